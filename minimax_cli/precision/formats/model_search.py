"""Search a linear model for good values, check them, and mend the model where it was wrong."""

import math
from fractions import Fraction

import numpy as np

from minimax_cli.precision.evaluator import Rationals
from minimax_cli.precision.formats.incumbent import Candidate, Incumbent
from minimax_cli.precision.formats.integer_program import RESOLUTION, branch_and_bound
from minimax_cli.precision.formats.linearisation import Linearisation
from minimax_cli.precision.formats.polytope import INFEASIBLE, Polytope, least_squares
from minimax_cli.precision.formats.value_lattice import ValueLattice
from minimax_cli.problem import Floats

_EXCHANGES = 6  # checked points in a search of lattices
_SPACINGS = 6  # sets of steps tried in one exchange
_LEVELS = 5  # polytopes searched in one lattice
_TRIED_POINTS = 32  # the best of a lattice, among which one that the formats hold is sought
# A variable may move by its own size or by this many changes that matter, and then by this many steps.
_NATURAL_REACH = 4
_FIXED_POINT_STEPS, _FLOAT_STEPS = 4096, 4
_NEAR_ORIGIN = 2  # a weighted distance from the optimum, within which the scale stays as it is
_POLYTOPE_WORK = 12_000  # polytopes in a whole search, times the square of the number of variables
_LEAST_POLYTOPES = 4
_AGREEMENT = 0.02  # the part of the loss by which a model may err and still be believed
_FINEST = 1e-11  # no step need move the rows by less than this part of their size
_NEGLIGIBLE = 1e-6  # a loss, relative to the objective, that the values' seven digits barely show
_NOISE = 1024  # how far ill-conditioning may magnify rounding in a value that should be zero
_SMALL_LOSS = 1e-4  # of the shortest move: a smaller unit would give HiGHS huge entries
_BRANCHINGS = 20
_ROWS_A_VARIABLE = 12  # in the first integer program
_ROWS_AT_LEAST = 100
_LEAST_ENTRIES = 1000  # a node of a smaller program costs no less
_ROOT_NODES = 200  # the nodes that the cuts and heuristics at a root are worth


