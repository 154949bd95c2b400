"""A policy's episodes as arrays, with a description of the environment that replays them."""

from __future__ import annotations

import dataclasses
from collections.abc import Callable, Iterator, Mapping
from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium.utils.env_checker import data_equivalence

from ..arrays import Floats
from ..core.outcomes import QOS_MET, UTILITY
from ..envs.recorder import layers
from ..envs.registry import bare_task, find_spec, lengthened_limit, make_env
from ..envs.shield import QoSShield
from ..errors import InputError, warn_user
from ..files.channels.trace_file import TraceFile
from ..seeds import training_seed
from .entries import Entry
from .nested import OnePerEpisode, stacked
from .policies.base import NamedPolicy
from .policy import View
from .portable_spec import portable_spec
from .rollout import play
from .single_env import PolicyInEnv
from .wrapped import WrappedBatch


class Rollouts:
    """Plays episodes when iterated. Each is a dict of the fields of Minari's `EpisodeBuffer`.

    The environment that is played is itself made from JSON, so `spec` cannot differ from it. A
    baseline's decision is encoded as an action, and that action is played. The shield is part of
    the environment: the stored action is the one that it was given.

    Args:
        entry: the policy.
        env_id, keywords: the environment.
        episodes: how many to play. Of a trace or a set of drops, no episode is played twice.
        seed: picks a range of training seeds.

    Attributes:
        label: the policy's name.
        trace: the channel file that the environment replays, if any.
        steps, served: how many blocks were played so far, and how many met every minimum.
    """

    def __init__(
        self, entry: Entry, env_id: str, keywords: Mapping[str, Any], episodes: int, seed: int
    ) -> None:
        with make_env(env_id, **keywords) as env:
            whole_length = lengthened_limit(find_spec(env_id), keywords, bare_task(env))
        if whole_length is not None:
            keywords = {**keywords, "max_episode_steps": whole_length}
        with make_env(env_id, **keywords) as env:
            spec = portable_spec(env, entry.shield)
        self._player = PolicyInEnv(entry, gym.make(spec), seed)
        self._first_seed = training_seed(seed)
        self.env = self._player.env
        self.label = entry.name
        self.spec = spec
        if entry.shield:
            wrappers = (*spec.additional_wrappers, QoSShield.wrapper_spec())
            self.spec = dataclasses.replace(spec, additional_wrappers=wrappers)

        task = bare_task(self.env)
        starts = task.trace_starts()
        self.trace = None if task.trace is None else TraceFile.of(spec.kwargs.get("trace"))
        self.episodes = episodes if starts is None else min(episodes, len(starts))
        if task.drops is not None:
            self.episodes = min(episodes, len(task.drops))
        self.has_qos = task.figures.has_qos
        self.steps = 0
        self.served = 0

        self._action_wrappers = [
            layer for layer in layers(self.env) if isinstance(layer, gym.ActionWrapper)
        ]
        # The plan to which the last action must lead, if it was encoded from a decision.
        self._intended_plan: Floats | None = None

    def __iter__(self) -> Iterator[dict[str, Any]]:
        for seed in range(self._first_seed, self._first_seed + self.episodes):
            yield self._episode(seed)

    def _episode(self, seed: int) -> dict[str, Any]:
        batch, first_info = self._player.new_episode(seed)
        first_observation = batch.transitions[0].observation
        policy = _StoredActions(self._player.policy, lambda chosen: self._action(batch, chosen))
        transitions = []
        for _ in play(policy, batch):
            self._check_played()
            transitions.append(batch.transitions[0])

        log = self._player.recorded.log
        self.steps += len(log)
        self.served += sum(block.outcome[QOS_MET] > 0 for block in log)
        if seed == self._first_seed:
            self._check_replay(seed, first_observation)
        return {
            "seed": seed,
            "observations": stacked([first_observation, *(t.observation for t in transitions)]),
            "actions": stacked(policy.actions),
            "rewards": np.array([t.reward for t in transitions]),
            "terminations": np.array([t.terminated for t in transitions]),
            "truncations": np.array([t.truncated for t in transitions]),
            "infos": stacked([first_info, *(t.info for t in transitions)]),
        }

    def _action(self, batch: WrappedBatch, chosen: Any) -> Any:
        """Return the action to play and to store for what the policy chose."""
        task = batch.task
        action = self._player.single_choice(batch, chosen)
        self._intended_plan = None
        if task.is_decision(action):
            decisions = task.decisions("A decision")
            action = self._outer_action(decisions.encode(decisions.pack(action)))
        elif not self._player.policy.through_wrappers:
            action = self._outer_action(action)
        if not self.env.action_space.contains(action):
            raise InputError(
                f"{self.label!r} gave the action {action}, which is not in this environment's "
                f"action space, {self.env.action_space}."
            )
        return action

    def _outer_action(self, bare_action: Any) -> Any:
        """Return the action that the ID's wrappers turn into one of the bare environment's.

        Only a rescaling can be undone. It rounds, which may leave a rate a hair under its minimum,
        so the neighbouring numbers are tried too.
        """
        self._intended_plan = self._player.recorded.engine.decode(bare_action, ())[0].copy()
        space = self.env.action_space
        if not self._action_wrappers or not isinstance(space, gym.spaces.Box):
            return bare_action

        low = np.nan_to_num(space.low, posinf=1, neginf=-1)
        high = np.nan_to_num(space.high, posinf=1, neginf=-1)
        bare_low = np.asarray(self._inward(low), dtype=float)
        bare_high = np.asarray(self._inward(high), dtype=float)
        same_shapes = bare_low.shape == low.shape == np.shape(bare_action)
        if not same_shapes or (bare_low == bare_high).any():
            raise self._cannot_be_undone()

        exact = low + (bare_action - bare_low) / (bare_high - bare_low) * (high - low)
        rounding_step = np.spacing(np.maximum(abs(low), abs(high)))
        wanted = self._utility(bare_action)
        shifts = np.random.default_rng(0).uniform(-3, 3, (200, *low.shape))
        shifts[0] = 0
        for shift in shifts:
            action = (exact + shift * rounding_step).clip(low, high).astype(space.dtype)
            if self._utility(self._inward(action)) >= wanted - 0.001 * abs(wanted):
                break
        return action

    def _inward(self, action: Any) -> Any:
        """Return what the ID's wrappers make of an action."""
        for wrapper in self._action_wrappers:
            action = wrapper.action(action)
        return action

    def _utility(self, bare_action: Any) -> float:
        """Return an action's utility on the block as the policy sees it."""
        engine = self._player.recorded.engine
        plans = engine.decode(bare_action, ())
        state = engine.buffers.state.copy()
        return float(engine.dynamics.outcomes(engine.buffers.present, plans, state)[0, UTILITY])

    def _check_played(self) -> None:
        """Refuse to go on if the last action did not lead to the plan that it was encoded from."""
        recorded = self._player.recorded
        if self._intended_plan is None or recorded.recorder.mended:
            return
        if not recorded.log:
            raise self._cannot_be_undone()
        if not np.allclose(recorded.log[-1].asked, self._intended_plan, rtol=1e-3, atol=1e-4):
            raise self._cannot_be_undone()

    def _cannot_be_undone(self) -> InputError:
        return InputError(
            f"{self.spec.id} maps actions in a way that cannot be undone, so there is no action to "
            f"store for what {self.label!r} decides. Record it on the ID without that mapping."
        )

    def _check_replay(self, seed: int, first_observation: Any) -> None:
        with gym.make(self.spec) as env:
            if not data_equivalence(env.reset(seed=seed)[0], first_observation):
                warn_user(
                    f"{self.spec.id} keeps state or drops its seed, so it will not replay this "
                    "dataset exactly."
                )


class _StoredActions(NamedPolicy):
    """Plays another policy through actions of the environment's space, and keeps them."""

    def __init__(self, policy: NamedPolicy, to_action: Callable[[Any], Any]) -> None:
        super().__init__(policy.name)
        self.actions: list[Any] = []
        self._policy = policy
        self._to_action = to_action

    def start(self, episodes: int) -> None:
        self._policy.start(episodes)

    def act(self, view: View) -> Any:
        self.actions.append(self._to_action(self._policy.act(view)))
        return OnePerEpisode(self.actions[-1:])
