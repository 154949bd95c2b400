"""`d2d-gym compare`."""

from __future__ import annotations

import argparse
import json
import sys
from pathlib import Path

from .options import POLICY_HELP, add_count, add_env_options, add_episodes_option, chosen_env


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the command's flags."""
    add_scoring_options(parser, "the HTML, CSV and LaTeX report")
    add_env_options(parser)


def add_scoring_options(parser: argparse.ArgumentParser, written: str) -> None:
    """Add the flags that `study` has too."""
    parser.add_argument(
        "--policy",
        action="extend",
        nargs="+",
        default=[],
        metavar="P",
        help=f"{POLICY_HELP}; repeatable (default: the main baselines)",
    )
    add_episodes_option(parser)
    add_count(parser, "--seed", 0, "which evaluation episodes")
    parser.add_argument("--json", action="store_true", help="print JSON in place of the table")
    parser.add_argument("--out", metavar="DIR", help=f"a new folder for {written}")


def run(args: argparse.Namespace) -> None:
    """Score the policies, and print the table."""
    from d2d_gym.drawing import format_table, write_report
    from d2d_gym.evaluation import SAMPLE_BLOCKS, Contest, make_entry
    from d2d_gym.files import claim_folder
    from d2d_gym.seeds import evaluation_seed

    from .policies import find_policy

    found = [find_policy(text, args) for text in args.policy]
    runs = {entry.name: run for entry, run in found if run is not None}
    title, env_id, keywords = chosen_env(args, *runs.values())
    out = None if args.out is None else claim_folder(Path(args.out), create=False)
    contest = Contest(env_id, keywords)
    curves = {name: run.curve() for name, run in runs.items() if not name.endswith("+shield")}
    for name, source in runs.items():
        trained_on = source.record["env"]["keywords"].get("trace")
        if trained_on and trained_on == str(Path(keywords.get("trace", "")).resolve()):
            print(f"Warning: {name} was trained on most of this trace.", file=sys.stderr)

    entries = [entry for entry, _ in found] or [*map(make_entry, contest.model.default_baselines)]
    sample = SAMPLE_BLOCKS if out else 0
    results = contest.run(entries, evaluation_seed(args.seed), args.episodes, sample, True)
    try:
        if out:
            details = contest.details(args.seed, title)
            write_report(claim_folder(out), title, results, curves, details)
            print(f"Saved {out / 'report.html'}", file=sys.stderr)
    finally:
        rows = [result.to_dict() for result in results]
        print(json.dumps(rows, indent=2) if args.json else format_table(results))
