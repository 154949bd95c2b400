"""The scenario: every constant of a network, validated and frozen. The defaults are Underlay's."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..arrays import Floats
from ..core.key_checks import Layout, Point, Span
from ..core.scenario import BaseScenario
from ..errors import InputError
from ..physics.loss_laws import Law, PathLoss, watts
from ..solvers.subbands import MAX_LINKS
from .keys import CHECKS, GEOMETRY_KEYS, NAMED_LAWS, PACKET_KEYS, UPLINK_KEYS

MAX_BLOCK_VALUES = 2**25  # 268 MB

_EPISODE_BLOCKS = {"square": 10, "streets": 100}  # As long as their IDs' episodes.
_MACRO_LAW, _D2D_LAW = PathLoss(15.3, 37.6), PathLoss(28.0, 40.0)


@dataclass(frozen=True, kw_only=True, init=False)
class NetworkScenario(BaseScenario):
    """Links on sub-bands. Every argument is a keyword; docs/networks.md describes each.

    A key for a geometry, a node, a law or a queue that the network lacks is refused.

    >>> NetworkScenario(pairs=20).replace(cues=4).links
    24
    """

    geometry: str = "disc"
    layout: str | Layout = "random"
    cues: int = 8
    pairs: int = 16
    subbands: int = 10
    cell_radius_m: float = 500.0
    side_m: float = 500.0
    pair_distance_m: Span = (10.0, 75.0)
    cells: int = 5
    users_per_cell: int = 4
    site_distance_m: float = 800.0
    min_user_distance_m: float = 35.0
    mbs_position_m: Point = (375.0, 649.5)
    mbs_height_m: float = 25.0

    cue_power_dbm: float = 23.0
    dtx_power_dbm: float = 23.0
    mbs_power_dbm: float = 38.0
    power_backoffs_db: tuple[float, ...] | None = None
    cue_min_sinr_db: float | None = 0.0
    drx_min_sinr_db: float | None = 3.0
    sinr_gap_db: float = 0.0
    max_sinr_db: float | None = None

    subband_hz: float = 180e3
    noise_density_dbm_hz: float = -174.0
    noise_figure_db: float = 0.0
    mbs_noise_figure_db: float = 0.0
    antenna_gain_db: float = 0.0
    mbs_antenna_gain_db: float = 0.0
    direct_gain_db: float = 0.0
    macro_path_loss: Law = _MACRO_LAW
    d2d_path_loss: Law = _D2D_LAW
    antenna_height_m: float = 1.5
    effective_height_m: float = 1.5
    shadowing_db: float = 6.0
    macro_shadowing_db: float | None = None
    fading: str = "rayleigh"
    rician_k_db: float = 6.0

    speed_mps: float | None = 1.0
    carrier_hz: float = 2e9
    block_s: float = 0.01
    csi_delay_blocks: int = 0
    csi_error_variance: float = 0.0

    packet_bytes: float | None = None
    arrivals: str = "poisson"
    arrival_rate: float = 0.5
    deadline_blocks: int = 5
    packet_value: float = 10.0
    episode_blocks: int = 50

    def __init__(self, **settings: Any) -> None:
        self._store(settings, CHECKS)
        if "episode_blocks" not in settings and self.geometry in _EPISODE_BLOCKS:
            object.__setattr__(self, "episode_blocks", _EPISODE_BLOCKS[self.geometry])
        for key, reason in self._idle_keys().items():
            if key in settings:
                raise InputError(f"{key} has no effect {reason}. Leave it out.")
        if self.geometry == "hexagons":
            object.__setattr__(self, "cues", 0)
            object.__setattr__(self, "pairs", self.cells * self.users_per_cell)
        self._check_together()

    def _idle_keys(self) -> dict[str, str]:
        """Return the keys that have no effect here, each with the reason."""
        here = f"with geometry {self.geometry!r}"
        idle = {key: here for key, where in GEOMETRY_KEYS.items() if self.geometry not in where}
        if self.cues == 0 and self.geometry != "hexagons":
            idle = dict.fromkeys(UPLINK_KEYS, "with cues=0") | idle
        law = None if "d2d_path_loss" in idle else self.d2d_path_loss
        if law != "winner-b1":
            idle["effective_height_m"] = "unless d2d_path_loss is 'winner-b1'"
        if law not in NAMED_LAWS and self.geometry != "streets":
            idle["antenna_height_m"] = f"{here} and this path loss"
        if self.fading == "none":
            idle["speed_mps"] = "with fading 'none'"
        if self.fading != "rician":
            idle["rician_k_db"] = f"with fading {self.fading!r}"
        if self.packet_bytes is None:
            return idle | dict.fromkeys(PACKET_KEYS, "without packet_bytes")
        if self.arrivals != "poisson":
            idle["arrival_rate"] = f"with arrivals {self.arrivals!r}"
        return idle | dict.fromkeys(("cue_min_sinr_db", "drx_min_sinr_db"), "with packets")

    def _check_together(self) -> None:
        counts = "cells x users_per_cell" if self.geometry == "hexagons" else "cues + pairs"
        if self.links > MAX_LINKS:
            raise InputError(f"{counts} must be at most {MAX_LINKS:,}, not {self.links:,}.")
        values = (1 + self.csi_delay_blocks) * self.subbands * self.links**2
        if values > MAX_BLOCK_VALUES:
            raise InputError(
                f"subbands x ({counts})^2 x (1 + csi_delay_blocks) is {values:,} gains, but at "
                f"most {MAX_BLOCK_VALUES:,} fit."
            )
        if self.cues > self.subbands:
            raise InputError(
                f"cues is {self.cues}, but subbands is {self.subbands}, and each CUE owns one."
            )
        if self.geometry == "square" and 2 * self.pair_distance_m[0] > self.side_m:
            raise InputError(
                f"pair_distance_m {self.pair_distance_m} does not fit in side_m {self.side_m}."
            )
        if self.geometry == "hexagons" and 2 * self.min_user_distance_m > self.site_distance_m:
            raise InputError(
                f"min_user_distance_m {self.min_user_distance_m} must be at most half of "
                f"site_distance_m {self.site_distance_m}."
            )
        if self.min_sinr.max() > self.gap * self.max_sinr:
            raise InputError(
                f"max_sinr_db {self.max_sinr_db} caps the rates below those of the minimum SINRs."
            )
        if self.has_packets and self.deadline_blocks > self.episode_blocks:
            raise InputError(
                f"deadline_blocks {self.deadline_blocks} is more than episode_blocks "
                f"{self.episode_blocks}, so no packet would arrive."
            )

    def _settings(self) -> dict[str, Any]:
        idle = self._idle_keys()
        return {key: getattr(self, key) for key in CHECKS if key not in idle}

    def _settings_kept_by(self, changes: Mapping[str, Any]) -> dict[str, Any]:
        """Drop the old keys that the changes leave without effect, which would be refused."""
        settings = self._settings()
        # The constructor would refuse those keys, so this copy is made without it.
        changed = object.__new__(NetworkScenario)
        changed._store({**settings, **changes}, CHECKS)
        idle = changed._idle_keys()
        return {key: value for key, value in settings.items() if key not in idle}

    @property
    def bandwidth_hz(self) -> float:
        """The width of the band that a link's rate in bit/s/Hz refers to: one sub-band."""
        return self.subband_hz

    @property
    def links(self) -> int:
        """The number of links: the CUEs, then the pairs. In hexagons, every user is a pair."""
        return self.cues + self.pairs

    @property
    def link_kinds(self) -> tuple[str, ...]:
        """Each link's kind: "CUE" or "pair", and in hexagons "user"."""
        return ("CUE",) * self.cues + (
            "user" if self.geometry == "hexagons" else "pair",
        ) * self.pairs

    @property
    def has_packets(self) -> bool:
        """Whether the pairs have queues."""
        return self.packet_bytes is not None

    @property
    def block_shape(self) -> tuple[int, int]:
        """The shape of a packed block."""
        return self.subbands * self.links + 1, self.links

    @property
    def max_power_w(self) -> Floats:
        """The maximum power of each link's transmitter, (links,)."""
        pair = self.mbs_power_dbm if self.geometry == "hexagons" else self.dtx_power_dbm
        return watts(np.repeat([self.cue_power_dbm, pair], [self.cues, self.pairs]))

    @property
    def noise_w(self) -> float:
        """The noise power in one sub-band. Noise figures are folded into the gains."""
        return float(watts(self.noise_density_dbm_hz)) * self.subband_hz

    @property
    def gap(self) -> float:
        """The SINR gap, linear."""
        return _linear(self.sinr_gap_db, 1.0)

    @property
    def max_sinr(self) -> float:
        """The cap on SINR / gap, linear."""
        return _linear(self.max_sinr_db, math.inf)

    @property
    def min_sinr(self) -> Floats:
        """Each link's minimum SINR, linear, (links,). It is 0 where there is none."""
        least = [_linear(self.cue_min_sinr_db, 0.0), _linear(self.drx_min_sinr_db, 0.0)]
        return np.repeat([0.0, 0.0] if self.has_packets else least, [self.cues, self.pairs])

    @property
    def min_rate(self) -> Floats:
        """Each link's rate at its minimum SINR, in bit/s/Hz, (links,)."""
        return self.rate(self.min_sinr)

    def rate(self, sinr: Floats) -> Floats:
        """Return the rates at linear SINRs, in bit/s/Hz."""
        return np.asarray(np.log1p(np.minimum(sinr / self.gap, self.max_sinr)) / math.log(2))


def _linear(value_db: float | None, otherwise: float) -> float:
    return otherwise if value_db is None else 10 ** (value_db / 10)
