"""The figures by name, and their files."""

from __future__ import annotations

from collections.abc import Callable
from pathlib import Path

import matplotlib
from matplotlib.figure import Figure

from ...cell.scenario import Scenario
from . import mode_selection, orthogonal, power_region, reuse, sharing
from .tables import Table, write_csv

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
    """Measure and draw a figure; return the paths of its PNG, PDF and CSV."""
    measure, draw = FIGURES[name]
    table = measure(scenario, seed)
    png, pdf, numbers = paths = [folder / f"{name}.{kind}" for kind in ("png", "pdf", "csv")]
    write_csv(numbers, table)
    figure = draw(table)
    figure.savefig(png, dpi=200)
    with matplotlib.rc_context({"pdf.fonttype": 42}):  # Publishers refuse the default, Type 3.
        figure.savefig(pdf, metadata={"CreationDate": None})
    return paths
