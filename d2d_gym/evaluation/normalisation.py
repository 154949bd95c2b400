"""The observation statistics that a model was trained with. Stable-Baselines3 is not imported."""

from __future__ import annotations

import dataclasses
from collections.abc import Callable, Mapping, Sequence
from fractions import Fraction
from typing import Any

import gymnasium as gym
import numpy as np

from ..arrays import Floats
from ..envs.recorder import layers
from ..errors import InputError, one_of
from .entries import SHIELD, Entry, is_run

_WAY_OUT = "Pass normalize=, with the {} that it was trained in, or False if there was none."


def with_statistics(entries: Sequence[Entry], normalize: Any) -> list[Entry]:
    """Hand `normalize` to the entries that it is meant for.

    A dict names them. Else they are the loaded models that lack their statistics; if there are
    none, the functions; if there are none of those either, all models.
    """
    agents = [entry for entry in entries if not isinstance(entry.policy, str)]
    if isinstance(normalize, Mapping):
        names = [entry.name for entry in agents]
        given = {one_of("policy in normalize", key, names): v for key, v in normalize.items()}
        chosen = [given.get(e.name, given.get(e.name.removesuffix(SHIELD))) for e in entries]
    else:
        unknown = [e for e in agents if not (hasattr(e.policy, "get_env") or is_run(e.policy))]
        meant = [e for e in agents if _lost_statistics(e.policy)] or unknown or agents
        if normalize is not None and not meant:
            raise InputError("normalize is for models, and baselines see no observations.")
        chosen = [normalize if any(e is entry for e in meant) else None for entry in entries]
    for value in chosen:
        known = value is None or value is False or hasattr(value, "normalize_obs")
        if not known and statistics_of(value) is None:
            raise InputError(
                "normalize must be a VecNormalize (see VecNormalize.load), an environment that "
                f"holds NormalizeObservation, or False, not {value!r:.80}."
            )
    return [dataclasses.replace(e, normalize=v) for e, v in zip(entries, chosen, strict=True)]


def normalisers(env: Any) -> list[Any]:
    """Return an environment's wrappers that keep running statistics, the outermost first."""
    return [layer for layer in layers(env) if {"obs_rms", "update_running_mean"} <= {*dir(layer)}]


def statistics_of(env: Any) -> Floats | None:
    """Return the mean and the variance, (2, ...), in one or many `NormalizeObservation`s."""
    while hasattr(env, "venv"):
        env = env.venv
    if hasattr(env, "remotes"):  # Workers can only be asked.
        kept = env.get_attr("obs_rms") if env.has_attr("obs_rms") else []
    else:
        kept = [w.obs_rms for one in getattr(env, "envs", [env]) for w in normalisers(one)[:1]]
    if isinstance(env, gym.vector.VectorWrapper) and hasattr(env, "obs_rms"):
        kept = [env.obs_rms]
    if not kept:
        return None
    means, counts = np.array([rms.mean for rms in kept]), [rms.count for rms in kept]
    mean = np.average(means, 0, counts)
    return np.array([mean, np.average([rms.var for rms in kept] + (means - mean) ** 2, 0, counts)])


def set_statistics(env: Any, statistics: Floats, count: float | None = None) -> None:
    """Give them to an environment's normaliser: as if from `count` steps, or else frozen."""
    for wrapper in normalisers(env)[:1]:
        if statistics.shape[1:] != wrapper.obs_rms.mean.shape:
            raise InputError(
                f"The normalisation statistics have shape {statistics.shape[1:]}, but this "
                f"environment's observations have {wrapper.obs_rms.mean.shape}."
            )
        wrapper.obs_rms.mean, wrapper.obs_rms.var = statistics.copy()
        wrapper.obs_rms.count, wrapper.update_running_mean = count or 1, count is not None


class Normalisation:
    """How an entry's observations are to be normalised in an environment.

    Attributes:
        scale: applied to a batch of observations before the policy gets them.
        statistics: for the environment's own `NormalizeObservation`.
        notes: what is missing.
    """

    def __init__(self, entry: Entry, env: gym.Env[Any, Any]) -> None:
        policy, given, held = entry.policy, entry.normalize, len(normalisers(env))
        self.notes: list[str] = []
        self.scale: Callable[[Any], Any] = lambda observations: observations
        self.statistics = policy.statistics if is_run(policy) else None
        if given is None and hasattr(policy, "get_vec_normalize_env"):
            given = policy.get_vec_normalize_env() or policy.get_env()
            if _lost_statistics(policy):
                self._note(entry, "seems to be from training under VecNormalize", "VecNormalize")
        if hasattr(given, "normalize_obs"):
            self.scale = given.normalize_obs
        if (found := statistics_of(given)) is not None:
            self.statistics = found
            if not held and not hasattr(given, "normalize_obs"):
                mean, variance = found
                self.scale = lambda seen: np.float32((seen - mean) / np.sqrt(variance + 1e-8))
        if held > 1 or (held and self.statistics is None and entry.normalize is not False):
            self._note(entry, "meets a NormalizeObservation that starts afresh", "environment")

    def _note(self, entry: Entry, fault: str, source: str) -> None:
        self.notes.append(
            f"{entry.name!r} {fault}, and its normalisation statistics are not given, so its score "
            f"may be wrong. {_WAY_OUT.format(source)}"
        )


def _lost_statistics(model: Any) -> bool:
    """Tell whether a Stable-Baselines3 model saw normalised observations, but has no statistics."""
    raw, seen = getattr(model, "_last_original_obs", None), getattr(model, "_last_obs", None)
    if raw is None or model.get_vec_normalize_env() is not None:
        return False
    if seen is None or isinstance(raw, Mapping):  # Loading with an environment drops the evidence.
        return True
    # The two are from different steps, but a flag stays a plain fraction only if it is raw.
    space = model.observation_space
    flags = (space.low == 0) & (space.high == 1) & _is_plain_fraction(raw).all(axis=0)
    if not flags.any():  # Off-policy models keep `raw` even without a VecNormalize.
        return not hasattr(model, "replay_buffer")
    return not _is_plain_fraction(seen[:, flags]).all()


def _is_plain_fraction(values: Floats) -> Any:
    def plain(value: float) -> bool:
        return 0 <= value <= 1 and abs(Fraction(value).limit_denominator(64) - value) < 1e-7

    return np.reshape([plain(value) for value in values.ravel().tolist()], values.shape)
