"""Score a sweep's runs, and sum them up over seeds."""

from __future__ import annotations

import json
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from d2d_gym.drawing import aligned, interval_text, milliseconds
from d2d_gym.evaluation import SHIELD, interquartile_mean, seed_interval
from d2d_gym.files import locked

from ..runs.environment import Experiment
from ..runs.folder import Run
from ..runs.training import save_results

Row = dict[str, Any]


def score_runs(experiment: Experiment, runs: Sequence[Run], episodes: int | None) -> None:
    """Give each run its results and report, bare and shielded, unless it has them already."""
    wanted = min(episodes or experiment.model.scored_episodes, experiment.most_episodes)
    baselines, endings = experiment.model.default_baselines, _endings(experiment)
    unscored = [
        run
        for run in runs
        if not _has_results(run, wanted, [run.record["algo"] + endings[-1], *baselines])
    ]
    if not unscored:
        return
    agents = {f"{i}{ending}": run.agent() for i, run in enumerate(unscored) for ending in endings}
    results = experiment.score(agents, episodes, progress=True)
    for i, run in enumerate(unscored):
        named = [
            replace(results[i * len(endings) + j], policy=run.record["algo"] + ending)
            for j, ending in enumerate(endings)
        ]
        with locked(run.folder):
            save_results(run, experiment, named + results[len(agents) :])


def _endings(experiment: Experiment) -> list[str]:
    return ["", SHIELD] if experiment.has_shield() else [""]


def _results(run: Run) -> dict[str, Row]:
    rows = json.loads((run.folder / "results.json").read_bytes())["results"]
    return {row["policy"]: row for row in rows}


def _has_results(run: Run, episodes: int, names: Sequence[str]) -> bool:
    """Results with no `decision_ms` are older than today's ceilings, and are scored again."""
    try:
        rows = [_results(run)[name] for name in names]
        return all(row["episodes"] == episodes and "decision_ms" in row for row in rows)
    except (OSError, ValueError, KeyError, TypeError):
        return False


def summary_rows(experiment: Experiment, runs: Sequence[Run]) -> list[Row]:
    """Return a row for each algorithm, bare and shielded, then one for each baseline."""
    rows, env = [], {"env": experiment.env_id}
    for algo in dict.fromkeys(run.record["algo"] for run in runs):
        own = [run for run in runs if run.record["algo"] == algo]
        for name in (algo + ending for ending in _endings(experiment)):
            results = [_results(run)[name] for run in own]
            scores = [result["score"] for result in results]
            modes = results[0]["mode_shares"]
            over_seeds = {
                "policy": name,
                "score": interquartile_mean(scores),
                "score_interval": (interval := seed_interval(scores)) and list(interval),
                "qos_rate": float(np.mean([result["qos_rate"] for result in results])),
                "mode_shares": {
                    mode: float(np.mean([r["mode_shares"][mode] for r in results]))
                    for mode in modes
                },
                "ceiling": results[0]["ceiling"],
                "seeds": [run.record["seed"] for run in own],
                "scores": scores,
                "decision_ms": float(np.mean([result["decision_ms"] for result in results])),
                "training_s": float(np.mean([run.record["seconds"] for run in own])),
            }
            rows.append(env | over_seeds)
    baselines = _results(runs[0])
    return rows + [env | baselines[name] for name in experiment.model.default_baselines]


def format_summary(rows: Sequence[Row]) -> str:
    """Return the rows for a terminal."""
    lines = [
        ["environment", "policy", "ceiling", "seeds", "score", "95% interval", "QoS rate", "ms"]
    ]
    for row in rows:
        lines.append(
            [
                row["env"],
                row["policy"],
                row["ceiling"],
                str(len(row["seeds"])) if "seeds" in row else "-",
                f"{row['score']:.3f}",
                interval_text(row["score_interval"]),
                f"{row['qos_rate']:.3f}",
                milliseconds(row["decision_ms"]),
            ]
        )
    return (
        f"{aligned(lines, 3)}\n\nAgents: the interquartile mean, with an interval over seeds. "
        "Baselines: an interval over episodes. ms: the time to decide one block."
    )
