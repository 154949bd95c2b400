"""The problems that `links` suits, its tuned settings and its memory estimate."""

from __future__ import annotations

from typing import TYPE_CHECKING

from .. import memory
from ..description import Algorithm, Settings
from ..problem_facts import NETWORK, ProblemFacts
from .network import LINKS_NETWORK

if TYPE_CHECKING:
    from ..shared.learner import Job, Learner


def _make_learner(job: Job) -> Learner:
    from .learner import LinksLearner

    return LinksLearner(job)


def _objection(problem: ProblemFacts) -> str | None:
    return None if problem.maximises_sum_rate else "is for the sum rate"


def _estimate_memory(problem: ProblemFacts, settings: Settings) -> memory.MemoryEstimate:
    layers = settings["layers"]
    bytes_per_subband = 4 * (4 * problem.links * sum(layers) + 20 * problem.policy_outputs)
    estimate = memory.base_estimate(problem, settings, memory.message_passing_weights(layers))
    estimate["envs", "layers"] = settings["envs"] * problem.subbands * bytes_per_subband
    return estimate


LINKS = Algorithm(
    name="links",
    summary="one policy for all links of a network, each on its own observation",
    network=LINKS_NETWORK,
    make_learner=_make_learner,
    estimate_memory=_estimate_memory,
    example_env="D2D/Underlay-v0",
    actions=("levels",),
    problem_kinds=(NETWORK,),
    requires_native_env=True,
    objection=_objection,
    settings={
        "steps": 250_000,
        "envs": 64,
        "threads": 1,
        "layers": [48, 48, 48],
        "learning_rate": 3e-3,
        "muon_rate": 0.01,  # The hidden layers' learning rate. With 0, Adam moves them too.
        "ent_coef": 2.0,  # The entropy bonus at the start, in bit/s/Hz.
        "final_ent_coef": 0.1,  # The same at the end.
        "move_bonus": 0.0,  # A bonus in bit/s/Hz for leaving a sub-band.
        "level_bonus": 0.0,  # The same for each power level that a pair goes up.
        "cue_level_cost": 0.0,  # The same for each power level that a CUE goes down.
        "urgency": 0.17,  # With packets, the bits of a fresh packet get this share of its value.
    },
    packet_settings={"ent_coef": 0.5, "final_ent_coef": 0.02},
)
