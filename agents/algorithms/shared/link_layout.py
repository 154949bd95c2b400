"""Where a link's own observation of a network holds each value. docs/networks.md has the scales."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from ..description import Design

# It starts with these values for each sub-band.
SNR = 0
INTERFERENCE = 1
COST_TO_OTHERS = 2
WAS_THERE = 3
MAY_GO = 4
BAND_VALUES = 5

# The link's own values follow.
LAST_POWER = 0
IS_CUE = 2
BACKLOG = 3  # This and the next two are there only with packets.
PACKET_LEFT = 4
TIME_LEFT = 5
LINK_VALUES = 3
LINK_VALUES_WITH_PACKETS = 6
# With femtocells, whether it is a femto link comes next. With cellular mode, whether it was relayed
# is the last of its own values.

# With cellular mode, these follow for each sub-band.
UPLINK_SNR = 0
DOWNLINK_SNR = 1
INTERFERENCE_AT_MBS = 2
HOP_VALUES = 3

# With the objective "fair", these come last.
LOG_TOTAL = 0
EPISODE_LEFT = 1
FAIR_VALUES = 2

_OPTIONS = ("femtocells", "cellular_mode", "fair")


def describe_layout(problem: Any) -> dict[str, Any]:
    """Return the entries of a design that `LinkLayout.of` reads, for a network's problem."""
    scenario = problem.scenario
    link_values = LINK_VALUES_WITH_PACKETS if scenario.has_packets else LINK_VALUES
    has_options = (scenario.femtocells > 0, scenario.cellular_mode, problem.objective == "fair")
    options = {name: True for name, has in zip(_OPTIONS, has_options, strict=True) if has}
    return {"subbands": scenario.subbands, "link_values": link_values} | options


@dataclass(frozen=True)
class LinkValues:
    """Links' observations in parts. The leading axes are those of the observations.

    Attributes:
        bands: (..., subbands, BAND_VALUES).
        own: (..., values).
        hops: (..., subbands, HOP_VALUES). Without cellular mode the last axis is empty.
        fair: (..., FAIR_VALUES). Under another objective the last axis is empty.
    """

    bands: np.ndarray
    own: np.ndarray
    hops: np.ndarray
    fair: np.ndarray

    def __getitem__(self, index: Any) -> LinkValues:
        return LinkValues(self.bands[index], self.own[index], self.hops[index], self.fair[index])

    def flags_are_in_place(self) -> bool:
        """Tell whether the flags are 0 or 1, which they are not in another network's layout."""
        flags = (self.bands[..., WAS_THERE:], self.own[..., IS_CUE])
        return all(((flag == 0) | (flag == 1)).all() for flag in flags)


@dataclass(frozen=True)
class LinkLayout:
    """What decides the layout.

    Attributes:
        subbands: how many there are.
        link_values: LINK_VALUES or LINK_VALUES_WITH_PACKETS.
        femtocells, cellular_mode, fair: whether the network has each.
    """

    subbands: int
    link_values: int
    femtocells: bool
    cellular_mode: bool
    fair: bool

    @classmethod
    def of(cls, design: Design) -> LinkLayout:
        """Return the layout that an agent's design describes."""
        options = (bool(design.get(name)) for name in _OPTIONS)
        return cls(design["subbands"], design["link_values"], *options)

    @property
    def has_packets(self) -> bool:
        """Whether the pairs have queues."""
        return self.link_values == LINK_VALUES_WITH_PACKETS

    @property
    def own_values(self) -> int:
        """How many values follow the sub-bands' and belong to none of them."""
        return self.link_values + self.femtocells + self.cellular_mode

    @property
    def hop_values(self) -> int:
        """How many values of cellular mode each sub-band has."""
        return HOP_VALUES if self.cellular_mode else 0

    @property
    def size(self) -> int:
        """How many values one link observes."""
        by_subband = (BAND_VALUES + self.hop_values) * self.subbands
        return by_subband + self.own_values + (FAIR_VALUES if self.fair else 0)

    def split(self, observations: np.ndarray) -> LinkValues:
        """Split links' observations, (..., size), without copying them."""
        own_start = BAND_VALUES * self.subbands
        hops_start = own_start + self.own_values
        fair_start = hops_start + self.hop_values * self.subbands
        by_subband = (*observations.shape[:-1], self.subbands)
        return LinkValues(
            bands=observations[..., :own_start].reshape(*by_subband, BAND_VALUES),
            own=observations[..., own_start:hops_start],
            hops=observations[..., hops_start:fair_start].reshape(*by_subband, self.hop_values),
            fair=observations[..., fair_start:],
        )

    def is_femto(self, values: LinkValues) -> np.ndarray:
        """Tell which links are femto links."""
        if not self.femtocells:
            return np.zeros(values.own.shape[:-1], dtype=bool)
        return values.own[..., self.link_values] > 0

    def __str__(self) -> str:
        parts = [f"{self.subbands} sub-bands", "packets" if self.has_packets else "no packets"]
        names = ("femtocells", "cellular mode", "the objective 'fair'")
        has_options = (self.femtocells, self.cellular_mode, self.fair)
        parts += [name for name, has in zip(names, has_options, strict=True) if has]
        return f"a network with {', '.join(parts[:-1])} and {parts[-1]}"
