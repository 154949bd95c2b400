"""Studies: their rows, their checks, their files, and what a stop leaves."""

import csv
import json
import re
import shutil
import subprocess
from xml.etree import ElementTree

import matplotlib
import numpy as np
import pytest
from PIL import Image

import d2d_gym
from d2d_agents.cli import main
from d2d_gym import InputError, study
from d2d_gym.drawing.studies import files
from d2d_gym.drawing.studies.files import figure_files
from d2d_gym.drawing.studies.plots import plots
from d2d_gym.evaluation import Contest

pytestmark = pytest.mark.filterwarnings("error")

QUICK = {"episodes": 3, "max_episode_steps": 5, "progress": False}
POWERS = {"dtx_power_dbm": [23, 10, 17]}
NAMES = ['</title><b id="x">&', "=1+1", r"_$x^$ \input{x} 5%"]


def untimed(row):
    return row | {"decision_ms": 0, "ceiling_decision_ms": 0}


def csv_rows(folder):
    with open(folder / "results.csv", encoding="utf-8", newline="") as file:
        return list(csv.DictReader(file))


@pytest.fixture
def no_figures(monkeypatch):
    """Drawing takes most of a small study's time."""
    monkeypatch.setattr(files, "figure_files", lambda plot: {f"{plot.name}.png": b""})
    monkeypatch.setattr(files, "chart_html", lambda chart, size: "<svg/>")


@pytest.fixture(scope="module")
def written(tmp_path_factory):
    folder = tmp_path_factory.mktemp("study")
    policies = dict(zip(NAMES, ["paper", "random", "best-mode"], strict=True))
    with matplotlib.rc_context({"savefig.bbox": "tight", "text.usetex": True}):
        return folder, study(policies, vary=POWERS, out=folder, **QUICK)


@pytest.mark.parametrize("form", ["dict", "file", "object"])
def test_each_point_is_a_comparison_on_the_given_scenario(form, tmp_path):
    (tmp_path / "own.toml").write_text("fap_power_dbm = 15\ndtx_power_dbm = 0")
    base = {"fap_power_dbm": 15, "dtx_power_dbm": 0}
    given = {"dict": base, "file": tmp_path / "own.toml"}.get(
        form, d2d_gym.load_scenario(base, "multi-pair")
    )
    policies, vary = (
        ["paper", "random"],
        {"dtx_power_dbm": np.array([10, 23]), "pairs": range(1, 3)},
    )
    rows = study(policies, "D2D/MultiPair-v0", vary, scenario=given, seed=2, **QUICK)
    expected = [
        {"dtx_power_dbm": dbm, "pairs": pairs} | result.to_dict()
        for dbm in (10, 23)
        for pairs in (1, 2)
        for result in d2d_gym.compare(
            policies,
            "D2D/MultiPair-v0",
            scenario=base | {"dtx_power_dbm": dbm},
            pairs=pairs,
            seed=2,
            **QUICK,
        )
    ]
    assert json.dumps([*map(untimed, rows)]) == json.dumps([*map(untimed, expected)])


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"vary": None}, "vary must give"),
        ({"vary": {"dtx_power_db": [1]}}, "Did you mean 'dtx_power_dbm'"),
        ({"vary": {"dtx_power_dbm": 10}}, "must be a list"),
        ({"vary": {"fading": "none"}}, "must be a list"),
        ({"vary": {"dtx_power_dbm": []}}, "from 1 to"),
        ({"vary": {"dtx_power_dbm": [10, 10.0]}}, "twice"),
        ({"vary": {"dtx_power_dbm": [10, object()]}}, "which a row can hold"),
        ({"vary": {"dtx_power_dbm": [10, np.nan]}}, "At dtx_power_dbm = NaN: .* finite"),
        ({"vary": {"shadowing_db": range(40), "wall_loss_db": range(40)}}, "has 1,600"),
        ({"vary": {"shadowing_db": [0, -1]}}, "At shadowing_db = -1: shadowing_db must"),
        ({"vary": {"pairs": [1, 2]}}, "At pairs = 2: The paper's model has one pair"),
        ({"vary": {"pairs": [1]}, "pairs": 1}, "both varied and fixed"),
        (
            {"policies": ["target-search"], "vary": {"objective": ["energy", "sum-rate"]}},
            "At objective = sum-rate: 'target-search' is for",
        ),
        (
            {
                "policies": {"mine": lambda observation: np.zeros(3 * 2 + 5)},
                "env_id": "D2D/MultiPair-v0",
                "vary": {"pairs": [2, 3]},
            },
            "At pairs = 3: 'mine'",
        ),
        ({"policies": []}, "at least one policy"),
        ({"policies": ["paper", "paper"]}, "Two policies are called 'paper'"),
        ({"episodes": 0}, "episodes must be"),
        ({"out": 3}, "out must be"),
        ({"out": "taken"}, "never overwritten"),
        ({"out": "taken/mine.txt/below"}, "Cannot write"),
    ],
)
def test_bad_input_is_refused_before_any_point(arguments, message, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "taken").mkdir()
    (tmp_path / "taken" / "mine.txt").touch()
    monkeypatch.setattr(Contest, "run", lambda *_: pytest.fail("A point was scored."))
    with pytest.raises(InputError, match=message):
        study(**{"policies": ["paper"], "vary": POWERS, "out": "new"} | QUICK | arguments)
    assert sorted(path.name for path in tmp_path.rglob("*")) == ["mine.txt", "taken"]


