"""The panels, labels and legends that the paper's figures share."""

from __future__ import annotations

from typing import Any

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ..reports.charts import nth_style
from ..reports.plotting import style_keywords

DRX_LABEL = "Distance from the MBS to the DRx (m)"
PAIR_LABEL = "Distance from the DTx to the DRx (m)"
SUM_RATE_LABEL = "Mean sum rate (bit/s/Hz)"


def line_style(index: int) -> dict[str, Any]:
    """Return Matplotlib's keywords for a panel's line number `index`, counted from 0."""
    return style_keywords(nth_style(index))


def panels(*labels: tuple[str, str]) -> tuple[Figure, list[Axes]]:
    """Return a figure with a row of panels, one for each pair of x and y labels."""
    figure = Figure(figsize=(0.4 + 4.6 * len(labels), 3.7), layout="constrained")
    for index, (x_label, y_label) in enumerate(labels, start=1):
        axes = figure.add_subplot(1, len(labels), index, xlabel=x_label, ylabel=y_label)
        axes.grid()
    return figure, figure.axes


def legend(axes: Axes, title: str | None = None) -> None:
    """Add a legend inside a panel, where it hides the least."""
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
