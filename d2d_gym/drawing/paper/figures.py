"""List the paper's figures, and write the files of each."""

from __future__ import annotations

from collections.abc import Callable
from pathlib import Path

from matplotlib.figure import Figure

from ...cell.scenario import Scenario
from ..reports.plotting import chart_settings, file_content
from . import mode_selection, orthogonal, power_region, reuse, sharing
from .tables import Table, write_csv

# Each figure has a function that measures it from a scenario and a seed, and one that draws it.
FIGURES: dict[str, tuple[Callable[[Scenario, int], Table], Callable[[Table], Figure]]] = {
    "figure-3": (lambda scenario, seed: power_region.measure_regions(), power_region.draw_regions),
    "figure-5": (mode_selection.measure_dedicated_entry, mode_selection.draw_dedicated_entry),
    "figure-6a": (mode_selection.measure_rate_gain, mode_selection.draw_rate_gain),
    "figure-6b": (mode_selection.measure_two_stage, mode_selection.draw_two_stage),
    "figure-7": (reuse.measure_reuse, reuse.draw_reuse),
    "figure-8": (orthogonal.measure_orthogonal, orthogonal.draw_orthogonal),
    "resource-grid": (sharing.measure_sharing, sharing.draw_sharing),
}


def write_figure(folder: Path, name: str, scenario: Scenario, seed: int) -> list[Path]:
    """Measure a figure, draw it, and save it with its numbers.

    Args:
        folder: an existing folder.
        name: a key of `FIGURES`, which also names the files.
        scenario: the cell, which must pass `check_scenario`.
        seed: the seed of the channels.

    Returns:
        The paths of the PNG, the PDF and the CSV.
    """
    measure, draw = FIGURES[name]
    table = measure(scenario, seed)
    png = folder / f"{name}.png"
    pdf = folder / f"{name}.pdf"
    csv = folder / f"{name}.csv"
    write_csv(csv, table)
    with chart_settings({}):
        figure = draw(table)
        png.write_bytes(file_content(figure, "png", dpi=200))
        pdf.write_bytes(file_content(figure, "pdf"))
    return [png, pdf, csv]
