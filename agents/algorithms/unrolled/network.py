"""The `unrolled` agent: rounds of messages between the links on one band, each moving their powers.

All links have the same weights, and a message is weighted by the interference that it follows, so
the agent fits any number of links. In a cell it also names a pair that should leave the shared
slice, and runs again until it names none. Its design has these keys of its own:

    min_rate            in a cell: the minimum rates of the CUE, an FUE and a pair
    min_rate_by_link    each link's own, which a cell of that size takes instead (optional)
    fractions           on a network: each level's power, as a fraction of the maximum
    levels, subbands    on a network: how many there are

Where it also chooses sub-bands or modes, it is the network of `route_rounds.py` instead.

The argument `xp` is NumPy to act and torch to learn.
"""

from __future__ import annotations

from types import ModuleType
from typing import TYPE_CHECKING

import numpy as np

from d2d_gym import InputError, Mode

from ..description import Design, Network
from ..shared.layers import ArrayOrTensor, Weights, dense, relu
from ..shared.minimums import LEAST_POWER, levels_of
from ..shared.observations import cell_size
from .band import EXITS, Band, cell_band, network_band
from .route_actions import nearest_levels, route_actions

if TYPE_CHECKING:
    from ...agent import Agent

MESSAGE_SIZE = 4  # In each direction.
ROUND_FEATURES = 5 + 2 * MESSAGE_SIZE  # What `_exchange_messages` shows a link besides its state.
SINR_MARGIN = 1.02  # Covers the interference that the last raising of the powers adds.

# Each round raises the powers by their shortfall to this exponent. A raised link disturbs the
# others, which then disturb it, so most rounds go past what is required and converge sooner.
_OVERSHOOTS = (1, 1, *[1.9] * 8, 1, 1)


def run_rounds(
    weights: Weights, band: Band, xp: ModuleType = np
) -> tuple[ArrayOrTensor, ArrayOrTensor]:
    """Run the whole neural network.

    Returns:
        The powers as fractions of their maximums, (batch, n), and in a cell the logit of each
        link's exits, (batch, n, EXITS), where staying has the logit 0. On a network that is None.
    """
    state = relu(dense(weights, "node", band.features))
    log_powers = 0 * band.own_snr - 1
    layer = 0
    while f"move{layer}.w" in weights:
        state = _exchange_messages(weights, layer, band, state, xp.exp(log_powers), xp)
        log_powers = log_powers + 3 * dense(weights, f"move{layer}", state)[..., 0]
        # The cap is smooth, since a clip would leave a link at its maximum with no gradient.
        capped = 0.3 - xp.logaddexp(0 * log_powers, 1.2 - 4 * log_powers) / 4
        log_powers = xp.clip(capped, -20, None)
        layer += 1
    powers = xp.exp(log_powers) * band.present + 1e-9
    if band.exit_mask is None:
        return xp.clip(powers, None, 1), None

    powers = _raise_to_minimums(band, powers, xp)
    while f"mix{layer}.w" in weights:  # The last rounds keep the powers, and judge the exits.
        state = _exchange_messages(weights, layer, band, state, powers, xp)
        layer += 1
    return powers, 4 * dense(weights, "exit", state) + band.exit_mask


def _raise_to_minimums(band: Band, powers: ArrayOrTensor, xp: ModuleType) -> ArrayOrTensor:
    """Raise the powers of links under their minimum SINR, and keep the highest at its maximum."""
    powers = powers / xp.amax(powers, axis=1, keepdims=True)
    power_without_interference = SINR_MARGIN * band.min_sinr / band.own_snr
    for overshoot in _OVERSHOOTS:
        shortfall = power_without_interference * band.interference_and_noise(powers) / powers
        powers = powers * xp.clip(shortfall, 1, 1e12) ** overshoot
        powers = xp.clip(powers / xp.amax(powers, axis=1, keepdims=True), LEAST_POWER, None)
    return powers


