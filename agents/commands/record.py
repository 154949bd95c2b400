"""`d2d-gym record`: film a policy."""

from __future__ import annotations

import argparse
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, cast

from .options import add_env_options, add_policy_option, chosen_env, whole

if TYPE_CHECKING:
    from d2d_gym.drawing.films import Pixels

    from ..policies import Pilot


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the command's flags."""
    add_policy_option(parser)
    parser.add_argument(
        "--out",
        type=Path,
        default=Path("cell.gif"),
        metavar="FILE",
        help="a new .gif or .mp4 file (default: %(default)s)",
    )
    parser.add_argument(
        "--steps", type=whole, default=40, metavar="N", help="blocks, one frame each (default: 40)"
    )
    parser.add_argument(
        "--seed", type=whole, default=0, metavar="S", help="the environment's seed (default: 0)"
    )
    parser.add_argument(
        "--fps", type=float, default=2.0, metavar="F", help="frames a second (default: 2)"
    )
    add_env_options(parser)


def run(args: argparse.Namespace) -> None:
    """Write the film, and print its path."""
    from tqdm import tqdm

    from d2d_gym.drawing.films import check_film, write_film
    from d2d_gym.envs.registry import make_env
    from d2d_gym.errors import number, whole_number

    from ..policies import Pilot, find_policy

    steps, seed = whole_number("--steps", args.steps, 1), whole_number("--seed", args.seed, 0)
    fps = number("--fps", args.fps, 0.1, 50)
    check_film(args.out, steps)
    policy = find_policy(args.policy)
    env_id, keywords = chosen_env(args, [policy])
    with make_env(env_id, **keywords | {"render_mode": "rgb_array"}) as env:
        frames = _frames(Pilot(policy, env, seed), seed, steps)
        with tqdm(frames, "filming", steps, unit="frame", disable=not sys.stderr.isatty()) as shown:
            write_film(args.out, iter(shown), fps)
    print(args.out)


def _frames(pilot: Pilot, seed: int, steps: int) -> Iterator[Pixels]:
    observation, _ = pilot.reset(seed)
    for _ in range(steps):
        observation, _, terminated, truncated, _ = pilot.seat.step(pilot.act(observation))
        yield cast("Pixels", pilot.env.render())
        if terminated or truncated:
            observation, _ = pilot.reset()
