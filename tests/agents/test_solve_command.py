"""`d2d-gym solve` against known answers, and against the environment's own steps."""

import csv
import io
import json
import re
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest
from scipy.io import savemat

from d2d_agents.cli import main
from d2d_agents.commands.policies import find_policy
from d2d_agents.runs.folder import FORMAT, FORMAT_VERSION
from d2d_gym import Allocation, Assignment, Channel, Mode, NetworkChannel, Trace, price
from d2d_gym.baselines import decide
from d2d_gym.evaluation import Pilot, trace_solver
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
        (["--env", "D2D/Dense-v0"], "channel file of the two-tier cell"),
    ],
)
def test_bad_arguments(words, message, capsys):
    assert main(["solve", str(CELL), *words]) == 2
    out, err = capsys.readouterr()
    assert out == ""
    assert message in err


def stacked(found, form, links):
    return np.transpose([found[form.format(link)] for link in range(links)])


def drawn(env_id, blocks, **sizes):
    env = gym.make(env_id, **sizes)
    env.reset(seed=0)
    return env.unwrapped.episode_trace(blocks).channel, env.unwrapped.scenario


@pytest.mark.parametrize(
    ("env_id", "sizes", "words", "baseline"),
    [
        ("D2D/Underlay-v0", {}, "--policy greedy", "greedy"),
        ("D2D/Underlay-v0", {"cues": 0, "pairs": 5, "subbands": 2}, "--policy fp", "fp"),
        ("D2D/Underlay-v0", {"subbands": 9}, "--scenario underlay", "matching"),
        ("D2D/Underlay-v0", {"cues": 2, "pairs": 3}, "--env D2D/Underlay-v0 --cues 2", "matching"),
        ("D2D/Dense-v0", {"pairs": 6}, "--env D2D/Dense-v0", "fplinq"),
        ("D2D/Dense-v0", {"pairs": 6}, "--scenario dense --policy search", "search"),
        ("D2D/ManyCells-v0", {"cells": 3, "users_per_cell": 3}, "--scenario many-cells", "fp"),
    ],
)
def test_a_matrix_is_solved_as_decide_and_price_have_it(
    env_id, sizes, words, baseline, solve, tmp_path
):
    channel, scenario = drawn(env_id, 7, **sizes)
    savemat(tmp_path / "a.mat", {"A": np.sqrt(channel.gains).T, "B": np.eye(2)})
    flags = "--variable A --axes rx,tx,subband,block --unit amplitude"
    found = solve(tmp_path / "a.mat", *flags.split(), *words.split())
    expected = price(decide(baseline, channel, scenario), channel, scenario)
    np.testing.assert_allclose(found["utility"], expected.utility, rtol=1e-6)
    subbands, powers_dbm, rates = (
        stacked(found, form, scenario.links) for form in ("subband_{}", "power_{}_dbm", "rate_{}")
    )
    printed = Assignment(subbands.astype(int), 10 ** (powers_dbm / 10 - 3))
    np.testing.assert_allclose(rates, price(printed, channel, scenario).rates, 1e-6, 1e-9)


@pytest.mark.parametrize(
    ("env_id", "policy", "labels", "lengths"),
    [
        ("D2D/Traffic-v0", "max-weight", [30, 3, 130, 12], [30, 3, 100, 30, 12]),
        ("D2D/Traffic-v0", "greedy", None, [100, 75]),
        ("D2D/V2X-v0", "best-subband", None, [100, 75]),
        ("D2D/Underlay-v0", "pricing", [30, 3, 130, 12], [30, 3, 50, 50, 30, 12]),
    ],
)
def test_a_network_s_rows_equal_the_steps_of_the_environment(
    env_id, policy, labels, lengths, solve, tmp_path, monkeypatch
):
    monkeypatch.setattr(trace_solver, "_BATCH_VALUES", 600)  # Two episodes side by side.
    sizes = {"cues": 4, "pairs": 4, "subbands": 4}
    channel, _ = drawn("D2D/Underlay-v0", 175, **sizes)
    seen = NetworkChannel(np.roll(channel.gains, 1, axis=0))
    save_trace(tmp_path / "a.npz", Trace(channel, seen, labels and np.repeat(range(4), labels)))
    found = solve(tmp_path / "a.npz", "--env", env_id, "--cues", 4, "--policy", policy)

    trace = Trace(channel, seen, np.repeat(range(len(lengths)), lengths))
    env = gym.make(env_id, trace=trace, max_episode_steps=200, **sizes)
    pilot, infos = Pilot(find_policy(policy)[0], env), []
    for episode, length in enumerate(lengths):
        pilot.reset(episode)
        infos += [pilot.seat.step(pilot.act(None))[-1] for _ in range(length)]
    np.testing.assert_allclose(found["utility"], [info["utility"] for info in infos], rtol=1e-6)
    forms = {"rates": "rate_{}", "subbands": "subband_{}", "delivered": "delivered_{}"}
    for name in forms.keys() & infos[0].keys():
        expected = [info[name] for info in infos]
        np.testing.assert_allclose(stacked(found, forms[name], 8), expected, rtol=1e-6)


def test_a_baseline_that_ignores_queues_still_meets_packets(solve, tmp_path):
    channel, scenario = drawn("D2D/V2X-v0", 100)
    save_trace(tmp_path / "a.npz", channel)
    found = solve(tmp_path / "a.npz", "--env", "D2D/V2X-v0")
    ended = stacked(found, "delivered_{}", 8) + stacked(found, "expired_{}", 8)
    assert ended.sum(axis=0).tolist() == [0, 0, 0, 0, 1, 1, 1, 1]
    subbands, powers_dbm = (stacked(found, form, 8) for form in ("subband_{}", "power_{}_dbm"))
    printed = price(
        Assignment(subbands.astype(int), 10 ** (powers_dbm / 10 - 3)), channel, scenario
    )
    np.testing.assert_allclose(stacked(found, "rate_{}", 8), printed.rates, 1e-6, 1e-9)


@pytest.mark.parametrize(
    ("words", "status", "message"),
    [
        ("--policy greedy --axes block,tx,rx", 0, "'underlay'(?s:.*)cues=0, pairs=5, subbands=1"),
        ("--scenario dense --axes block,tx,rx", 0, "Warning: .*pairs=5"),
        ("--scenario dense", 2, "'block,tx,rx' or 'subband,tx,rx'. The flag is --axes"),
        ("--scenario underlay --axes block,tx,rx", 2, "8 CUEs and 16 pairs.*--cues"),
        ("--scenario underlay --axes block,tx,rx --cues 2", 2, "room for 0 to 1 CUEs"),
        ("--scenario v2x --axes block,tx,rx --cues 1", 2, "no packet would arrive"),
        ("--policy fp+shield --axes block,tx,rx", 2, "A network has none"),
        ("--axes block,tx,rx", 2, "for a network, not the two-tier cell"),
        ("", 2, "for a network, not the two-tier cell"),
    ],
)
def test_what_solve_says_of_a_matrix(words, status, message, tmp_path, capsys):
    np.save(tmp_path / "a.npy", np.full((3, 5, 5), 1e-9))
    assert main(["solve", str(tmp_path / "a.npy"), *words.split()]) == status
    out, err = capsys.readouterr()
    assert bool(out) == (status == 0)
    assert re.search(message, err)
