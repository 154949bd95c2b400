"""Write the files of a study."""

from __future__ import annotations

import dataclasses
from collections.abc import Mapping, Sequence
from pathlib import Path

from ...files.folders import write_whole
from ..reports.charts import Chart
from ..reports.columns import Row
from ..reports.files import CSV, LATEX, PAGE
from ..reports.names import panels
from ..reports.page import Section, html_page
from ..reports.page_charts import HALF_WIDTH, chart_html, line_legend
from ..reports.print_charts import chart_files
from .learning import CAPTION, Learning, learning_chart, learning_csv
from .plots import LEARNING, Grid, Plot, plots, row_styles
from .table import seeds_notes, study_csv, study_table

_PANELS_PER_FILE = 3


def write_tables(folder: Path, rows: Sequence[Row], grid: Grid, details: Mapping[str, str]) -> None:
    """Write results.csv, results.tex, and a report.html that has the table but no charts yet.

    This is quick enough to do while a study runs. The arguments are those of `write_figures`.
    """
    write_whole(folder / CSV, study_csv(rows).encode())
    write_whole(folder / LATEX, study_table(rows).latex().encode())
    _write_page(folder, rows, grid, details, [])


def write_figures(
    folder: Path,
    rows: Sequence[Row],
    grid: Grid,
    details: Mapping[str, str],
    learnings: Sequence[Learning] = (),
) -> list[str]:
    """Write report.html with its charts, and each plot as PDF and PNG.

    Args:
        folder: an existing folder.
        rows: for each finished point in the grid's order, a row for each policy.
        grid: the values of each varied key.
        details: the settings to list on the page, with the ID under "environment".
        learnings: in a sweep, each point's learning curves. The page and curves.csv get all, and
            the one figure of them has the first and the last point.

    Returns:
        The names of the PDF and PNG files.
    """
    all_plots = plots(rows, grid)
    sections = [Section("curves", "Curves", _curves(all_plots, seeds_notes(rows)))]
    if learnings:
        charts = [learning_chart(learning, row_styles(rows)) for learning in learnings]
        sections.append(Section("learning", "Learning curves", _learning_curves(charts)))
        write_whole(folder / f"{LEARNING}.csv", learning_csv(learnings).encode())
        shown_charts = charts if len(charts) <= 2 else [charts[0], charts[-1]]
        # The panels share one x axis.
        x_axis = max((chart.x for chart in shown_charts), key=lambda axis: axis.high)
        panels_on_one_axis = [dataclasses.replace(chart, x=x_axis) for chart in shown_charts]
        all_plots.append(Plot(LEARNING, panels_on_one_axis))
    _write_page(folder, rows, grid, details, sections)

    names = []
    for plot in all_plots:
        for name, content in figure_files(plot).items():
            write_whole(folder / name, content)
            names.append(name)
    return names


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
    title = details["environment"]
    if list(grid) != ["env"]:  # A plain sweep varies nothing else.
        title += f" over {', '.join(grid)}"
    heading = "Utility" if rows[0]["score"] is None else "Scores"
    sections = [*charts, Section("scores", heading, study_table(rows).html())]
    write_whole(folder / PAGE, html_page(title, details, sections).encode())


def _curves(all_plots: Sequence[Plot], notes: Sequence[str]) -> str:
    """Return every plot's panels as HTML. A plot with several has its own grid and legend."""
    grids = [_captioned_panels(plot) for plot in all_plots]
    if len(grids[0]) == 1:
        grids = [[panel for (panel,) in grids]]
    legend = line_legend(all_plots[0].panels[0].lines)
    sentences = [
        "Bars are 95% intervals over whole episodes.",
        *notes,
        "The policies at a point met the same episodes.",
    ]
    all_panels = "".join(legend + panels(grid, halves=True) for grid in grids)
    return f"<p>{' '.join(sentences)}</p>{all_panels}"


def _learning_curves(charts: list[Chart]) -> str:
    grid = _captioned_panels(Plot(LEARNING, charts))
    return f"<p>{CAPTION}</p>{line_legend(charts[0].lines)}{panels(grid, halves=True)}"


def _captioned_panels(plot: Plot) -> list[tuple[str, str]]:
    captioned = []
    for chart in plot.panels:
        caption = f"{chart.y.title}; {chart.title}" if chart.title else chart.y.title
        html = chart_html(dataclasses.replace(chart, title=caption), HALF_WIDTH)
        captioned.append((caption, html))
    return captioned
