"""Time one checkout for `against.py`: a line of JSON is printed for each that is read."""

import json
import os
import sys
import time
from pathlib import Path

import gymnasium as gym

import d2d_gym

FOLDER, LAUNCHED = sys.argv[1:]
timers = {}


def first_step(env_id):
    """Return the seconds since this process was launched."""
    env = gym.make(env_id)
    env.reset(seed=0)
    env.step(env.action_space.sample())
    by_processor = os.environ.get("BENCH_CLOCK") == "process_time"
    return time.process_time() if by_processor else time.time() - float(LAUNCHED)


def score(env_id, episodes, seed):
    """Return the seconds, and the ceiling's mean utility."""
    from contenders import clock  # Not above: a first step must not wait for its imports.

    start = clock()
    result = d2d_gym.evaluate("paper", env_id, episodes=episodes, seed=seed)
    return clock() - start, result.mean_utility / result.score


def rate(name):
    from contenders import CELL_ROWS

    if name not in timers:
        timers.clear()
        timers[name] = CELL_ROWS[name]()
        timers[name]()
    return timers[name]()


if __name__ == "__main__":
    if not Path(d2d_gym.__file__).is_relative_to(FOLDER):
        sys.exit(f"d2d_gym came from {d2d_gym.__file__}, and not from {FOLDER}.")
    for line in sys.stdin:
        function, *arguments = json.loads(line)
        print(json.dumps(globals()[function](*arguments)), flush=True)
