"""The results table as CSV and as LaTeX."""

from __future__ import annotations

import csv
import io
from collections.abc import Sequence

from ...evaluation.results import Evaluation
from .names import for_csv, for_latex, printable
from .table import cells, footnotes, headings


def csv_table(results: Sequence[Evaluation]) -> str:
    """Return every figure at full precision. A figure that does not exist is an empty cell."""
    rows = [_csv_row(result) for result in results]
    text = io.StringIO()
    writer = csv.DictWriter(text, list(rows[0]), lineterminator="\n", quoting=csv.QUOTE_NONNUMERIC)
    # Names are always quoted: some spreadsheets also split a bare cell at a semicolon.
    text.write(",".join(rows[0]) + "\n")
    writer.writerows(rows)
    return text.getvalue()


def _csv_row(result: Evaluation) -> dict[str, object]:
    low, high = result.score_interval or (None, None)
    lead_low, lead_high = result.minus_best_baseline_interval or (None, None)
    return {
        "policy": for_csv(result.policy),
        "score": result.score,
        "score_low": low,
        "score_high": high,
        "vs_paper": result.vs_paper,
        "qos_rate": result.qos_rate,
        "mean_utility": result.mean_utility,
        **{f"share_{mode}": share for mode, share in result.mode_shares.items()},
        "ceiling": result.ceiling,
        "episodes": result.episodes,
        "servable": result.servable,
        "decision_ms": result.decision_ms,
        "ceiling_decision_ms": result.ceiling_decision_ms,
        "above_ceiling": result.above_ceiling,
        "best_baseline": result.best_baseline and for_csv(result.best_baseline),
        "minus_best_baseline": result.minus_best_baseline,
        "minus_best_baseline_low": lead_low,
        "minus_best_baseline_high": lead_high,
        "notes": for_csv(" ".join(result.notes)),
    }


def latex_table(results: Sequence[Evaluation]) -> str:
    """Return a tabular that needs no package, after a comment that says what the scores are."""
    names = headings(results[0])
    heading, *rows = (
        " & ".join(map(for_latex, row)) + r" \\" for row in [names, *map(cells, results)]
    )
    lines = [
        f"% {printable(' '.join(footnotes(results)))}",
        rf"\begin{{tabular}}{{l{'r' * (len(names) - 1)}}}",
        r"\hline",
        heading,
        r"\hline",
        *rows,
        r"\hline",
        r"\end{tabular}",
    ]
    return "\n".join(lines) + "\n"
