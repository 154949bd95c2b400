"""`d2d-gym list`: show the environments, policies, algorithms and presets."""

from __future__ import annotations

import argparse

_OTHER_POLICIES = {
    "pretrained": "the agent that ships with the package for the ID",
    "pretrained-central": "the one that sees all gains, on Underlay, ManyCells and HetNet",
    "FOLDER": "a run of d2d-gym train",
    "module:name": "a policy of your own, imported from the working folder",
    "P+shield": "policy P behind the cell's QoS shield",
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the command's flags."""
    parser.add_argument(
        "--preset", metavar="NAME", help="print a preset's commented TOML, to start your own from"
    )


def run(args: argparse.Namespace) -> None:
    """Print what there is to choose from."""
    from d2d_gym.built_in.scenarios import PRESETS, PROBLEMS, preset_file
    from d2d_gym.drawing import aligned
    from d2d_gym.envs import BUILT_IN

    from ..algorithms.table import ALGORITHMS

    if args.preset is not None:
        print(preset_file(args.preset).read_text(encoding="utf-8"), end="")
        return
    cell, network = PROBLEMS
    sections = {
        "Environments (--env)": {name: summary for name, (summary, _) in BUILT_IN.items()},
        "Baselines of the cell (--policy)": {
            name: baseline.summary for name, baseline in cell.catalogue.items()
        },
        "Baselines of the networks (--policy)": {
            name: baseline.summary for name, baseline in network.catalogue.items()
        },
        "Other policies (--policy)": _OTHER_POLICIES,
        "Algorithms (--algo)": {
            name: f"{algorithm.summary}; actions: {', '.join(algorithm.actions)}"
            for name, algorithm in ALGORITHMS.items()
        },
    }
    for heading, summaries in sections.items():
        print(heading)
        print(aligned([[f"  {name}", text] for name, text in summaries.items()], 2), end="\n\n")
    print(f"Scenario presets (--scenario; or a TOML file)\n  {', '.join(PRESETS)}")
