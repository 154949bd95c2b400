"""How `links` learns: by the exact policy gradient of each link's difference reward.

`preview_links` gives the reward of every choice of every link while the others keep to theirs. The
gradient of a link's expected reward is then a sum over its choices, with no sampling and no critic.
An entropy bonus, which falls during training, keeps the links from settling early.
"""

from __future__ import annotations

import numpy as np
import torch

from ..shared import link_layout as at
from ..shared.gradient_learner import GradientLearner
from ..shared.learner import Job
from ..shared.link_layout import LinkValues, describe_layout
from . import network

_STAGGER_BLOCKS = 100  # Each environment is restarted once, within this many first blocks.
_LEAST_LOG_PROB = -30  # Smaller probabilities make subnormal numbers, which are slow.


class LinksLearner(GradientLearner):
    """Learns `actions="levels"` on a network."""

    def __init__(self, job: Job) -> None:
        super().__init__(job, network.LINKS_NETWORK)
        self._blocks_to_restart = self.rng.integers(_STAGGER_BLOCKS, size=self.env.num_envs)

    def build(self) -> None:
        """Create the network."""
        scenario = self.env.scenario
        layers = self.settings["layers"]
        self.design |= describe_layout(self.problem)
        self.design |= {"links": scenario.links, "levels": self.problem.actions.levels}
        if scenario.cellular_mode:
            self.design["relay_subbands"] = scenario.relay_subbands
        if scenario.cue_power_control:
            self.design["cue_power_control"] = True
        values = network.link_observations(self.design, self.observations)
        inputs, _, _ = network.features(self.design, values)
        self.add_layer("band", inputs.shape[-1], layers[0])
        for layer, width in enumerate(layers[1:]):
            self.add_layer(f"own{layer}", layers[layer], width)
            self.add_layer(f"pooled{layer}", layers[layer], width, gain=0.3)
        self.add_layer("levels", layers[-1], self.design["levels"], gain=0.01)
        self.add_layer("silence", layers[-1], 1, gain=0.01)
        if scenario.cellular_mode:
            self.add_layer("relayed", layers[-1], self.design["levels"], gain=0.01)

    def loss(self) -> tuple[torch.Tensor, float]:
        """Draw every link's choice, preview its other choices, and take the step."""
        envs = self.env.num_envs
        observed = network.link_observations(self.design, self.observations)
        choosing = network.has_choice(self.design, observed)
        deciders = observed[choosing]
        log_probs = self._log_probs(deciders)
        probs = log_probs.exp()

        choices = network.forced_choices(self.design, observed)
        choices[choosing] = self._draw(probs)
        actions = network.encode_actions(self.design, choices.reshape(envs, -1))

        own_size = observed.own.shape[1]
        rate_weights, rate_caps = self._queue_terms(observed.own.reshape(envs, -1, own_size))
        previewed, _ = self.env.preview_links(actions, rate_weights, rate_caps)
        values = previewed.reshape(len(choosing), -1)[choosing] * self.problem.dynamics.reward_unit
        values = values + self._shaping(deciders)
        self.observations, rewards, _, _, _ = self.env.step(actions)
        self._stagger_episodes()

        soft_values = torch.from_numpy(values).float() - self._entropy_bonus() * log_probs
        return -(probs * soft_values).sum() / max(len(probs), 1), float(rewards.mean())

    def _log_probs(self, values: LinkValues) -> torch.Tensor:
        """Return the policy's log probability of each choice, (rows, choices)."""
        inputs, way_mask, silence_mask = network.features(self.design, values)
        logits: torch.Tensor = network.choice_logits(
            self.weights,
            torch.from_numpy(inputs),
            torch.from_numpy(way_mask),
            torch.from_numpy(silence_mask),
            torch,
        )
        return logits.log_softmax(dim=1).clamp(min=_LEAST_LOG_PROB)

    def _draw(self, probs: torch.Tensor) -> np.ndarray:
        """Draw one choice from each row of probabilities."""
        cumulative = probs.detach().cumsum(dim=1).numpy()
        draws = self.rng.random((len(cumulative), 1)) * cumulative[:, -1:]
        return np.asarray((cumulative < draws).sum(axis=1))

    def _stagger_episodes(self) -> None:
        """Restart each environment once, so that an update sees all moments of an episode."""
        self._blocks_to_restart -= 1
        restarting = self._blocks_to_restart == 0
        if restarting.any():
            self.observations, _ = self.env.reset(options={"reset_mask": restarting})

    def _entropy_bonus(self) -> float:
        """Return the entropy's weight in bit/s/Hz, which falls geometrically during training."""
        first = self.settings["ent_coef"]
        last = self.settings["final_ent_coef"]
        return float(first ** (1 - self.progress) * last**self.progress)

    def _shaping(self, values: LinkValues) -> np.ndarray:
        """Return bonuses, (rows, choices), that stand in for what a choice brings in later blocks.

        A block's reward counts all the risk of a move to another sub-band, but its lasting gain
        only once. Nor does it count that other links choose by the interference that they heard.
        """
        levels = self.design["levels"]
        is_cue = values.own[:, at.IS_CUE, None, None] > 0
        per_level = np.where(is_cue, -self.settings["cue_level_cost"], self.settings["level_bonus"])
        neutral_level = 2 * (levels - 1) / 3
        was_there = values.bands[..., at.WAS_THERE]
        first_unowned = self.design["subbands"] - self.design.get("relay_subbands", 0)
        was_there = np.concatenate([was_there, was_there[:, first_unowned:]], axis=1)  # By way.
        cost_of_staying = self.settings["move_bonus"] * was_there[..., None]
        bonuses = per_level * (np.arange(levels) - neutral_level) - cost_of_staying
        bonuses = bonuses.reshape(len(was_there), was_there.shape[1] * levels)
        return np.pad(bonuses, ((0, 0), (0, 1)))  # Silence gets none.

    def _queue_terms(self, link_values: np.ndarray) -> tuple[np.ndarray | None, np.ndarray | None]:
        """Return the value of a unit of each link's rate, and the most rate that it can use.

        The reward pays for a packet only when it is complete. Here its bits share that pay, and get
        more as the deadline nears. Both results are (envs, n), or None without packets.
        """
        scenario = self.env.scenario
        if not scenario.has_packets:
            return None, None
        # The rate in bit/s/Hz that sends one packet in one block.
        packet_rate = 8 * scenario.packet_bytes / (scenario.subband_hz * scenario.block_s)
        packet_left = link_values[..., at.PACKET_LEFT].clip(1e-3)
        time_left = link_values[..., at.TIME_LEFT].clip(1e-3)
        urgency = np.minimum(self.settings["urgency"] / time_left**2, 1 / packet_left)
        is_cue = link_values[..., at.IS_CUE] > 0
        backlog = np.exp2(link_values[..., at.BACKLOG]) - 1
        weights = np.where(is_cue, 1, urgency * scenario.packet_value / packet_rate)
        caps = np.where(is_cue, np.inf, backlog * packet_rate)
        return weights, caps
