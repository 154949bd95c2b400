"""The columns of a channel file: their names, and finding them among a file's own."""

from __future__ import annotations

import difflib
import re
from collections.abc import Sequence

from ...cell.nodes import node_names, path_ends
from ...cell.scenario import Scenario
from ...errors import InputError
from ..text import plain

ORTHOGONAL, EPISODE, MAX_GAIN, SEEN = "orthogonal", "episode", "max_gain_db", "seen_"

_NODE = r"(mbs|cue|fap|fue|dtx|drx)(\d{0,2})"
_GAIN = re.compile(f"{_NODE}{_NODE}db")
_COLUMN = re.compile(rf"(seen)?({_GAIN.pattern}|distance\d*m)|orthogonal|episode|maxgaindb")


def gain_columns(scenario: Scenario) -> list[str]:
    """Return the names of `Channel.gains`, row by row, and then of `Channel.reverse_gains`."""
    names, (senders, receivers) = node_names(scenario), path_ends(scenario)
    return [f"{names[s]}_{names[r]}_db" for s, r in zip(senders.flat, receivers.flat, strict=True)]


def distance_columns(scenario: Scenario) -> list[str]:
    """Return the names of the pairs' distances."""
    if scenario.pairs == 1:
        return ["distance_m"]
    return [f"distance{pair + 1}_m" for pair in range(scenario.pairs)]


def folded(name: str) -> str:
    """Return what counts in a name: "MBS-CUE (dB)" and "mbs_cue_db" fold to the same."""
    return re.sub("[^a-z0-9]", "", plain(name).lower())


def is_column(name: str) -> bool:
    """Tell whether some scenario has a column of this name."""
    return _COLUMN.fullmatch(folded(name)) is not None


def cell_of_size(pairs: int, femtocells: int, multi_pair: bool, reuse: str) -> Scenario:
    """Return a scenario that stands for all those with the same columns."""
    return Scenario(
        multi_pair=multi_pair, pairs=pairs, femtocells=femtocells, reuse=reuse, layout="random"
    )


def find_columns(
    header: Sequence[str], scenario: Scenario | None
) -> tuple[Scenario, dict[str, int]]:
    """Return the scenario, and the place in `header` of each column that is to be read.

    Without a scenario, the names tell the cell's size and its direction of reuse.
    """
    places: dict[str, list[int]] = {}
    for place, name in enumerate(header):
        places.setdefault(folded(name), []).append(place)
    own = _described_cell(list(places))
    scenario = scenario or own
    measured = gain_columns(scenario) + distance_columns(scenario)
    seen = [SEEN + name for name in measured]
    wanted = [*measured, ORTHOGONAL]
    if any(folded(name) in places for name in seen):
        wanted += seen
    missing = [name for name in wanted if folded(name) not in places]
    resized = (own.pairs, own.femtocells) != (scenario.pairs, scenario.femtocells)
    if (resized or (missing and own.reuse != scenario.reuse)) and all(
        folded(name) in places for name in gain_columns(own)
    ):
        raise InputError(
            f"The columns are those of a cell with {_outline(own)}, but the scenario has "
            f"{_outline(scenario)}. Give a scenario that fits."
        )
    if missing:
        raise _missing(missing, header)
    wanted += [name for name in (EPISODE, MAX_GAIN) if folded(name) in places]
    for name in wanted:
        if len(found := places[folded(name)]) > 1:
            raise InputError(
                f"The column {name} is there twice, as {header[found[0]]!r} and "
                f"{header[found[1]]!r}. Remove one."
            )
    return scenario, {name: places[folded(name)][0] for name in wanted}


def _described_cell(names: list[str]) -> Scenario:
    """Return the cell whose links' own gains, such as dtx2_drx2_db, are among folded names."""
    paths = [match.groups() for name in names if (match := _GAIN.fullmatch(name))]

    def count(sender: str, receiver: str) -> int:
        return len({i for s, i, r, j in paths if (s, r, i) == (sender, receiver, j)})

    pairs = max(count("dtx", "drx"), 1)
    femtocells = max(count("fap", "fue"), any(path[0] == "fap" for path in paths))
    kinds = {(sender, receiver) for sender, _, receiver, _ in paths}
    uplink = ("cue", "drx") in kinds and ("dtx", "cue") not in kinds
    many = (pairs, femtocells) != (1, 1)
    return cell_of_size(pairs, int(femtocells), many, "uplink" if uplink else "downlink")


def _outline(scenario: Scenario) -> str:
    return f"pairs={scenario.pairs}, femtocells={scenario.femtocells}, reuse={scenario.reuse!r}"


def _missing(missing: list[str], header: Sequence[str]) -> InputError:
    more = f" and {len(missing) - 6} more" if len(missing) > 6 else ""
    message = f"Missing column{'s' * (len(missing) > 1)}: {', '.join(missing[:6])}{more}."
    unused = {folded(name): name for name in header if not is_column(name)}
    if nearest := difflib.get_close_matches(folded(missing[0]), unused, n=1, cutoff=0.7):
        message += f" If {unused[nearest[0]]!r} is {missing[0]}, in that unit, rename it."
    if missing[0].startswith(SEEN):
        message += f" A file has all the {SEEN} columns or none."
    return InputError(message)
