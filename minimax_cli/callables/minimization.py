"""`minimize`: from Python functions to a `Result`."""

import re
from collections.abc import Generator, Iterator
from dataclasses import asdict, replace
from typing import Any, cast

from minimax_cli.callables.callable_problem import CallableProblem, SourceRows
from minimax_cli.callables.frugal_sqp import FrugalSqp
from minimax_cli.callables.scipy_forms import read_components, read_constraints, read_variables
from minimax_cli.callables.user_function import UserFault, guarded
from minimax_cli.settings import choose_options
from minimax_cli.solver.auto.outer_loop import auto
from minimax_cli.solver.driver import solve_once
from minimax_cli.solver.multistart.schedule import Attempt, solve_from_starts
from minimax_cli.solver.options import Options
from minimax_cli.solver.result import Result
from minimax_cli.solver.run import Callback, Ending, Run
from minimax_cli.stopwatch import timed

# Forward differences have about eight digits.
_TOLERANCE = 1e-8
# The solver's sentences are written for specs and the command line.
_REWORDINGS = (
    (r"--starts (\d+)", r"starts=\1"),
    (r"go on from this result with --start", "go on from result.x"),
    (r"Go on from this result with --start", "Go on from result.x"),
    (r"--max-iter", "max_iter"),
    (r"--time-limit", "time_limit"),
    (r"--tol", "tol"),
    (r" If it is 0/0 there.*", ""),
    (r"component 1 at i = (\d+)", r"fun(x)[\1]"),
    (r"A formula may have a kink", "A function may have noise, a kink (for abs, give absolute=True)"),
    (r"A formula", "A function"),
    (r"a missing abs,", "a missing absolute=True,"),
    (r"hold to rounding, which is", "hold to the noise of the values and differences, which is"),
    (r"^Rounding leaves", "The noise of the values and differences leaves"),
    (r"within rounding", "within the noise of the values and differences"),
    (r"^Rounding errors (of .* the objective), as.*", r"Errors \1. Make fun more accurate, or give jac."),
)


def minimize(
    fun: Any,
    x0: Any,
    *,
    args: Any = (),
    jac: Any = None,
    bounds: Any = None,
    constraints: Any = (),
    absolute: Any = False,
    tol: float | None = None,
    max_iter: int | None = None,
    time_limit: float | None = None,
    starts: int | None = None,
    seed: int | None = None,
    callback: Callback | None = None,
) -> Result:
    """Find an x that minimises the largest entry of `fun(x, *args)`, starting from `x0`.

    `jac` gives the Jacobian, or is True if `fun` returns it too. Without it, differences are taken.
    `bounds` and `constraints` are as in `scipy.optimize.minimize`. `absolute` takes the magnitude of all
    entries, of the first so many, or of those that a mask chooses. The other keywords are those of `solve`.

    Bad arguments raise `SpecError`, and an exception of the caller's own code is passed on. Any other
    ending is a status.
    """
    named = {"tol": tol, "max_iter": max_iter, "time_limit": time_limit, "starts": starts, "seed": seed}
    given = {name: value for name, value in named.items() if value is not None}
    options = choose_options({}, {"tol": _TOLERANCE} | given)
    try:
        with timed() as watch:
            variables, warnings = read_variables(x0, bounds)
            problem = CallableProblem(
                variables,
                SourceRows([read_components(fun, jac, args, absolute, variables)], are_constraints=False),
                SourceRows(read_constraints(constraints, variables), are_constraints=True),
            )
            result = _solve(problem, options, callback and guarded(callback))
    except UserFault as fault:
        error = fault.error
    else:
        return replace(
            result,
            message=_reworded(result.message) + _advice(problem, result),
            warnings=[*warnings, *map(_reworded, result.warnings)],
            error=result.error and _placeless(result.error),
            optimum="local" if result.status == "converged" else None,
            evaluations=asdict(problem.evaluations),
            seconds={"load": 0.0, "solve": watch.seconds},
        )
    raise error  # Outside the handler, it keeps its own cause and context.


def _solve(problem: CallableProblem, options: Options, callback: Callback | None) -> Result:
    start = problem.variables.start
    if options.starts == 1:
        return solve_once(problem, _afresh, options, start, callback)

    def in_turn(
        rounds: Iterator[Iterator[Attempt]], seconds: float
    ) -> Generator[tuple[int, Result], None, None]:
        """The user's code may be neither safe in threads nor fit for another process."""
        for attempts in rounds:
            for attempt in attempts:
                yield attempt.number, attempt.solve(problem, _afresh)

    return solve_from_starts(problem, _afresh, options, start, callback, in_turn)


def _afresh(run: Run) -> Ending:
    """What was learnt of the derivatives from one start would mislead the next."""
    for source in cast(CallableProblem, run.problem).sources:
        source.secants.forget(steps=True)
    return auto(run, sqp=FrugalSqp)


def _advice(problem: CallableProblem, result: Result) -> str:
    if problem.sources[0].function.size > 1 or not result.message.startswith("No step"):
        return ""
    return " If the one value of fun is a maximum, return all its terms instead."


def _reworded(text: str) -> str:
    for pattern, replacement in _REWORDINGS:
        text = re.sub(pattern, replacement, text)
    return text


def _placeless(error: dict[str, Any]) -> dict[str, Any]:
    texts = {key: _reworded(error[key]) for key in ("message", "hint")}
    return texts | dict.fromkeys(("file", "line", "column"))
