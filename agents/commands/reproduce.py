"""`d2d-gym reproduce`: the paper's figures as PNG and PDF, with their numbers as CSV."""

from __future__ import annotations

import argparse
import sys
from pathlib import Path

from .options import add_count


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the command's flags."""
    parser.add_argument(
        "--out",
        type=Path,
        default="figures",
        metavar="DIR",
        help="a new or empty folder (default: figures)",
    )
    parser.add_argument(
        "--scenario", metavar="FILE", help="a TOML file that changes the paper's cell"
    )
    add_count(parser, "--seed", 0, "the seed of the fading")


def run(args: argparse.Namespace) -> None:
    """Write every figure, and print the path of each file."""
    from tqdm import tqdm

    from d2d_gym import load_scenario
    from d2d_gym.drawing.paper import FIGURES, check_scenario, write_figure
    from d2d_gym.errors import whole_number
    from d2d_gym.files import claim_folder
    from d2d_gym.seeds import MAX_SEED

    scenario = load_scenario(args.scenario)
    seed = whole_number("--seed", args.seed, 0, MAX_SEED)
    check_scenario(scenario)
    folder = claim_folder(args.out)
    # The bar shows no time left, since the figures take very different times and a first run
    # also compiles.
    layout = "{desc:<13} {bar} {n}/{total} [{elapsed}]"
    with tqdm(total=len(FIGURES), bar_format=layout, file=sys.stderr) as progress:
        for name in FIGURES:
            progress.set_description_str(name)
            for path in write_figure(folder, name, scenario, seed):
                progress.write(str(path), file=sys.stdout)
            progress.update()
