"""A formula in LaTeX, for a math environment with amsmath."""

import math
import re

from minimax_cli.model.numeric.operations import COMPARISONS
from minimax_cli.primitives import PRIMITIVES
from minimax_cli.report.export.code import ATOM, LOOSE, PRODUCT, SUM, Fragment, fill
from minimax_cli.report.export.formula import REDUCTIONS, Constants, Formula, Function, count_uses
from minimax_cli.report.export.identifiers import Identifiers, ascii_name, greek_name

GREEK = """alpha beta gamma delta epsilon zeta eta theta iota kappa lambda mu nu xi pi rho sigma tau
upsilon phi chi psi omega Gamma Delta Theta Lambda Xi Pi Sigma Upsilon Phi Psi Omega"""
RELATIONS = {"<=": r"\le", ">=": r"\ge", "==": "=", "!=": r"\ne", "and": r"\land", "or": r"\lor"}
LONGEST_REPEATED = 200  # characters; a longer part that is used twice gets a name
MOST_COLUMNS = 10  # of a matrix in amsmath


class LatexWriter:
    def __init__(self, function: Function) -> None:
        self._function = function
        self._uses = count_uses(function.body)
        self._known: dict[Formula | Constants, Fragment] = {}
        self._definitions: list[str] = []
        self._names = Identifiers(str, lambda name: False)
        self._symbols = {
            name: _symbol(self._names.like(name)) for name in (function.name, *function.arguments)
        }

    def source(self) -> str:
        function = self._function
        arguments = ", ".join(self._symbols[argument] for argument in function.arguments)
        left = self._symbols[function.name] + (f"({arguments})" if arguments else "")
        equation = f"{left} = {self._write(function.body).text}"
        return ",\n\\quad ".join([equation, *self._definitions]) + "\n"

    def _write(self, formula: Formula, named: bool = False) -> Fragment:
        text = self._known.get(formula) or self._written(formula)
        repeated = self._uses[formula] > 1 and len(text.text) > LONGEST_REPEATED
        if (repeated or (named and text.binding < ATOM)) and not _has_counter(formula):
            symbol = _symbol(self._names.numbered("u"))
            self._definitions.append(f"{symbol} = {text.text}")
            text = Fragment(symbol)
        self._known[formula] = text
        return text

    def _written(self, formula: Formula) -> Fragment:
        kind, parts = formula.kind, formula.parts
        if kind == "number":
            return _number(formula.detail)
        if kind == "argument":
            return Fragment(self._symbols[formula.detail])
        if kind == "counter":
            return Fragment(_symbol(self._names.like(formula.detail[0])))
        if kind == "horner":
            return self._horner(formula)
        if kind == "entry":
            return self._entry(formula)
        return self._operation(formula, [self._write(part) for part in parts])

    def _operation(self, formula: Formula, parts: list[Fragment]) -> Fragment:
        kind = formula.kind
        if kind == "terms":
            return _sum(parts, formula.detail)
        if kind == "factors":
            return _quotient(parts, formula.detail)
        if kind == "power":
            return Fragment(f"{_base(parts[0])}^{{{parts[1].text}}}", PRODUCT)
        if kind == "element":
            return Fragment(f"{{{self._symbols[formula.detail]}}}_{{{parts[0].text}}}")
        if kind == "where":
            condition, chosen, other = (part.text for part in parts)
            rows = rf"{chosen} & \text{{if }} {condition} \\ {other} & \text{{otherwise}}"
            return Fragment(rf"\begin{{cases}} {rows} \end{{cases}}", LOOSE)
        if kind in ("real", "imag"):
            return Fragment(rf"\operatorname{{{kind[:2].title()}}}\left({parts[0].text}\right)")
        if kind == "complex":
            return _sum([parts[0], _product([Fragment(r"\mathrm{i}"), parts[1]])], (False, False))
        if kind == "array":
            return Fragment(_matrix([part.text for part in parts], formula.detail))
        if kind in REDUCTIONS:
            limits = f"_{{{self._write_counter(formula.detail)} = {parts[0].text}}}^{{{parts[1].text}}}"
            return Fragment(rf"\{REDUCTIONS[kind]}{limits} {_within(parts[2], PRODUCT)}", SUM)
        if kind in RELATIONS or kind in COMPARISONS:
            return Fragment(
                f" {RELATIONS.get(kind, kind)} ".join(_within(part, SUM) for part in parts), LOOSE
            )
        template = r"\lnot @" if kind == "not" else PRIMITIVES[kind].latex
        template = template.replace("(", r"\left(").replace(")", r"\right)")
        return Fragment(fill(template, parts, _base), PRODUCT)

    def _write_counter(self, counter: Formula) -> str:
        return (self._known.get(counter) or self._written(counter)).text

    def _horner(self, formula: Formula) -> Fragment:
        base, degrees = self._write(formula.parts[0], named=True), formula.detail

        def times(degree: int, text: Fragment) -> Fragment:
            power = base if degree == 1 else Fragment(f"{_base(base)}^{{{degree}}}", PRODUCT)
            if text.text in ("1", "-1"):
                return Fragment(text.text[:-1] + power.text, PRODUCT)
            return _product(
                [text, power] if re.match(r"-?\d", text.text) and text.binding > SUM else [power, text]
            )

        *lower, total = (self._write(part) for part in formula.parts[1:])
        for coefficient, low, high in reversed(list(zip(lower, degrees, degrees[1:], strict=False))):
            total = _sum([coefficient, times(high - low, total)], (False, False))
        return times(degrees[0], total) if degrees[0] else total

    def _entry(self, formula: Formula) -> Fragment:
        constants = formula.detail
        if constants not in self._known:
            self._known[constants] = Fragment(_symbol(self._names.like(constants.name)))
            self._definitions.append(f"{self._known[constants].text} = {_nested(constants.values.tolist())}")
        subscripts = []
        for position, first in zip(formula.parts, constants.firsts, strict=True):
            if position.kind == "position":
                subscripts.append(self._write(position.parts[0]).text)
            elif position.constant:
                subscripts.append(_number(position.detail + first).text)
            else:
                subscripts.append(_sum([self._write(position), _number(float(first))], (False, False)).text)
        return Fragment(f"{{{self._known[constants].text}}}_{{{', '.join(subscripts)}}}")


