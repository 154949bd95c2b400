"""Time `parallel_vec_env` against the central batch of the same ID, as a ratio within one run.

    python benchmarks/multi_agent.py

A ratio of 1 means that the agents' batch plays as many blocks a second as the central one.
"""

import gymnasium as gym
from contenders import MULTI_PAIR, UNDERLAY, timer, vector
from figures import median_text, range_text

import d2d_gym

REPEATS = 9
# Each is an ID, and how many of its episodes run side by side.
ROWS = [
    ("D2D/V2X-v0", 16),
    ("D2D/V2X-v0", 256),
    (UNDERLAY, 64),
    ("D2D/Traffic-v0", 64),
    ("D2D/ManyCells-v0", 64),
    ("D2D/Dense-v0", 64),
    (MULTI_PAIR, 64),
    ("D2D/TwoTier-v0", 256),
]


def agents(env_id, envs):
    """Return a timer for one episode of the agents' batch, and the step that resets it."""
    env = d2d_gym.parallel_vec_env(env_id, envs)
    steps = gym.spec(env_id).max_episode_steps
    env.reset(seed=0)
    env.action_space.seed(0)
    actions = [env.action_space.sample() for _ in range(steps + 1)]

    def work():
        for action in actions:
            env.step(action)

    return timer(work, envs * steps)


def main():
    print("| ID | envs | agents' batch over central batch | range |\n|---|---|---|---|")
    for env_id, envs in ROWS:
        ours = agents(env_id, envs)
        central = vector(env_id, envs)
        ratios = [ours() / central() for _ in range(1 + REPEATS)][1:]  # The first one compiles.
        print(f"| {env_id} | {envs} | {median_text(ratios)} | {range_text(ratios)} |")


if __name__ == "__main__":
    main()
