"""The parts of a problem, each a small protocol. Environments and scoring use nothing else.

They work on packed arrays of floats, with a row for each episode:

- A *block* holds everything random about one fading block.
- A *plan* is a decision for one block, after an action has been decoded.
- The *state* is what earlier blocks have left, such as queues.
- An *outcome* is what a plan achieved on a block. `outcomes.py` names its columns.

Only the problem knows what lies where in a block, a plan or the state.

The cell and the network have every part. For a user's problem, `plain/` builds the dynamics, the
figures, the baselines, the ceiling and the team from its NumPy methods.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, NamedTuple, Protocol

from gymnasium import spaces
from numpy.typing import NDArray

from ..arrays import Bools, Floats, Ints, Positions

if TYPE_CHECKING:
    from .baseline import Rule
    from .buffers import Buffers
    from .scene import Play, Scene
    from .sources import Source, Trace
    from .team import Team


class Stepper(Protocol):
    """Plays the blocks of one batch of running episodes, in the `Buffers` that it was made for.

    Playing a block writes each row's plan, result, state and next observation, and moves its
    clocks on. `active` picks the rows that play, and None means all. The result is one of the
    statuses in `buffers.py`.
    """

    def play_actions(self, actions: Any, batch: tuple[int, ...], active: Bools | None) -> int:
        """Decode actions and play them in one go, or change nothing and return `NEEDS_DECODING`."""

    def play_plans(self, plans: Floats, active: Bools | None) -> int:
        """Play plans."""

    def show_first(self, rows: Ints) -> None:
        """Present the first block of some rows' chunks, and write its observation."""


class Dynamics(Protocol):
    """Where a problem's blocks come from, and what a plan does to them.

    Attributes:
        links: the number of links, each of which has a rate.
        observation_space, action_space: those of one central agent.
        block_shape, plan_shape, outcome_size: the size of one row of each.
        first_state: the state at the start of an episode.
        has_memory: whether a block's outcome or observation depends on the state.
        reward_unit: what the stepper divides an outcome's credit by to make a reward.
        chunk_length: how many blocks are drawn at once. It is part of what a seed means.
        episode_blocks: after how many blocks the problem itself ends an episode, if it does.
    """

    links: int
    observation_space: spaces.Box
    action_space: spaces.Space[Any]
    block_shape: tuple[int, ...]
    plan_shape: tuple[int, ...]
    outcome_size: int
    first_state: Floats
    has_memory: bool
    reward_unit: float
    chunk_length: int
    episode_blocks: int | None

    def simulator(self, count: int) -> Source:
        """Return a source that draws the blocks of `count` episodes."""

    def stepper(self, buffers: Buffers) -> Stepper:
        """Return what plays the episodes in these buffers."""

    def decode(self, actions: Any, batch: tuple[int, ...], seen: Floats) -> Floats:
        """Check actions that have the leading axes `batch`, and return a plan for each row."""

    def masks(self, seen: Floats, state: Floats) -> Bools:
        """Return which choices of a discrete action are allowed, (rows, choices)."""

    def outcomes(self, blocks: Floats, plans: Floats, state: Floats) -> Floats:
        """Return what plans achieve on true blocks, and advance the state in place."""

    def info(self, buffers: Buffers, single: bool) -> dict[str, Any]:
        """Return the problem's own entries of `info`: for the only row, or as arrays for all."""


class Figures(Protocol):
    """What a table of results says about links and plans.

    Attributes:
        link_names, link_kinds: one of each for a link.
        transmitters: who sends on each kind of link, such as "MBS" for "CUE" in the downlink.
        mode_names: the modes that a pair can be in. A problem may have none.
        link_hz: the bandwidth that turns a rate in bit/s/Hz into bit/s, if it is known.
        min_rate: each link's minimum rate in bit/s/Hz, if it is known.
        has_qos: whether an outcome tells if the block met the problem's minimums.
        has_packets: whether `packets` has anything to count.
        is_fair: whether the utility is proportional fairness. It then spans the whole episode, and
            the ceiling is no measure for a single block.
        scored_episodes: how many episodes a score takes by default.
    """

    link_names: Sequence[str]
    link_kinds: Sequence[str]
    transmitters: Mapping[str, str]
    mode_names: Sequence[str]
    link_hz: float | None
    min_rate: Floats | None
    has_qos: bool
    has_packets: bool
    is_fair: bool
    scored_episodes: int

    def modes(self, plans: Floats) -> Ints:
        """Return each pair's mode as a place in `mode_names`, (rows, pairs)."""

    def powers_w(self, plans: Floats) -> Floats:
        """Return each link's transmit power, (rows, links), or (rows, 0) if plans do not tell."""

    def servable(self, blocks: Floats, ceiling_runs: bool) -> Bools | None:
        """Return on which true blocks some plan meets the minimums, whatever the objective.

        It returns None if that is not known, or if the ceiling that runs serves just those blocks.
        """

    def packets(self, outcomes: Floats) -> Floats:
        """Return four columns: packets delivered, packets expired, delay in s, CUEs' Mbit/s.

        The delay is summed over the packets that were delivered.
        """

    def distances(self, blocks: Floats, positions: Positions) -> tuple[Floats, Floats]:
        """Return each pair's length, and its receiver's distance from the base station.

        Both are (rows, pairs) in metres, and NaN where they are not known.
        """


