"""Training, resuming, sweeps and run folders on the networks."""

import json

import numpy as np
import pytest

import d2d_agents
import d2d_gym
from d2d_agents.algorithms.problem_facts import facts_of
from d2d_agents.algorithms.settings import settings_for
from d2d_agents.algorithms.shared.learner import Job
from d2d_agents.algorithms.stable_baselines.learner import StableBaselinesLearner
from d2d_agents.cli import main
from d2d_agents.runs.folder import Run
from d2d_gym import InputError
from d2d_gym.envs import make_batch
from d2d_gym.seeds import training_seed

SMALL = {"cues": 1, "pairs": 2, "subbands": 2}
TINY = {"envs": 4, "layers": [8, 8]}


@pytest.mark.parametrize(
    ("algo", "env_id", "keywords"),
    [
        ("links", "D2D/Traffic-v0", SMALL),
        ("links", "D2D/TwoTier-v0", {"scenario": "v2x", "actions": "levels"}),
        ("links", "D2D/HetNet-v0", SMALL),
        ("unrolled", "D2D/Dense-v0", {"pairs": 4}),
        ("unrolled", "D2D/HetNet-v0", SMALL | {"observation": "gains", "actions": "powers"}),
        ("unrolled", "D2D/Fair-v0", {"pairs": 4, "max_episode_steps": 5}),
        ("ppo", "D2D/Underlay-v0", SMALL),
        ("dqn", "D2D/Underlay-v0", SMALL | {"actions": "discrete"}),
    ],
)
def test_a_run_resumes_and_its_folder_gives_its_score_again(tmp_path, algo, env_id, keywords):
    d2d_agents.train(
        env_id, algo=algo, steps=32, settings=TINY, out=tmp_path, episodes=0, **keywords
    )
    assert Run.open(tmp_path).record["steps"] == 32  # Of environments, not of links.
    trained = d2d_agents.train(out=tmp_path, resume=True, steps=64, episodes=2)
    run = Run.open(tmp_path)
    assert (run.record["steps"], run.record["status"]) == (64, "finished")
    made_id, made = run.environment({})
    again = d2d_gym.evaluate(run.agent(), made_id, episodes=2, **made)
    assert again.score == trained.results[0].score and not again.notes


def test_the_run_of_a_users_network_opens_without_its_id(tmp_path):
    d2d_agents.train(
        "D2D/V2X-v0", algo="links", steps=8, settings=TINY, out=tmp_path, episodes=0, **SMALL
    )
    run = Run.open(tmp_path)
    run.record["env"]["id"] = "Lab/Gone-v0"
    env_id, keywords = run.environment({})
    assert env_id == "D2D/V2X-v0" and keywords["scenario"].links == 3


def test_a_network_trains_on_its_users_gains(tmp_path):
    env = make_batch("D2D/Underlay-v0", 250, **SMALL)
    env.reset(seed=0)
    d2d_gym.save_trace(tmp_path / "gains.npz", d2d_gym.Trace(env.channel))
    keywords = SMALL | {"trace": tmp_path / "gains.npz", "out": tmp_path / "run"}
    trained = d2d_agents.train(
        "D2D/Underlay-v0", algo="links", steps=400, settings=TINY, **keywords
    )
    assert trained.results[0].episodes == 1


@pytest.mark.parametrize(
    ("algo", "actions"),
    [("ppo", "levels"), ("maskable-ppo", "discrete"), ("sac", "powers"), ("dqn", "discrete")],
)
def test_the_numpy_agent_acts_as_the_librarys_shared_policy(tmp_path, algo, actions):
    keywords = SMALL | {"actions": actions, "observation": "gains"}
    env = make_batch("D2D/Underlay-v0", 30, **keywords)
    settings = settings_for(algo, facts_of(env._task), TINY)
    job = Job(algo, "D2D/Underlay-v0", keywords, settings, 0, training_seed(0), tmp_path, True)
    learner, observations = StableBaselinesLearner(job), env.reset(seed=0)[0]
    masks = env.action_masks().reshape(90, -1)
    expected, _ = learner._model.predict(
        observations[:, :39].reshape(90, 13),
        deterministic=True,
        **({"action_masks": masks} if algo == "maskable-ppo" else {}),
    )
    chosen = learner.agent()(observations, env.action_masks())
    np.testing.assert_allclose(chosen, expected.reshape(30, -1), atol=1e-5)


def test_a_sweep_has_no_shielded_rows_and_skips_what_it_has(tmp_path, capsys):
    words = ["sweep", "--env", "D2D/V2X-v0", "--algo", "links", "hybrid", "--seeds", "1", "--json"]
    words += ["--steps", "16", "--set", "envs=4", "--episodes", "2", "--out", str(tmp_path)]
    assert main(words) == 0
    out, errors = capsys.readouterr()
    assert [row["policy"] for row in json.loads(out)[:2]] == ["links", "paced"]
    assert "Leaving out hybrid" in errors
    assert main(words) == 0
    assert capsys.readouterr().out == out  # Down to the times: nothing was scored again.


@pytest.mark.parametrize(
    ("algo", "env_id", "keywords", "message"),
    [
        ("links", "D2D/TwoTierDiscrete-v0", {}, "is for a network.*D2D/Underlay-v0"),
        ("graph", "D2D/Underlay-v0", {"actions": "powers"}, "is for one pair or many pairs"),
        ("unrolled", "D2D/ManyCells-v0", {}, "observation='gains'.*or links"),
        ("unrolled", "D2D/Underlay-v0", {"observation": "gains"}, "actions='powers'"),
        ("unrolled", "D2D/V2X-v0", {"observation": "gains"}, "without packets"),
        ("unrolled", "D2D/Dense-v0", {"observation": "links"}, "observation='gains'"),
        ("unrolled", "D2D/MultiPair-v0", {"objective": "energy"}, "is for the sum rate"),
        ("unrolled", "D2D/MultiPair-v0", {"scenario": {"reuse": "uplink"}}, "downlink"),
    ],
)
def test_a_pairing_that_cannot_work_is_refused(tmp_path, algo, env_id, keywords, message):
    with pytest.raises(InputError, match=message):
        d2d_agents.train(env_id, algo=algo, out=tmp_path, **keywords)
