"""Files of drops."""

import numpy as np
import pytest

from d2d_gym import InputError, NetworkScenario, load_scenario

DTX = [[[10.5, 20], [30, 40]], [[1250, 60.25], [70, 80]]]
DRX = [[[11, 21], [31, 41]], [[51, 61], [71, -81]]]

LONG = """drop,kind,x,y
0,dtx,10.5,20
0,drx,11,21
0,dtx,30,40
0,drx,31,41
1,dtx,1250,60.25
1,dtx,70,80
1,drx,51,61
1,drx,71,-81
"""
SHUFFLED = """Test layouts

Layout;Pair;Tx x (m);Tx y (m);Rx x (m);Rx y (m);note
10;2;70;80;71;-81;
9;2;30;40;31;41;far
10;1;1.250,0;60,25;51;61;
9;1;10,5;20;11;21;
"""
SAVETXT = """# snapshot x_dtx y_dtx x_drx y_drx
0.0e0 1.05e1 20 11 21
0.0e0 30 40 31 41
1.0e0 1250 60.25 51 61
1.0e0 70 80 71 -81
"""


def points(path):
    return {kind: xy.tolist() for kind, xy in NetworkScenario(layout=path).layout.points.items()}


def written(folder, text):
    (folder / "drops.csv").write_text(text)
    return folder / "drops.csv"


@pytest.mark.parametrize("text", [LONG, SHUFFLED, SAVETXT])
def test_a_table_in_either_form(tmp_path, text):
    assert points(written(tmp_path, text)) == {"dtx": DTX, "drx": DRX}


def test_a_traffic_simulators_vehicles_keep_their_order(tmp_path):
    text = "timestep_time;vehicle_angle;vehicle_id;vehicle_x;vehicle_y;vehicle_type\n"
    text += "0.00;90;car_b;1.500;2.000;bus\n0.00;90;car_a;3.000;4.000;bus\n"
    text += "0.10;90;car_a;7.000;8.000;bus\n0.10;90;car_b;5.000;6.000;bus\n"
    assert points(written(tmp_path, text)) == {"vehicle": [[[1.5, 2], [3, 4]], [[5, 6], [7, 8]]]}


def test_a_kind_with_fewer_nodes_leaves_cells_empty(tmp_path):
    text = "drop,cue_x,cue_y,dtx_x,dtx_y\n0,1,2,3,4\n0,,,5,6\n"
    assert points(written(tmp_path, text)) == {"cue": [[[1, 2]]], "dtx": [[[3, 4], [5, 6]]]}


def test_arrays(tmp_path):
    np.savez_compressed(tmp_path / "drops.npz", tx=DTX, drx=DRX, mbs=[[0, 0], [1, 1]])
    assert points(str(tmp_path / "drops.npz")) == {
        "dtx": DTX,
        "drx": DRX,
        "mbs": [[[0, 0]], [[1, 1]]],
    }


def test_a_scenario_file_names_drops_beside_it_and_an_edit_is_seen(tmp_path):
    (tmp_path / "My Drops.csv").write_text(LONG)
    (tmp_path / "net.toml").write_text('preset = "dense"\npairs = 2\nlayout = "My Drops.csv"\n')
    scenario = load_scenario(tmp_path / "net.toml")
    assert scenario.to_dict()["layout"] == str((tmp_path / "My Drops.csv").resolve())
    assert load_scenario(scenario.to_dict()) == scenario
    (tmp_path / "My Drops.csv").write_text(LONG.replace("10.5", "10.75"))
    assert load_scenario(tmp_path / "net.toml") != scenario


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("1,2\n3,4\n", "is a header"),
        ("drop,x,y\n0,1,2\n", "column named kind"),
        ("drop,kind,x,y\n", "no rows"),
        (LONG.replace("1,drx,51,61\n", ""), "Drop 1 has 1 point for drx, but drop 0 has 2"),
        (LONG.replace("30,40", "30,"), "Row 4, column y: the cell is empty"),
        (LONG.replace("30,40", "nan,1"), "Row 4, column x: 'nan' is not a finite"),
        (LONG.replace("0,drx,11", "0,,11"), "Row 3, column kind"),
        (SHUFFLED.replace("9;2", "9;1"), "Rows 5 and 7 place the same dtx"),
        ("drop;dtx_x;dtx_y\n0;850;1,250\n", "may be 1250 or 1.250"),
        ("drop,dtx_x,dtx_y,receiver_x,receiver_y\n0,1,2,3,4\n", "'receiver_x' looks like"),
        ("drop,dtx_x,dtx_y,drx_x_km,drx_y_km\n0,1,2,3,4\n", "in metres"),
        ("drop,dtx_x,dtx_y,drx_x\n0,1,2,3\n", "'drx_x' has no y"),
    ],
)
def test_a_bad_table_is_named(tmp_path, text, words):
    with pytest.raises(InputError, match=f"drops.csv: .*{words}"):
        points(written(tmp_path, text))


@pytest.mark.parametrize(
    ("arrays", "words"),
    [
        ({"dtx": np.zeros((2, 2, 3))}, r"\(drops, nodes, 2\)"),
        ({"dtx": DTX, "drx": DRX[:1]}, "dtx has 2, drx has 1"),
        ({"dtx": np.array([{}], dtype=object)}, "Python objects"),
    ],
)
def test_bad_arrays_are_named(tmp_path, arrays, words):
    np.savez(tmp_path / "drops.npz", **arrays)
    with pytest.raises(InputError, match=words):
        points(tmp_path / "drops.npz")


def test_files_past_the_limits_are_refused_before_they_are_parsed(tmp_path, monkeypatch):
    monkeypatch.setattr("d2d_gym.files.drops.reader.MAX_DROP_BYTES", 2000)
    monkeypatch.setattr("d2d_gym.files.drops.table.MAX_DROP_ROWS", 10)
    np.savez_compressed(tmp_path / "drops.npz", dtx=np.zeros((1000, 2, 2)))
    with pytest.raises(InputError, match="unpacks to"):
        points(tmp_path / "drops.npz")
    with pytest.raises(InputError, match="200 rows, and the limit is 10"):
        points(written(tmp_path, "?\n" * 200))
    with pytest.raises(InputError, match="4,000 bytes"):
        points(written(tmp_path, "?\n" * 2000))
