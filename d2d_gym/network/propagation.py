"""The mean loss on each path of a network: path loss, shadowing, antennas and noise figures.

A path that touches a base station is a "macro" path, and one between two users is a "D2D" path.
As in the cell, a path into or out of a femtocell crosses a wall. One from a femto access point
(FAP) follows the femto law, and through a wall the larger of that and the macro law.
"""

from __future__ import annotations

import math

import numpy as np

from ..arrays import Bools, Floats, Positions
from ..physics.fading import LIGHT_MPS, Generators, draw_each
from ..physics.loss_laws import MIN_DISTANCE_M, law_loss_db
from ..plugins import load_plugin
from .nodes import Nodes
from .scenario import NetworkScenario

_SELF_LOSS_DB = 50.0  # From a vehicle's transmitter to its own receiver.
STREET_WIDTH_M = 7.0


class Propagation:
    """The path loss, the shadowing and the antennas of each path from a sender to a listener."""

    def __init__(self, scenario: NetworkScenario, nodes: Nodes) -> None:
        self._scenario = scenario
        self._nodes = nodes
        self._is_downlink = scenario.geometry == "hexagons"
        self._on_streets = scenario.geometry == "streets"
        # In the downlink every sender is a base station. Otherwise the first listeners are.
        listeners = nodes.listeners.stop - nodes.listeners.start
        self._macro_listeners = listeners if self._is_downlink else nodes.stations
        self._macro_paths = np.s_[..., : self._macro_listeners]
        self._d2d_paths = np.s_[..., self._macro_listeners :]
        is_station = nodes.numbers("mbs") >= 0
        self._is_macro = is_station[nodes.senders, None] | is_station[nodes.listeners]

        # On the streets, the vehicles are the first senders and the last listeners.
        self._vehicles = int(np.sum(nodes.numbers("vehicle") >= 0))
        self._vehicle_paths = np.s_[:, : self._vehicles, listeners - self._vehicles :]

        femtocell_of_sender = nodes.numbers("fap")[nodes.senders]  # -1 stands for outdoors.
        self._faps = np.flatnonzero(femtocell_of_sender >= 0)
        self._walled = femtocell_of_sender[:, None] != nodes.numbers("fue")[nodes.listeners]

        macro_std_db = scenario.macro_shadowing_db
        self._macro_std_db = scenario.shadowing_db if macro_std_db is None else macro_std_db
        self._shadowing_db = np.where(self._is_macro, self._macro_std_db, scenario.shadowing_db)
        self._equipment_db = self._antennas_and_noise_figures_db()

    def loss_db(self, positions: Positions, rngs: Generators) -> Floats:
        """Draw the shadowing, which lasts an episode, and return each path's whole mean loss.

        Args:
            positions: the nodes' positions as x + iy in metres, (episodes, nodes).
            rngs: a generator for each episode.

        Returns:
            The losses in dB, (episodes, senders, listeners).
        """
        loss_db = self._path_loss_db(positions)
        self._add_shadowing(loss_db, rngs)
        loss_db += self._equipment_db
        return loss_db

    def relay_loss_db(self, positions: Positions, rngs: Generators) -> Floats:
        """Return the mean loss from the MBS to each listener outdoors, (episodes, listeners).

        These paths are on the paired downlink band, and have shadowing of their own.
        """
        scenario = self._scenario
        loss_db = self._macro_db(positions[:, self._nodes.listeners] - positions[:, :1])
        loss_db = loss_db + self._macro_std_db * draw_each(
            rngs, "standard_normal", loss_db.shape[1]
        )
        antennas_db = scenario.mbs_antenna_gain_db + scenario.antenna_gain_db
        return np.asarray(loss_db + scenario.noise_figure_db - antennas_db)

    def _macro_db(self, offsets: Positions) -> Floats:
        scenario = self._scenario
        rise_m = scenario.mbs_height_m - scenario.antenna_height_m if self._on_streets else 0.0
        return _law_db(scenario, "macro_path_loss", np.hypot(np.abs(offsets), rise_m))

    def _path_loss_db(self, positions: Positions) -> Floats:
        scenario = self._scenario
        nodes = self._nodes
        offsets = positions[:, nodes.senders, None] - positions[:, None, nodes.listeners]
        loss_db = np.empty(offsets.shape)
        if self._macro_listeners > 0:
            loss_db[self._macro_paths] = self._macro_db(offsets[self._macro_paths])
        if not self._is_downlink:
            loss_db[self._d2d_paths] = d2d_loss_db(scenario, offsets[self._d2d_paths])
        if self._on_streets:
            vehicles = np.arange(self._vehicles)
            loss_db[self._vehicle_paths][:, vehicles, vehicles] = _SELF_LOSS_DB
        if scenario.femtocells > 0:
            self._apply_femtocells(loss_db, offsets)
        return loss_db

    def _apply_femtocells(self, loss_db: Floats, offsets: Positions) -> None:
        """Give the paths from the FAPs their own laws, and add the walls, in place."""
        scenario = self._scenario
        faps = self._faps
        distance_m = np.abs(offsets[:, faps])
        femto_db = _law_db(scenario, "femto_path_loss", distance_m)
        macro_db = _law_db(scenario, "macro_path_loss", distance_m)
        macro_db = np.where(self._is_macro[faps], loss_db[:, faps], macro_db)
        if scenario.wall_loss_db > 0:
            outside_db = np.maximum(macro_db, femto_db)
        else:
            outside_db = np.where(self._is_macro[faps], macro_db, femto_db)
        loss_db[:, faps] = np.where(self._walled[faps], outside_db, femto_db)
        loss_db += scenario.wall_loss_db * self._walled

    def _add_shadowing(self, loss_db: Floats, rngs: Generators) -> None:
        draws = draw_each(rngs, "standard_normal", *loss_db.shape[1:])
        if self._on_streets:
            # The path between two vehicles has the same shadowing in both directions.
            vehicles = np.arange(self._vehicles)
            above_diagonal = vehicles[:, None] < vehicles
            between = draws[self._vehicle_paths]
            between[:] = np.where(above_diagonal, between, between.swapaxes(1, 2))
        loss_db += self._shadowing_db * draws

    def _antennas_and_noise_figures_db(self) -> Floats:
        """Count a receiver's noise figure as a loss, so that all receivers have the same noise."""
        scenario = self._scenario
        figure_db = scenario.noise_figure_db if self._is_downlink else scenario.mbs_noise_figure_db
        macro_db = figure_db - scenario.mbs_antenna_gain_db - scenario.antenna_gain_db
        d2d_db = scenario.noise_figure_db - 2 * scenario.antenna_gain_db
        return np.where(self._is_macro, macro_db, d2d_db)


