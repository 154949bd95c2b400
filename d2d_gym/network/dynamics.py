"""A network's `dynamics` part: its simulator and its compiled step."""

from __future__ import annotations

import functools
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..arrays import Bools, Floats, Ints
from ..core.buffers import Buffers
from ..core.compiled import CompiledStepper, StepKernels
from ..core.outcomes import RATES
from ..core.sources import Source
from ..solvers.occupancy import work_width
from . import stepping
from .actions import ActionCodec
from .arrivals import Arrivals
from .observations import observation_space
from .packed import BACKLOG, DELIVERED, EXPIRED, LAST_BAND
from .radio import NetworkRadio
from .simulation import Simulator, chunk_length


class NetworkDynamics:
    """`Dynamics` explains each member, and `packed.py` the layout of the arrays."""

    has_memory = True

    def __init__(self, radio: NetworkRadio, actions: ActionCodec, observation: str) -> None:
        scenario = radio.scenario
        self._radio = radio
        self._actions = actions

        self.links = scenario.links
        self.observation_space = observation_space(scenario, observation, radio.is_fair)
        self.action_space = actions.space
        self.block_shape = radio.block_shape
        self.plan_shape: tuple[int, ...] = (2, scenario.links)
        self.outcome_size = radio.outcome_size
        self.first_state: Floats = np.zeros(radio.state_size)
        self.reward_unit = radio.reward_unit
        self.chunk_length = chunk_length(scenario)
        self.episode_blocks = scenario.episode_blocks if scenario.has_packets else None

    def simulator(self, count: int) -> Source:
        scenario = self._radio.scenario
        channels = self._radio.position_rows.source(Simulator(scenario, count))
        return Arrivals(channels, scenario, count) if scenario.has_packets else channels

    def stepper(self, buffers: Buffers) -> CompiledStepper:
        radio = self._radio
        imperfect_csi = buffers.seen is not buffers.true
        actions = self._actions
        kernels = StepKernels(
            play=stepping.play_batch,
            show_first=stepping.show_first,
            constants=(radio.net, radio.extended, actions.code, actions.fractions, imperfect_csi),
            no_actions=np.empty((0, 0)),
            action_kinds="fiu",
            own_objective=radio.custom is not None,
            row_us=radio.step_us,
            work_width=work_width(radio.scenario.subbands, self.links),
        )
        return CompiledStepper(self, kernels, buffers)

    def decode(self, actions: Any, batch: tuple[int, ...], seen: Floats) -> Floats:
        return self._actions.decode(actions, batch)

    def masks(self, seen: Floats, state: Floats) -> Bools:
        return self._actions.masks(seen, state)

    def outcomes(self, blocks: Floats, plans: Floats, state: Floats) -> Floats:
        return self._radio.outcomes(blocks, plans, state)

    def info(self, buffers: Buffers, single: bool) -> dict[str, Any]:
        return link_info(self._radio, buffers, 0 if single else slice(None))


@functools.cache
def _meanings_of_stored_bands(subbands: int) -> tuple[Ints, Bools]:
    """Return the sub-band, and whether it is relayed, for each value of a state's LAST_BAND."""
    each = np.arange(subbands)
    return np.r_[-1, each, each], np.arange(1 + 2 * subbands) > subbands


def link_info(radio: NetworkRadio, buffers: Buffers, rows: int | slice) -> dict[str, NDArray[Any]]:
    """Return the entries of `info` that have a value for each link, for one row or for all."""
    # The state holds each link's last sub-band plus 1, so that its first value 0 means silence.
    stored_bands = buffers.state[rows, 1 + LAST_BAND :: radio.link_size]
    stored = stored_bands.astype(np.int64)
    info: dict[str, NDArray[Any]]
    if radio.scenario.cellular_mode:
        subbands, relayed = _meanings_of_stored_bands(radio.scenario.subbands)
        info = {"subbands": subbands[stored], "relayed": relayed[stored]}
    else:
        info = {"subbands": stored - 1}
    if radio.scenario.has_packets:
        links = radio.scenario.links
        counts = buffers.results[rows, RATES:]
        info["delivered"] = counts[..., DELIVERED * links : (DELIVERED + 1) * links].astype(
            np.int64
        )
        info["expired"] = counts[..., EXPIRED * links : (EXPIRED + 1) * links].astype(np.int64)
        info["backlog_bytes"] = counts[..., BACKLOG * links : (BACKLOG + 1) * links].copy()
    return info
