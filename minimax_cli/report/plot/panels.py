"""The panels of a plot: curves, heat maps, bars and the history."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter
from matplotlib.ticker import FixedFormatter, FixedLocator, MaxNLocator

from minimax_cli.problem import Floats
from minimax_cli.report.plot.axes import PlotAxis, squeezed
from minimax_cli.report.plot.overlays import Overlay
from minimax_cli.report.plot.samples import Samples, Trace
from minimax_cli.report.plot.scales import MANY_DECADES
from minimax_cli.report.terminal import printable
from minimax_cli.solver.result import Iteration, Result

# From Okabe and Ito's palette, which stays distinct under colour blindness.
COLOURS = ("#0072b2", "#009e73", "#e69f00", "#cc79a7", "#56b4e9", "#555555")
ACCENT = "#d55e00"
TARGET, FAINT = "#f2c879", "#8fc1de"
NOTCH_SHARE = 0.05  # of the values of a logarithm, which may lie in its notches
RING: dict[str, Any] = {"ls": "", "marker": "o", "mfc": "none", "mew": 1.4, "zorder": 5, "clip_on": False}
MOST_LABELS, MOST_LARGE_RINGS, MOST_LARGE_DOTS = 25, 40, 300
MOST_DOTS = 60  # on a line
FIRST_DATE, LAST_DATE = -350_000, 750_000  # near the years 1000 and 4000; ticks fail beyond 1 and 9999
LEGEND_LETTERS = 75  # that fit in one row
TICKS = {0.3: "0.3", 1: "1", 3: "3", 10: "10", 100: "100", 1e4: "$10^4$", 1e8: "$10^8$", np.inf: "∞"}


def plain(text: str, longest: int = 70) -> str:
    """Users' text on one line, which matplotlib will not read as mathematics."""
    text = printable(" ".join(text.split()))
    return (text if len(text) <= longest else text[: longest - 1] + "…").replace("$", r"\$")


def title_of(samples: Samples, longest: int = 70) -> str:
    statement = samples.family.statement
    role = "constraint " * samples.constraint
    return plain(f"{role}{statement.number}: {statement.name or statement.text}", longest)


def _quantity(group: list[Samples]) -> str:
    quantities = {samples.quantity for samples in group}
    if len(quantities) > 1 and quantities & {"weighted error", "relative error"}:
        return "weighted value" if "value" in quantities else "weighted error"
    return quantities.pop() if len(quantities) == 1 else "value"


def _active_word(result: Result) -> str:
    return "active" if result.method else "worst"


def _mark_level(axes: Axes, group: list[Samples]) -> None:
    if group[0].constraint:
        axes.axhline(0, color=ACCENT, lw=0.9, ls="--", label="limit")
        return
    level, signed = group[0].level, any(samples.signed for samples in group)
    if level is None or not np.isfinite(level):
        return
    if signed:
        axes.axhspan(-level, level, color=ACCENT, alpha=0.05, lw=0)
        axes.axhline(0, color="0.6", lw=0.6)
        axes.axhline(-level, color=ACCENT, lw=0.9, ls="--")
    axes.axhline(level, color=ACCENT, lw=0.9, ls="--", label="±" * signed + group[0].level_name)


def _label_squeezed(side: Any) -> None:
    ticks = {-value: f"−{text}" for value, text in reversed(TICKS.items())} | {0: "0"} | TICKS
    side.set_major_locator(FixedLocator(squeezed(list(ticks)).tolist()))
    side.set_major_formatter(FixedFormatter(list(ticks.values())))


def _shows_dates(axis: PlotAxis, side: Any) -> bool:
    low, high = side.get_data_interval()
    return axis.dated and FIRST_DATE < low < high < LAST_DATE


def _label_dates(side: Any) -> None:
    """Matplotlib counts days from 1970 too."""
    locator = AutoDateLocator(minticks=4, maxticks=9)
    side.set_major_locator(locator)
    side.set_major_formatter(ConciseDateFormatter(locator))


def _legend(axes: Axes) -> None:
    labels = axes.get_legend_handles_labels()[1]
    if labels:
        columns = 5 if sum(map(len, labels)) < LEGEND_LETTERS else 2 if len(labels) > 3 else 3
        axes.legend(loc="lower right", bbox_to_anchor=(1, 1), ncols=columns, frameon=False, borderaxespad=0.2)


def draw_curves(axes: Axes, group: list[Samples], result: Result) -> None:
    """Families that share an index, such as a filter's bands."""
    for k, samples in enumerate(group):
        label = title_of(samples, 55 if len(group) == 1 else 45) if len(group) <= len(COLOURS) else None
        _draw_curve(axes, samples, COLOURS[k % len(COLOURS)], label)
    _mark_level(axes, group)
    marks = [samples.active() for samples in group]
    places = np.concatenate([places[0] for places, _ in marks])
    if len(places):
        values = np.concatenate([values for _, values in marks])
        size = 7 if len(places) < MOST_LARGE_RINGS else 4
        axes.plot(places, values, mec=ACCENT, ms=size, label=_active_word(result), **RING)
    _label_abscissa(axes, group)
    axes.set_ylabel(_quantity(group))
    axes.margins(x=0.015, y=0.08)
    _legend(axes)


