"""Arrange the rows of a long table, one for each gain of a network, into an array.

Each row says where its gain belongs in the columns episode, block, subband, tx and rx, of which
only the last two are required. Every place in the array must have exactly one row.
"""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from ...arrays import Bools, Ints
from ...errors import InputError
from .channel_columns import EPISODE
from .gain_names import BLOCK, FOR_STATIONS, RX, SUBBAND, TX, AmbiguousFileError


class Arrangement(NamedTuple):
    """How a column of a long table becomes an array: `column[order].reshape(shape)`.

    Attributes:
        shape: (blocks, subbands, transmitters, receivers).
        order: the row for each place in the flattened array, (rows,).
        episodes: each block's episode, (blocks,), or None if the table has no such column.
    """

    shape: tuple[int, ...]
    order: Ints
    episodes: Ints | None


class _Blocks(NamedTuple):
    """The blocks of a table, in the order in which they are played.

    Attributes:
        of_row: each row's block, as an index from 0, (rows,).
        numbers: the number that the file gives each block, (blocks,).
        episodes: each block's episode, (blocks,).
    """

    of_row: Ints
    numbers: Ints
    episodes: Ints


def arrange_rows(
    indices: Mapping[str, Ints], row_numbers: Ints, unused_columns: list[str], of_links: bool
) -> Arrangement:
    """Find each row's place in the array of gains, and refuse a missing or a doubled row.

    Args:
        indices: the table's columns of indices by role, such as TX, each (rows,).
        row_numbers: each row's line in the file, for errors, (rows,).
        unused_columns: the names of the columns that were ignored. If rows seem doubled, one of
            these may be what tells them apart.
        of_links: whether tx and rx both count links, and not stations and users.
    """
    zeros = np.zeros(len(row_numbers), dtype=np.int64)
    subband_of_row = indices.get(SUBBAND, zeros)
    blocks = _find_blocks(indices.get(BLOCK, zeros), indices.get(EPISODE, zeros))
    subbands = _numbering(SUBBAND, subband_of_row)
    transmitters = _numbering(TX, indices[TX])
    receivers = _numbering(RX, indices[RX])
    if of_links:
        _require_same_links(transmitters, receivers)
    shape = (len(blocks.numbers), len(subbands), len(transmitters), len(receivers))
    size = math.prod(shape)
    if size >= 2**62:  # The places could not be numbered in 64 bits.
        raise InputError(
            f"There are {len(row_numbers):,} rows, far too few for gains of shape {shape}."
        )

    def describe(place: int) -> str:
        """Return a place in the flattened array in the file's terms, as in "tx 1, rx 2"."""
        block, subband, tx, rx = np.unravel_index(place, shape)
        numbers = {
            EPISODE: blocks.episodes[block],
            BLOCK: blocks.numbers[block],
            SUBBAND: subbands[subband],
            TX: transmitters[tx],
            RX: receivers[rx],
        }
        return ", ".join(f"{role} {number}" for role, number in numbers.items() if role in indices)

    places = np.ravel_multi_index(
        (
            blocks.of_row,
            subband_of_row - subbands.start,
            indices[TX] - transmitters.start,
            indices[RX] - receivers.start,
        ),
        shape,
    )
    order = np.argsort(places, kind="stable")
    places = places[order]

    same_as_next = places[:-1] == places[1:]
    if same_as_next.any():
        first = int(same_as_next.argmax())
        message = (
            f"Rows {row_numbers[order[first]]} and {row_numbers[order[first + 1]]} are both for "
            f"{describe(places[first])}. Remove one, or tell them apart in a column block or "
            "subband."
        )
        if unused_columns:
            message += f" If {unused_columns[0]!r} counts blocks or sub-bands, call it so."
        raise InputError(message)
    if len(places) < size:
        # The sorted places run 0, 1, 2, ... up to the first one that is missing.
        first_missing = int(np.count_nonzero(places == np.arange(len(places))))
        raise InputError(
            f"No row is for {describe(first_missing)}: there are {len(places):,} of {size:,}. For "
            "no path, write 0, or a gain of -inf dB."
        )
    return Arrangement(shape, order, blocks.episodes if EPISODE in indices else None)


def _require_same_links(transmitters: range, receivers: range) -> None:
    if transmitters != receivers:
        raise AmbiguousFileError(
            "serving",
            f"tx runs from {transmitters[0]} to {transmitters[-1]}, but rx from {receivers[0]} to "
            f"{receivers[-1]}. Both count links: link i sends from tx i to rx i. {FOR_STATIONS}",
        )


def _numbering(role: str, column: Ints) -> range:
    """Return the numbers in a column, which must count from 0 or 1 without a gap."""
    numbers = np.unique(column)
    if numbers[0] not in (0, 1):
        raise InputError(f"{role} begins at {numbers[0]}. Count from 0 or 1.")
    _require_no_gap(role, numbers, np.diff(numbers) > 1)
    return range(numbers[0], numbers[-1] + 1)


def _find_blocks(block_column: Ints, episode_column: Ints) -> _Blocks:
    """Return a table's blocks. It may number them through the whole file, or anew in each episode.

    In the first case they are played in the order of their numbers, and in the second by episode
    and then by number.
    """
    distinct_numbers, number_of_row = np.unique(block_column, return_inverse=True)
    distinct_episodes, episode_of_row = np.unique(episode_column, return_inverse=True)
    # A block is a combination of an episode and a number. Encode each as one integer, to sort them.
    base = len(distinct_numbers)
    codes, code_of_row = np.unique(episode_of_row * base + number_of_row, return_inverse=True)
    numbers = distinct_numbers[codes % base]
    episodes = distinct_episodes[codes // base]

    if len(codes) == len(distinct_numbers):  # No number is used in two episodes.
        blocks = _Blocks(number_of_row, distinct_numbers, episodes[np.argsort(numbers)])
    else:
        blocks = _Blocks(code_of_row, numbers, episodes)
    same_episode = np.diff(blocks.episodes) == 0
    _require_no_gap(BLOCK, blocks.numbers, (np.diff(blocks.numbers) > 1) & same_episode)
    return blocks


def _require_no_gap(role: str, numbers: Ints, gap_follows: Bools) -> None:
    """Raise an error for the first gap. `gap_follows[i]` says that one lies after `numbers[i]`."""
    if gap_follows.any():
        index = gap_follows.argmax()
        before = numbers[index]
        after = numbers[index + 1]
        raise InputError(
            f"No row has {role} {before + 1}, between {before} and {after}. Add those rows, or "
            "count without gaps."
        )
