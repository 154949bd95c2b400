"""`experiment` and `sweep --vary`, here and on Ray, and runs at other numbers of links."""

import csv
import json
import sys

import gymnasium as gym
import numpy as np
import pytest
from scipy import stats

import d2d_agents
import d2d_gym
from d2d_agents.cli import main
from d2d_agents.sweeps import sweep

UNDERLAY = "D2D/Underlay-v0"
SMALL = {"cues": 1, "subbands": 2, "max_episode_steps": 2}
TINY = {"envs": 2, "layers": [8], "batch_size": 16}
LEARNERS = {"DQN": {"algo": "dqn", **TINY}, "ppo": TINY}


def experiment(out, algorithms=LEARNERS, **changes):
    arguments = {
        "vary": {"pairs": [1, 3]},
        "seeds": 2,
        "steps": 16,
        "baselines": ["greedy"],
        "episodes": 3,
        "jobs": 1,
        "ceiling": False,
        "metrics": {"least": lambda episode: episode.rates.min()},
    }
    return d2d_agents.experiment(algorithms, UNDERLAY, out=out, **arguments | SMALL | changes)


@pytest.fixture(scope="module")
def finished(tmp_path_factory):
    out = tmp_path_factory.mktemp("experiment")
    return out, experiment(out)


def run_folder(out, pairs, label, seed):
    (folder,) = (out / "D2D-Underlay-v0" / f"pairs={pairs}").glob(f"{label}*/seed{seed}")
    return folder


def test_the_rows_are_each_runs_own_results_over_the_seeds(finished):
    out, rows = finished
    assert [(row["pairs"], row["policy"]) for row in rows] == [
        (pairs, name) for pairs in (1, 3) for name in ("DQN", "ppo", "greedy")
    ]
    scoring = {"pairs": 3, "episodes": 3, "ceiling": False, **SMALL}
    agents = [d2d_agents.load_agent(run_folder(out, 3, "dqn", seed)) for seed in (0, 1)]
    *own, greedy = d2d_gym.compare([*agents, "greedy"], UNDERLAY, actions="discrete", **scoring)
    utilities = [result.mean_utility for result in own]
    dqn = rows[3]
    assert dqn["seeds"] == [0, 1] and dqn["score"] is None
    assert dqn["mean_utility"] == pytest.approx(np.mean(utilities))
    student = stats.t.interval(0.95, 1, np.mean(utilities), stats.sem(utilities))
    assert dqn["utility_interval"] == pytest.approx(student)
    assert rows[5]["mean_utility"] == pytest.approx(greedy.mean_utility)
    assert "actions=discrete" in " ".join(dqn["notes"]) and "seeds" in str(rows)


def test_it_writes_a_studys_files_and_the_curves(finished):
    out, _ = finished
    names = {path.name for path in out.iterdir()}
    assert {"results.tex", "report.html", "mean_utility.pdf", "least.png", "curves.pdf"} < names
    with open(out / "curves.csv", encoding="utf-8") as file:
        *_, last = csv.DictReader(file)
    curve = d2d_agents.load_agent(run_folder(out, 3, "ppo", 1)).curve
    assert float(last["mean_utility"]) == curve.scores[-1]


def test_the_same_call_trains_nothing_again(finished, monkeypatch):
    out, rows = finished
    monkeypatch.setattr(sweep, "run_locally", None)
    assert experiment(out) == rows
    assert experiment(out, metrics=None)[0]["metrics"] == {}
    assert not (out / "least.png").exists()


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"vary": {"pairs": [1, -2]}}, "At pairs = -2"),
        ({"baselines": ["gredy"]}, "greedy"),
        ({"algorithms": ["dqn"], "actions": "powers"}, "dqn cannot take"),
        ({"algorithms": {"fast": {"gamma": 0}}}, '"algo"'),
        ({"algorithms": {"greedy": {"algo": "ppo"}}}, "Two policies"),
        ({"algorithms": {"ppo": {"gama": 0}}}, "gamma"),
        ({"metrics": {"bad": lambda episode: episode.rates}}, "one finite number"),
        ({"seeds": []}, "at least one"),
    ],
)
def test_everything_is_checked_before_the_first_run(changes, message, tmp_path, monkeypatch):
    monkeypatch.setattr(sweep, "run_locally", None)
    with pytest.raises(d2d_gym.InputError, match=message):
        experiment(tmp_path / "out", **changes)
    assert not (tmp_path / "out").exists()


def test_compare_takes_a_sweeps_folder(finished, capsys):
    out, rows = finished
    words = ["compare", "--policy", str(out), "--episodes", "3", "--no-ceiling", "--json"]
    assert main(words) == 2
    assert "pairs=3" in capsys.readouterr().err
    assert main([*words, "--pairs", "3"]) == 0
    utilities = [row["mean_utility"] for row in json.loads(capsys.readouterr().out)]
    assert utilities == pytest.approx(rows[3]["utilities"] + rows[4]["utilities"])


