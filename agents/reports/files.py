"""Write a comparison's files."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from pathlib import Path

from d2d_gym import Evaluation

from ..runs import Curve


def write_report(
    folder: Path,
    title: str,
    results: Sequence[Evaluation],
    curves: Mapping[str, Curve],
    details: Mapping[str, str],
) -> None:
    """Write report.html, results.csv, results.tex and, if there are curves, curve.png."""