def _law_db(scenario: NetworkScenario, key: str, distance_m: Floats) -> Floats:
    """Apply the law that a scenario key holds: a `PathLoss`, or a user's function."""
    law = load_plugin(key, getattr(scenario, key))
    return law_loss_db(key, law, np.maximum(distance_m, MIN_DISTANCE_M))


def d2d_loss_db(scenario: NetworkScenario, offsets: Positions) -> Floats:
    """Return the path losses between users who are `offsets` apart."""
    if scenario.d2d_path_loss == "itu-1411":
        return _itu_1411_db(scenario, np.maximum(np.abs(offsets), MIN_DISTANCE_M))
    if scenario.d2d_path_loss == "winner-b1":
        return _winner_b1_db(scenario, np.abs(offsets.real), np.abs(offsets.imag))
    return _law_db(scenario, "d2d_path_loss", np.abs(offsets))


def _itu_1411_db(scenario: NetworkScenario, distance_m: Floats) -> Floats:
    """Return the losses of ITU-R P.1411 in line of sight.

    The loss grows by 20 dB a decade up to the breakpoint, at 4 height^2 / wavelength, and by 40 dB
    a decade beyond.
    """
    wavelength_m = LIGHT_MPS / scenario.carrier_hz
    height_m = scenario.antenna_height_m
    breakpoint_db = abs(20 * math.log10(wavelength_m**2 / (8 * math.pi * height_m**2)))
    decades = np.log10(distance_m * wavelength_m / (4 * height_m**2))  # From the breakpoint.
    decades_beyond = np.maximum(decades, 0)
    return np.asarray(breakpoint_db + 6 + 20 * (decades + decades_beyond))


def _winner_b1_db(scenario: NetworkScenario, dx_m: Floats, dy_m: Floats) -> Floats:
    """Return the losses of WINNER+ B1 between vehicles that are `dx_m` and `dy_m` apart.

    The streets run along the axes. Vehicles in the same street are in line of sight. Any other
    path goes d1 along one street, round a corner and d2 along another, and loses

        sight(d1) + 20 + slope (10 log10(d2) - 12.5) + 3 log10(carrier / 5 GHz)

    with slope = max(2.8 - 0.0024 d2, 1.84). The better of the two ways round counts.
    """
    log_carrier = math.log10(scenario.carrier_hz / 5e9)
    breakpoint_m = 4 * (scenario.antenna_height_m - 1) ** 2 * scenario.carrier_hz / LIGHT_MPS
    far_intercept_db = 9.45 - 34.6 * math.log10(scenario.effective_height_m) + 2.7 * log_carrier

    # The loss in line of sight along three legs: x, y and the straight line. Each counts as 3 m
    # or more.
    legs_m = np.maximum([dx_m, dy_m, np.hypot(dx_m, dy_m)], 3.0)
    log_legs = np.log10(legs_m)
    near_db = 22.7 * log_legs + 41 + 20 * log_carrier
    far_db = 40 * log_legs + far_intercept_db
    sight_db = np.where(legs_m < breakpoint_m, near_db, far_db)

    first_legs = np.s_[:2]  # x, y
    second_legs = np.s_[1::-1]  # y, x
    slope = np.maximum(2.8 - 0.0024 * legs_m[second_legs], 1.84)
    second_leg_db = slope * (10 * log_legs[second_legs] - 12.5)
    corner_db = sight_db[first_legs] + 20 + second_leg_db + 3 * log_carrier

    return np.asarray(np.where(in_same_street(dx_m, dy_m), sight_db[2], corner_db.min(axis=0)))


def in_same_street(dx_m: Floats, dy_m: Floats) -> Bools:
    """Tell whether vehicles that are `dx_m` and `dy_m` apart are in line of sight."""
    return np.asarray(np.minimum(dx_m, dy_m) < STREET_WIDTH_M)
