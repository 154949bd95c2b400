"""Picks the model for a scenario, and does with it what needs no environment."""

from __future__ import annotations

import collections
import functools
import os
import tomllib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeAlias, cast

from .arrays import Bools, Floats
from .cell.channel import Channel
from .cell.problem import CellProblem
from .cell.scenario import Scenario
from .core.baseline import Baseline
from .core.outcomes import QOS_MET, RATES, SUM_RATE, UTILITY
from .core.radio_problem import RadioProblem
from .core.sources import Trace
from .errors import InputError, one_of, unknown
from .files.channels.channel_files import read_gains, read_trace, write_trace
from .files.channels.gain_names import Reading
from .files.channels.gain_sizes import require_packets
from .files.scenarios.reader import read_scenario
from .network import NetworkChannel, NetworkScenario
from .network.problem import NetworkProblem

AnyScenario: TypeAlias = Scenario | NetworkScenario
ScenarioLike: TypeAlias = AnyScenario | Mapping[str, Any] | str | os.PathLike[str] | None

Base: TypeAlias = ScenarioLike | Sequence[ScenarioLike]

MODELS: tuple[Any, ...] = (CellProblem, NetworkProblem)
PRESETS = {name: model for model in MODELS for name in model.presets}
FORMAT_VERSION = 1

_recent: collections.deque[RadioProblem] = collections.deque(maxlen=4)


def load_scenario(source: ScenarioLike = None, preset: Base = "paper") -> Any:
    """Return the scenario that `source` gives: a Scenario, a preset's name, a dict or a TOML file.

    A dict or a file changes the keys that it holds. The rest come from the preset that its
    `preset` key names, or else from the argument `preset`: any scenario, or a list of scenarios
    of which each changes the one before.
    """
    if isinstance(source, AnyScenario):
        return source
    if source is None and isinstance(preset, list | tuple):
        return load_scenario(preset[-1], preset[:-1]) if preset else load_scenario()
    if source is None:
        return load_scenario(cast(ScenarioLike, preset))
    if isinstance(source, str) and source in PRESETS:
        return _preset(source)
    if isinstance(source, Mapping):
        changes = {str(key): value for key, value in source.items()}
        version = changes.pop("format_version", FORMAT_VERSION)
        if version != FORMAT_VERSION:
            raise InputError(
                f"format_version is {version!r}, but this d2d-gym reads scenarios of version "
                f"{FORMAT_VERSION}. Upgrade d2d-gym."
            )
        if "preset" in changes:
            preset = one_of("preset", changes.pop("preset"), PRESETS)
        base = load_scenario(None, preset)
        if "geometry" in changes and isinstance(base, Scenario):  # As a network's to_dict has it.
            base = NetworkScenario()
        for key in (key for key in changes if key not in base.__dataclass_fields__):
            for other in (m for m in MODELS if key in m.scenario_type.__dataclass_fields__):
                raise InputError(
                    f"Unknown scenario key {key!r}: it belongs to another model. Take an ID of "
                    f'that one, or add preset = "{next(iter(other.presets))}".'
                )
        return base.replace(**changes)
    if not isinstance(source, str | os.PathLike):
        raise InputError(
            f"scenario must be a Scenario, a dict, a preset's name or a TOML file, not {source!r}."
        )
    path = Path(source)
    if not path.is_file() and not path.suffix:
        raise unknown("scenario preset or file", str(source), PRESETS)
    base = load_scenario(None, preset)
    try:
        return read_scenario(path, lambda table: load_scenario(table, base))
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    except OSError as error:
        raise InputError(f"Cannot read the scenario {path}: {error.strerror or error}.") from None


def preset_file(name: str) -> Path:
    """Return the commented TOML file of a preset."""
    return Path(PRESETS[one_of("preset", name, PRESETS)].presets[name])


@functools.cache
def _preset(name: str) -> Any:
    return PRESETS[name].scenario_type(**tomllib.loads(preset_file(name).read_text("utf-8")))


def model_type(scenario: AnyScenario) -> Any:
    """Return the class of a scenario's model."""
    return next(model for model in MODELS if isinstance(scenario, model.scenario_type))


def make_model(scenario: ScenarioLike, **options: Any) -> RadioProblem:
    """Return a scenario's model."""
    scenario = load_scenario(scenario)
    return cast(RadioProblem, model_type(scenario)(scenario, **options))


def _model_for(channel: Any, scenario: ScenarioLike, objective: Any) -> RadioProblem:
    """The last few are kept: a user's policy may call `decide` or `price` in every block."""
    if isinstance(channel, NetworkChannel) and (scenario is None or isinstance(scenario, Mapping)):
        if scenario is None:
            raise InputError("A NetworkChannel needs a scenario: a preset, or an environment's.")
        scenario = load_scenario(scenario, "underlay")
    scenario = load_scenario(scenario)
    for model in tuple(_recent):
        if model.scenario is scenario and model.objective == objective:
            return model
    _recent.append(model := make_model(scenario, objective=objective))
    return model


