"""Read and write run folders. docs/algorithms.md describes their format.

A folder may come from anyone. So it holds only JSON and plain arrays, never a pickle, and code that
it names is not imported unless the user names it too.
"""

from __future__ import annotations

import contextlib
import io
import json
import zipfile
import zlib
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from types import UnionType
from typing import Any

import gymnasium as gym
import numpy as np

from d2d_gym import InputError, Scenario, load_scenario
from d2d_gym.core.drops import names_drops
from d2d_gym.drawing import Curve
from d2d_gym.envs import BUILT_IN, DEFAULT_ID, differences, make_env
from d2d_gym.envs.registry import bare_task
from d2d_gym.files import write_json, write_whole
from d2d_gym.plugins import is_plugin

from ..agent import Agent

FORMAT = "d2d-gym-run"
FORMAT_VERSION = 1
MAX_ARRAY_BYTES = 2**30
FUNCTION_KEYWORDS = ("objective", "observation", "reward")  # These may name a user's code.

# This replaces each "module:name" in a stored scenario. If it is still there after the user's own
# changes, the scenario is refused.
_CODE_PLACEHOLDER = "run_folder:function"

# What run.json must have.
_RECORD_TYPES: dict[str, type | UnionType] = {
    "algo": str,
    "env": dict,
    "seed": int,
    "settings": dict,
    "steps": int,
    "stage": int,  # How often the run was resumed.
    "seconds": int | float,
    "status": str,
    "design": dict,
    "curve": dict,
}
_ENV_TYPES = {"id": str, "keywords": dict}


