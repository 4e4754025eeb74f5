"""Short kinked specs, and random formulas that Python can evaluate as they are written."""

import json

import numpy as np

import minimax_cli

NUMPY = {
    "abs": np.abs,
    "where": np.where,
    "sin": np.sin,
    "tanh": np.tanh,
    "sum": sum,
    "max": lambda *options: _extreme(np.maximum, options),
    "min": lambda *options: _extreme(np.minimum, options),
}


def _extreme(function, options):
    options = options if len(options) > 1 else list(options[0])
    return function.reduce(np.broadcast_arrays(*options))


def kinked_spec(components, variables, constraints=(), head=""):
    """An expression may be followed by a bar and its `for`."""
    text = f"variables = {{ {variables} }}\n{head}\n"
    components = [components] if isinstance(components, str) else components
    for table, expressions in (("components", components), ("constraints", constraints)):
        for each in expressions:
            expression, _, loop = each.partition(" | ")
            text += f"[[{table}]]\nexpr = {json.dumps(expression)}\n" + f'for = "{loop}"\n' * bool(loop)
    return text


def solve_kinked(components, variables, constraints=(), head="", **options):
    spec = kinked_spec(components, variables, constraints, head)
    return minimax_cli.solve(minimax_cli.load(text=spec), **options)


def random_formula(rng, depth, indices=("j",), jumps=True):
    """A formula in a and b. Its constants are halves, so that kinks often meet at round points."""
    if depth == 0:
        first, second, shift = (rng.choice([-1, -0.5, 0.5, 1, 2]) for _ in range(3))
        offset = rng.choice(["0", f"{shift}", f"{rng.choice(indices)}/4"])
        return rng.choice(
            [f"({first}*a + {offset})", f"({second}*b - {offset})", f"(a + {second}*b + {offset})"]
        )
    u, v, w = (random_formula(rng, rng.randrange(depth), indices, jumps) for _ in range(3))
    forms = [f"abs({u})", f"max({u}, {v})", f"min({u}, {v})", f"({u} - {v})", f"({u} + abs({v}))"]
    forms += [f"({u}*tanh({v}))", f"sin({u})", f"({u}/(1 + abs({v})))", f"abs(max({u}, 0) - {v})"]
    forms += [f"where({u} {rng.choice(['<', '<=', '>', '>='])} 0, {v}, {w})"] * jumps
    if len(indices) < 3:
        index = f"k{len(indices)}"
        body = random_formula(rng, depth - 1, (*indices, index), jumps)
        last = rng.choice([3, 14] if len(indices) == 1 else [3])
        forms += [f"{name}({body} - {index}/8 for {index} in 1..{last})" for name in ("max", "min")]
        forms += [f"sum(abs({body} - {index}/8) for {index} in 1..{last})/{last}"]
    return rng.choice(forms)


def in_numpy(formula, **values):
    python = formula.replace("^", "**").replace("1..3", "range(1, 4)").replace("1..14", "range(1, 15)")
    return eval(python, NUMPY | values)
