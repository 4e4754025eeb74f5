"""Laying out a plot's panels, and turning them into a file's bytes."""

import io
import warnings
from dataclasses import replace
from typing import Any

import numpy as np
from matplotlib import rc_context, rcParamsDefault
from matplotlib.figure import Figure

from minimax_cli.model.build import Model
from minimax_cli.report.plot import panels
from minimax_cli.report.plot.samples import Samples
from minimax_cli.solver.result import Iteration, Result
from minimax_cli.spec.document import Statement
from minimax_cli.spec.syntax.tree import Comparison

MOST_PANELS = 4
WIDTH = 9.0  # inches, as are the heights
CURVE_HEIGHT, MAP_HEIGHT, HISTORY_HEIGHT = 3.6, 5.0, 2.3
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
UNDATED = {"png": {}, "svg": {"Date": None}, "pdf": {"CreationDate": None}}


def render(model: Model, result: Result, history: list[Iteration], format: str) -> bytes:
    # A user's own settings, such as text.usetex, would read names as markup.
    settings: Any = {key: value for key, value in rcParamsDefault.items() if key != "backend"} | STYLE
    with rc_context(settings), np.errstate(all="ignore"), warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)  # glyphs that the font lacks, and scales with no extent
        picture = io.BytesIO()
        figure = compose(model, result, history)
        figure.savefig(picture, format=format, dpi=DOTS_PER_INCH, metadata=UNDATED[format])
    return picture.getvalue()


def compose(model: Model, result: Result, history: list[Iteration]) -> Figure:
    groups = _groups(model, result)
    shown = groups[:MOST_PANELS]
    heights = [MAP_HEIGHT if len(group[0].axes) == 2 else CURVE_HEIGHT for group in shown]
    heights += [HISTORY_HEIGHT] * bool(history)
    figure = Figure(figsize=(WIDTH, sum(heights) + 0.4), layout="constrained")
    figure.suptitle(_title(model, result, sum(map(len, groups[MOST_PANELS:]))), fontweight="bold")
    rows = figure.subfigures(len(heights), squeeze=False, height_ratios=heights)[:, 0]
    for row, group in zip(rows, shown, strict=False):
        if len(group[0].axes) == 2:
            panels.draw_map(row.subplots(), group[0], result)
        else:
            (panels.draw_curves if group[0].axes else panels.draw_bars)(row.subplots(), group, result)
    if history:
        left, right = rows[-1].subplots(1, 2)
        panels.draw_history(left, right, history, result.objective)
    return figure


def _groups(model: Model, result: Result) -> list[list[Samples]]:
    """The families of each panel. Those with active components come first, and then active constraints."""
    given = result.to_dict() if result.variables else None
    x, _ = model.variables.starting_point(given)
    point = model.variables.precise_point(given, x) or x.tolist()
    groups: dict[object, list[Samples]] = {}
    for role, functions in (("component", model.components), ("constraint", model.constraints)):
        for family in functions.families:
            if family.size and (role == "component" or _worth_drawing(family.statement)):
                samples = Samples(model, family, point, result, role)
                key = family if len(samples.axes) == 2 else (role, *(axis.label for axis in samples.axes))
                groups.setdefault(key, []).append(samples)
    for group in groups.values():
        # Curves that share a panel share its scale.
        if len(group[0].axes) == 1 and any(samples.axes[0].infinite for samples in group):
            for samples in group:
                samples.axes = (replace(samples.axes[0], infinite=True),)
    return sorted(groups.values(), key=lambda group: not any(samples.entries for samples in group))


def _worth_drawing(constraint: Statement) -> bool:
    """One without a `for` is a single number, and an equality that holds is a flat line."""
    if constraint.loop is None:
        return False
    assert isinstance(constraint.expression, Comparison)
    return "==" not in constraint.expression.operators


def _title(model: Model, result: Result, left_out: int) -> str:
    title = panels.plain(model.spec.name, 50)
    if result.objective is not None:
        title += f":  F = {result.objective:.7g}"
    if result.method:
        title += f"  ({result.status.replace('_', ' ')})"
    return title + f"\nNot drawn: {left_out} more of the expressions" * bool(left_out)
