"""A fixed set of drops, such as snapshots of a traffic simulator or a paper's test layouts.

A drop is one placement of the nodes, and lasts one episode. The key `layout` takes a list of them,
each a dict like the result of a layout function, or a file of them.
"""

from __future__ import annotations

import hashlib
import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from ..arrays import Floats, Ints
from ..errors import InputError, counted, one_of, real_array, require
from .placement import MAX_COORDINATE_M, NodeKinds, Pins

MAX_DROPS = 1_000_000
FILE_SUFFIXES = (".csv", ".tsv", ".txt", ".npz")


class Drops:
    """Some placements of the same nodes. Two sets are equal if their points are.

    Attributes:
        points: for each kind of node, its (x, y) in metres, (drops, nodes, 2). They are read-only.
        path: the absolute path of the file that holds exactly these drops, if there is one.
        digest: a hash of the points.
        whole: the set that `split` cut these drops from, if it did.
    """

    def __init__(self, points: Mapping[str, Floats], path: str | None = None) -> None:
        self.points: dict[str, Floats] = {}
        self.path = path
        self.whole: Drops | None = None
        digest = hashlib.sha256()
        for kind in sorted(points):
            xy = np.array(points[kind], dtype=float, order="C")
            rule = "finite, and within 1e9 m"
            require(f"{kind} in layout", xy, np.abs(xy) <= MAX_COORDINATE_M, rule)
            xy.flags.writeable = False
            self.points[kind] = xy
            digest.update(f"{kind}{xy.shape}".encode())
            digest.update(xy.data)
        self.digest = digest.hexdigest()
        _require_count(len(self))

    def __len__(self) -> int:
        return len(next(iter(self.points.values())))

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Drops) and self.digest == other.digest

    def __hash__(self) -> int:
        return hash(self.digest)

    def __deepcopy__(self, memo: object) -> Drops:
        """Gymnasium copies an environment's keywords. Drops never change, so they can be shared."""
        return self

    def __repr__(self) -> str:
        origin = "" if self.path is None else f" from {self.path}"
        return f"<{counted(len(self), 'drop')}{origin}>"

    def split(self, held_out: int) -> tuple[Drops, Drops]:
        """Return the drops to train on, and the last `held_out` ones to score on."""
        training = Drops({kind: xy[:-held_out] for kind, xy in self.points.items()})
        scoring = Drops({kind: xy[-held_out:] for kind, xy in self.points.items()})
        training.whole = self
        scoring.whole = self
        return training, scoring

    def as_json(self) -> Any:
        """Return the file's path, or else the list of placements.

        A run records the set that it was given, so each part of a split set stands for the whole.
        """
        if self.whole is not None:
            return self.whole.as_json()
        if self.path is not None:
            return self.path
        return [
            {kind: xy[drop].tolist() for kind, xy in self.points.items()}
            for drop in range(len(self))
        ]

    def require_fit(self, kinds: NodeKinds) -> None:
        """Raise an `InputError` unless a scenario has these kinds of nodes, and as many of each."""
        origin = "layout" if self.path is None else f"the layout {self.path}"
        for kind, xy in self.points.items():
            one_of(f"node in {origin}", kind, kinds.slices)
            nodes = kinds.slices[kind]
            if xy.shape[1] != nodes.stop - nodes.start:
                raise InputError(
                    f"A drop of {origin} has {counted(xy.shape[1], 'point')} for {kind}, but the "
                    f"scenario has {nodes.stop - nodes.start}. Set sizes such as pairs to fit."
                )

    def pins(self, drop: int) -> Pins:
        """Return one drop's positions in the simulators' form."""
        return {kind: xy[drop, :, 0] + 1j * xy[drop, :, 1] for kind, xy in self.points.items()}


class DropPicker:
    """Chooses the drop of each episode, in `count` rows, as a replay chooses a trace's episode.

    A seed picks the drop `seed % len(drops)`. A reset without a seed takes the next drop, and
    starts over after the last. A row that has never had a seed begins at the drop of its number.

    Args:
        layout: the scenario's key. Unless it is a `Drops`, no episode has any pins.
        count: the number of rows.

    Attributes:
        has_drops: whether the layout is a fixed set of drops.
        picked: the drop of each row's episode, (count,).
    """

    def __init__(self, layout: object, count: int) -> None:
        self._drops = layout if isinstance(layout, Drops) else None
        self.has_drops = self._drops is not None
        self.picked = np.arange(count) - 1

    def pick(self, rows: Ints, seeds: Sequence[int | None]) -> None:
        """Move some rows on to their next episodes. `seeds` has one for each row, or is empty."""
        if self._drops is None:
            return
        self.picked[rows] = (self.picked[rows] + 1) % len(self._drops)
        for row, seed in zip(rows.tolist(), seeds, strict=False):
            if seed is not None:
                self.picked[row] = seed % len(self._drops)

    def pins(self, row: int) -> Pins:
        """Return the positions that its drop gives a row's episode."""
        return {} if self._drops is None else self._drops.pins(self.picked[row])


def names_drops(value: object) -> bool:
    """Tell whether a value of the key `layout` is meant as a set of drops."""
    if isinstance(value, str):
        return value.lower().endswith(FILE_SUFFIXES)
    return isinstance(value, Drops | list | tuple | os.PathLike)


def as_drops(value: Any) -> Drops:
    """Return the drops of a list of placements, or of a file."""
    if isinstance(value, Drops):
        return value
    if isinstance(value, list | tuple):
        return _from_placements(value)
    # The readers lie in a higher layer, which imports the scenarios.
    from ..files.drops import read_drops

    return read_drops(Path(value))


def _from_placements(placements: Sequence[Any]) -> Drops:
    """Stack a list of dicts, which must all place the same nodes."""
    _require_count(len(placements))
    first = _checked_placement(0, placements[0])
    first_sizes = _sizes(first)
    points = {kind: np.empty((len(placements), *xy.shape)) for kind, xy in first.items()}
    for drop, given in enumerate(placements):
        placement = _checked_placement(drop, given)
        if _sizes(placement) != first_sizes:
            raise InputError(
                f"layout[{drop}] places {_sizes(placement)}, but layout[0] places {first_sizes}. "
                "Every drop must have the same nodes."
            )
        for kind, xy in placement.items():
            points[kind][drop] = xy
    return Drops(points)


def _checked_placement(drop: int, placement: object) -> dict[str, Floats]:
    """Return one entry of the list as (nodes, 2) points by kind."""
    if not isinstance(placement, Mapping) or not placement:
        raise InputError(
            f"layout[{drop}] must be a dict of (x, y) points by kind of node, such as "
            f"{{'dtx': [[0, 0], [50, 0]]}}, not {placement!r:.80}."
        )
    points = {}
    for kind, value in placement.items():
        name = f"{kind} in layout[{drop}]"
        xy = np.atleast_2d(real_array(name, value))
        if xy.ndim != 2 or xy.shape[1] != 2 or len(xy) == 0:
            raise InputError(f"{name} has shape {xy.shape}, not (nodes, 2).")
        points[str(kind)] = xy
    return points


def _sizes(placement: Mapping[str, Floats]) -> str:
    return ", ".join(f"{len(placement[kind])} {kind}" for kind in sorted(placement))


def _require_count(drops: int) -> None:
    if not 1 <= drops <= MAX_DROPS:
        raise InputError(f"layout must have from 1 to {MAX_DROPS:,} drops, not {drops:,}.")
