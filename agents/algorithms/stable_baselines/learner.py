"""PPO, SAC, TD3, DQN and MaskablePPO from Stable-Baselines3 and sb3-contrib."""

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
from d2d_gym.envs import make_env
from d2d_gym.errors import InputError
from d2d_gym.evaluation import set_statistics, statistics_of

from ...agent import Agent, describe_bounds, describe_space, flag_index
from ...vec_env import make_sb3_env
from ..shared.learner import (
    Arrays,
    Job,
    Tick,
    from_arrays,
    optimizer_arrays,
    restore_optimizer,
    to_arrays,
)

_CLASSES = {"ppo": PPO, "maskable-ppo": MaskablePPO, "sac": SAC, "td3": TD3, "dqn": DQN}


class StableBaselinesLearner:
    """Runs one of the library's algorithms. The replay buffer is not saved: resuming refills it."""

    def __init__(self, job: Job) -> None:
        self._job, options = job, dict(job.settings)
        envs = options.pop("envs")
        env = make_sb3_env(job.env_id, envs, per_link=job.per_link, **job.keywords)
        self._rows = env.num_envs // envs  # The library counts each link's row as a step.
        with make_env(job.env_id, **job.keywords) as central:
            self._spaces = central.observation_space, central.action_space
            self._scenario = central.get_wrapper_attr("scenario")
        del options["steps"], options["threads"]
        network = {"net_arch": options.pop("layers")}
        if "log_std_init" in options:
            network["log_std_init"] = options.pop("log_std_init")
        if "action_noise" in options:
            zeros = np.zeros(env.action_space.shape or ())
            options["action_noise"] = NormalActionNoise(zeros, zeros + options["action_noise"])
        if "gradient_steps" in options:
            options["train_freq"] = 1
        rate = options.pop("learning_rate")
        self._model: Any = _CLASSES[job.algo](
            "MlpPolicy",
            env,
            learning_rate=lambda remaining: rate * max(remaining, 0),
            policy_kwargs=network,
            seed=job.seed,
            device="cpu",
            **options,
        )
        env.seed(job.env_seed)  # After the model, which seeds the environments its own way.

    def learn(self, done: int, target: int, tick: Tick) -> None:
        """Go from `done` steps to `target`."""
        model, logs = self._model, str(self._job.logs)
        model.set_logger(Logger(logs, [TensorBoardOutputFormat(logs)]))
        model.num_timesteps = done * self._rows
        off_policy = hasattr(model, "learning_starts")
        if off_policy:
            model.learning_starts += done * self._rows
        try:
            model.learn(
                (target - done) * self._rows,
                callback=_Ticker(lambda rows: tick(rows // self._rows)),
                log_interval=model.n_envs if off_policy else 1,
                reset_num_timesteps=False,
            )
        except ValueError as error:  # Torch's distributions notice first.
            if "Expected parameter" not in str(error):
                raise
            raise InputError("Training diverged. Lower learning_rate.") from error
        finally:
            model.logger.close()
        tick(model.num_timesteps // self._rows)

    def agent(self) -> Agent:
        """Return the actor's layers as a NumPy agent."""
        algo, policy = self._job.algo, self._model.policy
        if algo == "sac":
            modules = [*policy.actor.latent_pi, policy.actor.mu]
        elif algo == "td3":
            modules = list(policy.actor.mu)
        elif algo == "dqn":
            modules = list(policy.q_net.q_net)
        else:
            modules = [*policy.mlp_extractor.policy_net, policy.action_net]
        weights: Arrays = {}
        for i, layer in enumerate(m for m in modules if isinstance(m, torch.nn.Linear)):
            weights |= to_arrays(f"{i}.", {"w": layer.weight.T, "b": layer.bias})
        observations, space = self._spaces
        design: dict[str, Any] = {
            "kind": "mlp",
            "observation": describe_space(observations),
            "action": describe_space(space),
            "activation": "tanh" if algo.endswith("ppo") else "relu",
            "squash": algo in ("sac", "td3"),
            "masked": algo == "maskable-ppo",
        }
        if self._job.per_link:
            design["link"] = {
                "count": self._rows,
                "observed": policy.observation_space.shape[0],
                "action": describe_space(policy.action_space),
            }
        elif isinstance(self._scenario, Scenario):
            design["flag"] = flag_index(self._scenario)
            design["dedicated"] = (
                [int(space.n) - 1]
                if isinstance(space, spaces.Discrete)
                else list(range(Mode.DEDICATED, 3 * self._scenario.pairs, 3))
            )
        return Agent(design | describe_bounds(space), weights | self._statistics())

    def _statistics(self) -> Arrays:
        statistics = statistics_of(self._model.get_env())
        return {} if statistics is None else {"statistics": statistics}

    def state(self) -> Arrays:
        """Return all networks and optimizers."""
        state = to_arrays("policy/", self._model.policy.state_dict()) | self._statistics()
        for name, optimizer in self._optimizers().items():
            state |= optimizer_arrays(name, optimizer)
        return state

    def restore(self, state: Arrays) -> None:
        """Take up a `state`."""
        self._model.policy.load_state_dict(from_arrays("policy/", state))
        for name, optimizer in self._optimizers().items():
            restore_optimizer(name, optimizer, state)
        if "statistics" in state:
            envs = self._model.get_env().envs
            for env in envs:
                set_statistics(env, state["statistics"], int(state["steps"]) / len(envs))

    def _optimizers(self) -> dict[str, torch.optim.Optimizer]:
        policy = self._model.policy
        if self._job.algo in ("sac", "td3"):
            return {"actor": policy.actor.optimizer, "critic": policy.critic.optimizer}
        return {"optimizer": policy.optimizer}


class _Ticker(BaseCallback):
    """Reports progress between rollouts, when every counted step has been learnt from."""

    def __init__(self, tick: Tick) -> None:
        super().__init__()
        self._tick, self._going = tick, True

    def _on_rollout_start(self) -> None:
        self._going = self._tick(self.model.num_timesteps)

    def _on_step(self) -> bool:
        return self._going
