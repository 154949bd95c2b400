"""The baseline `paper`: the framework of Huang, Nasir, Durrani and Zhou, for many users.

The paper has three links on a band: a cellular user (CUE), a femto link and a pair. This keeps at
most those three on each sub-band. The Hungarian method first gives each CUE's sub-band at most one
femto link, and then each sub-band at most one pair. It serves as many links as it can, and among
such choices takes the highest sum rate.

The paper's rule gives each couple of a pair and a sub-band its mode. The direct link "wins" if its
SINR at full powers is above that of the weaker hop through the base station. As in the paper's
equation 2, the CUE does not interfere with that hop, since a relayed pair would not share its band.

- On a CUE's sub-band, the pair reuses if the direct link wins and some powers meet all minimums.
  The powers are those of vertex search.
- On another sub-band, it is dedicated if the direct link wins or is short, and else relayed. It
  sends at full power.
"""

from __future__ import annotations

import numpy as np

from ...arrays import Bools, Floats, Ints
from ...physics.loss_laws import NEPERS_PER_DB
from ...solvers.occupancy import BAND, NOBODY, POWER
from ...solvers.vertex import vertex_search
from ..channel import relay_snrs, snr_matrices
from ..packed import MBS
from ..propagation import d2d_loss_db
from ..radio import NetworkRadio
from ..scenario import NetworkScenario
from .schedulers import silent

DEDICATED_DISTANCE_M = 50.0

# In bit/s/Hz. No difference in the sum rate makes up for serving one link less.
_SERVICE_BONUS = 1e6


def suits_paper(scenario: NetworkScenario) -> bool:
    """Tell whether a network is the paper's kind of cell: one with femtocells or cellular mode."""
    return scenario.cues > 0 and (scenario.femtocells > 0 or scenario.cellular_mode)


def paper(problem: NetworkRadio, seen: Floats) -> Floats:
    """Return plans, (rows, 2, n), for packed blocks, one a row."""
    scenario = problem.scenario
    cues = scenario.cues
    snr = snr_matrices(seen, scenario)
    plans = silent(problem, seen)
    femto_of_band, rate_so_far = _place_femto_links(scenario, snr, plans)

    pairs = np.arange(scenario.first_pair, scenario.links)
    groups = _groups(np.arange(cues)[:, None], femto_of_band[..., None], pairs)
    shared = _snrs_within(snr, groups)
    may_reuse = _direct_wins_in_reuse(scenario, seen, groups, shared)
    sum_rate, powers = _vertex_powers(scenario, groups, shared, may_reuse)
    unowned_rate, relayed = _on_unowned_subbands(scenario, seen)

    added_rate = np.concatenate([sum_rate - rate_so_far[..., None], unowned_rate], axis=1)
    rows, bands, chosen = _match(added_rate)
    plans[rows, BAND, pairs[chosen]] = bands
    plans[rows, POWER, pairs[chosen]] = 1

    owned = bands < cues
    reusing = (rows[owned], bands[owned], chosen[owned])
    _set_powers(plans, rows[owned], groups[reusing], powers[reusing])
    rows, bands, chosen = rows[~owned], bands[~owned], chosen[~owned]
    plans[rows, BAND, pairs[chosen]] += scenario.subbands * relayed[rows, bands - cues, chosen]
    return plans


def _place_femto_links(
    scenario: NetworkScenario, snr: Floats, plans: Floats
) -> tuple[Ints, Floats]:
    """Put the femto links on the CUEs' sub-bands, in `plans`.

    Returns:
        For each CUE's sub-band, its femto link or NOBODY, and its sum rate. Both are (rows, cues).
    """
    cues = np.arange(scenario.cues)
    band_rate = scenario.rate(snr[:, cues, cues, cues])
    femto_of_band = np.full(band_rate.shape, NOBODY)
    if scenario.femtocells == 0:
        return femto_of_band, band_rate

    femtos = np.arange(scenario.cues, scenario.first_pair)
    groups = _groups(np.broadcast_to(cues, band_rate.shape)[..., None], femtos)
    every_couple = np.ones(groups.shape[:-1], dtype=bool)
    sum_rate, powers = _vertex_powers(scenario, groups, _snrs_within(snr, groups), every_couple)
    couples = _match(sum_rate - band_rate[..., None])
    rows, bands, chosen = couples
    plans[rows, BAND, femtos[chosen]] = bands
    _set_powers(plans, rows, groups[couples], powers[couples])
    femto_of_band[rows, bands] = femtos[chosen]
    band_rate[rows, bands] = sum_rate[couples]
    return femto_of_band, band_rate


def _groups(*links: Ints) -> Ints:
    """Return the links that would share a CUE's sub-band, (rows, cues, candidates, len(links))."""
    return np.stack(np.broadcast_arrays(*links), axis=-1)


def _snrs_within(snr: Floats, groups: Ints) -> Floats:
    """Return the SNRs between each group's links, (*groups.shape, size). NOBODY's are 0."""
    rows = np.arange(len(snr))[:, None, None, None, None]
    bands = np.arange(groups.shape[1])[:, None, None, None]
    senders = groups[..., :, None]
    receivers = groups[..., None, :]
    is_path = (senders != NOBODY) & (receivers != NOBODY)
    return np.asarray(snr[rows, bands, senders, receivers] * is_path)


