"""A scenario with an objective: the one place where allocations are priced."""

from __future__ import annotations

from collections.abc import Callable
from typing import TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from .._jit.kernels import PER_ROW, RECORD, batched, kernel
from .._jit.threads import run_batch
from ..arrays import Floats
from ..core.outcomes import CREDIT, QOS_MET, RATES, UTILITY
from ..errors import InputError, non_negative, one_of
from ..physics.loss_laws import watts
from ..plugins import is_plugin, load_plugin
from .allocation import Allocation, unpack_allocation
from .packed import Cell, cell_type
from .rates import charge_switching, write_outcome
from .scenario import Scenario

Objective: TypeAlias = str | Callable[[Floats, Allocation], ArrayLike]

OBJECTIVES = ("sum-rate", "energy")


class CellRadio:
    """A scenario and an objective, with the constants that kernels need."""

    def __init__(self, scenario: Scenario, objective: Objective = "sum-rate") -> None:
        self.scenario = scenario
        self.objective = objective
        self.custom = load_plugin("objective", objective) if is_plugin(objective) else None
        if self.custom is None:
            one_of("objective", objective, OBJECTIVES)
        self.cell = _cell(scenario, objective == "energy")

    def __setstate__(self, state: dict[str, object]) -> None:
        self.__dict__.update(state)
        self.cell = _cell(self.scenario, self.objective == "energy")  # Pickle drops its type.

    def run(self, batch_kernel: Callable[..., None], row_us: float, *arrays: object) -> None:
        """Run `batch_kernel(start, stop, work, cells, *arrays)` over the first array's rows."""
        rows = len(arrays[0])  # type: ignore[arg-type]
        run_batch(batch_kernel, rows, self.scenario.links, row_us, self.cell, *arrays)

    def outcomes(self, blocks: Floats, plans: Floats, state: Floats | None = None) -> Floats:
        """Return the outcomes, (rows, RATES + n), of plans (rows, 4, n) on packed blocks.

        With `state`, (episodes, n), the rows are those episodes' next blocks, one episode
        after another. Changes of mode are then charged, and it is updated.
        """
        n = blocks.shape[2]
        outcomes = np.empty((len(blocks), RATES + n))
        self.run(_outcomes_batch, 0.015 * n, blocks, plans, outcomes)
        if self.custom is not None:
            self._apply_custom(self.custom, plans, outcomes)
        if state is not None:
            _charge_batch(self.cell, plans, state, outcomes)
        return outcomes

    def _apply_custom(self, objective: Callable[..., Floats], plans: Floats, out: Floats) -> None:
        met, rates = out[:, QOS_MET] > 0, out[:, RATES:]
        out[:, CREDIT] = np.minimum(rates - self.scenario.min_rate, 0).sum(axis=1)
        if not met.any():
            return
        result = objective(rates[met], unpack_allocation(plans[met], self.scenario))
        utility = non_negative("the objective's result", result)
        if utility.shape != (met.sum(),):
            raise InputError(
                f"The objective returned shape {utility.shape} for rates of shape "
                f"{rates[met].shape}. It must return one value a row: reduce with axis=-1."
            )
        out[met, UTILITY] = out[met, CREDIT] = utility


def _cell(scenario: Scenario, energy: bool) -> Cell:
    n, uplink = scenario.links, scenario.reuse == "uplink"
    other_end_w = watts(scenario.mbs_power_dbm if uplink else scenario.cue_power_dbm)
    cell: Cell = np.zeros(1, dtype=cell_type(scenario.multi_pair))
    cell["links"], cell["pairs"] = n, scenario.pairs
    cell["uplink"], cell["energy"] = uplink, energy
    cell["dedicated_distance_m"] = scenario.dedicated_distance_m
    cell["switching_cost"] = scenario.switching_cost
    cell["circuit_w"] = scenario.circuit_power_w
    cell["reverse_drain_w"] = other_end_w / scenario.amplifier_efficiency
    cell["drain_w"][0, :n] = scenario.max_power_w / scenario.amplifier_efficiency
    cell["min_rate"][0, :n] = scenario.min_rate
    cell["min_sinr"][0, :n] = scenario.min_sinr
    return cell


_outcomes_batch = batched(RECORD, PER_ROW, PER_ROW, PER_ROW)(write_outcome)


@kernel
def _charge_batch(cells: Cell, plans: Floats, last_modes: Floats, outcomes: Floats) -> None:
    length = len(plans) // len(last_modes)
    for row in range(len(plans)):
        charge_switching(cells[0], plans[row], last_modes[row // length], outcomes[row])
