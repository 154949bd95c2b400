"""Mean gains from positions: path loss and walls."""

from __future__ import annotations

import numpy as np

from ..arrays import Floats, Positions
from ..physics.loss_laws import MIN_DISTANCE_M, PathLoss, law_loss_db
from ..plugins import load_plugin
from .nodes import node_slices, path_ends
from .scenario import Scenario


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
        # Straight laws in log distance are applied all at once: (intercept, slope) by law and path.
        self._lines = np.zeros((2, 3, *walled.shape))
        self._lines[0] = -np.inf
        for i, (_, law, where) in enumerate(self._laws):
            if isinstance(law, PathLoss):
                self._lines[0, i, where], self._lines[1, i, where] = law.intercept_db, law.slope_db
        self._laws = [entry for entry in self._laws if not isinstance(entry[1], PathLoss)]

    def loss_db(self, positions: Positions) -> Floats:
        """Return each path's loss, (..., n + 1, n), for positions (..., nodes)."""
        gaps = positions.take(self._source, axis=-1) - positions.take(self._sink, axis=-1)
        distance_m = np.maximum(np.abs(gaps), MIN_DISTANCE_M)
        decades = np.log10(distance_m)[..., None, :, :]
        loss_db: Floats = (self._lines[0] + self._lines[1] * decades).max(axis=-3)
        for key, law, where in self._laws:
            own_db = law_loss_db(key, law, distance_m[..., where])
            loss_db[..., where] = np.maximum(loss_db[..., where], own_db)
        loss_db += self._wall_db
        return loss_db
