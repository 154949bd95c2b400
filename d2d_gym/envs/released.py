"""`Model`, the form in which earlier releases showed a built-in problem as `env.model`.

Programs that were written against it keep working. Nothing in this package uses it.
"""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from ..arrays import Floats, Ints, Positions
from ..core.buffers import Buffers
from ..core.episodes import episode_starts
from ..core.scene import Play, Scene
from ..core.sources import Source, Trace
from ..core.team import Team

if TYPE_CHECKING:
    from .task import Task


class Model:
    """Each member hands on to the problem or to one of the parts in `core/parts.py`."""

    episode_blocks: int | None = None
    scored_episodes = 500

    def __init__(self, task: Task | None = None) -> None:
        if task is None:
            raise TypeError("Take a Model from an environment, as env.unwrapped.model.")
        self._task = task
        self.episode_blocks = task.dynamics.episode_blocks
        self.scored_episodes = task.figures.scored_episodes
        self.observation_space = task.observation_space
        self.first_state = task.dynamics.first_state
        self.baselines = task.baselines.catalogue

    def __getattr__(self, name: str) -> Any:
        if not name.startswith("_"):
            task = self._task
            for owner in (task.problem, task.dynamics, task.figures, task.parts.ceiling):
                if hasattr(owner, name):
                    return getattr(owner, name)
        raise AttributeError(f"A Model has no attribute {name!r}.")

    def __reduce__(self) -> tuple[Any, ...]:
        return Model, (self._task,)

    @property
    def saved_s(self) -> float:
        return self._task.baselines.saved_s

    @property
    def link_kinds(self) -> tuple[str, ...]:
        return tuple(self._task.figures.link_kinds)

    @property
    def link_names(self) -> list[str]:
        return list(self._task.figures.link_names)

    @property
    def link_hz(self) -> float | None:
        return self._task.figures.link_hz

    def clock(self) -> float:
        return self._task.clock()

    def settings(self) -> dict[str, Any]:
        settings = self._task.settings()
        settings.pop("reference", None)
        for name in ("observation", "reward"):
            if settings.get(name) is None:
                settings.pop(name, None)
        return settings

    def simulator(self, count: int) -> Source:
        return self._task.dynamics.simulator(count)

    def replay(self, trace: Trace, count: int) -> Source:
        return self._task.channels("replay").replay(trace, episode_starts(trace, None), count)

    def pack_channel(self, channel: Any) -> Floats:
        return self._task.channels("pack_channel").pack(channel)

    def unpack_channel(self, blocks: Floats) -> Any:
        return self._task.channels("unpack_channel").unpack(blocks)

    def pack_decision(self, decision: Any, blocks: Floats | None = None) -> Floats:
        return self._task.decisions("pack_decision").pack(decision, blocks)

    def unpack_decision(self, plans: Floats) -> Any:
        return self._task.decisions("unpack_decision").unpack(plans)

    def history(self, buffers: Buffers) -> dict[str, NDArray[Any]]:
        return self._task.decisions("history").history(buffers)

    def columns(self, plans: Floats, outcomes: Floats) -> dict[str, NDArray[Any]]:
        return self._task.decisions("columns").columns(plans, outcomes)

    def decode(self, actions: Any, batch: tuple[int, ...], seen: Floats, shield: bool) -> Floats:
        if shield:
            return self._task.shield().mend_actions(actions, batch, seen)
        return self._task.dynamics.decode(actions, batch, seen)

    def shielded(self, seen: Floats, plans: Floats) -> Floats:
        return self._task.shield().mend_plans(seen, plans)

    def check_shield(self) -> None:
        self._task.shield()

    def price(self, blocks: Floats, plans: Floats, state: Floats | None = None) -> Floats:
        return self._task.built_in("price").outcomes(blocks, plans, state)

    def no_history(self, rows: int) -> Floats | None:
        return self._task.baselines.no_history(rows)

    def show_first(self, rows: Ints, buffers: Buffers) -> None:
        self._task.dynamics.stepper(buffers).show_first(rows)

    def info(self, buffers: Buffers, single: bool) -> dict[str, Any]:
        return self._task.dynamics.info(buffers, single)

    def team(self, same_spaces: bool) -> Team:
        return self._task.team("team", same_spaces)

    def ceiling(self, blocks: Floats) -> tuple[Floats, Floats]:
        lengths = np.ones(len(blocks), dtype=np.int64)
        return next(self._task.built_in("ceiling").best_play.best_choices(iter([blocks]), lengths))

    def ceiling_label(self, imperfect_csi: bool) -> str:
        return self._task.built_in("ceiling_label").best_play.label(imperfect_csi)

    def modes(self, plans: Floats) -> Ints:
        return self._task.figures.modes(plans)

    def traffic(self, outcomes: Floats) -> Floats | None:
        figures = self._task.figures
        return figures.packets(outcomes) if figures.has_packets else None

    def distances(self, blocks: Floats, positions: Positions) -> tuple[Floats, Floats]:
        return self._task.figures.distances(blocks, positions)

    def scene(self, block: Floats, positions: Positions | None, first: Positions | None) -> Scene:
        return self._task.pictures().scene(block, positions, first)

    def describe(self, block: Floats, plan: Floats, outcome: Floats) -> Play:
        return self._task.pictures().describe(block, plan, outcome)
