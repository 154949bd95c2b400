"""How `graph` learns: by the policy gradient of the joint action's reward.

Each link draws its power from a Gaussian and, if it is a pair, its mode from a softmax.
"""

from __future__ import annotations

import numpy as np
import torch

from ..shared.gradient_learner import GradientLearner, clip_penalty, gaussian_objective
from ..shared.learner import Job
from . import network

_MODE_WEIGHT = 0.2  # The weight of the modes' gradient, where the powers' has 1.


class GraphLearner(GradientLearner):
    """Learns `actions="powers"` for any number of pairs."""

    def __init__(self, job: Job) -> None:
        episode_blocks = job.settings["episode_blocks"]
        super().__init__(job, network.GRAPH_NETWORK, max_episode_steps=episode_blocks)

    def build(self) -> None:
        """Create the network."""
        layers = self.settings["layers"]
        state_size = layers[0]
        self.add_layer("node", network.NODE_FEATURES, state_size)
        for layer, width in enumerate(layers):
            self.add_layer(f"edge{layer}", network.EDGE_FEATURES, width, gain=0.5)
            del self.weights[f"edge{layer}.b"]  # It is added to "send", which has a bias.
            self.add_layer(f"send{layer}", state_size, width, gain=0.5)
            self.add_layer(f"own{layer}", state_size, width)
            self.add_layer(f"heard{layer}", width, width)
            self.add_layer(f"update{layer}", width, state_size, gain=0.5)
        self.add_layer("out", state_size, network.LINK_OUTPUTS, gain=0.01)

    def loss(self) -> tuple[torch.Tensor, float]:
        """Try joint actions, take the first, and return the loss and the mean reward."""
        envs = self.env.num_envs
        tries = self.settings["tries"]
        pairs = self.env.scenario.pairs
        nodes, edges = network.features(self.observations)
        outputs = network.link_outputs(
            self.weights, torch.from_numpy(nodes), torch.from_numpy(edges)
        )
        mean = outputs[..., network.POWER_MEAN]
        log_spread = self.log_spread(outputs[..., network.POWER_SPREAD])
        log_probs = outputs[:, -pairs:, :3].log_softmax(dim=-1)

        # With Gumbel noise, the mode with the highest score is a draw from the softmax.
        mode_scores = log_probs.detach().numpy() + self.rng.gumbel(size=(tries, envs, pairs, 3))
        noise = self.noise(tries, *mean.shape)
        levels = mean.detach().numpy() + log_spread.detach().exp().numpy() * noise
        actions = network.encode_actions(mode_scores, levels)
        rewards = self.env.preview(actions)
        self.observations = self.env.step(actions[0])[0]

        advantages = rewards - rewards.mean(axis=0)
        advantages /= advantages.std() + 1e-6
        is_drawn = mode_scores.argmax(axis=-1)[..., None] == np.arange(3)
        mode_advantages = (advantages[..., None, None] * is_drawn).mean(axis=0)
        entropy = -(log_probs.exp() * log_probs).sum()
        objective = gaussian_objective(mean, log_spread, noise, advantages[..., None])
        mode_objective = (torch.from_numpy(mode_advantages).float() * log_probs).sum()
        objective += _MODE_WEIGHT * (mode_objective + self.settings["ent_coef"] * entropy)
        objective -= clip_penalty(mean)
        return -objective / envs, float(rewards.mean())
