"""The distribution of regret: how much of each block's best utility a policy loses."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ...arrays import Floats
from ...evaluation.results import BlockSample
from .charts import Axis, Line, Styles, line_chart
from .names import html_table

_DECADES = 3
_HEADINGS = ("policy", "mean", "median", "90th percentile", "99th percentile", "no utility")


def regrets(sample: BlockSample) -> Floats:
    """Return 1 - utility / best in the blocks that can be served.

    It is negative where a policy beats a best that is not certified.
    """
    servable = sample.best_utility > 0
    return np.asarray(1 - sample.utility[servable] / sample.best_utility[servable])


def regret_section(samples: Sequence[tuple[str, BlockSample]], best: str, styles: Styles) -> str:
    """Return the chart and its percentiles as HTML. `best` names what regret is measured from."""
    exponents = np.linspace(-_DECADES, 0, 121)
    lines, rows = [], []
    for name, sample in samples:
        lost = np.sort(regrets(sample))
        if len(lost):
            at_least = 1 - np.searchsorted(lost, 10**exponents) / len(lost)
            lines.append(Line(name, exponents.tolist(), at_least.tolist(), *styles[name]))
            figures = (lost.mean(), *np.percentile(lost, [50, 90, 99]), (lost >= 1).mean())
            rows.append([name, *(f"{figure:z.1%}" for figure in figures)])
    x_ticks = {float(e): f"{100 * 10.0**e:g}%" for e in range(-_DECADES, 1)}
    x = Axis("regret (logarithmic)", -_DECADES, 0, x_ticks)
    y = Axis("blocks with at least this regret", 0, 1, {i / 4: f"{25 * i}%" for i in range(5)})
    return (
        f"<p>Regret is the share of a block's {best} utility that a policy loses; lower curves "
        "are better. A block with no utility loses 100%. Each block's best is taken on its own, "
        "with the true channel and no switching cost. Blocks whose best has no utility are left "
        "out.</p>"
        + line_chart("The distribution of regret", x, y, lines)
        + html_table(_HEADINGS, rows)
    )
