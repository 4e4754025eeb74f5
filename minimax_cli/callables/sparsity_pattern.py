"""Which values depend on which variables, as far as the differences have shown."""

import numpy as np

from minimax_cli.problem import Integers


class SeenPattern:
    """Variables that share no value can be moved in one call, as Curtis, Powell and Reid proposed."""

    def __init__(self, shape: tuple[int, int], movable: Integers) -> None:
        self.seen = np.zeros(shape, dtype=bool)
        self._movable = movable
        self._groups: list[Integers] | None = None

    def add(self, nonzero: np.ndarray) -> None:
        if (nonzero & ~self.seen).any():
            self.seen, self._groups = self.seen | nonzero, None

    def groups(self) -> list[Integers] | None:
        """None unless they halve the calls, with the one that checks them."""
        most = len(self._movable) // 2 - 1
        if not self.seen.any() or self.seen.sum(axis=1).max() > most:
            return None
        self._groups = self._groups or self._greedy_groups()
        return self._groups if len(self._groups) <= most else None

    def may_depend(self, variables: np.ndarray) -> np.ndarray:
        """For each value. A variable that has shown no effect at all may be in any of them."""
        columns = self.seen[:, variables]
        return np.logical_or(columns.any(axis=1), ~columns.any(axis=0).all())

    def _greedy_groups(self) -> list[Integers]:
        groups: list[tuple[list[int], np.ndarray]] = []
        for place in self._movable.tolist():
            column = self.seen[:, place]
            home = next((group for group in groups if not (group[1] & column).any()), None)
            if home is None:
                groups.append(home := ([], np.zeros_like(column)))
            home[0].append(place)
            home[1][column] = True
        return [np.array(places) for places, _ in groups]
