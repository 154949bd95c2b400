"""Mean gains from positions: path loss and walls."""

from __future__ import annotations

import numpy as np

from ..errors import InputError, real_array, require
from .layouts import Positions
from .nodes import node_slices, path_ends
from .packed import Floats
from .plugins import load_plugin
from .scenario import PathLoss, Scenario

MIN_DISTANCE_M = 1.0


class Propagation:
    """Gives each path its law: macro if it touches the MBS, else femto if a FAP, else D2D."""

    def __init__(self, scenario: Scenario) -> None:
        self._source, self._sink = ends = path_ends(scenario)
        nodes = node_slices(scenario)
        femtocell = np.zeros(2 * scenario.links, dtype=int)
        femtocell[nodes["fap"]] = femtocell[nodes["fue"]] = np.arange(1, scenario.femtocells + 1)
        at_mbs = (np.array(ends) == 0).any(axis=0)
        at_fap = ((np.array(ends) >= 1) & (np.array(ends) <= scenario.femtocells)).any(axis=0)
        walled = (femtocell[self._source] != femtocell[self._sink]) & (scenario.wall_loss_db > 0)
        self._wall_db = walled * scenario.wall_loss_db
        # A FAP's path through a wall is on both lists, and takes the larger loss.
        paths = {
            "macro_path_loss": at_mbs | (at_fap & walled),
            "femto_path_loss": at_fap & (~at_mbs | walled),
            "d2d_path_loss": ~at_mbs & ~at_fap,
        }
        self._laws = [
            (key, load_plugin(key, getattr(scenario, key)), where) for key, where in paths.items()
        ]

    def loss_db(self, positions: Positions) -> Floats:
        """Return each path's loss, (..., n + 1, n), for positions (..., nodes)."""
        distance_m = np.abs(positions[..., self._source] - positions[..., self._sink])
        np.maximum(distance_m, MIN_DISTANCE_M, out=distance_m)
        loss_db = np.full(distance_m.shape, -np.inf)
        for key, law, where in self._laws:
            values = law(distance_m)
            if not isinstance(law, PathLoss):
                values = _checked(key, values, distance_m.shape)
            np.maximum(loss_db, values, out=loss_db, where=where)
        loss_db += self._wall_db
        return loss_db


def _checked(key: str, result: Floats, shape: tuple[int, ...]) -> Floats:
    loss_db = real_array(f"{key}'s result", result)
    if loss_db.shape not in (shape, ()):
        raise InputError(f"{key} returned shape {loss_db.shape} for distances of shape {shape}.")
    require(key, loss_db, np.isfinite(loss_db) & (loss_db >= 0), "a finite loss of 0 dB or more")
    return loss_db
