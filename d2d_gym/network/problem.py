"""Links on sub-bands behind the models' interface."""

from __future__ import annotations

from pathlib import Path
from typing import Any, ClassVar, NoReturn

import numpy as np
from numpy.typing import NDArray

from ..arrays import Floats, Ints, Positions
from ..core.buffers import Buffers
from ..core.outcomes import QOS_MET, RATES, SUM_RATE, UTILITY
from ..core.radio_problem import RadioProblem
from ..core.sources import Source, Trace
from ..core.team import Team
from ..errors import InputError
from ..solvers.occupancy import BAND, POWER, work_width
from . import assignment, baselines, scene, stepping
from .actions import ActionCodec
from .arrivals import Arrivals
from .assignment import Assignment
from .channel import pack_channel, unpack_channel
from .observations import observation_space
from .packed import BACKLOG, HEARD
from .radio import NetworkRadio, Objective
from .scenario import NetworkScenario
from .simulation import Simulator, chunk_length
from .team import NetworkTeam, link_info

_PRESETS = ("underlay", "dense", "many-cells", "v2x", "traffic")


class NetworkProblem(NetworkRadio, RadioProblem):
    """A network, with or without queues. `RadioProblem` explains each member."""

    scenario_type, decision_type = NetworkScenario, Assignment
    presets: ClassVar = {
        name: Path(__file__).parent / "presets" / f"{name}.toml" for name in _PRESETS
    }
    sizes = ("pairs", "cues", "subbands", "cells", "users_per_cell")
    options = ("actions", "power_levels", "objective", "observation")
    baselines, default_reference, mode_names = baselines.RULES, None, assignment.MODE_NAMES
    kind, has_memory, switching_cost = "network", True, 0.0
    play_kernel = staticmethod(stepping.play_batch)
    scene, describe = scene.scene, scene.describe

    def __init__(
        self,
        scenario: NetworkScenario,
        objective: Objective = "sum-rate",
        actions: str = "levels",
        power_levels: int | None = None,
        observation: str | None = None,
    ) -> None:
        super().__init__(scenario, objective)
        if observation is None:
            observation = "gains" if scenario.geometry == "square" else "links"
        self.actions = ActionCodec(actions, self, power_levels)
        self.observation_space = observation_space(scenario, observation)
        own_levels = power_levels is None and scenario.power_backoffs_db is not None
        self._options = (actions, None if own_levels else self.actions.levels, observation)
        self.plan_shape, self.first_state = (2, scenario.links), np.zeros(self.state_size)
        self.chunk_length = chunk_length(scenario)
        self.constants = (self.net, self.actions.code, self.actions.fractions)
        self.fused = "fiu" * (self.custom is None)
        self.work_links = work_width(scenario.subbands, scenario.links)
        self.default_baselines = baselines.default_baselines(scenario)
        self.published_baseline = baselines.published_baseline(scenario)
        self.episode_blocks = scenario.episode_blocks if scenario.has_packets else None
        self.scored_episodes = 500 if scenario.geometry in ("square", "streets") else 100

    def __reduce__(self) -> tuple[Any, ...]:
        return NetworkProblem, (self.scenario, self.objective, *self._options)

    def settings(self) -> dict[str, Any]:
        _, levels, observation = self._options
        return super().settings() | {"power_levels": levels, "observation": observation}

    @property
    def link_names(self) -> list[str]:
        return [f"link_{link}" for link in range(self.scenario.links)]

    @property
    def link_hz(self) -> float:
        return self.scenario.subband_hz

    def traffic(self, outcomes: Floats) -> Floats | None:
        if not self.scenario.has_packets:
            return None
        n = self.scenario.links
        counted = outcomes[:, RATES : RATES + BACKLOG * n].reshape(len(outcomes), BACKLOG, n)
        cue_mbps = counted[:, 0, : self.scenario.cues].sum(axis=1) * self.link_hz / 1e6
        return np.column_stack([counted[:, 1:].sum(axis=2), cue_mbps])

    def history(self, buffers: Buffers) -> dict[str, NDArray[Any]]:
        scenario, state = self.scenario, buffers.state
        own = state[:, 1:].reshape(len(state), scenario.links, -1)
        past = super().history(buffers) | {
            "powers": self.played(state)[:, POWER] * scenario.max_power_w,
            "interference_w": own[..., HEARD : HEARD + scenario.subbands] * scenario.noise_w,
        }
        if scenario.packet_bytes is not None:
            backlog, remainder, blocks = self.backlogs(buffers.present, state)
            past["backlog_bytes"] = backlog * scenario.packet_bytes
            past["first_packet_bytes"] = remainder * scenario.packet_bytes
            past["blocks_left"] = blocks.astype(np.int64)
        return past

    def simulator(self, count: int) -> Source:
        return self._with_packets(Simulator(self.scenario, count), count)

    def replay(self, trace: Trace, count: int) -> Source:
        return self._with_packets(super().replay(trace, count), count)

    def _with_packets(self, source: Source, count: int) -> Source:
        return Arrivals(source, self.scenario, count) if self.scenario.has_packets else source

    def pack_channel(self, channel: Any) -> Floats:
        return pack_channel(channel, self.scenario)

    def unpack_channel(self, blocks: Floats) -> Any:
        return unpack_channel(blocks, self.scenario)

    def pack_decision(self, decision: Any, blocks: Floats | None = None) -> Floats:
        batch = None if blocks is None else blocks.shape[:-2]
        return assignment.pack_assignment(decision, self.scenario, batch)

    def unpack_decision(self, plans: Floats) -> Any:
        return assignment.unpack_assignment(plans, self.scenario)

    def decode(self, actions: Any, batch: tuple[int, ...], seen: Floats, shield: bool) -> Floats:
        plans = self.actions.decode(actions, batch)
        return self.shielded(seen, plans) if shield else plans

    def shielded(self, seen: Floats, plans: Floats) -> Floats:
        self.check_shield()

    def check_shield(self) -> NoReturn:
        raise InputError("The QoS shield belongs to the two-tier cell. A network has none.")

    def no_history(self, rows: int) -> None:
        return None

    def show_first(self, rows: Ints, buffers: Buffers) -> None:
        stepping.show_first(self.net, rows, buffers)

    def info(self, buffers: Buffers, single: bool) -> dict[str, Any]:
        return link_info(self, buffers, 0 if single else slice(None))

    def team(self, same_spaces: bool) -> Team:
        return NetworkTeam(self, self.actions)

    def ceiling(self, blocks: Floats) -> tuple[Floats, Floats]:
        plans, outcomes = baselines.ceiling(self, blocks)
        return plans[None], outcomes[None]

    def ceiling_label(self, imperfect_csi: bool) -> str:
        return baselines.ceiling_label(self)

    def modes(self, plans: Floats) -> Ints:
        return assignment.modes(plans, self.scenario)

    def distances(self, blocks: Floats, positions: Positions) -> tuple[Floats, Floats]:
        n, cues = self.scenario.links, self.scenario.cues
        senders, receivers = positions[:, cues:n], positions[:, n + cues : 2 * n]
        stations = positions[:, n, None] if cues else np.nan
        stations = senders if self.scenario.geometry == "hexagons" else stations
        return np.abs(receivers - senders), np.abs(receivers - stations)

    def columns(self, plans: Floats, outcomes: Floats) -> dict[str, NDArray[Any]]:
        n = self.scenario.links
        with np.errstate(divide="ignore"):
            powers_dbm = 10 * np.log10(plans[:, POWER] * self.scenario.max_power_w) + 30
        each = {"subband_{}": plans[:, BAND], "power_{}_dbm": powers_dbm}
        names = ["rate_{}", "delivered_{}", "expired_{}", "", "backlog_{}_bytes"]
        for i, name in enumerate(names[: (self.outcome_size - RATES) // n]):
            each |= {name: outcomes[:, RATES + i * n :]} if name else {}
        totals = {"utility": UTILITY, "sum_rate": SUM_RATE, "qos_met": QOS_MET}
        return {name: outcomes[:, column] for name, column in totals.items()} | {
            name.format(link): values[:, link] for name, values in each.items() for link in range(n)
        }
