"""Allocations and their outcomes as the CSV that `d2d-gym solve` prints."""

from __future__ import annotations

from typing import Any, TextIO

import numpy as np
from numpy.typing import NDArray
from tqdm import tqdm

from ..cell.allocation import MODE_NAMES
from ..cell.nodes import node_names
from ..cell.packed import MODE, POWER, QOS_MET, RATES, SHARE, SUM_RATE, TIME, UTILITY, Floats
from ..cell.scenario import Scenario

_CHUNK_ROWS = 5_000


def write_allocations(out: TextIO, scenario: Scenario, plans: Floats, outcomes: Floats) -> None:
    """Write a header and a row for each block."""
    header = _columns(scenario, plans[:0], outcomes[:0])
    # Nine digits keep an allocation that sits on a minimum within the QoS tolerance.
    template = ",".join("%s" if name.startswith("mode") else "%.9g" for name in header) + "\n"
    out.write(",".join(header) + "\n")
    with tqdm(total=len(plans), desc="writing", unit="row", disable=out.isatty()) as meter:
        for first in range(0, len(plans), _CHUNK_ROWS):
            rows = slice(first, first + _CHUNK_ROWS)
            columns = [c.tolist() for c in _columns(scenario, plans[rows], outcomes[rows]).values()]
            out.write("".join(template % row for row in zip(*columns, strict=True)))
            meter.update(len(columns[0]))


def _columns(scenario: Scenario, plans: Floats, outcomes: Floats) -> dict[str, NDArray[Any]]:
    n, pairs, nodes = scenario.links, scenario.pairs, node_names(scenario)
    senders, users = nodes[:n], nodes[n:]
    numbers = [name.removeprefix("dtx") for name in senders[-pairs:]]
    with np.errstate(divide="ignore"):
        powers_dbm = 10 * np.log10(plans[:, POWER] * scenario.max_power_w) + 30

    def each(pattern: str, names: list[str], values: NDArray[Any]) -> dict[str, NDArray[Any]]:
        return dict(zip(map(pattern.format, names), values.T, strict=True))

    return {
        **each("mode{}", numbers, np.array(MODE_NAMES)[plans[:, MODE, -pairs:].astype(int)]),
        "utility": outcomes[:, UTILITY],
        "sum_rate": outcomes[:, SUM_RATE],
        "qos_met": outcomes[:, QOS_MET],
        **each("rate_{}", users, outcomes[:, RATES:]),
        **each("power_{}_dbm", senders, powers_dbm),
        **each("share_{}", users, plans[:, SHARE]),
        **each("uplink_time{}", numbers, plans[:, TIME, -pairs:]),
    }
