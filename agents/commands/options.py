"""The flags that choose an environment, shared by the commands."""

from __future__ import annotations

import argparse
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from ..policies import Policy

_KEYWORDS = ("scenario", "trace", "actions", "objective", "pairs", "femtocells")

POLICY_HELP = "a baseline's name, a run folder or 'pretrained'; P+shield adds the QoS shield"


def add_env_options(parser: argparse.ArgumentParser, several: bool = False) -> None:
    """Add --env, or with `several` a repeatable one, and the flags that change its keywords."""
    group = parser.add_argument_group("environment")
    group.add_argument(
        "--env",
        metavar="ID",
        action="extend" if several else "store",
        nargs="+" if several else None,
        help="a registered ID, or module:ID for your own (default: a run's own, else "
        "D2D/TwoTier-v0)",
    )
    group.add_argument("--scenario", metavar="FILE", help="a TOML file or a preset's name")
    group.add_argument("--trace", metavar="FILE", help="a channel file to replay")
    group.add_argument("--actions", help="powers, levels, discrete, mode, hybrid or full")
    group.add_argument("--objective", help="sum-rate, energy or module:function")
    group.add_argument("--pairs", type=int, metavar="N", help="in the many-pairs model")
    group.add_argument("--femtocells", type=int, metavar="N", help="in the many-pairs model")


def env_keywords(args: argparse.Namespace) -> dict[str, Any]:
    """Return the environment keywords that were given as flags."""
    return {key: getattr(args, key) for key in _KEYWORDS if getattr(args, key) is not None}


def chosen_env(
    args: argparse.Namespace, policies: Sequence[Policy] = ()
) -> tuple[str, dict[str, Any]]:
    """Return the ID and its keywords. Without --env, a run folder brings its own environment."""
    from d2d_gym.envs.registry import DEFAULT_ID

    run = next((policy.run for policy in policies if policy.run is not None), None)
    if args.env is None and run is not None:
        return run.environment(env_keywords(args))
    return args.env or DEFAULT_ID, env_keywords(args)
