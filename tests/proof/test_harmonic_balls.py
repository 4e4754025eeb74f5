"""The enclosures of long sums of harmonics hold their true values, and are sharp where the sum cancels."""

import mpmath as mp
import numpy as np
import pytest
from model.support import model_of

from minimax_cli.model.cells.budget import Budget
from minimax_cli.model.cells.cover import Cells, Cover
from minimax_cli.model.cells.taylor_models import Expansion
from minimax_cli.model.exact.double_balls import Ball
from minimax_cli.model.exact.harmonic_balls import ChebyshevTables, HarmonicTable, _cosines
from minimax_cli.model.graph.terms import ordered


@pytest.fixture(autouse=True)
def many_digits():
    with mp.workdps(50), np.errstate(all="ignore"):
        yield


def test_the_table_of_cosines_has_twenty_four_digits():
    leading, rest = _cosines(512)
    assert max(abs(mp.cospi(mp.mpf(k) / 256) - leading[k] - rest[k]) for k in range(512)) < 1e-24
    assert (leading * 2**26 % 1 == 0).all()


@pytest.mark.parametrize("seed", range(12))
def test_every_derivative_of_a_random_sum_is_enclosed(seed):
    random = np.random.default_rng(seed)
    count, unit, sine = int(random.integers(3, 90)), float(random.choice([0.5, 1, 3])), seed % 2 == 1
    multiples = random.integers(0, 2 ** random.integers(2, 9) + 1, count) + (np.arange(count) == 0)
    mid = (
        random.normal(size=count) * 10.0 ** random.integers(-8, 1, count) * 10.0 ** random.integers(-200, 200)
    )
    radius = np.abs(mid) * random.choice([0, 0, 1e-12])
    amplitudes = [
        mp.mpf(a) + r * mp.mpf(random.choice([-1.0, 1.0])) for a, r in zip(mid, radius, strict=True)
    ]
    table = HarmonicTable(Ball(mid, radius), multiples, unit, sine)
    frequencies = [mp.mpf(unit) * int(each) for each in multiples]
    for order in (0, 0, 1, int(random.integers(2, 7)), 7):
        centres = random.normal(size=6) * [1e-9, 1e-3, 1, 1, 1, 100]
        radii = random.permutation([0, 0, 1e-13, 1e-3, 1, 30]) / multiples.max()
        ball = table.enclose(order, Ball(centres, radii))
        for centre, reach, near, error in zip(centres, radii, ball.mid, ball.radius, strict=True):
            angle = mp.mpf(centre) + mp.mpf(reach) * random.choice([-1, 1, 0.3])
            value = mp.fsum(
                a * w**order * mp.cos(w * angle + (order - sine) * mp.pi / 2)
                for a, w in zip(amplitudes, frequencies, strict=True)
            )
            assert abs(value - near) <= error * (1 + 2.0**-30) < np.inf


@pytest.mark.parametrize("seed", range(3))
def test_every_derivative_of_a_chebyshev_series_is_enclosed_up_to_the_ends_and_beyond(seed):
    random = np.random.default_rng(seed)
    degrees, amplitudes = random.integers(0, 70, 50), random.normal(size=50)
    tables = ChebyshevTables(Ball(amplitudes, 0.0), degrees)
    series = np.zeros(70, dtype=object)
    np.add.at(series, degrees, [mp.mpf(each) for each in amplitudes])
    centres = np.append(random.uniform(-1, 1, 4), [1, -1, 1 - 1e-9, 1 + 1e-10, -1.001, 1.5])
    for order in range(8):
        radii = random.choice([0, 1e-12, 1e-3], len(centres))
        ball = tables.enclose(order, Ball(centres, radii))
        for centre, reach, near, error in zip(centres, radii, ball.mid, ball.radius, strict=True):
            value = np.polynomial.chebyshev.chebval(centre + mp.mpf(reach) * random.choice([-1, 1]), series)
            assert abs(value - near) <= error * (1 + 2.0**-30) < np.inf
        series = np.polynomial.chebyshev.chebder(series)


