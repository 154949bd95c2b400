"""One look for all figures, which survives print in grey and colour blindness."""

from __future__ import annotations

from typing import Any

from matplotlib.axes import Axes
from matplotlib.figure import Figure

DRX_LABEL = "Distance from the MBS to the DRx (m)"
PAIR_LABEL = "Distance from the DTx to the DRx (m)"
SUM_RATE_LABEL = "Mean sum rate (bit/s/Hz)"

COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#000000")
_MARKERS = "os^vx"
_DASHES = ("-", "--", "-.", (0, (4, 1, 1, 1, 1, 1)), ":")


def line(index: int) -> dict[str, Any]:
    """Return the keywords of a plot's line number `index`."""
    return {
        "color": COLOURS[index],
        "marker": _MARKERS[index],
        "linestyle": _DASHES[index],
        "markersize": 4.5,
        "markerfacecolor": "none",
        "linewidth": 1.4,
    }


def panels(*labels: tuple[str, str]) -> tuple[Figure, list[Axes]]:
    """Return a figure with a row of panels, one for each pair of x and y labels."""
    figure = Figure(figsize=(0.4 + 4.6 * len(labels), 3.7), layout="constrained")
    for index, (x_label, y_label) in enumerate(labels, start=1):
        axes = figure.add_subplot(1, len(labels), index, xlabel=x_label, ylabel=y_label)
        axes.grid(color="0.9", linewidth=0.6)
        axes.set_axisbelow(True)
    return figure, figure.axes


def legend(axes: Axes, title: str | None = None) -> None:
    """Add a legend where it hides least."""
    axes.legend(title=title, fontsize=9, title_fontsize=9, handlelength=2.8, framealpha=0.95)


def legend_above(figure: Figure, title: str, columns: int) -> None:
    """Add the first panel's legend above the figure, for lines that leave no room inside."""
    figure.set_figheight(figure.get_figheight() + 0.5)
    figure.legend(
        *figure.axes[0].get_legend_handles_labels(),
        title=title,
        loc="outside upper center",
        ncols=columns,
        fontsize=9,
        title_fontsize=9,
        handlelength=2.8,
        frameon=False,
    )
