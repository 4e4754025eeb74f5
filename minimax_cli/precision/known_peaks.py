"""Peaks that the proof has found and the searches would miss, handed back to the solver."""

from typing import Any

from minimax_cli.problem import Floats, Peaks, Problem, Rows, Search
from minimax_cli.quick_dataclass import dataclass


class Delegate:
    """An object with some of its attributes replaced."""

    def __init__(self, original: Any, **replaced: Any) -> None:
        self._original = original
        vars(self).update(replaced)

    def __getattr__(self, name: str) -> Any:
        return getattr(self._original, name)


class _SeededSearch(Delegate):
    def __init__(self, search: Search, seeds: Rows) -> None:
        super().__init__(search)
        self._seeds = seeds

    def sample(self, count: int) -> Rows:
        return Rows.join(self._original.sample(count), self._seeds)

    def local_search(self, x: Floats, known: Rows) -> Peaks:
        return self._original.local_search(x, Rows.join(known, self._seeds))

    def scan(self, x: Floats, known: Rows, floor: float, limit: int) -> Peaks:
        return self._original.scan(x, Rows.join(known, self._seeds), floor, limit)


@dataclass
class KnownPeaks:
    components: Rows
    constraints: Rows

    def add(self, components: Rows, constraints: Rows) -> None:
        self.components = Rows.join(self.components, components)
        self.constraints = Rows.join(self.constraints, constraints)

    def added_to(self, problem: Problem) -> Problem:
        """The problem, with these rows in every sample and as starts of every search."""
        if not (len(self.components) or len(self.constraints)):
            return problem
        components, constraints = (
            Delegate(functions, search=_SeededSearch(functions.search, seeds))
            for functions, seeds in (
                (problem.components, self.components),
                (problem.constraints, self.constraints),
            )
        )
        return Delegate(problem, components=components, constraints=constraints)
