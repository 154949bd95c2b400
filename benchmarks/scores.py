"""Score the shipped agents, PPO and their rivals, and rewrite the figures in docs/benchmark.md.

The first run trains PPO on every ID. Run nothing else meanwhile, because the time of each
policy's decisions is measured too.
"""

# ruff: noqa: E402
import os

for variable in ("D2D_GYM_THREADS", "OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"):
    os.environ[variable] = "1"  # Every policy gets one core. NumPy reads this when it loads.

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
from d2d_gym.envs.registry import bare_task, make_env
from d2d_gym.evaluation import SHIELD

DOCS = Path(__file__).parents[1] / "docs"

# For each ID, the baselines that may be the strongest, apart from the one that is the ceiling.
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
DEFAULT_RIVALS = ["best-mode-pricing"]

# The same agents are also scored on more links. Each entry is a label for the size, and keywords
# for `compare`. Ceilings are slow there, so these take fewer or shorter episodes.
LARGER = {
    "D2D/MultiPair-v0": ("16 pairs", {"pairs": 16, "episodes": 400, "max_episode_steps": 5}),
    "D2D/Underlay-v0": ("twice", {"cues": 16, "pairs": 32, "subbands": 20, "episodes": 20}),
    "D2D/Dense-v0": ("twice", {"pairs": 100, "episodes": 100}),
    "D2D/ManyCells-v0": ("twice", {"cells": 10, "episodes": 20}),
    "D2D/V2X-v0": ("twice", {"cues": 8, "pairs": 8, "subbands": 8, "episodes": 250}),
    "D2D/Traffic-v0": ("twice", {"cues": 16, "pairs": 32, "subbands": 16, "episodes": 20}),
}


def ppo_run(env_id, runs):
    """Return the run of PPO with its tuned settings. Train it, or finish it, if that is needed."""
    folder = runs / env_id.rpartition("/")[2] / "ppo"
    begun = (folder / "run.json").exists()
    if not begun or Run.open(folder).record["status"] != "finished":
        d2d_agents.train(env_id, algo="ppo", out=folder, resume=begun, episodes=0, progress=True)
    return Run.open(folder)


def score(env_id, learners, size="", **keywords):
    """Score the learners and the baselines on the same episodes, and return a row of the table.

    Args:
        env_id: the environment.
        learners: the trained runs, by the name that the table gives them.
        size: a label such as "twice", if the keywords make the problem larger than in training.
            Such a row leaves out the weaker baselines.
        keywords: for `compare`.
    """
    environment = RunEnvironment(env_id, {})
    with make_env(env_id) as env:
        problem = bare_task(env).problem
    published = problem.published_baseline
    rivals = RIVALS.get(env_id, DEFAULT_RIVALS)
    baselines = [published, *rivals]
    if not size:
        baselines += [
            name for name in problem.default_baselines if not problem.catalogue[name].is_ceiling
        ]
    policies = {name: name for name in baselines}
    policies |= {name: run.agent() for name, run in learners.items()}
    if environment.has_shield():
        policies[AGENT + SHIELD] = policies[AGENT]
    with warnings.catch_warnings():
        if size:
            warnings.filterwarnings("ignore", ".* was trained on other settings")
        compared = d2d_gym.compare(policies, env_id, **keywords)
    results = {result.policy: result for result in compared}
    rivals = sorted(rivals, key=lambda name: -results[name].score)  # The strongest first.
    return {
        "id": env_id,
        "size": size,
        "published": published,
        "rivals": rivals,
        "lead": results[AGENT].minus(results[rivals[0]]),
        "training": {
            name: [run.record["algo"], run.record["steps"]] for name, run in learners.items()
        },
        "results": {name: result.to_dict() for name, result in results.items()},
    }


def rows_for(env_id, runs):
    """Return an ID's row at its own size, and its row at a larger size if it has one."""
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
    args = parser.parse_args()

    rows = []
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
