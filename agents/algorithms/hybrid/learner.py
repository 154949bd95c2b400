"""How `hybrid` learns.

For each mode, the network gives a preference and a Gaussian over that mode's continuous action,
with a spread that depends on the state. Every mode is tried on every block, so none is ever given
up. The Gaussians follow the policy gradient. The preferences learn to rank the modes by their
action values: the reward of each Gaussian's mean, plus the discounted value of the next state.
"""

from __future__ import annotations

import itertools

import numpy as np
import torch
from torch.nn.functional import softplus

from d2d_gym import Mode

from ..shared.gradient_learner import GradientLearner, clip_penalty, gaussian_objective
from ..shared.learner import Job
from ..shared.observations import orthogonal_flag_index
from . import network
from .network import MEANS, NEXT_VALUE, PREFERENCE, VALUE

_VALUE_LOSS_WEIGHT = 0.1


class HybridLearner(GradientLearner):
    """Learns `actions="powers"`, `"hybrid"`, `"full"` or `"levels"` for one pair."""

    def __init__(self, job: Job) -> None:
        super().__init__(job, network.HYBRID_NETWORK)

    def build(self) -> None:
        """Create the network, and the list of what to try on a block."""
        self._fill_design()
        self._plan_tries()
        widths = [self.observations.shape[1], *self.settings["layers"]]
        for layer, (inputs, outputs) in enumerate(itertools.pairwise(widths)):
            self.add_layer(str(layer), inputs, outputs)
        outputs_per_mode = MEANS + 2 * self._action_size
        self.add_layer(str(len(widths) - 1), widths[-1], 3 * outputs_per_mode, gain=0.01)
        # The first observations fix how the inputs are standardised.
        self.weights["centre"] = torch.from_numpy(self.observations.mean(axis=0))
        self.weights["scale"] = torch.from_numpy(1 / np.maximum(self.observations.std(axis=0), 0.5))

    def _fill_design(self) -> None:
        scenario = self.env.scenario
        is_sum_rate = self.problem.objective == "sum-rate"
        self.design["flag"] = orthogonal_flag_index(scenario)
        self.design["at_cap"] = is_sum_rate
        if self.problem.actions.name == "levels":
            self.design["levels"] = self.problem.actions.levels
        if self.settings["relative"]:
            self.design["full_power"] = is_sum_rate
            has_exact_csi = not (scenario.csi_delay_blocks or scenario.csi_error_variance)
            if has_exact_csi and scenario.reuse == "downlink":
                self.design["min_rate"] = scenario.min_rate.tolist()

        # A block that misses a minimum gets a reward below this, and any other at least this.
        self._least_served_reward = 0.0
        if is_sum_rate:
            least_utility = scenario.min_rate.sum() * (1 - scenario.switching_cost)
            reward_unit = self.problem.dynamics.reward_unit
            self._least_served_reward = least_utility / reward_unit * (1 - 1e-5)

    def _plan_tries(self) -> None:
        """List the tries on a block: for each mode its mean, and then its samples if it has any."""
        if self.problem.actions.name == "full":
            self._action_size = 7
            self._sampled_modes = list(Mode)
        else:  # The environment's solvers choose the continuous part in the other modes.
            self._action_size = 3
            self._sampled_modes = [Mode.REUSE]
        samples = self.settings["tries"]
        counts = [1 + samples if mode in self._sampled_modes else 1 for mode in Mode]
        self._try_of_mean = np.cumsum([0, *counts[:-1]])
        self._mode_of_try = np.repeat(list(Mode), counts)[:, None].repeat(self.env.num_envs, 1)

    def loss(self) -> tuple[torch.Tensor, float]:
        """Try every mode's mean and samples, take one step, and return the loss and mean reward."""
        envs = self.env.num_envs
        size = self._action_size
        tries = self.settings["tries"]
        outputs = network.mode_outputs(self.weights, torch.from_numpy(self.observations))
        by_mode = outputs.transpose(0, 1)  # (3, envs, outputs)
        all_means = by_mode[..., MEANS : MEANS + size]
        mean = all_means[self._sampled_modes]
        log_spread = self.log_spread(by_mode[self._sampled_modes, :, -size:])

        # Every second sample mirrors the one before, which cancels the reward's curvature.
        noise = self.noise(tries, len(self._sampled_modes), envs, size)
        noise[1::2] = -noise[: tries - 1 : 2]
        samples = mean.detach().numpy() + log_spread.detach().exp().numpy() * noise
        mean_actions, rewards, sample_rewards = self._preview(all_means.detach().numpy(), samples)
        allowed = self.env.action_masks().T[:3]  # (3, envs)

        # The continuous actions follow the policy gradient.
        advantages = (sample_rewards - sample_rewards.mean(axis=0)) * allowed[self._sampled_modes]
        advantages /= advantages.std(axis=(0, 2), keepdims=True) + 1e-6
        loss = -gaussian_objective(mean, log_spread, noise, advantages[..., None])
        loss += clip_penalty(mean)

        # The preferences learn the order of the modes.
        next_values = by_mode[..., NEXT_VALUE].detach().numpy()
        action_values = rewards + self.settings["gamma"] * next_values
        loss += _ranking_loss(by_mode[..., PREFERENCE], action_values, allowed)

        # Step with the preferred mode, or now and then with a random one.
        rows = np.arange(envs)
        greedy = network.preferred_modes(self.design, outputs.detach().numpy(), self.observations)
        explores = self.rng.random(envs) < self.settings["exploration"]
        modes = np.where(explores, self.rng.integers(allowed.sum(axis=0)), greedy)
        actions = network.encode_actions(self.design, modes, mean_actions[modes, rows])
        self.observations, _, _, truncated, infos = self.env.step(actions)

        if self.settings["gamma"] > 0:
            loss += self._value_loss(outputs, action_values[greedy, rows], modes, truncated, infos)
        return loss / envs, float(rewards[greedy, rows].mean())

    def _preview(
        self, means: np.ndarray, samples: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Find the reward of every try on the present blocks.

        Args:
            means: (3, envs, size).
            samples: (tries, sampled modes, envs, size).

        Returns:
            The means' continuous actions, (3, envs, size), the means' rewards, (3, envs), and the
            samples' rewards, (tries, sampled modes, envs).
        """
        tried = [means[mode, None] for mode in Mode]
        for index, mode in enumerate(self._sampled_modes):
            tried[mode] = np.concatenate([tried[mode], samples[:, index]])
        values = np.concatenate(
            [
                network.continuous_actions(self.design, mode, tried[mode], self.observations)
                for mode in Mode
            ]
        )
        rewards = self.env.preview(network.encode_actions(self.design, self._mode_of_try, values))
        # A score gives nothing for a block that misses a minimum. So such a block's reward is moved
        # below 0, and keeps only its slope toward the minimums.
        rewards[rewards < self._least_served_reward] -= self._least_served_reward

        sample_rewards = []
        for mode in self._sampled_modes:
            first = self._try_of_mean[mode] + 1
            sample_rewards.append(rewards[first : first + len(samples)])
        return (
            values[self._try_of_mean],
            rewards[self._try_of_mean],
            np.stack(sample_rewards, axis=1),
        )

    def _value_loss(
        self,
        outputs: torch.Tensor,
        greedy_values: np.ndarray,
        modes: np.ndarray,
        truncated: np.ndarray,
        infos: dict[str, np.ndarray],
    ) -> torch.Tensor:
        """Fit VALUE to the greedy action value, and the taken mode's NEXT_VALUE to what came."""
        following = self.observations.copy()
        if truncated.any():  # A time limit is not an end: the last observation still has a value.
            following[truncated] = np.stack(list(infos["final_obs"][truncated]))
        with torch.no_grad():
            next_outputs = network.mode_outputs(self.weights, torch.from_numpy(following))
        value_error = outputs[:, 0, VALUE] - torch.from_numpy(greedy_values).float()
        next_error = outputs[np.arange(len(modes)), modes, NEXT_VALUE] - next_outputs[:, 0, VALUE]
        return _VALUE_LOSS_WEIGHT * torch.sum(value_error.square() + next_error.square())


def _ranking_loss(
    preferences: torch.Tensor, action_values: np.ndarray, allowed: np.ndarray
) -> torch.Tensor:
    """Return a logistic loss on each two allowed modes, weighted by what the wrong order costs.

    All arguments have the shape (3, envs).
    """
    lead = np.maximum(action_values[:, None] - action_values[None], 0)
    costs = torch.from_numpy(lead * allowed[:, None] * allowed[None]).float()
    return (costs * softplus(preferences - preferences[:, None])).sum()
