"""A policy's episodes as arrays, with a description of the environment that replays them."""

from __future__ import annotations

import dataclasses
import functools
import os
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any, cast

import gymnasium as gym
import numpy as np
from gymnasium.envs.registration import EnvSpec, WrapperSpec
from gymnasium.utils.env_checker import data_equivalence

from ..core.outcomes import QOS_MET, UTILITY
from ..envs.recorder import layers
from ..envs.registry import bare_task, is_plain, make_env
from ..envs.shield import QoSShield
from ..envs.single import D2DEnv
from ..errors import InputError
from ..plugins import load_plugin, plugin_name
from ..seeds import training_seed
from .checks import warn
from .entries import Entry
from .observation_policy import stacked
from .pilot import Pilot


class Rollouts:
    """Plays episodes when iterated. Each is a dict of the fields of Minari's `EpisodeBuffer`.

    The environment that is stepped is itself made from JSON, so `spec` cannot differ from it. A
    baseline's allocation is encoded, and that action is stepped. The shield is part of the
    environment: the stored action is the one that it was given.

    Attributes:
        label: the policy's name.
        trace: the channel file that the environment replays, if any.
        steps, served: how many blocks were played so far, and how many met every minimum.
    """

    def __init__(
        self, entry: Entry, env_id: str, keywords: Mapping[str, Any], episodes: int, seed: int
    ) -> None:
        spec = _portable_spec(make_env(env_id, **keywords), entry.shield)
        self._first_seed = training_seed(seed)
        self._pilot = Pilot(entry, gym.make(spec), seed)
        self.env, self.label = self._pilot.env, entry.name
        shield = (QoSShield.wrapper_spec(),) * entry.shield
        self.spec = dataclasses.replace(spec, additional_wrappers=spec.additional_wrappers + shield)
        self._cell = cast(D2DEnv, self.env.unwrapped)
        self.trace = Path(spec.kwargs["trace"]) if spec.kwargs.get("trace") else None
        trace = bare_task(self.env).trace
        available = episodes if trace is None else len(trace.starts)  # No repeats.
        self.episodes = min(episodes, available)
        self.steps = self.served = 0
        self._meant: np.ndarray | None = None  # The plan that a baseline's action must lead to.
        self._rescalers = [w for w in layers(self.env) if isinstance(w, gym.ActionWrapper)]

    def __iter__(self) -> Iterator[dict[str, Any]]:
        return map(self._episode, range(self._first_seed, self._first_seed + self.episodes))

    def _episode(self, seed: int) -> dict[str, Any]:
        seat, (observation, info) = self._pilot.seat, self._pilot.reset(seed)
        observations, infos, actions, outcomes = [observation], [info], [], []
        terminated = truncated = False
        while not (terminated or truncated):
            actions.append(self._action(observation))
            observation, reward, terminated, truncated, info = seat.step(actions[-1])
            self._check_played()
            observations.append(observation)
            infos.append(info)
            outcomes.append((reward, terminated, truncated))
        self.steps += len(seat.log)
        self.served += sum(block.outcome[QOS_MET] > 0 for block in seat.log)
        if seed == self._first_seed:
            self._check_replay(seed, observations[0])
        rewards, terminations, truncations = map(np.array, zip(*outcomes, strict=True))
        return {
            "seed": seed,
            "observations": stacked(observations),
            "actions": stacked(actions),
            "rewards": rewards,
            "terminations": terminations,
            "truncations": truncations,
            "infos": stacked(infos),
        }

    def _action(self, observation: Any) -> Any:
        action, self._meant = self._pilot.act(observation), None
        if isinstance(action, self._cell.model.decision_type):
            action = self._encoded(action)
        if not self.env.action_space.contains(action):
            raise InputError(
                f"{self.label!r} gave the action {action}, which is not in this environment's "
                f"action space, {self.env.action_space}."
            )
        return action

    def _encoded(self, allocation: Any) -> Any:
        """Return the action that the ID's wrappers turn into the nearest bare one.

        Only rescaling can be undone. It rounds, which may leave a rate a hair under its minimum, so
        the neighbouring numbers are tried too.
        """
        engine, bare = self._pilot.seat.engine, self._cell.encode(allocation)
        self._meant = engine.decode(bare, ())[0].copy()
        if not self._rescalers or not isinstance(self.env.action_space, gym.spaces.Box):
            return bare

        def inward(action: Any) -> Any:
            return functools.reduce(lambda a, wrapper: wrapper.action(a), self._rescalers, action)

        def utility(action: Any) -> float:
            plans = engine.decode(action, ())
            return float(engine.model.outcomes(engine.seen, plans)[0, UTILITY])

        space = self.env.action_space
        low, high = (np.nan_to_num(end, posinf=1, neginf=-1) for end in (space.low, space.high))
        first, last = (np.asarray(inward(end), dtype=float) for end in (low, high))
        if not first.shape == low.shape == np.shape(bare) or (first == last).any():
            raise self._unmappable()
        exact = low + (bare - first) / (last - first) * (high - low)
        ulp, wanted = np.spacing(np.maximum(abs(low), abs(high))), utility(bare)
        for i, shift in enumerate(np.random.default_rng(0).uniform(-3, 3, (200, *low.shape))):
            action = (exact + (i > 0) * shift * ulp).clip(low, high).astype(space.dtype)
            if utility(inward(action)) >= wanted * 0.999:
                break
        return action

    def _check_played(self) -> None:
        seat = self._pilot.seat
        if self._meant is None or seat.tap.mended:
            return
        if not (seat.log and np.allclose(seat.log[-1].asked, self._meant, rtol=1e-3, atol=1e-4)):
            raise self._unmappable()

    def _unmappable(self) -> InputError:
        return InputError(
            f"{self.spec.id} maps actions in a way that cannot be undone, so there is no action to "
            f"store for what {self.label!r} decides. Record it on the ID without that mapping."
        )

    def _check_replay(self, seed: int, first: Any) -> None:
        with gym.make(self.spec) as env:
            if not data_equivalence(env.reset(seed=seed)[0], first):
                fault = "keeps state or drops its seed"
                warn([f"{self.spec.id} {fault}, so it will not replay this dataset exactly."])


