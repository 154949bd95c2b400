"""Summarise the runs at a point of a sweep over their seeds."""

from __future__ import annotations

import copy
from collections.abc import Sequence

import numpy as np

from d2d_gym.drawing import aligned, interval_text, milliseconds
from d2d_gym.drawing.reports.cells import MISSING, figure_text
from d2d_gym.drawing.reports.names import printable
from d2d_gym.evaluation import interquartile_mean, seed_interval

from .scores import PointScores, Row, ScoredRun

# The figures whose interval is a field of the row, and that field.
_INTERVAL_FIELDS = {
    "score": "score_interval",
    "mean_utility": "utility_interval",
    "vs_paper": "vs_paper_interval",
    "minus_published": "minus_published_interval",
    "minus_best_baseline": "minus_best_baseline_interval",
}
# These have theirs in the row's `intervals`. A share's ends at 0 and 1.
_SHARES = ("qos_rate", "mean_outage", "fairness", "delivery_rate")
_AMOUNTS = ("mean_sum_rate", "throughput_mbps", "mean_delay_s", "cue_mbps")
# These get a plain mean over the seeds, and no interval.
_AVERAGED = ("decision_ms", "above_ceiling", "mean_rates", "outage", "mean_powers_w")


def summary_rows(scores: PointScores) -> list[Row]:
    """Return the learners' rows and then the baselines'. Each starts with its ID and point."""
    if not scores.runs:
        return []
    environment = scores.point.environment
    rows = []
    for label in dict.fromkeys(scored.label for scored in scores.runs):
        runs = [scored for scored in scores.runs if scored.label == label]
        rows += [_row_over_seeds(label + suffix, runs) for suffix in scores.suffixes]
    rows += [scores.runs[0].rows[entry.name] for entry in environment.baselines]
    return [{"env": environment.env_id} | scores.point.values | row for row in rows]


def _row_over_seeds(policy: str, runs: Sequence[ScoredRun]) -> Row:
    """Return a row like one run's, whose figures and intervals are over the seeds."""
    results = [scored.rows[policy] for scored in runs]
    row = copy.deepcopy(results[0])
    row["intervals"] = {}
    for name, field in _INTERVAL_FIELDS.items():
        row[name], row[field] = _over_seeds([result[name] for result in results])
    for name in (*_SHARES, *_AMOUNTS):
        values = [result[name] for result in results]
        # A seed that often misses its minimums must not be trimmed out of the QoS rate.
        row[name], interval = _over_seeds(values, is_trimmed=name != "qos_rate")
        if interval is not None and name in _SHARES:
            interval = np.clip(interval, 0, 1).tolist()
        row["intervals"][name] = interval
    for group, prefix in (("metrics", ""), ("sum_rates", "sum_rate_")):
        for name in row[group]:
            values = [result[group][name] for result in results]
            row[group][name], row["intervals"][prefix + name] = _over_seeds(values)
    row["intervals"]["mean_utility"] = row["utility_interval"]

    for name in _AVERAGED:
        if row[name] is not None:
            row[name] = np.mean([result[name] for result in results], axis=0).tolist()
    for mode in row["mode_shares"]:
        row["mode_shares"][mode] = float(np.mean([own["mode_shares"][mode] for own in results]))
    row["notes"] = list(dict.fromkeys(note for result in results for note in result["notes"]))
    row["seeds"] = [scored.run.record["seed"] for scored in runs]
    row["scores"] = [result["score"] for result in results]
    row["utilities"] = [result["mean_utility"] for result in results]
    row["training_s"] = float(np.mean([scored.run.record["seconds"] for scored in runs]))
    return row


def _over_seeds(
    values: Sequence[float | None], is_trimmed: bool = True
) -> tuple[float | None, list[float] | None]:
    """Return the interquartile or plain mean of the seeds that have a figure, and its interval."""
    known = [value for value in values if value is not None]
    if not known:
        return None, None
    middle = interquartile_mean(known) if is_trimmed else float(np.mean(known))
    interval = seed_interval(known)
    if interval is None:
        return middle, None
    half_width = (interval[1] - interval[0]) / 2
    return middle, [middle - half_width, middle + half_width]


def format_summary(rows: Sequence[Row]) -> str:
    """Return the rows as a table for a terminal."""
    has_scores = all(row["score"] is not None for row in rows)
    figure = "score" if has_scores else "utility"
    lines = [
        [
            "environment",
            "policy",
            "sees",
            "ceiling",
            "seeds",
            figure,
            "95% interval",
            "QoS rate",
            "ms",
        ]
    ]
    for row in rows:
        value = row["score"] if has_scores else row["mean_utility"]
        lines.append(
            [
                row["env"],
                row["policy"],
                row.get("sees") or "-",
                row["ceiling"] or MISSING,
                str(len(row["seeds"])) if "seeds" in row else "-",
                figure_text(value, ".3f"),
                interval_text(row[f"{figure}_interval"]),
                figure_text(row["qos_rate"], ".3f"),
                milliseconds(row["decision_ms"]),
            ]
        )
    explanation = (
        "Agents: the interquartile mean, with an interval over seeds. Baselines: an interval over "
        "episodes. ms: the time to decide one block."
    )
    notes = dict.fromkeys(f"Note: {printable(note)}" for row in rows for note in row["notes"])
    return "\n".join([aligned(lines, 4), "", explanation, *notes])