def stop_at_the_third_point(monkeypatch, folder):
    """Return what the CSV held at each point's start, as a kill would have left it."""
    run, held = Contest.run, []

    def stopping(*arguments):
        held.append(len(csv_rows(folder)) if folder.exists() else 0)
        if len(held) == 3:
            raise KeyboardInterrupt
        return run(*arguments)

    monkeypatch.setattr(Contest, "run", stopping)
    return held


@pytest.mark.parametrize(("work_per_write", "saved"), [(0, [0, 2, 4]), (1e9, [0, 2, 2])])
def test_a_stop_keeps_the_finished_points(work_per_write, saved, tmp_path, monkeypatch, no_figures):
    # Between two saves, a study works for some multiple of the time that the first one took.
    monkeypatch.setattr("d2d_gym.evaluation.studies._WORK_PER_WRITE", work_per_write)
    held = stop_at_the_third_point(monkeypatch, out := tmp_path / "out")
    with pytest.raises(KeyboardInterrupt) as stop:
        study(["paper", "random"], vary=POWERS, out=out, **QUICK)
    assert held == saved and len(csv_rows(out)) == 4 and (out / "score.png").exists()
    assert [row["dtx_power_dbm"] for row in stop.value.rows] == [23, 23, 10, 10]
    assert "2 of 3 points" in (out / "report.html").read_text()


def test_a_key_that_changes_nothing_is_warned_of():
    with pytest.warns(UserWarning, match="Varying cell_radius_m changed no figure") as caught:
        study(["paper"], vary={"cell_radius_m": [300, 500]} | POWERS, **QUICK)
    assert len(caught) == 1


def test_the_files_hold_the_rows_and_names_stay_text(written):
    folder, rows = written
    stored = csv_rows(folder)
    assert [row["policy"] for row in stored[:3]] == [NAMES[0], "'=1+1", NAMES[2]]
    for line, row in zip(stored, rows, strict=True):
        assert float(line["dtx_power_dbm"]) == row["dtx_power_dbm"]
        assert float(line["outage_DRx"]) == row["outage"][2]
        assert float(line["fairness_high"]) == row["intervals"]["fairness"][1]
    page = (folder / "report.html").read_text("utf-8")
    body = ElementTree.fromstring(re.search("<body>.*</body>", page, re.DOTALL)[0])
    table = [[cell.text for cell in line][:3] for line in body.iter("tr")][1:]
    assert table == [[str(r["dtx_power_dbm"]), r["policy"], f"{r['score']:.3f}"] for r in rows]
    assert [key[0].tail for key in body.iter("li")] == NAMES
    assert "&lt;/title&gt;" in rows._repr_html_() and NAMES[2] in str(rows)


