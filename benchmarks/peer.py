"""Time another project's environment, in the interpreter that has it installed.

The argument is a key of `PEERS`. For each line that it reads, this script plays the same random
actions and prints the steps per second. Each peer's function returns the environment, the actions,
and a function that tells from a step's result whether the episode has ended.
"""

import os
import sys
import time

clock = getattr(time, os.environ.get("BENCH_CLOCK", "perf_counter"))


def gym_d2d(config, steps):
    import gym
    import gym_d2d  # noqa: F401

    env = gym.make("D2DEnv-v0", env_config=config)
    agents = list(env.reset())
    # The first three letters of an agent's name are its kind, and each kind has an action space.
    actions = [{name: env.action_space[name[:3]].sample() for name in agents} for _ in range(steps)]

    def ended(result):
        _, _, dones, _ = result
        return dones["__all__"]

    return env, actions, ended


def mobile_env():
    import gymnasium
    import mobile_env  # noqa: F401

    env = gymnasium.make("mobile-small-central-v0")
    env.reset(seed=0)
    actions = [env.action_space.sample() for _ in range(100)]

    def ended(result):
        _, _, terminated, truncated, _ = result
        return terminated or truncated

    return env, actions, ended


PEERS = {
    "gym-d2d-1": lambda: gym_d2d({"num_cues": 1, "num_due_pairs": 1, "num_rbs": 1}, 2000),
    "gym-d2d-25": lambda: gym_d2d({}, 100),
    "gym-d2d-24": lambda: gym_d2d({"num_cues": 8, "num_due_pairs": 16, "num_rbs": 10}, 200),
    "mobile-env": mobile_env,
}


def main():
    env, actions, ended = PEERS[sys.argv[1]]()
    for _ in sys.stdin:
        start = clock()
        for action in actions:
            if ended(env.step(action)):
                env.reset()
        print(len(actions) / (clock() - start), flush=True)


if __name__ == "__main__":
    main()