def draw_overlay(axes: Axes, overlay: Overlay) -> None:
    """The model over its target. Between bands it is fainter, and may leave the panel."""
    for k, trace in enumerate(overlay.targets):
        is_data = not trace.axes[0].real
        label = None if k else "data" if is_data else "target"
        _draw_curve(axes, trace, "0.35" if is_data else TARGET, label, width=4)
    for k, trace in enumerate(overlay.curves):
        _draw_curve(
            axes, trace, COLOURS[0], None if k else plain(overlay.name), dots=0.6 if overlay.targets else 1
        )
    axes.margins(x=0.015, y=0.08)
    at_members = axes.dataLim.intervaly.copy()
    for k, trace in enumerate(overlay.bridges):
        label = None if k or overlay.curves else plain(overlay.name)
        _draw_curve(axes, trace, FAINT if overlay.curves else COLOURS[0], label, under=bool(overlay.curves))
    low, high = axes.dataLim.intervaly
    if axes.get_xscale() == "log" and 0 < MANY_DECADES * low <= high and not overlay.logarithm:
        axes.set_yscale("log")
    else:
        _limit_height(axes, at_members, overlay.logarithm)
    axes.set_ylabel(plain(overlay.label, 40))
    if overlay.targets:
        _legend(axes)


def _limit_height(axes: Axes, at_members: Floats, logarithm: bool) -> None:
    """Neither a pole between the members nor the notches of a logarithm may flatten the rest."""
    low, high = whole = tuple(axes.dataLim.intervaly)
    if np.isfinite(at_members).all() and (height := np.ptp(at_members)) > 0:
        low, high = max(low, at_members[0] - height), min(high, at_members[1] + height)
    heights = np.concatenate([np.empty(0), *(np.asarray(line.get_ydata()) for line in axes.lines)])
    if logarithm and len(heights := heights[np.isfinite(heights)]):
        usual = np.quantile(heights, NOTCH_SHARE)
        low = max(low, usual - 0.15 * (high - usual))
    if (low, high) != whole and low < high:
        axes.set_ylim(low - 0.05 * (high - low), high + 0.05 * (high - low))


def draw_array(axes: Axes, overlay: Overlay) -> None:
    """A vector that `--show` names, along its own subscripts."""
    draw_overlay(axes, overlay)
    _label_abscissa(axes, overlay.curves)


def _label_abscissa(axes: Axes, group: Sequence[Trace]) -> None:
    if group[0].axes[0].infinite:
        _label_squeezed(axes.xaxis)
    elif _shows_dates(group[0].axes[0], axes.xaxis):
        _label_dates(axes.xaxis)
    elif all(samples.axes[0].logarithmic for samples in group) and axes.dataLim.x0 > 0:
        axes.set_xscale("log")
    elif not any(samples.axes[0].real or samples.axes[0].data for samples in group):
        axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    axes.set_xlabel(plain(group[0].axes[0].label))


def _draw_curve(
    axes: Axes,
    samples: Trace,
    colour: str,
    label: str | None,
    width: float = 1.2,
    dots: float = 1,
    under: bool = False,
) -> None:
    style: dict[str, Any] = {"color": colour, "lw": width, "zorder": 1.9 if under else 2}
    family = samples.family
    joined = samples.axes[0].real and (family.intervals > 0 or len(family.index_names) == 1)
    if samples.few:
        runs = [(places[0], values) for places, values in samples.runs()]
        gap = [np.nan] * family.intervals  # between one interval and the next
        places, values = (np.concatenate([np.append(run[k], gap) for run in runs]) for k in (0, 1))
        dotted = not joined or len(values) <= MOST_DOTS
        size = 4 if len(values) <= MOST_LARGE_DOTS else 2
        axes.plot(places, values, "o" * dotted + "-" * joined, ms=size * dots, **style, label=label)
        return
    extremes = samples.extremes()
    centres = (extremes.edges[0][:-1] + extremes.edges[0][1:]) / 2
    low, high = extremes.low, extremes.high
    if samples.axes[0].logarithmic and not family.filtered:
        filled = ~np.isnan(low)  # The first points of an even grid are many columns apart.
        centres, low, high = centres[filled], low[filled], high[filled]
    axes.fill_between(centres, low, high, color=colour, alpha=0.35, lw=0)
    axes.plot(centres, low, "-" if joined else ".", ms=2, **style)
    axes.plot(centres, high, "-" if joined else ".", ms=2, label=label, **style)


