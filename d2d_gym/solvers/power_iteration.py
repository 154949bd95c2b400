"""Raise the sum rate by a multiplicative iteration on the powers, from one start or from many.

A little more power gives a link a benefit in its own rate, and has a cost in the others' rates.
With `rest` for the noise and interference that a receiver hears, and `total` for that plus its
signal, these are

    benefit[t] = snr[t, t] / total[t]
    cost[t] = sum over r != t of snr[t, r] (1 / rest[r] - 1 / total[r])

A step multiplies each power by (benefit / cost)^1.5, and by the square root of the last step's
factor, which is momentum. The fixed points are those of WMMSE, but it takes tens of steps to reach
one, not a thousand. A step may lower the sum rate. The method heeds the SINR gap and the cap, and
knows no minimum SINRs.

The work is in products of matrices, so it is written in NumPy, in single precision. `occupancy`
describes the arrays.
"""

from __future__ import annotations

import math

import numpy as np

from ..arrays import Floats, Singles
from .occupancy import BAND, CUES, FIXED, INVERSE_GAP, MAX_SINR, POWER, SILENT, run_rows

# These keep every product within single precision.
_HIGHEST_SNR = 1e15
_LEAST_COST = 1e-20
_HIGHEST_RATIO = 1e9
_LEAST_POWER = 2.0**-30  # As a fraction of the maximum. A pair that ends here falls silent.

# The search from many starts. These were tuned on the tuning episodes of the preset `dense`.
_RANDOM_STARTS = 64
_RANDOM_START_NEPERS = 6  # Their powers lie within 26 dB of the maximum.
_MOST_LONE_STARTS = 64
_RETRIES = 6  # How many times the search starts again near the best powers so far.
_STARTS_PER_RETRY = 32
_SWITCHES_PER_START = 6  # The mean number of links that such a start switches on or off.
_ON_ABOVE = 0.03
_NEARLY_OFF = 1e-4  # From this power, a link can still come back within a few steps.
_STEPS_PER_START = 15
_LAST_STEPS = 60


class _Channels:
    """A batch of channels, on which the iteration runs from several starts at a time.

    Args:
        rules: the network's constants, from `pack_rules`.
        snr: (rows, n, n), at full power. It is 0 between links on different sub-bands.
    """

    def __init__(self, rules: Floats, snr: Floats) -> None:
        links = np.arange(snr.shape[2])
        direct = snr[:, None, links, links] * rules[INVERSE_GAP]
        self._direct = np.minimum(direct, _HIGHEST_SNR).astype(np.float32)
        self._cross = np.empty(snr.shape, np.float32)
        np.minimum(snr, _HIGHEST_SNR, out=self._cross, casting="same_kind")
        self._cross[:, links, links] = 0
        self._fixed = int(rules[FIXED])
        self._max_sinr = float(rules[MAX_SINR]) if rules[MAX_SINR] < _HIGHEST_SNR else math.inf

    def iterate(self, powers: Singles, steps: int) -> Singles:
        """Return the powers, (rows, starts, n), after some steps from these."""
        last_factor = np.ones_like(powers)
        for _ in range(steps):
            rest = 1 + powers @ self._cross
            signal = powers * self._direct
            total = rest + signal
            cost = (signal / total / rest) @ self._cross.swapaxes(1, 2)
            ratio = np.minimum(self._direct / total / (cost + _LEAST_COST), _HIGHEST_RATIO)
            new_powers = powers * ratio * np.sqrt(ratio * last_factor)
            if self._max_sinr < math.inf:  # More power than the cap needs is of no use.
                new_powers /= np.maximum(new_powers * self._direct / rest / self._max_sinr, 1)
            new_powers = new_powers.clip(_LEAST_POWER, 1)
            new_powers[..., : self._fixed] = 1
            last_factor = new_powers / powers
            powers = new_powers
        return powers

    def best_of(self, powers: Singles) -> Singles:
        """Return each row's powers with the highest sum rate, (rows, 1, n)."""
        sinr = powers * self._direct / (1 + powers @ self._cross)
        sum_rates = np.log1p(np.minimum(sinr, self._max_sinr)).sum(axis=2)
        return np.take_along_axis(powers, sum_rates.argmax(axis=1)[:, None, None], axis=1)

    def lone_starts(self) -> Singles:
        """Return a start for each of the strongest links, with the others nearly off."""
        rows, _, links = self._direct.shape
        strongest = np.argsort(-self._direct[:, 0], axis=1, kind="stable")[:, :_MOST_LONE_STARTS]
        powers = np.full((rows, strongest.shape[1], links), _NEARLY_OFF, np.float32)
        np.put_along_axis(powers, strongest[..., None], 1, axis=2)
        return powers


