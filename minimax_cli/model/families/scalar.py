"""Consecutive statements without a `for`, compiled together so that they share their common parts."""

import numpy as np

from minimax_cli.model.codegen.kernel import Kernel
from minimax_cli.model.lowering.statements import LoweredStatement
from minimax_cli.model.numeric.grids import as_key
from minimax_cli.problem import Floats, Integers, Label
from minimax_cli.search.family import Members

MOST_PIECES = 64  # each piece is compiled on its own here, so a statement with more is indexed instead


class ScalarFamily:
    """A `family.Family` whose members are the pieces of all the statements."""

    pieces = 1
    ordered = (False,)
    filtered = False
    intervals = 0

    def __init__(self, statements: list[LoweredStatement], offset: int, n: int) -> None:
        self._rows = [(each, piece) for each in statements for piece in range(each.split.count)]
        self.offset = offset
        self.size = self.count = self.block = len(self._rows)
        self.shape = (self.size,)
        graph = statements[0].split.term.graph
        self.kernel = Kernel([each.split.piece(graph.position(piece)) for each, piece in self._rows], [], n)

    def ends(self, axis: int, members: Integers, points: Floats) -> tuple[Floats, Floats]:
        raise IndexError("a list of statements has no intervals")

    def kept(self, members: Members, points: Floats | None = None) -> Integers:
        return np.arange(len(members))

    def values(self, x: Floats, members: Members, points: Floats | None = None) -> Floats:
        return self.worst(x, members)[None]

    @np.errstate(all="ignore")
    def worst(self, x: Floats, members: Members, points: Floats | None = None) -> Floats:
        return np.array(self.kernel.values(x))[as_key(members)]

    def denominators(self, x: Floats, members: Members, points: Floats | None = None) -> Floats:
        """There are none to watch: these members are not neighbours, so no pole lies between them."""
        return np.empty((0, len(members)))

    def labels(self, members: Integers, pieces: Integers, points: Floats) -> list[Label]:
        return [self.label(member, 0, points) for member in members.tolist()]

    def label(self, member: int, piece: int, point: Floats) -> Label:
        lowered, piece = self._rows[member]
        return lowered.label(piece, {})
