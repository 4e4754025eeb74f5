"""The values of a spec's names: parameters, data and variables, each worked out when first needed."""

import math
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any

import numpy as np

from minimax_cli.model.graph.algebra import replaced
from minimax_cli.model.graph.terms import Axis, Graph, Term, evaluate
from minimax_cli.model.lowering.arrays import ArrayView, TableView, Value, view_of_data, view_of_variable
from minimax_cli.model.lowering.clauses import is_interval
from minimax_cli.model.lowering.domain import Domain, EmptyDomain
from minimax_cli.model.lowering.expressions import Lowering
from minimax_cli.model.lowering.member_checks import show
from minimax_cli.model.numeric.operations import not_whole
from minimax_cli.model.scalarize.scalarizer import Scalarizer
from minimax_cli.model.scalarize.shapes import Complex, LazyArray, Operand, Position, Scalar, parts_of
from minimax_cli.model.scalarize.statement_families import as_family, scalar_statement
from minimax_cli.model.variables import VariableLayout
from minimax_cli.problem import Floats, Integers
from minimax_cli.spec import limits
from minimax_cli.spec.document import Data, FileData, RandomData, Spec, Statement
from minimax_cli.spec.errors import Place, SpecError
from minimax_cli.spec.syntax import tree
from minimax_cli.spec.tables import Table, open_data
from minimax_cli.system.memory import available_memory, fits_in_memory


class _NumberedRow(float):
    """A table's row as its number, which `evaluate` can take back."""

    table: TableView


