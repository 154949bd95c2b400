"""The baseline `round-robin`, in which the links take turns, whatever their channels are."""

from __future__ import annotations

import numpy as np

from ...arrays import Floats
from ...solvers.occupancy import BAND, POWER
from ..packed import CLOCK
from ..radio import NetworkRadio
from .idle_pairs import silence_idle_pairs
from .schedulers import silent


def round_robin(problem: NetworkRadio, seen: Floats, state: Floats | None) -> Floats:
    """Give each sub-band to the next link in turn, at full power. The CUEs always send.

    If there are fewer links than sub-bands, those that no CUE owns are taken first.
    """
    scenario = problem.scenario
    waiting = scenario.links - scenario.cues
    places = np.arange(min(scenario.subbands, waiting))
    clock = np.zeros(len(seen)) if state is None else state[:, CLOCK]
    # Where all links send in every block, they still move on, so that they share the sub-bands.
    stride = len(places) if len(places) < waiting else 1
    links = scenario.cues + (clock.astype(np.int64)[:, None] * stride + places) % waiting

    plans = silent(problem, seen)
    rows = np.arange(len(seen))[:, None]
    plans[rows, BAND, links] = scenario.subbands - 1 - places
    plans[rows, POWER, links] = 1
    return silence_idle_pairs(problem, seen, state, plans)
