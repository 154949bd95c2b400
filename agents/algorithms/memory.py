"""Refuse settings whose training cannot fit in this machine's memory.

Each algorithm makes its own estimate, from the parts here that several have in common. The
estimates are rough: the peak may be twice as high.
"""

from __future__ import annotations

import contextlib
import itertools
import os
from collections.abc import Sequence
from pathlib import Path
from typing import TypeAlias

import numpy as np

from d2d_gym.errors import InputError

from .description import Settings
from .problem_facts import ProblemFacts

# The bytes of each part of training, keyed by the names of the settings that it grows with.
MemoryEstimate: TypeAlias = dict[tuple[str, ...], int]

_CONTAINER_LIMITS = ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")
_BYTES_PER_WEIGHT = 40  # With its gradient, Adam's averages and a checkpoint's copies.


def require_memory(algo: str, estimate: MemoryEstimate) -> None:
    """Raise an error that names the settings to lower, if training would not fit."""
    total = sum(estimate.values())
    if _fits_in_memory(total):
        return
    settings_of_largest_part = max(estimate, key=lambda names: estimate[names])
    raise InputError(
        f"With these settings {algo} needs about {total / 1e9:,.0f} GB of memory, which is "
        f"more than this machine has. Lower {' or '.join(settings_of_largest_part)}."
    )


def base_estimate(problem: ProblemFacts, settings: Settings, weights: int) -> MemoryEstimate:
    """Return what every algorithm takes: the environments' channels, and that many weights."""
    return {
        ("envs",): settings["envs"] * problem.channel_bytes,
        ("layers",): _BYTES_PER_WEIGHT * weights,
    }


def perceptron_weights(inputs: int, layers: Sequence[int], outputs: int) -> int:
    """Return the number of weights in a perceptron with these hidden layers."""
    widths = [inputs, *layers, outputs]
    return sum(before * after for before, after in itertools.pairwise(widths))


def perceptron_row_bytes(inputs: int, layers: Sequence[int], outputs: int, networks: int) -> int:
    """Return the bytes of one row of a batch, on its way through some perceptrons and back."""
    return 4 * (inputs + networks * sum(layers) + 2 * max(layers) + 3 * outputs)


def message_passing_weights(layers: Sequence[int]) -> int:
    """Return about the number of weights in a network with one round of messages a layer."""
    return sum(width * (width + 3 * layers[0]) for width in layers)


def preview_bytes(problem: ProblemFacts, settings: Settings) -> int:
    """Return the bytes for previewing `tries` actions in every environment."""
    one_try = 80 * problem.links + 16 * problem.policy_outputs
    return int(settings["tries"] * settings["envs"] * one_try)


def _fits_in_memory(size: int) -> bool:
    if hasattr(os, "sysconf"):
        limits = [os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")]
        for name in _CONTAINER_LIMITS:
            with contextlib.suppress(OSError, ValueError):
                limits.append(int(Path(name).read_bytes()))
        return size <= min(limits)
    try:
        # Windows has no sysconf, but it refuses an allocation that it cannot back. An empty array
        # is never written to, so asking costs nothing.
        np.empty(size, dtype=np.uint8)
    except (MemoryError, ValueError):
        return False
    return True
