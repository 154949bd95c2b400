"""A network's gains as a long table, with a row for each gain."""

from __future__ import annotations

import math
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...arrays import Ints
from ...core.sources import Trace
from ...errors import InputError, unknown
from ...network import NetworkChannel
from ..limits import require_table_size
from ..tables.cells import BadCell, bare, decimal_mark, read_column, read_gains
from ..tables.rows import Header, Sheet
from .channel_columns import EPISODE, SEEN, folded, is_column
from .channel_table import Table, episode_numbers
from .gain_names import (
    AXES,
    BLOCK,
    DB,
    GAIN,
    IMAGINARY,
    LOSS_DB,
    REAL,
    RX,
    SUBBAND,
    TX,
    Ambiguous,
    Reading,
    cell_file,
    names_links,
    role,
)
from .gain_units import power_gains, says_db

_INDICES = (EPISODE, *AXES)
_VAGUE = re.compile("(power|value)?(db|lin|linear)?")
_PART = re.compile("shadow|fading")  # Beside these, a path loss may be but a part of the gain.
_SAVED = "power_gain_linear"


def read_long_table(path: Path, reading: Reading, progress: bool) -> Trace:
    """Return the trace that a CSV file holds."""
    sheet = Sheet(path)
    header = sheet.header(lambda names: _rank(names, reading.variable))
    if not (header and names_links(header.names)) and sheet.header(
        lambda names: sum(map(is_column, names)) > 3
    ):
        raise cell_file()
    if header is None:
        advice = " A grid of numbers is read from NPY, NPZ or MAT files only."
        raise sheet.no_header("tx, rx and gain_db", advice)
    names = _with_units(header.names, sheet.row_below(header))
    places = _gain_places(header.names, reading.variable)
    places |= _index_places(header.names, {*places.values()}, reading.axes)
    rows, table = _read(sheet, header, names, places, reading.unit, progress)
    for key in table.keys() & {*_INDICES}:
        if not (whole := (abs(table[key]) < 1e15) & (table[key] == table[key].round())).all():
            raise InputError(
                f"Row {rows[whole.argmin()]}, column {names[places[key]]}: "
                f"{table[key][whole.argmin()]:g} is not a whole number. Count from 0 or 1."
            )
    indices = {key: table.pop(key).astype(np.int64) for key in _INDICES if key in table}
    unused = [name for at, name in enumerate(names) if name and at not in places.values()]
    shape, order, episode = _arranged(indices, rows, unused)
    if IMAGINARY in table:
        table[GAIN] = table[GAIN] + 1j * table.pop(IMAGINARY)

    def channel(key: str) -> NetworkChannel:
        name = names[places[key]]
        gains = power_gains(
            table[key], name, reading.unit, lambda at: f"Row {rows[at]}, column {name}"
        )
        return NetworkChannel(gains[order].reshape(shape))

    return Trace(channel(GAIN), channel(SEEN) if SEEN in table else None, episode)


def long_table(trace: Trace) -> Table:
    """Return the columns in which a trace is saved."""
    gains = trace.channel.gains
    require_table_size(gains.size, 5 + (trace.episode is not None) + (trace.seen is not None))
    table: Table = dict(zip(AXES, np.indices(gains.shape, np.int32).reshape(4, -1), strict=True))
    if trace.episode is not None:
        table = {EPISODE: episode_numbers(np.asarray(trace.episode))[table[BLOCK]]} | table
    table[_SAVED] = gains.ravel()
    return table if trace.seen is None else table | {SEEN + _SAVED: trace.seen.gains.ravel()}


def _rank(names: list[str], variable: str | None) -> float:
    """Rank a row as a header. A title such as "Gain from tx to rx" repeats itself, or rambles."""
    roles = [
        GAIN if folded(name) == folded(variable or "?") != "" else role(name) for name in names
    ]
    known = {*roles} - {None}
    if len(names) < 3 or not known:
        return 0
    needed = (TX in known) + (RX in known) + bool(known & {GAIN, REAL})
    return needed + len(known) / (1 + sum(map(bool, names))) if needed else 0


