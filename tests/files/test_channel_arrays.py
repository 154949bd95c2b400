"""NPZ and MAT files as other programs write them."""

import zipfile
from pathlib import Path

import numpy as np
import pytest
from scipy.io import savemat

from d2d_gym import InputError
from d2d_gym.files import limits as file_limits
from d2d_gym.radio import load_trace

RECORDS = np.genfromtxt(
    Path(__file__).parents[1] / "cases" / "paper-cell.csv", delimiter=",", names=True, max_rows=4
)
COLUMNS = {name: RECORDS[name] for name in RECORDS.dtype.names}


def write(path, variables):
    if path.suffix == ".npz":
        np.savez_compressed(path, **variables)
    else:
        savemat(path, variables, do_compression=True)
    return path


def assert_holds_the_records(path):
    channel = load_trace(path).channel
    np.testing.assert_allclose(10 * np.log10(channel.gains[:, 1, 2]), RECORDS["fap_drx_db"], 1e-6)
    np.testing.assert_allclose(channel.distance_m, RECORDS["distance_m"], 1e-6)
    np.testing.assert_array_equal(channel.orthogonal, RECORDS["orthogonal"])


@pytest.fixture(params=[".npz", ".mat"])
def path(request, tmp_path):
    return tmp_path / f"channels{request.param}"


@pytest.mark.parametrize(
    "variables",
    [
        {name: column[None] for name, column in COLUMNS.items()},
        {name.upper(): column[:, None].astype(np.float32) for name, column in COLUMNS.items()},
        COLUMNS | {"orthogonal": RECORDS["orthogonal"] > 0, "note": "x", "map": np.eye(3)},
        COLUMNS | {"settings": {"seed": 3}},
        {"channels": RECORDS},
    ],
    ids=["rows", "columns", "flags and extras", "an extra object", "a struct a row"],
)
def test_layouts_of_variables(variables, path):
    assert_holds_the_records(write(path, variables))


def test_a_struct_of_vectors_with_text_labels(tmp_path):
    labels = np.array(["park", "park", "mall", "mall"], dtype=object)
    path = write(tmp_path / "a.mat", {"run": {"channels": COLUMNS | {"episode": labels}}})
    assert_holds_the_records(path)
    assert load_trace(path).episode.tolist() == [0, 0, 1, 1]


def test_mat_version_4(tmp_path):
    savemat(tmp_path / "a.mat", COLUMNS, format="4")
    assert_holds_the_records(tmp_path / "a.mat")


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"fap_fue_db": np.array([-60, -60, 61.5, -60])}, "Row 3, column fap_fue_db: .* path loss"),
        ({"fap_fue_db": np.array([-60, np.nan, -60, -60])}, "Row 2, column fap_fue_db: .* missing"),
        ({"episode": np.array([0, 0, 1, np.nan])}, "Row 4, column episode"),
        ({"fap_fue_db": -np.ones(3)}, "fap_fue_db has 3 rows, but mbs_cue_db has 4"),
        ({"fap_fue_db": -np.ones((2, 2))}, "fap_fue_db must be a vector"),
        ({"fap_fue_db": np.ones(4) * 1j}, "fap_fue_db is complex"),
        ({"fap_fue_db": np.array(["a"] * 4)}, "fap_fue_db must hold plain numbers"),
        ({"format_version": 2}, "format_version is 2, .* Upgrade"),
    ],
)
def test_a_fault_is_named(changes, message, path):
    with pytest.raises(InputError, match=message):
        load_trace(write(path, COLUMNS | changes))


def test_a_matrix_has_no_column_names(path):
    with pytest.raises(InputError, match=r"one variable a column.*It holds H"):
        load_trace(write(path, {"H": np.ones((4, 14))}))


def test_a_file_that_was_cut_short(path):
    content = write(path, COLUMNS).read_bytes()
    for length in (10, 150, len(content) - 9):
        path.write_bytes(content[:length])
        with pytest.raises(InputError, match="damaged or cut short"):
            load_trace(path)


def test_a_mat_element_of_unknown_type(tmp_path):
    savemat(tmp_path / "a.mat", COLUMNS)
    four_doubles = np.array([9, 32], dtype=np.uint32).tobytes()
    content = (tmp_path / "a.mat").read_bytes()
    (tmp_path / "a.mat").write_bytes(content.replace(four_doubles, b"\xc8" + four_doubles[1:], 1))
    with pytest.raises(InputError, match=r"damaged.*unknown type"):
        load_trace(tmp_path / "a.mat")


def test_the_limit_counts_unpacked_bytes(path, monkeypatch):
    write(path, COLUMNS | {"padding": np.zeros(100_000)})
    monkeypatch.setattr(file_limits, "MAX_CHANNEL_BYTES", 100_000)
    with pytest.raises(InputError, match=r"unpacks to 80\d,\d+ bytes"):
        load_trace(path)


class Trap:
    def __init__(self, path):
        self.path = path

    def __reduce__(self):
        return Path.touch, (self.path,)


def test_a_pickle_is_never_loaded(tmp_path):
    trap = np.array([Trap(tmp_path / "sprung")] * 4)
    with pytest.raises(InputError, match="'distance_m' holds pickled"):
        load_trace(write(tmp_path / "a.npz", COLUMNS | {"distance_m": trap}))
    assert not (tmp_path / "sprung").exists()


def test_mat_version_7_3_says_how_to_save(tmp_path):
    header = b"MATLAB 7.3 MAT-file, Platform: GLNXA64".ljust(124) + b"\x00\x02IM"
    (tmp_path / "a.mat").write_bytes(header.ljust(512, b"\0") + b"\x89HDF\r\n\x1a\n")
    with pytest.raises(InputError, match=r"v7\.3.*'-v7'"):
        load_trace(tmp_path / "a.mat")


def test_a_workbook_says_how_to_save(tmp_path):
    with zipfile.ZipFile(tmp_path / "a.xlsx", "w") as archive:
        archive.writestr("xl/workbook.xml", "")
    with pytest.raises(InputError, match=r"workbook.*CSV"):
        load_trace(tmp_path / "a.xlsx")
