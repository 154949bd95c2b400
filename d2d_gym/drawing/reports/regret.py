"""The report's section on regret: how much of each block's best utility a policy loses."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ...arrays import Floats
from ...evaluation.results import BlockSample
from .charts import Axis, Chart, Line, Styles, share_axis
from .names import html_table
from .page_charts import WHOLE_WIDTH, chart_html, line_legend

_HEADINGS = ("policy", "mean", "median", "90th percentile", "99th percentile", "no utility")
_TICKS = {0.001: "0.1%", 0.01: "1%", 0.1: "10%", 1.0: "100%"}


def regrets(sample: BlockSample) -> Floats:
    """Return 1 - utility / best utility, for the blocks whose best utility is above 0.

    It is negative where a policy beats a best that is not certified, and above 1 where the
    policy's utility is negative.
    """
    servable = sample.best_utility > 0
    return np.asarray(1 - sample.utility[servable] / sample.best_utility[servable])


def regret_section(
    samples: Sequence[tuple[str, BlockSample]], best: str, styles: Styles, built_in: bool
) -> str:
    """Return a chart of each policy's regret, and a table of its percentiles, as HTML.

    Args:
        samples: each policy's name and its sampled blocks.
        best: what regret is measured from, "best" or "best known".
        styles: each policy's style, by its name.
        built_in: whether the problem is the cell or a network, and not a user's own.
    """
    thresholds = np.logspace(-3, 0, 121)
    lines = []
    rows = []
    for name, sample in samples:
        regret = np.sort(regrets(sample))
        if len(regret) == 0:
            continue
        share_at_least = 1 - np.searchsorted(regret, thresholds) / len(regret)
        lines.append(Line(name, thresholds.tolist(), share_at_least.tolist(), styles[name]))
        figures = [regret.mean(), *np.percentile(regret, [50, 90, 99]), (regret >= 1).mean()]
        rows.append([name, *(f"{figure:z.1%}" for figure in figures)])
    if not lines:
        return f"<p>No block's {best} utility is above 0, so there is no regret to show.</p>"

    x_axis = Axis("regret (logarithmic)", 0.001, 1, _TICKS, logarithmic=True)
    y_axis = share_axis("blocks with at least this regret")
    chart = Chart("The distribution of regret", x_axis, y_axis, lines)
    if built_in:
        source = "taken on its own, with the true channel and no switching cost"
    else:
        source = "what the problem's ceiling gives for it"
    return (
        f"<p>Regret is the share of a block's {best} utility that a policy loses; lower curves "
        f"are better. A block with no utility loses 100%. Each block's best is {source}. Blocks "
        "whose best has no utility are left out.</p>"
        + chart_html(chart, WHOLE_WIDTH)
        + line_legend(lines)
        + html_table(_HEADINGS, rows)
    )