def _portable_spec(env: gym.Env[Any, Any], shield: bool) -> EnvSpec:
    """Return an environment's spec after a trip through JSON, with the scenario written out."""
    spec = env.spec
    assert spec is not None
    if spec.max_episode_steps is None:
        raise InputError(f"{spec.id} has no max_episode_steps, so its episodes would never end.")
    keywords = {key: _by_name(key, value) for key, value in spec.kwargs.items()}
    if "scenario" in keywords or is_plain(dataclasses.replace(spec, additional_wrappers=())):
        scenario = env.get_wrapper_attr("scenario")
        keywords["scenario"] = scenario.to_dict()
        if not isinstance(keywords.get("preset", ""), str):  # The scenario is whole without it.
            del keywords["preset"]
    if isinstance(keywords.get("trace"), str | os.PathLike):
        keywords["trace"] = os.path.abspath(keywords["trace"])
    # An entry point puts its own wrappers on again. Gymnasium wants them listed only before others.
    wrappers = tuple(map(_with_plain_numbers, spec.additional_wrappers))
    if not (shield or gym.registry[spec.id].additional_wrappers):
        wrappers = ()
    spec = dataclasses.replace(
        spec,
        kwargs=keywords,
        additional_wrappers=wrappers,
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


def _with_plain_numbers(wrapper: WrapperSpec) -> WrapperSpec:
    items = (wrapper.kwargs or {}).items()
    plain = {key: value.item() if isinstance(value, np.generic) else value for key, value in items}
    return dataclasses.replace(wrapper, kwargs=wrapper.kwargs and plain)


def _by_name(key: str, value: Any) -> Any:
    """Return a function as "module:function", if that name leads back to it."""
    if not callable(value):
        return value
    name = plugin_name(value)
    if load_plugin(key, name) is not value:
        raise InputError(f"A dataset stores {key} by name, so it must be a top-level function.")
    return name
