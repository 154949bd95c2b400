"""Runs on a fixed set of drops, on a limit for each link, and with keys that older runs lack."""

import numpy as np
import pytest

import d2d_agents
import d2d_gym
from d2d_agents.cli import main
from d2d_agents.runs.environment import RunEnvironment
from d2d_agents.runs.folder import Run
from d2d_gym import InputError
from d2d_gym.envs import make_batch

DENSE = "D2D/Dense-v0"
TINY = {"steps": 16, "settings": {"envs": 4, "layers": [8, 8]}}
SENDERS = np.random.default_rng(0).uniform(50, 450, (10, 4, 2))
DROPS = [{"dtx": xy, "drx": xy + 9} for xy in SENDERS]


def test_training_never_meets_the_drops_that_it_is_scored_on():
    environment = RunEnvironment(DENSE, {"pairs": 4, "scenario": {"layout": DROPS}})
    envs = make_batch(DENSE, 30, **environment.training_keywords).unwrapped
    envs.reset(seed=0)
    assert set(envs.positions["dtx"][:, 0, 0]) == set(SENDERS[:8, 0, 0])
    with pytest.raises(InputError, match="two or more drops"):
        RunEnvironment(DENSE, {"pairs": 4, "scenario": {"layout": DROPS[:1]}})


@pytest.mark.parametrize("in_a_file", [False, True])
def test_a_run_on_drops_resumes_and_scores_the_last_ones(tmp_path, in_a_file):
    # The path has a colon, as "module:function" has. On Windows it is the drive's.
    file = tmp_path / ("drops.npz" if tmp_path.drive else "at 12:30.npz")
    np.savez(file, dtx=SENDERS, drx=SENDERS + 9)
    keywords = {"pairs": 4, "scenario": {"layout": file if in_a_file else DROPS}}
    d2d_agents.train(DENSE, algo="unrolled", out=tmp_path / "run", episodes=0, **TINY, **keywords)
    result = d2d_agents.train(out=tmp_path / "run", resume=True, steps=32).results[0]
    assert (result.episodes, list(result.notes)) == (2, [])

    agent = Run.open(tmp_path / "run").agent()
    with pytest.warns(UserWarning, match="other settings: layout"):
        last = d2d_gym.evaluate(agent, DENSE, pairs=4, scenario={"layout": DROPS[8:]})
    assert last.mean_utility == pytest.approx(result.mean_utility)
    with pytest.warns(UserWarning, match="trained on most of these drops"):
        d2d_gym.evaluate(agent, DENSE, **keywords)


def test_unrolled_learns_each_links_own_minimum(tmp_path):
    keywords = {"pairs": 2, "femtocells": 0, "scenario": {"drx_min_rate": [2, 0.5]}}
    d2d_agents.train(
        "D2D/MultiPair-v0", algo="unrolled", out=tmp_path, episodes=0, **TINY, **keywords
    )
    assert Run.open(tmp_path).agent().design["min_rate_by_link"] == pytest.approx([1, 2, 0.5])


def test_links_lets_the_cues_choose_behind_the_key(tmp_path):
    keywords = {"scenario": {"cue_power_control": True, "episode_blocks": 5}, "pairs": 2}
    d2d_agents.train("D2D/Traffic-v0", algo="links", out=tmp_path, episodes=0, **TINY, **keywords)
    observations, _ = make_batch("D2D/Traffic-v0", 4, **keywords).reset(seed=0)
    cue_levels = Run.open(tmp_path).agent()(observations)[:, 1:16:2]
    assert (cue_levels < 12).any()  # It has barely learned, and 12 is full power.


@pytest.mark.parametrize(
    ("env_id", "key", "value"),
    [
        ("D2D/TwoTier-v0", "noise_dbm", -90),
        ("D2D/MultiPair-v0", "drx_min_sinr_db", [0, 3, 6, 9]),
        ("D2D/V2X-v0", "receivers_per_vehicle", 2),
        ("D2D/V2X-v0", "cue_power_control", True),
    ],
)
def test_a_shipped_agent_is_said_to_be_trained_without_a_key(env_id, key, value):
    agent = d2d_agents.load_agent("pretrained", env_id=env_id)
    with pytest.warns(UserWarning, match=f"other settings: {key} was"):
        d2d_gym.evaluate(agent, env_id, episodes=1, scenario={key: value})


def test_a_subclass_that_no_key_records_is_refused(tmp_path):
    class Noisy(d2d_gym.Scenario):
        noise_w = property(lambda self: 1e-12)

    with pytest.raises(InputError, match="Noisy overrides noise_w"):
        d2d_agents.train(out=tmp_path / "run", steps=16, scenario=Noisy())


def test_solve_takes_lists_that_fit_the_file_and_not_the_id(tmp_path, capsys):
    np.save(tmp_path / "gains.npy", np.eye(3))
    (tmp_path / "unit.toml").write_text(
        "noise_dbm = 30\ndtx_power_dbm = [30, 40, 50]\nsinr_gap_db = 0"
    )
    flags = ["--env", DENSE, "--scenario", str(tmp_path / "unit.toml"), "--policy", "greedy"]
    assert main(["solve", str(tmp_path / "gains.npy"), *flags]) == 0
    rates = capsys.readouterr().out.splitlines()[1].split(",")[-3:]
    np.testing.assert_allclose(np.array(rates, dtype=float), np.log2([2, 11, 101]))
