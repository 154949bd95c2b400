"""`graph`: one network shared by all links, so that it runs on any number of pairs.

Links pass messages along their mutual gains. Each then draws its power from a Gaussian and, if
it is a pair, its mode from a softmax. The policy gradient follows the joint action's reward.
"""

from __future__ import annotations

import numpy as np
import torch

from ...agent import graph_action
from ..shared import layers as networks
from ..shared.gradient_learner import SampledLearner, clip_penalty, gaussian_objective
from ..shared.learner import Job

_MODE_PACE = 0.2  # Of the modes' gradient against the powers'.


class GraphLearner(SampledLearner):
    """Learns `actions="powers"` for any number of pairs."""

    def __init__(self, job: Job) -> None:
        super().__init__(job, "graph", max_episode_steps=job.settings["episode_blocks"])

    def build(self) -> None:
        """Create the network."""
        layers = self.settings["layers"]
        state = layers[0]
        self.add_layer("node", networks.NODE_FEATURES, state)
        for turn, width in enumerate(layers):
            self.add_layer(f"edge{turn}", networks.EDGE_FEATURES, width, gain=0.5)
            del self.weights[f"edge{turn}.b"]
            self.add_layer(f"send{turn}", state, width, gain=0.5)
            self.add_layer(f"own{turn}", state, width)
            self.add_layer(f"heard{turn}", width, width)
            self.add_layer(f"update{turn}", width, state, gain=0.5)
        self.add_layer("out", state, networks.LINK_OUTPUTS, gain=0.01)

    def loss(self) -> tuple[torch.Tensor, float]:
        """Try joint actions, take the first, and return the loss."""
        count, tries, pairs = self.env.num_envs, self.settings["tries"], self.env.scenario.pairs
        heads = networks.graph_heads(
            self.weights, *map(torch.from_numpy, networks.graph_features(self.observations))
        )
        mean, log_spread = (
            heads[..., networks.POWER_MEAN],
            self.log_spread(heads[..., networks.POWER_SPREAD]),
        )
        log_odds = heads[:, -pairs:, :3].log_softmax(dim=-1)

        # Gumbel noise makes the highest score a draw from the softmax.
        scores = log_odds.detach().numpy() + self.rng.gumbel(size=(tries, count, pairs, 3))
        noise = self.noise(tries, *mean.shape)
        powers = mean.detach().numpy() + log_spread.detach().exp().numpy() * noise
        actions = graph_action(scores, powers)
        rewards = self.env.preview(actions)
        self.observations = self.env.step(actions[0])[0]

        advantages = rewards - rewards.mean(axis=0)
        advantages /= advantages.std() + 1e-6
        drawn = scores.argmax(axis=-1)[..., None] == np.arange(3)
        pull = torch.from_numpy((advantages[..., None, None] * drawn).mean(axis=0)).float()
        entropy = -(log_odds.exp() * log_odds).sum()
        gain = gaussian_objective(mean, log_spread, noise, advantages[..., None])
        gain += _MODE_PACE * ((pull * log_odds).sum() + self.settings["ent_coef"] * entropy)
        gain -= clip_penalty(mean)
        return -gain / count, float(rewards.mean())
