"""The flags that several commands share, and the environment that they choose."""

from __future__ import annotations

import argparse
import contextlib
import tomllib
from collections.abc import Iterable
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from ..runs.folder import Run

# The flags that set a size, with their help.
_SIZES = {
    "pairs": "in the many-pairs cell, or on a network",
    "femtocells": "in the many-pairs cell",
    "cues": "on a network",
    "subbands": "on a network",
}
_KEYWORDS = ("scenario", "trace", "actions", "objective", "observation", "reward", *_SIZES)
# The flags that say how to read a network's file, with their help.
_READING = {
    "variable": "the variable or column that holds them",
    "axes": "their order, from block, subband, tx and rx: block,rx,tx",
    "unit": "power, amplitude, db or loss_db",
    "serving": "for gains from stations to users: strongest, or each user's station, as 0,0,1,1",
}

POLICY_HELP = (
    "a baseline's name, a run folder, 'pretrained', 'pretrained-central' or module:name; "
    "P+shield adds the QoS shield"
)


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
    group.add_argument("--objective", help="sum-rate, energy, min-rate or module:function")
    group.add_argument("--observation", help="module:function; on a network also links or gains")
    group.add_argument("--reward", help="module:function, which agents learn from")
    for size, meaning in _SIZES.items():
        group.add_argument(f"--{size}", type=parse_whole_number, metavar="N", help=meaning)
    group.add_argument(
        "--field",
        type=_parse_setting,
        action="append",
        default=[],
        metavar="KEY=VALUE",
        help="set a field of your own problem, or any other keyword of the environment; repeatable",
    )
    add_reading_options(parser, "--trace")


def add_reading_options(parser: argparse.ArgumentParser, file: str) -> argparse._ArgumentGroup:
    """Add the flags that say how to read a network's gains in `file`, and return their group."""
    group = parser.add_argument_group(f"a network's gains, where {file} leaves it open")
    for name, meaning in _READING.items():
        group.add_argument(f"--{name}", help=meaning)
    return group


def reading_keywords(args: argparse.Namespace) -> dict[str, str]:
    """Return those of `add_reading_options`' flags that were given."""
    return _given(args, _READING)


def add_policy_option(parser: argparse.ArgumentParser) -> None:
    """Add --policy, for a command that plays one."""
    parser.add_argument(
        "--policy",
        metavar="P",
        help=f"{POLICY_HELP} (default: paper, or a network's published one)",
    )


def add_episodes_option(parser: argparse.ArgumentParser) -> None:
    """Add --episodes and --no-ceiling, for a command that scores."""
    parser.add_argument(
        "--episodes",
        type=parse_whole_number,
        metavar="N",
        help="how many to score on (default: 500; 100 on the larger networks)",
    )
    parser.add_argument(
        "--no-ceiling",
        dest="ceiling",
        action="store_false",
        help="skip the ceiling, which is most of a network's scoring time, and show mean utilities",
    )


def add_count(parser: argparse.ArgumentParser, flag: str, default: int, meaning: str) -> None:
    """Add a flag that takes a whole number."""
    parser.add_argument(
        flag,
        type=parse_whole_number,
        default=default,
        metavar="N",
        help=f"{meaning} (default: {default})",
    )


def add_training_options(parser: argparse.ArgumentParser) -> None:
    """Add --steps, --set, --episodes and --no-ceiling."""
    parser.add_argument(
        "--steps",
        type=parse_whole_number,
        metavar="N",
        help="environment steps in all (default: as tuned)",
    )
    parser.add_argument(
        "--set",
        type=_parse_setting,
        action="append",
        default=[],
        metavar="KEY=VALUE",
        help='change a setting, such as gamma=0.9 or "layers=[64,64]", or give any other argument '
        "of a Stable-Baselines3 algorithm; repeatable",
    )
    add_episodes_option(parser)


def parse_whole_number(text: str) -> int:
    """Read a whole number, written as 200000 or as 2e5."""
    with contextlib.suppress(ValueError):
        return int(text)
    with contextlib.suppress(ValueError):
        if float(text).is_integer():
            return int(float(text))
    raise argparse.ArgumentTypeError(f"{text!r} is not a whole number such as 200000 or 2e5")


def _parse_setting(text: str) -> tuple[str, object]:
    """Read KEY=VALUE. The value is TOML, or else a number such as .5, or else text."""
    key, equals, value = text.partition("=")
    if not equals:
        raise argparse.ArgumentTypeError(f"{text!r} is not of the form KEY=VALUE")
    key = key.strip()
    with contextlib.suppress(tomllib.TOMLDecodeError):
        return key, tomllib.loads(f"value = {value}")["value"]
    with contextlib.suppress(ValueError):
        return key, float(value)
    return key, value  # The setting's own check will say what it takes.


def env_keywords(args: argparse.Namespace) -> dict[str, Any]:
    """Return the environment keywords that were given as flags."""
    from d2d_gym import InputError

    keywords = dict(getattr(args, "field", [])) | _given(args, _KEYWORDS)
    reading = reading_keywords(args)
    if reading:
        if "trace" not in keywords:
            raise InputError(f"--{next(iter(reading))} says how to read a file. Give --trace too.")
        keywords["trace"] = {"path": keywords["trace"], **reading}
    return keywords


def _given(args: argparse.Namespace, flags: Iterable[str]) -> dict[str, Any]:
    return {flag: getattr(args, flag) for flag in flags if getattr(args, flag, None) is not None}


def chosen_env(
    args: argparse.Namespace, policy_runs: Iterable[Run | None]
) -> tuple[str, str, dict[str, Any]]:
    """Return the environment that a command is to play.

    Without --env, it is that of the first run folder, whose ID need not be registered.

    Args:
        args: the command's flags.
        policy_runs: each policy's run, or None for a policy that has none.

    Returns:
        The ID to show to the user, the ID to make, and its keywords.
    """
    from d2d_gym.envs import DEFAULT_ID

    runs = [run for run in policy_runs if run is not None]
    if args.env is None and runs:
        for run in runs[1:]:
            run.require_unwrapped()
        env_id, keywords = runs[0].environment(env_keywords(args))
        return runs[0].record["env"]["id"], env_id, keywords
    env_id = args.env or DEFAULT_ID
    id_without_module = env_id.rpartition(":")[2]
    return id_without_module, env_id, env_keywords(args)
