"""The ranges of the columns that a function was fitted to, outside which its bound says nothing."""

from collections.abc import Iterator

import numpy as np

from minimax_cli.model.build import Model
from minimax_cli.quick_dataclass import dataclass
from minimax_cli.report.formatting import figure
from minimax_cli.spec.document import FileData
from minimax_cli.spec.syntax import tree
from minimax_cli.spec.syntax.walk import nodes_in
from minimax_cli.spec.tables import Table

MOST_COLUMNS = 6  # of a table that is described
MOST_ROWS = 1 << 20  # a longer table may be on disk, and is not read again
COARSE = 1e-3  # a gap between floats, as a share of a column's range, that would show in any fit


@dataclass(frozen=True)
class DataRange:
    name: str
    low: float
    high: float
    counts: str | None  # for dates and times

    def line(self) -> str:
        unit = f", in {self.counts}" if self.counts else ""
        return f"Data: {self.name} from {figure(self.low)} to {figure(self.high)}{unit}."

    def float_warnings(self) -> list[str]:
        """Far from zero, as dates are, floats cannot tell the rows apart."""
        width = self.high - self.low
        gap = max(-self.low, self.high) * float(np.finfo(np.float32).eps)
        if not 0 < COARSE * width < gap:
            return []
        remedy = (
            "give its data an 'origin' near the first row" if self.counts else "subtract an offset from it"
        )
        return [
            f"A float holds {self.name} only to about {gap:.1g}, and its range is {width:.2g}. "
            f"Export with --type double, or {remedy} and solve again."
        ]


def data_ranges(model: Model) -> Iterator[DataRange]:
    """For the real columns of the tables that the components use."""
    roots = [node for each in model.spec.components for node in (each.expression, each.loop) if node]
    names = {node.name for node in nodes_in(*roots) if isinstance(node, tree.Name)}
    for name, entry in model.spec.data.items():
        if name not in names or not isinstance(entry, FileData) or len(entry.used) > MOST_COLUMNS:
            continue
        table = model.scope.data(name)
        if isinstance(table, Table) and table.rows <= MOST_ROWS:
            for column in entry.used:
                if not table.is_complex(column):
                    values = table.column(column)
                    yield DataRange(f"{name}.{column}", values.min(), values.max(), table.times.get(column))
