"""Score a sweep's runs, and summarise them over their seeds."""

from __future__ import annotations

import json
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from d2d_gym.drawing import REPORT_FILES, aligned, interval_text, milliseconds
from d2d_gym.drawing.reports.cells import MISSING, figure_text
from d2d_gym.evaluation import SHIELD, interquartile_mean, seed_interval
from d2d_gym.files import locked

from ..runs.environment import RunEnvironment
from ..runs.folder import Run
from ..runs.training import save_results

Row = dict[str, Any]  # One policy's results, as JSON.


def score_runs(
    environment: RunEnvironment,
    runs: Sequence[Run],
    episodes: int | None,
    write_errors: list[OSError],
) -> list[dict[str, Row]]:
    """Return each run's results by policy, with and without the shield, and write its report.

    Saved results are used only if nothing that decides them has changed. An error in writing is
    added to `write_errors`, so that the scores are not lost with it.
    """
    suffixes = _policy_suffixes(environment)
    digest = environment.scoring_digest(episodes)
    found = {run.folder: _saved_results(run, digest, suffixes) for run in runs}
    unscored = [run for run in runs if not found[run.folder]]
    if unscored:
        # All are scored together, so that the baselines and the ceiling are computed only once.
        agents = {_name(run) + suffix: run.agent() for run in unscored for suffix in suffixes}
        results = environment.score(agents, episodes, progress=True)
        agent_results = iter(results)
        for run in unscored:
            algo = run.record["algo"]
            own = [replace(next(agent_results), policy=algo + suffix) for suffix in suffixes]
            own += results[len(agents) :]
            found[run.folder] = {result.policy: result.to_dict() for result in own}
            try:
                with locked(run.folder):
                    save_results(run, environment, own)
            except OSError as error:
                write_errors.append(error)
    return list(found.values())


def _name(run: Run) -> str:
    """Return what notes call a run, such as "ppo/seed0"."""
    return f"{run.folder.parent.name}/{run.folder.name}"


def _policy_suffixes(environment: RunEnvironment) -> list[str]:
    """Return what follows an algorithm's name in its rows: nothing, and "+shield" if possible."""
    return ["", SHIELD] if environment.has_shield() else [""]


def _saved_results(run: Run, digest: str, suffixes: Sequence[str]) -> dict[str, Row]:
    """Return a run's saved results by policy, or none if they are outdated or incomplete."""
    try:
        saved = json.loads((run.folder / "results.json").read_bytes())
        rows = {row["policy"]: row for row in saved["results"]}
        is_current = saved["scoring_digest"] == digest and saved["steps"] == run.record["steps"]
    except (OSError, ValueError, KeyError, TypeError):
        return {}
    has_rows = all(run.record["algo"] + suffix in rows for suffix in suffixes)
    has_report = all((run.folder / name).is_file() for name in REPORT_FILES)
    return rows if is_current and has_rows and has_report else {}


def summary_rows(
    environment: RunEnvironment, runs: Sequence[Run], results: Sequence[dict[str, Row]]
) -> list[Row]:
    """Return each algorithm's rows, without and with the shield, and then the baselines'."""
    rows = []
    for algo in dict.fromkeys(run.record["algo"] for run in runs):
        own = [index for index, run in enumerate(runs) if run.record["algo"] == algo]
        for suffix in _policy_suffixes(environment):
            own_results = [results[index][algo + suffix] for index in own]
            rows.append(_row_over_seeds(algo + suffix, [runs[index] for index in own], own_results))
    rows += [results[0][baseline] for baseline in environment.default_baselines]
    return [{"env": environment.env_id} | row for row in rows]


def _row_over_seeds(policy: str, runs: Sequence[Run], results: Sequence[Row]) -> Row:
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
