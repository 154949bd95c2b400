"""What a policy achieved on one batch of episodes, and what it is measured against there."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..arrays import Floats, Ints
from ..core.outcomes import QOS_MET, RATES, UTILITY
from ..core.parts import Figures
from ..physics.links import QOS_TOLERANCE
from .episodes import Episodes


class Totals:
    """The columns of the sums that are kept over an episode's blocks.

    Attributes:
        utility, served, blocks: the columns of the utility, of the blocks that met every minimum,
            and of all blocks.
        modes: how often a pair was in each mode.
        packets: the four columns of `Figures.packets`.
        rates: each link's rate.
        outages: each link's blocks under its minimum rate.
        powers: each link's transmit power in watts. It is NaN for a problem that does not tell.
    """

    utility = 0
    served = 1
    blocks = 2

    def __init__(self, figures: Figures) -> None:
        self._figures = figures
        self._links = len(figures.link_names)
        self.modes = slice(3, 3 + len(figures.mode_names))
        self.packets = slice(self.modes.stop, self.modes.stop + 4)
        self.rates = slice(self.packets.stop, self.packets.stop + self._links)
        self.outages = slice(self.rates.stop, self.rates.stop + self._links)
        self.powers = slice(self.outages.stop, self.outages.stop + self._links)

    def zeros(self, *shape: int) -> Floats:
        """Return the totals of no blocks, (*shape, columns)."""
        return np.zeros((*shape, self.powers.stop))

    def of_blocks(self, plans: Floats, outcomes: Floats) -> Floats:
        """Return what each block adds to its episode's totals, (rows, columns)."""
        figures = self._figures
        rates = outcomes[:, RATES : RATES + self._links]
        is_in_mode = figures.modes(plans)[:, :, None] == np.arange(len(figures.mode_names))
        totals = self.zeros(len(plans))
        totals[:, self.utility] = outcomes[:, UTILITY]
        totals[:, self.served] = outcomes[:, QOS_MET]
        totals[:, self.blocks] = 1
        totals[:, self.modes] = is_in_mode.sum(axis=1)
        totals[:, self.rates] = rates
        if figures.has_packets:
            totals[:, self.packets] = figures.packets(outcomes)
        if figures.min_rate is not None:
            totals[:, self.outages] = rates < figures.min_rate * (1 - QOS_TOLERANCE)
        powers_w = figures.powers_w(plans)
        totals[:, self.powers] = powers_w if powers_w.size else np.nan
        return totals


def sampled_choices(figures: Figures, plans: Floats) -> dict[str, NDArray[Any]]:
    """Return what a sample keeps of some plans: each pair's mode, and each link's power."""
    return {"mode": figures.modes(plans), "powers_w": figures.powers_w(plans)}


class EpisodeStats:
    """One policy's results on one batch of episodes. Blocks are numbered as `Episodes` has them.

    Args:
        episodes: the episodes.
        keeps_rates: whether to keep every block's rates.

    Attributes:
        totals: each episode's sums, (episodes, columns). `Totals` names the columns.
        utility: each block's, (blocks,).
        qos_met: whether each block met the minimums, (blocks,).
        rates: each block's, (blocks, links), or (blocks, 0) if they are not kept.
        times: the seconds and the number of rows of each batch of decisions.
        notes: what users' code did in these episodes that a reader of the figures must know.
    """

    def __init__(self, episodes: Episodes, keeps_rates: bool) -> None:
        blocks = int(episodes.lengths.sum())
        links = episodes.task.dynamics.links if keeps_rates else 0
        self.totals = Totals(episodes.task.figures).zeros(len(episodes.first_segments))
        self.utility = np.zeros(blocks)
        self.qos_met = np.zeros(blocks, dtype=bool)
        self.rates = np.zeros((blocks, links))
        self.times: list[tuple[float, int]] = []
        self.notes: list[str] = []
        self._sampled_blocks: list[Ints] = []
        self._samples: list[dict[str, NDArray[Any]]] = []

    def record(self, blocks: Ints | slice, outcomes: Floats) -> None:
        """Keep some blocks' utilities and rates."""
        self.utility[blocks] = outcomes[:, UTILITY]
        self.qos_met[blocks] = outcomes[:, QOS_MET] > 0
        self.rates[blocks] = outcomes[:, RATES : RATES + self.rates.shape[1]]

    def add_sample(self, blocks: Ints, **columns: NDArray[Any]) -> None:
        """Keep more about some blocks, such as their modes, for a report's plots."""
        self._sampled_blocks.append(blocks)
        self._samples.append(columns)

    def sample(self) -> dict[str, NDArray[Any]]:
        """Return the sampled blocks' columns and utilities, in the blocks' order."""
        if not self._samples:
            return {}
        blocks = np.concatenate(self._sampled_blocks)
        order = blocks.argsort()
        columns = {"utility": self.utility[blocks[order]]}
        for name in self._samples[0]:
            columns[name] = np.concatenate([sample[name] for sample in self._samples])[order]
        return columns


@dataclass(frozen=True)
class ReferenceStats:
    """What every policy is measured against on one batch of episodes.

    This has nothing to do with an environment's `reference`, which only shifts the reward.

    Attributes:
        ceiling: the ceiling's results, if there is one.
        published: those of the published baseline, if there is one.
        checksums: a number for each episode, which is equal where the blocks are equal.
        servable: how many of each episode's blocks can meet every minimum, if that is known.
    """

    ceiling: EpisodeStats | None
    published: EpisodeStats | None
    checksums: Floats
    servable: Floats | None
