"""The `unrolled` agent: rounds of messages between the links on one band, each moving their powers.

All links have the same weights, and a message is weighted by the interference that it follows, so
the agent fits any number of links. In a cell it also names a pair that should leave the shared
slice, and runs again until it names none. `xp` is NumPy to act and torch to learn.
"""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from d2d_gym import InputError, Mode

from ..shared import minimums as needs
from ..shared.layers import Weights, dense, graph_size, relu

CHANNELS = 4  # Of the messages in each direction.
ROUND_FEATURES = 5 + 2 * CHANNELS
CELL_FEATURES, NETWORK_FEATURES = 13, 1
EXITS = (Mode.CELLULAR, Mode.DEDICATED)
MARGIN = 1.02  # For what the last lift adds to the others' interference.

# One for each lift. A lifted link disturbs others, who then disturb it, so most go past the need.
_OVERSHOOTS = (1, 1, *[1.9] * 8, 1, 1)
_OWN_VALUES = 8  # In a link's own observation of a network with one sub-band.
_BARRED = -1e4


class Band(NamedTuple):
    """Links that share a band: (batch, n) unless noted. Gains are full-power SNRs on that band."""

    features: Any  # (batch, n, features)
    own: Any
    cross: Any  # (batch, from, to), with zeros on the diagonal
    present: Any
    targets: Any  # The least SINRs; 0 for a link that has none or is not there.
    exits: Any  # (batch, n, EXITS): 0 where a link may leave so, else very low.


def cell_band(design: Mapping[str, Any], observations: np.ndarray, modes: np.ndarray) -> Band:
    """Return a cell's shared slice, as wide as the pairs in other modes can leave it."""
    (count, pairs), n = modes.shape, graph_size(observations.shape[1])[0]
    first = n - pairs
    levels = observations[:, : n * n + n].reshape(count, n + 1, n)
    snr = needs.linear_snr(levels)
    mode = np.concatenate([np.full((count, first), Mode.REUSE), modes], axis=1)
    present, relayed = mode == Mode.REUSE, mode == Mode.CELLULAR
    kinds = np.repeat(np.arange(3), [1, first - 1, pairs])
    rates = np.array(design["min_rate"], dtype=np.float32)[kinds]
    snr[:, 0] /= 1 + relayed.sum(axis=1, keepdims=True)  # The MBS splits its power.
    own = np.diagonal(snr, axis1=1, axis2=2)
    alone, relay = needs.least_share(rates, own), needs.least_share(rates, snr[:, n], snr[:, 0])
    taken = np.where(relayed, relay, alone) * ~present
    width = np.maximum(1 - taken.sum(axis=1, keepdims=True), 0.1)
    spare = np.rint(observations[:, -1] * pairs) - (mode == Mode.DEDICATED).sum(axis=1)

    features = np.empty((count, n, CELL_FEATURES), dtype=np.float32)
    features[..., :3] = np.eye(3)[kinds]
    columns = (np.diagonal(levels, axis1=1, axis2=2), levels[:, n], levels[:, 0], present)
    columns += (4 * alone, 2 * relay, 2 * width, spare[:, None] > 0, spare[:, None] > 1)  # type: ignore[assignment]
    for i, column in enumerate((*columns, math.log(n / 10))):
        features[..., 3 + i] = column
    cross = snr[:, :n] * (present / width)[:, :, None] * present[:, None]
    cross[:, range(n), range(n)] = 0
    may = present & (kinds == 2)
    exits = np.where(np.stack([may, may & (spare[:, None] > 0)], axis=-1), 0, _BARRED)
    targets = np.expm1(rates * math.log(2) / width) * present
    parts = (features, own / width, cross, present, targets, exits)
    return Band(*(part.astype(np.float32, copy=False) for part in parts))


