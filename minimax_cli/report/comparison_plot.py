"""Performance profiles as a picture."""

import io
import math
from collections.abc import Sequence

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, LogLocator, NullFormatter, PercentFormatter

from minimax_cli.bench.profiles import PAPER_ACCURACY, performance_ratios
from minimax_cli.bench.verdict import Verdict
from minimax_cli.report.formatting import counted

# Dashes differ as well as colours, for print and for lines that lie on each other.
_STYLES = {
    "auto": ("black", "-"),
    "assf": ("#d55e00", "-"),
    "ssf": ("#009e73", "--"),
    "spf": ("#cc79a7", "--"),
    "taf": ("#e69f00", ":"),
    "asaf": ("#56b4e9", "-."),
    "af": ("#777777", ":"),
    "slsqp": ("#0072b2", "-"),
    "ipopt": ("#7b3294", "-."),
}
_PANELS = (
    (PAPER_ACCURACY, f"Solved to {PAPER_ACCURACY:g}, as in the paper"),
    (0.0, "Solved to full accuracy"),
)


def draw_profiles(verdicts: Sequence[Verdict], picture_format: str) -> bytes:
    """Two panels, as a method may be quick to come near an optimum and never reach it."""
    figure = Figure(figsize=(10, 4.2), layout="constrained")
    panels = figure.subplots(1, len(_PANELS), sharex=True, sharey=True)
    profiles = [performance_ratios(verdicts, slack) for slack, _ in _PANELS]
    finite = [
        ratio for profile in profiles for ratios in profile.values() for ratio in ratios if ratio < math.inf
    ]
    widest = max([2.0, *finite]) ** 1.08
    for axes, profile, (_, title) in zip(panels, profiles, _PANELS, strict=True):
        _draw_panel(axes, profile, widest)
        axes.set_title(title)
    problems = max(map(len, profiles[0].values()), default=0)
    panels[0].set_ylabel(f"share of {counted(problems, 'problem')} solved")
    if problems:
        figure.legend(*panels[0].get_legend_handles_labels(), loc="outside right center", frameon=False)
    picture = io.BytesIO()
    figure.savefig(picture, format=picture_format, dpi=110)
    return picture.getvalue()


def _draw_panel(axes: Axes, profile: dict[str, list[float]], widest: float) -> None:
    for method, ratios in profile.items():
        corners = sorted({1.0, widest, *(ratio for ratio in ratios if ratio < math.inf)})
        shares = [sum(ratio <= corner for ratio in ratios) / len(ratios) for corner in corners]
        colour, dashes = _STYLES[method]
        (line,) = axes.step(corners, shares, where="post", label=method, color=colour, linestyle=dashes)
        line.set_linewidth(3 if method == "auto" else 1.7)  # drawn first, so it must show from beneath
    axes.set(
        xscale="log", xlim=(1, widest), ylim=(-0.02, 1.02), xlabel="within this many times the fastest time"
    )
    axes.xaxis.set_major_locator(LogLocator(subs=(1, 2, 5) if widest < 300 else (1,)))
    axes.xaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:,.0f}"))
    axes.xaxis.set_minor_formatter(NullFormatter())
    axes.yaxis.set_major_formatter(PercentFormatter(1.0))
    axes.grid(alpha=0.3)
