"""Positions in the form that users give and get: a dict of (x, y) points for each kind of node."""

from __future__ import annotations

from collections.abc import Collection, Mapping
from typing import NamedTuple, TypeAlias

import numpy as np

from ..arrays import Floats, Positions
from ..errors import InputError, one_of, real_array, require

Pins: TypeAlias = Mapping[str, Positions]  # For each kind, (nodes,) or (episodes, nodes).


class NodeKinds(NamedTuple):
    """Where each kind lies on the node axis, and the kinds that are always one node."""

    slices: Mapping[str, slice]
    lone: Collection[str]

    def pins(self, owner: str, placed: object, episodes: int = 1) -> dict[str, Positions]:
        """Check what `owner` gave. With several episodes, a kind may have points for each."""
        if not isinstance(placed, Mapping):
            raise InputError(
                f"{owner} must be a dict of (x, y) points for some of {', '.join(self.slices)}, "
                f"not {placed!r:.80}."
            )
        pins = {}
        for kind, value in placed.items():
            where = self.slices[one_of(f"node in {owner}", kind, self.slices)]
            name, shape = f"{kind} in {owner}", (where.stop - where.start, 2)
            points = np.atleast_2d(real_array(name, value))
            if episodes > 1 and points.shape == (episodes, *shape[kind in self.lone :]):
                points = points.reshape(episodes, *shape)
            elif points.shape != shape:
                raise InputError(f"{name} has shape {points.shape}, not {shape}.")
            require(name, points, np.abs(points) <= 1e9, "finite, and within 1e9 m")
            pins[kind] = points[..., 0] + 1j * points[..., 1]
        return pins

    def by_kind(self, positions: Positions) -> dict[str, Floats]:
        """Return positions, (..., nodes), as (..., 2) for a lone node, and else (..., nodes, 2)."""
        points = np.stack([positions.real, positions.imag], axis=-1)
        return {
            kind: points[..., where.start if kind in self.lone else where, :]
            for kind, where in self.slices.items()
            if where.stop > where.start
        }


def pins_of(pins: Pins | None, episode: int) -> Pins:
    """Return one episode's pins."""
    return {kind: at[episode] if at.ndim > 1 else at for kind, at in (pins or {}).items()}
