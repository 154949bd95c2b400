"""A network's scenario with an objective, which turns assignments into rates and utilities.

Blocks, plans, states and outcomes are the arrays that `packed.py` lays out. The kernels are in
`batches.py`.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from .._jit.threads import run_batch
from ..arrays import Floats
from ..core.objective import ObjectiveCall, load_objective, wants_positions
from ..core.outcomes import CREDIT, RATES, UTILITY
from ..core.position_rows import PositionRows
from ..core.sources import EPISODE_BLOCKS
from ..errors import one_of
from ..physics.links import QOS_TOLERANCE
from ..solvers.occupancy import BAND, POWER, SILENT, pack_rules, work_width
from .assignment import Assignment, unpack_assignment
from .batches import write_backlogs, write_cases, write_harm, write_outcomes
from .channel import unpack_channel
from .objectives import FAIR, FAIR_OFFSET, OBJECTIVES, SUM_OF_RATES
from .packed import HEARD, LAST_BAND, LAST_POWER, NET_TYPE, Extended, Net
from .queues import RING
from .scenario import NetworkScenario
from .simulation import Simulator

Objective: TypeAlias = str | Callable[..., ArrayLike]


class NetworkRadio:
    """A scenario and an objective, with the constants that kernels need.

    Its methods take batches: blocks (rows, *block_shape), plans (rows, 2, n) and a state
    (rows, state_size). Without a state, each block stands alone: every pair has data to send, and
    the utility is that of the same network without packets.

    Attributes:
        scenario: the network's constants.
        objective: one of `OBJECTIVES`, a user's function, or its "module:function".
        custom: the objective as a function in Python, which is a user's or that of "min-rate".
            It is None where the kernels compute the utility.
        is_fair: whether the objective is "fair", whose utility depends on the episode so far.
        is_plain_sum: whether the compiled utility is the sum of the rates that count.
        extended: True if the network has cellular mode or is no plain sum, and otherwise None.
            `packed.py` says why it is not False.
        horizon: the number of blocks in an episode, which "fair" plans for.
        position_rows: where blocks hold the nodes' positions, if a user's objective names them.
        block_shape: the shape of one block, with those rows.
        link_size: the size of one link's part of the state.
        state_size: the size of one episode's state.
        outcome_size: the size of one outcome.
        reward_unit: what a utility is divided by to make a reward.
        step_us: the rough time of one row's step in microseconds.
        solved: a cache for baselines, since several policies play the same blocks. It holds plans,
            each with the seconds that it took to find.
        saved_s: the time that this cache has saved.
        rules: the constants that the solvers take.
        net: an array of one record, which holds the constants for the kernels.
    """

    def __init__(self, scenario: NetworkScenario, objective: Objective = "sum-rate") -> None:
        scenario.check_playable()
        self.scenario = scenario
        self.objective = objective
        self.custom = load_objective(objective, OBJECTIVES)
        if objective == "min-rate":
            # With packets, a pair earns by those, so only the CUEs' rates make the utility.
            counted_links = scenario.cues if scenario.has_packets else scenario.links
            self.custom = load_objective(partial(_least_rate, counted_links), OBJECTIVES)

        n = scenario.links
        subbands = scenario.subbands
        queue_size = RING + scenario.deadline_blocks if scenario.has_packets else 0
        kinds = Simulator(scenario, 1).kinds if wants_positions(self.custom) else None
        self.position_rows = PositionRows(kinds, n, last_rows=1, moving=False)
        self.block_shape: tuple[int, ...] = (scenario.block_shape[0] + self.position_rows.height, n)
        self._call = None
        if self.custom is not None:
            self._call = ObjectiveCall(self.custom, scenario, unpack_channel, self.position_rows)
        code = SUM_OF_RATES if self.custom is not None else OBJECTIVES.index(str(objective))
        self.is_fair = code == FAIR
        self.is_plain_sum = code == SUM_OF_RATES and not scenario.scale_by_service
        is_plain = self.is_plain_sum and not scenario.cellular_mode
        self.extended: Extended = None if is_plain else True
        mbs_heard = HEARD + 2 * subbands + queue_size
        self._total = mbs_heard + (subbands if scenario.cellular_mode else 0)
        self.link_size = self._total + (1 if self.is_fair else 0)
        self.state_size = 1 + n * self.link_size
        self.outcome_size = RATES + (5 * n if scenario.has_packets else n)
        self.reward_unit = float(n)
        self.step_us = 0.03 * n * (subbands + n / 4)
        self.solved: dict[tuple[str, bytes], tuple[Floats, float]] = {}
        self.saved_s = 0.0

        self.rules = pack_rules(
            subbands, scenario.cues, scenario.gap, scenario.max_sinr, scenario.full_power_links
        )
        self.net: Net = _net_record(scenario, self.link_size, self.rules)
        self.net[0].objective = code
        self.net[0].mbs_heard = mbs_heard
        self.net[0].total = self._total
        self.expect_blocks(EPISODE_BLOCKS)

    def expect_blocks(self, blocks: int) -> None:
        """Learn how many blocks an episode has."""
        self.horizon = blocks
        self.net[0].horizon = blocks

    def run(self, batch_kernel: Callable[..., None], row_us: float, *arrays: object) -> None:
        """Run a kernel over a batch, on several threads if that pays.

        Args:
            batch_kernel: it is called as `batch_kernel(start, stop, work, net, *arrays)`, for a
                range of rows and with a scratch array `work`.
            row_us: the rough time of one row in microseconds.
            arrays: the kernel's other arguments. The first has an entry for each row.
        """
        rows = len(arrays[0])  # type: ignore[arg-type]
        width = work_width(self.scenario.subbands, self.scenario.links)
        run_batch(batch_kernel, rows, width, row_us, self.net, *arrays)

    def outcomes(
        self, blocks: Floats, plans: Floats, state: Floats | None = None, seen: Floats | None = None
    ) -> Floats:
        """Compute what each plan achieves on its block.

        Args:
            blocks: the true channels, (rows, *block_shape).
            plans: the assignments, (rows, 2, n).
            state: (episodes, state_size). With it, the rows are those episodes' next blocks, one
                episode after another, and the state is advanced in place.
            seen: the blocks as policies saw them, if the CSI is late or noisy. The outcomes do not
                depend on them, but what a policy reads from the state does.

        Returns:
            The outcomes, (rows, outcome_size).
        """
        if state is not None and len(blocks) // len(state) > 1:
            return self._outcomes_block_by_block(blocks, plans, state, seen)
        utilities = None
        if self.custom is not None:  # A user's function may fail, so it runs before any change.
            utilities = self._own_utilities(blocks, plans, state).sum(axis=1)
        outcomes = np.empty((len(blocks), self.outcome_size))
        kernel_state = _state_or_empty(state, len(blocks))
        self.run(write_outcomes, self.step_us, blocks, plans, kernel_state, outcomes, self.extended)
        if state is not None:
            csi = blocks if seen is None else np.ascontiguousarray(seen)
            self.run(write_harm, self.step_us, csi, state, self.extended)
        if utilities is not None:
            outcomes[:, UTILITY] = utilities
            outcomes[:, CREDIT] = utilities
        return outcomes

    def _outcomes_block_by_block(
        self, blocks: Floats, plans: Floats, state: Floats, seen: Floats | None
    ) -> Floats:
        """Play the first block of every episode, then the second, since each changes the state."""
        length = len(blocks) // len(state)
        outcomes_by_time = []
        for time in range(length):
            rows = slice(time, None, length)
            seen_now = None if seen is None else seen[rows].copy()
            outcomes = self.outcomes(blocks[rows].copy(), plans[rows].copy(), state, seen_now)
            outcomes_by_time.append(outcomes)
        return np.stack(outcomes_by_time, axis=1).reshape(len(blocks), -1)

    def agent_utilities(
        self, kind: str, blocks: Floats, plans: Floats, state: Floats | None = None
    ) -> Floats:
        """Return a utility for each link, from which its agent's reward is made.

        Args:
            kind: "own" gives each link its part of the utility, and the parts add up to it.
                "difference" gives it the utility less what the others would earn without it.
            blocks: the true channels, (rows, *block_shape).
            plans: the assignments, (rows, 2, n).
            state: the state before these blocks, (rows, state_size). It is not changed.

        Returns:
            The utilities, (rows, n).
        """
        one_of("reward", kind, ("own", "difference"))
        if kind == "own":
            return self._own_utilities(blocks, plans, state)
        cases = 1 + self.scenario.links
        utilities = self._utility_parts(blocks, plans, state, cases).sum(axis=2)
        with_all_links = utilities[:, :1]
        without_each_link = utilities[:, 1:]
        return np.asarray(with_all_links - without_each_link)

    def _own_utilities(self, blocks: Floats, plans: Floats, state: Floats | None) -> Floats:
        """Return each link's part of the utility, (rows, n)."""
        return self._utility_parts(blocks, plans, state, cases=1)[:, 0]

    def _utility_parts(
        self, blocks: Floats, plans: Floats, state: Floats | None, cases: int
    ) -> Floats:
        """Return the links' parts of the utility, (rows, cases, n).

        In case 0 all links play. In case i + 1, link i is absent.
        """
        rows = len(blocks)
        n = self.scenario.links
        played_plans = np.empty((rows, 2, n))
        rates = np.zeros((rows, cases, n))
        packets = np.zeros((rows, cases, n))
        utilities = np.zeros((rows, cases))
        kernel_state = _state_or_empty(state, rows)
        row_us = 0.02 * n * (cases + n / 10)
        results = (played_plans, rates, packets, utilities)
        self.run(write_cases, row_us, blocks, plans, kernel_state, *results)
        parts = rates
        if self._call is not None:
            parts = _divided(self._users_utilities(self._call, blocks, rates, played_plans), rates)
        elif self.is_fair:
            parts = _divided(utilities, np.log1p(rates / self.totals(state)[..., None, :]))
        elif not self.is_plain_sum:
            parts = _divided(utilities, rates)
        elif self.scenario.has_packets and state is not None:
            parts[..., self.scenario.cues :] = 0  # A pair earns by its packets, not by its rate.
        return np.asarray(parts + self.scenario.packet_value * packets)

    def _users_utilities(
        self, objective: ObjectiveCall, blocks: Floats, rates: Floats, plans: Floats
    ) -> Floats:
        """Return the utilities, (rows, cases), of a user's objective for the rates that count."""
        cases, n = rates.shape[1:]
        plans_by_case = plans[:, None].repeat(cases, axis=1)
        absent = np.arange(cases - 1)
        plans_by_case[:, absent + 1, BAND, absent] = SILENT
        plans_by_case[:, absent + 1, POWER, absent] = 0
        assignments = unpack_assignment(plans_by_case.reshape(-1, 2, n), self.scenario)

        flat_rates = rates.reshape(-1, n)
        block_of_row = np.arange(len(blocks)).repeat(cases)
        utilities = objective(flat_rates.copy(), assignments, blocks, block_of_row)
        if self.scenario.scale_by_service:
            utilities = utilities * (flat_rates > 0).mean(axis=1)
        return utilities.reshape(-1, cases)

    def counted_rates(self, blocks: Floats, plans: Floats) -> Floats:
        """Return the rates that count, (rows, n), and 0 for the others, without any queues."""
        rows = len(blocks)
        rates, packets = np.zeros((2, rows, 1, self.scenario.links))
        results = (np.empty_like(plans), rates, packets, np.empty((rows, 1)))
        self.run(write_cases, self.step_us, blocks, plans, _state_or_empty(None, rows), *results)
        return np.asarray(rates[:, 0])

    def totals(self, state: Floats | None) -> Floats:
        """Return each link's total for "fair", (rows, n), or without a state those of a start."""
        if state is None:
            return np.full((1, self.scenario.links), FAIR_OFFSET)
        return FAIR_OFFSET + state[:, 1 + self._total :: self.link_size]

    def played(self, state: Floats) -> Floats:
        """Return the last block's plans as they were played, (rows, 2, n).

        A pair that had nothing to send is silent in them.
        """
        by_link = state[:, 1:].reshape(len(state), self.scenario.links, -1)
        subbands = by_link[..., LAST_BAND] - 1
        return np.stack([subbands, by_link[..., LAST_POWER]], axis=1)

    def backlogs(self, seen: Floats, state: Floats) -> Floats:
        """Return what waits in each link's queue. The scenario must have packets.

        Args:
            seen: the blocks about to be decided, (rows, *block_shape). Their arrivals count.
            state: the state before these blocks, (rows, state_size).

        Returns:
            (3, rows, n): the backlog in packets, the fraction of the first packet that is not yet
            sent, and the blocks left until its deadline. All are 0 for a link with no packet.
        """
        backlogs = np.empty((3, len(seen), self.scenario.links))
        row_us = 0.005 * self.scenario.links
        self.run(write_backlogs, row_us, seen, state, backlogs)
        return backlogs


