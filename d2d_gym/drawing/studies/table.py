"""A study's rows as a table and as CSV, with a line for each point and policy."""

from __future__ import annotations

from collections.abc import Sequence

from ...errors import counted
from ...evaluation.checks import shown
from ..reports.cells import MISSING, figure_text
from ..reports.columns import (
    Column,
    Row,
    ceiling_text,
    fairness_columns,
    fairness_notes,
    figure_column,
    has_packets,
    leading_columns,
    metric_columns,
    packet_columns,
    sees_columns,
    sees_notes,
)
from ..reports.exports import csv_row, csv_table
from ..reports.layout import Table


def study_csv(rows: Sequence[Row]) -> str:
    """Return every figure at full precision. A key's value that is no number is written as TOML."""
    lines = []
    for row in rows:
        point = {
            key: row[key] if type(row[key]) in (int, float) else shown(row[key])
            for key in _varied_keys(row)
        }
        seeds = {"seeds": len(row["seeds"])} if "seeds" in row else {}
        lines.append(point | csv_row(row) | seeds)
    return csv_table(lines)


def study_table(rows: Sequence[Row]) -> Table:
    """Return the main figures of one or more rows. Those that all rows lack are left out."""
    keys = [*_varied_keys(rows[0]), "policy"]
    names = [Column(key, [shown(row[key]) for row in rows]) for key in keys]
    names += sees_columns(rows)
    figures = leading_columns(rows)
    if seeds_notes(rows):
        counts = [str(len(row["seeds"])) if "seeds" in row else MISSING for row in rows]
        figures.insert(0, Column("seeds", counts))
    if _ceilings_differ(rows):
        figures.append(Column("ceiling", [row["ceiling"] or MISSING for row in rows]))
    figures += [
        *metric_columns(rows),
        figure_column("sum rate", rows, "mean_sum_rate", ".2f"),
        figure_column("fairness", rows, "fairness"),
        *fairness_columns(rows),
        Column("outage", [figure_text(_outage(row), ".1%") for row in rows]),
        *packet_columns(rows),
    ]
    return Table(names, figures, _notes(rows) + fairness_notes(rows))


def seeds_notes(rows: Sequence[Row]) -> list[str]:
    """Return the note on rows that stand for several training runs, if there are any."""
    if not any("seeds" in row for row in rows):
        return []
    return [
        "A learner's figures are interquartile means over its seeds, with intervals over those."
    ]


def _varied_keys(row: Row) -> list[str]:
    """Return the keys of the grid, which come before the evaluation's fields in a row."""
    keys = list(row)
    return keys[: keys.index("policy")]


def _ceilings_differ(rows: Sequence[Row]) -> bool:
    return len({row["ceiling"] for row in rows}) > 1


def _outage(row: Row) -> float | None:
    return None if has_packets(row) else row["mean_outage"]


def _notes(rows: Sequence[Row]) -> list[str]:
    notes = [_explanation(rows), *seeds_notes(rows), *sees_notes(rows)]
    if any(row["above_ceiling"] for row in rows):
        notes.append("* It passes the best known in some blocks.")
    notes.extend(dict.fromkeys(f"Note: {note}" for row in rows for note in row["notes"]))
    return notes


def _explanation(rows: Sequence[Row]) -> str:
    """Return the sentences that say what the table's figures are."""
    if _ceilings_differ(rows):
        leading = "Score: total utility over that of the row's ceiling"
    elif rows[0]["score"] is None:
        leading = "Utility: the mean in a block, with no ceiling to score it by"
    else:
        leading = f"Score: total utility over {ceiling_text(rows[0])}"

    fewest = min(row["episodes"] for row in rows)
    most = max(row["episodes"] for row in rows)
    episodes = counted(most, "episode")
    if fewest < most:
        episodes = f"{fewest:,} to {episodes}"

    rates = "The sum rate is in bit/s/Hz"
    if any(_outage(row) is not None for row in rows):
        rates += ", minimums met or not; outage is the links' mean"
    return f"{leading}; {episodes} at each point. {rates}."
