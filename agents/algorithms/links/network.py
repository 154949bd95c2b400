"""The `links` agent: each link of a network chooses from its own observation alone.

One small network reads each sub-band's values beside the link's own, hears the largest of its
outputs over all sub-bands, and rates every power level there. So it fits any number of links and
of sub-bands.
"""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np
from gymnasium import spaces

from d2d_gym import InputError

from ..shared.layers import Weights, dense, relu

# A link's observation: these for each sub-band, then the link's own, then its queue's.
SNR, HEARD, COST, WAS_THERE, MAY_GO, BAND_VALUES = range(6)
LAST_POWER, LAST_RATE, IS_CUE, BACKLOG, REMAINDER, TIME_LEFT = range(6)
DERIVED_FEATURES = 2

_BARRED = -1e4


def sizes(space: spaces.Space[Any], levels: int) -> dict[str, int]:
    """Return the links and sub-bands behind a network's `levels` actions, or one link's."""
    counts = space.nvec.tolist() if isinstance(space, spaces.MultiDiscrete) else [0]
    if counts != [counts[0], levels] * (len(counts) // 2):
        raise InputError(
            f"This agent was made for a network with actions='levels' and {levels} power levels, "
            f"not for the action space {space!s:.80}."
        )
    return {"links": len(counts) // 2, "subbands": counts[0] - 1}


def own_observations(design: Mapping[str, Any], observations: np.ndarray) -> np.ndarray:
    """Return each link's own part, (batch, n, size), of central observations or of one link's."""
    bands, n, size = design["subbands"], design["links"], observations.shape[1]
    own = BAND_VALUES * bands + design["link_values"]
    if size == n * (own + bands * n):  # All gains follow.
        observations = observations[:, : n * own]
    if size and observations.shape[1] % own == 0:
        parts = observations.reshape(len(observations), -1, own)
        each, rest = split(design, parts.reshape(-1, own))
        flags = np.concatenate([each[..., WAS_THERE:].ravel(), rest[:, IS_CUE]])
        if ((flags == 0) | (flags == 1)).all():
            return parts
    packets = "with" if design["link_values"] > BACKLOG else "without"
    raise InputError(
        f"The agent takes {own} values a link, from a network of {bands} sub-bands {packets} "
        f"packets, and these {size} values are not that. For other sub-bands, use "
        "agent.fitted(env.action_space)."
    )


def split(design: Mapping[str, Any], own: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return links' values for each sub-band, (rows, K, BAND_VALUES), and their other values."""
    first = BAND_VALUES * design["subbands"]
    return own[:, :first].reshape(len(own), design["subbands"], BAND_VALUES), own[:, first:]


def has_choice(each: np.ndarray, rest: np.ndarray) -> np.ndarray:
    """Tell which links decide anything. With packets, CUEs and empty queues do not."""
    return rest[:, BACKLOG] > 0 if rest.shape[1] > BACKLOG else np.ones(len(each), dtype=bool)


def features(each: np.ndarray, rest: np.ndarray) -> tuple[np.ndarray, ...]:
    """Return the network's inputs, (rows, K, .), and what bars sub-bands and silence."""
    inputs = np.empty((*each.shape[:2], BAND_VALUES + DERIVED_FEATURES + rest.shape[1]), np.float32)
    inputs[..., :BAND_VALUES], inputs[..., -rest.shape[1] :] = each, rest[:, None]
    inputs[..., BAND_VALUES] = np.log(each[..., COST] + 1e-3) / 2 + 1
    inputs[..., BAND_VALUES + 1] = each[..., SNR] - each[..., HEARD] - 1
    return inputs, _BARRED * (1 - each[..., MAY_GO, None]), _BARRED * rest[:, [IS_CUE]]


def preferences(weights: Weights, inputs: Any, barred: Any, must_send: Any, xp: Any = np) -> Any:
    """Return each link's log odds, (rows, K L + 1), in the order of `actions="discrete"`."""
    state, turn = relu(dense(weights, "band", inputs)), 0
    while f"own{turn}.w" in weights:
        others = dense(weights, f"pooled{turn}", xp.amax(state, axis=1))
        state, turn = relu(dense(weights, f"own{turn}", state) + others[:, None]), turn + 1
    levels = 4 * dense(weights, "levels", state) + barred
    silence = 4 * dense(weights, "silence", xp.amax(state, axis=1)) + must_send
    return xp.concatenate([levels.reshape(-1, levels.shape[1] * levels.shape[2]), silence], axis=1)


def as_actions(design: Mapping[str, Any], choices: np.ndarray) -> np.ndarray:
    """Return the central `levels` actions for each link's choice, (batch, n)."""
    both: np.ndarray = np.stack(np.divmod(choices, design["levels"]), axis=-1)
    return both.reshape(len(choices), -1)


def idle_choices(design: Mapping[str, Any], each: np.ndarray) -> np.ndarray:
    """Return what the masks leave to a link with no choice: silence, or a CUE's full power."""
    home, levels = each[..., MAY_GO], design["levels"]
    full_power = (home.argmax(axis=1) + 1) * levels - 1
    return np.asarray(np.where(home.any(axis=1), full_power, home.shape[1] * levels))


def actions(design: Mapping[str, Any], weights: Weights, observations: np.ndarray) -> np.ndarray:
    """Return every link's favourite sub-band and level."""
    own = own_observations(design, observations)
    each, rest = split(design, own.reshape(-1, own.shape[2]))
    choices, rows = idle_choices(design, each), has_choice(each, rest)
    choices[rows] = preferences(weights, *features(each[rows], rest[rows])).argmax(axis=1)
    return as_actions(design, choices.reshape(own.shape[:2]))
