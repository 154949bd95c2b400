"""`on_channel`: a user's function of the channel as a policy."""

from __future__ import annotations

import functools
import inspect
from collections.abc import Callable
from typing import Any

import numpy as np

from ...arrays import Floats
from ...core.key_checks import flag
from ...envs.engine import Plans
from ...envs.task import Task
from ...errors import InputError
from ...user_code import naming_policy, users_code
from ..entries import Entry, PolicyMaker, name_of
from ..policy import View, packed_arrays
from .base import NamedPolicy


def on_channel(function: Callable[..., Any], batched: bool = False) -> PolicyMaker:
    """Return a policy that decides from the channel.

    Args:
        function: gets a `Channel` or a `NetworkChannel` as agents see it, late and noisy if the
            scenario says so. It returns an `Allocation` or an `Assignment`, which is played
            exactly. If it has parameters named `scenario` or `state`, it gets those too. The state
            is a dict of `block`, the last block's `rates` and `mode` or `subbands`, and any queues.
        batched: whether it takes a block of each of many episodes at once, which is faster. The
            channel and the state then have a leading axis.
    """
    if not callable(function) or isinstance(function, type):
        raise InputError(f"on_channel takes a function of the channel, not {function!r:.80}.")
    make = functools.partial(ChannelPolicy, function, flag("batched", batched))
    return PolicyMaker(name_of(function), make)


class ChannelPolicy(NamedPolicy):
    """Calls the function of `on_channel`. Only the time inside that function counts as its own."""

    uses_action_space = False

    def __init__(
        self, function: Callable[..., Any], batched: bool, entry: Entry, task: Task, _: object
    ) -> None:
        super().__init__(entry.name)
        self._function = function
        self._batched = batched
        self._task = task
        self._channels = task.channels("on_channel")
        self._decisions = task.decisions("on_channel")
        try:
            self._parameters = list(inspect.signature(function).parameters)[1:]
        except (TypeError, ValueError):  # A compiled function may have no signature.
            self._parameters = []
        blocks = "the batch of blocks" if batched else "one block"
        self._duty = f"It must return an {self._decisions.decision_type.__name__} for {blocks}."

    def act(self, view: View) -> Plans:
        seen = packed_arrays(view).present
        state = view.state if "state" in self._parameters else {}
        self.own_s = 0.0
        if self._batched:
            return Plans(self._plans(seen, state, view.scenario))
        plans = []
        for row, block in enumerate(seen):
            row_state = {name: values[row] for name, values in state.items()}
            plans.append(self._plans(block, row_state, view.scenario))
        return Plans(np.array(plans))

    def _plans(self, blocks: Floats, state: dict[str, Any], scenario: Any) -> Floats:
        offered = {"scenario": scenario, "state": state}
        keywords = {name: value for name, value in offered.items() if name in self._parameters}
        channel = self._channels.unpack(blocks)
        began = self._task.clock()
        with users_code(repr(self.name), self._duty):
            decision = self._function(channel, **keywords)
        self.own_s = (self.own_s or 0) + self._task.clock() - began
        if not self._task.is_decision(decision):
            raise InputError(f"{self.name!r} returned {decision!r:.80}. {self._duty}")
        with naming_policy(self.name):
            return self._decisions.pack(decision, blocks)
