"""The report as one HTML page, which loads nothing and runs no script."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ...errors import counted
from ...evaluation.results import Evaluation
from ...version import VERSION
from .charts import Chart, Styles
from .curves import curves_section
from .modes import confusion_section, map_section
from .names import for_html, html_notes
from .powers import powers_section
from .rates import outage_section, rates_section
from .regret import regret_section
from .table import scores_html
from .verdicts import verdicts

_PAGE = """\
<!DOCTYPE html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy" content="default-src 'none'; style-src 'unsafe-inline'">
<title>{title}</title>
<style>
{style}</style>
</head>
<body>
<h1>{title}</h1>
<dl>{details}</dl>
{sections}
<footer>Written by d2d-gym {version}.</footer>
</body>
</html>
"""


class Section(NamedTuple):
    """A part of a page: its ID for links, its heading, and its content as HTML."""

    anchor: str
    heading: str
    content: str


def report_page(
    title: str,
    results: Sequence[Evaluation],
    learning: Chart | None,
    styles: Styles,
    details: Mapping[str, str],
) -> str:
    """Return a comparison's page. A section that has nothing to show is left out.

    Args:
        title: the page's heading.
        results: one or more results, from the same comparison.
        learning: the chart of learning curves, if there are any.
        styles: each policy's style, by its name.
        details: the settings to list under the heading.
    """
    first = results[0]
    heading = "Utility" if first.score is None else "Scores"
    sections = []
    paragraphs = "".join(f"<p>{for_html(paragraph)}</p>" for paragraph in verdicts(results))
    if paragraphs:
        sections.append(Section("summary", "Summary", paragraphs))
    sections.append(Section("scores", heading, scores_html(results)))
    if learning is not None:
        sections.append(Section("curves", "Learning curves", curves_section(learning)))
    if first.mean_sum_rate is not None:
        sections.append(Section("rates", "Rates", rates_section(results, styles)))
    if len(first.mean_powers_w):
        sections.append(Section("powers", "Powers", powers_section(results, styles)))
    # With packets there are no minimums, and the ceiling bounds an episode but plays no block.
    if first.cue_mbps is None:
        if first.mean_outage is not None:
            sections.append(Section("outage", "Outage by link", outage_section(results, styles)))
        # With proportional fairness, the ceiling's play is no measure for a single block.
        if first.score is not None and first.sum_log_rate is None:
            sections += _sections_against_ceiling(results, styles)
    return html_page(title, details, sections)


def _sections_against_ceiling(results: Sequence[Evaluation], styles: Styles) -> list[Section]:
    """Return the sections that compare each policy with the ceiling, on the sampled blocks."""
    samples = [(result.policy, result.sample) for result in results if result.sample is not None]
    if not samples:
        return []
    first_sample = samples[0][1]
    modes = list(results[0].mode_shares)
    best = "best known" if results[0].ceiling == "best known" else "best"

    blocks = counted(len(first_sample.utility), "block")
    regret = html_notes([f"From here on: a sample of {blocks}."])
    regret += regret_section(samples, best, styles, built_in=bool(modes))
    sections = [Section("regret", "Regret", regret)]
    if not modes:
        return sections
    confusion = confusion_section(samples, best, modes)
    sections.append(Section("modes", f"Chosen mode against {best} mode", confusion))
    if not np.isnan(first_sample.pair_distance_m).all():
        sections.append(Section("map", "Modes over distance", map_section(samples, best, modes)))
    return sections


def html_page(title: str, details: Mapping[str, str], sections: Sequence[Section]) -> str:
    """Return a whole page: its title, a list of settings, and the sections."""
    return _PAGE.format(
        title=for_html(title),
        style=Path(__file__).with_name("report.css").read_text(encoding="utf-8"),
        details="".join(
            f"<dt>{for_html(key)}</dt><dd>{for_html(str(value))}</dd>"
            for key, value in details.items()
        ),
        sections="\n".join(
            f'<section id="{anchor}"><h2>{heading}</h2>{content}</section>'
            for anchor, heading, content in sections
        ),
        version=VERSION,
    )
