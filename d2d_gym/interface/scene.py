"""What a picture of one environment shows, apart from how it is drawn."""

from __future__ import annotations

from dataclasses import dataclass

from gymnasium.error import ResetNeeded

from ..cell.layouts import Positions
from ..cell.packed import QOS_MET, RATES, UTILITY, Floats
from ..cell.scenario import Scenario
from ..cell.stepping import CURSOR, PLAYED, REFERENCE_UTILITY
from ..envs.engine import Engine


@dataclass(frozen=True)
class Play:
    """A packed plan, (4, n), and what it achieved."""

    plan: Floats
    rates: Floats
    utility: float
    qos_met: bool


@dataclass(frozen=True)
class Frame:
    """The block that was played last. Right after a reset, the first block, with no plays."""

    scenario: Scenario
    objective: str
    played: int
    block: Floats  # Packed and true, (n + 2, n).
    positions: Positions | None  # A trace has none.
    first_positions: Positions | None  # The view is fitted to these, so that it stands still.
    agent: Play | None
    reference: Play | None
    reference_name: str | None


def frame_of(engine: Engine, row: int) -> Frame:
    """Return the frame of one of an engine's episodes."""
    if not engine.started:
        raise ResetNeeded("Call reset() before render().")
    task, played, result = engine.task, int(engine.clocks[row, PLAYED]), engine.results[row]
    agent = reference = None
    true = engine.true_blocks()[row]
    if played:
        true, seen = engine.last_block(row)
        rates = result[RATES:REFERENCE_UTILITY].copy()
        agent = Play(engine.last_plans[row].copy(), rates, result[UTILITY], result[QOS_MET] > 0)
        if engine.reference is not None:
            plans = engine.reference.last_plan(row, engine.clocks[row, CURSOR], true, seen)[None]
            outcome = task.problem.price(true[None], plans)[0]
            utility = result[REFERENCE_UTILITY]
            reference = Play(plans[0], outcome[RATES:], utility, outcome[QOS_MET] > 0)
    objective = "custom" if task.problem.custom else str(task.problem.objective)
    return Frame(
        scenario=task.scenario,
        objective=objective,
        played=played,
        block=true.copy(),
        positions=engine.source.positions(row, max(played - 1, 0)),
        first_positions=engine.source.positions(row, 0),
        agent=agent,
        reference=reference,
        reference_name=task.reference,
    )
