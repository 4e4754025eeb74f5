"""A function in Python, for numbers and NumPy arrays alike. Sums and products alone import nothing."""

import keyword
import math
import re
import unicodedata

from minimax_cli.primitives import PRIMITIVES
from minimax_cli.report.export.code import (
    ATOM,
    HIGHEST_PRODUCT,
    INDENT,
    SIGNS,
    SUM,
    CodeWriter,
    Fragment,
    wrapped,
)
from minimax_cli.report.export.formula import Formula, Function
from minimax_cli.report.export.identifiers import Identifiers, ascii_name

USED_NAMES = {"np", "special", "range", "len", "int", "float", "complex", "__debug__"}
OPERATORS = {"and": "&", "or": "|"}
LOST = "Python rounds these numbers to doubles, which can make the error far larger."

HELPERS = {
    "position": '''
def NAME(subscript, first, length):
    """A subscript's position from 0, or NaN if it is out of range."""
    k = np.rint(subscript) - first
    return np.where((k >= 0) & (k < length) & (np.abs(subscript - first - k) < 1e-6), k, np.nan)
''',
    "entry": """
def NAME(values, *positions):
    found = values[(*(np.fmax(k, 0).astype(int) for k in positions),)]
    for k in positions:
        found = np.where(k >= 0, found, np.nan)
    return found[()]
""",
    "lambertw": '''
def NAME(y):
    """The real principal branch of Lambert's W, which is NaN below -1/e."""
    end = -1 / np.e
    return np.where(y > end, special.lambertw(y).real, np.where(y == end, -1.0, np.nan))[()]
''',
    "chebyshev": """
def NAME(degree, y):
    before, value, found = y, 1.0, 1.0
    for k in range(int(np.rint(np.max(degree)))):
        before, value = value, 2.0 * y * value - before
        found = np.where(np.rint(degree) > k, value, found)[()]
    return found
""",
    "legendre": """
def NAME(degree, y):
    before, value, found = 0.0, 1.0, 1.0
    for k in range(int(np.rint(np.max(degree)))):
        before, value = value, ((2 * k + 1) * y * value - k * before) / (k + 1)
        found = np.where(np.rint(degree) > k, value, found)[()]
    return found
""",
    "chebyshev_series": '''
def NAME(c, y):
    """The sum of c[k] T_k(y), by Clenshaw's recurrence."""
    b1 = b2 = 0.0
    for k in range(len(c) - 1, 0, -1):
        b1, b2 = c[k] + 2.0 * y * b1 - b2, b1
    return c[0] + (y * b1 - b2)
''',
    "legendre_series": '''
def NAME(c, y):
    """The sum of c[k] P_k(y), by Clenshaw's recurrence."""
    b1 = b2 = 0.0
    for k in range(len(c) - 1, -1, -1):
        b1, b2 = c[k] + ((2 * k + 1) * y * b1 / (k + 1) - (k + 1) * b2 / (k + 2)), b1
    return b1
''',
}


def _spell(name: str) -> str:
    """Python itself folds names such as ℌ and H together."""
    return name if name.isidentifier() and unicodedata.is_normalized("NFKC", name) else ascii_name(name)


