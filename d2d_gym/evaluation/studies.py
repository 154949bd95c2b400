"""Score policies at every point of a grid of settings."""

from __future__ import annotations

import contextlib
import os
import time
from collections.abc import Callable, Generator, Iterable, Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

from tqdm import tqdm

from ..built_in.traces import reading_once
from ..core.key_checks import flag
from ..envs.ids import DEFAULT_ID
from ..errors import InputError, warn_user, whole_number
from ..files.folders import claim_folder
from ..seeds import MAX_EPISODES, evaluation_seed
from .api import free_folder
from .checks import shown, warn
from .cluster import check_address, connected
from .entries import Entry, make_entries
from .evaluator import Evaluator
from .grid import Point, checked_grid, keywords_at, naming_point, point_text, points, recorded
from .normalisation import with_statistics
from .portable_env import PortableEnv
from .progress import BAR_FORMAT, show_parts
from .table_list import TableList
from .wrapped import Wrapper, checked_wrappers

# Between two writes of its tables, a study works this many times as long as the last write took.
_WORK_PER_WRITE = 20


class Rows(TableList[dict[str, Any]]):
    """A list that prints as a table, and shows as one in Jupyter."""

    def __str__(self) -> str:
        from ..drawing.studies.table import study_table

        return study_table(self).text() if self else "[]"

    def _repr_html_(self) -> str | None:
        from ..drawing.reports.names import in_jupyter
        from ..drawing.studies.table import study_table

        return in_jupyter(study_table(self).html()) if self else None


class _Scoring(NamedTuple):
    """What is played at every point. `options` are `Evaluator`'s."""

    entries: Sequence[Entry]
    first_seed: int
    episodes: int | None
    options: dict[str, Any]

    def results(
        self, evaluator: Evaluator, bar: bool | Callable[[float], object]
    ) -> list[dict[str, Any]]:
        results = evaluator.run(self.entries, self.first_seed, self.episodes, 0, bar)
        return [result.to_dict() for result in results]


@reading_once()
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
    ceiling: bool = True,
    metrics: Mapping[str, Any] | None = None,
    ray: str | None = None,
    **keywords: Any,
) -> list[dict[str, Any]]:
    """Run `compare` at every point of a grid, on the same seeds.

    Every point is checked before the first is scored. If the study is stopped later, `out` holds
    the finished points, as does the exception's attribute `rows`.

    Args:
        policies: as for `compare`. None takes the main baselines that fit every point.
        env_id: any registered ID. The other arguments are `compare`'s.
        vary: the values of each key: a scenario's key, a keyword such as `pairs`, or a field of
            your own problem. The figures have the first key on their x axis.
        out: a new or empty folder for the CSV, the LaTeX, the page, and figures as PDF and PNG.
        ray: the address of a Ray cluster that scores the points. Your modules and files go along.

    Returns:
        A dict for each point and policy: the varied keys, then `Evaluation.to_dict()`.
    """
    folder = free_folder(out)
    first_seed = evaluation_seed(seed)
    if episodes is not None:
        whole_number("episodes", episodes, 1, MAX_EPISODES)
    entries = None if policies is None else make_entries(policies)
    grid = checked_grid(vary, env_id, keywords)
    options: dict[str, Any] = {
        "batched": batched,
        "wrappers": checked_wrappers(wrappers),
        "ceiling": flag("ceiling", ceiling),
        "metrics": metrics,
    }
    if ray is not None:
        check_address(ray)

    # Check every point before the first is scored.
    all_points = points(grid)
    evaluators = []
    envs = []
    for point in all_points:
        with naming_point(point):
            point_keywords = keywords_at(point, env_id, keywords)
            evaluators.append(Evaluator(env_id, point_keywords, **options))
            envs.append(PortableEnv.of(evaluators[-1], point_keywords))
    if entries is None:
        entries = _common_baselines(evaluators)
    entries = with_statistics(entries, normalize)
    _check_entries(entries, all_points, evaluators)

    row_values = {key: [recorded(value) for value in values] for key, values in grid.items()}
    output = _Output(folder, row_values, len(entries), _details(evaluators, row_values, seed))
    rows = Rows()
    try:
        with contextlib.ExitStack() as at_the_end:
            at_the_end.callback(output.finish, rows)
            meter = tqdm(total=len(all_points), bar_format=BAR_FORMAT, disable=not progress)
            at_the_end.callback(meter.close)
            scoring = _Scoring(entries, first_seed, episodes, options)
            if ray is None:
                results = _scored_here(evaluators, scoring, meter)
            else:
                results = _scored_on_ray(ray, envs, scoring, meter)
            at_the_end.callback(results.close)
            for number, point in enumerate(all_points):
                meter.set_description(f"point {number + 1} of {len(all_points)}")
                place = {key: recorded(value) for key, value in point.items()}
                rows += [place | result for result in next(results)]
                output.write_if_due(rows)
    except BaseException as error:
        finished = len(rows) // len(entries)
        if finished < len(all_points):
            kept = f" They are in {folder}." if output.written else ""
            error.add_note(
                f"The study stopped at {point_text(all_points[finished])}, with {finished} of its "
                f"{len(all_points)} points finished.{kept}"
            )
        else:
            error.add_note(f"Not all files were written. The error's `rows` are:\n{rows}")
        vars(error)["rows"] = rows
        raise
    _warn_of_idle_keys(rows, row_values)
    return rows


