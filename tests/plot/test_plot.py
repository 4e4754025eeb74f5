from dataclasses import replace

import numpy as np
import pytest
from matplotlib import rc_context

from minimax_cli import Result, SpecError, load, solve
from minimax_cli.report import plot
from minimax_cli.report.plot.page import compose
from minimax_cli.report.plot.samples import Trace


def spec(expression, loop, more=""):
    return f'{more}\n[variables]\na = 0\nb = 0\n[[components]]\nexpr = "{expression}"\nfor = "{loop}"'


def drawn(text):
    loaded, history = load(text=text), []
    result = solve(loaded, callback=history.append)
    return [
        axes for axes in compose(loaded.model, result, history).axes if axes.get_label() != "overlay"
    ], result


def above(text, show=None):
    """The panel above the error, and that of the error."""
    loaded = load(text=text)
    panels = compose(loaded.model, solve(loaded), [], show).axes
    (overlay,) = [axes for axes in panels if axes.get_label() == "overlay"]
    return overlay, next(axes for axes in panels if axes is not overlay)


def line(axes, label):
    (found,) = [each for each in axes.lines if each.get_label().startswith(label)]
    return found.get_xydata()


def test_the_signed_error_its_band_its_active_points_and_the_history_are_drawn():
    (error, objective, _), result = drawn(spec("abs(y^2 - a - b*y)", "y in interval(-1, 1)"))
    y, values = line(error, "1: ")[:-1].T
    np.testing.assert_allclose(values, y**2 - 0.5, atol=1e-8)
    np.testing.assert_allclose(
        sorted(line(error, "active").tolist()), [[-1, 0.5], [0, -0.5], [1, 0.5]], atol=1e-6
    )
    assert line(error, "±F")[0, 1] == result.objective
    assert len(objective.lines[0].get_ydata()) == result.iterations


def test_one_high_member_among_a_million_is_kept():
    model = load(text=spec("abs(where(j == 654321, -7, sin(j)) - a - b)", "j in 1..1e6")).model
    error, _ = compose(model, Result(), []).axes
    points = np.concatenate([each.get_xydata() for each in error.lines])
    assert len(points) < 3000
    assert points[points[:, 1].argmin()] == pytest.approx([654321, -7], rel=1e-3)


def test_bands_share_a_panel_and_are_not_joined():
    more = '\n[[components]]\nexpr = "abs(a + b*y)"\nfor = "k in 1..2, y in interval(2*k, 2*k + 1)"'
    (error, *history), _ = drawn(spec("abs(a + b*y - 1)", "y in linspace(0, 1, 99)") + more)
    y = line(error, "2: ")[:, 0]
    assert len(history) == 2
    assert np.isnan(y[np.flatnonzero(y == 3)[-1] + 1])
    assert len(line(error, "1: ")) == 99


@pytest.mark.parametrize(
    "loop", ["u in interval(0, 1), v in interval(0, u)", "u in linspace(0, 1, 9), v in linspace(0, 1, 700)"]
)
def test_two_indices_make_a_heat_map(loop):
    (error, *_), result = drawn(spec("abs(u*v - a - b*u)", loop))
    cells = error.collections[0].get_array()
    assert (error.get_xlabel(), error.get_ylabel()) == ("u", "v")
    assert [cells.min(), cells.max()] == pytest.approx([-result.objective, result.objective], rel=1e-3)


@pytest.mark.parametrize(
    ("expression", "labels"),
    [
        ("row.w*abs(row.y - a - b*row.t)", ("t", "weighted error")),
        ("abs((a + b*row.t)/row.y - 1)", ("t", "relative error")),
        ("abs(row.y - a - b)", ("row of pts", "signed error")),
        ("hypot(row.t - a, row.y - b)", ("t", "y")),
    ],
)
def test_rows_are_drawn_against_what_the_model_depends_on(tmp_path, expression, labels):
    (tmp_path / "pts.csv").write_text("y,w,t\n1,1,30\n4,2,10\n2,1,20\n7,1,50\n")
    data = f"data.pts.file = '{tmp_path / 'pts.csv'}'"
    (error, *_), _ = drawn(spec(expression, "row in pts", data))
    assert (error.get_xlabel(), error.get_ylabel()) == labels


def test_written_components_are_bars_in_the_users_sign():
    (bars, *_), _ = drawn('goal = "maximin"\ncomponents = ["a", "2 - a", "5"]\nvariables = { a = 0 }')
    assert sorted(bar.get_height() for bar in bars.patches) == pytest.approx([1, 1, 5])


