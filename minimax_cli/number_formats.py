"""The sets of numbers that a variable may be confined to, in exact arithmetic."""

import math
import re
from fractions import Fraction
from functools import lru_cache

from minimax_cli.quick_dataclass import dataclass

_FINEST_FIXED = 1074  # every multiple of 2^-N must be able to be a double


@dataclass(frozen=True)
class NumberFormat:
    """The numbers k * radix^e with |k| < radix^digits and least_exponent <= e <= greatest_exponent."""

    name: str
    radix: int
    digits: int
    least_exponent: int
    greatest_exponent: int
    fixed_point: bool = False

    @property
    def least_step(self) -> Fraction:
        return Fraction(self.radix) ** self.least_exponent

    @property
    def largest(self) -> Fraction:
        return (self.radix**self.digits - 1) * Fraction(self.radix) ** self.greatest_exponent

    def power_below(self, size: Fraction) -> Fraction:
        """The greatest power of the radix that does not exceed a positive size."""
        return Fraction(self.radix) ** self._logarithm(size)

    def step(self, value: Fraction) -> Fraction:
        """The spacing of the format's numbers at the value, on the side away from zero."""
        exponent = self._logarithm(abs(value)) + 1 - self.digits if value else self.least_exponent
        return Fraction(self.radix) ** min(max(exponent, self.least_exponent), self.greatest_exponent)

    def nearest(self, value: Fraction) -> Fraction:
        """Ties go to an even last digit, and a value out of range to the largest finite number."""
        step, largest = self.step(value), self.largest
        return min(max(round(value / step) * step, -largest), largest)

    def holds(self, value: Fraction) -> bool:
        return self.nearest(value) == value

    @lru_cache(maxsize=16)  # noqa: B019  Many variables share their bounds, and formats are few.
    def between(self, lower: Fraction | float, upper: Fraction | float) -> tuple[Fraction, Fraction] | None:
        """The least and the greatest number from lower to upper, or None if there is none."""
        largest = self.largest
        if lower > largest or upper < -largest:
            return None
        low, high = Fraction(max(lower, -largest)), Fraction(min(upper, largest))
        low = math.ceil(low / self.step(low)) * self.step(low)
        high = math.floor(high / self.step(high)) * self.step(high)
        return (low, high) if low <= high else None

    def _logarithm(self, size: Fraction) -> int:
        bits = size.numerator.bit_length() - size.denominator.bit_length()
        exponent = math.floor((bits + 1) / math.log2(self.radix)) + 1
        while Fraction(self.radix) ** exponent > size:
            exponent -= 1
        return exponent


def _binary(name: str, digits: int, exponent_bits: int) -> NumberFormat:
    bias = 2 ** (exponent_bits - 1) - 1
    return NumberFormat(name, 2, digits, 2 - bias - digits, bias + 1 - digits)


FLOAT64 = _binary("float64", 53, 11)


def _fixed(name: str, fraction_bits: int) -> NumberFormat:
    # A result holds doubles, so beyond 2^53 steps only the multiples that are doubles count.
    return NumberFormat(name, 2, FLOAT64.digits, -fraction_bits, FLOAT64.greatest_exponent, fixed_point=True)


_NAMED = {
    each.name: each
    for each in (
        _binary("float16", 11, 5),
        _binary("bfloat16", 8, 8),
        _binary("float32", 24, 8),
        FLOAT64,
        _fixed("integer", 0),
    )
}
_OTHER_NAMES = {
    **dict.fromkeys(("half", "f16", "fp16", "binary16"), "'float16'"),
    **dict.fromkeys(("bf16", "bfloat"), "'bfloat16'"),
    **dict.fromkeys(("single", "f32", "fp32", "binary32"), "'float32'"),
    **dict.fromkeys(("double", "f64", "fp64", "binary64"), "'float64'"),
    **dict.fromkeys(("int", "integers", "whole"), "'integer'"),
    **dict.fromkeys(("binary", "bool", "boolean"), "'integer', with lower = 0 and upper = 1"),
    "float": "'float32' or 'float64'",
}
FORMAT_WORDING = f"{', '.join(_NAMED)}, or fixedN for multiples of 2^-N, with N from 0 to {_FINEST_FIXED}"


def parse_format(name: str) -> NumberFormat | None:
    """The format that a spec calls by this name, if there is one."""
    if (match := re.fullmatch(r"fixed(0|[1-9][0-9]{0,3})", name)) and int(match[1]) <= _FINEST_FIXED:
        return _fixed(name, int(match[1]))
    return _NAMED.get(name)


def likely_meaning(name: str) -> str | None:
    """What an unknown name may stand for, in words. A guess never changes the number of bits."""
    from difflib import get_close_matches

    plain = re.sub(r"[\s_-](?=[a-z])|[\s_]", "", name[:100].lower())
    if plain in _OTHER_NAMES:
        return _OTHER_NAMES[plain]
    letters, bits = plain.rstrip("0123456789"), re.sub(r".*[^0-9]", "", plain)
    stems = (
        ["fixed"]
        if letters == "q"
        else get_close_matches(letters, ["float", "bfloat", "fixed", "integer"], 1)
    )
    return f"'{stems[0]}{bits}'" if stems and letters.isalpha() and parse_format(stems[0] + bits) else None


def decimal_format(digits: int) -> NumberFormat:
    """Decimals of so many significant digits, from below the least double up to 1e308."""
    return NumberFormat(f"decimal{digits}", 10, digits, -324 - digits, 308 - digits)
