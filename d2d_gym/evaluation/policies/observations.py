"""A function of observations, or a model with `predict`, as a policy."""

from __future__ import annotations

import contextlib
import copy
import dataclasses
import inspect
from collections.abc import Callable, Mapping
from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium import spaces

from ...envs.registry import bare_task
from ...user_code import users_code
from ..checks import check_spaces
from ..entries import Entry, is_run
from ..nested import OnePerEpisode, batch_size, plain_copy, unstacked
from ..normalisation import Normalisation
from ..policy import View
from .base import NamedPolicy, declared_sees
from .frame_stack import frame_stack_for


class ObservationPolicy(NamedPolicy):
    """Calls a user's model or function on the observations.

    Args:
        entry: the model or the function.
        env: the environment, whose spaces it must fit.
        batched: whether a function takes a batch of observations. With None, a trial finds out.

    Attributes:
        statistics: those for the environment's `NormalizeObservation`, if the policy has any.
    """

    through_wrappers = True

    def __init__(self, entry: Entry, env: gym.Env[Any, Any], batched: bool | None = None) -> None:
        super().__init__(entry.name)
        if is_run(entry.policy):
            entry = dataclasses.replace(entry, policy=entry.policy.fitted(env.action_space))
        self._policy = entry.policy
        self.sees = declared_sees(entry.policy, entry.name)
        self._batched = batched
        self._task = bare_task(env)
        self._action_space = env.action_space
        self._duty = f"It must turn an observation into an action of {env.action_space!s:.80}."

        normalisation = Normalisation(entry, env)
        self._normalise = normalisation.scale
        self.statistics = normalisation.statistics
        range_is_explained = self.statistics is not None or entry.normalize is False
        self._stack = frame_stack_for(entry, env.observation_space)
        space = env.observation_space if self._stack is None else self._stack.space
        self._normalises_stacks = normalisation.shape == space.shape
        self.notes = normalisation.notes + check_spaces(entry, env, range_is_explained, space)

        self._predict_options = _options_of_predict(entry.policy)
        self._recurrent_state = None
        self._is_first_block = True

    def start(self, episodes: int) -> None:
        if self._stack is not None:
            self._stack.start()
        self._recurrent_state = None
        self._is_first_block = True

    def act(self, view: View) -> Any:
        return self.choose(view.observations, view.action_masks)

    def choose(self, observations: Any, masks: Callable[[], Any]) -> Any:
        """Return the actions for a batch of observations.

        `masks` returns the batch's action masks. It is called only for a model that takes them.
        """
        with users_code(repr(self.name), self._duty):
            observations = self._as_in_training(observations)
            if self._predict_options is not None:
                return self._predict(observations, masks, self._predict_options)
            return self._call(observations)

    def _as_in_training(self, observations: Any) -> Any:
        """Normalise and stack the observations, in the order that the training's wrappers did."""
        if self._stack is None:
            return self._normalise(observations)
        if self._normalises_stacks:
            return self._normalise(self._stack.push(observations))
        return self._stack.push(self._normalise(observations))

    def _predict(self, observations: Any, masks: Callable[[], Any], accepted: set[str]) -> Any:
        options = {
            "deterministic": True,
            "state": self._recurrent_state,
            "episode_start": np.full(batch_size(observations), self._is_first_block),
        }
        if "action_masks" in accepted:
            options["action_masks"] = masks()
        keywords = {name: value for name, value in options.items() if name in accepted}
        result = self._policy.predict(observations, **keywords)
        self._is_first_block = False
        if isinstance(result, tuple):
            result, self._recurrent_state = result
        return plain_copy(result, self._task)

    def _call(self, observations: Any) -> Any:
        count = batch_size(observations)
        if self._batched is None:
            self._batched = self._takes_batches(observations, count)
        if self._batched:
            return self._result(observations)
        return OnePerEpisode(self._result(one) for one in unstacked(observations, count))

    def _result(self, observations: Any) -> Any:
        return plain_copy(self._policy(observations), self._task)

    def _takes_batches(self, observations: Any, count: int) -> bool:
        """Tell whether the function is for batches: it fails on one observation, but not on all."""
        with contextlib.suppress(IndexError, ValueError, RuntimeError, TypeError):
            one = self._result(copy.deepcopy(unstacked(observations, count)[0]))
            if self._task.is_decision(one):
                # A function for batches takes the entries of one observation for episodes, and so
                # returns as many decisions.
                first_field = next(iter(vars(one).values()))
                return bool(np.shape(first_field)[:1] == np.shape(observations)[1:2])
            if _has_shape(one, self._action_space, ()):
                return False
        try:
            actions = self._result(copy.deepcopy(observations))
        except Exception:  # The call on one observation will raise its own, plainer error.
            return False
        with contextlib.suppress(Exception):
            is_decision = self._task.is_decision(actions)
            return is_decision or _has_shape(actions, self._action_space, (count,))
        return False


def _options_of_predict(policy: Any) -> set[str] | None:
    """Return the keywords that a model's `predict` takes, or None if it is a plain function."""
    if not hasattr(policy, "predict"):
        return None
    parameters = inspect.signature(policy.predict).parameters
    names = set(parameters)
    if any(parameter.kind == parameter.VAR_KEYWORD for parameter in parameters.values()):
        names |= {"state", "episode_start", "deterministic"}
    return names


def _has_shape(action: Any, space: spaces.Space[Any], batch: tuple[int, ...]) -> bool:
    """Tell whether an action has a space's shape after the leading axes `batch`."""
    if isinstance(space, spaces.Dict):
        key = next(iter(space))
        return isinstance(action, Mapping) and _has_shape(action.get(key), space[key], batch)
    if isinstance(space, spaces.Tuple):
        return isinstance(action, tuple) and _has_shape(action[0], space[0], batch)
    return bool(np.shape(action) == batch + (space.shape or ()))