def test_names_stay_text():
    name = r"$\nonsense{ <b>&amp; $ 日本"
    text = spec("abs(a + b - y)", "y in [1, 2]", f"name = '{name}'") + f"\nname = '{name}'"
    loaded = load(text=text)
    with rc_context({"text.usetex": True}):
        picture = plot.draw(loaded.model, solve(loaded), [], "svg").decode()
    assert picture.count(r"$\nonsense{ &lt;b&gt;&amp;amp; $") == 2


@pytest.mark.parametrize(("suffix", "start"), [("png", b"\x89PNG"), ("SVG", b"<?xml"), ("pdf", b"%PDF")])
def test_the_command_writes_the_format_that_the_name_asks_for(minimax, tmp_path, suffix, start):
    path, text = tmp_path / f"error.{suffix}", spec("abs(a + b*y - log(y))", "y in geomspace(1, 99, 50)")
    assert minimax("solve", "-", "--plot", path, input=text).exit_code == 0
    assert path.read_bytes().startswith(start)


def test_a_plot_that_cannot_be_drawn_is_refused_beforehand(monkeypatch):
    with pytest.raises(SpecError, match=".png, .svg or .pdf"):
        plot.choose_format("error.jpg")
    monkeypatch.setattr(plot, "find_spec", lambda name: None)
    with pytest.raises(SpecError, match="pip install matplotlib"):
        plot.choose_format("error.png")


@pytest.mark.parametrize(("goal", "component"), [("minimax", "a"), ("maximin", "-a")])
def test_a_family_of_constraints_has_its_own_panel(goal, component):
    (_, limits, *history), _ = drawn(
        f'goal = "{goal}"\ncomponents = ["{component}"]\nvariables = {{ a = 5 }}\n'
        'constraints = [{ expr = "a >= y*(2 - y)", for = "y in linspace(0, 2, 5)" }, { expr = "a <= 9" }]'
    )
    assert len(history) == 2
    assert line(limits, "constraint 1: ")[:, 1] == pytest.approx([-1, -0.25, 0, -0.25, -1], abs=1e-9)
    assert line(limits, "active").ravel() == pytest.approx([1, 0], abs=1e-9)
    assert line(limits, "limit")[0, 1] == 0


def test_an_error_below_doubles_is_drawn_as_it_is():
    (error, *_), result = drawn(
        spec("abs(a + b*y - exp(y))", "y in interval(0, 2^-40)", "solver.precision = 200")
    )
    y, values = line(error, "1: ")[:-1].T
    share = y * 2**40
    np.testing.assert_allclose(values / result.objective, 8 * share * (1 - share) - 1, atol=1e-6)


def test_a_half_line_is_drawn_to_its_end():
    (error, *_), result = drawn(spec("abs(a + b/(1 + y) - exp(-y))", "y in interval(0, inf)"))
    places, values = line(error, "1: ")[:-1].T
    assert (places[0], places[-1]) == (0, 1)
    assert values[-1] == pytest.approx(result.variables["a"])
    assert error.xaxis.get_major_formatter().seq[-1] == "∞"


def test_an_implied_constraint_has_no_panel():
    (error, *history), result = drawn(spec("abs((a + b*y)/log(y) - 1)", "y in interval(1, 2)"))
    assert len(history) == 2
    assert line(error, "1: ")[0] == pytest.approx([1, result.variables["b"] - 1], rel=1e-3)  # a pixel


def test_an_array_is_drawn_along_its_entries_and_a_modulus_along_its_interval():
    (error, *_), _ = drawn('components = ["abs(a - [1, 5, 2])"]\nvariables = { a = 0 }')
    assert error.get_xlabel() == "entry"
    np.testing.assert_allclose(sorted(line(error, "active").tolist()), [[1, 2], [2, -2]])
    text = 'variables = { z = { start = "1j", complex = true } }\n[[components]]\n'
    (error, *_), _ = drawn(text + 'expr = "abs(z - (3 + 4j)*y)"\nfor = "y in interval(0, 2)"')
    y, values = line(error, "1: ")[:-1].T
    np.testing.assert_allclose(values, 5 * np.abs(y - 1), atol=1e-4)


@pytest.mark.parametrize(
    ("expression", "loop"),
    [
        ("abs(a + b*row.t - row.run_time)", "row in pts"),
        ("abs(pts.run_time[j] - a - b*pts.t[j])", "j in 1..3"),
    ],
)
def test_the_model_runs_through_the_data_under_the_real_headers(tmp_path, expression, loop):
    (tmp_path / "pts.csv").write_text("Load ($),Run time\n4,4\n0,0\n2,4\n")
    data = f"data.pts = {{ file = '{tmp_path / 'pts.csv'}', columns = {{ t = 1 }} }}"
    overlay, error = above(spec(expression, loop, data))
    assert (error.get_xlabel(), overlay.get_ylabel()) == (r"Load (\$)", "Run time")
    assert line(overlay, "data").tolist() == [[4, 4], [0, 0], [2, 4]]
    t, model = line(overlay, "model").T
    assert (t[0], t[-1]) == (0, 4) and len(t) > 1000
    np.testing.assert_allclose(model, 1 + t, atol=1e-8)
    assert overlay.get_position().y0 > error.get_position().y1


