"""The least value of a parameter at which a problem meets an error.

A greater value is taken to do no worse, as more terms of a model do. The error of such a model falls about
geometrically, so each value is chosen where a line through the logarithms of two errors meets the goal.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import field, replace
from typing import Any

from minimax_cli.api import Loaded, load_input
from minimax_cli.quick_dataclass import dataclass
from minimax_cli.solver.result import FEASIBLE, FINISHED, Iteration, Result
from minimax_cli.spec.errors import SpecError

Start = dict[str, Any] | None
# Where real numbers would do this many times better than the format does, further terms gain little.
_FORMAT_BOUND = 1e3
_LUCKY_TRIALS = 3  # values that are tried near the goal, once their format is the limit


@dataclass(frozen=True)
class Trial:
    """One solve, with the rows of its log."""

    loaded: Loaded
    result: Result
    rows: list[Iteration] = field(default_factory=list)

    @property
    def error(self) -> float:
        """In the solver's sign: the proven bound if there is one, and infinite where constraints fail."""
        result = self.result
        value = result.objective if result.proven_bound is None else result.proven_bound
        feasible = result.status in FINISHED or (result.constraint_violation or 0.0) <= FEASIBLE
        return (
            math.inf if value is None or math.isnan(value) or not feasible else self.loaded.model.sign * value
        )

    @property
    def is_held_by_format(self) -> bool:
        unrounded = self.result.unrounded_objective
        return unrounded is not None and _FORMAT_BOUND * abs(unrounded) < self.error

    def meets(self, goal: float) -> bool:
        return self.error <= self.loaded.model.sign * goal


@dataclass(frozen=True)
class Least:
    """The trial to report: that of the least value which meets the goal, or else the best."""

    value: Any
    trial: Trial
    met: bool


