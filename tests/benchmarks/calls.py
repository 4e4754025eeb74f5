"""The calls of a Python function that `minimize` makes, against SLSQP on the epigraph form."""

from statistics import geometric_mean, median

import numpy as np
import scipy.optimize
from measuring import Figure, example, remark

import minimax_cli

ACCURACY = 1e-6
# SLSQP's tolerance is absolute. This is the number that `minimize` takes as relative.
SLSQP_TOLERANCE = 1e-8


def as_function(number):
    """The components of an example as a plain function, with its start and its optimum."""
    model = minimax_cli.load(example(number)).model
    batch = model.components.select(model.components.rows())
    return np.errstate(all="ignore")(batch.values), model.variables.start, model.spec.reference.objective


def is_near(objective, optimum):
    return abs(objective - optimum) <= ACCURACY * (abs(optimum) or 1)


def slsqp_calls(fun, x0):
    """Its calls and its objective. It pays once for each x, and gets the slopes by the level for nothing."""
    known = {}

    def values(x):
        if (key := x.tobytes()) not in known:
            known[key] = fun(x)
        return known[key]

    def jacobian(z):
        x = z[:-1]
        steps = np.diag(np.finfo(float).eps ** 0.5 * np.maximum(np.abs(x), 1))
        slopes = [(values(x) - values(x + step)) / step.sum() for step in steps]
        return np.column_stack([*slopes, np.ones(len(values(x)))])

    found = scipy.optimize.minimize(
        lambda z: z[-1],
        np.append(x0, values(x0).max()),
        jac=lambda z: np.append(np.zeros(len(x0)), 1.0),
        method="SLSQP",
        constraints={"type": "ineq", "fun": lambda z: z[-1] - values(z[:-1]), "jac": jacobian},
        options={"ftol": SLSQP_TOLERANCE, "maxiter": 1000},
    )
    return len(known), fun(found.x[:-1]).max()


def function_calls(small):
    """Examples 12-45 as Python functions without derivatives, against SLSQP."""
    ratios, accurate = [], True
    for number in range(12, 46, 8 if small else 1):
        fun, x0, optimum = as_function(number)
        result, (theirs, objective) = minimax_cli.minimize(fun, x0), slsqp_calls(fun, x0)
        ours, good = result.evaluations["values"], result.success and is_near(result.objective, optimum)
        ratios.append(ours / theirs)
        accurate &= good
        miss = "" if is_near(objective, optimum) else f"  (slsqp ended {objective - optimum:.0e} above it)"
        yield f"Example {number}: minimize {ours} calls, slsqp {theirs}{remark(good)}{miss}"
    label = "Examples 12-45: calls by minimize / by slsqp"
    yield Figure(f"{label}, geometric mean", geometric_mean(ratios), "at most", 1, accurate)
    yield Figure(f"{label}, median", median(ratios), None, None, accurate)
