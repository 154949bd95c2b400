"""A network's baselines by name, which of them a table shows, and the ceiling of its scores."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from ...arrays import Floats, Ints
from ...core.baseline import LOCAL, Rule
from ...core.outcomes import CREDIT, UTILITY
from ..packed import ARRIVALS
from ..radio import NetworkRadio
from ..scenario import NetworkScenario
from . import schedulers
from .admission import flashlinq, itlinq, itlinq_tuned
from .best_response import best_response, best_response_memory
from .episode_search import search_baseline, search_memory_size, search_next_block
from .fairness import WeightedScheduler, schedule_with_weights, with_hindsight
from .idle_pairs import schedule_busy_links
from .local_rule import local_memory_size, local_rule, local_tuning
from .matching import matching
from .max_weight import Weight, constant_weight, slack_weight, tuned_factor, weighted_plans
from .paced import paced, paced_constants, paced_memory_size
from .paper import paper, suits_paper
from .plan_cache import cached
from .pricing import pricing
from .round_robin import round_robin
from .schedulers import Scheduler


def published_baseline(scenario: NetworkScenario) -> str:
    """Return the name of the baseline that the papers on this kind of network measure against."""
    if scenario.has_packets:
        return "random" if scenario.geometry == "streets" else "max-weight"
    if suits_paper(scenario):
        return "paper"
    if scenario.geometry == "square":
        return "fplinq"
    if scenario.geometry == "hexagons":
        return "fp"
    return "matching"


def default_baselines(problem: NetworkRadio) -> list[str]:
    """Return the names of the baselines that a table shows unless others are asked for.

    They are the published baseline, the strongest central and local rivals, and the floors.
    """
    scenario = problem.scenario
    published = published_baseline(scenario)
    if scenario.has_packets:
        # `slack-weight` tunes itself, so it can be the strongest far from the presets. `silent`
        # shows how much of a score the CUEs earn alone.
        names = ["paced", "slack-weight", published, "local-rule", "random", "silent"]
    elif problem.is_fair:
        names = ["best-response", published, "round-robin", "local-rule", "random"]
    elif scenario.geometry == "square":
        rivals = ["best-response", "power-iteration"]
        names = ["search", *rivals, published, "itlinq-tuned", "local-rule", "random"]
    else:
        names = ["search", "best-response", published, "local-rule", "random"]
    return list(dict.fromkeys(names))


def ceiling_label(problem: NetworkRadio) -> str:
    """Return what a score of 1 means: "upper bound" or "best known"."""
    return "upper bound" if _has_upper_bound(problem) else "best known"


def ceiling(
    problem: NetworkRadio, blocks: Floats, memory: Floats | None = None
) -> tuple[Floats, Floats]:
    """Compute the ceiling, whose utility a score is a fraction of.

    The ceiling is the baseline `search`, given the true channel. With packets and the sum rate or
    the least rate, it is an upper bound instead: the CUEs' rates with all pairs silent, plus the
    value of every packet. A packet's value is counted in the block in which it arrives, so the
    bound holds for an episode's total, and not for each block.

    Args:
        problem: the network with its objective.
        blocks: the true packed blocks, one a row.
        memory: what `search` keeps through an episode. Without it, each block stands alone.

    Returns:
        The plans, (rows, 2, n), and their outcomes, (rows, outcome_size).
    """
    if _has_upper_bound(problem):
        plans = schedulers.silent(problem, blocks)
    else:
        plans = search_next_block(problem, blocks, memory)
    return plans, _with_every_packet(problem, blocks, problem.outcomes(blocks, plans))


def episode_ceiling(
    problem: NetworkRadio, blocks: Iterator[Floats], lengths: Ints
) -> Iterator[tuple[Floats, Floats]]:
    """Yield the ceiling's plans and outcomes for each of some episodes' true blocks.

    For the objective "fair", it reads all the blocks first and plans with hindsight.
    """
    if not problem.is_fair:
        memory = np.zeros((len(lengths), search_memory_size(problem)))
        for block in blocks:
            yield ceiling(problem, block, memory)
        return
    episodes = [block.copy() for block in blocks]
    for block, plans, utility in zip(
        episodes, *with_hindsight(problem, episodes, lengths), strict=True
    ):
        outcomes = problem.outcomes(block, plans)
        outcomes[:, UTILITY] = utility
        yield plans, _with_every_packet(problem, block, outcomes)


def _with_every_packet(problem: NetworkRadio, blocks: Floats, outcomes: Floats) -> Floats:
    """Add the value of the packets that arrive to the outcomes' utility, and return them."""
    outcomes[:, UTILITY] += problem.scenario.packet_value * blocks[:, ARRIVALS].sum(axis=1)
    outcomes[:, CREDIT] = outcomes[:, UTILITY]
    return outcomes


def _has_upper_bound(problem: NetworkRadio) -> bool:
    """The bound for packets holds only where the pairs' rates add nothing to the utility."""
    return problem.scenario.has_packets and problem.objective in ("sum-rate", "min-rate")


