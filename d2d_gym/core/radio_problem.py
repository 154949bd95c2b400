"""The one interface behind which every model stands."""

from __future__ import annotations

import collections
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any, ClassVar

from gymnasium import spaces
from numpy.typing import NDArray

from .._jit.kernels import work_clock
from ..arrays import Floats, Ints, Positions
from ..errors import InputError
from .baseline import Rule
from .buffers import PLAYED, Buffers
from .key_checks import as_json
from .outcomes import RATES
from .scene import Play, Scene
from .sources import Chunk, Replay, Source, Trace
from .team import Team


class RadioProblem(ABC):
    """A scenario with an objective and an action space.

    A block is a channel packed into an array, and a plan a decision packed likewise; only the model
    knows their insides. Methods take a row for each episode. The state carries the past.

    Attributes:
        actions: the action space: `.name`, `.levels`, `.space`, `.encode(plans)` and `.masks(seen,
            state)`.
        chunk_length: how many blocks are drawn at once. It is part of what a seed means.
        play_kernel: `(start, stop, work, constants, actions, priced, active, buffers)` plays a
            block in each active row, and tells how that ended. Without actions it takes the plans
            from `buffers`; if they are `priced`, also the outcomes.
        fused: the kinds of dtype of the action arrays that `play_kernel` can decode.
        switching_cost: the share of a block's utility lost by taking another ceiling's choice.
        episode_blocks: where the scenario itself ends an episode, if it does.
        scored_episodes: how many a score takes by default.
        saved_s: the time that it has saved by not solving a block twice.
    """

    scenario_type: ClassVar[Any]
    decision_type: ClassVar[type]
    presets: ClassVar[Mapping[str, Path]]
    sizes: ClassVar[tuple[str, ...]]  # Scenario keys that are keywords too.
    options: ClassVar[tuple[str, ...]]  # The constructor's keywords.
    baselines: ClassVar[Mapping[str, Rule]]
    default_reference: ClassVar[str | None]
    mode_names: ClassVar[tuple[str, ...]]

    kind: str
    scenario: Any
    objective: Any
    custom: Callable[..., Any] | None
    actions: Any
    observation_space: spaces.Box[Any]
    block_shape: tuple[int, ...]
    plan_shape: tuple[int, ...]
    first_state: Floats
    outcome_size: int
    chunk_length: int
    reward_unit: float
    play_kernel: Callable[..., int]
    constants: Any
    fused: str
    step_us: float  # The rough cost of one row.
    work_links: int  # What `threads.scratch` is sized for.
    has_memory: bool
    switching_cost: float
    default_baselines: list[str]
    published_baseline: str
    episode_blocks: int | None = None
    scored_episodes = 500
    saved_s = 0.0

    def clock(self) -> float:
        """Return a time in seconds, as if nothing were compiled and no plan were remembered."""
        return work_clock() + self.saved_s

    @property
    def link_kinds(self) -> tuple[str, ...]:
        """Each link's kind."""
        return tuple(self.scenario.link_kinds)

    @property
    def link_names(self) -> list[str]:
        """Each link's name. Several of a kind are numbered from 1."""
        counts, kinds = collections.Counter(self.link_kinds), self.link_kinds
        first = {kind: kinds.index(kind) for kind in counts}
        return [k + str(1 + i - first[k]) * (counts[k] > 1) for i, k in enumerate(kinds)]

    @property
    def link_hz(self) -> float:
        """The bandwidth that turns a rate in bit/s/Hz into bit/s."""
        return float(self.scenario.bandwidth_hz)

    def traffic(self, outcomes: Floats) -> Floats | None:
        """Return None without packets, and else (rows, 4).

        The columns are the packets delivered, those that expired, the delivered ones' summed delay
        in seconds, and the CUEs' Mbit/s.
        """
        return None

    def history(self, buffers: Buffers) -> dict[str, NDArray[Any]]:
        """Return what a policy may know of its episode so far, as new arrays."""
        rates = buffers.results[:, RATES : RATES + self.scenario.links].copy()
        past = {"block": buffers.clocks[:, PLAYED].copy(), "rates": rates}
        return past | self.info(buffers, False)

    def settings(self) -> dict[str, Any]:
        """Return the keywords that make this model again, as JSON."""
        return {
            "scenario": self.scenario.to_dict(),
            "actions": self.actions.name,
            "power_levels": self.actions.levels,
            "objective": as_json(self.objective),
        }

    @abstractmethod
    def simulator(self, count: int) -> Source:
        """Return a source that draws the scenario's blocks."""

    @abstractmethod
    def pack_channel(self, channel: Any) -> Floats:
        """Check a channel, and return it as blocks."""

    @abstractmethod
    def unpack_channel(self, blocks: Floats) -> Any:
        """Return blocks as a new channel."""

    def replay(self, trace: Trace, count: int) -> Source:
        """Return a source that reads from a trace."""
        true = seen = self.pack_channel(trace.channel)
        if trace.seen is not None:
            seen = self.pack_channel(trace.seen)
            seen[:, -1, 0] = true[:, -1, 0]  # Scheduled, not measured, and so never late.
        elif self.scenario.csi_delay_blocks or self.scenario.csi_error_variance:
            raise InputError(
                "The scenario has late or noisy CSI, but the trace does not say what policies "
                "see. Add its seen_ columns, or set csi_delay_blocks and csi_error_variance to 0."
            )
        return Replay(Chunk(true, seen), trace.starts, count, trace.episode is not None)

    @abstractmethod
    def pack_decision(self, decision: Any, blocks: Floats | None = None) -> Floats:
        """Check a decision and return it as plans: for these blocks, and in their batch shape."""

    @abstractmethod
    def unpack_decision(self, plans: Floats) -> Any:
        """Return plans as a new decision."""

    @abstractmethod
    def decode(self, actions: Any, batch: tuple[int, ...], seen: Floats, shield: bool) -> Floats:
        """Return the plans for actions of a batch shape, mended by the shield if asked."""

    @abstractmethod
    def shielded(self, seen: Floats, plans: Floats) -> Floats:
        """Return plans as the QoS shield mends them."""

    def check_shield(self) -> None:  # noqa: B027
        """Raise the error for a model that has no shield."""

    @abstractmethod
    def outcomes(self, blocks: Floats, plans: Floats, state: Floats | None = None) -> Floats:
        """Return outcomes, and advance the state. A row of it may have several blocks in turn."""

    @abstractmethod
    def no_history(self, rows: int) -> Floats | None:
        """Return the state in which each block stands alone."""

    @abstractmethod
    def show_first(self, rows: Ints, buffers: Buffers) -> None:
        """Write the CSI and the observation of the first block in some rows' chunks."""

    @abstractmethod
    def info(self, buffers: Buffers, single: bool) -> dict[str, Any]:
        """Return the model's own entries of `info`: for the only row, or as arrays for all."""

    @abstractmethod
    def team(self, same_spaces: bool) -> Team:
        """Return the links as agents."""

    @abstractmethod
    def ceiling(self, blocks: Floats) -> tuple[Floats, Floats]:
        """Return the best plans and outcomes, (choices, rows, ...). A barred one's credit: -inf."""

    @abstractmethod
    def ceiling_label(self, imperfect_csi: bool) -> str:
        """Return "optimal", "upper bound" if that knows more than any policy, or "best known"."""

    @abstractmethod
    def modes(self, plans: Floats) -> Ints:
        """Return each pair's place in `mode_names`, (rows, pairs)."""

    @abstractmethod
    def distances(self, blocks: Floats, positions: Positions) -> tuple[Floats, Floats]:
        """Return each pair's length, and its receiver's distance from the MBS; NaN if unknown."""

    @abstractmethod
    def columns(self, plans: Floats, outcomes: Floats) -> dict[str, NDArray[Any]]:
        """Return plans and their outcomes as named columns."""

    @abstractmethod
    def scene(self, block: Floats, positions: Positions | None, first: Positions | None) -> Scene:
        """Describe a block for a picture, with the positions in it and in its episode's first."""

    @abstractmethod
    def describe(self, block: Floats, plan: Floats, outcome: Floats) -> Play:
        """Describe a plan and what it achieved for a picture."""