def test_a_model_of_the_index_is_drawn_only_at_its_members():
    overlay, error = above(spec("abs(a + b*j*v[j] - j^2)", "j in 0..4 if 1 <= j <= 3", "data.v = [1, 1, 1]"))
    assert error.get_xlabel() == "j"
    np.testing.assert_allclose(line(overlay, "model")[1:4], [[1, 0.5], [2, 4.5], [3, 8.5]], atol=1e-8)


def test_an_index_may_run_past_its_data():
    overlay, _ = above(spec("abs(a + b*v[j] - v[j]^2)", "j in 0..4 if 1 <= j <= 3", "data.v = [10, 20, 30]"))
    assert line(overlay, "data")[1:4].tolist() == [[10, 100], [20, 400], [30, 900]]


BANDS = """
variables.h = [0, 0, 0]
[define]
"gain(f)" = "sum(h[k + 1]*cos(2*pi*k*f) for k in 0..2)"
"db(w)" = "20*log10(abs(gain(w)))"
"response(f)" = "gain(f)*exp(-2j*f)"
"both(f, g)" = "gain(f) + g"
doubled = "2*h"
total = "sum(h)"
[[components]]
expr = "abs(gain(f) - 1)"
for = "f in interval(0, 0.1)"
[[components]]
expr = "3*abs(gain(f))"
for = "f in interval(0.3, 0.5)"
"""


@pytest.mark.parametrize(
    ("show", "label", "form"),
    [
        (None, "value", lambda g: g),
        ("db", "db", lambda g: 20 * np.log10(np.abs(g))),
        ("response", "|response|", np.abs),
    ],
)
def test_a_filter_is_drawn_between_its_bands_too(show, label, form):
    overlay, error = above(BANDS, show)
    assert (overlay.get_ylabel(), error.get_ylabel()) == (label, "weighted error")
    h = solve(load(text=BANDS)).variables["h"]
    f, values = overlay.lines[-1].get_xydata().T
    assert (f[0], f[-1]) == (0, 0.5)
    np.testing.assert_allclose(values, form(np.cos(2 * np.pi * np.outer(f, range(3))) @ h), atol=1e-8)
    assert overlay.get_ylim()[0] > -70  # The notches reach far lower.
    assert any(each.get_label() == "target" for each in overlay.lines) == (show is None)


def test_an_array_is_shown_along_its_subscripts():
    h = np.array(solve(load(text=BANDS)).variables["h"])
    np.testing.assert_allclose(line(above(BANDS, "doubled")[0], "doubled"), np.c_[[1, 2, 3], 2 * h])


@pytest.mark.parametrize(
    ("options", "reason"),
    [
        ("--show db", "Add --plot"),
        ("--plot p.png --show gains", "Did you mean 'gain'"),
        ("--plot p.png --show both", "takes f, g"),
        ("--plot p.png --show total", "one number"),
    ],
)
def test_what_cannot_be_shown_is_refused_before_the_solve(minimax, tmp_path, monkeypatch, options, reason):
    monkeypatch.chdir(tmp_path)
    outcome = minimax("solve", "-", *options.split(), input=BANDS)
    assert outcome.exit_code == 2 and reason in outcome.stderr and "iter" not in outcome.stderr


def test_eval_shows_a_shorthand(minimax, tmp_path):
    path = tmp_path / "gain.svg"
    assert minimax("eval", "-", "--plot", path, "--show", "response(f)", input=BANDS).exit_code == 0
    assert "|response|" in path.read_text()


@pytest.mark.parametrize(
    ("expression", "loop", "scale"),
    [
        ("abs(a + b*log(y) - log(y)^2)", "y in interval(1e-30, 1)", "log"),
        ("abs(a + b*log(y) - log(y)^2)", "y in linspace(1e-4, 1, 1e4)", "log"),
        ("abs(a + b*log(y) - log(y)^2)", "y in interval(0.1, 1)", "linear"),
        ("abs(a + b*y - y^2)", "y in interval(1e-7, 1)", "linear"),
    ],
)
def test_many_decades_have_a_logarithmic_axis_unless_that_crowds_the_ripples(expression, loop, scale):
    (error, *_), result = drawn(spec(expression, loop))
    assert error.get_xscale() == scale
    y, values = line(error, "1: ")[:-1].T
    assert np.isfinite(values).all()
    assert values.max() == pytest.approx(result.objective, rel=1e-3)
    if "1e-30" in loop:
        assert np.diff(np.log10(y)).max() < 0.1


