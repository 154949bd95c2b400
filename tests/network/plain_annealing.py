"""Simulated annealing with no shortcuts: one link changes, and all is priced anew."""

import numba
import numpy as np


@numba.njit
def utility(snr, bands, powers, min_sinr, cues, gap, cap):
    totals, lost = np.zeros(len(snr)), np.zeros(len(snr))
    for r, band in enumerate(bands):
        if band >= 0:
            rest = 1.0
            for t in range(len(bands)):
                if t != r and bands[t] == band:
                    rest += powers[t] * snr[band, t, r]
            sinr = powers[r] * snr[band, r, r] / rest
            if sinr >= min_sinr[r]:
                totals[band] += np.log2(1 + min(sinr / gap, cap))
            elif r < cues:
                lost[band] = 1
    total = 0.0
    for band in range(len(snr)):
        total += totals[band] * (1 - lost[band])
    return total


@numba.njit
def anneal(snr, bands, powers, min_sinr, cues, gap, cap, moves, rng):
    """Return the best utility that it meets from a plan."""
    best = now = utility(snr, bands, powers, min_sinr, cues, gap, cap)
    for step in range(moves):
        link = int(rng.random() * len(bands))
        before = bands[link], powers[link]
        if link >= cues and rng.random() < 0.5:
            bands[link] = int(rng.random() * (len(snr) + 1)) - 1
        if rng.random() < 0.7:
            powers[link] = min(10 ** (1 - 5 * rng.random()), 1)
        tried = utility(snr, bands, powers, min_sinr, cues, gap, cap)
        if rng.random() < np.exp((tried - now) / (2 * 0.01 ** (step / moves))):
            now, best = tried, max(best, tried)
        else:
            bands[link], powers[link] = before
    return best
