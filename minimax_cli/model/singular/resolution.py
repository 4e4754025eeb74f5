"""Making a model usable at its singular points.

Doubles cannot evaluate a formula at a 0/0, and often not near it. So in the compiled model the index makes
a detour: within a safe distance of the point, it is moved out to that distance. The exact model makes no
detour, so the proof sees any difference that it makes, and the solve then goes on in higher precision.
"""

from collections import defaultdict

from minimax_cli.model.exact.exact_model import ExactModel
from minimax_cli.model.graph import algebra
from minimax_cli.model.graph.algebra import call
from minimax_cli.model.graph.terms import VARYING, Term, dependents
from minimax_cli.model.lowering.scope import Scope
from minimax_cli.model.lowering.statements import LoweredStatement, lower_implied, lower_statement
from minimax_cli.model.singular.classification import Approach, approach, classify
from minimax_cli.model.singular.suspects import Suspect, typical_point
from minimax_cli.model.variables import VariableSet
from minimax_cli.primitives import LOGARITHMS
from minimax_cli.quick_dataclass import dataclass
from minimax_cli.solver.diagnostics.messages import statement_name
from minimax_cli.spec.errors import SpecError


@dataclass(frozen=True)
class _Detour:
    at: float
    distance: float
    has_value: bool
    sides: tuple[int, ...]


def resolve(
    scope: Scope,
    exact: ExactModel,
    variables: VariableSet,
    statements: dict[str, list[LoweredStatement]],
    suspects: dict[tuple[str, int], list[Suspect]],
) -> SpecError | None:
    """Change the statements, and tell the exact model. Returns the error if no maximum is finite."""
    x = typical_point(variables)
    approaches = {
        (role, position): [approach(role, exact.families(role)[position], each, x) for each in found]
        for (role, position), found in suspects.items()
    }
    every = [near for own in approaches.values() for near in own]
    exact.conditions += classify(every, variables)
    exact.slow_limits += [near.where() for near in every if near.is_slow and near.verdict == "limit"]
    for (role, position), own in approaches.items():
        detours: dict[int, dict[float, _Detour]] = defaultdict(dict)
        for near in own:
            known = detours[near.point.coordinate]
            if near.verdict == "limit" and near.point.at not in known:
                sides = tuple(near.sides) or (1 if near.point.reach > 0 else -1,)
                distance = near.safe_distance(x)
                known[near.point.at] = _Detour(near.point.at, distance, near.is_defined(x), sides)
                near.family.singular_points.append(near.point)
        if any(detours.values()):
            kind = scope.spec.goal if role == "component" else role
            statements[role][position] = _with_detours(scope, statements[role][position], kind, detours)
    statements["constraint"] += lower_implied(scope, exact.conditions)
    return next((_no_maximum(near) for near in every if _is_hopeless(near)), None)


def _is_hopeless(near: Approach) -> bool:
    """A pole between two doubles leaves every value finite. The solver finds that one, and says so."""
    return near.verdict == "inexact" or (near.verdict == "infinite" and not near.suspect.has_value)


def _no_maximum(near: Approach) -> SpecError:
    statement = near.family.statement
    name = statement_name(near.role, statement.number, statement.name)
    hint = "Write the factor that vanishes there, or the term that is infinite, into the model exactly."
    moving = dependents([near.family.split.term], [near.coordinate])
    if near.verdict == "inexact":
        message = (
            f"At {near.where()}, {name} is infinite unless the variables meet an equation exactly, "
            "and its coefficients are irrational."
        )
    elif any(term.operation in LOGARITHMS and term.flags & VARYING for term in moving):
        # No variable changes the strength of the pole of log(p(y)/y), and yet p(0) = 0 cancels it.
        message = f"At {near.where()}, {name} is infinite unless the model inside a logarithm cancels that."
    else:
        message = f"Whatever the variables are, {name} is infinite at {near.where()}."
        hint = "Leave that point out of the domain, or give the model a term with the same singularity."
    return SpecError(message, statement.expression.place, hint)


def _with_detours(
    scope: Scope, lowered: LoweredStatement, kind: str, detours: dict[int, dict[float, _Detour]]
) -> LoweredStatement:
    domain, changes = lowered.domain, {}
    for number, own in detours.items():
        index = moved = domain.coordinates[number].continuous
        assert index is not None and moved is not None
        for detour in own.values():
            moved = _round_about(index, moved, detour)
        changes[index] = moved
    with scope.rebound(domain, changes):
        return lower_statement(scope.lowering, lowered.statement, domain, kind, lowered.hopeful)


def _round_about(index: Term, elsewhere: Term, detour: _Detour) -> Term:
    number = index.graph.number
    at = number(detour.at)
    inside = call("<", call("abs", algebra.subtract(index, at)), number(detour.distance))
    if detour.has_value:
        inside = algebra.both(inside, call("!=", index, at))
    below, above = (
        number(detour.at + side * detour.distance) for side in (min(detour.sides), max(detour.sides))
    )
    return algebra.choose(inside, algebra.choose(call("<", index, at), below, above), elsewhere)