def _scored_here(
    evaluators: list[Evaluator], scoring: _Scoring, meter: Any
) -> Generator[list[dict[str, Any]]]:
    """Yield each point's results."""
    for number in range(len(evaluators)):
        evaluator = evaluators.pop(0)  # So that its cached results are freed afterwards.
        yield scoring.results(evaluator, partial(show_parts, meter, number))


def _scored_on_ray(
    address: str, envs: Sequence[PortableEnv], scoring: _Scoring, meter: Any
) -> Generator[list[dict[str, Any]]]:
    """Yield each point's results, in the points' order, from tasks that all start at once."""
    with connected(address, envs) as cluster:
        for task in [cluster.start(_score_sent_point, env, scoring) for env in cluster.envs]:
            results = cluster.result(task)
            warn(note for result in results for note in result["notes"])
            meter.update()
            yield results


def _score_sent_point(env: PortableEnv, scoring: _Scoring) -> list[dict[str, Any]]:
    evaluator = Evaluator(env.register(), env.keywords, **scoring.options)
    return scoring.results(evaluator, bar=False)


def _common_baselines(evaluators: Sequence[Evaluator]) -> list[Entry]:
    """Return the default baselines that every point has."""
    first, *others = (evaluator.default_baselines() for evaluator in evaluators)
    return make_entries([name for name in first if all(name in own for own in others)])


def _check_entries(
    entries: Sequence[Entry], all_points: Sequence[Point], evaluators: Sequence[Evaluator]
) -> None:
    """Refuse policies that cannot be told apart, or that do not fit some point."""
    names = [entry.name for entry in entries]
    if not names:
        raise InputError("A study needs at least one policy.")
    for name in names:
        if names.count(name) > 1:
            raise InputError(f"Two policies are called {name!r}. Name them, in a dict.")
    # A function shows what it fits only when it is called, so each new shape gets a trial. The
    # first point needs none, since it is played at once.
    tried = {evaluators[0].shapes()}
    for point, evaluator in zip(all_points, evaluators, strict=True):
        with naming_point(point):
            evaluator.check(entries, trial=evaluator.shapes() not in tried)
        tried.add(evaluator.shapes())


def _details(
    evaluators: Sequence[Evaluator], grid: Mapping[str, list[Any]], seed: int
) -> dict[str, str]:
    """Return what a page lists first: what all points have changed in the ID, and the grid."""
    first, *others = (evaluator.details(seed) for evaluator in evaluators)
    details = {}
    for key, text in first.items():
        if all(other.get(key) == text for other in others):
            details[key] = text
    for key, values in grid.items():
        details[key] = ", ".join(shown(value) for value in values)
    return details


class _Output:
    """A study's folder, if it has one. It is made when the first point is finished."""

    def __init__(
        self,
        folder: Path | None,
        grid: dict[str, list[Any]],
        policies: int,
        details: dict[str, str],
    ) -> None:
        self._folder = folder
        self._grid = grid
        self._policies = policies
        self._details = details
        self._claimed = False
        self._next_write_s = 0.0
        self.written = 0  # How many rows the folder holds.

    def write_if_due(self, rows: Rows) -> None:
        """Save the points so far, unless that would take more than a small share of the time."""
        start_s = time.monotonic()
        if start_s < self._next_write_s:
            return
        try:
            self.write(rows)
        except (OSError, InputError) as error:
            warn_user(f"The study goes on, but its finished points could not be saved: {error}")
        end_s = time.monotonic()
        self._next_write_s = end_s + _WORK_PER_WRITE * (end_s - start_s)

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
            write_figures(self._folder, rows, self._grid, self._page_details(rows))

    def _page_details(self, rows: Rows) -> dict[str, str]:
        done = len(rows) // self._policies
        size = len(points(self._grid))
        if done < size:
            return self._details | {"unfinished": f"{done} of {size} points"}
        return self._details


def _warn_of_idle_keys(rows: Rows, grid: Mapping[str, list[Any]]) -> None:
    """Warn of a key that changed nothing. Its flat curve would look like a finding."""
    figures = ("policy", "score", "mean_utility", "throughput_mbps", "mean_rates", "outage")
    for key, values in grid.items():
        others = [*(grid.keys() - {key}), *figures]
        distinct = {repr([row[name] for name in others]) for row in rows}
        if len(values) > 1 and len(distinct) * len(values) == len(rows):
            warn_user(f"Varying {key} changed no figure. Does it apply to this environment?")
