"""The values that each key of a network's scenario takes, and where each key has an effect."""

from __future__ import annotations

import itertools

import numpy as np

from ..core import key_checks as check
from ..errors import InputError, number, one_of
from ..plugins import is_plugin
from ..solvers.subbands import MAX_LINKS, MAX_SUBBANDS

GEOMETRIES = ("disc", "square", "hexagons", "streets")
NAMED_LAWS = ("itu-1411", "winner-b1")  # The path-loss laws that `d2d_path_loss` takes by name.

# These keys have an effect only with `packet_bytes`.
PACKET_KEYS = (
    "arrivals",
    "arrival_rate",
    "deadline_blocks",
    "packet_value",
    "episode_blocks",
    "cue_power_control",
)

# Outside hexagons, these keys have an effect only if there are CUEs, and with them an MBS.
UPLINK_KEYS = (
    "cue_power_dbm",
    "cue_power_control",
    "cue_min_sinr_db",
    "macro_path_loss",
    "macro_shadowing_db",
    "mbs_antenna_gain_db",
    "mbs_noise_figure_db",
    "mbs_height_m",
    "cellular_mode",
)

# These keys have an effect only if there are femtocells.
FEMTO_KEYS = (
    "fue_distance_m",
    "fap_power_dbm",
    "fue_min_sinr_db",
    "femto_path_loss",
    "wall_loss_db",
)

# Each of these keys has an effect only in the geometries that it lists.
_D2D_GEOMETRIES = ("disc", "square", "streets")
GEOMETRY_KEYS: dict[str, tuple[str, ...]] = {
    "cell_radius_m": ("disc",),
    "side_m": ("square",),
    "pair_distance_m": ("disc", "square"),
    "cells": ("hexagons",),
    "users_per_cell": ("hexagons",),
    "site_distance_m": ("hexagons",),
    "min_user_distance_m": ("hexagons",),
    "mbs_power_dbm": ("hexagons",),
    "mbs_position_m": ("streets",),
    "mbs_height_m": ("streets",),
    "receivers_per_vehicle": ("streets",),
    "cues": _D2D_GEOMETRIES,
    "pairs": _D2D_GEOMETRIES,
    "cue_power_dbm": _D2D_GEOMETRIES,
    "cue_power_control": _D2D_GEOMETRIES,
    "dtx_power_dbm": _D2D_GEOMETRIES,
    "cue_min_sinr_db": _D2D_GEOMETRIES,
    "mbs_noise_figure_db": _D2D_GEOMETRIES,
    "d2d_path_loss": _D2D_GEOMETRIES,
    "macro_shadowing_db": _D2D_GEOMETRIES,
    "cellular_mode": _D2D_GEOMETRIES,
}

_MAX_BACKOFFS = 61


def _layout(key: str, value: object) -> object:
    """Check for "random", which is the geometry's own layout, or a user's own."""
    if isinstance(value, str) and value in GEOMETRIES:
        raise InputError(f"{key} is 'random' or your own. {value!r} is a value of geometry.")
    return check.layout(key, value, names=("random",))


def _d2d_law(key: str, value: object) -> object:
    """Check for one of `NAMED_LAWS`, or any other path-loss law."""
    if isinstance(value, str) and not is_plugin(value):
        return one_of(key, value, NAMED_LAWS)
    return check.law(key, value)


def _backoffs(key: str, value: object) -> tuple[float, ...]:
    """Check a list of power levels, each in dB below the maximum power."""
    items = value.tolist() if isinstance(value, np.ndarray) else value
    if isinstance(items, list | tuple) and 1 <= len(items) <= _MAX_BACKOFFS:
        backoffs_db = tuple(number(key, item, 0, 200) for item in items)
        rising = all(earlier < later for earlier, later in itertools.pairwise(backoffs_db))
        if backoffs_db[0] == 0 and rising:
            return backoffs_db
    raise InputError(
        f"{key} must list up to {_MAX_BACKOFFS} rising values from 0, not {value!r:.80}."
    )


CHECKS: dict[str, check.Check] = {
    "geometry": check.choice(*GEOMETRIES),
    "layout": _layout,
    "cues": check.whole(0, MAX_SUBBANDS),
    "pairs": check.whole(1, MAX_LINKS),
    "subbands": check.whole(1, MAX_SUBBANDS),
    "femtocells": check.whole(0, MAX_LINKS),
    "fue_distance_m": check.span,
    "fap_power_dbm": check.per_link(check.DECIBELS),
    "fue_min_sinr_db": check.per_link(check.optional(check.DECIBELS)),
    "femto_path_loss": check.law,
    "wall_loss_db": check.within(0, 200),
    "cellular_mode": check.flag,
    "relay_power_dbm": check.DECIBELS,
    "scale_by_service": check.flag,
    "amplifier_efficiency": check.within(1e-3, 1),
    "circuit_power_w": check.within(1e-6, 1e6),
    "side_m": check.within(1, 1e6),
    "cells": check.whole(1, MAX_LINKS),
    "users_per_cell": check.whole(1, MAX_LINKS),
    "site_distance_m": check.within(1, 1e6),
    "min_user_distance_m": check.within(0, 1e6),
    "mbs_height_m": check.within(0, 1e6),
    "receivers_per_vehicle": check.whole(1, MAX_LINKS),
    "cue_power_dbm": check.per_link(check.DECIBELS),
    "mbs_power_dbm": check.per_link(check.DECIBELS),
    "cue_power_control": check.flag,
    "power_backoffs_db": check.optional(_backoffs),
    "cue_min_sinr_db": check.per_link(check.optional(check.DECIBELS)),
    "drx_min_sinr_db": check.per_link(check.optional(check.DECIBELS)),
    "sinr_gap_db": check.within(0, 100),
    "max_sinr_db": check.optional(check.DECIBELS),
    "subband_hz": check.within(1e3, 1e12),
    "mbs_noise_figure_db": check.within(0, 100),
    "antenna_gain_db": check.within(-50, 50),
    "mbs_antenna_gain_db": check.within(-50, 50),
    "direct_gain_db": check.within(-50, 50),
    "d2d_path_loss": _d2d_law,
    "antenna_height_m": check.within(0.1, 100),
    "effective_height_m": check.within(0.1, 100),
    "macro_shadowing_db": check.optional(check.within(0, 30)),
    "packet_bytes": check.optional(check.within(1, 1e12)),
    "arrivals": check.choice("poisson", "periodic"),
    "arrival_rate": check.within(0, 1e6),
    "deadline_blocks": check.whole(1, 10_000),
    "packet_value": check.within(0, 1e9),
    "episode_blocks": check.whole(1, 10**9),
    **check.SHARED_CHECKS,
}
