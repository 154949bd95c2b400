"""A task: the problem that an environment's keywords describe, with its parts and its episodes."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any, TypeVar

import numpy as np
from gymnasium.spaces import Box

from .._jit.kernels import work_clock
from ..arrays import Ints, Singles
from ..built_in.scenarios import load_scenario, problem_type
from ..built_in.traces import as_trace
from ..core.buffers import Buffers
from ..core.drops import Drops
from ..core.episodes import episode_length, episode_starts
from ..core.parts import Channels, Decisions, Pictures, Shield
from ..core.plain import completed_parts
from ..core.problem import Problem
from ..core.radio_problem import RadioProblem
from ..core.sources import EPISODE_BLOCKS, Source, Trace
from ..core.team import Team
from ..errors import InputError, KeywordError, one_of, unknown_keyword
from ..files.channels.trace_file import TraceFile
from ..plugins import is_plugin
from .keywords import SIZES, check_keywords
from .own_functions import OwnObservation, OwnReward, TeamWithOwnObservation, trial_rows
from .own_problem import field_names, make_problem, problem_settings
from .released import Model

Part = TypeVar("Part")

_BUILT_IN_HAVE_IT = "The cell and the network have it."


def scenario_of(keywords: Mapping[str, Any]) -> Any:
    """Return the scenario that a built-in problem's keywords describe. Its size may yet change."""
    sizes = {key: keywords[key] for key in SIZES if keywords.get(key) is not None}
    return load_scenario(keywords.get("scenario"), keywords.get("preset", "paper")).replace(**sizes)


