"""Find installed fonts for users' names, so that no character in a PDF or PNG is an empty box."""

from __future__ import annotations

from matplotlib.font_manager import fontManager, get_font

from .names import escape_code, printable

_DEFAULT_FAMILY = "DejaVu Sans"


class Fonts:
    """Collects the font families that some texts need.

    Attributes:
        families: for Matplotlib's "font.family", which takes each character from the first family
            that has it.
    """

    def __init__(self) -> None:
        self.families = [_DEFAULT_FAMILY]

    def legible(self, text: str) -> str:
        """Add the families that a text needs. Return it with escape codes for what no font has."""
        text = printable(text)
        missing = set(text)
        chosen_first = sorted(fontManager.ttflist, key=lambda font: font.name not in self.families)
        for font in chosen_first:
            if not missing:
                break
            regular = font.style == "normal" and font.weight == 400
            # The Last Resort font has only a placeholder for every character.
            if not regular or font.name.startswith("Last Resort"):
                continue
            found = _characters_in_font(missing, font.fname)
            missing -= found
            if found and font.name not in self.families:
                self.families.append(font.name)
        return "".join(escape_code(char) if char in missing else char for char in text)


def _characters_in_font(characters: set[str], path: str) -> set[str]:
    try:
        face = get_font(path)
    except (OSError, RuntimeError):  # The file was removed or damaged after Matplotlib listed it.
        return set()
    if not face.scalable:
        return set()
    return {char for char in characters if face.get_char_index(ord(char))}