def iterate_powers(rules: Floats, snr: Floats, plans: Floats, steps: int) -> None:
    """Run the iteration from full power on the plans' sub-bands, and change the plans in place.

    Args:
        rules: the network's constants, from `pack_rules`.
        snr: (rows, subbands * n, n), linear, at full power. Further rows of a block are ignored.
        plans: (rows, 2, n). Only their sub-bands are read.
        steps: the number of steps.
    """
    row_us = steps * 0.001 * snr.shape[2] ** 2
    run_rows(_iterate_rows, row_us, rules, snr, plans, steps)


def _iterate_rows(
    start: int, stop: int, work: Floats, rules: Floats, snr: Floats, plans: Floats, steps: int
) -> None:
    plans = plans[start:stop]
    channels = _Channels(rules, _snr_on_bands(snr[start:stop], plans))
    full_power = np.ones_like(plans[:, None, POWER], dtype=np.float32)
    _write_powers(rules, plans, channels.iterate(full_power, steps))


def _snr_on_bands(snr: Floats, plans: Floats) -> Floats:
    """Return the SNRs between links that share a sub-band, and 0 for the rest, (rows, n, n)."""
    rows, _, links = plans.shape
    bands = plans[:, BAND].astype(np.int64)
    if not bands.any():
        return snr[:, :links]
    senders = np.maximum(bands, 0) * links + np.arange(links)
    share_a_band = (bands[:, :, None] == bands[:, None, :]) & (bands[:, None, :] != SILENT)
    return np.asarray(snr[np.arange(rows)[:, None], senders] * share_a_band)


def restarted_plans(rules: Floats, snr: Floats, seed: int = 0) -> Floats:
    """Return the best plans that the iteration finds from many starts, on a single sub-band.

    The first starts are full power, random powers, and each link nearly alone. Later ones are the
    best powers so far, with a few links switched on or off.

    Args:
        rules: the network's constants, from `pack_rules`, with one sub-band.
        snr: (rows, n, n), linear, at full power. Further rows of a block are ignored.
        seed: the seed of the starts. Every row has the same, so its result does not depend on the
            other rows.

    Returns:
        The plans, (rows, 2, n).
    """
    links = snr.shape[2]
    plans = np.zeros((len(snr), 2, links))
    run_rows(_restart_rows, links * (40 + 0.3 * links), rules, snr, plans, seed)
    return plans


def _restart_rows(
    start: int, stop: int, work: Floats, rules: Floats, snr: Floats, plans: Floats, seed: int
) -> None:
    links = snr.shape[2]
    rng = np.random.default_rng(seed)
    channels = _Channels(rules, snr[start:stop, :links])

    random_starts = np.exp(-_RANDOM_START_NEPERS * rng.random((_RANDOM_STARTS, links), np.float32))
    random_starts[0] = 1
    random_starts = np.tile(random_starts, (stop - start, 1, 1))
    starts = np.concatenate([random_starts, channels.lone_starts()], axis=1)
    best = channels.best_of(channels.iterate(starts, _STEPS_PER_START))

    switch_chance = min(_SWITCHES_PER_START / links, 0.25)
    for _ in range(_RETRIES):
        is_switched = rng.random((_STARTS_PER_RETRY, links)) < switch_chance
        switched = np.where(best > _ON_ABOVE, np.float32(_NEARLY_OFF), np.float32(1))
        starts = np.where(is_switched, switched, np.maximum(best, _NEARLY_OFF))
        starts[:, :1] = best
        best = channels.best_of(channels.iterate(starts, _STEPS_PER_START))

    converged = channels.iterate(best, _LAST_STEPS)
    best = channels.best_of(np.concatenate([converged, best], axis=1))
    _write_powers(rules, plans[start:stop], best)


def _write_powers(rules: Floats, plans: Floats, powers: Singles) -> None:
    """Put powers, (rows, 1, n), into plans, and silence the pairs that have the least."""
    plans[:, POWER] = powers[:, 0]
    is_silent = (powers[:, 0] <= _LEAST_POWER) | (plans[:, BAND] == SILENT)
    is_silent[:, : int(rules[CUES])] = False
    plans[:, BAND][is_silent] = SILENT
    plans[:, POWER][is_silent] = 0