def _with_units(names: list[str], below: list[str]) -> list[str]:
    """Return the names, each with the unit that the cell below it has, as in "dB" or "-98 dB"."""
    units = [folded(cell).lstrip("0123456789") for cell in below] + [""] * len(names)
    return [
        f"{bare(name)} ({bare(below[at]).lstrip('+-.,0123456789 ').strip('()[]')})"
        if unit in ("db", "dbm", "linear") and unit not in folded(name)
        else bare(name)
        for at, (name, unit) in enumerate(zip(names, units, strict=False))
    ]


def _gain_places(names: list[str], variable: str | None) -> dict[str, int]:
    """Return where the gains are, with their imaginary parts and what policies see of them."""
    roles, plain = [*map(role, names)], [*map(folded, names)]
    others = [name for name, held in zip(names, roles, strict=True) if held not in _INDICES]
    found = [at for at, held in enumerate(roles) if held in (GAIN, REAL)]
    unclear = [at for at, held in enumerate(roles) if held is None and plain[at]]
    if variable is not None:
        found = [at for at, name in enumerate(plain) if name == folded(variable)]
        if not found:
            raise unknown("variable", variable, names)
    elif found and _VAGUE.fullmatch(plain[found[0]]):
        found += unclear
    elif found:
        found += [at for at in unclear if _PART.search(plain[at])]
    if len({plain[at] for at in found}) < len(found):
        raise InputError(f"The column {names[found[-1]]!r} is there twice. Remove one.")
    if len(found) != 1:
        choices = ", ".join(map(repr, [names[at] for at in found] or filter(None, others)))
        if not choices:
            raise InputError("Missing column: a gain, such as gain_db or path_loss_db.")
        doubt = "Several columns may hold the gain" if found else "No column is named as a gain"
        raise Ambiguous("variable", f"{doubt}. Give variable: one of {choices}.")
    places = {GAIN: found[0]}
    if roles[found[0]] in (REAL, IMAGINARY):
        if (roles.count(REAL), roles.count(IMAGINARY)) != (1, 1):
            raise InputError("Complex gains need one column for each part, such as re and im.")
        return {GAIN: roles.index(REAL), IMAGINARY: roles.index(IMAGINARY)}
    seen = folded(SEEN) + plain[found[0]]
    return places | ({SEEN: plain.index(seen)} if seen in plain else {})


def _index_places(
    names: list[str], taken: set[int], axes: tuple[str, ...] | None
) -> dict[str, int]:
    """Return where the indices are. `axes` names the first columns that hold no gains."""
    roles = {at: role(name) for at, name in enumerate(names) if at not in taken and bare(name)}
    places: dict[str, int] = {}
    for key in _INDICES:
        found = [at for at in roles if roles[at] == key]
        found = [at for at in found if folded(names[at]) == key] or found
        if len(found) > 1:
            raise InputError(
                f"The column {key} is there twice, as {names[found[0]]!r} and "
                f"{names[found[1]]!r}. Remove or rename one."
            )
        places |= {key: found[0]} if found else {}
    free = [at for at in roles if roles[at] in (None, *AXES)]
    if axes is not None and (missing := {*axes} - {*places}):
        free = free[: len(axes)]
    else:
        free, missing = [at for at in free if at in places.values()], set()
    if axes is not None:
        named = dict(zip(axes, free, strict=False))
        if len(free) != len(axes) or any(
            places.get(key, at) != at or (key in missing and roles[at]) for key, at in named.items()
        ):
            raise InputError(
                f"axes is {','.join(axes)!r}, but the columns are {', '.join(names)}. Leave axes "
                "out, or correct the header."
            )
        places |= named
    if not {TX, RX} <= {*places}:
        raise Ambiguous(
            "axes",
            f"The columns {', '.join(names)} do not show which are tx and rx. Rename them, or give "
            "axes for the first ones, from block, subband, tx and rx, such as 'tx,rx' or 'rx,tx'.",
        )
    return places


def _read(
    sheet: Sheet,
    header: Header,
    names: list[str],
    places: Mapping[str, int],
    unit: str | None,
    progress: bool,
) -> tuple[Ints, Table]:
    """Return the rows' numbers, and the columns."""
    parts: dict[str, list[NDArray[Any]]] = {key: [] for key in places}
    rows, mark, in_db = [], "", says_db(names[places[GAIN]]) or unit in (DB, LOSS_DB)
    for numbers, columns in sheet.chunks(header, len(places), places[GAIN], progress, True):
        mark = mark or decimal_mark(columns[places[GAIN]], header.delimiter)
        rows.append(np.array(numbers))
        for key, at in places.items():
            try:
                parts[key].append(
                    read_column(key, columns[at], mark)
                    if key in _INDICES
                    else read_gains(columns[at], mark, in_db)
                )
            except BadCell as error:
                where = f"Row {numbers[error.index]}, column {names[at]}"
                raise InputError(f"{where}: {error}") from None
    return np.concatenate(rows), {key: np.concatenate(parts.pop(key)) for key in places}


