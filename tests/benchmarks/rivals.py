"""`auto` against SLSQP, the paper's six methods, and Python's own start-up."""

import compileall
import json
import subprocess
import sys
import tempfile
from functools import partial
from pathlib import Path
from statistics import geometric_mean, median

import plain
from measuring import (
    MINIMAX,
    ROOT,
    Figure,
    example,
    fastest_solve,
    reaches,
    remark,
    rival_solve,
    solved,
    timed,
)

import minimax_cli
from minimax_cli.bench.profiles import PAPER_ACCURACY

SMOOTHING_METHODS = ("assf", "ssf", "spf", "taf", "asaf", "af")
PATIENCE = 10  # a smoothing method is stopped after this many times auto's time
SINE_OPTIMUM = 6.7706402416e-05


def race(number, load, optimum, repeat):
    """SLSQP's time over auto's, the same without the proof, whether auto solved it, and a line about it."""
    ours, unproven = fastest_solve(load), fastest_solve(load, prove=False)
    theirs, seconds = min((rival_solve(load(), "slsqp") for _ in range(repeat)), key=lambda run: run[1])
    ratio, good = seconds / ours.seconds["solve"], solved(ours, optimum)
    line = (
        f"Example {number:2}: auto {ours.seconds['solve']:.4f} s, slsqp {seconds:.4f} s, "
        f"slsqp / auto {ratio:.2f}{remark(good)}"
    )
    if not reaches(theirs.objective, optimum):
        line += f"  (slsqp ended {theirs.objective - optimum:.0e} above the optimum)"
    return (ratio, seconds / unproven.seconds["solve"]), good, line


def races(problems, repeat):
    """Yields the lines, and returns the geometric means of the ratios and whether all were solved."""
    ratios, accurate = [], True
    for number, load, optimum in problems:
        ratio, good, line = race(number, load, optimum, repeat)
        ratios.append(ratio)
        accurate &= good
        yield line
    return *map(geometric_mean, zip(*ratios, strict=True)), accurate


def grid_examples(q):
    for number in plain.RESIDUALS:
        yield number, partial(minimax_cli.load, example(number), set={"q": q}), plain.optimum(number, q)


def slsqp_large(small):
    """Examples 1-10 at q = 1e5, against slsqp."""
    q = 10**4 if small else 10**5
    ratio, unproven, accurate = yield from races(grid_examples(q), repeat=1)
    yield Figure(f"Examples 1-10, q = {q:.0e}: slsqp / auto, geometric mean", ratio, "at least", 50, accurate)
    yield Figure(f"Examples 1-10, q = {q:.0e}: the same with --no-prove", unproven, None, None, accurate)


def slsqp_small(small):
    """Examples 12-45, against slsqp."""
    loads = {
        number: partial(minimax_cli.load, example(number)) for number in range(12, 46, 8 if small else 1)
    }
    problems = [(number, load, load().model.spec.reference.objective) for number, load in loads.items()]
    ratio, _, accurate = yield from races(problems, repeat=3)
    yield Figure("Examples 12-45: auto / slsqp, geometric mean", 1 / ratio, "at most", 3, accurate)


def smoothing(small):
    """Examples 1-10 at q = 1e6, against the six smoothing methods."""
    q = 10**4 if small else 10**6
    ratios, accurate = [], True
    yield f"Each method's time / auto's. '>' marks one stopped, unfinished, at {PATIENCE} times auto's time."
    for number, load, optimum in grid_examples(q):
        ours = fastest_solve(load)
        accurate &= solved(ours, optimum)
        cells = []
        for name in SMOOTHING_METHODS:
            result, seconds = rival_solve(load(), name, time_limit=PATIENCE * ours.seconds["solve"])
            ratios.append(seconds / ours.seconds["solve"])
            stopped = result.status == "time_limit"
            missed = not stopped and result.objective > optimum + PAPER_ACCURACY
            cells.append(f"{name} {'>' * stopped}{ratios[-1]:.1f}{' (missed)' * missed}")
        yield f"Example {number:2}: auto {ours.seconds['solve']:.3f} s; {', '.join(cells)}"
    yield Figure(f"q = {q:.0e}: smoothing method / auto, least", min(ratios), "over", 1, accurate)


def start_up(small):
    """The README's sine as a whole process, against importing numpy."""
    # An install compiles numpy, but not a package that it leaves editable.
    compileall.compile_dir(Path(minimax_cli.__file__).parent, quiet=1)
    run = partial(subprocess.run, capture_output=True, text=True, check=True)
    readme = (ROOT / "README.md").read_text(encoding="utf-8")
    with tempfile.TemporaryDirectory() as folder:
        spec = Path(folder, "sine.toml")
        spec.write_text(readme.split("```toml file=sine.toml\n")[1].split("```")[0])
        solve = partial(run, [*MINIMAX, "solve", spec])
        imports = partial(run, [sys.executable, "-c", "import numpy"])
        result = json.loads(run([*MINIMAX, "solve", spec, "--json"]).stdout)
        pairs = [(timed(solve), timed(imports)) for _ in range(1 if small else 15)]
    accurate = result["status"] == "converged" and reaches(result["objective"], SINE_OPTIMUM)
    ours, theirs = map(median, zip(*pairs, strict=True))
    yield f"minimax solve {ours:.3f} s, the import {theirs:.3f} s"
    yield Figure("The README's sine: whole process / import numpy", ours / theirs, "at most", 2.5, accurate)

    helped = run([sys.executable, "-X", "importtime", *MINIMAX[1:], "--help"])
    imported = {line.rpartition("|")[2].strip() for line in helped.stderr.splitlines()}
    heavy = len(imported & {"numpy", "sympy"})
    yield Figure("--help: how many of numpy and sympy it imports", heavy, "at most", 0, "click" in imported)