class PythonWriter(CodeWriter):
    INFINITY = "np.inf"
    NAN = "np.nan"
    ENDING = ""
    DECLARATION = ""
    OPERATORS = OPERATORS
    HELPERS = HELPERS

    def __init__(self, function: Function) -> None:
        super().__init__(
            function, Identifiers(_spell, lambda name: keyword.iskeyword(name) or name in USED_NAMES)
        )

    def source(self) -> str:
        comment = [*self.function.comment, *[LOST] * self.function.long]
        comment = wrapped((line.encode("unicode_escape").decode() for line in comment), len(INDENT) + 6)
        if self.function.is_data:
            # Python would take "coding:" in a comment for the encoding of the file.
            return (
                re.sub("coding(?=[:=])", "coding ", "".join(f"# {line}\n" for line in comment)) + self._data()
            )
        result = self.write(self.function.body)
        kinds = {formula.kind for formula in self.uses}
        lines = [*self.lines, f"return {result.text}"]
        if "where" in kinds:
            # NumPy works out both branches, and would warn about the one that does not count.
            lines = ['with np.errstate(all="ignore"):', *(INDENT + line for line in lines)]
        imports = []
        if not all(map(_is_plain, self.uses)):
            imports = ["import numpy as np"] + ["from scipy import special"] * any(map(_calls_scipy, kinds))
            types = dict.fromkeys(self.function.complex_arguments, "complex")
            lines[:0] = [
                f"{name} = np.asarray({name}, dtype={types.get(argument, 'float')})[()]"
                for argument, name in self.arguments.items()
            ]
        heading = f"def {self.name}({', '.join(self.arguments.values())}):"
        quoted = [line.replace('"', '\\"') for line in comment] or [""]
        docstring = (
            [f'"""{quoted[0]}"""'] if len(quoted) == 1 else [f'"""{quoted[0]}', "", *quoted[1:], '"""']
        )
        definition = "\n".join([heading, *(line and INDENT + line for line in [*docstring, *lines])])
        sections = ["\n".join(imports), *self._array_sources(), *self.helper_sources(), definition]
        return "\n\n\n".join(filter(None, sections)) + "\n"

    def _data(self) -> str:
        """A number or a list, which imports nothing."""

        def number(part: Formula) -> str:
            return repr(part.detail) if math.isfinite(part.detail) else f'float("{part.detail}")'

        form = "complex({})" if self.function.is_complex else "{}"
        entries = [form.format(", ".join(map(number, entry))) for entry in self.function.known_entries()]
        if not (shape := self.function.shape):
            return f"{self.name} = {entries[0]}\n"
        return "\n".join([f"{self.name} = [", *self.nested_rows(entries, shape, "[]"), "]\n"])

    def _array_sources(self) -> list[str]:
        sources = []
        for constants, name in self.arrays.items():
            rows = self.rows_of(self.literal(value).text for value in constants.values.flat)
            shape = f".reshape{constants.values.shape}" * (constants.values.ndim > 1)
            sources.append("\n".join([f"{name} = np.array([", *rows, f"]){shape}"]))
        return sources

    def operation(self, formula: Formula, parts: list[Fragment]) -> Fragment:
        kind, listed = formula.kind, ", ".join(part.text for part in parts)
        if kind in ("real", "imag"):
            return Fragment(f"{parts[0].within(ATOM)}.{kind}")
        if kind == "complex":
            return Fragment(f"{parts[0].within(SUM)} + 1j * {parts[1].within(ATOM)}", SUM)
        if kind == "array":
            # With arrays for arguments, their axes follow those of the value.
            name, rows = self.names.like("entries"), self.rows_of(part.text for part in parts)
            self.lines += [f"{name} = np.array(np.broadcast_arrays(", *rows, "))"]
            shape = formula.detail
            return Fragment(f"{name}.reshape({shape} + {name}.shape[1:])" if shape[1:] else name)
        if kind == "where":
            return Fragment(f"np.where({listed})[()]")
        if kind == "not":
            return Fragment(f"np.logical_not({listed})")
        if kind == "entry":
            return Fragment(f"{self.helper(kind)}({self.array(formula.detail)}, {listed})")
        if kind == "element":
            whole = formula.parts[0].whole
            position = f"np.rint({listed}).astype(int) - 1" if whole is None else whole - 1
            return Fragment(f"{self.arguments[formula.detail]}[{position}]")
        if kind == "power":
            return Fragment(f"np.power({listed})")
        return self.primitive(kind, PRIMITIVES[kind].python_form, parts)

    def series(
        self, helper: str, argument: Fragment, coefficients: list[Fragment], constant: bool
    ) -> Fragment:
        name = self.names.numbered("c")
        self.lines += [f"{name} = [", *self.rows_of(coefficient.text for coefficient in coefficients), "]"]
        return Fragment(f"{helper}({name}, {argument.text})")

    def loop(self, counter: str, ends: tuple[Formula, ...], total: str, operator: str, body: Formula) -> None:
        first, last = (
            self.write(end).text if end.constant else f"np.rint({self.named(end)})" for end in ends
        )
        steps, value = self.block(body)
        if operator in SIGNS:
            updated = f"{total} {SIGNS[operator]} {value.within(ATOM)}"
        else:
            updated = self.primitive(
                operator, PRIMITIVES[operator].python_form, [Fragment(total), value]
            ).text
        if not all(end.constant for end in ends):
            # With arrays for arguments, each entry has its own range.
            updated = f"np.where(({first} <= {counter}) & ({counter} <= {last}), {updated}, {total})[()]"
            first, last = f"np.min({first})", f"np.max({last})"
        self.lines += [
            f"for {counter} in np.arange({first}, {last} + 1):",
            *steps,
            f"{INDENT}{total} = {updated}",
        ]


def _calls_scipy(kind: str) -> bool:
    return kind in PRIMITIVES and "special." in PRIMITIVES[kind].python_form + HELPERS.get(kind, "")


def _is_plain(formula: Formula) -> bool:
    """Whether Python's own arithmetic does it, and can never raise."""
    if formula.kind == "factors":
        return all(
            part.constant and part.detail
            for part, inverted in zip(formula.parts, formula.detail, strict=True)
            if inverted
        )
    if formula.kind == "power":
        return 0 < (formula.parts[1].whole or 0) <= HIGHEST_PRODUCT
    return formula.kind in ("argument", "terms", "horner", "series", "real", "imag", "complex") or (
        formula.constant and math.isfinite(formula.detail)
    )
