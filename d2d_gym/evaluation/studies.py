"""Score policies at every point of a grid of settings."""

from __future__ import annotations

import contextlib
import os
import warnings
from collections.abc import Iterable, Iterator, Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import Any

from tqdm import tqdm

from ..envs.registry import DEFAULT_ID
from ..errors import InputError, whole_number
from ..files.folders import claim_folder
from ..seeds import MAX_EPISODES, evaluation_seed
from .api import free_folder
from .checks import shown
from .entries import Entry, make_entries
from .evaluator import Contest
from .grid import Point, checked_grid, keywords_at, point_text, points, recorded
from .normalisation import with_statistics
from .progress import BAR_FORMAT
from .wrapped import Wrapper, checked_wrappers


class Rows(list[dict[str, Any]]):
    """A list that prints as a table, and shows as one in Jupyter."""

    def __str__(self) -> str:
        from ..drawing.studies.table import study_table

        return study_table(self).text() if self else "[]"

    def _repr_html_(self) -> str | None:
        from ..drawing.reports.names import in_jupyter
        from ..drawing.studies.table import study_table

        return in_jupyter(study_table(self).html()) if self else None


def study(
    policies: Iterable[Any] | Mapping[str, Any] | None,
    env_id: str = DEFAULT_ID,
    vary: Mapping[str, Iterable[Any]] | None = None,
    out: str | os.PathLike[str] | None = None,
    *,
    episodes: int | None = None,
    seed: int = 0,
    batched: bool | None = None,
    progress: bool = True,
    normalize: Any = None,
    wrappers: Iterable[Wrapper] = (),
    **keywords: Any,
) -> list[dict[str, Any]]:
    """Run `compare` at every point of a grid, on the same seeds.

    Every point is checked before the first is scored. If the study is stopped later, `out` holds
    the finished points, as does the exception's attribute `rows`.

    Args:
        policies: as for `compare`. None takes the main baselines that fit every point.
        env_id: any registered ID. The other arguments are `compare`'s.
        vary: the values of each key: a scenario's key, or a keyword such as `pairs`. The figures
            have the first key on their x axis.
        out: a new or empty folder for the CSV, the LaTeX, the page, and figures as PDF and PNG.

    Returns:
        A dict for each point and policy: the varied keys, then `Evaluation.to_dict()`.
    """
    folder, first_seed = free_folder(out), evaluation_seed(seed)
    if episodes is not None:
        whole_number("episodes", episodes, 1, MAX_EPISODES)
    entries = None if policies is None else make_entries(policies)
    grid, wrappers = checked_grid(vary, env_id, keywords), checked_wrappers(wrappers)
    every, contests = points(grid), []
    for point in every:
        with _at(point):
            own = keywords_at(point, env_id, keywords)
            contests.append(Contest(env_id, own, batched, wrappers))
    entries = with_statistics(
        _common_baselines(contests) if entries is None else entries, normalize
    )
    _check(entries, every, contests)
    values = {key: list(map(recorded, listed)) for key, listed in grid.items()}
    output = _Output(folder, values, len(entries), _details(contests, values, seed))
    rows = Rows()
    try:
        with contextlib.ExitStack() as stack:
            stack.callback(output.finish, rows)
            meter = tqdm(total=len(every), bar_format=BAR_FORMAT, disable=not progress)
            stack.callback(meter.close)
            for i, point in enumerate(every):
                meter.set_description(f"point {i + 1} of {len(every)}")
                show = partial(_show, meter, i)
                results = contests.pop(0).run(entries, first_seed, episodes, 0, show)
                place = {key: recorded(value) for key, value in point.items()}
                rows += [place | result.to_dict() for result in results]
                output.write(rows)
    except BaseException as error:
        if (done := len(rows) // len(entries)) < len(every):
            kept = f" They are in {folder}." if output.written else ""
            error.add_note(
                f"The study stopped at {point_text(every[done])}, with {done} of its "
                f"{len(every)} points finished.{kept}"
            )
        vars(error)["rows"] = rows
        raise
    _warn_of_idle_keys(rows, values)
    return rows


def _show(meter: Any, finished: int, share: float) -> None:
    meter.update(finished + share - meter.n)


@contextlib.contextmanager
def _at(point: Point) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError(f"At {point_text(point)}: {error}") from error.__cause__


def _common_baselines(contests: Sequence[Contest]) -> list[Entry]:
    first, *others = (contest.model.default_baselines for contest in contests)
    return make_entries([name for name in first if all(name in own for own in others)])


def _check(entries: Sequence[Entry], every: Sequence[Point], contests: Sequence[Contest]) -> None:
    """Refuse policies that cannot be told apart, or that do not fit a point."""
    names = [entry.name for entry in entries]
    if not names:
        raise InputError("A study needs at least one policy.")
    if twice := [name for name in names if names.count(name) > 1]:
        raise InputError(f"Two policies are called {twice[0]!r}. Name them, in a dict.")
    # A function tells what it fits only when it is called. The first point will do that at once.
    tried = {contests[0].shapes()}
    for point, contest in zip(every, contests, strict=True):
        with _at(point):
            contest.check(entries, trial=contest.shapes() not in tried)
        tried.add(contest.shapes())


def _details(
    contests: Sequence[Contest], grid: Mapping[str, list[Any]], seed: int
) -> dict[str, str]:
    """Return the grid, and what else all points changed in the ID."""
    first, *others = (contest.details(seed) for contest in contests)
    common = {k: v for k, v in first.items() if all(other.get(k) == v for other in others)}
    return common | {key: ", ".join(map(shown, values)) for key, values in grid.items()}


class _Output:
    """A study's folder, if it has one. It is made when the first point is finished."""

    def __init__(
        self,
        folder: Path | None,
        grid: dict[str, list[Any]],
        policies: int,
        details: dict[str, str],
    ) -> None:
        self._folder, self._grid, self._policies, self._details = folder, grid, policies, details
        self._claimed, self.written = False, 0

    def write(self, rows: Rows) -> None:
        """Write all but the figures, which are slow."""
        if self._folder is None or len(rows) == self.written:
            return
        from ..drawing.studies.files import write_tables

        if not self._claimed:
            claim_folder(self._folder)
            self._claimed = True
        write_tables(self._folder, rows, self._grid, self._page_details(rows))
        self.written = len(rows)

    def finish(self, rows: Rows) -> None:
        """Write whatever is still missing."""
        if self._folder is not None and rows:
            from ..drawing.studies.files import write_figures

            self.write(rows)
            write_figures(self._folder, rows, self._grid, self._policies, self._page_details(rows))

    def _page_details(self, rows: Rows) -> dict[str, str]:
        done = len(rows) // self._policies
        size = len(points(self._grid))
        if done < size:
            return self._details | {"unfinished": f"{done} of {size} points"}
        return self._details


def _warn_of_idle_keys(rows: Rows, grid: Mapping[str, list[Any]]) -> None:
    """A flat curve looks like a finding, but mostly the key does not apply to the environment."""
    figures = ("policy", "score", "mean_utility", "throughput_mbps", "mean_rates", "outage")
    for key, values in grid.items():
        others = [*(grid.keys() - {key}), *figures]
        distinct = {repr([row[name] for name in others]) for row in rows}
        if len(values) > 1 and len(distinct) * len(values) == len(rows):
            warnings.warn(
                f"Varying {key} changed no figure. Does it apply to this environment?", stacklevel=3
            )
