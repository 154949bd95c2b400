"""The `links` agent: each link of a network chooses from its own observation alone.

One small neural network reads each sub-band's values beside the link's own, pools its hidden layers
over the sub-bands by their maximum, and rates every power level on each sub-band. So it fits any
number of links and of sub-bands. The agent's design has these keys of its own:

    links             the number of links in the network that it is to play
    levels            the number of power levels
    relay_subbands    with cellular mode: on how many sub-bands, the last, a pair can be relayed
    cue_power_control whether CUEs choose their powers although there are packets (optional)

It also has those of `shared/link_layout.py`. A link's "way" is a sub-band, or with cellular mode
one of the choices after them, of being relayed. Its "choice" is way x levels + level, or ways x
levels for silence, as with `actions="discrete"`.
"""

from __future__ import annotations

from types import ModuleType
from typing import TYPE_CHECKING

import numpy as np

from d2d_gym import InputError

from ..description import Design, Network
from ..shared import link_layout as at
from ..shared.layers import ArrayOrTensor, Weights, dense, relu
from ..shared.link_layout import LinkLayout, LinkValues

if TYPE_CHECKING:
    from ...agent import Agent

_FORBIDDEN = -1e4  # Added to the logit of a choice that is not allowed.


def link_observations(design: Design, observations: np.ndarray) -> LinkValues:
    """Return the own observations in central ones or one link's, with a row for each link."""
    layout = LinkLayout.of(design)
    links = design["links"]
    size = observations.shape[1]
    if size == links * (layout.size + layout.subbands * links):  # Drop the observation's gains.
        observations = observations[:, : links * layout.size]
    if size and observations.shape[1] % layout.size == 0:
        values = layout.split(observations.reshape(-1, layout.size))
        if values.flags_are_in_place():  # Another network's observation may divide evenly too.
            return values
    advice = "For other sub-bands, use agent.fitted(env.action_space)."
    if layout.cellular_mode:
        advice = "With cellular mode, the number of sub-bands cannot change."
    raise InputError(
        f"The agent takes {layout.size} values a link, from {layout}, and these {size} values are "
        f"not that. {advice}"
    )


def has_choice(design: Design, values: LinkValues) -> np.ndarray:
    """Tell which links decide anything, (rows,).

    With packets, empty queues do not. Nor do CUEs, unless the agent learned their powers.
    """
    if not LinkLayout.of(design).has_packets:
        return np.ones(len(values.own), dtype=bool)
    choosing = values.own[:, at.BACKLOG] > 0
    if design.get("cue_power_control"):
        choosing |= values.own[:, at.IS_CUE] > 0
    return choosing


def forced_choices(design: Design, values: LinkValues) -> np.ndarray:
    """Return what each link does if it has no choice: a CUE's full power, or else silence."""
    may_go = values.bands[..., at.MAY_GO]
    full_power = (may_go.argmax(axis=1) + 1) * design["levels"] - 1
    silence = (design["subbands"] + design.get("relay_subbands", 0)) * design["levels"]
    return np.asarray(np.where(may_go.any(axis=1), full_power, silence))


def features(design: Design, values: LinkValues) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return the neural network's inputs for some links.

    Returns:
        The inputs, (rows, subbands, features), and the masks to add to the logits of each way,
        (rows, ways, 1), and of silence, (rows, 1). A CUE may not be silent.
    """
    layout = LinkLayout.of(design)
    bands = values.bands
    is_cue = values.own[:, [at.IS_CUE]]
    columns = [
        bands,
        np.log(bands[..., [at.COST_TO_OTHERS]] + 1e-3) / 2 + 1,
        bands[..., [at.SNR]] - bands[..., [at.INTERFERENCE]] - 1,
        np.repeat(values.own[:, None], layout.subbands, axis=1),
    ]
    may_go = bands[..., at.MAY_GO]
    if layout.cellular_mode:
        hops = values.hops
        is_unowned = np.arange(layout.subbands) >= layout.subbands - design["relay_subbands"]
        columns += [
            hops.clip(-3, None),  # Only a pair has a second hop. The others show the lowest value.
            hops[..., [at.UPLINK_SNR]] - hops[..., [at.INTERFERENCE_AT_MBS]] - 1,
            np.broadcast_to(is_unowned[:, None], (*may_go.shape, 1)),
        ]
        is_pair = (is_cue == 0) & ~layout.is_femto(values)[:, None]
        may_go = np.concatenate([may_go, may_go[:, is_unowned] * is_pair], axis=1)
    inputs = np.concatenate(columns, axis=-1, dtype=np.float32)
    return inputs, _FORBIDDEN * (1 - may_go[..., None]), _FORBIDDEN * is_cue


def choice_logits(
    weights: Weights,
    inputs: ArrayOrTensor,
    way_mask: ArrayOrTensor,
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
    subbands = inputs.shape[1]
    ways = way_mask.shape[1]
    sending = dense(weights, "levels", state)
    if ways > subbands:
        unowned = state[:, subbands - ways :]
        sending = xp.concatenate([sending, dense(weights, "relayed", unowned)], axis=1)
    sending = 4 * sending + way_mask
    silence = 4 * dense(weights, "silence", xp.amax(state, axis=1)) + silence_mask
    return xp.concatenate([sending.reshape(-1, ways * sending.shape[2]), silence], axis=1)


def encode_actions(design: Design, choices: np.ndarray) -> np.ndarray:
    """Return the central `levels` actions, (batch, 2 n), for each link's choice, (batch, n)."""
    ways, levels = np.divmod(choices, design["levels"])
    return np.stack([ways, levels], axis=-1).reshape(len(choices), -1)


def _act(agent: Agent, observations: np.ndarray, masks: np.ndarray | None) -> np.ndarray:
    design = agent.design
    values = link_observations(design, observations)
    choices = forced_choices(design, values)
    choosing = has_choice(design, values)
    logits = choice_logits(agent.weights, *features(design, values[choosing]))
    choices[choosing] = logits.argmax(axis=1)
    return encode_actions(design, choices.reshape(len(observations), -1))


LINKS_NETWORK = Network(
    kind="links", act=_act, fits_any_size=True, acts_per_link=lambda design: True
)
