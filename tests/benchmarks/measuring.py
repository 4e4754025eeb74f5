"""What the measurements share: figures with their targets, and ways to time and weigh a solve."""

import json
import operator
import subprocess
import sys
import time
from dataclasses import dataclass
from pathlib import Path

import minimax_cli
from minimax_cli.api import using_workers
from minimax_cli.methods import find_method
from minimax_cli.settings import choose_options
from minimax_cli.solver.driver import solve_once

ROOT = Path(__file__).resolve().parents[2]
MINIMAX = [sys.executable, "-m", "minimax_cli"]
RELATIONS = {"at most": operator.le, "at least": operator.ge, "under": operator.lt, "over": operator.gt}

# A child's peak starts from its parent's size, so this small program stands between the two.
WEIGH = """
import resource, subprocess, sys
cap, *command = sys.argv[1:]
if int(cap):
    resource.setrlimit(resource.RLIMIT_DATA, (int(cap), int(cap)))
subprocess.run(command)
print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss * (1 if sys.platform == "darwin" else 1024))
"""


@dataclass(frozen=True)
class Figure:
    """A measured value. However good, it misses its target if the answers were not `accurate`."""

    label: str
    value: float
    relation: str | None
    target: float | None
    accurate: bool

    @property
    def met(self):
        return self.accurate and (self.relation is None or RELATIONS[self.relation](self.value, self.target))

    def __str__(self):
        target = "no target" if self.relation is None else f"{self.relation} {self.target:g}"
        verdict = "met" if self.met else "MISSED" if self.accurate else "MISSED: a wrong or unfinished answer"
        value = f"{self.value:,.0f}" if self.value >= 100 else f"{self.value:.3g}"
        return f"{self.label:<66} {value:>7}  {target:<13} {verdict}"


def example(number):
    return ROOT / "specs" / "paper" / f"ex{number:02}.toml"


def reaches(objective, optimum):
    return objective is not None and objective <= optimum + 1e-7 * abs(optimum) + 1e-10


def solved(result, optimum):
    return result.status == "converged" and reaches(result.objective, optimum)


def remark(good):
    return "" if good else "  NOT SOLVED"


def timed(function):
    began = time.perf_counter()
    function()
    return time.perf_counter() - began


def fastest_solve(load, repeat=3, **options):
    """By `auto`. Each solve has a problem of its own, so none gains from what the last one kept."""
    results = [minimax_cli.solve(load(), **options) for _ in range(repeat)]
    return min(results, key=lambda result: result.seconds["solve"])


def rival_solve(loaded, name, **settings):
    """The result, and the seconds in the method alone: our own check of its answer is not held against it."""
    method, spans = find_method(name, loaded.model), []

    def clocked(run):
        began = time.perf_counter()
        try:
            return method(run)
        finally:
            spans.append(time.perf_counter() - began)

    options = choose_options({}, {"method": name, **settings})
    with using_workers(loaded, None):  # the threads that `auto` gets
        return solve_once(loaded.model, clocked, options, loaded.model.variables.start, None), spans[0]


def solve_in_process(*arguments, cap=0):
    """The result of `minimax solve`, and its peak memory in MB. `cap` limits that memory, in bytes."""
    command = [sys.executable, "-c", WEIGH, str(cap), *MINIMAX, "solve", "--json", "-q", *map(str, arguments)]
    *documents, peak = subprocess.run(
        command, stdout=subprocess.PIPE, text=True, check=True
    ).stdout.splitlines()
    fields = json.loads(documents[0]) if documents else {"schema": None}
    del fields["schema"]
    return minimax_cli.Result(**fields), int(peak) / 1e6
