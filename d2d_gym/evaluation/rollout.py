"""The one loop that plays a policy. Tables, films, datasets and `solve` all run it."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from .._jit.kernels import work_clock
from ..arrays import Bools, Ints
from ..core.buffers import Buffers
from ..envs.engine import Engine, Plans
from ..errors import InputError
from ..user_code import naming_policy
from .nested import OnePerEpisode, stacked
from .policies.base import NamedPolicy
from .policy import EpisodeBatch, View


class Played(NamedTuple):
    """One block of a batch, just after it was played.

    Attributes:
        block: its number in the episodes, from 0.
        rows: which episodes were still running when it began.
        seconds: how long the policy and the QoS shield took to decide it, for all rows.
    """

    block: int
    rows: Bools
    seconds: float


def play(policy: NamedPolicy, batch: EpisodeBatch) -> Iterator[Played]:
    """Play a batch of episodes to their end, and yield after each block."""
    view = View(batch)
    policy.start(batch.count)
    block = 0
    while batch.running.any():
        rows = batch.running.copy()

        began = batch.task.clock()
        actions = policy.act(view)
        policy_s = batch.task.clock() - began
        if policy.own_s is not None:
            policy_s = policy.own_s

        shield_s = batch.step(actions, policy.name)
        yield Played(block, rows, policy_s + shield_s)
        block += 1


class EngineBatch:
    """An `EpisodeBatch` on one engine, with no wrappers. This is the fast way to play.

    Args:
        engine: it has just started its episodes.
        lengths: how many blocks to play of each.
        shield: whether the QoS shield mends the policy's decisions.
    """

    def __init__(self, engine: Engine, lengths: Ints, shield: bool) -> None:
        self.task = engine.task
        self.count = engine.count
        self.running = lengths > 0
        self._engine = engine
        self._lengths = lengths
        self._shield = shield
        self._blocks_played = 0

    def observations(self) -> Any:
        return self._engine.observations()

    def action_masks(self) -> Bools:
        return self._engine.masks()

    def buffers(self) -> Buffers:
        return self._engine.buffers

    def step(self, actions: Any, policy_name: str) -> float:
        with naming_policy(policy_name):
            actions = self._as_one_batch(actions)
            began = work_clock()
            plans = self._engine.decode(actions, (self.count,), self._shield)
        shield_s = work_clock() - began if self._shield else 0.0
        self._engine.play(plans)
        self._blocks_played += 1
        self.running = self._blocks_played < self._lengths
        return shield_s

    def _as_one_batch(self, actions: Any) -> Any:
        """Join actions or decisions that were given for one episode at a time."""
        if not isinstance(actions, list):
            return actions
        if not any(self.task.is_decision(action) for action in actions):
            return stacked(actions) if isinstance(actions, OnePerEpisode) else actions
        if len(actions) != self.count:
            raise InputError(f"there are {len(actions)} allocations for {self.count} episodes.")
        decisions = self.task.decisions("A decision")
        blocks = self._engine.seen_blocks()
        plans = [decisions.pack(one, block) for one, block in zip(actions, blocks, strict=True)]
        return Plans(np.array(plans))
