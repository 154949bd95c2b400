"""What values a network's keys take, and where each key applies."""

from __future__ import annotations

import itertools
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from ..core import key_checks as check
from ..errors import InputError, number, one_of, whole_number
from ..plugins import is_plugin
from ..solvers.subbands import MAX_LINKS, MAX_SUBBANDS

GEOMETRIES = ("disc", "square", "hexagons", "streets")
NAMED_LAWS = ("itu-1411", "winner-b1")


def _layout(key: str, value: Any) -> Any:
    if isinstance(value, str) and value in GEOMETRIES:
        raise InputError(f"{key} is 'random' or your function. {value!r} is a value of geometry.")
    return value if is_plugin(value) else one_of(key, value, ("random",))


def _d2d_law(key: str, value: Any) -> Any:
    named = isinstance(value, str) and not is_plugin(value)
    return one_of(key, value, NAMED_LAWS) if named else check.law(key, value)


def _backoffs(key: str, value: Any) -> tuple[float, ...]:
    items = value.tolist() if isinstance(value, np.ndarray) else value
    if isinstance(items, list | tuple) and 1 <= len(items) <= 61:
        steps = tuple(number(key, item, 0, 200) for item in items)
        if steps[0] == 0 and all(a < b for a, b in itertools.pairwise(steps)):
            return steps
    raise InputError(f"{key} must list up to 61 rising values from 0, not {value!r:.80}.")


def _count(least: int, most: int) -> Callable[[str, Any], int]:
    return partial(whole_number, least=least, most=most)


PACKET_KEYS = ("arrivals", "arrival_rate", "deadline_blocks", "packet_value", "episode_blocks")
UPLINK_KEYS = (
    "cue_power_dbm",
    "cue_min_sinr_db",
    "macro_path_loss",
    "macro_shadowing_db",
    "mbs_antenna_gain_db",
    "mbs_noise_figure_db",
    "mbs_height_m",
)
GEOMETRY_KEYS = {
    key: geometries
    for geometries, keys in {
        ("disc",): "cell_radius_m",
        ("square",): "side_m",
        ("disc", "square"): "pair_distance_m",
        ("hexagons",): "cells users_per_cell site_distance_m min_user_distance_m mbs_power_dbm",
        ("streets",): "mbs_position_m mbs_height_m",
        ("disc", "square", "streets"): "cues pairs cue_power_dbm dtx_power_dbm cue_min_sinr_db "
        "mbs_noise_figure_db d2d_path_loss macro_shadowing_db",
    }.items()
    for key in keys.split()
}
CHECKS: dict[str, check.Check] = {
    "geometry": partial(one_of, known=GEOMETRIES),
    "layout": _layout,
    "cues": _count(0, MAX_SUBBANDS),
    "pairs": _count(1, MAX_LINKS),
    "subbands": _count(1, MAX_SUBBANDS),
    "cell_radius_m": check.within(1, 1e6),
    "side_m": check.within(1, 1e6),
    "pair_distance_m": check.span,
    "cells": _count(1, MAX_LINKS),
    "users_per_cell": _count(1, MAX_LINKS),
    "site_distance_m": check.within(1, 1e6),
    "min_user_distance_m": check.within(0, 1e6),
    "mbs_position_m": check.point,
    "mbs_height_m": check.within(0, 1e6),
    **{f"{node}_power_dbm": check.within(-100, 100) for node in ("cue", "dtx", "mbs")},
    "power_backoffs_db": check.optional(_backoffs),
    **{f"{user}_min_sinr_db": check.optional(check.within(-100, 100)) for user in ("cue", "drx")},
    "sinr_gap_db": check.within(0, 100),
    "max_sinr_db": check.optional(check.within(-100, 100)),
    "subband_hz": check.within(1e3, 1e12),
    "noise_density_dbm_hz": check.within(-250, -50),
    **{f"{node}noise_figure_db": check.within(0, 100) for node in ("", "mbs_")},
    **{f"{kind}_gain_db": check.within(-50, 50) for kind in ("antenna", "mbs_antenna", "direct")},
    "macro_path_loss": check.law,
    "d2d_path_loss": _d2d_law,
    **{f"{kind}_height_m": check.within(0.1, 100) for kind in ("antenna", "effective")},
    "shadowing_db": check.within(0, 30),
    "macro_shadowing_db": check.optional(check.within(0, 30)),
    "fading": partial(one_of, known=("rayleigh", "rician", "none")),
    "rician_k_db": check.within(-100, 100),
    "speed_mps": check.optional(check.within(0, 200)),
    "carrier_hz": check.within(1e6, 1e12),
    "block_s": check.within(1e-6, 3600),
    "csi_delay_blocks": _count(0, 100),
    "csi_error_variance": check.within(0, 100),
    "packet_bytes": check.optional(check.within(1, 1e12)),
    "arrivals": partial(one_of, known=("poisson", "periodic")),
    "arrival_rate": check.within(0, 1e6),
    "deadline_blocks": _count(1, 10_000),
    "packet_value": check.within(0, 1e9),
    "episode_blocks": _count(1, 10**9),
}