def draw_map(axes: Axes, samples: Trace, result: Result, title: str, quantity: str) -> None:
    """Each cell shows its worst member."""
    across, up = samples.axes
    style: dict[str, Any] = {"cmap": "viridis"}
    if samples.signed:
        level = samples.level if samples.level and np.isfinite(samples.level) else None
        style = {"cmap": "RdBu_r", "vmin": level and -abs(level), "vmax": level and abs(level)}
    if samples.few and across.data:
        runs = list(samples.runs())
        x, y, values = (np.concatenate(parts) for parts in zip(*((*p, v) for p, v in runs), strict=True))
        picture: Any = axes.scatter(x, y, c=values, s=28 if len(x) < 500 else 9, ec="0.5", lw=0.3, **style)
    else:
        found = samples.extremes()
        worst = found.high if samples.sign > 0 else found.low
        if samples.signed:
            worst = np.where(found.high >= -found.low, found.high, found.low)
        picture = axes.pcolormesh(*found.edges, worst.T, rasterized=True, **style)
    axes.grid(False)
    places, _ = samples.active()
    if len(places[0]):
        axes.plot(*places, mec="white", ms=11, **RING)
        axes.plot(*places, mec="black", ms=8.5, label=_active_word(result), **RING)
        axes.legend(loc="lower right", bbox_to_anchor=(1, 1), frameon=False, borderaxespad=0.2)
    sides = zip(samples.axes, (axes.xaxis, axes.yaxis), (axes.set_xscale, axes.set_yscale), strict=True)
    for axis, side, set_scale in sides:
        side.set_label_text(plain(axis.label))
        if axis.infinite:
            _label_squeezed(side)
        elif _shows_dates(axis, side):
            _label_dates(side)
        elif axis.logarithmic and side.get_data_interval()[0] > 0:
            set_scale("log")
        elif not axis.real and not axis.data:
            side.set_major_locator(MaxNLocator(integer=True))
    if across.data and 0.5 < axes.dataLim.width / (axes.dataLim.height or np.inf) < 2:
        axes.set_aspect("equal", "datalim")
    axes.set_title(title, loc="left", fontsize="medium", pad=8)
    axes.figure.colorbar(picture, ax=axes, label=quantity, pad=0.02)


def draw_bars(axes: Axes, group: list[Samples], result: Result) -> None:
    """The components that have no `for`."""
    statements = [samples.family.statement for samples in group]
    numbers = np.array([statement.number for statement in statements])
    values = np.concatenate([next(samples.runs())[1] for samples in group])
    active = np.array([bool(samples.entries) for samples in group])
    few = len(group) <= MOST_LABELS
    places = np.arange(len(group)) if few else numbers
    for chosen, colour, label in ((~active, COLOURS[0], ""), (active, ACCENT, _active_word(result))):
        if chosen.any() and few:
            axes.bar(places[chosen], values[chosen], 0.6, color=colour, label=label)
        elif chosen.any():
            axes.vlines(places[chosen], 0, values[chosen], color=colour, label=label)
    _mark_level(axes, group)
    if few:
        labels = [plain(statement.name or str(statement.number), 20) for statement in statements]
        slanted = sum(map(len, labels)) > 70
        axes.set_xticks(places, labels, rotation=30 * slanted, ha="right" if slanted else "center")
    axes.grid(False, axis="x")
    axes.set_xlabel("component")
    axes.set_ylabel(_quantity(group))
    axes.margins(y=0.08)
    _legend(axes)


def draw_history(left: Axes, right: Axes, history: list[Iteration], final: float | None) -> None:
    """The objective, and on a logarithmic scale what is left to gain."""
    steps = np.array([row.iteration for row in history])
    objectives = np.array([row.objective for row in history], dtype=float)
    gradients = np.array([row.gradient_norm for row in history], dtype=float)
    style: dict[str, Any] = {"marker": "o" if len(history) <= 80 else "", "ms": 3, "lw": 1.2}
    left.plot(steps, objectives, color=COLOURS[0], **style)
    if objectives.min() > 0 and objectives.max() > 50 * objectives.min():
        left.set_yscale("log")
    left.set_ylabel("objective F")
    gaps = np.abs(objectives - (objectives[-1] if final is None else final))
    for values, colour, label in (
        (gaps, COLOURS[0], "|F − final F|"),
        (gradients, COLOURS[2], "gradient norm"),
    ):
        if (shown := _positive(values)).any():
            right.semilogy(steps[shown], values[shown], color=colour, label=label, **style)
    _legend(right)
    right.sharex(left)
    for axes in (left, right):
        axes.set_xlabel("iteration")
        axes.xaxis.set_major_locator(MaxNLocator(6, integer=True, min_n_ticks=1))


def _positive(values: Floats) -> Any:
    return np.isfinite(values) & (values > 0)
