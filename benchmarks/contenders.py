"""Things to time. Each function returns a timer, which does some work and returns a rate."""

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
TWO_TIER, MULTI, UNDERLAY = "D2D/TwoTier-v0", "D2D/MultiPair-v0", "D2D/Underlay-v0"

clock = getattr(time, os.environ.get("BENCH_CLOCK", "perf_counter"))


def timer(work, count):
    def rate():
        start = clock()
        work()
        return count / (clock() - start)

    return rate


def single(env_id, steps, **keywords):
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
    """A round is, for our environments, a whole episode and the call that resets it.

    That call plays no block, so it takes time but counts for nothing.
    """
    env, ours = gym.make_vec(env_id, envs, **keywords), env_id.startswith("D2D")
    steps = gym.spec(env_id).max_episode_steps if ours else 100
    env.reset(seed=0)
    env.action_space.seed(0)
    actions = [env.action_space.sample() for _ in range(steps + ours)] * rounds

    def work():
        for action in actions:
            env.step(action)

    return timer(work, envs * rounds * steps)


def peer(python, name):
    """Return None if that interpreter is not there."""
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
        while line := process.stdout.readline():
            if line[0].isdigit():
                return float(line)
        raise ChildProcessError(f"{name} does not run in {python}")

    return rate


def paper_gains(count):
    env = gym.make_vec("D2D/TwoTier-v0", count, reference=None)
    env.reset(seed=0)
    return env.channel.gains


def solver(method, copies):
    batch = np.tile(paper_gains(100), (copies, 1, 1))
    return timer(lambda: method(batch, CELL.max_power_w, CELL.noise_w, CELL.min_sinr), len(batch))


def slsqp():
    """One run a channel from full power, with SciPy's default tolerance and differences."""
    gains, min_sinr = paper_gains(100), CELL.min_sinr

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

    levels = gains * CELL.max_power_w[:, None] / CELL.noise_w
    return timer(lambda: [solve(snr) for snr in levels], len(gains))


# Each makes a timer. The first release can run all of these.
CELL_ROWS = {
    "one env": partial(single, TWO_TIER, 20_000),
    "1,024 envs, `reference=None`": partial(vector, TWO_TIER, 1024, 3, reference=None),
    "1,024 envs": partial(vector, TWO_TIER, 1024, 2),
    "10,240 envs": partial(vector, TWO_TIER, 10_240),
    "`optimal_powers`, channels in a batch": partial(solver, d2d_gym.solvers.optimal_powers, 100),
    "`vertex_search`, channels in a batch": partial(solver, d2d_gym.solvers.vertex_search, 1000),
    **{
        f"{pairs} pairs, `reference=None`": partial(
            single, MULTI, steps, pairs=pairs, reference=None
        )
        for pairs, steps in ((12, 2000), (25, 2000), (48, 1000))
    },
}
UNDERLAY_LINKS = {24: 2000, 100: 200, 250: 50, 500: 50}  # With the steps to time.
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
