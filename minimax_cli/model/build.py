"""Builds a `Model`, whose functions and derivatives are compiled, from a checked `Spec`."""

import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from itertools import groupby

import numpy as np

from minimax_cli.model.families.function_set import CompiledFunctions
from minimax_cli.model.lowering.declarations import declare_variables
from minimax_cli.model.lowering.scope import Scope
from minimax_cli.model.lowering.statements import LoweredStatement, lower_statement
from minimax_cli.model.lowering.unused import check_unused, unused_variables
from minimax_cli.model.variables import VariableSet
from minimax_cli.problem import Evaluations
from minimax_cli.quick_dataclass import dataclass
from minimax_cli.spec.document import RandomData, Spec, Statement
from minimax_cli.spec.errors import SpecError
from minimax_cli.system.memory import collector_paused, keep_freed_memory

_RECURSION_LIMIT = 3_000  # lowering takes several calls for each level of the deepest tree allowed


@dataclass(frozen=True)
class Model:
    """A compiled spec. It satisfies `problem.Problem`; `sign` is -1 under maximin, and 1 otherwise."""

    spec: Spec
    scope: Scope
    variables: VariableSet
    components: CompiledFunctions
    constraints: CompiledFunctions
    sign: float
    evaluations: Evaluations
    warnings: list[str]


def build(spec: Spec) -> Model:
    """Evaluate a spec's constants, check it and compile it. A fault raises `SpecError`."""
    keep_freed_memory()
    try:
        with np.errstate(all="ignore"), collector_paused(), _room_for_deep_trees():
            return _build(spec)
    except RecursionError:
        raise SpecError("The spec's entries are nested too deeply.", file=spec.origin.name) from None
    except MemoryError:
        raise SpecError("The spec needs more memory than is available.", file=spec.origin.name) from None


@contextmanager
def _room_for_deep_trees() -> Iterator[None]:
    depth = sys.getrecursionlimit()
    sys.setrecursionlimit(max(depth, _RECURSION_LIMIT))
    try:
        yield
    finally:
        sys.setrecursionlimit(depth)


def _build(spec: Spec) -> Model:
    scope = Scope(spec)
    for name in spec.parameters:
        scope.parameter(name)
    variables = declare_variables(scope)
    for name, entry in spec.data.items():
        if isinstance(entry, RandomData):
            scope.random_plan(name, entry)  # refuse any that is too large before making the first
    components = _lower(scope, spec.components, spec.goal)
    constraints = _lower(scope, spec.constraints, "constraint")
    warnings = scope.doubts() + unused_variables(scope)
    check_unused(scope)
    evaluations, n = Evaluations(), len(variables.written)
    return Model(
        spec,
        scope,
        variables,
        CompiledFunctions(components, n, evaluations, "components"),
        CompiledFunctions(constraints, n, evaluations, "constraints"),
        -1.0 if spec.goal == "maximin" else 1.0,
        evaluations,
        warnings,
    )


def _lower(scope: Scope, statements: Sequence[Statement], role: str) -> list[LoweredStatement]:
    """Lower the statements to terms. Consecutive ones with the same `for` share one domain."""
    lowered = []
    for loop, sharing in groupby(statements, lambda statement: statement.loop):
        with scope.within(loop) as domain:
            lowered += [lower_statement(scope.lowering, statement, domain, role) for statement in sharing]
    return lowered
