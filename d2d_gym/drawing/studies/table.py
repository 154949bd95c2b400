"""A study's rows as a table: one line for each point and policy."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from ...errors import counted
from ...evaluation.checks import shown
from ..reports.exports import csv_table, flat, latex_table
from ..reports.names import html_notes, html_table, printable
from ..reports.table import (
    PACKET_HEADINGS,
    aligned,
    ceiling_text,
    figure_text,
    interval_text,
    packet_cells,
)

Row = Mapping[str, Any]


def point_of(row: Row) -> dict[str, Any]:
    """Return the varied keys, which come before the evaluation's."""
    keys = list(row)
    return {key: row[key] for key in keys[: keys.index("policy")]}


def study_csv(rows: Sequence[Row]) -> str:
    """Return every figure at full precision. A value that is no number is written as in TOML."""

    def cell(value: Any) -> object:
        return value if type(value) in (int, float) else shown(value)

    return csv_table([{k: cell(v) for k, v in point_of(row).items()} | flat(row) for row in rows])


class Table(NamedTuple):
    """Cells of text, of which the first `text_columns` name a row."""

    headings: list[str]
    cells: list[list[str]]
    notes: list[str]
    text_columns: int

    @classmethod
    def of(cls, rows: Sequence[Row]) -> Table:
        """Return the main figures of some rows."""
        packets = any(row["cue_mbps"] is not None for row in rows)
        minimums = any(row["cue_mbps"] is None for row in rows)
        mixed = len({row["ceiling"] for row in rows}) > 1
        keys = [*point_of(rows[0]), "policy"]
        headings = [*keys, "score", "95% interval", *["ceiling"] * mixed, "sum rate"]
        headings += ["fairness", *["outage"] * minimums, *PACKET_HEADINGS * packets]
        cells = [
            [
                *(shown(row[key]) for key in keys),
                figure_text(row["score"]) + "*" * (row["above_ceiling"] > 0),
                interval_text(row["score_interval"]),
                *[row["ceiling"]] * mixed,
                figure_text(row["mean_sum_rate"], ".2f"),
                figure_text(row["fairness"]),
                *[figure_text(row["mean_outage"], ".1%")] * minimums,
                *packet_cells(row) * packets,
            ]
            for row in rows
        ]
        return cls(headings, cells, _notes(rows, packets, mixed), len(keys))

    def text(self) -> str:
        """Return it for a terminal."""
        table = aligned([self.headings, *self.cells], self.text_columns)
        return "\n".join([table, "", *map(printable, self.notes)])

    def html(self) -> str:
        """Return it as HTML."""
        return html_table(self.headings, self.cells, self.text_columns) + html_notes(self.notes)

    def latex(self) -> str:
        """Return it as a tabular."""
        return latex_table(*self)


def _notes(rows: Sequence[Row], packets: bool, mixed: bool) -> list[str]:
    ceiling = "that of the row's ceiling" if mixed else ceiling_text(rows[0]["ceiling"], packets)
    fewest, most = (extreme(row["episodes"] for row in rows) for extreme in (min, max))
    episodes = f"{fewest:,} to " * (fewest < most) + counted(most, "episode")
    rates = "bit/s/Hz." if packets else "bit/s/Hz, minimums met or not; outage is the links' mean."
    return [
        f"Score: total utility over {ceiling}; {episodes} at each point. "
        f"The sum rate is in {rates}",
        *["* It passes the best known in some blocks."] * any(r["above_ceiling"] for r in rows),
        *dict.fromkeys(f"Note: {note}" for row in rows for note in row["notes"]),
    ]
