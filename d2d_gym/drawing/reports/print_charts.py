"""Charts for a paper: a stack of panels under one legend, as wide as a journal's column."""

from __future__ import annotations

import dataclasses
import math
import textwrap
from collections.abc import Sequence

from matplotlib.figure import Figure

from .charts import Axis, Chart
from .lettering import Fonts
from .names import shortened
from .plotting import chart_settings, draw_chart, file_content, line_artist

COLUMN_INCHES = 3.5
_PANEL_INCHES = 1.85
_LEGEND_ROW_INCHES = 0.15
# The numbers of characters that fit across the column.
_LONGEST_LABEL = 44
_TITLE_WIDTH = 46
_SETTINGS = {
    "font.size": 8,
    "axes.titlesize": 8,
    "legend.fontsize": 7,
    "axes.linewidth": 0.6,
    "lines.linewidth": 1.1,
}


def chart_files(charts: Sequence[Chart], file_types: Sequence[str]) -> dict[str, bytes]:
    """Draw charts as the panels of one figure.

    Args:
        charts: the panels from top to bottom. They have the same x axis and the same legend.
        file_types: "pdf", "png" or both.

    Returns:
        The content of a file for each type. A PNG has 300 dots an inch.
    """
    fonts = Fonts()
    charts = [_with_legible_text(chart, fonts) for chart in charts]
    with chart_settings({**_SETTINGS, "font.family": fonts.families}):
        figure = _draw_figure(charts)
        return {file_type: file_content(figure, file_type) for file_type in file_types}


def _with_legible_text(chart: Chart, fonts: Fonts) -> Chart:
    """Return the chart with all its text in a form that the fonts can show."""

    def legible_axis(axis: Axis) -> Axis:
        ticks = axis.ticks
        if ticks is not None:
            ticks = {position: fonts.legible(label) for position, label in ticks.items()}
        return dataclasses.replace(axis, title=fonts.legible(axis.title), ticks=ticks)

    lines = [
        dataclasses.replace(line, name=fonts.legible(shortened(line.name, _LONGEST_LABEL)))
        for line in chart.lines
    ]
    title = fonts.legible(chart.title)
    return Chart(title, legible_axis(chart.x), legible_axis(chart.y), lines, chart.boxes)


def _draw_figure(charts: Sequence[Chart]) -> Figure:
    lines = charts[0].lines
    rows, columns = _legend_shape([line.name for line in lines])
    height = 0.5 + _PANEL_INCHES * len(charts) + _LEGEND_ROW_INCHES * rows
    figure = Figure(figsize=(COLUMN_INCHES, height), layout="constrained")
    for index, chart in enumerate(charts, start=1):
        axes = figure.add_subplot(len(charts), 1, index)
        draw_chart(axes, chart)
        axes.set_title(textwrap.fill(chart.title, _TITLE_WIDTH))
        axes.label_outer()

    # A legend may drop a label that starts with an underscore, so the names are set afterwards.
    legend = figure.legend(
        [line_artist(line) for line in lines],
        ["name"] * len(lines),
        loc="outside upper center",
        ncols=columns,
        frameon=False,
        handlelength=3.2,
        columnspacing=1,
        handletextpad=0.5,
    )
    for text, line in zip(legend.get_texts(), lines, strict=True):
        text.set_text(line.name)
    return figure


def _legend_shape(names: Sequence[str]) -> tuple[int, int]:
    """Return the rows and columns of a legend: as few rows as the names' lengths allow."""
    longest = max(len(name) for name in names)
    if longest <= 10:
        most_columns = 3
    elif longest <= 19:
        most_columns = 2
    else:
        most_columns = 1
    rows = math.ceil(len(names) / most_columns)
    return rows, math.ceil(len(names) / rows)
