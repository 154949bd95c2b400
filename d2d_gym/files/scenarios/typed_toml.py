"""Parse TOML as people type it.

A slip that can mean only one thing is corrected before `tomllib` sees the text: `True`, a word
without quotes, a key with spaces, `.5`. Any other is refused, with its line. No correction adds or
removes a line, so the numbers of the lines are those of the user's file.
"""

from __future__ import annotations

import re
import tomllib
from typing import Any

from ...errors import InputError
from ..text import plain

# TOML's four kinds of string: in double or single quotes, with three of them or one.
_STRING = r'''"""[\s\S]*?"""|\'\'\'[\s\S]*?\'\'\'|"(?:[^"\\\n]|\\.)*"|'[^'\n]*\''''
# A string, which is group 1, or a comment, or the fence of a code block that was copied whole.
_STRING_OR_COMMENT = re.compile(f"({_STRING})|#.*|(?m:^```\\w*$)")
# A key of several words, as in `Rician K dB = 3`.
_SPACED_KEY = re.compile(r"(?m)(?:^|(?<=[{,]))[ \t]*[A-Za-z][\w-]*(?:[ \t]+[\w-]+)+(?=[ \t]*=)")
# A value that is a word without quotes. The groups are the equals sign and the word.
_WORD_VALUE = re.compile(r"(?m)(=[ \t]*)([A-Za-z][\w.:-]*)(?=[ \t]*(?:$|[,}]))")
# A number. The groups are its sign, its whole part, its point and fraction, and its exponent.
_NUMBER = re.compile(r"(?<![\w.+-])([+-]?)[ \t]*(?=\.?\d)(\d*)(\.\d*)?([eE][+-]?\d+)?(?![\w.:-])")
# A value such as `0,5` or `1,400,000`.
_COMMA_IN_NUMBER = re.compile(r"=[ \t]*([+-]?[\d.]*\d(?:,\d+)+)")
# The same in a list that separates its items in another way, as in `[10,5, 60]` or `[10,5; 60]`.
_COMMA_IN_LIST = re.compile(r"=[ \t]*\[(?=[^\]]*(?:, +[\d+-]|;))[^\]]*?([+-]?\d+,\d+)")
# How tomllib ends a message. Group 1 is the line, unless the fault is at the end of the text.
_ERROR_POSITION = re.compile(r" \(at (?:line (\d+), column \d+|end of document)\)$")

# The words without quotes that are not text, and how TOML spells each.
_LITERALS = {
    **dict.fromkeys(("true", "yes", "on"), "true"),
    **dict.fromkeys(("false", "no", "off"), "false"),
    "inf": "inf",
    "nan": "nan",
}


def parse_toml(text: str) -> dict[str, Any]:
    """Return the table that the text holds, with its keys in lower case and with underscores."""
    corrected = _corrected(plain(text))
    _refuse_commas_in_numbers(corrected)
    try:
        table = tomllib.loads(corrected)
    except RecursionError:
        raise InputError("Its brackets are nested too deeply.") from None
    except ValueError as error:
        raise _syntax_error(str(error), text) from None
    return _with_plain_keys(table, text)


def key_lines(text: str, key: str) -> list[int]:
    """Return the numbers, from 1, of the lines that set a key, however they spell it.

    Args:
        text: a whole file.
        key: the key in lower case and with underscores, as `parse_toml` returns it.
    """
    spelling = r"[\s_-]+".join(map(re.escape, key.split("_")))
    setting = re.compile(rf"""(?:^|[{{,.\[])\s*["']?{spelling}["']?\s*[=.\]]""", re.IGNORECASE)
    numbers = []
    for number, line in enumerate(plain(text).split("\n"), 1):
        before_comment = line.partition("#")[0]
        if setting.search(before_comment):
            numbers.append(number)
    return numbers


def _corrected(text: str) -> str:
    """Correct the slips outside the strings, and drop comments and code fences."""
    # The parts alternate: code, then a string or None for a comment, then code again.
    parts = _STRING_OR_COMMENT.split(text)
    parts[0::2] = [_corrected_code(code) for code in parts[0::2]]
    return "".join(part or "" for part in parts)


def _corrected_code(code: str) -> str:
    """Correct the keys, numbers and words in a piece of text that has no string or comment."""
    code = _SPACED_KEY.sub(lambda key: "_".join(key[0].split()), code)
    code = _NUMBER.sub(_corrected_number, code)
    return _WORD_VALUE.sub(_corrected_word, code)


def _corrected_number(match: re.Match[str]) -> str:
    """Write `.5` as 0.5, `5.` as 5.0 and `- 5` as -5.

    Leading zeros are left for tomllib to refuse, since they may follow a thousands separator.
    """
    sign, whole, fraction, exponent = match.groups(default="")
    if not sign and whole and fraction != ".":
        return match[0]
    if not whole:
        whole = "0"
    if fraction == ".":
        fraction = ".0"
    return sign + whole + fraction + exponent


def _corrected_word(match: re.Match[str]) -> str:
    """Write a value that is a word without quotes as a boolean, inf, nan or else a string."""
    equals_sign, word = match.groups()
    return equals_sign + _LITERALS.get(word.lower(), f'"{word}"')


def _refuse_commas_in_numbers(text: str) -> None:
    """Refuse a comma between digits, which may mark decimals, thousands or a second number."""
    without_strings = _STRING_OR_COMMENT.sub(_empty_string, text)
    for number, line in enumerate(without_strings.split("\n"), 1):
        comma = _COMMA_IN_NUMBER.search(line) or _COMMA_IN_LIST.search(line)
        if comma:
            raise InputError(
                f"Line {number}: the comma in {comma[1]} is ambiguous. Write decimals with a point "
                "(0.5), thousands with no separator (1500), and two numbers as [10, 50]."
            )


def _empty_string(match: re.Match[str]) -> str:
    """Return an empty TOML string, followed by as many line ends as the matched one had."""
    return '""' + "\n" * match[0].count("\n")


def _syntax_error(message: str, text: str) -> InputError:
    """Reword tomllib's message, so that it quotes the user's line and says what to do."""
    position = _ERROR_POSITION.search(message)
    if position is None:
        return InputError(f"{message}.")
    lines = text.rstrip().split("\n")
    number = min(int(position[1]), len(lines)) if position[1] else len(lines)
    reason = message[: position.start()]
    advice = "Write key = value, with no unit after a number, and # before a comment."
    if "overwrite" in reason or "twice" in reason or "Duplicate" in reason:
        reason = "A key is set twice"
        advice = "Remove one."
    return InputError(f"Line {number}, {lines[number - 1].strip()[:80]!r}: {reason}. {advice}")


def _with_plain_keys(table: dict[str, Any], text: str) -> dict[str, Any]:
    """Put the keys at every depth in lower case, with underscores for spaces and hyphens."""
    result: dict[str, Any] = {}
    for typed_key, value in table.items():
        key = re.sub(r"[\s-]+", "_", typed_key.strip().lower())
        if key in result:
            lines = " and ".join(map(str, key_lines(text, key)))
            raise InputError(f"Lines {lines}: {key} is set twice. Remove one.")
        result[key] = _with_plain_keys(value, text) if isinstance(value, dict) else value
    return result
