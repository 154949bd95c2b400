"""The results table: as cells of text, for a terminal and as HTML."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from ...errors import counted
from ...evaluation.results import Evaluation
from .names import html_notes, html_table, printable

PACKET_HEADINGS = ("delivery", "delay ms", "CUE Mbit/s")


def headings(result: Evaluation) -> list[str]:
    """Return the columns' names for a table that holds this result."""
    lead = [f"minus {result.best_baseline}"] if result.best_baseline else []
    return [
        "policy",
        "score",
        "95% interval",
        *lead,
        f"vs {result.published_baseline}",
        *(["QoS rate"] if result.cue_mbps is None else PACKET_HEADINGS),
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
        figure_text(result.vs_paper),
        *(
            [figure_text(result.qos_rate)]
            if result.cue_mbps is None
            else packet_cells(vars(result))
        ),
        milliseconds(result.decision_ms),
        *(f"{share:.1%}" for share in result.mode_shares.values()),
    ]


def figure_text(value: float | None, form: str = ".3f") -> str:
    """Return a figure as a cell, or a dash where there is none."""
    return "-" if value is None else format(value, form)


def packet_cells(row: Mapping[str, Any]) -> list[str]:
    """Return the cells under `PACKET_HEADINGS`."""
    delay_ms = row["mean_delay_s"] and 1e3 * row["mean_delay_s"]
    return [
        figure_text(row["delivery_rate"]),
        figure_text(delay_ms, ".1f"),
        figure_text(row["cue_mbps"], ".2f"),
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


def ceiling_text(ceiling: str, packets: bool) -> str:
    """Return the words that follow "total utility over"."""
    bound = (
        "in which the CUEs are alone and every packet is delivered"
        if packets
        else "which knows the true episode in advance"
    )
    return {
        "optimal": "the optimum's",
        "upper bound": f"that of an upper bound, {bound}",
        "best known": "that of the best known allocation, which is not certified",
    }[ceiling]


def footnote(result: Evaluation) -> str:
    """Return the sentence that says what the scores are."""
    packets = result.cue_mbps is not None  # They come with no minimums.
    served = "are known to be servable" if result.ceiling == "best known" else "can be served"
    servable = "" if packets else f", in which {result.servable:.1%} of the blocks {served}"
    cost = "" if packets else f"; the ceiling takes {milliseconds(result.ceiling_decision_ms)}"
    return (
        f"Score: total utility over {ceiling_text(result.ceiling, packets)}; "
        f"{counted(result.episodes, 'episode')}{servable}. ms: the time to decide one block{cost}."
    )


def footnotes(results: Sequence[Evaluation]) -> list[str]:
    """Return all that a table's reader must be told."""
    passed = [
        f"* {result.policy} passes the best known in {_share(result.above_ceiling)} of the blocks."
        for result in results
        if result.above_ceiling
    ]
    notes = dict.fromkeys(f"Note: {note}" for result in results for note in result.notes)
    modes = "Reuse is on a CUE's sub-band, and dedicated on one that no CUE owns."
    return [footnote(results[0]), *[modes] * ("silent" in results[0].mode_shares), *passed, *notes]


def _share(share: float) -> str:
    return "under 0.01%" if share < 1e-4 else f"{share:.2%}"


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


def scores_html(results: Sequence[Evaluation]) -> str:
    """Return the table as HTML, with its footnotes."""
    first, *others = footnotes(results)
    first += " The QoS rate is over the servable blocks." * (results[0].cue_mbps is None)
    first += " Intervals resample whole episodes."
    return html_table(headings(results[0]), map(cells, results)) + html_notes([first, *others])
