"""`unrolled`: powers by the exact gradient of the sum rate, and modes by imitating `reuse-first`.

The sum rate on one band is a smooth function of the powers, so its gradient runs back through all
rounds of messages. In a cell, each block is shown with some of the pairs that the teacher takes out
already gone. The network learns to name another of them, or none if all are gone.
"""

from __future__ import annotations

import itertools
import math
from typing import Any

import numpy as np
import torch

from d2d_gym import D2DVectorEnv, Mode, price
from d2d_gym.baselines import decide

from ..shared.gradient_learner import SampledLearner
from ..shared.learner import Job
from . import network as unrolled
from .network import Band

_TEACHER = "reuse-first"
_EXIT_ROUNDS = 2
_MOST_PAIRS = 48
# A miss costs this times log(1 + the links' shortfall in SINR / _SLIGHT), in bit/s/Hz.
_MISS_COST, _SLIGHT = 10.0, 0.05


class UnrolledLearner(SampledLearner):
    """Learns a many-pairs cell's `powers`, or the `levels` of a network with one sub-band."""

    def __init__(self, job: Job) -> None:
        super().__init__(job, "unrolled", max_episode_steps=job.settings["episode_blocks"])
        self._envs, self._seen = [self.env], [self.observations]
        scenario = self.env.scenario
        if self._in_cell and scenario.layout == "random" and job.keywords.get("trace") is None:
            most = min(self.settings["growth"] * scenario.pairs, _MOST_PAIRS)
            for pairs in range(2 * scenario.pairs, most + 1, scenario.pairs):
                seed = job.env_seed + len(self._envs) * self.env.num_envs
                self._envs.append(self.make_env(pairs=pairs))
                self._seen.append(self._envs[-1].reset(seed=seed)[0])
        self._turns = itertools.cycle(range(len(self._envs)))

    def build(self) -> None:
        """Create the network."""
        model, scenario, layers = self.env.model, self.env.scenario, self.settings["layers"]
        self._in_cell, state = model.kind == "many pairs", layers[0]
        if self._in_cell:
            self.design["min_rate"] = rates = scenario.min_rate[[0, 1, -1]].tolist()
            rates[1] *= scenario.femtocells > 0  # Else that was a pair's.
        else:
            self.design["fractions"] = model.actions.fractions.tolist()
            self.design |= {"levels": model.actions.levels, "subbands": 1}
        features = unrolled.CELL_FEATURES if self._in_cell else unrolled.NETWORK_FEATURES
        self.add_layer("node", features, state)
        for turn, width in enumerate(layers + layers[-1:] * _EXIT_ROUNDS * self._in_cell):
            self.add_layer(f"send{turn}", state, 2 * unrolled.CHANNELS, gain=0.1)
            self.add_layer(f"mix{turn}", state + unrolled.ROUND_FEATURES, width)
            self.add_layer(f"update{turn}", width, state, gain=0.3)
            if turn < len(layers):
                self.add_layer(f"move{turn}", state, 1, gain=0.01)
        if self._in_cell:
            self.add_layer("exit", state, len(unrolled.EXITS), gain=0.01)

    def loss(self) -> tuple[torch.Tensor, float]:
        """Learn from the present blocks of one size of environment, and move on."""
        turn = next(self._turns)
        env, observations = self._envs[turn], self._seen[turn]
        if self._in_cell:
            loss, reward = self._cell_loss(env, observations)
        else:
            band = _tensors(unrolled.network_band(observations))
            powers = unrolled.run_rounds(self.weights, band, torch)[0]
            sinr = powers * band.own / unrolled.heard(band, powers) / env.scenario.gap
            loss = -_rates(sinr.clamp(max=env.scenario.max_sinr)).mean()
            reward = -loss.item()
        idle: Any = env.action_space
        self._seen[turn] = env.step(np.zeros(idle.shape, idle.dtype))[0]
        return loss, reward

    def _cell_loss(self, env: D2DVectorEnv, observations: np.ndarray) -> tuple[torch.Tensor, float]:
        """Return the loss and the mean reward, over the blocks that the teacher can serve."""
        channel = env.seen_channel
        taught = decide(_TEACHER, channel, env.scenario)
        served = price(taught, channel, env.scenario).qos_met
        final, observations = taught.mode[served], observations[served]
        if not served.any():
            return 0 * self.weights["exit.b"].sum(), 0.0

        # Every block as the teacher leaves it; then, where it took pairs out, an earlier stage.
        changed = np.flatnonzero((final != Mode.REUSE).any(axis=1))
        order = np.where(final[changed] != Mode.REUSE, self.rng.random(final[changed].shape), -1)
        waiting = order >= self.rng.random((len(changed), 1)) * order.max(axis=1, keepdims=True)
        modes = np.concatenate([final, np.where(waiting, Mode.REUSE, final[changed])])
        observations = np.concatenate([observations, observations[changed]])
        band = _tensors(unrolled.cell_band(self.design, observations, modes))
        powers, exits = unrolled.run_rounds(self.weights, band, torch)

        done = len(final)
        sinr = (powers * band.own / unrolled.heard(band, powers))[:done]
        rates = (_rates(sinr) * band.present[:done]).sum(dim=1)
        short = torch.log((band.targets[:done] + 1e-9) * math.sqrt(unrolled.MARGIN) / sinr).relu()
        misses = torch.log1p(short.sum(dim=1) / _SLIGHT)
        loss = (_MISS_COST * misses - rates).sum() / 10

        exits = exits[:, -final.shape[1] :].flatten(1)
        right = waiting[..., None] & (final[changed][..., None] == np.array(unrolled.EXITS))
        wrong = torch.from_numpy(~right).flatten(1)
        choices = torch.nn.functional.pad(exits, (0, 1)).logsumexp(dim=1)  # The last is to stop.
        # Where its own powers fall short, stopping is not right either.
        stops = choices[:done] * (sinr >= band.targets[:done]).all(dim=1)
        imitation = (
            stops.sum()
            + choices[done:].sum()
            - exits[done:].masked_fill(wrong, -1e4).logsumexp(dim=1).sum()
        )
        return (loss + imitation) / done, rates.mean().item() / 10


def _rates(sinr: torch.Tensor) -> torch.Tensor:
    return torch.log1p(sinr) / math.log(2)


def _tensors(band: Band) -> Band:
    return Band(*(None if part is None else torch.from_numpy(part) for part in band))
