"""The progress bar of scoring."""

from __future__ import annotations

import contextlib
from collections.abc import Callable, Iterator

from tqdm import tqdm

Progress = Callable[[int], object]

BAR_FORMAT = "{l_bar}{bar}| [{elapsed}<{remaining}]"


@contextlib.contextmanager
def counting(blocks: int, bar: bool | Callable[[float], object]) -> Iterator[Progress]:
    """Yield a function that counts played blocks, of which about `blocks` are expected."""
    played = 0
    with tqdm(
        desc="scoring", total=1, bar_format=BAR_FORMAT, disable=callable(bar) or not bar
    ) as meter:
        show = bar if callable(bar) else lambda done: meter.update(done - meter.n)

        def count(more: int) -> None:
            nonlocal played
            played += more
            show(min(played / blocks, 1))

        yield count
        show(1)
