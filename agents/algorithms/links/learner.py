"""`links`: one policy for all links of a network, by the exact policy gradient.

`preview_links` prices every choice of every link while the others keep to theirs. The gradient of a
link's expected difference reward is then a sum over its choices, with no sampling and no critic. An
entropy bonus, which falls during training, keeps the links from settling early.
"""

from __future__ import annotations

import numpy as np
import torch

from ..shared.gradient_learner import SampledLearner
from ..shared.learner import Job
from . import network as links

_STAGGER = 100  # Blocks over which the environments' episodes start.


class LinksLearner(SampledLearner):
    """Learns `actions="levels"` on a network."""

    def __init__(self, job: Job) -> None:
        super().__init__(job, "links")
        self._starts = self.rng.integers(_STAGGER, size=self.env.num_envs)

    def build(self) -> None:
        """Create the network."""
        scenario, layers = self.env.scenario, self.settings["layers"]
        values = links.TIME_LEFT + 1 if scenario.has_packets else links.BACKLOG
        self.design |= {
            "links": scenario.links,
            "subbands": scenario.subbands,
            "levels": self.env.model.actions.levels,
            "link_values": values,
        }
        self.add_layer("band", links.BAND_VALUES + links.DERIVED_FEATURES + values, layers[0])
        for turn, width in enumerate(layers[1:]):
            self.add_layer(f"own{turn}", layers[turn], width)
            self.add_layer(f"pooled{turn}", layers[turn], width, gain=0.3)
        self.add_layer("levels", layers[-1], self.design["levels"], gain=0.01)
        self.add_layer("silence", layers[-1], 1, gain=0.01)

    def loss(self) -> tuple[torch.Tensor, float]:
        """Draw every link's choice, price all its other choices, and take the step."""
        env, design = self.env, self.design
        own = links.own_observations(design, self.observations)
        each, rest = links.split(design, own.reshape(-1, own.shape[2]))
        choices, rows = links.idle_choices(design, each), links.has_choice(each, rest)
        choosing = each[rows], rest[rows]
        inputs, barred, must_send = map(torch.from_numpy, links.features(*choosing))
        log_odds = links.preferences(self.weights, inputs, barred, must_send, torch).log_softmax(
            dim=1
        )
        log_odds = log_odds.clamp(min=-30)  # Smaller odds make subnormal numbers, which are slow.
        odds = log_odds.exp()
        cumulative = odds.detach().cumsum(dim=1).numpy()
        draws = self.rng.random((len(cumulative), 1)) * cumulative[:, -1:]
        choices[rows] = (cumulative < draws).sum(axis=1)
        actions = links.as_actions(design, choices.reshape(own.shape[:2]))

        terms = self._queue_terms(rest.reshape(*own.shape[:2], -1))
        worth = env.preview_links(actions, *terms)[0].reshape(len(rows), -1)[rows]
        worth = worth * env.model.reward_unit + self._later_worth(*choosing)
        self.observations, rewards = env.step(actions)[:2]
        # Episodes that ran in step would show every update one moment of them.
        self._starts -= 1
        if (again := self._starts == 0).any():
            self.observations = env.reset(options={"reset_mask": again})[0]

        first, last = self.settings["ent_coef"], self.settings["final_ent_coef"]
        bonus = first ** (1 - self._progress) * last**self._progress
        gains = torch.from_numpy(worth).float() - bonus * log_odds
        return -(odds * gains).sum() / max(len(odds), 1), float(rewards.mean())

    def _later_worth(self, each: np.ndarray, rest: np.ndarray) -> np.ndarray:
        """Return the settings' stand-in for what each choice brings in later blocks.

        A block's reward counts all of a move's risk, but its lasting gain only once.
        Nor does it count that others choose by the power that they heard.
        """
        settings, levels = self.settings, self.design["levels"]
        cues = rest[:, links.IS_CUE, None, None] > 0
        slope = np.where(cues, -settings["cue_level_cost"], settings["level_bonus"])
        staying = settings["move_bonus"] * each[..., links.WAS_THERE, None]
        sending = slope * (np.arange(levels) - 2 * (levels - 1) / 3) - staying
        return np.pad(sending.reshape(len(rest), each.shape[1] * levels), ((0, 0), (0, 1)))

    def _queue_terms(self, rest: np.ndarray) -> tuple[np.ndarray, ...]:
        """Return what a unit of each link's rate is worth, and the most that it can use.

        A packet pays only when it is whole. Here its bits share that pay, more as time runs out.
        """
        scenario = self.env.scenario
        if not scenario.has_packets:
            return ()
        size = 8 * scenario.packet_bytes / (scenario.subband_hz * scenario.block_s)
        remainder, time = (rest[..., i].clip(1e-3) for i in (links.REMAINDER, links.TIME_LEFT))
        urgency = np.minimum(self.settings["urgency"] / time**2, 1 / remainder)
        cues = rest[..., links.IS_CUE] > 0
        backlog = np.exp2(rest[..., links.BACKLOG]) - 1
        weights = np.where(cues, 1, urgency * scenario.packet_value / size)
        return weights, np.where(cues, np.inf, backlog * size)
