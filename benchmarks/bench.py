"""Measure our speed against other environments and solvers, as ratios within one run.

`make bench` runs this, and it prints the tables of docs/performance.md. Run nothing else meanwhile.
"""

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
from figures import median_text, range_text, three_digits

from d2d_gym._jit.threads import thread_count

PARTS = ("cell", "networks", "other")
# Each is our row, the row that it is compared with, and the least ratio that we want (0 for none).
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
# Programs that are timed or measured in a fresh interpreter.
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
    """Return the timers by name. A peer that is not installed has None."""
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


def measure(timers, repeats):
    """Return each timer's rates. The timers take turns, after one round to warm up."""
    rates = {}
    for name, timer in timers.items():
        if timer is None:
            print(f"Skipped: {name} is not installed (make peers).")
            continue
        try:
            timer()
        except OSError as error:
            print(f"Skipped: {error}.")
        else:
            rates[name] = []
    for repeat in range(repeats):
        print(f"repeat {repeat + 1} of {repeats}", end="\r", file=sys.stderr)
        for name, measured in rates.items():
            measured.append(timers[name]())
    return rates


def print_ratios(rates, comparisons):
    """Print a table for docs/performance.md, and under it the targets that were missed."""
    print("\n| ours | per second | against | per second | ratio | range |")
    print("|---|--:|---|--:|--:|--:|")
    missed = []
    for ours, theirs, target in comparisons:
        if theirs not in rates:
            continue
        repeats = zip(rates[ours], rates[theirs], strict=True)
        ratios = [our_rate / their_rate for our_rate, their_rate in repeats]
        print(
            f"| {ours} | {median_text(rates[ours])} | {theirs} | {median_text(rates[theirs])} | "
            f"{median_text(ratios)} | {range_text(ratios)} |"
        )
        if statistics.median(ratios) < target:
            missed.append(f"Missed: {ours} against {theirs}, target {three_digits(target)}.")
    print("", *missed, sep="\n")


def print_cell(args):
    """Print the cell's table. Return a row for the table of other figures."""
    rates = measure(cell_timers(args), args.repeats)
    print_ratios(rates, CELL_RATIOS)
    # The cell has three more links than pairs.
    rate_15_links = statistics.median(rates["12 pairs, `reference=None`"])
    rate_51_links = statistics.median(rates["48 pairs, `reference=None`"])
    exponent = math.log(rate_15_links / rate_51_links, 51 / 15)
    return {"growth of a step's cost from 15 to 51 links": f"links^{exponent:.2f}"}


def print_networks(args):
    """Print the networks' table, and how the cost of a step grows with the links."""
    rates = measure(network_timers(args), args.repeats)
    print_ratios(rates, NETWORK_RATIOS)
    print("\n| Underlay's links | steps per second | ns a step, over sub-bands x links^2 |")
    print("|--:|--:|--:|")
    for links in UNDERLAY_LINKS:
        rate = statistics.median(rates[f"Underlay, {links} links"])
        gains = 10 * links**2  # Underlay has 10 sub-bands.
        print(f"| {links} | {three_digits(rate)} | {three_digits(1e9 / rate / gains)} |")


def run_python(code, *arguments, **environment):
    """Run a program in a fresh interpreter, and return what it prints."""
    command = [sys.executable, "-c", code, *arguments]
    return subprocess.check_output(command, env=os.environ | environment, text=True)


def start_seconds(**environment):
    """Return how long a fresh interpreter takes to make an environment and step it once."""
    start = time.perf_counter()
    run_python(START, **environment)
    return time.perf_counter() - start


def start_and_memory():
    """Return the rows on the time of a start, and on Linux on the peak memory."""
    warm_s = statistics.median(start_seconds() for _ in range(5))
    with tempfile.TemporaryDirectory() as empty:
        first_s = start_seconds(NUMBA_CACHE_DIR=empty)
    rows = {
        "warm start: import, make, reset, step": f"{warm_s:.1f} s",
        "first start, which compiles": f"{first_s:.1f} s",
    }
    if sys.platform == "linux":
        peaks_kb = [int(run_python(MEMORY, str(envs))) for envs in (1, 1024, 10_240)]
        one, many, most = (round(peak_kb / 1024) for peak_kb in peaks_kb)
        rows["peak memory with 1, 1,024 and 10,240 envs"] = f"{one}, {many} and {most} MB"
    return rows


def training_share():
    """Train PPO, and return a row on the share of the time that the environment takes."""
    if importlib.util.find_spec("stable_baselines3") is None:
        print("Skipped: PPO's share needs the train extra.")
        return {}
    from d2d_agents import train
    from d2d_agents.algorithms.stable_baselines.learner import StableBaselinesLearner
    from d2d_agents.runs.checkpoints import Trainer
    from d2d_agents.vec_env import BatchedVecEnv

    spent = {}  # The seconds in each method, by its name.

    def clocked(owner, name):
        """Replace a class's method with one that adds its time to `spent`."""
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
    # The trainer's own work, such as scoring and checkpoints, is not PPO's time.
    share = (spent["step"] + spent["reset"]) / (spent["learn"] - spent["_on_progress"])
    return {"the environment's share of PPO's training time": f"{share:.1%}"}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--repeats", type=int, default=11)
    parser.add_argument("--gym-d2d", default=".venv-gym-d2d/bin/python", metavar="PYTHON")
    parser.add_argument("--mobile-env", default=".venv-mobile-env/bin/python", metavar="PYTHON")
    parser.add_argument("--only", nargs="+", choices=PARTS, default=PARTS)
    args = parser.parse_args()
    other = {}  # The rows of the last table.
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
