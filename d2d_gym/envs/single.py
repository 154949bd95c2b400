"""The Gymnasium environment."""

from __future__ import annotations

from typing import Any

import gymnasium as gym
import numpy as np

from ..arrays import Singles
from ..core.buffers import LENGTH, PLAYED
from ..core.outcomes import QOS_MET, REFERENCE_UTILITY, REWARD, SUM_RATE, UTILITY
from ..core.sources import EPISODE_BLOCKS, Trace
from ..errors import whole_number
from .base import RENDER_FPS, RENDER_MODES, Environment
from .recorder import Tap

_ROW = np.zeros(1, dtype=np.int64)


class D2DEnv(Environment, gym.Env[Singles, Any]):
    """Device-to-device links in a two-tier cell. Each step decides one fading block.

    With a network's preset or scenario it is links on sub-bands, whose actions, observations and
    reward docs/networks.md describes. What follows is about the cell.

    **Keywords**

    - `scenario`: a `Scenario`, a preset's name, or a dict or TOML file of changes to `preset`.
    - `preset`: `"paper"`, `"random-drop"`, `"mobile"` or `"multi-pair"`.
    - `pairs`, `femtocells`: their numbers, in the many-pairs model.
    - `trace`: a channel file, a `Trace` or a channel to replay in place of the simulation.
    - `actions`: the interface, below. `power_levels` (13) sets the discrete ones' resolution.
    - `objective`: `"sum-rate"`, `"energy"`, or a function of the rates and the allocation.
    - `reference`: the baseline whose credit the reward subtracts (`"paper"`), or None.
    - `render_mode`: `"rgb_array"` or `"human"`.

    **Actions.** The paper's solvers fill in what an interface leaves open. `step` also takes an
    `Allocation`.

    - `"powers"`: scores for cellular, reuse and dedicated, of which the highest allowed wins; then
      the MBS's, FAP's and DTx's reuse powers, with -1 to 1 spanning the 60 dB up to the maximum.
    - `"levels"`: the mode and a level for each power. `"discrete"`: the same as one integer.
    - `"mode"`: the mode alone. `"hybrid"`: a dict of `mode` and `powers`.
    - `"full"`: scores, powers, shares and the uplink time.

    **Observation.** The twelve full-power SNRs as (dB - 25) / 15, the pair's distance as
    4 log10(d / 50 m), all clipped to +-7, and the orthogonal flag. Where the past matters, the
    last mode (one-hot) and the last rates / 10 follow.

    **Reward.** (credit - the reference's credit) / 10. Credit is the utility if every minimum
    rate is met, else the sum of min(rate, minimum).

    **Episode end.** Never terminated. Truncated after `max_episode_steps` (100), or where a
    trace's episode ends.
    """

    metadata: dict[str, Any] = {"render_modes": list(RENDER_MODES), "render_fps": RENDER_FPS}  # noqa: RUF012
    _rows = 0

    def __init__(self, *, render_mode: str | None = None, **keywords: Any) -> None:
        self._configure(keywords, 1, render_mode)
        self._tap: Tap | None = None
        self._episode_start: tuple[Any, Any] = (None, None)
        self.observation_space = self.model.observation_space
        self.action_space = self.model.actions.space

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Singles, dict[str, Any]]:
        """Start an episode, with any nodes in `options["positions"]` at those points.

        Its info has a step's keys, with -1 for the mode or the sub-bands, and zeros.
        """
        seed = None if seed is None else whole_number("seed", seed, 0)
        pins = self._pins(options)
        if self._tap is not None:
            seed = self._tap.begin(seed)
        super().reset(seed=seed)
        bits = self.np_random.bit_generator
        self._engine.rngs[0], self._episode_start = self.np_random, (type(bits), bits.state)
        self._engine.start(_ROW, (seed,), pins)
        observation, _, _, _, info = self._answer()
        return observation, info

    def step(self, action: Any) -> tuple[Singles, float, bool, bool, dict[str, Any]]:
        """Decide one block. A bad action raises `InputError` and changes nothing."""
        if self._tap is None:
            self._engine.step(action, ())
        else:
            self._tap.play(self._engine, action)
        return self._answer()

    def _answer(self) -> tuple[Singles, float, bool, bool, dict[str, Any]]:
        engine = self._engine
        observation, results, rates, clocks = engine.first_row
        result, clock = results.tolist(), clocks.tolist()
        info = engine.model.info(engine.buffers, True)
        info["rates"], info["sum_rate"] = rates.copy(), result[SUM_RATE]
        info["qos_met"], info["utility"] = result[QOS_MET] > 0, result[UTILITY]
        info["reference_utility"] = result[REFERENCE_UTILITY]
        if self.render_mode == "human":
            self.render()
        return observation.copy(), result[REWARD], False, clock[PLAYED] >= clock[LENGTH], info

    def episode_trace(self, blocks: int | None = None) -> Trace:
        """Return the current episode from its first block, to save or to replay.

        By default it covers 100 blocks, or as many as have been played if that is more.
        """
        self._engine.true_blocks()
        played, length = self._engine.clocks[0, [PLAYED, LENGTH]].tolist()
        count = max(played, EPISODE_BLOCKS) if blocks is None else whole_number("blocks", blocks, 1)
        count, chunk = min(count, length), self.model.chunk_length
        kind, state = self._episode_start
        rngs = [np.random.Generator(kind())]
        rngs[0].bit_generator.state = state
        source = self._engine.source.rewound(0, rngs[0])
        chunks = [source.draw(_ROW, rngs, chunk) for _ in range(0, count, chunk)]
        true, seen = (np.concatenate(part, axis=1)[0, :count] for part in zip(*chunks, strict=True))
        return Trace(
            self.model.unpack_channel(true),
            self.model.unpack_channel(seen) if source.imperfect else None,
            np.zeros(count, dtype=np.int64),
        )

    def render(self) -> Any:
        """Draw the block that was played last."""
        return self._draw(0)

    close = Environment.close_extras
