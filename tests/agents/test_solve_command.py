"""`d2d-gym solve` against known answers, and against the environment's own steps."""

import csv
import io
import json
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest

from d2d_agents.cli import main
from d2d_agents.policies import find_policy
from d2d_agents.runs import FORMAT, FORMAT_VERSION
from d2d_gym import Allocation, Channel, Mode, Trace, price
from d2d_gym.evaluation import trace_solver
from d2d_gym.evaluation.pilot import Pilot
from d2d_gym.radio import load_trace, save_trace

CASES = Path(__file__).parents[1] / "cases"
CELL = CASES / "paper-cell.csv"
COLUMNS = (
    "mode utility sum_rate qos_met rate_cue rate_fue rate_drx power_mbs_dbm power_fap_dbm "
    "power_dtx_dbm share_cue share_fue share_drx uplink_time"
)


def table(text):
    names, *rows = csv.reader(io.StringIO(text))
    return {
        name: list(cells) if "mode" in name else np.array(cells, dtype=float)
        for name, cells in zip(names, zip(*rows, strict=True), strict=True)
    }


@pytest.fixture
def solve(capsys):
    def run(*words):
        status = main(["solve", *map(str, words)])
        out, err = capsys.readouterr()
        assert status == 0, err
        assert "solving" in err
        return table(out)

    return run


def untrained_run(folder, env_id):
    """Write a run folder whose agent has random weights, and so heeds its whole observation."""
    env, rng = gym.make(env_id), np.random.default_rng(0)
    (inputs,), (outputs,) = env.observation_space.shape, env.action_space.shape
    keywords = env.spec.kwargs | {"scenario": env.unwrapped.scenario.to_dict()}
    design = {"kind": "mlp", "activation": "tanh", "squash": True}
    record = {
        "format": FORMAT,
        "format_version": FORMAT_VERSION,
        "algo": "ppo",
        "status": "finished",
        "env": {"id": env_id, "keywords": keywords | {"trace": "moved-away.csv"}},
        "design": design | {"observation": {"box": inputs}, "action": {"box": outputs}},
        **dict.fromkeys(("seed", "steps", "target_steps", "stage", "seconds"), 0),
        "settings": {},
        "curve": {},
    }
    folder.mkdir()
    (folder / "run.json").write_text(json.dumps(record))
    weights = 0.2 * rng.standard_normal((inputs, outputs), dtype=np.float32)
    np.savez(folder / "weights.npz", **{"0.w": weights, "0.b": np.zeros(outputs, np.float32)})
    return str(folder)


def save_episodes(path, env_id, lengths):
    env, parts = gym.make(env_id), []
    for seed, length in enumerate(lengths):
        env.reset(seed=seed)
        parts.append(env.unwrapped.episode_trace(length))

    def joined(channels):
        fields = zip(*(vars(channel).values() for channel in channels), strict=True)
        return Channel(*map(np.concatenate, fields))

    seen = parts[0].seen and joined([part.seen for part in parts])
    labels = np.repeat(np.arange(len(lengths)), lengths)
    save_trace(path, Trace(joined([part.channel for part in parts]), seen, labels))


@pytest.mark.parametrize("case", ["paper-cell", "scattered"])
@pytest.mark.parametrize("policy", ["paper", "best-mode", "optimal"])
def test_known_answers(case, policy, solve):
    expected = table((CASES / f"{case}.expected.csv").read_text())
    found = solve(CASES / f"{case}.csv", *(["--policy", policy] if policy != "paper" else []))
    wanted = np.array(expected[policy.replace("-", "_")], dtype=float)
    np.testing.assert_allclose(found["utility"], wanted, rtol=0, atol=2e-3)
    np.testing.assert_array_equal(found["qos_met"], wanted > 0)
    if policy == "paper":
        assert found["mode"] == expected["paper_mode"]


