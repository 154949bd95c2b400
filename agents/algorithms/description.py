"""`Algorithm` and `Network`: all that the rest of the package knows about an algorithm."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np

if TYPE_CHECKING:
    from ..agent import Agent
    from .memory import MemoryEstimate
    from .problem_facts import ProblemFacts
    from .shared.learner import Job, Learner

# An algorithm's settings by name, as run.json stores them. Every algorithm has `steps` (environment
# steps in all), `envs` (environments side by side), `threads`, `layers` (the widths of the hidden
# layers) and `learning_rate` (which falls in a straight line to zero).
Settings: TypeAlias = Mapping[str, Any]

# What an agent needs to act, besides its weights, as run.json stores it. Every design has "kind",
# "observation" and "action". Each network.py lists the keys that it adds.
Design: TypeAlias = Mapping[str, Any]

# A batch of actions. It is a dict of arrays if the action space is a Dict.
Actions: TypeAlias = np.ndarray | dict[str, np.ndarray]


@dataclass(frozen=True, kw_only=True)
class Network:
    """A kind of neural network, and how an agent acts with it.

    Attributes:
        kind: its name in an agent's design.
        act: takes the agent, observations (batch, size) and action masks (batch, choices) or None,
            and returns the actions.
        fits_any_size: whether the same weights serve any number of links.
        acts_per_link: tells from a design whether each link acts on its own observation alone.
    """

    kind: str
    act: Callable[[Agent, np.ndarray, np.ndarray | None], Actions]
    fits_any_size: bool
    acts_per_link: Callable[[Design], bool] = lambda design: False


@dataclass(frozen=True, kw_only=True)
class Algorithm:
    """A learning algorithm.

    Attributes:
        name: the value of `--algo`.
        summary: its line in `d2d-gym list`.
        network: the kind of network that it trains.
        make_learner: imports the learner, and with it torch, and builds it for a job.
        estimate_memory: returns the memory that training takes with the given settings.
        example_env: an ID that it can learn, which errors suggest.
        actions: the values of the keyword `actions` that it takes.
        spaces: the classes of a user's action space that it takes. With none, it needs a built-in
            problem, with its own observation and reward.
        problem_kinds: the kinds of built-in problem that it can learn, or None for all.
        requires_native_env: whether it works only on a `D2DVectorEnv`.
        objection: returns any further reason why it cannot learn a problem, as words that follow
            its name in an error ("is for the sum rate"), or None.
        settings: the tuned settings. `d2d-gym train --set KEY=VALUE` changes any of them.
        network_settings: changes to them on a network of links.
        packet_settings: further changes on a network with packets.
        problem_settings: returns any further changes for a problem.
        history_settings: changes in a cell where earlier blocks matter: with mobility, imperfect
            CSI or a switching cost. None means that it cannot learn such a cell. In other cells the
            blocks are independent, which is why the tuned discount is 0.
        own_problem_settings: changes on a user's problem. If that has a state, `gamma` is 0.9.
        first_release_settings: what the first release ran with, where today's settings differ or
            are new. Its runs and sweeps go on with these.
        least, most: the limits of settings, where they differ from those in settings.py.
        library_arguments: returns the names of any further settings, which go to a library.
        check_library_argument: checks one of those, or a tuned setting that is given as text. It
            takes the algorithm's name, the key and the value, and returns the value as JSON.
        check_settings: raises an InputError for settings that cannot work together.
    """

    name: str
    summary: str
    network: Network
    make_learner: Callable[[Job], Learner]
    estimate_memory: Callable[[ProblemFacts, Settings], MemoryEstimate]

    example_env: str
    actions: tuple[str, ...]
    spaces: tuple[str, ...] = ()
    problem_kinds: tuple[str, ...] | None = None
    requires_native_env: bool = False
    objection: Callable[[ProblemFacts], str | None] | None = None

    settings: Settings
    network_settings: Settings = field(default_factory=dict)
    packet_settings: Settings = field(default_factory=dict)
    problem_settings: Callable[[ProblemFacts], Settings] = lambda problem: {}
    history_settings: Settings | None = None
    own_problem_settings: Settings = field(default_factory=dict)
    first_release_settings: Settings = field(default_factory=dict)
    least: Mapping[str, float] = field(default_factory=dict)
    most: Mapping[str, float] = field(default_factory=dict)
    library_arguments: Callable[[str], list[str]] = lambda algo: []
    check_library_argument: Callable[[str, str, object], object] | None = None
    check_settings: Callable[[ProblemFacts, Settings], None] | None = None
