"""A network's scenario with an objective: the one place where assignments are priced."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from .._jit.kernels import kernel
from .._jit.threads import run_batch
from ..arrays import Floats
from ..core.outcomes import CREDIT, RATES, UTILITY
from ..errors import InputError, non_negative, one_of
from ..physics.links import QOS_TOLERANCE, capacity
from ..plugins import is_plugin, load_plugin
from ..solvers.occupancy import (
    BAND,
    NOBODY,
    POWER,
    SILENT,
    copy_plan,
    pack_rules,
    usable,
    work_width,
)
from .assignment import Assignment, unpack_assignment
from .packed import ARRIVALS, HEARD, LAST_BAND, LAST_POWER, NET_TYPE, Net, queue_start
from .queues import RING, completed, waiting
from .rates import counts, load_plan, sinr_without, write_outcome
from .scenario import NetworkScenario

Objective: TypeAlias = str | Callable[[Floats, Assignment], ArrayLike]

OBJECTIVES = ("sum-rate",)


class NetworkRadio:
    """A scenario and an objective, with the constants that kernels need.

    Its methods take rows: blocks (rows, *block_shape), plans (rows, 2, n) and state
    (rows, state_size). Without a state, every pair has data, nothing has gone before, and the
    utility is that of the same network without packets.

    Attributes:
        reward_unit: what a utility is divided by to make a reward.
        solved: plans that baselines keep for blocks that will come again, with their cost in s.
        saved_s: the time that this has saved.
    """

    def __init__(self, scenario: NetworkScenario, objective: Objective = "sum-rate") -> None:
        self.scenario, self.objective = scenario, objective
        self.custom = load_plugin("objective", objective) if is_plugin(objective) else None
        if self.custom is None:
            one_of("objective", objective, OBJECTIVES)
        n, bands, packets = scenario.links, scenario.subbands, scenario.has_packets
        self.link_size = link_size = (
            HEARD + 2 * bands + (RING + scenario.deadline_blocks if packets else 0)
        )
        self.block_shape: tuple[int, ...] = scenario.block_shape
        self.state_size = 1 + n * link_size
        self.outcome_size = RATES + (5 * n if packets else n)
        self.reward_unit = float(n)
        self.step_us = 0.03 * n * (bands + n / 4)  # A rough cost of one row.
        self.solved: dict[tuple[str, bytes], tuple[Floats, float]] = {}
        self.saved_s = 0.0
        fixed = scenario.cues if packets else 0
        self.rules = pack_rules(bands, scenario.cues, scenario.gap, scenario.max_sinr, fixed)

        self.net: Net = np.zeros(1, dtype=NET_TYPE)
        net = self.net[0]
        net.links, net.cues, net.subbands, net.link_state = n, scenario.cues, bands, link_size
        net.rules[:], net.min_sinr[:n] = self.rules, scenario.min_sinr * (1 - QOS_TOLERANCE)
        if scenario.packet_bytes is not None:
            net.deadline, net.block_s = scenario.deadline_blocks, scenario.block_s
            net.packet_bytes, net.packet_value = scenario.packet_bytes, scenario.packet_value
            net.packet_size = 8 * scenario.packet_bytes / (scenario.subband_hz * scenario.block_s)

    def run(self, batch_kernel: Callable[..., None], row_us: float, *arrays: Any) -> None:
        """Run `batch_kernel(start, stop, work, nets, *arrays)` over the first array's rows."""
        width = work_width(self.scenario.subbands, self.scenario.links)
        run_batch(batch_kernel, len(arrays[0]), width, row_us, self.net, *arrays)

    def outcomes(self, blocks: Floats, plans: Floats, state: Floats | None = None) -> Floats:
        """Return the outcomes, (rows, outcome_size), and advance the state in place.

        A row of the state may have several blocks, which it plays one after another.
        """
        if state is not None and (length := len(blocks) // len(state)) > 1:
            turns = (slice(time, None, length) for time in range(length))
            priced = [self.outcomes(blocks[t].copy(), plans[t].copy(), state) for t in turns]
            return np.stack(priced, axis=1).reshape(len(blocks), -1)
        outcomes = np.empty((len(blocks), self.outcome_size))
        # A user's function may fail, so it runs before the state changes.
        shares = None if self.custom is None else self._shares(blocks, plans, state, 1)
        state = np.empty((len(blocks), 0)) if state is None else state
        self.run(_outcomes_batch, self.step_us, blocks, plans, state, outcomes)
        if shares is not None:
            outcomes[:, UTILITY] = outcomes[:, CREDIT] = shares[:, 0].sum(axis=1)
        return outcomes

    def agent_utilities(
        self, kind: str, blocks: Floats, plans: Floats, state: Floats | None = None
    ) -> Floats:
        """Return each link's `own` or `difference` utility, (rows, n). Call it before `price`.

        The own ones add up to the utility. A difference is the utility less what the others would
        earn without the link. The state does not change.
        """
        if one_of("reward", kind, ("own", "difference")) == "own":
            return self._shares(blocks, plans, state, 1)[:, 0]
        totals = self._shares(blocks, plans, state, 1 + self.scenario.links).sum(axis=2)
        return np.asarray(totals[:, :1] - totals[:, 1:])

    def _shares(self, blocks: Floats, plans: Floats, state: Floats | None, cases: int) -> Floats:
        """Return the links' parts of the utility, (rows, cases, n). Case i + 1 lacks link i."""
        rows, n, cues = len(blocks), self.scenario.links, self.scenario.cues
        rates, packets = np.zeros((2, rows, cases, n))
        played, memory = np.empty((rows, 2, n)), np.empty((rows, 0)) if state is None else state
        row_us = 0.02 * n * (cases + n / 10)
        self.run(_cases_batch, row_us, blocks, plans, memory, played, rates, packets)
        if self.custom is not None:
            rates = self._custom_shares(self.custom, rates, played)
        elif self.scenario.has_packets and state is not None:
            rates[..., cues:] = 0
        return np.asarray(rates + self.scenario.packet_value * packets)

    def _custom_shares(self, objective: Callable[..., Any], rates: Floats, plans: Floats) -> Floats:
        """Divide a user's objective among the links, in proportion to their rates."""
        cases, n = rates.shape[1:]
        plans, absent = plans[:, None].repeat(cases, axis=1), np.arange(cases - 1)
        plans[:, absent + 1, BAND, absent], plans[:, absent + 1, POWER, absent] = SILENT, 0
        flat = rates.reshape(-1, n)
        result = objective(flat.copy(), unpack_assignment(plans.reshape(-1, 2, n), self.scenario))
        utility = non_negative("the objective's result", result)
        if utility.shape != (len(flat),):
            raise InputError(
                f"The objective returned shape {utility.shape} for rates of shape {flat.shape}. "
                "It must return one value a row: reduce with axis=-1."
            )
        total = flat.sum(axis=1, keepdims=True)
        parts = np.divide(flat, total, out=np.full_like(flat, 1 / n), where=total > 0)
        return np.asarray(utility[:, None] * parts).reshape(rates.shape)

    def played(self, state: Floats) -> Floats:
        """Return the last block's plans as they were played, with idle pairs silent."""
        own = state[:, 1:].reshape(len(state), self.scenario.links, -1)
        return np.stack([own[..., LAST_BAND] - 1, own[..., LAST_POWER]], axis=1)

    def backlogs(self, seen: Floats, state: Floats) -> Floats:
        """Return (3, rows, n): the backlog, the first packet's remainder and its blocks left.

        Sizes are in packets, and the arrivals of the blocks about to be decided count. All are 0
        for a link with no packet. The scenario must have packets.
        """
        out = np.empty((3, len(seen), self.scenario.links))
        self.run(_backlog_batch, 0.005 * self.scenario.links, seen, state, out)
        return out


@kernel
def _outcomes_batch(
    start: int,
    stop: int,
    work: Floats,
    nets: Net,
    blocks: Floats,
    plans: Floats,
    state: Floats,
    outcomes: Floats,
) -> None:
    for row in range(start, stop):
        write_outcome(nets[0], blocks[row], plans[row], state[row], outcomes[row], work)


@kernel
def _cases_batch(
    start: int,
    stop: int,
    work: Floats,
    nets: Net,
    blocks: Floats,
    plans: Floats,
    state: Floats,
    played: Floats,
    rates: Floats,
    packets: Floats,
) -> None:
    """Write the rates that count and the packets completed, with all links and without each."""
    net = nets[0]
    for row in range(start, stop):
        block = blocks[row]
        load_plan(net, block, plans[row], state[row], work)
        copy_plan(work, played[row], net.links)
        for absent in range(NOBODY, rates.shape[1] - 1):
            for link in range(net.links):
                rate = 0.0
                if absent != NOBODY and work[BAND, absent] != work[BAND, link]:
                    rate = rates[row, 0, link]
                elif counts(net, block, work, link, absent):
                    rate = capacity(usable(work, sinr_without(net, block, work, link, absent)))
                rates[row, absent + 1, link] = rate
                if net.deadline and state.shape[1] and link >= net.cues:
                    queue, new = state[row, queue_start(net, link) :], block[ARRIVALS, link]
                    packets[row, absent + 1, link] = completed(net, queue, new, rate)


@kernel
def _backlog_batch(
    start: int, stop: int, work: Floats, nets: Net, seen: Floats, state: Floats, out: Floats
) -> None:
    for row in range(start, stop):
        for link in range(nets[0].links):
            backlog, remainder, blocks = waiting(nets[0], seen[row], state[row], link)
            out[0, row, link], out[1, row, link], out[2, row, link] = backlog, remainder, blocks
