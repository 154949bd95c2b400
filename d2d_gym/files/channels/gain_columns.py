"""Find which column holds what in a long table, a CSV file with a row for each gain of a network.

A column's *role* is what it holds, such as TX or GAIN, and is told from its name. Its *position* is
its place in the header, from 0. Where the names leave a doubt, the user is asked to choose.
"""

from __future__ import annotations

import re
from collections.abc import Mapping

from ...errors import InputError, unknown
from ..tables.cells import bare
from .channel_columns import SEEN, folded
from .gain_names import (
    AXES,
    GAIN,
    IMAGINARY,
    INDEX_ROLES,
    REAL,
    RELAY,
    RX,
    TX,
    AmbiguousFileError,
    column_role,
)
from .left_out import name_words, says_seen, suggests_csi, suggests_loss, without_seen

SEEN_IMAGINARY = SEEN + IMAGINARY  # A role.

# A name such as "value" or "dB" is taken for the gain only if no unknown column could be it.
_VAGUE_NAME = re.compile("(power|value)?(db|lin|linear)?")
# Beside a column with such a name, a path loss may be only a part of the gain.
_PART_OF_GAIN = re.compile("shadow|fading")


def header_score(names: list[str], variable: str | None) -> float:
    """Return how much a row looks like the header of a long table, with 0 for not at all.

    Each of tx, rx and the gain that it names counts 1. A fraction is added for the share of its
    cells that have roles of their own, so that the header beats a title like "Gain from tx to rx".

    Args:
        names: the row's cells.
        variable: the name of the column of gains, if the user gave it.
    """
    if len(names) < 3:
        return 0
    gain_name = folded(variable or "")
    roles = set()
    for name in names:
        role = GAIN if gain_name and folded(name) == gain_name else column_role(name)
        if role is not None:
            roles.add(role)
    required = [TX in roles, RX in roles, GAIN in roles or REAL in roles].count(True)
    if required == 0:
        return 0
    filled_cells = [name for name in names if name]
    return required + len(roles) / (1 + len(filled_cells))


def names_with_units(names: list[str], row_below: list[str]) -> list[str]:
    """Return the header's names, each with any unit that only the cell below it has.

    "gain" above "dB", "[dB]" or "-98 dB" becomes "gain (dB)".
    """
    full_names = []
    for position, name in enumerate(names):
        below = row_below[position] if position < len(row_below) else ""
        unit = folded(below).lstrip("0123456789")
        if unit in ("db", "dbm", "linear") and unit not in folded(name):
            unit_as_written = bare(below).lstrip("+-.,0123456789 ").strip("()[]")
            full_names.append(f"{bare(name)} ({unit_as_written})")
        else:
            full_names.append(bare(name))
    return full_names


def find_gain_columns(names: list[str], variable: str | None) -> dict[str, int]:
    """Return the positions of the columns of gains.

    Args:
        names: the header's cells.
        variable: the name of the column of gains, if the user gave it.

    Returns:
        The position of GAIN, and of SEEN if the file has the gains that policies see. If complex
        gains take two columns, those are the real parts, beside IMAGINARY and SEEN_IMAGINARY.
        The gains from the base station have the roles RELAY and SEEN + RELAY.
    """
    roles = [column_role(name) for name in names]
    gain_position = _only_gain_column(names, roles, variable)
    if roles[gain_position] in (REAL, IMAGINARY):
        if roles.count(REAL) != 1 or roles.count(IMAGINARY) != 1:
            raise InputError("Complex gains need one column for each part, such as re and im.")
        positions = {GAIN: roles.index(REAL), IMAGINARY: roles.index(IMAGINARY)}
    else:
        positions = {GAIN: gain_position}
    for prefix in (RELAY, SEEN + RELAY):
        for position, name in enumerate(names):
            if folded(name) == folded(prefix + names[gain_position]):
                positions[prefix] = position
    return positions | _seen_columns(names, positions[GAIN])


def _seen_columns(names: list[str], gain_position: int) -> dict[str, int]:
    """Return the positions of the gains that policies see, if the names leave no doubt.

    A column with the true gains' name and "seen" wins. Failing that, any other name for a gain
    will do, unless it is the name of another column.
    """
    true_names = {
        position: folded(without_seen(name))
        for position, name in enumerate(names)
        if says_seen(name) and position != gain_position
    }
    gain_name = folded(names[gain_position])
    is_complex = column_role(gain_name) == REAL
    same_name = [position for position, name in true_names.items() if name == gain_name]
    if len(same_name) > 1:
        raise InputError(f"The column {names[same_name[-1]]!r} is there twice. Remove one.")
    if same_name and not is_complex:
        return {SEEN: same_name[0]}

    other_columns = {folded(name) for name in names}
    if is_complex:
        other_columns = {name for name in other_columns if column_role(name) == GAIN}
    by_role: dict[str | None, list[int]] = {GAIN: [], REAL: [], IMAGINARY: []}
    for position, name in true_names.items():
        if name not in other_columns:
            by_role.setdefault(column_role(name), []).append(position)
    if len(by_role[REAL]) == len(by_role[IMAGINARY]) == 1:
        return {SEEN: by_role[REAL][0], SEEN_IMAGINARY: by_role[IMAGINARY][0]}
    if len(by_role[GAIN]) == 1:
        return {SEEN: by_role[GAIN][0]}
    return {}


