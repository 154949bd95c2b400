"""Random numbers for the compiled searches, from a 32-bit xorshift generator.

The generator's state is one integer, which a kernel passes along. Every row of a batch can start
from the same state, so that its result does not depend on the other rows.
"""

from __future__ import annotations

import functools

import numpy as np

from .._jit.kernels import kernel

_LOW_32_BITS = 2**32 - 1


@functools.lru_cache(maxsize=1024)
def first_state(seed: int) -> int:
    """Return the state that a seed starts from."""
    return int(np.random.default_rng(seed).integers(1, _LOW_32_BITS))


@kernel
def two_uniforms(state: int) -> tuple[int, float, float]:
    """Advance the generator. Return its state, and the state's two halves scaled to [0, 1)."""
    state ^= (state << 13) & _LOW_32_BITS
    state ^= state >> 17
    state ^= (state << 5) & _LOW_32_BITS
    return state, (state >> 16) / 65536, (state & 65535) / 65536
