"""`minimize`: SciPy's forms, what it promises about calls, and how much it claims."""

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.optimize import Bounds, LinearConstraint, NonlinearConstraint, linprog
from scipy.sparse import csr_array

import minimax_cli
from minimax_cli import SpecError, minimize

CB2 = 1.9522244938706586
T = np.linspace(0, 1, 41)


def cb2(x):
    return [x[0] ** 2 + x[1] ** 4, (2 - x[0]) ** 2 + (2 - x[1]) ** 2, 2 * np.exp(x[1] - x[0])]


def cb2_jacobian(x):
    slope = 2 * np.exp(x[1] - x[0])
    return [[2 * x[0], 4 * x[1] ** 3], [2 * x[0] - 4, 2 * x[1] - 4], [-slope, slope]]


def recording(fun, points):
    def call(x):
        points.append(tuple(x))
        return fun(x)

    return call


def assert_solved(result, optimum, accuracy=1e-7):
    assert result.success, result
    assert result.objective == pytest.approx(optimum, rel=accuracy, abs=0 if optimum else accuracy), result


@pytest.mark.parametrize("number", [n for n in range(12, 46) if n not in (16, 18)])  # `make bench` has all.
def test_the_papers_examples_without_derivatives(number, request):
    model = minimax_cli.load(request.config.rootpath / f"specs/paper/ex{number}.toml").model
    fun, points = np.errstate(all="ignore")(model.components.select(model.components.rows()).values), []
    result = minimize(recording(fun, points), model.variables.start)
    assert_solved(result, model.spec.reference.objective, 1e-6)
    assert result.objective == fun(result.x).max()
    assert result.evaluations["values"] == len(points) == len(set(points))


def test_a_jacobian_saves_calls_in_either_form():
    plain, given = minimize(cb2, [2, 2]), minimize(cb2, [2, 2], jac=cb2_jacobian)
    both = minimize(lambda x, scale: (scale * np.array(cb2(x)), cb2_jacobian(x)), [2, 2], jac=True, args=1)
    for result in (plain, given, both):
        assert_solved(result, CB2)
    assert both.evaluations["values"] == given.evaluations["values"] < plain.evaluations["values"]
    assert plain.evaluations["gradients"] == 0 < given.evaluations["gradients"]


@pytest.mark.parametrize("entry", [(0, 0), (0, 1), (1, 0), (1, 1)])
def test_a_wrong_jacobian_is_named(entry):
    def jac(x):
        matrix = np.array(cb2_jacobian(x))
        matrix[entry] *= 1.2
        return matrix

    result = minimize(cb2, [2, 2], jac=jac)
    assert not result.success and f"at {list(entry)}, but differences give" in result.message


@pytest.mark.parametrize(
    ("absolute", "optimum"), [(False, -0.5), (True, 2.5), (1, 0.0), (np.array([False, True]), 0.0)]
)
def test_absolute(absolute, optimum):
    sign = -1 if np.ndim(absolute) else 1
    result = minimize(lambda x: [x[0], x[0] - 5][::sign], 1, absolute=absolute, bounds=[(-0.5, 9)])
    assert_solved(result, optimum)


DISC = NonlinearConstraint(lambda x: x @ x, -np.inf, 1)


@pytest.mark.parametrize(
    ("given", "optimum"),
    [
        ({"bounds": [(None, 0.5), (None, 0.9)]}, 3.46),
        ({"bounds": Bounds(-np.inf, 0.5)}, 4.5),
        ({"bounds": [(0.5, 0.5), (0.5, 0.5)]}, 4.5),
        ({"bounds": np.array([[0, 0.5], [0.5, 0.5]])}, 4.5),
        ({"constraints": LinearConstraint([1, 1], ub=1)}, 4.5),
        ({"constraints": LinearConstraint(csr_array([[1.0, 1.0]]), 1, 1)}, 4.5),
        ({"constraints": {"type": "ineq", "fun": lambda x, a: a - x.sum(), "args": [1]}}, 4.5),
        ({"constraints": [{"type": "eq", "fun": lambda x: x @ x - 1, "jac": lambda x: 2 * x}]}, 9 - 32**0.5),
        ({"constraints": DISC}, 9 - 32**0.5),
        ({"constraints": (DISC, LinearConstraint([[0, 1]], 0, 0.6))}, 3.4),
    ],
)
def test_bounds_and_constraints_in_scipys_forms(given, optimum):
    assert_solved(minimize(cb2, [0.1, 0.5], **given), optimum)


@pytest.mark.parametrize("starts", [1, 4])
@pytest.mark.parametrize("box", [[(0, 1), (0, 0.9)], [(1.139, 1.139 + 1e-9), (0, 2)], [(1.13903, 2), (0, 2)]])
def test_no_call_is_out_of_bounds_or_repeated(box, starts):
    ours, theirs = [], []
    constraint = NonlinearConstraint(recording(lambda x: x[0] * x[1], theirs), 0.1, 9)
    result = minimize(recording(cb2, ours), [5, 5], bounds=box, constraints=constraint, starts=starts)
    assert result.success and "outside the bounds" in result.warnings[0]
    lower, upper = np.transpose(box)
    for points in (ours, theirs):
        assert len(points) == len(set(points)) and ((lower <= points) & (points <= upper)).all()