def test_the_stop_band_of_a_long_filter_is_enclosed_to_its_last_bits():
    k = np.arange(1001)
    amplitudes = np.where(k, 2, 1) * 0.4 * np.sinc(0.4 * k) * np.kaiser(2001, 20)[1000:]
    table = HarmonicTable(Ball(amplitudes, 0.0), k, 1.0, False)
    angles = np.array([1.3, 2.0, 3.1])
    ball = table.enclose(0, Ball(angles, np.spacing(angles)))
    for angle, near, error in zip(angles, ball.mid, ball.radius, strict=True):
        assert abs(mp.fsum(a * mp.cos(j * mp.mpf(angle)) for j, a in enumerate(amplitudes)) - near) <= error
    assert ball.radius.max() < 3e-16


TERMS = {
    "h[k]*cos(2*pi*k*y)": lambda h, k, y: h * mp.cos(2 * mp.pi * k * y),
    "2*h[k]*sin(2*pi*(k - 0.5)*y)/y": lambda h, k, y: 2 * h * mp.sin(2 * mp.pi * (k - 0.5) * y) / y,
    "h[k]*sin((69/2 - k)*y^2)/(k + 0.1)": lambda h, k, y: h * mp.sin((34.5 - k) * y**2) / (k + mp.mpf("0.1")),
    "h[k]*cos(0.1*y*(k - 12.3))": lambda h, k, y: h * mp.cos(y * (k - mp.mpf("12.3")) / 10),
    "h[k]*chebyshev(k, 2*y - 1)": lambda h, k, y: h * mp.chebyt(k, 2 * y - 1),
    "sin(k*y + h[k]) - y*h[k]^2": lambda h, k, y: mp.sin(k * y + h) - y * h**2,
    "h[k]*where(k == 0, y, sin(k*y)/k)": lambda h, k, y: h * (mp.sin(k * y) / k if k else y),
}


WRITTEN_OUT = "h[k]*cos(2*pi*k*0.1*y)"
TERMS[WRITTEN_OUT] = lambda h, k, y: h * mp.cospi(k * y / 5)


def family_of(term):
    head, text = 'variables.h = { for = "k in 0..69", start = 0 }', f"sum({term} for k in 0..69)"
    if term == WRITTEN_OUT:
        text = " + ".join(term.replace("k", str(k)) for k in range(70))
    return model_of(text, "y in interval(0.1, 1)", head).exact.families("component")[0]


def has_table(family):
    return any(each.operation == "harmonics" for each in ordered([family.with_fast_sums(family.term)]))


@pytest.mark.parametrize("term", TERMS)
def test_the_taylor_models_of_a_formula_hold_its_true_values(term):
    random = np.random.default_rng(2)
    family, x = family_of(term), random.normal(size=70).tolist()
    assert has_table(family)
    low, widths = random.uniform(0.1, 0.8, 4), np.array([1e-5, 1e-4, 1e-2, 0.1])
    zeros = np.zeros(4, dtype=np.int64)
    cells = Cells(zeros, zeros, low[:, None], (low + widths)[:, None], np.full(4, np.inf), zeros > 0)
    expansion = Expansion(Cover(family), None, 7)
    expansion.models(cells, x[::-1], Budget())  # Its table must not serve the next x.
    models = expansion.models(cells, x, Budget())
    remainders = models.truncation + models.rounding
    for cell, (first, last) in enumerate(zip(low, low + widths, strict=True)):
        centre = 0.5 * first + 0.5 * last
        radius = max(last - centre, centre - first) * (1 + 2.0**-52)
        for y in map(mp.mpf, (first, centre, last)):
            value = mp.fsum(TERMS[term](mp.mpf(h), k, y) for k, h in enumerate(x))
            polynomial = mp.polyval(models.coefficients[cell, ::-1].tolist(), (y - centre) / radius)
            assert abs(value - polynomial) <= remainders[cell]
    assert remainders[:2].max() < 1e-9


def test_frequencies_that_are_harmonics_only_once_rounded_get_no_table():
    assert not has_table(family_of("h[k]*cos(sqrt(k^2 + 1e-30)*y)"))
