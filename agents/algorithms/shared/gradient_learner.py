"""What our own learners share: the loop, the optimizers, and learning from tries on each block.

The channel does not depend on the action, so `preview` can price many actions on one block. Their
mean reward is then a baseline with none of the channel's noise, and no critic is needed for it.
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

from ...agent import Agent, describe_space
from .learner import Arrays, Job, Tick, from_arrays, optimizer_arrays, restore_optimizer, to_arrays
from .muon import Muon

_SPREAD_RANGE = 1.5  # In nepers.
_SPREAD_PACE = 0.05
_WARM_UP = 0.02  # Share of the steps over which the learning rate rises.
_LOG_EVERY = 50
_OUTPUT_GAIN = 0.1  # Layers that start this small give outputs, which Muon would shake.


class SampledLearner(ABC):
    """The loop, the optimizer and the saved state. A subclass gives the weights and one update."""

    def __init__(self, job: Job, kind: str, **env_changes: Any) -> None:
        self.settings, self._logs = job.settings, job.logs
        # The reference would cancel between the tries, so it is not computed.
        self._env_id, self._keywords = job.env_id, job.keywords | {"reference": None} | env_changes
        self.env = self.make_env()
        self.observations, _ = self.env.reset(seed=job.env_seed)
        self.rng = np.random.default_rng(job.seed)
        self.weights: dict[str, torch.Tensor] = {}
        self.design: dict[str, Any] = {
            "kind": kind,
            "observation": describe_space(self.env.single_observation_space),
            "action": describe_space(self.env.single_action_space),
        }
        self._progress = 0.0
        self._inner: list[torch.Tensor] = []
        self.build()
        self._trained = [weight for weight in self.weights.values() if weight.requires_grad]
        inner = self._inner if self.settings.get("muon_rate") else []
        rest = [weight for weight in self._trained if not any(weight is w for w in inner)]
        self._optimizer = torch.optim.Adam(rest, betas=(0.9, 0.99), fused=True)
        self._muon = Muon(inner)

    @abstractmethod
    def build(self) -> None:
        """Fill `weights`."""

    @abstractmethod
    def loss(self) -> tuple[torch.Tensor, float]:
        """Take one step of every environment; return the loss and the mean reward."""

    def make_env(self, **changes: Any) -> D2DVectorEnv:
        """Return a batch of the job's environments."""
        batch = make_batch(self._env_id, self.settings["envs"], **self._keywords | changes)
        return cast(D2DVectorEnv, batch)

    def add_layer(self, name: str, inputs: int, outputs: int, gain: float = 1.0) -> None:
        """Add a linear layer with random weights."""
        matrix = self.noise(inputs, outputs) * (gain / math.sqrt(inputs))
        self.weights[f"{name}.w"] = torch.tensor(matrix, requires_grad=True)
        if gain > _OUTPUT_GAIN:
            self._inner.append(self.weights[f"{name}.w"])
        self.weights[f"{name}.b"] = torch.zeros(outputs, requires_grad=True)

    def noise(self, *shape: int) -> np.ndarray:
        """Return standard normal numbers."""
        return self.rng.standard_normal(shape, dtype=np.float32)

    def log_spread(self, raw: torch.Tensor) -> torch.Tensor:
        """Return a log standard deviation: the state's own choice, above a floor that sinks.

        Left alone it collapses early, because noise near a minimum costs reward at once.
        """
        first, last = math.log(self.settings["spread"]), math.log(self.settings["final_spread"])
        return first + (last - first) * self._progress + _SPREAD_RANGE * torch.sigmoid(raw)

    def learn(self, done: int, target: int, tick: Tick) -> None:
        """Go from `done` steps to `target`."""
        with SummaryWriter(str(self._logs)) as writer:
            while tick(done) and done < target:
                self._progress = progress = done / target
                pace = min(progress / _WARM_UP + 0.01, 1 - progress)
                self._optimizer.param_groups[0]["lr"] = rate = pace * self.settings["learning_rate"]
                loss, reward = self.loss()
                for weight in self._trained:
                    weight.grad = None
                loss.backward()  # type: ignore[no-untyped-call]
                torch.nn.utils.clip_grad_norm_(self._trained, 1.0, foreach=True)
                self._optimizer.step()
                self._muon.step(pace * self.settings.get("muon_rate", 0))
                if done // self.env.num_envs % _LOG_EVERY == 0:
                    writer.add_scalar("train/reward", reward, done)
                    writer.add_scalar("train/learning_rate", rate, done)
                done += self.env.num_envs

    def agent(self) -> Agent:
        """Return the present policy."""
        return Agent(self.design, to_arrays("", self.weights))

    def state(self) -> Arrays:
        """Return the weights and the optimizer."""
        state = to_arrays("policy/", self.weights) | optimizer_arrays("optimizer", self._optimizer)
        return state | to_arrays("muon/", dict(enumerate(self._muon.momenta)))

    def restore(self, state: Arrays) -> None:
        """Take up a `state`."""
        saved = from_arrays("policy/", state)
        with torch.no_grad():
            for name, weight in self.weights.items():
                weight.copy_(saved[name])
        for i, momentum in enumerate(self._muon.momenta):
            momentum.copy_(torch.from_numpy(state[f"muon/{i}"]))
        restore_optimizer("optimizer", self._optimizer, state)


def clip_penalty(mean: torch.Tensor) -> torch.Tensor:
    """Return a loss that pulls back means beyond the clip, where the reward has no gradient."""
    return 0.1 * (mean.abs() - 1.1).relu().square().sum()


def gaussian_objective(
    mean: torch.Tensor, log_spread: torch.Tensor, noise: np.ndarray, advantages: np.ndarray
) -> torch.Tensor:
    """Return a sum whose gradient is the natural policy gradient of a Gaussian.

    `noise`, (tries, *mean.shape), made the samples, and `advantages` broadcasts with it. The plain
    gradient of the mean grows as 1 / spread, so the most settled states would drown the others.
    """
    weighted = advantages.astype(np.float32) * noise
    toward, wider = weighted.mean(axis=0), (weighted * noise).mean(axis=0)
    return (
        mean * torch.from_numpy(toward) + _SPREAD_PACE * log_spread * torch.from_numpy(wider)
    ).sum()
