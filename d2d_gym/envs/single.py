"""The Gymnasium environment."""

from __future__ import annotations

from typing import Any

import gymnasium as gym
import numpy as np
from numpy.typing import NDArray

from ..cell.allocation import Allocation, pack_allocation
from ..cell.channel import Channel, unpack_channel
from ..cell.packed import QOS_MET, RATES, SUM_RATE, UTILITY, Bools
from ..cell.simulation import EPISODE_BLOCKS
from ..cell.stepping import LENGTH, PLAYED, REFERENCE_UTILITY, REWARD
from ..errors import whole_number
from ..interface.sources import Trace
from .base import Configured
from .engine import chunk_length
from .rendering import RENDER_FPS, Renderer
from .tap import Tap
from .task import RENDER_MODES

Observation = NDArray[np.float32]

_ROW = np.zeros(1, dtype=np.int64)


class D2DEnv(Configured, gym.Env[Observation, Any]):
    """Device-to-device links in a two-tier cell. Each step decides one fading block.

    **Keywords**

    - `scenario`: a `Scenario`, a preset's name, or a dict or TOML file of changes to `preset`.
    - `preset`: `"paper"`, `"random-drop"`, `"mobile"` or `"multi-pair"`.
    - `pairs`, `femtocells`: their numbers, in the many-pairs model.
    - `trace`: a channel file or a `Trace` to replay in place of the simulation.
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

    def __init__(self, *, render_mode: str | None = None, **keywords: Any) -> None:
        self._configure(keywords, 1)
        self._tap: Tap | None = None
        self._renderer = Renderer(render_mode)
        self._episode_start: tuple[Any, Any] = (None, None)
        self.render_mode = render_mode
        self.observation_space = self._task.observation_space
        self.action_space = self._task.interface.space

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Observation, dict[str, Any]]:
        """Start an episode. Its info has a step's keys, with mode -1 and zeros."""
        seed = None if seed is None else whole_number("seed", seed, 0)
        self._check_options(options)
        if self._tap is not None:
            seed = self._tap.begin(seed)
        super().reset(seed=seed)
        bits = self.np_random.bit_generator
        self._engine.rngs[0], self._episode_start = self.np_random, (type(bits), bits.state)
        self._engine.start(_ROW, (seed,))
        observation, _, _, _, info = self._answer()
        return observation, info

    def step(self, action: Any) -> tuple[Observation, float, bool, bool, dict[str, Any]]:
        """Decide one block. A bad action raises `InputError` and changes nothing."""
        if self._tap is None:
            self._engine.step(action, ())
        else:
            self._tap.play(self._engine, action)
        return self._answer()

    def _answer(self) -> tuple[Observation, float, bool, bool, dict[str, Any]]:
        engine, task = self._engine, self._task
        result = engine.results.tolist()[0]
        if task.scenario.multi_pair:
            mode: Any = engine.last_modes[0, -task.scenario.pairs :].astype(np.int64)
        else:
            mode = int(engine.last_modes.item(-1))
        info = {
            "mode": mode,
            "rates": engine.results[0, RATES:REFERENCE_UTILITY].copy(),
            "sum_rate": result[SUM_RATE],
            "qos_met": result[QOS_MET] > 0,
            "utility": result[UTILITY],
            "reference_utility": result[REFERENCE_UTILITY],
        }
        ended = task.trace is not None and engine.clocks.item(PLAYED) >= engine.clocks.item(LENGTH)
        if self.render_mode == "human":
            self.render()
        return engine.observations[0].copy(), result[REWARD], False, ended, info

    @property
    def channel(self) -> Channel:
        """The true channel of the block about to be decided."""
        return unpack_channel(self._engine.true_blocks()[0], self.scenario)

    @property
    def seen_channel(self) -> Channel:
        """That block's channel as the agent sees it: late or noisy if the scenario says so."""
        return unpack_channel(self._engine.seen_blocks()[0], self.scenario)

    def action_masks(self) -> Bools:
        """Return which choices of a discrete action are allowed; for other actions, which modes."""
        return np.asarray(self._task.interface.masks(self._engine.seen_blocks())[0])

    def encode(self, allocation: Allocation) -> Any:
        """Return the action nearest to an allocation."""
        return self._task.interface.encode(pack_allocation(allocation, self.scenario))

    def episode_trace(self, blocks: int | None = None) -> Trace:
        """Return the current episode from its first block, to save or to replay.

        By default it covers 100 blocks, or as many as have been played if that is more.
        """
        self._engine.true_blocks()
        played, length = self._engine.clocks[0, [PLAYED, LENGTH]].tolist()
        count = max(played, EPISODE_BLOCKS) if blocks is None else whole_number("blocks", blocks, 1)
        count, chunk = min(count, length), chunk_length(self.scenario.links)
        kind, state = self._episode_start
        rngs = [np.random.Generator(kind())]
        rngs[0].bit_generator.state = state
        source = self._engine.source.rewound(0, rngs[0])
        chunks = [source.draw(_ROW, rngs, chunk) for _ in range(0, count, chunk)]
        true, seen = (np.concatenate(part, axis=1)[0, :count] for part in zip(*chunks, strict=True))
        return Trace(
            unpack_channel(true, self.scenario),
            unpack_channel(seen, self.scenario) if source.imperfect else None,
            np.zeros(count, dtype=np.int64),
        )

    def render(self) -> Any:
        """Draw the block that was played last."""
        return self._renderer.render(self._engine, 0)

    def close(self) -> None:
        """Close the window, if there is one."""
        self._renderer.close()
