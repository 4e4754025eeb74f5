"""From a member's number to its position in each clause."""

import math
from typing import Any

import numpy as np

from minimax_cli.model.numeric.grids import as_array
from minimax_cli.problem import Integers
from minimax_cli.search.family import Members


class Numbering:
    """C order. A clause whose length depends on earlier ones shares one axis with them all."""

    def __init__(self) -> None:
        self.shape: tuple[int, ...] = ()
        self.size = 1
        self._clauses: list[int | Integers] = []  # a length, or where each earlier member's run starts

    @property
    def rectangular(self) -> bool:
        """Whether no clause's length depends on another."""
        return all(isinstance(clause, int) for clause in self._clauses)

    def add_fixed(self, length: int) -> None:
        self._clauses.append(length)
        self.shape += (length,)
        self.size = math.prod(self.shape)

    def add_dependent(self, lengths: Integers) -> None:
        ends = np.cumsum(lengths)
        self._clauses.append(ends - lengths)
        self.size = int(ends[-1])
        self.shape = (self.size,)

    def positions(self, members: Members) -> list[Any]:
        if not self._clauses:
            return []
        found: list[Any] = []
        for clause in self._clauses[:0:-1]:
            members = as_array(members)
            if isinstance(clause, int):
                earlier = members // clause
                found.append(members - earlier * clause)
            else:
                earlier = np.searchsorted(clause, members, side="right") - 1
                found.append(members - clause[earlier])
            members = earlier
        return [members, *found[::-1]]

    def leading_bounds(self, members: range) -> list[tuple[int, int]]:
        """The least and greatest positions in a run of members, up to the first clause that changes."""
        bounds = []
        for low, high in self.positions(np.array([members[0], members[-1]])):
            bounds.append((int(low), int(high)))
            if low != high:
                break
        return bounds
