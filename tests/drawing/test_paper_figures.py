"""`d2d-gym reproduce` and the tables behind its figures."""

import csv
import io
from functools import partial

import numpy as np
import pytest
from PIL import Image
from scipy.spatial import ConvexHull

from d2d_agents.cli import main
from d2d_gym import Scenario
from d2d_gym.drawing.paper import figures, mode_selection, power_region, reuse
from d2d_gym.drawing.paper.tables import column

pytestmark = pytest.mark.filterwarnings("error")

NAMES = [*(f"figure-{number}" for number in ("3", "5", "6a", "6b", "7", "8")), "resource-grid"]


@pytest.fixture
def few_blocks(monkeypatch):
    monkeypatch.setattr(reuse, "_LEAST_TIMED_S", 0)
    for name in NAMES[1:]:
        measure, draw = figures.FIGURES[name]
        count = 2 if name == "figure-7" else 50
        monkeypatch.setitem(figures.FIGURES, name, (partial(measure, count=count), draw))


def read_csv(path):
    return list(csv.DictReader(io.StringIO(path.read_text())))


def test_every_figure_is_written_in_three_forms(few_blocks, tmp_path, capsys):
    assert main(["reproduce", "--out", str(tmp_path)]) == 0
    printed = capsys.readouterr()
    paths = [tmp_path / f"{name}.{kind}" for name in NAMES for kind in ("png", "pdf", "csv")]
    assert printed.out.splitlines() == [str(path) for path in paths]
    assert "7/7" in printed.err
    for name in NAMES:
        with Image.open(tmp_path / f"{name}.png") as picture:
            assert np.asarray(picture.convert("L")).std() > 10
        pdf = (tmp_path / f"{name}.pdf").read_bytes()
        assert pdf.startswith(b"%PDF")
        assert b"/Type3" not in pdf

    rows = read_csv(tmp_path / "figure-7.csv")
    assert [row["method"] for row in rows[:5]] == [
        "vertex",
        "gp",
        "linear_grid",
        "db_grid",
        "optimum",
    ]
    rates = np.array([float(row["sum_rate"]) for row in rows]).reshape(-1, 5)
    assert (rates <= rates[:, -1:] + 1e-3).all()
    assert (rates[:, 0] > 0).all()


def test_scenario_and_seed_reach_the_figures(few_blocks, tmp_path, monkeypatch):
    monkeypatch.setattr("d2d_gym.drawing.paper.FIGURES", ["figure-5"])
    (tmp_path / "none.toml").write_text("orthogonal_probability = 0")

    def percents(folder, *flags):
        assert main(["reproduce", "--out", str(tmp_path / folder), *flags]) == 0
        return [row["larger_percent"] for row in read_csv(tmp_path / folder / "figure-5.csv")]

    assert percents("a") == percents("b", "--seed", "0") != percents("c", "--seed", "1")
    assert set(percents("d", "--scenario", str(tmp_path / "none.toml"))) == {"0"}


@pytest.mark.parametrize("name", NAMES[1:])
def test_a_cell_that_serves_nobody_is_still_drawn(few_blocks, name):
    scenario = Scenario(reuse="uplink", drx_min_rate=33, dtx_power_dbm=-100, shadowing_db=4)
    measure, draw = figures.FIGURES[name]
    figure = draw(measure(scenario, 0))
    figure.savefig(io.BytesIO(), dpi=30)
    assert all(axes.get_xlabel().endswith(")") for axes in figure.axes)


def test_a_threshold_that_does_not_exist_is_nan():
    assert np.isnan(mode_selection.threshold_distance_m(Scenario(mbs_power_dbm=-100), 200))


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        (["--scenario", "multi-pair"], "multi_pair"),
        (["--scenario", "random-drop"], "layout"),
        (["--scenario", "missing.toml"], "missing.toml"),
        (["--seed", "-1"], "--seed"),
    ],
)
def test_bad_input_makes_no_folder(flags, cause, tmp_path, capsys):
    assert main(["reproduce", "--out", str(tmp_path / "out"), *flags]) == 2
    assert cause in capsys.readouterr().err
    assert not (tmp_path / "out").exists()


def test_nothing_is_overwritten(tmp_path, capsys):
    (tmp_path / "figure-5.csv").write_text("mine")
    assert main(["reproduce", "--out", str(tmp_path)]) == 2
    assert "never overwritten" in capsys.readouterr().err
    assert [path.read_text() for path in tmp_path.iterdir()] == ["mine"]


@pytest.mark.parametrize("met", [3, 2, 1])
def test_the_drawn_vertices_span_the_power_region(met):
    snr, min_sinr = power_region.SNR, np.array(power_region.MIN_SINRS[met])

    def satisfied(powers):
        own = powers * snr.diagonal()
        return own / (1 + powers @ snr - own) >= min_sinr

    assert satisfied(np.ones(3)).sum() == met
    rows = [r for r in power_region.measure_regions() if r["minimums_met_at_full_power"] == met]
    hull = ConvexHull(np.column_stack([column(rows, f"power_{n}") for n in ("mbs", "fap", "dtx")]))
    assert len(hull.vertices) == len(rows)
    assert column(rows, "best").sum() == 1
    points = np.random.default_rng(0).random((50_000, 3))
    inside = (np.c_[points, np.ones(len(points))] @ hull.equations.T <= 0).all(axis=1)
    np.testing.assert_array_equal(inside, satisfied(points).all(axis=1))
