"""Convert nodes' positions between the users' form and the simulators'.

Users give and get a dict with (x, y) points for each kind of node, such as "dtx". A simulator keeps
all nodes on one axis, each as the complex number x + iy. Both are in metres. A node that the user
puts at a given point, instead of leaving it to the layout, is "pinned".
"""

from __future__ import annotations

from collections.abc import Collection, Mapping
from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Floats, Positions
from ..errors import InputError, one_of, real_array, require

# The positions of each kind that is pinned: (nodes,), or (episodes, nodes) where episodes differ.
Pins: TypeAlias = Mapping[str, Positions]

MAX_COORDINATE_M = 1e9


class NodeKinds(NamedTuple):
    """The kinds of nodes that a simulator places.

    Attributes:
        slices: where each kind lies on the node axis.
        single: the kinds that are always one node. In the users' form, they have no node axis.
    """

    slices: Mapping[str, slice]
    single: Collection[str]

    def pins(self, origin: str, placed: object, episodes: int = 1) -> dict[str, Positions]:
        """Check the positions that a user gave, and return them in the simulators' form.

        Args:
            origin: where they came from, such as "positions", for error messages.
            placed: a dict with (x, y) points in metres for some of the kinds, each (nodes, 2).
            episodes: how many episodes begin. With several, a kind may have points for each,
                along a leading axis.

        Returns:
            For each kind that was given, its positions, (nodes,) or (episodes, nodes).

        Raises:
            InputError: for an unknown kind, a wrong shape, or a point that is not finite.
        """
        if not isinstance(placed, Mapping):
            raise InputError(
                f"{origin} must be a dict of (x, y) points for some of {', '.join(self.slices)}, "
                f"not {placed!r:.80}."
            )
        pins = {}
        for kind, value in placed.items():
            one_of(f"node in {origin}", kind, self.slices)
            points = self._checked_points(f"{kind} in {origin}", kind, value, episodes)
            pins[kind] = points[..., 0] + 1j * points[..., 1]
        return pins

    def _checked_points(self, name: str, kind: str, value: ArrayLike, episodes: int) -> Floats:
        """Return one kind's points as (nodes, 2) or (episodes, nodes, 2)."""
        nodes = self.slices[kind].stop - self.slices[kind].start
        shape = (nodes, 2)
        shape_by_episode = (episodes, 2) if kind in self.single else (episodes, nodes, 2)
        points = np.atleast_2d(real_array(name, value))
        if episodes > 1 and points.shape == shape_by_episode:
            points = points.reshape(episodes, nodes, 2)
        elif points.shape != shape:
            raise InputError(f"{name} has shape {points.shape}, not {shape}.")
        require(name, points, np.abs(points) <= MAX_COORDINATE_M, "finite, and within 1e9 m")
        return points

    def by_kind(self, positions: Positions) -> dict[str, Floats]:
        """Return positions in the users' form.

        Args:
            positions: those of all nodes, (..., nodes).

        Returns:
            For each kind that has a node, its (x, y) points in metres, (..., nodes, 2). Those of
            a kind in `single` are (..., 2).
        """
        points = np.stack([positions.real, positions.imag], axis=-1)
        points_by_kind = {}
        for kind, nodes in self.slices.items():
            if nodes.stop > nodes.start:
                index = nodes.start if kind in self.single else nodes
                points_by_kind[kind] = points[..., index, :]
        return points_by_kind


def pins_of(pins: Pins | None, episode: int) -> Pins:
    """Return one episode's pins, (nodes,) for each kind, from those of a batch of episodes."""
    if pins is None:
        return {}
    return {kind: points[episode] if points.ndim > 1 else points for kind, points in pins.items()}
