"""Compiles terms to straight-line Python. The code holds only generated names; constants are passed in."""

from collections.abc import Callable, Sequence
from functools import lru_cache
from types import CodeType
from typing import Any

import numpy as np

from minimax_cli.model.graph.terms import BY_PIECE, MEMBER, Term, ordered
from minimax_cli.model.numeric.operations import CONDITIONS, OPERATIONS

Program = Callable[..., tuple[Any, ...]]

_BY_MEMBER = frozenset({MEMBER})
_SYMBOLS = {"multiply": "*", "divide": "/", "weigh": "*"}
# Like ufuncs, these operations always return a new array and never a view.
_FRESH = frozenset({"add", "count_from", "linspace", "choose", "weigh"})
_SCALAR_ADDENDS = 50  # the most in one line, as Python's compiler recurses on each


def compile_terms(inputs: Sequence[Term], outputs: Sequence[Term], *, careful: bool = True) -> Program:
    """A function from the inputs' values to the outputs'. Unless `careful`, zero times NaN is NaN."""
    return _Writer(inputs, outputs, careful).program() if outputs else lambda *_: ()


@lru_cache(maxsize=64)
def _compiled(source: str) -> CodeType:
    """Statements that differ only in their constants have the same source, so it is compiled once."""
    return compile(source, "<compiled expression>", "exec")


class _Writer:
    def __init__(self, inputs: Sequence[Term], outputs: Sequence[Term], careful: bool) -> None:
        self.names = {term: f"a{number}" for number, term in enumerate(inputs)}
        self.header = f"def program({', '.join(f'a{number}' for number in range(len(inputs)))}):"
        self.steps = ordered(outputs, self.names)
        self.outputs = outputs
        self.careful = careful
        self.last_use: dict[Term, Term | None] = {
            argument: term for term in self.steps for argument in term.arguments
        }
        self.last_use.update(dict.fromkeys([*inputs, *outputs]))
        self.namespace: dict[str, Any] = {"__builtins__": {"__import__": __import__}}
        self.functions: dict[Any, str] = {}
        self.lines: list[str] = []

    def program(self) -> Program:
        for term in self.steps:
            self._write(term)
        returned = "".join(f"{self._name(term)}, " for term in self.outputs)
        exec(_compiled("\n ".join([self.header, *self.lines, f"return ({returned})"])), self.namespace)
        return self.namespace["program"]

    def _pass_in(self, value: Any) -> str:
        name = f"c{len(self.namespace)}"
        self.namespace[name] = value
        return name

    def _name(self, term: Term) -> str:
        name = self.names.get(term)
        if name is None:
            name = self.names[term] = self._pass_in(term.value)
        return name

    def _function(self, function: Callable[..., Any]) -> str:
        if function not in self.functions:
            self.functions[function] = self._pass_in(function)
        return self.functions[function]

    def _write(self, term: Term) -> None:
        arguments = [self._name(argument) for argument in term.arguments]
        spent = [
            argument
            for argument in term.arguments
            if argument.axes and argument.value is None and self.last_use[argument] is term
        ]
        spare = self._spare(term, spent) if spent else None
        name = self.names[term] = self.names[spare] if spare else f"t{len(self.lines)}"
        if term.operation == "add":
            self._write_sum(term, name, arguments[1:])
        else:
            self.lines.append(self._statement(term, name, arguments, in_place=spare is not None))
        # Arrays are freed at once, so that the next ones reuse memory that is still in cache.
        if spent and (names := {self.names[argument] for argument in spent if argument is not spare}):
            self.lines.append(f"del {', '.join(sorted(names))}")

    def _spare(self, term: Term, spent: list[Term]) -> Term | None:
        """An argument that is not needed again, and whose array can be overwritten with the result."""
        if term.axes != _BY_MEMBER or term.flags & BY_PIECE or not _gives_own_floats(term):
            return None
        if term.operation == "add":
            spent = [
                each for each in term.arguments[1:3] if each in spent and term.arguments.count(each) == 1
            ]
        elif not isinstance(OPERATIONS[term.operation], np.ufunc):
            return None
        return next((each for each in spent if each.axes == _BY_MEMBER and _gives_own_floats(each)), None)

    def _statement(self, term: Term, name: str, arguments: list[str], in_place: bool) -> str:
        operation = term.operation
        if operation == "entry":
            return f"{name} = {arguments[0]}[{arguments[1]}]"
        if not in_place:
            if operation in _SYMBOLS and not (self.careful and operation == "weigh"):
                return f"{name} = {arguments[0]} {_SYMBOLS[operation]} {arguments[1]}"
            if operation == "negative":
                return f"{name} = -{arguments[0]}"
            if operation == "square" and not term.axes:
                return f"{name} = {arguments[0]} * {arguments[0]}"
        call = f"{self._function(OPERATIONS[operation])}({', '.join(arguments)}"
        return f"{call}, out={name})" if in_place else f"{name} = {call})"

    def _write_sum(self, term: Term, name: str, names: list[str]) -> None:
        negated, terms = term.arguments[0].value, term.arguments[1:]
        signed = [f"{'-' if minus else '+'} {each}" for minus, each in zip(negated, names, strict=True)]
        if not term.axes:
            for start in range(0, len(signed), _SCALAR_ADDENDS):
                text = " ".join(signed[start : start + _SCALAR_ADDENDS])
                self.lines.append(
                    f"{name} = {name} {text}" if start else f"{name} = {text.removeprefix('+')}"
                )
            return
        first, second = (1, 0) if negated[0] and not negated[1] else (0, 1)
        function = self._function(np.subtract if negated[0] != negated[1] else np.add)
        out = f", out={name}" if name in names[:2] else ""
        self.lines.append(f"{name} = {function}({names[first]}, {names[second]}{out})")
        if negated[0] and negated[1]:
            self.lines.append(f"{name} = -{name}")
        axes = terms[0].axes | terms[1].axes
        for each, text in zip(terms[2:], signed[2:], strict=True):
            fits = each.axes <= axes and not term.flags & BY_PIECE
            self.lines.append(f"{name} {text[0]}={text[1:]}" if fits else f"{name} = {name} {text}")
            axes |= each.axes


def _gives_own_floats(term: Term) -> bool:
    """Whether the term's value is a new array of floats, which nothing else refers to."""
    operation = term.operation
    return operation in _FRESH or (
        isinstance(OPERATIONS[operation], np.ufunc) and operation not in CONDITIONS
    )
