"""The learning curves of a sweep: for each learner a line, and a band over its seeds."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from ...evaluation.intervals import interquartile_mean
from ..reports.charts import Axis, Chart, Curve, Line, Styles, fitted_axis
from ..reports.exports import csv_table

CAPTION = (
    "Each line is the interquartile mean over seeds, and its band runs from the worst seed to the "
    "best. Baselines are level lines. All are measured on tuning episodes, so they differ from the "
    "table's."
)


class Learning(NamedTuple):
    """The training at one point of a sweep.

    Attributes:
        title: the point, as text.
        curves: each learner's curves, by its label and then by the seed.
        baselines: each baseline's result on the curves' episodes.
        scored: whether all those are scores, or else mean utilities.
    """

    title: str
    curves: Mapping[str, Mapping[int, Curve]]
    baselines: Mapping[str, float]
    scored: bool


def learning_chart(learning: Learning, styles: Styles) -> Chart:
    """Return one point's chart. It has a line for each style, so that panels share a legend."""
    last_step = max(
        curve.steps[-1] for by_seed in learning.curves.values() for curve in by_seed.values()
    )
    lines = []
    for name, style in styles.items():
        if name in learning.curves:
            steps, values = _on_common_steps(list(learning.curves[name].values()))
            middle = [interquartile_mean(at_step) for at_step in values.T]
            band = np.stack([values.min(axis=0), values.max(axis=0)], axis=1)
            lines.append(Line(name, steps.tolist(), middle, style, band=band.tolist()))
        elif name in learning.baselines:
            lines.append(Line(name, [0, last_step], [learning.baselines[name]] * 2, style))
        else:
            lines.append(Line(name, [], [], style))

    heights = [y for line in lines for y in line.y]
    heights += [end for line in lines for ends in line.band for end in ends]
    y_axis = fitted_axis("Score" if learning.scored else "Utility per block", heights)
    return Chart(learning.title, Axis("Training steps", 0, max(last_step, 1)), y_axis, lines)


def _on_common_steps(curves: Sequence[Curve]) -> tuple[np.ndarray, np.ndarray]:
    """Return steps, and the curves' values there, (seeds, steps). A resumed run has other steps."""
    steps = np.unique(np.concatenate([curve.steps for curve in curves]))
    steps = steps[steps <= min(curve.steps[-1] for curve in curves)]
    return steps, np.array([np.interp(steps, curve.steps, curve.scores) for curve in curves])


def learning_csv(learnings: Sequence[Learning]) -> str:
    """Return every point of every run's curve."""
    rows = []
    for learning in learnings:
        figure = "score" if learning.scored else "mean_utility"
        for label, by_seed in learning.curves.items():
            for seed, curve in by_seed.items():
                run = {"point": learning.title, "policy": label, "seed": seed}
                for steps, value in zip(curve.steps, curve.scores, strict=True):
                    rows.append(run | {"steps": steps, figure: value})
    return csv_table(rows)
