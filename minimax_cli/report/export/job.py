"""The whole job of `export`: from a spec and a result to source text, or to the reason why there is none."""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from minimax_cli.api import Loaded, load_input
from minimax_cli.inspection.evaluation import evaluate
from minimax_cli.model.build import Model
from minimax_cli.problem import Floats
from minimax_cli.quick_dataclass import dataclass
from minimax_cli.recorded_overrides import Overrides, is_result
from minimax_cli.report.chosen_entry import named_entry
from minimax_cli.report.data_ranges import data_ranges
from minimax_cli.report.export import LANGUAGES, TYPES, export
from minimax_cli.report.export.comment import described, heading
from minimax_cli.solver.result import Result
from minimax_cli.spec.document import InlineData
from minimax_cli.spec.errors import SpecError
from minimax_cli.spec.given import SpecInput
from minimax_cli.spec.syntax import tree
from minimax_cli.spec.syntax.walk import nodes_in

MOST_CHECKED = 20_000_000  # components; a larger problem is not scanned again just to export
SAME = 1e-3  # objectives that differ by less than this share are one, as a proof comes no closer
ROUNDING = 1e-13  # of an objective, for variables of size 1
WITHIN_FLOAT = ("float32", "float16", "bfloat16")
UNSOLVED = ("iteration_limit", "time_limit", "stalled", "unbounded", "infeasible", "interrupted")
MISFIT = "The result does not fit the spec."


@dataclass(frozen=True)
class Exported:
    source: str
    warnings: list[str]


def export_result(
    problem: Loaded | SpecInput,
    result: Result | Mapping[str, Any] | None,
    name: str,
    language: str = "c",
    type: str | None = None,
) -> Exported:
    """The source of the shorthand or variable `name`, at a result, at values by name, or at the spec's start.

    The result's own `set` and `data` apply wherever `problem` has none. `type` is that of C's numbers, and
    by default suits the variables. A result that does not fit the spec raises `SpecError`.
    """
    _check_choices(language, type)
    given = result.to_dict() if isinstance(result, Result) else result
    recorded = Overrides.in_result(given)
    loaded, lost = _loaded_as_solved(problem, recorded)
    model = loaded.model
    entry = named_entry(model.spec, name)
    used = _names_in(model, entry.expression)
    if needed := [each for each in lost if each in used]:
        raise SpecError(lost[needed[0]], hint=_supply(needed[0]))
    x, warnings = model.variables.starting_point(given)
    if warnings and is_result(given):
        reasons = " ".join(warnings).replace(", for which the spec's start is kept", "")
        reasons = reasons.replace(", and was moved onto them", "").replace("given start", "result")
        raise SpecError(f"{MISFIT} {reasons}", hint=_misfit_hint(loaded, given, lost))
    precise = model.variables.precise_point(given, x)
    if language == "c" and type is None and not precise:
        formats = {model.spec.variables[each].format for each in used & model.spec.variables.keys()}
        type = "float" if formats and formats <= set(WITHIN_FLOAT) else "double"
    rounded = _in_floats(model, x, used) if type == "float" else x
    is_rounded = bool(type and precise) or not np.array_equal(rounded, x)

    ranges = [] if lost else list(data_ranges(model))
    if type == "float" and (entry.arguments or entry.free_indices):
        warnings += [warning for each in ranges for warning in each.float_warnings()]
    if given is None:
        comment = [heading(model.spec, at_start=True)]
        warnings.append("This is the spec's starting point, not a solution. Give the result with --start.")
    elif lost:
        comment = [heading(model.spec)]
        warnings += [f"{why} So the result was not checked. {_supply(each)}" for each, why in lost.items()]
    elif not is_result(given):
        comment = described(model.spec, None, None, ranges)
    else:
        objective, bound = _confirmed(loaded, given, x, warnings)
        if is_rounded:
            objective, bound = _after_rounding(loaded, rounded, str(type), objective, warnings)
        comment = described(model.spec, objective, bound, ranges)
    if is_result(given) and given and given.get("status") in UNSOLVED:
        warnings.append(f"The result did not converge: its status is {given['status']}.")
    precise = None if type else precise
    return Exported(export(model, name, rounded, language, comment, precise, type == "float"), warnings)


def _check_choices(language: str, type: str | None) -> None:
    if language not in LANGUAGES:
        raise SpecError(f"There is no language {language!r}.", hint=f"Choose from {', '.join(LANGUAGES)}.")
    if type not in (None, *TYPES):
        raise SpecError(f"There is no type {type!r}.", hint=f"Choose from {', '.join(TYPES)}.")
    if type and language != "c":
        raise SpecError(f"--type is for C, not for {language}.", hint="Leave it out.")


