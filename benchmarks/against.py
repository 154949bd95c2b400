"""Time this checkout against another one: starts, scores and steps, as ratios within one run.

    python benchmarks/against.py 15b4e03
    python benchmarks/against.py 15b4e03 --only steps --rows V2X Traffic
    python benchmarks/against.py 15b4e03 --only tables --rows Underlay

Each checkout runs in a process of its own, with a cache of kernels that starts empty. The two take
turns, so a change in the machine's load affects both alike. A ratio above 1 means that this
checkout is the faster one. With BENCH_CLOCK=process_time, the times are the processor's.
"""

import argparse
import io
import json
import os
import subprocess
import sys
import tarfile
import tempfile
import time
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from pathlib import Path

from contenders import CELL_ROWS, EVERY_NETWORK_ROWS, MULTI_PAIR, TWO_TIER, UNDERLAY
from figures import median_text, range_text

ROOT = Path(__file__).resolve().parents[1]
USUAL_PARTS = ("start", "scores", "steps")
PARTS = (*USUAL_PARTS, "tables")  # The tables take minutes, so they are timed only on request.

# Each is an ID, the baseline to score on it, and the number of episodes.
CELL_SCORES = [(TWO_TIER, "paper", 200), ("D2D/Energy-v0", "paper", 20), (MULTI_PAIR, "paper", 10)]
NETWORK_SCORES = [
    (UNDERLAY, "matching", 3),
    ("D2D/Dense-v0", "fplinq", 20),
    ("D2D/ManyCells-v0", "fp", 3),
    ("D2D/V2X-v0", "max-weight", 200),
    ("D2D/Traffic-v0", "max-weight", 50),
]


class Checkout:
    """The package in one folder, and a process that runs `checkout.py` on it."""

    def __init__(self, folder, temporary):
        self.folder = folder
        self.temporary = temporary
        self.cache = tempfile.mkdtemp(dir=temporary)
        self.process = None
        # No start should pay for compiling Python's bytecode.
        subprocess.run([sys.executable, "-m", "compileall", "-q", folder / "d2d_gym"])

    def empty_cache(self):
        """Stop the process, and give the next one an empty cache of kernels."""
        self.stop()
        self.cache = tempfile.mkdtemp(dir=self.temporary)

    def ask(self, function, *arguments):
        """Call a function of `checkout.py` in the process. Start the process if it is not there."""
        if self.process is None:
            self._start()
        print(json.dumps([function, *arguments]), file=self.process.stdin, flush=True)
        answer = self.process.stdout.readline()
        if not answer:
            sys.exit(f"The checkout in {self.folder} failed at {function}{arguments}.")
        return json.loads(answer)

    def stop(self):
        if self.process is not None:
            self.process.communicate()
            self.process = None

    def _start(self):
        script = Path(__file__).with_name("checkout.py")
        self.process = subprocess.Popen(
            [sys.executable, script, self.folder, str(time.time())],
            env=os.environ | {"PYTHONPATH": str(self.folder), "NUMBA_CACHE_DIR": self.cache},
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            text=True,
        )


@dataclass
class Row:
    """A row of the table.

    Attributes:
        name: what is timed.
        part: which of `PARTS` it belongs to.
        measure: `measure(checkout, repeat)` returns the seconds, or for steps the rate per second.
        repeats: how often each checkout measures it.
    """

    name: str
    part: str
    measure: Callable[[Checkout, int], float]
    repeats: int


def cold_start(env_id, checkout, repeat):
    """Return the seconds from launching Python to the end of a first step, compiling included."""
    checkout.empty_cache()
    return checkout.ask("first_step", env_id)


def warm_start(env_id, checkout, repeat):
    """Return the seconds of such a start when the kernels are in the cache."""
    if repeat == 0:
        checkout.ask("first_step", env_id)  # This fills the cache, if no earlier row has.
    checkout.stop()
    return checkout.ask("first_step", env_id)


def first_score(env_id, policy, checkout, repeat):
    """Return the seconds of a first short score after a cold start. Most are spent compiling."""
    cold_start(env_id, checkout, repeat)
    return checkout.ask("score", env_id, policy, 2, 0)["seconds"]


def score(env_id, policy, episodes, ceilings, checkout, repeat):
    """Return the seconds of a score. Add the ceiling's mean utility to `ceilings`."""
    if repeat == 0:
        checkout.ask("score", env_id, policy, 1, 0)  # This compiles the kernels, and tunes.
    # Each repeat has episodes of its own, so that none can reuse an earlier ceiling.
    result = checkout.ask("score", env_id, policy, episodes, 1 + repeat)
    ceilings.setdefault(env_id, {}).setdefault(checkout, []).append(result["ceiling"])
    return result["seconds"]


def table(env_id, episodes, checkout, repeat):
    """Return the seconds of a `compare` of the checkout's own default baselines."""
    if repeat == 0:
        checkout.ask("table", env_id, 1, 0)
    return checkout.ask("table", env_id, episodes, 1 + repeat)


def step_rate(name, checkout, repeat):
    """Return the rate per second of one of the rows in `contenders`."""
    return checkout.ask("rate", name)


