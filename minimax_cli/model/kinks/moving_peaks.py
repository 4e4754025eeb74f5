"""The rows round a peak that lies on a kink of an interval, and so moves with that kink."""

import numpy as np

from minimax_cli.model.kinks.instances import FOLLOWING, KinkedRows
from minimax_cli.model.kinks.switchboard import Switchboard
from minimax_cli.problem import Floats, Rows

_FLANK = FOLLOWING / 4  # as a share of the interval, so that both flanks of a jump follow it
# Other rows are dropped half way to the next peak, but no further than this share of the interval.
_CLEARING = 0.1


def focused(board: Switchboard, x: Floats, rows: Rows, peaks: Rows) -> Rows:
    """The rows with the peaks and the flanks of jumps, and without those close to a peak on a kink."""
    family, at_peaks = board.family, KinkedRows(board, peaks, x, np.zeros(len(x)))
    members, added = (rows.numbers - family.offset) // family.pieces, [peaks]
    kept = np.ones(len(rows), dtype=bool)
    for axis, lengths, each, crossed, _ in at_peaks.crossings():
        for peak in np.unique(each.rows(crossed.nonzero()[0])).tolist():
            member, point, length = at_peaks.members[peak], peaks.points[peak], lengths[peak]
            if each.site.kind == "switch":
                numbers = family.offset + member * family.pieces + np.arange(family.pieces)
                for sign in (-1, 1):
                    points = np.tile(point, (family.pieces, 1))
                    points[:, axis] += sign * _FLANK * length
                    added.append(Rows(numbers, points))
            if family.intervals == 1:
                apart = np.abs(peaks.points[at_peaks.members == member, 0] - point[0])
                reach = (apart[apart > 2 * FOLLOWING * length] / 2).min(initial=_CLEARING * length)
                kept &= (members != member) | (np.abs(rows.points[:, 0] - point[0]) > reach)
    return Rows.join(rows[kept], *added)
