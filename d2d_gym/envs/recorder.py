"""A recorder on the bare environment, under whatever wrappers and subclasses a user has added.

Such code may change seeds, actions, rewards and infos. Scoring and the QoS shield work below it, on
what the bare environment really plays.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, NamedTuple

import gymnasium as gym
import numpy as np

from .._jit.kernels import work_clock
from ..arrays import Floats, Positions
from ..core.buffers import PLAYED
from ..core.outcomes import REFERENCE_UTILITY
from .engine import Engine, Plans


class PlayedBlock(NamedTuple):
    """One block as the bare environment played it, in packed arrays.

    Attributes:
        first: whether it followed a reset.
        true, seen: the block.
        asked: the plan that the environment was asked to play.
        plan: that plan as it was played. On a network, a pair with nothing to send stays silent.
        outcome: what it achieved.
        positions: where the nodes were, if that was to be recorded.
    """

    first: bool
    true: Floats
    seen: Floats
    asked: Floats
    plan: Floats
    outcome: Floats
    positions: Positions | None


@dataclass
class StepRecorder:
    """Takes each step of a bare environment in place of its engine, and can change or note it.

    Attributes:
        seed: the seed for the next reset, if none arrives there.
        plan: a plan to play in place of the actions that arrive.
        shield: whether to mend a plan that misses a minimum rate.
        mended: whether the shield has changed a plan.
        shield_s: the time that the shield has taken.
        log: the list to which played blocks are added, if they are to be noted.
        positioned_blocks: how many of the log's first blocks also get their positions.
        is_scoring: whether the environment is played for a table of results.
    """

    seed: int | None = None
    plan: Floats | None = None
    shield: bool = False
    mended: bool = False
    shield_s: float = 0.0
    log: list[PlayedBlock] | None = None
    positioned_blocks: int = 0
    is_scoring: bool = False

    def seed_for_reset(self, seed: int | None) -> int | None:
        """Return the seed that a reset is to use, given the one that has arrived."""
        if seed is None:
            seed = self.seed
        self.seed = None
        return seed

    def decode(self, engine: Engine, action: Any) -> Floats:
        """Return the plan for the present block, (1, ...)."""
        if self.plan is not None:
            action = Plans(self.plan[None])
        plans = engine.decode(action, ()).copy()
        if not self.shield:
            return plans
        began = work_clock()
        mended_plans = engine.decode(action, (), shield=True)
        self.shield_s += work_clock() - began
        if not np.array_equal(mended_plans, plans):
            self.mended = True
        return mended_plans

    def step(self, engine: Engine, action: Any) -> None:
        """Play the present block."""
        plans = self.decode(engine, action)
        if self.log is None:
            engine.play(plans)
            return

        buffers = engine.buffers
        played = buffers.clocks.item(PLAYED)
        true = engine.true_blocks()[0]
        seen = buffers.present[0].copy() if engine.source.imperfect else true
        positions = None
        if len(self.log) < self.positioned_blocks:
            positions = engine.source.positions(0, played)
        engine.play(plans)
        block = PlayedBlock(
            first=played == 0,
            true=true,
            seen=seen,
            asked=plans[0],
            plan=buffers.plans[0].copy(),
            outcome=buffers.results[0, :REFERENCE_UTILITY].copy(),
            positions=positions,
        )
        self.log.append(block)


def recorder_of(env: gym.Env[Any, Any]) -> StepRecorder:
    """Return the recorder of a d2d-gym environment. If it has none yet, attach one."""
    bare: Any = env.unwrapped
    if bare._recorder is None:
        bare._recorder = StepRecorder()
    recorder: StepRecorder = bare._recorder
    return recorder


def layers(env: Any) -> list[Any]:
    """Return an environment's wrappers, the outermost first."""
    wrappers = []
    while isinstance(env, gym.Wrapper):
        wrappers.append(env)
        env = env.env
    return wrappers
