"""Score the shipped agents, PPO and their rivals; rewrite docs/benchmark.md's figures.

The first run trains PPO on every ID. Run nothing else meanwhile: decision times are measured too.
"""

# ruff: noqa: E402
import os

for variable in ("D2D_GYM_THREADS", "OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"):
    os.environ[variable] = "1"  # Before NumPy loads. Every policy gets one core.

import argparse
import json
import tempfile
import time
import warnings
from pathlib import Path

from scores_page import AGENT, PPO, draw, tables, with_tables

import d2d_agents
import d2d_gym
from d2d_agents.runs.environment import RunEnvironment
from d2d_agents.runs.folder import Run
from d2d_agents.runs.shipped import pretrained_run
from d2d_gym.envs import BUILT_IN
from d2d_gym.evaluation import SHIELD

DOCS = Path(__file__).parents[1] / "docs"

# The baselines that may be the strongest. The ceiling is none of them.
RIVALS = {
    "D2D/Mobile-v0": ["expected-utility"],
    "D2D/Energy-v0": ["target-search"],
    "D2D/MultiPair-v0": ["reuse-first"],
    "D2D/Underlay-v0": ["greedy", "fp", "wmmse"],
    "D2D/Dense-v0": ["wmmse", "fp"],
    "D2D/ManyCells-v0": ["greedy", "fp", "wmmse"],
    "D2D/V2X-v0": ["slack-weight", "max-weight"],
    "D2D/Traffic-v0": ["slack-weight", "max-weight"],
}
# The same agents on more links. Ceilings are slow there, so they take fewer or shorter episodes.
LARGER = {
    "D2D/MultiPair-v0": ("16 pairs", {"pairs": 16, "episodes": 400, "max_episode_steps": 5}),
    "D2D/Underlay-v0": ("twice", {"cues": 16, "pairs": 32, "subbands": 20, "episodes": 20}),
    "D2D/Dense-v0": ("twice", {"pairs": 100, "episodes": 100}),
    "D2D/ManyCells-v0": ("twice", {"cells": 10, "episodes": 20}),
    "D2D/V2X-v0": ("twice", {"cues": 8, "pairs": 8, "subbands": 8, "episodes": 250}),
    "D2D/Traffic-v0": ("twice", {"cues": 16, "pairs": 32, "subbands": 16, "episodes": 20}),
}


def ppo_run(env_id, runs):
    """Return PPO's run with its tuned settings, after training what is left of it."""
    folder = runs / env_id.rpartition("/")[2] / "ppo"
    begun = (folder / "run.json").exists()
    if not begun or Run.open(folder).record["status"] != "finished":
        d2d_agents.train(env_id, algo="ppo", out=folder, resume=begun, episodes=0, progress=True)
    return Run.open(folder)


def score(env_id, learners, size="", **keywords):
    """Return a row of the table."""
    environment = RunEnvironment(env_id, {})
    model = environment.problem
    published, rivals = model.published_baseline, RIVALS.get(env_id, ["best-mode-pricing"])
    others = [name for name in model.default_baselines if not model.baselines[name].is_ceiling]
    policies = {name: name for name in (published, *rivals, *(() if size else others))}
    policies |= {name: run.agent() for name, run in learners.items()}
    if environment.has_shield():
        policies[AGENT + SHIELD] = policies[AGENT]
    with warnings.catch_warnings():
        if size:
            warnings.filterwarnings("ignore", ".* was trained on other settings")
        results = {r.policy: r for r in d2d_gym.compare(policies, env_id, **keywords)}
    rivals = sorted(rivals, key=lambda name: -results[name].score)
    return {
        "id": env_id,
        "size": size,
        "published": published,
        "rivals": rivals,
        "lead": results[AGENT].minus(results[rivals[0]]),
        "training": {k: [run.record["algo"], run.record["steps"]] for k, run in learners.items()},
        "results": {name: result.to_dict() for name, result in results.items()},
    }


def rows_for(env_id, runs):
    agent = {AGENT: pretrained_run(env_id)}
    rows = [score(env_id, {PPO: ppo_run(env_id, runs)} | agent)]
    if env_id in LARGER:
        size, keywords = LARGER[env_id]
        rows.append(score(env_id, agent, size, **keywords))
    return rows


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "--env", nargs="*", choices=BUILT_IN, metavar="ID", help="score only these again"
    )
    parser.add_argument(
        "--runs",
        type=Path,
        default=Path(tempfile.gettempdir(), "bench-runs"),
        help="where PPO's runs and all results are kept (default: %(default)s)",
    )
    args, rows = parser.parse_args(), []
    for env_id in BUILT_IN:
        stored = args.runs / env_id.rpartition("/")[2] / "scores.json"
        if args.env is None or env_id in args.env or not stored.exists():
            start = time.monotonic()
            stored.parent.mkdir(parents=True, exist_ok=True)
            stored.write_text(json.dumps(rows_for(env_id, args.runs), indent=1))
            print(f"{env_id}: {time.monotonic() - start:.0f} s", flush=True)
        rows += json.loads(stored.read_text())
    page = DOCS / "benchmark.md"
    page.write_text(with_tables(page.read_text("utf-8"), tables(rows)), "utf-8")
    draw([row for row in rows if not row["size"]], DOCS / "benchmark.png")
    print(*tables(rows), sep="\n\n")


if __name__ == "__main__":
    main()
