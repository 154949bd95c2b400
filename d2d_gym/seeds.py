"""Three ranges of environment seeds that cannot meet: training, tuning and evaluation.

Sub-environment i takes seed + i, so runs with neighbouring seeds would share nearly all their
channels. Each run's seed is therefore spread out to a range of its own. Stable-Baselines3 takes
seeds below 2^32, which lie below all three.
"""

from __future__ import annotations

from .errors import whole_number

MAX_SEED = 2**32 - 1
MAX_EPISODES = 2**24

TUNING_SEED = 2**61
_EVALUATION_SEED = 2**62


def training_seed(seed: int, stage: int = 0) -> int:
    """Return the first environment seed of a training run. A resumed run takes the next stage."""
    return (whole_number("seed", seed, 0, MAX_SEED) + 1 << 28) + (stage % 4096 << 16) + 2**32


def evaluation_seed(seed: int) -> int:
    """Return the environment seed of an evaluation's first episode."""
    return _EVALUATION_SEED + whole_number("seed", seed, 0, MAX_SEED) * MAX_EPISODES