def family_rows(scores, step_names, args, ceilings):
    """Return the rows of the cell, or of the networks. Starts are timed on the first ID."""
    env_id, policy, _ = scores[0]
    rows = [
        Row(
            f"first step, empty cache, `{env_id}`",
            "start",
            partial(cold_start, env_id),
            args.starts,
        ),
        Row(
            f"first score after that, `{env_id}`", "start", partial(first_score, env_id, policy), 1
        ),
        Row(
            f"first step, full cache, `{env_id}`", "start", partial(warm_start, env_id), args.starts
        ),
    ]
    for env_id, policy, default_episodes in scores:
        episodes = args.episodes or default_episodes
        name = f'`evaluate("{policy}")`, `{env_id}`, {episodes} episodes'
        measure = partial(score, env_id, policy, episodes, ceilings)
        rows.append(Row(name, "scores", measure, args.scores))
    for env_id, _, _ in scores:
        measure = partial(table, env_id, args.episodes)
        rows.append(Row(f"default `compare`, `{env_id}`", "tables", measure, args.scores))
    for name in step_names:
        rows.append(Row(name, "steps", partial(step_rate, name), args.steps))
    return rows


def chosen_rows(args, ceilings):
    """Return the rows that the command line asks for."""
    rows = []
    if "cell" in args.of:
        rows += family_rows(CELL_SCORES, CELL_ROWS, args, ceilings)
    if "networks" in args.of:
        rows += family_rows(NETWORK_SCORES, EVERY_NETWORK_ROWS, args, ceilings)
    rows = [row for row in rows if row.part in args.only]
    if not args.rows:
        return rows
    for text in args.rows:
        if not any(text.lower() in row.name.lower() for row in rows):
            sys.exit(f"No row's name contains {text!r}. --list shows the names.")
    return [row for row in rows if any(text.lower() in row.name.lower() for text in args.rows)]


def print_row(row, ours, theirs):
    """Measure a row in both checkouts, which go first in turn, and print it."""
    measured = {ours: [], theirs: []}
    for repeat in range(row.repeats):
        for checkout in (ours, theirs) if repeat % 2 == 0 else (theirs, ours):
            measured[checkout].append(row.measure(checkout, repeat))

    pairs = zip(measured[ours], measured[theirs], strict=True)
    if row.part == "steps":
        unit = "/s"
        ratios = [our_rate / their_rate for our_rate, their_rate in pairs]
    else:
        unit = " s"
        ratios = [their_seconds / our_seconds for our_seconds, their_seconds in pairs]
    cells = [
        row.name,
        median_text(measured[ours]) + unit,
        median_text(measured[theirs]) + unit,
        median_text(ratios),
        range_text(ratios),
    ]
    print(f"| {' | '.join(cells)} |", flush=True)


def folder_of(other, temporary):
    """Return a folder that holds the other checkout's package. Extract a git revision to get it."""
    if Path(other, "d2d_gym").is_dir():
        return Path(other).resolve()
    found = subprocess.run(["git", "archive", other, "d2d_gym"], cwd=ROOT, stdout=subprocess.PIPE)
    if found.returncode:
        sys.exit(f"{other} is neither a folder that holds d2d_gym nor a git revision.")
    with tarfile.open(fileobj=io.BytesIO(found.stdout)) as archive:
        archive.extractall(temporary, filter="data")
    return Path(temporary)


def positive(text):
    if int(text) < 1:
        raise argparse.ArgumentTypeError(f"must be at least 1, not {text}")
    return int(text)


def parse_arguments():
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    families = ("cell", "networks")
    parser.add_argument("other", help="a folder that holds d2d_gym, or a git revision")
    parser.add_argument(
        "--only", nargs="+", choices=PARTS, default=USUAL_PARTS, help="what to time"
    )
    parser.add_argument(
        "--of",
        nargs="+",
        choices=families,
        default=families,
        help="which environments to time; a revision without networks needs --of cell",
    )
    parser.add_argument(
        "--rows", nargs="+", metavar="TEXT", help="only the rows whose names contain one of these"
    )
    parser.add_argument("--list", action="store_true", help="print the rows' names, and stop")
    parser.add_argument("--starts", type=positive, default=2, help="repeats of a first step")
    parser.add_argument("--scores", type=positive, default=3, help="repeats of a score")
    parser.add_argument("--steps", type=positive, default=7, help="repeats of stepping and solving")
    parser.add_argument("--episodes", type=positive, help="episodes of every score")
    return parser.parse_args()


def main():
    args = parse_arguments()
    ceilings = {}  # For each ID and checkout, the ceiling's mean utility in each repeat.
    rows = chosen_rows(args, ceilings)
    if args.list:
        print(*(row.name for row in rows), sep="\n")
        return

    with tempfile.TemporaryDirectory() as temporary:
        theirs = Checkout(folder_of(args.other, temporary), temporary)
        ours = Checkout(ROOT, temporary)
        print(f"| what | now | {args.other} | times faster | range |\n|---|--:|--:|--:|--:|")
        try:
            for row in rows:
                print_row(row, ours, theirs)
        finally:
            ours.stop()
            theirs.stop()

    # A score must not get faster by way of a weaker ceiling.
    print()
    for env_id, utilities in ceilings.items():
        ratio = sum(utilities[ours]) / sum(utilities[theirs])
        print(f"On `{env_id}` the ceiling is {ratio:.6f} of the other's.")


if __name__ == "__main__":
    main()