def test_a_heat_map_has_no_empty_cells_on_a_logarithmic_axis():
    (error, *_), _ = drawn(
        spec("abs(a + b*log(u) - log(u)^2 + v)", "u in interval(1, 1e6), v in interval(0, 1)")
    )
    assert (error.get_xscale(), error.get_yscale()) == ("log", "linear")
    assert not np.ma.is_masked(error.collections[0].get_array())


ZONE = 'components = ["{}"]\nvariables.a = 0\ndata.z = [5, 8, 7.5, 8]\ndefine.v = "z - a*[0, 1, 2, 3]"'


@pytest.mark.parametrize(
    ("component", "factor"),
    [("max(v) - min(v)", 1), ("1000*(-min(v[j] for j in 1..4) + max(v[i] for i in 1..4))", 1000)],
)
def test_a_range_is_drawn_as_the_deviation_of_each_entry(component, factor):
    (error, *_), result = drawn(ZONE.format(component))
    assert line(error, "1: ")[:, 1] / factor == pytest.approx([-1, 1, -0.5, -1])
    assert line(error, "active")[:, 0].tolist() == [1, 2, 4]
    assert line(error, "±width/2")[0, 1] == pytest.approx(result.objective / 2)


def test_a_difference_of_other_extremes_stays_a_bar():
    (bars, *_), result = drawn(ZONE.format("max(v) - min(v - 1)"))
    assert [bar.get_height() for bar in bars.patches] == pytest.approx([result.objective])


def test_a_grid_of_a_hundred_billion_points_is_drawn_from_a_sample(monkeypatch):
    monkeypatch.setattr("minimax_cli.report.plot.samples.GRID_SAMPLE", 20_000)
    (error, *_), result = drawn(spec("abs(a + b*y - exp(y))", "y in linspace(0, 1, 1e11)"))
    limits = error.dataLim
    assert (limits.x0, limits.x1) == pytest.approx((0, 1), abs=1e-3)
    assert (limits.y0, limits.y1) == pytest.approx((-result.objective, result.objective), rel=1e-3)


def fit_panels(t, keys=""):
    text = spec("abs(a + b*log(row.t) - row.y)", "row in pts", f"data = {{ pts = {{ {keys} }} }}")
    loaded = load(text=text, data={"pts": {"t": t, "y": np.sqrt(np.arange(len(t)))}})
    figure = compose(loaded.model, solve(loaded), [])
    figure.draw_without_rendering()
    return figure.axes[0]


def test_dates_are_shown_as_dates_or_say_what_they_count():
    t = np.arange("2024-03-01T08:00", "2024-03-01T08:11", dtype="M8[m]")
    assert "08:05" in [label.get_text() for label in fit_panels(t).get_xticklabels()]
    assert fit_panels(t, 'origin = "2024-03-01", unit = "h"').get_xlabel() == "t (hours since 2024-03-01)"


@pytest.mark.parametrize(("spacing", "scale"), [(np.geomspace, "log"), (np.linspace, "linear")])
def test_a_column_that_is_spread_over_decades_has_a_logarithmic_axis(spacing, scale):
    assert fit_panels(spacing(10, 1e6, 40)).get_xscale() == scale


def test_the_title_has_no_digits_of_rounding():
    loaded = load(text=spec("abs(a + b*y - (y + 0.1)/3)", "y in linspace(0, 1, 99)"))
    result = replace(solve(loaded), objective=1.2345e-17)
    assert "F = 1e-17 " in compose(loaded.model, result, []).get_suptitle()


@pytest.mark.parametrize("status", ["interrupted", "time_limit"])
def test_after_an_early_stop_a_long_grid_is_drawn_from_a_sample(monkeypatch, status):
    monkeypatch.setattr("minimax_cli.report.plot.samples.GRID_SAMPLE", 10_000)
    model = load(text=spec("abs(a + b*y - sin(y))", "y in linspace(0, 1, 1e7)")).model
    counts, runs = [], Trace.runs

    def counted(trace):
        for places, values in runs(trace):
            counts.append(len(values))
            yield places, values

    monkeypatch.setattr(Trace, "runs", counted)
    compose(model, Result(status=status), [])
    assert 10_000 < sum(counts) < 50_000
