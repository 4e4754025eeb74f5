"""Finds the polynomials in sums. Powers go into Horner's form, and orthogonal polynomials into a series.

The base is whatever is raised to the powers, and is never multiplied out. So a shifted or scaled argument
keeps the conditioning that it was chosen for.
"""

from collections import Counter, defaultdict
from dataclasses import replace

from minimax_cli.quick_dataclass import dataclass
from minimax_cli.report.export.formula import Formula, Formulas

ORTHOGONAL = ("chebyshev", "legendre")
# Clenshaw's recurrence steps through every degree, so a series may be only this sparse: its degree is at
# most the first number times the count of its terms, plus the second.
DEGREES_PER_TERM, SPARE_DEGREES = 4, 16
HIGHEST_POWER = 10_000


@dataclass(frozen=True)
class Monomial:
    """A number times whole powers, over some divisors."""

    scale: float
    powers: dict[Formula, int]
    divisors: tuple[Formula, ...]

    def without(self, base: Formula) -> "Monomial":
        return replace(self, powers={other: k for other, k in self.powers.items() if other is not base})


class Polynomials:
    """Rewrites a formula. `series` says whether to gather Chebyshev and Legendre terms too."""

    def __init__(self, make: Formulas, series: bool) -> None:
        self._make = make
        self._series = series
        self._rewritten: dict[Formula, Formula] = {}

    def rewrite(self, formula: Formula) -> Formula:
        if formula not in self._rewritten:
            found = self._gather(self._monomials(formula)) if formula.kind == "terms" else None
            parts = map(self.rewrite, formula.parts)
            self._rewritten[formula] = found or self._make.make(formula.kind, parts, formula.detail)
        return self._rewritten[formula]

    def _monomials(self, terms: Formula) -> list[Monomial]:
        found = []
        for term, negated in zip(terms.parts, terms.detail, strict=True):
            # An inner sum is opened only if it is a polynomial itself: (y - 1e9) must stay whole.
            inner = self._monomials(term) if term.kind == "terms" else []
            for monomial in inner if any(map(_is_curved, inner)) else [_monomial(term)]:
                found.append(replace(monomial, scale=-monomial.scale) if negated else monomial)
        return found

    def _gather(self, monomials: list[Monomial]) -> Formula | None:
        return (self._as_series(monomials) if self._series else None) or self._as_horner(monomials)

    def _sum(self, monomials: list[Monomial]) -> Formula:
        return self._gather(monomials) or self._make.terms(map(self._product, monomials))

    def _product(self, monomial: Monomial) -> Formula:
        make = self._make
        powers = [make.power(self.rewrite(base), make.number(k)) for base, k in monomial.powers.items()]
        factors = [make.number(monomial.scale), *powers, *map(self.rewrite, monomial.divisors)]
        return make.factors(factors, [k > len(powers) for k in range(len(factors))])

    def _as_horner(self, monomials: list[Monomial]) -> Formula | None:
        degrees: dict[Formula, set[int]] = defaultdict(set)
        for monomial in monomials:
            for base, degree in monomial.powers.items():
                degrees[base].add(degree)
        if all(len(found) < 2 for found in degrees.values()):
            return None
        base = max(degrees, key=lambda base: len(degrees[base]))
        groups: dict[int, list[Monomial]] = defaultdict(list)
        for monomial in monomials:
            groups[monomial.powers.get(base, 0)].append(monomial.without(base))
        present = tuple(sorted(groups))
        return self._make.make(
            "horner", [self.rewrite(base), *(self._sum(groups[k]) for k in present)], present
        )

    def _as_series(self, monomials: list[Monomial]) -> Formula | None:
        families = Counter(
            (base.kind, base.parts[1]) for monomial in monomials for base in _orthogonal_factors(monomial)
        )
        if not families or max(families.values()) < 2:
            return None
        (kind, argument), count = families.most_common(1)[0]
        groups: dict[int, list[Monomial]] = defaultdict(list)
        for monomial in monomials:
            own = [
                base
                for base in _orthogonal_factors(monomial)
                if (base.kind, base.parts[1]) == (kind, argument)
            ]
            groups[int(own[0].parts[0].detail) if own else 0].append(
                monomial.without(own[0]) if own else monomial
            )
        if max(groups) > DEGREES_PER_TERM * count + SPARE_DEGREES:
            return None
        coefficients = [self._sum(groups[k]) for k in range(max(groups) + 1)]
        return self._make.make("series", [self.rewrite(argument), *coefficients], kind)


def _monomial(term: Formula) -> Monomial:
    scale, divisors = 1.0, []
    powers: Counter[Formula] = Counter()
    pairs = zip(term.parts, term.detail, strict=True) if term.kind == "factors" else [(term, False)]
    for factor, inverted in pairs:
        if factor.constant and not (inverted and factor.detail == 0):
            scale = scale / factor.detail if inverted else scale * factor.detail
        elif inverted:
            divisors.append(factor)
        else:
            degree = 1
            while factor.kind == "power" and 0 < degree * (factor.parts[1].whole or 0) <= HIGHEST_POWER:
                factor, degree = factor.parts[0], degree * int(factor.parts[1].detail)
            powers[factor] += degree
    return Monomial(scale, dict(powers), tuple(divisors))


def _orthogonal_factors(monomial: Monomial) -> list[Formula]:
    return [
        base
        for base, degree in monomial.powers.items()
        if base.kind in ORTHOGONAL and degree == 1 and (base.parts[0].whole or 0) > 0
    ]


def _is_curved(monomial: Monomial) -> bool:
    """Whether the monomial holds a power above the first, or an orthogonal polynomial."""
    return any(degree > 1 or base.kind in ORTHOGONAL for base, degree in monomial.powers.items())
