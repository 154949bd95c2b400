"""Give a trained model its observations normalised as they were in its training.

A model that was trained on normalised observations scores badly, and without any error, on raw
ones. Its *statistics* are the mean and the variance of each number in an observation. They are kept
by Stable-Baselines3's `VecNormalize`, by Gymnasium's `NormalizeObservation` or in a run folder.
This file finds them and applies them, and words a note for the user if they seem to be missing.

An `Entry` is one policy of a comparison, with its name. Stable-Baselines3 is optional and is never
imported here, so its objects are recognised by their attributes.
"""

from __future__ import annotations

import dataclasses
from collections.abc import Callable, Mapping, Sequence
from fractions import Fraction
from typing import TYPE_CHECKING, Any

import gymnasium as gym
import numpy as np

from ..arrays import Bools, Floats
from ..envs.recorder import layers
from ..errors import InputError, one_of
from .entries import SHIELD, Entry, is_run

if TYPE_CHECKING:
    from gymnasium.wrappers.utils import RunningMeanStd

_VARIANCE_EPSILON = 1e-8  # What NormalizeObservation adds to a variance before it divides.
_MAX_DENOMINATOR = 64  # Of the fractions that raw observations hold, such as 3 of 4 pairs.


def with_statistics(entries: Sequence[Entry], normalize: object) -> list[Entry]:
    """Hand the user's argument `normalize` to the policies that it is meant for.

    Args:
        entries: the policies of a comparison.
        normalize: a `VecNormalize`, an environment that holds a `NormalizeObservation`, False for
            "there was no normalisation", or None. A dict gives one of these for each policy's
            name. A single value goes to the policies that `_likely_owners` picks.

    Returns:
        A copy of each entry, with its field `normalize` set.
    """
    agents = [entry for entry in entries if not isinstance(entry.policy, str)]  # No baselines.
    values = []
    if isinstance(normalize, Mapping):
        names = [agent.name for agent in agents]
        for name in normalize:
            one_of("policy in normalize", name, names)
        by_name = dict(normalize)
        for entry in entries:
            name = entry.name if entry.name in by_name else entry.name.removesuffix(SHIELD)
            values.append(by_name.get(name))
    else:
        owners = _likely_owners(agents)
        if normalize is not None and not owners:
            raise InputError("normalize is for models, and baselines see no observations.")
        for entry in entries:
            is_owner = any(owner is entry for owner in owners)
            values.append(normalize if is_owner else None)

    for value in values:
        _check_normalize(value)
    return [
        dataclasses.replace(entry, normalize=value)
        for entry, value in zip(entries, values, strict=True)
    ]


def _likely_owners(agents: list[Entry]) -> list[Entry]:
    """Return the agents that a `normalize` without names is meant for.

    They are the loaded models that lack their statistics. If there are none, they are the plain
    functions, whose training is unknown. If there are none of those either, they are all agents.
    """
    lacking = [agent for agent in agents if _lost_statistics(agent.policy)]
    functions = [
        agent for agent in agents if not (hasattr(agent.policy, "get_env") or is_run(agent.policy))
    ]
    return lacking or functions or agents


def _check_normalize(value: object) -> None:
    if value is None or value is False or _is_vec_normalize(value):
        return
    if statistics_of(value) is None:
        raise InputError(
            "normalize must be a VecNormalize (see VecNormalize.load), an environment that "
            f"holds NormalizeObservation, or False, not {value!r:.80}."
        )


def _is_vec_normalize(value: object) -> bool:
    return hasattr(value, "normalize_obs")


def normalisers(env: object) -> list[Any]:
    """Return an environment's wrappers that act as `NormalizeObservation`, the outermost first."""
    return [layer for layer in layers(env) if {"obs_rms", "update_running_mean"} <= set(dir(layer))]


def statistics_of(env: Any) -> Floats | None:
    """Return the statistics that an environment's `NormalizeObservation` wrappers have gathered.

    Args:
        env: a single environment, or a vector environment of Gymnasium or Stable-Baselines3. The
            statistics of its sub-environments are pooled, weighted by their numbers of steps.

    Returns:
        The mean and the variance, (2, *observation shape), or None if there is no such wrapper.
    """
    parts = _running_statistics(env)
    if not parts:
        return None
    means = np.array([part.mean for part in parts])
    variances = np.array([part.var for part in parts])
    counts = [part.count for part in parts]
    mean = np.average(means, axis=0, weights=counts)
    variance = np.average(variances + (means - mean) ** 2, axis=0, weights=counts)
    return np.array([mean, variance])


def _running_statistics(env: Any) -> list[RunningMeanStd]:
    """Return the running mean and variance of each sub-environment that keeps them."""
    while hasattr(env, "venv"):  # Step inside Stable-Baselines3's vector wrappers.
        env = env.venv
    if isinstance(env, gym.vector.VectorWrapper) and hasattr(env, "obs_rms"):
        return [env.obs_rms]
    if hasattr(env, "remotes"):  # The sub-environments are in other processes, and must be asked.
        return env.get_attr("obs_rms") if env.has_attr("obs_rms") else []
    parts = []
    for sub_env in getattr(env, "envs", [env]):
        wrappers = normalisers(sub_env)
        if wrappers:
            parts.append(wrappers[0].obs_rms)
    return parts


