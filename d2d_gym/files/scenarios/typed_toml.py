"""TOML as people type it. A slip with one meaning is mended; any other is named by its line."""

from __future__ import annotations

import re
import tomllib
from typing import Any

from ...errors import InputError
from ..text import plain

_STRING = r'''"""[\s\S]*?"""|\'\'\'[\s\S]*?\'\'\'|"(?:[^"\\\n]|\\.)*"|'[^'\n]*\''''
_STRING_OR_COMMENT = re.compile(f"({_STRING})|#.*|(?m:^```\\w*$)")
_SPACED_KEY = re.compile(r"(?m)(?:^|(?<=[{,]))[ \t]*[A-Za-z][\w-]*(?:[ \t]+[\w-]+)+(?=[ \t]*=)")
_WORD_VALUE = re.compile(r"(?m)(=[ \t]*)([A-Za-z][\w.:-]*)(?=[ \t]*(?:$|[,}]))")
_NUMBER = re.compile(r"(?<![\w.+-])([+-]?)[ \t]*(?=\.?\d)(\d*)(\.\d*)?([eE][+-]?\d+)?(?![\w.:-])")
_COMMA_IN_NUMBER = re.compile(r"=[ \t]*([+-]?[\d.]*\d(?:,\d+)+)")
_COMMA_IN_LIST = re.compile(r"=[ \t]*\[(?=[^\]]*(?:, +[\d+-]|;))[^\]]*?([+-]?\d+,\d+)")
_WORDS = dict.fromkeys(("true", "yes", "on"), "true") | dict.fromkeys(
    ("false", "no", "off"), "false"
)


def parse_toml(text: str) -> dict[str, Any]:
    """Return the table that the text holds, with its keys in lower case and underscores."""
    mended = _mended(plain(text))
    for number, line in enumerate(_STRING_OR_COMMENT.sub(_blanked, mended).split("\n"), 1):
        if comma := _COMMA_IN_NUMBER.search(line) or _COMMA_IN_LIST.search(line):
            raise InputError(
                f"Line {number}: the comma in {comma[1]} is ambiguous. Write decimals with a point "
                "(0.5), thousands with no separator (1500), and two numbers as [10, 50]."
            )
    try:
        table = tomllib.loads(mended)
    except RecursionError:
        raise InputError("Its brackets are nested too deeply.") from None
    except ValueError as error:
        raise _syntax_error(str(error), text) from None
    return _with_plain_keys(table, text)


def key_lines(text: str, key: str) -> list[int]:
    """Return the numbers of the lines that set a key, however they spell it."""
    spelling = r"[\s_-]+".join(map(re.escape, key.split("_")))
    setting = re.compile(rf"""(?:^|[{{,.\[])\s*["']?{spelling}["']?\s*[=.\]]""", re.IGNORECASE)
    lines = plain(text).split("\n")
    return [i for i, line in enumerate(lines, 1) if setting.search(line.partition("#")[0])]


def _mended(text: str) -> str:
    """Mend what lies between the strings, and drop comments and code fences."""
    parts = _STRING_OR_COMMENT.split(text)
    parts[0::2] = map(_mended_code, parts[0::2])
    return "".join(part or "" for part in parts)


def _mended_code(code: str) -> str:
    code = _SPACED_KEY.sub(lambda key: "_".join(key[0].split()), code)
    code = _NUMBER.sub(_number, code)
    return _WORD_VALUE.sub(_word, code)


def _number(match: re.Match[str]) -> str:
    """Complete .5, 5. and - 5. Leading zeros stay an error: they may follow a thousands comma."""
    sign, whole, fraction, exponent = match.groups(default="")
    if not sign and whole and fraction != ".":
        return match[0]
    return f"{sign}{whole or 0}{'.0' if fraction == '.' else fraction}{exponent}"


def _word(match: re.Match[str]) -> str:
    word = match[2].lower()
    return match[1] + (word if word in ("inf", "nan") else _WORDS.get(word, f'"{match[2]}"'))


def _blanked(match: re.Match[str]) -> str:
    return '""' + "\n" * match[0].count("\n")


def _syntax_error(message: str, text: str) -> InputError:
    lines = text.rstrip().split("\n")
    place = re.search(r" \(at (?:line (\d+), column \d+|end of document)\)$", message)
    if place is None:
        return InputError(f"{message}.")
    number, reason = min(int(place[1] or len(lines)), len(lines)), message[: place.start()]
    advice = "Write key = value, with no unit after a number, and # before a comment."
    if "overwrite" in reason or "twice" in reason or "Duplicate" in reason:
        reason, advice = "A key is set twice", "Remove one."
    return InputError(f"Line {number}, {lines[number - 1].strip()[:80]!r}: {reason}. {advice}")


def _with_plain_keys(table: dict[str, Any], text: str) -> dict[str, Any]:
    result: dict[str, Any] = {}
    for typed, value in table.items():
        key = re.sub(r"[\s-]+", "_", typed.strip().lower())
        if key in result:
            lines = " and ".join(map(str, key_lines(text, key)))
            raise InputError(f"Lines {lines}: {key} is set twice. Remove one.")
        result[key] = _with_plain_keys(value, text) if isinstance(value, dict) else value
    return result
