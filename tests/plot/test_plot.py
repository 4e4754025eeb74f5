import numpy as np
import pytest
from matplotlib import rc_context

from minimax_cli import Result, SpecError, load, solve
from minimax_cli.report import plot
from minimax_cli.report.plot.page import compose


def spec(expression, loop, more=""):
    return f'{more}\n[variables]\na = 0\nb = 0\n[[components]]\nexpr = "{expression}"\nfor = "{loop}"'


def drawn(text):
    loaded, history = load(text=text), []
    result = solve(loaded, callback=history.append)
    return compose(loaded.model, result, history).axes, result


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
    (error,) = compose(model, Result(), []).axes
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
        ("row.w*abs(row.y - a - b*row.t)", ("t", "signed error")),
        ("abs((a + b*row.t)/row.y - 1)", ("t", "signed error")),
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
