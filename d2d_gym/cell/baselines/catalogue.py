"""The cell's baselines by name, with the problems that each applies to.

A refusal function returns the reason why a baseline does not apply to a problem, or "" if it does.
The reason follows the baseline's name in the error message.
"""

from __future__ import annotations

from collections.abc import Callable

from ...core.baseline import Rule
from ..radio import CellRadio
from . import simple
from .expected_utility import MEMORY_SIZE, expected_utility
from .framework import paper_plans
from .margin import best_mode_margin, tune_margin
from .mode_search import mode_search
from .optimum import best_mode, best_mode_pricing, optimal_plans, optimum_refusal, target_search
from .reuse_first import reuse_first


def _needs_one_pair(problem: CellRadio) -> str:
    if problem.scenario.multi_pair:
        return "is for one pair. With many pairs, use 'reuse-first' or 'mode-search'."
    return ""


def _needs_many_pairs(problem: CellRadio) -> str:
    if not problem.scenario.multi_pair:
        return "is for many pairs. Here, use 'optimal' or 'best-mode'."
    return ""


def _needs_one_pair_and(objective: str, otherwise: str) -> Callable[[CellRadio], str]:
    """Make the refusal of a baseline for one objective. It suggests the baseline `otherwise`."""

    def refusal(problem: CellRadio) -> str:
        if problem.scenario.multi_pair:
            return _needs_one_pair(problem)
        if problem.objective != objective:
            return f"is for the objective {objective!r}. With another, use {otherwise!r}."
        return ""

    return refusal


def _has_switching_cost(problem: CellRadio) -> bool:
    return problem.scenario.switching_cost > 0


RULES = {
    "paper": Rule(
        "the paper's framework: its mode rule, then its solver for that mode", paper_plans
    ),
    "best-mode": Rule(
        "the paper's three solvers, with the best mode picked afterwards",
        best_mode,
        refusal=_needs_one_pair,
    ),
    "best-mode-margin": Rule(
        "best-mode with a tuned safety margin, aware of the switching cost",
        best_mode_margin,
        refusal=_needs_one_pair,
        prepare=lambda problem: {"margin_db": tune_margin(problem)},
        remembers=_has_switching_cost,
    ),
    "optimal": Rule(
        "the best allowed mode, with globally optimal powers or shares",
        optimal_plans,
        refusal=optimum_refusal,
        is_ceiling=True,
        sees_truth=True,
    ),
    "mode-search": Rule(
        "many pairs: a search over modes with optimised powers; the best known",
        mode_search,
        refusal=_needs_many_pairs,
        is_ceiling=True,
    ),
    "distance-only": Rule(
        "direct if the pair is within 50 m, else cellular; the paper's solvers",
        simple.distance_only,
    ),
    "always-cellular": Rule("cellular mode with the best shares", simple.always_cellular),
    "always-reuse": Rule("reuse mode with vertex search", simple.always_reuse),
    "wmmse": Rule("reuse mode with WMMSE powers, which know no minimums", simple.wmmse_reuse),
    "full-power": Rule("reuse mode at the maximum powers", simple.full_power),
    "random": Rule(
        "a random allowed mode, and powers uniform over 60 dB",
        simple.random_plans,
        draws=True,
    ),
    "best-mode-pricing": Rule(
        "best-mode, with reuse powers also from interference pricing",
        best_mode_pricing,
        refusal=_needs_one_pair,
    ),
    "expected-utility": Rule(
        "the best plan over draws of the present channel, given the CSI so far",
        expected_utility,
        refusal=_needs_one_pair_and("sum-rate", otherwise="best-mode-margin"),
        remembers=_has_switching_cost,
        memory_size=MEMORY_SIZE,
    ),
    "target-search": Rule(
        "energy: a coarse search over SINR targets and shares, at the least powers",
        target_search,
        refusal=_needs_one_pair_and("energy", otherwise="best-mode-pricing"),
    ),
    "reuse-first": Rule(
        "many pairs: all reuse but the most entangled; powers by interference pricing",
        reuse_first,
        refusal=_needs_many_pairs,
    ),
}


def default_baselines(problem: CellRadio) -> list[str]:
    """Return the names of the baselines that a table shows unless others are asked for.

    The last is a practical baseline that suits the objective and the CSI, for an agent to beat.
    """
    scenario = problem.scenario
    if scenario.multi_pair:
        simple_rules = ["always-reuse", "wmmse", "full-power", "random"]
        return ["paper", "mode-search", *simple_rules, "reuse-first"]

    names = ["paper", "best-mode"]
    if scenario.has_memory:
        names.append("best-mode-margin")
    if not problem.custom:
        names.append("optimal")
    names.append("random")
    if problem.objective == "energy":
        names.append("target-search")
    elif problem.objective == "sum-rate" and scenario.has_memory:
        names.append("expected-utility")
    else:
        names.append("best-mode-pricing")
    return names
