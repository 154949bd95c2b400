"""The cell's `dynamics` part: its simulator and its compiled step."""

from __future__ import annotations

from typing import Any

import numpy as np

from ..arrays import Bools, Floats
from ..core.buffers import Buffers
from ..core.compiled import CompiledStepper, StepKernels
from ..core.outcomes import RATES
from ..core.sources import EPISODE_BLOCKS, Source
from . import stepping
from .actions import ActionCodec
from .observations import observation_space
from .radio import CellRadio
from .simulation import Simulator


class CellDynamics:
    """`Dynamics` explains each member, and `packed.py` the layout of a block and a plan.

    The state is each link's last mode, which is -1 before the first block.
    """

    reward_unit = stepping.REWARD_UNIT
    episode_blocks: int | None = None

    def __init__(self, radio: CellRadio, actions: ActionCodec) -> None:
        scenario = radio.scenario
        links = scenario.links
        self._radio = radio
        self._actions = actions
        self._many_pairs = scenario.multi_pair

        self.links = links
        self.observation_space = observation_space(scenario)
        self.action_space = actions.space
        self.block_shape: tuple[int, ...] = (links + 2 + radio.position_rows.height, links)
        self.plan_shape: tuple[int, ...] = (4, links)
        self.outcome_size = RATES + links
        self.first_state: Floats = np.full(links, -1.0)
        self.has_memory = scenario.has_memory
        # A small cell draws a usual episode at once, with the block of its final observation. A
        # large one draws a quarter of that, so that a batch stays small in memory.
        self.chunk_length = EPISODE_BLOCKS + 1 if links <= 8 else 26

    def simulator(self, count: int) -> Source:
        return self._radio.position_rows.source(Simulator(self._radio.scenario, count))

    def stepper(self, buffers: Buffers) -> CompiledStepper:
        own_objective = self._radio.custom is not None
        decodes_in_kernel = self._actions.scored and not own_objective
        # Decoding many pairs' actions solves for their shares, which is most of a row's cost.
        link_us = 0.6 if self._many_pairs and decodes_in_kernel else 0.1
        kernels = StepKernels(
            play=stepping.play_many_pairs if self._many_pairs else stepping.play_one_pair,
            show_first=stepping.show_first,
            constants=self._radio.cell,
            no_actions=None,
            action_kinds="f" if decodes_in_kernel else "",
            own_objective=own_objective,
            row_us=link_us * self.links,
            work_width=self.links,
        )
        return CompiledStepper(self, kernels, buffers)

    def decode(self, actions: Any, batch: tuple[int, ...], seen: Floats) -> Floats:
        plans = np.zeros((len(seen), *self.plan_shape))
        self._actions.read(actions, batch, seen, plans)
        self._actions.fill(seen, plans)
        return plans

    def masks(self, seen: Floats, state: Floats) -> Bools:
        return self._actions.masks(seen, state)

    def outcomes(self, blocks: Floats, plans: Floats, state: Floats) -> Floats:
        return self._radio.outcomes(blocks, plans, state)

    def info(self, buffers: Buffers, single: bool) -> dict[str, Any]:
        """Return the last mode: a number with one pair, and one for each pair with many."""
        if self._many_pairs:
            modes = buffers.state[:, -self._radio.scenario.pairs :].astype(np.int64)
            return {"mode": modes[0] if single else modes}
        if single:
            return {"mode": int(buffers.state.item(-1))}
        return {"mode": buffers.state[:, -1].astype(np.int64)}