@pytest.mark.parametrize("objective", ["sum-rate", "energy"])
def test_the_printed_allocation_earns_the_printed_outcome(objective, solve):
    found = solve(CELL, "--objective", objective)
    assert list(found) == COLUMNS.split()

    def stacked(prefix):
        return np.transpose([found[name] for name in found if name.startswith(prefix)])

    modes = [Mode[name.upper()] for name in found["mode"]]
    powers_w = 10 ** (stacked("power_") / 10 - 3)
    allocation = Allocation(modes, powers_w, stacked("share_"), found["uplink_time"])
    outcome = price(allocation, load_trace(CELL).channel, objective=objective)
    np.testing.assert_allclose(stacked("rate_"), outcome.rates, rtol=1e-6)
    np.testing.assert_allclose(found["sum_rate"], outcome.sum_rate, rtol=1e-6)
    np.testing.assert_allclose(found["utility"], outcome.utility, rtol=1e-6)


@pytest.mark.parametrize(
    ("env_id", "scenario", "policy"),
    [
        ("D2D/Mobile-v0", "mobile", "paper"),
        ("D2D/Mobile-v0", "mobile", "best-mode-margin"),
        ("D2D/Mobile-v0", None, "RUN"),
        ("D2D/TwoTier-v0", "paper", "full-power+shield"),
        ("D2D/TwoTier-v0", None, "RUN+shield"),
        ("D2D/Energy-v0", None, "RUN"),
        ("D2D/MultiPair-v0", "multi-pair", "paper"),
    ],
)
def test_rows_equal_the_steps_of_the_environment(
    env_id, scenario, policy, solve, tmp_path, monkeypatch
):
    monkeypatch.setattr(trace_solver, "_BATCH_VALUES", 45)  # So that episodes span batches.
    path, lengths = tmp_path / "episodes.csv", [40, 1, 110, 7, 23]
    save_episodes(path, env_id, lengths)
    if "RUN" in policy:
        policy = policy.replace("RUN", untrained_run(tmp_path / "run", env_id))
    found = solve(path, "--policy", policy, *(["--scenario", scenario] if scenario else []))

    pilot = Pilot(find_policy(policy)[0], gym.make(env_id, trace=path, max_episode_steps=200))
    infos = []
    for episode, length in enumerate(lengths):
        observation, _ = pilot.reset(episode)
        for _ in range(length):
            observation, _, _, _, info = pilot.seat.step(pilot.act(observation))
            infos.append(info)
    modes = [[Mode[cell.upper()] for cell in found[name]] for name in found if "mode" in name]
    np.testing.assert_array_equal(np.squeeze(np.transpose(modes)), [i["mode"] for i in infos])
    for name in ("utility", "sum_rate", "qos_met"):
        np.testing.assert_allclose(found[name], [info[name] for info in infos], rtol=1e-4)


def test_many_pairs_number_their_columns(solve, tmp_path):
    save_episodes(tmp_path / "many.npz", "D2D/MultiPair-v0", [2])
    names = " ".join(solve(tmp_path / "many.npz", "--scenario", "multi-pair"))
    assert names.startswith("mode1 mode2 mode3 mode4 utility sum_rate qos_met rate_cue rate_fue1 ")
    assert " rate_drx4 power_mbs_dbm power_fap1_dbm power_fap2_dbm power_dtx1_dbm " in names
    assert names.endswith("share_drx4 uplink_time1 uplink_time2 uplink_time3 uplink_time4")


def test_a_scenario_file_applies(solve, tmp_path):
    (tmp_path / "cell.toml").write_text("dtx_power_dbm = 10")
    found = solve(CELL, "--scenario", tmp_path / "cell.toml", "--policy", "full-power")
    np.testing.assert_allclose(found["power_dtx_dbm"], 10)


def test_a_bad_last_row_leaves_no_output(tmp_path, capsys):
    header, *rows = CELL.read_text().splitlines()
    (tmp_path / "bad.csv").write_text("\n".join([header, *rows * 30, rows[0][1:]]))
    assert main(["solve", str(tmp_path / "bad.csv")]) == 2
    out, err = capsys.readouterr()
    assert out == ""
    assert "Row 6002, column mbs_cue_db" in err


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["--policy", "papr"], "Did you mean 'paper'"),
        (["--scenario", "multi-pair"], "the scenario has pairs=4"),
        (["--scenario", "mobile"], "Add its seen_ columns"),
        (["--objective", "energie"], "Did you mean 'energy'"),
    ],
)
def test_bad_arguments(words, message, capsys):
    assert main(["solve", str(CELL), *words]) == 2
    out, err = capsys.readouterr()
    assert out == ""
    assert message in err
