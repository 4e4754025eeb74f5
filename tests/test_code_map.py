"""docs/code-map.md is true: its parts and files exist, and imports run the way it says."""

import ast
import re
from importlib.util import resolve_name
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
PACKAGE = ROOT / "minimax_cli"
MAP = (ROOT / "docs/code-map.md").read_text(encoding="utf-8")
ORDER = [Path(part).with_suffix("").parts for part in re.findall(r"^\| `(\S+)` \|", MAP, re.MULTILINE)]
SOURCES = [path.relative_to(PACKAGE) for path in PACKAGE.rglob("*.py") if path.parent != PACKAGE]
SOURCES += [Path(path.name) for path in PACKAGE.glob("[!_]*.py")]


def imported_names(source):
    for node in ast.walk(ast.parse((PACKAGE / source).read_text(encoding="utf-8"))):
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


def test_one_file_uses_sympy():
    users = {source.as_posix() for source, names in IMPORTS if names[0] == "sympy"}
    assert users == {"model/autodiff/sympy_rules.py"}


def test_the_solver_and_the_search_reach_scipy_only_through_import_late():
    """An import statement there would slow every start-up, or load a BLAS that has no limit."""
    assert not {source.parts[0] for source, names in IMPORTS if names[0] == "scipy"} & {"solver", "search"}
