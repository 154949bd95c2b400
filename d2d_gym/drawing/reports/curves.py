"""The chart of learning curves, with the baselines as level lines."""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Mapping

from .cells import utility_text
from .charts import Axis, Chart, Curve, Line, Styles, fitted_axis
from .page_charts import WHOLE_WIDTH, chart_html, line_legend

_BASELINE_DASHES = ((4, 2), (1, 2), (6, 2, 1, 2), (9, 3))


def curves_chart(title: str, curves: Mapping[str, Curve], styles: Styles, scored: bool) -> Chart:
    """Return a chart with a solid line for each run, and a dashed one for each baseline.

    Args:
        title: the chart's title.
        curves: each run's curve, by the run's name.
        styles: a style for each run and baseline.
        scored: whether the curves hold scores. Without a ceiling they hold mean utilities.
    """
    lines = [_run_line(name, curve, styles) for name, curve in curves.items()]
    last_step = max([10, *(step for line in lines for step in line.x)])
    lines += _baseline_lines(curves, styles, last_step, scored)

    values = [value for line in lines for value in line.y] or [0]
    if scored:
        y_axis = fitted_axis("score on tuning episodes", [*values, 1])
    else:
        y_axis = fitted_axis("utility on tuning episodes", values)
    return Chart(title, Axis("training steps", 0, last_step), y_axis, lines)


def curves_section(chart: Chart) -> str:
    """Return the chart and its legend as HTML."""
    return (
        "<p>Results during training, with the baselines as level lines. All are measured on tuning "
        "episodes, so they differ from the table's.</p>"
        + chart_html(chart, WHOLE_WIDTH)
        + line_legend(chart.lines)
    )


def _run_line(name: str, curve: Curve, styles: Styles) -> Line:
    steps = []
    scores = []
    for step, score in zip(curve.steps, curve.scores, strict=True):
        if math.isfinite(score):
            steps.append(step)
            scores.append(score)
    label = name if steps else f"{name} (no scores yet)"
    solid = dataclasses.replace(styles[name], dashes=())
    # A single point would be invisible without a marker.
    return Line(label, steps, scores, solid, marked=len(steps) == 1)


def _baseline_lines(
    curves: Mapping[str, Curve], styles: Styles, last_step: float, scored: bool
) -> list[Line]:
    """Return a level line for each value that a baseline has.

    Runs on different environments measure a baseline differently. It then gets several lines, and
    each label says which runs the line is for.
    """
    runs_by_level: dict[str, dict[float, list[str]]] = {}
    for run, curve in curves.items():
        for baseline, value in curve.baselines.items():
            if math.isfinite(value):
                level = float(f"{value:.6g}")
                runs_by_level.setdefault(baseline, {}).setdefault(level, []).append(run)

    lines: list[Line] = []
    for baseline, levels in runs_by_level.items():
        for level, runs in levels.items():
            level_text = f"{level:.3f}" if scored else utility_text(level)
            label = f"{baseline} ({level_text})"
            if len(levels) > 1:
                label += f", for {', '.join(runs)}"
            dashes = _BASELINE_DASHES[len(lines) % len(_BASELINE_DASHES)]
            style = dataclasses.replace(styles[baseline], dashes=dashes)
            lines.append(Line(label, [0, last_step], [level, level], style))
    return lines
