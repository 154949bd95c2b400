"""The report as one HTML page, which loads nothing and runs no script."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from importlib.metadata import version
from pathlib import Path

import numpy as np

from ...errors import counted
from ...evaluation.results import Evaluation
from .charts import Curve, Styles, policy_styles
from .curves import curves_section
from .modes import confusion_section, map_section
from .names import for_html
from .rates import outage_section, rates_section
from .regret import regret_section
from .table import scores_html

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


def report_page(
    title: str,
    results: Sequence[Evaluation],
    curves: Mapping[str, Curve],
    details: Mapping[str, str],
) -> str:
    """Return the page. A section for which there are no data is left out."""
    sections = [("scores", "Scores", scores_html(results))]
    styles = policy_styles(results, curves)
    if curves:
        sections.append(("curves", "Learning curves", curves_section(curves, styles)))
    sections.append(("rates", "Rates", rates_section(results, styles)))
    # Packets come with no minimums, and their ceiling bounds an episode but plays no block.
    if results[0].cue_mbps is None:
        sections.append(("outage", "Outage by link", outage_section(results, styles)))
        sections += _block_sections(results, styles)
    return html_page(title, details, sections)


def _block_sections(results: Sequence[Evaluation], styles: Styles) -> list[tuple[str, str, str]]:
    samples = [(result.policy, result.sample) for result in results if result.sample is not None]
    if not samples:
        return []
    best = "best known" if results[0].ceiling == "best known" else "best"
    first, names = samples[0][1], list(results[0].mode_shares)
    blocks = counted(len(first.utility), "block")
    extent = f'<p class="note">From here on: a sample of {blocks}.</p>'
    sections = [
        ("regret", "Regret", extent + regret_section(samples, best, styles)),
        ("modes", f"Chosen mode against {best} mode", confusion_section(samples, best, names)),
    ]
    if not np.isnan(first.pair_distance_m).all():
        sections.append(("map", "Modes over distance", map_section(samples, best, names)))
    return sections


def html_page(
    title: str, details: Mapping[str, str], sections: Sequence[tuple[str, str, str]]
) -> str:
    """Return a page of sections, each an anchor, a heading and its content as HTML."""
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
        version=version("d2d-gym"),
    )
