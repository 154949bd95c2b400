"""A network's links as agents, all with the same spaces."""

from __future__ import annotations

import copy
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..arrays import Bools, Floats, Singles
from ..core.buffers import Buffers
from ..core.outcomes import CREDIT, REWARD
from ..core.team import Team
from .actions import ActionCodec
from .alternatives import link_alternatives
from .dynamics import link_info
from .observations import link_observation_space
from .radio import NetworkRadio


class NetworkTeam(Team):
    """`link_0`, `link_1`, ...: the cellular users (CUEs), any femto links, and then the pairs.

    A link's "own" reward is its part of the utility. Its "difference" reward is the utility less
    what the others would earn without it.
    """

    name = "network"
    rewards = ("own", "difference")
    shared_policy_reward = "difference"
    other_kinds = ("cue", "fap")

    def __init__(self, radio: NetworkRadio, actions: ActionCodec) -> None:
        scenario = radio.scenario
        self._radio = radio
        self._actions = actions
        self._links = scenario.links
        self.observation_space = link_observation_space(scenario, radio.is_fair)
        self.size = actions.size
        self.kinds = ["cue"] * scenario.cues + ["fap"] * scenario.femtocells
        self.kinds += ["pair"] * scenario.pairs
        places = np.arange(self.size).reshape(scenario.links, *(actions.link_space.shape or ()))
        self.places = {f"link_{link}": np.asarray(own) for link, own in enumerate(places)}
        self.spaces = {agent: copy.deepcopy(actions.link_space) for agent in self.places}

    def observe(self, buffers: Buffers) -> Singles:
        """The central observation begins with the links' own, one after another."""
        size = self.observation_space.shape[0]
        own = buffers.observations[:, : self._links * size]
        return own.reshape(-1, self._links, size).copy()

    def masks(self, buffers: Buffers) -> Bools:
        masks = self._actions.masks(buffers.present, buffers.state)
        return masks.reshape(len(masks), self._links, -1)

    def reward(self, kind: str, true: Floats, before: Floats, buffers: Buffers) -> Floats:
        unit = self._radio.reward_unit
        rewards = self._radio.agent_utilities(kind, true, buffers.plans, before) / unit
        if kind == "own":
            # Each link bears an equal part of the reference's credit.
            reference = buffers.results[:, [CREDIT]] / unit - buffers.results[:, [REWARD]]
            rewards -= reference / self._links
        return rewards

    def info(self, buffers: Buffers) -> dict[str, NDArray[Any]]:
        info = link_info(self._radio, buffers, slice(None))
        return {"subband": info.pop("subbands")} | info

    def alternatives(
        self, true: Floats, plans: Floats, state: Floats, weights: Floats
    ) -> tuple[Floats, Floats]:
        return link_alternatives(self._radio, self._actions.fractions, true, plans, state, weights)
