"""The agents that ship: one for each ID, on NumPy alone, and as good as the benchmark says."""

import json
import subprocess
import sys

import gymnasium as gym
import numpy as np
import pytest

import d2d_agents
import d2d_gym
from d2d_agents import retrain
from d2d_agents.algorithms.problem_facts import facts_of
from d2d_agents.algorithms.settings import settings_for
from d2d_agents.cli import main
from d2d_agents.runs import shipped
from d2d_gym import InputError
from d2d_gym.envs import BUILT_IN, make_batch, make_env

CENTRAL_IDS = ["D2D/Underlay-v0", "D2D/ManyCells-v0", "D2D/HetNet-v0"]
AGENTS = [(env_id, "pretrained") for env_id in BUILT_IN]
AGENTS += [(env_id, "pretrained-central") for env_id in CENTRAL_IDS]
SHORT = {"episodes": 100, "max_episode_steps": 5}
# A rival, the least ratio to its score, and the keywords of a short comparison.
FLOORS = {
    "D2D/TwoTier-v0": ("best-mode-pricing", 0.99, SHORT),
    "D2D/TwoTierDiscrete-v0": ("best-mode-pricing", 0.95, SHORT),
    "D2D/ModeSelection-v0": ("best-mode", 0.98, SHORT),
    "D2D/FullControl-v0": ("best-mode-pricing", 0.985, SHORT),
    "D2D/RandomDrop-v0": ("best-mode-pricing", 0.985, SHORT),
    "D2D/Mobile-v0": ("expected-utility", 0.98, {"episodes": 20}),
    "D2D/Energy-v0": ("target-search", 0.985, SHORT),
    "D2D/MultiPair-v0": ("reuse-first", 0.975, SHORT),
    "D2D/Underlay-v0": ("matching", 1.08, {"episodes": 4}),
    "D2D/Dense-v0": ("fplinq", 1.05, {"episodes": 10, "max_episode_steps": 1}),
    "D2D/ManyCells-v0": ("fp", 0.9, {"episodes": 4}),
    "D2D/V2X-v0": ("max-weight", 0.97, {"episodes": 40}),
    "D2D/Traffic-v0": ("max-weight", 0.95, {"episodes": 4}),
    "D2D/HetNet-v0": ("paper", 0.9, {"episodes": 4}),
    "D2D/Fair-v0": ("fplinq", 1.2, {"episodes": 2}),
}


def ratio(env_id, rival, name="pretrained", **keywords):
    agent = d2d_agents.load_agent(name, env_id=env_id)
    ours, theirs = d2d_gym.compare([agent, rival], env_id, ceiling=False, **keywords)
    return ours.mean_utility / theirs.mean_utility


@pytest.fixture
def register():
    before = set(gym.registry)
    yield lambda **keywords: d2d_gym.register("Lab/Like-v0", **keywords) or "Lab/Like-v0"
    for name in set(gym.registry) - before:
        del gym.registry[name]


@pytest.mark.filterwarnings("ignore:.*max_episode_steps was")
@pytest.mark.parametrize("env_id", BUILT_IN)
def test_each_agent_keeps_up_with_its_rival(env_id):
    rival, least, keywords = FLOORS[env_id]
    assert ratio(env_id, rival, **keywords) >= least


@pytest.mark.filterwarnings("ignore:.*other settings")
@pytest.mark.parametrize(
    ("env_id", "rival", "least", "keywords"),
    [
        ("D2D/MultiPair-v0", "reuse-first", 0.8, {"pairs": 16, "max_episode_steps": 1}),
        ("D2D/Dense-v0", "fplinq", 1.03, {"pairs": 100, "episodes": 3, "max_episode_steps": 1}),
        ("D2D/V2X-v0", "max-weight", 0.95, {"cues": 8, "pairs": 8, "subbands": 8, "episodes": 20}),
    ],
)
def test_agents_carry_over_to_more_links(env_id, rival, least, keywords):
    assert ratio(env_id, rival, **{"episodes": 150} | keywords) >= least


@pytest.mark.filterwarnings("ignore:.*other settings", "ignore:.*with its own")
@pytest.mark.parametrize(
    ("env_id", "least", "keywords"),
    [
        ("D2D/ManyCells-v0", 0.975, {}),
        ("D2D/ManyCells-v0", 0.975, {"cells": 10, "subbands": 3}),
        ("D2D/Underlay-v0", 0.94, {}),
        ("D2D/HetNet-v0", 0.94, {}),
    ],
)
def test_central_agents_keep_up_with_best_response(env_id, least, keywords):
    short = {"episodes": 8, "max_episode_steps": 5}
    assert ratio(env_id, "best-response", "pretrained-central", **short, **keywords) >= least


