"""Train one of the library's algorithms, and turn its actor into an `Agent`."""

from __future__ import annotations

import copy
from typing import Any

import numpy as np
import torch
from gymnasium import spaces
from stable_baselines3.common.callbacks import BaseCallback
from stable_baselines3.common.logger import Logger, TensorBoardOutputFormat
from stable_baselines3.common.noise import NormalActionNoise

from d2d_gym import Mode, Scenario
from d2d_gym.core.radio_problem import RadioProblem
from d2d_gym.envs import make_env
from d2d_gym.envs.registry import bare_task
from d2d_gym.errors import InputError
from d2d_gym.evaluation import set_statistics, statistics_of

from ...agent import Agent
from ...vec_env import make_sb3_env
from ..description import Settings
from ..shared.learner import (
    Arrays,
    Job,
    ProgressCallback,
    from_arrays,
    optimizer_arrays,
    restore_optimizer,
    to_arrays,
)
from ..shared.observations import orthogonal_flag_index
from ..shared.spaces import describe_bounds, describe_space
from .arguments import ACTIVATIONS, CLASSES
from .flat_env import FlatEnv
from .network import MLP_NETWORK

_ACTOR_CRITICS = ("sac", "td3", "ddpg")  # The off-policy ones, with continuous actions.


class StableBaselinesLearner:
    """Runs one of the library's algorithms. The replay buffer is not saved: resuming refills it."""

    def __init__(self, job: Job) -> None:
        self._job = job
        envs = job.settings["envs"]
        env = make_sb3_env(job.env_id, envs, per_link=job.per_link, **job.keywords)
        self._rows_per_env = env.num_envs // envs  # The library counts each link's row as a step.
        with make_env(job.env_id, **job.keywords) as central:
            self._observation_space = central.observation_space
            self._action_space = central.action_space
            task = bare_task(central)
        problem = task.problem
        self._has_own_observation = task.own_observation is not None
        self._env: Any = env
        self._scenario = problem.scenario if isinstance(problem, RadioProblem) else None
        # The built-in spaces are flat and scaled already, unless an ID's wrappers stack them.
        self._is_rescaled = self._scenario is None or len(env.observation_space.shape or ()) != 1
        if self._is_rescaled:
            env = FlatEnv(env)
        arguments = _library_arguments(job.settings, env.action_space)
        try:
            self._model = CLASSES[job.algo]("MlpPolicy", env, seed=job.seed, **arguments)
        except (AssertionError, TypeError, ValueError, RuntimeError) as error:
            raise InputError(f"Stable-Baselines3 refuses these settings: {error}") from error
        env.seed(job.env_seed)  # This must come second, since the library seeds them its own way.

    def learn(self, done: int, target: int, on_progress: ProgressCallback) -> None:
        """Train from `done` environment steps up to `target`."""
        model = self._model
        rows = self._rows_per_env
        logs = str(self._job.logs)
        model.set_logger(Logger(logs, [TensorBoardOutputFormat(logs)]))
        model.num_timesteps = done * rows
        is_off_policy = hasattr(model, "learning_starts")
        if is_off_policy:  # A resumed run first fills its empty replay buffer.
            model.learning_starts += done * rows
        reporter = _ProgressReporter(lambda timesteps: on_progress(timesteps // rows))
        try:
            model.learn(
                (target - done) * rows,
                callback=reporter,
                log_interval=model.n_envs if is_off_policy else 1,
                reset_num_timesteps=False,
            )
        except ValueError as error:
            # Torch's distributions raise this for NaN, before our own check of the weights runs.
            if "Expected parameter" not in str(error):
                raise
            raise InputError("Training diverged. Lower learning_rate.") from error
        finally:
            model.logger.close()
        if reporter.should_continue:  # To stop, the library takes one more step, and drops it.
            on_progress(model.num_timesteps // rows)

    def agent(self) -> Agent:
        """Return a copy of the actor, as an agent that runs on NumPy."""
        layers = [module for module in self._actor() if isinstance(module, torch.nn.Linear)]
        weights: Arrays = {}
        for index, layer in enumerate(layers):
            weights |= to_arrays(f"{index}.", {"w": layer.weight.T, "b": layer.bias})
        return Agent(self._design(), weights | self._statistics())

    def _actor(self) -> list[torch.nn.Module]:
        """Return the modules that lead from an observation to the deterministic action."""
        policy = self._model.policy
        if self._job.algo == "sac":
            return [*policy.actor.latent_pi, *policy.actor.mu.modules()]
        if self._job.algo in _ACTOR_CRITICS:
            return list(policy.actor.mu)
        if self._job.algo == "dqn":
            return list(policy.q_net.q_net)
        return [*policy.mlp_extractor.policy_net, policy.action_net]

    def _design(self) -> dict[str, Any]:
        algo = self._job.algo
        policy = self._model.policy
        design: dict[str, Any] = {
            "kind": MLP_NETWORK.kind,
            "observation": describe_space(self._observation_space),
            "action": describe_space(self._action_space),
            "activation": "tanh" if policy.activation_fn is torch.nn.Tanh else "relu",
            "squash": bool(policy.squash_output),
            "masked": algo == "maskable-ppo",
        }
        if isinstance(self._actor()[-1], torch.nn.Hardtanh):  # SAC with use_sde.
            design["clip_mean"] = policy.actor.clip_mean
        if self._is_rescaled:
            design["rescaled"] = True
        if self._job.per_link:
            design["link"] = {
                "count": self._rows_per_env,
                "observed": self._model.policy.observation_space.shape[0],
                "action": describe_space(self._model.policy.action_space),
            }
        elif isinstance(self._scenario, Scenario) and not self._has_own_observation:
            design["flag"] = orthogonal_flag_index(self._scenario)
            if isinstance(self._action_space, spaces.Discrete):
                design["dedicated"] = [int(self._action_space.n) - 1]
            else:
                design["dedicated"] = list(range(Mode.DEDICATED, 3 * self._scenario.pairs, 3))
        return design | describe_bounds(self._action_space)

    def _statistics(self) -> Arrays:
        """Return the mean and variance in the environments' `NormalizeObservation`, if any."""
        statistics = statistics_of(self._env)
        return {} if statistics is None else {"statistics": statistics}

    def state(self) -> Arrays:
        """Return all networks and optimizers."""
        state = to_arrays("policy/", self._model.policy.state_dict()) | self._statistics()
        for name, optimizer in self._optimizers().items():
            state |= optimizer_arrays(name, optimizer)
        if self._learns_entropy_weight():
            state |= to_arrays("", {"log_ent_coef": self._model.log_ent_coef})
        return state

    def restore(self, state: Arrays) -> None:
        """Resume from what `state` returned."""
        self._model.policy.load_state_dict(from_arrays("policy/", state))
        for name, optimizer in self._optimizers().items():
            restore_optimizer(name, optimizer, state)
        if self._learns_entropy_weight():
            self._model.log_ent_coef.data[:] = torch.tensor(state["log_ent_coef"])
        if "statistics" in state:
            envs = self._env.envs
            steps_per_env = int(state["steps"]) / len(envs)
            for env in envs:
                set_statistics(env, state["statistics"], steps_per_env)

    def _learns_entropy_weight(self) -> bool:
        """Tell whether it is SAC with ent_coef="auto"."""
        return getattr(self._model, "ent_coef_optimizer", None) is not None

    def _optimizers(self) -> dict[str, torch.optim.Optimizer]:
        policy = self._model.policy
        if self._job.algo not in _ACTOR_CRITICS:
            return {"optimizer": policy.optimizer}
        optimizers = {"actor": policy.actor.optimizer, "critic": policy.critic.optimizer}
        if self._learns_entropy_weight():
            optimizers["entropy"] = self._model.ent_coef_optimizer
        return optimizers


def _library_arguments(settings: Settings, action_space: spaces.Space[Any]) -> dict[str, Any]:
    """Translate our settings into the keywords of the library's constructors."""
    arguments = {"device": "cpu", **copy.deepcopy(dict(settings))}
    for key in ("steps", "envs", "threads"):
        del arguments[key]
    policy = {"net_arch": arguments.pop("layers")}
    if "log_std_init" in arguments:
        policy["log_std_init"] = arguments.pop("log_std_init")
    policy |= arguments.get("policy_kwargs") or {}
    if "activation_fn" in policy:
        policy["activation_fn"] = ACTIVATIONS[policy["activation_fn"]]
    arguments["policy_kwargs"] = policy
    if arguments.get("action_noise") is not None:
        zeros = np.zeros(action_space.shape or ())
        arguments["action_noise"] = NormalActionNoise(zeros, zeros + settings["action_noise"])
    if "gradient_steps" in arguments:
        frequency = arguments.get("train_freq", 1)
        arguments["train_freq"] = tuple(frequency) if isinstance(frequency, list) else frequency
    first_rate = settings["learning_rate"]
    arguments["learning_rate"] = lambda share_left: first_rate * max(share_left, 0)
    return arguments


class _ProgressReporter(BaseCallback):
    """Reports progress between rollouts, when every counted step has been learnt from."""

    def __init__(self, on_progress: ProgressCallback) -> None:
        super().__init__()
        self._on_progress = on_progress
        self.should_continue = True

    def _on_rollout_start(self) -> None:
        self.should_continue = self._on_progress(self.model.num_timesteps)

    def _on_step(self) -> bool:
        return self.should_continue
