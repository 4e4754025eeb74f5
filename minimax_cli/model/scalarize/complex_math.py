"""Complex arithmetic and functions, as real trees. The branches are the principal ones, as in NumPy.

A part that is plainly zero is None, so that `1j*w` costs no more than `w`.
"""

from collections.abc import Callable, Sequence

from minimax_cli.model.scalarize.shapes import Complex, Scalar, literal, parts_of
from minimax_cli.spec.syntax import tree
from minimax_cli.spec.syntax.tree import Node

Part = Node | None


def _split(z: Scalar) -> tuple[Part, Part]:
    return (z.real, z.imag) if isinstance(z, Complex) else (z, None)


def _join(real: Part, imag: Part) -> Scalar:
    if imag:
        return Complex(real, imag)
    assert real is not None
    return real


def _total(parts: Sequence[Part], negated: Sequence[bool] = (False, False)) -> Part:
    kept = [(part, minus) for part, minus in zip(parts, negated, strict=True) if part]
    if not kept or (len(kept) == 1 and not kept[0][1]):
        return kept[0][0] if kept else None
    return tree.Terms(kept[0][0].place, *zip(*kept, strict=True))


def _less(a: Part, b: Part) -> Part:
    return _total((a, b), (False, True))


def _times(a: Part, b: Part, inverted: bool = False) -> Part:
    return a and b and tree.Factors(a.place, (a, b), (False, inverted))


def _call(function: str, *arguments: Node) -> Node:
    return tree.Call(arguments[0].place, function, arguments)


def add(values: Sequence[Scalar], negated: Sequence[bool] = (False, False)) -> Scalar:
    reals, imags = zip(*map(_split, values), strict=True)
    return _join(_total(reals, negated), _total(imags, negated))


def subtract(u: Scalar, v: Scalar) -> Scalar:
    return add((u, v), (False, True))


def multiply(u: Scalar, v: Scalar) -> Scalar:
    (a, b), (c, d) = _split(u), _split(v)
    return _join(_less(_times(a, c), _times(b, d)), _total((_times(a, d), _times(b, c))))


def divide(u: Scalar, v: Scalar) -> Scalar:
    (a, b), (c, d) = _split(u), _split(v)
    if c and d:
        return divide(multiply(u, conjugate(v)), squared_modulus(v))
    if c:
        return _join(_times(a, c, True), _times(b, c, True))
    return _join(_times(b, d, True), _less(None, _times(a, d, True)))


def product(values: Sequence[Scalar]) -> Scalar:
    """As a balanced tree, which stays shallow."""
    half = len(values) // 2
    return multiply(product(values[:half]), product(values[half:])) if half else values[0]


def conjugate(z: Scalar) -> Scalar:
    return _join(z.real, _less(None, z.imag)) if isinstance(z, Complex) else z


def squared_modulus(z: Scalar) -> Node:
    squares = [_square(part) for part in _split(z) if part]
    return real_part(add(squares)) if squares[1:] else squares[0]


def _square(a: Node) -> Node:
    return tree.Power(a.place, a, literal(2, a.place))


def modulus(z: Scalar) -> Node:
    parts = [part for part in _split(z) if part]
    return _call("hypot" if parts[1:] else "abs", *parts)


def radius(z: Scalar) -> Node:
    """The modulus as a factor of a polar form, where it must not count as a kink."""
    return _call("hypot", real_part(z), imaginary_part(z))


def real_part(z: Scalar) -> Node:
    return parts_of(z)[0]


def imaginary_part(z: Scalar) -> Node:
    return z.imag if isinstance(z, Complex) else literal(0, z.place)


def angle(z: Scalar) -> Node:
    return _call("atan2", imaginary_part(z), real_part(z))


def polar(size: Part, phase: Node) -> Complex:
    """The size is 1 if it is None."""
    real, imag = _call("cos", phase), _call("sin", phase)
    return Complex(_times(size, real) or real, _times(size, imag) or imag)


def _rotated(z: Scalar, sign: int) -> Scalar:
    """The product with 1j or -1j."""
    a, b = _split(z)
    return _join(_less(None, b), a) if sign > 0 else _join(b, _less(None, a))


def _scaled(factor: float, z: Scalar) -> Scalar:
    return multiply(literal(factor, z.place), z)


def _shifted(amount: float, z: Scalar, negated: bool = False) -> Scalar:
    """amount + z, or amount - z."""
    return add((literal(amount, z.place), z), (False, negated))


def exp(z: Scalar) -> Scalar:
    if not isinstance(z, Complex):
        return _call("exp", z)
    value = polar(z.real and _call("exp", z.real), z.imag)
    return Complex(value.real, value.imag, z)


def log(z: Scalar) -> Scalar:
    """The complex logarithm, also of a negative real number."""
    if isinstance(z, tree.Number) and z.value > 0:
        return literal(1, z.place) if z.text == "e" else _call("log", z)
    return Complex(_call("log", radius(z)), angle(z))


def sqrt(z: Scalar) -> Scalar:
    return polar(_call("sqrt", radius(z)), real_part(_scaled(0.5, angle(z))))


