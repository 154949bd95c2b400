"""The problems that `graph` suits, its tuned settings and its memory estimate."""

from __future__ import annotations

from typing import TYPE_CHECKING

from .. import memory
from ..description import Algorithm, Settings
from ..problem_facts import MANY_PAIRS, ONE_PAIR, ProblemFacts
from .network import GRAPH_NETWORK

if TYPE_CHECKING:
    from ..shared.learner import Job, Learner


def _make_learner(job: Job) -> Learner:
    from .learner import GraphLearner

    return GraphLearner(job)


def _estimate_memory(problem: ProblemFacts, settings: Settings) -> memory.MemoryEstimate:
    layers = settings["layers"]
    bytes_per_link = 4 * (3 * problem.links * max(layers) + 4 * sum(layers))
    estimate = memory.base_estimate(problem, settings, memory.message_passing_weights(layers))
    estimate["tries", "envs"] = memory.preview_bytes(problem, settings)
    estimate["envs", "layers"] = settings["envs"] * problem.links * bytes_per_link
    return estimate


GRAPH = Algorithm(
    name="graph",
    summary="one network shared by all links, for any number of pairs",
    network=GRAPH_NETWORK,
    make_learner=_make_learner,
    estimate_memory=_estimate_memory,
    example_env="D2D/MultiPair-v0",
    actions=("powers",),
    problem_kinds=(ONE_PAIR, MANY_PAIRS),
    requires_native_env=True,
    settings={
        "steps": 500_000,
        "envs": 64,
        "threads": 1,
        "layers": [48, 48, 48],  # Each layer is one round of messages.
        "learning_rate": 3e-3,
        "tries": 16,  # Samples of the joint action on each block.
        "spread": 0.1,  # The least standard deviation of the powers at the start.
        "final_spread": 0.005,  # The same at the end.
        "ent_coef": 0.01,  # The weight of the modes' entropy.
        "episode_blocks": 10,  # Short episodes show more layouts.
    },
    least={"tries": 2, "spread": 1e-4, "final_spread": 1e-4},
)