def _least_rate(links: int, rates: Floats, assignment: Assignment) -> Floats:
    """Return the least of the first links' rates, (rows,). It is 0 if there are none."""
    return np.asarray(rates[:, :links].min(axis=1)) if links else np.zeros(len(rates))


def _divided(utilities: Floats, claims: Floats) -> Floats:
    """Divide utilities among the links in proportion to their claims, (..., n), or else equally."""
    all_claims = claims.sum(axis=-1, keepdims=True)
    fractions = np.full_like(claims, 1 / claims.shape[-1])
    np.divide(claims, all_claims, out=fractions, where=all_claims > 0)
    return np.asarray(utilities[..., None] * fractions)


def _net_record(scenario: NetworkScenario, link_size: int, rules: Floats) -> Net:
    """Return an array of one record with the constants that `packed.NET_TYPE` lists."""
    nets: Net = np.zeros(1, dtype=NET_TYPE)
    net = nets[0]
    net.links = scenario.links
    net.cues = scenario.cues
    net.full_power_links = scenario.full_power_links
    net.subbands = scenario.subbands
    net.link_state = link_size
    net.first_pair = scenario.first_pair
    net.ways = scenario.subbands + scenario.relay_subbands
    net.has_relays = scenario.cellular_mode
    net.scale_by_service = scenario.scale_by_service
    net.idle_w = scenario.links * scenario.circuit_power_w
    net.relay_w = scenario.relay_power_w / scenario.amplifier_efficiency
    net.amplifier_w[: scenario.links] = scenario.max_power_w / scenario.amplifier_efficiency
    net.rules[:] = rules
    net.min_sinr[: scenario.links] = scenario.min_sinr * (1 - QOS_TOLERANCE)
    if scenario.packet_bytes is not None:
        net.deadline = scenario.deadline_blocks
        net.block_s = scenario.block_s
        net.packet_bytes = scenario.packet_bytes
        net.packet_value = scenario.packet_value
        net.packet_size = 8 * scenario.packet_bytes / (scenario.subband_hz * scenario.block_s)
    return nets


def _state_or_empty(state: Floats | None, rows: int) -> Floats:
    """Return a state for the kernels, which take one with no columns in place of None."""
    return np.empty((rows, 0)) if state is None else state
