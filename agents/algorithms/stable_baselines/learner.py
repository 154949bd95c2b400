"""Train one of the library's algorithms, and turn its actor into an `Agent`."""

from __future__ import annotations

from typing import Any

import numpy as np
import torch
from gymnasium import spaces
from sb3_contrib import MaskablePPO
from stable_baselines3 import DQN, PPO, SAC, TD3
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
from .flat_env import FlatEnv
from .network import MLP_NETWORK

_CLASSES = {"ppo": PPO, "maskable-ppo": MaskablePPO, "sac": SAC, "td3": TD3, "dqn": DQN}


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
            problem = bare_task(central).problem
        self._env: Any = env
        self._scenario = problem.scenario if isinstance(problem, RadioProblem) else None
        # The built-in spaces are flat and scaled already, unless an ID's wrappers stack them.
        self._is_rescaled = self._scenario is None or len(env.observation_space.shape or ()) != 1
        if self._is_rescaled:
            env = FlatEnv(env)
        arguments = _library_arguments(job.settings, env.action_space)
        # The five classes have different attributes, which their common base does not declare.
        self._model: Any = _CLASSES[job.algo](
            "MlpPolicy", env, seed=job.seed, device="cpu", **arguments
        )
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
        try:
            model.learn(
                (target - done) * rows,
                callback=_ProgressReporter(lambda timesteps: on_progress(timesteps // rows)),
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
            return [*policy.actor.latent_pi, policy.actor.mu]
        if self._job.algo == "td3":
            return list(policy.actor.mu)
        if self._job.algo == "dqn":
            return list(policy.q_net.q_net)
        return [*policy.mlp_extractor.policy_net, policy.action_net]

    def _design(self) -> dict[str, Any]:
        algo = self._job.algo
        design: dict[str, Any] = {
            "kind": MLP_NETWORK.kind,
            "observation": describe_space(self._observation_space),
            "action": describe_space(self._action_space),
            "activation": "tanh" if algo in ("ppo", "maskable-ppo") else "relu",
            "squash": algo in ("sac", "td3"),
            "masked": algo == "maskable-ppo",
        }
        if self._is_rescaled:
            design["rescaled"] = True
        if self._job.per_link:
            design["link"] = {
                "count": self._rows_per_env,
                "observed": self._model.policy.observation_space.shape[0],
                "action": describe_space(self._model.policy.action_space),
            }
        elif isinstance(self._scenario, Scenario):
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
        return state

    def restore(self, state: Arrays) -> None:
        """Resume from what `state` returned."""
        self._model.policy.load_state_dict(from_arrays("policy/", state))
        for name, optimizer in self._optimizers().items():
            restore_optimizer(name, optimizer, state)
        if "statistics" in state:
            envs = self._env.envs
            steps_per_env = int(state["steps"]) / len(envs)
            for env in envs:
                set_statistics(env, state["statistics"], steps_per_env)

    def _optimizers(self) -> dict[str, torch.optim.Optimizer]:
        policy = self._model.policy
        if self._job.algo in ("sac", "td3"):
            return {"actor": policy.actor.optimizer, "critic": policy.critic.optimizer}
        return {"optimizer": policy.optimizer}


def _library_arguments(settings: Settings, action_space: spaces.Space[Any]) -> dict[str, Any]:
    """Translate our settings into the keywords of the library's constructors."""
    arguments = dict(settings)
    for key in ("steps", "envs", "threads"):
        del arguments[key]
    arguments["policy_kwargs"] = {"net_arch": arguments.pop("layers")}
    if "log_std_init" in arguments:
        arguments["policy_kwargs"]["log_std_init"] = arguments.pop("log_std_init")
    if "action_noise" in arguments:
        zeros = np.zeros(action_space.shape or ())
        arguments["action_noise"] = NormalActionNoise(zeros, zeros + settings["action_noise"])
    if "gradient_steps" in arguments:
        arguments["train_freq"] = 1
    first_rate = settings["learning_rate"]
    arguments["learning_rate"] = lambda share_left: first_rate * max(share_left, 0)
    return arguments


class _ProgressReporter(BaseCallback):
    """Reports progress between rollouts, when every counted step has been learnt from."""

    def __init__(self, on_progress: ProgressCallback) -> None:
        super().__init__()
        self._on_progress = on_progress
        self._should_continue = True

    def _on_rollout_start(self) -> None:
        self._should_continue = self._on_progress(self.model.num_timesteps)

    def _on_step(self) -> bool:
        return self._should_continue
