"""Results as CSV and as LaTeX."""

from __future__ import annotations

import csv
import io
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from .names import for_csv, for_latex, printable

_WITH_INTERVALS = (
    "mean_sum_rate",
    "throughput_mbps",
    "fairness",
    "mean_outage",
    "delivery_rate",
    "mean_delay_s",
    "cue_mbps",
)


def csv_table(rows: Sequence[Mapping[str, object]]) -> str:
    """Return rows at full precision. A figure that a row lacks is an empty cell."""
    text, names = io.StringIO(), list(dict.fromkeys(name for row in rows for name in row))
    writer = csv.DictWriter(text, names, lineterminator="\n", quoting=csv.QUOTE_NONNUMERIC)
    # Names are always quoted: some spreadsheets also split a bare cell at a semicolon.
    text.write(",".join(names) + "\n")
    writer.writerows(
        {k: for_csv(v) if isinstance(v, str) else v for k, v in r.items()} for r in rows
    )
    return text.getvalue()


def flat(row: Mapping[str, Any]) -> dict[str, object]:
    """Return an `Evaluation.to_dict()` with one value a column."""

    def taken(*names: str) -> dict[str, object]:
        return {name: row[name] for name in names}

    def ends(name: str) -> dict[str, object]:
        low, high = row.get(f"{name}_interval") or row["intervals"].get(name) or (None, None)
        return {f"{name}_low": low, f"{name}_high": high}

    columns = taken("policy", "score") | ends("score")
    columns |= taken("vs_paper", "qos_rate", "mean_utility")
    columns |= {f"share_{mode}": share for mode, share in row["mode_shares"].items()}
    columns |= taken("ceiling", "episodes", "servable", "decision_ms", "ceiling_decision_ms")
    columns |= taken("above_ceiling", "best_baseline", "minus_best_baseline")
    columns |= ends("minus_best_baseline") | {"notes": " ".join(row["notes"])}
    columns |= taken("published_baseline") | ends("qos_rate") | ends("mean_utility")
    for name in _WITH_INTERVALS:
        columns |= taken(name) | ends(name)
    for link, rate, outage in zip(row["link_names"], row["mean_rates"], row["outage"], strict=True):
        columns |= {f"mean_rate_{link}": rate, f"outage_{link}": outage}
    return columns


def latex_table(
    headings: Sequence[str],
    rows: Iterable[Sequence[str]],
    notes: Iterable[str],
    text_columns: int = 1,
) -> str:
    """Return a tabular that needs no package, after a comment that holds the notes."""
    heading, *body = (" & ".join(map(for_latex, row)) + r" \\" for row in [headings, *rows])
    lines = [
        f"% {printable(' '.join(notes))}",
        rf"\begin{{tabular}}{{{('l' * text_columns).ljust(len(headings), 'r')}}}",
        r"\hline",
        heading,
        r"\hline",
        *body,
        r"\hline",
        r"\end{tabular}",
    ]
    return "\n".join(lines) + "\n"
