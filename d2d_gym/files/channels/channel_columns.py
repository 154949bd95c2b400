"""The names of the columns in a channel file of the two-tier cell, and where a file has them.

A file has a row for each fading block, and these columns:

    {sender}_{receiver}_db    the gain of each path, such as mbs_cue_db or fap2_drx1_db
    distance_m                the pair's distance, or with many pairs distance1_m, distance2_m, ...
    orthogonal                how many pairs can have dedicated mode
    episode                   optional: a label that changes where an episode begins
    seen_...                  optional: each gain and distance as policies see it
    max_gain_db               optional: allows gains of 0 dB or more, below this value
"""

from __future__ import annotations

import difflib
import re
from collections.abc import Collection, Iterable, Mapping, Sequence
from pathlib import Path

from ...cell.nodes import node_names, path_ends
from ...cell.scenario import Scenario
from ...errors import InputError
from ..text import plain
from .left_out import listed, says_seen, suggests_loss, warn_about, warn_of_unused_csi, without_seen

ORTHOGONAL = "orthogonal"
EPISODE = "episode"
MAX_GAIN = "max_gain_db"
SEEN = "seen_"  # A prefix.

# These match folded names. A node is its kind, and perhaps a number.
_NODE = r"(mbs|cue|fap|fue|dtx|drx)(\d{0,2})"
_GAIN = re.compile(f"{_NODE}{_NODE}db")
_COLUMN = re.compile(rf"(seen)?({_GAIN.pattern}|distance\d*m)|orthogonal|episode|maxgaindb")
_NEAR_EPISODE = re.compile("(episode|drop)(s|id|idx|index|no|nr|num|number|label|name)?")

_MAX_LISTED = 6  # An error names this many missing columns.


def gain_columns(scenario: Scenario) -> list[str]:
    """Return the names of `Channel.gains`, row by row, and then of `Channel.reverse_gains`."""
    names = node_names(scenario)
    senders, receivers = path_ends(scenario)
    return [
        f"{names[sender]}_{names[receiver]}_db"
        for sender, receiver in zip(senders.flat, receivers.flat, strict=True)
    ]


def distance_columns(scenario: Scenario) -> list[str]:
    """Return the names of the pairs' distances."""
    if scenario.pairs == 1:
        return ["distance_m"]
    return [f"distance{pair + 1}_m" for pair in range(scenario.pairs)]


def folded(name: str) -> str:
    """Return a name's letters and digits, in lower case. Names are compared in this form.

    Both "MBS-CUE (dB)" and "mbs_cue_db" fold to "mbscuedb".
    """
    return re.sub("[^a-z0-9]", "", plain(name).lower())


def _column_key(name: str) -> str:
    """Return a folded name, with "seen" in front wherever the name has that word."""
    return folded(SEEN + without_seen(name) if says_seen(name) else name)


def is_column(name: str) -> bool:
    """Tell whether the file of a cell, of any size, may have a column of this name."""
    return _COLUMN.fullmatch(_column_key(name)) is not None


def count_columns(names: Iterable[str]) -> int:
    """Return how many of some names are those of a cell's columns."""
    return sum(map(is_column, names))


def cell_of_size(pairs: int, femtocells: int, multi_pair: bool, reuse: str) -> Scenario:
    """Return a scenario to name a file's columns by, if the user gave none.

    The columns depend only on these arguments, so its other settings do not matter.
    """
    return Scenario(
        multi_pair=multi_pair, pairs=pairs, femtocells=femtocells, reuse=reuse, layout="random"
    )


