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

# A batch is cut into pieces of consecutive rows, and each thread takes the next one that is left.
_SHORTEST_PIECE_US = 500.0  # Waking a thread takes tens of microseconds.
_LONGEST_PIECE_US = 50_000.0  # Ctrl-C has to wait for the running piece.
_PIECES_PER_THREAD = 4  # Several, so that a thread with quick rows does not stand idle.
THREADED_US = 2 * _SHORTEST_PIECE_US  # A batch that takes less stays on the calling thread.

_pools: dict[int, ThreadPoolExecutor] = {}  # By thread count. A forked process has no threads.
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_pools.clear)


def thread_count() -> int:
    """Return D2D_GYM_THREADS, or else the number of cores that this process may use."""
    setting = os.environ.get("D2D_GYM_THREADS")
    if not setting:
        if hasattr(os, "sched_getaffinity"):
            return len(os.sched_getaffinity(0))
        return os.cpu_count() or 1
    if not setting.isdecimal() or int(setting) < 1:
        raise InputError(f"D2D_GYM_THREADS must be a whole number of at least 1, not {setting!r}.")
    return int(setting)


def scratch(links: int) -> NDArray[np.float64]:
    """Return the `work` array that kernels use in place of allocating.

    Its size suits the kernel that needs most, which is the solvers' branch and bound.
    """
    return np.empty((3 * links + 16, links + 1))


def run_batch(
    batch_kernel: Callable[..., None], rows: int, links: int, row_us: float, *arguments: object
) -> None:
    """Call `batch_kernel(start, stop, work, *arguments)` on pieces that cover `rows` rows.

    Args:
        batch_kernel: a kernel for the rows from `start` up to `stop`, as `batched` makes it.
        rows: the number of rows in the batch.
        links: the number of links, which sets the size of `work`. Each thread has its own.
        row_us: roughly how long one row takes, in microseconds.
        arguments: passed on to the kernel, which writes its results into some of them.
    """
    total_us = rows * row_us
    if total_us < THREADED_US:
        batch_kernel(0, rows, scratch(links), *arguments)
        return
    threads = thread_count()
    piece_us = total_us / (_PIECES_PER_THREAD * threads)
    piece_us = min(max(piece_us, _SHORTEST_PIECE_US), _LONGEST_PIECE_US)
    piece_rows = max(1, int(piece_us / row_us))
    starts = iter(range(0, rows, piece_rows))  # The threads share this iterator.

    def take_pieces() -> None:
        work = scratch(links)
        for start in starts:
            batch_kernel(start, min(start + piece_rows, rows), work, *arguments)

    if threads > 1 and threads not in _pools:
        _pools[threads] = ThreadPoolExecutor(threads - 1, thread_name_prefix="d2d-gym")
    workers = [_pools[threads].submit(take_pieces) for _ in range(threads - 1)]
    try:
        take_pieces()
    finally:
        for _ in starts:  # After an interrupt, leave the workers nothing more to start.
            pass
        for worker in workers:
            if not worker.cancel():
                worker.result()
