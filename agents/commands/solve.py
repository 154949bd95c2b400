"""`d2d-gym solve`: allocate each block of a channel file."""

from __future__ import annotations

import argparse
import sys
from typing import Any

from .options import add_policy_option


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the command's arguments."""
    parser.add_argument("channels", metavar="CHANNELS", help="a CSV, NPZ or MATLAB channel file")
    add_policy_option(parser)
    parser.add_argument(
        "--scenario",
        metavar="FILE",
        help="a TOML file or a preset's name (default: a run's own, else paper)",
    )
    parser.add_argument(
        "--objective",
        help="sum-rate, energy or module:function (default: a run's own, else sum-rate)",
    )


def run(args: argparse.Namespace) -> None:
    """Print a CSV row for each block. Nothing is printed until every block is solved."""
    from d2d_gym import InputError
    from d2d_gym.envs.task import KEYWORDS, Task
    from d2d_gym.evaluation.trace_solver import TraceSolver
    from d2d_gym.files.allocation_csv import write_allocations
    from d2d_gym.radio import load_trace

    from ..policies import find_policy

    policy = find_policy(args.policy)
    flags = {"scenario": args.scenario, "objective": args.objective}
    keywords: dict[str, Any] = {key: value for key, value in flags.items() if value is not None}
    if policy.run is not None:
        if policy.run.record["env"].get("wrapped"):
            raise InputError(
                f"{policy.name} was trained behind wrappers or a subclass, which solve would skip. "
                "Score it on the file with: d2d-gym compare --env module:ID --trace FILE."
            )
        _, own = policy.run.environment(keywords)
        keywords = {key: value for key, value in own.items() if key in KEYWORDS}
    keywords.update(trace=None, reference=None)
    task = Task(**keywords)
    solver = TraceSolver(policy, task)
    plans, outcomes = solver.solve(load_trace(args.channels, task.scenario, progress=True))
    write_allocations(sys.stdout, task.scenario, plans, outcomes)
