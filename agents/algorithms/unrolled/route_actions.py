"""How `unrolled` acts where it also chooses sub-bands: from observations to routes to actions.

Its design has these keys, besides those of `shared/link_layout.py`:

    rounds          how many rounds move the odds
    warm_start      whether the first round starts from the last block's plan, or from even odds
    gap, max_sinr   the scenario's, linear. Without a cap, max_sinr is None
    kinds, min_sinr each link's kind and linear minimum SINR
    fractions       with actions="levels": each level's power, as a fraction of the maximum
    levels          with actions="levels": how many there are
"""

from __future__ import annotations

import dataclasses
import math

import numpy as np

from d2d_gym import InputError

from ..description import Design
from ..shared.layers import Weights
from ..shared.link_layout import SNR, LinkLayout
from ..shared.minimums import LEAST_POWER, levels_of
from .route_rounds import Plan, run_rounds
from .routes import Routes, read_routes

# Acting takes states of about this many numbers at a time, which stay in the processor's cache.
_STATE_VALUES_AT_ONCE = 100_000


def observed_routes(design: Design, observations: np.ndarray) -> Routes:
    """Return the routes of central observations "gains", (batch, size), of any network's size."""
    batch, size = observations.shape
    trained = LinkLayout.of(design)
    # The trained number of sub-bands comes first, as it is by far the likeliest.
    for subbands in (trained.subbands, *range(1, size // trained.link_values)):
        layout = dataclasses.replace(trained, subbands=subbands)
        # Solve size = links x (layout.size + subbands x links).
        links = (math.isqrt(layout.size**2 + 4 * subbands * size) - layout.size) // (2 * subbands)
        if links < 1 or links * (layout.size + subbands * links) != size:
            continue
        own, gains = np.split(observations, [links * layout.size], axis=1)
        values = layout.split(own.reshape(batch, links, layout.size))
        gains = gains.reshape(batch, subbands, links, links)
        # Another observation may have such a size too. The right one shows each link's SNR twice.
        own_snr = np.diagonal(gains, axis1=2, axis2=3).swapaxes(1, 2)
        if values.flags_are_in_place() and (abs(own_snr - values.bands[..., SNR]) < 1e-3).all():
            return read_routes(design, layout, values, gains)
    raise InputError(
        f"This agent takes observation='gains' of {trained}, at any size, and these {size} values "
        "are not that."
    )


def route_actions(design: Design, weights: Weights, observations: np.ndarray) -> np.ndarray:
    """Return the central actions for a batch of observations."""
    nodes = observed_routes(design, observations[:1]).own_snr.size
    width = len(weights["node.b"])
    rows = max(1, _STATE_VALUES_AT_ONCE // (width * nodes))
    actions = []
    for first in range(0, len(observations), rows):
        routes = observed_routes(design, observations[first : first + rows])
        _, plan = run_rounds(design, weights, routes)
        actions.append(encode_plan(design, routes, plan))
    return np.concatenate(actions)


def encode_plan(design: Design, routes: Routes, plan: Plan) -> np.ndarray:
    """Return the central actions, (batch, size), for a plan whose odds are 0 or 1.

    A link's choices are the sub-bands, then with cellular mode those that no CUE owns again, for
    being relayed there, and last silence.
    """
    subbands, batch, count = plan.odds.shape
    link_of = routes.same_link.argmax(axis=1)
    links = link_of.max() + 1
    relay_subbands = subbands - int(routes.is_cue.sum()) if design.get("cellular_mode") else 0
    silence = subbands + relay_subbands

    route_choices = plan.odds.argmax(axis=0) + relay_subbands * (np.arange(count) >= links)
    rows, taken = np.nonzero(plan.odds.any(axis=0))
    choices = np.full((batch, links), silence)
    choices[rows, link_of[taken]] = route_choices[rows, taken]
    powers = np.full((batch, links), LEAST_POWER, dtype=np.float32)
    powers[rows, link_of[taken]] = plan.powers[0, rows, taken]

    is_pair = routes.is_cue[:links] == 0
    if "fractions" not in design:
        choices[is_pair & (powers < LEAST_POWER)] = silence
        scores = np.where(choices[..., None] == np.arange(silence + 1), 1, -1)
        levels = levels_of(np.maximum(powers, LEAST_POWER))[..., None]
        return np.concatenate([scores, levels], axis=-1, dtype=np.float32).reshape(batch, -1)
    levels = nearest_levels(design["fractions"], powers)
    choices[is_pair & (levels < 0)] = silence
    return np.stack([choices, np.maximum(levels, 0)], axis=-1).reshape(batch, -1)


def nearest_levels(fractions: list[float], powers: np.ndarray) -> np.ndarray:
    """Return the level nearest to each power, or -1 for silence if it is well below the lowest."""
    # Silence stands first, as a level 10 dB below the lowest.
    log_levels = np.log([fractions[0] / 10, *fractions])
    return np.asarray(np.searchsorted((log_levels[1:] + log_levels[:-1]) / 2, np.log(powers)) - 1)
