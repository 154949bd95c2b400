"""The flags that choose an environment, shared by the commands."""

from __future__ import annotations

import argparse
import contextlib
import tomllib
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from ..policies import Policy

_KEYWORDS = ("scenario", "trace", "actions", "objective", "pairs", "femtocells")

DEFAULT_EPISODES = 500  # The library's, repeated so that --help need not import it.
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
    group.add_argument("--pairs", type=whole, metavar="N", help="in the many-pairs model")
    group.add_argument("--femtocells", type=whole, metavar="N", help="in the many-pairs model")


def add_policy_option(parser: argparse.ArgumentParser) -> None:
    """Add --policy, for a command that plays one."""
    parser.add_argument(
        "--policy", default="paper", metavar="P", help=f"{POLICY_HELP} (default: paper)"
    )


def add_episodes_option(parser: argparse.ArgumentParser) -> None:
    """Add --episodes."""
    parser.add_argument(
        "--episodes",
        type=whole,
        default=DEFAULT_EPISODES,
        metavar="N",
        help="how many to score on (default: %(default)s)",
    )


def add_training_options(parser: argparse.ArgumentParser) -> None:
    """Add --steps, --set and --episodes."""
    parser.add_argument(
        "--steps", type=whole, metavar="N", help="environment steps in all (default: as tuned)"
    )
    parser.add_argument(
        "--set",
        type=_setting,
        action="append",
        default=[],
        metavar="KEY=VALUE",
        help="change a tuned setting, such as gamma=0.9 or 'layers=[64,64]'; repeatable",
    )
    add_episodes_option(parser)


def whole(text: str) -> int:
    """Read a whole number, however it is written."""
    with contextlib.suppress(ValueError):
        return int(text)
    with contextlib.suppress(ValueError):
        if float(text).is_integer():
            return int(float(text))
    raise argparse.ArgumentTypeError(f"{text!r} is not a whole number such as 200000 or 2e5")


def _setting(text: str) -> tuple[str, Any]:
    key, equals, value = text.partition("=")
    if not equals:
        raise argparse.ArgumentTypeError(f"{text!r} is not of the form KEY=VALUE")
    try:
        return key.strip(), tomllib.loads(f"value = {value}")["value"]
    except tomllib.TOMLDecodeError:
        try:
            return key.strip(), float(value)
        except ValueError:
            return key.strip(), value  # The setting's own check says what it takes.


def env_keywords(args: argparse.Namespace) -> dict[str, Any]:
    """Return the environment keywords that were given as flags."""
    return {key: getattr(args, key) for key in _KEYWORDS if getattr(args, key) is not None}


def chosen_env(
    args: argparse.Namespace, policies: Sequence[Policy] = ()
) -> tuple[str, dict[str, Any]]:
    """Return the ID and its keywords. Without --env, a run folder brings its own environment."""
    from d2d_gym.envs.registry import DEFAULT_ID

    runs = [policy.run for policy in policies if policy.run is not None]
    if args.env is None and runs:
        for run in runs[1:]:
            run.require_bare()
        return runs[0].environment(env_keywords(args))
    return args.env or DEFAULT_ID, env_keywords(args)


def env_title(args: argparse.Namespace, policies: Sequence[Policy] = ()) -> str:
    """Return the ID as its user knows it: a run's own need not be registered."""
    from d2d_gym.envs.registry import DEFAULT_ID

    own = (policy.run.record["env"]["id"] for policy in policies if policy.run is not None)
    return str(args.env.rpartition(":")[2] if args.env else next(own, DEFAULT_ID))
