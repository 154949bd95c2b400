"""What a study's charts show.

Each figure, such as the score, is plotted against the first key that has several values. Each
combination of the other keys gets a panel of its own.
"""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from ...evaluation.checks import shown
from ..reports.charts import Chart, Line, Styles, fitted_axis, policy_styles
from ..reports.columns import Row, figure_of, interval_of, metric_names
from ..reports.names import printable
from .key_axis import KeyAxis, key_axis

Grid = Mapping[str, Sequence[Any]]

LEARNING = "curves"  # The name of the files of a sweep's learning curves.


class _Figure(NamedTuple):
    """One of a row's figures, and how it is plotted.

    Attributes:
        name: its field in a row.
        title: the title of the y axis.
        factor: converts the field's unit to the title's.
        trivial: if every row has this value, the plot would say nothing and is left out.
    """

    name: str
    title: str
    factor: float = 1
    trivial: float | None = None


_FIGURES = (
    _Figure("score", "Score"),
    _Figure("mean_utility", "Utility per block"),
    _Figure("mean_sum_rate", "Sum rate (bit/s/Hz)"),
    _Figure("qos_rate", "QoS rate", trivial=1),
    _Figure("mean_outage", "Outage, mean over links", trivial=0),
    _Figure("fairness", "Fairness (Jain's index)"),
    _Figure("sum_log_rate", "Sum of log rates"),
    _Figure("rate_5th_percentile", "5th-percentile rate (bit/s/Hz)"),
    _Figure("delivery_rate", "Delivery rate"),
    _Figure("mean_delay_s", "Mean delay (ms)", factor=1e3),
    _Figure("cue_mbps", "CUEs' rate (Mbit/s)"),
)


class Plot(NamedTuple):
    """The charts of one figure.

    Attributes:
        name: the name of its files, which is the figure's field in a row.
        panels: charts with the same axes. Each has a line for every policy, which may be empty,
            and its title gives the values of the other keys.
    """

    name: str
    panels: list[Chart]


def plots(rows: Sequence[Row], grid: Grid) -> list[Plot]:
    """Return a plot for each figure that the rows have.

    Args:
        rows: for each finished point in the grid's order, a row for each policy.
        grid: the values of each varied key.
    """
    varying = [key for key, values in grid.items() if len(values) > 1]
    x_key = varying[0] if varying else next(iter(grid))
    x = key_axis(x_key, grid[x_key])

    rows_by_panel: dict[str, list[Row]] = {}
    for row in rows:
        title = ", ".join(f"{key} = {shown(row[key])}" for key in grid if key != x_key)
        rows_by_panel.setdefault(title, []).append(row)

    styles = row_styles(rows)
    found: list[Plot] = []
    for figure in [*_FIGURES, *_figures_of_kinds(rows), *_users_figures(rows)]:
        if all(figure_of(row, figure.name) in (None, figure.trivial) for row in rows):
            continue
        lines_by_panel = {
            title: _policy_lines(panel_rows, styles, figure, x_key, x)
            for title, panel_rows in rows_by_panel.items()
        }
        y_axis = fitted_axis(figure.title, _heights(lines_by_panel))
        charts = [Chart(title, x.axis, y_axis, lines) for title, lines in lines_by_panel.items()]
        found.append(Plot(_file_stem(figure.name, found), charts))
    return found


def row_styles(rows: Sequence[Row]) -> Styles:
    """Return each policy's style, in the order of the rows."""
    return policy_styles([row["policy"] for row in rows], {})


def _figures_of_kinds(rows: Sequence[Row]) -> list[_Figure]:
    """Return the sum rate of each kind of link, if there are several kinds."""
    kinds = dict.fromkeys(kind for row in rows for kind in row.get("sum_rates", ()))
    if len(kinds) < 2:
        return []
    return [_Figure(f"sum_rate_{kind}", f"{kind} sum rate (bit/s/Hz)") for kind in kinds]


def _users_figures(rows: Sequence[Row]) -> list[_Figure]:
    return [_Figure(name, printable(name)) for name in metric_names(rows)]


def _file_stem(name: str, earlier: Sequence[Plot]) -> str:
    """Return a safe name for a figure's files, which no earlier plot has in any letter case."""
    stem = re.sub(r"[^A-Za-z0-9]+", "_", name)[:60].strip("_") or "metric"
    while stem.lower() in [LEARNING, *(plot.name.lower() for plot in earlier)]:
        stem += "_"
    return stem


def _value(row: Row, figure: _Figure) -> float:
    """Return a figure that the row is known to have."""
    value = figure_of(row, figure.name)
    assert value is not None
    return value


def _policy_lines(
    rows: Sequence[Row], styles: Styles, figure: _Figure, x_key: str, x: KeyAxis
) -> list[Line]:
    """Return each policy's line in the panel that has these rows."""

    def position(row: Row) -> float:
        return x.positions[shown(row[x_key])]

    lines = []
    for index, (policy, style) in enumerate(styles.items()):
        own_rows = [row for row in rows if row["policy"] == policy]
        points = [row for row in own_rows if figure_of(row, figure.name) is not None]
        points.sort(key=position)
        # Names have no order for a line to follow, so there the policies stand side by side.
        shift = 0 if x.numeric else 0.5 * ((index + 0.5) / len(styles) - 0.5)
        line = Line(
            name=policy,
            x=[position(row) + shift for row in points],
            y=[figure.factor * _value(row, figure) for row in points],
            style=style,
            intervals=[_error_bar(row, figure) for row in points],
            marked=True,
            joined=x.numeric,
        )
        lines.append(line)
    return lines


def _error_bar(row: Row, figure: _Figure) -> list[float]:
    """Return the ends of a point's bar, which has no length if the figure has no interval."""
    value = _value(row, figure)
    low, high = interval_of(row, figure.name) or (value, value)
    return [figure.factor * low, figure.factor * high]


def _heights(lines_by_panel: Mapping[str, list[Line]]) -> list[float]:
    """Return the y of every point, and of both ends of its bar."""
    heights: list[float] = []
    for lines in lines_by_panel.values():
        for line in lines:
            heights.extend(line.y)
            heights.extend(end for interval in line.intervals for end in interval)
    return heights
