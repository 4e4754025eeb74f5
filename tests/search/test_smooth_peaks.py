"""Newton's method on smooth peaks, and peaks that are followed as x changes."""

import numpy as np
import pytest
from searching import X, nothing, search_of

from minimax_cli.deadline import watched_by
from minimax_cli.search.peaks.newton import ascend, principal_axes

SQUARE = "u in interval(-1, 1), v in interval(-1, 1)"


def ascent_of(function, start):
    """On the box from -1 to 1. Also returns the number of rounds."""
    start, rounds = np.array([start], dtype=float), []

    def measure(which, at):
        assert np.abs(at).max() <= 1
        rounds.append(len(which))
        return function(*np.moveaxis(at, 2, 0))

    ones = np.ones_like(start)
    with np.errstate(all="ignore"):
        return ascend(measure, start, 0.1 * ones, (-ones, ones), 1e-16, 1e-3), len(rounds)


@pytest.mark.parametrize(
    ("function", "start", "top"),
    [
        (lambda y: np.cos(3 * y - 1), [0.0], [1 / 3]),
        (lambda y: np.exp(y), [0.7], [1.0]),
        (lambda y: np.cos(y - 0.9999), [1.0], [0.9999]),
        (lambda u, v: np.cos(2 * u - v) + np.cos(v - 0.4), [0.0, 0.1], [0.2, 0.4]),
        (lambda u, v: u - (v - u / 4) ** 2, [0.8, 0.0], [1.0, 0.25]),
        (lambda u, v: u - 2 * v, [0.9, -0.7], [1.0, -1.0]),
        # The start is a saddle on a side of the box, where the slope is zero by symmetry.
        (lambda u, v: 1 - ((u + 1) ** 2 - 0.09) ** 2 - v**2, [-1.0, 0.0], [-0.7, 0.0]),
    ],
)
def test_a_smooth_peak_is_reached_in_a_few_rounds(function, start, top):
    ascent, rounds = ascent_of(function, start)
    assert ascent.settled.all() and rounds <= 9
    assert (ascent.at + ascent.rest)[0] == pytest.approx(top, abs=1e-8)


def test_a_curved_ridge_is_followed():
    ascent, _ = ascent_of(lambda u, v: 1 - 100 * (v - u**2) ** 2 - 0.1 * (u - 0.5) ** 2, [0.0, 0.0])
    assert ascent.settled.all() and ascent.heights[0] == pytest.approx(1, abs=1e-12)


@pytest.mark.parametrize(
    "function",
    [
        lambda u, v: np.minimum(u - 0.03, -3 * (u - 0.03)) - v**2,
        lambda u, v: 1 - (u - 0.03) ** 2 - v**2 - 1e-4 * np.abs(u - 0.03 + v),
        lambda u, v: np.where(u < 0.03, u, -1.0) - v**2,
        lambda u, v: np.where(u < 0.03, u, np.inf) - v**2,
    ],
)
def test_a_kink_a_jump_or_an_undefined_point_is_not_called_smooth(function):
    assert not ascent_of(function, [0.0, 0.05])[0].settled.any()


def test_a_climb_ends_at_the_points_that_a_filter_drops():
    ascent, _ = ascent_of(lambda u, v: np.where(u < 0.3, u - v**2, -np.inf), [0.0, 0.05])
    assert ascent.blocked.all() and not ascent.settled.any() and 0 < ascent.heights[0] < 0.3


def test_the_principal_axes_rebuild_their_matrices():
    matrices = np.random.default_rng(0).normal(size=(20, 2, 2))
    matrices = np.concatenate([matrices + matrices.transpose(0, 2, 1), [np.diag([0.0, 2.0])]])
    values, directions = principal_axes(matrices)
    assert (values[:, 0] >= values[:, 1]).all()
    assert np.einsum("mk,mki,mkj->mij", values, directions, directions) == pytest.approx(matrices)
    assert directions[-1, 0, 0] == 0


def test_smooth_peaks_of_a_plane_take_few_evaluations():
    search = search_of("cos(9*u + 2*v)*cos(8*v - u)", SQUARE + " if hypot(u, v) <= 0.95")
    assert search.local_search(X, nothing(2)).values[0] == pytest.approx(1, abs=1e-12)
    assert search.evaluations.values < 8000


def followed(formula, loop, a, drop=1e-6):
    """The top at `a` of the highest peak at zero, and how far its flanks lie below it."""
    search = search_of(formula, loop, bare=True)
    peak = search.local_search(X, nothing(search.components.dimensions)).rows[:1]
    tops = search.follow(X, peak).climb(X + a, peak, drop)
    flanks = tops.rows[np.zeros(2 * peak.points.shape[1], dtype=int)]
    flanks.points[:] = tops.flanks.reshape(flanks.points.shape)
    top, lower = (search.components.select(rows).values(X + a) for rows in (tops.rows, flanks))
    return tops.rows.points[0], np.sort(top - lower) / drop


@pytest.mark.parametrize(
    ("formula", "loop", "top", "drops"),
    [
        ("cos(y - 1 - a)", "y in interval(0, 3)", [1.3], [1, 1]),
        ("cos(4000*(y - 0.5) - a) - (y - 0.5)^2/1e4", "y in interval(0.4, 0.6)", [0.5 + 0.3 / 4000], [1, 1]),
        ("-(log(y) - 3 - a)^2", "y in interval(1, 1e4)", [np.exp(3.3)], [1, 1]),
        ("y*(1 + a)", "y in interval(0, 3)", [3], [0, 0]),
        ("-(u - a)^2 - 3*(v + u)^2", SQUARE, [0.3, -0.3], [1, 1, 1, 1]),
        ("u - (v - a)^2", SQUARE, [1, 0.3], [0, 0, 1, 1]),
        (
            "u*cos(a) + v*sin(a)",
            SQUARE + " if hypot(u, v) <= 0.5",
            [np.cos(0.3) / 2, np.sin(0.3) / 2],
            [0, 0, 1, 1],
        ),
    ],
)
def test_a_followed_peak_moves_with_x_and_has_flanks_where_it_is_free(formula, loop, top, drops):
    point, found = followed(formula, loop, 0.3)
    assert point == pytest.approx(top, rel=1e-7)
    assert found == pytest.approx(drops, abs=0.02)


@pytest.mark.parametrize("formula", ["cos(7*u + v^2)*cos(5*v - u^3)", "-abs(u - 0.3) - abs(v + 0.1)"])
def test_a_search_of_a_plane_notices_the_time_limit(formula):
    search, checks = search_of(formula, SQUARE), []

    def check():
        checks.append(None)
        if len(checks) == 3:
            raise TimeoutError

    with watched_by(check), pytest.raises(TimeoutError):
        search.local_search(X, nothing(2))