class Baselines(Protocol):
    """The rules that agents are compared with. A rule gets this object as its first argument.

    Attributes:
        catalogue: every rule by its name.
        default_baselines: the names that a table has if its user gives none.
        published_baseline: the one that stands for the published method, if there is any.
        saved_s: the time that rules have saved by remembering plans for blocks that came again.
    """

    saved_s: float

    @property
    def catalogue(self) -> Mapping[str, Rule]: ...

    @property
    def default_baselines(self) -> list[str]: ...

    @property
    def published_baseline(self) -> str | None: ...

    def no_history(self, rows: int) -> Floats | None:
        """Return the state in which each block stands alone."""


class BestChoices(NamedTuple):
    """The ceiling's best play on one block, for each choice between which it may switch.

    Attributes:
        plans: (choices, rows, *plan_shape).
        outcomes: (choices, rows, outcome_size). A choice that is not allowed in a row has a credit
            of -inf there.
    """

    plans: Floats
    outcomes: Floats


class Ceiling(Protocol):
    """What a score of 1 means.

    Attributes:
        has_plans: whether it finds plans with rates, or only utilities.
        switching_cost: the share of a block's utility that is lost by changing the choice.
    """

    has_plans: bool
    switching_cost: float

    def label(self, imperfect_csi: bool) -> str:
        """Return "optimal", "best known", or "upper bound" if no policy could reach it."""

    def best_choices(self, blocks: Iterator[Floats], lengths: Ints) -> Iterator[BestChoices]:
        """Yield the best play on each of some episodes' true blocks, in their order.

        It may read any number of blocks ahead. A row's blocks past its length do not count.
        """


class Channels(Protocol):
    """Turns blocks into channel objects and back, so that they can be stored and replayed."""

    def pack(self, channel: Any) -> Floats:
        """Check a channel, and return it as blocks."""

    def unpack(self, blocks: Floats) -> Any:
        """Return blocks as a new channel."""

    def replay(self, trace: Trace, starts: Ints, count: int) -> Source:
        """Return a source that reads `count` episodes from a trace. They begin at `starts`."""


class Decisions(Protocol):
    """Turns plans into decision objects and back, so that a policy can go around the action space.

    Attributes:
        decision_type: their class, such as `Allocation`.
    """

    decision_type: type

    def pack(self, decision: Any, blocks: Floats | None = None) -> Floats:
        """Check a decision and return it as plans: for these blocks, and in their batch shape."""

    def unpack(self, plans: Floats) -> Any:
        """Return plans as a new decision."""

    def encode(self, plans: Floats) -> Any:
        """Return the actions that come nearest to plans."""

    def history(self, buffers: Buffers) -> dict[str, NDArray[Any]]:
        """Return what a policy may know of its episode so far, as new arrays."""

    def columns(self, plans: Floats, outcomes: Floats) -> dict[str, NDArray[Any]]:
        """Return plans and their outcomes as the named columns of a table."""


class Shield(Protocol):
    """Mends decisions that would miss a minimum rate on the channel that the agent sees."""

    def mend_plans(self, seen: Floats, plans: Floats) -> Floats:
        """Return the mended plans."""

    def mend_actions(self, actions: Any, batch: tuple[int, ...], seen: Floats) -> Floats:
        """Decode actions, and return the mended plans."""


class Pictures(Protocol):
    """Describes one block and one plan for `render`."""

    def scene(self, block: Floats, positions: Positions | None, first: Positions | None) -> Scene:
        """Describe a block, given the nodes' positions in it and in its episode's first block."""

    def describe(self, block: Floats, plan: Floats, outcome: Floats) -> Play:
        """Describe a plan and what it achieved."""


@dataclass(frozen=True)
class Parts:
    """The parts that a problem has. One that it lacks is None.

    Attributes:
        team: returns the links as agents. Its argument asks that all have the same spaces.
    """

    dynamics: Dynamics | None = None
    figures: Figures | None = None
    baselines: Baselines | None = None
    ceiling: Ceiling | None = None
    team: Callable[[bool], Team] | None = None
    channels: Channels | None = None
    decisions: Decisions | None = None
    shield: Shield | None = None
    pictures: Pictures | None = None