@dataclass(frozen=True, eq=False)
class Outcome:
    """What an allocation achieves on a channel.

    Attributes:
        rates: (..., n), in bit/s/Hz.
        sum_rate: (...).
        qos_met: (...), whether every link has its minimum rate; on a network, every CUE.
        utility: (...), in the cell the objective where `qos_met`, else 0; on a network, that of
            the rates that count.
    """

    rates: Floats
    sum_rate: Floats
    qos_met: Bools
    utility: Floats


def price(
    allocation: Any, channel: Any, scenario: ScenarioLike = None, objective: Any = "sum-rate"
) -> Outcome:
    """Return an allocation's rates and utility on a channel, without switching costs or queues."""
    model = _model_for(channel, scenario, objective)
    blocks = model.pack_channel(channel)
    plans = model.pack_decision(allocation, blocks).reshape(-1, *model.plan_shape)
    outcomes = model.outcomes(blocks.reshape(-1, *model.block_shape), plans)
    outcomes = outcomes.reshape(*channel.shape, model.outcome_size)
    return Outcome(
        rates=outcomes[..., RATES : RATES + model.scenario.links],
        sum_rate=outcomes[..., SUM_RATE][()],
        qos_met=outcomes[..., QOS_MET] > 0,
        utility=outcomes[..., UTILITY][()],
    )


def decide(
    name: str,
    channel: Any,
    scenario: ScenarioLike = None,
    objective: Any = "sum-rate",
    seed: int = 0,
) -> Any:
    """Return a baseline's allocation for each block of a channel, taken on its own.

    `seed` matters to `random` only.
    """
    model = _model_for(channel, scenario, objective)
    blocks = model.pack_channel(channel).reshape(-1, *model.block_shape)
    plans = Baseline(name, model, seed)(blocks)
    return model.unpack_decision(plans.reshape(*channel.shape, *model.plan_shape))


def load_gains(
    path: str | os.PathLike[str],
    variable: str | None = None,
    axes: str | Sequence[str] | None = None,
    unit: str | None = None,
) -> NetworkChannel:
    """Read a network's gains, as (blocks, subbands, n, n), from NPY, NPZ, MAT or a long CSV table.

    Where the file leaves an argument open, the error names it. docs/channel-files.md has the rules.

    Args:
        path: the file. Its contents tell its format.
        variable: the variable or column that holds the gains. By default, the only one that can.
        axes: the file's axes in order, from block, subband, tx and rx, such as "block,rx,tx". By
            default (n, n) is "tx,rx", and four axes are "block,subband,tx,rx".
        unit: "power", "amplitude", "db" or "loss_db". By default what the name says; complex
            values are amplitudes, and other values from 0 to 1 are power gains.
    """
    return cast(NetworkChannel, read_gains(path, Reading.of(variable, axes, unit)).channel)


def load_trace(
    path: str | os.PathLike[str], scenario: ScenarioLike = None, *, progress: bool = False
) -> Trace:
    """Read a CSV, NPZ or MATLAB file of channels. docs/channel-files.md describes them.

    Args:
        path: the file. Its contents tell its format.
        scenario: what the file must fit. By default its names tell the model and the size. A
            network's file is read with `load_gains`' defaults.
        progress: show a progress bar on standard error while a CSV file is read.
    """
    return read_trace(path, None if scenario is None else load_scenario(scenario), progress)


def as_trace(source: Any, scenario: AnyScenario) -> Trace:
    """Return what an environment's `trace` keyword gives: a file, a `Trace` or a channel."""
    if isinstance(source, str | os.PathLike):
        return load_trace(source, scenario)
    trace = Trace.of(source) if isinstance(source, Channel | NetworkChannel) else source
    if not isinstance(trace, Trace):
        raise InputError(f"trace must be a file's path, a Trace or a channel, not {trace!r:.80}.")
    if isinstance(scenario, NetworkScenario):
        require_packets(scenario, trace)
    return trace


def save_trace(
    path: str | os.PathLike[str],
    trace: Trace | Channel | NetworkChannel,
    scenario: ScenarioLike = None,
    *,
    overwrite: bool = False,
) -> None:
    """Write channels to a file that `load_trace` and the environments' `trace` keyword read.

    Args:
        path: a name that ends in .csv, .npz or .mat. The file appears whole or not at all.
        trace: a `Trace`, or a channel of one block, of blocks, or of (episodes, blocks).
        scenario: the cell, which names the columns. By default the channel's shape tells its size,
            and reuse is in the downlink. A network's channel needs none.
        overwrite: replace a file that exists.
    """
    write_trace(path, trace, None if scenario is None else load_scenario(scenario), overwrite)
