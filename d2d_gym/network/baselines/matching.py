"""The baseline `matching` (Feng et al. 2013), which puts at most one pair on each sub-band.

It first finds the best powers for every couple of a pair and a sub-band, with the cellular user
(CUE) that owns the sub-band. The Hungarian method then picks the couples that add most to the sum
rate.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ...arrays import Floats
from ...solvers.occupancy import BAND, POWER
from ..channel import snr_matrices
from ..radio import NetworkRadio
from ..scenario import NetworkScenario
from .schedulers import silent

# A power that was computed to meet a minimum SINR exactly may miss it by this fraction.
_ROUNDING = 1e-9


class _Couples(NamedTuple):
    """The linear SNRs at full power of every couple. Each array is (rows, subbands, pairs).

    `pair_min_sinr` is (pairs,). On a sub-band that no CUE owns, all that concerns the CUE is 0.
    """

    cue: Floats
    pair: Floats
    cue_to_pair: Floats
    pair_to_cue: Floats
    cue_min_sinr: Floats
    pair_min_sinr: Floats


def matching(problem: NetworkRadio, seen: Floats) -> Floats:
    """Return plans, (rows, 2, n), for packed blocks, one a row."""
    from scipy.optimize import linear_sum_assignment  # Imported here because that is slow.

    scenario = problem.scenario
    couples = _couples(scenario, snr_matrices(seen, problem.scenario))
    added_rate, cue_power, pair_power = _best_powers(scenario, couples)
    plans = silent(problem, seen)
    for row, plan in enumerate(plans):
        bands, pairs = linear_sum_assignment(added_rate[row], maximize=True)
        useful = added_rate[row, bands, pairs] > 0
        bands = bands[useful]
        pairs = pairs[useful]
        plan[BAND, scenario.cues + pairs] = bands
        plan[POWER, scenario.cues + pairs] = pair_power[row, bands, pairs]
        owned = bands < scenario.cues  # CUE i owns sub-band i.
        plan[POWER, bands[owned]] = cue_power[row, bands, pairs][owned]
    return plans


def _couples(scenario: NetworkScenario, snr: Floats) -> _Couples:
    """Pick the couples' SNRs from all of them, (rows, subbands, transmitter, receiver)."""
    cues = scenario.cues
    owned = np.arange(cues)
    pair = snr.diagonal(axis1=2, axis2=3)[..., cues:]
    cue, cue_to_pair, pair_to_cue, cue_min_sinr = np.zeros((4, *pair.shape))
    cue[:, :cues] = snr[:, owned, owned, owned, None]
    cue_to_pair[:, :cues] = snr[:, owned, owned, cues:]
    pair_to_cue[:, :cues] = snr.swapaxes(2, 3)[:, owned, owned, cues:]
    min_sinr = scenario.min_sinr
    cue_min_sinr[:, :cues] = min_sinr[:cues, None]
    return _Couples(cue, pair, cue_to_pair, pair_to_cue, cue_min_sinr, min_sinr[cues:])


def _candidate_powers(scenario: NetworkScenario, couples: _Couples) -> tuple[Floats, Floats]:
    """Return the CUE's and the pair's powers at five corners, each (5, rows, subbands, pairs).

    At the best powers, one of the two links sends at full power. The other sends at full power
    too, or at the least that meets its own minimum SINR, or at the most that the first can bear.
    """
    full = np.ones(couples.pair.shape)
    with np.errstate(all="ignore"):  # A gain or a minimum of 0 gives inf or NaN, mended below.
        pair_least = couples.pair_min_sinr * (1 + couples.cue_to_pair) / couples.pair
        pair_most = (couples.cue / couples.cue_min_sinr - 1) / couples.pair_to_cue
        cue_least = couples.cue_min_sinr * (1 + couples.pair_to_cue) / couples.cue
        cue_most = (couples.pair / couples.pair_min_sinr - 1) / couples.cue_to_pair
    if scenario.full_power_links > 0:
        cue_least = full
        cue_most = full
    cue_powers = np.array([full, full, full, cue_least, cue_most])
    pair_powers = np.array([full, pair_least, pair_most, full, full])
    return np.nan_to_num(cue_powers, nan=1).clip(0, 1), np.nan_to_num(pair_powers, nan=1).clip(0, 1)


def _best_powers(scenario: NetworkScenario, couples: _Couples) -> tuple[Floats, Floats, Floats]:
    """Choose each couple's best corner.

    Returns:
        What the pair adds to the sub-band's sum rate in bit/s/Hz, the CUE's power and the pair's
        power, each (rows, subbands, pairs). A pair adds 0 if no corner meets both minimums.
    """
    cue_powers, pair_powers = _candidate_powers(scenario, couples)
    cue_sinr = cue_powers * couples.cue / (1 + pair_powers * couples.pair_to_cue)
    pair_sinr = pair_powers * couples.pair / (1 + cue_powers * couples.cue_to_pair)
    cue_served = cue_sinr * (1 + _ROUNDING) >= couples.cue_min_sinr
    pair_served = pair_sinr * (1 + _ROUNDING) >= couples.pair_min_sinr
    sum_rate = scenario.rate(cue_sinr) + scenario.rate(pair_sinr)
    added_rates = np.maximum(sum_rate - scenario.rate(couples.cue), 0)
    added_rates = np.where(cue_served & pair_served, added_rates, 0.0)

    best_corner = added_rates.argmax(axis=0)[None]
    cue_power = np.take_along_axis(cue_powers, best_corner, axis=0)[0]
    pair_power = np.take_along_axis(pair_powers, best_corner, axis=0)[0]
    return added_rates.max(axis=0), cue_power, pair_power
