"""The baselines by name."""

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


def _one_pair(problem: CellRadio) -> str:
    reason = "is for one pair. With many pairs, use 'reuse-first' or 'mode-search'."
    return reason if problem.scenario.multi_pair else ""


def _many_pairs(problem: CellRadio) -> str:
    reason = "is for many pairs. Here, use 'optimal' or 'best-mode'."
    return "" if problem.scenario.multi_pair else reason


def _one_pair_with(objective: str, otherwise: str) -> Callable[[CellRadio], str]:
    reason = f"is for the objective {objective!r}. With another, use {otherwise!r}."
    return lambda problem: _one_pair(problem) or ("" if problem.objective == objective else reason)


def _pays_to_switch(problem: CellRadio) -> bool:
    return problem.scenario.switching_cost > 0


RULES = {
    "paper": Rule(
        "the paper's framework: its mode rule, then its solver for that mode", paper_plans
    ),
    "best-mode": Rule(
        "the paper's three solvers, with the best mode picked afterwards", best_mode, _one_pair
    ),
    "best-mode-margin": Rule(
        "best-mode with a tuned safety margin, aware of the switching cost",
        best_mode_margin,
        _one_pair,
        prepare=lambda problem: {"margin_db": tune_margin(problem)},
        remembers=_pays_to_switch,
    ),
    "optimal": Rule(
        "the best allowed mode, with globally optimal powers or shares",
        optimal_plans,
        optimum_refusal,
        is_ceiling=True,
        sees_truth=True,
    ),
    "mode-search": Rule(
        "many pairs: a search over modes with optimised powers; the best known",
        mode_search,
        _many_pairs,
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
        "best-mode, with reuse powers also from interference pricing", best_mode_pricing, _one_pair
    ),
    "expected-utility": Rule(
        "the best plan over draws of the present channel, given the CSI so far",
        expected_utility,
        _one_pair_with("sum-rate", otherwise="best-mode-margin"),
        remembers=_pays_to_switch,
        memory_size=MEMORY_SIZE,
    ),
    "target-search": Rule(
        "energy: a coarse search over SINR targets and shares, at the least powers",
        target_search,
        _one_pair_with("energy", otherwise="best-mode-pricing"),
    ),
    "reuse-first": Rule(
        "many pairs: all reuse but the most entangled; powers by interference pricing",
        reuse_first,
        _many_pairs,
    ),
}


def default_baselines(problem: CellRadio) -> list[str]:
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
