"""The problems that `unrolled` suits, its tuned settings and its memory estimate."""

from __future__ import annotations

from typing import TYPE_CHECKING

from .. import memory
from ..description import Algorithm, Settings
from ..problem_facts import MANY_PAIRS, NETWORK, ProblemFacts
from .network import UNROLLED_NETWORK

if TYPE_CHECKING:
    from ..shared.learner import Job, Learner


def _make_learner(job: Job) -> Learner:
    from .learner import UnrolledLearner

    return UnrolledLearner(job)


def _objection(problem: ProblemFacts) -> str | None:
    if not problem.maximises_sum_rate:
        return "is for the sum rate"
    if not problem.is_network:
        if problem.actions == "powers" and problem.reuse == "downlink":
            return None
        return "is for cells with actions='powers' and downlink reuse"
    has_its_spaces = problem.actions == "levels" and problem.observation == "gains"
    has_extras = problem.has_cues or problem.has_minimums or problem.has_packets
    if problem.subbands == 1 and has_its_spaces and not has_extras:
        return None
    return (
        "is for networks with one sub-band, actions='levels' and observation='gains', and no "
        "CUEs, minimums or packets"
    )


def _estimate_memory(problem: ProblemFacts, settings: Settings) -> memory.MemoryEstimate:
    layers = settings["layers"]
    most_links = min(problem.links * settings["growth"], max(problem.links, 64))
    bytes_per_link = 8 * (4 * most_links + 8 * sum(layers))
    estimate = memory.base_estimate(problem, settings, memory.message_passing_weights(layers))
    estimate["envs", "layers"] = settings["envs"] * most_links * bytes_per_link
    return estimate


UNROLLED = Algorithm(
    name="unrolled",
    summary="rounds of messages between any number of links on one band",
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
)
