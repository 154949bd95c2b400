"""The values that each key of a cell's scenario takes."""

from __future__ import annotations

from functools import partial

from ..core import key_checks as check

MAX_PAIRS = 48
MAX_FEMTOCELLS = 15

LAYOUTS = ("paper", "random")

CHECKS: dict[str, check.Check] = {
    "multi_pair": check.flag,
    "pairs": check.whole(1, MAX_PAIRS),
    "femtocells": check.whole(0, MAX_FEMTOCELLS),
    "reuse": check.choice("downlink", "uplink"),
    "layout": partial(check.layout, names=LAYOUTS),
    "drx_distance_m": check.span,
    "fue_distance_m": check.span,
    "cue_position_m": check.optional(check.point),
    "fap_position_m": check.optional(check.point),
    "fue_position_m": check.optional(check.point),
    "dtx_position_m": check.optional(check.point),
    "drx_position_m": check.optional(check.point),
    "mbs_power_dbm": check.DECIBELS,
    "cue_power_dbm": check.DECIBELS,
    "fap_power_dbm": check.per_link(check.DECIBELS),
    "cue_min_sinr_db": check.DECIBELS,
    "fue_min_sinr_db": check.per_link(check.DECIBELS),
    "drx_min_sinr_db": check.per_link(check.DECIBELS),
    "cue_min_rate": check.optional(check.within(0, 33)),
    "fue_min_rate": check.optional(check.per_link(check.within(0, 33))),
    "drx_min_rate": check.optional(check.per_link(check.within(0, 33))),
    "bandwidth_hz": check.within(1e3, 1e12),
    "femto_path_loss": check.law,
    "d2d_path_loss": check.law,
    "wall_loss_db": check.within(0, 200),
    "shadowing_distance_m": check.within(1e-3, 1e6),
    "orthogonal_probability": check.within(0, 1),
    "orthogonal_run_blocks": check.optional(check.within(1, 1e9)),
    "dedicated_distance_m": check.within(0, 1e6),
    "walk_radius_m": check.within(0.1, 1e6),
    "switching_cost": check.within(0, 1),
    "amplifier_efficiency": check.within(1e-3, 1),
    "circuit_power_w": check.within(1e-6, 1e6),
    **check.SHARED_CHECKS,
}
