"""Find the columns of a table of drops. It has one of two forms.

    drop,kind,x,y            drop,dtx_x,dtx_y,drx_x,drx_y
    0,dtx,10,20              0,10,20,35,20
    0,drx,35,20

Either may have a column that numbers the nodes of a kind. Other columns are ignored.
"""

from __future__ import annotations

import re
from collections.abc import Sequence
from typing import NamedTuple

from ...errors import InputError, unknown
from ..channels.channel_columns import folded

# The names are folded. Of those for the drop and for the number, a table may have only one each.
_DROP_NAMES = re.compile(r"(drop|layout|snapshot|episode|placement)(id|no|index|number)?")
_TIME_NAMES = re.compile(r"times?|timestep(time)?|step|frame")  # For a table with no other.
_KIND_NAMES = re.compile(r"(node)?(kind|type)|role")
_NUMBER_NAMES = re.compile(r"index|id|(node|pair|link|vehicle)(id|no|index|number)?")

_KINDS = ("mbs", "cue", "fap", "fue", "dtx", "drx", "user", "vehicle")
_KIND_BY_ALIAS = {"tx": "dtx", "rx": "drx"}
_ANY_KIND = "|".join([*_KINDS, *_KIND_BY_ALIAS])
_COORDINATE = re.compile(f"(?P<kind>{_ANY_KIND}|)(?P<axis>[xy])m?")
_AXIS_FIRST = re.compile(f"(?P<axis>[xy])(?P<kind>{_ANY_KIND})m?")

# In `Columns.coordinates`, this stands for the kind that each row names itself.
KIND_OF_ROW = ""


class Columns(NamedTuple):
    """The positions of a table's columns.

    Attributes:
        drop: the label of each row's drop. Without it, the table is one drop.
        number: the label of each row's node. Without it, the nodes are in the order of the rows.
        kind: each row's kind of node, if the names of the coordinates do not give it.
        coordinates: the columns of x and y for each kind, or for `KIND_OF_ROW`.
    """

    drop: int | None
    number: int | None
    kind: int | None
    coordinates: dict[str, tuple[int, int]]


def node_kind(name: str) -> str:
    """Return our name for a kind of node, however a file spells it, or raise an error."""
    kind = _KIND_BY_ALIAS.get(folded(name), folded(name))
    if kind not in _KINDS:
        raise unknown("kind of node", name, _KINDS)
    return kind


def header_score(names: Sequence[str]) -> int:
    """Return how many of a row's cells are names of coordinates, if that is enough for a point."""
    count = sum(_coordinate(name) is not None for name in names)
    return count if count >= 2 else 0


def find_columns(names: Sequence[str]) -> Columns:
    """Return what each column of a header holds, or raise an error if that is in doubt."""
    coordinates = _coordinate_columns(names)
    kind = None
    if KIND_OF_ROW in coordinates:
        if len(coordinates) > 1:
            raise InputError(
                "There are columns x and y beside others such as dtx_x. Keep one form."
            )
        kind = _only_column(names, _KIND_NAMES, "the kind of node")
        if kind is None:
            raise InputError(
                "The columns x and y do not say which nodes they place. Add a column named kind, "
                "or name them as in vehicle_x and vehicle_y."
            )
    drop = _only_column(names, _DROP_NAMES, "the drop")
    if drop is None:
        drop = _only_column(names, _TIME_NAMES, "the drop")
    number = _only_column(names, _NUMBER_NAMES, "the node's number")
    return Columns(drop, number, kind, coordinates)


def _coordinate(name: str) -> tuple[str, str] | None:
    """Return the kind of node and the axis that a column holds, if it is a coordinate."""
    match = _COORDINATE.fullmatch(folded(name)) or _AXIS_FIRST.fullmatch(folded(name))
    if match is None:
        return None
    kind = node_kind(match["kind"]) if match["kind"] else KIND_OF_ROW
    return kind, match["axis"]


def _coordinate_columns(names: Sequence[str]) -> dict[str, tuple[int, int]]:
    found: dict[tuple[str, str], int] = {}
    for position, name in enumerate(names):
        coordinate = _coordinate(name)
        if coordinate is None:
            _refuse_unknown_coordinate(name)
        elif coordinate in found:
            first = names[found[coordinate]]
            raise InputError(f"The columns {first!r} and {name!r} mean the same. Remove one.")
        else:
            found[coordinate] = position
    columns = {}
    for (kind, axis), position in found.items():
        other_axis = "y" if axis == "x" else "x"
        if (kind, other_axis) not in found:
            raise InputError(f"The column {names[position]!r} has no {other_axis} beside it.")
        columns[kind] = (found[kind, "x"], found[kind, "y"])
    return columns


def _refuse_unknown_coordinate(name: str) -> None:
    """Refuse a name such as "receiver_x". To ignore it would leave those nodes to chance."""
    if re.search(r"[ _.-][xy]([ _(\[]+k?m\W*)?$", name.strip().lower()):
        raise InputError(
            f"The column {name!r} looks like a coordinate, but not one in metres of "
            f"{', '.join(_KINDS)}. Rename it, as in drx_x, or remove it."
        )


def _only_column(names: Sequence[str], pattern: re.Pattern[str], meaning: str) -> int | None:
    positions = [i for i, name in enumerate(names) if pattern.fullmatch(folded(name))]
    if len(positions) > 1:
        first, second = (names[i] for i in positions[:2])
        raise InputError(f"Both {first!r} and {second!r} may be {meaning}. Remove or rename one.")
    return positions[0] if positions else None
