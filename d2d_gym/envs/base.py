"""What the single and the vector environment share. Their settings are never swallowed."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any, ClassVar

import gymnasium as gym
import numpy as np
from gymnasium.envs.registration import EnvSpec

from ..arrays import Bools, Floats
from ..core.buffers import CURSOR, PLAYED
from ..core.outcomes import REFERENCE_UTILITY, UTILITY
from ..core.placement import Pins
from ..core.radio_problem import RadioProblem
from ..core.scene import Play, Scene
from ..errors import InputError, one_of
from ..models import load_scenario
from .engine import Engine
from .task import Task, is_scenario_key, refuse_setting

RENDER_MODES, RENDER_FPS = ("rgb_array", "human"), 4


class Environment:
    """An environment's task and engine. `_rows` picks its part of the engine's batch."""

    _rows: ClassVar[Any]
    _window: Any = None
    render_mode: str | None

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_window": None}  # A copy opens a window of its own.

    def _draw(self, row: int) -> Any:
        """Return a picture in `rgb_array` mode; update the window in `human` mode."""
        if self.render_mode is None:
            gym.logger.warn(
                "render() draws nothing without a render mode. Pass render_mode='rgb_array'."
            )
        elif self._window is None or self._window.is_open:
            from ..drawing.picture import draw_frame
            from ..drawing.window import Window

            pixels = draw_frame(*frame_of(self._engine, row))
            if self.render_mode == "rgb_array":
                return pixels
            self._window = self._window or Window(RENDER_FPS)
            if self._window.is_open:
                self._window.show(pixels)
        return None

    def close_extras(self, **kwargs: Any) -> None:
        """Close the window, if there is one."""
        if self._window is not None:
            self._window.close()
            self._window = None

    def _configure(self, keywords: Mapping[str, Any], count: int, mode: str | None) -> None:
        self.render_mode = None if mode is None else one_of("render_mode", mode, RENDER_MODES)
        self._keywords, self._task = keywords, Task(**keywords)
        self._engine = Engine(self._task, count)

    @property
    def scenario(self) -> Any:
        """The cell or the network."""
        return self._task.scenario

    @property
    def model(self) -> RadioProblem:
        """The scenario with its objective and its action space."""
        return self._task.model

    @property
    def channel(self) -> Any:
        """The true channel of the block about to be decided."""
        return self.model.unpack_channel(self._engine.true_blocks()[self._rows])

    @property
    def seen_channel(self) -> Any:
        """That block's channel as the agent sees it: late or noisy if the scenario says so."""
        return self.model.unpack_channel(self._engine.seen_blocks()[self._rows])

    @property
    def positions(self) -> dict[str, Floats] | None:
        """Each kind of node's (x, y) in metres, in the block about to be decided.

        `reset(options={"positions": ...})` takes all or part of it. A trace has none.
        """
        engine = self._engine
        engine.seen_blocks()
        if engine.source.kinds is None:
            return None
        rows = [engine.source.positions(*at) for at in enumerate(engine.clocks[:, PLAYED].tolist())]
        return engine.source.kinds.by_kind(np.array(rows)[self._rows])

    def action_masks(self) -> Bools:
        """Return which choices of a discrete action are allowed; for other actions, which modes."""
        return np.asarray(self._engine.masks()[self._rows])

    def encode(self, allocation: Any) -> Any:
        """Return the action nearest to an allocation."""
        return self.model.actions.encode(self.model.pack_decision(allocation))

    def __setattr__(self, name: str, value: Any) -> None:
        if name == "spec" and value is not None:
            self._keep_registered_cell(value)
        elif is_scenario_key(name) and type(self).__module__.startswith("d2d_gym."):
            refuse_setting(name)  # A subclass may have an attribute of that name.
        super().__setattr__(name, value)

    def set_wrapper_attr(self, name: str, value: Any, *, force: bool = True) -> bool:
        """Set an attribute. A setting is refused: nothing would read it."""
        if name == "scenario" or not hasattr(self, name):
            refuse_setting(name)
        if settable := force or hasattr(self, name):
            setattr(self, name, value)
        return settable

    def _pins(self, options: Mapping[str, Any] | None) -> Pins | None:
        """Check a reset's options, and return the positions that they ask for."""
        if options and type(self).__module__.startswith("d2d_gym."):
            for name in options:
                if name == "scenario" or is_scenario_key(name):
                    refuse_setting(name)
        if not options or options.get("positions") is None:
            return None
        if (kinds := self._engine.source.kinds) is None:
            raise InputError("positions cannot be set with a trace, whose gains are given.")
        return kinds.pins("positions", options["positions"], self._engine.count)

    def _keep_registered_cell(self, spec: EnvSpec) -> None:
        """Apply a partial `scenario` to the one that `gymnasium.register` was given.

        `gymnasium.make` replaces that keyword whole, and names the ID only now.
        """
        own = gym.registry[spec.id].kwargs if spec.id in gym.registry else {}
        given, base = self._keywords.get("scenario"), self._keywords.get("preset", "paper")
        if None in (own.get("scenario"), given) or isinstance(base, list):
            return
        if base != own.get("preset", "paper") or given is not spec.kwargs.get("scenario"):
            return
        cell, old = load_scenario(own["scenario"], base), self._task
        if load_scenario(given, cell) != load_scenario(given, base):
            self._configure(
                {**self._keywords, "preset": cell}, self._engine.count, self.render_mode
            )
            spaces = [(t.model.observation_space, t.model.actions.space) for t in (old, self._task)]
            if spaces[0] != spaces[1]:
                raise InputError(
                    f"gymnasium.make replaced the scenario of {spec.id} whole. Register the ID "
                    "with d2d_gym.register, or pass its cell as `preset` in place of `scenario`."
                )


def frame_of(engine: Engine, row: int) -> tuple[int, Scene, dict[str, Play | None]]:
    """Describe the block that a row played last. Right after a reset, the first, with no plays."""
    model, true, result = engine.model, engine.true_blocks()[row], engine.results[row]
    played, names = int(engine.clocks[row, PLAYED]), ["Agent"]
    names += [f"Reference ({engine.task.reference})"] if engine.reference else []
    plays: dict[str, Play | None] = dict.fromkeys(names)
    if played:
        true, seen = engine.last_block(row)
        plays["Agent"] = model.describe(true, engine.plans[row], result[:REFERENCE_UTILITY])
        if engine.reference is not None:
            plan = engine.reference.last_plan(row, engine.clocks[row, CURSOR], true, seen)
            outcome = model.outcomes(true[None], plan[None])[0]
            outcome[UTILITY] = result[REFERENCE_UTILITY]
            plays[names[1]] = model.describe(true, plan, outcome)
    positions = (engine.source.positions(row, block) for block in (max(played - 1, 0), 0))
    return played, model.scene(true, *positions), plays