def _exchange_messages(
    weights: Weights,
    layer: int,
    band: Band,
    state: ArrayOrTensor,
    powers: ArrayOrTensor,
    xp: ModuleType,
) -> ArrayOrTensor:
    """Return each link's new state, after it hears from its interferers and from its victims."""
    noise = band.interference_and_noise(powers)
    sinr = powers * band.own_snr / noise
    sent = xp.exp(xp.clip(dense(weights, f"send{layer}", state), -12, 12))
    to_victims = sent[..., :MESSAGE_SIZE] * powers[..., None]
    from_interferers = band.cross_snr.swapaxes(1, 2) @ to_victims
    # A victim's weight is the rate that it loses for each unit of interference.
    to_interferers = sent[..., MESSAGE_SIZE:] * (sinr / (1 + sinr) / noise)[..., None]
    from_victims = band.cross_snr @ to_interferers

    log_shortfall = xp.log((band.min_sinr + 1e-9) / sinr)
    linear_inputs = [
        xp.stack([powers, sinr, noise], axis=-1),
        from_interferers / noise[..., None],
        from_victims * powers[..., None],
    ]
    coarse_shortfall = xp.clip(log_shortfall, -2, 2)
    fine_shortfall = xp.clip(50 * log_shortfall, -1, 1)
    shortfalls = xp.stack([coarse_shortfall, fine_shortfall], axis=-1)
    log_inputs = xp.log(xp.concatenate(linear_inputs, axis=-1) + 1e-7) / 3
    inputs = xp.concatenate([log_inputs, shortfalls], axis=-1)
    hidden = relu(dense(weights, f"mix{layer}", xp.concatenate([state, inputs], axis=-1)))
    return state + dense(weights, f"update{layer}", hidden)


def _cell_actions(design: Design, weights: Weights, observations: np.ndarray) -> np.ndarray:
    """Return a many-pairs cell's `powers` actions."""
    links, pairs = cell_size(observations.shape[1])
    if not 1 <= pairs < links:
        raise InputError(
            "This agent takes the observation of a cell without mobility, not "
            f"{observations.shape[1]} values."
        )
    batch = len(observations)
    modes = np.full((batch, pairs), Mode.REUSE)
    powers = np.ones((batch, links), dtype=np.float32)
    undecided = np.arange(batch)
    while len(undecided):
        band = cell_band(design, observations[undecided], modes[undecided])
        powers[undecided], exit_logits = run_rounds(weights, band)
        exit_logits = exit_logits[:, -pairs:].reshape(len(undecided), -1)
        has_exit = exit_logits.max(axis=1) > 0
        undecided = undecided[has_exit]
        leaving_pair, exit_index = np.divmod(exit_logits[has_exit].argmax(axis=1), len(EXITS))
        modes[undecided, leaving_pair] = np.array(EXITS)[exit_index]
    mode_scores = (2 * np.eye(3) - 1)[modes].reshape(batch, -1)
    return np.concatenate([mode_scores, levels_of(powers)], axis=1, dtype=np.float32)


def _network_actions(design: Design, weights: Weights, observations: np.ndarray) -> np.ndarray:
    """Return a network's `levels` actions: the nearest level, or silence well below the lowest."""
    if design["subbands"] != 1:
        raise InputError(f"This agent was made for one sub-band, not {design['subbands']}.")
    powers, _ = run_rounds(weights, network_band(observations))
    nearest = nearest_levels(design["fractions"], powers)
    subbands = nearest < 0  # In an action, sub-band 1 of a network with only one means silence.
    levels = np.maximum(nearest, 0)
    return np.stack([subbands, levels], axis=-1).reshape(len(powers), -1)


def _act(agent: Agent, observations: np.ndarray, masks: np.ndarray | None) -> np.ndarray:
    if "rounds" in agent.design:
        return route_actions(agent.design, agent.weights, observations)
    if "min_rate" in agent.design:
        return _cell_actions(agent.design, agent.weights, observations)
    return _network_actions(agent.design, agent.weights, observations)


UNROLLED_NETWORK = Network(kind="unrolled", act=_act, fits_any_size=True)