def _has_packets(problem: NetworkRadio) -> bool:
    return problem.scenario.has_packets


def _needs_packets(problem: NetworkRadio) -> str:
    """Return why a baseline for queues cannot play this network, or "" if it can."""
    return "" if problem.scenario.has_packets else "is for queues. Set packet_bytes."


def _scheduler_rule(scheduler: Scheduler, summary: str) -> Rule:
    """Make a baseline of a scheduler. It needs the state only to leave out the idle pairs."""
    plans = partial(schedule_busy_links, scheduler)
    return Rule(summary, plans, remembers=_has_packets)


def _weighted_rule(scheduler: WeightedScheduler, summary: str) -> Rule:
    """Make a baseline of a scheduler that weighs the links if the objective is "fair"."""
    unweighted = cached(scheduler)  # type: ignore[arg-type]

    def plans(problem: NetworkRadio, seen: Floats, state: Floats | None) -> Floats:
        if problem.is_fair:
            return schedule_with_weights(scheduler, problem, seen, state)
        return schedule_busy_links(unweighted, problem, seen, state)

    return Rule(summary, plans, remembers=lambda problem: problem.is_fair or _has_packets(problem))


def _needs_cues(problem: NetworkRadio) -> str:
    return "" if problem.scenario.cues > 0 else "needs a base station with CUEs. Set cues."


def _looks_at_one_block(problem: NetworkRadio) -> str:
    if problem.is_fair:
        return "plans each block alone, but 'fair' spans the episode. Use 'best-response'."
    return ""


def _max_weight_rule(weight: Weight, summary: str) -> Rule:
    """Make a max-weight baseline. Its factor is tuned when the baseline is bound to a network."""
    return Rule(
        summary,
        partial(weighted_plans, rule=weight),
        refusal=_needs_packets,
        prepare=lambda problem: {"factor": tuned_factor(problem.scenario, weight)},
        remembers=_has_packets,
    )


RULES = {
    "search": Rule(
        "simulated annealing over sub-bands and powers; the best known",
        search_baseline,
        refusal=_looks_at_one_block,
        remembers=_has_packets,
        memory_size=search_memory_size,
        is_ceiling=True,
    ),
    "best-response": Rule(
        "from the last plan, each link in turn takes what adds most",
        best_response,
        remembers=lambda _: True,
        memory_size=best_response_memory,
    ),
    "greedy": _scheduler_rule(
        schedulers.greedy, "strongest first, at full power where it adds most"
    ),
    "paper": replace(
        _scheduler_rule(paper, "the paper's modes and powers; three links on a sub-band"),
        refusal=_needs_cues,
    ),
    "matching": _scheduler_rule(matching, "Feng et al.: at most one pair on a sub-band"),
    "fp": _weighted_rule(schedulers.fp, "Shen and Yu's fractional programming"),
    "fplinq": _weighted_rule(schedulers.fplinq, "fractional programming, rounded to on or off"),
    "wmmse": _weighted_rule(schedulers.wmmse, "fp's sub-bands, then WMMSE's powers under the gap"),
    "power-iteration": _scheduler_rule(
        schedulers.power_iteration, "fp's sub-bands, then 30 multiplicative steps of power"
    ),
    "flashlinq": _scheduler_rule(flashlinq, "links join in order, if SIRs stay above 9 dB"),
    "itlinq": _scheduler_rule(itlinq, "links join in order, if interference is weak enough"),
    "itlinq-tuned": _scheduler_rule(itlinq_tuned, "itlinq, strongest first, with a tuned limit"),
    "best-subband": _scheduler_rule(
        schedulers.best_subband, "full power on each link's best sub-band"
    ),
    "silent": replace(
        _scheduler_rule(schedulers.silent, "the CUEs alone, at full power"), sees=LOCAL
    ),
    "round-robin": Rule(
        "the links take turns, one on each sub-band",
        round_robin,
        remembers=lambda _: True,
        sees=LOCAL,
    ),
    "pricing": Rule(
        "each link's best rate less its cost to the others",
        pricing,
        remembers=lambda _: True,
        sees=LOCAL,
    ),
    "local-rule": Rule(
        "pricing with a memory, and with tuned preferences",
        local_rule,
        prepare=lambda problem: {"tuning": local_tuning(problem.scenario, problem.objective)},
        remembers=lambda _: True,
        memory_size=local_memory_size,
        sees=LOCAL,
    ),
    "max-weight": _max_weight_rule(constant_weight, "packets: the CUEs' rates plus w x the pairs'"),
    "slack-weight": _max_weight_rule(
        slack_weight, "packets: max-weight, with w rising near a deadline"
    ),
    "paced": Rule(
        "packets: max-weight, with a price for each pair that paces its queue",
        paced,
        refusal=_needs_packets,
        prepare=lambda problem: {"constants": paced_constants(problem.scenario)},
        remembers=_has_packets,
        memory_size=paced_memory_size,
    ),
    "random": Rule(
        "a random sub-band or silence, and a random power",
        schedulers.random_plans,
        draws=True,
        sees=LOCAL,
    ),
}