def test_the_command_varies_and_survives_a_scenario_that_serves_no_block(tmp_path, capsys):
    words = ["sweep", "--env", UNDERLAY, "--cues", "1", "--pairs", "1", "--subbands", "2"]
    words += ["--vary", "cue_min_sinr_db=90", "--field", "max_episode_steps=2", "--seeds", "1"]
    words += ["--steps", "16", "--set", "envs=2", "--episodes", "2", "--out", str(tmp_path)]
    assert main([*words, "--baseline", "random"]) == 0
    assert "cue_min_sinr_db" in capsys.readouterr().out
    assert (tmp_path / "score.pdf").exists()


@pytest.mark.parametrize(
    ("algo", "keywords"),
    [
        ("ppo", {"observation": "gains"}),
        ("ppo", {"actions": "powers"}),
        ("maskable-ppo", {"actions": "discrete"}),
    ],
)
@pytest.mark.filterwarnings("ignore:.*trained on other settings")
def test_a_shared_policy_plays_any_number_of_links(algo, keywords, tmp_path):
    keywords = SMALL | keywords
    training = {"steps": 16, "settings": TINY, "episodes": 0, "ceiling": False, "pairs": 2}
    agent = d2d_agents.train(UNDERLAY, algo=algo, out=tmp_path, **training, **keywords).agent
    env = gym.make(UNDERLAY, pairs=5, **keywords)
    observation, _ = env.reset(seed=0)
    masks = env.unwrapped.action_masks().reshape(6, -1) if algo == "maskable-ppo" else None
    action = agent.fitted(env.action_space)(observation, None if masks is None else masks.ravel())
    assert env.action_space.contains(action)

    # The last three links act as the three that it was trained with would in their place.
    own = np.zeros(agent.observation_space.shape)
    own[: 3 * 13] = observation[3 * 13 : 6 * 13]
    expected = agent(own, None if masks is None else masks[3:].ravel())
    np.testing.assert_allclose(action[len(action) // 2 :], expected, atol=1e-6)

    scoring = {"episodes": 2, "ceiling": False, "pairs": 5}
    assert len(d2d_gym.evaluate(agent, UNDERLAY, **scoring, **keywords).mean_rates) == 6
    with pytest.raises(d2d_gym.InputError, match="was made for"):
        d2d_gym.evaluate(agent, UNDERLAY, **scoring, **keywords | {"subbands": 3})


LAB = """
import d2d_gym

def mean_rate(rates, assignment):
    return rates.mean(axis=-1)

d2d_gym.register(
    "Lab/Sent-v0", like="D2D/Dense-v0", scenario="net.toml", objective="sent_lab:mean_rate"
)
"""


@pytest.mark.parametrize("command", ["sweep", "study"])
def test_modules_and_files_travel_to_ray(command, local_ray, tmp_path, monkeypatch, capsys):
    import ray

    lab = tmp_path / "lab"
    lab.mkdir()
    monkeypatch.chdir(lab)
    monkeypatch.syspath_prepend(lab)
    monkeypatch.delitem(sys.modules, "sent_lab", raising=False)
    (lab / "sent_lab.py").write_text(LAB)
    (lab / "net.toml").write_text("pairs = 2\ndtx_power_dbm = 7\n")
    gains = np.random.default_rng(0).uniform(1e-11, 1e-8, (20, 1, 2, 2))
    np.savez(lab / "gains.npz", gains=gains, unit="power", episode=np.arange(20) // 4)

    words = [command, "--env", "sent_lab:Lab/Sent-v0", "--trace", str(lab / "gains.npz"), "--json"]
    words += ["--vary", "dtx_power_dbm=-30,0", "--no-ceiling"]
    if command == "sweep":
        words += ["--seeds", "1", "--steps", "16", "--set", "envs=2", "--baseline", "random"]
        address = local_ray.address
    else:
        words += ["--policy", "greedy"]
        address = local_ray.client_address
    assert main([*words, "--out", str(tmp_path / "here")]) == 0
    expected = json.loads(capsys.readouterr().out)

    connect = ray.init

    def connect_and_hide_the_files(**keywords):
        connect(**keywords)
        lab.rename(tmp_path / "hidden")

    monkeypatch.setattr(ray, "init", connect_and_hide_the_files)
    assert main([*words, "--out", str(tmp_path / "there"), "--ray", address]) == 0
    rows = json.loads(capsys.readouterr().out)
    assert not lab.exists()
    assert command == "study" or any((tmp_path / "there").rglob("tensorboard/events*"))
    assert [row["mean_utility"] for row in rows] == [row["mean_utility"] for row in expected]
    assert rows[len(rows) // 2 - 1]["mean_utility"] < rows[-1]["mean_utility"]
