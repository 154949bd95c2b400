"""The columns that a comparison's table and a study's table have in common.

A row is an `Evaluation.to_dict()`, and a column is its heading with a cell for each row.
"""

from __future__ import annotations

import math
import statistics
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from ...core.baseline import CENTRAL, LOCAL
from .cells import MISSING, figure_text, interval_text, utility_text

Row = Mapping[str, Any]


class Column(NamedTuple):
    """A heading, and a cell of text for each row.

    Attributes:
        always_shown: whether a table keeps it even if all its cells are missing.
    """

    heading: str
    cells: list[str]
    always_shown: bool = False


def interval_of(row: Row, figure: str) -> Sequence[float] | None:
    """Return the 95% interval of one of a row's figures, or None if it has none."""
    field = "utility_interval" if figure == "mean_utility" else f"{figure}_interval"
    interval: Sequence[float] | None = row.get(field) or row["intervals"].get(figure)
    return interval


def figure_of(row: Row, figure: str) -> float | None:
    """Return one of a row's figures: a field, a user's metric or "sum_rate_KIND"."""
    if figure in row.get("metrics", ()):
        value: float | None = row["metrics"][figure]
    elif figure.startswith("sum_rate_"):
        value = row.get("sum_rates", {}).get(figure.removeprefix("sum_rate_"))
    else:
        value = row.get(figure)
    return value


def metric_names(rows: Sequence[Row]) -> list[str]:
    """Return the names of the users' metrics that any row has."""
    return list(dict.fromkeys(name for row in rows for name in row.get("metrics", ())))


def has_packets(row: Row) -> bool:
    """Tell whether the row's problem has queues of packets. Its links then have no minimums."""
    return row["cue_mbps"] is not None


def is_network(row: Row) -> bool:
    """Tell whether the row's problem is a network. Only networks have the mode "silent"."""
    return "silent" in row["mode_shares"]


def sees_columns(rows: Sequence[Row]) -> list[Column]:
    """Return the column of what each row sees. Outside networks, it takes a local row to show."""
    cells = [row.get("sees") or MISSING for row in rows]  # An earlier release's rows lack it.
    if LOCAL in cells or (CENTRAL in cells and is_network(rows[0])):
        return [Column("sees", cells)]
    return []


def sees_notes(rows: Sequence[Row]) -> list[str]:
    """Return the note that explains `sees_columns`, if there are any."""
    if not sees_columns(rows):
        return []
    return ["Local: each link acts on its own observation alone. Central: any other policy."]


def figure_column(heading: str, rows: Sequence[Row], figure: str, form: str = ".3f") -> Column:
    """Return the column of the field `figure`, in the format `form`."""
    return Column(heading, [figure_text(row[figure], form) for row in rows])


def leading_columns(rows: Sequence[Row]) -> list[Column]:
    """Return the score and its interval, and the mean utility if any row has no score."""
    columns = [
        Column("score", [_score_cell(row) for row in rows]),
        Column("95% interval", [interval_text(row["score_interval"]) for row in rows]),
    ]
    if any(row["score"] is None for row in rows):
        columns.append(Column("utility", [utility_text(row["mean_utility"]) for row in rows]))
        columns.append(Column("95% interval", [_utility_interval_cell(row) for row in rows]))
    return columns


def packet_columns(rows: Sequence[Row]) -> list[Column]:
    """Return the delivery rate, the delay and the CUEs' rate."""
    delays_s = [row["mean_delay_s"] for row in rows]
    delays = [MISSING if delay_s is None else f"{1e3 * delay_s:.1f}" for delay_s in delays_s]
    return [
        figure_column("delivery", rows, "delivery_rate"),
        Column("delay ms", delays, always_shown=any(map(has_packets, rows))),
        figure_column("CUE Mbit/s", rows, "cue_mbps", ".2f"),
    ]


def fairness_columns(rows: Sequence[Row]) -> list[Column]:
    """Return the figures of the objective "fair". An earlier release's rows lack them."""
    return [
        Column("sum log", [figure_text(row.get("sum_log_rate"), ".2f") for row in rows]),
        Column("5% rate", [figure_text(row.get("rate_5th_percentile")) for row in rows]),
    ]


def fairness_notes(rows: Sequence[Row]) -> list[str]:
    """Return the note that explains `fairness_columns`, if they have any figure."""
    if all(row.get("sum_log_rate") is None for row in rows):
        return []
    return [
        "Sum log and 5% rate: the sum of the natural logarithms, and the 5th percentile, of the "
        "links' mean rates in bit/s/Hz."
    ]


def metric_columns(rows: Sequence[Row]) -> list[Column]:
    """Return a column for each of the users' metrics, with its intervals."""
    columns = []
    for name in metric_names(rows):
        cells = []
        for row in rows:
            value = figure_of(row, name)
            cell = MISSING if value is None else utility_text(value)
            interval = row["intervals"].get(name)
            if interval is not None:
                cell += f" [{utility_text(interval[0])}, {utility_text(interval[1])}]"
            cells.append(cell)
        columns.append(Column(name, cells))
    return columns


def power_columns(rows: Sequence[Row]) -> list[Column]:
    """Return the mean power of each kind of transmitter, in dBm."""
    transmitters = rows[0]["transmitters"]
    return [_power_column(rows, kind, sender) for kind, sender in transmitters.items()]


def _power_column(rows: Sequence[Row], kind: str, sender: str) -> Column:
    cells = []
    for row in rows:
        by_link = zip(row["link_kinds"], row["mean_powers_w"], strict=False)
        powers_w = [power_w for link_kind, power_w in by_link if link_kind == kind]
        if not powers_w:
            cells.append(MISSING)
        elif not any(powers_w):
            cells.append("off")
        else:
            cells.append(f"{10 * math.log10(statistics.fmean(powers_w)) + 30:z.1f}")
    return Column(f"{sender} dBm", cells)


def ceiling_text(row: Row) -> str:
    """Return what a row's score is measured by, as the words after "total utility over"."""
    if row["ceiling"] == "optimal":
        return "the optimum's"
    if row["ceiling"] == "best known" and row.get("sum_log_rate") is not None:
        return "that of the best known allocation with hindsight, which is not certified"
    if row["ceiling"] == "best known":
        return "that of the best known allocation, which is not certified"
    if has_packets(row):
        return "that of an upper bound, in which the CUEs are alone and every packet is delivered"
    if row["mode_shares"]:
        return "that of an upper bound, which knows the true episode in advance"
    # Only the built-in problems have modes. How a user's bound is found is not known here.
    return f"that of the problem's {row['ceiling']}"


def _score_cell(row: Row) -> str:
    """A star marks a policy that passed the best known allocation in some blocks."""
    star = "*" if row["above_ceiling"] else ""
    return figure_text(row["score"]) + star


def _utility_interval_cell(row: Row) -> str:
    interval = interval_of(row, "mean_utility")
    if interval is None:
        return MISSING
    return f"[{utility_text(interval[0])}, {utility_text(interval[1])}]"
