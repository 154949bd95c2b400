"""What each link got: rates, their distributions, and outage."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ...errors import counted
from ...evaluation.results import Evaluation
from .charts import Axis, Chart, Line, Styles, legend, line_panel, round_axis
from .names import html_notes, html_table, panels
from .table import figure_text

_NAMED_LINKS = 5  # More names than this do not fit under a chart.


def rates_section(results: Sequence[Evaluation], styles: Styles) -> str:
    """Return the mean rates and, where they were kept, their CDFs as HTML."""
    kinds = list(dict.fromkeys(results[0].link_kinds))
    rows = [
        [
            result.policy,
            figure_text(result.mean_sum_rate, ".2f"),
            figure_text(result.throughput_mbps, ".2f"),
            figure_text(result.fairness),
            *(f"{rate:.2f}" for rate in _by_kind(result, result.mean_rates)),
        ]
        for result in results
    ]
    headings = ["policy", "sum rate", "Mbit/s", "fairness", *(f"{kind} rate" for kind in kinds)]
    queues = " A pair's rate is what it could carry while it has data, and else 0."
    return (
        "<p>Rates are in bit/s/Hz, over all blocks, whether or not the minimums are met. A kind's "
        "rate is the mean of its links'. Fairness is Jain's index of an episode's mean rates."
        f"{'' if results[0].cue_mbps is None else queues}</p>"
        + html_table(headings, rows)
        + _distributions(results, ["sum", *kinds], styles)
    )


def _by_kind(result: Evaluation, values: Sequence[float] | np.ndarray) -> list[float]:
    kinds = np.array(result.link_kinds)
    return [np.asarray(values)[kinds == kind].mean() for kind in dict.fromkeys(result.link_kinds)]


def _distributions(results: Sequence[Evaluation], groups: Sequence[str], styles: Styles) -> str:
    kept = [(result.policy, own) for result in results if (own := result.rate_percentiles)]
    if not kept:
        return ""
    levels, charts = (np.arange(101) / 100).tolist(), []
    y = Axis("share at or below (CDF)", 0, 1, {i / 4: f"{25 * i}%" for i in range(5)})
    for group in groups:
        lines = [Line(name, own[group].tolist(), levels, *styles[name]) for name, own in kept]
        x = round_axis(f"{group} rate (bit/s/Hz)", 0, max(0.1, *(line.x[-1] for line in lines)))
        caption = "Sum rate" if group == "sum" else f"Each {group}'s rate"
        charts.append((caption, line_panel(f"The distribution of the {group} rate", x, y, lines)))
    alone = results[0].ceiling == "upper bound" and any(name == "optimal" for name, _ in kept)
    note = "The curves of optimal take each block's best on its own, with no switching cost."
    return legend(lines) + panels(charts, halves=True) + html_notes([note] * alone)


def outage_section(results: Sequence[Evaluation], styles: Styles) -> str:
    """Return each kind of link's outage, and a bar for each link, as HTML."""
    worst = max(result.outage.max() for result in results)
    if worst == 0:
        return "<p>No link was under a minimum in any block.</p>"
    first, charts = results[0], []
    top = min(1.05 * worst, 1)
    y = round_axis("blocks under the minimum (%)", 0, 100 * top)
    for result in results:
        chart = Chart(f"Outage by link: {result.policy}", _link_axis(first), y, 330, 230)
        for i, (link, share) in enumerate(zip(result.link_names, result.outage, strict=True)):
            tip = f"{link}: {share:.2%}"
            chart.box([i + 0.12, i + 0.88], [0, 100 * share], styles[result.policy][0], tip)
        charts.append((result.policy, chart.svg()))
    rows = [
        [r.policy, *(f"{share:.2%}" for share in [*_by_kind(r, r.outage), r.outage.max()])]
        for r in results
    ]
    return (
        "<p>The share of all blocks in which a link is under its minimum, those that no policy "
        "could serve included. A silent link is under any minimum above 0.</p>"
        + html_table(["policy", *dict.fromkeys(first.link_kinds), "worst link"], rows)
        + panels(charts)
    )


def _link_axis(result: Evaluation) -> Axis:
    """Name each link if there are few, and else the middle of each kind."""
    count, kinds = len(result.link_names), np.array(result.link_kinds)
    if count <= _NAMED_LINKS:
        return Axis("link", 0, count, {i + 0.5: name for i, name in enumerate(result.link_names)})
    places = {kind: np.flatnonzero(kinds == kind) for kind in result.link_kinds}
    title = ", then ".join(counted(len(at), kind) for kind, at in places.items())
    firsts = [at[0] for at in places.values()]
    # Numbers that would crowd each other are left out.
    apart = [
        i for i, later in zip(firsts, [*firsts[1:], count], strict=True) if later - i > count / 12
    ]
    return Axis(f"link: {title}", 0, count, {i + 0.5: str(i) for i in [*apart, count - 1]})
