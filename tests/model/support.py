"""Small specs from keywords, and checks of a model against a plain reading of its spec."""

import json

import numpy as np
from model.plain import Plain

from minimax_cli.model.build import build
from minimax_cli.spec.given import SpecInput
from minimax_cli.spec.reader import read_spec

HEAD = """
[variables]
a = 0.7
b = 0.4
x = [0.3, 0.5, 0.2, 0.9, 0.6, 0.8]
p = { for = "i in 0..5, d in 1..2", start = "0.5 + sin(3*i + d)/4" }
[data]
v = [2, 1, 4, 3, 6, 5]
A = { random = "normal", shape = [6, 6], seed = 1 }
M = { random = "normal", shape = [6, 6, 6], seed = 2 }
"""


def from_text(text):
    return build(read_spec(SpecInput.gather(None, text=text, parameters={}, data={})))


def statement(expression, loop=None, table="components"):
    return f"[[{table}]]\nexpr = {json.dumps(expression)}\n" + (f'for = "{loop}"\n' if loop else "")


def model_of(expression, loop=None, head=HEAD):
    return from_text(head + "\n" + statement(expression, loop))


def all_values(functions, x):
    return functions.select(functions.rows()).values(x)


def check_values(model):
    """The largest piece of each member is the expression as written, by every way of evaluating it."""
    x, functions = model.variables.start, model.components
    rows = functions.rows()
    values = functions.select(rows).values(x)
    for family in functions.families:
        plain = Plain(model, x)
        expected = [
            model.sign * plain.value(family.statement.expression, bound)
            for bound in plain.members(family.statement.loop, {})
        ]
        everyone = range(int(np.prod(family.shape)))
        kept = family.kept(everyone)
        own = (rows.numbers >= family.offset) & (rows.numbers < family.offset + family.size)
        assert family.count == len(expected)
        for found in (
            family.worst(x, everyone)[kept],
            family.worst(x, kept),
            family.values(x, everyone).max(axis=0)[kept],
            values[own].reshape(-1, family.pieces).max(axis=1),
        ):
            np.testing.assert_allclose(found, expected, rtol=1e-10, atol=1e-11)
    for group in functions.groups:
        if not group.filtered:
            found = group.values(x, range(group.size // group.pieces)).T.ravel()
            own = (rows.numbers >= group.offset) & (rows.numbers < group.offset + group.size)
            np.testing.assert_allclose(found, values[own], rtol=1e-10, atol=1e-11)


def differences(function, x, step=1e-4):
    def central(h):
        return np.array([(function(x + e) - function(x - e)) / (2 * h) for e in h * np.eye(len(x))]).T

    return (4 * central(step / 2) - central(step)) / 3


def check_derivatives(model, functions=None, rows=None):
    """On rows in order, and on a shuffled part of them."""
    x, functions = model.variables.start, functions or model.components
    rows = functions.rows() if rows is None else rows
    rows = rows[:: 1 + len(rows) // 24]
    random = np.random.default_rng(0)
    for chosen in (rows, rows[random.permutation(len(rows))[: len(rows) // 2 + 1]]):
        batch = functions.select(chosen)
        gradients = batch.jacobian(x)
        assert np.isfinite(gradients).all()
        _assert_near(gradients, differences(batch.values, x))
        which = np.flatnonzero(random.random(len(chosen)) < 0.7)
        weights = random.normal(size=len(which)) if chosen is rows else random.random(len(which))
        np.testing.assert_allclose(batch.jacobian(x, which), gradients[which], rtol=1e-9, atol=1e-11)
        hessian = batch.hessian(x, which, weights)
        _assert_near(hessian, differences(lambda z, b=batch, k=which, w=weights: w @ b.jacobian(z, k), x))
        assert not (functions.linear and hessian.any())


def _assert_near(found, expected):
    np.testing.assert_allclose(found, expected, rtol=0, atol=1e-6 * (1 + np.abs(expected).max(initial=0)))
