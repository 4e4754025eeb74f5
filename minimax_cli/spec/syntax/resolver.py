"""Turns syntax trees into resolved trees: it looks up names, expands shorthands and checks roles."""

from collections.abc import Callable, Hashable
from dataclasses import replace
from typing import Any

from minimax_cli.spec import limits
from minimax_cli.spec.errors import Place, SpecError
from minimax_cli.spec.syntax import tree
from minimax_cli.spec.syntax.characters import quoted
from minimax_cli.spec.syntax.foreign_functions import FURTHER_ARGUMENT_HINTS
from minimax_cli.spec.syntax.names import DESCRIPTIONS, Definition, LocalScope, Namespace
from minimax_cli.spec.syntax.parser import Application, Word
from minimax_cli.spec.syntax.roles import Role, check_role, intervals
from minimax_cli.spec.syntax.tree import Index, Loop, Node, Shorthand
from minimax_cli.spec.syntax.vocabulary import CONSTANTS, FUNCTIONS, SYNONYMS
from minimax_cli.spec.syntax.walk import TreeFacts, cycle_error

_GRID_HINT = "A linspace(a, b, count) comes close, but counts only its own points."
_INTERVAL_HINTS = {
    "sum": "An integral is approximated by a sum over linspace(a, b, count), times the spacing.",
    "max": f"If this max is the whole component, move its clause to the component's own 'for'. {_GRID_HINT}",
}
_PATTERN_HINT = "A 'for' or a sum states a pattern once."
_HIDDEN_HINT = "Your own names hide the built-in ones. Rename it to use the function."
_ATTRIBUTE_HINTS = {
    "T": "Write transpose(A).",
    "H": "Write conj(transpose(A)).",
    "real": "Write real(z).",
    "imag": "Write imag(z).",
}


