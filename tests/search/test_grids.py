import numpy as np
import pytest
from searching import SearchOf, X, nothing, search_of, spec_of

from minimax_cli import progress
from minimax_cli.problem import Rows

NONE = nothing(0)


def rows_of(*numbers):
    return Rows(np.array(numbers), np.zeros((len(numbers), 0)))


def all_values(search):
    rows = search.components.rows()
    return rows.numbers, search.components.select(rows).values(X)


@pytest.mark.parametrize("count", [1, 7, 5000, 700_001])
@pytest.mark.parametrize("limit", [1, 10, 30_000])
def test_a_scan_gives_the_true_maximum_first_and_then_rows_above_the_floor(count, limit):
    search = search_of("abs(a + sin(j^1.5))", f"j in 1..{count}", bare=True)
    _, values = all_values(search)
    peaks = search.scan(X, NONE, 0.9, limit)
    assert peaks.values[0] == values.max()
    assert np.array_equal(peaks.values, values[peaks.rows.numbers])
    assert (np.diff(peaks.values) <= 0).all() and (peaks.values[1:] > 0.9).all()
    assert len(np.unique(peaks.rows.numbers)) == len(peaks.values) <= 2 * limit + 10


def test_the_maximum_comes_back_from_under_the_floor():
    peaks = search_of("-(j - 654321)^2", "j in 1..1e6").scan(X, NONE, 5.0, 100)
    assert peaks.rows.numbers.tolist() == [654320]


@pytest.mark.parametrize("member", [1, 16384, 333_333, 1_000_000])
@pytest.mark.parametrize("limit", [1, 1000])
def test_one_undefined_row_in_a_million_comes_first(member, limit):
    peaks = search_of(f"j + sqrt(abs(j - {member}) - 0.5)", "j in 1..1e6").scan(X, NONE, 0.0, limit)
    assert np.isnan(peaks.values[0]) and peaks.rows.numbers[0] == member - 1


def test_a_small_family_is_not_crowded_out():
    search = SearchOf(spec_of(("a + 10 + y", "y in linspace(0, 1, 1e6)"), ("a + j", "j in 1..3")))
    assert 3.0 in search.scan(X, NONE, 2.5, 50).values


def test_rows_that_the_filter_drops_never_come_back():
    search = search_of("j", "j in 1..1e6 if mod(j, 1000) == 7")
    peaks = search.scan(X, NONE, -np.inf, 30_000)
    assert peaks.values[0] == 999_007 and len(peaks.values) == 1000
    around = search.surround(peaks.rows[:5], search.sample(50))
    for rows in (peaks.rows, search.sample(50), search.local_search(X, peaks.rows[:5]).rows, around):
        assert (rows.numbers % 1000 == 6).all()


def test_a_scan_counts_about_one_pass_and_reports_its_progress():
    search, done = search_of("abs(a - sin(1e7*y))", "y in linspace(0, 1, 3e6)", bare=True), []

    class Display:
        def __init__(self, description, total):
            done.append(-total)

        def __enter__(self):
            return done.append

        def __exit__(self, *_):
            pass

    with progress.shown_by(Display):
        search.scan(X, NONE, 0.99, 1000)
    assert 6e6 <= search.evaluations.values < 6.01e6
    assert len(done) > 2 and sum(done) == pytest.approx(0, abs=1e-9)


@pytest.mark.parametrize("count", [50, 1000, 30_000, 1_000_000])
def test_a_local_search_finds_every_discrete_peak(count):
    search = search_of("sin(40*y)*exp(y) - abs(y - 0.5)", f"y in linspace(0, 1, {count})")
    _, values = all_values(search)
    padded = np.concatenate([[-np.inf], values, [-np.inf]])
    expected = np.flatnonzero((values > padded[:-2]) & (values > padded[2:]))
    before = search.evaluations.values
    assert sorted(search.local_search(X, NONE).rows.numbers) == expected.tolist()
    assert search.evaluations.values - before < 3000


