"""The process that times one checkout for `against.py`.

Its arguments are the checkout's folder and the time at which it was launched. Each line that it
reads is a JSON list: the name of a function below, and its arguments. It prints the result as a
line of JSON. It must use only what every release of the package has.
"""

import functools
import json
import os
import sys
import time
from pathlib import Path

import gymnasium as gym

import d2d_gym

FOLDER, LAUNCHED = sys.argv[1:]

# The functions import `contenders` themselves, because a first step must not wait for its imports.


def first_step(env_id):
    """Make an environment and step it. Return the seconds since this process was launched."""
    env = gym.make(env_id)
    env.reset(seed=0)
    env.step(env.action_space.sample())
    if os.environ.get("BENCH_CLOCK") == "process_time":
        return time.process_time()
    return time.time() - float(LAUNCHED)


def score(env_id, policy, episodes, seed):
    """Score a baseline. Return the seconds that it took, and the ceiling's mean utility."""
    from contenders import clock

    start = clock()
    result = d2d_gym.evaluate(policy, env_id, episodes=episodes, seed=seed)
    return {"seconds": clock() - start, "ceiling": result.mean_utility / result.score}


def table(env_id, episodes, seed):
    """Score an ID's default baselines. Return the seconds that it took."""
    from contenders import clock

    baselines = list(gym.make(env_id).unwrapped.model.default_baselines)
    start = clock()
    d2d_gym.compare(baselines, env_id, episodes=episodes, seed=seed)
    return clock() - start


def rate(name):
    """Run one of the rows in `contenders` once, and return its rate per second."""
    return warm_timer(name)()


@functools.lru_cache(maxsize=1)  # Only the latest, since a large batch takes much memory.
def warm_timer(name):
    """Make a row's timer, and run it once so that its kernels are compiled."""
    from contenders import CELL_ROWS, EVERY_NETWORK_ROWS

    timer = (CELL_ROWS | EVERY_NETWORK_ROWS)[name]()
    timer()
    return timer


def main():
    if not Path(d2d_gym.__file__).is_relative_to(FOLDER):
        sys.exit(f"d2d_gym came from {d2d_gym.__file__}, and not from {FOLDER}.")
    functions = {"first_step": first_step, "score": score, "table": table, "rate": rate}
    for line in sys.stdin:
        name, *arguments = json.loads(line)
        print(json.dumps(functions[name](*arguments)), flush=True)


if __name__ == "__main__":
    main()
