"""A policy in one Gymnasium environment, episode after episode, for films and datasets."""

from __future__ import annotations

import itertools
from collections.abc import Iterator
from typing import Any, cast

import gymnasium as gym

from ..envs.engine import Plans
from ..envs.registry import bare_task, is_plain
from ..envs.shield import QoSShield
from ..envs.single import D2DEnv
from .checks import check_training, warn
from .entries import Entry
from .normalisation import set_statistics
from .policies import make_policy
from .policies.baseline import BaselinePolicy
from .policies.observations import ObservationPolicy
from .rollout import play
from .wrapped import RecordedEnv, WrappedBatch


class PolicyInEnv:
    """An entry fitted to one environment. What its user must know is given as warnings.

    Args:
        entry: the policy.
        env: the environment.
        seed: for a baseline that draws random numbers.

    Attributes:
        env: the environment, inside a `QoSShield` if the entry asks for one.
        recorded: the same, with the log of what it plays.
        policy: the fitted policy.
    """

    def __init__(self, entry: Entry, env: gym.Env[Any, Any], seed: int = 0) -> None:
        self.env = QoSShield(env) if entry.shield else env
        self.recorded = RecordedEnv(self.env)
        self.policy = make_policy(entry, env, seed)

        spec = None if env.spec is None else gym.registry.get(env.spec.id)
        wrapped_id = None if spec is None or is_plain(spec) else spec.id
        warn(check_training(entry, bare_task(env), wrapped_id) + self.policy.notes)
        if isinstance(self.policy, ObservationPolicy) and self.policy.statistics is not None:
            set_statistics(env, self.policy.statistics)

    def new_episode(self, seed: int | None) -> tuple[WrappedBatch, dict[str, Any]]:
        """Reset the environment. Return it as a batch of one episode, and the reset's info."""
        observation, info = self.recorded.reset(seed)
        return WrappedBatch([self.recorded], [observation]), info

    def single_choice(self, batch: WrappedBatch, chosen: Any) -> Any:
        """Return what the policy chose for a batch of one as an action or a decision."""
        engine = self.recorded.engine
        if self.policy.through_wrappers:
            choice = batch.for_each_env(chosen)[0]
        else:
            choice = Plans(engine.decode(chosen, (1,))[0])
        if not isinstance(choice, Plans):
            return choice
        decisions = engine.task.parts.decisions
        if decisions is not None:
            return decisions.unpack(choice.array)
        # Without that part, a plan is the action itself.
        space = engine.dynamics.action_space
        return choice.array.astype(space.dtype).reshape(space.shape or ())[()]


def film_frames(entry: Entry, env: gym.Env[Any, Any], seed: int, steps: int) -> Iterator[Any]:
    """Return the pictures of a policy's first `steps` blocks, over as many episodes as it takes."""
    player = PolicyInEnv(entry, env, seed)
    if isinstance(player.policy, BaselinePolicy):
        cast(D2DEnv, env.unwrapped)._player_title = entry.name
    return itertools.islice(_endless_frames(player, seed), steps)


def _endless_frames(player: PolicyInEnv, seed: int) -> Iterator[Any]:
    for episode_seed in itertools.chain([seed], itertools.repeat(None)):
        batch, _ = player.new_episode(episode_seed)
        for _ in play(player.policy, batch):
            yield player.env.render()
