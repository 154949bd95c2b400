"""Run folders and a pickled agent from earlier releases still open, score and resume."""

import json
import pickle
import shutil
from pathlib import Path

import numpy as np
import pytest

import d2d_agents
import d2d_gym
from d2d_agents.runs.folder import Run
from d2d_gym.envs import make_batch

STORED = Path(__file__).parents[1] / "stored"
RUNS = sorted(path.name for path in STORED.glob("run-v1-*"))


def test_there_is_a_stored_run_of_every_released_algorithm_and_of_every_network():
    records = [Run.open(STORED / name).record for name in RUNS]
    algos = {"ppo", "maskable-ppo", "sac", "td3", "dqn", "hybrid", "graph", "unrolled", "links"}
    networks = {f"D2D/{name}-v0" for name in ("Underlay", "Dense", "ManyCells", "V2X", "Traffic")}
    assert {record["algo"] for record in records} >= algos
    assert {record["env"]["id"] for record in records} >= networks


@pytest.mark.parametrize("name", RUNS)
def test_a_stored_run_gets_its_stored_result(name):
    expected = json.loads((STORED / name / "results.json").read_text())["results"][0]
    env_id, keywords = Run.open(STORED / name).environment({})
    agent = d2d_agents.load_agent(STORED / name)
    result = d2d_gym.evaluate(agent, env_id, episodes=expected["episodes"], **keywords)
    assert result.mean_utility == pytest.approx(expected["mean_utility"], rel=1e-4) != 0


@pytest.mark.parametrize("name", RUNS)
def test_a_stored_run_resumes_from_its_checkpoint(name, tmp_path):
    before = Run.open(STORED / name)
    copy = shutil.copytree(before.folder, tmp_path / "copy")
    steps = before.record["steps"] + 1
    d2d_agents.train(out=copy, resume=True, steps=steps, episodes=0)
    after = Run.open(copy)
    assert after.record["steps"] >= steps and after.record["status"] == "finished"
    assert after.record["stage"] == before.record["stage"] + 1
    assert after.curve().steps[:-1] == before.curve().steps
    # One more update at the end of the schedule hardly moves the weights. New ones would differ.
    weights = after.agent().weights
    for key, stored in before.agent().weights.items():
        np.testing.assert_allclose(weights[key], stored, atol=0.02)


class Skipped(list):
    """Stands in for the pickle's objects from d2d_gym, which are not the subject here."""

    def __init__(self, *arguments):
        pass

    def __setstate__(self, state):
        pass


class AgentUnpickler(pickle.Unpickler):
    def find_class(self, module, name):
        return Skipped if module.startswith("d2d_gym") else super().find_class(module, name)


def test_an_agent_that_a_release_pickled_acts_as_a_loaded_one():
    with open(STORED / "objects-15b4e03.pickle", "rb") as file:
        objects = AgentUnpickler(file).load()
    (old,) = [value for value in objects.values() if isinstance(value, d2d_agents.Agent)]
    env = make_batch("D2D/Underlay-v0", 8, cues=1, pairs=2, subbands=2)
    observations, _ = env.reset(seed=0)
    expected = d2d_agents.Agent(old.design, old.weights)(observations)
    np.testing.assert_array_equal(old(observations), expected)
    np.testing.assert_array_equal(pickle.loads(pickle.dumps(old))(observations), expected)
