"""How `unrolled` learns sub-bands, modes and powers: by the gradient of a smooth utility.

While a link holds odds on its choices, it interferes on each sub-band with its expected power
there. The utility is then smooth, and its gradient runs back through all rounds. Divided odds
overstate the interference, so the links learn to commit. The final plan's utility trains the last
round. The agent plays its plans, since its next block may start from them.
"""

from __future__ import annotations

import itertools
import math

import torch

from d2d_gym import InputError, physics
from d2d_gym.physics.fading import fading_correlation

from ..shared.gradient_learner import GradientLearner
from ..shared.learner import Job
from ..shared.link_layout import describe_layout
from . import route_rounds, routes
from .network import UNROLLED_NETWORK
from .route_actions import encode_plan, observed_routes
from .route_rounds import Plan
from .routes import Routes

# The updates take turns among this many batches, so that those in a row meet different placements.
_BATCHES = 16
# A link whose log SINR is this far under its minimum's counts half. It falls during training.
_FIRST_SOFTNESS = 2.0
_LAST_SOFTNESS = 0.2
_FINAL_PLAN_WEIGHT = 0.3  # In the loss, where the plan before the links commit has 1.
# The last block's plan is a good start only where the fading's correlation is at least this.
_SLOW_FADING = 0.9
_KINDS = {"CUE": routes.CUE, "FUE": routes.FEMTO}


class RouteLearner(GradientLearner):
    """Learns a network's `powers` or `levels` from its observation "gains"."""

    def __init__(self, job: Job) -> None:
        episode_blocks = job.settings["episode_blocks"]
        super().__init__(job, UNROLLED_NETWORK, max_episode_steps=episode_blocks)
        self._batches = [self.env] + [self.make_env() for _ in range(1, _BATCHES)]
        self._batch_observations = [
            batch.reset(seed=job.env_seed + turn * batch.num_envs)[0]
            for turn, batch in enumerate(self._batches)
        ]
        self._turns = itertools.cycle(range(_BATCHES))
        # Each batch is restarted once, so that the batches are at different moments of an episode.
        self._blocks_to_restart = self.rng.permutation(_BATCHES) * episode_blocks // _BATCHES

    def build(self) -> None:
        """Create the network."""
        scenario = self.env.scenario
        layers = self.settings["layers"]
        # Under "fair" the links take turns, so the last plan is a poor start.
        last_plan_helps = (
            self.settings["episode_blocks"] > 1
            and fading_correlation(scenario) >= _SLOW_FADING
            and self.problem.objective != "fair"
        )
        self.design |= describe_layout(self.problem) | {
            "rounds": len(layers),
            "warm_start": bool(last_plan_helps),
            "gap": scenario.gap,
            "max_sinr": scenario.max_sinr if math.isfinite(scenario.max_sinr) else None,
            "kinds": [_KINDS.get(kind, routes.PAIR) for kind in scenario.link_kinds],
            "min_sinr": scenario.min_sinr.tolist(),
        }
        if self.problem.actions.name == "levels":
            self.design["fractions"] = self.problem.actions.fractions.tolist()
            self.design["levels"] = self.problem.actions.levels

        state_size = layers[0]
        inputs = state_size + route_rounds.ROUND_FEATURES
        self.add_layer("node", routes.FEATURES, state_size)
        for layer, width in enumerate([*layers, layers[-1]]):
            self.add_layer(f"read{layer}", inputs, width, gain=0.6)
            if layer < len(layers) and scenario.subbands > 1:
                self.add_layer(f"pool{layer}", width, width, gain=0.5)
            self.add_layer(f"update{layer}", width, state_size, gain=0.3)
        self.add_layer("choice", state_size, route_rounds.OUTPUTS, gain=0.05)

    def loss(self) -> tuple[torch.Tensor, float]:
        """Plan one batch's present blocks, and play the plans."""
        turn = next(self._turns)
        env = self._batches[turn]
        seen = observed_routes(self.design, self._batch_observations[turn])
        tensors = Routes._make(torch.from_numpy(part) for part in seen)
        undecided, final = route_rounds.run_rounds(self.design, self.weights, tensors, torch)
        if not all(part.isfinite().all() for part in (*undecided, *final)):
            raise InputError("Training diverged. Lower learning_rate.")
        final_utility = self._smooth_utility(tensors, final)
        loss = -self._smooth_utility(tensors, undecided) - _FINAL_PLAN_WEIGHT * final_utility

        played = Plan._make(part.detach().numpy() for part in final)
        observations, rewards, _, _, _ = env.step(encode_plan(self.design, seen, played))
        self._blocks_to_restart[turn] -= 1
        if self._blocks_to_restart[turn] == 0:
            observations, _ = env.reset()
        self._batch_observations[turn] = observations
        return loss, float(rewards.mean())

    def _smooth_utility(self, routes: Routes, plan: Plan) -> torch.Tensor:
        """Return the mean utility of a link. One under its minimum still counts in part."""
        scenario = self.env.scenario
        # A route has its whole power where it is, but the others hear its expected power.
        interference = routes.cross_snr * (plan.odds * plan.powers)[..., None]
        received = interference + torch.diag_embed(plan.powers * routes.own_snr)
        sinr = physics.sinr(received, torch.ones_like(plan.odds), 1)
        # `physics.rates` takes one cap for all, but each relayed route has its own.
        rates = torch.log1p(torch.minimum(sinr, routes.max_sinr)) / math.log(2)
        counted = plan.odds
        if routes.min_sinr.any():
            softness = _FIRST_SOFTNESS ** (1 - self.progress) * _LAST_SOFTNESS**self.progress
            wanted = math.sqrt(route_rounds.SINR_MARGIN) * routes.min_sinr
            shortfall = torch.log((wanted / sinr).clamp(min=1))
            served = 1 / (1 + shortfall / softness)
            cue_loss = (plan.odds * routes.is_cue * (1 - served)).sum(dim=2, keepdim=True)
            counted = plan.odds * served * (1 - cue_loss * (1 - routes.is_cue))
        utility: torch.Tensor = (counted * routes.weights * rates).sum(dim=(0, 2))
        if scenario.scale_by_service:
            utility = utility * counted.sum(dim=(0, 2)) / scenario.links
        return utility.mean() / int(scenario.links)
