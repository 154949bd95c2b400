"""The neural network of `unrolled` where it also chooses sub-bands and modes.

Every link holds odds on its routes and sub-bands, and a power for each. In a round the gains turn
those into the interference that a route would hear on each sub-band, and the harm that it would do
there. One small layer, shared by all routes and sub-bands, then moves the odds and the powers.
Each link then takes its likeliest choice, and a last round sets the powers for those.

A state is (width, K, batch, m). With the width first, NumPy and torch work on long rows, which is
much faster. The argument `xp` is NumPy to act and torch to learn.
"""

from __future__ import annotations

from types import ModuleType
from typing import NamedTuple

import numpy as np

from ..description import Design
from ..shared.layers import ArrayOrTensor, Weights, dense_columns, relu
from ..shared.minimums import LEAST_POWER
from .routes import Routes

ROUND_FEATURES = 8
OUTPUTS = 2  # The logits of a route's odds and of its power.
SINR_MARGIN = 1.05  # Covers the interference that the last raising of the powers adds.

_LARGEST_LOGIT = 15
_LOUDNESS_AT_HALF_POWER = 2.7
_RAISINGS = 4
_MOST_RAISING = 10  # A link that is further than this factor under its minimum was given up.


class Plan(NamedTuple):
    """The odds and the power of each route on each sub-band, both (K, batch, m)."""

    odds: ArrayOrTensor
    powers: ArrayOrTensor


def run_rounds(
    design: Design, weights: Weights, routes: Routes, xp: ModuleType = np
) -> tuple[Plan, Plan]:
    """Run the whole neural network.

    Returns:
        The plan before the links commit to their likeliest choices, and the final one, whose odds
        are 0 or 1.
    """
    state = dense_columns(weights, "node", routes.features)
    if design["warm_start"]:
        plan = Plan(routes.last_odds, routes.last_powers * xp.ones_like(routes.own_snr))
    else:
        plan = Plan(_odds(routes, routes.allowed), xp.ones_like(routes.own_snr))
    for layer in range(design["rounds"]):
        state = _one_round(weights, layer, routes, plan, state, xp)
        preferences, powers = _outputs(weights, state, xp)
        plan = Plan(_odds(routes, preferences * routes.allowed), powers)
    undecided = Plan(plan.odds, _raise_to_minimums(routes, plan, 1, xp))

    taken = _likeliest(routes, plan.odds, xp)
    band = _as_one_band(routes, taken)
    state = (state * taken).sum(axis=1, keepdims=True)
    powers = (plan.powers * taken).sum(axis=0, keepdims=True) + 1e-9
    state = _one_round(weights, design["rounds"], band, Plan(band.allowed, powers), state, xp)
    _, powers = _outputs(weights, state, xp)
    powers = _raise_to_minimums(band, Plan(band.allowed, powers), _RAISINGS, xp)
    return undecided, Plan(taken, powers)


def _one_round(
    weights: Weights, layer: int, routes: Routes, plan: Plan, state: ArrayOrTensor, xp: ModuleType
) -> ArrayOrTensor:
    """Return the next state, after each route learns what it would hear and harm."""
    odds, powers = plan
    heard = routes.interference_and_noise(odds * powers)
    sinr = powers * routes.own_snr / heard
    # A victim's price is the rate that it loses for each unit of interference.
    prices = odds * routes.weights * sinr / ((1 + sinr) * heard)
    harm = (routes.cross_snr @ prices[..., None])[..., 0]
    own_harm = harm * powers
    levels = xp.log(xp.stack([heard, sinr, harm, own_harm, 1 + own_harm, powers]) + 1e-6) / 4
    share_of_cap = xp.clip(sinr / routes.max_sinr, None, 2)
    inputs = xp.concatenate([state, levels, xp.stack([2 * odds, share_of_cap])])

    hidden = relu(dense_columns(weights, f"read{layer}", inputs))
    if f"pool{layer}.w" in weights:
        pooled = (hidden * odds).sum(axis=1, keepdims=True)
        hidden = relu(hidden + dense_columns(weights, f"pool{layer}", pooled))
    return state + dense_columns(weights, f"update{layer}", hidden)


def _outputs(
    weights: Weights, state: ArrayOrTensor, xp: ModuleType
) -> tuple[ArrayOrTensor, ArrayOrTensor]:
    """Return each route's preference for each sub-band, which is above 0, and its power there."""
    logits = xp.clip(4 * dense_columns(weights, "choice", state), -_LARGEST_LOGIT, _LARGEST_LOGIT)
    preferences, loudness = xp.exp(logits)
    return preferences, loudness / (loudness + _LOUDNESS_AT_HALF_POWER)


def _odds(routes: Routes, preferences: ArrayOrTensor) -> ArrayOrTensor:
    """Scale preferences so that each link's add up to 1, unless it has none."""
    return preferences / (preferences.sum(axis=0) @ routes.same_link + 1e-20)


def _likeliest(routes: Routes, odds: ArrayOrTensor, xp: ModuleType) -> ArrayOrTensor:
    """Return 1 for each link's likeliest route and sub-band, if it has any, and 0 elsewhere."""
    subbands, _, count = odds.shape
    best_subband = xp.arange(subbands)[:, None, None] == odds.argmax(axis=0)
    best_odds = xp.amax(odds, axis=0)
    best_route = (best_odds[:, None] * routes.same_link).argmax(axis=2) == xp.arange(count)
    return routes.allowed * (best_subband & best_route)


def _as_one_band(routes: Routes, taken: ArrayOrTensor) -> Routes:
    """Return the taken routes as if on one sub-band, with no gain between those on different ones.

    The round that sets the powers then costs 1 / K of the others.
    """
    is_taken = taken.sum(axis=0, keepdims=True)
    on_same_subband = taken.swapaxes(0, 1).swapaxes(1, 2) @ taken.swapaxes(0, 1)
    from_own_subband = (routes.cross_snr * taken[..., None]).sum(axis=0, keepdims=True)
    return routes._replace(
        own_snr=(routes.own_snr * taken).sum(axis=0, keepdims=True) + 1e-9,
        cross_snr=from_own_subband * on_same_subband,
        max_sinr=(routes.max_sinr * taken).sum(axis=0, keepdims=True) + 1e-9,
        allowed=is_taken,
    )


def _raise_to_minimums(routes: Routes, plan: Plan, passes: int, xp: ModuleType) -> ArrayOrTensor:
    """Return the powers, with those of CUEs and nearly served links raised to their minimums."""
    odds, powers = plan
    if not routes.min_sinr.any():
        return powers
    needed_without_interference = SINR_MARGIN * routes.min_sinr / routes.own_snr
    for _ in range(passes):
        needed = needed_without_interference * routes.interference_and_noise(odds * powers)
        needed = xp.clip(needed, LEAST_POWER, 1)
        is_in_reach = (needed < _MOST_RAISING * powers) | (routes.is_cue > 0)
        powers = xp.maximum(powers, needed * is_in_reach)
    return powers
