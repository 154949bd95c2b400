"""Score the shipped agents, PPO and their rivals, and rewrite the figures in docs/benchmark.md.

Each ID takes four steps. "train" trains PPO, and on some IDs our agent with further seeds, unless
those runs are there already. "score" scores every policy. "larger" plays the shipped agents on more
links. "time" times every policy's decisions, and needs a machine that runs nothing else.

What is measured is stored under --runs, in a file scores.json for each ID. It has three parts:

    "scores"   each policy's figures by its name, and the ceiling's under "ceiling"
    "larger"   the same for a few policies on more links, with no ceiling
    "times"    the milliseconds that each policy takes to decide one block
"""

# ruff: noqa: E402
import os

for variable in ("D2D_GYM_THREADS", "OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"):
    os.environ[variable] = "1"  # Every policy gets one core. NumPy reads this when it loads.

import argparse
import json
import shutil
import tempfile
import time
import warnings
from pathlib import Path

import gymnasium as gym
from scores_page import AGENT, CEILING, CENTRAL_AGENT, FURTHER_SEEDS, LARGER, PPO, write_all

import d2d_agents
import d2d_gym
from d2d_agents.retrain import train_by_recipe
from d2d_agents.runs.folder import Run
from d2d_agents.runs.shipped import ids_with, pretrained_run
from d2d_gym.envs import BUILT_IN
from d2d_gym.evaluation import SHIELD
from d2d_gym.evaluation.digests import file_digest
from d2d_gym.evaluation.evaluator import Evaluator

ROOT = Path(__file__).parents[1]

# Baselines that are not in an ID's default table, but that papers often compare with.
FURTHER_BASELINES = {
    "D2D/Underlay-v0": ["greedy"],
    "D2D/Dense-v0": ["flashlinq", "itlinq"],
    "D2D/ManyCells-v0": ["greedy"],
    "D2D/V2X-v0": ["max-weight"],
}
# On these, the agent `pretrained` leads its rival, so further training seeds test that lead.
IDS_WITH_FURTHER_SEEDS = ("D2D/Mobile-v0", "D2D/Underlay-v0", "D2D/HetNet-v0")
# The figures of an `Evaluation` that are stored as they are.
FIGURES = (
    "sees",
    "is_baseline",
    "episodes",
    "mean_utility",
    "qos_rate",
    "fairness",
    "delivery_rate",
    "sum_log_rate",
    "rate_5th_percentile",
    "above_ceiling",
    "version",
)
STEPS = ("train", "score", "larger", "time")
TIMED_SHARE = 0.1  # Of each episode's blocks.


class Benchmark:
    """Measures one ID, and stores each result as soon as it has it.

    Every method measures only what `stored` lacks.

    Args:
        env_id: a built-in ID.
        runs: the folder that has a sub-folder for each ID.
    """

    def __init__(self, env_id, runs):
        self.env_id = env_id
        self.folder = runs / env_id.rpartition("/")[2]
        self.stored = {"scores": {}, "larger": {}, "times": {}}
        self._file = self.folder / "scores.json"
        if self._file.exists():
            self.stored = json.loads(self._file.read_text("utf-8"))

    def train(self):
        """Train PPO with its tuned settings, and our agent with any further seeds."""
        if not self._is_trained(PPO):
            folder = self.folder / PPO
            begun = (folder / "run.json").exists()
            d2d_agents.train(self.env_id, algo="ppo", out=folder, resume=begun, episodes=0)
        if self.env_id in IDS_WITH_FURTHER_SEEDS:
            for name, seed in FURTHER_SEEDS.items():
                if not self._is_trained(name):
                    shutil.rmtree(self.folder / name, ignore_errors=True)
                    train_by_recipe(self.env_id, AGENT, self.folder / name, seed)

    def forget_retrained(self):
        """Drop what is stored of learners whose weights have changed since."""
        digests = {name: _digest(run) for name, run in self._learners().items()}
        for name, figures in list(self.stored["scores"].items()):
            if figures.get("weights") != digests.get(name.removesuffix(SHIELD)):
                for part in ("scores", "larger", "times"):
                    self.stored[part].pop(name, None)

    def score(self):
        """Score the baselines and the learners on the evaluation episodes."""
        scores = self.stored["scores"]
        learners = self._learners()
        policies = self._policies(learners, without=scores)
        if not policies:
            return
        # The ceiling takes most of the time, so policies that come later share the stored one.
        results = d2d_gym.compare(policies, self.env_id, ceiling=CEILING not in scores)
        if CEILING not in scores:
            scores[CEILING] = _ceiling_figures(results[0])
        for result in results:
            figures = _figures(result, learners)
            if figures["checksums"] != scores[CEILING]["checksums"]:
                raise SystemExit(f"The episodes of {self.env_id} have changed. Leave out --keep.")
            if result.servable is None:  # With many pairs, only the ceiling knows that share.
                figures["qos_rate"] /= scores[CEILING]["servable"]
            scores[result.policy] = figures
        self._save()

    def score_larger(self):
        """Play the shipped agents and their rivals on more links than in training."""
        if self.env_id not in LARGER:
            return
        _, rivals, keywords = LARGER[self.env_id]
        learners = self._shipped()
        policies = {name: name for name in rivals}
        policies |= {name: run.agent() for name, run in learners.items()}
        policies = _without(policies, self.stored["larger"])
        if not policies:
            return
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", ".* was trained on other settings")
            results = d2d_gym.compare(policies, self.env_id, ceiling=False, **keywords)
        self.stored["larger"] |= {result.policy: _figures(result, learners) for result in results}
        self._save()

    def time(self):
        """Time the decisions, in batches of all the episodes, on the first blocks of each."""
        times = self.stored["times"]
        policies = self._policies(self._learners(), without=times)
        if not policies:
            return
        blocks = gym.spec(self.env_id).max_episode_steps
        # Queues are empty at first, and that makes decisions quick. So those episodes stay whole.
        if not Evaluator(self.env_id, {}).task.figures.has_packets:
            blocks = max(2, round(TIMED_SHARE * blocks))  # The first block is never counted.
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # They are about the short episodes' scores.
            results = d2d_gym.compare(
                policies, self.env_id, ceiling=CEILING not in times, max_episode_steps=blocks
            )
        times.setdefault(CEILING, results[0].ceiling_decision_ms)
        times |= {result.policy: result.decision_ms for result in results}
        self._save()

    def _policies(self, learners, without):
        """Return the baselines and the learners' agents by name, but for those in `without`."""
        task = Evaluator(self.env_id, {}).task
        baselines = [*task.baselines.default_baselines, *FURTHER_BASELINES.get(self.env_id, [])]
        policies = {
            name: name for name in baselines if not task.baselines.catalogue[name].is_ceiling
        }
        policies |= {name: run.agent() for name, run in learners.items()}
        if task.parts.shield is not None:
            policies[AGENT + SHIELD] = policies[AGENT]
        return _without(policies, without)

    def _learners(self):
        """Return the runs of the shipped agents, and of those that `train` has made, by name."""
        learners = self._shipped()
        for name in filter(self._is_trained, [PPO, *FURTHER_SEEDS]):
            learners[name] = Run.open(self.folder / name)
        return learners

    def _shipped(self):
        """Return the runs of the ID's shipped agents, by name."""
        names = [name for name in (AGENT, CENTRAL_AGENT) if self.env_id in ids_with(name)]
        return {name: pretrained_run(self.env_id, name) for name in names}

    def _is_trained(self, name):
        folder = self.folder / name
        return (folder / "run.json").exists() and Run.open(folder).record["status"] == "finished"

    def _save(self):
        published = Evaluator(self.env_id, {}).task.baselines.published_baseline
        self.stored["published"] = published
        self.folder.mkdir(parents=True, exist_ok=True)
        self._file.write_text(json.dumps(self.stored), "utf-8")


