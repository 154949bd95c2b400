"""A network's links as agents, all with the same spaces."""

from __future__ import annotations

import copy
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._jit.kernels import kernel
from ..arrays import Bools, Floats, Singles
from ..core.buffers import Buffers
from ..core.outcomes import CREDIT, RATES, REWARD
from ..core.team import Team
from ..errors import InputError
from ..physics.links import capacity
from ..solvers.occupancy import (
    BAND,
    COUNT,
    MEMBERS,
    MIN_SINR,
    POWER,
    REST,
    SIGNAL,
    SILENT,
    move,
    place_links,
    usable,
)
from .actions import ActionCodec
from .observations import link_observation_space
from .packed import ARRIVALS, BACKLOG, DELIVERED, EXPIRED, LAST_BAND, Net, queue_start
from .queues import completed, is_idle
from .radio import NetworkRadio
from .rates import load_plan


class NetworkTeam(Team):
    """`link_0`, `link_1`, ...: the CUEs, then the pairs."""

    name, rewards, other_kinds = "network", ("own", "difference"), ("cue",)

    def __init__(self, problem: NetworkRadio, actions: ActionCodec) -> None:
        self._problem, self._actions, n = problem, actions, problem.scenario.links
        self.observation_space, self.size = link_observation_space(problem.scenario), actions.size
        places = np.arange(self.size).reshape(n, *(actions.link_space.shape or ()))
        self.places = {f"link_{i}": np.asarray(own) for i, own in enumerate(places)}
        self.spaces = {agent: copy.deepcopy(actions.link_space) for agent in self.places}
        self.kinds = ["cue" if i < problem.scenario.cues else "pair" for i in range(n)]

    def observe(self, buffers: Buffers) -> Singles:
        n, (size,) = len(self.places), self.observation_space.shape
        return buffers.observations[:, : n * size].reshape(-1, n, size).copy()

    def masks(self, buffers: Buffers) -> Bools:
        masks = self._actions.masks(buffers.present, buffers.state)
        return masks.reshape(len(masks), len(self.places), -1)

    def reward(self, kind: str, true: Floats, before: Floats, buffers: Buffers) -> Floats:
        unit, results = self._problem.reward_unit, buffers.results
        rewards = self._problem.agent_utilities(kind, true, buffers.plans, before) / unit
        if kind == "own":  # Each bears an equal part of the reference's credit.
            rewards -= (results[:, [CREDIT]] / unit - results[:, [REWARD]]) / len(self.places)
        return rewards

    def info(self, buffers: Buffers) -> dict[str, NDArray[Any]]:
        info = link_info(self._problem, buffers, slice(None))
        return {"subband": info.pop("subbands")} | info

    def alternatives(
        self, true: Floats, plans: Floats, state: Floats, weights: Floats
    ) -> tuple[Floats, Floats]:
        problem, fractions = self._problem, self._actions.fractions
        if problem.custom is not None:
            raise InputError("preview_links takes no objective of your own. Use preview.")
        n, bands = problem.scenario.links, problem.scenario.subbands
        gains, rates = np.zeros((2, len(true), n, bands * len(fractions) + 1))
        row_us = 0.03 * len(fractions) * n * (n + bands)
        problem.run(
            _alternatives_batch, row_us, true, plans, state, weights, fractions, gains, rates
        )
        return gains / problem.reward_unit, rates


def link_info(
    problem: NetworkRadio, buffers: Buffers, rows: int | slice
) -> dict[str, NDArray[Any]]:
    """Return the entries of `info` that have a value for each link."""
    n, stride = problem.scenario.links, problem.link_size
    info: dict[str, NDArray[Any]] = {
        "subbands": buffers.state[rows, 1 + LAST_BAND :: stride].astype(np.int64) - 1
    }
    if problem.scenario.has_packets:
        counted = buffers.results[rows, RATES:]
        info["delivered"] = counted[..., DELIVERED * n : (DELIVERED + 1) * n].astype(np.int64)
        info["expired"] = counted[..., EXPIRED * n : (EXPIRED + 1) * n].astype(np.int64)
        info["backlog_bytes"] = counted[..., BACKLOG * n : (BACKLOG + 1) * n].copy()
    return info


@kernel
def _alternatives_batch(
    start: int,
    stop: int,
    work: Floats,
    nets: Net,
    blocks: Floats,
    plans: Floats,
    state: Floats,
    weights: Floats,
    fractions: Floats,
    gains: Floats,
    rates: Floats,
) -> None:
    """Write what each sub-band and level would add for each link, and its rate there."""
    net, levels = nets[0], len(fractions)
    for row in range(start, stop):
        block, past = blocks[row], state[row]
        for link in range(net.links):
            if is_idle(net, block, past, link):
                continue
            load_plan(net, block, plans[row], past, work)
            work[BAND, link], work[POWER, link] = SILENT, 0.0
            place_links(block, work)
            for band in range(net.subbands):
                if link < net.cues and band != link:
                    continue
                without = _band_utility(net, block, past, weights[row], work, band)
                for level in range(levels):
                    fixed = link < net.cues and net.deadline > 0
                    move(block, work, link, band, 1.0 if fixed else fractions[level])
                    choice = band * levels + level
                    gains[row, link, choice] = (
                        _band_utility(net, block, past, weights[row], work, band) - without
                    )
                    rates[row, link, choice] = _rate(work, link)
            if link < net.cues:  # It stays on its sub-band, and silence means full power.
                for choice in range(net.subbands * levels + 1):
                    level = choice % levels if choice < net.subbands * levels else levels - 1
                    gains[row, link, choice] = gains[row, link, link * levels + level]
                    rates[row, link, choice] = rates[row, link, link * levels + level]


@kernel
def _rate(work: Floats, link: int) -> float:
    return capacity(usable(work, work[SIGNAL, link] / work[REST, link]))


@kernel
def _band_utility(
    net: Net, block: Floats, state: Floats, weights: Floats, work: Floats, band: int
) -> float:
    total = 0.0
    for i in range(int(work[COUNT, band])):
        link = int(work[MEMBERS + band, i])
        if len(weights):
            total += weights[0, link] * min(_rate(work, link), weights[1, link])
        elif net.deadline and link >= net.cues:
            queue, new = state[queue_start(net, link) :], block[ARRIVALS, link]
            total += net.packet_value * completed(net, queue, new, _rate(work, link))
        elif work[SIGNAL, link] / work[REST, link] >= work[MIN_SINR, link]:
            total += _rate(work, link)
        elif link < net.cues:
            return 0.0
    return total
