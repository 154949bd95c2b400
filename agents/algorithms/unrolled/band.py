"""The input of the `unrolled` agent: the links that share one band, read from an observation."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from d2d_gym import InputError, Mode

from ..description import Design
from ..shared.layers import ArrayOrTensor
from ..shared.minimums import least_share
from ..shared.observations import cell_size, linear_snr

CELL_FEATURES = 13
NETWORK_FEATURES = 1
EXITS = (Mode.CELLULAR, Mode.DEDICATED)  # The modes in which a pair leaves a cell's shared slice.
FORBIDDEN = -1e4  # Added to the logit of a choice that is not allowed.

_PAIR = 2  # The kinds of link in a cell are the CUE, an FUE and a pair.
_VALUES_PER_LINK = 8  # In a link's own observation of a network with one sub-band.


class Band(NamedTuple):
    """The n links that share a band. SNRs are linear, at full power on that band.

    Attributes:
        features: the neural network's inputs, (batch, n, features).
        own_snr: each link's own SNR, (batch, n).
        cross_snr: the SNRs between links, (batch, from, to), with zeros on the diagonal.
        present: 1 for a link on the band and 0 for a pair that has left, (batch, n).
        min_sinr: (batch, n). It is 0 for a link that has no minimum or has left.
        exit_mask: (batch, n, EXITS). It is 0 where a link may leave in that mode, and else
            FORBIDDEN. On a network it is None.
    """

    features: ArrayOrTensor
    own_snr: ArrayOrTensor
    cross_snr: ArrayOrTensor
    present: ArrayOrTensor
    min_sinr: ArrayOrTensor
    exit_mask: ArrayOrTensor | None

    def interference_and_noise(self, powers: ArrayOrTensor) -> ArrayOrTensor:
        """Return what each receiver hears besides its signal, over the noise, (batch, n)."""
        return 1 + (powers[:, None] @ self.cross_snr)[:, 0]


def cell_band(design: Design, observations: np.ndarray, pair_modes: np.ndarray) -> Band:
    """Return a cell's shared slice, as wide as the minimums of the pairs in other modes leave it.

    Args:
        design: has "min_rate", of the CUE, an FUE and a pair.
        observations: (batch, size).
        pair_modes: (batch, pairs).
    """
    batch, pairs = pair_modes.shape
    links, _ = cell_size(observations.shape[1])
    first_pair = links - pairs
    # Row 0 has the SNRs from the MBS, and the extra last row has those at the MBS.
    observed = observations[:, : links * links + links].reshape(batch, links + 1, links)
    snr = linear_snr(observed)
    modes = np.concatenate([np.full((batch, first_pair), Mode.REUSE), pair_modes], axis=1)
    present = modes == Mode.REUSE
    relayed = modes == Mode.CELLULAR
    kinds = np.repeat(np.arange(3), [1, first_pair - 1, pairs])
    min_rates = np.array(design["min_rate"], dtype=np.float32)[kinds]
    if len(design.get("min_rate_by_link", ())) == links:
        min_rates = np.array(design["min_rate_by_link"], dtype=np.float32)
    snr[:, 0] /= 1 + relayed.sum(axis=1, keepdims=True)  # The MBS splits its power.
    own_snr = np.diagonal(snr, axis1=1, axis2=2)

    dedicated_share = least_share(min_rates, own_snr)
    relayed_share = least_share(min_rates, snr[:, links], snr[:, 0])
    taken = np.where(present, 0, np.where(relayed, relayed_share, dedicated_share))
    width = np.maximum(1 - taken.sum(axis=1, keepdims=True), 0.1)
    resources = np.rint(observations[:, -1] * pairs)
    free_resources = (resources - (modes == Mode.DEDICATED).sum(axis=1))[:, None]

    features = np.empty((batch, links, CELL_FEATURES), dtype=np.float32)
    features[..., :3] = np.eye(3)[kinds]
    features[..., 3] = np.diagonal(observed, axis1=1, axis2=2)
    features[..., 4] = observed[:, links]
    features[..., 5] = observed[:, 0]
    features[..., 6] = present
    features[..., 7] = 4 * dedicated_share
    features[..., 8] = 2 * relayed_share
    features[..., 9] = 2 * width
    features[..., 10] = free_resources > 0
    features[..., 11] = free_resources > 1
    features[..., 12] = math.log(links / 10)

    cross_snr = snr[:, :links] * (present / width)[:, :, None] * present[:, None]
    cross_snr[:, range(links), range(links)] = 0
    may_leave = present & (kinds == _PAIR)
    may_exit = np.stack([may_leave, may_leave & (free_resources > 0)], axis=-1)
    min_sinr = np.expm1(min_rates * math.log(2) / width) * present
    parts = (
        features,
        own_snr / width,
        cross_snr,
        present,
        min_sinr,
        np.where(may_exit, 0, FORBIDDEN),
    )
    return Band._make(part.astype(np.float32, copy=False) for part in parts)


def network_band(observations: np.ndarray) -> Band:
    """Return the band of a network that has only one, from its observation "gains"."""
    batch, size = observations.shape
    # Solve size = links x (links + _VALUES_PER_LINK).
    links = math.isqrt(size + _VALUES_PER_LINK**2 // 4) - _VALUES_PER_LINK // 2
    if links < 1 or links * (links + _VALUES_PER_LINK) != size:
        raise InputError(
            "This agent takes the observation 'gains' of a network with one sub-band and no "
            f"packets, not {size} values."
        )
    observed = observations[:, -links * links :].reshape(batch, links, links)
    observed_own = np.diagonal(observed, axis1=1, axis2=2)
    cross_snr = linear_snr(observed)
    cross_snr[:, range(links), range(links)] = 0
    return Band(
        features=observed_own[..., None] - 2,
        own_snr=linear_snr(observed_own),
        cross_snr=cross_snr,
        present=np.ones_like(observed_own),
        min_sinr=np.zeros_like(observed_own),
        exit_mask=None,
    )
