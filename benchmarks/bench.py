"""Speed, as ratios within one run. `make bench` runs this; run nothing else meanwhile."""

import argparse
import importlib.util
import math
import os
import platform
import statistics
import subprocess
import sys
import tempfile
import time

from contenders import paper_gains, peer, single, slsqp, solver, vector

from d2d_gym import solvers
from d2d_gym.threads import thread_count

TWO_TIER, MULTI = "D2D/TwoTier-v0", "D2D/MultiPair-v0"
RATIOS = [
    ("one env", "CartPole-v1", 1),
    ("one env", "gym-d2d, 1 pair", 5),
    ("one env", "mobile-env", 200),
    ("1,024 envs", "1,024 CartPoles", 0.1),
    ("1,024 envs, no reference", "1,024 CartPoles", 0.3),
    ("certified optimum", "SLSQP", 50),
    ("vertex search", "SLSQP", 1000),
    ("25 pairs, no reference", "gym-d2d, 25 pairs", 25),
    ("10,240 envs", "1,024 envs", None),
]
START = f"""
import gymnasium as gym
env = gym.make("d2d_gym:{TWO_TIER}")
env.reset(seed=0)
env.step(env.action_space.sample())
"""
MEMORY = f"""
import gymnasium as gym, sys
env = gym.make_vec("d2d_gym:{TWO_TIER}", int(sys.argv[1]))
env.reset(seed=0)
for _ in range(202):
    env.step(env.action_space.sample())
print(*[line.split()[1] for line in open("/proc/self/status") if line.startswith("VmHWM")])
"""


def timers(args):
    gains = paper_gains(100)
    return {
        "CartPole-v1": single("CartPole-v1", 20_000),
        "one env": single(TWO_TIER, 20_000),
        "gym-d2d, 1 pair": peer(args.gym_d2d, "gym-d2d-1"),
        "mobile-env": peer(args.mobile_env, "mobile-env"),
        "1,024 envs, no reference": vector(TWO_TIER, 1024, 3, reference=None),
        "1,024 CartPoles": vector("CartPole-v1", 1024, 15),
        "1,024 envs": vector(TWO_TIER, 1024, 2),
        "10,240 envs": vector(TWO_TIER, 10_240),
        "certified optimum": solver(solvers.optimal_powers, gains, 100),
        "SLSQP": slsqp(gains),
        "vertex search": solver(solvers.vertex_search, gains, 1000),
        "gym-d2d, 25 pairs": peer(args.gym_d2d, "gym-d2d-25"),
        "25 pairs, no reference": single(MULTI, 3000, pairs=25, reference=None),
        **{f"{k} pairs": single(MULTI, 1000, pairs=k, reference=None) for k in (12, 48)},
    }


def measure(contenders, repeats):
    """Return each contender's rates over interleaved repeats, after one round to warm up."""
    rates = {}
    for name, rate in contenders.items():
        try:
            if rate is None:
                raise ChildProcessError(f"{name} is not installed (make peers)")
            rate()
            rates[name] = []
        except OSError as error:
            print(f"Skipped: {error}.")
    for repeat in range(repeats):
        print(f"repeat {repeat + 1} of {repeats}", end="\r", file=sys.stderr)
        for name, measured in rates.items():
            measured.append(contenders[name]())
    return rates


def print_ratios(rates):
    print("\n| what | per second | against | per second | ratio | range | target |")
    print("|---|--:|---|--:|--:|--:|--:|")
    for ours, theirs, target in RATIOS:
        if theirs in rates:
            ratios = [a / b for a, b in zip(rates[ours], rates[theirs], strict=True)]
            ratio = statistics.median(ratios)
            verdict = "" if target is None else f"{target:,}" + " (missed)" * (ratio < target)
            print(
                f"| {ours} | {statistics.median(rates[ours]):,.0f} | {theirs} | "
                f"{statistics.median(rates[theirs]):,.0f} | {short(ratio)} | "
                f"{short(min(ratios))} to {short(max(ratios))} | {verdict} |"
            )
    slower = statistics.median(rates["12 pairs"]) / statistics.median(rates["48 pairs"])
    print(f"\nFrom 15 to 51 links a step's cost grows as links^{math.log(slower, 51 / 15):.2f}.")


def short(ratio):
    return f"{ratio:,.0f}" if ratio >= 100 else f"{ratio:#.3g}"


def python(code, *arguments, **environment):
    start = time.perf_counter()
    command = [sys.executable, "-c", code, *arguments]
    output = subprocess.check_output(command, env=os.environ | environment, text=True)
    return time.perf_counter() - start, output


def print_start_and_memory():
    print(f"Warm start: {statistics.median(python(START)[0] for _ in range(5)):.2f} s (target 2).")
    with tempfile.TemporaryDirectory() as empty:
        print(f"First start: {python(START, NUMBA_CACHE_DIR=empty)[0]:.1f} s (target 30).")
    for envs in (1, 1024, 10_240) if sys.platform == "linux" else ():
        print(f"Peak memory, {envs:,} env(s): {int(python(MEMORY, str(envs))[1]) / 1024:.0f} MB.")


def print_training_share():
    if importlib.util.find_spec("stable_baselines3") is None:
        print("Skipped: PPO's share needs the train extra.")
        return
    from d2d_agents import train
    from d2d_agents.checkpoints import Trainer
    from d2d_agents.learners.stable_baselines import StableBaselinesLearner
    from d2d_agents.vec_env import BatchedVecEnv

    spent = {}

    def clocked(owner, name):
        method = getattr(owner, name)

        def call(*arguments):
            start = time.perf_counter()
            result = method(*arguments)
            spent[name] = spent.get(name, 0) + time.perf_counter() - start
            return result

        setattr(owner, name, call)

    for owner, name in (
        (BatchedVecEnv, "step"),
        (BatchedVecEnv, "reset"),
        (StableBaselinesLearner, "learn"),
        (Trainer, "_tick"),
    ):
        clocked(owner, name)
    with tempfile.TemporaryDirectory() as out:
        train(steps=200_000, out=out, episodes=0)
    share = (spent["step"] + spent["reset"]) / (spent["learn"] - spent["_tick"])
    print(f"The env's share of PPO's time, checkpoints aside: {share:.1%} (target 15%).")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--repeats", type=int, default=11)
    parser.add_argument("--gym-d2d", default=".venv-gym-d2d/bin/python", metavar="PYTHON")
    parser.add_argument("--mobile-env", default=".venv-mobile-env/bin/python", metavar="PYTHON")
    parser.add_argument("--ratios-only", action="store_true")
    args = parser.parse_args()
    print(f"{platform.machine()}, {thread_count()} thread(s), Python {platform.python_version()}")
    print_ratios(measure(timers(args), args.repeats))
    if not args.ratios_only:
        print_start_and_memory()
        print_training_share()


if __name__ == "__main__":
    main()
