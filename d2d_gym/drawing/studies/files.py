"""Write the files of a study."""

from __future__ import annotations

import dataclasses
from collections.abc import Mapping, Sequence
from pathlib import Path

from ...files.folders import write_whole
from ..reports.columns import Row
from ..reports.files import CSV, LATEX, PAGE
from ..reports.names import panels
from ..reports.page import Section, html_page
from ..reports.page_charts import HALF_WIDTH, chart_html, line_legend
from ..reports.print_charts import chart_files
from .plots import Grid, Plot, plots
from .table import study_csv, study_table

_PANELS_PER_FILE = 3


def write_tables(folder: Path, rows: Sequence[Row], grid: Grid, details: Mapping[str, str]) -> None:
    """Write results.csv, results.tex, and a report.html that has the table but no charts yet.

    This is quick enough to do while a study runs. The arguments are those of `write_figures`.
    """
    write_whole(folder / CSV, study_csv(rows).encode())
    write_whole(folder / LATEX, study_table(rows).latex().encode())
    _write_page(folder, rows, grid, details, [])


def write_figures(
    folder: Path, rows: Sequence[Row], grid: Grid, policies: int, details: Mapping[str, str]
) -> None:
    """Write report.html with its charts, and each plot as PDF and PNG.

    Args:
        folder: an existing folder.
        rows: for each finished point in the grid's order, a row for each policy.
        grid: the values of each varied key.
        policies: how many policies there are at a point.
        details: the settings to list on the page, with the ID under "environment".
    """
    all_plots = plots(rows, grid, policies)
    _write_page(folder, rows, grid, details, [Section("curves", "Curves", _curves(all_plots))])
    for plot in all_plots:
        for name, content in figure_files(plot).items():
            write_whole(folder / name, content)


def figure_files(plot: Plot) -> dict[str, bytes]:
    """Return a plot's files by name: score.pdf and score.png, then score-2.pdf and so on."""
    files = {}
    for page, first in enumerate(range(0, len(plot.panels), _PANELS_PER_FILE), start=1):
        stem = plot.name if page == 1 else f"{plot.name}-{page}"
        charts = plot.panels[first : first + _PANELS_PER_FILE]
        for file_type, content in chart_files(charts, ["pdf", "png"]).items():
            files[f"{stem}.{file_type}"] = content
    return files


def _write_page(
    folder: Path,
    rows: Sequence[Row],
    grid: Grid,
    details: Mapping[str, str],
    charts: Sequence[Section],
) -> None:
    title = f"{details['environment']} over {', '.join(grid)}"
    heading = "Utility" if rows[0]["score"] is None else "Scores"
    sections = [*charts, Section("scores", heading, study_table(rows).html())]
    write_whole(folder / PAGE, html_page(title, details, sections).encode())


def _curves(all_plots: Sequence[Plot]) -> str:
    """Return every plot's panels as HTML. A plot with several has its own grid and legend."""
    grids = [_captioned_panels(plot) for plot in all_plots]
    if len(grids[0]) == 1:
        grids = [[panel for (panel,) in grids]]
    legend = line_legend(all_plots[0].panels[0].lines)
    return (
        "<p>Bars are 95% intervals over whole episodes. The policies at a point met the same "
        "episodes.</p>" + "".join(legend + panels(grid, halves=True) for grid in grids)
    )


def _captioned_panels(plot: Plot) -> list[tuple[str, str]]:
    captioned = []
    for chart in plot.panels:
        caption = f"{chart.y.title}; {chart.title}" if chart.title else chart.y.title
        html = chart_html(dataclasses.replace(chart, title=caption), HALF_WIDTH)
        captioned.append((caption, html))
    return captioned
