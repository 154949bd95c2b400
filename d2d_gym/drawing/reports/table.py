"""The table of a comparison: a row for each policy, and the notes that explain it."""

from __future__ import annotations

import dataclasses
from collections.abc import Sequence

from ...errors import counted
from ...evaluation.results import Evaluation
from .cells import MISSING, figure_text, interval_text, milliseconds, utility_text
from .columns import (
    Column,
    Row,
    ceiling_text,
    fairness_columns,
    fairness_notes,
    has_packets,
    is_network,
    leading_columns,
    metric_columns,
    packet_columns,
    power_columns,
    sees_columns,
    sees_notes,
)
from .layout import Table


def format_table(results: Sequence[Evaluation]) -> str:
    """Return the table of one or more results for a terminal, with its notes."""
    return scores_table(results).text()


def scores_html(results: Sequence[Evaluation]) -> str:
    """Return the table as HTML. There is more room than in a terminal, so its notes say more."""
    table = scores_table(results)
    explanation, *other_notes = table.notes
    first = results[0]
    if first.qos_rate is not None and first.cue_mbps is None:
        blocks = "all blocks" if first.servable is None else "the servable blocks"
        explanation += f" The QoS rate is over {blocks}."
    explanation += " Intervals resample whole episodes."
    return dataclasses.replace(table, notes=[explanation, *other_notes]).html()


def scores_table(results: Sequence[Evaluation]) -> Table:
    """Return the table of one or more results. It leaves out the figures that they all lack."""
    rows = [result.to_dict() for result in results]
    qos_rates = [None if has_packets(row) else row["qos_rate"] for row in rows]
    fairness = [row["fairness"] if is_network(row) else None for row in rows]
    figures = [
        *leading_columns(rows),
        *_baseline_columns(rows),
        *metric_columns(rows),
        Column("QoS rate", [figure_text(rate) for rate in qos_rates]),
        *packet_columns(rows),
        *fairness_columns(rows),
        Column("Jain", [figure_text(index) for index in fairness]),
        Column("ms", [milliseconds(row["decision_ms"]) for row in rows]),
    ]
    for mode in dict.fromkeys(mode for row in rows for mode in row["mode_shares"]):
        shares = [figure_text(row["mode_shares"].get(mode), ".1%") for row in rows]
        figures.append(Column(mode, shares))
    figures += power_columns(rows)
    names = [Column("policy", [row["policy"] for row in rows]), *sees_columns(rows)]
    return Table(names, figures, _notes(rows) + _notes_on_joining(results))


def _baseline_columns(rows: Sequence[Row]) -> list[Column]:
    """Return the lead over the best baseline, and the ratio to the published one.

    Local and central rows name different baselines, as may rows from different comparisons. Each
    baseline then has its own column.
    """
    columns = []
    for name in dict.fromkeys(row["best_baseline"] for row in rows):
        leads = [_lead_cell(row) if row["best_baseline"] == name else MISSING for row in rows]
        columns.append(Column(f"minus {name}", leads))
    for name in dict.fromkeys(row["published_baseline"] for row in rows):
        ratios = [
            _ratio_cell(row) if row["published_baseline"] == name else MISSING for row in rows
        ]
        columns.append(Column(f"vs {name}", ratios))
    return columns


def _ratio_cell(row: Row) -> str:
    """Return the ratio to the published baseline, with its paired interval."""
    interval = row["vs_paper_interval"]
    if interval is None or interval[0] == interval[1]:
        return figure_text(row["vs_paper"])
    return f"{figure_text(row['vs_paper'])} {interval_text(interval)}"


def _notes_on_joining(results: Sequence[Evaluation]) -> list[str]:
    """Name the rows that were scored apart from the first, as in two lists that were joined."""
    first = results[0]
    apart = []
    for result in results[1:]:
        is_explained = any("met different blocks" in note for note in result.notes)
        if not is_explained and not first._met_the_same(result):
            apart.append(result.policy)
    if not apart:
        return []
    return [
        f"Note: {', '.join(apart)} met other episodes or another ceiling than {first.policy}, so "
        "the first note may not hold for them."
    ]


def _lead_cell(row: Row) -> str:
    """Return the lead over the best baseline and its interval, in score or else in utility."""
    lead = row["minus_best_baseline"]
    is_that_baseline = lead == 0 and row["policy"] == row["best_baseline"]
    if lead is None or is_that_baseline:
        return MISSING

    def signed(value: float) -> str:
        return utility_text(value, "+") if row["score"] is None else f"{value:+.4f}"

    if row["minus_best_baseline_interval"] is None:
        return signed(lead)
    low, high = row["minus_best_baseline_interval"]
    return f"{signed(lead)} [{signed(low)}, {signed(high)}]"


def _notes(rows: Sequence[Row]) -> list[str]:
    """Return all that a table's reader must be told."""
    notes = [_explanation(rows[0]), *sees_notes(rows)]
    if is_network(rows[0]):
        if any(row["sees"] and row["best_baseline"] for row in rows):
            notes.append("Minus: against the best baseline that sees no more than the row does.")
        notes += fairness_notes(rows)
        notes.append("Jain: the fairness of the links' mean rates, which is 1 if they are equal.")
        notes.append("Reuse is on a CUE's sub-band, and dedicated on one that no CUE owns.")
        if "cellular" in rows[0]["mode_shares"]:
            notes.append("Cellular is relayed by the base station.")
    for row in rows:
        share = row["above_ceiling"]
        if share:
            percent = "under 0.01%" if share < 1e-4 else f"{share:.2%}"
            notes.append(f"* {row['policy']} passes the best known in {percent} of the blocks.")
    notes.extend(dict.fromkeys(f"Note: {note}" for row in rows for note in row["notes"]))
    return notes


def _explanation(row: Row) -> str:
    """Return the sentences that say what the leading figure and the times are."""
    episodes = counted(row["episodes"], "episode")
    if row["score"] is None:
        leading = f"Utility: the mean in a block, with no ceiling to score it by; {episodes}"
    else:
        leading = f"Score: total utility over {ceiling_text(row)}; {episodes}"
    timing = "ms: the time to decide one block"

    # With packets there are no minimums to serve, and the ceiling is a bound that decides nothing.
    if not has_packets(row):
        if row["servable"] is not None:
            certain = row["ceiling"] != "best known"
            served = "can be served" if certain else "are known to be servable"
            leading += f", in which {row['servable']:.1%} of the blocks {served}"
        if row["ceiling_decision_ms"] is not None:
            timing += f"; the ceiling takes {milliseconds(row['ceiling_decision_ms'])}"
    return f"{leading}. {timing}."
