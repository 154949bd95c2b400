"""What release 0.1.0 offered is still there. The stored lists were read from that release."""

import argparse
import hashlib
import importlib
import inspect
import json
import pickle
import pkgutil
from pathlib import Path

import pytest

import d2d_gym
from d2d_gym.envs.keywords import KEYWORDS

STORED = Path(__file__).parent / "stored"
THEN = json.loads((STORED / "names-0.1.0.json").read_text())


@pytest.mark.parametrize("name", THEN["names"])
def test_a_name_takes_the_arguments_that_it_took(name):
    value, then = pkgutil.resolve_name(name), THEN["names"][name]
    if then is None:
        return
    now = {n: p for n, p in inspect.signature(value).parameters.items() if n != "self"}
    positional = [key for key, kind, _ in then if kind == "POSITIONAL_OR_KEYWORD"]
    assert list(now)[: len(positional)] == positional
    for key, kind, default in then:
        assert now[key].kind.name == kind
        assert default is None or now[key].default is not inspect.Parameter.empty
    added = [p for key, p in now.items() if key not in [entry[0] for entry in then]]
    assert all(p.default is not p.empty or p.kind.name.startswith("VAR") for p in added)


@pytest.mark.parametrize("command", THEN["flags"])
def test_a_command_has_its_flags(command):
    parser = argparse.ArgumentParser()
    importlib.import_module(f"d2d_agents.commands.{command}").add_arguments(parser)
    assert set(THEN["flags"][command]) <= set(parser._option_string_actions)


def test_keywords_baselines_and_scenario_keys():
    assert set(THEN["keywords"]) <= set(KEYWORDS)
    assert list(d2d_gym.baselines.BASELINES)[: len(THEN["baselines"])] == THEN["baselines"]
    assert d2d_gym.Scenario().to_dict().items() >= THEN["scenario"].items()


def test_objects_that_it_pickled_still_load():
    scenario, allocation = pickle.loads((STORED / "objects-0.1.0.pickle").read_bytes())
    assert scenario == d2d_gym.load_scenario("mobile") and allocation.mode is d2d_gym.Mode.REUSE


def test_its_examples_are_the_ones_that_the_tests_run():
    """If one must change, keep a copy of the old one under test."""
    digest = hashlib.sha256()
    for name in [
        "first_loop",
        "own_id",
        "own_layout",
        "own_objective",
        "own_path_loss",
        "own_policy",
        "replay",
    ]:
        digest.update((STORED.parents[1] / "examples" / f"{name}.py").read_text().encode())
    assert digest.hexdigest()[:16] == "538d1889f58518b2"