def set_statistics(env: object, statistics: Floats, count: float | None = None) -> None:
    """Put statistics into an environment's outermost `NormalizeObservation`, if it has one.

    Args:
        env: a single environment.
        statistics: the mean and the variance, (2, *observation shape).
        count: the number of steps that they come from. The wrapper then goes on updating them, as
            it should in resumed training. With None they are frozen, as they should be in scoring.
    """
    wrappers = normalisers(env)
    if not wrappers:
        return
    wrapper = wrappers[0]
    if statistics.shape[1:] != wrapper.obs_rms.mean.shape:
        raise InputError(
            f"The normalisation statistics have shape {statistics.shape[1:]}, but this "
            f"environment's observations have {wrapper.obs_rms.mean.shape}."
        )
    mean, variance = statistics.copy()
    wrapper.obs_rms.mean = mean
    wrapper.obs_rms.var = variance
    wrapper.obs_rms.count = count or 1
    wrapper.update_running_mean = count is not None


class Normalisation:
    """How one policy's observations are to be normalised when it is scored in an environment.

    Attributes:
        scale: a function to apply to a batch of observations before the policy gets them.
        statistics: the mean and the variance for the environment's own `NormalizeObservation`,
            (2, *observation shape), or None if they are not known.
        shape: that of the observations which `scale` is for, if it has statistics.
        notes: warnings for the user about statistics that seem to be missing.
    """

    def __init__(self, entry: Entry, env: gym.Env[Any, Any]) -> None:
        policy = entry.policy
        env_normalisers = len(normalisers(env))
        self.notes: list[str] = []
        self.scale: Callable[[Any], Any] = lambda observations: observations
        self.shape: tuple[int, ...] | None = None
        self.statistics = policy.statistics if is_run(policy) else None

        # The statistics come from the user, or else from the environment that the model holds.
        source = entry.normalize
        if source is None and hasattr(policy, "get_vec_normalize_env"):
            source = policy.get_vec_normalize_env() or policy.get_env()
            if _lost_statistics(policy):
                self._note(entry, "seems to be from training under VecNormalize", "VecNormalize")

        if _is_vec_normalize(source):
            self.scale = source.normalize_obs
            self.shape = source.observation_space.shape
        wrapper_statistics = statistics_of(source)
        if wrapper_statistics is not None:
            self.statistics = wrapper_statistics
            if env_normalisers == 0 and not _is_vec_normalize(source):
                # This environment lacks the wrapper that training had, so do its work here.
                mean, variance = wrapper_statistics
                self.shape = mean.shape
                deviation = np.sqrt(variance + _VARIANCE_EPSILON)
                self.scale = lambda observations: np.float32((observations - mean) / deviation)

        # Only the outermost wrapper is given statistics, so any further one starts without.
        missing = self.statistics is None and entry.normalize is not False
        if env_normalisers > 1 or (env_normalisers == 1 and missing):
            self._note(entry, "meets a NormalizeObservation that starts afresh", "environment")

    def _note(self, entry: Entry, fault: str, what_to_pass: str) -> None:
        self.notes.append(
            f"{entry.name!r} {fault}, and its normalisation statistics are not given, so its score "
            f"may be wrong. Pass normalize=, with the {what_to_pass} that it was trained in, or "
            "False if there was none."
        )


def _lost_statistics(model: Any) -> bool:
    """Tell whether a Stable-Baselines3 model was trained in a `VecNormalize` that it now lacks.

    A saved model does not record that. But it keeps the last observations of its training, both
    raw and as its network saw them, and those give it away.
    """
    raw = getattr(model, "_last_original_obs", None)
    seen = getattr(model, "_last_obs", None)
    if raw is None or model.get_vec_normalize_env() is not None:
        return False
    if seen is None or isinstance(raw, Mapping):
        # There is nothing to compare, so assume the worst. Loading a model together with an
        # environment drops `seen`.
        return True
    if raw.shape != seen.shape:
        return True  # Only a VecNormalize inside a VecFrameStack keeps an unstacked observation.
    # The two are from different steps, so they cannot be compared directly. But some entries are
    # flags or simple fractions when they are raw, and normalising turns those into other numbers.
    space = model.observation_space
    is_flag = (space.low == 0) & (space.high == 1) & _is_simple_fraction(raw).all(axis=0)
    if not is_flag.any():
        # An on-policy model keeps `raw` only under a VecNormalize. An off-policy one always does.
        return not hasattr(model, "replay_buffer")
    return not _is_simple_fraction(seen[:, is_flag]).all()


def _is_simple_fraction(values: Floats) -> Bools:
    """Tell for each value whether it is 0, 1, or a fraction between with a small denominator."""

    def is_simple(value: float) -> bool:
        if not 0 <= value <= 1:
            return False
        nearest = Fraction(value).limit_denominator(_MAX_DENOMINATOR)
        return abs(nearest - value) < 1e-7  # The precision of float32.

    return np.reshape([is_simple(value) for value in values.ravel().tolist()], values.shape)
