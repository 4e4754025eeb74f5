"""Problems for the choice of values: in doubles from a spec, and polynomials in Arb."""

import math
from fractions import Fraction

import numpy as np
from flint import arb, arb_mat, arb_poly, ctx, fmpq
from solver.problems import load, over

from minimax_cli.number_formats import parse_format
from minimax_cli.precision.double_evaluator import DoubleEvaluator
from minimax_cli.precision.formats.choice import choose_values
from minimax_cli.problem import Peaks, Rows

BITS = 400


def choose(evaluator, x, formats, check_time=lambda: None):
    formats = formats if isinstance(formats, list) else [formats] * len(x)
    formats = [parse_format(each) if isinstance(each, str) else each for each in formats]
    choice = choose_values(evaluator, x, formats, 1e-9, check_time)
    for each, value in zip(formats, choice.values, strict=True):
        assert each.holds(value) if each else float(value) == value
    return choice


def solved(problem, equations=()):
    evaluator = DoubleEvaluator(problem, equations)
    start = [Fraction(value) for value in problem.variables.start]
    return evaluator, evaluator.minimise(start, np.ones(len(start), dtype=bool))


def in_doubles(*problem, equations=(), **tables):
    return solved(load(*problem, **tables).model, equations)


def polynomial(powers, error, low, high):
    """`error` is a formula in y and the polynomial P."""
    terms = " + ".join(f"c[{k}]*y^{power}" for k, power in enumerate(powers))
    variables = {"c": {"for": f"k in 0..{len(powers) - 1}", "start": 0}}
    return variables, over(f"y in interval({low}, {high})", f"abs({error.replace('P', f'({terms})')})")


def low_pass(order, stop=0.26):
    gain = f"h[0] + 2*sum(h[k]*cos(2*pi*k*f) for k in 1..{order})"
    passband = over("f in interval(0, 0.2)", f"abs({gain} - 1)")
    stopband = over(f"f in interval({stop}, 0.5)", f"10*abs({gain})")
    return {"h": {"for": f"k in 0..{order}", "start": 0}}, passband + stopband


class PolynomialInArb:
    """The evaluator of |(sum of c[k] * y^powers[k] - target) / scale|, where parts(y) = (target, scale).

    Row 0 is the error and row 1 is its negative. It has no `minimise`, which no such problem should need.
    """

    def __init__(self, powers, parts, low, high):
        self.powers, self.parts, self.equations = list(powers), parts, []
        self.problem = load(*polynomial(self.powers, "P - 1", low, high)).model
        self.low, self.high = low, high

    def values(self, role, x, rows):
        return (1 - 2 * rows.numbers) * self.errors(x, rows.points[:, 0])

    def jacobian(self, role, x, rows):
        with ctx.workprec(BITS):
            lines = [self.line(y)[:-1] for y in rows.points[:, 0]]
            return arb_mat(
                [[-e for e in line] if k else line for line, k in zip(lines, rows.numbers, strict=True)]
            )

    def peaks(self, role, x, known):
        places, errors = self.extrema(x)
        order = np.argsort(-np.abs(errors))
        return Peaks(Rows(1 * (errors < 0), places[:, None])[order], np.abs(errors)[order])

    def line(self, y):
        target, scale = self.parts(arb(y))
        return [arb(y) ** power / scale for power in self.powers] + [target / scale]

    def errors(self, x, places):
        with ctx.workprec(BITS):
            coefficients = [0] * (max(self.powers) + 1)
            for power, value in zip(self.powers, x, strict=True):
                coefficients[power] = arb(fmpq(value.numerator, value.denominator))
            p = arb_poly(coefficients)
            parts = ((y, *self.parts(y)) for y in map(arb, places.tolist()))
            return np.array([float((p(y) - target) / scale) for y, target, scale in parts])

    def nodes(self, count):
        """Chebyshev's, in y or, for an odd polynomial, in its square."""
        stride = self.powers[1] - self.powers[0]
        return self.low + (self.high - self.low) * np.sin(np.linspace(0, math.pi / 2, count)) ** (2 / stride)

    def extrema(self, x):
        grid = self.nodes(30 * len(x))
        sizes = np.pad(np.abs(self.errors(x, grid)), 1, constant_values=-1)
        tops = np.flatnonzero((sizes[1:-1] > sizes[:-2]) & (sizes[1:-1] >= sizes[2:]))
        places, radius = grid[tops], np.gradient(grid)[tops]
        for _ in range(7):
            tried = np.clip(places[:, None] + radius[:, None] * np.linspace(-1, 1, 9), self.low, self.high)
            best = np.abs(self.errors(x, tried.ravel())).reshape(tried.shape).argmax(axis=1)
            places, radius = tried[np.arange(len(tops)), best], radius / 4
        return places, self.errors(x, places)

    def remez(self):
        count = len(self.powers) + 1
        places = self.nodes(count + 1)[1:] if self.powers[0] > 1 else self.nodes(count)
        for _ in range(20):
            with ctx.workprec(BITS):
                lines = [self.line(y) for y in places.tolist()]
                matrix = arb_mat([[*line[:-1], (-1) ** k] for k, line in enumerate(lines)])
                solution = matrix.solve(arb_mat([line[-1:] for line in lines]), algorithm="approx").entries()
            x = [int(m) * Fraction(2) ** int(e) for m, e in (each.mid().man_exp() for each in solution[:-1])]
            alternation = []
            places = np.union1d(places, self.extrema(x)[0])
            for y, error in zip(places, self.errors(x, places), strict=True):
                if not alternation or error * alternation[-1][1] < 0:
                    alternation.append((y, error))
                elif abs(error) > abs(alternation[-1][1]):
                    alternation[-1] = (y, error)
            while len(alternation) > count:
                alternation.pop(0 if abs(alternation[0][1]) < abs(alternation[-1][1]) else -1)
            places, errors = np.array(alternation).T
            if np.abs(errors).max() < (1 + 1e-9) * np.abs(errors).min():
                return x
        raise AssertionError("The exchange did not converge.")


def in_arb(*problem):
    evaluator = PolynomialInArb(*problem)
    return evaluator, evaluator.remez()
