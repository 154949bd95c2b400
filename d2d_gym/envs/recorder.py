"""A hold on the bare environment, under whatever wrappers and subclasses a user has put on it."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, NamedTuple

import gymnasium as gym
import numpy as np

from .._jit.kernels import work_clock
from ..arrays import Floats, Positions
from ..core.buffers import PLAYED
from ..core.outcomes import REFERENCE_UTILITY
from .engine import Engine, Plans


class Played(NamedTuple):
    """A block as the bare environment played it. `first` marks one that followed a reset."""

    first: bool
    true: Floats
    seen: Floats
    asked: Floats
    plan: Floats  # As the model played what was asked.
    outcome: Floats
    positions: Positions | None


@dataclass
class Tap:
    """Stands between the bare environment's methods and its engine.

    Attributes:
        seed: for the next reset, if none arrives.
        plan: to play in place of the actions that arrive.
        shield: whether to mend what misses a minimum. `mended` then tells if that was done.
        log: where to note the blocks; the first `placed` of them with their positions.
    """

    seed: int | None = None
    plan: Floats | None = None
    shield: bool = False
    mended: bool = False
    shield_s: float = 0.0
    log: list[Played] | None = None
    placed: int = 0

    def begin(self, seed: int | None) -> int | None:
        """Return the seed for a reset."""
        seed, self.seed = self.seed if seed is None else seed, None
        return seed

    def decode(self, engine: Engine, action: Any) -> Floats:
        """Return the plans for the present block."""
        given = action if self.plan is None else Plans(self.plan[None])
        plans = engine.decode(given, ()).copy()
        if self.shield:
            began, asked = work_clock(), plans
            plans = engine.decode(given, (), shield=True)
            self.shield_s += work_clock() - began
            self.mended |= not np.array_equal(plans, asked)
        return plans

    def play(self, engine: Engine, action: Any) -> None:
        """Play the present block."""
        plans = self.decode(engine, action)
        if self.log is None:
            return engine.play(plans)
        played, blocks = (
            engine.clocks.item(PLAYED),
            (engine.true_blocks()[0], engine.seen[0].copy()),
        )
        positions = engine.source.positions(0, played) if len(self.log) < self.placed else None
        engine.play(plans)
        outcome = engine.results[0, :REFERENCE_UTILITY].copy()
        self.log.append(
            Played(played == 0, *blocks, plans[0], engine.plans[0].copy(), outcome, positions)
        )


def tap_of(env: gym.Env[Any, Any]) -> Tap:
    """Return the tap of a d2d-gym environment, after fitting one if it has none."""
    bare: Any = env.unwrapped
    if bare._tap is None:
        bare._tap = Tap()
    return bare._tap  # type: ignore[no-any-return]


def layers(env: Any) -> list[Any]:
    """Return an environment's wrappers, the outermost first."""
    return [env, *layers(env.env)] if isinstance(env, gym.Wrapper) else []
