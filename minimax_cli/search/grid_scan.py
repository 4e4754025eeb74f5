"""The exhaustive scan of a discrete family, block by block."""

import math

import numpy as np

from minimax_cli.problem import Floats, Integers, Peaks, Rows
from minimax_cli.search.family import Family
from minimax_cli.search.landscape import VALUES_AT_ONCE


def every_row(family: Family, dimensions: int, x: Floats, members: range) -> Peaks:
    """All rows of a few members."""
    parts = [
        family.values(x, members[first : first + family.block])
        for first in range(0, len(members), family.block)
    ]
    values = (parts[0] if len(parts) == 1 else np.concatenate(parts, axis=1)).T.ravel()
    first = family.offset + members.start * family.pieces
    return Peaks(Rows(np.arange(first, first + len(values)), np.zeros((len(values), dimensions))), values)


def highest_members(family: Family, x: Floats, members: range, run: int, floor: float) -> Integers:
    """The highest member, and the highest of each `run` members if it exceeds the floor.

    NumPy's `argmax` takes NaN for the largest, which is the order wanted here.
    """
    step = family.block
    if run < step:  # whole runs in each block, and no scrap of a block left over
        step = run * math.ceil(len(members) / math.ceil(len(members) / step) / run)
    tops, top_values, chosen = [], [], []
    for first in range(0, len(members), step):
        block = members[first : first + step]
        worst = family.worst(x, block)
        top = worst.argmax()
        tops.append(block.start + top)
        top_values.append(worst[top])
        if run < step and not worst[top] <= floor:
            chosen.append(block.start + _highest_of_runs(worst, run, floor))
    block_tops, values = np.array(tops), np.array(top_values)
    if run >= step:
        chosen.append(block_tops[_highest_of_runs(values, run // step, floor)])
    found = np.concatenate(chosen) if chosen else block_tops[:0]
    return found if len(found) else block_tops[[values.argmax()]]


def highest_pieces(family: Family, dimensions: int, x: Floats, members: Integers) -> Peaks:
    """The highest row of each member."""
    pieces, heights = np.empty(len(members), dtype=np.int64), np.empty(len(members))
    step = max(min(family.block, VALUES_AT_ONCE // family.pieces), 1)
    for first in range(0, len(members), step):
        part = slice(first, first + step)
        values = family.values(x, members[part])
        pieces[part], heights[part] = values.argmax(axis=0), values.max(axis=0)
    rows = Rows(family.offset + members * family.pieces + pieces, np.zeros((len(members), dimensions)))
    return Peaks(rows, heights)


def _highest_of_runs(values: Floats, run: int, floor: float) -> Integers:
    whole = len(values) // run * run
    tops = np.arange(0, whole, run) + values[:whole].reshape(-1, run).argmax(axis=1)
    if whole < len(values):
        tops = np.append(tops, whole + values[whole:].argmax())
    return tops[~(values[tops] <= floor)]
