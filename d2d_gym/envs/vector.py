"""The native vector environment."""

from __future__ import annotations

import copy
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from gymnasium.error import ResetNeeded
from gymnasium.utils import seeding
from gymnasium.vector import AutoresetMode, VectorEnv
from gymnasium.vector.utils import batch_space

from ..cell.allocation import Allocation, pack_allocation
from ..cell.channel import Channel, unpack_channel
from ..cell.packed import QOS_MET, RATES, SUM_RATE, UTILITY, Bools, Floats
from ..cell.simulation import EPISODE_BLOCKS
from ..cell.stepping import LENGTH, PLAYED, REFERENCE_UTILITY, REWARD
from ..errors import InputError, one_of, whole_number
from .base import Configured
from .rendering import RENDER_FPS, Renderer
from .single import Observation
from .task import RENDER_MODES


class D2DVectorEnv(Configured, VectorEnv[Any, Any, Any]):
    """`num_envs` copies of `D2DEnv` in one set of arrays, equal to them step for step.

    It takes `D2DEnv`'s keywords, `max_episode_steps` and an `autoreset_mode`. Sub-environment i is
    seeded with seed + i. In `human` mode the window shows the first.
    """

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
        self._configure(keywords, num_envs)
        self._renderer = Renderer(render_mode)
        self._ended = np.zeros(num_envs, dtype=bool)
        self.num_envs, self.render_mode = self._engine.count, render_mode
        self.autoreset_mode = autoreset_mode
        self.metadata = {
            "render_modes": list(RENDER_MODES),
            "render_fps": RENDER_FPS,
            "autoreset_mode": autoreset_mode,
        }
        self.single_observation_space = self._task.observation_space
        self.single_action_space = self._task.interface.space
        self.observation_space = batch_space(self.single_observation_space, self.num_envs)
        self.action_space = batch_space(copy.deepcopy(self.single_action_space), self.num_envs)

    def reset(
        self,
        *,
        seed: int | Sequence[int | None] | None = None,
        options: dict[str, Any] | None = None,
    ) -> tuple[Observation, dict[str, Any]]:
        """Start episodes: all, or those in `options["reset_mask"]`."""
        seeds = self._seeds(seed)
        self._check_options(options)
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
        self._engine.start(rows, [seeds[row] for row in rows])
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

    def step(self, actions: Any) -> tuple[Observation, Floats, Bools, Bools, dict[str, Any]]:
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

    def _observations(self) -> Observation:
        if self.render_mode == "human":
            self.render()
        return self._engine.observations.copy()

    def _infos(self, mask: Bools | None = None) -> dict[str, Any]:
        results, modes = self._engine.results, self._engine.last_modes
        if mask is not None:
            results, modes = results * mask[:, None], modes * mask[:, None]
        pairs = slice(-self.scenario.pairs, None) if self.scenario.multi_pair else -1
        infos = {
            "mode": modes[:, pairs].astype(np.int64),
            "rates": results[:, RATES:REFERENCE_UTILITY].copy(),
            "sum_rate": results[:, SUM_RATE].copy(),
            "qos_met": results[:, QOS_MET] > 0,
            "utility": results[:, UTILITY].copy(),
            "reference_utility": results[:, REFERENCE_UTILITY].copy(),
        }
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

    @property
    def channel(self) -> Channel:
        """The true channels of the blocks about to be decided, with batch shape (num_envs,)."""
        return unpack_channel(self._engine.true_blocks(), self.scenario)

    @property
    def seen_channel(self) -> Channel:
        """Those channels as the agent sees them."""
        return unpack_channel(self._engine.seen_blocks(), self.scenario)

    def action_masks(self) -> Bools:
        """Return `D2DEnv.action_masks` for each sub-environment."""
        return self._task.interface.masks(self._engine.seen_blocks())

    def encode(self, allocation: Allocation) -> Any:
        """Return the actions nearest to a batch of allocations."""
        return self._task.interface.encode(pack_allocation(allocation, self.scenario))

    def render(self) -> Any:
        """Return a picture of each sub-environment in `rgb_array` mode."""
        if self.render_mode != "rgb_array":
            return self._renderer.render(self._engine, 0)
        return tuple(self._renderer.render(self._engine, row) for row in range(self.num_envs))

    def close_extras(self, **kwargs: Any) -> None:
        """Close the window, if there is one."""
        if hasattr(self, "_renderer"):  # Gymnasium 1.1 also closes one that was never built.
            self._renderer.close()
