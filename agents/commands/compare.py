"""`d2d-gym compare`."""

from __future__ import annotations

import argparse
import json
import sys
from pathlib import Path

from .options import POLICY_HELP, add_env_options, add_episodes_option, chosen_env, env_title, whole


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the command's flags."""
    parser.add_argument(
        "--policy",
        action="extend",
        nargs="+",
        default=[],
        metavar="P",
        help=f"{POLICY_HELP}; repeatable (default: the main baselines)",
    )
    add_episodes_option(parser)
    parser.add_argument(
        "--seed", type=whole, default=0, metavar="S", help="which evaluation episodes (default: 0)"
    )
    parser.add_argument("--json", action="store_true", help="print JSON in place of the table")
    parser.add_argument(
        "--out", metavar="DIR", help="a new folder for the HTML, CSV and LaTeX report"
    )
    add_env_options(parser)


def run(args: argparse.Namespace) -> None:
    """Score the policies, and print the table."""
    from d2d_gym.cell.baselines.catalogue import default_baselines
    from d2d_gym.drawing.reports.files import write_report
    from d2d_gym.drawing.reports.table import format_table
    from d2d_gym.evaluation.contest import Contest
    from d2d_gym.evaluation.entries import make_entry
    from d2d_gym.files.folders import claim_folder
    from d2d_gym.seeds import evaluation_seed

    from ..experiment import SAMPLE_BLOCKS
    from ..policies import find_policy

    policies = [find_policy(text) for text in args.policy]
    env_id, keywords = chosen_env(args, policies)
    out = None if args.out is None else claim_folder(Path(args.out), create=False)
    contest = Contest(env_id, keywords)
    policies = policies or [find_policy(name) for name in default_baselines(contest.task.problem)]
    runs = {policy.name: policy.run for policy in policies if policy.run is not None}
    curves = {name: run.curve() for name, run in runs.items() if not name.endswith("+shield")}
    for name, source in runs.items():
        trained_on = source.record["env"]["keywords"].get("trace")
        if trained_on and trained_on == str(Path(keywords.get("trace", "")).resolve()):
            print(f"Warning: {name} was trained on most of this trace.", file=sys.stderr)

    entries = [make_entry(policy.player, policy.name) for policy in policies]
    sample = SAMPLE_BLOCKS if out else 0
    results = contest.run(entries, evaluation_seed(args.seed), args.episodes, sample, True)
    try:
        if out:
            title = env_title(args, policies)
            details = {"environment": title} | (
                {} if env_id.endswith(title) else {"a change of": env_id}
            )
            details |= contest.changes() | {"evaluation seed": str(args.seed)}
            details |= {"trace": keywords["trace"]} if "trace" in keywords else {}
            write_report(claim_folder(out), title, results, curves, details)
            print(f"Saved {out / 'report.html'}", file=sys.stderr)
    finally:
        rows = [result.to_dict() for result in results]
        print(json.dumps(rows, indent=2) if args.json else format_table(results))
