"""What this package's own learners share: the training loop, the optimizers and the checkpoint.

The channel does not depend on the action, so `preview` can give the rewards of many actions, or
"tries", on one block. Their mean is a baseline for the policy gradient that has none of the
channel's noise, and needs no critic.
"""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from typing import Any, cast

import numpy as np
import torch
from torch.utils.tensorboard import SummaryWriter

from d2d_gym import D2DVectorEnv
from d2d_gym.envs import make_batch

from ...agent import Agent
from ..description import Network
from .learner import (
    Arrays,
    Job,
    ProgressCallback,
    from_arrays,
    optimizer_arrays,
    restore_optimizer,
    to_arrays,
)
from .muon import Muon
from .spaces import describe_space

_LOG_SPREAD_RANGE = 1.5  # How far the network may raise a log standard deviation over its floor.
_SPREAD_WEIGHT = 0.05  # The weight of the spread's gradient, where the mean's has 1.
_WARM_UP = 0.02  # The share of the steps over which the learning rate rises.
_UPDATES_PER_LOG = 50
# A layer that starts with this gain or less is an output layer. Muon's steps are too large for
# those, so Adam moves them.
_OUTPUT_GAIN = 0.1


class GradientLearner(ABC):
    """A learner that makes one gradient step for each step of its environments.

    A subclass creates the weights in `build`, and computes each step's loss in `loss`.

    Attributes:
        env: the batch of environments.
        problem: the problem that they play.
        observations: their present observations, (envs, size).
        weights, design: what the agent is made of.
        progress: the share of the training that is done, from 0 to 1.
    """

    def __init__(self, job: Job, network: Network, **env_changes: Any) -> None:
        self.settings = job.settings
        self._logs = job.logs
        self._env_id = job.env_id
        # The reward's reference would cancel between the tries, so it is not computed.
        self._keywords = job.keywords | {"reference": None} | env_changes
        self.env = self.make_env()
        self.problem: Any = self.env.problem  # The cell or a network, as the algorithm says.
        self.observations, _ = self.env.reset(seed=job.env_seed)
        self.rng = np.random.default_rng(job.seed)
        self.progress = 0.0

        self.weights: dict[str, torch.Tensor] = {}
        self.design: dict[str, Any] = {
            "kind": network.kind,
            "observation": describe_space(self.env.single_observation_space),
            "action": describe_space(self.env.single_action_space),
        }
        self._hidden_matrices: list[torch.Tensor] = []
        self.build()

        self._trained = [weight for weight in self.weights.values() if weight.requires_grad]
        for_muon = self._hidden_matrices if self.settings.get("muon_rate") else []
        muon_ids = {id(matrix) for matrix in for_muon}
        for_adam = [weight for weight in self._trained if id(weight) not in muon_ids]
        self._adam = torch.optim.Adam(for_adam, betas=(0.9, 0.99), fused=True)
        self._muon = Muon(for_muon)

    @abstractmethod
    def build(self) -> None:
        """Fill `weights`, and add the network's own keys to `design`."""

    @abstractmethod
    def loss(self) -> tuple[torch.Tensor, float]:
        """Take one step of every environment, and return the loss and the mean reward."""

    def make_env(self, **changes: Any) -> D2DVectorEnv:
        """Return a new batch of the job's environments, with some keywords changed."""
        keywords = self._keywords | changes
        return cast(D2DVectorEnv, make_batch(self._env_id, self.settings["envs"], **keywords))

    def add_layer(self, name: str, inputs: int, outputs: int, gain: float = 1.0) -> None:
        """Add a linear layer whose weights have the standard deviation gain / sqrt(inputs)."""
        values = self.noise(inputs, outputs) * (gain / math.sqrt(inputs))
        matrix = torch.tensor(values, requires_grad=True)
        self.weights[f"{name}.w"] = matrix
        self.weights[f"{name}.b"] = torch.zeros(outputs, requires_grad=True)
        if gain > _OUTPUT_GAIN:
            self._hidden_matrices.append(matrix)

    def noise(self, *shape: int) -> np.ndarray:
        """Return standard normal numbers."""
        return self.rng.standard_normal(shape, dtype=np.float32)

    def log_spread(self, outputs: torch.Tensor) -> torch.Tensor:
        """Return the log standard deviation of the exploration, for the network's outputs.

        It has a floor, which falls from the setting `spread` to `final_spread`. Without one it
        would collapse early, because noise near a link's minimum rate costs reward at once.
        """
        first = math.log(self.settings["spread"])
        last = math.log(self.settings["final_spread"])
        floor = first + (last - first) * self.progress
        return floor + _LOG_SPREAD_RANGE * torch.sigmoid(outputs)

    def learn(self, done: int, target: int, on_progress: ProgressCallback) -> None:
        """Train from `done` environment steps up to `target`."""
        with SummaryWriter(str(self._logs)) as writer:
            while on_progress(done) and done < target:
                self.progress = done / target
                # The rates rise during the warm-up, and then fall in a straight line to zero.
                schedule = min(self.progress / _WARM_UP + 0.01, 1 - self.progress)
                adam_rate = schedule * self.settings["learning_rate"]
                muon_rate = schedule * self.settings.get("muon_rate", 0)
                loss, reward = self.loss()
                self._descend(loss, adam_rate, muon_rate)
                updates = done // self.env.num_envs
                if updates % _UPDATES_PER_LOG == 0:
                    writer.add_scalar("train/reward", reward, done)
                    writer.add_scalar("train/learning_rate", adam_rate, done)
                done += self.env.num_envs

    def _descend(self, loss: torch.Tensor, adam_rate: float, muon_rate: float) -> None:
        for weight in self._trained:
            weight.grad = None
        loss.backward()  # type: ignore[no-untyped-call]
        torch.nn.utils.clip_grad_norm_(self._trained, 1.0, foreach=True)
        self._adam.param_groups[0]["lr"] = adam_rate
        self._adam.step()
        self._muon.step(muon_rate)

    def agent(self) -> Agent:
        """Return a copy of the present policy."""
        return Agent(self.design, to_arrays("", self.weights))

    def state(self) -> Arrays:
        """Return the weights and both optimizers' averages."""
        state = to_arrays("policy/", self.weights)
        state |= optimizer_arrays("optimizer", self._adam)
        state |= to_arrays("muon/", dict(enumerate(self._muon.momenta)))
        return state

    def restore(self, state: Arrays) -> None:
        """Resume from what `state` returned."""
        saved = from_arrays("policy/", state)
        with torch.no_grad():
            for name, weight in self.weights.items():
                weight.copy_(saved[name])
        for index, momentum in enumerate(self._muon.momenta):
            momentum.copy_(torch.from_numpy(state[f"muon/{index}"]))
        restore_optimizer("optimizer", self._adam, state)


def clip_penalty(mean: torch.Tensor) -> torch.Tensor:
    """Return a loss that pulls back means beyond -1 or 1, where the reward has no gradient."""
    return 0.1 * (mean.abs() - 1.1).relu().square().sum()


def gaussian_objective(
    mean: torch.Tensor, log_spread: torch.Tensor, noise: np.ndarray, advantages: np.ndarray
) -> torch.Tensor:
    """Return a sum whose gradient is the natural policy gradient of a Gaussian.

    The plain gradient of the mean grows as 1 / spread, so the states with the least exploration
    would drown out the others.

    Args:
        mean, log_spread: the Gaussian's mean and log standard deviation, of the same shape.
        noise: the standard normal numbers that made the samples, (tries, *mean.shape).
        advantages: each sample's reward less the baseline. It broadcasts with `noise`.
    """
    weighted = advantages.astype(np.float32) * noise
    mean_gradient = torch.from_numpy(weighted.mean(axis=0))
    spread_gradient = torch.from_numpy((weighted * noise).mean(axis=0))
    return (mean * mean_gradient + _SPREAD_WEIGHT * log_spread * spread_gradient).sum()