def find_columns(
    header: Sequence[str], scenario: Scenario | None
) -> tuple[Scenario, dict[str, int]]:
    """Find the columns that are to be read, and refuse a file where one is missing or doubled.

    Args:
        header: the names of the file's columns or variables, as it spells them.
        scenario: what the file must fit. If None, the names tell the cell's size and its
            direction of reuse.

    Returns:
        The scenario, and each column's position in `header`, under our spelling of its name.
    """
    positions: dict[str, list[int]] = {}
    for position, name in enumerate(header):
        positions.setdefault(_column_key(name), []).append(position)
    file_scenario = _scenario_from_names(positions)
    scenario = scenario or file_scenario

    wanted = _required_columns(scenario, positions)
    missing = [name for name in wanted if folded(name) not in positions]
    same_size = (
        file_scenario.pairs == scenario.pairs and file_scenario.femtocells == scenario.femtocells
    )
    is_other_cell = not same_size or (missing and file_scenario.reuse != scenario.reuse)
    # If the other cell's columns are incomplete too, it helps more to name the missing ones.
    if is_other_cell and all(folded(name) in positions for name in gain_columns(file_scenario)):
        raise InputError(
            f"The columns are those of a cell with {_size_text(file_scenario)}, but the scenario "
            f"has {_size_text(scenario)}. Give a scenario that fits."
        )
    if missing:
        raise _missing_columns_error(missing, header)

    wanted += [name for name in (EPISODE, MAX_GAIN) if folded(name) in positions]
    for name in wanted:
        found = positions[folded(name)]
        if len(found) > 1:
            raise InputError(
                f"The column {name} is there twice, as {header[found[0]]!r} and "
                f"{header[found[1]]!r}. Remove one."
            )
    return scenario, {name: positions[folded(name)][0] for name in wanted}


def warn_of_unused_columns(path: Path, header: Sequence[str], used: Mapping[str, int]) -> None:
    """Warn of the columns that seem to matter, but are not among those `find_columns` found."""
    positions = set(used.values())
    unused = [name for position, name in enumerate(header) if position not in positions]
    if not any(name.startswith(SEEN) for name in used):
        warn_of_unused_csi(path, unused, SEEN + next(iter(used)))
    losses = [name for name in unused if suggests_loss(name)]
    if losses:
        warn_about(
            path,
            f"Left out: {listed(losses)}. Each path's column must hold its whole gain, with "
            "every loss.",
        )
    labels = [name for name in unused if _NEAR_EPISODE.fullmatch(folded(name))]
    if labels and EPISODE not in used:
        warn_about(path, f"Left out: {listed(labels)}. If it labels episodes, call it {EPISODE!r}.")


def _required_columns(scenario: Scenario, folded_names: Collection[str]) -> list[str]:
    """Return the columns that a file must have. If it has one seen_ column, it needs them all."""
    measured = gain_columns(scenario) + distance_columns(scenario)
    seen = [SEEN + name for name in measured]
    required = [*measured, ORTHOGONAL]
    if any(folded(name) in folded_names for name in seen):
        required += seen
    return required


def _scenario_from_names(folded_names: Iterable[str]) -> Scenario:
    """Return a cell with the size and the direction of reuse that a file's names suggest.

    Pairs and femtocells are counted by their links' own gains, such as dtx2_drx2_db.
    """
    paths = set()  # The kinds of sender and receiver.
    own_links = []  # The same, for each gain whose two nodes have the same number.
    for name in folded_names:
        match = _GAIN.fullmatch(name)
        if match:
            sender, sender_number, receiver, receiver_number = match.groups()
            paths.add((sender, receiver))
            if sender_number == receiver_number:
                own_links.append((sender, receiver))

    pairs = max(own_links.count(("dtx", "drx")), 1)
    femtocells = own_links.count(("fap", "fue"))
    if femtocells == 0 and any(sender == "fap" for sender, _ in paths):
        femtocells = 1
    is_uplink = ("cue", "drx") in paths and ("dtx", "cue") not in paths
    return cell_of_size(
        pairs,
        femtocells,
        multi_pair=pairs != 1 or femtocells != 1,
        reuse="uplink" if is_uplink else "downlink",
    )


def _size_text(scenario: Scenario) -> str:
    return f"pairs={scenario.pairs}, femtocells={scenario.femtocells}, reuse={scenario.reuse!r}"


def _missing_columns_error(missing: list[str], header: Sequence[str]) -> InputError:
    """Return an error that lists the missing columns, and points to a misspelt one."""
    names = ", ".join(missing[:_MAX_LISTED])
    if len(missing) > _MAX_LISTED:
        names += f" and {len(missing) - _MAX_LISTED} more"
    noun = "column" if len(missing) == 1 else "columns"
    message = f"Missing {noun}: {names}."

    unused = {folded(name): name for name in header if not is_column(name)}
    nearest = difflib.get_close_matches(folded(missing[0]), unused, n=1, cutoff=0.7)
    if nearest:
        message += f" If {unused[nearest[0]]!r} is {missing[0]}, in that unit, rename it."
    if missing[0].startswith(SEEN):
        message += f" A file has all the {SEEN} columns or none."
    return InputError(message)
