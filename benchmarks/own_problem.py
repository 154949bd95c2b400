"""Time the example problems against the same NumPy code in a hand-written Gymnasium environment.

    python benchmarks/own_problem.py

The contenders take turns, and each ratio is the median over the rounds.
"""

import statistics
import sys
import time
from pathlib import Path

import gymnasium as gym
import numpy as np

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "examples"))
from battery import Battery
from surface import Surface

BLOCKS = 50
BATCH = 256
ROUNDS = 15


class HandWritten(gym.Env):
    """Calls a problem's three methods, with no checks and no copies."""

    def __init__(self, problem, action_shape):
        self.problem = problem
        self.action_shape = action_shape
        self.low = problem.action_space.low
        self.high = problem.action_space.high

    def reset(self, *, seed=None, options=None):
        super().reset(seed=seed)
        self.episode = self.problem.draw(self.np_random, BLOCKS)
        self.state = {name: array[None] for name, array in self.problem.first_state().items()}
        self.time = 0
        return self.observe(), {}

    def step(self, action):
        action = np.clip(action.reshape(self.action_shape), self.low, self.high)
        step = self.problem.step(self.block, self.state, action)
        self.state = step.state or self.state
        self.time += 1
        rates = step.rates[0]
        reward = float(rates.sum()) / len(rates)
        return self.observe(), reward, False, self.time == BLOCKS, {"rates": rates}

    def observe(self):
        time = min(self.time, BLOCKS - 1)
        self.block = {name: array[time : time + 1] for name, array in self.episode.items()}
        return self.problem.observe(self.block, self.state).astype(np.float32).ravel()


def seconds_per_step(env, action, episodes, rows=1):
    began = time.perf_counter()
    for _ in range(episodes):
        env.reset()
        for _ in range(BLOCKS):
            env.step(action)
    return (time.perf_counter() - began) / (episodes * BLOCKS * rows)


def main():
    print("| problem | a step over the hand-written one's | steps a second of a batch over one |")
    print("|---|--:|--:|")
    cases = [("Lab/Battery-v0", Battery(), (1, 4, 1)), ("Lab/Surface-v0", Surface(), (1, 8))]
    for env_id, problem, action_shape in cases:
        single = gym.make(env_id)
        batch = gym.make_vec(env_id, BATCH)
        by_hand = HandWritten(problem, action_shape)
        action = single.action_space.sample()
        actions = batch.action_space.sample()
        overheads = []
        speed_ups = []
        for _ in range(ROUNDS):
            single_s = seconds_per_step(single, action, 10)
            overheads.append(single_s / seconds_per_step(by_hand, action, 10))
            speed_ups.append(single_s / seconds_per_step(batch, actions, 1, BATCH))
        overhead = statistics.median(overheads)
        print(f"| {env_id} | {overhead:.2f} | {statistics.median(speed_ups):.1f} |")


if __name__ == "__main__":
    main()
