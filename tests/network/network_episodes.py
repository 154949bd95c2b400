"""Play baselines on a network's episodes, without an environment."""

import numpy as np

from d2d_gym.core.baseline import Baseline
from d2d_gym.core.outcomes import RATES, UTILITY
from d2d_gym.network.baselines import ceiling
from d2d_gym.network.problem import NetworkProblem
from d2d_gym.network.simulation import chunk_length
from d2d_gym.seeds import evaluation_seed

PRESETS = [name for name in NetworkProblem.presets if name not in ("het-net", "fair")]
FIRST_SEED = evaluation_seed(0)


def started(scenario, episodes, first_seed=FIRST_SEED, positions=None):
    rows, source = np.arange(episodes), NetworkProblem(scenario).dynamics.simulator(episodes)
    rngs = [np.random.default_rng(first_seed + episode) for episode in range(episodes)]
    if positions is not None:
        source.pins[:] = [source.kinds.pins("positions", positions)] * episodes
    source.start(rows, rngs, [None] * episodes, 0 * rows)
    return source, rows, rngs


def stream(scenario, episodes, blocks, first_seed=FIRST_SEED):
    """Yield each block of the episodes, true and as seen, (episodes, *block_shape)."""
    source, rows, rngs = started(scenario, episodes, first_seed)
    length = chunk_length(scenario)
    for block in range(blocks):
        if block % length == 0:
            chunk = source.draw(rows, rngs, length)
        yield tuple(np.ascontiguousarray(part[:, block % length]) for part in chunk)


def mean_outcomes(scenario, names, episodes, blocks, first_seed=FIRST_SEED):
    """Return the mean outcome of each baseline, given by name or as a function, or "ceiling"."""
    problem = NetworkProblem(scenario)
    named = [name for name in names if name in problem.catalogue]
    deciders = {name: Baseline(name, problem, first_seed - 1) for name in named}
    states = {name: np.zeros((episodes, problem.state_size)) for name in names}
    memories = {name: np.zeros((episodes, deciders[name].memory_size)) for name in named}
    totals = dict.fromkeys(names, 0)
    for true, seen in stream(scenario, episodes, blocks, first_seed):
        for name, state in states.items():
            if name == "ceiling":
                outcomes = ceiling(problem, true)[1]
            else:
                plans = (
                    name(problem, seen, state)
                    if callable(name)
                    else deciders[name](seen, state, memories[name])
                )
                outcomes = problem.outcomes(true, plans, state)
            totals[name] += outcomes.mean(axis=0) / blocks
    return totals


def packet_figures(scenario, names, episodes, first_seed=FIRST_SEED):
    """Return each baseline's CUE sum rate, delivery rate and score."""
    means = mean_outcomes(
        scenario, [*names, "ceiling"], episodes, scenario.episode_blocks, first_seed
    )
    figures = {}
    for name in names:
        rates, delivered, expired, _, _ = means[name][RATES:].reshape(5, -1)
        delivery = delivered.sum() / (delivered + expired).sum()
        score = means[name][UTILITY] / means["ceiling"][UTILITY]
        figures[name] = (rates[: scenario.cues].sum(), delivery, score)
    return figures