class ModelSearch:
    """`faithful` turns false once the problem has proved too curved for its linear model."""

    def __init__(self, incumbent: Incumbent, model: Linearisation) -> None:
        self.incumbent = incumbent
        self.allowed = incumbent.allowed
        self.model = model
        self.faithful = True
        self._damped = model.centre != incumbent.optimum.x
        self.lattice: ValueLattice | None = None
        self._polytopes_left = max(_POLYTOPE_WORK // len(model.centre) ** 2, _LEAST_POLYTOPES)
        self._floor = incumbent.optimum.objective
        sizes = np.abs(np.array(self.model.centre, dtype=float))
        steps = np.array(self.allowed.steps(self.model.centre), dtype=float)
        influence = (np.abs(self.model.jacobian) * self._rates[:, None]).max(axis=0, initial=0)
        # The size of a change in the rows that matters. It grows if the formats cannot come so close.
        self._scale = abs(self._floor) or float(influence @ steps) or 1.0
        self._influence = np.where(influence > 0, influence, self._scale / np.maximum(sizes, 1.0))
        self._natural = self._scale / self._influence
        # A float should keep near its power of two, but the steps of fixed point are the same everywhere.
        fixed = np.array([each.fixed_point for each in self.allowed.formats])
        self._reach = np.maximum(sizes, _NATURAL_REACH * self._natural) + steps * np.where(
            fixed, _FIXED_POINT_STEPS, _FLOAT_STEPS
        )
        self._steps = self._spacing(self.model.centre)

    def search_lattices(self) -> None:
        """Offer the best points of LLL-reduced lattices, until the model is right about one."""
        incumbent = self.incumbent
        for _ in range(_EXCHANGES):
            point, predicted = self._best_of_spacings()
            if point is None or INFEASIBLE > predicted >= incumbent.merit:
                return
            if self._check(point, predicted) or incumbent.settled or self._polytopes_left <= 0:
                return

    def without_noise(self, x: Rationals) -> list[Fraction]:
        """x with zero for each value that moves the rows by little more than the objective."""
        return [
            value * (abs(value) > _NOISE * size)
            for value, size in zip(x, self._natural.tolist(), strict=True)
        ]

    def branch(self, work: float) -> float:
        """Offer the points of integer programs. Returns a bound below the merit of all allowed values.

        `work` limits the nodes times the programs' nonzero entries.
        """
        incumbent, provable, bound = self.incumbent, self.incumbent.provable, -math.inf
        steps = [each.least_step for each in self.allowed.formats] if provable else self._steps
        steps = [
            own if whole else fine
            for own, fine, whole in zip(steps, self._steps, self.allowed.discrete, strict=True)
        ]
        lattice = self.lattice
        if lattice is None or lattice.steps != steps:
            lattice = ValueLattice.near(self.allowed, self.model.centre, steps)
            if lattice is not None and self.lattice is not None:
                lattice = self._conditioned(lattice)
        if lattice is None or not len(lattice.vectors):
            return bound
        kept = np.zeros(0, dtype=bool)
        for _ in range(_BRANCHINGS):
            incumbent.check_time()
            reach = np.full(len(steps), np.inf) if provable else self._reach
            polytope = Polytope.of(incumbent, self.model, lattice, reach)
            cutoff, loss = incumbent.merit, self._unit_of_loss(polytope)
            fresh = np.ones(len(self.model.values) - len(kept), dtype=bool)
            kept = np.append(kept, fresh) if len(kept) else self._likely_rows(polytope, loss)
            rows = np.append(kept, np.ones(2 * len(steps), dtype=bool))
            entries = max(int(np.count_nonzero(polytope.slopes[rows])), _LEAST_ENTRIES)
            found = branch_and_bound(polytope, rows, self._floor, cutoff, loss, int(work / entries) + 1)
            work -= (found.nodes + _ROOT_NODES) * entries
            if provable:
                bound = max(bound, found.bound + 2 * RESOLUTION * loss)
            if found.z is None:
                break
            point = lattice.point(found.z)
            values = self.model.at(point)
            level = values[kept & self.model.is_component].max(initial=-np.inf)
            missed = ~kept & (values > np.where(self.model.is_component, level, 0.0))
            kept |= missed
            predicted = float(polytope.scores(found.z[None])[0])
            known, centre = len(self.model.values), self.model.centre
            agreed = False
            if predicted < incumbent.merit or not missed.any():
                agreed = self._check(point, predicted)
            if self.model.centre != centre:
                kept = kept[:0]
            stuck = incumbent.linear and len(self.model.values) == known and not missed.any()
            if incumbent.is_final(bound):
                break
            if work <= 0 or (stuck and incumbent.merit == cutoff):
                break
            if (agreed or stuck) and not provable and not missed.any():
                break
        return bound

    @property
    def _rates(self) -> Floats:
        """The factors that put every row in the objective's units."""
        return np.where(self.model.is_component, 1.0, self.incumbent.exchange_rate)

    def _unit_of_loss(self, polytope: Polytope) -> float:
        """The loss, unless that is infinite, or mere noise beside the effect of any move."""
        effects = np.abs(polytope.slopes[polytope.is_component, polytope.lattice.real :]).max(
            axis=0, initial=0
        )
        if self.incumbent.loss == math.inf:
            return float(effects.max(initial=self._scale))
        return max(self.incumbent.loss, _SMALL_LOSS * min(effects[effects > 0].tolist(), default=0.0))

    def _spacing(self, x: Rationals) -> list[Fraction]:
        """The formats' steps at x, but coarser for a value near zero, whose last digits do nothing."""
        return [
            max(step, each.power_below(Fraction(max(_FINEST * natural, 1e-300))))
            for step, each, natural in zip(
                self.allowed.steps(x), self.allowed.formats, self._natural.tolist(), strict=True
            )
        ]

    def _check(self, point: Rationals, predicted: float) -> bool:
        """Offer the point, learn from its peaks, and say whether the model foretold its merit."""
        incumbent = self.incumbent
        incumbent.check_time()
        candidate = incumbent.offer(point)
        incumbent.pending = None
        self.model.add(candidate.peaks)
        margin = _AGREEMENT * abs(predicted - self._floor) + _NEGLIGIBLE * abs(self._floor)
        if not incumbent.linear and self._curved(candidate, min(margin, _AGREEMENT * self._scale)):
            self._relinearise(candidate)
            return False
        return predicted >= INFEASIBLE or incumbent.merit_of(candidate) <= predicted + margin

    def _curved(self, candidate: Candidate, margin: float) -> bool:
        values, is_component = self.model.at(candidate.x), self.model.is_component
        violation = values[~is_component].max(initial=0)
        error = abs(values[is_component].max(initial=-np.inf) - candidate.objective)
        return not error + self.incumbent.penalty * abs(violation - candidate.violation) <= margin

    def _relinearise(self, candidate: Candidate) -> None:
        """Move the model to a point that was a gain. After one that was not, trust it less far."""
        self.faithful = False
        if candidate is self.incumbent.best and candidate.x != self.model.centre:
            self.model = Linearisation(self.incumbent, candidate.x, self.model.rows)
            return
        moves = np.abs([float(new - old) for new, old in zip(candidate.x, self.model.centre, strict=True)])
        self._reach = np.maximum(
            self._reach * (moves / self._reach).max() / 3, np.array(self._steps, dtype=float)
        )

    def _best_of_spacings(self) -> tuple[Rationals | None, float]:
        """The best allowed point in the model. Steps follow the values that cross a power of two."""
        best: Rationals | None = None
        tried: list[list[Fraction]] = []
        lowest, steps = math.inf, self._steps
        while steps not in tried and len(tried) < _SPACINGS and (best is None or self._polytopes_left > 0):
            tried.append(steps)
            lattice = self._lattice_with(steps)
            if lattice is None:
                break
            lattice, points, scores = self._search_levels(lattice)
            for z, score in zip(points[:_TRIED_POINTS], scores.tolist(), strict=False):
                if score >= lowest:
                    break
                point = lattice.point(z)
                if self._holds(point):
                    best, lowest, self._steps, self.lattice = point, score, steps, lattice
                    self.incumbent.pending = point
            wanted = self._spacing(lattice.point(points[0]))
            if not self._holds(lattice.point(points[0])):
                steps = list(map(max, steps, wanted))
            elif lowest - self._floor > _NEGLIGIBLE * abs(self._floor):
                # A value that came out near zero did so by chance, so steps shrink by one digit at a time.
                triples = zip(wanted, steps, self.allowed.formats, strict=True)
                steps = [max(new, old / each.radix) for new, old, each in triples]
        return best, lowest

    def _holds(self, point: Rationals) -> bool:
        return all(
            self.allowed.formats[i].holds(point[i]) for i in np.flatnonzero(self.allowed.discrete).tolist()
        )

    def _lattice_with(self, steps: list[Fraction]) -> ValueLattice | None:
        if self.lattice is not None and self.lattice.steps == steps:
            return self.lattice
        lattice = ValueLattice.near(self.allowed, self.model.centre, steps)
        return self._conditioned(lattice) if lattice is not None and len(lattice.vectors) else None

    def _weights(self, lattice: ValueLattice) -> Floats:
        """Of the model's rows and of each variable's steps, in a distance from the real optimum."""
        model = self.model
        slack = np.where(model.is_component, self._floor, 0.0) - model.optimal_values
        rows = self._rates / (self._scale + self._rates * np.maximum(slack, 0))
        steps = np.array(lattice.steps, dtype=float)
        return np.concatenate([rows / math.sqrt(max(len(rows), 1)), steps / self._reach])

    def _image(self, lattice: ValueLattice) -> Floats:
        self.incumbent.check_time()
        return np.vstack([self.model.slopes(lattice), lattice.counts]) * self._weights(lattice)[:, None]

    def _miss(self, lattice: ValueLattice) -> Floats:
        rows = self.model.at(lattice.origin) - self.model.optimal_values
        return np.concatenate([rows, lattice.offsets(self.model.centre)]) * self._weights(lattice)

    def _conditioned(self, lattice: ValueLattice) -> ValueLattice:
        """With short vectors and an origin near the optimum, so that doubles serve from here on."""
        for _ in range(_SPACINGS):
            lattice = lattice.reduced(self._image)
            lattice = lattice.centred(self._image(lattice), self._miss)
            distance = float(np.linalg.norm(self._miss(lattice)))
            if distance < _NEAR_ORIGIN:
                break
            self._scale *= distance
            self._reach = np.maximum(self._reach, _NATURAL_REACH * self._scale / self._influence)
        return lattice

    def _search_levels(self, lattice: ValueLattice) -> tuple[ValueLattice, Floats, Floats]:
        """Search ever smaller polytopes while that brings a gain, or larger ones while none is feasible."""
        incumbent, floor = self.incumbent, self._floor
        misses = np.abs(self.model.at(lattice.origin) - self.model.optimal_values) * self._rates
        loss = min(float(misses.max(initial=0)), incumbent.loss)
        if self._damped:
            # This loss comes from the damping, not from the steps, so most of it can be won back.
            loss = min(loss / 4, abs(floor))
        best: tuple[ValueLattice, Floats, Floats] | None = None
        for _ in range(min(max(self._polytopes_left // 2, 2), _LEVELS)):
            self._polytopes_left -= 1
            loss = max(loss, _FINEST * self._scale)
            polytope, centre, slack = self._rounded_polytope(lattice, loss)
            lattice = polytope.lattice
            points, scores = polytope.search(centre, slack)
            lowest = math.inf if best is None else float(best[2][0])
            if best is None or scores[0] < lowest:
                best = lattice, points, scores
            if min(lowest, scores[0]) >= INFEASIBLE:
                loss *= 4
            elif scores[0] >= lowest - _AGREEMENT * loss or scores[0] - floor <= incumbent.tolerance:
                break
            else:
                loss = float(scores[0]) - floor
        assert best is not None
        return best

    def _rounded_polytope(self, lattice: ValueLattice, loss: float) -> tuple[Polytope, Floats, Floats]:
        """The points within `loss` of the optimum, in a basis that suits them, with centre and slacks."""
        model, level = self.model, self._floor + loss
        polytope = Polytope.of(self.incumbent, model, lattice, self._reach)
        optimum = least_squares(self._image(lattice), -self._miss(lattice))
        centre, slack = polytope.analytic_centre(optimum, level, loss)

        def image(each: ValueLattice) -> Floats:
            self.incumbent.check_time()
            return np.vstack([model.slopes(each), each.counts, -each.counts]) / slack[:, None]

        at_centre = polytope.values + polytope.slopes @ centre
        polytope = Polytope.of(self.incumbent, model, lattice.reduced(image), self._reach)
        centre = least_squares(polytope.slopes / slack[:, None], (at_centre - polytope.values) / slack)
        return polytope, centre, slack

    def _likely_rows(self, polytope: Polytope, loss: float) -> np.ndarray:
        """The rows that rays from the polytope's centre meet most often. The rest are added when broken."""
        count, size = len(self.model.values), len(polytope.lattice.vectors)
        wanted = max(_ROWS_A_VARIABLE * size, _ROWS_AT_LEAST)
        if count <= wanted:
            return np.ones(count, dtype=bool)
        lattice = polytope.lattice
        bounded = Polytope.of(self.incumbent, self.model, lattice, self._reach)
        optimum = least_squares(self._image(lattice), -self._miss(lattice))
        slack = bounded.analytic_centre(optimum, self._floor + loss, loss)[1]
        orthogonal = np.linalg.qr(bounded.slopes / slack[:, None])[0][:count]
        rays = np.random.default_rng(0).standard_normal((10 * wanted, size))
        hits = np.bincount((rays @ orthogonal.T).argmax(axis=1), minlength=count)
        kept = np.zeros(count, dtype=bool)
        kept[np.argsort(-hits, kind="stable")[:wanted]] = True
        return kept & (hits > 0)
