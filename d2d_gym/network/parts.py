"""A network's parts besides its dynamics and its team. `core/parts.py` explains each member."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..arrays import Bools, Floats, Ints, Positions
from ..core.buffers import Buffers
from ..core.channels import RadioChannels
from ..core.decisions import common_history
from ..core.outcomes import QOS_MET, RATES, SUM_RATE, UTILITY
from ..core.parts import BestChoices, Dynamics
from ..core.position_rows import PositionRows
from ..core.scene import Play, Scene
from ..core.sources import Source, Trace
from ..physics.links import QOS_TOLERANCE
from ..solvers.occupancy import BAND, POWER
from . import assignment, baselines, scene
from .actions import ActionCodec
from .arrivals import Arrivals
from .channel import pack_channel, snr_matrices, unpack_channel
from .objectives import FAIR_OFFSET
from .packed import BACKLOG, DELAY, DELIVERED, EXPIRED, HEARD
from .radio import NetworkRadio
from .scenario import NetworkScenario


def _by_link(outcomes: Floats, figure: int, links: int) -> Floats:
    """Return one of the figures that an outcome has for each link, such as `DELIVERED`."""
    first = RATES + figure * links
    return outcomes[:, first : first + links]


class NetworkFigures:
    """What a table says about a network's links, modes and packets."""

    has_qos = True

    def __init__(self, radio: NetworkRadio) -> None:
        scenario = radio.scenario
        self._scenario = scenario
        self._max_power_w = scenario.max_power_w
        self.mode_names: Sequence[str] = assignment.mode_names(scenario)
        self.link_kinds: Sequence[str] = tuple(scenario.link_kinds)
        self.link_names: Sequence[str] = [f"link_{link}" for link in range(scenario.links)]
        self.transmitters: Mapping[str, str] = {
            "CUE": "CUE",
            "FUE": "FAP",
            "pair": "DTx",
            "user": "station",
        }
        self.link_hz: float | None = scenario.subband_hz
        self.min_rate: Floats | None = scenario.min_rate
        self.is_fair = radio.is_fair
        self.has_packets = scenario.has_packets
        # Short episodes and small networks are quick to score, and vary more.
        is_quick = scenario.geometry in ("square", "streets") and not radio.is_fair
        self.scored_episodes = 500 if is_quick else 100

    def modes(self, plans: Floats) -> Ints:
        return assignment.modes(plans, self._scenario)

    def powers_w(self, plans: Floats) -> Floats:
        return plans[:, POWER] * self._max_power_w

    def servable(self, blocks: Floats, ceiling_runs: bool) -> Bools:
        """A CUE has its best SINR at full power, with its sub-band to itself."""
        cues = np.arange(self._scenario.cues)
        snr = snr_matrices(blocks, self._scenario)[:, cues, cues, cues]
        enough = snr >= self._scenario.min_sinr[cues] * (1 - QOS_TOLERANCE)
        return np.asarray(enough.all(axis=1))

    def packets(self, outcomes: Floats) -> Floats:
        scenario = self._scenario
        totals = [
            _by_link(outcomes, figure, scenario.links).sum(axis=1)
            for figure in (DELIVERED, EXPIRED, DELAY)
        ]
        cue_rates = outcomes[:, RATES : RATES + scenario.cues]
        cue_mbps = cue_rates.sum(axis=1) * scenario.subband_hz / 1e6
        return np.column_stack([*totals, cue_mbps])

    def distances(self, blocks: Floats, positions: Positions) -> tuple[Floats, Floats]:
        links = self._scenario.links
        first_pair = self._scenario.first_pair
        transmitters = positions[:, first_pair:links]
        receivers = positions[:, links + first_pair : 2 * links]
        if self._scenario.geometry == "hexagons":
            stations = transmitters
        elif self._scenario.cues:
            stations = positions[:, links, None]  # The first CUE's receiver is the base station.
        else:
            stations = np.full_like(receivers, np.nan)
        return np.abs(receivers - transmitters), np.abs(receivers - stations)


