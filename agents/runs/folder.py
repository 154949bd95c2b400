"""Run folders: JSON and plain arrays, never pickles. docs/training.md describes the format."""

from __future__ import annotations

import contextlib
import io
import json
import zipfile
import zlib
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from d2d_gym import InputError, Scenario, load_scenario
from d2d_gym.drawing import Curve
from d2d_gym.envs import BUILT_IN, DEFAULT_ID
from d2d_gym.files import write_json, write_whole

from ..agent import Agent

FORMAT = "d2d-gym-run"
FORMAT_VERSION = 1
MAX_ARRAY_BYTES = 2**30

_UNNAMED = "run_folder:function"  # Stands for code that a folder names, until the user names it.
_FIELDS = {
    "algo": str,
    "env": dict,
    "seed": int,
    "settings": dict,
    "steps": int,
    "stage": int,
    "seconds": int | float,
    "status": str,
    "design": dict,
    "curve": dict,
}


@dataclass
class Run:
    """A run folder and the contents of its run.json."""

    folder: Path
    record: dict[str, Any]

    @classmethod
    def open(cls, folder: Path) -> Run:
        """Read and check run.json."""
        if not folder.is_dir():
            raise InputError(f"There is no run folder {str(folder)!r}.")
        if not (folder / "run.json").is_file():
            raise InputError(f"{folder} is not a d2d-gym run folder: it has no run.json.")
        try:
            record = json.loads((folder / "run.json").read_bytes())
        except (ValueError, RecursionError) as error:
            raise _damaged(folder, f"run.json is not JSON ({error})") from None
        if not isinstance(record, dict) or record.get("format") != FORMAT:
            raise InputError(f"{folder} is not a d2d-gym run folder: its run.json is another's.")
        if record.get("format_version") != FORMAT_VERSION:
            raise InputError(
                f"{folder} has run format {record.get('format_version')!r}, but this d2d-gym reads "
                f"format {FORMAT_VERSION}. Upgrade d2d-gym."
            )
        env = record.get("env")
        for table, fields in ((record, _FIELDS), (env, {"id": str, "keywords": dict})):
            for key, kind in fields.items():
                if not isinstance(table.get(key), kind):  # type: ignore[union-attr]
                    raise _damaged(folder, f"run.json has no valid {key!r}")
        return cls(folder, record)

    def agent(self) -> Agent:
        """Return the trained agent, after checking that its weights fit its design."""
        weights = self.arrays("weights.npz")
        if not all(np.isfinite(array).all() for array in weights.values()):
            raise self.damaged("weights.npz holds values that are not finite")
        try:
            agent = Agent(self.record["design"], weights)
            action = agent(np.zeros(agent.design["observation"]["box"]))
            fits = agent.action_space is None or agent.action_space.contains(action)
        except (KeyError, TypeError, ValueError, IndexError, AttributeError, AssertionError):
            fits = False
        if not fits:
            raise self.damaged("weights.npz does not fit the design in run.json")
        agent.trained_on = dict(self.record["env"])
        with contextlib.suppress(InputError):  # It acts as well without one.
            agent.curve = self.curve()
        if self.record["status"] != "finished":
            planned = self.record["settings"].get("steps")
            if not isinstance(planned, int):
                raise self.damaged("run.json has no valid 'steps'")
            agent.trained_on["unfinished"] = self.record["steps"], planned
        return agent

    def curve(self) -> Curve:
        """Return the learning curve."""
        table = self.record["curve"]
        try:
            points = list(zip(table["steps"], table["scores"], strict=True))
            baselines = {str(name): float(score) for name, score in table["baselines"].items()}
            return Curve([int(p[0]) for p in points], [float(p[1]) for p in points], baselines)
        except (KeyError, TypeError, ValueError, AttributeError):
            raise self.damaged("run.json has no valid 'curve'") from None

    def environment(self, changes: Mapping[str, Any]) -> tuple[str, dict[str, Any]]:
        """Return the ID and keywords that the run was trained on, with some changed.

        A folder may come from anyone, so code that it names is never imported on its word.
        """
        env_id, own = self.record["env"]["id"], self.record["env"]["keywords"]
        self.require_bare()
        if "objective" not in changes and ":" in str(own.get("objective")):
            raise self._needs_code(own["objective"], "--objective")
        if not isinstance(own.get("scenario"), dict):
            raise self.damaged("run.json has no valid 'scenario'")
        cell = {
            key: _UNNAMED if isinstance(v, str) and ":" in v else v
            for key, v in own["scenario"].items()
        }
        layers = [own.get("preset", "paper"), cell]
        scenario = load_scenario(changes.get("scenario"), changes.get("preset", layers))
        for key, value in scenario.to_dict().items():
            if value == _UNNAMED:
                raise self._needs_code(own["scenario"][key], f"--scenario (its key is {key})")
        # The keywords are complete, so an ID of the user's own need not be registered.
        if env_id not in BUILT_IN:
            presets = {made.get("preset"): name for name, (_, made) in BUILT_IN.items()}
            in_cell = isinstance(scenario, Scenario)
            env_id = DEFAULT_ID if in_cell else presets.get(layers[0], DEFAULT_ID)
        return env_id, own | changes | {"scenario": scenario}

    def require_bare(self) -> None:
        """Raise the error for a run whose ID has wrappers or a subclass of its own."""
        if self.record["env"].get("wrapped"):
            raise self._needs_code(self.record["env"]["id"], "--env")

    def _needs_code(self, name: str, flag: str) -> InputError:
        return InputError(
            f"{self.folder} was trained with the code {name!r}, and a run folder is never "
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
        """Write an NPZ file."""
        buffer = io.BytesIO()
        np.savez(buffer, **arrays)
        write_whole(self.folder / name, buffer.getvalue())

    def save_record(self) -> None:
        """Write run.json."""
        write_json(self.folder / "run.json", self.record)


def _damaged(folder: Path, reason: str) -> InputError:
    return InputError(f"The run folder {folder} is damaged: {reason}.")