def _arranged(
    indices: Mapping[str, Ints], rows: Ints, unused: list[str]
) -> tuple[tuple[int, ...], Ints, Ints | None]:
    """Return the gains' shape, the order of the rows that fills it, and each block's episode."""
    nothing = np.zeros(len(rows), dtype=np.int64)
    block, blocks, episodes = _blocks(indices.get(BLOCK, nothing), indices.get(EPISODE, nothing))
    axes = [indices.get(key, nothing) for key in (SUBBAND, TX, RX)]
    bands, senders, receivers = map(_numbering, (SUBBAND, TX, RX), axes)
    if senders != receivers:
        raise InputError(
            f"tx runs from {senders[0]} to {senders[-1]}, but rx from {receivers[0]} to "
            f"{receivers[-1]}. Both count links: link i sends from tx i to rx i."
        )
    shape = (len(blocks), len(bands), len(senders), len(senders))
    firsts = (bands[0], senders[0], senders[0])

    def named(at: int) -> str:
        block, *others = np.unravel_index(at, shape)
        values = (episodes[block], blocks[block], *np.add(others, firsts))
        return ", ".join(f"{k} {v}" for k, v in zip(_INDICES, values, strict=True) if k in indices)

    if math.prod(shape) >= 2**62:
        raise InputError(f"There are {len(rows):,} rows, far too few for gains of shape {shape}.")
    flat = np.ravel_multi_index((block, *map(np.subtract, axes, firsts)), shape)
    order = np.argsort(flat, kind="stable")
    flat = flat[order]
    if (twice := flat[1:] == flat[:-1]).any():
        at = int(twice.argmax())
        hint = f" If {unused[0]!r} counts blocks or sub-bands, call it so." if unused else ""
        raise InputError(
            f"Rows {rows[order[at]]} and {rows[order[at + 1]]} are both for {named(flat[at])}. "
            f"Remove one, or tell them apart in a column block or subband.{hint}"
        )
    if len(flat) < math.prod(shape):
        raise InputError(
            f"No row is for {named(int((flat == np.arange(len(flat))).sum()))}: there are "
            f"{len(flat):,} of {math.prod(shape):,}. For no path, write 0, or a gain of -inf dB."
        )
    return shape, order, episodes if EPISODE in indices else None


def _numbering(key: str, column: Ints) -> range:
    """Return the numbers in a column, which must count from 0 or 1."""
    numbers = np.unique(column)
    if numbers[0] not in (0, 1):
        raise InputError(f"{key} begins at {numbers[0]}. Count from 0 or 1.")
    _require_no_gap(key, numbers, np.diff(numbers) > 1)
    return range(numbers[0], numbers[-1] + 1)


def _blocks(block: Ints, episode: Ints) -> tuple[Ints, Ints, Ints]:
    """Return each row's place among the blocks, and each block's number and episode.

    Blocks are counted through the whole file, or anew in each episode.
    """
    (numbers, through), (labels, which) = (
        np.unique(c, return_inverse=True) for c in (block, episode)
    )
    pairs, place = np.unique(which * len(numbers) + through, return_inverse=True)
    blocks, episodes = numbers[pairs % len(numbers)], labels[pairs // len(numbers)]
    if len(pairs) == len(numbers):
        place, blocks, episodes = through, numbers, episodes[np.argsort(blocks)]
    _require_no_gap(BLOCK, blocks, (np.diff(blocks) > 1) & (np.diff(episodes) == 0))
    return place, blocks, episodes


def _require_no_gap(key: str, numbers: Ints, gaps: NDArray[np.bool_]) -> None:
    if gaps.any():
        before, after = numbers[gaps.argmax() :][:2]
        raise InputError(
            f"No row has {key} {before + 1}, between {before} and {after}. Add those rows, or "
            "count without gaps."
        )
