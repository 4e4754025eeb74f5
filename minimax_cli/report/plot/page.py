"""Laying out a plot's panels, and turning them into a file's bytes."""

import io
import warnings
from contextlib import suppress
from typing import Any

import numpy as np
from matplotlib import rc_context, rcParamsDefault
from matplotlib.figure import Figure, SubFigure
from matplotlib.font_manager import fontManager

from minimax_cli.model.build import Model
from minimax_cli.problem import Floats
from minimax_cli.report.plot import panels
from minimax_cli.report.plot.overlays import Overlay, model_overlay, shown_overlay
from minimax_cli.report.plot.samples import Samples
from minimax_cli.report.plot.scales import settle_scales
from minimax_cli.report.plot.zones import deviations
from minimax_cli.report.summary import meaningful_digits
from minimax_cli.solver.result import Iteration, Result
from minimax_cli.spec.document import Statement
from minimax_cli.spec.errors import SpecError
from minimax_cli.spec.syntax.tree import Comparison

MOST_PANELS = 4
TITLE_DIGITS = 7
WIDTH = 9.0  # inches, as are the heights
CURVE_HEIGHT, MAP_HEIGHT, OVERLAY_HEIGHT, HISTORY_HEIGHT = 3.2, 5.0, 2.6, 2.3
DOTS_PER_INCH = 130
STYLE = {
    "font.size": 9.5,
    "axes.grid": True,
    "axes.axisbelow": True,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.formatter.limits": (-3, 5),
    "axes.formatter.use_mathtext": True,
    "grid.color": "0.92",
    "svg.hashsalt": "minimax",  # with no date, the same result gives the same file
}
# For headers in Chinese, Japanese or Korean, which matplotlib's own font lacks: on Linux, Windows and macOS.
WIDER_FONTS = ("Noto Sans CJK JP", "Microsoft YaHei", "Malgun Gothic", "Arial Unicode MS")
UNDATED = {"png": {}, "svg": {"Date": None}, "pdf": {"CreationDate": None}}


def render(model: Model, result: Result, history: list[Iteration], format: str, show: str | None) -> bytes:
    # A user's own settings, such as text.usetex, would read names as markup.
    settings: Any = {key: value for key, value in rcParamsDefault.items() if key != "backend"} | STYLE
    installed = set(fontManager.get_font_names())
    settings["font.family"] = ["sans-serif", *(name for name in WIDER_FONTS if name in installed)]
    with rc_context(settings), np.errstate(all="ignore"), warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)  # glyphs that the font lacks, and scales with no extent
        picture = io.BytesIO()
        figure = compose(model, result, history, show)
        figure.savefig(picture, format=format, dpi=DOTS_PER_INCH, metadata=UNDATED[format])
    return picture.getvalue()


def check_shown(model: Model, show: str) -> None:
    """Raise now whatever drawing this shorthand would after the solve."""
    with np.errstate(all="ignore"):
        x, groups = _groups(model, Result())
        shown_overlay(model, groups, show, x)


def compose(model: Model, result: Result, history: list[Iteration], show: str | None = None) -> Figure:
    x, groups = _groups(model, result)
    parts = _parts(model, groups, x, show)
    heights = [sum(_heights(*part)) for part in parts] + [HISTORY_HEIGHT] * bool(history)
    figure = Figure(figsize=(WIDTH, sum(heights) + 0.4), layout="constrained")
    left_out = sum(map(len, groups)) - sum(len(group) for group, _ in parts)
    # Not in the wider fonts, as matplotlib complains of any that has no bold.
    figure.suptitle(_title(model, result, left_out), fontweight="bold", family="sans-serif")
    rows = figure.subfigures(len(heights), squeeze=False, height_ratios=heights)[:, 0]
    for row, part in zip(rows, parts, strict=False):
        _draw_part(row, *part, result)
    if history:
        left, right = rows[-1].subplots(1, 2)
        panels.draw_history(left, right, history, result.objective)
    return figure


def _parts(
    model: Model, groups: list[list[Samples]], x: Floats, show: str | None
) -> list[tuple[list[Samples], Overlay | None]]:
    """From top to bottom, the families of each panel with what is drawn above it."""
    if show is None:
        return [(group, _model_above(model, group, x)) for group in groups[:MOST_PANELS]]
    chosen, overlay = shown_overlay(model, groups, show, x)
    others = [(group, None) for k, group in enumerate(groups) if k != chosen]
    return [
        ([] if chosen is None else groups[chosen], overlay),
        *others[: MOST_PANELS - (chosen is not None)],
    ]


def _model_above(model: Model, group: list[Samples], x: Floats) -> Overlay | None:
    with suppress(SpecError, RecursionError):  # The error is worth drawing without it.
        return model_overlay(model, group, x)
    return None


def _heights(group: list[Samples], overlay: Overlay | None) -> list[float]:
    is_map = len((group or (overlay.curves if overlay else []))[0].axes) == 2
    above = [MAP_HEIGHT if is_map else OVERLAY_HEIGHT] * bool(overlay)
    return above + [MAP_HEIGHT if is_map else CURVE_HEIGHT] * bool(group)


def _draw_part(row: SubFigure, group: list[Samples], overlay: Overlay | None, result: Result) -> None:
    heights = _heights(group, overlay)
    cells = row.add_gridspec(len(heights), height_ratios=heights)
    below = row.add_subplot(cells[-1]) if group else None
    if below and len(group[0].axes) == 2:
        panels.draw_map(below, group[0], result, panels.title_of(group[0]), group[0].quantity)
    elif below:
        (panels.draw_curves if group[0].axes else panels.draw_bars)(below, group, result)
    if overlay is None:
        return
    is_map = heights[0] == MAP_HEIGHT
    above = row.add_subplot(cells[0], sharex=None if is_map else below, label="overlay")
    if is_map:
        panels.draw_map(above, overlay.curves[0], result, "", panels.plain(overlay.label))
    else:
        (panels.draw_overlay if below else panels.draw_array)(above, overlay)


def _groups(model: Model, result: Result) -> tuple[Floats, list[list[Samples]]]:
    """The point, and the families of each panel: first active components, and then active constraints."""
    given = result.to_dict() if result.variables else None
    x, _ = model.variables.starting_point(given)
    point = model.variables.precise_point(given, x) or x.tolist()
    groups: dict[object, list[Samples]] = {}
    for role, functions in (("component", model.components), ("constraint", model.constraints)):
        for family in functions.families:
            if family.size and (role == "component" or _worth_drawing(family.statement)):
                zone = deviations(model, family, x, result)
                samples = zone or Samples(model, family, point, result, role)
                alone = zone or len(samples.axes) == 2
                key = family if alone else (role, *(axis.label for axis in samples.axes))
                groups.setdefault(key, []).append(samples)
    settle_scales(list(groups.values()))
    return x, sorted(groups.values(), key=lambda group: not any(samples.entries for samples in group))


def _worth_drawing(constraint: Statement) -> bool:
    """One without a `for` is a single number, and an equality that holds is a flat line."""
    if constraint.loop is None:
        return False
    assert isinstance(constraint.expression, Comparison)
    return "==" not in constraint.expression.operators


def _title(model: Model, result: Result, left_out: int) -> str:
    title = panels.plain(model.spec.name, 50)
    if result.objective is not None:
        title += f":  F = {result.objective:.{min(meaningful_digits(result), TITLE_DIGITS)}g}"
    if result.method:
        title += f"  ({result.status.replace('_', ' ')})"
    return title + f"\nNot drawn: {left_out} more of the expressions" * bool(left_out)
