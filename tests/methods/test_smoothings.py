"""The six smoothing functions, and the paper's lemmas about its own."""

import numpy as np
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from minimax_cli.solver.options import Options
from minimax_cli.solver.paper import smoothed
from minimax_cli.solver.paper.aggregates import Aggregate, GrowingAggregate, TruncatedAggregate
from minimax_cli.solver.paper.penalties import ActiveSetSmoothing, SmoothedPlus
from minimax_cli.solver.paper.smoothed import SmoothedObjective
from minimax_cli.solver.paper.spline import Spline

KINDS = [ActiveSetSmoothing, SmoothedPlus, Aggregate, GrowingAggregate, TruncatedAggregate, Spline]
VALUES = st.lists(st.floats(-100, 100), min_size=1, max_size=12).map(np.array)
WIDTHS = st.floats(1e-3, 1e3)
seeded = settings(derandomize=True, database=None, deadline=None, max_examples=100)


class Quadratics:
    """A batch of random quadratics that notes which rows are differentiated."""

    def __init__(self, q, n, seed, curved=True):
        random = np.random.default_rng(seed)
        halves = random.normal(size=(q, n, n)) * curved
        self.a, self.b, self.c = halves + halves.mT, random.normal(size=(q, n)), random.normal(size=q)
        self.asked = []

    def values(self, x):
        return (self.a @ x / 2 + self.b) @ x + self.c

    def jacobian(self, x, which):
        assert (np.diff(which) > 0).all()
        self.asked.append(which)
        return self.a[which] @ x + self.b[which]

    def hessian(self, x, which, weights):
        assert (np.diff(which) > 0).all()
        return np.tensordot(weights, self.a[which], 1)


def make(kind, q, n=1, **options):
    return kind(Options(**options), n, q)


def value(kind, values, level=0.0, t=1.0):
    return make(kind, len(values)).value(np.array(values, dtype=float), level, t)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize(("q", "t", "seed"), [(1, 1.0, 0), (9, 0.3, 1), (9, 4.0, 2), (700, 2000.0, 3)])
def test_derivatives_match_differences(kind, q, t, seed, monkeypatch):
    monkeypatch.setattr(smoothed, "_CHUNK_ENTRIES", 1)  # so that the largest case takes several chunks
    components = Quadratics(q, 3, seed)
    function = SmoothedObjective(components, make(kind, q, 3))

    def at(z):
        return function.point(z[:3], z[-1] if kind.has_level else 0.0, components.values(z[:3]), t)

    x = np.array([0.1, -0.2, 0.15])
    z = np.append(x, components.values(x).max() - 0.2) if kind.has_level else x
    point = at(z)
    pairs = [(at(z + step), at(z - step)) for step in 1e-5 * np.eye(len(z))]
    gradient = [(up.smoothed - down.smoothed) / 2e-5 for up, down in pairs]
    hessian = [(up.derivatives.gradient - down.derivatives.gradient) / 2e-5 for up, down in pairs]
    assert_allclose(point.derivatives.gradient, gradient, rtol=1e-6, atol=1e-5 if q > 100 else 1e-8)
    assert_allclose(function.hessian(point), hessian, rtol=1e-6, atol=1e-7)
    assert q < 100 or len(point.derivatives.active) > 256


@pytest.mark.parametrize("kind", [kind for kind in KINDS if kind is not Aggregate])
def test_only_active_rows_are_differentiated(kind):
    components, x = Quadratics(200, 2, 4), np.zeros(2)
    values = components.values(x)
    point = SmoothedObjective(components, make(kind, 200, 2, size="large")).point(
        x, values.max(), values, 0.1
    )
    assert_array_equal(np.concatenate(components.asked), np.sort(point.derivatives.active))
    assert values.argmax() in point.derivatives.active
    assert len(point.derivatives.active) < 100


@seeded
@given(VALUES, st.floats(-200, 200), WIDTHS)
def test_lemma_5_the_function_exceeds_the_maximum(values, level, t):
    assert value(ActiveSetSmoothing, values, level, t) > values.max()


@seeded
@given(VALUES, st.floats(-1.5, 1.5), WIDTHS)
def test_lemma_7_a_small_slope_in_alpha_bounds_the_error(values, offset, t):
    top, smoothing = values.max(), make(ActiveSetSmoothing, len(values))
    level = top + offset * t
    assume(abs(1 - smoothing.terms(values, level, t)[1].sum()) < 1 - 1e-9)
    assert top - t < level < top + t
    assert top < smoothing.value(values, level, t) < top + 3 * t


