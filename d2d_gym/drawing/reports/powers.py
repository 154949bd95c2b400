"""The report's section on the transmit powers that policies chose."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ...evaluation.results import Evaluation
from .charts import Chart, Line, Styles, fitted_axis, share_axis
from .columns import Column, power_columns
from .layout import Table
from .names import panels, printable
from .page_charts import HALF_WIDTH, chart_html, line_legend


def powers_section(results: Sequence[Evaluation], styles: Styles) -> str:
    """Return a table of each kind of transmitter's mean power and, if kept, their CDFs as HTML."""
    rows = [result.to_dict() for result in results]
    table = Table([Column("policy", [result.policy for result in results])], power_columns(rows))
    return (
        "<p>The mean power of each kind of transmitter, taken in watts over all blocks. A silent "
        "link counts as 0 W there, and is left out of the distributions.</p>"
        + table.html()
        + _distributions(results, styles)
    )


def _distributions(results: Sequence[Evaluation], styles: Styles) -> str:
    levels = (np.arange(101) / 100).tolist()
    y_axis = share_axis("share at or below (CDF)")
    charts = []
    legend = {}
    for kind, sender in results[0].transmitters.items():
        lines = []
        for result in results:
            percentiles_dbm = (result.power_percentiles or {}).get(kind)
            if percentiles_dbm is not None:
                name = result.policy
                lines.append(Line(name, percentiles_dbm.tolist(), levels, styles[name]))
                legend[name] = lines[-1]
        if not lines:
            continue
        ends = [end for line in lines for end in (line.x[0] - 1, line.x[-1] + 1)]
        x_axis = fitted_axis(f"{printable(sender)} power (dBm)", ends)
        chart = Chart(f"The distribution of the {sender} power", x_axis, y_axis, lines)
        charts.append((f"Each {sender}'s power", chart_html(chart, HALF_WIDTH)))
    if not charts:
        return ""
    return line_legend(list(legend.values())) + panels(charts, halves=True)
