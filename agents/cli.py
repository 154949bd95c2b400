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
    """Run a command and return its exit status: 2 for bad input, 130 after Ctrl-C."""
    words = list(sys.argv[1:] if arguments is None else arguments)
    args = _parse(words)
    if os.getcwd() not in sys.path:  # For "module:name". Last, so that it shadows nothing.
        sys.path.append(os.getcwd())
    out, errors = _Outlet(sys.stdout), _Outlet(sys.stderr)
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
    return status or (141 if out.broken else 0)


def _run(args: argparse.Namespace) -> int | None:
    from d2d_gym import InputError

    try:
        status: int | None = args.run(args)
        sys.stdout.flush()
    except (InputError, ImportError, OSError) as error:
        notes = getattr(error, "__notes__", ())
        print(f"d2d-gym {args.command}: error: {error}", *notes, sep="\n", file=sys.stderr)
        return 2
    return status


class _Outlet:
    """A stream that outlives its reader, so that `| head` does not end a run that is saving files.

    What its encoding lacks is written as escape codes.
    """

    def __init__(self, stream: TextIO) -> None:
        self._stream, self.broken = stream, False

    def __getattr__(self, name: str) -> Any:
        return getattr(self._stream, name)

    def write(self, text: str) -> int:
        with self._surviving():
            try:
                self._stream.write(text)
            except UnicodeEncodeError:
                self._stream.write(text.encode("ascii", "backslashreplace").decode())
        return len(text)

    def flush(self) -> None:
        with self._surviving():
            self._stream.flush()

    @contextlib.contextmanager
    def _surviving(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            if error.errno not in (errno.EPIPE, errno.EINVAL):  # The second is Windows's word.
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
        if words[:1] == [name]:
            module = importlib.import_module(f".commands.{name}", __package__)
            module.add_arguments(command)
            command.set_defaults(run=module.run)
    if words and not words[0].startswith("-") and words[0] not in COMMANDS:
        parser.error(f"unknown command {words[0]!r}.{_hint(words[0], list(COMMANDS))}")
    args, extra = parser.parse_known_args(words)
    if extra:
        command = commands.choices[args.command]
        flags = list(command._option_string_actions)
        command.error(f"unknown argument {extra[0]!r}.{_hint(extra[0], flags)}")
    return args


def _hint(word: str, known: list[str]) -> str:
    nearest = difflib.get_close_matches(word, known, n=1)
    return f" Did you mean {nearest[0]!r}?" if nearest else ""