def _without(policies, names):
    return {name: policy for name, policy in policies.items() if name not in names}


def _digest(run):
    return file_digest(run.folder / "weights.npz")


def _figures(result, learners):
    """Return what is stored of one policy's result."""
    utilities, _, checksums = result._by_episode
    figures = {name: getattr(result, name) for name in FIGURES}
    figures["by_episode"] = utilities.tolist()
    figures["checksums"] = checksums.tolist()
    run = learners.get(result.policy.removesuffix(SHIELD))
    if run is not None:
        figures["algorithm"] = run.record["algo"]
        figures["steps"] = run.record["steps"]
        figures["weights"] = _digest(run)
    return figures


def _ceiling_figures(result):
    """Return what is stored of the ceiling that a result was scored against."""
    _, utilities, checksums = result._by_episode
    return {
        "kind": result.ceiling,
        "episodes": result.episodes,
        "mean_utility": result.mean_utility / result.score,
        "servable": result.servable,
        "version": result.version,
        "by_episode": utilities.tolist(),
        "checksums": checksums.tolist(),
    }


def main():
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument(
        "--env",
        nargs="*",
        choices=BUILT_IN,
        default=list(BUILT_IN),
        metavar="ID",
        help="measure only these; with none, only rewrite the page from what is stored",
    )
    parser.add_argument("--steps", nargs="+", choices=STEPS, default=STEPS, help="take only these")
    parser.add_argument(
        "--keep", action="store_true", help="keep what is stored, and measure only what is missing"
    )
    parser.add_argument(
        "--runs",
        type=Path,
        default=Path(tempfile.gettempdir(), "bench-runs"),
        help="where the runs and all results are kept (default: %(default)s)",
    )
    args = parser.parse_args()

    benchmarks = {env_id: Benchmark(env_id, args.runs) for env_id in BUILT_IN}
    for env_id in args.env:
        start = time.monotonic()
        benchmark = benchmarks[env_id]
        if "train" in args.steps:
            benchmark.train()
        if "score" in args.steps:
            benchmark.forget_retrained()
            if not args.keep:
                benchmark.stored["scores"] = {}
            benchmark.score()
        if "larger" in args.steps:
            if not args.keep:
                benchmark.stored["larger"] = {}
            benchmark.score_larger()
        if "time" in args.steps:
            if not args.keep:
                benchmark.stored["times"] = {}
            benchmark.time()
        print(f"{env_id}: {time.monotonic() - start:.0f} s", flush=True)

    scored = {env_id: each.stored for env_id, each in benchmarks.items() if each.stored["scores"]}
    unscored = [env_id for env_id in BUILT_IN if env_id not in scored]
    if unscored:
        print(f"{args.runs} has no scores of {', '.join(unscored)}, so the page leaves them out.")
    write_all(scored, ROOT)


if __name__ == "__main__":
    main()