def _vertex_powers(
    scenario: NetworkScenario, groups: Ints, shared: Floats, wanted: Bools
) -> tuple[Floats, Floats]:
    """Run vertex search on the wanted groups.

    Returns:
        Each group's sum rate, and its links' powers as fractions. The sum rate is -inf where no
        powers meet the minimums, and for the groups that are not wanted.
    """
    sum_rate = np.full(wanted.shape, -np.inf)
    powers = np.ones(groups.shape)
    if not wanted.any():
        return sum_rate, powers
    links = groups[wanted]
    snr = shared[wanted]
    places = np.arange(links.shape[1])
    is_link = links != NOBODY

    # The solver knows no gap, so it is folded into the direct SNRs. NOBODY needs one above 0.
    direct = snr[:, places, places]
    snr[:, places, places] = np.where(is_link, direct / scenario.gap, 1.0)
    min_sinr = scenario.min_sinr[links] * is_link / scenario.gap
    solution = vertex_search(snr, 1, 1, min_sinr, weights=is_link.astype(float))

    snr[:, places, places] = 0
    sinr = solution.powers * direct / (1 + np.einsum("gt,gtr->gr", solution.powers, snr))
    sum_rate[wanted] = np.where(solution.feasible, scenario.rate(sinr).sum(axis=1), -np.inf)
    powers[wanted] = solution.powers
    return sum_rate, powers


def _direct_wins_in_reuse(
    scenario: NetworkScenario, seen: Floats, groups: Ints, shared: Floats
) -> Bools:
    """Tell for each group of a CUE, a femto link and a pair whether the direct link wins."""
    if not scenario.cellular_mode:
        return np.ones(groups.shape[:-1], dtype=bool)
    cue, femto, pair = range(3)
    at_receiver = shared[..., pair, pair] / (1 + shared[..., cue, pair] + shared[..., femto, pair])
    at_mbs = shared[..., pair, cue] / (1 + shared[..., femto, cue])
    downlink = relay_snrs(seen, scenario)[:, : scenario.cues, scenario.first_pair :]
    return np.asarray(at_receiver > np.minimum(at_mbs, downlink))


def _on_unowned_subbands(scenario: NetworkScenario, seen: Floats) -> tuple[Floats, Bools]:
    """Return each pair's rate alone on each sub-band without a CUE, and whether it is relayed.

    Both are (rows, subbands - cues, pairs). The rate is -inf if it is under the minimum.
    """
    snr = snr_matrices(seen, scenario)
    couples = np.s_[:, scenario.cues :, scenario.first_pair :]
    own_snr = snr.diagonal(axis1=2, axis2=3)
    direct = own_snr[couples]
    rate = scenario.rate(direct)
    relayed = np.zeros(rate.shape, dtype=bool)
    if scenario.cellular_mode:
        weaker_hop = np.minimum(snr[..., MBS], relay_snrs(seen, scenario))[couples]
        # A channel holds no positions. A pair counts as short if it is as strong as a short one.
        is_short = own_snr[..., scenario.first_pair :].mean(axis=1) >= _short_pair_snr(scenario)
        relayed = (direct <= weaker_hop) & ~is_short[:, None]
        rate = np.where(relayed, scenario.rate(weaker_hop) / 2, rate)
    return np.where(rate >= scenario.min_rate[scenario.first_pair :], rate, -np.inf), relayed


def _short_pair_snr(scenario: NetworkScenario) -> Floats:
    """Return each pair's SNR at `DEDICATED_DISTANCE_M`, without shadowing or fading."""
    loss_db = d2d_loss_db(scenario, np.array([DEDICATED_DISTANCE_M], dtype=complex))
    gain_db = 2 * scenario.antenna_gain_db + scenario.direct_gain_db - scenario.noise_figure_db
    power_w = scenario.max_power_w[scenario.first_pair :]
    return np.asarray(power_w * np.exp(NEPERS_PER_DB * (gain_db - loss_db)) / scenario.noise_w)


def _match(added_rate: Floats) -> tuple[Ints, Ints, Ints]:
    """Give each sub-band at most one candidate, by the Hungarian method.

    Args:
        added_rate: (rows, subbands, candidates), with -inf where a candidate cannot be served.

    Returns:
        The rows, the sub-bands and the candidates of the chosen couples.
    """
    from scipy.optimize import linear_sum_assignment  # Imported here because that is slow.

    values = np.maximum(added_rate + _SERVICE_BONUS, 0)
    chosen = np.zeros(values.shape, dtype=bool)
    for row, of_row in enumerate(values):
        chosen[row][linear_sum_assignment(of_row, maximize=True)] = True
    rows, bands, candidates = np.nonzero(chosen & (values > 0))
    return rows, bands, candidates


def _set_powers(plans: Floats, rows: Ints, links: Ints, powers: Floats) -> None:
    """Write the powers of some groups' links, both (len(rows), size), into their rows' plans."""
    groups, places = np.nonzero(links != NOBODY)
    plans[rows[groups], POWER, links[groups, places]] = powers[groups, places]
