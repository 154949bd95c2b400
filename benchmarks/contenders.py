"""The work that `bench.py` and `against.py` time.

A timer is a function without arguments. It does a fixed amount of work, and returns the rate per
second: of steps for an environment, and of channels for a solver.
"""

import os
import subprocess
import time
from functools import partial
from pathlib import Path

import gymnasium as gym
import numpy as np
from scipy.optimize import minimize

import d2d_gym

CELL = d2d_gym.Scenario()
TWO_TIER = "D2D/TwoTier-v0"
MULTI_PAIR = "D2D/MultiPair-v0"
UNDERLAY = "D2D/Underlay-v0"

# BENCH_CLOCK=process_time counts the processor's time, which a busy machine disturbs less.
clock = getattr(time, os.environ.get("BENCH_CLOCK", "perf_counter"))


def timer(work, count):
    """Return a timer for `work`, a function that does `count` steps or solves."""

    def rate():
        start = clock()
        work()
        return count / (clock() - start)

    return rate


def single(env_id, steps, **keywords):
    """Return a timer for one environment, with random actions that are drawn beforehand."""
    env = gym.make(env_id, **keywords)
    env.reset(seed=0)
    env.action_space.seed(0)
    actions = [env.action_space.sample() for _ in range(steps)]

    def work():
        for action in actions:
            _, _, terminated, truncated, _ = env.step(action)
            if terminated or truncated:
                env.reset()

    return timer(work, steps)


def vector(env_id, envs, rounds=1, **keywords):
    """Return a timer for a vector environment, with random actions that are drawn beforehand.

    For our environments, a round is a whole episode and the call that resets it. That call plays no
    block, so it takes time but does not count as a step. For others, a round is 100 steps.
    """
    env = gym.make_vec(env_id, envs, **keywords)
    if env_id.startswith("D2D"):
        steps = gym.spec(env_id).max_episode_steps
        calls = steps + 1
    else:
        steps = 100
        calls = steps
    env.reset(seed=0)
    env.action_space.seed(0)
    actions = [env.action_space.sample() for _ in range(calls)] * rounds

    def work():
        for action in actions:
            env.step(action)

    return timer(work, envs * rounds * steps)


def peer(python, name):
    """Return a timer for another project's environment, which `peer.py` runs.

    `python` is the interpreter that has that project installed. Return None if it does not exist.
    """
    if not Path(python).exists():
        return None
    process = subprocess.Popen(
        [python, Path(__file__).with_name("peer.py"), name],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        stderr=subprocess.DEVNULL,
        text=True,
    )

    def rate():
        print(file=process.stdin, flush=True)
        for line in process.stdout:
            if line[0].isdigit():  # Skip whatever else the peer prints.
                return float(line)
        raise ChildProcessError(f"{name} does not run in {python}")

    return rate


def paper_gains(count):
    """Return the gains of some channels of the paper's cell, (count, 3, 3)."""
    env = gym.make_vec(TWO_TIER, count, reference=None)
    env.reset(seed=0)
    return env.channel.gains


def solver(method, copies):
    """Return a timer for one of our solvers, on a batch that repeats 100 channels."""
    batch = np.tile(paper_gains(100), (copies, 1, 1))
    return timer(lambda: method(batch, CELL.max_power_w, CELL.noise_w, CELL.min_sinr), len(batch))


def slsqp():
    """Return a timer for SciPy's SLSQP, which solves the same problem one channel at a time.

    It starts at full power, and uses SciPy's default tolerance and finite differences.
    """
    min_sinr = CELL.min_sinr

    def solve(snr):
        own = np.diag(snr)
        cross = snr - np.diag(own)

        def sinr(log_powers):
            powers = np.exp(log_powers)
            return own * powers / (1 + powers @ cross)

        minimize(
            lambda x: -np.log2(1 + sinr(x)).sum(),
            np.zeros(3),
            method="SLSQP",
            bounds=[(-25, 0)] * 3,
            constraints={"type": "ineq", "fun": lambda x: np.log(sinr(x) / min_sinr)},
        )

    snrs = paper_gains(100) * CELL.max_power_w[:, None] / CELL.noise_w
    return timer(lambda: [solve(snr) for snr in snrs], len(snrs))


# In these tables, each value makes a timer when it is called. Every release can run the cell's.
CELL_ROWS = {
    "one env": partial(single, TWO_TIER, 20_000),
    "1,024 envs, `reference=None`": partial(vector, TWO_TIER, 1024, 3, reference=None),
    "1,024 envs": partial(vector, TWO_TIER, 1024, 2),
    "10,240 envs": partial(vector, TWO_TIER, 10_240),
    "`optimal_powers`, channels in a batch": partial(solver, d2d_gym.solvers.optimal_powers, 100),
    "`vertex_search`, channels in a batch": partial(solver, d2d_gym.solvers.vertex_search, 1000),
    "12 pairs, `reference=None`": partial(single, MULTI_PAIR, 2000, pairs=12, reference=None),
    "25 pairs, `reference=None`": partial(single, MULTI_PAIR, 2000, pairs=25, reference=None),
    "48 pairs, `reference=None`": partial(single, MULTI_PAIR, 1000, pairs=48, reference=None),
}

# The rows of `bench.py`. Underlay has 8 CUEs, and the rest of its links are pairs.
UNDERLAY_LINKS = {24: 2000, 100: 200, 250: 50, 500: 50}  # From links to the steps to time.
NETWORK_ROWS = {
    **{
        f"Underlay, {links} links": partial(single, UNDERLAY, steps, pairs=links - 8)
        for links, steps in UNDERLAY_LINKS.items()
    },
    "Underlay, 256 envs": partial(vector, UNDERLAY, 256),
    "Traffic": partial(single, "D2D/Traffic-v0", 2000),
    "Traffic without queues": partial(
        single, "D2D/Traffic-v0", 2000, scenario={"packet_bytes": "none"}
    ),
    "V2X": partial(single, "D2D/V2X-v0", 5000),
    "V2X, 256 envs": partial(vector, "D2D/V2X-v0", 256),
}

# The rows of `against.py`: every network's ID, alone and in a batch.
EVERY_NETWORK_ROWS = {
    "Underlay, one env": partial(single, UNDERLAY, 2000),
    "Underlay, 64 envs": partial(vector, UNDERLAY, 64),
    "Dense, one env": partial(single, "D2D/Dense-v0", 1000),
    "Dense, 64 envs": partial(vector, "D2D/Dense-v0", 64, 3),
    "ManyCells, one env": partial(single, "D2D/ManyCells-v0", 3000),
    "ManyCells, 64 envs": partial(vector, "D2D/ManyCells-v0", 64, 2),
    "V2X, one env": partial(single, "D2D/V2X-v0", 5000),
    "V2X, 256 envs": partial(vector, "D2D/V2X-v0", 256),
    "Traffic, one env": partial(single, "D2D/Traffic-v0", 2000),
    "Traffic, 64 envs": partial(vector, "D2D/Traffic-v0", 64),
}
