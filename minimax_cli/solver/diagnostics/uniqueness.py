"""Looking for a second solution along the directions that the local model finds flat."""

from collections.abc import Iterator

import numpy as np

from minimax_cli.problem import Floats, Problem
from minimax_cli.solver.diagnostics.messages import MOST_NAMED
from minimax_cli.solver.iterate.full_scan import full_scan
from minimax_cli.solver.iterate.rounding import expected_rounding
from minimax_cli.solver.iterate.working_set import Iterate, is_whole
from minimax_cli.solver.linalg.matrices import as_dense, scale_columns, scale_rows
from minimax_cli.solver.optimality.kkt import KktReport, allowed_violation
from minimax_cli.solver.subproblem.active_set_qp import QuadraticProgram
from minimax_cli.solver.subproblem.convexify import Metric, is_positive_definite, split_directions

# How far away another solution is sought, and how near it may be, as shares of the variables' sizes.
_REACH = 0.01
_NEAREST = 1e-5
# One second solution is enough, so only this many flat directions are mixed, and this many tried alone.
_MOST_DIRECTIONS = 60
_SINGLE_DIRECTIONS = 4
# The warning names only variables that moved at least this share as far as any.
_NAMED_SHARE = 0.01
# The second point has had no SQP steps, so it may violate the constraints this many times as much.
_VIOLATION_SLACK = 10
# Over so short a move each chord step gains a digit or two, and the rows must be level to rounding.
_CHORD_STEPS = 12
# Those steps ignore singular values below this share of the largest.
_CHORD_RANK_TOLERANCE = 1e-10
# Objectives are equal within this share, this many rounding errors, and the solution's own capped error.
_EQUAL_SHARE = 1e-12
_EQUAL_ROUNDINGS = 4
_LARGEST_OWN_ERROR = 1e-9
# A direction is worth a trial if its curvature adds less than this many times that margin over the reach.
_FLAT_CURVATURE = 1e3
# A row has truly changed if it moved by this many times that margin.
_DISTINCT_CHANGE = 1e3
# The set of solutions may end sooner than the working set shows, so this share of the move is tried too.
_SHORTER = 0.1
# Each of these is the share below which that quantity is rounding.
_MULTIPLIER_ROUNDING = 1e-10
_DIAGONAL_ROUNDING = 1e-10
_EIGENVALUE_ROUNDING = 1e-12
_SLOPE_ROUNDING = 1e-13
_RANK_TOLERANCE = 1e-14


def free_variables(kkt: KktReport, start: Floats, written: Problem | None = None) -> list[int]:
    """The variables that differ most at a second point that is as good. Empty unless one is found.

    If the report is about a stand-in, the point must be as good for the problem as `written`.
    """
    model, n_components = kkt.model, kkt.model.working.n_components
    sizes = model.natural_sizes(np.maximum(np.abs(model.point.x), np.abs(start)))
    flat = _flat_directions(kkt, sizes)[:_MOST_DIRECTIONS]
    for wanted in _target_moves(len(flat)):
        move = _farthest_move(kkt, flat, _REACH * wanted)
        if np.abs(move / sizes).max() < 4 * _NEAREST:
            continue
        trial = model.working.evaluate(model.point.x + 0.5 * move)
        trial = _level_again(kkt, trial) if trial.defined else trial
        shares = np.abs(trial.x - model.point.x) / sizes
        least = trial.values - _EQUAL_ROUNDINGS * expected_rounding(trial.values, model.slopes, trial.x)
        feasible = least[n_components:] <= _VIOLATION_SLACK * allowed_violation(model, kkt.tol)
        rise = least[:n_components].max() - model.point.objective
        if not (feasible.all() and shares.max() > _NEAREST and rise <= _level_within(kkt)):
            continue
        if _is_blur(kkt, move, trial) or not _holds_everywhere(kkt, trial, sizes):
            continue
        if written is None or _holds_as_written(kkt, trial, written):
            return sorted(
                int(place)
                for place in np.argsort(-shares)[:MOST_NAMED]
                if shares[place] > _NAMED_SHARE * shares.max()
            )
    return []


