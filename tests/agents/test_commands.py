import json
import subprocess
import sys

import pytest

import d2d_gym
from d2d_agents.algorithms.table import ALGORITHMS
from d2d_agents.cli import main
from independent import IDS


def run(capsys, *words):
    try:
        status = main([str(word) for word in words])
    except SystemExit as stop:
        status = stop.code
    return status, *capsys.readouterr()


def test_compare_prints_json_that_equals_evaluate(capsys):
    words = ["--policy", "paper", "--policy", "random+shield", "--episodes", 4, "--seed", 2]
    status, out, _ = run(capsys, "compare", *words, "--json")
    expected = d2d_gym.compare(["paper", "random+shield"], episodes=4, seed=2)
    untimed = dict.fromkeys(["decision_ms", "ceiling_decision_ms"])
    assert status == 0
    assert [row | untimed for row in json.loads(out)] == [r.to_dict() | untimed for r in expected]
    keys = {
        "policy",
        "score",
        "score_interval",
        "vs_paper",
        "qos_rate",
        "mean_utility",
        "mode_shares",
    }
    assert json.loads(out)[0].keys() >= keys


def test_compare_takes_a_runs_own_environment_and_writes_a_report(capsys, small_run, tmp_path):
    words = ["--policy", small_run.folder, f"{small_run.folder}+shield", "--episodes", 3]
    status, out, _ = run(capsys, "compare", *words, "--out", tmp_path)
    summary, table, _ = out.split("\n\n")
    assert status == 0 and f"{small_run.results[0].score:.3f}" in table.splitlines()[1]
    assert summary.count("paper, the published baseline") == 2
    assert "+shield" in (tmp_path / "report.html").read_text()
    assert "never overwritten" in run(capsys, "compare", *words, "--out", tmp_path)[2]


def test_train_takes_a_users_id_and_settings(capsys, tmp_path, monkeypatch):
    module = "import d2d_gym\nd2d_gym.register('Lab/Quiet-v0', scenario={'mbs_power_dbm': 37})\n"
    (tmp_path / "lab_ids.py").write_text(module)
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", list(sys.path))
    words = ["--env", "lab_ids:Lab/Quiet-v0", "--steps", "1e3", "--episodes", 2, "--out", "r"]
    status, out, errors = run(capsys, "train", *words, "--set", "envs=64", "--set", "layers=[8]")
    assert status == 0 and "training" in errors
    summary, table, _ = out.split("\n\n")
    assert summary.startswith("ppo ") and "paper, the published baseline" in summary
    assert [line.split()[0] for line in table.splitlines()[1:7]] == [
        "ppo",
        "paper",
        "best-mode",
        "optimal",
        "random",
        "best-mode-pricing",
    ]
    record = json.loads((tmp_path / "r" / "run.json").read_text())
    assert record["env"]["keywords"]["scenario"]["mbs_power_dbm"] == 37
    assert record["settings"]["layers"] == [8]


def test_train_without_torch_says_what_to_install(capsys, monkeypatch):
    monkeypatch.setitem(sys.modules, "torch", None)
    status, _, errors = run(capsys, "train")
    assert status == 2 and "d2d-gym[train]" in errors


def test_list_shows_every_id_and_prints_presets_that_load(capsys, tmp_path):
    assert all(env_id in run(capsys, "list")[1] for env_id in IDS)
    (tmp_path / "mine.toml").write_text(run(capsys, "list", "--preset", "mobile")[1])
    assert d2d_gym.load_scenario(tmp_path / "mine.toml") == d2d_gym.load_scenario("mobile")


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["comapre"], "Did you mean 'compare'"),
        (["compare", "--polcy", "paper"], "Did you mean '--policy'"),
        (["compare", "--policy", "optimum"], "Did you mean 'optimal'"),
        (["compare", "--policy", "runs/none"], "no run folder 'runs/none'"),
        (["compare", "--env", "D2D/Twotier-v0"], "Did you mean 'D2D/TwoTier-v0'"),
        (["compare", "--env", "nowhere:Lab/X-v0"], "Cannot import 'nowhere'"),
        (["compare", "--scenario", "mobile", "--policy", "pretrained"], "was made for"),
        (["compare", "--env", "D2D/MultiPair-v0", "--policy", "optimal"], "not certified"),
        (["compare", "--episodes", "-3"], "-3"),
        (["compare", "--seed", "-3"], "-3"),
        (["compare", "--scenario", "none.toml"], "none.toml"),
        (["train", "--set", "gamma"], "KEY=VALUE"),
        (["train", "--resume"], "run folder"),
    ],
)
def test_bad_input_gets_one_message_and_no_output(capsys, words, message):
    status, out, errors = run(capsys, *words)
    assert (status, out) == (2, "") and message in errors and "Traceback" not in errors


def test_list_shows_every_algorithm_without_importing_torch():
    code = (
        "import sys; from d2d_agents.cli import main\n"
        "assert main(['list']) == 0 and 'torch' not in sys.modules"
    )
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True)
    assert all(f"\n  {name} " in done.stdout for name in ALGORITHMS)
