"""This checkout's waiting times against another's, as ratios within one run.

The two take turns, each in a process of its own with a cache that starts empty.
"""

import argparse
import contextlib
import io
import json
import os
import subprocess
import sys
import tarfile
import tempfile
import time
from pathlib import Path

from contenders import CELL_ROWS, MULTI, TWO_TIER
from figures import middle, span

ROOT = Path(__file__).resolve().parents[1]
PARTS = ("start", "scores", "steps")


class Checkout:
    """A process that runs `checkout.py` on the package in a folder."""

    def __init__(self, folder, cache):
        settings = {"PYTHONPATH": str(folder), "NUMBA_CACHE_DIR": tempfile.mkdtemp(dir=cache)}
        command = [
            sys.executable,
            Path(__file__).with_name("checkout.py"),
            folder,
            f"{time.time()}",
        ]
        pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
        self.process = subprocess.Popen(command, env=os.environ | settings, **pipes)

    def ask(self, *request):
        print(json.dumps(request), file=self.process.stdin, flush=True)
        if not (answer := self.process.stdout.readline()):
            sys.exit(f"A checkout failed at {request}.")
        return json.loads(answer)

    def close(self):
        self.process.communicate()


def folder_of(other, temporary):
    if Path(other, "d2d_gym").is_dir():
        return Path(other).resolve()
    found = subprocess.run(["git", "archive", other, "d2d_gym"], cwd=ROOT, stdout=subprocess.PIPE)
    if found.returncode:
        sys.exit(f"{other} is neither a folder that holds d2d_gym nor a git revision.")
    with tarfile.open(fileobj=io.BytesIO(found.stdout)) as archive:
        archive.extractall(temporary, filter="data")
    return Path(temporary)


def turns(sides, repeats, request):
    """Return each side's answers. They go first in turn."""
    answers = [], []
    for repeat in range(repeats):
        for side in (repeat % 2, 1 - repeat % 2):
            answers[side].append(request(sides[side], repeat))
    return answers


def print_row(name, unit, ours, theirs):
    ratios = [a / b if unit == "/s" else b / a for a, b in zip(ours, theirs, strict=True)]
    figures = (f"{middle(ours)}{unit}", f"{middle(theirs)}{unit}", middle(ratios), span(ratios))
    print(f"| {name} | {' | '.join(figures)} |", flush=True)


def print_starts(folders, start, args):
    """Return the two processes that started last."""
    running = {}

    def first_step(folder, _):
        running[folder] = start(folder)
        return running[folder].ask("first_step", TWO_TIER)

    print_row("first step, empty cache", " s", *turns(folders, args.starts, first_step))
    sides = [running[folder] for folder in folders]
    first = turns(sides, 1, lambda side, _: side.ask("score", TWO_TIER, 2, 0)[0])
    print_row("first score after that", " s", *first)
    return sides


def print_scores(sides, env_id, args):
    """Return a line on the ceilings. The first turn compiles, and each has episodes of its own."""

    def score(side, repeat):
        return side.ask("score", env_id, args.episodes if repeat else 1, repeat)

    seconds, ceilings = zip(
        *(zip(*answers[1:], strict=True) for answers in turns(sides, 1 + args.scores, score)),
        strict=True,
    )
    print_row(f'`evaluate("paper")`, `{env_id}`, {args.episodes} episodes', " s", *seconds)
    return f"On `{env_id}` the ceiling is {sum(ceilings[0]) / sum(ceilings[1]):.6f} of the other's."


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("other", help="a folder that holds d2d_gym, or a git revision")
    parser.add_argument("--only", nargs="+", choices=PARTS, default=PARTS)
    parser.add_argument("--starts", type=int, default=2, help="repeats of the first step")
    parser.add_argument("--scores", type=int, default=3, help="repeats of scoring")
    parser.add_argument("--steps", type=int, default=7, help="repeats of stepping and solving")
    parser.add_argument("--episodes", type=int, default=100)
    args = parser.parse_args()
    with tempfile.TemporaryDirectory() as temporary, contextlib.ExitStack() as stack:

        def start(folder):
            return stack.enter_context(contextlib.closing(Checkout(folder, temporary)))

        folders, notes = (ROOT, folder_of(args.other, temporary)), []
        for folder in folders:  # So that no first step pays for Python's bytecode.
            subprocess.run([sys.executable, "-m", "compileall", "-q", folder / "d2d_gym"])
        print(f"| what | now | {args.other} | times faster | range |\n|---|--:|--:|--:|--:|")
        starts = "start" in args.only
        sides = print_starts(folders, start, args) if starts else list(map(start, folders))
        if "scores" in args.only:
            notes = [print_scores(sides, env_id, args) for env_id in ("D2D/Energy-v0", MULTI)]
        for name in CELL_ROWS if "steps" in args.only else ():
            rates = turns(sides, args.steps, lambda side, _, name=name: side.ask("rate", name))
            print_row(name, "/s", *rates)
        print("", *notes, sep="\n")


if __name__ == "__main__":
    main()
