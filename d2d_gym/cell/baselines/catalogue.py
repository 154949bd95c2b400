"""The baselines by name."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from ...errors import InputError, one_of, whole_number
from ...files.scenario_files import ScenarioLike, load_scenario
from ..allocation import Allocation, unpack_allocation
from ..channel import Channel, pack_channel
from ..packed import Floats
from ..problem import Objective, Problem
from . import simple
from .expected_utility import MEMORY_SIZE, expected_utility
from .framework import paper_plans
from .margin import best_mode_margin, tune_margin
from .mode_search import mode_search
from .optimum import (
    best_mode,
    best_mode_pricing,
    optimal_candidates,
    optimal_plans,
    optimum_refusal,
    target_search,
)
from .reuse_first import reuse_first


@dataclass(frozen=True)
class _Entry:
    """A baseline.

    Attributes:
        plans: `plans(problem, blocks, ...)`. It gets `last_modes` if it weighs the switching cost,
            `memory` if it keeps one, and the keywords that `prepare(problem, seed)` returns.
        refusal: says why it does not apply to a problem, and what does; else returns "".
    """

    summary: str
    plans: Callable[..., Floats]
    refusal: Callable[[Problem], str] = lambda problem: ""
    prepare: Callable[[Problem, int], dict[str, Any]] = lambda problem, seed: {}
    weighs_switching: bool = False
    memory_size: int = 0


def _one_pair(problem: Problem) -> str:
    reason = "is for one pair. With many pairs, use 'reuse-first' or 'mode-search'."
    return reason if problem.scenario.multi_pair else ""


def _many_pairs(problem: Problem) -> str:
    reason = "is for many pairs. Here, use 'optimal' or 'best-mode'."
    return "" if problem.scenario.multi_pair else reason


def _one_pair_with(objective: str, otherwise: str) -> Callable[[Problem], str]:
    reason = f"is for the objective {objective!r}. With another, use {otherwise!r}."
    return lambda problem: _one_pair(problem) or ("" if problem.objective == objective else reason)


_TABLE = {
    "paper": _Entry(
        "the paper's framework: its mode rule, then its solver for that mode", paper_plans
    ),
    "best-mode": _Entry(
        "the paper's three solvers, with the best mode picked afterwards", best_mode, _one_pair
    ),
    "best-mode-margin": _Entry(
        "best-mode with a tuned safety margin, aware of the switching cost",
        best_mode_margin,
        _one_pair,
        prepare=lambda problem, seed: {"margin_db": tune_margin(problem)},
        weighs_switching=True,
    ),
    "optimal": _Entry(
        "the best allowed mode, with globally optimal powers or shares",
        optimal_plans,
        optimum_refusal,
    ),
    "mode-search": _Entry(
        "many pairs: a search over modes with optimised powers; the best known",
        mode_search,
        _many_pairs,
    ),
    "distance-only": _Entry(
        "direct if the pair is within 50 m, else cellular; the paper's solvers",
        simple.distance_only,
    ),
    "always-cellular": _Entry("cellular mode with the best shares", simple.always_cellular),
    "always-reuse": _Entry("reuse mode with vertex search", simple.always_reuse),
    "wmmse": _Entry("reuse mode with WMMSE powers, which know no minimums", simple.wmmse_reuse),
    "full-power": _Entry("reuse mode at the maximum powers", simple.full_power),
    "random": _Entry(
        "a random allowed mode, and powers uniform over 60 dB",
        simple.random_plans,
        prepare=lambda problem, seed: {"rng": np.random.default_rng(seed)},
    ),
    "best-mode-pricing": _Entry(
        "best-mode, with reuse powers also from interference pricing", best_mode_pricing, _one_pair
    ),
    "expected-utility": _Entry(
        "the best plan over draws of the present channel, given the CSI so far",
        expected_utility,
        _one_pair_with("sum-rate", otherwise="best-mode-margin"),
        weighs_switching=True,
        memory_size=MEMORY_SIZE,
    ),
    "target-search": _Entry(
        "energy: a coarse search over SINR targets and shares, at the least powers",
        target_search,
        _one_pair_with("energy", otherwise="best-mode-pricing"),
    ),
    "reuse-first": _Entry(
        "many pairs: all reuse but the most entangled; powers by interference pricing",
        reuse_first,
        _many_pairs,
    ),
}
BASELINES = {name: entry.summary for name, entry in _TABLE.items()}


def decide(
    name: str,
    channel: Channel,
    scenario: ScenarioLike = None,
    objective: Objective = "sum-rate",
    seed: int = 0,
) -> Allocation:
    """Return a baseline's allocation for each block of a channel, taken on its own.

    `seed` matters to `random` only.
    """
    problem = Problem(load_scenario(scenario), objective)
    blocks, n = pack_channel(channel, problem.scenario), problem.scenario.links
    plans = Baseline(name, problem, seed)(blocks.reshape(-1, n + 2, n))
    return unpack_allocation(plans.reshape(*channel.shape, 4, n), problem.scenario)


def default_baselines(problem: Problem) -> list[str]:
    """Return the baselines that a table shows unless others are asked for."""
    scenario = problem.scenario
    if scenario.multi_pair:
        simple_rules = ["always-reuse", "wmmse", "full-power", "random"]
        return ["paper", "mode-search", *simple_rules, "reuse-first"]
    margin = ["best-mode-margin"] if scenario.has_memory else []
    optimal = [] if problem.custom else ["optimal"]
    rival = "target-search" if problem.objective == "energy" else "best-mode-pricing"
    if problem.objective == "sum-rate" and scenario.has_memory:
        rival = "expected-utility"
    return ["paper", "best-mode", *margin, *optimal, "random", rival]


def ceiling_candidates(problem: Problem, blocks: Floats) -> Floats:
    """Return the best plans, (choices, rows, 4, n): each mode's for one pair, else just one."""
    if problem.scenario.multi_pair:
        return mode_search(problem, blocks)[None]
    return optimal_candidates(problem, blocks)


class Baseline:
    """A baseline bound to a problem: a function from packed blocks to plans.

    Attributes:
        remembers: whether its plans depend on the episode so far.
        memory_size: how many numbers it keeps for each episode.
    """

    def __init__(self, name: str, problem: Problem, seed: int = 0) -> None:
        self.name, self.problem = one_of("baseline", name, BASELINES), problem
        entry = _TABLE[name]
        if reason := entry.refusal(problem):
            raise InputError(f"{name!r} {reason}")
        self._prepared = entry.prepare(problem, whole_number("seed", seed, 0))
        self.memory_size = entry.memory_size
        switches = entry.weighs_switching and problem.scenario.switching_cost > 0
        self.remembers = switches or self.memory_size > 0

    def __call__(
        self, blocks: Floats, last_modes: Floats | None = None, memory: Floats | None = None
    ) -> Floats:
        """Return plans, (rows, 4, n). Without the last two arguments each block stands alone.

        Args:
            last_modes: (rows, n), with -1 where there is none.
            memory: (rows, memory_size), zeros at an episode's start. It is updated in place.
        """
        entry, keywords = _TABLE[self.name], dict(self._prepared)
        if entry.weighs_switching:
            none = np.full((len(blocks), self.problem.scenario.links), -1.0)
            keywords["last_modes"] = none if last_modes is None else last_modes
        if self.memory_size:
            empty = np.zeros((len(blocks), self.memory_size))
            keywords["memory"] = empty if memory is None else memory
        return entry.plans(self.problem, blocks, **keywords)