@seeded
@given(VALUES)
def test_104_the_first_weights_are_convex_over_all_components(values):
    smoothing = make(ActiveSetSmoothing, len(values), size="moderate")
    t, level = smoothing.start(values)
    active, weights, _ = smoothing.terms(values, level, t)
    assert t == pytest.approx(values.sum() - len(values) * values.min() + 1)
    assert len(active) == len(values)
    assert weights.sum() == pytest.approx(1)


@seeded
@given(VALUES, st.none() | WIDTHS)
def test_105_and_106_the_start_for_many_components(values, t0):
    smoothing = make(ActiveSetSmoothing, len(values), size="large", t0=t0)
    t, level = smoothing.start(values)
    assert t == pytest.approx(t0 or max(1, len(values) * (values.max() - values.min()) / 10))
    assert abs(1 - np.maximum(1 + (values - level) / t, 0).sum()) < 0.1


@seeded
@given(st.integers(0, 10**6), st.floats(0.1, 10), st.floats(0.05, 0.9), st.booleans())
def test_52_reducing_t_keeps_the_active_set_and_scales_the_rest(seed, t, omega, curved):
    components, x = Quadratics(30, 2, seed, curved), np.array([0.3, -0.1])
    smoothing = make(ActiveSetSmoothing, 30, 2, omega_t=omega)
    function, values = SmoothedObjective(components, smoothing), components.values(x)
    old = function.point(x, values.max(), values, t)
    new = function.point(x, smoothing.next_level(old.level, omega * t), values, omega * t)
    assert_array_equal(new.derivatives.active, old.derivatives.active)
    assert_allclose(new.derivatives.weights, old.derivatives.weights / omega, atol=1e-9)
    assert_allclose(new.derivatives.gradient[:2], old.derivatives.gradient[:2] / omega, atol=1e-9)
    assert new.derivatives.gradient[2] == pytest.approx(1 - (1 - old.derivatives.gradient[2]) / omega)
    assert_allclose(function.hessian(new), function.hessian(old) / omega, atol=1e-8)


def test_53_the_level_is_kept_once_t_is_small():
    assert make(ActiveSetSmoothing, 1).next_level(5.0, 1e-3) == 5.0
    assert make(ActiveSetSmoothing, 1).next_level(5.0, 1e-2) == pytest.approx(4.91)


@pytest.mark.parametrize(("values", "exact"), [((0, 0), 1 / 6), ((0, 0, 0), 2 / 9), ((-2, 0, -0.5), 1 / 48)])
def test_exact_values_of_the_spline(values, exact):
    assert value(Spline, values) == pytest.approx(exact, rel=1e-15)


@seeded
@given(VALUES, WIDTHS)
def test_the_spline_is_within_a_third_of_t(values, t):
    assert 0 <= value(Spline, values, t=t) - values.max() <= (1 - 1 / len(values)) * t / 3 + 1e-12


@pytest.mark.parametrize(("z", "exact"), [(-3, 0), (-1, 1 / 24), (0, 1 / 3), (1, 1 + 1 / 24), (3, 3)])
def test_the_pieces_of_7_join_and_are_the_spline_of_two_values(z, exact):
    assert value(SmoothedPlus, [z], t=2.0) == pytest.approx(exact)
    assert value(Spline, [z, 0], t=2.0) == pytest.approx(exact)


def test_the_aggregate_does_not_overflow():
    assert value(Aggregate, [1e4, 1e4, -1e4], t=1e-3) == pytest.approx(1e4 + 1e-3 * np.log(2), rel=1e-15)


@pytest.mark.parametrize(("t", "depth"), [(1.0, 14.457), (1e-3, 0.017909)])
def test_the_truncation_depth(t, depth):
    assert make(TruncatedAggregate, 10**5).depth(t) == pytest.approx(depth, rel=5e-5)


@pytest.mark.parametrize(("size", "first"), [("moderate", [0, 1]), ("large", [0])])
def test_the_set_of_asaf_only_grows(size, first):
    smoothing = make(GrowingAggregate, 4, size=size)
    assert smoothing.choose_active(np.array([10.0, 5, 1, 0]), 1.0).tolist() == first
    assert smoothing.choose_active(np.array([0.0, 0, 0, 10]), 1.0).tolist() == [*first, 3]
