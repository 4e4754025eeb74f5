"""`evaluate` and `export`: what Python callers do with a point, as the commands of those names do."""

import re
import warnings
from collections.abc import Mapping
from typing import Any

from minimax_cli.api import Loaded, Start, loaded_with, start_by_name
from minimax_cli.inspection import evaluation
from minimax_cli.report.export.job import export_result
from minimax_cli.spec.errors import SpecError
from minimax_cli.spec.given import PathName


def evaluate(
    problem: Loaded | PathName,
    start: Start = None,
    *,
    set: Mapping[str, float | str] | None = None,
    data: Mapping[str, Any] | None = None,
    prove: bool | None = None,
    threads: int | None = None,
    cluster: str | None = None,
) -> evaluation.Evaluation:
    """The true objective, the worst components and the violation at `start`, without solving.

    The arguments are those of `solve`. The attributes of the answer are the keys of `minimax eval --json`.
    """
    with loaded_with(problem, set, data).reserved() as loaded:
        return evaluation.evaluate(loaded, start_by_name(loaded, start), threads, cluster, prove)


def export(
    problem: Loaded | PathName,
    name: str,
    start: Start = None,
    *,
    language: str = "c",
    type: str | None = None,
    set: Mapping[str, float | str] | None = None,
    data: Mapping[str, Any] | None = None,
) -> str:
    """The variable or `[define]` entry `name` at `start`, as text in C, Python, LaTeX or CSV.

    `type` is "float" or "double", for C. A result's own `set` and data files apply unless others are given.
    What the command would warn of is a `UserWarning`.
    """
    if not isinstance(name, str):
        hint = 'For example: export(problem, "p", result).'
        raise SpecError(f"The name to export must be a string, not {name.__class__.__name__}.", hint=hint)
    try:
        with loaded_with(problem, set, data).reserved() as loaded:
            exported = export_result(loaded, start_by_name(loaded, start), name, language, type)
    except SpecError as error:
        error.hint = error.hint and _for_python(error.hint)
        raise
    for warning in exported.warnings:
        warnings.warn(_for_python(warning), stacklevel=2)
    return exported.source


def _for_python(advice: str) -> str:
    advice = re.sub(r"Give it with --data (\w+)=FILE", r"Give it again with data={'\1': ...}", advice)
    return advice.replace("with --start", "as 'start'").replace("'minimax eval --json'", "result.variables")
