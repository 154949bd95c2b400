"""The `links` agent: each link of a network chooses from its own observation alone.

One small neural network reads each sub-band's values beside the link's own, pools its hidden layers
over the sub-bands by their maximum, and rates every power level on each sub-band. So it fits any
number of links and of sub-bands. The agent's design has these keys of its own:

    links, subbands   the sizes of the network that it is to play
    levels            the number of power levels
    link_values       how many values follow the sub-bands' in a link's observation
    cue_power_control whether CUEs choose their powers although there are packets (optional)

A link's "choice" is subband x levels + level, or subbands x levels for silence, as with
`actions="discrete"`.
"""

from __future__ import annotations

from types import ModuleType
from typing import TYPE_CHECKING

import numpy as np

from d2d_gym import InputError

from ..description import Design, Network
from ..shared.layers import ArrayOrTensor, Weights, dense, relu

if TYPE_CHECKING:
    from ...agent import Agent

# A link's observation starts with these values for each sub-band. docs/networks.md has the scales.
SNR = 0
INTERFERENCE = 1
COST_TO_OTHERS = 2
WAS_THERE = 3
MAY_GO = 4
BAND_VALUES = 5

# The link's own values follow: its last power, its last rate, and then these.
IS_CUE = 2
BACKLOG = 3  # This and the next two are there only with packets.
PACKET_LEFT = 4
TIME_LEFT = 5
LINK_VALUES = 3
LINK_VALUES_WITH_PACKETS = 6

DERIVED_FEATURES = 2  # The inputs that `features` adds for each sub-band.
_FORBIDDEN = -1e4  # Added to the logit of a choice that is not allowed.


def link_observations(design: Design, observations: np.ndarray) -> np.ndarray:
    """Return each link's own part, (batch, n, size), of central observations or of one link's."""
    subbands = design["subbands"]
    links = design["links"]
    size = observations.shape[1]
    own_size = BAND_VALUES * subbands + design["link_values"]
    if size == links * (own_size + subbands * links):  # Drop the gains of observation="gains".
        observations = observations[:, : links * own_size]
    if size and observations.shape[1] % own_size == 0:
        parts = observations.reshape(len(observations), -1, own_size)
        # Another network's observation may divide evenly too, but its flags would be misplaced.
        band_values, link_values = split(design, parts)
        flags = np.concatenate([band_values[..., WAS_THERE:].ravel(), link_values[:, IS_CUE]])
        if ((flags == 0) | (flags == 1)).all():
            return parts
    packets = "with" if design["link_values"] > LINK_VALUES else "without"
    raise InputError(
        f"The agent takes {own_size} values a link, from a network of {subbands} sub-bands "
        f"{packets} packets, and these {size} values are not that. For other sub-bands, use "
        "agent.fitted(env.action_space)."
    )


def split(design: Design, observations: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Split links' observations, (batch, n, size), with a row for each link of each environment.

    Returns:
        The sub-bands' values, (rows, subbands, BAND_VALUES), and the link's own, (rows, values).
    """
    rows = observations.reshape(-1, observations.shape[2])
    boundary = BAND_VALUES * design["subbands"]
    band_values = rows[:, :boundary].reshape(len(rows), design["subbands"], BAND_VALUES)
    return band_values, rows[:, boundary:]


def has_choice(design: Design, link_values: np.ndarray) -> np.ndarray:
    """Tell which links decide anything, (rows,).

    With packets, empty queues do not. Nor do CUEs, unless the agent learned their powers.
    """
    if link_values.shape[1] == LINK_VALUES:
        return np.ones(len(link_values), dtype=bool)
    choosing = link_values[:, BACKLOG] > 0
    if design.get("cue_power_control"):
        choosing |= link_values[:, IS_CUE] > 0
    return choosing


def forced_choices(design: Design, band_values: np.ndarray) -> np.ndarray:
    """Return what each link does if it has no choice: a CUE's full power, or else silence."""
    may_go = band_values[..., MAY_GO]
    full_power = (may_go.argmax(axis=1) + 1) * design["levels"] - 1
    silence = may_go.shape[1] * design["levels"]
    return np.asarray(np.where(may_go.any(axis=1), full_power, silence))


def features(
    band_values: np.ndarray, link_values: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return the neural network's inputs for what `split` gave.

    Returns:
        The inputs, (rows, subbands, features), and the masks to add to the logits of each
        sub-band, (rows, subbands, 1), and of silence, (rows, 1). A CUE may not be silent.
    """
    own_count = link_values.shape[1]
    shape = (*band_values.shape[:2], BAND_VALUES + DERIVED_FEATURES + own_count)
    inputs = np.empty(shape, np.float32)
    inputs[..., :BAND_VALUES] = band_values
    inputs[..., BAND_VALUES] = np.log(band_values[..., COST_TO_OTHERS] + 1e-3) / 2 + 1
    inputs[..., BAND_VALUES + 1] = band_values[..., SNR] - band_values[..., INTERFERENCE] - 1
    inputs[..., -own_count:] = link_values[:, None]
    band_mask = _FORBIDDEN * (1 - band_values[..., MAY_GO, None])
    silence_mask = _FORBIDDEN * link_values[:, [IS_CUE]]
    return inputs, band_mask, silence_mask


def choice_logits(
    weights: Weights,
    inputs: ArrayOrTensor,
    band_mask: ArrayOrTensor,
    silence_mask: ArrayOrTensor,
    xp: ModuleType = np,
) -> ArrayOrTensor:
    """Return the logit of each choice, (rows, choices). `xp` is NumPy to act and torch to learn."""
    state = relu(dense(weights, "band", inputs))
    layer = 0
    while f"own{layer}.w" in weights:
        pooled = dense(weights, f"pooled{layer}", xp.amax(state, axis=1))
        state = relu(dense(weights, f"own{layer}", state) + pooled[:, None])
        layer += 1
    sending = 4 * dense(weights, "levels", state) + band_mask
    silence = 4 * dense(weights, "silence", xp.amax(state, axis=1)) + silence_mask
    _, subbands, levels = sending.shape
    return xp.concatenate([sending.reshape(-1, subbands * levels), silence], axis=1)


def encode_actions(design: Design, choices: np.ndarray) -> np.ndarray:
    """Return the central `levels` actions, (batch, 2 n), for each link's choice, (batch, n)."""
    subbands, levels = np.divmod(choices, design["levels"])
    return np.stack([subbands, levels], axis=-1).reshape(len(choices), -1)


def _act(agent: Agent, observations: np.ndarray, masks: np.ndarray | None) -> np.ndarray:
    by_link = link_observations(agent.design, observations)
    band_values, link_values = split(agent.design, by_link)
    choices = forced_choices(agent.design, band_values)
    choosing = has_choice(agent.design, link_values)
    inputs, band_mask, silence_mask = features(band_values[choosing], link_values[choosing])
    choices[choosing] = choice_logits(agent.weights, inputs, band_mask, silence_mask).argmax(axis=1)
    return encode_actions(agent.design, choices.reshape(by_link.shape[:2]))


LINKS_NETWORK = Network(
    kind="links", act=_act, fits_any_size=True, acts_per_link=lambda design: True
)
