"""The problems that the library's algorithms suit, their tuned settings and memory estimates.

Settings other than `steps`, `envs`, `threads` and `layers` keep the library's names, and any other
argument of its constructors is a setting too. On a network, and on a user's `per_link` problem,
these algorithms learn one policy for all links. Each link is then a row of its own, and batches and
buffers count links' steps.
"""

from __future__ import annotations

import dataclasses
from functools import partial
from typing import TYPE_CHECKING, NamedTuple

from d2d_gym import InputError

from .. import memory
from ..description import Algorithm, Settings
from ..problem_facts import NETWORK, NOT_NATIVE, ONE_PAIR, ProblemFacts
from .network import MLP_NETWORK

if TYPE_CHECKING:
    from ..shared.learner import Job, Learner


def _make_learner(job: Job) -> Learner:
    from .learner import StableBaselinesLearner

    return StableBaselinesLearner(job)


def _argument_names(algo: str) -> list[str]:
    from .arguments import argument_names

    return argument_names(algo)


def _checked_argument(algo: str, key: str, value: object) -> object:
    from .arguments import checked_argument

    return checked_argument(algo, key, value)


class _Row(NamedTuple):
    """The sizes of what the policy handles at once: an environment, or with `per_link` one link."""

    per_env: int
    inputs: int
    outputs: int
    action_size: int