@dataclass
class Run:
    """A run folder, and in `record` the contents of its run.json."""

    folder: Path
    record: dict[str, Any]

    @classmethod
    def open(cls, folder: Path) -> Run:
        """Read and check a folder's run.json."""
        if not folder.is_dir():
            raise InputError(f"There is no run folder {str(folder)!r}.")
        if not (folder / "run.json").is_file():
            raise InputError(f"{folder} is not a d2d-gym run folder: it has no run.json.")
        try:
            record = json.loads((folder / "run.json").read_bytes())
        except (ValueError, RecursionError) as error:
            raise _damaged(folder, f"run.json is not JSON ({error})") from None
        if not isinstance(record, dict) or record.get("format") != FORMAT:
            raise InputError(
                f"{folder} is not a d2d-gym run folder: another program wrote its run.json."
            )
        if record.get("format_version") != FORMAT_VERSION:
            raise InputError(
                f"{folder} has run format {record.get('format_version')!r}, but this d2d-gym reads "
                f"format {FORMAT_VERSION}. Upgrade d2d-gym."
            )
        _check_types(folder, record, _RECORD_TYPES)
        _check_types(folder, record["env"], _ENV_TYPES)
        digests = record["env"].get("digests", {})
        if not isinstance(digests, dict) or not all(type(each) is str for each in digests.values()):
            raise _damaged(folder, "run.json has no valid 'digests'")
        return cls(folder, record)

    @property
    def version(self) -> str | None:
        """The release of d2d-gym that began the run, if that is recorded."""
        versions = self.record.get("versions")
        if not isinstance(versions, dict) or "d2d-gym" not in versions:
            return None
        return str(versions["d2d-gym"])

    def agent(self) -> Agent:
        """Return the trained agent, after checking that its weights fit its design."""
        weights = self.arrays("weights.npz")
        if not all(np.isfinite(array).all() for array in weights.values()):
            raise self.damaged("weights.npz holds values that are not finite")
        agent = _working_agent(self.record["design"], weights)
        if agent is None:
            raise self.damaged("weights.npz does not fit the design in run.json")
        trained_on = dict(self.record["env"])
        if self.version is not None:
            trained_on["version"] = self.version
        if self.record["status"] != "finished":  # Scoring warns of this.
            planned_steps = self.record["settings"].get("steps")
            if not isinstance(planned_steps, int):
                raise self.damaged("run.json has no valid 'steps'")
            trained_on["unfinished"] = (self.record["steps"], planned_steps)
        agent.trained_on = trained_on
        with contextlib.suppress(InputError):  # An agent with a damaged curve can still act.
            agent.curve = self.curve()
        return agent

    def curve(self) -> Curve:
        """Return the learning curve."""
        stored = self.record["curve"]
        try:
            points = list(zip(stored["steps"], stored["scores"], strict=True))
            steps = [int(step) for step, _ in points]
            scores = [float(score) for _, score in points]
            baselines = {str(name): float(score) for name, score in stored["baselines"].items()}
            # The curves of earlier releases all hold scores.
            return Curve(steps, scores, baselines, bool(stored.get("scored", True)))
        except (KeyError, TypeError, ValueError, AttributeError):
            raise self.damaged("run.json has no valid 'curve'") from None

    def environment(
        self, changes: Mapping[str, Any], to_train: bool = False
    ) -> tuple[str, dict[str, Any]]:
        """Return the ID and the keywords that the run was trained on, with the user's changes.

        A reward function changes no score, so it is left out unless the run is `to_train` further.

        Raises:
            InputError: if the run needs code of its own that `changes` does not name.
        """
        env_id = self.record["env"]["id"]
        stored = self.record["env"]["keywords"]
        self.require_unwrapped()
        if "problem" in stored:
            return env_id, self._own_problem_keywords(changes)
        if not to_train:
            stored = {key: value for key, value in stored.items() if key != "reward"}
        for key in FUNCTION_KEYWORDS:
            if key not in changes and ":" in str(stored.get(key)):
                raise self._code_not_named(stored[key], f"--{key}")
        if not isinstance(stored.get("scenario"), dict):
            raise self.damaged("run.json has no valid 'scenario'")

        preset = stored.get("preset", "paper")
        keys_without_code = {
            key: _CODE_PLACEHOLDER if _names_code(key, value) else value
            for key, value in stored["scenario"].items()
        }
        base = changes.get("preset", [preset, keys_without_code])
        scenario = load_scenario(changes.get("scenario"), base)
        for key, value in scenario.to_dict().items():
            if value == _CODE_PLACEHOLDER:
                code = stored["scenario"][key]
                raise self._code_not_named(code, f"--scenario (its key is {key})")

        # The keywords are complete, so a built-in ID can stand in for a user's own, which need not
        # be registered here.
        if env_id not in BUILT_IN:
            env_id = DEFAULT_ID if isinstance(scenario, Scenario) else _id_with_preset(preset)
        return env_id, {**stored, **changes, "scenario": scenario}

    def _own_problem_keywords(self, changes: Mapping[str, Any]) -> dict[str, Any]:
        """Return the keywords of a run on a user's problem, whose ID the user has registered."""
        env_id = self.record["env"]["id"]
        stored = self.record["env"]["keywords"]
        spec = gym.registry.get(env_id)
        has_problem = "problem" in changes or (spec is not None and "problem" in spec.kwargs)
        if spec is None or not has_problem:
            raise self._code_not_named(stored["problem"], f"--env module:{env_id}")
        with make_env(env_id, **changes) as env:
            registered = bare_task(env).settings()

        keywords = {"max_episode_steps": stored.get("max_episode_steps")}
        for name, (value, _) in differences(stored, registered).items():
            if name not in changes and is_plugin(value):
                raise self._code_not_named(value, f"the keyword {name}")
            keywords[name] = value
        return keywords | dict(changes)

    def require_unwrapped(self) -> None:
        """Raise an error if the run's ID has wrappers or a subclass of its own."""
        if self.record["env"].get("wrapped"):
            raise self._code_not_named(self.record["env"]["id"], "--env")

    def _code_not_named(self, code: str, flag: str) -> InputError:
        return InputError(
            f"{self.folder} was trained with the code {code!r}, and a run folder is never "
            f"allowed to import code. Name it yourself, with {flag}."
        )

    def arrays(self, name: str) -> dict[str, np.ndarray]:
        """Read one of the folder's NPZ files."""
        try:
            with zipfile.ZipFile(self.folder / name) as archive:
                if sum(member.file_size for member in archive.infolist()) > MAX_ARRAY_BYTES:
                    raise ValueError("it unpacks to more than 1 GB")
            with np.load(self.folder / name, allow_pickle=False) as archive:
                arrays = {key: np.asarray(archive[key]) for key in archive.files}
        except (
            OSError,
            ValueError,
            EOFError,
            MemoryError,
            zipfile.BadZipFile,
            zlib.error,
        ) as error:
            raise self.damaged(f"{name} cannot be read ({error})") from None
        if any(array.dtype.kind not in "biuf" for array in arrays.values()):
            raise self.damaged(f"{name} holds something other than numbers")
        return arrays

    def damaged(self, reason: str) -> InputError:
        """Return the error for a folder that cannot be used."""
        return _damaged(self.folder, reason)

    def save_arrays(self, name: str, arrays: Mapping[str, Any]) -> None:
        """Write one of the folder's NPZ files. A reader never sees half of it."""
        buffer = io.BytesIO()
        np.savez(buffer, **arrays)
        write_whole(self.folder / name, buffer.getvalue())

    def save_record(self) -> None:
        """Write run.json."""
        write_json(self.folder / "run.json", self.record)


def _check_types(
    folder: Path, table: Mapping[str, object], types: Mapping[str, type | UnionType]
) -> None:
    for key, expected in types.items():
        if not isinstance(table.get(key), expected):
            raise _damaged(folder, f"run.json has no valid {key!r}")


def _working_agent(design: Mapping[str, Any], weights: Mapping[str, np.ndarray]) -> Agent | None:
    """Return the agent if it gives a valid action for an observation of zeros, and else None."""
    try:
        agent = Agent(design, weights)
        action = agent(np.zeros(design["observation"]["box"]))
        if agent.action_space is None or agent.action_space.contains(action):
            return agent
    except (KeyError, TypeError, ValueError, IndexError, AttributeError, AssertionError):
        pass
    return None


def _id_with_preset(preset: str) -> str:
    """Return the built-in ID of a network's preset."""
    ids = {keywords.get("preset"): env_id for env_id, (_, keywords) in BUILT_IN.items()}
    return ids.get(preset, DEFAULT_ID)


def _names_code(key: str, value: object) -> bool:
    """Tell whether a scenario's key names a function. A file of drops may have a colon too."""
    if key == "layout" and names_drops(value):
        return False
    return isinstance(value, str) and ":" in value


def _damaged(folder: Path, reason: str) -> InputError:
    return InputError(f"The run folder {folder} is damaged: {reason}.")