def _loaded_as_solved(
    problem: Loaded | SpecInput, recorded: Overrides | None
) -> tuple[Loaded, dict[str, str]]:
    """The spec with the result's overrides, and a sentence for each data entry that cannot be had again."""
    own = problem.given if isinstance(problem, Loaded) else problem
    wanted, lost = (recorded.beneath(own), recorded.lost(own)) if recorded else (own, {})
    if isinstance(problem, Loaded) and wanted is own:
        return problem, lost
    try:
        return load_input(wanted), lost
    except SpecError as error:
        notes = [f"{why} {_supply(name)}" for name, why in lost.items()]
        if recorded and wanted is not own:
            notes.append(f"The result was found with {recorded.as_options()}.")
        error.hint = " ".join(filter(None, [error.hint, *notes])) or None
        raise


def _supply(name: str) -> str:
    return f"Give it with --data {name}=FILE."


def _misfit_hint(loaded: Loaded, given: Mapping[str, Any] | None, lost: dict[str, str]) -> str:
    if Overrides.in_result(given) is None:
        return "It does not record its --set and --data, so give the same as to solve."
    reasons = [*loaded.differences(given), *(f"{why} {_supply(name)}" for name, why in lost.items())]
    return " ".join(reasons) or "The spec, its data or the result has changed since the solve. Solve again."


def _names_in(model: Model, expression: tree.Node) -> set[str]:
    """The parameters, variables and data on which it depends, through parameters and lists too."""
    lists = {name: entry.values for name, entry in model.spec.data.items() if isinstance(entry, InlineData)}
    meanings = {**lists, **model.spec.parameters}
    waiting, names = [expression], set()
    while waiting:
        for node in nodes_in(waiting.pop()):
            if isinstance(node, tree.Name) and node.name not in names:
                names.add(node.name)
                if isinstance(meaning := meanings.get(node.name), tree.Node):
                    waiting.append(meaning)
    return names


def _in_floats(model: Model, x: Floats, used: set[str]) -> Floats:
    """The point as the code holds it. A value beyond the range of floats is left for the writer to refuse."""
    rounded = x.copy()
    for name in used & model.variables.layouts.keys():
        entries = model.variables.layouts[name].of(rounded)
        with np.errstate(all="ignore"):
            single = entries.astype(np.float32)
        entries[...] = np.where(np.isfinite(single), single, entries)
    return rounded


def _confirmed(
    loaded: Loaded, given: Mapping[str, Any], x: Floats, warnings: list[str]
) -> tuple[float | None, float | None]:
    """The result's objective and bound, if they hold here. Only overrides of its own excuse a mismatch."""
    reported, bound = (
        value if isinstance(value := given.get(key), float) else None for key in ("objective", "proven_bound")
    )
    if changes := loaded.differences(given):
        warnings += changes
    if reported is None or loaded.model.components.count > MOST_CHECKED:
        return (None, None) if changes else (reported, bound)
    # An objective without a proof may be zero, and so nothing but rounding.
    noise = 0.0 if bound is not None else ROUNDING * np.abs(x).max(initial=1.0)
    sign = loaded.model.sign
    for prove in (None,) if changes else (False, None):  # Only a proof finds a very narrow peak.
        try:
            found = evaluate(loaded, given, None, prove=prove)
        except SpecError as error:
            mismatch = error.message
            break
        if math.isclose(found.objective, reported, rel_tol=SAME, abs_tol=noise):
            if prove is None:
                return found.objective, found.proven_bound
            if bound is None or sign * found.objective <= sign * bound:
                return reported, bound
        mismatch = f"The objective here is {found.objective:.6g}, but the result reports {reported:.6g}."
    if not changes:
        hint = _misfit_hint(loaded, given, {})
        raise SpecError(
            f"{MISFIT} {mismatch}",
            hint=f"{hint} To export these very values, start from 'minimax eval --json'.",
        )
    warnings.append(f"{mismatch} This may not be the function that was fitted.")
    return None, None


def _after_rounding(
    loaded: Loaded, x: Floats, type: str, before: float | None, warnings: list[str]
) -> tuple[float | None, float | None]:
    """The objective and bound of the rounded variables, for which those of the result do not hold."""
    model = loaded.model
    if before is None or model.components.count > MOST_CHECKED:
        warnings.append(f"The variables were rounded to {type}, and what that costs was not checked.")
        return None, None
    # Rounding may cross a bound, onto which the point must not be moved back.
    lower, upper = model.variables.lower, model.variables.upper
    widened = replace(model.variables, lower=np.minimum(lower, x), upper=np.maximum(upper, x))
    crossed = not np.array_equal(x, np.clip(x, lower, upper))
    try:
        found = evaluate(
            replace(loaded, model=replace(model, variables=widened)),
            {"variables": model.variables.unpack(x)},
            None,
            prove=False if crossed else None,  # A proof may rely on the bounds.
        )
    except SpecError as error:
        warnings.append(f"The variables were rounded to {type}. {error.message}")
        return None, None
    if crossed:
        warnings.append(f"Rounding the variables to {type} takes some just outside their bounds.")
    if not math.isclose(found.objective, before, rel_tol=SAME):
        format = "float32" if type == "float" else "float64"
        warnings.append(
            f"Rounding to {type} takes the objective from {before:.6g} to {found.objective:.6g}. "
            f'With format = "{format}" on the variables, a solve finds the best such values.'
        )
    return found.objective, found.proven_bound