def test_a_nan_is_a_rejected_step():
    refused = []

    def fun(x):
        if x[0] <= 0:
            refused.append(x[0])
            return [np.nan]
        return [x[0] - np.log(x[0])]

    assert_solved(minimize(fun, 30), 1)
    assert refused


def test_an_undefined_start_is_a_status():
    result = minimize(lambda x: [x[0], np.nan], 1)
    assert result.status == "error" and "fun(x)[1] is undefined" in result.message
    assert "where(" not in result.error["hint"]


@pytest.mark.parametrize("error", [np.linalg.LinAlgError("mine"), StopIteration(), ZeroDivisionError()])
@pytest.mark.parametrize("place", ["fun", "jac", "constraints", "callback"])
def test_the_users_exceptions_come_through(error, place):
    calls = []

    def failing(function):
        def call(x):
            if len(calls) > 2:
                raise error
            calls.append(x)
            return function(x)

        return call

    given = {
        "fun": failing(cb2),
        "jac": failing(cb2_jacobian),
        "constraints": {"type": "ineq", "fun": failing(np.sum)},
        "callback": failing(repr),
    }
    with pytest.raises(type(error)) as caught:
        minimize(**{"fun": cb2, "x0": [2, 2], place: given[place]})
    assert caught.value is error and error.__context__ is None


def test_a_function_may_reuse_its_output_and_spoil_its_input():
    output = np.empty(3)

    def fun(x):
        output[:], x[:] = cb2(x), np.nan
        return output

    assert_solved(minimize(fun, [2, 2]), CB2)


@pytest.mark.parametrize(
    ("unit", "offset", "start"),
    [(1e-9, 0, 2), (1e-9, 0, 0), (1e9, 0, 0), (1e9, 0, 2), (1, 0, 1e-12), (1, 1e6, 2), (1, 0, 1e3)],
)
def test_units_and_offsets_do_not_matter(unit, offset, start):
    fun = np.errstate(all="ignore")(lambda x: cb2((x - offset) / unit))
    assert_solved(minimize(fun, np.full(2, offset + start * unit)), CB2)


@pytest.mark.parametrize(
    ("fun", "start", "optimum"),
    [
        (lambda x: 1 + x[0] * x[1] + (x @ x) ** 2, [0, 0], 15 / 16),
        (lambda x: 1 + x[0] ** 2 - x[1] ** 2 + x[1] ** 4, [1, 0], 0.75),
        (lambda x: 1 + x[0] ** 3 + x[0] ** 4, [0], 1 - 27 / 256),
        (lambda x: 1 + 1e6 * (x[0] - x[1]) ** 2 + 1e-3 * (x[0] + x[1] - 2) ** 2, [3, -4], 1),
        (lambda x: 1 + 100 * (x[1] - x[0] ** 2) ** 2 + (1 - x[0]) ** 2, [-1.2, 1], 1),
    ],
)
def test_saddles_and_valleys_are_not_taken_for_minima(fun, start, optimum):
    assert_solved(minimize(fun, start), optimum)


@pytest.mark.parametrize("degree", [2, 6, 8])
def test_an_ill_conditioned_fit_claims_no_more_than_it_has(degree):
    chebyshev, ones = np.polynomial.chebyshev.chebvander(2 * T - 1, degree), np.ones((len(T), 1))
    rest = np.sqrt(T + 0.1) - chebyshev @ np.linalg.lstsq(chebyshev, np.sqrt(T + 0.1), rcond=None)[0]
    rows, scale = np.block([[chebyshev, -ones], [-chebyshev, -ones]]), np.abs(rest).max()
    best = linprog(np.eye(degree + 2)[-1], rows, np.r_[rest, -rest] / scale, bounds=(None, None)).fun * scale
    assert_solved(
        minimize(lambda c: np.polyval(c, T) - np.sqrt(T + 0.1), [0] * (degree + 1), absolute=True), best
    )


@pytest.mark.parametrize("noise", [1e-12, 1e-9, 1e-6, 1e-4])
def test_noise_lowers_the_claim(noise):
    random = np.random.default_rng(0)
    result = minimize(lambda x: cb2(x) + noise * random.standard_normal(3), [2, 2])
    assert_solved(result, CB2, max(30 * noise, 1e-7))
    assert any("digits of the objective" in warning for warning in result.warnings) == (noise > 1e-8)


@pytest.mark.parametrize("offset", [0, 100])
def test_single_precision(offset):
    result = minimize(lambda x: np.float32(offset) + np.array(cb2(x.astype(np.float32))), [2, 2])
    assert_solved(result, offset + CB2, 2e-6)


def test_a_tolerance_beyond_the_differences_is_not_claimed():
    result = minimize(lambda x: [1 + x[0] + x[1], 1 - x[0] - x[1], 0.3 * x[0] - 9], [1, 2], tol=1e-15)
    assert_solved(result, 1)
    assert "hold to the noise of the values and differences" in result.message


