"""The cell's links as agents. The size of an observation does not depend on their number."""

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

# The entries of a link's observation. `parallel_env`'s docstring explains them.
OWN, TO_MBS, FROM_MBS, CUE, MOST_HEARD, ALL_HEARD, MOST_CAUSED, ALL_CAUSED = range(8)
DISTANCE = 8
RESOURCES = 9
LAST_MODE = 10  # Three entries, one-hot.
LAST_RATE = 13
KIND = 14  # Three entries, one-hot.
LOCAL_SIZE = 17

_KINDS = ("mbs", "fap", "pair")
_MODES = 3


class CellTeam(Team):
    """The macro base station (MBS), the femto access points (FAPs) and the D2D pairs.

    A pair chooses a mode and a power, and a station only a power. With `same_spaces` a station
    gives a mode too, which is dropped.
    """

    name = "multi_pair"
    rewards = ("own",)
    shared_policy_reward = "own"
    other_kinds = ("fap",)

    def __init__(self, radio: CellRadio, actions: ActionCodec, same_spaces: bool) -> None:
        if actions.name not in ("powers", "levels"):
            raise InputError(
                f"parallel_env takes actions='powers' or 'levels', not {actions.name!r}. "
                "The other interfaces need one central agent: use D2D/MultiPair-v0."
            )
        scenario = radio.scenario
        self._radio = radio
        self._actions = actions
        self.observation_space = _observation_space()

        stations = ["mbs", *(f"fap_{i}" for i in range(scenario.femtocells))]
        pairs = [f"pair_{i}" for i in range(scenario.pairs)]
        self.kinds = ["mbs"] + ["fap"] * scenario.femtocells + ["pair"] * scenario.pairs

        # The central action has every pair's mode, and then every link's power. A mode is three
        # scores, or one whole number.
        mode_width = _MODES if actions.scored else 1
        first_power = mode_width * scenario.pairs
        self.size = first_power + scenario.links
        self.spaces = {}
        self.places = {}
        for link, agent in enumerate(stations + pairs):
            power_place = first_power + link
            is_station = link < len(stations)
            if is_station and not same_spaces:
                self.spaces[agent] = self._power_space()
                self.places[agent] = np.full(self.spaces[agent].shape, power_place)
                continue
            if is_station:
                first_mode = self.size + mode_width * link
            else:
                first_mode = mode_width * (link - len(stations))
            self.spaces[agent] = self._mode_and_power_space()
            self.places[agent] = np.r_[first_mode : first_mode + mode_width, power_place]

    def _power_space(self) -> spaces.Space[Any]:
        if self._actions.scored:
            return unit_box(1)
        return spaces.Discrete(self._actions.levels)

    def _mode_and_power_space(self) -> spaces.Space[Any]:
        if self._actions.scored:
            return unit_box(_MODES + 1)
        return spaces.MultiDiscrete([_MODES, self._actions.levels])

    def observe(self, buffers: Buffers) -> Singles:
        observations = np.zeros((*buffers.state.shape, LOCAL_SIZE), dtype=np.float32)
        _observe_rows(
            self._radio.cell, buffers.present, buffers.state, buffers.results, observations
        )
        return observations

    def example(self, agent: str) -> Singles:
        observation = super().example(agent)
        kind = agent.partition("_")[0]
        observation[KIND + _KINDS.index(kind)] = 1
        return observation

    def masks(self, buffers: Buffers) -> Bools:
        """Return the masks of the modes, and then those of any power levels."""
        actions = self._actions
        pairs = self._radio.scenario.pairs
        rows = len(buffers.state)
        choices = _MODES if actions.scored else _MODES + actions.levels
        masks = np.ones((rows, len(self.kinds), choices), dtype=bool)
        modes = actions.masks(buffers.present, buffers.state)[:, : _MODES * pairs]
        masks[:, -pairs:, :_MODES] = modes.reshape(rows, pairs, _MODES)
        return masks

    def reward(self, kind: str, true: Floats, before: Floats, buffers: Buffers) -> Floats:
        min_rate = self._radio.scenario.min_rate
        return _own_rewards(buffers.results, min_rate)

    def info(self, buffers: Buffers) -> dict[str, NDArray[Any]]:
        return {"mode": buffers.state.astype(np.int64)}


def _observation_space() -> spaces.Box:
    low = np.zeros(LOCAL_SIZE, np.float32)
    high = np.ones(LOCAL_SIZE, np.float32)
    low[:RESOURCES] = -LIMIT
    high[:RESOURCES] = LIMIT
    high[LAST_RATE] = LIMIT
    return spaces.Box(low, high, dtype=np.float32)


def _own_rewards(results: Floats, min_rate: Floats) -> Floats:
    """Split each row's reward among the links, (rows, links).

    The credit is split by who earned it, and the reference's credit equally.
    """
    credit = results[:, [CREDIT]]
    rates = results[:, RATES:REFERENCE_UTILITY]
    links = rates.shape[1]
    reached = np.minimum(rates, min_rate)
    # Where the utility is not a rate, a block that fails has minus its shortfall as credit.
    weights_on_failure = np.where(credit >= 0, reached, min_rate - reached)
    weights = np.where(results[:, [QOS_MET]] > 0, rates, weights_on_failure)
    total = weights.sum(axis=1, keepdims=True)
    shares = np.divide(weights, total, out=np.full(weights.shape, 1 / links), where=total > 0)
    reference = credit / REWARD_UNIT - results[:, [REWARD]]
    return np.asarray(shares * (credit / REWARD_UNIT) - reference / links)


@kernel
def _observe_rows(
    cells: Cell, blocks: Floats, last_modes: Floats, results: Floats, out: NDArray[np.float32]
) -> None:
    for row in range(len(blocks)):
        observe_links(cells, blocks[row], last_modes[row], results[row, RATES:], out[row])


@kernel
def observe_links(
    cells: Cell, block: Floats, last_modes: Floats, last_rates: Floats, out: NDArray[np.float32]
) -> None:
    """Write each link's observation of a block into `out`, (links, LOCAL_SIZE), which holds 0s."""
    cell = cells[0]
    links = link_count(cell)
    first = first_pair(cell)
    for link in range(links):
        most_heard = 0.0
        all_heard = 0.0
        most_caused = 0.0
        all_caused = 0.0
        for other in range(links):
            if other != link:
                most_heard = max(most_heard, block[other, link])
                all_heard += block[other, link]
                most_caused = max(most_caused, block[link, other])
                all_caused += block[link, other]

        row = out[link]
        row[OWN] = scaled_snr(block[link, link])
        row[TO_MBS] = scaled_snr(to_mbs(cell, block, link))
        row[FROM_MBS] = scaled_snr(from_mbs(cell, block, link))
        row[CUE] = scaled_snr(block[0, link] if cell.uplink else block[link, 0])
        row[MOST_HEARD] = scaled_snr(most_heard)
        row[ALL_HEARD] = scaled_snr(all_heard)
        row[MOST_CAUSED] = scaled_snr(most_caused)
        row[ALL_CAUSED] = scaled_snr(all_caused)
        row[RESOURCES] = block[FACTS, 0] / (links - first)
        row[LAST_RATE] = min(last_rates[link] / RATE_UNIT, LIMIT)
        if link == 0:
            row[KIND] = 1.0
        elif link < first:
            row[KIND + 1] = 1.0
        else:
            row[KIND + 2] = 1.0
            row[DISTANCE] = scaled_distance(block[FACTS, link])
            if last_modes[link] >= 0:
                row[LAST_MODE + int(last_modes[link])] = 1.0
