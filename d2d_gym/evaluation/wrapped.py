"""Episodes that play through an ID's own wrappers and subclass, one environment for each.

Whatever that code does to seeds, episodes, rewards or infos, the blocks and the utilities are read
off the bare environment as it plays them.
"""

from __future__ import annotations

import copy
from collections.abc import Callable, Iterable, Sequence
from typing import Any, NamedTuple, SupportsFloat, TypeAlias, cast

import gymnasium as gym
import numpy as np

from ..arrays import Bools, Floats
from ..core.buffers import CURSOR, Buffers, true_blocks
from ..envs.engine import Engine, Plans
from ..envs.recorder import PlayedBlock, recorder_of
from ..envs.registry import bare_task
from ..envs.single import D2DEnv
from ..errors import InputError
from ..user_code import naming_policy, users_code
from .nested import OnePerEpisode, stacked, unstacked
from .policies.base import NamedPolicy
from .policy import View

Wrapper: TypeAlias = Callable[[gym.Env[Any, Any]], gym.Env[Any, Any]]


def checked_wrappers(wrappers: Iterable[Wrapper] | Wrapper | None) -> tuple[Wrapper, ...]:
    """Return a user's `wrappers` as a tuple. A single one need not be in a list."""
    if wrappers is None:
        return ()
    listed = tuple(wrappers) if isinstance(wrappers, Iterable) else (wrappers,)
    for wrapper in listed:
        if not callable(wrapper):
            raise InputError(
                "wrappers must list functions from an environment to an environment, such as "
                f"lambda env: FrameStackObservation(env, 4), not {wrapper!r:.80}."
            )
    return listed


def wrap(env: gym.Env[Any, Any], wrappers: Iterable[Wrapper]) -> gym.Env[Any, Any]:
    """Put wrappers on an environment, the first innermost."""
    for i, wrapper in enumerate(wrappers):
        with users_code(f"wrappers[{i}]", "It must take an environment alone, and return one."):
            outer = wrapper(env)
        if not isinstance(outer, gym.Env) or outer.unwrapped is not env.unwrapped:
            raise InputError(
                f"wrappers[{i}] must return the environment that it is given, inside Gymnasium "
                f"wrappers, not {outer!r:.80}."
            )
        env = outer
    return env


class Transition(NamedTuple):
    """What an environment's `step` returned."""

    observation: Any
    reward: SupportsFloat
    terminated: bool
    truncated: bool
    info: dict[str, Any]


class RecordedEnv:
    """One environment with its wrappers, and a log of what its bare environment plays.

    Args:
        env: the environment.
        shield: whether the QoS shield mends what reaches the bare environment.
        positioned_blocks: how many of an episode's first blocks are logged with their positions.

    Attributes:
        log: the blocks that were played since the last reset.
        blocks_in_last_step: how many of them the last step played.
    """

    def __init__(
        self, env: gym.Env[Any, Any], shield: bool = False, positioned_blocks: int = 0
    ) -> None:
        self.env = env
        self.log: list[PlayedBlock] = []
        self.blocks_in_last_step = 0
        self.recorder = recorder_of(env)
        self._shield = shield
        self._positioned_blocks = positioned_blocks
        self._action_space = copy.deepcopy(env.action_space)

    @property
    def engine(self) -> Engine:
        """The bare environment's engine."""
        return cast(D2DEnv, self.env.unwrapped)._engine

    def reset(self, seed: int | None) -> tuple[Any, dict[str, Any]]:
        """Start an episode from a seed, even if the environment's code does not pass it on."""
        recorder = recorder_of(self.env)
        recorder.seed = seed
        recorder.log = None
        observation, info = self.env.reset(seed=seed)

        # The log starts only now, since a reset may play blocks or make a new bare environment.
        self.log = []
        self.recorder = recorder_of(self.env)
        self.recorder.log = self.log
        self.recorder.shield = self._shield
        self.recorder.positioned_blocks = self._positioned_blocks
        self._action_space.seed(0)
        return copy.deepcopy(observation), info

    def any_action(self) -> Any:
        """Return an action for when it does not matter which."""
        return self._action_space.sample()

    def step(self, action: Any, plan: Floats | None = None) -> Transition:
        """Take an action. A decision or a packed plan goes around all code that changes actions."""
        engine = self.engine
        if engine.task.is_decision(action):
            plan = engine.task.decisions("A decision").pack(action, engine.buffers.present[0])
        self.recorder.plan = plan
        if plan is not None:
            action = self.any_action()  # The wrappers need one, and the recorder replaces it.
        logged = len(self.log)
        observation, reward, terminated, truncated, info = self.env.step(action)
        self.blocks_in_last_step = len(self.log) - logged
        if recorder_of(self.env) is not self.recorder:
            raise InputError("The ID's code replaced its environment in the middle of an episode.")
        return Transition(copy.deepcopy(observation), reward, terminated, truncated, info)


