"""Write the files of a comparison's report."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from pathlib import Path

from ...errors import InputError
from ...evaluation.results import Evaluation
from ...files.folders import write_whole
from .charts import Curve, policy_styles
from .exports import csv_row, csv_table
from .table import scores_table

CSV = "results.csv"
LATEX = "results.tex"
PAGE = "report.html"
CURVES = "curve.png"
REPORT_FILES = (CSV, LATEX, PAGE, CURVES)


def write_report(
    folder: Path,
    title: str,
    results: Sequence[Evaluation],
    curves: Mapping[str, Curve],
    details: Mapping[str, str],
) -> None:
    """Write results.csv, results.tex, report.html and, if there are curves, curve.png.

    Args:
        folder: an existing folder. Files of those names in it are replaced.
        title: the page's heading.
        results: one or more results, from the same comparison.
        curves: the learning curves of any trained policies, by their names.
        details: the settings to list under the heading, as text by their names.
    """
    if not results:
        raise InputError("A report needs the result of at least one policy.")
    if not folder.is_dir():
        raise InputError(f"There is no folder {str(folder)!r} for the report.")
    write_whole(folder / CSV, csv_table([csv_row(result.to_dict()) for result in results]).encode())
    write_whole(folder / LATEX, scores_table(results).latex().encode())

    # These import Matplotlib, which is slow to load, and which printing a table does not need.
    from .curves import curves_chart
    from .page import report_page
    from .print_charts import chart_files

    styles = policy_styles([result.policy for result in results], curves)
    learning = None
    if curves:
        # One axis cannot show both scores and utilities, so the first curve decides.
        scored = next(iter(curves.values())).scored
        if scored is None:
            scored = results[0].score is not None
        alike = {name: curve for name, curve in curves.items() if curve.scored in (scored, None)}
        learning = curves_chart(title, alike, styles, scored)
    write_whole(folder / PAGE, report_page(title, results, learning, styles, details).encode())
    if learning is not None:
        write_whole(folder / CURVES, chart_files([learning], ["png"])["png"])
