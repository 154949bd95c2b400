"""How `unrolled` learns: powers by the exact gradient of the sum rate, and modes by imitation.

The sum rate on one band is a smooth function of the powers, so its gradient runs back through all
rounds of messages. In a cell the teacher is the baseline `reuse-first`, which takes some pairs out
of the shared slice. Each block is shown with some of those pairs already gone. The network learns
to name another of them, or none if all are gone.
"""

from __future__ import annotations

import itertools
import math

import numpy as np
import torch

from d2d_gym import D2DVectorEnv, InputError, Mode, Scenario, physics, price
from d2d_gym.baselines import decide

from ..problem_facts import MANY_PAIRS
from ..shared.gradient_learner import GradientLearner
from ..shared.learner import Job
from . import network
from .band import CELL_FEATURES, EXITS, FORBIDDEN, NETWORK_FEATURES, Band, cell_band, network_band

_TEACHER = "reuse-first"
_EXIT_ROUNDS = 2  # The rounds of messages after the powers are fixed.
_MOST_PAIRS = 48  # The setting `growth` makes no cell larger than this.
_RATE_UNIT = 10  # In bit/s/Hz. It scales a cell's sum rate against the loss of the imitation.

# Missed minimums cost _MISS_COST x log(1 + the links' shortfall in log SINR / _SLIGHT_MISS).
_MISS_COST = 10.0  # In bit/s/Hz.
_SLIGHT_MISS = 0.05

# The cell's keys that may list a value for each link.
_PAIR_KEYS = ("dtx_power_dbm", "drx_min_sinr_db", "drx_min_rate")
_MINIMUM_KEYS = ("fue_min_sinr_db", "fue_min_rate", "drx_min_sinr_db", "drx_min_rate")


def _can_grow(scenario: Scenario) -> bool:
    """Tell whether a cell can have more pairs: nothing places them or lists a value for each."""
    has_lists = any(isinstance(getattr(scenario, key), tuple) for key in _PAIR_KEYS)
    return scenario.layout == "random" and not has_lists


