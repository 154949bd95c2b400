"""Every example runs, and prints what it should.

So do the stored copies of the examples that were released.
.ci/rllib runs RLlib's example, and .ci/clients BenchMARL's.
"""

import csv
import re
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
CHECKS = {
    "first_loop": lambda v: 0 < v["random"] < v["paper"],
    "train_sb3": lambda v: v["ppo"] > v["random"] + 0.2,
    "own_policy": lambda v: 0 < v["mine"] < v["mine+shield"] < 1,
    "own_id": lambda v: v["actions"] == 3 and 0 < v["paper"] < 1,
    "own_layout": lambda v: 0 < v["paper"] < v["best-mode"] < 1,
    "own_path_loss": lambda v: 0 < v["paper"] < v["best-mode"] < 1,
    "own_objective": lambda v: 0 < v["paper"] < v["best-mode"] <= 1,
    "battery": lambda v: 0 < v["spend-all"] < v["water-filling"] < 1,
    "surface": lambda v: 0 < v["mirror"] < v["align-first"] < v["coordinate-ascent"],
    "replay": lambda v: v["simulated"] == v["replayed"] != 0,
}


def output_of(*words, cwd):
    done = subprocess.run([sys.executable, *words], cwd=cwd, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return done.stdout


def every_version_of(*names):
    """Parametrize a test by the released copies of examples, and by today's where it differs."""
    folders = [*sorted((ROOT / "tests" / "stored").glob("examples-*")), ROOT / "examples"]
    by_text = {}
    for name in names:
        for folder in folders:
            path = folder / f"{name}.py"
            if path.exists():
                by_text.setdefault(path.read_text("utf-8"), path)
    return pytest.mark.parametrize(
        "script", list(by_text.values()), ids=lambda path: f"{path.parent.name}/{path.stem}"
    )


def values_of(name, *arguments, cwd, folder=ROOT / "examples"):
    """Run an example, and return the first number after each name that it prints."""
    output = output_of(folder / f"{name}.py", *arguments, cwd=cwd)
    return {key: float(value) for key, value in re.findall(r"(?m)^(\S+): (-?[\d.]+)", output)}


def test_no_example_is_left_out():
    assert {path.stem for path in (ROOT / "examples").glob("*.py")} == {
        *CHECKS,
        "learners_against_pairs",
        "train_benchmarl",
        "train_constrained",
        "train_gnn",
        "train_mappo",
        "train_rllib",
        "v2x_study",
        "het_net_study",
    }


@every_version_of(*CHECKS)
def test_an_example(script, tmp_path):
    values = values_of(script.stem, "50000", cwd=tmp_path, folder=script.parent)
    assert CHECKS[script.stem](values), values


def test_the_gnn_learns_from_the_rates_alone(tmp_path):
    scores = values_of("train_gnn", "100", "3", cwd=tmp_path)
    assert scores["random"] + 0.3 < scores["gnn"] <= 1 and scores["wmmse"] > 0.9


def test_mappo_beats_random(tmp_path):
    scores = values_of("train_mappo", "12", "40", cwd=tmp_path)
    assert scores["random"] < scores["mappo"] < 1


def test_the_multiplier_lowers_the_outage(tmp_path):
    outages = values_of("train_constrained", "3000", cwd=tmp_path)
    assert 0 < outages["lagrangian"] < outages["unconstrained"] - 0.1


def test_the_learners_against_the_pairs(tmp_path):
    output_of(ROOT / "examples" / "learners_against_pairs.py", "out", "128", "1", cwd=tmp_path)
    with open(tmp_path / "out" / "results.csv", encoding="utf-8") as file:
        pairs = [row["pairs"] for row in csv.DictReader(file) if row["policy"] == "DQN"]
    assert pairs == ["2", "4", "6", "8"]
    assert {"mean_utility.pdf", "curves.pdf"} < {path.name for path in tmp_path.glob("out/*")}


@every_version_of("v2x_study")
def test_the_v2x_study(script, tmp_path):
    output_of(script, "out", "10", cwd=tmp_path)
    with open(tmp_path / "out" / "results.csv", encoding="utf-8") as file:
        least, *_, most = (row for row in csv.DictReader(file) if row["policy"] == "random")
    assert all(float(least[name]) > float(most[name]) for name in ("cue_mbps", "delivery_rate"))
    assert {"cue_mbps.pdf", "delivery_rate.pdf"} < {path.name for path in tmp_path.glob("out/*")}
