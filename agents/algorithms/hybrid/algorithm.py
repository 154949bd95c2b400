"""The problems that `hybrid` suits, its tuned settings and its memory estimate."""

from __future__ import annotations

from typing import TYPE_CHECKING

from .. import memory
from ..description import Algorithm, Settings
from ..problem_facts import ONE_PAIR, ProblemFacts
from .network import HYBRID_NETWORK

if TYPE_CHECKING:
    from ..shared.learner import Job, Learner


def _make_learner(job: Job) -> Learner:
    from .learner import HybridLearner

    return HybridLearner(job)


def _estimate_memory(problem: ProblemFacts, settings: Settings) -> memory.MemoryEstimate:
    inputs = problem.observation_size
    layers = settings["layers"]
    weights = memory.perceptron_weights(inputs, layers, problem.policy_outputs)
    row_bytes = memory.perceptron_row_bytes(inputs, layers, problem.policy_outputs, networks=1)
    estimate = memory.base_estimate(problem, settings, weights)
    estimate["tries", "envs"] = memory.preview_bytes(problem, settings)
    estimate["envs", "layers"] = settings["envs"] * row_bytes
    return estimate


HYBRID = Algorithm(
    name="hybrid",
    summary="a mode plus continuous powers, for one pair",
    network=HYBRID_NETWORK,
    make_learner=_make_learner,
    estimate_memory=_estimate_memory,
    example_env="D2D/TwoTier-v0",
    actions=("powers", "hybrid", "full", "levels"),
    problem_kinds=(ONE_PAIR,),
    requires_native_env=True,
    settings={
        "steps": 3_000_000,
        "envs": 512,
        "threads": 1,
        "layers": [128, 128, 128],
        "learning_rate": 4e-3,
        "muon_rate": 0.02,  # The hidden layers' learning rate. With 0, Adam moves them too.
        "gamma": 0.0,
        "tries": 4,  # Samples of each mode's continuous action on each block.
        "spread": 0.15,  # The least standard deviation of those samples at the start.
        "final_spread": 0.003,  # The same at the end.
        "relative": True,  # With exact CSI, raise the actions to what the minimum rates require.
        "exploration": 0.1,  # The share of steps that take a random mode. It matters if gamma > 0.
    },
    history_settings={"final_spread": 0.02, "gamma": 0.7},
    first_release_settings={"envs": 256, "tries": 8, "muon_rate": 0.0, "relative": False},
    least={"tries": 2, "spread": 1e-4, "final_spread": 1e-4},
    most={"exploration": 1},
)
