"""The report's sections on what each link got: its rate, and how often it missed its minimum."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ...arrays import Floats
from ...errors import counted
from ...evaluation.results import Evaluation
from .cells import figure_text
from .charts import Axis, Box, Chart, Line, Styles, share_axis
from .columns import Column
from .layout import Table
from .names import html_notes, panels, printable, shortened
from .page_charts import HALF_WIDTH, THIRD_WIDTH, chart_html, line_legend

_NAMED_LINKS = 5  # More names than this do not fit under a chart.


def rates_section(results: Sequence[Evaluation], styles: Styles) -> str:
    """Return a table of the mean rates and, where percentiles were kept, their CDFs as HTML."""
    first = results[0]
    figures = [
        Column("sum rate", [figure_text(result.mean_sum_rate, ".2f") for result in results]),
        Column("Mbit/s", [figure_text(result.throughput_mbps, ".2f") for result in results]),
        Column("fairness", [figure_text(result.fairness) for result in results]),
    ]
    for kind in dict.fromkeys(first.link_kinds):
        rates = [_mean_of_kind(result, result.mean_rates, kind) for result in results]
        figures.append(Column(f"{kind} rate", [f"{rate:.2f}" for rate in rates]))

    introduction = "Rates are in bit/s/Hz, over all blocks"
    if first.mean_outage is not None:
        introduction += ", whether or not the minimums are met"
    introduction += (
        ". The rate of a kind of link is the mean over those links. Fairness is Jain's index of "
        "an episode's mean rates."
    )
    if first.cue_mbps is not None:
        introduction += " A pair's rate is what it could carry while it has data, and else 0."
    return f"<p>{introduction}</p>" + _table(results, figures) + _distributions(results, styles)


def outage_section(results: Sequence[Evaluation], styles: Styles) -> str:
    """Return a table of each kind of link's outage, and a bar for each link, as HTML."""
    worst = max(result.outage.max() for result in results)
    if worst == 0:
        return "<p>No link was under a minimum in any block.</p>"

    figures = []
    for kind in dict.fromkeys(results[0].link_kinds):
        shares = [_mean_of_kind(result, result.outage, kind) for result in results]
        figures.append(Column(kind, [f"{share:.2%}" for share in shares]))
    figures.append(Column("worst link", [f"{result.outage.max():.2%}" for result in results]))

    x_axis = _link_axis(results[0])
    y_axis = Axis("blocks under the minimum (%)", 0, 100 * min(1.05 * worst, 1))
    charts = []
    for result in results:
        bars = _outage_bars(result, styles[result.policy].colour)
        chart = Chart(f"Outage by link: {result.policy}", x_axis, y_axis, boxes=bars)
        charts.append((result.policy, chart_html(chart, THIRD_WIDTH)))
    return (
        "<p>The share of all blocks in which a link is under its minimum, those that no policy "
        "could serve included. A silent link is under any minimum above 0.</p>"
        + _table(results, figures)
        + panels(charts)
    )


def _table(results: Sequence[Evaluation], figures: Sequence[Column]) -> str:
    return Table([Column("policy", [result.policy for result in results])], figures).html()


def _mean_of_kind(result: Evaluation, by_link: Floats, kind: str) -> float:
    """Return the mean of a figure, (links,), over the links of one kind."""
    return float(by_link[np.array(result.link_kinds) == kind].mean())


def _distributions(results: Sequence[Evaluation], styles: Styles) -> str:
    """Return a CDF of the sum rate and one for each kind of link, or nothing if none was kept."""
    kept = [(each.policy, each.rate_percentiles) for each in results if each.rate_percentiles]
    if not kept:
        return ""
    levels = (np.arange(101) / 100).tolist()
    y_axis = share_axis("share at or below (CDF)")
    charts = []
    for group in kept[0][1]:
        lines = [Line(name, rates[group].tolist(), levels, styles[name]) for name, rates in kept]
        highest = max(line.x[-1] for line in lines)
        x_axis = Axis(f"{printable(group)} rate (bit/s/Hz)", 0, max(highest, 0.1))
        chart = Chart(f"The distribution of the {group} rate", x_axis, y_axis, lines)
        caption = "Sum rate" if group == "sum" else f"Each {group}'s rate"
        charts.append((caption, chart_html(chart, HALF_WIDTH)))

    notes = []
    first = results[0]
    if first.mode_shares and first.ceiling == "upper bound" and "optimal" in dict(kept):
        notes.append(
            "The curves of optimal take each block's best on its own, with no switching cost."
        )
    return line_legend(lines) + panels(charts, halves=True) + html_notes(notes)


def _outage_bars(result: Evaluation, colour: str) -> list[Box]:
    bars = []
    for link, name in enumerate(result.link_names):
        share = result.outage[link]
        bars.append(Box(link - 0.38, link + 0.38, 0, 100 * share, colour, f"{name}: {share:.2%}"))
    return bars


def _link_axis(result: Evaluation) -> Axis:
    """Return an axis that names each link if there are few, and else numbers each kind's first."""
    count = len(result.link_names)
    if count <= _NAMED_LINKS:
        names = [shortened(name, 40 // count) for name in result.link_names]
        return Axis("link", -0.5, count - 0.5, dict(enumerate(names)))

    kinds = list(dict.fromkeys(result.link_kinds))
    title = ", then ".join(counted(result.link_kinds.count(kind), kind) for kind in kinds)
    starts = [result.link_kinds.index(kind) for kind in kinds]
    ticks: dict[float, str] = {}
    for start, next_start in zip(starts, [*starts[1:], count], strict=True):
        if next_start - start > count / 12:  # Closer numbers would overlap.
            ticks[start] = str(start)
    ticks[count - 1] = str(count - 1)
    return Axis(printable(f"link: {title}"), -0.5, count - 0.5, ticks)
