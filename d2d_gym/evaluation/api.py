"""Score policies on common channels that training never sees."""

from __future__ import annotations

import os
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from ..core.key_checks import flag
from ..envs.ids import DEFAULT_ID
from ..errors import InputError, whole_number
from ..files.folders import claim_folder
from ..seeds import evaluation_seed
from .entries import Entry, is_run, make_entries, make_entry, with_unique_names
from .evaluator import Evaluator
from .normalisation import with_statistics
from .results import Evaluation, Results
from .wrapped import Wrapper

# How many episodes the cell scores by default. Earlier releases exported this.
EPISODES = 500
# About how many blocks a report's plots are drawn from.
SAMPLE_BLOCKS = 20_000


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
    ceiling: bool = True,
    metrics: Mapping[str, Any] | None = None,
    **keywords: Any,
) -> Evaluation:
    """Score one policy.

    Args:
        policy: a baseline's name, a model with `predict` (Stable-Baselines3's, or a loaded run),
            a function from an observation to an action, or a `Policy`. Episodes run side by side,
            so a function must keep no state between calls. A `Policy` may.
        env_id: any registered ID. Other keywords go to the environment.
        episodes: how many, by default 500 in the cell, on Dense and on V2X, and else 100. With a
            trace, at most those that it has.
            A fixed set of drops is played whole, and no drop twice.
        seed: which set of evaluation episodes. None of them overlaps a training seed's.
        shield: put the QoS shield behind the policy.
        batched: whether the function takes a batch of observations, (episodes, size), which is
            faster. By default it gets one at a time, unless a trial shows that it needs a batch.
        progress: show a progress bar on standard error.
        normalize: the `VecNormalize` that a loaded model was trained in, or an environment with
            its `NormalizeObservation`. A live model's are found. False says that there was none.
        wrappers: functions from an environment to an environment, the first innermost. Models,
            functions of observations and a `Policy` play through them. Baselines, `on_channel` and
            `per_agent` go around them, as does any `Allocation` or `Assignment`.
        ceiling: whether to compute the ceiling, which is most of a network's scoring time. Without
            it there is no `score`, and `mean_utility` is the figure to compare.
        metrics: figures of your own, by name. Each is a function from an episode to a number. The
            episode has `rates` (blocks, links), `utility` and `qos_met`.

    The problem's published baseline is played too, for `vs_paper`. Scores use the bare
    environment's utility, and never its rewards.
    """
    entries = with_statistics([make_entry(policy, shield=shield)], normalize)
    evaluator = Evaluator(env_id, keywords, batched, wrappers, flag("ceiling", ceiling), metrics)
    (result,) = evaluator.run(entries, evaluation_seed(seed), episodes, bar=progress)
    return result


def compare(
    policies: Iterable[Any] | Mapping[str, Any] | None,
    env_id: str = DEFAULT_ID,
    *,
    episodes: int | None = None,
    seed: int = 0,
    batched: bool | None = None,
    sample_blocks: int = 0,
    progress: bool = False,
    normalize: Any = None,
    wrappers: Iterable[Wrapper] = (),
    ceiling: bool = True,
    metrics: Mapping[str, Any] | None = None,
    out: str | os.PathLike[str] | None = None,
    title: str | None = None,
    **keywords: Any,
) -> Results:
    """Score several policies on the same episodes. `evaluate` explains the other arguments.

    Args:
        policies: a list, or a dict by the rows' names. A name that ends in "+shield" adds the QoS
            shield. None takes the problem's main baselines.
        sample_blocks: about how many blocks each result keeps in detail.
        normalize: as in `evaluate`, or a dict of those by the rows' names.
        out: a new or empty folder for the report, as HTML, CSV and LaTeX. If it cannot be written
            in the end, the error has the results as its attribute `results`.
        title: what the report calls the environment. By default it is the ID.

    Returns:
        A result for each policy. The list prints as a table, and shows as one in Jupyter. Its
        `summary()` says in a few sentences who won.
    """
    folder = free_folder(out)
    sample_blocks = whole_number("sample_blocks", sample_blocks, 0)
    if folder is not None and sample_blocks == 0:
        sample_blocks = SAMPLE_BLOCKS
    entries = None if policies is None else make_entries(policies)
    evaluator = Evaluator(env_id, keywords, batched, wrappers, flag("ceiling", ceiling), metrics)
    if entries is None:
        entries = make_entries(evaluator.default_baselines())
    entries = with_statistics(with_unique_names(entries), normalize)
    if folder is not None and not entries:
        raise InputError("A report needs at least one policy.")

    results = evaluator.run(entries, evaluation_seed(seed), episodes, sample_blocks, progress)
    if folder is not None:
        _write_report(folder, results, entries, evaluator.details(seed, title))
    return results


def _write_report(
    folder: Path, results: list[Evaluation], entries: list[Entry], details: dict[str, str]
) -> None:
    """Write the report. An error on the way carries the results, so that they are not lost."""
    from ..drawing.reports.files import write_report

    curves = {}
    for entry in entries:
        if is_run(entry.policy) and not entry.shield and getattr(entry.policy, "curve", None):
            curves[entry.name] = entry.policy.curve
    try:
        write_report(claim_folder(folder), details["environment"], results, curves, details)
    except BaseException as error:
        vars(error)["results"] = results
        error.add_note(f"The report was not written. The error's `results` are:\n{results}")
        raise


def free_folder(out: object) -> Path | None:
    """Return a user's `out`, once it is known to be new or empty, and writable."""
    if out is None:
        return None
    if not isinstance(out, str | os.PathLike) or not os.fspath(out):
        raise InputError(f"out must be a folder's path, not {out!r:.80}.")
    return claim_folder(Path(out), create=False)
