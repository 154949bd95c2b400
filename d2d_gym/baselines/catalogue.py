"""The baselines by name."""

from __future__ import annotations

import numpy as np

from ..errors import InputError, one_of, whole_number
from ..radio.allocation import Allocation, unpack_allocation
from ..radio.channel import Channel, pack_channel
from ..radio.packed import CELLULAR, CREDIT, DEDICATED, FACTS, POWER, REUSE, Floats
from ..radio.problem import Objective, Problem
from ..radio.scenario_files import ScenarioLike, load_scenario
from ..solvers.weighted_mmse import wmmse
from .framework import (
    POWER_RANGE_DB,
    complete,
    may_be_dedicated,
    new_plans,
    paper_plans,
    solve_modes,
)
from .margin import margin_candidates, pick_modes, tune_margin
from .mode_search import mode_search_batch
from .optimum import (
    best_of,
    optimal_candidates,
    price_candidates,
    require_optimum,
    vertex_candidates,
)
from .two_tier import PAIR

BASELINES = {
    "paper": "the paper's framework: its mode rule, then its solver for that mode",
    "best-mode": "the paper's three solvers, with the best mode picked afterwards",
    "best-mode-margin": "best-mode with a tuned safety margin, aware of the switching cost",
    "optimal": "the best allowed mode, with globally optimal powers or shares",
    "mode-search": "many pairs: a search over modes with optimised powers; the best known",
    "distance-only": "direct if the pair is within 50 m, else cellular; the paper's solvers",
    "always-cellular": "cellular mode with the best shares",
    "always-reuse": "reuse mode with vertex search",
    "wmmse": "reuse mode with WMMSE powers, which know no minimums",
    "full-power": "reuse mode at the maximum powers",
    "random": "a random allowed mode, and powers uniform over 60 dB",
}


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
        return ["paper", "mode-search", "always-reuse", "wmmse", "full-power", "random"]
    margin = ["best-mode-margin"] if scenario.has_memory else []
    optimal = [] if problem.custom else ["optimal"]
    return ["paper", "best-mode", *margin, *optimal, "random"]


def ceiling_candidates(problem: Problem, blocks: Floats) -> Floats:
    """Return the best plans, (choices, rows, 4, n): each mode's for one pair, else just one."""
    if problem.scenario.multi_pair:
        return Baseline("mode-search", problem)(blocks)[None]
    plans = optimal_candidates(problem, blocks)
    if problem.custom is not None:  # Either solver's plan may suit it better.
        others = vertex_candidates(problem, blocks)
        own, other = (price_candidates(problem, blocks, p)[..., CREDIT] for p in (plans, others))
        plans[other > own] = others[other > own]
    return plans


class Baseline:
    """A baseline bound to a problem: a function from packed blocks to plans.

    Attributes:
        remembers: whether its plans depend on the episode so far.
        memory_size: how many numbers it keeps for each episode.
    """

    def __init__(self, name: str, problem: Problem, seed: int = 0) -> None:
        self.name, self.problem = one_of("baseline", name, BASELINES), problem
        if name == "optimal":
            require_optimum(problem)
        if problem.scenario.multi_pair and name.startswith("best-mode"):
            raise InputError(f"{name!r} is for one pair. With many pairs, use 'mode-search'.")
        if not problem.scenario.multi_pair and name == "mode-search":
            raise InputError("'mode-search' is for many pairs. Here, use 'optimal' or 'best-mode'.")
        self.margin_db = tune_margin(problem) if name == "best-mode-margin" else 0.0
        self._rng = np.random.default_rng(whole_number("seed", seed, 0))
        self.remembers = name == "best-mode-margin" and problem.scenario.switching_cost > 0
        self.memory_size = 0

    def __call__(
        self, blocks: Floats, last_modes: Floats | None = None, memory: Floats | None = None
    ) -> Floats:
        """Return plans, (rows, 4, n). Without the last two arguments each block stands alone.

        Args:
            last_modes: (rows, n), with -1 where there is none.
            memory: (rows, memory_size), zeros at an episode's start. It is updated in place.
        """
        problem, rows = self.problem, len(blocks)
        match self.name:
            case "paper":
                return paper_plans(problem, blocks)
            case "best-mode":
                return best_of(problem, blocks, vertex_candidates(problem, blocks))
            case "optimal":
                return best_of(problem, blocks, optimal_candidates(problem, blocks))
            case "best-mode-margin":
                plans, credit = margin_candidates(problem, blocks, self.margin_db)
                last = np.full(rows, -1.0) if last_modes is None else last_modes[:, PAIR]
                return np.asarray(plans[pick_modes(problem, credit, last), np.arange(rows)])
            case "mode-search":
                return self._mode_search(blocks)
            case "distance-only":
                distance_m = blocks[:, FACTS, -problem.scenario.pairs :]
                near = distance_m <= problem.scenario.dedicated_distance_m
                modes = np.where(near, REUSE, CELLULAR)
                modes[may_be_dedicated(blocks, near)] = DEDICATED
                return solve_modes(problem, blocks, new_plans(problem, rows, modes))
            case "always-cellular":
                return complete(problem, blocks, new_plans(problem, rows, CELLULAR))
            case "always-reuse":
                return solve_modes(problem, blocks, new_plans(problem, rows, REUSE))
            case "random":
                return self._random(blocks)
        return self._all_reuse(blocks, use_wmmse=self.name == "wmmse")

    def _all_reuse(self, blocks: Floats, use_wmmse: bool) -> Floats:
        plans = new_plans(self.problem, len(blocks), REUSE)
        if use_wmmse:
            plans[:, POWER] = wmmse(blocks[:, : self.problem.scenario.links], 1, 1).powers
        return complete(self.problem, blocks, plans)

    def _random(self, blocks: Floats) -> Floats:
        n, pairs = self.problem.scenario.links, self.problem.scenario.pairs
        draws = self._rng.random((len(blocks), 3 * pairs + n))
        scores = draws[:, n:].reshape(len(blocks), pairs, 3)
        modes = scores[..., :DEDICATED].argmax(axis=-1)
        modes[may_be_dedicated(blocks, scores.argmax(axis=-1) == DEDICATED)] = DEDICATED
        plans = new_plans(self.problem, len(blocks), modes)
        plans[:, POWER] = 10 ** (-POWER_RANGE_DB * draws[:, :n] / 10)
        return complete(self.problem, blocks, plans)

    def _mode_search(self, blocks: Floats) -> Floats:
        """Search from the paper's plan; never end below it, `wmmse` or `always-reuse`."""
        problem = self.problem
        paper = paper_plans(problem, blocks)
        searched = paper.copy()
        problem.run(mode_search_batch, 5.0 * problem.scenario.links**3, blocks, searched)
        reuse = solve_modes(problem, blocks, new_plans(problem, len(blocks), REUSE))
        candidates = np.array([searched, paper, reuse, self._all_reuse(blocks, use_wmmse=True)])
        best = np.argmax([problem.price(blocks, plans)[:, CREDIT] for plans in candidates], axis=0)
        return np.asarray(candidates[best, np.arange(len(blocks))])