class Task:
    """What all the environments that are made from one set of keywords share.

    Args:
        problem: a user's problem. Without one, the keywords choose a built-in problem.
        max_episode_steps: the environment's limit on an episode, if it has one.
        keywords: the problem's fields, or those that `D2DEnv` lists.

    Attributes:
        problem: the `Problem`.
        parts: all of its parts. `dynamics`, `figures` and `baselines` are always there. For the
            others, call the method of that name, whose error says that the part is missing.
        field_names, fields: the keywords that a user's problem takes, and those that it was given.
        reference: the name of the baseline whose credit the reward subtracts, if any.
        trace: the recorded channels that are played in place of simulated ones, if any.
        trace_file: the file that they were read from, if any.
        own_observation, own_reward: the user's functions on a built-in problem, if any.
    """

    def __init__(
        self, *, problem: Any = None, max_episode_steps: int | None = None, **keywords: Any
    ) -> None:
        self.max_episode_steps = max_episode_steps
        self.reference: str | None = None
        self.trace: Trace | None = None
        self.trace_file: TraceFile | None = None
        self.field_names: list[str] = []
        self.fields: dict[str, Any] = {}
        self.own_observation: OwnObservation | None = None
        self.own_reward: OwnReward | None = None
        self.problem: Problem
        observation = None
        reward = None
        if problem is None:
            check_keywords(keywords)
            reward = keywords.pop("reward", None)
            if keywords.get("observation") is None or is_plugin(keywords["observation"]):
                observation = keywords.pop("observation", None)
            self._make_built_in(**keywords)
        else:
            self.problem = make_problem(problem, keywords)
            self.field_names = field_names(problem)
            self.fields = keywords

        self.parts = completed_parts(self.problem, max_episode_steps or EPISODE_BLOCKS)
        self.dynamics = self._required(self.parts.dynamics, "dynamics", "An environment")
        self.figures = self._required(self.parts.figures, "figures", "An environment")
        self.baselines = self._required(self.parts.baselines, "baselines", "An environment")
        if isinstance(self.problem, RadioProblem):
            self.problem.expect_blocks(self._longest_episode())
        self._load_functions(observation, reward)

    def _make_built_in(self, trace: Any = None, **options: Any) -> None:
        loaded = scenario_of(options)
        for key in ("scenario", "preset", *SIZES):
            options.pop(key, None)
        kind = problem_type(loaded)
        reference = options.pop("reference", kind.default_reference)
        for name in options:
            if name == "observation" and name not in kind.options:
                raise KeywordError(
                    f"Got an unexpected keyword argument observation={options[name]!r:.80}. In the "
                    "cell, it must be a function or its 'module:function'."
                )
            if name not in kind.options:
                raise unknown_keyword(name, kind.options)
        problem = kind(loaded, **options)
        self.problem = problem
        if reference is not None:
            self.reference = one_of("reference", reference, problem.catalogue)
        if trace is not None:
            self.trace = as_trace(trace, loaded)
            self.trace_file = TraceFile.of(trace)

    def _load_functions(self, observation: Any, reward: Any) -> None:
        if observation is not None:
            source = self.source(trial_rows(self.dynamics.links))
            self.own_observation = OwnObservation(observation, self.built_in("observation"), source)
        if reward is None:
            return
        if not is_plugin(reward):
            raise InputError(
                f"reward must be a function or its 'module:function', not {reward!r:.80}. 'team', "
                "'own' and 'difference' are for environments in which each link is an agent."
            )
        self.own_reward = OwnReward(reward, self.built_in("reward"))

    @property
    def name(self) -> str:
        """What a message calls the problem."""
        if not isinstance(self.problem, RadioProblem):
            return type(self.problem).__name__
        return "a network" if self.problem.kind == "network" else "the cell"

    @property
    def model(self) -> Model:
        """The problem as earlier releases showed it."""
        return Model(self)

    def settings(self) -> dict[str, Any]:
        """Return the keywords that make this task again, as JSON. A trace is left out.

        A user's function is given as its "module:function".
        """
        if not isinstance(self.problem, RadioProblem):
            return problem_settings(self.problem, self.fields)
        settings = self.problem.settings()
        settings.setdefault("observation", None)
        if self.own_observation is not None:
            settings["observation"] = self.own_observation.name
        settings["reward"] = None if self.own_reward is None else self.own_reward.name
        settings["reference"] = self.reference
        return settings

    def clock(self) -> float:
        """Return a time in seconds, as if nothing were compiled and no plan were remembered."""
        return work_clock() + self.baselines.saved_s

    # What the central agent observes.

    @property
    def observation_space(self) -> Box:
        """The central agent's space: the problem's own, or that of the user's function."""
        if self.own_observation is None:
            return self.dynamics.observation_space
        return self.own_observation.space

    def observe(self, buffers: Buffers) -> Singles:
        """Return the central agent's observations of some running episodes, as a new array."""
        if self.own_observation is None:
            return buffers.observations.copy()
        return self.own_observation(buffers).reshape(len(buffers.present), -1)

    # Episodes.

    @property
    def episode_length(self) -> int | None:
        """The most blocks that an episode has, if anything limits them."""
        return episode_length(self.max_episode_steps, self.dynamics.episode_blocks)

    def _longest_episode(self) -> int:
        if self.trace is None:
            return self.episode_length or EPISODE_BLOCKS
        starts = episode_starts(self.trace, self.episode_length)
        return int(np.diff(starts, append=self.trace.channel.shape[0]).max())

    @property
    def drops(self) -> Drops | None:
        """The fixed set of drops that the episodes are made from, if there is one."""
        if self.trace is not None or not isinstance(self.problem, RadioProblem):
            return None
        layout = self.problem.scenario.layout
        return layout if isinstance(layout, Drops) else None

    def trace_starts(self) -> Ints | None:
        """Return the blocks at which the trace's episodes begin, if there is a trace."""
        return None if self.trace is None else episode_starts(self.trace, self.episode_length)

    def source(self, count: int) -> Source:
        """Return a source of blocks for `count` episodes: the simulator, or the trace."""
        if self.trace is None:
            return self.dynamics.simulator(count)
        starts = episode_starts(self.trace, self.episode_length)
        return self.channels("A trace").replay(self.trace, starts, count)

    # The optional parts. `feature` is what an error names as needing the part.

    def channels(self, feature: str) -> Channels:
        """Return the part that packs channel objects."""
        return self._required(self.parts.channels, "channels", feature, _BUILT_IN_HAVE_IT)

    def decisions(self, feature: str) -> Decisions:
        """Return the part that packs decision objects."""
        return self._required(self.parts.decisions, "decisions", feature, _BUILT_IN_HAVE_IT)

    def pictures(self) -> Pictures:
        """Return the part that describes a block for a picture."""
        return self._required(self.parts.pictures, "pictures", "Rendering", _BUILT_IN_HAVE_IT)

    def shield(self) -> Shield:
        """Return the QoS shield."""
        advice = "It belongs to the two-tier cell."
        if isinstance(self.problem, RadioProblem):
            advice += " A network has none."
        return self._required(self.parts.shield, "shield", "The QoS shield", advice)

    def team(self, feature: str, same_spaces: bool = True) -> Team:
        """Return the links as agents."""
        advice = "Set per_link = True, and give the problem one link's spaces."
        team = self._required(self.parts.team, "team", feature, advice)(same_spaces)
        if self.own_observation is not None and self.own_observation.is_per_link:
            return TeamWithOwnObservation(team, self.own_observation)
        return team

    def observing_team(self, feature: str, same_spaces: bool = True) -> Team:
        """Return the links as agents that each act on an observation of their own."""
        own = self.own_observation
        if own is not None and not own.is_per_link:
            raise InputError(
                f"The observation function {own.name!r} returns (rows, {own.shape[0]}), for one "
                f"central agent. For {feature} it must return (rows, links, size)."
            )
        return self.team(feature, same_spaces)

    def built_in(self, feature: str) -> RadioProblem:
        """Return the problem, if it is the cell or a network."""
        if not isinstance(self.problem, RadioProblem):
            raise InputError(
                f"{feature} needs a problem with a scenario, such as the cell or a network. "
                f"{self.name} has none."
            )
        return self.problem

    def is_decision(self, value: Any) -> bool:
        """Tell whether a value is one of the problem's decisions, such as an `Allocation`."""
        decisions = self.parts.decisions
        return decisions is not None and isinstance(value, decisions.decision_type)

    def _required(self, part: Part | None, name: str, feature: str, advice: str = "") -> Part:
        if part is None:
            message = f"{feature} needs the part `{name}`, which {self.name} lacks. {advice}"
            raise InputError(message.strip())
        return part
