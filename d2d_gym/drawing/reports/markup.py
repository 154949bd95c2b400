"""HTML for tables and captioned panels. Every cell and caption is escaped here."""

from __future__ import annotations

from collections.abc import Iterable, Sequence

from .names import for_html


def html_table(headings: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    """Return a table whose first column names its rows."""
    head = "".join(f'<th scope="col">{for_html(heading)}</th>' for heading in headings)
    body = "".join(
        f'<tr><th scope="row">{for_html(name)}</th>'
        + "".join(f"<td>{for_html(cell)}</td>" for cell in cells)
        + "</tr>"
        for name, *cells in rows
    )
    table = f"<table><thead><tr>{head}</tr></thead><tbody>{body}</tbody></table>"
    return f'<div class="wide">{table}</div>'


def panels(captioned: Iterable[tuple[str, str]]) -> str:
    """Return a grid of figures, from their captions as text and their contents as HTML."""
    figures = "".join(
        f"<figure><figcaption>{for_html(caption)}</figcaption>{content}</figure>"
        for caption, content in captioned
    )
    return f'<div class="panels">{figures}</div>'