def test_all_act_with_neither_torch_nor_a_solver():
    code = f"""
import sys
sys.modules["torch"] = None
import d2d_agents
from d2d_gym.envs import make_env
for env_id, name in {AGENTS}:
    keywords = dict(observation="gains", actions="powers") if "central" in name else dict()
    env, agent, files = make_env(env_id, **keywords), d2d_agents.load_agent(name, env_id), set()
    observation = env.reset(seed=0)[0]
    sys.setprofile(lambda frame, *_: files.add(frame.f_globals["__name__"]))
    action = agent(observation)
    sys.setprofile(None)
    assert action in env.action_space, env_id
    assert all(file == "d2d_gym.errors" for file in files if file.startswith("d2d_gym")), files
"""
    subprocess.run([sys.executable, "-c", code], check=True)


def test_all_weights_together_are_small():
    files = [path for path in shipped.PRETRAINED.rglob("*") if path.is_file()]
    assert len(files) == 2 * len(AGENTS) and sum(f.stat().st_size for f in files) < 3 * 10**6


@pytest.mark.parametrize(("env_id", "name"), AGENTS)
def test_each_was_trained_by_its_recipe_on_its_own_id(env_id, name):
    recipe, record = retrain.recipes()[env_id], shipped.pretrained_run(env_id, name).record
    central_recipe, keywords = recipe.pop("central", None), {}
    if name == "pretrained-central":
        recipe, keywords = central_recipe, shipped.CENTRAL_KEYWORDS
    assert (record["env"]["id"], record["algo"]) == (env_id, recipe.pop("algo"))
    problem = facts_of(make_env(env_id, **keywords).unwrapped._task)
    assert record["settings"] == settings_for(record["algo"], problem, recipe)
    assert record["status"] == "finished"


def test_retraining_replaces_just_the_named_agent(tmp_path, monkeypatch):
    recipe = {"algo": "hybrid", "steps": 32, "envs": 16, "layers": [8]}
    monkeypatch.setattr(retrain, "recipes", lambda: {name: dict(recipe) for name in BUILT_IN})
    monkeypatch.setattr(shipped, "PRETRAINED", tmp_path)
    retrain.retrain(["D2D/TwoTier-v0"])
    assert [path.name for path in tmp_path.iterdir()] == ["TwoTier-v0"]
    assert d2d_agents.load_agent().weights["0.w"].shape == (14, 8)
    with pytest.raises(InputError, match="D2D/Dense-v0"):
        retrain.retrain(["D2D/Dens-v0"])


@pytest.mark.parametrize(
    ("keywords", "expected"),
    [
        ({"like": "D2D/RandomDrop-v0", "scenario": {"wall_loss_db": 20}}, "D2D/RandomDrop-v0"),
        ({"like": "D2D/TwoTier-v0", "scenario": "random-drop"}, "D2D/RandomDrop-v0"),
        ({"like": "D2D/Energy-v0", "scenario": {"circuit_power_w": 1}}, "D2D/Energy-v0"),
        ({"like": "D2D/MultiPair-v0", "pairs": 6}, "D2D/MultiPair-v0"),
        ({"like": "D2D/ManyCells-v0", "subbands": 3}, "D2D/ManyCells-v0"),
        ({"like": "D2D/Underlay-v0", "observation": "gains", "pairs": 3}, "D2D/Underlay-v0"),
        ({"like": "D2D/Traffic-v0", "pairs": 5}, "D2D/Traffic-v0"),
        ({"like": "D2D/Dense-v0", "pairs": 9}, "D2D/Dense-v0"),
        ({"like": "D2D/Fair-v0", "pairs": 9}, "D2D/Fair-v0"),
        ({"like": "D2D/HetNet-v0", "pairs": 4, "cues": 3}, "D2D/HetNet-v0"),
    ],
)
def test_a_users_id_gets_the_agent_that_fits(register, keywords, expected):
    env_id = register(**keywords)
    agent, env = d2d_agents.load_agent("pretrained", env_id=env_id), gym.make(env_id)
    assert agent.trained_on["id"] == expected
    assert agent(env.reset(seed=0)[0]) in env.action_space


@pytest.mark.parametrize(
    "keywords",
    [
        {"like": "D2D/RandomDrop-v0", "objective": "energy"},
        {"like": "D2D/TwoTier-v0", "scenario": {"reuse": "uplink"}},
        {"like": "D2D/TwoTierDiscrete-v0", "power_levels": 20},
        {"like": "D2D/MultiPair-v0", "scenario": {"speed_mps": 1}},
        {"like": "D2D/Underlay-v0", "actions": "powers"},
        {"like": "D2D/V2X-v0", "power_levels": 3},
    ],
)
def test_a_users_id_that_none_fits_is_told_to_train(register, keywords):
    with pytest.raises(InputError, match=r"No pretrained agent.*train --env Lab/Like-v0"):
        d2d_agents.load_agent("pretrained", env_id=register(**keywords))