class LeastSearch:
    """`attempt` solves for one of `values`, given the nearest earlier trial. `watch` sees each outcome.

    `advice` ends the message if the greatest value is not enough.
    """

    def __init__(
        self,
        name: str,
        values: Sequence[Any],
        goal: float,
        attempt: Callable[[Any, Trial | None], Trial],
        watch: Callable[[Any, Trial], None],
        advice: str = "",
    ) -> None:
        self._name, self._values, self._goal = name, values, goal
        self._attempt, self._watch, self._advice = attempt, watch, advice
        self._trials: dict[int, Trial] = {}  # by position among the values, in the order of solving
        self._missed, self._met = -1, len(values)  # the positions between which the answer lies

    def run(self) -> Least:
        try:
            while self._met - self._missed > 1 and not self._is_format_bound():
                position = self._next()
                trial = self._attempt(self._values[position], self._nearest(position))
                status = trial.result.status
                if status == "error" or (status == "interrupted" and not self._trials):
                    return Least(self._values[position], trial, met=False)
                if status == "interrupted":
                    raise KeyboardInterrupt
                self._trials[position] = trial
                self._watch(self._values[position], trial)
                if trial.meets(self._goal):
                    self._met = position
                else:
                    self._missed = position
        except KeyboardInterrupt:
            if not self._trials:
                raise
            return self._outcome(
                status="interrupted", message=f"Interrupted before the least {self._name} was found."
            )
        if self._met in self._trials:
            return self._outcome(warnings=self._trials[self._met].result.warnings + self._doubts())
        return self._outcome(status="infeasible", message=self._failure())

    def _next(self) -> int:
        low, high = self._missed, self._met
        if not self._trials:
            return 0
        if high not in self._trials:
            # The cost grows quickly with the value, so it is at most doubled.
            first = self._values[0] if isinstance(self._values[0], int) else 0
            farthest = min(2 * low + max(first, 2), high - 1)
            if self._trials[low].is_held_by_format:
                return min(low + 2, farthest)
            guess = self._crossing(*list(self._trials)[-2:]) if len(self._trials) > 1 else None
            # An error that levels off would be approached in ever smaller steps.
            return farthest if guess is None else min(max(guess, low + 1 + low // 8), farthest)
        # Three trials on one side show that the line is a poor guide.
        sides = {trial.meets(self._goal) for trial in list(self._trials.values())[-3:]}
        guess = self._crossing(low, high) if len(sides) > 1 else None
        return (low + high) // 2 if guess is None else min(max(guess, low + 1), high - 1)

    def _crossing(self, first: int, second: int) -> int | None:
        errors = self._trials[first].error, self._trials[second].error
        if not (0 < errors[1] < errors[0] < math.inf and self._goal > 0):
            return None
        logarithms = [math.log(each) for each in (*errors, self._goal)]
        fall = logarithms[0] - logarithms[1]
        return first + math.ceil((second - first) * (logarithms[0] - logarithms[2]) / fall) if fall else None

    def _nearest(self, position: int) -> Trial | None:
        finished = [known for known, trial in self._trials.items() if trial.result.status in FINISHED]
        return self._trials[min(finished, key=lambda known: abs(known - position))] if finished else None

    def _is_format_bound(self) -> bool:
        """Whether rounding the variables is what keeps the error up, and the last value did not halve it.

        Near the goal, luck in the rounding may still meet it, so a few more values are tried.
        """
        if self._met in self._trials or len(self._trials) < 2:
            return False
        *earlier, last = self._trials.values()
        best = min(trial.error for trial in earlier)
        bound = sum(trial.is_held_by_format for trial in self._trials.values())
        is_near = min(best, last.error) < 2 * self._goal and bound < _LUCKY_TRIALS
        return last.is_held_by_format and 2 * last.error > best and not is_near

    def _best(self) -> int:
        if self._met in self._trials:
            return self._met
        return min(self._trials, key=lambda position: self._trials[position].error)

    def _outcome(self, **changes: Any) -> Least:
        best = self._best()
        trial = self._trials[best]
        return Least(
            self._values[best], replace(trial, result=replace(trial.result, **changes)), best == self._met
        )

    def _doubts(self) -> list[str]:
        """The value is the least only if the one below it was solved as well as it can be."""
        if self._missed < 0 or (below := self._trials[self._missed].result).status == "infeasible":
            return []
        start = f"A lower {self._name} may do too: at {self._values[self._missed]}, "
        sign = self._trials[self._missed].loaded.model.sign
        if below.status not in FINISHED:
            return [f"{start}the solve ended with the status {below.status}."]
        if (
            below.status == "approximate"
            and sign * (below.unrounded_objective or math.nan) <= sign * self._goal
        ):
            return [f"{start}real numbers meet the error, and the rounded values are not proven best."]
        return []

    def _failure(self) -> str:
        best, last = self._best(), self._trials[self._missed].result
        message = (
            f"No {self._name} up to {self._values[self._missed]} was found to meet the error {self._goal:g}."
        )
        if math.isfinite(self._trials[best].error):
            message += f" This is the best result, at {self._values[best]}."
        if self._is_format_bound():
            formats = any(self._trials[best].loaded.model.variables.formats)
            remedy = "a longer format" if formats else "more --precision"
            return f"{message} The rounding of the variables is the limit, so try {remedy}."
        if last.status not in FINISHED:
            message += f" The last solve ended with the status {last.status}."
        return f"{message} {self._advice}".rstrip()


def warm_attempts(
    lowest: Loaded, name: str, start: Start, solve: Callable[[Loaded, Start], Trial]
) -> Callable[[int, Trial | None], Trial]:
    """Solves of a spec with its parameter `name` set, each from the variables of a nearby value."""

    def attempt(value: int, near: Trial | None) -> Trial:
        given = lowest.given.overridden({name: str(value)}, None)
        loaded = lowest if given == lowest.given else load_input(given)
        if near is None:
            return solve(loaded, start)
        warm = {"variables": near.result.variables, "first_subscripts": near.result.first_subscripts}
        try:
            _, mismatches = loaded.model.variables.starting_point(warm)
        except SpecError:  # The two values have no variable in common.
            return solve(loaded, start)
        trial = solve(loaded, warm)
        if trial.result.status in ("stalled", "iteration_limit", "unbounded", "error"):
            return min(solve(loaded, start), trial, key=lambda each: each.error)
        warnings = [text for text in trial.result.warnings if text not in mismatches]
        return replace(trial, result=replace(trial.result, warnings=warnings))

    if any(entry.path is None for entry in lowest.model.spec.files.values()):
        hint = "Save it in a file, and give that with --data."
        raise SpecError("Each value reads the data anew, so they cannot come from standard input.", hint=hint)
    return attempt
