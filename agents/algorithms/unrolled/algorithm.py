"""The problems that `unrolled` suits, its tuned settings and its memory estimate."""

from __future__ import annotations

from typing import TYPE_CHECKING

from d2d_gym.envs.registry import bare_task, make_env

from .. import memory
from ..description import Algorithm, Settings
from ..problem_facts import MANY_PAIRS, NETWORK, ProblemFacts, facts_of
from .network import UNROLLED_NETWORK

if TYPE_CHECKING:
    from ..shared.learner import Job, Learner


# Changes to the tuned settings on a network where it does more than set the powers on one band.
_ROUTE_SETTINGS = {
    "steps": 100_000,
    "envs": 16,
    "layers": [24] * 6,
    "learning_rate": 5e-3,
    "muon_rate": 0.015,
    "episode_blocks": 5,
}
_ROUTE_BATCHES = 16  # As in route_learner.py, which imports torch.


def _chooses_routes(problem: ProblemFacts) -> bool:
    """Tell whether a problem is a network that needs more than powers on one plain band."""
    is_one_plain_band = (
        problem.subbands == 1
        and problem.actions == "levels"
        and problem.maximises_sum_rate
        and not (problem.has_cues or problem.has_minimums or problem.scales_by_service)
    )
    return problem.is_network and not is_one_plain_band


def _make_learner(job: Job) -> Learner:
    from .learner import UnrolledLearner
    from .route_learner import RouteLearner

    with make_env(job.env_id, **job.keywords) as env:
        problem = facts_of(bare_task(env))
    return RouteLearner(job) if _chooses_routes(problem) else UnrolledLearner(job)


def _problem_settings(problem: ProblemFacts) -> Settings:
    if not _chooses_routes(problem):
        return {}
    if problem.is_fair:  # The links' totals must have time to drift apart.
        return _ROUTE_SETTINGS | {"episode_blocks": 50}
    return _ROUTE_SETTINGS


def _objection(problem: ProblemFacts) -> str | None:
    if not (problem.maximises_sum_rate or problem.is_fair):
        return "is for the sum rate, and on a network also for the objective 'fair'"
    if not problem.is_network:
        if problem.actions == "powers" and problem.reuse == "downlink":
            return None
        return "is for cells with actions='powers' and downlink reuse"
    if problem.has_packets:
        return "is for networks without packets"
    if problem.observation != "gains":
        return "needs observation='gains' on a network"
    if problem.has_minimums and problem.actions != "powers":
        return "needs actions='powers' on a network with minimums"
    return None


def _estimate_memory(problem: ProblemFacts, settings: Settings) -> memory.MemoryEstimate:
    layers = settings["layers"]
    most_links = min(problem.links * settings["growth"], max(problem.links, 64))
    bytes_per_link = 8 * (4 * most_links + 8 * sum(layers))
    estimate = memory.base_estimate(problem, settings, memory.message_passing_weights(layers))
    estimate["envs", "layers"] = settings["envs"] * most_links * bytes_per_link
    if _chooses_routes(problem):
        estimate["envs",] *= _ROUTE_BATCHES
        estimate["envs", "layers"] *= 2 * problem.subbands  # A pair may have two routes.
    return estimate


UNROLLED = Algorithm(
    name="unrolled",
    summary="rounds of messages between any number of links, which see all gains",
    network=UNROLLED_NETWORK,
    make_learner=_make_learner,
    estimate_memory=_estimate_memory,
    example_env="D2D/MultiPair-v0",
    actions=("powers", "levels"),
    problem_kinds=(MANY_PAIRS, NETWORK),
    requires_native_env=True,
    objection=_objection,
    settings={
        "steps": 600_000,
        "envs": 128,
        "threads": 1,
        "layers": [32, 32, 32, 32],  # Each layer is one round of messages.
        "learning_rate": 3e-3,
        "muon_rate": 0.01,  # The hidden layers' learning rate. With 0, Adam moves them too.
        "growth": 4,  # A cell is also learnt with 2, 3, ... up to this many times its pairs.
        "episode_blocks": 10,  # Short episodes show more layouts.
    },
    network_settings={"steps": 60_000, "envs": 32, "episode_blocks": 1, "growth": 1},
    problem_settings=_problem_settings,
)
