"""Mean gains from positions: path loss, shadowing, antennas and noise figures."""

from __future__ import annotations

import math

import numpy as np

from ..arrays import Floats, Positions
from ..physics.fading import LIGHT_MPS, Generators, draw_each
from ..physics.loss_laws import MIN_DISTANCE_M, law_loss_db
from ..plugins import load_plugin
from .layouts import Nodes
from .scenario import NetworkScenario

SELF_LOSS_DB = 50.0  # From a vehicle's transmitter to its own receiver.
_STREET_WIDTH_M = 7.0


def gains_db(
    scenario: NetworkScenario, nodes: Nodes, positions: Positions, rngs: Generators
) -> Floats:
    """Draw the shadowing, and return the mean gains, (episodes, senders, listeners)."""
    gaps = positions[:, nodes.senders, None] - positions[:, None, nodes.listeners]
    downlink, streets = scenario.geometry == "hexagons", scenario.geometry == "streets"
    split = gaps.shape[2] if downlink else nodes.stations  # Paths before it touch an MBS.
    macro, d2d = np.s_[..., :split], np.s_[..., split:]
    loss_db = np.empty(gaps.shape)
    if split:
        rise_m = scenario.mbs_height_m - scenario.antenna_height_m if streets else 0.0
        distance_m = np.hypot(np.abs(gaps[macro]), rise_m)
        loss_db[macro] = _law_db(scenario, "macro_path_loss", distance_m)
    if not downlink:
        loss_db[d2d] = _d2d_db(scenario, gaps[d2d])

    shadow = draw_each(rngs, "standard_normal", *gaps.shape[1:])
    if streets:
        itself = np.arange(gaps.shape[1])
        loss_db[:, itself, split + itself] = SELF_LOSS_DB
        shadow[d2d] = np.where(itself[:, None] < itself, shadow[d2d], shadow[d2d].swapaxes(1, 2))
    own_db, common_db = scenario.macro_shadowing_db, scenario.shadowing_db
    loss_db[macro] += (common_db if own_db is None else own_db) * shadow[macro]
    loss_db[d2d] += common_db * shadow[d2d]

    figure_db = scenario.noise_figure_db if downlink else scenario.mbs_noise_figure_db
    loss_db[macro] += figure_db - scenario.mbs_antenna_gain_db - scenario.antenna_gain_db
    loss_db[d2d] += scenario.noise_figure_db - 2 * scenario.antenna_gain_db
    return -loss_db


def _law_db(scenario: NetworkScenario, key: str, distance_m: Floats) -> Floats:
    """Call a law of distance, ours or the user's."""
    law = load_plugin(key, getattr(scenario, key))
    return law_loss_db(key, law, np.maximum(distance_m, MIN_DISTANCE_M))


def _d2d_db(scenario: NetworkScenario, gaps: Positions) -> Floats:
    if scenario.d2d_path_loss == "itu-1411":
        return _itu_1411_db(scenario, np.maximum(np.abs(gaps), MIN_DISTANCE_M))
    if scenario.d2d_path_loss == "winner-b1":
        return _winner_b1_db(scenario, np.abs(gaps.real), np.abs(gaps.imag))
    return _law_db(scenario, "d2d_path_loss", np.abs(gaps))


def _itu_1411_db(scenario: NetworkScenario, distance_m: Floats) -> Floats:
    """ITU-R P.1411 in line of sight: 20 dB a decade up to the breakpoint, and 40 beyond."""
    wavelength_m, height_m = LIGHT_MPS / scenario.carrier_hz, scenario.antenna_height_m
    basic_db = abs(20 * math.log10(wavelength_m**2 / (8 * math.pi * height_m**2)))
    decades = np.log10(distance_m * wavelength_m / (4 * height_m**2))
    return np.asarray(basic_db + 6 + 20 * (decades + np.maximum(decades, 0)))


def _winner_b1_db(scenario: NetworkScenario, dx_m: Floats, dy_m: Floats) -> Floats:
    """WINNER+ B1 on streets that run along the axes: in sight, or round one corner."""
    band = math.log10(scenario.carrier_hz / 5e9)
    break_m = 4 * (scenario.antenna_height_m - 1) ** 2 * scenario.carrier_hz / LIGHT_MPS
    far_db = 9.45 - 34.6 * math.log10(scenario.effective_height_m) + 2.7 * band
    spans = np.maximum([dx_m, dy_m, np.hypot(dx_m, dy_m)], 3.0)
    decades = np.log10(spans)
    sight = np.where(spans < break_m, 22.7 * decades + 41 + 20 * band, 40 * decades + far_db)
    slope = np.maximum(2.8 - 0.0024 * spans[1::-1], 1.84)
    corner = sight[:2] + 20 + slope * (10 * decades[1::-1] - 12.5) + 3 * band
    in_sight = np.minimum(dx_m, dy_m) < _STREET_WIDTH_M
    return np.asarray(np.where(in_sight, sight[2], corner.min(axis=0)))
