"""Show how far scoring has come, on a progress bar or through the caller's function."""

from __future__ import annotations

import contextlib
from collections.abc import Callable, Iterator
from typing import Any

from tqdm import tqdm

# Scoring calls this with the number of fading blocks that it has played since the last call.
Progress = Callable[[int], object]

BAR_FORMAT = "{l_bar}{bar}| [{elapsed}<{remaining}]"


def show_parts(meter: Any, finished_parts: int, share_of_next: float) -> None:
    """Move a bar that counts parts of the work, such as a study's points."""
    meter.update(finished_parts + share_of_next - meter.n)


@contextlib.contextmanager
def counting(blocks: int, bar: bool | Callable[[float], object]) -> Iterator[Progress]:
    """Yield a function that counts the blocks that are played, and shows the fraction done.

    Args:
        blocks: about how many blocks will be played in all.
        bar: True draws a bar on standard error, and False shows nothing. A function is called
            with the fraction done, from 0 to 1, in place of drawing a bar.
    """
    played = 0
    hidden = callable(bar) or not bar
    with tqdm(desc="scoring", total=1, bar_format=BAR_FORMAT, disable=hidden) as meter:

        def show(fraction_done: float) -> None:
            if callable(bar):
                bar(fraction_done)
            else:
                meter.update(fraction_done - meter.n)

        def count(new_blocks: int) -> None:
            nonlocal played
            played += new_blocks
            show(min(played / blocks, 1))

        yield count
        show(1)
