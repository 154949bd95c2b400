"""Score policies on common channels that training never sees."""

from __future__ import annotations

import os
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from ..envs.registry import DEFAULT_ID
from ..errors import InputError, whole_number
from ..files.folders import claim_folder
from ..seeds import evaluation_seed
from .entries import is_run, make_entries, make_entry
from .evaluator import Contest
from .normalisation import with_statistics
from .results import Evaluation
from .wrapped import Wrapper

EPISODES = 500  # The cell's. Each model has its own number.
SAMPLE_BLOCKS = 20_000  # For a report.


def evaluate(
    policy: Any,
    env_id: str = DEFAULT_ID,
    *,
    episodes: int | None = None,
    seed: int = 0,
    shield: bool = False,
    batched: bool | None = None,
    progress: bool = False,
    normalize: Any = None,
    wrappers: Iterable[Wrapper] = (),
    **keywords: Any,
) -> Evaluation:
    """Score one policy.

    Args:
        policy: a baseline's name, a model with `predict` (Stable-Baselines3's, or a loaded run),
            or a function from an observation to an action. Episodes run side by side, so a
            function must keep no state between calls.
        env_id: any registered ID. Other keywords go to the environment.
        episodes: how many, by default the ID's own number; with a trace, at most those that it has.
        seed: which set of evaluation episodes. None of them overlaps a training seed's.
        shield: put the QoS shield behind the policy.
        batched: whether the function takes a batch of observations, (episodes, size), which is
            faster. By default it gets one at a time, unless a trial shows that it needs a batch.
        progress: show a progress bar on standard error.
        normalize: the `VecNormalize` that a loaded model was trained in, or an environment with
            its `NormalizeObservation`. A live model's are found. False says that there was none.
        wrappers: functions from an environment to an environment, the first innermost. Models and
            functions of observations play through them, and baselines without them.
    """
    entries = with_statistics([make_entry(policy, shield=shield)], normalize)
    contest = Contest(env_id, keywords, batched, wrappers)
    return contest.run(entries, evaluation_seed(seed), episodes, 0, progress)[0]


def compare(
    policies: Iterable[Any] | Mapping[str, Any],
    env_id: str = DEFAULT_ID,
    *,
    episodes: int | None = None,
    seed: int = 0,
    batched: bool | None = None,
    sample_blocks: int = 0,
    progress: bool = False,
    normalize: Any = None,
    wrappers: Iterable[Wrapper] = (),
    out: str | os.PathLike[str] | None = None,
    **keywords: Any,
) -> list[Evaluation]:
    """Score several policies on the same channels, as `evaluate` does one.

    A dict gives the policies' names; a name that ends in "+shield" adds the QoS shield. Each
    result keeps about `sample_blocks` blocks in detail. `normalize` may be a dict by name.
    `out` is a new or empty folder for the report, as HTML, CSV and LaTeX.

    The list prints as a table, and shows as one in Jupyter.
    """
    folder, entries = free_folder(out), with_statistics(make_entries(policies), normalize)
    sample_blocks = whole_number("sample_blocks", sample_blocks, 0)
    if folder is not None and not entries:
        raise InputError("A report needs at least one policy.")
    contest = Contest(env_id, keywords, batched, wrappers)
    sample_blocks = sample_blocks or (0 if folder is None else SAMPLE_BLOCKS)
    results = contest.run(entries, evaluation_seed(seed), episodes, sample_blocks, progress)
    if folder is not None:
        from ..drawing.reports.files import write_report

        runs = (entry for entry in entries if is_run(entry.policy) and not entry.shield)
        curves = {run.name: curve for run in runs if (curve := getattr(run.policy, "curve", None))}
        write_report(claim_folder(folder), contest.spec.id, results, curves, contest.details(seed))
    return results


def free_folder(out: object) -> Path | None:
    """Return a user's `out`, once it is known to be new or empty, and writable."""
    if out is None:
        return None
    if not isinstance(out, str | os.PathLike) or not os.fspath(out):
        raise InputError(f"out must be a folder's path, not {out!r:.80}.")
    return claim_folder(Path(out), create=False)