class NetworkCeiling:
    """The best plans that a search finds, or with packets an upper bound."""

    has_plans = True
    switching_cost = 0.0

    def __init__(self, radio: NetworkRadio) -> None:
        self._radio = radio

    def label(self, imperfect_csi: bool) -> str:
        return baselines.ceiling_label(self._radio)

    def best_choices(self, blocks: Iterator[Floats], lengths: Ints) -> Iterator[BestChoices]:
        for plans, outcomes in baselines.episode_ceiling(self._radio, blocks, lengths):
            yield BestChoices(plans[None], outcomes[None])


class NetworkChannels(RadioChannels):
    """Packs a `NetworkChannel`. A trace holds no packets, so a replay draws them."""

    def __init__(self, scenario: NetworkScenario, position_rows: PositionRows) -> None:
        super().__init__(scenario, pack_channel, unpack_channel, position_rows)
        self._network = scenario

    def replay(self, trace: Trace, starts: Ints, count: int) -> Source:
        channels = super().replay(trace, starts, count)
        return Arrivals(channels, self._network, count) if self._network.has_packets else channels


class NetworkDecisions:
    """Turns plans into an `Assignment` and back."""

    decision_type: type = assignment.Assignment

    def __init__(self, radio: NetworkRadio, actions: ActionCodec, dynamics: Dynamics) -> None:
        self._radio = radio
        self._scenario = radio.scenario
        self._actions = actions
        self._dynamics = dynamics

    def pack(self, decision: Any, blocks: Floats | None = None) -> Floats:
        batch = None if blocks is None else blocks.shape[:-2]
        return assignment.pack_assignment(decision, self._scenario, batch)

    def unpack(self, plans: Floats) -> assignment.Assignment:
        return assignment.unpack_assignment(plans, self._scenario)

    def encode(self, plans: Floats) -> Any:
        return self._actions.encode(plans)

    def history(self, buffers: Buffers) -> dict[str, NDArray[Any]]:
        scenario = self._scenario
        state = buffers.state
        by_link = state[:, 1:].reshape(len(state), scenario.links, -1)
        heard = by_link[..., HEARD : HEARD + scenario.subbands]

        history = common_history(self._dynamics, buffers)
        history["powers"] = self._radio.played(state)[:, POWER] * scenario.max_power_w
        history["interference_w"] = heard * scenario.noise_w
        if self._radio.is_fair:
            history["total_rates"] = self._radio.totals(state) - FAIR_OFFSET
        if scenario.packet_bytes is not None:
            backlog, remainder, blocks_left = self._radio.backlogs(buffers.present, state)
            history["backlog_bytes"] = backlog * scenario.packet_bytes
            history["first_packet_bytes"] = remainder * scenario.packet_bytes
            history["blocks_left"] = blocks_left.astype(np.int64)
        return history

    def columns(self, plans: Floats, outcomes: Floats) -> dict[str, NDArray[Any]]:
        links = self._scenario.links
        with np.errstate(divide="ignore"):  # A silent link has -inf dBm.
            powers_dbm = 10 * np.log10(plans[:, POWER] * self._scenario.max_power_w) + 30
        subbands, relayed = assignment.subbands_and_relays(plans[:, BAND], self._scenario)
        by_link = {
            "subband_{}": subbands.astype(float),
            "power_{}_dbm": powers_dbm,
            "rate_{}": outcomes[:, RATES : RATES + links],
        }
        if self._scenario.cellular_mode:
            by_link["relayed_{}"] = relayed.astype(float)
        if self._scenario.has_packets:
            by_link["delivered_{}"] = _by_link(outcomes, DELIVERED, links)
            by_link["expired_{}"] = _by_link(outcomes, EXPIRED, links)
            by_link["backlog_{}_bytes"] = _by_link(outcomes, BACKLOG, links)

        columns = {
            "utility": outcomes[:, UTILITY],
            "sum_rate": outcomes[:, SUM_RATE],
            "qos_met": outcomes[:, QOS_MET],
        }
        for name, values in by_link.items():
            for link in range(links):
                columns[name.format(link)] = values[:, link]
        return columns


class NetworkPictures:
    """Describes a network for `render`."""

    def __init__(self, radio: NetworkRadio) -> None:
        self._radio = radio

    def scene(self, block: Floats, positions: Positions | None, first: Positions | None) -> Scene:
        return scene.scene(self._radio, block, positions, first)

    def describe(self, block: Floats, plan: Floats, outcome: Floats) -> Play:
        return scene.describe(self._radio, block, plan, outcome)
