"""Refuse settings whose training cannot fit in this machine's memory."""

from __future__ import annotations

import contextlib
import itertools
import math
import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
from gymnasium.spaces import flatdim

from d2d_gym.errors import InputError
from d2d_gym.interface import Model

_CONTAINER_LIMITS = ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")
_NETWORKS = {"ppo": 2, "maskable-ppo": 2, "sac": 3, "td3": 3}  # That learn; else one.


def require_memory(algo: str, model: Model, settings: Mapping[str, Any]) -> None:
    """Raise the error that names the settings to lower, if training would not fit."""
    needs = _needs(algo, model, settings)
    total = sum(needs.values())
    if not _fits(total):
        keys = " or ".join(max(needs, key=needs.__getitem__))
        raise InputError(
            f"With these settings {algo} needs about {total / 1e9:,.0f} GB of memory, which is "
            f"more than this machine has. Lower {keys}."
        )


def _needs(algo: str, model: Model, settings: Mapping[str, Any]) -> dict[tuple[str, ...], int]:
    """Return rough bytes, by the settings that they grow with. The peak may be twice this."""
    n, envs, layers = model.scenario.links, settings["envs"], settings["layers"]
    space, networks = model.actions.space, _NETWORKS.get(algo, 1)
    seen, outputs, action = flatdim(model.observation_space), flatdim(space), sum(space.shape or ())
    block = 8 * math.prod(model.block_shape)
    rows = envs
    if model.kind == "network" and algo in _NETWORKS | {"dqn": 1}:  # Each link is a row.
        rows, outputs, action = envs * n, outputs // n, action // n
        seen = flatdim(model.team(True).observation_space)
    if algo in ("unrolled", "links"):
        weights = sum(width * (width + 3 * layers[0]) for width in layers)
        if algo == "links":
            row = 4 * model.scenario.subbands * (4 * n * sum(layers) + 20 * outputs)
        else:
            n = min(n * settings["growth"], max(n, 64))
            row = 8 * n * (4 * n + 8 * sum(layers))
    elif algo == "graph":
        weights = sum(width * (width + 3 * layers[0]) for width in layers)
        row = 4 * n * (3 * n * max(layers) + 4 * sum(layers))
    else:
        weights = networks * sum(a * b for a, b in itertools.pairwise([seen, *layers, outputs]))
        row = 4 * (seen + networks * sum(layers) + 2 * max(layers) + 3 * outputs)
    needs: dict[tuple[str, ...], int] = {
        ("envs",): envs * model.chunk_length * block,
        ("layers",): 40 * weights,  # With gradients, Adam's averages and a checkpoint's copies.
    }
    if "tries" in settings:
        needs["tries", "envs"] = settings["tries"] * envs * (80 * n + 16 * outputs)
        needs["envs", "layers"] = envs * row
    elif algo in ("unrolled", "links"):
        needs["envs", "layers"] = envs * row
    elif "n_steps" in settings:
        rollout, masks = rows * settings["n_steps"], outputs if algo == "maskable-ppo" else 0
        needs["n_steps", "envs"] = 4 * rollout * (2 * (seen + masks) + action + 8)
        needs["batch_size", "layers"] = min(settings["batch_size"], rollout) * row
    else:
        needs["buffer_size",] = 4 * settings["buffer_size"] * (2 * seen + action + 3)
        needs["batch_size", "layers"] = settings["batch_size"] * row
    return needs


def _fits(size: int) -> bool:
    if hasattr(os, "sysconf"):
        limits = [os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")]
        for name in _CONTAINER_LIMITS:
            with contextlib.suppress(OSError, ValueError):
                limits.append(int(Path(name).read_bytes()))
        return size <= min(limits)
    try:
        np.empty(size, dtype=np.uint8)  # Windows grants only what it can back, and touches none.
    except (MemoryError, ValueError):
        return False
    return True
