"""Results as CSV. Its columns of figures are the same for every problem, so scripts can rely on it.

Only the columns of modes, links and users' metrics vary. A figure that a row lacks is left empty.
"""

from __future__ import annotations

import csv
import io
from collections.abc import Mapping, Sequence

from .columns import Row, figure_of, interval_of
from .names import for_csv

_FIGURES_WITH_INTERVALS = (
    "mean_sum_rate",
    "throughput_mbps",
    "fairness",
    "mean_outage",
    "delivery_rate",
    "mean_delay_s",
    "cue_mbps",
)


def csv_table(rows: Sequence[Mapping[str, object]]) -> str:
    """Return rows as CSV at full precision, with a column for each key that any of them has."""
    keys = list(dict.fromkeys(key for row in rows for key in row))
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerow(for_csv(key) for key in keys)
    # Text is always quoted, because some spreadsheets also split a bare cell at a semicolon.
    writer = csv.writer(text, lineterminator="\n", quoting=csv.QUOTE_NONNUMERIC)
    for row in rows:
        values = [row.get(key, "") for key in keys]
        writer.writerow(for_csv(value) if isinstance(value, str) else value for value in values)
    return text.getvalue()


def csv_row(row: Row) -> dict[str, object]:
    """Return an `Evaluation.to_dict()` with its intervals and lists spread over columns."""
    columns: dict[str, object] = {}

    def add(*names: str) -> None:
        for name in names:
            columns[name] = row.get(name)  # An earlier release's rows lack some.

    def add_interval(name: str) -> None:
        low, high = interval_of(row, name) or (None, None)
        columns[f"{name}_low"] = low
        columns[f"{name}_high"] = high

    add("policy", "score")
    add_interval("score")
    add("vs_paper", "qos_rate", "mean_utility")
    for mode, share in row["mode_shares"].items():
        columns[f"share_{mode}"] = share
    add("ceiling", "episodes", "servable", "decision_ms", "ceiling_decision_ms")
    add("above_ceiling", "best_baseline", "minus_best_baseline")
    add_interval("minus_best_baseline")
    columns["notes"] = " ".join(row["notes"])
    add("published_baseline")
    add_interval("qos_rate")
    add_interval("mean_utility")
    for name in _FIGURES_WITH_INTERVALS:
        add(name)
        add_interval(name)
    add("sees", "minus_published")
    add_interval("minus_published")
    add_interval("vs_paper")
    add("version")
    if row.get("sum_log_rate") is not None:
        add("sum_log_rate")
        add_interval("sum_log_rate")
        add("rate_5th_percentile")
    kinds = [f"sum_rate_{kind}" for kind in row.get("sum_rates", ())]
    for name in [*kinds, *row.get("metrics", ())]:
        columns[name] = figure_of(row, name)
        add_interval(name)
    for index, link in enumerate(row["link_names"]):
        columns[f"mean_rate_{link}"] = row["mean_rates"][index]
        if row["mean_outage"] is not None:
            columns[f"outage_{link}"] = row["outage"][index]
        if row.get("mean_powers_w"):
            columns[f"power_w_{link}"] = row["mean_powers_w"][index]
    return columns
