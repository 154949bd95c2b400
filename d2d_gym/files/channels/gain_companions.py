"""Find the variables that go with a network's gains in a binary file.

    axes, unit    text that says how to read the gains
    episode       a label for each block
    seen_...      the gains that policies see, under the name of the true ones with "seen_" in front
    relay_...     likewise, the gains from the base station; policies see those in "seen_relay_..."

A near name, such as `Units`, `episode_id` or `G_seen`, counts too if its variable fits the purpose.
"""

from __future__ import annotations

import contextlib
import math
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from ...arrays import Ints
from ...errors import InputError
from .channel_columns import EPISODE, SEEN, folded
from .channel_variables import Unreadable, as_column, checked_episodes, count_long_axes
from .gain_names import AXES, GAIN, RELAY, AmbiguousFileError, Reading, column_role
from .left_out import (
    listed,
    says_seen,
    suggests_csi,
    suggests_loss,
    warn_about,
    warn_of_unused_csi,
    without_seen,
)

_NEAR_NAMES = {"axes": ("axes", "axis", "dims"), "unit": ("unit", "units")}  # Folded.


def may_accompany_gains(name: str) -> bool:
    """Tell whether a variable of this name may be needed beside the gains."""
    states_reading = any(folded(name) in names for names in _NEAR_NAMES.values())
    return states_reading or _says_episode(name) or suggests_csi(name)


class Companions:
    """The other variables of a file, as seen from its gains.

    Attributes:
        gains_name: the gains' name, without that of their struct.
    """

    def __init__(self, path: Path, variables: Mapping[str, Any], full_name: str) -> None:
        """Take a file's variables by their full names, such as "data.H", and that of the gains."""
        struct, dot, self.gains_name = full_name.rpartition(".")
        self._path = path
        self._gains = variables[full_name]
        # The fields of the gains' own struct go by their short names, and hide other variables.
        prefix = struct + dot
        outside = {name: value for name, value in variables.items() if not name.startswith(prefix)}
        fields = {
            name.removeprefix(prefix): value
            for name, value in variables.items()
            if name not in outside
        }
        self._others = outside | fields | dict(getattr(self._gains, "attributes", {}))
        del self._others[self.gains_name]

    def given_or_stored(self, argument: str, given: Any) -> Any:
        """Return the axes or the unit, from the user or from the file. The two must not disagree.

        Args:
            argument: "axes" or "unit".
            given: that attribute of the user's `Reading`.
        """
        names = [name for name in self._others if folded(name) in _NEAR_NAMES[argument]]
        for name in sorted(names, key=lambda name: name != argument):
            stored = self._others[name]
            if isinstance(stored, Unreadable) and given is None:
                warn_about(
                    self._path,
                    f"Left out: {name!r}, which cannot be read. Give {argument}, or save it as "
                    "plain text: in MATLAB, between single quotes.",
                )
            text = _text(stored)
            if text is None:
                continue
            in_file = None
            with contextlib.suppress(InputError):
                in_file = getattr(Reading.of(**{argument: text}), argument)
            own = f"The file's own {name!r} is {text!r:.60}."
            if in_file is None:
                if name == argument and given is None:
                    raise AmbiguousFileError(argument, f"{own} Give {argument}.")
            elif given in (None, in_file):
                return in_file
            elif name == argument:
                raise InputError(f"{own} Leave out the argument {argument}.")
            else:
                warn_about(self._path, f"{own} The argument {argument} overrules it.")
        return given

    def seen(self) -> tuple[str, Any] | None:
        """Return the name and the variable of the gains that policies see, if there is one."""
        expected = SEEN + self.gains_name
        if expected in self._others:
            return expected, self._others[expected]
        own_name = folded(self.gains_name)
        other_names = {folded(name) for name in self._others} - {own_name}
        # A variable that is the seen version of another one does not concern these gains.
        unused = [
            name
            for name, value in self._others.items()
            if _size(value) > 1 or isinstance(value, Unreadable)
            if not says_seen(name) or folded(without_seen(name)) not in other_names
        ]
        true_names = {
            name: folded(without_seen(name))
            for name in unused
            if says_seen(name) and getattr(self._others[name], "shape", None) == self._gains.shape
        }
        found = [name for name, true_name in true_names.items() if true_name == own_name] or [
            name
            for name, true_name in true_names.items()
            if not true_name or column_role(true_name) == GAIN
        ]
        if len(found) == 1 and self._others[found[0]].dtype.kind in "iufc":
            return found[0], self._others[found[0]]
        warn_of_unused_csi(self._path, unused, expected)
        return None

    def relays(self, prefix: str = "") -> tuple[str, Any] | None:
        """Return the name and the variable of the relay gains, or with `SEEN` of the seen ones."""
        name = prefix + RELAY + self.gains_name
        return (name, self._others[name]) if name in self._others else None

    def episodes(self, blocks: int) -> Ints | None:
        """Return the label of each block, if the file has them."""
        stored = self._others.get(EPISODE)
        # One number beside many blocks is a note on the whole file, not a label for each block.
        if stored is not None and (_size(stored) > 1 or blocks == 1):
            return checked_episodes(as_column(EPISODE, stored))
        if isinstance(stored, Unreadable):
            warn_about(self._path, f"Left out: {EPISODE!r}, which {stored.reason}")
        for name, value in self._others.items():
            is_vector = isinstance(value, np.ndarray) and count_long_axes(value.shape) == 1
            if _says_episode(name) and is_vector and value.size == blocks:
                return checked_episodes(as_column(EPISODE, value))
        return None

    def warn_of_unused_losses(self) -> None:
        """Warn of vectors that look like a part of the gains. A matrix would have been a choice."""
        losses = [
            name for name, value in self._others.items() if suggests_loss(name) and _size(value) > 1
        ]
        losses = [
            name for name in losses if not says_seen(name) and name != RELAY + self.gains_name
        ]
        if losses:
            warn_about(
                self._path,
                f"Left out: {listed(losses)}. The gains are {self.gains_name!r} alone. Add any "
                "other loss into it. If it is the whole gain, give it as variable.",
            )


def _says_episode(name: str) -> bool:
    return column_role(folded(name).removesuffix("s")) == EPISODE


def _size(value: Any) -> int:
    return math.prod(getattr(value, "shape", ()))


def _text(value: Any) -> str | None:
    """Return a variable that is text, or a few words, as one string. Otherwise return None."""
    if isinstance(value, np.ndarray) and value.dtype.kind in "US" and value.size <= len(AXES):
        return ",".join(value.astype(str).flat)
    return None
