"""Write a study's files."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from pathlib import Path

from ...files.folders import write_whole
from ..reports.charts import legend, line_panel
from ..reports.files import CSV, LATEX, PAGE
from ..reports.names import panels
from ..reports.page import html_page
from .figures import figure_files
from .plots import Grid, Plot, plots
from .table import Row, Table, study_csv


def write_tables(
    folder: Path, rows: Sequence[Row], grid: Grid, policies: int, details: Mapping[str, str]
) -> None:
    """Write results.csv, results.tex and report.html, which is quick."""
    write_whole(folder / CSV, study_csv(rows).encode())
    table = Table.of(rows)
    write_whole(folder / LATEX, table.latex().encode())
    sections = [("curves", "Curves", _curves(plots(rows, grid, policies)))]
    sections += [("scores", "Scores", table.html())]
    title = f"{details['environment']} over {', '.join(grid)}"
    write_whole(folder / PAGE, html_page(title, details, sections).encode())


def write_figures(folder: Path, rows: Sequence[Row], grid: Grid, policies: int) -> None:
    """Write each plot as PDF and PNG."""
    for plot in plots(rows, grid, policies):
        for name, content in figure_files(plot):
            write_whole(folder / name, content)


def _curves(found: Sequence[Plot]) -> str:
    def charts(plot: Plot) -> list[tuple[str, str]]:
        captions = {f"{plot.y.title}{'; ' * bool(c)}{c}": own for c, own in plot.panels.items()}
        return [(c, line_panel(c, plot.x, plot.y, own)) for c, own in captions.items()]

    key = legend(next(iter(found[0].panels.values())))
    groups = [charts(plot) for plot in found]
    if len(groups[0]) == 1:
        groups = [[chart for (chart,) in groups]]
    return (
        "<p>Bars are 95% intervals over whole episodes. The policies at a point met the same "
        "episodes.</p>" + "".join(key + panels(group, halves=True) for group in groups)
    )
