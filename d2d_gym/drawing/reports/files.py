"""Write a comparison's files."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from pathlib import Path

from ...errors import InputError
from ...evaluation.results import Evaluation
from ...files.folders import write_whole
from .charts import Curve, policy_styles
from .curves import curves_png
from .exports import csv_table, flat, latex_table
from .page import report_page
from .table import cells, footnotes, headings

REPORT_FILES = CSV, LATEX, PAGE, CURVES = (
    "results.csv",
    "results.tex",
    "report.html",
    "curve.png",
)


def write_report(
    folder: Path,
    title: str,
    results: Sequence[Evaluation],
    curves: Mapping[str, Curve],
    details: Mapping[str, str],
) -> None:
    """Write report.html, results.csv, results.tex and, if there are curves, curve.png."""
    if not results:
        raise InputError("A report needs the result of at least one policy.")
    if not folder.is_dir():
        raise InputError(f"There is no folder {str(folder)!r} for the report.")
    write_whole(folder / CSV, csv_table([flat(result.to_dict()) for result in results]).encode())
    latex = latex_table(headings(results[0]), map(cells, results), footnotes(results))
    write_whole(folder / LATEX, latex.encode())
    write_whole(folder / PAGE, report_page(title, results, curves, details).encode())
    if curves:
        write_whole(folder / CURVES, curves_png(title, curves, policy_styles(results, curves)))