def _row(problem: ProblemFacts) -> _Row:
    rows = problem.links if problem.per_link else 1
    inputs = problem.link_observation_size if problem.per_link else problem.observation_size
    return _Row(rows, inputs, problem.policy_outputs // rows, problem.action_size // rows)


def _rollout_size(problem: ProblemFacts, settings: Settings) -> int:
    return int(_row(problem).per_env * settings["envs"] * settings["n_steps"])


def _on_policy_memory(
    problem: ProblemFacts, settings: Settings, *, stores_masks: bool
) -> memory.MemoryEstimate:
    row = _row(problem)
    layers = settings["layers"]
    networks = 2  # The actor and the critic.
    weights = networks * memory.perceptron_weights(row.inputs, layers, row.outputs)
    row_bytes = memory.perceptron_row_bytes(row.inputs, layers, row.outputs, networks)
    rollout = _rollout_size(problem, settings)
    masks = row.outputs if stores_masks else 0
    estimate = memory.base_estimate(problem, settings, weights)
    estimate["n_steps", "envs"] = 4 * rollout * (2 * (row.inputs + masks) + row.action_size + 8)
    estimate["batch_size", "layers"] = min(settings["batch_size"], rollout) * row_bytes
    return estimate


def _off_policy_memory(
    problem: ProblemFacts, settings: Settings, *, networks: int
) -> memory.MemoryEstimate:
    row = _row(problem)
    layers = settings["layers"]
    weights = networks * memory.perceptron_weights(row.inputs, layers, row.outputs)
    row_bytes = memory.perceptron_row_bytes(row.inputs, layers, row.outputs, networks)
    estimate = memory.base_estimate(problem, settings, weights)
    estimate["buffer_size",] = 4 * settings["buffer_size"] * (2 * row.inputs + row.action_size + 3)
    estimate["batch_size", "layers"] = settings["batch_size"] * row_bytes
    return estimate


def _check_rollout(problem: ProblemFacts, settings: Settings, algo: str = "ppo") -> None:
    """Refuse a rollout of one step. PPO divides advantages by their spread, and one has none."""
    if _rollout_size(problem, settings) == 1:
        raise InputError(f"{algo} needs envs x n_steps to be at least 2. Raise one of them.")


def _check_masked_rollout(problem: ProblemFacts, settings: Settings) -> None:
    """Refuse a last batch of one step too. Plain PPO guards against that, MaskablePPO does not."""
    _check_rollout(problem, settings, "maskable-ppo")
    rollout = _rollout_size(problem, settings)
    batch_size = settings["batch_size"]
    if rollout % batch_size == 1:
        product = "envs x n_steps x links" if _row(problem).per_env > 1 else "envs x n_steps"
        raise InputError(
            f"{product} is {rollout:,}, so batch_size={batch_size:,} leaves a last batch of one "
            "step, which maskable-ppo cannot learn from. Change one of them."
        )


def _dqn_objection(problem: ProblemFacts) -> str | None:
    """On a network DQN needs a row for each link, since it takes only one discrete choice."""
    if problem.is_network and not problem.has_native_env:
        return NOT_NATIVE
    if problem.is_network and not problem.per_link:
        return "needs an observation for each link, (rows, links, size)"
    return None


def _needs_bounds(problem: ProblemFacts) -> str | None:
    """The off-policy actors squash their output into the bounds."""
    if problem.has_open_actions:
        return f"needs finite bounds, which the action space of {problem.name} lacks"
    return None


# What all of them have in common.
_library_algorithm = partial(
    Algorithm,
    network=MLP_NETWORK,
    make_learner=_make_learner,
    library_arguments=_argument_names,
    check_library_argument=_checked_argument,
    packet_settings={"gamma": 0.9},
    history_settings={"gamma": 0.7},
    least={"batch_size": 2, "learning_starts": 0, "log_std_init": -20},
    most={
        "gae_lambda": 1,
        "tau": 1,
        "exploration_fraction": 1,
        "exploration_final_eps": 1,
        "log_std_init": 20,
        # These two repeat within one update, which must end before a checkpoint can be saved.
        "n_epochs": 100_000,
        "gradient_steps": 100_000,
    },
)

PPO = _library_algorithm(
    name="ppo",
    summary="Stable-Baselines3 PPO",
    estimate_memory=partial(_on_policy_memory, stores_masks=False),
    example_env="D2D/TwoTier-v0",
    actions=("powers", "full", "levels", "discrete", "mode"),
    spaces=("Box", "Discrete", "MultiDiscrete", "MultiBinary"),
    settings={
        "steps": 1_200_000,
        "envs": 512,
        "threads": 1,
        "layers": [128, 128],
        "learning_rate": 1e-3,
        "gamma": 0.0,
        "gae_lambda": 0.9,
        "n_steps": 16,
        "batch_size": 1024,
        "n_epochs": 4,
        "clip_range": 0.2,
        "ent_coef": 0.0,
        "log_std_init": -0.5,
    },
    network_settings={
        "steps": 60_000,
        "envs": 32,
        "n_steps": 8,
        "layers": [64, 64],
        "learning_rate": 3e-3,
        "ent_coef": 0.003,
    },
    own_problem_settings={"steps": 300_000, "envs": 64, "layers": [64, 64]},
    check_settings=_check_rollout,
)

MASKABLE_PPO = _library_algorithm(
    name="maskable-ppo",
    summary="sb3-contrib PPO with action masks",
    estimate_memory=partial(_on_policy_memory, stores_masks=True),
    example_env="D2D/TwoTierDiscrete-v0",
    actions=("levels", "discrete", "mode"),
    spaces=("Discrete", "MultiDiscrete", "MultiBinary"),
    settings={
        "steps": 1_000_000,
        "envs": 512,
        "threads": 1,
        "layers": [128, 128],
        "learning_rate": 2e-3,
        "gamma": 0.0,
        "gae_lambda": 0.9,
        "n_steps": 16,
        "batch_size": 1024,
        "n_epochs": 4,
        "clip_range": 0.2,
        "ent_coef": 0.01,
    },
    network_settings=PPO.network_settings,
    own_problem_settings=PPO.own_problem_settings,
    check_settings=_check_masked_rollout,
)

_OFF_POLICY_ON_OWN_PROBLEM = {"steps": 100_000, "envs": 16, "learning_starts": 5_000}

SAC = _library_algorithm(
    name="sac",
    summary="Stable-Baselines3 SAC",
    estimate_memory=partial(_off_policy_memory, networks=3),  # An actor and two critics.
    example_env="D2D/TwoTier-v0",
    actions=("powers", "full"),
    spaces=("Box",),
    objection=_needs_bounds,
    settings={
        "steps": 400_000,
        "envs": 64,
        "threads": 1,
        "layers": [128, 128],
        "learning_rate": 3e-3,
        "gamma": 0.0,
        "batch_size": 256,
        "buffer_size": 400_000,
        "learning_starts": 20_000,
        "gradient_steps": 1,
        "tau": 0.01,
        "ent_coef": 0.01,
    },
    network_settings={"steps": 40_000, "envs": 8},
    own_problem_settings=_OFF_POLICY_ON_OWN_PROBLEM,
)

TD3 = _library_algorithm(
    name="td3",
    summary="Stable-Baselines3 TD3",
    estimate_memory=partial(_off_policy_memory, networks=3),  # An actor and two critics.
    example_env="D2D/TwoTier-v0",
    actions=("powers", "full"),
    spaces=("Box",),
    objection=_needs_bounds,
    settings={
        "steps": 600_000,
        "envs": 64,
        "threads": 1,
        "layers": [128, 128],
        "learning_rate": 2e-3,  # At 3e-3, some seeds never pass the paper's score.
        "gamma": 0.0,
        "batch_size": 256,
        "buffer_size": 300_000,
        "learning_starts": 50_000,
        "gradient_steps": 2,
        "tau": 0.01,
        "policy_delay": 4,
        "action_noise": 0.3,  # The standard deviation of the exploration.
    },
    network_settings={"steps": 40_000, "envs": 8},
    own_problem_settings=_OFF_POLICY_ON_OWN_PROBLEM,
)

# It has TD3's settings, and was not tuned apart.
DDPG = dataclasses.replace(
    TD3,
    name="ddpg",
    summary="Stable-Baselines3 DDPG",
    estimate_memory=partial(_off_policy_memory, networks=2),  # An actor and a critic.
    settings={key: value for key, value in TD3.settings.items() if key != "policy_delay"},
)

DQN = _library_algorithm(
    name="dqn",
    summary="Stable-Baselines3 DQN",
    estimate_memory=partial(_off_policy_memory, networks=1),
    example_env="D2D/ModeSelection-v0",
    actions=("mode", "discrete"),
    spaces=("Discrete",),
    problem_kinds=(ONE_PAIR, NETWORK),
    objection=_dqn_objection,
    settings={
        "steps": 200_000,
        "envs": 64,
        "threads": 1,
        "layers": [128, 128],
        "learning_rate": 3e-3,
        "gamma": 0.0,
        "batch_size": 256,
        "buffer_size": 200_000,
        "learning_starts": 10_000,
        "gradient_steps": 1,
        "target_update_interval": 10_000,
        "exploration_fraction": 0.5,
        "exploration_final_eps": 0.2,
    },
    network_settings={"steps": 40_000, "envs": 8},
    own_problem_settings=_OFF_POLICY_ON_OWN_PROBLEM,
)
