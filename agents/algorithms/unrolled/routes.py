"""The input of `unrolled` where it also chooses sub-bands: every route that a link's data can take.

A link's direct route ends at its receiver. With cellular mode each pair has a second route, which
ends at the macro base station (MBS) and has half the rate. A link takes one route on one sub-band.
The m routes are the links' direct ones, and then the pairs' relayed ones.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..description import Design
from ..shared import link_layout as at
from ..shared.layers import ArrayOrTensor
from ..shared.link_layout import LinkLayout, LinkValues
from ..shared.minimums import LEAST_POWER
from ..shared.observations import linear_snr

CUE, FEMTO, PAIR = range(3)  # The kinds of link.
FEATURES = 7

_NO_CAP = 1e30


class Routes(NamedTuple):
    """The m routes on K sub-bands. SNRs are linear and at full power, and powers are fractions.

    Attributes:
        features: the neural network's inputs, (FEATURES, K, batch, m).
        own_snr: each route's own SNR over the SINR gap, (K, batch, m).
        cross_snr: (K, batch, from, to). It is 0 between routes of the same link.
        max_sinr: the cap on the SINR, (K, batch, m). For a relayed route, the second hop sets one.
        allowed: 1 where a route may use a sub-band and can meet its minimum there, (K, batch, m).
        last_odds: 1 for what each link took in the last block, (K, batch, m).
        last_powers: the powers that it had, (batch, m).
        weights: what a unit of the route's capacity is worth, (batch, m).
        min_sinr: (m,).
        is_cue: (m,).
        same_link: 1 between routes of the same link, (m, m).
    """

    features: ArrayOrTensor
    own_snr: ArrayOrTensor
    cross_snr: ArrayOrTensor
    max_sinr: ArrayOrTensor
    allowed: ArrayOrTensor
    last_odds: ArrayOrTensor
    last_powers: ArrayOrTensor
    weights: ArrayOrTensor
    min_sinr: ArrayOrTensor
    is_cue: ArrayOrTensor
    same_link: ArrayOrTensor

    def interference_and_noise(self, sent: ArrayOrTensor) -> ArrayOrTensor:
        """Return what each route's receiver hears of the others' powers, over the noise."""
        return 1 + (sent[..., None, :] @ self.cross_snr)[..., 0, :]


def link_kinds(layout: LinkLayout, values: LinkValues) -> np.ndarray:
    """Return each link's kind, (n,), from the observations of a batch, (batch, n)."""
    first = values[0]
    return np.select([first.own[:, at.IS_CUE] > 0, layout.is_femto(first)], [CUE, FEMTO], PAIR)


def route_links(layout: LinkLayout, kinds: np.ndarray) -> np.ndarray:
    """Return the link of each route, (m,)."""
    direct = np.arange(len(kinds))
    if not layout.cellular_mode:
        return direct
    return np.concatenate([direct, direct[kinds == PAIR]])


def read_routes(
    design: Design, layout: LinkLayout, values: LinkValues, gains: np.ndarray
) -> Routes:
    """Return the routes of a batch.

    Args:
        design: has the scenario's gap, cap and minimums.
        layout: that of a link's own observation.
        values: the links' own observations, (batch, n).
        gains: the observed SNRs, (batch, K, from, to).
    """
    kinds = link_kinds(layout, values)
    links = len(kinds)
    link_of = route_links(layout, kinds)
    is_relayed = np.arange(len(link_of)) >= links
    is_cue = kinds[link_of] == CUE
    same_link = link_of[:, None] == link_of
    gap = design["gap"]

    bands = values.bands.transpose(3, 2, 0, 1)[..., link_of]  # (values, K, batch, m)
    allowed = bands[at.MAY_GO] > 0
    last_odds = bands[at.WAS_THERE]
    observed = gains.swapaxes(0, 1)
    max_sinr = np.full(allowed.shape, design["max_sinr"] or _NO_CAP, dtype=np.float32)
    min_sinr = _link_minimums(design, kinds)[link_of] / gap
    weights = _link_weights(layout, values)[:, link_of]
    if layout.cellular_mode:
        hops = values.hops.transpose(3, 2, 0, 1)
        pairs = link_of[links:]
        at_mbs = np.repeat(hops[at.UPLINK_SNR, ..., None], len(pairs), axis=-1)
        observed = np.concatenate([observed, at_mbs], axis=-1)[:, :, link_of]
        downlink_snr = linear_snr(hops[at.DOWNLINK_SNR][..., pairs]) / gap
        max_sinr[..., links:] = np.minimum(max_sinr[..., links:], downlink_snr)
        min_sinr[links:] = (1 + min_sinr[links:]) ** 2 - 1  # The same rate in half the time.
        weights[:, links:] /= 2
        allowed[: is_cue.sum(), :, links:] = False  # CUE i owns sub-band i.
        was_relayed = values.own[:, link_of, -1] > 0
        last_odds = last_odds * (was_relayed == is_relayed)

    cross_snr = linear_snr(np.ascontiguousarray(observed))
    own_snr = np.diagonal(cross_snr, axis1=2, axis2=3) / gap
    cross_snr *= (~same_link).astype(np.float32)
    best_sinr = np.minimum(own_snr, max_sinr)
    # Nothing counts on a sub-band whose CUE cannot meet its minimum even alone.
    can_be_served = best_sinr >= min_sinr
    cue_fails = (allowed & is_cue & ~can_be_served).any(axis=-1, keepdims=True)
    allowed &= is_cue | (can_be_served & ~cue_fails)

    features = np.empty((FEATURES, *allowed.shape), dtype=np.float32)
    features[0] = np.log(own_snr) / 4 - 2
    features[1] = np.log(best_sinr) / 4 - 2
    features[2] = is_cue
    features[3] = is_relayed
    features[4] = np.log1p(min_sinr)
    features[5] = 2 * np.log(weights)
    features[6] = (allowed & is_cue).any(axis=-1, keepdims=True)
    last_powers = LEAST_POWER ** (1 - values.own[:, link_of, at.LAST_POWER])
    parts = (
        features,
        own_snr,
        cross_snr,
        max_sinr,
        allowed,
        last_odds,
        last_powers,
        weights,
        min_sinr,
        is_cue,
        same_link,
    )
    return Routes._make(np.ascontiguousarray(part, dtype=np.float32) for part in parts)


def _link_minimums(design: Design, kinds: np.ndarray) -> np.ndarray:
    """Return each link's minimum SINR. In another network, it is the highest of the link's kind."""
    trained_kinds = np.array(design["kinds"])
    min_sinr = np.array(design["min_sinr"], dtype=np.float32)
    if np.array_equal(kinds, trained_kinds):
        return min_sinr
    by_kind = [min_sinr[trained_kinds == kind].max(initial=0) for kind in (CUE, FEMTO, PAIR)]
    return np.take(by_kind, kinds)


def _link_weights(layout: LinkLayout, values: LinkValues) -> np.ndarray:
    """Return what a unit of each link's rate is worth, (batch, n), with a mean of 1.

    Under "fair", that is 1 over the total that the link will have at the episode's end. So the
    total is forecast, in units of the typical link's, as if every link went on at the typical rate.
    On the preset `fair`, a forecast from the link's own mean rate scored lower.
    """
    if not layout.fair:
        return np.ones(values.own.shape[:2], dtype=np.float32)
    pace = np.exp(values.fair[..., at.LOG_TOTAL])
    left = values.fair[..., at.EPISODE_LEFT]
    weights = 1 / ((1 - left) * pace + left)
    return np.asarray(weights / weights.mean(axis=1, keepdims=True))
