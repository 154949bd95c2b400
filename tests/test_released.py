"""What earlier releases offered is still there. The stored lists were read from each of them.

test_examples.py runs their examples.
"""

import argparse
import importlib
import inspect
import json
import pickle
import pkgutil
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest

import d2d_gym
from d2d_gym.envs.keywords import KEYWORDS
from d2d_gym.evaluation import BASELINE_NAMES
from d2d_gym.interface import Model

STORED = Path(__file__).parent / "stored"
RELEASES = {
    release: json.loads((STORED / f"names-{release}.json").read_text())
    for release in ("0.1.0", "15b4e03", "0.2.0")  # The last lists only new and changed names.
}


def stored(section):
    """Return each release's entries of a section, as a test's parameters."""
    return [
        pytest.param(name, value, id=f"{release}-{name}")
        for release, sections in RELEASES.items()
        for name, value in sections[section].items()
    ]


@pytest.mark.parametrize(("name", "then"), stored("names"))
def test_a_name_takes_the_arguments_that_it_took(name, then):
    value = pkgutil.resolve_name(name)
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


@pytest.mark.parametrize(("command", "flags"), stored("flags"))
def test_a_command_has_its_flags(command, flags):
    parser = argparse.ArgumentParser()
    importlib.import_module(f"d2d_agents.commands.{command}").add_arguments(parser)
    assert set(flags) <= set(parser._option_string_actions)


@pytest.mark.parametrize("then", RELEASES.values(), ids=RELEASES)
def test_keywords_and_baselines(then):
    assert set(then["keywords"]) <= set(KEYWORDS)
    assert list(d2d_gym.baselines.BASELINES)[: len(then["baselines"])] == then["baselines"]
    assert set(then.get("network_baselines", ())) <= set(BASELINE_NAMES)


def test_scenario_keys_and_presets():
    assert d2d_gym.Scenario().to_dict().items() >= RELEASES["0.1.0"]["scenario"].items()
    for then in RELEASES.values():
        for preset, keys in then.get("presets", {}).items():
            now = json.loads(json.dumps(d2d_gym.load_scenario(preset).to_dict()))
            assert now.items() >= keys.items()


def test_objects_that_the_second_release_pickled_still_work():
    then = pickle.loads((STORED / "objects-15b4e03.pickle").read_bytes())
    for preset, scenario in then["scenarios"].items():
        assert scenario == d2d_gym.load_scenario(preset)
    outcome = d2d_gym.price(then["assignment"], then["network_channel"], then["network"])
    np.testing.assert_array_equal(outcome.rates, then["outcome"].rates)
    for trace, scenario in [(then["trace"], None), (then["network_trace"], then["network"])]:
        env = d2d_gym.D2DEnv(trace=trace, scenario=scenario)
        env.reset(seed=0)
        np.testing.assert_allclose(env.channel.gains, trace.channel.gains[0])
    first, second = then["results"][:2]
    assert first.minus(second)[0] == first.score - second.score
    assert first.policy in str(then["results"]) and then["rows"][0]["policy"] in str(then["rows"])


@pytest.mark.parametrize("env_id", ["D2D/Mobile-v0", "D2D/V2X-v0"])
def test_a_model_still_does_what_it_did(env_id):
    env = gym.make(env_id).unwrapped
    env.reset(seed=0)
    model = env.model
    blocks = model.pack_channel(env.channel)[None]
    action = env.action_space.sample()
    plans = model.decode(action, (), model.pack_channel(env.seen_channel)[None], False)
    outcome = d2d_gym.price(model.unpack_decision(plans[0]), env.channel, model.scenario)
    assert model.price(blocks, plans)[0, 2] == pytest.approx(outcome.sum_rate)
    assert model.ceiling(blocks)[0].shape[1:] == (1, *model.plan_shape)
    assert model.ceiling_label(True) == "upper bound"
    assert model.published_baseline in model.baselines and model.actions.space == env.action_space
    assert isinstance(model, Model) and model.first_state.ndim == 1


def test_objects_that_it_pickled_still_load():
    scenario, allocation = pickle.loads((STORED / "objects-0.1.0.pickle").read_bytes())
    assert scenario == d2d_gym.load_scenario("mobile") and allocation.mode is d2d_gym.Mode.REUSE
