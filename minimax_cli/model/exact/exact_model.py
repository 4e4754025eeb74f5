"""A spec lowered a second time, onto the exact graph. Nothing is lowered until it is asked for."""

from __future__ import annotations

import threading
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from minimax_cli.model.exact.exact_family import ExactFamily
from minimax_cli.model.exact.exact_graph import ExactGraph
from minimax_cli.model.lowering.scope import Scope
from minimax_cli.model.lowering.statements import LoweredStatement, lower_implied, lower_statements
from minimax_cli.system.memory import collector_paused

if TYPE_CHECKING:
    from minimax_cli.model.lowering.vanishing import VanishingCondition


class ExactModel:
    """`conditions` are the constraints that singular points imply. They follow the spec's own."""

    def __init__(self, scope: Scope, statements: dict[str, list[LoweredStatement]]) -> None:
        self._fast_statements = statements
        self._fast_scope = scope
        self.conditions: list[VanishingCondition] = []
        self.slow_limits: list[str] = []  # the points at which a formula has not settled, such as "y = inf"
        self.lock = threading.RLock()  # for whoever uses the graph, which grows as it is used
        self.sifted: dict[ExactFamily, Any] = {}  # kept here by `cells.grid_pruning`, for the proof
        self._families: dict[str, list[ExactFamily]] = {}
        self._implied = 0

    @cached_property
    def _scope(self) -> Scope:
        return self._fast_scope.on_graph(ExactGraph())

    def with_limits(self, role: str) -> list[ExactFamily]:
        """The families that have singular points. This lowers nothing, as those were lowered at load."""
        return [family for family in self._families.get(role, ()) if family.singular_points]

    @np.errstate(all="ignore")
    def families(self, role: str) -> list[ExactFamily]:
        """One for each statement of the role "component" or "constraint"."""
        lowered = []
        if role not in self._families:
            with collector_paused():
                lowered = lower_statements(self._scope, role, self._fast_statements[role])
        if role == "constraint" and len(self.conditions) > self._implied:
            lowered += lower_implied(self._scope, self.conditions)[self._implied :]
            self._implied = len(self.conditions)
        families = self._families.setdefault(role, [])
        for each in lowered:
            families.append(ExactFamily(each, families[-1].offset + families[-1].size if families else 0))
        return families
