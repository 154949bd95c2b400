"""The scenario of a network, which holds all its constants. The defaults are D2D/Underlay-v0's.

A network's links share sub-bands. The first links are the uplinks of cellular users (CUEs) to a
macro base station (MBS), and each owns a sub-band. Next come any femto links, each from a femto
access point (FAP) to its user (FUE). The last are pairs of a transmitter (DTx) and a receiver
(DRx). `keys.py` checks each key on its own, and this module checks that they fit together.
"""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import InitVar, dataclass, fields
from typing import Any

import numpy as np

from ..arrays import Floats
from ..core.drops import Drops
from ..core.key_checks import Layout, OptionalPerLink, PerLink, Point, Span
from ..core.scenario import BaseScenario
from ..errors import InputError
from ..physics.loss_laws import D2D_LAW, FEMTO_LAW, MACRO_LAW, Law, watts
from ..solvers.subbands import MAX_LINKS
from .keys import CHECKS, FEMTO_KEYS, GEOMETRY_KEYS, NAMED_LAWS, PACKET_KEYS, UPLINK_KEYS

# The most gains that one episode may hold at a time, late CSI included. They take 268 MB.
MAX_BLOCK_VALUES = 2**25

# These geometries have their own default of `episode_blocks`: the episode length of their IDs.
_EPISODE_BLOCKS = {"square": 10, "streets": 100}


