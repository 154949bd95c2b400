"""Learning curves against their baselines, for the page and as a PNG."""

from __future__ import annotations

import io
import math
from collections.abc import Mapping, Sequence

from .charts import Axis, Curve, Line, Styles, line_chart, round_axis
from .lettering import add_legend, legible, shortened
from .names import printable

_BASELINE_DASHES = ((4, 2), (1, 2), (6, 2, 1, 2), (9, 3))
_LONGEST_LABEL = 48


def curve_lines(curves: Mapping[str, Curve], styles: Styles) -> list[Line]:
    """Return a line for each run, then a level one for each baseline.

    Runs that measured a baseline differently, as on other environments, each keep their own.
    """
    lines = []
    levels: dict[str, dict[float, list[str]]] = {}
    for name, curve in curves.items():
        points = [p for p in zip(curve.steps, curve.scores, strict=True) if math.isfinite(p[1])]
        label = name if points else f"{name} (no scores yet)"
        lines.append(Line(label, [p[0] for p in points], [p[1] for p in points], styles[name][0]))
        for baseline, score in curve.baselines.items():
            if math.isfinite(score):
                levels.setdefault(baseline, {}).setdefault(round(score, 6), []).append(name)
    span = [0, _last_step(lines)]
    for baseline, scores in levels.items():
        for score, runs in scores.items():
            index = len(lines) - len(curves)
            whose = f", for {', '.join(runs)}" if len(scores) > 1 else ""
            colour = styles[baseline][0]
            dashes = _BASELINE_DASHES[index % len(_BASELINE_DASHES)]
            lines.append(
                Line(f"{baseline} ({score:.3f}){whose}", span, [score] * 2, colour, dashes)
            )
    return lines


def _last_step(lines: Sequence[Line]) -> float:
    return max([10, *(x for line in lines for x in line.x)])


def _axes(lines: Sequence[Line]) -> tuple[Axis, Axis]:
    scores = [y for line in lines for y in line.y] or [0]
    low, high = min(scores), max(1, *scores)
    margin = max(0.03 * (high - low), 0.002)
    return (
        round_axis("training steps", 0, _last_step(lines)),
        round_axis("score on the tuning episodes", low - margin, high + margin),
    )


def curves_section(curves: Mapping[str, Curve], styles: Styles) -> str:
    """Return the chart as HTML."""
    lines = curve_lines(curves, styles)
    return (
        "<p>Scores during training, with the baselines as level lines. All are measured on tuning "
        "episodes, so they differ from the table's.</p>"
        + line_chart("Learning curves", *_axes(lines), lines)
    )


def curves_png(title: str, curves: Mapping[str, Curve], styles: Styles) -> bytes:
    """Return the chart as a picture. It needs no display, and leaves pyplot alone."""
    from matplotlib import rc_context
    from matplotlib.figure import Figure

    lines = curve_lines(curves, styles)
    x, y = _axes(lines)
    labels = [shortened(line.name, _LONGEST_LABEL) for line in lines]
    settings, (title, *labels) = legible([printable(title), *labels])
    picture = io.BytesIO()
    with rc_context(settings):
        figure = Figure(figsize=(7, 4.2))
        axes = figure.subplots()
        handles = [
            axes.plot(
                line.x,
                line.y,
                color=line.colour,
                linestyle=(0, line.dashes) if line.dashes else "-",
                marker="o" if len(line.x) == 1 else "",
                clip_on=False,
            )[0]
            for line in lines
        ]
        axes.set(title=title, xlabel=x.title, ylabel=y.title)
        axes.set(xlim=(x.low, x.high), ylim=(y.low, y.high))
        axes.set_xticks(list(x.ticks), list(x.ticks.values()))
        axes.grid(color="#e5e5e5")
        add_legend(axes, handles, labels, loc="upper left", bbox_to_anchor=(1.02, 1))
        figure.savefig(picture, format="png", dpi=130, bbox_inches="tight")
    return picture.getvalue()