@pytest.mark.parametrize(("rtol", "accuracy"), [(1e-9, 1e-6), (1e-4, 1e-2)])
def test_the_parameters_of_an_ode(rtol, accuracy):
    def exact(p):
        frequency = np.sqrt(p[1] - p[0] ** 2 / 4)
        return np.exp(-p[0] * t / 2) * (np.cos(frequency * t) + p[0] / 2 / frequency * np.sin(frequency * t))

    def residuals(p):
        path = solve_ivp(lambda _, y: [y[1], -p[0] * y[1] - p[1] * y[0]], (0, 5), [1, 0], t_eval=t, **limits)
        return path.y[0] - measured

    t, limits = 5 * T, {"rtol": rtol, "atol": rtol / 100}
    measured = exact([0.4, 4]) + 0.02 * np.sin(37 * t)
    result = minimize(residuals, [1, 3], bounds=[(0, 3), (3, 9)], absolute=True)
    assert_solved(
        result, minimize(lambda p: exact(p) - measured, [0.4, 4], absolute=True).objective, accuracy
    )
    assert result.x == pytest.approx([0.4, 4], abs=0.02)


def test_a_sparse_pattern_saves_calls_and_may_grow():
    def fun(x):
        return 1 + (x - 1) ** 2 + np.maximum(np.roll(x, 7) - 0.5, 0) ** 3

    result = minimize(fun, np.zeros(30))
    assert_solved(result, minimize(lambda y: fun(y)[:1], 0).objective)


@pytest.mark.parametrize(
    ("given", "status", "words"),
    [
        ({"fun": lambda x: x}, "unbounded", "absolute=True"),
        ({"constraints": [DISC, LinearConstraint([1, 1], 3)]}, "infeasible", "starts=20"),
        ({"max_iter": 1}, "iteration_limit", "Raise max_iter"),
        ({"time_limit": 1e-9}, "time_limit", "Raise time_limit"),
        ({"fun": lambda x: 1 - np.exp(-1e4 * (x @ x - 1e3) ** 2)}, "stalled", "flat"),
    ],
)
def test_other_endings(given, status, words):
    result = minimize(**{"fun": cb2, "x0": [2, 2]} | given)
    assert (result.status, result.success) == (status, False) and words in result.message
    assert "--" not in result.message


@pytest.mark.parametrize("seed", range(8))
def test_a_point_on_a_kink_is_not_taken_for_a_minimum(seed):
    """The minimum lies on the normal: at the kink, or short of it if the slope is small."""
    normal, start = np.random.default_rng(seed).normal(size=(2, 3))
    result = minimize(lambda x: abs(normal @ x - 1) + 0.1 * x @ x, start, max_iter=60)
    optimum = 0.1 / square if (square := normal @ normal) >= 0.2 else 1 - 2.5 * square
    assert not result.success or result.objective == pytest.approx(optimum, rel=1e-6)


def test_a_kink_is_named_unless_it_is_that_of_an_exact_fit():
    assert "has a kink here" in minimize(lambda x: 1 + np.linalg.norm(x - [1, 2, 3]), [0, 0, 0]).message
    assert_solved(minimize(lambda c: abs(c[0] + c[1] * T - 1 - 2 * T), [0, 0]), 0)


def test_several_starts_find_a_lower_minimum():
    def fun(x):
        return (x[0] ** 2 - 1) ** 2 + 0.3 * x[0]

    assert minimize(fun, 1).x > 0 > minimize(fun, 1, starts=12).x


@pytest.mark.parametrize(
    ("given", "words"),
    [
        ({"fun": "x^2"}, "fun must be a function"),
        ({"fun": lambda x: None}, "must be real numbers"),
        ({"fun": lambda x: 1j * x}, "not complex"),
        ({"fun": lambda x: []}, "no values"),
        ({"fun": lambda x: x[x > 2]}, "no values"),
        ({"fun": lambda x: x[x <= 2]}, "1 values, but 2 at the start"),
        ({"x0": [[1, 2]]}, "flat list"),
        ({"x0": [1, np.nan]}, "finite"),
        ({"jac": "exact"}, "must be a function, True or None"),
        ({"jac": lambda x: np.ones((2, 3))}, "the shape (2, 3), not (3, 2)"),
        ({"jac": True}, "its values and their Jacobian"),
        ({"bounds": (0, 1)}, "a pair (lower, upper) for each of the 2"),
        ({"bounds": [(0, 1), (2, 1)]}, "between 2 and 1"),
        ({"constraints": np.sum}, "cannot be constraint 1"),
        ({"constraints": {"type": "<=", "fun": np.sum}}, "'eq' or 'ineq'"),
        ({"constraints": {"type": "eq", "func": np.sum}}, "Unknown key 'func'"),
        ({"constraints": LinearConstraint([1, 1, 1], 0, 1)}, "2 columns"),
        ({"absolute": 4}, "a count from 0 to 3"),
        ({"tol": 2}, "'tol' must be"),
    ],
)
def test_bad_arguments(given, words):
    with pytest.raises(SpecError) as caught:
        minimize(**{"fun": cb2, "x0": [2, 2]} | given)
    assert words in caught.value.message
