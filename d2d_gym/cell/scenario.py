"""The scenario: every constant of a cell, validated and frozen. The defaults are the paper's."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from ..arrays import Floats
from ..core import key_checks as check
from ..core.key_checks import Layout, Point, Span
from ..core.scenario import BaseScenario
from ..errors import InputError, one_of, whole_number
from ..physics.loss_laws import D2D_LAW, FEMTO_LAW, MACRO_LAW, Law, watts
from ..plugins import is_plugin

MAX_PAIRS = 48
MAX_FEMTOCELLS = 15


@dataclass(frozen=True, kw_only=True, init=False)
class Scenario(BaseScenario):
    """A cell. Every argument is a keyword; docs/scenarios.md describes each.

    >>> Scenario(mbs_power_dbm=40).replace(fading="rician").links
    3
    """

    multi_pair: bool = False
    pairs: int = 1
    femtocells: int = 1
    reuse: str = "downlink"

    layout: str | Layout = "paper"
    cell_radius_m: float = 500.0
    drx_distance_m: Span = (150.0, 1000.0)
    pair_distance_m: Span = (10.0, 120.0)
    fue_distance_m: Span = (5.0, 20.0)
    mbs_position_m: Point = (0.0, 0.0)
    cue_position_m: Point | None = None
    fap_position_m: Point | None = None
    fue_position_m: Point | None = None
    dtx_position_m: Point | None = None
    drx_position_m: Point | None = None

    mbs_power_dbm: float = 43.0
    fap_power_dbm: float = 21.0
    dtx_power_dbm: float = 23.0
    cue_power_dbm: float = 23.0
    cue_min_sinr_db: float = 0.0
    fue_min_sinr_db: float = 7.0
    drx_min_sinr_db: float = 3.0
    cue_min_rate: float | None = None
    fue_min_rate: float | None = None
    drx_min_rate: float | None = None

    bandwidth_hz: float = 20e6
    noise_density_dbm_hz: float = -174.0
    noise_figure_db: float = 0.0
    macro_path_loss: Law = MACRO_LAW
    femto_path_loss: Law = FEMTO_LAW
    d2d_path_loss: Law = D2D_LAW
    wall_loss_db: float = 0.0
    shadowing_db: float = 0.0
    shadowing_distance_m: float = 20.0
    fading: str = "rayleigh"
    rician_k_db: float = 6.0

    orthogonal_probability: float = 0.5
    orthogonal_run_blocks: float | None = None
    dedicated_distance_m: float = 50.0

    speed_mps: float | None = None
    walk_radius_m: float = 5.0
    carrier_hz: float = 2e9
    block_s: float = 0.01
    csi_delay_blocks: int = 0
    csi_error_variance: float = 0.0
    switching_cost: float = 0.0

    amplifier_efficiency: float = 0.35
    circuit_power_w: float = 0.5

    def __init__(self, **settings: Any) -> None:
        self._store(settings, _CHECKS)
        self._check_together()

    def _check_together(self) -> None:
        if (self.pairs, self.femtocells) != (1, 1):
            counts = f"pairs={self.pairs} and femtocells={self.femtocells}"
            if not self.multi_pair:
                raise InputError(
                    f"The paper's model has one pair and one femtocell, not {counts}. "
                    "Use D2D/MultiPair-v0, or set multi_pair to true."
                )
            if self.layout == "paper":
                raise InputError(f"The layout 'paper' cannot place {counts}. Use 'random'.")
        for node, count in (
            ("fap", self.femtocells),
            ("fue", self.femtocells),
            ("dtx", self.pairs),
            ("drx", self.pairs),
        ):
            if count != 1 and getattr(self, f"{node}_position_m") is not None:
                raise InputError(
                    f"{node}_position_m is one point, but there are {count} such nodes. "
                    "Place them with a layout function."
                )
        for user in _USERS:
            rate, sinr = f"{user}_min_rate", f"{user}_min_sinr_db"
            if getattr(self, rate) is not None and getattr(self, sinr) != getattr(Scenario, sinr):
                raise InputError(f"Set {rate} or {sinr}, not both.")
        for key in ("pair_distance_m", "fue_distance_m") if self.layout == "random" else ():
            if getattr(self, key)[1] > self.cell_radius_m:
                raise InputError(
                    f"{key} {getattr(self, key)} does not fit in cell_radius_m "
                    f"{self.cell_radius_m}."
                )
        odds, run = self.orthogonal_probability, self.orthogonal_run_blocks
        if run is not None and odds < 1 and run * (1 - odds) < odds:
            raise InputError(
                f"orthogonal_run_blocks must be at least {odds / (1 - odds):g} to reach "
                f"orthogonal_probability {odds:g}, not {run:g}."
            )

    def _settings(self) -> dict[str, Any]:
        return {key: getattr(self, key) for key in _CHECKS}

    def _settings_kept_by(self, changes: Mapping[str, Any]) -> dict[str, Any]:
        """A user's new minimum displaces the old one, be that a rate or an SINR."""
        settings = self._settings()
        for user in _USERS:
            rate_key = f"{user}_min_rate"
            sinr_key = f"{user}_min_sinr_db"
            if rate_key in changes or sinr_key in changes:
                del settings[rate_key]
                del settings[sinr_key]
        return settings

    @property
    def links(self) -> int:
        """The number of links: the macro link, then the femto links, then the pairs."""
        return 1 + self.femtocells + self.pairs

    @property
    def link_kinds(self) -> tuple[str, ...]:
        """Each link's kind, by its user: "CUE", "FUE" or "DRx"."""
        return ("CUE", *["FUE"] * self.femtocells, *["DRx"] * self.pairs)

    @property
    def _pair_axis(self) -> tuple[int, ...]:
        """The shape of what there is one of for each pair. The paper's model has no such axis."""
        return (self.pairs,) if self.multi_pair else ()

    @property
    def has_memory(self) -> bool:
        """Whether the past matters, so that the observation adds the last modes and rates."""
        return (
            self.speed_mps is not None
            or self.switching_cost > 0
            or self.csi_delay_blocks > 0
            or self.csi_error_variance > 0
        )

    @property
    def max_power_w(self) -> Floats:
        """The maximum power of each link's transmitter, (links,)."""
        macro = self.cue_power_dbm if self.reuse == "uplink" else self.mbs_power_dbm
        return watts(per_link(self, macro, self.fap_power_dbm, self.dtx_power_dbm))

    @property
    def noise_w(self) -> float:
        """The noise power over the whole band."""
        return float(watts(self.noise_density_dbm_hz + self.noise_figure_db)) * self.bandwidth_hz

    @property
    def min_sinr(self) -> Floats:
        """Each link's minimum SINR, linear, (links,)."""
        values = []
        for user in _USERS:
            rate, sinr_db = getattr(self, f"{user}_min_rate"), getattr(self, f"{user}_min_sinr_db")
            values.append(10 ** (sinr_db / 10) if rate is None else math.expm1(rate * math.log(2)))
        return per_link(self, *values)

    @property
    def min_rate(self) -> Floats:
        """Each link's minimum rate in bit/s/Hz, (links,)."""
        return np.log1p(self.min_sinr) / math.log(2)