def whole_power(z: Scalar, degree: int) -> Scalar:
    """By repeated squaring, which is smooth at zero too."""
    if degree and isinstance(z, Complex) and z.logarithm:
        return exp(_scaled(degree, z.logarithm))
    if degree <= 0:
        one = literal(1, z.place)
        return divide(one, whole_power(z, -degree)) if degree else one
    if degree == 1:
        return z
    root = whole_power(z, degree // 2)
    return multiply(multiply(root, root), z) if degree % 2 else multiply(root, root)


def power(base: Scalar, exponent: Scalar, whole: bool) -> Scalar:
    """`whole` says that the exponent is sure to be a whole number, so that no branch matters."""
    if isinstance(exponent, Complex):
        return exp(multiply(exponent, log(base)))
    if whole and isinstance(base, Complex) and base.logarithm:
        return exp(multiply(exponent, base.logarithm))
    return polar(tree.Power(base.place, radius(base), exponent), real_part(multiply(exponent, angle(base))))


def _cosh(z: Scalar) -> Scalar:
    a, b = _split(z)
    if not (a and b):
        return _call("cosh", a) if a else _call("cos", imaginary_part(z))
    return _join(_times(_call("cosh", a), _call("cos", b)), _times(_call("sinh", a), _call("sin", b)))


def _sinh(z: Scalar) -> Scalar:
    a, b = _split(z)
    if not (a and b):
        return _call("sinh", a) if a else Complex(None, _call("sin", imaginary_part(z)))
    return _join(_times(_call("sinh", a), _call("cos", b)), _times(_call("cosh", a), _call("sin", b)))


def _tanh(z: Scalar) -> Scalar:
    """sinh over cosh, with both divided by cosh(a), which would overflow."""
    a, b = _split(z)
    if not (a and b):
        return _call("tanh", a) if a else Complex(None, _call("tan", imaginary_part(z)))
    slope, cosine, sine = _call("tanh", a), _call("cos", b), _call("sin", b)
    return divide(_join(_times(slope, cosine), sine), _join(cosine, _times(slope, sine)))


def _expm1(z: Scalar) -> Scalar:
    a, b = parts_of(z)
    versine = _scaled(2, _square(_call("sin", real_part(_scaled(0.5, b)))))
    real = subtract(multiply(_call("expm1", a), _call("cos", b)), versine)
    return Complex(real_part(real), imaginary_part(exp(z)))


def _log1p(z: Scalar) -> Scalar:
    excess = real_part(add((_scaled(2, real_part(z)), squared_modulus(z))))
    return Complex(real_part(_scaled(0.5, _call("log1p", excess))), angle(_shifted(1, z)))


# The inverse functions are put in terms of the roots of 1 - z and 1 + z. The usual logarithms would cancel.


def _asin(z: Scalar) -> Scalar:
    below, above = sqrt(_shifted(1, z, negated=True)), sqrt(_shifted(1, z))
    real = _call("atan2", real_part(z), real_part(multiply(below, above)))
    return Complex(real, _call("asinh", imaginary_part(multiply(conjugate(below), above))))


def _acos(z: Scalar) -> Scalar:
    below, above = sqrt(_shifted(1, z, negated=True)), sqrt(_shifted(1, z))
    real = _scaled(2, _call("atan2", real_part(below), real_part(above)))
    return Complex(real_part(real), _call("asinh", imaginary_part(multiply(conjugate(above), below))))


def _acosh(z: Scalar) -> Scalar:
    below, above = sqrt(_shifted(-1, z)), sqrt(_shifted(1, z))
    imag = _scaled(2, _call("atan2", imaginary_part(below), real_part(above)))
    return Complex(_call("asinh", real_part(multiply(conjugate(below), above))), real_part(imag))


def _atanh(z: Scalar) -> Scalar:
    z = Complex(real_part(z), imaginary_part(z))
    return _scaled(0.5, subtract(_log1p(z), _log1p(add((z,), (True,)))))


def _base(number: float, z: Scalar) -> Node:
    return _call("log", literal(number, z.place))


# These take real arguments too.
PARTS: dict[str, Callable[[Scalar], Scalar]] = {
    "real": real_part,
    "imag": imaginary_part,
    "conj": conjugate,
    "angle": angle,
}

FUNCTIONS: dict[str, Callable[[Scalar], Scalar]] = {
    "abs": modulus,
    "sqrt": sqrt,
    "exp": exp,
    "exp2": lambda z: exp(multiply(_base(2, z), z)),
    "exp10": lambda z: exp(multiply(_base(10, z), z)),
    "expm1": _expm1,
    "log": log,
    "log2": lambda z: divide(log(z), _base(2, z)),
    "log10": lambda z: divide(log(z), _base(10, z)),
    "log1p": _log1p,
    "sinh": _sinh,
    "cosh": _cosh,
    "tanh": _tanh,
    "sin": lambda z: _rotated(_sinh(_rotated(z, 1)), -1),
    "cos": lambda z: _cosh(_rotated(z, 1)),
    "tan": lambda z: _rotated(_tanh(_rotated(z, 1)), -1),
    "asin": _asin,
    "acos": _acos,
    "atan": lambda z: _rotated(_atanh(_rotated(z, 1)), -1),
    "asinh": lambda z: _rotated(_asin(_rotated(z, -1)), 1),
    "acosh": _acosh,
    "atanh": _atanh,
}
