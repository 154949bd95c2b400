"""A policy's episodes as arrays, with a description of the environment that replays them."""

from __future__ import annotations

import dataclasses
import os
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any, cast

import gymnasium as gym
import numpy as np
from gymnasium.envs.registration import EnvSpec

from d2d_gym import Allocation, D2DEnv, InputError, Scenario
from d2d_gym.envs.registry import is_plain, make_env
from d2d_gym.radio.plugins import load_plugin, plugin_name
from d2d_gym.radio.trace import Replay
from d2d_gym.seeds import training_seed

from ..policies import Pilot, Policy


class Rollouts:
    """Plays episodes when iterated. Each is a dict of the fields of Minari's `EpisodeBuffer`.

    The environment that is stepped is itself made from JSON, so `spec` cannot differ from it. A
    baseline's allocation is encoded, and that action is stepped. The shield is part of the
    environment: the stored action is the one that it was given.

    Attributes:
        label: the policy's name, without the path to a run folder.
        trace: the channel file that the environment replays, if any.
        steps, served: how many blocks were played so far, and how many met every minimum.
    """

    def __init__(
        self, policy: Policy, env_id: str, keywords: Mapping[str, Any], episodes: int, seed: int
    ) -> None:
        spec = _portable_spec(make_env(env_id, **keywords))
        self._first_seed = training_seed(seed)
        self._pilot = Pilot(policy, gym.make(spec), seed)
        self.env = self._pilot.env
        assert self.env.spec is not None
        self.spec: EnvSpec = self.env.spec
        self._cell = cast(D2DEnv, self.env.unwrapped)
        name = policy.player if policy.run is None else policy.run.folder.resolve().name
        self.label = f"{name}+shield" if policy.shield else str(name)
        self.trace = Path(spec.kwargs["trace"]) if spec.kwargs.get("trace") else None
        source = self._cell._engine.source
        available = len(source.starts) if isinstance(source, Replay) else episodes  # No repeats.
        self.episodes = min(episodes, available)
        self.steps = self.served = 0

    def __iter__(self) -> Iterator[dict[str, Any]]:
        return map(self._episode, range(self._first_seed, self._first_seed + self.episodes))

    def _episode(self, seed: int) -> dict[str, Any]:
        observation, info = self.env.reset(seed=seed)
        observations, infos, actions, outcomes = [observation], [info], [], []
        terminated = truncated = False
        while not (terminated or truncated):
            actions.append(self._action(observation))
            observation, reward, terminated, truncated, info = self.env.step(actions[-1])
            observations.append(observation)
            infos.append(info)
            outcomes.append((reward, terminated, truncated))
            self.steps += 1
            self.served += info["qos_met"]
        rewards, terminations, truncations = map(np.array, zip(*outcomes, strict=True))
        return {
            "seed": seed,
            "observations": _stacked(observations),
            "actions": _stacked(actions),
            "rewards": rewards,
            "terminations": terminations,
            "truncations": truncations,
            "infos": _stacked(infos),
        }

    def _action(self, observation: Any) -> Any:
        action = self._pilot.act(observation)
        if isinstance(action, Allocation):
            action = self._cell.encode(action)
        if not self.env.action_space.contains(action):
            raise InputError(
                f"{self.label!r} gave the action {action}, which is not in this environment's "
                f"action space, {self.env.action_space}."
            )
        return action


def _stacked(values: Sequence[Any]) -> Any:
    """Return values as one array, and dicts as a dict of arrays, for the keys that all have."""
    if not isinstance(values[0], Mapping):
        return np.array(values)
    keys = [key for key in values[0] if all(key in value for value in values)]
    return {key: _stacked([value[key] for value in values]) for key in keys}


def _portable_spec(env: gym.Env[Any, Any]) -> EnvSpec:
    """Return an environment's spec after a trip through JSON, with the scenario written out."""
    spec = env.spec
    assert spec is not None
    if spec.max_episode_steps is None:
        raise InputError(f"{spec.id} has no max_episode_steps, so its episodes would never end.")
    keywords = {key: _by_name(key, value) for key, value in spec.kwargs.items()}
    if "scenario" in keywords or is_plain(dataclasses.replace(spec, additional_wrappers=())):
        scenario: Scenario = env.get_wrapper_attr("scenario")
        keywords["scenario"] = scenario.to_dict()
    if isinstance(keywords.get("trace"), str | os.PathLike):
        keywords["trace"] = os.path.abspath(keywords["trace"])
    spec = dataclasses.replace(
        spec,
        kwargs=keywords,
        entry_point=_by_name("entry_point", spec.entry_point),
        vector_entry_point=_by_name("vector_entry_point", spec.vector_entry_point),
    )
    try:
        return EnvSpec.from_json(spec.to_json())
    except (TypeError, ValueError) as error:
        raise InputError(
            f"A dataset stores its environment as JSON, which {spec.id} does not fit: {error}. "
            "Register it with plain values, and with a trace as a file's path."
        ) from None


def _by_name(key: str, value: Any) -> Any:
    """Return a function as "module:function", if that name leads back to it."""
    if not callable(value):
        return value
    name = plugin_name(value)
    if load_plugin(key, name) is not value:
        raise InputError(f"A dataset stores {key} by name, so it must be a top-level function.")
    return name
