import json
import shutil
from pathlib import Path

import numpy as np
import pytest

from d2d_agents.cli import main
from d2d_gym.evaluation.intervals import interquartile_mean, seed_interval

TINY = ["--steps", "64", "--set", "envs=16", "--set", "layers=[8]", "--episodes", "2", "--json"]


def test_the_interquartile_mean_drops_the_outer_quarters():
    scores = [0.0, 0.5, 0.6, 0.7, 0.8, 0.9, 0.95, 9.0]
    assert interquartile_mean(scores) == pytest.approx(0.75)
    low, high = seed_interval(scores)
    assert low < 0.75 < high and seed_interval([0.5]) is None


def test_a_sweep_survives_a_failed_run_and_skips_finished_ones(tmp_path, capsys):
    runs = tmp_path / "D2D-TwoTier-v0" / "hybrid"
    (runs / "seed1").mkdir(parents=True)
    (runs / "seed1" / "notes.txt").write_text("mine")  # This run must refuse to start.
    words = ["sweep", "--algo", "hybrid", "dqn", "--seeds", "2", "--out", str(tmp_path), *TINY]
    assert main(words) == 1
    out, errors = capsys.readouterr()
    assert "Leaving out dqn" in errors and "Failed" in errors
    assert json.loads(out)[0]["seeds"] == [0]

    (runs / "seed1" / "notes.txt").unlink()
    written = (runs / "seed0" / "weights.npz").stat().st_mtime_ns
    assert main(words) == 0
    rows = json.loads(capsys.readouterr().out)
    assert (runs / "seed0" / "weights.npz").stat().st_mtime_ns == written
    assert [row["policy"] for row in rows[:3]] == ["hybrid", "hybrid+shield", "paper"]
    own = [json.loads((runs / f"seed{s}" / "results.json").read_text())["results"] for s in (0, 1)]
    assert rows[0]["score"] == pytest.approx(np.mean([results[0]["score"] for results in own]))
    assert rows[1]["qos_rate"] == 1


def test_a_sweep_of_the_first_release_goes_on_with_its_own_settings(tmp_path):
    runs = tmp_path / "D2D-Mobile-v0" / "hybrid"
    stored = Path(__file__).parents[1] / "stored" / "run-v1-hybrid"
    record = json.loads((stored / "run.json").read_text())
    old = shutil.copytree(stored, runs / "seed0")
    words = ["sweep", "--algo", "hybrid", "--seeds", "2", "--episodes", "2", "--out", str(tmp_path)]
    words += ["--env", "D2D/Mobile-v0"]
    for key in ("steps", "envs", "layers"):
        words += ["--set", f"{key}={record['settings'][key]}"]
    assert main(words) == 0
    assert (old / "weights.npz").read_bytes() == (stored / "weights.npz").read_bytes()
    new = json.loads((runs / "seed1" / "run.json").read_text())
    assert new["settings"] == record["settings"] | {"relative": False, "muon_rate": 0}