@pytest.mark.parametrize("like", CENTRAL_IDS)
def test_a_users_id_gets_the_central_agent_that_fits(register, like):
    env_id = register(like=like, subbands=9)
    agent = d2d_agents.load_agent("pretrained-central", env_id)
    assert (agent.trained_on["id"], agent.sees) == (like, "central")
    env = make_env(env_id, observation="gains", actions="powers")
    assert agent(env.reset(seed=0)[0]) in env.action_space
    with pytest.raises(InputError, match="observation='gains'"):
        agent(make_env(env_id).reset(seed=0)[0])


def test_an_id_without_a_central_agent_is_told_which_have_one(register):
    with pytest.raises(InputError, match=r"only the agent 'pretrained'.*D2D/ManyCells-v0"):
        d2d_agents.load_agent("pretrained-central", "D2D/V2X-v0")
    with pytest.raises(InputError, match="No pretrained agent"):
        d2d_agents.load_agent("pretrained-central", register(like="D2D/Traffic-v0"))


def test_retraining_replaces_an_ids_central_agent_too(tmp_path, monkeypatch):
    tiny = {"steps": 4, "envs": 2, "layers": [4]}
    recipe = {"algo": "links", **tiny, "central": {"algo": "unrolled", **tiny}}
    monkeypatch.setattr(retrain, "recipes", lambda: {"D2D/ManyCells-v0": recipe})
    monkeypatch.setattr(shipped, "PRETRAINED", tmp_path)
    retrain.retrain([])
    agents = [d2d_agents.load_agent(name, "D2D/ManyCells-v0") for name in shipped.SHIPPED_NAMES]
    assert [agent.sees for agent in agents] == ["local", "central"]


@pytest.mark.filterwarnings("ignore:.*with its own")
def test_the_command_plays_both_agents_in_one_table(capsys):
    policies = ["--policy", "pretrained", "pretrained-central"]
    assert main(["compare", "--env", "D2D/ManyCells-v0", *policies, "--episodes=1", "--json"]) == 0
    assert [row["sees"] for row in json.loads(capsys.readouterr().out)] == ["local", "central"]


def test_env_id_is_for_pretrained_only(tmp_path):
    assert d2d_agents.load_agent().trained_on["id"] == "D2D/TwoTier-v0"
    with pytest.raises(InputError, match="env_id picks"):
        d2d_agents.load_agent(tmp_path, env_id="D2D/TwoTier-v0")


def test_the_command_picks_the_ids_own(capsys):
    assert (
        main(["compare", "--env", "D2D/V2X-v0", "--policy", "pretrained", "--episodes", "2"]) == 0
    )
    assert "pretrained" in capsys.readouterr().out


@pytest.mark.parametrize("env_id", ["D2D/Underlay-v0", "D2D/Traffic-v0", "D2D/HetNet-v0"])
def test_a_link_acts_on_its_own_observation_and_within_its_mask(env_id):
    agent, env = d2d_agents.load_agent("pretrained", env_id=env_id), make_batch(env_id, 2)
    observations, n = env.reset(seed=0)[0], env.scenario.links
    for _ in range(5):
        actions = agent(observations)
        alone = [agent(own) for own in observations.reshape(2 * n, -1)]
        np.testing.assert_array_equal(np.reshape(alone, actions.shape), actions)
        places = actions.reshape(2 * n, 2) + np.array([0, env.single_action_space.nvec[0]])
        assert np.take_along_axis(env.action_masks().reshape(2 * n, -1), places, axis=1).all()
        observations = env.step(actions)[0]


def test_other_sub_bands_are_never_misread():
    agent = d2d_agents.load_agent("pretrained", env_id="D2D/ManyCells-v0")
    env = make_env("D2D/ManyCells-v0", subbands=2, cells=1, users_per_cell=23)
    observation = env.reset(seed=0)[0]  # 23 links of 13 values, or 13 of the usual 23.
    with pytest.raises(InputError, match="fitted"):
        agent(observation)
    assert agent.fitted(env.action_space)(observation) in env.action_space
    for env_id, keywords in [("D2D/ManyCells-v0", {"power_levels": 20}), ("D2D/TwoTier-v0", {})]:
        with pytest.raises(InputError, match="13 power levels"):
            agent.fitted(make_env(env_id, **keywords).action_space)
