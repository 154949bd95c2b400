"""Write a sweep's own files: summary.json, what a study writes, and the learning curves."""

from __future__ import annotations

import contextlib
import json
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from d2d_gym.drawing import REPORT_FILES, Curve
from d2d_gym.drawing.studies.learning import Learning
from d2d_gym.errors import InputError, warn_user
from d2d_gym.evaluation.checks import shown
from d2d_gym.evaluation.grid import point_text
from d2d_gym.files import write_json

from ..runs.checkpoints import curve_value
from ..runs.folder import FORMAT_VERSION
from .scores import PointScores, Row

SUMMARY = "summary.json"


def require_sweep_folder(out: Path) -> None:
    """Refuse a folder that holds the report of something else, which a sweep would overwrite."""
    if not (out / SUMMARY).exists() and any((out / name).exists() for name in REPORT_FILES):
        raise InputError(f"{out} holds another report, which is never overwritten. Choose another.")


def write_sweep(out: Path, scored: Sequence[PointScores], rows: Sequence[Row]) -> None:
    """Write the files, in place of those of an earlier call."""
    from d2d_gym.drawing.studies.files import write_figures, write_tables  # Slow to import.

    scored = [scores for scores in scored if scores.runs]
    earlier_figures = _listed_figures(out)
    summary = {"format_version": FORMAT_VERSION, "rows": rows, "figures": earlier_figures}
    write_json(out / SUMMARY, summary)

    # The ID is a key of the grid if there are several, or if nothing else is.
    env_ids = list(dict.fromkeys(row["env"] for row in rows))
    keys = list(scored[0].point.values)
    if len(env_ids) > 1 or not keys:
        keys.append("env")
    else:
        rows = [{key: row[key] for key in row if key != "env"} for row in rows]
    grid = {key: list({shown(row[key]): row[key] for row in rows}.values()) for key in keys}

    details = {"environment": ", ".join(env_ids)} | _common_details(scored)
    for key in scored[0].point.values:
        details[key] = ", ".join(shown(value) for value in grid[key])
    write_tables(out, rows, grid, details)
    learnings = [_learning(scores, len(env_ids) > 1) for scores in scored]
    figures = write_figures(out, rows, grid, details, learnings)

    for name in set(earlier_figures) - set(figures):  # They show results that no longer hold.
        (out / name).unlink(missing_ok=True)
    write_json(out / SUMMARY, summary | {"figures": figures})


def _listed_figures(out: Path) -> list[str]:
    """Return the figures in the folder that an earlier call wrote."""
    listed: Any = []
    with contextlib.suppress(OSError, ValueError, KeyError, TypeError):
        listed = list(json.loads((out / SUMMARY).read_bytes())["figures"])
    present = [path.name for path in out.iterdir() if path.suffix in (".pdf", ".png")]
    return [name for name in present if name in listed]


def _common_details(scored: Sequence[PointScores]) -> dict[str, str]:
    first, *others = (scores.point.environment.details() for scores in scored)
    return {key: text for key, text in first.items() if all(own.get(key) == text for own in others)}


def _learning(scores: PointScores, names_env: bool) -> Learning:
    """Return a point's curves. All must show one figure, which the first run decides."""
    environment = scores.point.environment
    is_scored = bool(scores.runs[0].run.curve().scored)
    curves: dict[str, dict[int, Curve]] = {}
    for scored in scores.runs:
        curve = scored.run.curve()
        if curve.scored == is_scored:
            curves.setdefault(scored.label, {})[scored.run.record["seed"]] = curve
        else:
            warn_user(
                f"The curves leave out {scored.run.folder}: of it and {scores.runs[0].run.folder}, "
                "only one was trained with a ceiling."
            )
    results = environment.score_for_curve(environment.baselines, is_scored)
    titles = [environment.env_id] if names_env else []
    if scores.point.values:
        titles.append(point_text(scores.point.values))
    baselines = {result.policy: curve_value(result) for result in results}
    return Learning(", ".join(titles), curves, baselines, is_scored)
