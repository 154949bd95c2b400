"""Convert between a `Trace` of the two-tier cell and the columns of a file, and check the columns.

Every format passes through a `Table`, so that all have the same checks. A table holds gains in dB,
as files do, and a trace holds them as linear power gains. channel_columns.py lists the columns.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from ...arrays import Bools, Floats, Ints
from ...cell.channel import Channel, require_fit
from ...cell.scenario import Scenario
from ...core.sources import Trace
from ...errors import InputError
from .channel_columns import EPISODE, MAX_GAIN, ORTHOGONAL, SEEN, distance_columns, gain_columns

Table: TypeAlias = dict[str, NDArray[Any]]  # A file's columns by name.

LEAST_GAIN_DB = -500.0  # A lower value is a code for "no data", or has lost its decimal mark.
MOST_GAIN_DB = 300.0
MOST_DISTANCE_M = 1e7


def check_table(table: Table, scenario: Scenario, row_numbers: Sequence[int] | None = None) -> None:
    """Raise an error for the first row with a value that its column cannot hold.

    Gains of 0 dB or more are nearly always a path loss or a linear gain, but shadowing can give
    true ones, and no threshold tells them apart. So the file must declare them, in `max_gain_db`.

    Args:
        table: the columns, each (rows,).
        scenario: the cell that they describe.
        row_numbers: what the error calls each row. By default they count from 1.
    """
    max_gain_db = table.get(MAX_GAIN, np.zeros(()))
    first_bad_rows = {}
    for name, values in table.items():
        if name == EPISODE:
            continue
        valid = _is_valid(name, values, max_gain_db, scenario)
        if not valid.all():
            first_bad_rows[name] = int(valid.argmin())
    if not first_bad_rows:
        return

    row = min(first_bad_rows.values())
    bad_columns = [name for name, bad_row in first_bad_rows.items() if bad_row == row]
    # A wrong max_gain_db makes the gains in its row look wrong too, so it is named first.
    name = MAX_GAIN if MAX_GAIN in bad_columns else bad_columns[0]
    reason = _why_invalid(name, float(table[name][row]), scenario)
    row_number = row + 1 if row_numbers is None else row_numbers[row]
    raise InputError(f"Row {row_number}, column {name}: {reason}")


def _is_valid(name: str, values: Floats, max_gain_db: Floats, scenario: Scenario) -> Bools:
    """Tell for each value whether the column `name` may hold it."""
    if name == ORTHOGONAL:
        return np.isin(values, np.arange(scenario.pairs + 1))
    if name == MAX_GAIN:
        return (values >= 0) & (values <= MOST_GAIN_DB)
    if name.endswith("_db"):
        return ((values >= LEAST_GAIN_DB) & (values < max_gain_db)) | np.isneginf(values)
    return (values >= 0) & (values <= MOST_DISTANCE_M)


def _why_invalid(name: str, value: float, scenario: Scenario) -> str:
    """Return what is wrong with a value that `_is_valid` refused, and how to mend it."""
    if np.isnan(value):
        return "the value is missing (NaN). Fill it in, or remove the row."
    if value == np.inf:
        return "the value is infinite."
    if name == ORTHOGONAL and scenario.pairs > 1:
        return f"{value:g} is not a count from 0 to {scenario.pairs}."
    if name == ORTHOGONAL:
        return f"{value:g} is not a flag, 0 or 1."
    if name == MAX_GAIN:
        return f"{value:g} is not from 0 to {MOST_GAIN_DB:g} dB."
    if not name.endswith("_db"):
        return f"{value:g} is not a distance from 0 to {MOST_DISTANCE_M:,.0f} m."
    if value < 0:
        return (
            f"{value:g} is below {LEAST_GAIN_DB:g} dB. Has it lost its decimal mark? For a path "
            "that carries nothing, write -inf."
        )
    guess = "a linear gain: write 10 log10 of it" if value <= 1 else "a path loss: negate it"
    return (
        f"a gain in dB is negative, and {value:g} looks like {guess}. If it is a true gain, "
        f"give the row a higher one in a column {MAX_GAIN}."
    )


def trace_from(table: Table, scenario: Scenario) -> Trace:
    """Return the trace that a checked table holds.

    To save memory, each column of gains is removed from `table` as soon as it is converted.
    """
    orthogonal = table[ORTHOGONAL].astype(np.int64 if scenario.multi_pair else bool)
    seen = None
    if SEEN + gain_columns(scenario)[0] in table:
        seen = _take_channel(table, SEEN, orthogonal, scenario)
    true = _take_channel(table, "", orthogonal, scenario)
    return Trace(true, seen, table.get(EPISODE))


def _take_channel(
    table: Table, prefix: str, orthogonal: NDArray[Any], scenario: Scenario
) -> Channel:
    """Return the channel in the columns that begin with `prefix`, and remove those of its gains."""
    links = scenario.links
    rows = len(orthogonal)
    gains = np.empty((rows, links * links))
    reverse_gains = np.empty((rows, links))
    for name, column in zip(gain_columns(scenario), [*gains.T, *reverse_gains.T], strict=True):
        column[:] = 10 ** (table.pop(prefix + name) / 10)
    distance_m = np.stack([table[prefix + name] for name in distance_columns(scenario)], axis=-1)
    distance_m = distance_m.reshape(rows, *scenario._pair_axis)
    return Channel(gains.reshape(rows, links, links), reverse_gains, distance_m, orthogonal)


def table_from(trace: Trace, scenario: Scenario) -> Table:
    """Return a trace's columns, each (blocks,), in the order in which files have them."""
    table = _gains_and_distances(trace.channel, scenario)
    table[ORTHOGONAL] = trace.channel.orthogonal.astype(np.int64)
    if trace.episode is not None:
        table[EPISODE] = episode_numbers(np.asarray(trace.episode))
    if trace.seen is not None:
        for name, column in _gains_and_distances(trace.seen, scenario).items():
            table[SEEN + name] = column
    # Gains of 0 dB or more must be declared, or the file would not load again.
    highest_db = np.max([column for name, column in table.items() if name.endswith("_db")], axis=0)
    if (highest_db >= 0).any():
        table[MAX_GAIN] = np.clip(np.floor(highest_db) + 1, 0, MOST_GAIN_DB)
    return table


