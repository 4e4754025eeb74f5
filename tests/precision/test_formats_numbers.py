"""The formats' numbers against NumPy's and the decimal module's, and the `format` key of a spec."""

import decimal
import math
from fractions import Fraction

import numpy as np
import pytest
from solver.problems import load

from minimax_cli import SpecError
from minimax_cli.number_formats import decimal_format, parse_format


@pytest.mark.parametrize("name", ["float16", "float32", "float64"])
def test_floats_round_as_numpy_does(name):
    number_format, limits, random = parse_format(name), np.finfo(name), np.random.default_rng(0)
    assert number_format.largest == float(limits.max)
    assert number_format.least_step == float(limits.smallest_subnormal)
    exponents = random.integers(limits.minexp - limits.nmant - 2, limits.maxexp - 1, 500)
    # Two bits more than the format has make many ties.
    bits = min(limits.nmant + 3, 53)
    for value in np.ldexp(random.integers(-(2**bits), 2**bits, 500) / 2**bits, exponents).tolist():
        assert number_format.nearest(Fraction(value)) == float(limits.dtype.type(value))
    assert number_format.nearest(Fraction(-(10**400))) == float(limits.min)


def test_bfloat16_is_the_upper_half_of_float32():
    bfloat16 = parse_format("bfloat16")
    for pattern in (0x0001_0000, 0x3F81_0000, 0x7F7F_0000, 0xC0FF_0000):
        held, between = np.array([pattern, pattern + 0x8000], np.uint32).view(np.float32).tolist()
        assert bfloat16.holds(Fraction(held))
        assert not bfloat16.holds(Fraction(between))


def test_decimals_round_as_the_decimal_module_does():
    context = decimal.Context(prec=25)
    for top, bottom in [(1, 3), (-2 * 10**40, 7), (1, 10**300 + 1), (10**30 - 1, 1), (1000, 1)]:
        assert decimal_format(25).nearest(Fraction(top, bottom)) == Fraction(context.divide(top, bottom))


@pytest.mark.parametrize(
    ("name", "lower", "upper", "ends"),
    [
        ("integer", -2.5, 3.5, (-2, 3)),
        ("integer", 2**53 + 1, 2**53 + 3, (2**53 + 2, 2**53 + 2)),
        ("fixed2", 0.1, 0.8, (0.25, 0.75)),
        ("fixed2", 0.3, 0.4, None),
        ("float16", -math.inf, 2049, (-65504, 2048)),
        ("float16", 7e4, math.inf, None),
    ],
)
def test_the_numbers_between_bounds(name, lower, upper, ends):
    assert parse_format(name).between(lower, upper) == ends


def test_the_model_has_a_format_for_each_entry():
    variables = {"a": 0, "b": {"start": [0.3, 0], "format": "fixed4"}, "c": {"format": "integer"}}
    model = load(variables, ["abs(a + b[1] + b[2] + c)"]).model
    assert model.variables.formats == (None, "fixed4", "fixed4", "integer")


@pytest.mark.parametrize(
    ("entry", "message", "hint"),
    [
        ({"format": "flaot32"}, "Unknown format 'flaot32'", "Did you mean 'float32'?"),
        ({"format": "double"}, "Unknown format", "Did you mean 'float64'?"),
        ({"format": "Q15"}, "Unknown format", "Did you mean 'fixed15'?"),
        ({"format": "Fixed_8"}, "Unknown format", "Did you mean 'fixed8'?"),
        ({"format": "binary"}, "Unknown format", "lower = 0 and upper = 1"),
        ({"format": "float128"}, "Unknown format", "The formats are float16,"),
        ({"format": "fixed-3"}, "Unknown format", "from 0 to 1074"),
        ({"format": "fixed1075"}, "Unknown format", "from 0 to 1074"),
        ({"format": 32}, "must be a string", ""),
        ({"type": "integer"}, "Unknown key", "Did you mean 'format'?"),
        ({"format": "integer", "lower": [0, 0.2], "upper": [1, 0.8]}, "No integer value fits a[2]", "Widen"),
        ({"format": "float32", "lower": 0.1, "upper": 0.1}, "No float32 value fits a", "Widen"),
    ],
)
def test_faults_of_a_format(entry, message, hint):
    with pytest.raises(SpecError) as caught:
        load({"a": entry}, ["1"])
    assert message in caught.value.message
    assert hint in (caught.value.hint or "")
    assert caught.value.line == 1