class Resolver:
    def __init__(self, names: Namespace, definitions: dict[str, Definition], tables: list[str]) -> None:
        self.names = names
        self.definitions = definitions
        self.facts = TreeFacts()
        self.columns: dict[str, dict[str, Place]] = {table: {} for table in tables}
        self.whole_tables: set[str] = set()  # those that serve as matrices, or whose rows serve as vectors
        self.used_names: set[str] = set()
        self._sources: dict[Index, Node] = {}  # what each clause's index ranges over
        self._expansions: dict[Hashable, Node] = {}
        self._borrowed: dict[str, list[str]] = {}  # by shorthand: the names that its place of use may bind
        self._uses: dict[tuple[str, str, str], list[Node]] = {}  # by shorthand, then as in `_open`
        self._captured: set[Word] = set()  # words in shorthands that meant an index, even `e` or `pi`
        self._expanding: list[str] = []
        self._expanded = 0
        self._depth = 0
        # A shorthand on its own has open arguments and indices, which stand for anything.
        self._open: dict[tuple[str, str], Index] | None = None
        self._handlers: dict[type, Callable[[Any, LocalScope], Node]] = {
            Word: self._word,
            Application: self._application,
            tree.Number: lambda node, scope: node,
            tree.Imaginary: lambda node, scope: node,
            tree.WholeAxis: lambda node, scope: node,
            tree.Column: self._column,
            tree.Subscript: self._subscript,
            tree.Terms: lambda node, scope: tree.Terms(
                node.place, self._all(node.terms, scope), node.negated
            ),
            tree.Factors: lambda node, scope: replace(node, factors=self._all(node.factors, scope)),
            tree.MatrixProduct: lambda node, scope: tree.MatrixProduct(
                node.place, *self._all((node.left, node.right), scope)
            ),
            tree.Power: lambda node, scope: tree.Power(
                node.place, *self._all((node.base, node.exponent), scope)
            ),
            tree.Range: lambda node, scope: tree.Range(
                node.place, *self._all((node.first, node.last), scope)
            ),
            tree.Listing: lambda node, scope: replace(node, entries=self._all(node.entries, scope)),
            tree.Comparison: lambda node, scope: replace(node, operands=self._all(node.operands, scope)),
            tree.Logic: lambda node, scope: replace(
                node, operands=self._all(node.operands, scope, "condition")
            ),
            tree.Reduction: self._with_loop,
            tree.Comprehension: self._with_loop,
        }

    def resolve(self, syntax: Node, scope: LocalScope, role: Role = "value") -> Node:
        self._depth += 1
        if self._depth > limits.DEPTH:
            raise _too_deep(syntax.place)
        self._expanded += bool(self._expanding)
        if self._expanded > limits.EXPANSION:
            message = f"The shorthands expand past the limit of {limits.EXPANSION:,} operations."
            raise SpecError(message, syntax.place, _PATTERN_HINT)
        node = self._handlers[type(syntax)](syntax, scope)
        self._depth -= 1
        facts = self.facts[node]
        if facts.depth > limits.DEPTH:
            raise _too_deep(syntax.place)
        if facts.size > limits.WRITTEN_OUT:
            message = f"Written out, this is past the limit of {limits.WRITTEN_OUT:,} operations."
            raise SpecError(message, syntax.place, _PATTERN_HINT)
        if not self._is_open(node):
            check_role(node, role, syntax.place)
        if role == "value" and (table := self._table(node)):
            self.whole_tables.add(table)
        return node

    def constant(self, syntax: Node, scope: LocalScope, what: str, role: Role = "value") -> Node:
        """Resolve something that may not depend on the variables. `what` names it in the error."""
        node = self.resolve(syntax, scope, role)
        if variable := self.facts[node].variable:
            hints = {"condition": "In a sum, write where(condition, term, 0) in place of the 'if'."}
            if isinstance(node, tree.Name):
                hints["source"] = f"Range over its subscripts instead, and write {node.name}[i] for an entry."
            hint = "Relate variables in [[constraints]]." if what == "A bound" else hints.get(role)
            raise SpecError(f"{what} cannot depend on the variable '{variable.name}'.", variable.place, hint)
        return node

    def loop(self, syntax: Loop, scope: LocalScope) -> tuple[Loop, LocalScope]:
        """The resolved clauses, and the scope in which their indices are bound."""
        clauses: dict[str, tree.Clause] = {}
        self._depth += 1
        for clause in syntax.clauses:
            index = replace(clause.index)  # a new index for each expansion, so that none is captured
            if index.name in self.names.kinds:
                taken = DESCRIPTIONS[self.names.kinds[index.name]]
                message = f"{quoted(index.name)} is {taken}, so it cannot be an index."
                raise SpecError(message, index.place, "Give the index another name.")
            if index.name in clauses:
                raise SpecError(f"This 'for' binds {quoted(index.name)} twice.", index.place)
            self._sources[index] = self.constant(clause.source, scope, "A clause", "source")
            clauses[index.name] = tree.Clause(clause.place, index, self._sources[index])
            scope = replace(scope, bound={**scope.bound, index.name: index})
        condition = syntax.condition and self.constant(syntax.condition, scope, "A condition", "condition")
        self._depth -= 1
        return Loop(syntax.place, tuple(clauses.values()), condition), scope

    def shorthands(self) -> dict[str, Shorthand]:
        """Resolve each `[define]` entry on its own, which checks the unused ones too. Call this last."""
        self._open = {}
        self._expanded = 0
        self._expansions.clear()
        shorthands = {}
        for name, definition in self.definitions.items():
            arguments = tuple(
                self._opened("argument", each, definition.place) for each in definition.arguments
            )
            expression = self._expand(Word(definition.place, name), arguments, LocalScope())
            free = (self._open.get(("index", each)) for each in self._borrowed[name])
            indices = tuple(filter(None, free))
            uses = {
                index: self._uses.get((name, kind, index.name), [])
                for kind, group in (("argument", arguments), ("index", indices))
                for index in group
            }
            shorthands[name] = Shorthand(definition.place, arguments, indices, expression, uses)
        bound = {index.name for index in self._sources}
        for (kind, name), index in self._open.items():
            if kind == "index" and name not in bound:
                raise self._unknown(Word(index.place, name), LocalScope(), bound)
        return shorthands

    def _opened(self, kind: str, name: str, place: Place) -> Index:
        """The stand-in for an argument or free index of a shorthand that is resolved on its own."""
        assert self._open is not None
        return self._open.setdefault((kind, name), Index(place, name))

    def _is_open(self, node: Node) -> bool:
        return isinstance(node, Index) and node not in self._sources

    def _table(self, node: Node) -> str | None:
        """The name of the file's data that the node is, or is a row of."""
        source = self._sources.get(node) if isinstance(node, Index) else node
        return source.name if isinstance(source, tree.Name) and source.name in self.columns else None

    def _holder(self, syntax: Node, scope: LocalScope) -> Node:
        """Resolve something whose column or length is wanted, which takes no table as a whole."""
        node = self.resolve(syntax, scope, "any")
        if not self._is_open(node):
            check_role(node, "value", syntax.place)
        return node

    def _all(self, nodes: tuple[Node, ...], scope: LocalScope, role: Role = "value") -> tuple[Node, ...]:
        resolved = []
        for node in nodes:  # a comprehension would cost a stack frame at every level
            resolved.append(self.resolve(node, scope, role))
        return tuple(resolved)

    def _word(self, word: Word, scope: LocalScope) -> Node:
        if local := scope.local(word.name):
            return local
        kind = self.names.kinds.get(word.name)
        if kind == "shorthand":
            return self._expand(word, (), scope)
        if kind:
            self.used_names.add(word.name)
            return tree.Name(word.place, word.name, kind)
        if index := scope.index(word.name):
            self._captured.add(word)
            return index
        if word.name in CONSTANTS and not (self._open is not None and word in self._captured):
            return tree.Number(word.place, *CONSTANTS[word.name])
        if self._open is not None:
            return self._opened("index", word.name, word.place)
        raise self._unknown(word, scope, set())

    def _unknown(self, word: Word, scope: LocalScope, indices: set[str]) -> SpecError:
        name, chain = word.name, scope.chain()
        if name in FUNCTIONS or name in SYNONYMS:
            return SpecError(
                f"'{name}' is a function, and needs arguments.", word.place, f"Write {name}(...)."
            )
        if any(name in outer.arguments for outer in chain):
            hint = f'Arguments are local to their shorthand. Pass it on: "{self._expanding[-1]}({name})".'
            return SpecError(f"Unknown name {quoted(name)}.", word.place, hint)
        local = [*indices, *scope.arguments, *(each for outer in chain for each in outer.bound)]
        error = self.names.unknown(name, word.place, local)
        if chain[1:] and (use := chain[-2].use):
            message = f"Unknown name {quoted(name)} where '{self._expanding[0]}' is used, on line {use.line}."
            return SpecError(message, word.place, error.hint)
        return error

    def _application(self, call: Application, scope: LocalScope) -> Node:
        name, kind = call.name, self.names.kinds.get(call.name)
        if scope.local(name) or kind not in (None, "shorthand"):
            what = "a local name" if scope.local(name) or not kind else DESCRIPTIONS[kind]
            hint = f"Write {name}[...] for a subscript, or {name}*(...) for a product."
            if name in FUNCTIONS:
                hint = _HIDDEN_HINT
            raise SpecError(f"{quoted(name)} is {what}, not a function.", call.place, hint)
        if kind:
            return self._expand(call, self._all(call.arguments, scope, "any"), scope)
        function = SYNONYMS.get(name, name)
        if function not in FUNCTIONS:
            raise self.names.unknown_function(name, call.place)
        _check_count(call, FUNCTIONS[function], len(call.arguments), FURTHER_ARGUMENT_HINTS.get(function))
        if function == "norm" and call.arguments[1:] and isinstance(call.arguments[1], tree.Comparison):
            hint = "Write norm(v, p=1) as norm(v, 1)."
            raise SpecError("An argument takes no name.", call.arguments[1].place, hint)
        if function == "len":
            return tree.Call(call.place, function, (self._holder(call.arguments[0], scope),))
        if function != "where":
            return tree.Call(call.place, function, self._all(call.arguments, scope))
        condition = self.resolve(call.arguments[0], scope, "condition")
        return tree.Call(call.place, function, (condition, *self._all(call.arguments[1:], scope)))

    def _expand(self, use: Word | Application, arguments: tuple[Node, ...], scope: LocalScope) -> Node:
        """The body of a shorthand with its arguments in place. Uses with one meaning share a node."""
        name, definition = use.name, self.definitions[use.name]
        if name in self._expanding:
            raise cycle_error([*self._expanding[self._expanding.index(name) :], name], use)
        _check_count(use, definition.arguments, len(arguments))
        if name in self._borrowed and (known := self._expansions.get(self._meaning(name, arguments, scope))):
            return known
        inner = LocalScope({}, dict(zip(definition.arguments, arguments, strict=True)), scope, use.place)
        self._expanding.append(name)
        node = self.resolve(definition.body, inner, "any")
        self._expanding.pop()
        self._borrowed[name] = sorted(inner.borrowed, key=lambda each: (each.casefold(), each))
        self._expansions[self._meaning(name, arguments, scope)] = node
        if self._open is None:
            for argument, given in inner.arguments.items():
                self._uses.setdefault((name, "argument", argument), []).append(given)
            for index in filter(None, map(scope.index, self._borrowed[name])):
                self._uses.setdefault((name, "index", index.name), []).append(index)
        return node

    def _meaning(self, name: str, arguments: tuple[Node, ...], scope: LocalScope) -> Hashable:
        """All that a shorthand's expansion depends on."""
        indices = [scope.index(each) for each in self._borrowed[name]]
        return (name, *(self.facts[argument].meaning for argument in arguments), *indices)

    def _subscript(self, syntax: tree.Subscript, scope: LocalScope) -> Node:
        base = self.resolve(syntax.base, scope)
        subscripts = []
        for subscript in syntax.subscripts:
            subscripts.append(self.constant(subscript, scope, "A subscript"))
        if isinstance(base, tree.Subscript) and not any(
            isinstance(each, tree.Range | tree.WholeAxis) for each in base.subscripts
        ):
            return tree.Subscript(syntax.place, base.base, (*base.subscripts, *subscripts))
        return tree.Subscript(syntax.place, base, tuple(subscripts))

    def _column(self, syntax: tree.Column, scope: LocalScope) -> Node:
        base = self._holder(syntax.base, scope)
        if table := self._table(base):
            self.columns[table].setdefault(syntax.column, syntax.place)
        elif not self._is_open(self._sources.get(base, base) if isinstance(base, Index) else base):
            hint = "Write pts.t[j], or row.t with 'row in pts', where pts = { file = \"...\" } is in [data]."
            hint = _ATTRIBUTE_HINTS.get(syntax.column, hint)
            raise SpecError(
                "Only a table from a file, or a row of one, has columns.", syntax.base.place, hint
            )
        return tree.Column(syntax.base.place, base, syntax.column)

    def _with_loop(self, syntax: tree.Reduction | tree.Comprehension, scope: LocalScope) -> Node:
        name = syntax.operator if isinstance(syntax, tree.Reduction) else "list"
        # With a `for`, sum and prod have always meant the built-in ones.
        if name in ("mean", "max", "min") and (scope.local(name) or name in self.names.kinds):
            message = f"{quoted(name)} is a name of the spec, and takes no 'for'."
            raise SpecError(message, syntax.place, _HIDDEN_HINT)
        loop, inner = self.loop(syntax.loop, scope)
        if continuous := intervals(loop):
            message = f"A {name} cannot range over an interval."
            raise SpecError(message, continuous[0].place, _INTERVAL_HINTS.get(name, _GRID_HINT))
        return replace(syntax, body=self.resolve(syntax.body, inner), loop=loop)


def _too_deep(place: Place) -> SpecError:
    return SpecError(f"Operations and shorthands are nested past the limit of {limits.DEPTH} levels.", place)


def _check_count(
    use: Word | Application, arguments: tuple[str, ...], given: int, if_more: str | None = None
) -> None:
    open_ended = "..." in arguments
    optional = sum(each.endswith("?") for each in arguments)
    most = len(arguments) - open_ended
    if given >= most - optional and (open_ended or given <= most):
        return
    lead = "at least " if open_ended else f"{most - optional} or " if optional else ""
    count = f"{lead}{most or 'no'} argument{'s' * (most != 1)}"
    written = ", ".join(arguments).replace("?", "")
    hint = f"Write {use.name}({written})." if arguments else f"Write {use.name} on its own."
    raise SpecError(
        f"'{use.name}' takes {count}, not {given}.", use.place, if_more if if_more and given else hint
    )
