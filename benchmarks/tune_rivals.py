"""Tune the constants of `local-rule`, `paced` and `itlinq-tuned` on a preset's tuning episodes.

    python benchmarks/tune_rivals.py local-rule underlay --seconds 60

An evolution strategy starts from the constants in use, and draws new episodes for each generation.
It prints the constants that it found, and the mean utility of the old and the new on further
tuning episodes. Copy the new into the baseline's module if they are better.
"""

import argparse
import itertools
import time

import numpy as np

from d2d_gym import load_scenario
from d2d_gym.core.baseline import Baseline
from d2d_gym.core.outcomes import UTILITY
from d2d_gym.network.baselines import admission
from d2d_gym.network.baselines.local_rule import local_rule, local_tuning
from d2d_gym.network.baselines.paced import paced, paced_constants
from d2d_gym.network.problem import NetworkProblem
from d2d_gym.seeds import TUNING_SEED

POPULATION = 20
EPISODES = {"underlay": 10, "dense": 20, "many-cells": 16, "v2x": 100, "traffic": 6}
EPISODES |= {"het-net": 10, "fair": 10}
CHECK_BATCHES = 10
FIRST_SPREAD = 0.2  # As a fraction of each constant's size.
SIGNED = ("floor", "margin_db", "crowding", "relayed")  # All other constants stay at 0 or above.


def itlinq_tuned(problem, seen, state, memory, limit):
    """Give this baseline the arguments of the other two."""
    return admission.itlinq_tuned(problem, seen, limit)


# Each baseline's function, and the function that gives its constants for a problem.
RIVALS = {
    "local-rule": (local_rule, lambda problem: local_tuning(problem.scenario, problem.objective)),
    "paced": (paced, lambda problem: paced_constants(problem.scenario)),
    "itlinq-tuned": (itlinq_tuned, lambda problem: admission.TUNED_FOR_DENSE),
}


def free_values(constants):
    """Return the constants to tune, by name. One that is 0 or infinite is switched off."""
    values = {}
    for name, value in constants._asdict().items():
        if isinstance(value, tuple):
            values |= free_values(value)
        elif value and np.isfinite(value):
            values[name] = value
    return values


def with_values(constants, values):
    """Return nested constants with some of them replaced by name."""
    changes = {}
    for name, value in constants._asdict().items():
        if isinstance(value, tuple):
            changes[name] = with_values(value, values)
        elif name in values:
            changes[name] = float(values[name] if name in SIGNED else max(values[name], 0))
    return constants._replace(**changes)


def tuning_batches(problem, episodes):
    """Yield batches of new episodes without end, each a list of blocks, (episodes, ...)."""
    rows = np.arange(episodes)
    for first_seed in itertools.count(TUNING_SEED, episodes):
        rngs = [np.random.default_rng(first_seed + episode) for episode in range(episodes)]
        source = problem.dynamics.simulator(episodes)
        source.start(rows, rngs, [None] * episodes, 0 * rows)
        length = problem.horizon if problem.is_fair else problem.scenario.episode_blocks
        yield [source.draw(rows, rngs, 1)[0][:, 0].copy() for _ in range(length)]


def mean_utility(problem, rival, constants, batch):
    """Play a batch of episodes with a baseline, and return its mean utility in a block."""
    decide, _ = RIVALS[rival]
    episodes = len(batch[0])
    state = np.zeros((episodes, problem.state_size))
    memory = np.zeros((episodes, Baseline(rival, problem).memory_size))
    total = 0.0
    for blocks in batch:
        plans = decide(problem, blocks, state, memory, constants)
        total += problem.outcomes(blocks, plans, state)[:, UTILITY].mean()
    return total / len(batch)


def evolve(problem, rival, constants, batches, seconds):
    """Return the constants after about that much processor time."""
    start_values = free_values(constants)
    names = list(start_values)
    mean = np.array(list(start_values.values()))
    spread = FIRST_SPREAD * np.maximum(np.abs(mean), 0.1)
    parents = POPULATION // 2
    rank_weights = np.log(parents + 0.5) - np.log(np.arange(1, parents + 1))
    rank_weights /= rank_weights.sum()

    rng = np.random.default_rng(0)
    start = time.process_time()
    while (progress := (time.process_time() - start) / seconds) < 1:
        batch = next(batches)
        noise = rng.standard_normal((parents, len(mean)))
        noise = np.concatenate([noise, -noise])
        utilities = []
        for values in mean + spread * noise:
            candidate = with_values(constants, dict(zip(names, values, strict=True)))
            utilities.append(mean_utility(problem, rival, candidate, batch))
        best_noise = noise[np.argsort(utilities)[::-1][:parents]]
        mean += (1 - 0.8 * progress) * spread * (rank_weights @ best_noise)
        spread *= np.exp(0.15 * (rank_weights @ best_noise**2 - 1))
    return with_values(constants, dict(zip(names, mean.round(3), strict=True)))


def main():
    """Tune one baseline on one preset."""
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("rival", choices=RIVALS)
    parser.add_argument("preset", choices=EPISODES)
    parser.add_argument("--objective", default="sum-rate")
    parser.add_argument("--seconds", type=float, default=60)
    args = parser.parse_args()

    problem = NetworkProblem(load_scenario(args.preset), args.objective)
    batches = tuning_batches(problem, EPISODES[args.preset])
    _, constants_for = RIVALS[args.rival]
    old = constants_for(problem)
    mean_utility(problem, args.rival, old, next(batches))  # Compile before the clock starts.
    new = evolve(problem, args.rival, old, batches, args.seconds)

    utilities = [
        [mean_utility(problem, args.rival, constants, batch) for constants in (old, new)]
        for batch in itertools.islice(batches, CHECK_BATCHES)
    ]
    old_utility, new_utility = np.mean(utilities, axis=0)
    print(new)
    print(f"Mean utility: {old_utility:.3f} before, {new_utility:.3f} after.")


if __name__ == "__main__":
    main()