def test_figures_fit_a_column_whatever_the_users_settings(written):
    with Image.open(written[0] / "score.png") as picture:
        assert picture.width == 3.5 * 300
    pdf = (written[0] / "score.pdf").read_bytes()
    assert b"/MediaBox [ 0 0 252 " in pdf and b"/Type3" not in pdf


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs pdflatex")
def test_the_latex_compiles(written, tmp_path):
    source = rf"\documentclass{{article}}\begin{{document}}\input{{{written[0]}/results}}"
    (tmp_path / "paper.tex").write_text(source + r"\end{document}")
    command = ["pdflatex", "-interaction=nonstopmode", "-no-shell-escape", "paper.tex"]
    subprocess.run(command, cwd=tmp_path, check=True, capture_output=True)


def test_lines_run_along_the_key_with_their_intervals(written):
    rows = written[1]
    found = {plot.name: plot for plot in plots(rows, POWERS)}
    line, own = found["mean_sum_rate"].panels[0].lines[1], [rows[4], rows[7], rows[1]]
    assert (line.name, line.x) == ("=1+1", [10, 17, 23])
    assert line.y == [row["mean_sum_rate"] for row in own]
    assert line.intervals == [row["intervals"]["mean_sum_rate"] for row in own]
    assert found["score"].panels[0].x.title == "DTx power (dBm)" and "delivery_rate" not in found


def test_a_grid_of_names_sizes_and_ceilings(tmp_path, no_figures):
    vary = {"fading": ["none", "rayleigh"], "pairs": [1, 2], "pair_distance_m": [[10, 20], 30]}
    rows = study(["paper"], "D2D/MultiPair-v0", vary, tmp_path, **QUICK | {"episodes": 1})
    stored = csv_rows(tmp_path)
    assert [row["pair_distance_m"] for row in stored[:2]] == ["[10, 20]", "30"]
    assert (
        stored[0]["outage_DRx2"] == "" and float(stored[2]["outage_DRx2"]) == rows[2]["outage"][-1]
    )
    score = plots(rows, vary)[0]
    assert score.panels[3].title == "pairs = 2, pair_distance_m = 30"
    (line,) = score.panels[3].lines
    assert not line.joined and line.y == [rows[3]["score"], rows[7]["score"]]
    assert list(figure_files(score)) == ["score.pdf", "score.png", "score-2.pdf", "score-2.png"]
    mixed = str(study(["paper"], vary={"switching_cost": [0, 0.5]}, **QUICK)).splitlines()
    assert "optimal" in mixed[1] and "upper bound" in mixed[2]


def test_the_command(capsys, tmp_path, monkeypatch, no_figures):
    words = ["study", "--vary", "speed_mps=none,1.5", "--vary", "pair_distance_m=[10,20],30"]
    words += ["--policy", "paper", "random+shield", "--episodes", "2", "--json"]
    assert main(words) == 0
    out, errors = capsys.readouterr()
    vary = {"speed_mps": ["none", 1.5], "pair_distance_m": [[10, 20], 30]}
    rows = study(["paper", "random+shield"], vary=vary, episodes=2, progress=False)
    assert [*map(untimed, json.loads(out))] == [*map(untimed, rows)] and "point 4 of 4" in errors

    stop_at_the_third_point(monkeypatch, tmp_path / "out")
    assert main([*words, "--out", str(tmp_path / "out")]) == 130
    out, errors = capsys.readouterr()
    assert len(json.loads(out)) == 4 and "2 of its 4 points finished. They are in" in errors


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ([], "--vary"),
        (["--vary", "pairs"], "KEY=V1,V2"),
        (["--vary", "pairs=1,,2"], "TOML array"),
        (["--vary", "pairs=1", "--vary", "pairs=2"], "names pairs twice"),
        (["--vary", "pairs=1", "--pairs", "1"], "both varied and fixed"),
        (["--vary", "csi_delay_blocks=0,1", "--policy", "pretrained"], "At csi_delay_blocks = 1"),
    ],
)
def test_the_commands_errors(words, message, capsys):
    try:
        status = main(["study", *words])
    except SystemExit as stop:
        status = stop.code
    out, errors = capsys.readouterr()
    assert (status, out) == (2, "") and message in errors
