"""The scenario of a cell, which holds all its constants. The defaults are the paper's.

A cell has a macro base station (MBS) that serves a cellular user (CUE), femto access points (FAPs)
that each serve a femto user (FUE), and D2D pairs of a transmitter (DTx) and a receiver (DRx).
`keys.py` checks each key on its own, and this module checks that the keys fit together.
"""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, fields
from typing import Any

import numpy as np

from ..arrays import Floats
from ..core.drops import Drops
from ..core.key_checks import Layout, PerLink, Point, Span
from ..core.scenario import BaseScenario
from ..errors import InputError
from ..physics.loss_laws import D2D_LAW, FEMTO_LAW, MACRO_LAW, Law, watts
from .keys import CHECKS

# The user of each kind of link, as the keys of its minimum rate and its minimum SINR begin.
_USERS = ("cue", "fue", "drx")


@dataclass(frozen=True, kw_only=True, init=False)
class Scenario(BaseScenario):
    """The constants of a cell, checked and frozen.

    Every argument is a keyword, and docs/scenarios.md describes each. A name ends in its unit.

    >>> Scenario(mbs_power_dbm=40).replace(fading="rician").links
    3
    """

    multi_pair: bool = False
    pairs: int = 1
    femtocells: int = 1
    reuse: str = "downlink"

    layout: str | Layout | Drops = "paper"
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
    fap_power_dbm: PerLink = 21.0
    dtx_power_dbm: PerLink = 23.0
    cue_power_dbm: float = 23.0
    cue_min_sinr_db: float = 0.0
    fue_min_sinr_db: PerLink = 7.0
    drx_min_sinr_db: PerLink = 3.0
    cue_min_rate: float | None = None
    fue_min_rate: PerLink | None = None
    drx_min_rate: PerLink | None = None

    bandwidth_hz: float = 20e6
    noise_density_dbm_hz: float = -174.0
    noise_dbm: float | None = None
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

    def _build(self, settings: Mapping[str, Any]) -> None:
        self._store(settings, CHECKS)
        self._check_counts()
        self._check_positions()
        self._check_minimums()
        self._check_noise()
        self._check_distances()
        self._check_orthogonal_runs()

    def _check_sizes(self) -> None:
        for key in ("fap_power_dbm", "fue_min_sinr_db", "fue_min_rate"):
            self._for_each(key, self.femtocells, "femtocell")
        for key in ("dtx_power_dbm", "drx_min_sinr_db", "drx_min_rate"):
            self._for_each(key, self.pairs, "pair")

    def _check_counts(self) -> None:
        """Refuse counts of pairs and femtocells that the paper's model or layout cannot have."""
        if self.pairs == 1 and self.femtocells == 1:
            return
        counts = f"pairs={self.pairs} and femtocells={self.femtocells}"
        if not self.multi_pair:
            raise InputError(
                f"The paper's model has one pair and one femtocell, not {counts}. "
                "Use D2D/MultiPair-v0, or set multi_pair to true."
            )
        if self.layout == "paper":
            raise InputError(f"The layout 'paper' cannot place {counts}. Use 'random'.")

    def _check_positions(self) -> None:
        """Refuse a position for a kind of node that the drops place, or that is not one node."""
        if isinstance(self.layout, Drops):
            for node in self.layout.points:
                if node != "mbs" and getattr(self, f"{node}_position_m", None) is not None:
                    raise InputError(f"{node}_position_m and layout both place {node}. Keep one.")
        counts = {
            "fap": self.femtocells,
            "fue": self.femtocells,
            "dtx": self.pairs,
            "drx": self.pairs,
        }
        for node, count in counts.items():
            if count != 1 and getattr(self, f"{node}_position_m") is not None:
                raise InputError(
                    f"{node}_position_m is one point, but there are {count} such nodes. "
                    "Place them with a layout function."
                )

    def _check_minimums(self) -> None:
        """Refuse a minimum rate beside a minimum SINR that is not the default."""
        for user in _USERS:
            rate_key = f"{user}_min_rate"
            sinr_key = f"{user}_min_sinr_db"
            has_rate = getattr(self, rate_key) is not None
            has_sinr = getattr(self, sinr_key) != getattr(Scenario, sinr_key)
            if has_rate and has_sinr:
                raise InputError(f"Set {rate_key} or {sinr_key}, not both.")

    def _check_noise(self) -> None:
        """Refuse a noise power beside a density that is not the default."""
        has_density = self.noise_density_dbm_hz != Scenario.noise_density_dbm_hz
        if has_density and self.noise_dbm is not None:
            raise InputError("Set noise_dbm or noise_density_dbm_hz, not both.")

    def _check_distances(self) -> None:
        """Refuse links too long for the random layout, which keeps every node inside the cell."""
        if self.layout != "random":
            return
        for key in ("pair_distance_m", "fue_distance_m"):
            span_m = getattr(self, key)
            if span_m[1] > self.cell_radius_m:
                raise InputError(
                    f"{key} {span_m} does not fit in cell_radius_m {self.cell_radius_m}."
                )

    def _check_orthogonal_runs(self) -> None:
        """Refuse runs of an orthogonal resource that are too short for its probability.

        At least one block without the resource lies between two runs. It therefore exists in at
        most run_blocks / (run_blocks + 1) of the blocks.
        """
        probability = self.orthogonal_probability
        run_blocks = self.orthogonal_run_blocks
        if run_blocks is None or probability == 1:
            return
        if run_blocks * (1 - probability) < probability:
            raise InputError(
                f"orthogonal_run_blocks must be at least {probability / (1 - probability):g} to "
                f"reach orthogonal_probability {probability:g}, not {run_blocks:g}."
            )

    def _settings(self) -> dict[str, Any]:
        return {field.name: getattr(self, field.name) for field in fields(Scenario)}

    def _settings_kept_by(self, changes: Mapping[str, Any]) -> dict[str, Any]:
        """A user's new minimum displaces the old one, be that a rate or an SINR.

        So does a noise power displace the density.
        """
        settings = self._settings()
        if changes.get("noise_dbm") is not None:
            del settings["noise_density_dbm_hz"]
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
        """The shape of a value for each pair: (pairs,) with `multi_pair`, and otherwise ()."""
        return (self.pairs,) if self.multi_pair else ()

    @property
    def has_memory(self) -> bool:
        """Whether the past matters, so that the observation adds the last modes and rates."""
        return self.speed_mps is not None or self.switching_cost > 0 or self.imperfect_csi

    @property
    def max_power_w(self) -> Floats:
        """The maximum power of each link's transmitter, (links,)."""
        macro_dbm = self.cue_power_dbm if self.reuse == "uplink" else self.mbs_power_dbm
        femto_dbm = self._for_each("fap_power_dbm", self.femtocells, "femtocell")
        pair_dbm = self._for_each("dtx_power_dbm", self.pairs, "pair")
        return watts(np.array([macro_dbm, *femto_dbm, *pair_dbm], dtype=float))

    @property
    def noise_w(self) -> float:
        """The noise power over the whole band, with the noise figure."""
        if self.noise_dbm is not None:
            return float(watts(self.noise_dbm + self.noise_figure_db))
        return float(watts(self.noise_density_dbm_hz + self.noise_figure_db)) * self.bandwidth_hz

    @property
    def min_sinr(self) -> Floats:
        """Each link's minimum SINR, linear, (links,)."""
        cue = self._min_sinrs("cue", 1, "CUE")
        fues = self._min_sinrs("fue", self.femtocells, "femtocell")
        drxs = self._min_sinrs("drx", self.pairs, "pair")
        return np.array(cue + fues + drxs)

    def _min_sinrs(self, user: str, count: int, noun: str) -> list[float]:
        """Return the linear minimums of one kind of user. A rate takes the place of an SINR."""
        if getattr(self, f"{user}_min_rate") is None:
            sinrs_db = self._for_each(f"{user}_min_sinr_db", count, noun)
            return [10 ** (sinr_db / 10) for sinr_db in sinrs_db]
        rates = self._for_each(f"{user}_min_rate", count, noun)
        return [math.expm1(rate * math.log(2)) for rate in rates]

    @property
    def min_rate(self) -> Floats:
        """Each link's minimum rate in bit/s/Hz, (links,)."""
        return np.log1p(self.min_sinr) / math.log(2)
