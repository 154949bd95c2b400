"""What the two built-in problems, the cell and the network, have in common."""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Callable, Mapping
from functools import partial
from pathlib import Path
from typing import Any, ClassVar, Protocol

import numpy as np
from gymnasium import spaces
from numpy.typing import ArrayLike

from ..arrays import Bools, Floats
from .baseline import Baseline, Rule
from .buffers import new_buffers
from .drops import Drops
from .key_checks import as_json
from .outcomes import CREDIT, QOS_MET, RATES, UTILITY
from .parts import Ceiling, Channels, Decisions, Dynamics, Parts
from .problem import Arrays, BaselineFunction, Problem, Step
from .scenario import BaseScenario
from .sources import read_blocks


class ActionCodec(Protocol):
    """One of a built-in problem's action spaces.

    Attributes:
        name: the value of the keyword `actions`.
        levels: the number of power levels in a discrete action.
    """

    name: str
    levels: int
    space: spaces.Space[Any]

    def encode(self, plans: Floats) -> Any:
        """Return the actions that come nearest to plans."""

    def masks(self, seen: Floats, state: Floats) -> Bools:
        """Return which choices of a discrete action are allowed, (rows, choices)."""


class RadioProblem(Problem):
    """A scenario with an objective and an action space. It is its own `baselines` part.

    The environments play it through its compiled parts. `draw`, `observe`, `step`, `baselines` and
    `ceiling` give the same numbers from those parts, for a problem that builds on this one. A block
    holds the packed channel, "true" and as "seen". The state holds the packed "past" and the last
    "rates".

    Attributes:
        scenario_type, decision_type: the classes of its scenarios and its decisions.
        presets: the file of each named scenario.
        sizes: the scenario's keys that are also keywords of an environment.
        options: the constructor's keywords.
        action_kinds, observation_kinds: the names that `actions` and `observation` may be.
        default_reference: the baseline whose credit the reward subtracts by default.
        kind: "one pair", "many pairs" or "network".
        objective: the name of a built-in objective, or a user's function or its name.
        custom: that function, if the objective is a user's.
    """

    scenario_type: ClassVar[type[BaseScenario]]
    decision_type: ClassVar[type]
    presets: ClassVar[Mapping[str, Path]]
    sizes: ClassVar[tuple[str, ...]]
    options: ClassVar[tuple[str, ...]]
    action_kinds: ClassVar[tuple[str, ...]]
    observation_kinds: ClassVar[tuple[str, ...]] = ()
    default_reference: ClassVar[str | None]

    kind: str
    scenario: BaseScenario
    objective: str | Callable[..., Any]
    custom: Callable[..., Any] | None
    actions: ActionCodec

    catalogue: Mapping[str, Rule]
    default_baselines: list[str]
    published_baseline: str | None
    saved_s: float = 0.0

    dynamics: Dynamics
    channels: Channels
    decisions: Decisions
    best_play: Ceiling

    @abstractmethod
    def __init__(self, scenario: BaseScenario, **options: Any) -> None:
        """Make the problem of a scenario. `options` lists the keywords."""

    @abstractmethod
    def parts(self) -> Parts:
        """Return its parts."""

    @abstractmethod
    def outcomes(
        self, blocks: Floats, plans: Floats, state: Floats | None = None, seen: Floats | None = None
    ) -> Floats:
        """Return what plans achieve on true blocks, (rows, outcome_size).

        Without a state, each block stands alone. With one, the rows are its episodes' next blocks,
        one episode after another, and it is advanced in place. If a policy will read that state
        under late or noisy CSI, pass the blocks as it saw them in `seen`.
        """

    @abstractmethod
    def no_history(self, rows: int) -> Floats | None:
        """Return the state in which each block stands alone."""

    def expect_blocks(self, blocks: int) -> None:
        """Learn how many blocks an episode has. Only an objective that looks ahead needs that."""

    def settings(self) -> dict[str, Any]:
        """Return the keywords that make this problem again, as values that JSON can hold."""
        return {
            "scenario": self.scenario.to_dict(),
            "actions": self.actions.name,
            "power_levels": self.actions.levels,
            "objective": as_json(self.objective),
        }

    def limits_of_actions(self) -> list[str]:
        """Return notes on why no policy in this action space could make the ceiling's plans."""
        return []

    def draw(self, rng: np.random.Generator, blocks: int) -> Arrays:
        """Draw an episode's packed channels."""
        row = np.zeros(1, dtype=np.int64)
        source = self.dynamics.simulator(1)
        seed = None
        if isinstance(self.scenario.layout, Drops):
            seed = int(rng.integers(len(self.scenario.layout)))  # It picks the drop.
        source.start(row, [rng], [seed], row)
        true, seen = read_blocks(source, [rng], blocks, self.dynamics.chunk_length)
        return {"true": true[0], "seen": seen[0]}

    def first_state(self) -> Arrays:
        """Return the state before the first block."""
        return {"past": self.dynamics.first_state.copy(), "rates": np.zeros(self.dynamics.links)}

    def observe(self, block: Arrays, state: Arrays) -> ArrayLike:
        """Return the central agent's observations."""
        rows = len(block["seen"])
        buffers = new_buffers(self.dynamics, rows, chunk_length=1, imperfect_csi=False)
        buffers.seen[0] = block["seen"]
        buffers.state[:] = state["past"]
        buffers.results[:, RATES : RATES + self.dynamics.links] = state["rates"]
        self.dynamics.stepper(buffers).show_first(np.arange(rows))
        return buffers.observations

    def step(self, block: Arrays, state: Arrays, action: Any) -> Step:
        """Play one block, with no reference in the reward. The action may also be a decision.

        The environments do not call this. Their step is the kernel in the problem's `stepping.py`.
        """
        seen = np.ascontiguousarray(block["seen"])
        if isinstance(action, self.decision_type):
            plans = self.decisions.pack(action, seen)
        else:
            plans = self.dynamics.decode(action, (len(seen),), seen)
        past = np.array(state["past"], order="C")
        outcomes = self.outcomes(np.ascontiguousarray(block["true"]), plans, past, seen)
        rates = outcomes[:, RATES : RATES + self.dynamics.links]
        return Step(
            rates,
            utility=outcomes[:, UTILITY],
            state={"past": past, "rates": rates},
            qos_met=outcomes[:, QOS_MET] > 0,
            reward=outcomes[:, CREDIT] / self.dynamics.reward_unit,
        )

    def baselines(self) -> dict[str, BaselineFunction]:
        """Return the default baselines that keep no memory of their own, as functions of a block.

        Each returns the action that comes nearest to its plan.
        """
        names = sorted(self.default_baselines, key=lambda name: name != self.published_baseline)
        baselines = [Baseline(name, self) for name in names]
        return {
            baseline.name: partial(self._nearest_action, baseline)
            for baseline in baselines
            if not baseline.memory_size
        }

    def _nearest_action(self, baseline: Baseline, block: Arrays, state: Arrays) -> Any:
        return self.actions.encode(baseline(block["seen"], state["past"]))

    def ceiling(self, episodes: Arrays) -> ArrayLike:
        """Return the ceiling's utility in each block. A change of mode costs it nothing."""
        rows, length = episodes["true"].shape[:2]
        blocks = (np.ascontiguousarray(episodes["true"][:, time]) for time in range(length))
        utility = np.zeros((rows, length))
        for time, best in enumerate(self.best_play.best_choices(blocks, np.full(rows, length))):
            choice = best.outcomes[..., CREDIT].argmax(axis=0)
            utility[:, time] = best.outcomes[choice, np.arange(rows), UTILITY]
        return utility