@dataclass(frozen=True, kw_only=True, init=False)
class NetworkScenario(BaseScenario):
    """The constants of a network of links on sub-bands, checked and frozen.

    Every argument is a keyword, and docs/networks.md describes each. A name ends in its unit. A key
    that would have no effect is refused, such as `side_m` in a disc.

    >>> NetworkScenario(pairs=20).replace(cues=4).links
    24
    """

    geometry: str = "disc"
    layout: str | Layout | Drops = "random"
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
    receivers_per_vehicle: int = 1

    cue_power_dbm: PerLink = 23.0
    dtx_power_dbm: PerLink = 23.0
    mbs_power_dbm: PerLink = 38.0
    power_backoffs_db: tuple[float, ...] | None = None
    cue_min_sinr_db: OptionalPerLink = 0.0
    drx_min_sinr_db: OptionalPerLink = 3.0
    sinr_gap_db: float = 0.0
    max_sinr_db: float | None = None

    subband_hz: float = 180e3
    noise_density_dbm_hz: float = -174.0
    noise_dbm: float | None = None
    noise_figure_db: float = 0.0
    mbs_noise_figure_db: float = 0.0
    antenna_gain_db: float = 0.0
    mbs_antenna_gain_db: float = 0.0
    direct_gain_db: float = 0.0
    macro_path_loss: Law = MACRO_LAW
    d2d_path_loss: Law = D2D_LAW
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
    cue_power_control: bool = False

    femtocells: int = 0
    fue_distance_m: Span = (5.0, 20.0)
    fap_power_dbm: PerLink = 21.0
    fue_min_sinr_db: OptionalPerLink = 7.0
    femto_path_loss: Law = FEMTO_LAW
    wall_loss_db: float = 10.0

    cellular_mode: bool = False
    relay_power_dbm: float = 43.0

    scale_by_service: bool = False
    amplifier_efficiency: float = 0.35
    circuit_power_w: float = 0.05

    # `dataclasses.replace` passes every key to the constructor, even those that it would refuse. It
    # also passes this, which is no key: the scenario that it copies. That tells which keys changed.
    _original: InitVar[Any] = property(lambda self: self)  # noqa: RUF009

    def __init__(self, **settings: Any) -> None:
        original = settings.pop("_original", None)
        if original is not None:
            changes = {
                key: value
                for key, value in settings.items()
                if key not in CHECKS or value is not getattr(original, key)
            }
            settings = original._settings_after(changes)
        super().__init__(**settings)

    def _build(self, settings: Mapping[str, Any]) -> None:
        self._store(settings, CHECKS)
        if "episode_blocks" not in settings and self.geometry in _EPISODE_BLOCKS:
            object.__setattr__(self, "episode_blocks", _EPISODE_BLOCKS[self.geometry])
        for key, reason in self._unused_keys().items():
            if key in settings:
                raise InputError(f"{key} has no effect {reason}. Leave it out.")
        if self.geometry == "hexagons":  # Each user's downlink counts as a pair.
            object.__setattr__(self, "cues", 0)
            object.__setattr__(self, "pairs", self.cells * self.users_per_cell)
        self._check_counts()
        self._check_distances()
        self._check_minimums()
        self._check_deadline()

    def _unused_keys(self) -> dict[str, str]:
        """Return the keys that have no effect in this scenario, each with the reason."""
        unused = {}
        if self.cues == 0 and self.geometry != "hexagons":
            for key in UPLINK_KEYS:
                unused[key] = "with cues=0"
            unused["femtocells"] = "with cues=0"
        with_geometry = f"with geometry {self.geometry!r}"
        for key, geometries in GEOMETRY_KEYS.items():
            if self.geometry not in geometries:
                unused[key] = with_geometry

        if self.femtocells == 0 or "femtocells" in unused:
            for key in FEMTO_KEYS:
                unused[key] = "without femtocells"
        if not self.cellular_mode or "cellular_mode" in unused:
            unused["relay_power_dbm"] = "without cellular_mode"

        d2d_law = None if "d2d_path_loss" in unused else self.d2d_path_loss
        if d2d_law != "winner-b1":
            unused["effective_height_m"] = "unless d2d_path_loss is 'winner-b1'"
        if d2d_law not in NAMED_LAWS and self.geometry != "streets":
            unused["antenna_height_m"] = f"{with_geometry} and this path loss"

        if self.noise_dbm is not None:
            unused["noise_density_dbm_hz"] = "with noise_dbm"
        if self.fading == "none":
            unused["speed_mps"] = "with fading 'none'"
        if self.fading != "rician":
            unused["rician_k_db"] = f"with fading {self.fading!r}"

        if self.has_packets:
            if self.arrivals != "poisson":
                unused["arrival_rate"] = f"with arrivals {self.arrivals!r}"
            unused["cue_min_sinr_db"] = "with packets"
            unused["fue_min_sinr_db"] = "with packets"
            unused["drx_min_sinr_db"] = "with packets"
            unused["scale_by_service"] = "with packets"
        else:
            for key in PACKET_KEYS:
                unused[key] = "without packet_bytes"
        return unused

    def _check_sizes(self) -> None:
        self._powers_dbm()
        self._min_sinrs_db()
        receivers = self.receivers_per_vehicle
        if self.pairs % receivers != 0:
            raise InputError(
                f"pairs counts the links to all receivers, so it must be a multiple of "
                f"receivers_per_vehicle {receivers}, not {self.pairs}. For {self.pairs} vehicles, "
                f"set pairs={self.pairs * receivers}."
            )

    def _check_counts(self) -> None:
        """Refuse more links than the solvers, the memory or the sub-bands can take."""
        counts = "cells x users_per_cell" if self.geometry == "hexagons" else "cues + pairs"
        if self.femtocells > 0:
            counts += " + femtocells"
        if self.links > MAX_LINKS:
            raise InputError(f"{counts} must be at most {MAX_LINKS:,}, not {self.links:,}.")
        gains = (1 + self.csi_delay_blocks) * self.subbands * self.links**2
        if gains > MAX_BLOCK_VALUES:
            raise InputError(
                f"subbands x ({counts})^2 x (1 + csi_delay_blocks) is {gains:,} gains, but at "
                f"most {MAX_BLOCK_VALUES:,} fit."
            )
        if self.cues > self.subbands:
            raise InputError(
                f"cues is {self.cues}, but subbands is {self.subbands}, and each CUE owns one."
            )

    def _check_distances(self) -> None:
        """Refuse least distances that leave the layout too little room for the receivers."""
        if self.geometry == "square" and 2 * self.pair_distance_m[0] > self.side_m:
            raise InputError(
                f"pair_distance_m {self.pair_distance_m} does not fit in side_m {self.side_m}."
            )
        if self.geometry == "hexagons" and 2 * self.min_user_distance_m > self.site_distance_m:
            raise InputError(
                f"min_user_distance_m {self.min_user_distance_m} must be at most half of "
                f"site_distance_m {self.site_distance_m}."
            )

    def _check_minimums(self) -> None:
        """Refuse a minimum SINR above the one at which the rate stops growing."""
        if self.has_packets:
            return
        given_db: list[Any] = [self.drx_min_sinr_db]
        if self.cues > 0:
            given_db.append(self.cue_min_sinr_db)
        if self.femtocells > 0:
            given_db.append(self.fue_min_sinr_db)
        minimums = [_linear(sinr_db, if_none=0.0) for sinr_db in np.hstack(given_db)]
        if max(minimums) > self.gap * self.max_sinr:
            raise InputError(
                f"max_sinr_db {self.max_sinr_db} caps the rates below those of the minimum SINRs."
            )

    def _check_deadline(self) -> None:
        """Refuse a deadline longer than an episode. A packet arrives only if its deadline fits."""
        if self.has_packets and self.deadline_blocks > self.episode_blocks:
            raise InputError(
                f"deadline_blocks {self.deadline_blocks} is more than episode_blocks "
                f"{self.episode_blocks}, so no packet would arrive."
            )

    def _settings(self) -> dict[str, Any]:
        unused = self._unused_keys()
        keys = [field.name for field in fields(NetworkScenario)]
        return {key: getattr(self, key) for key in keys if key not in unused}

    def _settings_kept_by(self, changes: Mapping[str, Any]) -> dict[str, Any]:
        """Drop the old keys that the changes leave without effect, which would be refused."""
        settings = self._settings()
        # The constructor would refuse those keys, so this copy is made without it.
        changed = object.__new__(NetworkScenario)
        changed._store({**settings, **changes}, CHECKS)
        unused = changed._unused_keys()
        return {key: value for key, value in settings.items() if key not in unused}

    @property
    def bandwidth_hz(self) -> float:
        """The width of the band that a link's rate in bit/s/Hz refers to: one sub-band."""
        return self.subband_hz

    @property
    def links(self) -> int:
        """The number of links: the CUEs, the femto links, and the pairs or a site's users."""
        return self.cues + self.femtocells + self.pairs

    @property
    def first_pair(self) -> int:
        """The number of the first link that is a pair."""
        return self.cues + self.femtocells

    @property
    def relay_subbands(self) -> int:
        """On how many sub-bands actions offer cellular mode: those that no CUE owns."""
        return self.subbands - self.cues if self.cellular_mode else 0

    @property
    def relay_power_w(self) -> float:
        """The most power with which the MBS forwards a relayed pair's data on one sub-band."""
        return float(watts(self.relay_power_dbm)) / self.subbands

    @property
    def link_kinds(self) -> tuple[str, ...]:
        """Each link's kind: "CUE", "FUE" or "pair", and in hexagons "user"."""
        return ("CUE",) * self.cues + ("FUE",) * self.femtocells + (self._pair_kind,) * self.pairs

    @property
    def _pair_kind(self) -> str:
        return "user" if self.geometry == "hexagons" else "pair"

    @property
    def has_packets(self) -> bool:
        """Whether the pairs have queues."""
        return self.packet_bytes is not None

    @property
    def full_power_links(self) -> int:
        """How many of the first links send at full power, whatever an action or a baseline wants.

        They are the CUEs of a network with packets, unless it has `cue_power_control`.
        """
        return self.cues if self.has_packets and not self.cue_power_control else 0

    @property
    def block_shape(self) -> tuple[int, int]:
        """The shape of one block's array of SNRs and arrivals, which `packed.py` lays out."""
        relay_rows = self.subbands if self.cellular_mode else 0
        return self.subbands * self.links + relay_rows + 1, self.links

    @property
    def max_power_w(self) -> Floats:
        """The maximum power of each link's transmitter, (links,)."""
        return watts(np.array(self._powers_dbm()))

    def _powers_dbm(self) -> list[float]:
        pair_key = "mbs_power_dbm" if self.geometry == "hexagons" else "dtx_power_dbm"
        return self._by_link("cue_power_dbm", "fap_power_dbm", pair_key)

    def _by_link(self, cue_key: str, femto_key: str, pair_key: str) -> list[Any]:
        """Return each link's value, from the key for its kind."""
        of_cues = self._for_each(cue_key, self.cues, "CUE")
        of_femtocells = self._for_each(femto_key, self.femtocells, "femtocell")
        return of_cues + of_femtocells + self._for_each(pair_key, self.pairs, self._pair_kind)

    @property
    def noise_w(self) -> float:
        """The noise power in one sub-band. Noise figures are folded into the gains."""
        if self.noise_dbm is not None:
            return float(watts(self.noise_dbm))
        return float(watts(self.noise_density_dbm_hz)) * self.subband_hz

    @property
    def gap(self) -> float:
        """The SINR gap between a practical code and Shannon's capacity, linear."""
        return _linear(self.sinr_gap_db, if_none=1.0)

    @property
    def max_sinr(self) -> float:
        """The cap on SINR / gap, linear, which stands for the highest modulation."""
        return _linear(self.max_sinr_db, if_none=math.inf)

    @property
    def min_sinr(self) -> Floats:
        """Each link's minimum SINR, linear, (links,). It is 0 where there is none."""
        return np.array([_linear(sinr_db, if_none=0.0) for sinr_db in self._min_sinrs_db()])

    def _min_sinrs_db(self) -> list[float | None]:
        if self.has_packets:
            return [None] * self.links
        return self._by_link("cue_min_sinr_db", "fue_min_sinr_db", "drx_min_sinr_db")

    @property
    def min_rate(self) -> Floats:
        """Each link's rate at its minimum SINR, in bit/s/Hz, (links,)."""
        return self.rate(self.min_sinr)

    def rate(self, sinr: Floats) -> Floats:
        """Return the rates log2(1 + min(sinr / gap, max_sinr)).

        Args:
            sinr: linear SINRs, of any shape.

        Returns:
            The rates in bit/s/Hz of one sub-band, in the same shape.
        """
        usable_sinr = np.minimum(sinr / self.gap, self.max_sinr)
        return np.asarray(np.log1p(usable_sinr) / math.log(2))


def _linear(value_db: float | None, if_none: float) -> float:
    return if_none if value_db is None else 10 ** (value_db / 10)