def has_flat_directions(kkt: KktReport) -> bool:
    return len(_flat_directions(kkt, kkt.model.natural_sizes(np.abs(kkt.point.x)))) > 0


def _is_blur(kkt: KktReport, move: Floats, trial: Iterate) -> bool:
    """Whether the second point differs from the first only because the problem is ill-conditioned.

    Large changes in the coefficients of a best polynomial can change its values by little more than rounding.
    A true second solution changes some row by far more, or else has variables that cancel exactly.
    """
    model = kkt.model
    if model.hessian is not None and np.count_nonzero(kkt.step.multipliers) < len(move) / 2:
        return False  # The curvature, and not the rows' slopes, makes this direction flat.
    change = np.abs(trial.values - model.point.values)
    margin = _EQUAL_ROUNDINGS * model.rounding
    margin[: model.working.n_components] += _level_within(kkt)
    if (change > _DISTINCT_CHANGE * margin).any():
        return False
    terms = model.slopes.magnitudes @ np.abs(move)
    return bool(np.abs(model.jacobian @ move).max() > _RANK_TOLERANCE * terms.max())


def _holds_everywhere(kkt: KktReport, trial: Iterate, sizes: Floats) -> bool:
    """Whether the rows outside the working set allow the second point, or one on the way to it."""
    working, x = kkt.model.working, kkt.point.x
    if working.complete:
        return True
    count, active = working.n_components, kkt.step.multipliers > 0
    pools = [(working.problem.components, working.components, slice(count))]
    if working.constrained:
        pools.append((working.problem.constraints, working.constraints, slice(count, None)))
    limits = []
    for (functions, rows, part), level in zip(pools, (kkt.point.objective, 0.0), strict=False):
        if not is_whole(functions, rows):
            # The solution's own peaks lie a little above its working set.
            known = rows[active[part]]
            level = functions.search.local_search(x, known).values.max(initial=level)
            margin = _VIOLATION_SLACK * kkt.allowed.max() if part.start else _level_within(kkt)
            limits.append((functions.search, known, level + margin))

    def holds(there: Floats) -> bool:
        return all(
            (search.local_search(there, known).values <= limit).all() for search, known, limit in limits
        ) and all(
            search.scan(there, known, limit, 1).values[0] <= limit + kkt.allowance
            for search, known, limit in limits
        )

    nearer = x + _SHORTER * (trial.x - x)
    return holds(trial.x) or (np.abs((nearer - x) / sizes).max() > _NEAREST and holds(nearer))


def _holds_as_written(kkt: KktReport, trial: Iterate, problem: Problem) -> bool:
    x, n = kkt.point.x, len(problem.variables.lower)
    here = full_scan(problem, x[:n])
    allowed = here.violation + _VIOLATION_SLACK * kkt.allowed.max(initial=0.0)
    return any(
        there.objective <= here.objective + _level_within(kkt) and there.violation <= allowed
        for there in (full_scan(problem, (x + share * (trial.x - x))[:n]) for share in (1.0, _SHORTER))
    )


def _target_moves(count: int) -> Iterator[Floats]:
    """A mixture finds any flat face. Single directions help where some are flat only close by."""
    if count:
        mixture = np.cos(2.4 * np.arange(count))
        singles = np.eye(count)[:_SINGLE_DIRECTIONS] if count > 1 else ()
        for target in (mixture / np.linalg.norm(mixture), *singles):
            yield from (target, -target)


def _level_again(kkt: KktReport, trial: Iterate) -> Iterate:
    """The trial point moved back to where the active rows are level, by a few chord steps."""
    model, working = kkt.model, kkt.model.working
    active = kkt.step.multipliers.nonzero()[0]
    count = int(np.searchsorted(active, working.n_components))
    if len(active) < 2 or working.linear:
        return trial
    units = 1.0 / np.sqrt(model.damping_weights)
    normals = as_dense(model.normals(kkt.step.multipliers)) * units
    lengths = np.maximum(np.abs(normals).max(axis=1), 1e-300)
    inverse = np.linalg.pinv(normals / lengths[:, None], rcond=_CHORD_RANK_TOLERANCE) / lengths
    for _ in range(_CHORD_STEPS):
        change = trial.values[active] - model.point.values[active]
        errors = np.concatenate((change[1:count] - change[0], change[count:]))
        trial = working.evaluate(trial.x - units * (inverse[:, : len(errors)] @ errors))
        if not trial.defined:
            break
    return trial