def per_link(scenario: Scenario, macro: float, femto: float, pair: float) -> Floats:
    """Repeat a value for each kind of link, (links,)."""
    return np.array([macro] + [femto] * scenario.femtocells + [pair] * scenario.pairs, dtype=float)


def _layout(key: str, value: Any) -> Any:
    return value if is_plugin(value) else one_of(key, value, ("paper", "random"))


_USERS = ("cue", "fue", "drx")
_CHECKS: dict[str, check.Check] = {
    "multi_pair": check.flag,
    "pairs": partial(whole_number, least=1, most=MAX_PAIRS),
    "femtocells": partial(whole_number, least=0, most=MAX_FEMTOCELLS),
    "reuse": partial(one_of, known=("downlink", "uplink")),
    "layout": _layout,
    "cell_radius_m": check.within(1, 1e6),
    "drx_distance_m": check.span,
    "pair_distance_m": check.span,
    "fue_distance_m": check.span,
    "mbs_position_m": check.point,
    **{
        f"{node}_position_m": check.optional(check.point)
        for node in ("cue", "fap", "fue", "dtx", "drx")
    },
    **{f"{node}_power_dbm": check.within(-100, 100) for node in ("mbs", "fap", "dtx", "cue")},
    **{f"{user}_min_sinr_db": check.within(-100, 100) for user in _USERS},
    **{f"{user}_min_rate": check.optional(check.within(0, 33)) for user in _USERS},
    "bandwidth_hz": check.within(1e3, 1e12),
    "noise_density_dbm_hz": check.within(-250, -50),
    "noise_figure_db": check.within(0, 100),
    **{f"{kind}_path_loss": check.law for kind in ("macro", "femto", "d2d")},
    "wall_loss_db": check.within(0, 200),
    "shadowing_db": check.within(0, 30),
    "shadowing_distance_m": check.within(1e-3, 1e6),
    "fading": partial(one_of, known=("rayleigh", "rician", "none")),
    "rician_k_db": check.within(-100, 100),
    "orthogonal_probability": check.within(0, 1),
    "orthogonal_run_blocks": check.optional(check.within(1, 1e9)),
    "dedicated_distance_m": check.within(0, 1e6),
    "speed_mps": check.optional(check.within(0, 200)),
    "walk_radius_m": check.within(0.1, 1e6),
    "carrier_hz": check.within(1e6, 1e12),
    "block_s": check.within(1e-6, 3600),
    "csi_delay_blocks": partial(whole_number, least=0, most=100),
    "csi_error_variance": check.within(0, 100),
    "switching_cost": check.within(0, 1),
    "amplifier_efficiency": check.within(1e-3, 1),
    "circuit_power_w": check.within(1e-6, 1e6),
}
