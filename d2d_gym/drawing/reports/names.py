"""Keep users' names plain text in each format, and build the pieces of HTML that hold them."""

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
    return "".join(char if char.isprintable() else escape_code(char) for char in name)


def shortened(name: str, longest: int) -> str:
    """Return a printable name, with its middle cut out if it has more than `longest` characters."""
    name = printable(name)
    if len(name) <= longest:
        return name
    half = longest // 2
    return f"{name[:half]}…{name[-half:]}"


def for_html(name: str) -> str:
    """Return a name for an element's text or a quoted attribute."""
    return html.escape(printable(name))


def for_csv(name: str) -> str:
    """Put an apostrophe before a name that a spreadsheet would run as a formula."""
    name = printable(name)
    return f"'{name}" if name.lstrip().startswith(("=", "+", "-", "@")) else name


def for_latex(name: str) -> str:
    """Return a name for a cell of a tabular."""
    escaped = "".join(_LATEX.get(char, char) for char in printable(name))
    # LaTeX would join hyphens into a dash. A run of three needs the second pass.
    return escaped.replace("--", "-{}-").replace("--", "-{}-")


def html_table(
    headings: Sequence[str], rows: Iterable[Sequence[str]], text_columns: int = 1
) -> str:
    """Return a table. Its first `text_columns` columns name the rows, and the rest are figures."""
    head = ""
    for column, heading in enumerate(headings):
        alignment = ' class="text"' if column < text_columns else ""
        head += f'<th scope="col"{alignment}>{for_html(heading)}</th>'
    body = ""
    for row in rows:
        names = "".join(f'<th scope="row">{for_html(name)}</th>' for name in row[:text_columns])
        figures = "".join(f"<td>{for_html(cell)}</td>" for cell in row[text_columns:])
        body += f"<tr>{names}{figures}</tr>"
    table = f"<table><thead><tr>{head}</tr></thead><tbody>{body}</tbody></table>"
    return f'<div class="wide">{table}</div>'


def html_notes(notes: Iterable[str]) -> str:
    """Return a paragraph of small print for each note."""
    return "".join(f'<p class="note">{for_html(note)}</p>' for note in notes)


def in_jupyter(content: str) -> str:
    """Wrap HTML for a notebook, so that text between dollar signs is not set as a formula."""
    style = "<style>.d2d-gym td { white-space: nowrap }</style>"
    return f'<div class="d2d-gym tex2jax_ignore mathjax_ignore">{style}{content}</div>'


def panels(captioned: Iterable[tuple[str, str]], halves: bool = False) -> str:
    """Return a grid of figures.

    Args:
        captioned: each figure's caption as text, and its content as HTML.
        halves: whether a figure takes half of the page's width, and not a third.
    """
    figures = "".join(
        f"<figure><figcaption>{for_html(caption)}</figcaption>{content}</figure>"
        for caption, content in captioned
    )
    classes = "panels halves" if halves else "panels"
    return f'<div class="{classes}">{figures}</div>'
