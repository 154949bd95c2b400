"""Lay out a table of text for a terminal, as HTML or as LaTeX."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

from .cells import MISSING
from .columns import Column
from .names import for_latex, html_notes, html_table, printable


@dataclass(frozen=True)
class Table:
    """A table of text.

    Attributes:
        names: the first columns, which say what each row is. They are aligned to the left.
        figures: the other columns. One whose cells are all missing is left out.
        notes: the sentences under the table.
    """

    names: Sequence[Column]
    figures: Sequence[Column]
    notes: Sequence[str] = ()

    def rows(self) -> list[list[str]]:
        """Return the headings, and then the cells of each row."""
        filled = [
            column
            for column in self.figures
            if column.always_shown or set(column.cells) != {MISSING}
        ]
        columns = [[column.heading, *column.cells] for column in [*self.names, *filled]]
        return [list(row) for row in zip(*columns, strict=True)]

    def text(self) -> str:
        """Return the table and its notes for a terminal."""
        table = aligned(self.rows(), len(self.names))
        return "\n".join([table, "", *map(printable, self.notes)])

    def html(self) -> str:
        """Return the table and its notes as HTML."""
        headings, *body = self.rows()
        return html_table(headings, body, len(self.names)) + html_notes(self.notes)

    def latex(self) -> str:
        """Return a tabular that needs no package, after a comment that holds the notes."""
        rows = self.rows()
        alignment = ("l" * len(self.names)).ljust(len(rows[0]), "r")
        headings, *body = (" & ".join(map(for_latex, row)) + r" \\" for row in rows)
        lines = [
            f"% {printable(' '.join(self.notes))}",
            rf"\begin{{tabular}}{{{alignment}}}",
            r"\hline",
            headings,
            r"\hline",
            *body,
            r"\hline",
            r"\end{tabular}",
        ]
        return "\n".join(lines) + "\n"


def aligned(rows: Sequence[Sequence[str]], text_columns: int = 1) -> str:
    """Pad cells into columns for a terminal. Control characters are shown as escape codes.

    Args:
        rows: the cells of each row, the headings included.
        text_columns: how many of the first columns are aligned to the left.

    Returns:
        A line for each row, with no line break after the last.
    """
    rows = [[printable(cell) for cell in row] for row in rows]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    lines = []
    for row in rows:
        padded = [
            cell.ljust(widths[column]) if column < text_columns else cell.rjust(widths[column])
            for column, cell in enumerate(row)
        ]
        lines.append("  ".join(padded).rstrip())
    return "\n".join(lines)
