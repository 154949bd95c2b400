"""The `d2d-gym` command. Results go to standard output, progress and errors to standard error."""

from __future__ import annotations

import argparse
import contextlib
import difflib
import errno
import importlib
import os
import sys
import warnings
from collections.abc import Iterator, Sequence
from importlib.metadata import version
from typing import Any, TextIO

# Each has a module of the same name in commands/.
COMMANDS = {
    "train": "train an agent, score it against the baselines and save a run folder",
    "compare": "score baselines and trained agents on the same channels",
    "study": "score policies over a grid of settings, and draw the curves",
    "solve": "allocate each block of a channel file with a baseline",
    "list": "show the environments, policies, algorithms and scenario presets",
    "reproduce": "draw the paper's figures",
    "record": "film a policy as a GIF or MP4",
    "sweep": "train algorithms x seeds x environments and report over seeds",
    "dataset": "record a policy as a Minari dataset",
}


def main(arguments: Sequence[str] | None = None) -> int:
    """Run a command.

    Args:
        arguments: the words after `d2d-gym`; by default the process's own.

    Returns:
        The exit status: 0 on success, 1 if a run of a sweep failed, 2 for bad input, 130 after
        Ctrl-C, and 141 if the reader of standard output went away.
    """
    words = list(sys.argv[1:] if arguments is None else arguments)
    args = _parse(words)
    # "module:name" may be in the working folder. That comes last, so that it hides no other module.
    if os.getcwd() not in sys.path:
        sys.path.append(os.getcwd())
    out = _SafeStream(sys.stdout)
    errors = _SafeStream(sys.stderr)
    with (
        contextlib.redirect_stdout(out),
        contextlib.redirect_stderr(errors),
        warnings.catch_warnings(),
    ):
        warnings.showwarning = lambda message, *_, **__: print(f"Warning: {message}", file=errors)
        try:
            status = _run(args)
        except KeyboardInterrupt as stop:
            print("Interrupted.", *getattr(stop, "__notes__", ()), file=errors)
            return 130
    if status:
        return status
    return 141 if out.broken else 0


def _run(args: argparse.Namespace) -> int | None:
    """Run the command, and turn an error that the user can mend into a message."""
    from d2d_gym import InputError

    try:
        status: int | None = args.run(args)
        sys.stdout.flush()
    except (InputError, ImportError, OSError) as error:
        notes = getattr(error, "__notes__", ())
        print(f"d2d-gym {args.command}: error: {error}", *notes, sep="\n", file=sys.stderr)
        return 2
    return status


class _SafeStream:
    """An output stream whose failures do not end the command.

    If its reader goes away, as after `| head`, the rest is discarded, and a run still saves its
    files. Characters that its encoding lacks are written as escape codes.
    """

    def __init__(self, stream: TextIO) -> None:
        self._stream = stream
        self.broken = False

    def __getattr__(self, name: str) -> Any:
        return getattr(self._stream, name)

    def write(self, text: str) -> int:
        with self._ignoring_broken_pipe():
            try:
                self._stream.write(text)
            except UnicodeEncodeError:
                self._stream.write(text.encode("ascii", "backslashreplace").decode())
        return len(text)

    def flush(self) -> None:
        with self._ignoring_broken_pipe():
            self._stream.flush()

    @contextlib.contextmanager
    def _ignoring_broken_pipe(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            if error.errno not in (errno.EPIPE, errno.EINVAL):  # Windows reports it as EINVAL.
                raise
            self.broken = True
            os.dup2(os.open(os.devnull, os.O_WRONLY), self._stream.fileno())


def _parse(words: list[str]) -> argparse.Namespace:
    parser = argparse.ArgumentParser(
        prog="d2d-gym", description="Device-to-device links, in a two-tier cell or on sub-bands."
    )
    parser.add_argument("--version", action="version", version=f"d2d-gym {version('d2d-gym')}")
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")
    for name, summary in COMMANDS.items():
        # No abbreviations: a later flag would break a script that used one.
        command = commands.add_parser(name, help=summary, description=summary, allow_abbrev=False)
        if words[:1] == [name]:  # Only the chosen command is imported.
            module = importlib.import_module(f".commands.{name}", __package__)
            module.add_arguments(command)
            command.set_defaults(run=module.run)
    if words and not words[0].startswith("-") and words[0] not in COMMANDS:
        parser.error(f"unknown command {words[0]!r}.{_suggestion(words[0], list(COMMANDS))}")
    args, unknown = parser.parse_known_args(words)
    if unknown:
        command = commands.choices[args.command]
        flags = list(command._option_string_actions)
        command.error(f"unknown argument {unknown[0]!r}.{_suggestion(unknown[0], flags)}")
    return args


def _suggestion(word: str, known: list[str]) -> str:
    nearest = difflib.get_close_matches(word, known, n=1)
    return f" Did you mean {nearest[0]!r}?" if nearest else ""
