"""The parts of a user's problem that scoring needs: its figures, baselines and ceiling."""

from __future__ import annotations

import functools
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from ...arrays import Floats, Ints, Positions
from ...errors import InputError, one_of, real_array, require
from ...user_code import users_code
from ..baseline import Rule
from ..outcomes import CREDIT, UTILITY
from ..parts import BestChoices
from ..problem import CEILING_LABELS, BaselineFunction
from .dynamics import PlainDynamics
from .layout import call


class PlainFigures:
    """The `figures` part of a problem that has links with rates, and no modes or packets."""

    mode_names: Sequence[str] = ()
    link_hz: float | None = None
    min_rate: Floats | None = None
    has_packets = False
    is_fair = False
    scored_episodes = 100

    def __init__(self, dynamics: PlainDynamics) -> None:
        self.link_names: Sequence[str] = [f"link_{link}" for link in range(dynamics.links)]
        self.link_kinds: Sequence[str] = ["link"] * dynamics.links
        self.transmitters: Mapping[str, str] = {}
        self.has_qos = dynamics.layout.has_qos

    def modes(self, plans: Floats) -> Ints:
        return np.zeros((len(plans), 0), dtype=np.int64)

    def powers_w(self, plans: Floats) -> Floats:
        return np.zeros((len(plans), 0))

    def servable(self, blocks: Floats, ceiling_runs: bool) -> None:
        return None

    def packets(self, outcomes: Floats) -> Floats:
        return np.zeros((len(outcomes), 4))

    def distances(self, blocks: Floats, positions: Positions) -> tuple[Floats, Floats]:
        no_pairs = np.zeros((len(blocks), 0))
        return no_pairs, no_pairs


class PlainBaselines:
    """The `baselines` part, made from the functions that the problem's `baselines` returns.

    That method is called only when a baseline is first asked for, since it may tune them.
    """

    saved_s = 0.0

    def __init__(self, dynamics: PlainDynamics) -> None:
        self._dynamics = dynamics

    def __getstate__(self) -> dict[str, Any]:
        """Leave out the user's functions, which may not pickle."""
        return {"_dynamics": self._dynamics}

    @functools.cached_property
    def catalogue(self) -> Mapping[str, Rule]:
        owner = f"{self._dynamics.layout.name}.baselines"
        functions = call(self._dynamics.problem, "baselines")
        if not isinstance(functions, Mapping):
            raise InputError(f"{owner} must return a dict by name, not {functions!r:.80}.")
        rules = {}
        for name, function in functions.items():
            if not isinstance(name, str) or not callable(function):
                raise InputError(
                    f"{owner} must map names to functions of (block, state), but it maps "
                    f"{name!r:.80} to {function!r:.80}."
                )
            summary = (function.__doc__ or "").strip().partition("\n")[0]
            plans = functools.partial(PlainBaselines._plans, name=name, function=function)
            rules[name] = Rule(summary, plans, remembers=lambda _: True)
        return rules

    @property
    def default_baselines(self) -> list[str]:
        return list(self.catalogue)

    @property
    def published_baseline(self) -> str | None:
        return next(iter(self.catalogue), None)

    def no_history(self, rows: int) -> Floats:
        return np.tile(self._dynamics.first_state, (rows, 1))

    def _plans(
        self, blocks: Floats, state: Floats, *, name: str, function: BaselineFunction
    ) -> Floats:
        dynamics = self._dynamics
        layout = dynamics.layout
        who = f"The baseline {name!r} of {layout.name}"
        shape = (len(blocks), *layout.action_shape)
        with users_code(who, f"It must turn (block, state) into actions of shape {shape}."):
            result = function(layout.block.unpack(blocks), layout.state.unpack(state))
        actions = real_array(f"The actions of the baseline {name!r}", result)
        if actions.shape != shape:
            raise InputError(f"{who} returned shape {actions.shape}, but {shape} was expected.")
        central = actions.reshape(len(blocks), *(dynamics.action_space.shape or ()))
        try:
            return dynamics.decode(central, (len(blocks),), blocks)
        except InputError as error:
            raise InputError(f"{who} gave bad actions: {error}") from None


class PlainCeiling:
    """The `ceiling` part, made from the problem's `ceiling`. It gives utilities, and no plans."""

    has_plans = False
    switching_cost = 0.0

    def __init__(self, dynamics: PlainDynamics) -> None:
        self._dynamics = dynamics
        self._owner = f"{dynamics.layout.name}.ceiling"
        self._label = one_of(f"{self._owner}_label", dynamics.problem.ceiling_label, CEILING_LABELS)

    def label(self, imperfect_csi: bool) -> str:
        return self._label

    def best_choices(self, blocks: Iterator[Floats], lengths: Ints) -> Iterator[BestChoices]:
        episodes = np.stack(list(blocks), axis=1)
        utility = np.zeros(episodes.shape[:2])
        # A wrapper may end some episodes early. The problem gets only the blocks that were played.
        for length in np.unique(lengths).tolist():
            rows = lengths == length
            utility[rows, :length] = self._utility(episodes[rows, :length])

        plans = np.zeros((1, len(episodes), *self._dynamics.plan_shape))
        for block_utility in utility.T:
            outcomes = np.zeros((1, len(episodes), self._dynamics.outcome_size))
            outcomes[0, :, UTILITY] = block_utility
            outcomes[0, :, CREDIT] = block_utility
            yield BestChoices(plans, outcomes)

    def _utility(self, episodes: Floats) -> Floats:
        name = f"{self._owner}'s result"
        arrays = self._dynamics.layout.block.unpack(episodes)
        result = call(self._dynamics.problem, "ceiling", arrays)
        if result is None:
            raise InputError(
                f"{self._owner} returned None. To score without a ceiling, leave the method out, "
                "or pass ceiling=False."
            )
        utility = real_array(name, result)
        if utility.shape != episodes.shape[:2]:
            raise InputError(
                f"{self._owner} returned shape {utility.shape}, but {episodes.shape[:2]} was "
                "expected: a utility for each episode and block."
            )
        require(name, utility, np.isfinite(utility), "finite")
        return utility
