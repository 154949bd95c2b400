"""What --policy takes, in every command that has it."""

import json
import shutil
import sys
from pathlib import Path

import pytest

from d2d_agents.cli import main

STORED = Path(__file__).parents[1] / "stored"
MODULE = """
import d2d_gym
from d2d_gym.baselines import decide

@d2d_gym.on_channel
def paper(channel, scenario):
    return decide("paper", channel, scenario)

local = d2d_gym.per_agent(lambda observation: [0, 12])
number = 3
"""


@pytest.fixture
def command(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", sys.path.copy())
    monkeypatch.delitem(sys.modules, "my_methods", raising=False)
    Path("my_methods.py").write_text(MODULE)
    return lambda *arguments: (main(list(map(str, arguments))), *capsys.readouterr())


def scores(command, *arguments):
    status, out, err = command("compare", "--json", "--episodes", 1, *arguments)
    assert status == 0, err
    return {row["policy"]: row["score"] for row in json.loads(out)}


def test_a_modules_policy_plays_in_every_command(command):
    found = scores(command, "--policy", "my_methods:paper", "my_methods.py:paper+shield", "paper")
    assert found["my_methods:paper"] == pytest.approx(found["paper"])
    assert found["my_methods.py:paper+shield"] >= found["paper"] - 1e-9
    own, theirs = (
        command("solve", STORED.parent / "cases" / "paper-cell.csv", "--policy", name)
        for name in ("my_methods:paper", "paper")
    )
    assert own[0] == 0 and len(own[1].splitlines()) == len(theirs[1].splitlines()) > 1
    network = ("--env", "D2D/Underlay-v0", "--policy", "my_methods:local")
    assert command("record", *network, "--steps", 2)[0] == 0 and Path("cell.gif").exists()
    assert command("dataset", *network, "--episodes", 1, "--out", "data")[0] == 0


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("absent:policy", "No module named 'absent'"),
        ("my_methods:absent", "has no attribute 'absent'"),
        ("my_methods:number", "not 3"),
        ("broken:policy", "broken.py, line 1"),
        ("random:policy", "Rename it"),
    ],
)
def test_a_name_that_is_no_policy_is_refused(command, name, message):
    Path("broken.py").write_text("1 / 0")
    Path("random.py").write_text("")
    status, _, err = command("compare", "--policy", name)
    assert status == 2 and message in err


@pytest.mark.parametrize("name", ["search", "my_methods:paper"][: 1 + (sys.platform != "win32")])
def test_a_folder_wins_over_another_models_baseline_and_over_a_module(command, name):
    run = shutil.copytree(STORED / "run-v1-ppo", name)
    found = scores(command, "--policy", run, STORED / "run-v1-ppo")
    assert len({*found.values()}) == 1
    network = ("--env", "D2D/Underlay-v0", "--pairs", 2, "--policy", "search")
    assert scores(command, *network) == {"search": 1}


def test_a_network_is_filmed_with_its_published_baseline(command):
    assert command("record", "--env", "D2D/V2X-v0", "--steps", 2)[0] == 0
