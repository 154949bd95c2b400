"""Recognise by their names the parts of a file that matter, and warn if one is left out.

A file may hold any other columns or variables. But to pass over the gains that policies see, or a
second loss, would change the results without a word.
"""

from __future__ import annotations

import re
import warnings
from collections.abc import Iterable
from pathlib import Path

from ..text import plain

# "seen" at either end of a name or as a word in it: seen_gain, seenH, G_seen, gain_seen_db.
_SEEN = re.compile("(?i:^seen|(?<![a-z])seen|(?<!un)seen$)|Seen")
_ESTIMATE_WORD = re.compile(
    "csit?|[gh]?(est|hat)|estimat.*|obs|observed|noisy|delayed|outdated|reported|imperfect"
)
_LOSS_WORD = re.compile("[ls]?sf|ff|pl|.*loss(es)?|.*shadow.*|.*fading|atten.*|antenna|penetration")
_LISTED = 4  # A warning names this many columns.


def warn_about(path: Path, message: str) -> None:
    """Give a warning about a file that is read all the same."""
    warnings.warn(f"{path}: {message}", stacklevel=2)


def name_words(name: str) -> set[str]:
    """Return a name's words in lower case. They end at any other sign, and where case changes."""
    return {word.lower() for word in re.findall("[A-Z]?[a-z]+|[A-Z]+(?![a-z])", plain(name))}


def says_seen(name: str) -> bool:
    """Tell whether a name says that it holds what policies see."""
    return _SEEN.search(name) is not None


def without_seen(name: str) -> str:
    """Return a name without the word "seen", which leaves that of the true values."""
    return _SEEN.sub("", name, count=1).strip("_. -")


def suggests_csi(name: str) -> bool:
    """Tell whether a name may be that of imperfect CSI, such as seen_G, H_est or noisy_gain."""
    return says_seen(name) or any(map(_ESTIMATE_WORD.fullmatch, name_words(name)))


def suggests_loss(name: str) -> bool:
    """Tell whether a name may be that of a part of a gain, such as SF_dB or wall_loss."""
    return any(map(_LOSS_WORD.fullmatch, name_words(name)))


def warn_of_unused_csi(path: Path, names: Iterable[str], expected: str) -> None:
    """Warn if any of some unused names looks like CSI. `expected` is a name that would be read."""
    suspects = [name for name in names if suggests_csi(name)]
    if suspects:
        warn_about(
            path,
            f"Left out: {listed(suspects)}. What policies see is read from a name such as "
            f"{expected!r}, in the shape of the true gains. Without that their CSI is perfect.",
        )


def listed(names: list[str]) -> str:
    """Return the first few of some names, for a message."""
    text = ", ".join(map(repr, names[:_LISTED]))
    if len(names) > _LISTED:
        text += f" and {len(names) - _LISTED} more"
    return text
