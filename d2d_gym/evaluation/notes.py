"""How the rows of one table stand to each other: notes where they differ, and the best rival."""

from __future__ import annotations

import dataclasses
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..core.baseline import CENTRAL, LOCAL
from ..core.sources import Trace
from ..errors import InputError
from .checks import warn
from .entries import Entry
from .metrics import PolicyResults
from .policies.base import NamedPolicy
from .policies.baseline import BaselinePolicy
from .probes import CodeEffects
from .results import Evaluation
from .row_env import RowEnv


@dataclass
class TableRow:
    """One row of a table while it is being scored.

    Attributes:
        entry: what the user gave.
        env: the environment that it plays in.
        policy: the entry, fitted to that environment.
        results: what it has achieved so far.
        notes: what a reader of its figures must know.
    """

    entry: Entry
    env: RowEnv
    policy: NamedPolicy
    results: PolicyResults
    notes: list[str]

    @property
    def sees(self) -> str:
        """What the row sees. The QoS shield reads the whole channel, so it makes a row central."""
        return CENTRAL if self.entry.shield else self.policy.sees

    @property
    def plays_through_code(self) -> bool:
        """Whether it plays through wrappers or an ID's own code."""
        return self.policy.through_wrappers and self.env.has_users_code

    def note(self, text: str) -> None:
        """Add a note, and give it as a warning too."""
        if text not in self.notes:
            self.notes.append(text)
            warn([text])


def note_all(rows: Sequence[TableRow], text: str) -> None:
    """Add a note to every row that lacks it, and give it as one warning."""
    lacking = [row for row in rows if text not in row.notes]
    for row in lacking:
        row.notes.append(text)
    if lacking:
        warn([text])


def note_cut_packets(rows: Sequence[TableRow], steps: int, episode_blocks: int) -> None:
    """Note that `max_episode_steps` ends episodes while packets are still on their way."""
    note_all(
        rows,
        f"Episodes stop after {steps} of their {episode_blocks} blocks. Packets still queued count "
        "for the ceiling, but not in the delivery rate. Set the scenario's episode_blocks in place "
        "of max_episode_steps.",
    )


def note_bypassed_code(rows: Sequence[TableRow], effects: CodeEffects, has_wrappers: bool) -> None:
    """Note the rows that go around wrappers or an ID's own code, where that makes another game."""
    code = "the wrappers" if has_wrappers else "the ID's own wrappers or code"
    around = [row for row in rows if not row.policy.through_wrappers]
    if effects.limits_actions:
        names = ", ".join(dict.fromkeys(repr(row.entry.name) for row in around))
        note_all(
            around,
            f"Actions are changed by {code}, which {names} and the ceiling go around. A limit that "
            "is set there binds only policies of observations. To bind every row, write it into a "
            "d2d_gym.Problem.",
        )
        return
    nobody_meets_wrappers = has_wrappers and len(around) == len(rows)
    if effects.changes_observations or nobody_meets_wrappers:
        for row in around:
            # A baseline never reads observations, so nobody expects it to meet their wrappers.
            if not isinstance(row.policy, BaselinePolicy):
                row.note(f"{row.entry.name!r} plays without {code}.")


def note_part_of_trace(rows: Sequence[TableRow], trace: Trace, episodes: int, quiet: bool) -> None:
    """Note how many of a trace's blocks were scored. A `quiet` note is not given as a warning."""
    for row in rows:
        text = (
            f"{row.results.blocks():,} of the trace's {trace.channel.shape[0]:,} blocks were "
            f"scored. Ask for {episodes:,} episodes to score them all."
        )
        row.notes.append(text)
        if not quiet and row is rows[0]:
            warn([text])


def note_unequal_blocks(rows: Sequence[TableRow]) -> None:
    """Note each row whose blocks were not the first row's, or were the same in every episode."""
    for row in rows:
        checksums = row.results.checksums()
        if not np.array_equal(checksums, rows[0].results.checksums()):
            row.note(
                f"{row.entry.name!r} and {rows[0].entry.name!r} met different blocks, because of "
                "the ID's code or the wrappers. Each is scored against the ceiling on its own."
            )
        if row.env.has_users_code and len(checksums) > 1 and len(set(checksums)) == 1:
            row.note(
                "Every episode had the same blocks. Does a wrapper or the ID's reset fix the seed?"
            )


def note_broken_bound(rows: Sequence[TableRow], owner: str, label: str) -> None:
    """Note each row that beat a user's ceiling which claims that nothing can."""
    for row in rows:
        utility, ceiling = row.results.by_episode("score")
        beaten = int((utility > ceiling + 1e-6 * np.abs(ceiling)).sum())
        if beaten:
            row.note(
                f"{row.entry.name!r} beat {owner}.ceiling in {beaten:,} of {len(utility):,} "
                f"episodes, so that is not {'an ' if label == 'upper bound' else ''}{label}. Mend "
                'it, or set ceiling_label = "best known".'
            )


def against_best_baseline(
    results: list[Evaluation], is_rival: Sequence[bool], has_tracks: bool
) -> list[Evaluation]:
    """Return the results with each one's lead over the best rival that sees no more than it does.

    Args:
        results: the rows of one table.
        is_rival: which of them the others are measured against.
        has_tracks: whether the problem has any local baseline. If it has none, local rows are
            measured against the central rivals.
    """
    if len(results) < 2:
        return results
    rivals = [result for result, rival in zip(results, is_rival, strict=True) if rival]
    local_rivals = [rival for rival in rivals if rival.sees == LOCAL]
    return [
        _with_lead(result, local_rivals if has_tracks and result.sees == LOCAL else rivals)
        for result in results
    ]


def _with_lead(result: Evaluation, rivals: Sequence[Evaluation]) -> Evaluation:
    if not rivals:
        return result
    best = max(rivals, key=lambda rival: rival.mean_utility if rival.score is None else rival.score)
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
