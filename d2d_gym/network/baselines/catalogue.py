"""The baselines by name, and the ceiling."""

from __future__ import annotations

import hashlib
from collections.abc import Callable
from functools import partial
from typing import TypeAlias

import numpy as np

from ..._jit.kernels import work_clock
from ...arrays import Floats
from ...core.baseline import Rule
from ...core.outcomes import CREDIT, UTILITY
from ...solvers.annealing import anneal_plans
from ...solvers.occupancy import BAND, POWER, SILENT
from ..actions import power_fractions
from ..assignment import settle
from ..channel import snr_matrices
from ..packed import ARRIVALS, CLOCK, HEARD
from ..radio import NetworkRadio
from ..scenario import NetworkScenario
from . import schedulers
from .max_weight import Weight, constant_weight, slack_weight, tuned_factor, weighted_plans
from .objective_search import refine

Scheduler: TypeAlias = Callable[[NetworkRadio, Floats], Floats]

PRICING_PERIOD = 4
_SOLVED_VALUES = 2**21  # How much of `NetworkRadio.solved` is kept.


def published_baseline(scenario: NetworkScenario) -> str:
    """Return the baseline that the papers on this kind of network measure against."""
    if scenario.has_packets:
        return "random" if scenario.geometry == "streets" else "max-weight"
    return {"square": "fplinq", "hexagons": "fp"}.get(scenario.geometry, "matching")


def default_baselines(scenario: NetworkScenario) -> list[str]:
    """Return the baselines that a table shows unless others are asked for."""
    if scenario.has_packets:
        return ["slack-weight", "max-weight", "best-subband", "random", "silent"]
    others = ["wmmse", "flashlinq", "itlinq"] if scenario.geometry == "square" else ["pricing"]
    return ["search", published_baseline(scenario), "greedy", *others, "best-subband", "random"]


def ceiling_label(problem: NetworkRadio) -> str:
    """Return what a score of 1 means."""
    bounded = problem.scenario.has_packets and problem.custom is None
    return "upper bound" if bounded else "best known"


def ceiling(problem: NetworkRadio, blocks: Floats) -> tuple[Floats, Floats]:
    """Return the plans and outcomes of the ceiling on true blocks, each block alone.

    With packets it is the CUEs alone, with each packet's value counted in the block that it
    arrives in. So it bounds an episode's total, not each block.
    """
    bounded = ceiling_label(problem) == "upper bound"
    plans = schedulers.silent(problem, blocks) if bounded else _once(_search, problem, blocks)
    outcomes = problem.outcomes(blocks, plans)
    outcomes[:, UTILITY] += problem.scenario.packet_value * blocks[:, ARRIVALS].sum(axis=1)
    outcomes[:, CREDIT] = outcomes[:, UTILITY]
    return plans, outcomes


def _random(problem: NetworkRadio, seen: Floats, rng: np.random.Generator) -> Floats:
    scenario = problem.scenario
    plans = rng.random((len(seen), 2, scenario.links))
    if scenario.power_backoffs_db is None:
        plans[:, BAND] = np.floor(plans[:, BAND] * (scenario.subbands + 1)) - 1
    else:
        choices = np.r_[0, power_fractions(scenario)]
        plans[:, BAND] = np.floor(plans[:, BAND] * scenario.subbands)
        plans[:, POWER] = choices[(plans[:, POWER] * len(choices)).astype(int)]
        plans[:, POWER, : scenario.cues] = np.maximum(plans[:, POWER, : scenario.cues], choices[1])
    return settle(plans, scenario)


def _pricing(problem: NetworkRadio, seen: Floats, state: Floats | None) -> Floats:
    """Links take turns, since all at once they would chase each other round the sub-bands."""
    scenario, rows = problem.scenario, len(seen)
    n, bands, cues = scenario.links, scenario.subbands, scenario.cues
    levels = power_fractions(scenario)
    memory = np.zeros((rows, problem.state_size)) if state is None else state
    own = memory[:, 1:].reshape(rows, n, -1)[..., HEARD : HEARD + 2 * bands, None]
    heard, cost = own[:, :, :bands], own[:, :, bands:]
    snr = snr_matrices(seen).diagonal(axis1=2, axis2=3).swapaxes(1, 2)[..., None]
    sinr = levels * snr / (1 + heard)
    gains = scenario.rate(sinr) * (sinr >= scenario.min_sinr[:, None, None])
    # A level's cost is that of one strong link which full power would cost as much.
    gains -= np.log2(1 + levels * np.expm1(np.minimum(cost * np.log(2), 500)))
    gains[:, :cues][:, ~np.eye(cues, bands, dtype=bool)] = -np.inf
    gains = gains.reshape(rows, n, -1)
    band, level = np.divmod(gains.argmax(axis=2), len(levels))
    plans = np.stack([band, levels[level]], axis=1)
    plans[:, POWER][gains.max(axis=2) <= 0] = 0
    plans[:, POWER, :cues][plans[:, POWER, :cues] == 0] = 1
    last, clock = problem.played(memory), memory[:, CLOCK, None]
    stays = (clock > 0) & ((clock + np.arange(n)) % PRICING_PERIOD > 0)
    if scenario.has_packets:
        stays &= last[:, BAND] != SILENT  # A packet cannot wait for its link's turn.
    return _finished(problem, seen, state, np.where(stays[:, None], last, plans))


