"""The report as one HTML page, which loads nothing and runs no script."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from importlib.metadata import version
from pathlib import Path

from ...errors import counted
from ...evaluation.results import Evaluation
from .charts import Curve, policy_styles
from .curves import curves_section
from .modes import confusion_section, map_section
from .names import for_html, html_table
from .regret import regret_section
from .table import cells, footnotes, headings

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


def html_page(
    title: str,
    results: Sequence[Evaluation],
    curves: Mapping[str, Curve],
    details: Mapping[str, str],
) -> str:
    """Return the page. A section for which there are no data is left out."""
    sections = [("scores", "Scores", _scores_section(results))]
    styles = policy_styles(results, curves)
    if curves:
        sections.append(("curves", "Learning curves", curves_section(curves, styles)))
    samples = [(result.policy, result.sample) for result in results if result.sample is not None]
    if samples:
        best = "best known" if results[0].ceiling == "best known" else "best"
        blocks, names = len(samples[0][1].utility), list(results[0].mode_shares)
        extent = f'<p class="note">From here on: a sample of {counted(blocks, "block")}.</p>'
        sections += [
            ("regret", "Regret", extent + regret_section(samples, best, styles)),
            ("modes", f"Chosen mode against {best} mode", confusion_section(samples, best, names)),
            ("map", "Modes over distance", map_section(samples, best, names)),
        ]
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


def _scores_section(results: Sequence[Evaluation]) -> str:
    first, *others = footnotes(results)
    first += " The QoS rate is over the servable blocks. Intervals resample whole episodes."
    notes = "".join(f'<p class="note">{for_html(note)}</p>' for note in (first, *others))
    return html_table(headings(results[0]), map(cells, results)) + notes
