"""Users' names in Matplotlib: never mathematics, never dropped, and in a font that has them."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

from .names import escape_code, printable


def shortened(label: str, longest: int) -> str:
    """Return a label with its middle cut out, if it is too long."""
    label, half = printable(label), longest // 2
    return label if len(label) <= longest else f"{label[:half]}…{label[-half:]}"


def add_legend(owner: Any, handles: Sequence[Any], labels: Sequence[str], **options: Any) -> Any:
    """A legend would drop a label that starts with an underscore, so labels are set afterwards."""
    legend = owner.legend(handles, ["name"] * len(labels), frameon=False, **options)
    for text, label in zip(legend.get_texts(), labels, strict=True):
        text.set_text(label)
    return legend


def legible(texts: Sequence[str]) -> tuple[Any, list[str]]:
    """Return settings whose fonts cover the texts, and the texts with the rest as escape codes."""
    from matplotlib.font_manager import fontManager, get_font

    missing, families = set("".join(texts)), ["DejaVu Sans"]
    for font in sorted(fontManager.ttflist, key=lambda font: font.name not in families):
        if not missing:
            break
        # Last Resort has a placeholder for every character.
        if (font.style, font.weight) != ("normal", 400) or font.name.startswith("Last Resort"):
            continue
        try:
            face = get_font(font.fname)
        except (OSError, RuntimeError):  # Removed or damaged since matplotlib listed it.
            continue
        if face.scalable and (found := {c for c in missing if face.get_char_index(ord(c))}):
            missing -= found
            families += [] if font.name in families else [font.name]
    settings = {"font.family": families, "text.parse_math": False, "text.usetex": False}
    return settings, ["".join(escape_code(c) if c in missing else c for c in t) for t in texts]
