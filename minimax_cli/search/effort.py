"""How many points a search spends on intervals: few in a local search, and many in a full scan."""

import math
from dataclasses import replace

from minimax_cli.quick_dataclass import dataclass

_ORDINARY_PIECES = 4  # The budgets below suit an expression with up to this many pieces.
# However many pieces there are, at least this many peaks are refined.
_LEAST_PLANE_PEAKS = 16
_LEAST_LINE_PEAKS = 64


@dataclass(frozen=True)
class Effort:
    """The budget of one search of one family. A line is one interval, and a plane is a pair of them."""

    line_points: int  # the first points on a line that is searched alone
    least_line_points: int  # the first points on each of many lines
    plane_side: int  # the first points along each side of a plane that is searched alone
    least_plane_side: int  # the same for each of many planes
    points: int  # the first points that all of a family's lines or planes share
    refinements: int  # how often the grid may be refined
    most_points: int  # the points in memory at once, after refining
    roughness: float  # how far a point may lie from a cubic through its neighbours, over the heights' range
    depth_factor: float  # Near the top, this multiple of the depth below the top replaces that range.
    most_plane_peaks: int  # the peaks that are refined on planes
    most_line_peaks: int  # the peaks that are refined on lines

    def for_pieces(self, pieces: int) -> "Effort":
        """Every point costs a value for each piece, so an expression with very many gets fewer points."""
        if pieces <= _ORDINARY_PIECES:
            return self
        factor = pieces // _ORDINARY_PIECES
        return replace(
            self,
            points=self.points // factor,
            most_points=self.most_points // factor,
            most_plane_peaks=max(self.most_plane_peaks // factor, _LEAST_PLANE_PEAKS),
            most_line_peaks=max(self.most_line_peaks // factor**2, _LEAST_LINE_PEAKS),
        )


LOCAL_SEARCH = Effort(
    line_points=257,
    least_line_points=65,
    plane_side=41,
    least_plane_side=17,
    points=1 << 12,
    refinements=3,
    most_points=1 << 16,
    roughness=1e-2,
    depth_factor=math.inf,
    most_plane_peaks=100,
    most_line_peaks=1 << 14,
)

FULL_SCAN = Effort(
    line_points=8193,
    least_line_points=257,
    plane_side=321,
    least_plane_side=33,
    points=1 << 19,
    refinements=10,
    most_points=1 << 20,
    roughness=1e-4,
    depth_factor=100.0,
    most_plane_peaks=2000,
    most_line_peaks=1 << 17,
)