def _level_within(kkt: KktReport) -> float:
    """The margin for an equal objective. It is far below the tolerance, within which any minimum is wide."""
    objective = abs(kkt.point.objective)
    return (
        _EQUAL_SHARE * objective
        + _EQUAL_ROUNDINGS * kkt.rounding
        + min(2 * kkt.decrease, _LARGEST_OWN_ERROR * objective)
    )


def _flat_directions(kkt: KktReport, sizes: Floats) -> Floats:
    """Moves that keep the active rows level to first order, and the objective to second order."""
    model, multipliers = kkt.model, kkt.step.multipliers
    if model.hessian is not None and is_positive_definite(
        scale_rows(scale_columns(model.hessian, sizes), sizes),
        -_FLAT_CURVATURE * _level_within(kkt) / _REACH**2
        - _DIAGONAL_ROUNDING * np.abs(model.hessian.diagonal()) * sizes**2,
    ):
        return np.empty((0, len(sizes)))
    significant = np.where(
        multipliers * model.rounding > _MULTIPLIER_ROUNDING * (multipliers @ model.rounding), multipliers, 0.0
    )
    normals = model.normals(significant if significant[: model.working.n_components].any() else multipliers)
    units = 1.0 / np.sqrt(model.damping_weights)
    normals = scale_columns(normals, units)
    if normals.shape[0] >= len(sizes) and model.working.large:
        # A vertex is far cheaper to recognise by a Cholesky factorisation than by singular values.
        product = normals.T @ normals
        if is_positive_definite(as_dense(product), -_DIAGONAL_ROUNDING * product.diagonal()):
            return np.empty((0, len(sizes)))
    frame, fixed = split_directions(as_dense(normals), _RANK_TOLERANCE)
    if fixed == len(sizes):
        return frame[:0]
    free = np.linalg.qr((frame[fixed:] * (units / sizes)).T)[0].T * sizes
    if model.hessian is None:
        return free
    eigenvalues, eigenvectors = np.linalg.eigh(free @ model.hessian @ free.T)
    eigenvectors = eigenvectors[:, np.argsort(np.abs(eigenvalues))]
    eigenvalues = np.sort(np.abs(eigenvalues))
    level = (
        eigenvalues * _REACH**2
        <= _FLAT_CURVATURE * _level_within(kkt) + _EIGENVALUE_ROUNDING * eigenvalues[-1]
    )
    return eigenvectors[:, level].T @ free


def _farthest_move(kkt: KktReport, flat: Floats, wanted: Floats) -> Floats:
    """The combination of `flat` nearest to `wanted` that takes no row above its level, to first order."""
    model = kkt.model
    working, point = model.working, model.point
    room = np.where(np.arange(working.size) < working.n_components, point.objective, 0.0) - point.values
    slopes = model.jacobian @ flat.T
    slopes[np.abs(slopes) <= _SLOPE_ROUNDING * (model.slopes.magnitudes @ np.abs(flat.T))] = 0.0
    slopes = np.concatenate((slopes, flat.T, -flat.T))
    room = np.concatenate(
        (np.maximum(room, 0.0) + model.rounding, working.upper - point.x, point.x - working.lower)
    )
    room[: working.size][kkt.step.multipliers > 0] += _level_within(kkt)
    lengths = np.abs(slopes).sum(axis=1)
    near = lengths * _REACH > room
    if (slopes[near] @ wanted <= room[near]).all():
        return wanted @ flat
    slopes = np.concatenate((-wanted[None], slopes[near] / lengths[near, None]))
    groups = np.concatenate(((0,), np.full(len(slopes) - 1, -1)))
    metric = Metric(np.zeros(len(flat)), np.ones(len(flat)))
    program = QuadraticProgram(slopes, groups, metric, np.zeros(1, dtype=np.int64), _REACH**2)
    return program.solve(np.concatenate(((0.0,), -room[near] / lengths[near]))).step @ flat
