"""The Gymnasium environment."""

from __future__ import annotations

from typing import Any, cast

import gymnasium as gym
import numpy as np

from ..arrays import Singles
from ..core.buffers import LENGTH, PLAYED
from ..core.outcomes import QOS_MET, REFERENCE_UTILITY, REWARD, SUM_RATE, UTILITY
from ..core.sources import EPISODE_BLOCKS, Trace, read_blocks
from ..errors import whole_number
from .base import RENDER_FPS, RENDER_MODES, Environment
from .masks import SampleMasks
from .recorder import StepRecorder
from .time_limit import limit_of_running_make

_ONLY_ROW = np.zeros(1, dtype=np.int64)


class D2DEnv(Environment, gym.Env[Singles, Any]):
    """Device-to-device links in a two-tier cell. Each step decides one fading block.

    With a network's preset or scenario it is links on sub-bands. The reward is then the utility
    over the number of links, with no reference by default, and `network/actions.py` and
    `network/observations.py` describe the spaces.

    With `problem=`, it is that `Problem`, and the other keywords are its fields.
    What follows is about the cell.

    **Keywords**

    - `scenario`: a `Scenario`, a preset's name, or a dict or TOML file of changes to `preset`.
    - `preset`: `"paper"`, `"random-drop"`, `"mobile"` or `"multi-pair"`.
    - `pairs`, `femtocells`: their numbers, in the cell with many pairs.
    - `trace`: a channel file, a `Trace` or a channel to replay in place of the simulation.
    - `actions`: the interface, below. `power_levels` (13) sets the discrete ones' resolution.
    - `objective`: `"sum-rate"`, `"energy"`, or a function of the rates and the allocation.
    - `observation`, `reward`: functions of your own in place of those below, each written for a
      batch. docs/own-functions.md lists the arguments that they may name.
    - `reference`: the baseline whose credit the reward subtracts (`"paper"`), or None.
    - `render_mode`: `"rgb_array"` or `"human"`.
    - `max_episode_steps`: where to truncate episodes. `gymnasium.make` takes this keyword itself.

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

    def __init__(
        self,
        *,
        render_mode: str | None = None,
        max_episode_steps: int | None = None,
        **keywords: Any,
    ) -> None:
        if max_episode_steps is None:
            limit = limit_of_running_make()
        else:
            limit = whole_number("max_episode_steps", max_episode_steps, 1)
        # Under gymnasium.make, the TimeLimit around this environment truncates its episodes.
        truncates = max_episode_steps is not None
        self._configure(keywords | {"max_episode_steps": limit}, 1, render_mode, truncates)
        self.observation_space = cast(Any, self._task.observation_space)
        self.action_space = self._task.dynamics.action_space

        # Scoring and the QoS shield attach one of these, to see or to mend what is played.
        self._recorder: StepRecorder | None = None
        # The class and the state of the bit generator when the episode began.
        self._rng_at_start: tuple[Any, Any] = (None, None)

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Singles, dict[str, Any]]:
        """Start an episode.

        Args:
            seed: seeds this episode and those that follow. With a trace, it picks the episode.
            options: `{"positions": ...}` puts some nodes at given points.

        Returns:
            The first observation, and an info with a step's keys. It has -1 for the mode or the
            sub-bands, and zeros for the rest.
        """
        if seed is not None:
            seed = whole_number("seed", seed, 0)
        pins = self._pins(options)
        if self._recorder is None or not self._recorder.is_scoring:  # A table has its own note.
            self._warn_of_cut_packets()
        if self._recorder is not None:
            seed = self._recorder.seed_for_reset(seed)
        super().reset(seed=seed)
        bit_generator = self.np_random.bit_generator
        self._rng_at_start = (type(bit_generator), bit_generator.state)
        self._engine.rngs[0] = self.np_random
        self._engine.start(_ONLY_ROW, (seed,), pins)
        observation, _, _, _, info = self._step_result()
        return observation, info

    def step(self, action: Any) -> tuple[Singles, float, bool, bool, dict[str, Any]]:
        """Decide one block. A bad action raises `InputError` and changes nothing."""
        if self._recorder is None:
            self._engine.step(action, ())
        else:
            self._recorder.step(self._engine, action)
        return self._step_result()

    def _step_result(self) -> tuple[Singles, float, bool, bool, dict[str, Any]]:
        """Read what `step` returns from the engine's arrays."""
        engine = self._engine
        observation, result, rates, clocks, costs, count_costs = engine.first_row
        problem_info = engine.dynamics.info(engine.buffers, True)
        info = {
            "rates": rates.copy(),
            "sum_rate": result[SUM_RATE],
            "qos_met": result[QOS_MET] > 0,
            "utility": result[UTILITY],
            "reference_utility": result[REFERENCE_UTILITY],
            "cost": count_costs(),
            "costs": costs.copy(),
            **problem_info,  # It comes last, since a user's problem may have costs of its own.
        }
        if self.render_mode == "human":
            self.render()
        truncated = clocks[PLAYED] >= clocks[LENGTH]
        if self._task.own_observation is not None:
            observation = engine.observations()[0]
        return observation.copy(), result[REWARD], False, truncated, info

    def sample_mask(self) -> Any:
        """Return `action_masks()` in the form that `action_space.sample(mask)` takes."""
        return SampleMasks(self._task.dynamics.action_space)(self.action_masks())

    def episode_trace(self, blocks: int | None = None) -> Trace:
        """Return the current episode's channels from its first block, to save or to replay.

        Args:
            blocks: how many. By default as many as an episode has, or as have been played if that
                is more.
        """
        engine = self._engine
        channels = self._task.channels("episode_trace")
        engine.require_started()
        if blocks is None:
            played = int(engine.buffers.clocks[0, PLAYED])
            blocks = max(played, self._task.episode_length or EPISODE_BLOCKS)
        blocks = min(whole_number("blocks", blocks, 1), int(engine.buffers.clocks[0, LENGTH]))

        generator_type, state = self._rng_at_start
        rng = np.random.Generator(generator_type())
        rng.bit_generator.state = state
        source = engine.source.rewound(0, rng)
        true, seen = read_blocks(source, [rng], blocks, engine.dynamics.chunk_length)
        return Trace(
            channels.unpack(true[0]),
            channels.unpack(seen[0]) if source.imperfect else None,
            np.zeros(blocks, dtype=np.int64),
        )

    def render(self) -> Any:
        """Draw the block that was played last."""
        return self._draw(0)

    close = Environment.close_extras
