"""A clock for timing policies, which leaves out the one-time cost of compiling their kernels."""

from __future__ import annotations

import contextlib
import threading
import time
from collections.abc import Iterator


class PausableClock:
    """A clock in seconds that stands still while any thread is inside `paused`."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._open_pauses = 0  # Pauses may be nested, and those of several threads may overlap.
        self._paused_at = 0.0
        self._paused_s = 0.0

    def now(self) -> float:
        """Return the time, less all pauses."""
        if self._open_pauses:
            return self._paused_at - self._paused_s
        return time.perf_counter() - self._paused_s

    @contextlib.contextmanager
    def paused(self) -> Iterator[None]:
        """Stop the clock for the length of a `with` block."""
        with self._lock:
            if self._open_pauses == 0:
                self._paused_at = time.perf_counter()
            self._open_pauses += 1
        try:
            yield
        finally:
            with self._lock:
                self._open_pauses -= 1
                if self._open_pauses == 0:
                    self._paused_s += time.perf_counter() - self._paused_at
