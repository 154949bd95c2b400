"""The native vector environment."""

from __future__ import annotations

import copy
import functools
import inspect
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from gymnasium.error import ResetNeeded
from gymnasium.utils import seeding
from gymnasium.utils.env_checker import data_equivalence
from gymnasium.vector import AutoresetMode, VectorEnv
from gymnasium.vector.utils import batch_space
from numpy.typing import ArrayLike, NDArray

from ..arrays import Bools, Floats, Singles
from ..core.outcomes import QOS_MET, RATES, REFERENCE_UTILITY, REWARD, SUM_RATE, UTILITY
from ..core.sources import EPISODE_BLOCKS
from ..core.spaces import shaped_floats
from ..core.team import Team
from ..errors import InputError, one_of, require, whole_number
from .base import Environment
from .masks import SampleMasks
from .single import D2DEnv

# These members have a row for each sub-environment. All share the batch's other members.
PER_ENV_METHODS = ("action_masks", "sample_mask", "render")
PER_ENV_ATTRIBUTES = ("channel", "seen_channel", "positions")


class D2DVectorEnv(Environment, VectorEnv[Any, Any, Any]):
    """`num_envs` copies of `D2DEnv` in one set of arrays, equal to them step for step.

    Args:
        num_envs: the number of sub-environments. Sub-environment i is seeded with seed + i.
        max_episode_steps: where episodes are truncated. As in `gymnasium.make`, -1 means nowhere.
        autoreset_mode: one of Gymnasium's `AutoresetMode`s, or its value.
        render_mode: "rgb_array", or "human" for a window that shows the first sub-environment.
        keywords: those of `D2DEnv`.
    """

    _rows = slice(None)

    def __init__(
        self,
        num_envs: int = 1,
        *,
        max_episode_steps: int | None = EPISODE_BLOCKS,
        autoreset_mode: AutoresetMode | str = AutoresetMode.NEXT_STEP,
        render_mode: str | None = None,
        **keywords: Any,
    ) -> None:
        if not isinstance(autoreset_mode, AutoresetMode):
            names = [mode.value for mode in AutoresetMode]
            autoreset_mode = AutoresetMode(one_of("autoreset_mode", autoreset_mode, names))
        keywords["max_episode_steps"] = _checked_limit(max_episode_steps)
        self.metadata = D2DEnv.metadata | {"autoreset_mode": autoreset_mode}
        self._configure(keywords, num_envs, render_mode, truncates=True)
        self.num_envs = self._engine.count
        self.autoreset_mode = autoreset_mode
        self.single_observation_space = self._task.observation_space
        self.single_action_space = self._task.dynamics.action_space
        self.observation_space = batch_space(self.single_observation_space, self.num_envs)
        self.action_space = batch_space(copy.deepcopy(self.single_action_space), self.num_envs)
        # The rows whose episode has ended, and has not been reset yet.
        self._ended = np.zeros(self.num_envs, dtype=bool)

    def reset(
        self,
        *,
        seed: int | Sequence[int | None] | None = None,
        options: dict[str, Any] | None = None,
    ) -> tuple[Singles, dict[str, Any]]:
        """Start new episodes.

        Args:
            seed: the first sub-environment's seed, or a list with one for each.
            options: "reset_mask" picks the sub-environments to reset, and "positions" puts some
                nodes at given points.
        """
        seeds = self._seeds(seed)
        pins = self._pins(options)
        mask = self._reset_mask(options)
        self._warn_of_cut_packets()
        super().reset(seed=seeds[0])
        rows = np.flatnonzero(mask)
        rngs = self._engine.rngs
        for row in rows.tolist():
            if seeds[row] is not None or rngs[row] is None:
                rngs[row] = seeding.np_random(seeds[row])[0]
        self._engine.start(rows, [seeds[row] for row in rows], pins)
        self._ended[mask] = False
        return self._observations(), self._infos(mask)

    def _seeds(self, seed: Any) -> list[int | None]:
        if seed is None:
            return [None] * self.num_envs
        if not isinstance(seed, list | tuple | np.ndarray):
            first = whole_number("seed", seed, 0)
            return list(range(first, first + self.num_envs))
        if len(seed) != self.num_envs:
            raise InputError(f"seed must list {self.num_envs} seeds, not {len(seed)}.")
        return [None if one is None else whole_number("seed", one, 0) for one in seed]

    def _reset_mask(self, options: Mapping[str, Any] | None) -> Bools:
        if not options or "reset_mask" not in options:
            return np.ones(self.num_envs, dtype=bool)
        mask = np.array(options["reset_mask"])
        if mask.shape != (self.num_envs,) or mask.dtype != bool:
            raise InputError(f"reset_mask must be {self.num_envs} booleans, not {mask!r:.80}.")
        if not self._engine.started and not mask.all():
            raise ResetNeeded("The first reset() must reset every sub-environment.")
        return mask

    def step(self, actions: Any) -> tuple[Singles, Floats, Bools, Bools, dict[str, Any]]:
        """Decide one block in each. A bad action raises `InputError` and changes nothing."""
        engine = self._engine
        if not self._ended.any():
            rewards = self._play(actions, None)
        elif self.autoreset_mode == AutoresetMode.DISABLED:
            raise ResetNeeded(
                f"Reset sub-environments {np.flatnonzero(self._ended)} before step()."
            )
        else:
            # The episodes that ended in the last step spend this one on their reset.
            rewards = self._play(actions, ~self._ended)
            rewards[self._ended] = 0
            engine.start(np.flatnonzero(self._ended), ())

        self._ended = engine.ended()
        truncated = self._ended.copy()
        if self.autoreset_mode == AutoresetMode.SAME_STEP and truncated.any():
            final = self._final_infos(truncated)
            engine.start(np.flatnonzero(truncated), ())
            self._ended[:] = False
            infos = self._infos() | final
        else:
            infos = self._infos()
        terminated = np.zeros(self.num_envs, dtype=bool)
        return self._observations(), rewards, terminated, truncated, infos

    def _play(self, actions: Any, active: Bools | None) -> Floats:
        """Play the actions in all rows, or in those that are `active`. Return the rewards."""
        self._engine.step(actions, (self.num_envs,), active)
        return self._engine.buffers.results[:, REWARD].copy()

    def _final_infos(self, ended: Bools) -> dict[str, Any]:
        """Return the infos that keep the last step of episodes which are about to be reset."""
        return {
            "final_obs": self._rows_of(self._observe(), ended),
            "final_info": self._infos(ended),
            "_final_obs": ended.copy(),
            "_final_info": ended.copy(),
        }

    def _rows_of(self, values: NDArray[Any], rows: Bools) -> NDArray[Any]:
        """Return some rows in Gymnasium's form: an array of objects, with None for the others."""
        objects = np.full(self.num_envs, None, dtype=object)
        for row in np.flatnonzero(rows).tolist():
            objects[row] = values[row]
        return objects

    def _observations(self) -> Singles:
        if self.render_mode == "human":
            self.render()
        return self._observe()

    def _observe(self) -> Singles:
        return self._engine.observations()

    def _infos(self, mask: Bools | None = None) -> dict[str, Any]:
        """Return the infos of all rows, or of those in `mask`, in Gymnasium's batched form."""
        engine = self._engine
        results = engine.buffers.results
        costs = engine.costs
        costs.count()
        problem_infos = engine.dynamics.info(engine.buffers, False)
        infos = {
            "rates": _copy_by_rows(results[:, RATES : RATES + engine.dynamics.links]),
            "sum_rate": results[:, SUM_RATE].copy(),
            "qos_met": results[:, QOS_MET] > 0,
            "utility": results[:, UTILITY].copy(),
            "reference_utility": results[:, REFERENCE_UTILITY].copy(),
            "cost": costs.totals.copy(),
            "costs": costs.by_link.copy(),
            **problem_infos,  # They come last, since a user's problem may have costs of its own.
        }

        # Beside each entry, "_name" says which rows have it.
        present = np.ones((len(infos), self.num_envs), dtype=bool)
        if mask is not None:
            present[:] = mask
            for values in infos.values():
                values[~mask] = 0
        return infos | {f"_{name}": present[i] for i, name in enumerate(infos)}

    def sample_mask(self) -> tuple[Any, ...]:
        """Return each row's `action_masks()` as `single_action_space.sample` takes them."""
        convert = SampleMasks(self.single_action_space)
        return tuple(convert(allowed) for allowed in self.action_masks())

    # What Gymnasium's own vector environments have, to reach their sub-environments.

    def call(self, name: str, *arguments: Any, **keywords: Any) -> tuple[Any, ...]:
        """Return each sub-environment's attribute, or the result of its method.

        The methods are `action_masks`, `sample_mask`, `render` and `encode`.
        """
        single = f"single_{name}"
        value = getattr(self, single if hasattr(self, single) else name)
        if inspect.ismethod(value):
            if name not in (*PER_ENV_METHODS, "encode"):
                raise AttributeError(f"The batched sub-environments have no method {name!r}.")
            value = value(*arguments, **keywords)
        rows = range(self.num_envs)
        if value is None or name not in (*PER_ENV_METHODS, *PER_ENV_ATTRIBUTES):
            return tuple(value for _ in rows)
        if isinstance(value, dict):
            return tuple({key: array[row] for key, array in value.items()} for row in rows)
        return tuple(value[row] for row in rows)

    def get_attr(self, name: str) -> tuple[Any, ...]:
        """Return each sub-environment's attribute."""
        return self.call(name)

    def set_attr(self, name: str, values: Any) -> None:
        """Set an attribute that all sub-environments share. A setting is refused."""
        if isinstance(values, list | tuple):
            if len(values) != self.num_envs or not all(
                data_equivalence(values[0], v) for v in values
            ):
                raise InputError(
                    f"{name!r} takes one value for all {self.num_envs} sub-environments."
                )
            values = values[0]
        self.set_wrapper_attr(name, values)

    def preview(self, actions: Any) -> Floats:
        """Return the rewards that several actions would earn, without taking any of them.

        All tries meet the same channels, so the differences between their rewards are free of the
        channel's noise.

        Args:
            actions: a batch of actions for each try, (tries, num_envs, ...).

        Returns:
            The rewards, (tries, num_envs).
        """
        stack = actions.get("mode", ()) if isinstance(actions, Mapping) else actions
        if not hasattr(stack, "__len__") or len(stack) == 0:
            raise InputError("preview takes actions with a leading axis of one or more tries.")
        return self._engine.preview(actions, len(stack))

    def preview_links(
        self, actions: Any, weights: ArrayLike | None = None, caps: ArrayLike | None = None
    ) -> tuple[Floats, Floats]:
        """On a network, return what each link would earn with each of its own choices.

        Nothing is played.

        Args:
            actions: a batch of actions, to which the other links keep.
            weights, caps: (num_envs, links). With either, the sum of weight x min(rate, cap) over
                the links stands in for the utility.

        Returns:
            The difference rewards and the link's own rates, each (num_envs, links, choices). The
            choices are in the order of `actions="discrete"`.
        """
        engine = self._engine
        if self._task.own_reward is not None:
            raise InputError(
                "preview_links gives the built-in rewards, and cannot give those of "
                f"{self._task.own_reward.name!r}. Use preview."
            )
        plans = engine.decode(actions, (self.num_envs,))
        shape = (self.num_envs, engine.dynamics.links)
        if weights is None and caps is None:
            terms = np.zeros((self.num_envs, 0, engine.dynamics.links))
        else:
            weights = (
                np.ones(shape) if weights is None else _not_negative("weights", weights, shape)
            )
            caps = np.full(shape, np.inf) if caps is None else _not_negative("caps", caps, shape)
            terms = np.stack([weights, caps], axis=1, dtype=np.float64)
        return self._team.alternatives(engine.true_blocks(), plans, engine.buffers.state, terms)

    @functools.cached_property
    def _team(self) -> Team:
        return self._task.team("preview_links")

    def render(self) -> Any:
        """Return a picture of each sub-environment in `rgb_array` mode."""
        if self.render_mode != "rgb_array":
            return self._draw(0)
        return tuple(self._draw(row) for row in range(self.num_envs))


def _checked_limit(max_episode_steps: int | None) -> int | None:
    if max_episode_steps is None:
        return EPISODE_BLOCKS
    if max_episode_steps == -1:
        return None
    return whole_number("max_episode_steps", max_episode_steps, 1)


def _not_negative(name: str, given: ArrayLike, shape: tuple[int, ...]) -> Floats:
    values = shaped_floats(name, given, shape)
    require(name, values, values >= 0, "at least 0")
    return values


def _copy_by_rows(columns: Floats) -> Floats:
    """Copy a few columns of a wider array. Taking each row as one item is several times faster."""
    return columns.view(f"V{columns[0].nbytes}").copy().view(float)