def _has_counter(formula: Formula) -> bool:
    return any(part.kind == "counter" for part in count_uses(formula))


def _symbol(name: str) -> str:
    """No name is read as a command, as a name holds only letters, digits, dots and underscores."""
    found = re.fullmatch(r"(\D+?)_?([0-9]+)", name)
    stem, subscript = (found[1], f"_{{{found[2]}}}") if found else (name, "")
    stem = (greek_name(stem) if len(stem) == 1 else None) or stem
    if stem in GREEK.split():
        return f"\\{stem}{subscript}"
    if not stem.isascii():
        return (
            "{" + "".join(map(_in_text, filter(None, re.split("([\u0370-\u03ff])", stem)))) + "}" + subscript
        )
    stem = ascii_name(stem).replace("_", r"\_")
    return (stem if len(stem) == 1 else rf"\mathrm{{{stem}}}") + subscript


def _in_text(letters: str) -> str:
    """Mathematics has no accented letters, and pdfLaTeX's text has no Greek ones."""
    if len(letters) == 1 and (name := greek_name(letters)) in GREEK.split():
        return f"\\{name} "
    return r"\text{" + re.sub("[_.]", r"\\_", letters) + "}"


def _number(value: float) -> Fragment:
    sign = "-" * (value < 0)
    if not math.isfinite(value) or abs(value) == math.pi:
        text = r"\mathrm{NaN}" if math.isnan(value) else r"\infty" if math.isinf(value) else r"\pi"
    else:
        digits, _, exponent = repr(abs(value)).partition("e")
        text = digits.removesuffix(".0") + (rf" \cdot 10^{{{int(exponent)}}}" if exponent else "")
    return Fragment(sign + text, PRODUCT if sign or " " in text else ATOM)


def _nested(values: list | float) -> str:
    if not isinstance(values, list):
        return _number(values if isinstance(values, float) else float(values)).text
    return rf"\left({', '.join(map(_nested, values))}\right)"


def _matrix(entries: list[str], shape: tuple[int, ...]) -> str:
    """A vector is a column, and an array of more than two axes is a column of smaller ones."""
    size = len(entries) // shape[0]
    rows = [entries[start : start + size] for start in range(0, len(entries), size)]
    if len(shape) > 2 or size > MOST_COLUMNS:
        lines = [_matrix(row, shape[1:]) + "^{T}" * (len(shape) == 2) for row in rows]
    else:
        lines = [" & ".join(row) for row in rows]
    return r"\begin{pmatrix} " + r" \\ ".join(lines) + r" \end{pmatrix}"


def _within(text: Fragment, binding: int) -> str:
    return text.text if text.binding >= binding else rf"\left({text.text}\right)"


def _base(text: Fragment) -> str:
    return _within(text, ATOM)


def _sum(terms: list[Fragment], negated: tuple[bool, ...]) -> Fragment:
    text = ""
    for term, minus in zip(terms, negated, strict=True):
        body = _within(term, PRODUCT)
        if body[0] == "-":
            body, minus = body[1:], not minus
        text += f" {'+-'[minus]} {body}" if text else "-" * minus + body
    return Fragment(text, SUM)


def _product(factors: list[Fragment]) -> Fragment:
    if len(factors) == 1:
        return factors[0]
    text = _within(factors[0], PRODUCT)
    for factor in factors[1:]:
        body = _within(factor, ATOM if factor.text[0] == "-" else PRODUCT)
        text += (r" \cdot " if body[0].isdigit() or body.startswith(r"\frac") else r"\,") + body
    return Fragment(text, PRODUCT)


def _quotient(factors: list[Fragment], inverted: tuple[bool, ...]) -> Fragment:
    above, below = (
        [f for f, flag in zip(factors, inverted, strict=True) if flag == side] for side in (False, True)
    )
    return (
        Fragment(rf"\frac{{{_product(above).text}}}{{{_product(below).text}}}", PRODUCT)
        if below
        else _product(above)
    )
