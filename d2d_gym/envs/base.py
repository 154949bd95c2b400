"""What the single and the vector environment share: their settings, properties and pictures."""

from __future__ import annotations

import difflib
import math
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, ClassVar

import gymnasium as gym
import numpy as np
from gymnasium.envs.registration import EnvSpec

from ..arrays import Bools, Floats
from ..built_in.scenarios import is_scenario_key, load_scenario
from ..core.buffers import LENGTH, PLAYED
from ..core.placement import Pins
from ..core.problem import Problem
from ..core.radio_problem import RadioProblem
from ..errors import InputError, KeywordError, one_of, warn_user
from .engine import Engine
from .frames import frame_of
from .keywords import KEYWORDS, fixed_setting, refuse_setting
from .released import Model
from .task import Task

if TYPE_CHECKING:
    from ..drawing.window import Window

RENDER_MODES = ("rgb_array", "human")
RENDER_FPS = 4


class Environment:
    """An environment's task and engine.

    A setting that is changed after the environment is made would have no effect, so every way of
    changing one raises an error.
    """

    # What the environment shows of the engine's batch: row 0, or all rows.
    _rows: ClassVar[int | slice]
    _window: Window | None = None
    _player_title = "Agent"
    metadata: dict[str, Any]
    render_mode: str | None

    def _configure(
        self, keywords: Mapping[str, Any], count: int, render_mode: str | None, truncates: bool
    ) -> None:
        """Make the task from its keywords, and an engine for `count` episodes."""
        if render_mode is not None:
            one_of("render_mode", render_mode, RENDER_MODES)
        self.render_mode = render_mode
        self._keywords = keywords
        self._truncates = truncates
        self._task = Task(**keywords)
        if self._task.parts.pictures is None:
            self._refuse_render_mode()
        self._engine = Engine(self._task, count, truncates=truncates)

    def _refuse_render_mode(self) -> None:
        """Offer no render mode, and raise an error that names the missing part if one was asked."""
        self.metadata = self.metadata | {"render_modes": []}
        if self.render_mode is not None:
            try:
                self._task.pictures()
            except InputError as error:
                # Stable-Baselines3 asks for pictures, and tries again without after a TypeError.
                raise KeywordError(str(error)) from None

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_window": None}  # A copy opens a window of its own.

    @property
    def problem(self) -> Problem:
        """The problem that the environment poses."""
        return self._task.problem

    @property
    def scenario(self) -> Any:
        """The cell's or the network's scenario. For a user's problem, it is the problem itself."""
        problem = self._task.problem
        return problem.scenario if isinstance(problem, RadioProblem) else problem

    @property
    def model(self) -> Model:
        """The problem as earlier releases showed it."""
        return self._task.model

    @property
    def channel(self) -> Any:
        """A copy of the true channel of the block about to be decided."""
        self._require_channels("channel")
        return self._task.channels("channel").unpack(self._engine.true_blocks()[self._rows])

    @property
    def seen_channel(self) -> Any:
        """A copy of that block's channel as the agent sees it, which may be late or noisy."""
        self._require_channels("seen_channel")
        return self._task.channels("seen_channel").unpack(self._engine.seen_blocks()[self._rows])

    def _require_channels(self, name: str) -> None:
        """Raise an `AttributeError` for a missing part, since `hasattr` lets any other through."""
        try:
            self._task.channels(name)
        except InputError as error:
            raise MissingAttribute(str(error)) from None

    @property
    def positions(self) -> dict[str, Floats] | None:
        """A copy of each kind of node's (x, y) in metres, in the block about to be decided.

        `reset(options={"positions": ...})` takes all or part of it. A trace has none.
        """
        engine = self._engine
        engine.require_started()
        if engine.source.kinds is None:
            return None
        blocks = engine.buffers.clocks[:, PLAYED].tolist()
        positions = [engine.source.positions(row, block) for row, block in enumerate(blocks)]
        return engine.source.kinds.by_kind(np.array(positions)[self._rows])

    def action_masks(self) -> Bools:
        """Return which choices of a discrete action are allowed, or else which modes are."""
        return np.asarray(self._engine.masks()[self._rows])

    def encode(self, allocation: Any) -> Any:
        """Return the action nearest to an `Allocation` or an `Assignment`."""
        decisions = self._task.decisions("encode")
        return decisions.encode(decisions.pack(allocation))

    # Pictures.

    def _draw(self, row: int) -> Any:
        """Return a row's picture in `rgb_array` mode, or show it in the window in `human` mode."""
        if self.render_mode is None:
            gym.logger.warn(
                "render() draws nothing without a render mode. Pass render_mode='rgb_array'."
            )
            return None
        if self._window is not None and not self._window.is_open:
            return None  # The user has closed it.
        from ..drawing.picture import draw_frame
        from ..drawing.window import Window

        pixels = draw_frame(*frame_of(self._engine, row, self._player_title))
        if self.render_mode == "rgb_array":
            return pixels
        if self._window is None:
            self._window = Window(RENDER_FPS)
        if self._window.is_open:
            self._window.show(pixels)
        return None

    def close_extras(self, **kwargs: Any) -> None:
        """Close the window, if there is one."""
        if self._window is not None:
            self._window.close()
            self._window = None

    # Settings.

    def __setattr__(self, name: str, value: Any) -> None:
        if name == "spec" and value is not None:
            self._keep_registered_scenario(value)
        elif name == "np_random":
            self._warn_of_new_generator()
        elif name[0] != "_" and self._is_our_class():
            if is_scenario_key(name):
                refuse_setting(name)
            self._refuse_field(name)
        super().__setattr__(name, value)

    def set_wrapper_attr(self, name: str, value: Any, *, force: bool = True) -> bool:
        """Set an attribute, and tell whether it was set. A setting is refused."""
        exists = hasattr(self, name)
        if name in ("scenario", "problem") or not exists:
            refuse_setting(name)
            self._refuse_field(name)
        if force or exists:
            setattr(self, name, value)
        return force or exists

    def _warn_of_new_generator(self) -> None:
        """Warn if a generator that is being set cannot change what its user expects."""
        engine = vars(self).get("_engine")
        if engine is None:
            return
        if self._rows != 0:
            warn_user("Each sub-environment has its own generator. Seed them with reset(seed=...).")
            return
        played = engine.buffers.clocks[0, PLAYED]
        length = min(engine.buffers.clocks[0, LENGTH], self._task.episode_length or math.inf)
        if engine.started and played < length:
            warn_user(
                "The running episode was drawn ahead, so a new np_random takes effect only at the "
                "next reset. Until then this environment, like any copy of it, plays the episode's "
                "true future, which a planner must not see."
            )

    def _is_our_class(self) -> bool:
        """A user's subclass may have attributes and reset options of its own, under any name."""
        return type(self).__module__.startswith("d2d_gym.")

    def _refuse_field(self, name: str) -> None:
        """Raise an error if `name` is a field of a user's problem."""
        task = vars(self).get("_task")
        if task is not None and name in task.field_names and name not in _GYMNASIUM_ATTRIBUTES:
            raise fixed_setting(name, f"{name}=...")

    def _warn_of_cut_packets(self) -> None:
        """Warn, at the first reset, if the limit on an episode is under the scenario's own."""
        limit = self._task.max_episode_steps
        own_length = self._task.dynamics.episode_blocks
        if self._engine.rngs[0] is None and limit and own_length and limit < own_length:
            warn_user(
                f"max_episode_steps={limit} ends episodes before the scenario's "
                f"episode_blocks={own_length}. Packets still queued then count as neither "
                "delivered nor expired, so a delivery rate reads too high. Give both the same "
                "value."
            )

    def _warn_of_unused_option(self, name: object) -> None:
        """Warn of an option that looks meant for us. Any other may be meant for a wrapper."""
        known = ["positions"] if self._rows == 0 else ["positions", "reset_mask"]
        if not isinstance(name, str) or name in known:
            return
        kinds = self._engine.source.kinds
        nearest = difflib.get_close_matches(name.lower(), known, n=1, cutoff=0.8)
        if nearest:
            advice = f"Did you mean {nearest[0]!r}?"
        elif kinds is not None and name in kinds.slices:
            advice = f'To place nodes, pass options={{"positions": {{{name!r}: ...}}}}.'
        elif name == "seed":
            advice = "Pass it as reset(seed=...)."
        elif name in (*KEYWORDS, "max_episode_steps"):
            advice = "It is fixed when the environment is made."
        else:
            return
        warn_user(f"reset ignores the option {name!r}. {advice}")

    def _pins(self, options: Mapping[str, Any] | None) -> Pins | None:
        """Check a reset's options, and return the positions that they ask for."""
        if not options:
            return None
        if self._is_our_class():
            for name in options:
                if name == "scenario" or is_scenario_key(name):
                    refuse_setting(name)
                self._refuse_field(name)
                self._warn_of_unused_option(name)
        if options.get("positions") is None:
            return None
        kinds = self._engine.source.kinds
        if kinds is None:
            self._task.built_in("The option positions")
            raise InputError("positions cannot be set with a trace, whose gains are given.")
        return kinds.pins("positions", options["positions"], self._engine.count)

    def _keep_registered_scenario(self, spec: EnvSpec) -> None:
        """Apply a partial `scenario` to the one that was given to `gymnasium.register`.

        `gymnasium.make` replaces the registered keyword whole. It says which ID it has made only
        when it sets `spec`, so the task is made again here if that has lost anything.
        """
        registered = gym.registry[spec.id].kwargs if spec.id in gym.registry else {}
        given = self._keywords.get("scenario")
        preset = self._keywords.get("preset", "paper")
        if registered.get("scenario") is None or given is None or "problem" in self._keywords:
            return
        # `d2d_gym.register` keeps its scenario in a list of presets, which `make` does not lose.
        if isinstance(preset, list) or preset != registered.get("preset", "paper"):
            return
        if given is not spec.kwargs.get("scenario"):
            return  # The ID's own code has chosen this scenario.
        base = load_scenario(registered["scenario"], preset)
        if load_scenario(given, base) == load_scenario(given, preset):
            return

        before = self._task
        keywords = {**self._keywords, "preset": base}
        self._configure(keywords, self._engine.count, self.render_mode, self._truncates)
        after = self._task
        same_observations = before.observation_space == after.observation_space
        if not same_observations or before.dynamics.action_space != after.dynamics.action_space:
            raise InputError(
                f"gymnasium.make replaced the scenario of {spec.id} whole. Register the ID "
                "with d2d_gym.register, or pass its cell as `preset` in place of `scenario`."
            )


# A problem may declare its spaces as fields. The environment has attributes of the same names.
_GYMNASIUM_ATTRIBUTES = ("observation_space", "action_space", "metadata")


class MissingAttribute(InputError, AttributeError):
    """A property of the environment needs a part that its problem lacks."""
