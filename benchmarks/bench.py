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

from contenders import (
    CELL_ROWS,
    NETWORK_ROWS,
    TWO_TIER,
    UNDERLAY_LINKS,
    peer,
    single,
    slsqp,
    vector,
)
from figures import middle, short, span

from d2d_gym._jit.threads import thread_count

PARTS = ("cell", "networks", "other")
# Ours, theirs, and the least ratio that we want.
CELL_RATIOS = [
    ("one env", "`CartPole-v1`", 1),
    ("one env", "gym-d2d, 1 pair", 5),
    ("one env", "mobile-env, small central", 200),
    ("1,024 envs", "1,024 CartPoles", 0.1),
    ("1,024 envs, `reference=None`", "1,024 CartPoles", 0.3),
    ("10,240 envs", "1,024 envs", 0),
    ("25 pairs, `reference=None`", "gym-d2d, 25 pairs", 25),
    ("`optimal_powers`, channels in a batch", "one SLSQP run a channel", 50),
    ("`vertex_search`, channels in a batch", "one SLSQP run a channel", 1000),
]
NETWORK_RATIOS = [
    ("Underlay, 24 links", "gym-d2d, 24 links", 10),
    ("Underlay, 256 envs", "Underlay, 24 links", 1.5),
    ("Traffic", "Traffic without queues", 1 / 1.3),
    ("V2X, 256 envs", "V2X", 0),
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


def cell_timers(args):
    return {
        "`CartPole-v1`": single("CartPole-v1", 20_000),
        "gym-d2d, 1 pair": peer(args.gym_d2d, "gym-d2d-1"),
        "mobile-env, small central": peer(args.mobile_env, "mobile-env"),
        "1,024 CartPoles": vector("CartPole-v1", 1024, 15),
        **{name: make() for name, make in CELL_ROWS.items()},
        "gym-d2d, 25 pairs": peer(args.gym_d2d, "gym-d2d-25"),
        "one SLSQP run a channel": slsqp(),
    }


def network_timers(args):
    ours = {name: make() for name, make in NETWORK_ROWS.items()}
    return {"gym-d2d, 24 links": peer(args.gym_d2d, "gym-d2d-24"), **ours}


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


def print_ratios(rates, pairs):
    """Print a table for docs/performance.md, and under it the targets that were missed."""
    print("\n| ours | per second | against | per second | ratio | range |")
    print("|---|--:|---|--:|--:|--:|")
    missed = []
    for ours, theirs, target in pairs:
        if theirs in rates:
            ratios = [a / b for a, b in zip(rates[ours], rates[theirs], strict=True)]
            print(
                f"| {ours} | {middle(rates[ours])} | {theirs} | {middle(rates[theirs])} | "
                f"{middle(ratios)} | {span(ratios)} |"
            )
            if statistics.median(ratios) < target:
                missed.append(f"Missed: {ours} against {theirs}, target {short(target)}.")
    print("", *missed, sep="\n")


def print_cell(args):
    rates = measure(cell_timers(args), args.repeats)
    print_ratios(rates, CELL_RATIOS)
    few, many = (statistics.median(rates[f"{k} pairs, `reference=None`"]) for k in (12, 48))
    growth = math.log(few / many, 51 / 15)
    return {"growth of a step's cost from 15 to 51 links": f"links^{growth:.2f}"}


def print_networks(args):
    rates = measure(network_timers(args), args.repeats)
    print_ratios(rates, NETWORK_RATIOS)
    print("\n| Underlay's links | steps per second | ns a step, over sub-bands x links^2 |")
    print("|--:|--:|--:|")
    for links in UNDERLAY_LINKS:
        rate = statistics.median(rates[f"Underlay, {links} links"])
        print(f"| {links} | {short(rate)} | {short(1e9 / rate / (10 * links**2))} |")


def python(code, *arguments, **environment):
    start = time.perf_counter()
    command = [sys.executable, "-c", code, *arguments]
    output = subprocess.check_output(command, env=os.environ | environment, text=True)
    return time.perf_counter() - start, output


def start_and_memory():
    warm = statistics.median(python(START)[0] for _ in range(5))
    with tempfile.TemporaryDirectory() as empty:
        first = python(START, NUMBA_CACHE_DIR=empty)[0]
    rows = {
        "warm start: import, make, reset, step": f"{warm:.1f} s",
        "first start, which compiles": f"{first:.1f} s",
    }
    if sys.platform == "linux":
        peaks = [round(int(python(MEMORY, str(envs))[1]) / 1024) for envs in (1, 1024, 10_240)]
        rows["peak memory with 1, 1,024 and 10,240 envs"] = "{}, {} and {} MB".format(*peaks)
    return rows


def training_share():
    if importlib.util.find_spec("stable_baselines3") is None:
        print("Skipped: PPO's share needs the train extra.")
        return {}
    from d2d_agents import train
    from d2d_agents.algorithms.stable_baselines.learner import StableBaselinesLearner
    from d2d_agents.runs.checkpoints import Trainer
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
        (Trainer, "_on_progress"),
    ):
        clocked(owner, name)
    with tempfile.TemporaryDirectory() as out:
        train(steps=200_000, out=out, episodes=0)
    share = (spent["step"] + spent["reset"]) / (spent["learn"] - spent["_on_progress"])
    return {"the environment's share of PPO's training time": f"{share:.1%}"}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--repeats", type=int, default=11)
    parser.add_argument("--gym-d2d", default=".venv-gym-d2d/bin/python", metavar="PYTHON")
    parser.add_argument("--mobile-env", default=".venv-mobile-env/bin/python", metavar="PYTHON")
    parser.add_argument("--only", nargs="+", choices=PARTS, default=PARTS)
    args, other = parser.parse_args(), {}
    print(f"{platform.machine()}, {thread_count()} thread(s), Python {platform.python_version()}")
    if "cell" in args.only:
        other |= print_cell(args)
    if "networks" in args.only:
        print_networks(args)
    if "other" in args.only:
        other |= training_share() | start_and_memory()
    if other:
        print("\n| other | measured |\n|---|--:|")
        print(*(f"| {name} | {value} |" for name, value in other.items()), sep="\n")


if __name__ == "__main__":
    main()