def test_a_local_search_of_a_billion_members_is_cheap():
    search = search_of("-abs(j - 123456789)", "j in 1..1e9")
    assert search.local_search(X, NONE).rows.numbers.tolist() == [123456788]
    assert search.evaluations.values < 2000


def test_a_local_search_climbs_over_two_grids_for_each_member_of_a_list():
    loop = "u in linspace(0, 1, 1001), w in [0.2, 0.7], v in linspace(0, 1, 2001)"
    search = search_of("w - (u - w)^2 - 3*(v - u/2)^2", loop)
    labels = search.components.describe(search.local_search(X, NONE).rows)
    assert [label.at for label in labels] == [pytest.approx({"u": w, "w": w, "v": w / 2}) for w in (0.7, 0.2)]


def test_a_list_has_no_order_to_climb():
    assert not len(search_of("y", "y in [3, 1, 4, 1, 5, 9, 2, 6]").local_search(X, NONE).values)


def test_a_sample_has_the_ends_and_gives_each_band_a_share():
    search = SearchOf(
        spec_of(
            ("a + y", "y in interval(0, 1e-6)"), ("a + y", "y in linspace(1, 2, 1e7)"), ("a*j", "j in 1..4")
        )
    )
    labels = search.components.describe(search.sample(204))
    places = [[label.at.get("y") for label in labels if label.statement == number] for number in (1, 2, 3)]
    assert [len(own) for own in places] == [100, 100, 4]
    assert [(min(own), max(own)) for own in places[:2]] == [(0, 1e-6), (1, 2)]


@pytest.mark.parametrize(
    ("loop", "least"),
    [("j in 1..5e6 if j == 3141592", 1), ("j in 1..2000, k in 1..2000 if j == k + 1", 50)],
)
def test_a_heavily_filtered_family_is_sampled(loop, least):
    assert least <= len(search_of("j", loop).sample(100)) <= 100


def test_surrounding_rows_lie_on_both_sides_short_of_the_known_ones():
    search = search_of("abs(a - y)", "y in linspace(0, 1, 1e5)", bare=True)
    around = search.surround(rows_of(50_001), rows_of(40_001, 49_998, 50_001, 52_001)).numbers
    assert (around % 2 == 1).all()
    assert ((around > 40_001) & (around < 50_001)).sum() == ((around > 50_001) & (around < 52_001)).sum() == 4
    assert len(around) == 8


def test_surrounding_points_stay_inside_a_plane():
    search = search_of("u + v", "u in interval(0, 1), v in interval(0, 1 - u) if v <= 0.5")
    peak = Rows(np.zeros(1, dtype=np.int64), np.array([[0.5, 0.5]]))
    u, v = search.surround(peak, search.sample(100)).points.T
    assert len(u) >= 4 and (v <= np.minimum(1 - u, 0.5)).all()


@pytest.mark.parametrize(
    "loop",
    ["y in interval(0, 1)", "y in linspace(0, 1, 1e6)", "k in [1, 2], y in linspace(0, 1, 3e4), j in 1..9"],
)
def test_a_pole_is_bracketed_closely(loop):
    search = search_of("1/(a + y - 0.31415926)", loop, bare=True)
    before, after = search.pole(X, nothing(search.components.dimensions))
    assert before.at["y"] < 0.31415926 < after.at["y"] < before.at["y"] + 4e-5


@pytest.mark.parametrize(
    ("formula", "loop"),
    [
        ("1/(a + y + 1)", "y in interval(0, 1)"),
        ("y/(a + w)", "w in [-1, 1], y in linspace(0, 1, 100)"),
        ("1/(a + sign(y - 0.31415926))", "y in interval(0, 1)"),
        ("1/(a + y - 0.5)", "y in interval(0, 1) if abs(y - 0.5) > 0.1"),
        ("a + y", "y in interval(0, 1)"),
    ],
)
def test_no_pole_is_made_up(formula, loop):
    search = search_of(formula, loop, bare=True)
    assert search.pole(X, nothing(search.components.dimensions)) is None
