"""A cell's scenario with an objective, which turns allocations into rates and utilities.

Blocks and plans are the arrays that `packed.py` lays out, and `core/outcomes.py` names the columns
of an outcome. The kernels that compute one are in `rates.py`.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from .._jit.kernels import PER_ROW, RECORD, batched, kernel
from .._jit.threads import run_batch
from ..arrays import Floats
from ..core.objective import ObjectiveCall, load_objective, wants_positions
from ..core.outcomes import CREDIT, QOS_MET, RATES, UTILITY
from ..core.position_rows import PositionRows
from ..physics.loss_laws import watts
from .allocation import unpack_allocation
from .channel import unpack_channel
from .packed import Cell, cell_type
from .rates import charge_switching, write_outcome
from .scenario import Scenario
from .simulation import Simulator

Objective: TypeAlias = str | Callable[..., ArrayLike]

OBJECTIVES = ("sum-rate", "energy")


class CellRadio:
    """A scenario and an objective, with the constants that kernels need.

    Attributes:
        scenario: the cell's constants.
        objective: one of `OBJECTIVES`, a user's function, or its "module:function".
        custom: the user's function, or None for a built-in objective.
        position_rows: where blocks hold the nodes' positions, if that function names them.
        cell: an array of one record, which holds the constants for the kernels.
    """

    def __init__(self, scenario: Scenario, objective: Objective = "sum-rate") -> None:
        scenario.check_playable()
        self.scenario = scenario
        self.objective = objective
        self.custom = load_objective(objective, OBJECTIVES)
        kinds = Simulator(scenario, 1).kinds if wants_positions(self.custom) else None
        moving = bool(scenario.speed_mps)
        self.position_rows = PositionRows(kinds, scenario.links, last_rows=2, moving=moving)
        self._call = None
        if self.custom is not None:
            self._call = ObjectiveCall(self.custom, scenario, unpack_channel, self.position_rows)
        self.cell = _cell_record(scenario, objective)

    def __setstate__(self, state: dict[str, object]) -> None:
        """Unpickle. Pickle loses the record's type, so the record is built again."""
        self.__dict__.update(state)
        self.cell = _cell_record(self.scenario, self.objective)

    def run(self, batch_kernel: Callable[..., None], row_us: float, *arrays: object) -> None:
        """Run a kernel over a batch, on several threads if that pays.

        Args:
            batch_kernel: it is called as `batch_kernel(start, stop, work, cell, *arrays)`, for a
                range of rows and with a scratch array `work`.
            row_us: the rough time of one row in microseconds.
            arrays: the kernel's other arguments. The first has an entry for each row.
        """
        rows = len(arrays[0])  # type: ignore[arg-type]
        run_batch(batch_kernel, rows, self.scenario.links, row_us, self.cell, *arrays)

    def outcomes(
        self, blocks: Floats, plans: Floats, state: Floats | None = None, seen: Floats | None = None
    ) -> Floats:
        """Compute what each plan achieves on its block.

        Args:
            blocks: the true channels, (rows, n + 2, n).
            plans: the allocations, (rows, 4, n).
            state: the pairs' last modes, (episodes, n). With it, the rows are those episodes' next
                blocks, one episode after another. Changes of mode then pay the switching cost,
                and the state is updated in place.
            seen: not used, since a cell's state holds nothing about the channel.

        Returns:
            The outcomes, (rows, RATES + n), which end in the links' rates in bit/s/Hz.
        """
        n = blocks.shape[2]
        outcomes = np.empty((len(blocks), RATES + n))
        row_us = 0.015 * n
        self.run(_write_outcomes, row_us, blocks, plans, outcomes)
        if self._call is not None:
            self._apply_objective(self._call, blocks, plans, outcomes)
        if state is not None:
            _charge_switching_rows(self.cell, plans, state, outcomes)
        return outcomes

    def _apply_objective(
        self, objective: ObjectiveCall, blocks: Floats, plans: Floats, outcomes: Floats
    ) -> None:
        """Write a user's objective into the outcomes, as their utility and their credit.

        The credit is what rewards are made from. A block that misses a minimum keeps its utility
        of 0, and its credit is minus the sum of the rates by which the links fall short.
        """
        qos_met = outcomes[:, QOS_MET] > 0
        rates = outcomes[:, RATES:]
        outcomes[:, CREDIT] = np.minimum(rates - self.scenario.min_rate, 0).sum(axis=1)
        if not qos_met.any():
            return
        allocations = unpack_allocation(plans[qos_met], self.scenario)
        utilities = objective(rates[qos_met], allocations, blocks, np.flatnonzero(qos_met))
        outcomes[qos_met, UTILITY] = utilities
        outcomes[qos_met, CREDIT] = utilities


def _cell_record(scenario: Scenario, objective: Objective) -> Cell:
    """Return an array of one record with the constants that `packed.cell_type` lists."""
    n = scenario.links
    uplink = scenario.reuse == "uplink"
    reverse_power_w = watts(scenario.mbs_power_dbm if uplink else scenario.cue_power_dbm)
    cell: Cell = np.zeros(1, dtype=cell_type(scenario.multi_pair))
    cell["links"] = n
    cell["pairs"] = scenario.pairs
    cell["uplink"] = uplink
    cell["energy"] = objective == "energy"
    cell["dedicated_distance_m"] = scenario.dedicated_distance_m
    cell["switching_cost"] = scenario.switching_cost
    cell["circuit_w"] = scenario.circuit_power_w
    cell["reverse_drain_w"] = reverse_power_w / scenario.amplifier_efficiency
    cell["drain_w"][0, :n] = scenario.max_power_w / scenario.amplifier_efficiency
    cell["min_rate"][0, :n] = scenario.min_rate
    cell["min_sinr"][0, :n] = scenario.min_sinr
    return cell


_write_outcomes = batched(RECORD, PER_ROW, PER_ROW, PER_ROW)(write_outcome)


@kernel
def _charge_switching_rows(
    cells: Cell, plans: Floats, last_modes: Floats, outcomes: Floats
) -> None:
    """Charge the changes of mode in each episode's blocks, in the order that they are played."""
    blocks_per_episode = len(plans) // len(last_modes)
    for row in range(len(plans)):
        episode = row // blocks_per_episode
        charge_switching(cells[0], plans[row], last_modes[episode], outcomes[row])
