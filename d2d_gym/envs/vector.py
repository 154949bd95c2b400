"""The native vector environment."""

from __future__ import annotations

import copy
import functools
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from gymnasium.error import ResetNeeded
from gymnasium.utils import seeding
from gymnasium.vector import AutoresetMode, VectorEnv
from gymnasium.vector.utils import batch_space
from numpy.typing import ArrayLike

from ..arrays import Bools, Floats, Singles
from ..core.buffers import LENGTH, PLAYED
from ..core.outcomes import QOS_MET, RATES, REFERENCE_UTILITY, REWARD, SUM_RATE, UTILITY
from ..core.sources import EPISODE_BLOCKS
from ..core.spaces import shaped_floats
from ..core.team import Team
from ..errors import InputError, one_of, require, whole_number
from .base import Environment
from .single import D2DEnv


class D2DVectorEnv(Environment, VectorEnv[Any, Any, Any]):
    """`num_envs` copies of `D2DEnv` in one set of arrays, equal to them step for step.

    It takes `D2DEnv`'s keywords, `max_episode_steps` and an `autoreset_mode`. Sub-environment i is
    seeded with seed + i. In `human` mode the window shows the first.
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
        steps = EPISODE_BLOCKS if max_episode_steps is None else max_episode_steps
        # As in gymnasium.make, -1 means no limit.
        self._limit = 2**62 if steps == -1 else whole_number("max_episode_steps", steps, 1)
        self._configure(keywords, num_envs, render_mode)
        self._ended = np.zeros(num_envs, dtype=bool)
        self.num_envs, self.autoreset_mode = self._engine.count, autoreset_mode
        self.metadata = D2DEnv.metadata | {"autoreset_mode": autoreset_mode}
        self.single_observation_space = self.model.observation_space
        self.single_action_space = self.model.actions.space
        self.observation_space = batch_space(self.single_observation_space, self.num_envs)
        self.action_space = batch_space(copy.deepcopy(self.single_action_space), self.num_envs)

    def reset(
        self,
        *,
        seed: int | Sequence[int | None] | None = None,
        options: dict[str, Any] | None = None,
    ) -> tuple[Singles, dict[str, Any]]:
        """Start episodes: all, or those in `options["reset_mask"]`."""
        seeds = self._seeds(seed)
        pins = self._pins(options)
        mask = np.array((options or {}).get("reset_mask", np.ones(self.num_envs, dtype=bool)))
        if mask.shape != (self.num_envs,) or mask.dtype != bool:
            raise InputError(f"reset_mask must be {self.num_envs} booleans, not {mask!r:.80}.")
        if not (self._engine.started or mask.all()):
            raise ResetNeeded("The first reset() must reset every sub-environment.")
        super().reset(seed=seeds[0])
        rows, rngs = np.flatnonzero(mask), self._engine.rngs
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

    def step(self, actions: Any) -> tuple[Singles, Floats, Bools, Bools, dict[str, Any]]:
        """Decide one block in each. A bad action raises `InputError` and changes nothing."""
        engine, waiting = self._engine, self._ended
        if not waiting.any():
            engine.step(actions, (self.num_envs,))
        elif self.autoreset_mode == AutoresetMode.DISABLED:
            raise ResetNeeded(f"Reset sub-environments {np.flatnonzero(waiting)} before step().")
        else:
            engine.step(actions, (self.num_envs,), ~waiting)
            engine.start(np.flatnonzero(waiting), ())
        rewards, infos = engine.results[:, REWARD].copy(), self._infos()
        self._ended = engine.clocks[:, PLAYED] >= np.minimum(engine.clocks[:, LENGTH], self._limit)
        truncated = self._ended.copy()
        if self.autoreset_mode == AutoresetMode.SAME_STEP and truncated.any():
            infos = self._restart(truncated)
        return self._observations(), rewards, np.zeros(self.num_envs, bool), truncated, infos

    def _restart(self, ended: Bools) -> dict[str, Any]:
        """Reset in the same step; return the infos with the episodes' last step under `final_`."""
        rows = np.flatnonzero(ended)
        final_obs = np.full(self.num_envs, None, dtype=object)
        for row, observation in zip(rows, self._engine.observations[rows], strict=True):
            final_obs[row] = observation
        final = {"final_obs": final_obs, "final_info": self._infos(ended)}
        self._engine.start(rows, ())
        self._ended[:] = False
        return self._infos() | final | {"_final_obs": ended.copy(), "_final_info": ended.copy()}

    def _observations(self) -> Singles:
        if self.render_mode == "human":
            self.render()
        return self._engine.observations.copy()

    def _infos(self, mask: Bools | None = None) -> dict[str, Any]:
        results = self._engine.results
        rates = results[:, RATES : RATES + self.scenario.links]
        infos = self.model.info(self._engine.buffers, False) | {
            "rates": rates.view(f"V{rates[0].nbytes}").copy().view(float),  # A row at a time.
            "sum_rate": results[:, SUM_RATE].copy(),
            "qos_met": results[:, QOS_MET] > 0,
            "utility": results[:, UTILITY].copy(),
            "reference_utility": results[:, REFERENCE_UTILITY].copy(),
        }
        for values in infos.values() if mask is not None else ():
            values[~mask] = 0  # type: ignore[operator]
        masks = np.empty((len(infos), self.num_envs), dtype=bool)
        masks[:] = True if mask is None else mask
        return infos | {f"_{key}": masks[i] for i, key in enumerate(infos)}

    def preview(self, actions: Any) -> Floats:
        """Return the rewards, (tries, num_envs), of a stack of actions, without taking any.

        The actions have a leading axis of tries. All tries meet the same channels, so the
        differences between their rewards are free of the channel's noise.
        """
        stack = actions.get("mode", ()) if isinstance(actions, Mapping) else actions
        if not hasattr(stack, "__len__") or len(stack) == 0:
            raise InputError("preview takes actions with a leading axis of one or more tries.")
        return self._engine.preview(actions, len(stack))

    def preview_links(
        self, actions: Any, weights: ArrayLike | None = None, caps: ArrayLike | None = None
    ) -> tuple[Floats, Floats]:
        """On a network, return what each link would earn with each of its own choices.

        The others keep to `actions`, and nothing is played. The results are the difference rewards
        and the link's own rates, (num_envs, n, choices), in the order of `actions="discrete"`.
        With `weights` or `caps`, (num_envs, n), the sum of weight x min(rate, cap) over the links
        stands in for the utility.
        """
        engine = self._engine
        plans = engine.decode(actions, (self.num_envs,))
        terms = np.ones((self.num_envs, 2, self.scenario.links)) * [[1], [np.inf]]
        for i, (name, given) in enumerate({"weights": weights, "caps": caps}.items()):
            if given is not None:
                terms[:, i] = shaped_floats(name, given, terms[:, i].shape)
                require(name, terms[:, i], terms[:, i] >= 0, "at least 0")
        terms = terms[:, :0].copy() if weights is None and caps is None else terms
        return self._team.alternatives(engine.true_blocks(), plans, engine.state, terms)

    @functools.cached_property
    def _team(self) -> Team:
        return self.model.team(True)

    def render(self) -> Any:
        """Return a picture of each sub-environment in `rgb_array` mode."""
        if self.render_mode != "rgb_array":
            return self._draw(0)
        return tuple(self._draw(row) for row in range(self.num_envs))