class UnrolledLearner(GradientLearner):
    """Learns a many-pairs cell's `powers`, or the `levels` of a network with one sub-band."""

    def __init__(self, job: Job) -> None:
        episode_blocks = job.settings["episode_blocks"]
        super().__init__(job, network.UNROLLED_NETWORK, max_episode_steps=episode_blocks)
        # There is a batch of environments for each number of pairs, and the updates take turns.
        self._batches = [self.env]
        self._batch_observations = [self.observations]
        scenario = self.env.scenario
        if self._in_cell and job.keywords.get("trace") is None and _can_grow(scenario):
            most_pairs = min(self.settings["growth"] * scenario.pairs, _MOST_PAIRS)
            for pairs in range(2 * scenario.pairs, most_pairs + 1, scenario.pairs):
                batch = self.make_env(pairs=pairs)
                seed = job.env_seed + len(self._batches) * self.env.num_envs
                observations, _ = batch.reset(seed=seed)
                self._batches.append(batch)
                self._batch_observations.append(observations)
        self._turns = itertools.cycle(range(len(self._batches)))

    def build(self) -> None:
        """Create the network."""
        scenario = self.env.scenario
        layers = self.settings["layers"]
        state_size = layers[0]
        self._in_cell = self.problem.kind == MANY_PAIRS
        if self._in_cell:
            min_rates = scenario.min_rate.tolist()
            fue_rate = min_rates[1] if scenario.femtocells > 0 else 0.0
            self.design["min_rate"] = [min_rates[0], fue_rate, min_rates[-1]]
            if any(isinstance(getattr(scenario, key), tuple) for key in _MINIMUM_KEYS):
                self.design["min_rate_by_link"] = min_rates
            self.add_layer("node", CELL_FEATURES, state_size)
            widths = layers + [layers[-1]] * _EXIT_ROUNDS
        else:
            self.design["fractions"] = self.problem.actions.fractions.tolist()
            self.design["levels"] = self.problem.actions.levels
            self.design["subbands"] = 1
            self.add_layer("node", NETWORK_FEATURES, state_size)
            widths = layers
        for layer, width in enumerate(widths):
            self.add_layer(f"send{layer}", state_size, 2 * network.MESSAGE_SIZE, gain=0.1)
            self.add_layer(f"mix{layer}", state_size + network.ROUND_FEATURES, width)
            self.add_layer(f"update{layer}", width, state_size, gain=0.3)
            if layer < len(layers):
                self.add_layer(f"move{layer}", state_size, 1, gain=0.01)
        if self._in_cell:
            self.add_layer("exit", state_size, len(EXITS), gain=0.01)

    def loss(self) -> tuple[torch.Tensor, float]:
        """Return the loss and mean reward on one batch's present blocks, and step that batch."""
        turn = next(self._turns)
        env = self._batches[turn]
        observations = self._batch_observations[turn]
        if self._in_cell:
            loss, reward = self._cell_loss(env, observations)
        else:
            loss, reward = self._network_loss(env, observations)
        # The next channel does not depend on the action, so any action will do.
        any_action = np.zeros(env.action_space.shape or (), env.action_space.dtype)
        self._batch_observations[turn] = env.step(any_action)[0]
        return loss, reward

    def _network_loss(
        self, env: D2DVectorEnv, observations: np.ndarray
    ) -> tuple[torch.Tensor, float]:
        """Return the links' mean rate: negated as the loss, and as the reward."""
        band = _as_tensors(network_band(observations))
        powers, _ = network.run_rounds(self.weights, band, torch)
        _require_finite(powers)
        scenario = env.scenario
        loss = -physics.rates(_snr_matrix(band), powers, 1, scenario.gap, scenario.max_sinr).mean()
        return loss, -loss.item()

    def _cell_loss(self, env: D2DVectorEnv, observations: np.ndarray) -> tuple[torch.Tensor, float]:
        """Return the loss and the mean reward, over the blocks that the teacher can serve."""
        channel = env.seen_channel
        taught = decide(_TEACHER, channel, env.scenario)
        served = price(taught, channel, env.scenario).qos_met
        if not served.any():
            return 0 * self.weights["exit.b"].sum(), 0.0
        final_modes = taught.mode[served]
        observations = observations[served]
        blocks, pairs = final_modes.shape

        # The first rows are all blocks with the teacher's final modes. The further rows are the
        # blocks in which it took pairs out, with some of those pairs still in the shared slice.
        with_exits = np.flatnonzero((final_modes != Mode.REUSE).any(axis=1))
        exit_modes = final_modes[with_exits]
        yet_to_leave = self._draw_pairs_yet_to_leave(exit_modes)
        modes = np.concatenate([final_modes, np.where(yet_to_leave, Mode.REUSE, exit_modes)])
        observations = np.concatenate([observations, observations[with_exits]])
        band = _as_tensors(cell_band(self.design, observations, modes))
        powers, exit_logits = network.run_rounds(self.weights, band, torch)

        # The powers learn from the first rows.
        _require_finite(powers)
        snr = _snr_matrix(band)[:blocks]
        sinr = physics.sinr(snr, powers[:blocks], 1)
        min_sinr = band.min_sinr[:blocks]
        sum_rates = (physics.rates(snr, powers[:blocks], 1) * band.present[:blocks]).sum(dim=1)
        shortfall = torch.log((min_sinr + 1e-9) * math.sqrt(network.SINR_MARGIN) / sinr).relu()
        misses = torch.log1p(shortfall.sum(dim=1) / _SLIGHT_MISS)
        power_loss = (_MISS_COST * misses - sum_rates).sum() / _RATE_UNIT

        is_right_exit = yet_to_leave[..., None] & (exit_modes[..., None] == np.array(EXITS))
        imitation_loss = _imitation_loss(
            exit_logits[:, -pairs:].flatten(1),
            meets_minimums=(sinr >= min_sinr).all(dim=1),
            is_wrong_exit=torch.from_numpy(~is_right_exit).flatten(1),
        )
        return (power_loss + imitation_loss) / blocks, sum_rates.mean().item() / _RATE_UNIT

    def _draw_pairs_yet_to_leave(self, modes: np.ndarray) -> np.ndarray:
        """Mark at random one or more of each block's pairs that are not in reuse mode."""
        order = np.where(modes != Mode.REUSE, self.rng.random(modes.shape), -1)
        threshold = self.rng.random((len(modes), 1)) * order.max(axis=1, keepdims=True)
        return np.asarray(order >= threshold)


def _imitation_loss(
    exit_logits: torch.Tensor, meets_minimums: torch.Tensor, is_wrong_exit: torch.Tensor
) -> torch.Tensor:
    """Return the cross-entropy of stopping in the first rows, and of a right exit in the others.

    Args:
        exit_logits: (first rows + further rows, pairs x EXITS). Stopping has the logit 0.
        meets_minimums: whether the network's own powers meet every minimum, (first rows,). Where
            they do not, stopping is not right either, so the row is left out.
        is_wrong_exit: (further rows, pairs x EXITS).
    """
    first_rows = len(meets_minimums)
    log_totals = torch.nn.functional.pad(exit_logits, (0, 1)).logsumexp(dim=1)
    stop_loss = (log_totals[:first_rows] * meets_minimums).sum()
    log_right = exit_logits[first_rows:].masked_fill(is_wrong_exit, FORBIDDEN).logsumexp(dim=1)
    return stop_loss + log_totals[first_rows:].sum() - log_right.sum()


def _snr_matrix(band: Band) -> torch.Tensor:
    """Return the SNRs at full power, (batch, from, to): the gains for a noise of 1."""
    return torch.diag_embed(band.own_snr) + torch.as_tensor(band.cross_snr)


def _require_finite(powers: torch.Tensor) -> None:
    if not powers.isfinite().all():
        raise InputError("Training diverged. Lower learning_rate.")


def _as_tensors(band: Band) -> Band:
    return Band._make(None if part is None else torch.from_numpy(part) for part in band)
