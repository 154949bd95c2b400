"""What the built-in problems' `decisions` parts share."""

from __future__ import annotations

from typing import Any

from numpy.typing import NDArray

from .buffers import PLAYED, Buffers
from .outcomes import RATES
from .parts import Dynamics


def common_history(dynamics: Dynamics, buffers: Buffers) -> dict[str, NDArray[Any]]:
    """Return the block's number, the last rates and the entries of `info`, as new arrays."""
    history = {
        "block": buffers.clocks[:, PLAYED].copy(),
        "rates": buffers.results[:, RATES : RATES + dynamics.links].copy(),
    }
    return history | dynamics.info(buffers, False)
