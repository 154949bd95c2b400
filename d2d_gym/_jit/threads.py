"""Spread a kernel over a batch on all cores.

Rows are independent, so results do not depend on the thread count. The pool is plain Python
threads around kernels that release the GIL. Unlike OpenMP, it survives `fork` and leaves torch's
pool alone.
"""

from __future__ import annotations

import os
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor

import numpy as np
from numpy.typing import NDArray

from ..errors import InputError

# Waking a thread takes tens of microseconds, and Ctrl-C waits for the running piece.
_SHORTEST_PIECE_US = 500.0
THREADED_US = 2 * _SHORTEST_PIECE_US
_LONGEST_PIECE_US = 50_000.0

_pools: dict[int, ThreadPoolExecutor] = {}
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_pools.clear)


def thread_count() -> int:
    """Return D2D_GYM_THREADS, or else the number of cores that this process may use."""
    setting = os.environ.get("D2D_GYM_THREADS")
    if not setting:
        affinity = getattr(os, "sched_getaffinity", None)
        return len(affinity(0)) if affinity else os.cpu_count() or 1
    if not setting.isdecimal() or int(setting) < 1:
        raise InputError(f"D2D_GYM_THREADS must be a whole number of at least 1, not {setting!r}.")
    return int(setting)


def scratch(links: int) -> NDArray[np.float64]:
    """Return the `work` array that kernels use in place of allocating."""
    return np.empty((3 * links + 16, links + 1))


def run_batch(
    batch_kernel: Callable[..., None], rows: int, links: int, row_us: float, *arguments: object
) -> None:
    """Call `batch_kernel(start, stop, work, *arguments)` on pieces that cover `rows` rows.

    `row_us` is a rough cost of one row in microseconds. Each thread has its own `work`.
    """
    total_us = rows * row_us
    if total_us < THREADED_US:
        batch_kernel(0, rows, scratch(links), *arguments)
        return
    threads = thread_count()
    piece_us = min(max(total_us / (4 * threads), _SHORTEST_PIECE_US), _LONGEST_PIECE_US)
    size = max(1, int(piece_us / row_us))
    starts = iter(range(0, rows, size))

    def take_pieces() -> None:
        work = scratch(links)
        for start in starts:
            batch_kernel(start, min(start + size, rows), work, *arguments)

    if threads > 1 and threads not in _pools:
        _pools[threads] = ThreadPoolExecutor(threads - 1, thread_name_prefix="d2d-gym")
    helpers = [_pools[threads].submit(take_pieces) for _ in range(threads - 1)]
    try:
        take_pieces()
    finally:
        for _ in starts:  # After an interrupt, leave the helpers nothing more to start.
            pass
        for helper in helpers:
            if not helper.cancel():
                helper.result()
