"""Things to time. Each function returns a timer, which does some work and returns a rate."""

import subprocess
import time
from pathlib import Path

import gymnasium as gym
import numpy as np
from scipy.optimize import minimize

import d2d_gym

CELL = d2d_gym.Scenario()


def timer(work, count):
    def rate():
        start = time.perf_counter()
        work()
        return count / (time.perf_counter() - start)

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
    """A round is 101 calls: for our environments a whole episode and the call that resets it.

    That call plays no block, so it takes time but counts for nothing.
    """
    env = gym.make_vec(env_id, envs, **keywords)
    env.reset(seed=0)
    env.action_space.seed(0)
    actions = [env.action_space.sample() for _ in range(101)] * rounds

    def work():
        for action in actions:
            env.step(action)

    return timer(work, envs * rounds * (100 if env_id.startswith("D2D") else 101))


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


def solver(method, gains, copies):
    batch = np.tile(gains, (copies, 1, 1))
    return timer(lambda: method(batch, CELL.max_power_w, CELL.noise_w, CELL.min_sinr), len(batch))


def slsqp(gains):
    """One run a channel from full power, with SciPy's default tolerance and differences."""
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

    levels = gains * CELL.max_power_w[:, None] / CELL.noise_w
    return timer(lambda: [solve(snr) for snr in levels], len(gains))
