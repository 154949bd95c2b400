"""A trace as named columns in decibels, and the checks on their values, for every format."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from ...arrays import Bools, Floats, Ints
from ...cell.channel import Channel, require_fit
from ...cell.scenario import Scenario
from ...core.sources import Trace
from ...errors import InputError
from .channel_columns import EPISODE, MAX_GAIN, ORTHOGONAL, SEEN, distance_columns, gain_columns

Table: TypeAlias = dict[str, NDArray[Any]]

LEAST_GAIN_DB = -500.0  # Below this lie codes for "no data", and numbers that lost their point.
MOST_GAIN_DB = 300.0
MOST_DISTANCE_M = 1e7


def check_table(table: Table, scenario: Scenario, row_number: Callable[[int], int]) -> None:
    """Raise the error for the first value that cannot be what its column says.

    Gains of 0 dB or more are nearly always a path loss or a linear gain, but shadowing can give
    true ones, and no threshold tells them apart. So the file must declare them, in `max_gain_db`.
    """
    ceiling = table.get(MAX_GAIN, np.zeros(()))
    faults: list[tuple[int, bool, int, str]] = []
    for name, values in table.items():
        if name != EPISODE and not (valid := _valid(name, values, ceiling, scenario)).all():
            faults.append((int(valid.argmin()), name != MAX_GAIN, len(faults), name))
    if faults:
        index, *_, name = min(faults)
        reason = _reason(name, float(table[name][index]), scenario)
        raise InputError(f"Row {row_number(index)}, column {name}: {reason}")


def _valid(name: str, values: Floats, ceiling: Floats, scenario: Scenario) -> Bools:
    if name == ORTHOGONAL:
        return np.isin(values, np.arange(scenario.pairs + 1))
    if name == MAX_GAIN:
        return (values >= 0) & (values <= MOST_GAIN_DB)
    if name.endswith("_db"):
        return ((values >= LEAST_GAIN_DB) & (values < ceiling)) | np.isneginf(values)
    return (values >= 0) & (values <= MOST_DISTANCE_M)


def _reason(name: str, value: float, scenario: Scenario) -> str:
    if np.isnan(value):
        return "the value is missing (NaN). Fill it in, or remove the row."
    if value == np.inf:
        return "the value is infinite."
    if name == ORTHOGONAL:
        count = f"a count from 0 to {scenario.pairs}"
        return f"{value:g} is not {count if scenario.pairs > 1 else 'a flag, 0 or 1'}."
    if name == MAX_GAIN:
        return f"{value:g} is not from 0 to {MOST_GAIN_DB:g} dB."
    if not name.endswith("_db"):
        return f"{value:g} is not a distance from 0 to {MOST_DISTANCE_M:,.0f} m."
    if value < 0:
        return (
            f"{value:g} is below {LEAST_GAIN_DB:g} dB. Has it lost its decimal mark? For a path "
            "that carries nothing, write -inf."
        )
    likeness = "a linear gain: write 10 log10 of it" if value <= 1 else "a path loss: negate it"
    return (
        f"a gain in dB is negative, and {value:g} looks like {likeness}. If it is a true gain, "
        f"give the row a higher one in a column {MAX_GAIN}."
    )


def trace_from(table: Table, scenario: Scenario) -> Trace:
    """Return the trace that a checked table holds. The table is used up, to save memory."""
    n, rows = scenario.links, len(table[ORTHOGONAL])
    orthogonal = table[ORTHOGONAL].astype(np.int64 if scenario.multi_pair else bool)
    names = gain_columns(scenario)

    def channel(prefix: str) -> Channel:
        gains, reverse = np.empty((rows, n * n)), np.empty((rows, n))
        for name, column in zip(names, [*gains.T, *reverse.T], strict=True):
            column[:] = 10 ** (table.pop(prefix + name) / 10)
        distance_m = np.stack([table[prefix + name] for name in distance_columns(scenario)], -1)
        distance_m = distance_m.reshape(rows, *scenario._pair_axis)
        return Channel(gains.reshape(rows, n, n), reverse, distance_m, orthogonal)

    seen = channel(SEEN) if SEEN + names[0] in table else None
    return Trace(channel(""), seen, table.get(EPISODE))


def table_from(trace: Trace, scenario: Scenario) -> Table:
    """Return a trace's columns, in the order in which files have them."""
    table = _measured(trace.channel, scenario)
    table[ORTHOGONAL] = trace.channel.orthogonal.astype(np.int64)
    if trace.episode is not None:
        table[EPISODE] = episode_numbers(np.asarray(trace.episode))
    if trace.seen is not None:
        table |= {SEEN + name: column for name, column in _measured(trace.seen, scenario).items()}
    highest = np.max([column for name, column in table.items() if name.endswith("_db")], axis=0)
    if (highest >= 0).any():
        table[MAX_GAIN] = np.clip(np.floor(highest) + 1, 0, MOST_GAIN_DB)
    return table


def _measured(channel: Channel, scenario: Scenario) -> Table:
    require_fit(channel, scenario)
    rows = channel.shape[0]
    gains = np.concatenate([channel.gains.reshape(rows, -1).T, channel.reverse_gains.T])
    with np.errstate(divide="ignore"):
        gains_db = 10 * np.log10(gains)
    gains_db[gains_db < LEAST_GAIN_DB] = -np.inf
    columns = [*gains_db, *channel.distance_m.reshape(rows, -1).T]
    return dict(zip(gain_columns(scenario) + distance_columns(scenario), columns, strict=True))


def episode_numbers(labels: NDArray[Any]) -> Ints:
    """Return whole-number labels as they are. Others are replaced by a count from 0."""
    if labels.dtype.kind in "biuf" and ((labels % 1 == 0) & (abs(labels) < 2.0**63)).all():
        return labels.astype(np.int64)
    return np.cumsum(np.r_[False, labels[1:] != labels[:-1]], dtype=np.int64)


def row_count(table: Mapping[str, NDArray[Any]]) -> int:
    """Return the number of rows, after checking that every column has as many."""
    (first, rows), *others = ((name, len(column)) for name, column in table.items())
    for name, length in others:
        if length != rows:
            raise InputError(f"The column {name} has {length:,} rows, but {first} has {rows:,}.")
    return rows
