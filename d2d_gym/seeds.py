"""Environment seeds for training, tuning and evaluation, in three ranges that do not overlap.

So no policy is scored on an episode that it was trained or tuned on.

    below 2^32    left free, since Stable-Baselines3 seeds environments with these
    from 2^32     training
    from 2^61     tuning
    from 2^62     evaluation

In a vector environment, sub-environment i takes seed + i. If a user's seed were passed on as it is,
runs with neighbouring seeds would share nearly all their channels. Each user's seed is therefore
given a long stretch of environment seeds of its own.
"""

from __future__ import annotations

from .errors import whole_number

MAX_SEED = 2**32 - 1  # The largest seed that a user may give.
MAX_EPISODES = 2**24  # The most episodes in one evaluation. Each has an environment seed.

TUNING_SEED = 2**61  # The first environment seed for tuning.
_TRAINING_SEED = 2**32
_EVALUATION_SEED = 2**62

_STAGES_PER_RUN = 2**12
_SEEDS_PER_STAGE = 2**16
_SEEDS_PER_RUN = _STAGES_PER_RUN * _SEEDS_PER_STAGE


def training_seed(seed: int, stage: int = 0) -> int:
    """Return the environment seed of a training run's first sub-environment.

    Args:
        seed: the user's seed, from 0 to `MAX_SEED`.
        stage: 0 for a new run. A resumed run takes the next stage, and so meets new channels.
    """
    seed = whole_number("seed", seed, 0, MAX_SEED)
    run_start = _TRAINING_SEED + (seed + 1) * _SEEDS_PER_RUN
    return run_start + (stage % _STAGES_PER_RUN) * _SEEDS_PER_STAGE


def evaluation_seed(seed: int) -> int:
    """Return the environment seed of an evaluation's first episode. Episode i takes that plus i.

    Args:
        seed: the user's seed, from 0 to `MAX_SEED`.
    """
    return _EVALUATION_SEED + whole_number("seed", seed, 0, MAX_SEED) * MAX_EPISODES