class WrappedBatch:
    """An `EpisodeBatch` of separate environments, each of which has just been reset.

    Args:
        envs: the environments.
        observations: what their resets returned.
        max_steps: where to stop an episode that its environment has not ended, if anywhere.

    Attributes:
        transitions: what each environment's last step returned.
    """

    def __init__(
        self, envs: Sequence[RecordedEnv], observations: Sequence[Any], max_steps: int | None = None
    ) -> None:
        self.task = bare_task(envs[0].env)
        self.count = len(envs)
        self.running = np.ones(self.count, dtype=bool)
        self.transitions = [Transition(first, 0.0, False, False, {}) for first in observations]
        self._envs = envs
        self._steps_left = max_steps

    def observations(self) -> Any:
        return stacked([transition.observation for transition in self.transitions])

    def action_masks(self) -> Bools:
        return np.array([env.env.get_wrapper_attr("action_masks")() for env in self._envs])

    def buffers(self) -> Buffers:
        """Return the bare environments' arrays as one batch, whose chunks hold one block."""
        each = [env.engine.buffers for env in self._envs]
        present = np.concatenate([buffers.present for buffers in each])
        clocks = np.concatenate([buffers.clocks for buffers in each])
        clocks[:, CURSOR] = 0
        return Buffers(
            true=np.concatenate([true_blocks(buffers) for buffers in each])[None],
            seen=present[None],
            reference=np.zeros((1, self.count, 2)),
            clocks=clocks,
            present=present,
            state=np.concatenate([buffers.state for buffers in each]),
            plans=np.concatenate([buffers.plans for buffers in each]),
            results=np.concatenate([buffers.results for buffers in each]),
            observations=np.concatenate([buffers.observations for buffers in each]),
        )

    def step(self, actions: Any, policy_name: str) -> float:
        shield_s_before = self._shield_s()
        with naming_policy(policy_name):
            actions = self.for_each_env(actions)
            for row in np.flatnonzero(self.running).tolist():
                action = actions[row]
                plan = action.array if isinstance(action, Plans) else None
                transition = self._envs[row].step(action, plan)
                self.transitions[row] = transition
                self.running[row] = not (transition.terminated or transition.truncated)
        if self._steps_left is not None:
            self._steps_left -= 1
            if self._steps_left == 0:
                self.running[:] = False
        return self._shield_s() - shield_s_before

    def for_each_env(self, actions: Any) -> list[Any]:
        """Split what a policy gave into an action, a decision or `Plans` for each environment."""
        if self.task.is_decision(actions):
            actions = Plans(self.task.decisions("A decision").pack(actions, self.buffers().present))
        if isinstance(actions, Plans):
            return [Plans(plan) for plan in actions.array]
        return unstacked(actions, self.count)

    def _shield_s(self) -> float:
        return sum(env.recorder.shield_s for env in self._envs)


class AnyActions(NamedPolicy):
    """Plays random actions, to find out which blocks an ID's own code plays."""

    def __init__(self, envs: Sequence[RecordedEnv]) -> None:
        super().__init__("random")
        self._envs = envs

    def act(self, view: View) -> Any:
        return OnePerEpisode(env.any_action() for env in self._envs)