def may_change_gain(name: str) -> bool:
    """Tell whether an unused column may be meant to count: a loss, a power or a noise."""
    if suggests_csi(name) or re.search("si?nr|rssi|rsrp|dist", folded(name)):
        return False
    is_level = folded(name).endswith(("db", "dbi", "dbm", "dbw"))
    words = name_words(name) & {"gain", "power", "noise", "db"}
    return is_level or bool(words) or suggests_loss(name) or column_role(name) == IMAGINARY


def _only_gain_column(names: list[str], roles: list[str | None], variable: str | None) -> int:
    """Return the position of the column of gains, and raise unless there is exactly one."""
    if variable is None:
        candidates = _possible_gain_columns(names, roles)
    else:
        candidates = [
            position for position, name in enumerate(names) if folded(name) == folded(variable)
        ]
        if not candidates:
            raise unknown("variable", variable, names)
    if len(candidates) == 1:
        return candidates[0]

    choices = [names[position] for position in candidates]
    if len(set(map(folded, choices))) < len(choices):
        raise InputError(f"The column {choices[-1]!r} is there twice. Remove one.")
    doubt = "Several columns may hold the gain"
    if not choices:
        doubt = "No column is named as a gain"
        choices = [
            name
            for name, role in zip(names, roles, strict=True)
            if name and role not in INDEX_ROLES
        ]
    if not choices:
        raise InputError("Missing column: a gain, such as gain_db or path_loss_db.")
    listed = ", ".join(map(repr, choices))
    raise AmbiguousFileError("variable", f"{doubt}. Give variable: one of {listed}.")


def _possible_gain_columns(names: list[str], roles: list[str | None]) -> list[int]:
    """Return the positions of the columns that are named as gains, and of any that cast doubt."""
    named = [position for position, role in enumerate(roles) if role in (GAIN, REAL)]
    if not named:
        return []
    folded_names = [folded(name) for name in names]
    others = [
        position
        for position, role in enumerate(roles)
        if role is None and folded_names[position] and not says_seen(names[position])
    ]
    if _VAGUE_NAME.fullmatch(folded_names[named[0]]):
        return named + others
    return named + [position for position in others if _PART_OF_GAIN.search(folded_names[position])]


def find_index_columns(
    names: list[str], gain_positions: set[int], axes: tuple[str, ...] | None
) -> dict[str, int]:
    """Return the positions of the columns of indices, by role. TX and RX are always among them.

    Args:
        names: the header's cells.
        gain_positions: the columns that hold gains.
        axes: the roles of the first other columns, if the user gave them.
    """
    roles = {
        position: column_role(name)
        for position, name in enumerate(names)
        if position not in gain_positions and bare(name)
    }
    positions = _named_index_columns(names, roles)
    if axes is not None:
        positions |= _columns_from_axes(names, roles, positions, axes)
    if TX not in positions or RX not in positions:
        raise AmbiguousFileError(
            "axes",
            f"The columns {', '.join(names)} do not show which are tx and rx. Rename them, or give "
            "axes for the first ones, from block, subband, tx and rx, such as 'tx,rx' or 'rx,tx'.",
        )
    return positions


def _named_index_columns(names: list[str], roles: Mapping[int, str | None]) -> dict[str, int]:
    """Return the position of each index that a name shows. `roles` is by position."""
    positions = {}
    for role in INDEX_ROLES:
        found = [position for position in roles if roles[position] == role]
        exact = [position for position in found if folded(names[position]) == role]
        found = exact or found  # A column "block" wins over a column "time".
        if len(found) > 1:
            raise InputError(
                f"The column {role} is there twice, as {names[found[0]]!r} and "
                f"{names[found[1]]!r}. Remove or rename one."
            )
        if found:
            positions[role] = found[0]
    return positions


def _columns_from_axes(
    names: list[str],
    roles: Mapping[int, str | None],
    named: Mapping[str, int],
    axes: tuple[str, ...],
) -> dict[str, int]:
    """Return the position of each of the user's axes, unless the header contradicts them.

    Args:
        names: the header's cells.
        roles: what the name of each column says, by position, without the columns of gains.
        named: the positions of the indices that the names show.
        axes: the roles that the user gave, in the order of the columns.
    """
    columns = [position for position, role in roles.items() if role is None or role in AXES]
    if all(axis in named for axis in axes):  # The axes can only confirm the header.
        columns = [position for position in columns if position in named.values()]
    else:
        columns = columns[: len(axes)]

    def agrees(axis: str, position: int) -> bool:
        if axis in named:
            return named[axis] == position
        return roles[position] is None

    if len(columns) != len(axes) or not all(map(agrees, axes, columns)):
        raise InputError(
            f"axes is {','.join(axes)!r}, but the columns are {', '.join(names)}. Leave axes "
            "out, or correct the header."
        )
    return dict(zip(axes, columns, strict=True))
