"""Users' names as plain text in each format, and the HTML tables and panels that hold them."""

from __future__ import annotations

import html
from collections.abc import Iterable, Sequence

_LATEX = {character: f"\\{character}" for character in "&%$#_{}"} | {
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    # At the start of a row, these would be read as options of the line break before it.
    "[": "{[}",
    "]": "{]}",
    "*": "{*}",
}


def escape_code(character: str) -> str:
    r"""Return a character as Python writes it in ASCII, such as \n or \u5b9f."""
    return ascii(character)[1:-1]


def printable(name: str) -> str:
    """Spell out control characters, and the bytes of a file name that is not UTF-8."""
    return "".join(c if c.isprintable() else escape_code(c) for c in name)


def for_html(name: str) -> str:
    """Return a name for an element's text or a quoted attribute."""
    return html.escape(printable(name))


def for_csv(name: str) -> str:
    """Put an apostrophe before a name that a spreadsheet would run as a formula."""
    name = printable(name)
    return f"'{name}" if name.lstrip().startswith(("=", "+", "-", "@")) else name


def for_latex(name: str) -> str:
    """Return a name for a cell of a tabular."""
    escaped = "".join(_LATEX.get(c, c) for c in printable(name))
    return escaped.replace("--", "-{}-").replace("--", "-{}-")  # Twice, for runs of three.


def html_table(
    headings: Sequence[str], rows: Iterable[Sequence[str]], text_columns: int = 1
) -> str:
    """Return a table whose first columns name its rows."""
    kinds = [' class="text"' * (i < text_columns) for i in range(len(headings))]
    head = "".join(
        f'<th scope="col"{kind}>{for_html(heading)}</th>'
        for heading, kind in zip(headings, kinds, strict=True)
    )
    body = "".join(
        "<tr>"
        + "".join(f'<th scope="row">{for_html(name)}</th>' for name in row[:text_columns])
        + "".join(f"<td>{for_html(cell)}</td>" for cell in row[text_columns:])
        + "</tr>"
        for row in rows
    )
    table = f"<table><thead><tr>{head}</tr></thead><tbody>{body}</tbody></table>"
    return f'<div class="wide">{table}</div>'


def html_notes(notes: Iterable[str]) -> str:
    """Return a paragraph of small print for each note."""
    return "".join(f'<p class="note">{for_html(note)}</p>' for note in notes)


def in_jupyter(content: str) -> str:
    """Return HTML for a notebook, which would set what lies between dollar signs as a formula."""
    style = "<style>.d2d-gym td { white-space: nowrap }</style>"
    return f'<div class="d2d-gym tex2jax_ignore mathjax_ignore">{style}{content}</div>'


def panels(captioned: Iterable[tuple[str, str]], halves: bool = False) -> str:
    """Return a grid of figures, from their captions as text and their contents as HTML."""
    figures = "".join(
        f"<figure><figcaption>{for_html(caption)}</figcaption>{content}</figure>"
        for caption, content in captioned
    )
    return f'<div class="panels{" halves" * halves}">{figures}</div>'
