"""How the rows of one table stand to each other."""

from __future__ import annotations

import dataclasses
from collections.abc import Sequence

import numpy as np

from ..core.baseline import Baseline
from ..errors import InputError
from .checks import warn
from .entries import Entry
from .metrics import Account
from .results import Evaluation
from .rollout import Decider


def note_blocks(
    entries: Sequence[Entry], accounts: list[Account], notes: list[list[str]], plain: bool
) -> None:
    """Add a note to each row whose blocks were not the first row's, or not all different."""
    checksums = [account.by_episode()[2] for account in accounts]
    for entry, own, mine in zip(entries, notes, checksums, strict=True):
        found = []
        if not np.array_equal(mine, checksums[0]):
            found.append(
                f"{entry.name!r} and {entries[0].name!r} met different blocks, because of the "
                "ID's code or the wrappers. Each is scored against the ceiling on its own."
            )
        if not plain and len(mine) > 1 and len({*mine}) == 1:
            found.append("Every episode had the same blocks. Does the ID's reset fix the seed?")
        warn(found)
        own += found


def against_best_baseline(
    deciders: Sequence[Decider], results: list[Evaluation]
) -> list[Evaluation]:
    rivals = [
        result
        for decider, result in zip(deciders, results, strict=True)
        if isinstance(decider, Baseline)
        # With packets the ceiling is a bound, and no baseline's own play.
        and (not decider.rule.is_ceiling or result.cue_mbps is not None)
    ]
    if not rivals or len(results) < 2:
        return results
    best = max(rivals, key=lambda result: result.score)

    def against(result: Evaluation) -> Evaluation:
        try:
            lead, interval = result.minus(best)
        except InputError:  # It met other blocks, and its notes say so.
            return dataclasses.replace(result, best_baseline=best.policy)
        return dataclasses.replace(
            result,
            best_baseline=best.policy,
            minus_best_baseline=lead,
            minus_best_baseline_interval=interval,
        )

    return list(map(against, results))
