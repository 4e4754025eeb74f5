"""Random formulas of arrays and complex numbers, each as a spec's text and as plain NumPy."""

import json
import operator
from typing import Any, NamedTuple

import numpy as np

LENGTHS = (2, 3, 6)  # a sum of 6 terms is not unrolled
FUNCTIONS = {
    "sin": np.sin,
    "cos": np.cos,
    "tanh": np.tanh,
    "conj": np.conj,
    "real": np.real,
    "imag": np.imag,
    "asinh": np.arcsinh,
}
OPERATORS = {"+": operator.add, "-": operator.sub, "*": operator.mul}
SHAPES = [(), *((n,) for n in LENGTHS), *((m, n) for m in LENGTHS for n in LENGTHS)]


class Written(NamedTuple):
    text: str
    value: Any  # a function of the variables by name


def _suffix(shape):
    return "".join(map(str, shape))


def _as_toml(values):
    return json.dumps(np.vectorize(lambda z: str(z).strip("()"))(values).tolist())


class ArrayFormulas:
    """`kinks` allows abs, max, min and the norms that use them."""

    def __init__(self, seed, is_complex=False, kinks=False):
        self.random = np.random.default_rng(seed)
        self.is_complex, self.kinks = is_complex, kinks
        self.starts, self.data = {}, {}
        self._indices = 0

    def head(self):
        lines = ["[variables]"]
        for name, start in self.starts.items():
            lines.append(f"{name} = {{ start = {_as_toml(start)}, complex = {json.dumps(name[0] == 'z')} }}")
        return "\n".join([*lines, "[data]", *(f"{name} = {_as_toml(v)}" for name, v in self.data.items())])

    def _pick(self, options):
        return options[self.random.integers(len(options))]

    def _numbers(self, shape, is_complex):
        real, imag = self.random.uniform(-1, 1, (2, *shape))
        return real + 1j * imag if is_complex else real

    def variable(self, shape):
        is_complex = self.is_complex and self.random.random() < 0.5
        name = "xz"[is_complex] + _suffix(shape)
        self.starts.setdefault(name, self._numbers(shape, is_complex))
        return Written(name, lambda at: at[name])

    def leaf(self, shape):
        if self.random.random() < 0.6:
            return self.variable(shape)
        is_complex = self.is_complex and self.random.random() < 0.5
        values = self._numbers(shape, is_complex)
        if not shape:
            return Written(f"({values})", lambda _: values)
        name = f"d{len(self.data)}"
        self.data[name] = values
        return Written(name, lambda _: values)

    def formula(self, shape, depth):
        if not depth:
            return self.leaf(shape)
        forms = [self._arithmetic, self._quotient, self._function, self._power, self._product, self._summed]
        forms += [self._subscript] * (len(shape) < 2) + [self._kink] * (2 * self.kinks)
        if shape:
            forms += [self._slice, self._listing, self._comprehension, self._turned]
        else:
            forms += [self._reduction, self._reduction, self._norm]
        return self._pick(forms)(shape, depth - 1)

    def real(self, shape, depth):
        inner = self.formula(shape, depth)
        if not self.is_complex:
            return inner
        return Written(f"real((1 - 2j)*{inner.text})", lambda at: np.real((1 - 2j) * inner.value(at)))

    def _index(self):
        self._indices += 1
        return f"k{self._indices}"

    def _arithmetic(self, shape, depth):
        sign = self._pick(list(OPERATORS))
        other = () if self.random.random() < 0.3 or (sign == "*" and shape[1:]) else shape
        a, b = [self.formula(each, depth) for each in self._pick([(shape, other), (other, shape)])]
        return Written(f"({a.text} {sign} {b.text})", lambda at: OPERATORS[sign](a.value(at), b.value(at)))

    def _quotient(self, shape, depth):
        a, b = self.formula(shape, depth), self.leaf(shape)
        return Written(f"({a.text}/(3 + {b.text}))", lambda at: a.value(at) / (3 + b.value(at)))

    def _function(self, shape, depth):
        name, a = self._pick(list(FUNCTIONS)), self.formula(shape, depth)
        return Written(f"{name}({a.text}/8)", lambda at: FUNCTIONS[name](a.value(at) / 8))

    def _power(self, shape, depth):
        a, exponent = self.leaf(shape), self._pick([2, 3, -2, 0.5, 1.7] + [0.5 + 1j] * self.is_complex)
        return Written(f"(2 + {a.text})^({exponent})", lambda at: (2 + a.value(at)) ** exponent)

    def _product(self, shape, depth):
        inner = self._pick(LENGTHS)
        cut = self.random.integers(2) if len(shape) == 1 else len(shape) // 2
        a, b = self.formula((*shape[:cut], inner), depth), self.formula((inner, *shape[cut:]), depth)
        return Written(f"({a.text} @ {b.text})", lambda at: a.value(at) @ b.value(at))

    def _summed(self, shape, depth):
        k, name, a = self._index(), self._pick(["sum", "mean", "prod"]), self.formula(shape, depth)
        return Written(
            f"{name}(1 + {a.text}/(9*{k}) for {k} in 1..6 if {k} != 2)",
            lambda at: getattr(np, name)([1 + a.value(at) / (9 * k) for k in (1, 3, 4, 5, 6)], axis=0),
        )

    def _subscript(self, shape, depth):
        length = self._pick(LENGTHS)
        k = self.random.integers(length)
        if shape and self.random.random() < 0.5:
            a = self.formula((*shape, length), depth)
            return Written(f"({a.text})[:, {k + 1}]", lambda at: a.value(at)[:, k])
        a = self.formula((length, *shape), depth)
        return Written(f"({a.text})[{k + 1}]", lambda at: a.value(at)[k])

    def _slice(self, shape, depth):
        a, first = self.formula((6, *shape[1:]), depth), self.random.integers(7 - shape[0])
        stop = first + shape[0]
        return Written(f"({a.text})[{first + 1}..{stop}]", lambda at: a.value(at)[first:stop])

    def _listing(self, shape, depth):
        rows = [self.formula(shape[1:], depth // 2) for _ in range(shape[0])]
        text = f"[{', '.join(row.text for row in rows)}]"
        return Written(text, lambda at: np.array([row.value(at) for row in rows]))

    def _comprehension(self, shape, depth):
        k, a, n = self._index(), self.formula(shape, depth), shape[0]
        clause, values = self._pick(
            [
                (f"{k} in 0..{n - 1}", np.arange(n)),
                (f"{k} in 0..{n - 1} if {k} >= 0", np.arange(n)),
                (f"{k} in linspace(0, {n - 1}, {n})", np.arange(n)),
                (f"{k} in {list(range(n))[::-1]}", np.arange(n)[::-1]),
            ]
        )
        return Written(
            f"[({k} + 1)/4*({a.text})[{n} - {k}] for {clause}]",
            lambda at: np.array([(k + 1) / 4 * a.value(at)[n - 1 - k] for k in values]),
        )

    def _turned(self, shape, depth):
        if shape == (3,):
            a, b = self.formula(shape, depth), self.formula(shape, depth)
            return Written(f"cross({a.text}, {b.text})", lambda at: np.cross(a.value(at), b.value(at)))
        a = self.formula(shape[::-1], depth)
        return Written(f"transpose({a.text})", lambda at: a.value(at).T)

    def _reduction(self, shape, depth):
        name, a = self._pick(["sum", "mean", "prod"]), self.formula(self._pick(SHAPES[1:7]), depth)
        return Written(f"{name}(1 + {a.text}/9)", lambda at: getattr(np, name)(1 + a.value(at) / 9))

    def _norm(self, shape, depth):
        order, a = (
            self._pick([2, 1, np.inf] if self.kinks else [2]),
            self.formula((self._pick(LENGTHS),), depth),
        )
        return Written(f"norm(0.3 + {a.text}, {order})", lambda at: np.linalg.norm(0.3 + a.value(at), order))

    def _kink(self, shape, depth):
        name = self._pick(["abs", "max", "min"])
        if name == "abs":
            a = self.formula(shape, depth)
            return Written(f"abs(0.1 + {a.text})", lambda at: np.abs(0.1 + a.value(at)))
        if not shape:
            a = self.real(self._pick(SHAPES[1:7]), depth)
            return Written(f"{name}({a.text})", lambda at: getattr(np, name)(a.value(at)))
        a, b = self.real(shape, depth), self.real(shape, depth)
        function = np.maximum if name == "max" else np.minimum
        return Written(
            f"{name}({a.text}, 0.1 + {b.text})", lambda at: function(a.value(at), 0.1 + b.value(at))
        )
