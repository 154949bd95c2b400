"""`d2d-gym compare`: score baselines and trained agents on the same channels."""

from __future__ import annotations

import argparse
import json
import sys
from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING

from .options import POLICY_HELP, add_count, add_env_options, add_episodes_option, chosen_env

if TYPE_CHECKING:
    from d2d_gym import Evaluation


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the command's flags."""
    add_scoring_options(parser, "the HTML, CSV and LaTeX report")
    add_env_options(parser)


def add_scoring_options(parser: argparse.ArgumentParser, output_files: str) -> None:
    """Add the flags that `study` has too. The help of --out lists `output_files`."""
    parser.add_argument(
        "--policy",
        action="extend",
        nargs="+",
        default=[],
        metavar="P",
        help=f"{POLICY_HELP}; a sweep's folder stands for its runs; repeatable "
        "(default: the main baselines)",
    )
    add_episodes_option(parser)
    add_count(parser, "--seed", 0, "which evaluation episodes")
    parser.add_argument("--json", action="store_true", help="print JSON in place of the table")
    parser.add_argument("--out", metavar="DIR", help=f"a new folder for {output_files}")


def run(args: argparse.Namespace) -> None:
    """Score the policies, and print the table."""
    from d2d_gym import compare
    from d2d_gym.evaluation import SAMPLE_BLOCKS
    from d2d_gym.files.channels.trace_file import TraceFile

    from .policies import find_policies

    found = find_policies(args)
    runs = {entry.name: run for entry, run in found if run is not None}
    title, env_id, keywords = chosen_env(args, runs.values())
    scored_on = TraceFile.of(keywords.get("trace"))
    for name, trained_run in runs.items():
        trained_on = TraceFile.of(trained_run.record["env"]["keywords"].get("trace"))
        if trained_on and scored_on and trained_on.has_same_gains(scored_on):
            print(f"Warning: {name} was trained on most of this trace.", file=sys.stderr)

    entries = [entry for entry, _ in found] or None
    results: list[Evaluation] = []
    try:
        results = compare(
            entries,
            env_id,
            episodes=args.episodes,
            seed=args.seed,
            # The sentences on where a learner loses are drawn from a sample.
            sample_blocks=0 if args.json and args.out is None else SAMPLE_BLOCKS,
            progress=True,
            ceiling=args.ceiling,
            out=args.out,
            title=title,
            **keywords,
        )
        if args.out is not None:
            print(f"Saved {Path(args.out) / 'report.html'}", file=sys.stderr)
    except BaseException as error:
        results = getattr(error, "results", [])  # They are there if only the report has failed.
        raise
    finally:
        if results and args.json:
            print(json.dumps([result.to_dict() for result in results], indent=2))
        elif results:
            print_results(results)


def print_results(results: Iterable[Evaluation]) -> None:
    """Print a few sentences on each learner, if there is any, and then the table."""
    from d2d_gym.evaluation.results import Results

    table = Results(results)
    summary = table.summary()
    print(f"{summary}\n\n{table}" if summary else table)
