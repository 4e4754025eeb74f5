"""docs/code-map.md is true: its parts exist, imports run one way, and no name has two meanings."""

import ast
import re
from collections import Counter, defaultdict
from graphlib import TopologicalSorter
from importlib.util import resolve_name
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
PACKAGE = ROOT / "minimax_cli"
MAP = (ROOT / "docs/code-map.md").read_text(encoding="utf-8")
ORDER = [Path(part).with_suffix("").parts for part in re.findall(r"^\| `(\S+)` \|", MAP, re.MULTILINE)]
SOURCES = [path.relative_to(PACKAGE) for path in PACKAGE.rglob("*.py") if path.parent != PACKAGE]
SOURCES += [Path(path.name) for path in PACKAGE.glob("[!_]*.py")]

TREES = {source: ast.parse((PACKAGE / source).read_text(encoding="utf-8")) for source in SOURCES}
MOST_FILES_A_FOLDER = 16


def running_nodes(node):
    """Like `ast.walk`, but without what only a type checker reads."""
    yield node
    if not (isinstance(node, ast.If) and ast.unparse(node.test) == "TYPE_CHECKING"):
        for child in ast.iter_child_nodes(node):
            yield from running_nodes(child)


def imported_names(source, walk=ast.walk):
    for node in walk(TREES[source]):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            home = ".".join(["minimax_cli", *source.parent.parts])
            module = resolve_name("." * node.level + (node.module or ""), home)
            yield from (f"{module}.{alias.name}" for alias in node.names)


IMPORTS = [(source, name.split(".")) for source in SOURCES for name in imported_names(source)]
OWN_IMPORTS = [
    (source.with_suffix("").parts, tuple(name[1:])) for source, name in IMPORTS if name[0] == "minimax_cli"
]


def test_the_map_has_every_part_and_its_files_exist():
    parts = {source.parent.parts or (source.stem,) for source in SOURCES}
    assert sorted(ORDER) == sorted(parts)
    named = re.findall(r"`(\w+/[\w/.]*)`", MAP)
    assert [name for name in named if not (PACKAGE / name).exists() and not (ROOT / name).exists()] == []


@pytest.mark.parametrize("depth", [1, 2])
def test_each_part_and_sub_package_imports_only_those_above_it(depth):
    backwards = {
        (user, used)
        for user, used in OWN_IMPORTS
        if user[:depth] in ORDER and used[:depth] in ORDER and len(user[:depth]) == len(used[:depth]) == depth
        if ORDER.index(used[:depth]) > ORDER.index(user[:depth])
    }
    assert backwards == set()


def test_the_solver_and_the_search_know_no_spec():
    assert not {user[0] for user, used in OWN_IMPORTS if used[:1] == ("spec",)} & {"solver", "search"}


def test_sympy_is_imported_only_by_files_that_are_themselves_imported_late():
    users = {source.as_posix() for source, names in IMPORTS if names[0] == "sympy"}
    assert users == {
        "model/autodiff/sympy_rules.py",
        "model/exact/symbolic.py",
        "inspection/gradient_text.py",
    }


def test_the_solver_and_the_search_reach_scipy_only_through_import_late():
    """An import statement there would slow every start-up, or load a BLAS that has no limit."""
    assert not {source.parts[0] for source, names in IMPORTS if names[0] == "scipy"} & {"solver", "search"}


def file_of(name):
    """The parts of the path of the file that defines a dotted name of the package."""
    path = Path(*name.split(".")[1:])
    homes = (home for part in (path, path.parent) for home in (part / "__init__.py", Path(f"{part}.py")))
    return next((home.parts for home in homes if home in TREES), None)


def test_no_import_cycle_joins_the_files_and_sub_packages_of_a_folder():
    """An import inside a function counts too. A sub-package is one node, seen from the folder above."""
    uses = defaultdict(set)
    for source in SOURCES:
        for name in imported_names(source, running_nodes):
            if name.startswith("minimax_cli.") and (used := file_of(name)) and used != source.parts:
                pairs = enumerate(zip(source.parts, used, strict=False), 1)
                depth = next(depth for depth, (ours, theirs) in pairs if ours != theirs)
                uses["/".join(source.parts[:depth])].add("/".join(used[:depth]))
    assert "solver/driver.py" in uses
    TopologicalSorter(uses).prepare()  # Its error lists the cycle.


def test_no_folder_is_crowded():
    counts = Counter(path.parent.relative_to(ROOT) for path in PACKAGE.rglob("*.py"))
    assert {folder: count for folder, count in counts.items() if count > MOST_FILES_A_FOLDER} == {}


def used_twice(pairs):
    places = defaultdict(list)
    for name, source in pairs:
        places[name].append(source.as_posix())
    return {name: sources for name, sources in places.items() if len(sources) > 1}


def test_no_two_modules_have_one_name():
    assert used_twice((source.stem, source) for source in SOURCES if source.stem != "__init__") == {}


def test_no_two_classes_have_one_name():
    classes = [
        (node.name.lstrip("_"), source)
        for source, tree in TREES.items()
        for node in ast.walk(tree)
        if isinstance(node, ast.ClassDef)
    ]
    assert used_twice(classes) == {}


def test_the_files_that_the_page_for_contributors_names_exist():
    page = (ROOT / "docs/contributing.md").read_text(encoding="utf-8")
    named = re.findall(r"`([\w/]+\.(?:py|md|toml)|\w+/[\w/.-]*)`", page)
    assert (
        named
        and [name for name in named if not (PACKAGE / name).exists() and not (ROOT / name).exists()] == []
    )
