"""Score a sweep's runs, and summarise them over their seeds."""

from __future__ import annotations

import json
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from d2d_gym.drawing import aligned, interval_text, milliseconds
from d2d_gym.drawing.reports.cells import MISSING, figure_text
from d2d_gym.evaluation import SHIELD, interquartile_mean, seed_interval
from d2d_gym.files import locked

from ..runs.environment import RunEnvironment
from ..runs.folder import Run
from ..runs.training import save_results

Row = dict[str, Any]  # One policy's results, as JSON.


def score_runs(environment: RunEnvironment, runs: Sequence[Run], episodes: int | None) -> None:
    """Give each run its results and report, with and without the shield, unless it has them."""
    expected_episodes = min(episodes or environment.scored_episodes, environment.most_episodes)
    suffixes = _policy_suffixes(environment)
    unscored = []
    for run in runs:
        # `train` saves only the row without the shield, so the last suffix is the one to look for.
        policies = [run.record["algo"] + suffixes[-1], *environment.default_baselines]
        if not _has_results(run, expected_episodes, policies):
            unscored.append(run)
    if not unscored:
        return

    # All are scored together, so that the baselines and the ceiling are computed only once.
    agents = {
        f"{index}{suffix}": run.agent() for index, run in enumerate(unscored) for suffix in suffixes
    }
    results = environment.score(agents, episodes, progress=True)
    agent_results = iter(results)
    baseline_results = results[len(agents) :]
    for run in unscored:
        own_results = [
            replace(next(agent_results), policy=run.record["algo"] + suffix) for suffix in suffixes
        ]
        with locked(run.folder):
            save_results(run, environment, own_results + baseline_results)


def _policy_suffixes(environment: RunEnvironment) -> list[str]:
    """Return what follows an algorithm's name in its rows: nothing, and "+shield" if possible."""
    return ["", SHIELD] if environment.has_shield() else [""]


def _saved_results(run: Run) -> dict[str, Row]:
    rows = json.loads((run.folder / "results.json").read_bytes())["results"]
    return {row["policy"]: row for row in rows}


def _has_results(run: Run, episodes: int, policies: Sequence[str]) -> bool:
    """Tell whether a run has current results of these policies, on that many episodes."""
    try:
        saved = _saved_results(run)
        rows = [saved[policy] for policy in policies]
        # Results without `decision_ms` are older than today's ceilings, and are scored again.
        return all(row["episodes"] == episodes and "decision_ms" in row for row in rows)
    except (OSError, ValueError, KeyError, TypeError):
        return False


def summary_rows(environment: RunEnvironment, runs: Sequence[Run]) -> list[Row]:
    """Return each algorithm's rows, without and with the shield, and then the baselines'."""
    rows = []
    for algo in dict.fromkeys(run.record["algo"] for run in runs):
        runs_of_algo = [run for run in runs if run.record["algo"] == algo]
        for suffix in _policy_suffixes(environment):
            rows.append(_row_over_seeds(algo + suffix, runs_of_algo))
    saved = _saved_results(runs[0])
    rows += [saved[baseline] for baseline in environment.default_baselines]
    return [{"env": environment.env_id} | row for row in rows]


def _row_over_seeds(policy: str, runs: Sequence[Run]) -> Row:
    results = [_saved_results(run)[policy] for run in runs]
    scores = [result["score"] for result in results]
    utilities = [result["mean_utility"] for result in results]
    qos_rates = [result["qos_rate"] for result in results]
    has_scores = None not in scores
    return {
        "policy": policy,
        "sees": results[0].get("sees"),  # An earlier release's results lack it.
        "score": interquartile_mean(scores) if has_scores else None,
        "score_interval": seed_interval(scores) if has_scores else None,
        "mean_utility": interquartile_mean(utilities),
        "utility_interval": seed_interval(utilities),
        "qos_rate": None if None in qos_rates else float(np.mean(qos_rates)),
        "mode_shares": {
            mode: float(np.mean([result["mode_shares"][mode] for result in results]))
            for mode in results[0]["mode_shares"]
        },
        "ceiling": results[0]["ceiling"],
        "seeds": [run.record["seed"] for run in runs],
        "scores": scores,
        "decision_ms": float(np.mean([result["decision_ms"] for result in results])),
        "training_s": float(np.mean([run.record["seconds"] for run in runs])),
    }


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
    return (
        f"{aligned(lines, 4)}\n\nAgents: the interquartile mean, with an interval over seeds. "
        "Baselines: an interval over episodes. ms: the time to decide one block."
    )
