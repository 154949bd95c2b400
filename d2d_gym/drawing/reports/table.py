"""The results table, as cells of text and for a terminal."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ...errors import counted
from ...evaluation.results import Evaluation
from .names import printable


def headings(result: Evaluation) -> list[str]:
    """Return the columns' names for a table that holds this result."""
    lead = [f"minus {result.best_baseline}"] if result.best_baseline else []
    return [
        "policy",
        "score",
        "95% interval",
        *lead,
        "vs paper",
        "QoS rate",
        "ms",
        *result.mode_shares,
    ]


def cells(result: Evaluation) -> list[str]:
    """Return one row, under `headings`. A star marks a policy that passed the best known."""
    return [
        result.policy,
        f"{result.score:.3f}{'*' if result.above_ceiling else ''}",
        interval_text(result.score_interval),
        *([_lead_text(result)] if result.best_baseline else []),
        "-" if result.vs_paper is None else f"{result.vs_paper:.3f}",
        f"{result.qos_rate:.3f}",
        milliseconds(result.decision_ms),
        *(f"{share:.1%}" for share in result.mode_shares.values()),
    ]


def _lead_text(result: Evaluation) -> str:
    lead, interval = result.minus_best_baseline, result.minus_best_baseline_interval
    if lead is None or (lead == 0 and result.policy == result.best_baseline):
        return "-"
    return f"{lead:+.4f}" + (
        "" if interval is None else f" [{interval[0]:+.4f}, {interval[1]:+.4f}]"
    )


def milliseconds(time_ms: float | None) -> str:
    """Return a time to two digits, with no exponent."""
    return (
        "-"
        if time_ms is None
        else np.format_float_positional(time_ms, 2, fractional=False, trim="-")
    )


def interval_text(interval: Sequence[float] | None) -> str:
    """Return a score's interval as a cell."""
    return "-" if interval is None else f"[{interval[0]:.3f}, {interval[1]:.3f}]"


def footnote(result: Evaluation) -> str:
    """Return the sentence that says what the scores are."""
    ceiling = {
        "optimal": "the optimum's",
        "upper bound": "that of an upper bound, which knows the true episode in advance",
        "best known": "that of the best known allocation, which is not certified",
    }[result.ceiling]
    served = "are known to be servable" if result.ceiling == "best known" else "can be served"
    return (
        f"Score: total utility over {ceiling}; {counted(result.episodes, 'episode')}, in which "
        f"{result.servable:.1%} of the blocks {served}. ms: the time to decide one block; the "
        f"ceiling takes {milliseconds(result.ceiling_decision_ms)}."
    )


def footnotes(results: Sequence[Evaluation]) -> list[str]:
    """Return all that a table's reader must be told."""
    passed = [
        f"* {result.policy} passes the best known in {result.above_ceiling:.2%} of the blocks."
        for result in results
        if result.above_ceiling
    ]
    notes = dict.fromkeys(f"Note: {note}" for result in results for note in result.notes)
    return [footnote(results[0]), *passed, *notes]


def aligned(rows: Sequence[Sequence[str]], text_columns: int = 1) -> str:
    """Return rows in columns. Control characters in users' names are shown, not sent."""
    rows = [[*map(printable, row)] for row in rows]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return "\n".join(
        "  ".join(
            cell.ljust(width) if i < text_columns else cell.rjust(width)
            for i, (cell, width) in enumerate(zip(row, widths, strict=True))
        ).rstrip()
        for row in rows
    )


def format_table(results: Sequence[Evaluation]) -> str:
    """Return the table for a terminal, with its footnote."""
    table = aligned([headings(results[0]), *map(cells, results)])
    return "\n".join([table, "", *map(printable, footnotes(results))])
