"""`hybrid`: a mode plus continuous powers, learnt from rewards alone.

One network gives, for each mode, a preference and a Gaussian over that mode's continuous action,
with a spread that depends on the state. Every mode is tried on every block, so none is ever
given up. The Gaussians follow the policy gradient. The preferences learn to rank the modes by the
reward of each Gaussian's mean, plus, with a discount, a learnt value of the future.
"""

from __future__ import annotations

import numpy as np
import torch
from torch.nn.functional import softplus

from d2d_gym import Mode

from ...agent import flag_index, hybrid_action, hybrid_values, preferred_modes
from ..shared.gradient_learner import SampledLearner, clip_penalty, gaussian_objective
from ..shared.layers import FUTURE, MEANS, PREFERENCE, VALUE, hybrid_heads
from ..shared.learner import Job


class HybridLearner(SampledLearner):
    """Learns `actions="powers"`, `"hybrid"` or `"full"` for one pair."""

    def __init__(self, job: Job) -> None:
        super().__init__(job, "hybrid")

    def build(self) -> None:
        """Create the network, and the list of what to try on a block."""
        model, scenario, tries = self.env.model, self.env.scenario, self.settings["tries"]
        full = model.actions.name == "full"
        self._size = 7 if full else 3
        self.design["flag"] = flag_index(scenario)
        self.design["at_cap"] = model.objective == "sum-rate"
        if model.actions.name == "levels":
            self.design["levels"] = model.actions.levels
        if self.settings["relative"]:
            self.design["full_power"] = self.design["at_cap"]
            exact = not (scenario.csi_delay_blocks or scenario.csi_error_variance)
            if exact and scenario.reuse == "downlink":
                self.design["min_rate"] = scenario.min_rate.tolist()
        # A block that misses a minimum gets a reward below this, and any other at least this.
        served = scenario.min_rate.sum() * (1 - scenario.switching_cost) / model.reward_unit
        self._served = served * (1 - 1e-5) if self.design["at_cap"] else 0.0
        self._sampled = list(Mode) if full else [Mode.REUSE]  # Solvers fill in the other modes.
        self._counts = [1 + tries * (mode in self._sampled) for mode in Mode]
        self._modes = np.repeat(list(Mode), self._counts)[:, None].repeat(self.env.num_envs, 1)
        widths = [self.observations.shape[1], *self.settings["layers"]]
        for i in range(len(widths) - 1):
            self.add_layer(str(i), widths[i], widths[i + 1])
        self.add_layer(str(len(widths) - 1), widths[-1], 3 * (MEANS + 2 * self._size), gain=0.01)
        self.weights["centre"] = torch.from_numpy(self.observations.mean(axis=0))
        self.weights["scale"] = torch.from_numpy(1 / np.maximum(self.observations.std(axis=0), 0.5))

    def loss(self) -> tuple[torch.Tensor, float]:
        """Try every mode's mean and samples, take one step, and return the loss."""
        count, size, tries = self.env.num_envs, self._size, self.settings["tries"]
        heads = hybrid_heads(self.weights, torch.from_numpy(self.observations))
        by_mode = heads.transpose(0, 1)
        means = by_mode[..., MEANS : MEANS + size]
        mean, log_spread = means[self._sampled], self.log_spread(by_mode[self._sampled, :, -size:])

        noise = self.noise(tries, len(self._sampled), count, size)
        noise[1::2] = -noise[: tries - 1 : 2]  # Mirrored couples cancel the reward's curvature.
        samples = mean.detach().numpy() + log_spread.detach().exp().numpy() * noise
        values, rewards, tried = self._try(means.detach().numpy(), samples)
        allowed = self.env.action_masks().T[:3]

        advantages = (tried - tried.mean(axis=0)) * allowed[self._sampled]
        advantages /= advantages.std(axis=(0, 2), keepdims=True) + 1e-6
        loss = -gaussian_objective(mean, log_spread, noise, advantages[..., None])
        loss += clip_penalty(mean)

        # Each couple of modes is a logistic ranking, weighted by what the wrong order would cost.
        worth = rewards + self.settings["gamma"] * by_mode[..., FUTURE].detach().numpy()
        stakes = np.maximum(worth[:, None] - worth[None], 0) * allowed[:, None] * allowed[None]
        preference = by_mode[..., PREFERENCE]
        loss += (
            torch.from_numpy(stakes).float() * softplus(preference - preference[:, None])
        ).sum()

        rows, outputs = np.arange(count), heads.detach().numpy()
        greedy = preferred_modes(self.design, outputs, self.observations)
        explore = self.rng.random(count) < self.settings["exploration"]
        modes = np.where(explore, self.rng.integers(allowed.sum(axis=0)), greedy)
        step = self.env.step(hybrid_action(self.design, modes, values[modes, rows]))
        self.observations = step[0]
        if self.settings["gamma"] > 0:
            loss += self._value_loss(heads, worth[greedy, rows], modes, step[3], step[4])
        return loss / count, float(rewards[greedy, rows].mean())

    def _try(self, means: np.ndarray, samples: np.ndarray) -> tuple[np.ndarray, ...]:
        """Return the means' continuous actions and rewards, by mode, and the samples' rewards."""
        outputs = [means[mode, None] for mode in Mode]
        for i, mode in enumerate(self._sampled):
            outputs[mode] = np.concatenate([outputs[mode], samples[:, i]])
        values = np.concatenate(
            [hybrid_values(self.design, mode, outputs[mode], self.observations) for mode in Mode]
        )
        rewards = self.env.preview(hybrid_action(self.design, self._modes, values))
        # A score gives a missed block nothing. Only the slope toward the minimums is kept.
        rewards -= self._served * (rewards < self._served)
        firsts = np.cumsum([0, *self._counts[:-1]])
        tried = [rewards[firsts[mode] + 1 :][: len(samples)] for mode in self._sampled]
        return values[firsts], rewards[firsts], np.stack(tried, axis=1)

    def _value_loss(
        self,
        heads: torch.Tensor,
        worth: np.ndarray,
        modes: np.ndarray,
        truncated: np.ndarray,
        infos: dict[str, np.ndarray],
    ) -> torch.Tensor:
        """Fit a state's value to its best worth, and the taken mode's future to the next value."""
        following = self.observations.copy()
        if truncated.any():  # A time limit is no end: the last observation still has a value.
            following[truncated] = np.stack(list(infos["final_obs"][truncated]))
        with torch.no_grad():
            ahead = hybrid_heads(self.weights, torch.from_numpy(following))[:, 0, VALUE]
        value_error = heads[:, 0, VALUE] - torch.from_numpy(worth).float()
        future_error = heads[np.arange(len(modes)), modes, FUTURE] - ahead
        return 0.1 * torch.sum(value_error.square() + future_error.square())