def _gains_and_distances(channel: Channel, scenario: Scenario) -> Table:
    """Return the columns of a channel's gains, in dB, and of its distances."""
    require_fit(channel, scenario)
    rows = channel.shape[0]
    gains = np.concatenate([channel.gains.reshape(rows, -1).T, channel.reverse_gains.T])
    with np.errstate(divide="ignore"):
        gains_db = 10 * np.log10(gains)
    gains_db[gains_db < LEAST_GAIN_DB] = -np.inf
    names = gain_columns(scenario) + distance_columns(scenario)
    columns = [*gains_db, *channel.distance_m.reshape(rows, -1).T]
    return dict(zip(names, columns, strict=True))


def episode_numbers(labels: NDArray[Any]) -> Ints:
    """Return the blocks' labels of episodes, (blocks,), as integers.

    If all are whole numbers they are kept. Otherwise the episodes are numbered from 0.
    """
    is_numeric = labels.dtype.kind in "biuf"
    if is_numeric and ((labels % 1 == 0) & (abs(labels) < 2.0**63)).all():
        return labels.astype(np.int64)
    starts_new_episode = np.r_[False, labels[1:] != labels[:-1]]
    return np.cumsum(starts_new_episode, dtype=np.int64)


def row_count(table: Mapping[str, NDArray[Any]]) -> int:
    """Return the number of rows, after checking that every column has as many."""
    first = next(iter(table))
    rows = len(table[first])
    for name, column in table.items():
        if len(column) != rows:
            raise InputError(
                f"The column {name} has {len(column):,} rows, but {first} has {rows:,}."
            )
    return rows
