"""The results table, as cells of text and for a terminal."""

from __future__ import annotations

from collections.abc import Sequence

from d2d_gym import Evaluation

HEADINGS = (
    "policy",
    "score",
    "95% interval",
    "vs paper",
    "QoS rate",
    "cellular",
    "reuse",
    "dedicated",
)


def cells(result: Evaluation) -> list[str]:
    """Return one row, under `HEADINGS`."""
    return [
        result.policy,
        f"{result.score:.3f}",
        interval_text(result.score_interval),
        "-" if result.vs_paper is None else f"{result.vs_paper:.3f}",
        f"{result.qos_rate:.3f}",
        *(f"{share:.1%}" for share in result.mode_shares.values()),
    ]


def interval_text(interval: Sequence[float] | None) -> str:
    """Return a score's interval as a cell."""
    return "-" if interval is None else f"[{interval[0]:.3f}, {interval[1]:.3f}]"


def footnote(result: Evaluation) -> str:
    """Return the sentence that says what the scores are."""
    ceiling = {
        "optimal": "the optimum's",
        "upper bound": "that of an upper bound, which knows the true episode in advance",
        "best known": "that of the best known allocation, which is not certified",
    }[result.ceiling]
    served = "are known to be servable" if result.ceiling == "best known" else "can be served"
    return (
        f"Score: total utility over {ceiling}; {result.episodes:,} episode(s), in which "
        f"{result.servable:.1%} of the blocks {served}."
    )


def aligned(rows: Sequence[Sequence[str]], text_columns: int = 1) -> str:
    """Return rows in columns. Control characters in users' names are shown, not sent."""
    rows = [[c if c.isprintable() else ascii(c)[1:-1] for c in row] for row in rows]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return "\n".join(
        "  ".join(
            cell.ljust(width) if i < text_columns else cell.rjust(width)
            for i, (cell, width) in enumerate(zip(row, widths, strict=True))
        ).rstrip()
        for row in rows
    )


def format_table(results: Sequence[Evaluation]) -> str:
    """Return the table for a terminal, with its footnote."""
    return f"{aligned([HEADINGS, *map(cells, results)])}\n\n{footnote(results[0])}"
