"""The cell's links as agents. Their observations' size does not depend on their number."""

from __future__ import annotations

from typing import Any

import numpy as np
from gymnasium import spaces
from numpy.typing import NDArray

from .._jit.kernels import kernel
from ..arrays import Bools, Floats, Singles
from ..core.buffers import Buffers
from ..core.outcomes import CREDIT, QOS_MET, RATES, REFERENCE_UTILITY, REWARD
from ..core.spaces import LIMIT, RATE_UNIT, scaled_distance, scaled_snr, unit_box
from ..core.team import Team
from ..errors import InputError
from .actions import ActionCodec
from .packed import FACTS, Cell
from .radio import CellRadio
from .rates import first_pair, from_mbs, link_count, to_mbs
from .stepping import REWARD_UNIT

OWN, TO_MBS, FROM_MBS, CUE, MOST_HEARD, ALL_HEARD, MOST_CAUSED, ALL_CAUSED = range(8)
DISTANCE, RESOURCES, LAST_MODE, LAST_RATE, KIND, LOCAL_SIZE = 8, 9, 10, 13, 14, 17


class CellTeam(Team):
    """The MBS, the FAPs and the pairs. With `same_spaces`, the first two give an idle mode too."""

    name, rewards, other_kinds = "multi_pair", ("own",), ("fap",)

    def __init__(self, problem: CellRadio, actions: ActionCodec, same_spaces: bool) -> None:
        if actions.name not in ("powers", "levels"):
            raise InputError(
                f"parallel_env takes actions='powers' or 'levels', not {actions.name!r}. "
                "The other interfaces need one central agent: use D2D/MultiPair-v0."
            )
        low, high = np.zeros(LOCAL_SIZE, np.float32), np.ones(LOCAL_SIZE, np.float32)
        low[:RESOURCES], high[:RESOURCES], high[LAST_RATE] = -LIMIT, LIMIT, LIMIT
        self._problem, self.observation_space = problem, spaces.Box(low, high, dtype=np.float32)
        scenario, scored, levels = problem.scenario, actions.scored, actions.levels
        width = 3 if scored else 1  # Of one pair's mode.
        self.size, self.spaces, self.places = width * scenario.pairs + scenario.links, {}, {}
        stations = ["mbs", *(f"fap_{i}" for i in range(scenario.femtocells))]
        modes = {agent: self.size + width * i for i, agent in enumerate(stations)}
        modes |= {f"pair_{i}": width * i for i in range(scenario.pairs)}
        self.kinds, self._actions = [agent.partition("_")[0] for agent in modes], actions
        for power, (agent, mode) in enumerate(modes.items(), width * scenario.pairs):
            if agent in stations and not same_spaces:
                self.spaces[agent] = unit_box(1) if scored else spaces.Discrete(levels)
                self.places[agent] = np.full(self.spaces[agent].shape, power)
            else:
                self.spaces[agent] = unit_box(4) if scored else spaces.MultiDiscrete([3, levels])
                self.places[agent] = np.array([*range(mode, mode + width), power])

    def observe(self, buffers: Buffers) -> Singles:
        out = np.zeros((*buffers.state.shape, LOCAL_SIZE), dtype=np.float32)
        for row in zip(
            buffers.present, buffers.state, buffers.results[:, RATES:], out, strict=True
        ):
            observe_links(self._problem.cell, *row)
        return out

    def example(self, agent: str) -> Singles:
        observation = super().example(agent)
        observation[KIND + ("mbs", "fap", "pair").index(agent.partition("_")[0])] = 1
        return observation

    def masks(self, buffers: Buffers) -> Bools:
        """The modes, and then any levels. An agent without a mode takes the last entries."""
        actions, pairs, rows = self._actions, self._problem.scenario.pairs, len(buffers.state)
        masks = np.ones((rows, len(self.kinds), 3 + actions.levels * (not actions.scored)), bool)
        modes = actions.masks(buffers.present, buffers.state)[:, : 3 * pairs]
        masks[:, -pairs:, :3] = modes.reshape(rows, pairs, 3)
        return masks

    def reward(self, kind: str, true: Floats, before: Floats, buffers: Buffers) -> Floats:
        return np.array([_own_rewards(r, self._problem.scenario.min_rate) for r in buffers.results])

    def info(self, buffers: Buffers) -> dict[str, NDArray[Any]]:
        return {"mode": buffers.state.astype(np.int64)}


def _own_rewards(result: Floats, min_rate: Floats) -> Floats:
    """Split a result's reward, (n,): the credit by who earned it, the reference's equally."""
    credit, weights = result[CREDIT], result[RATES:REFERENCE_UTILITY]
    if not result[QOS_MET]:
        reached = np.minimum(weights, min_rate)
        # Where utility is not a rate, a failed block's credit is minus its shortfall.
        weights = reached if credit >= 0 else min_rate - reached
    total = weights.sum()
    parts = weights / total if total > 0 else np.full(len(weights), 1 / len(weights))
    reference = credit / REWARD_UNIT - result[REWARD]
    return np.asarray(parts * (credit / REWARD_UNIT) - reference / len(weights))


@kernel
def observe_links(
    cells: Cell, block: Floats, last_modes: Floats, last_rates: Floats, out: NDArray[np.float32]
) -> None:
    """Write every link's observation of a block into `out`, (n, LOCAL_SIZE), which holds zeros."""
    cell = cells[0]
    n, first = link_count(cell), first_pair(cell)
    for link in range(n):
        row = out[link]
        most_heard = all_heard = most_caused = all_caused = 0.0
        for other in range(n):
            if other != link:
                heard, caused = block[other, link], block[link, other]
                most_heard, all_heard = max(most_heard, heard), all_heard + heard
                most_caused, all_caused = max(most_caused, caused), all_caused + caused
        row[OWN] = scaled_snr(block[link, link])
        row[TO_MBS] = scaled_snr(to_mbs(cell, block, link))
        row[FROM_MBS] = scaled_snr(from_mbs(cell, block, link))
        row[CUE] = scaled_snr(block[0, link] if cell.uplink else block[link, 0])
        row[MOST_HEARD], row[ALL_HEARD] = scaled_snr(most_heard), scaled_snr(all_heard)
        row[MOST_CAUSED], row[ALL_CAUSED] = scaled_snr(most_caused), scaled_snr(all_caused)
        row[RESOURCES] = block[FACTS, 0] / (n - first)
        row[LAST_RATE] = min(last_rates[link] / RATE_UNIT, LIMIT)
        row[KIND + (0 if link == 0 else 1 if link < first else 2)] = 1.0
        if link >= first:
            row[DISTANCE] = scaled_distance(block[FACTS, link])
            if last_modes[link] >= 0:
                row[LAST_MODE + int(last_modes[link])] = 1.0
