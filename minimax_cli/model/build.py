"""Builds a `Model`, whose functions and derivatives are compiled, from a checked `Spec`."""

from dataclasses import replace
from functools import cached_property, partial

import numpy as np

from minimax_cli.model.cells.grid_pruning import unpruned_members
from minimax_cli.model.exact.exact_model import ExactModel
from minimax_cli.model.families.function_set import CompiledFunctions, sparsity_of
from minimax_cli.model.graph.curvature import Curvature, sums_cones
from minimax_cli.model.lowering.declarations import declare_variables
from minimax_cli.model.lowering.scope import Scope
from minimax_cli.model.lowering.statements import LoweredStatement, lower_statements
from minimax_cli.model.lowering.unused import check_unused, unused_variables
from minimax_cli.model.singular.suspects import find_suspects
from minimax_cli.model.variables import VariableSet
from minimax_cli.problem import MOST_WIDE_ROWS, WIDE_SHARE, Evaluations, Kinks, is_sparse
from minimax_cli.quick_dataclass import dataclass
from minimax_cli.spec import limits
from minimax_cli.spec.document import RandomData, Spec
from minimax_cli.spec.errors import SpecError
from minimax_cli.stopwatch import off_the_clock
from minimax_cli.system.memory import collector_paused, keep_freed_memory
from minimax_cli.system.recursion import recursion_limit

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
    exact: ExactModel
    no_maximum: SpecError | None  # set if a formula is infinite somewhere, whatever the variables are

    @cached_property
    def kinks(self) -> Kinks | None:
        if self.components.smooth and self.constraints.smooth:
            return None
        with off_the_clock():
            from minimax_cli.model.kinks.neighbourhood import ModelKinks
        return ModelKinks(self.components, self.constraints)

    @property
    def sums_cones(self) -> bool:
        """Whether the problem is convex, and adds up norms of which many may vanish."""
        roles = self.components, self.constraints
        summed = any(sums_cones(family.formula) for role in roles for family in role.families)
        return summed and all(role.proven_convex for role in roles)

    def with_round_tips(self, radius: float) -> "Model | None":
        """The model with the tips of its norms and moduli rounded off, or None if it has none."""
        with off_the_clock():
            from minimax_cli.model.kinks.round_tips import rounded_functions
        with self.exact.lock:
            components = rounded_functions(self.components, radius)
            constraints = rounded_functions(self.constraints, radius)
        if components is self.components and constraints is self.constraints:
            return None
        return replace(self, components=components, constraints=constraints)


def build(spec: Spec) -> Model:
    """Evaluate a spec's constants, check it and compile it. A fault raises `SpecError`."""
    keep_freed_memory()
    try:
        with np.errstate(all="ignore"), collector_paused(), recursion_limit(_RECURSION_LIMIT):
            return _build(spec)
    except RecursionError:
        raise SpecError("The spec's entries are nested too deeply.", file=spec.origin.name) from None
    except MemoryError:
        raise SpecError("The spec needs more memory than is available.", file=spec.origin.name) from None


def _build(spec: Spec) -> Model:
    scope = Scope(spec)
    for name in spec.parameters:
        scope.parameter(name)
    variables = declare_variables(scope)
    for name, entry in spec.data.items():
        if isinstance(entry, RandomData):
            scope.random_plan(name, entry)  # refuse any that is too large before making the first
    statements = {role: lower_statements(scope, role) for role in ("component", "constraint")}
    warnings = scope.doubts() + unused_variables(scope)
    check_unused(scope)
    exact = ExactModel(scope, statements)
    no_maximum = _resolve_singular_points(scope, exact, variables, statements)
    evaluations, n = Evaluations(), len(variables.written)
    curvature = Curvature(scope.lowering.enclosures, variables.lower, variables.upper)
    functions = {
        role: CompiledFunctions(each, n, evaluations, f"{role}s", curvature)
        for role, each in statements.items()
    }
    for role, each in functions.items():
        each.search.prune = partial(unpruned_members, exact, role)
    model = Model(
        spec,
        scope,
        variables,
        functions["component"],
        functions["constraint"],
        spec.sign,
        evaluations,
        warnings,
        exact,
        no_maximum,
    )
    if n > limits.DENSE_VARIABLES and not is_sparse(model):
        raise _too_dense(n, functions)
    return model


def _too_dense(n: int, functions: dict[str, CompiledFunctions]) -> SpecError:
    families = (family for each in functions.values() for family in each.families)
    widest = max(families, key=lambda family: sparsity_of(family).wide_rows)
    return SpecError(
        f"This ties too many of the {n:,} variables together. "
        f"A problem that is not sparse may have {limits.DENSE_VARIABLES:,} at most.",
        widest.statement.expression.place,
        f"In a sparse problem, all but {MOST_WIDE_ROWS} rows hold at most 1/{1 / WIDE_SHARE:.0f} of them, "
        "and no row has a nonlinear function of a longer sum. Write a long norm as its sum of squares.",
    )


def _resolve_singular_points(
    scope: Scope, exact: ExactModel, variables: VariableSet, statements: dict[str, list[LoweredStatement]]
) -> SpecError | None:
    suspects = {
        (role, position): found
        for role, lowered in statements.items()
        for position, statement in enumerate(lowered)
        if (found := find_suspects(scope.lowering, statement, variables))
    }
    if not suspects:
        return None
    with off_the_clock():
        from minimax_cli.model.singular.resolution import resolve
    return resolve(scope, exact, variables, statements, suspects)