class Scope:
    """Gives each top-level name its value, and evaluates the trees that hold no variables.

    `number`, `whole` and `tabulate` take trees as the spec has them. The other methods take scalarized ones.
    """

    def __init__(self, spec: Spec, graph: Graph | None = None) -> None:
        self.spec = spec
        self.graph = graph or Graph()
        self.lowering = Lowering(self.graph, self._look_up)
        self.scalarizer = Scalarizer(self)
        self._statements: dict[str, list[Statement]] = {}
        self._offsets: dict[str, int] = {}
        self._parameters: dict[str, float] = {}
        self._data: dict[str, Any] = {}
        self._values: dict[str, Value] = {}
        self._open: set[str] = set()

    def on_graph(self, graph: Graph) -> "Scope":
        """A scope with the same data and the same layout of x, for lowering the spec again."""
        other = Scope(self.spec, graph)
        other._offsets, other._data = self._offsets, self._data
        other.scalarizer, other._statements = self.scalarizer, self._statements
        other.lowering.free_indices = self.lowering.free_indices
        return other

    def statements(self, role: str) -> list[Statement]:
        """Each "component", or each "constraint", as one real number or comparison with its `for`."""
        if role not in self._statements:
            written = self.spec.components if role == "component" else self.spec.constraints
            self._statements[role] = [scalar_statement(self.scalarizer, each) for each in written]
        return self._statements[role]

    def _look_up(self, node: tree.Name) -> Value:
        if node.name not in self._values:
            self._values[node.name] = self._meaning(node)
        return self._values[node.name]

    def _meaning(self, node: tree.Name) -> Value:
        name = node.name
        if node.kind == "parameter" and self.graph.exact:
            return self.lowering.number(self.scalarizer.real(self.spec.parameters[name], "A parameter"))
        if node.kind == "parameter":
            return self.graph.number(self.parameter(name))
        if node.kind == "variable":
            with self._defining(name, node.place):
                layout = self.layout(name, self._offsets.get(name, 0)).stored
            return view_of_variable(self.graph, f"'{name}'", layout.offset, layout.shape, layout.firsts)
        data = self.data(name)
        return (
            view_of_data(self.graph, f"'{name}'", data)
            if isinstance(data, np.ndarray)
            else TableView(name, data)
        )

    @contextmanager
    def _defining(self, name: str, place: Place) -> Iterator[None]:
        """Mark a name as being evaluated, so that a circular definition is an error."""
        if name in self._open:
            raise SpecError(f"'{name}' is defined in terms of itself.", place)
        self._open.add(name)
        try:
            yield
        finally:
            self._open.discard(name)

    @contextmanager
    def within(
        self, loop: tree.Loop | None, bound: Mapping[tree.Index, float] | None = None
    ) -> Iterator[Domain]:
        """Lower inside a `for`, with only its indices and `bound` in force. Checks run on leaving."""
        lowering = self.lowering
        outer = lowering.bound, lowering.largest
        lowering.bound = {index: self._as_meaning(value) for index, value in (bound or {}).items()}
        try:
            with np.errstate(all="ignore"), lowering.apart() as checks:
                domain = Domain(lowering, loop)
                yield domain
                domain.verify(checks)
        finally:
            lowering.bound, lowering.largest = outer

    @contextmanager
    def rebound(self, domain: Domain, changes: dict[Term, Term]) -> Iterator[None]:
        """Lower within an existing domain, with some terms in place of others in the indices' meanings."""
        with self.within(None):
            self.lowering.largest = domain.largest
            for index, meaning in domain.meanings.items():
                self.lowering.bound[index] = (
                    replaced(meaning, changes) if isinstance(meaning, Term) else meaning
                )
            yield

    def _as_meaning(self, value: float) -> Term | TableView:
        if isinstance(value, _NumberedRow):
            return TableView(value.table.name, value.table.table, self.graph.position(int(value) - 1))
        return self.graph.number(value)

    def lay_out(self, layouts: dict[str, VariableLayout]) -> None:
        """Give each variable its place in x. Before this call it has only its shape, which `len` needs."""
        self._offsets = {name: layout.offset for name, layout in layouts.items()}
        self._values.clear()
        self.lowering.seen.clear()

    def is_used(self, name: str) -> bool:
        return name in self._values

    def layout(self, name: str, offset: int = 0) -> VariableLayout:
        return VariableLayout(offset, *self._variable_axes(name), self.spec.variables[name].complex)

    def _variable_axes(self, name: str) -> tuple[tuple[int, ...], tuple[int, ...]]:
        """A variable's shape, and its first subscripts."""
        entry = self.spec.variables[name]
        if entry.loop is None:
            start = self.scalarizer.value(entry.start)
            shape = start.shape if isinstance(start, LazyArray) else ()
            if 0 in shape:
                raise SpecError(f"'{name}' has no entries: its start is empty.", entry.start.place)
            return shape, (1,) * len(shape)
        lengths, firsts = [], []
        for clause in entry.loop.clauses:
            source = clause.source
            if (
                not isinstance(source, tree.Range)
                or self.lowering.free_indices(source)
                or entry.loop.condition
            ):
                raise SpecError(
                    "A variable's 'for' must be a product of integer ranges with fixed ends.", source.place
                )
            first, last = (self.whole(end, "The end of a range") for end in (source.first, source.last))
            if last < first:
                raise SpecError(f"'{name}' has no entries: the range {first}..{last} is empty.", source.place)
            lengths.append(last - first + 1)
            firsts.append(first)
        if len(lengths) > limits.AXES:
            raise SpecError(f"'{name}' has more than the limit of {limits.AXES} axes.", entry.place)
        return tuple(lengths), tuple(firsts)

    def parameter(self, name: str) -> float:
        """Its value. A complex one is only checked here, as scalarized trees hold its formula instead."""
        if name not in self._parameters:
            node = self.spec.parameters[name]
            with self._defining(name, node.place):
                parts = [self._number(part, "A parameter") for part in parts_of(self.scalarizer.scalar(node))]
            self._parameters[name] = parts[0]
            if any(map(math.isnan, parts)):
                raise SpecError(f"The parameter '{name}' is undefined: it comes out as NaN.", node.place)
        return self._parameters[name]

    def number(self, node: tree.Node, role: str) -> float:
        """The value of a tree without variables or indices."""
        return self._number(self.scalarizer.real(node, role), role)

    def _number(self, node: tree.Node, role: str) -> float:
        if isinstance(node, tree.Number):
            return node.value
        with self.within(None):
            return float(evaluate(self.lowering.fixed(node, role), {}))

    def whole(self, node: tree.Node, role: str, least: float = -math.inf) -> int:
        value = self.number(node, role)
        with np.errstate(all="ignore"):
            if not_whole(value, least, math.inf):
                bound = f" of at least {least}" if least > -math.inf else ""
                raise SpecError(f"{role} must be a whole number{bound}, but is {show(value)}.", node.place)
        return round(value)

    def evaluate(self, node: tree.Node, bound: Mapping[tree.Index, float] | None = None) -> float | Floats:
        """The value of a tree without variables: a number, or an array for a slice, column or list."""
        with self.within(None, bound):
            value = self.lowering.lower(node)
            if not isinstance(value, ArrayView):
                return float(evaluate(self.lowering.fixed(node, "This"), {}))
            if value.varying:
                raise SpecError("This cannot depend on a variable.", node.place)
            axes = [Axis(len(value.shape) - axis, length) for axis, length in enumerate(value.shape)]
            entries = evaluate(value.whole_entry(*map(self.graph.ramp, axes)), {})
            return np.broadcast_to(entries, (*value.shape, 1))[..., 0].astype(float)

    def tabulate(self, node: tree.Node, loop: tree.Loop | None = None) -> Any:
        """The real or complex values of a tree without variables, as an array.

        With a variable's `loop`, there is one for each member. An array then gives its entries in order.
        """
        value: Operand = self.scalarizer.value(node)
        if loop:
            loop = self.scalarizer.loop(loop)
            if isinstance(value, LazyArray):
                ends = (each.source.first for each in loop.clauses if isinstance(each.source, tree.Range))
                firsts = (round(self._number(end, "The end of a range")) for end in ends)
                value = value.entry(*map(lambda c, first: Position(c.index, -first), loop.clauses, firsts))
        elif isinstance(value, LazyArray) and value.plain:
            return np.asarray(self.evaluate(value.plain))
        entry, loop = as_family(value, loop, node.place)
        return self._over_members(entry, loop)

    def _over_members(self, entry: Scalar, loop: tree.Loop | None) -> Any:
        with self.within(loop) as domain:
            terms = [self.lowering.fixed(part, "This") for part in parts_of(entry)]
        values = np.empty((len(terms), domain.size))
        for members in domain.blocks(terms):
            given = domain.given(members)
            for row, term in zip(values, terms, strict=True):
                row[members.start : members.stop] = evaluate(term, given)
        # Multiplying by 1j would turn an infinite part into NaN.
        joined = np.ascontiguousarray(values.T).view(complex) if isinstance(entry, Complex) else values
        return joined.reshape(domain.numbering.shape)

    def positions(self, loop: tree.Loop) -> list[Integers]:
        """For each clause, its position from 0 at each member that passes the loop's filter."""
        with self.within(loop) as domain:
            if domain.size > limits.DEPENDENT_MEMBERS:
                most = f"past the limit of {limits.DEPENDENT_MEMBERS:,}"
                raise SpecError(f"This list has {domain.size:,} members to go through, {most}.", loop.place)
            given = domain.given(np.arange(domain.size))
            kept = evaluate(domain.condition or self.graph.true, given)
        return [given[position][np.broadcast_to(kept, domain.size)] for position in domain.positions]

    def members(
        self, loop: tree.Loop, bound: Mapping[tree.Index, float] | None = None
    ) -> list[dict[tree.Index, float]]:
        """The values of a loop's indices at each member that passes its filter. There may be none."""
        if any(map(is_interval, loop.clauses)):
            raise SpecError("The members of an interval cannot be listed.", loop.place)
        try:
            with self.within(loop, bound) as domain:
                given = domain.given(np.arange(domain.size))
                terms = [domain.condition or self.graph.true, *(each.term for each in domain.coordinates)]
                kept, *columns = (np.broadcast_to(evaluate(term, given), domain.size) for term in terms)
        except EmptyDomain:
            return []
        return [
            {
                index: _index_value(value, domain.meanings[index])
                for index, value in zip(domain.meanings, row, strict=True)
            }
            for row in np.transpose(columns)[kept].tolist()
        ]

    def data(self, name: str) -> Any:
        """The array or table of that name, which is loaded on first use."""
        if name not in self._data:
            entry = self.spec.data[name]
            with self._defining(name, entry.place):
                self._data[name] = self._load(name, entry)
        return self._data[name]

    def doubts(self) -> list[str]:
        """Warnings about the tables read so far."""
        return [doubt for data in self._data.values() if isinstance(data, Table) for doubt in data.doubts]

    def _load(self, name: str, entry: Data) -> Any:
        if isinstance(entry, RandomData):
            shape, seed = self.random_plan(name, entry)
            generator = np.random.default_rng(seed)
            try:
                return (
                    generator.standard_normal(shape)
                    if entry.distribution == "normal"
                    else generator.random(shape)
                )
            except MemoryError:
                raise SpecError(f"There is not enough memory for '{name}'.", entry.place) from None
        if isinstance(entry, FileData):
            data = open_data(name, entry)
        else:
            data = entry.values if isinstance(entry.values, np.ndarray) else self.tabulate(entry.values)
            if np.isnan(data).any():
                position = ", ".join(str(each + 1) for each in np.argwhere(np.isnan(data))[0])
                raise SpecError(f"{name}[{position}] is undefined: it comes out as NaN.", entry.place)
        if not isinstance(data, np.ndarray):
            return data
        if not data.size or data.ndim > limits.AXES:
            fault = f"has more than the limit of {limits.AXES} axes" if data.size else "is empty"
            raise SpecError(f"The array '{name}' {fault}.", entry.place)
        return np.asarray(data)  # a plain view: slices of a memory map are slow to make

    def random_plan(self, name: str, entry: RandomData) -> tuple[tuple[int, ...], int]:
        """The shape and seed of random data, after a check that it fits in memory."""
        shape = tuple(self.whole(length, "A length", 1) for length in entry.shape)
        if len(shape) > limits.AXES:
            raise SpecError(f"The array '{name}' has more than the limit of {limits.AXES} axes.", entry.place)
        needed = 8 * math.prod(map(float, shape))
        if not fits_in_memory(needed):
            available = available_memory()
            sizes = (
                f"{needed / 1e9:.3g} GB, past the limit of the {available / 1e9:.3g} GB of memory available"
            )
            raise SpecError(f"The array '{name}' needs {sizes}.", entry.place)
        return shape, self.whole(entry.seed, "A seed", 0)


def _index_value(value: float, meaning: Term | TableView) -> float:
    if isinstance(meaning, Term):
        return value
    row = _NumberedRow(value)
    row.table = meaning
    return row