def network_band(observations: np.ndarray) -> Band:
    """Return the band of a network that has only one, from its observation of all gains."""
    count, size = observations.shape
    n = math.isqrt(size + _OWN_VALUES**2 // 4) - _OWN_VALUES // 2
    if n < 1 or n * (n + _OWN_VALUES) != size:
        raise InputError(
            "This agent takes the observation 'gains' of a network with one sub-band and no "
            f"packets, not {size} values."
        )
    levels = observations[:, -n * n :].reshape(count, n, n)
    cross, own = needs.linear_snr(levels), np.diagonal(levels, axis1=1, axis2=2)
    cross[:, range(n), range(n)] = 0
    ones = np.ones_like(own)
    return Band(own[..., None] - 2, needs.linear_snr(own), cross, ones, 0 * ones, None)


def heard(band: Band, powers: Any) -> Any:
    """Return each link's interference and noise."""
    return 1 + (powers[:, None] @ band.cross)[:, 0]


def run_rounds(weights: Weights, band: Band, xp: Any = np) -> tuple[Any, Any]:
    """Return the powers, as fractions of their maximums, and in a cell each exit's preference."""
    state = relu(dense(weights, "node", band.features))
    nepers, turn = 0 * band.own - 1, 0
    while f"move{turn}.w" in weights:
        state = _exchange(weights, turn, band, state, xp.exp(nepers), xp)
        nepers = nepers + 3 * dense(weights, f"move{turn}", state)[..., 0]
        # A smooth cap: a clip would leave a link at its maximum with no gradient.
        nepers = xp.clip(0.3 - xp.logaddexp(0 * nepers, 1.2 - 4 * nepers) / 4, -20, None)
        turn += 1
    powers = xp.exp(nepers) * band.present + 1e-9
    if band.exits is None:
        return xp.clip(powers, None, 1), None
    powers = powers / xp.amax(powers, axis=1, keepdims=True)
    costs = MARGIN * band.targets / band.own
    for overshoot in _OVERSHOOTS:
        powers = powers * xp.clip(costs * heard(band, powers) / powers, 1, 1e12) ** overshoot
        powers = xp.clip(powers / xp.amax(powers, axis=1, keepdims=True), needs.LEAST_POWER, None)
    while f"mix{turn}.w" in weights:
        state, turn = _exchange(weights, turn, band, state, powers, xp), turn + 1
    return powers, 4 * dense(weights, "exit", state) + band.exits


def _exchange(weights: Weights, turn: int, band: Band, state: Any, powers: Any, xp: Any) -> Any:
    """Let each link hear from those that disturb it, and from those that it disturbs."""
    noise = heard(band, powers)
    sinr = powers * band.own / noise
    sent = xp.exp(xp.clip(dense(weights, f"send{turn}", state), -12, 12))
    disturbers = band.cross.swapaxes(1, 2) @ (sent[..., :CHANNELS] * powers[..., None])
    disturbed = band.cross @ (sent[..., CHANNELS:] * (sinr / (1 + sinr) / noise)[..., None])
    short = xp.log((band.targets + 1e-9) / sinr)
    levels = [powers, sinr, noise]
    logs = [xp.stack(levels, axis=-1), disturbers / noise[..., None], disturbed * powers[..., None]]
    shortfall = xp.stack([xp.clip(short, -2, 2), xp.clip(50 * short, -1, 1)], axis=-1)
    seen = xp.concatenate([xp.log(xp.concatenate(logs, axis=-1) + 1e-7) / 3, shortfall], axis=-1)
    hidden = relu(dense(weights, f"mix{turn}", xp.concatenate([state, seen], axis=-1)))
    return state + dense(weights, f"update{turn}", hidden)


def cell_actions(
    design: Mapping[str, Any], weights: Weights, observations: np.ndarray
) -> np.ndarray:
    """Return a many-pairs cell's `powers` actions."""
    n, pairs = graph_size(observations.shape[1])
    if not 1 <= pairs < n:
        raise InputError(
            "This agent takes the observation of a cell without mobility, not "
            f"{observations.shape[1]} values."
        )
    modes = np.full((len(observations), pairs), Mode.REUSE)
    powers, rows = np.ones((len(modes), n), dtype=np.float32), np.arange(len(modes))
    while len(rows):
        powers[rows], exits = run_rounds(
            weights, cell_band(design, observations[rows], modes[rows])
        )
        exits = exits[:, -pairs:].reshape(len(rows), -1)
        leaving = exits.max(axis=1) > 0
        rows, (pair, way) = rows[leaving], np.divmod(exits[leaving].argmax(axis=1), len(EXITS))
        modes[rows, pair] = np.array(EXITS)[way]
    scores = (2 * np.eye(3) - 1)[modes].reshape(len(modes), -1)
    return np.concatenate([scores, needs.power_levels(powers)], axis=1, dtype=np.float32)


def network_actions(
    design: Mapping[str, Any], weights: Weights, observations: np.ndarray
) -> np.ndarray:
    """Return a network's `levels` actions: the nearest level, or silence well below the lowest."""
    if design["subbands"] != 1:
        raise InputError(f"This agent was made for one sub-band, not {design['subbands']}.")
    powers = run_rounds(weights, network_band(observations))[0]
    nepers = np.log([design["fractions"][0] / 10, *design["fractions"]])
    choices = np.searchsorted((nepers[1:] + nepers[:-1]) / 2, np.log(powers))
    return np.stack([choices == 0, np.maximum(choices - 1, 0)], axis=-1).reshape(len(powers), -1)
