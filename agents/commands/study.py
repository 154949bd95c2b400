"""`d2d-gym study`: score policies over a grid of settings."""

from __future__ import annotations

import argparse
import json
import re
import sys
import tomllib
from typing import Any

from .compare import add_scoring_options
from .options import add_env_options, chosen_env, env_keywords


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the command's flags."""
    add_vary_option(parser, required=True)
    parser.add_argument("--ray", metavar="ADDRESS", help="score the points on this Ray cluster")
    add_scoring_options(parser, "the CSV, LaTeX, HTML page and figures")
    add_env_options(parser)


def add_vary_option(parser: argparse.ArgumentParser, required: bool) -> None:
    """Add --vary, which `sweep` has too."""
    parser.add_argument(
        "--vary",
        type=_parse_vary,
        action="append",
        required=required,
        metavar="KEY=V1,V2,...",
        help="a scenario's key or a size, and its values as a TOML array without its brackets; "
        "repeat it for a grid",
    )


def chosen_grid(args: argparse.Namespace) -> dict[str, list[Any]]:
    """Return the values of each key that --vary names."""
    from d2d_gym import InputError

    grid = {}
    for key, values in args.vary:
        if key in grid:
            raise InputError(f"--vary names {key} twice. List all its values at once.")
        grid[key] = values
    return grid


def _parse_vary(text: str) -> tuple[str, list[Any]]:
    """Read KEY=V1,V2,... as the key and its values."""
    key, equals, values = text.partition("=")
    if not equals:
        raise argparse.ArgumentTypeError(f"{text!r} is not of the form KEY=V1,V2,...")
    try:
        return key.strip(), tomllib.loads(f"values = [{_quote_words(values)}]")["values"]
    except tomllib.TOMLDecodeError as error:
        raise argparse.ArgumentTypeError(
            f"the values of {key} must be a TOML array without its brackets, such as 0.5,1,2 or "
            f"[10,50],[50,90] or none,3: {str(error).partition(' (at')[0]}"
        ) from None


def _quote_words(values: str) -> str:
    """Quote bare words and paths, as TOML requires, since a shell removes the user's own quotes."""
    if any(character in values for character in "[]{}'\""):
        return values
    items = []
    for item in values.split(","):
        item = item.strip()
        is_number = re.fullmatch(r"[-+]?\.?[\d_.]*([eE][-+]?\d*)?", item)
        is_toml = (is_number and not item[:1].isalpha()) or item in ("true", "false", "-inf")
        items.append(item if is_toml else f"'{item}'")
    return ",".join(items)


def run(args: argparse.Namespace) -> None:
    """Score the policies at each point, and print the table."""
    from d2d_gym import study

    from .policies import find_policies

    grid = chosen_grid(args)
    found = find_policies(args)
    _, env_id, keywords = chosen_env(args, [run for _, run in found])
    for key in grid:
        if key not in env_keywords(args):
            keywords.pop(key, None)  # A varied key replaces a run folder's own setting.
    policies = {entry.name: entry.policy for entry, _ in found} or None
    rows: list[dict[str, Any]] = []
    try:
        options = {"episodes": args.episodes, "seed": args.seed, "ceiling": args.ceiling}
        rows = study(policies, env_id, grid, args.out, ray=args.ray, **options | keywords)
        if args.out is not None:
            print(f"Saved the tables and figures in {args.out}", file=sys.stderr)
    except BaseException as error:
        rows = getattr(error, "rows", [])  # A study that stops early keeps its finished points.
        raise
    finally:
        if rows:
            print(json.dumps(rows, indent=2) if args.json else rows)