def _search(problem: NetworkRadio, seen: Floats) -> Floats:
    """Anneal from the best of the other schedulers' plans, and never end below that."""
    others = [_once(other, problem, seen) for other in _SCHEDULERS]
    best = _best_of(problem, seen, others)
    annealed = best.copy()
    anneal_plans(problem.rules, seen, schedulers.minimums(problem, len(seen)), annealed)
    settle(annealed, problem.scenario)
    if problem.custom is not None:
        return refine(problem, seen, [*others, annealed, _pricing(problem, seen, None)])
    return _best_of(problem, seen, [best, annealed])


def _best_of(problem: NetworkRadio, seen: Floats, candidates: list[Floats]) -> Floats:
    best = np.argmax([problem.outcomes(seen, plans)[:, UTILITY] for plans in candidates], axis=0)
    return np.asarray(np.array(candidates)[best, np.arange(len(seen))])


def _once(scheduler: Scheduler, problem: NetworkRadio, seen: Floats) -> Floats:
    """Run a scheduler. Where nothing fades, blocks repeat, and each is solved only once."""
    scenario, solved = problem.scenario, problem.solved
    if scenario.fading != "none" or scheduler not in _SLOW or not len(seen):
        return settle(scheduler(problem, seen), scenario)
    if len(solved) * (2 * scenario.links + 32) > _SOLVED_VALUES:
        solved.clear()
    keys = [(scheduler.__name__, hashlib.sha256(b[:ARRIVALS].tobytes()).digest()) for b in seen]
    new = {key: row for row, key in enumerate(keys) if key not in solved}
    if new:
        began = work_clock() + problem.saved_s
        plans = settle(scheduler(problem, seen[list(new.values())]), scenario)
        seconds = work_clock() + problem.saved_s - began
        solved.update((key, (own, seconds / len(new))) for key, own in zip(new, plans, strict=True))
        problem.saved_s -= seconds
    problem.saved_s += sum(solved[key][1] for key in keys)
    return np.array([solved[key][0] for key in keys])


def _scheduled(
    scheduler: Scheduler, problem: NetworkRadio, seen: Floats, state: Floats | None
) -> Floats:
    """Run a scheduler on a channel from which the pairs with empty queues are gone."""
    blocks, cues = seen, problem.scenario.cues
    if problem.scenario.has_packets and state is not None:
        busy, blocks = problem.backlogs(seen, state)[0] > 0, seen.copy()
        busy[:, :cues] = True
        snr_matrices(blocks)[:] *= busy[:, None, :, None] & busy[:, None, None, :]
    return _finished(problem, seen, state, _once(scheduler, problem, blocks))


def _finished(problem: NetworkRadio, seen: Floats, state: Floats | None, plans: Floats) -> Floats:
    if problem.scenario.has_packets and state is not None:
        plans[:, POWER] *= problem.backlogs(seen, state)[0] > 0
    return settle(plans, problem.scenario)


def _has_packets(problem: NetworkRadio) -> bool:
    return problem.scenario.has_packets


def _blockwise(scheduler: Scheduler, summary: str) -> Rule:
    plans = partial(_scheduled, scheduler)
    return Rule(summary, plans, remembers=_has_packets, is_ceiling=scheduler is _search)


def _weighted(weight: Weight, summary: str) -> Rule:
    return Rule(
        summary,
        partial(weighted_plans, rule=weight),
        lambda problem: "" if _has_packets(problem) else "is for queues. Set packet_bytes.",
        prepare=lambda problem: {"factor": tuned_factor(problem.scenario, weight)},
        remembers=_has_packets,
    )


_SCHEDULERS = (
    schedulers.silent,
    schedulers.best_subband,
    schedulers.greedy,
    schedulers.matching,
    schedulers.fp,
    schedulers.fplinq,
    schedulers.wmmse,
    schedulers.flashlinq,
    schedulers.itlinq,
)
_SLOW = (_search, schedulers.fp, schedulers.fplinq, schedulers.wmmse)

RULES = {
    "search": _blockwise(_search, "simulated annealing over sub-bands and powers; the best known"),
    "greedy": _blockwise(schedulers.greedy, "strongest first, at full power where it adds most"),
    "matching": _blockwise(schedulers.matching, "Feng et al.: at most one pair on a sub-band"),
    "fp": _blockwise(schedulers.fp, "Shen and Yu's fractional programming"),
    "fplinq": _blockwise(schedulers.fplinq, "fractional programming, rounded to on or off"),
    "wmmse": _blockwise(schedulers.wmmse, "fp's sub-bands, then WMMSE's powers under the gap"),
    "flashlinq": _blockwise(schedulers.flashlinq, "links join in order, if SIRs stay above 9 dB"),
    "itlinq": _blockwise(schedulers.itlinq, "links join in order, if interference is weak enough"),
    "best-subband": _blockwise(schedulers.best_subband, "full power on each link's best sub-band"),
    "silent": _blockwise(schedulers.silent, "the CUEs alone, at full power"),
    "pricing": Rule(
        "each link's best rate less its cost to the others", _pricing, remembers=lambda _: True
    ),
    "max-weight": _weighted(constant_weight, "packets: the CUEs' rates plus w x the pairs'"),
    "slack-weight": _weighted(slack_weight, "packets: max-weight, with w rising near a deadline"),
    "random": Rule("a random sub-band or silence, and a random power", _random, draws=True),
}
