"""The mean loss on each path of a cell, from the nodes' positions: path loss and walls."""

from __future__ import annotations

import numpy as np

from ..arrays import Bools, Floats, Positions
from ..physics.loss_laws import MIN_DISTANCE_M, LawFunction, PathLoss, law_loss_db
from ..plugins import load_plugin
from .nodes import MBS_NODE, node_slices, path_ends
from .scenario import Scenario


class Propagation:
    """The path-loss law and the wall of each path in a cell.

    A path that touches the MBS follows the macro law. Of the others, one that touches a FAP follows
    the femto law, and the rest follow the D2D law. With `wall_loss_db`, a path into or out of a
    femtocell crosses a wall. If such a path touches a FAP, it takes the larger of the macro and
    the femto loss.
    """

    def __init__(self, scenario: Scenario) -> None:
        self._from_node, self._to_node = path_ends(scenario)
        through_wall = self._paths_through_walls(scenario)
        self._wall_db = np.where(through_wall, scenario.wall_loss_db, 0.0)
        paths_by_key = self._paths_by_law(scenario, through_wall)

        # The `PathLoss` laws are applied all at once, from their terms by law and path. Where a
        # law does not hold, its loss is -inf, which the maximum over the laws then ignores.
        shape = (len(paths_by_key), *through_wall.shape)
        self._intercept_db = np.full(shape, -np.inf)
        self._slope_db = np.zeros(shape)
        self._users_laws: list[tuple[str, LawFunction, Bools]] = []
        for i, (key, paths) in enumerate(paths_by_key.items()):
            law = load_plugin(key, getattr(scenario, key))
            if isinstance(law, PathLoss):
                self._intercept_db[i, paths] = law.intercept_db
                self._slope_db[i, paths] = law.slope_db
            else:
                self._users_laws.append((key, law, paths))

    def loss_db(self, positions: Positions) -> Floats:
        """Return each path's loss, without shadowing.

        Args:
            positions: the nodes' positions as x + iy in metres, (..., nodes).

        Returns:
            The losses in dB, (..., n + 1, n), for the paths of `path_ends`.
        """
        offsets = positions.take(self._from_node, axis=-1) - positions.take(self._to_node, axis=-1)
        distance_m = np.maximum(np.abs(offsets), MIN_DISTANCE_M)
        log_distance = np.log10(distance_m)[..., None, :, :]
        loss_by_law_db = self._intercept_db + self._slope_db * log_distance
        loss_db: Floats = loss_by_law_db.max(axis=-3)
        for key, law, paths in self._users_laws:
            users_loss_db = law_loss_db(key, law, distance_m[..., paths])
            loss_db[..., paths] = np.maximum(loss_db[..., paths], users_loss_db)
        loss_db += self._wall_db
        return loss_db

    def _paths_through_walls(self, scenario: Scenario) -> Bools:
        """Tell for each path, (n + 1, n), whether it crosses a femtocell's wall."""
        if scenario.wall_loss_db == 0:
            return np.zeros(self._from_node.shape, dtype=bool)
        nodes = node_slices(scenario)
        femtocell_of_node = np.zeros(2 * scenario.links, dtype=int)  # 0 stands for outdoors.
        femtocells = np.arange(1, scenario.femtocells + 1)
        femtocell_of_node[nodes["fap"]] = femtocells
        femtocell_of_node[nodes["fue"]] = femtocells
        return np.asarray(femtocell_of_node[self._from_node] != femtocell_of_node[self._to_node])

    def _paths_by_law(self, scenario: Scenario, through_wall: Bools) -> dict[str, Bools]:
        """Return, for the key of each law, which paths follow it, (n + 1, n)."""
        is_fap = np.zeros(2 * scenario.links, dtype=bool)
        is_fap[node_slices(scenario)["fap"]] = True
        touches_fap = is_fap[self._from_node] | is_fap[self._to_node]
        touches_mbs = (self._from_node == MBS_NODE) | (self._to_node == MBS_NODE)
        return {
            "macro_path_loss": touches_mbs | (touches_fap & through_wall),
            "femto_path_loss": touches_fap & (~touches_mbs | through_wall),
            "d2d_path_loss": ~touches_mbs & ~touches_fap,
        }
