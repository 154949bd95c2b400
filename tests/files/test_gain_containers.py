"""A network's gains in CSV grids, plain HDF5 files and MATLAB workspaces."""

import io
import struct
from pathlib import Path

import h5py
import numpy as np
import pytest
import scipy.io

from d2d_gym import InputError, load_gains, load_trace
from d2d_gym.files import limits as file_limits

pytestmark = pytest.mark.filterwarnings("error")

GAINS = np.array([[0.9, 0.2, 0.1], [0.3, 0.7, 0.05], [0.15, 0.25, 0.8]])
GRID = "0.9,0.2,0.1\n0.3,0.7,0.05\n0.15,0.25,0.8\n"


def labelled(header, *labels):
    rows = [f"{label},{row}" for label, row in zip(labels, GRID.split(), strict=True)]
    return "\n".join([header, *rows])


@pytest.fixture
def write(tmp_path):
    def write(text):
        (tmp_path / "a.csv").write_text(text, "utf-8")
        return tmp_path / "a.csv"

    return write


@pytest.mark.parametrize(
    "text",
    [
        GRID,
        GRID.replace(",", " "),
        GRID.replace(",", ", "),
        GRID.replace(",", ";").replace(".", ","),
        GRID.replace(",", "\t").replace(".", ","),
        GRID.replace("\n", ",\r\n\r\n"),
        "# made with 3 links\n" + GRID,
        "Channel gain from tx to rx,,\n,,\n" + GRID,
        "# my gain matrix\n" + GRID.replace(",", " "),
        "0,1,2\n" + GRID,
        "Var1,Var2,Var3\n" + GRID,
        labelled(",,,", "", "", ""),
        labelled(",0,1,2", 0, 1, 2),
        labelled("0,1,2,3", 1, 2, 3),
        labelled("tx/rx,1,2,3", 1, 2, 3),
        labelled("tx,rx1,rx2,rx3", "tx1", "tx2", "tx3"),
        labelled('"V1","V2","V3"', '"1"', '"2"', '"3"'),
        labelled(",A,B,C", "A", "B", "C"),
    ],
)
def test_a_grid_as_programs_save_it(text, write):
    np.testing.assert_array_equal(load_gains(write(text)).gains, GAINS[None, None], strict=True)


def test_a_grid_by_receivers(write):
    np.testing.assert_array_equal(load_gains(write(GRID), axes="rx,tx").gains[0, 0], GAINS.T)
    path = write(labelled(",Tx 1,Tx 2,Tx 3", "Rx 1", "Rx 2", "Rx 3"))
    np.testing.assert_array_equal(load_gains(path).gains[0, 0], GAINS.T)
    with pytest.raises(InputError, match="the rows are rx"):
        load_gains(path, axes="tx,rx")


@pytest.mark.parametrize(
    ("text", "unit", "expected"),
    [
        ("60,90\n100,70", "loss_db", [[1e-6, 1e-9], [1e-10, 1e-7]]),
        ("-60 dB,-inf dB\n-100 dB,-70 dB", None, [[1e-6, 0], [1e-10, 1e-7]]),
        ("3+4i,0+1i\n1-0i,2+0i", None, [[25, 1], [1, 4]]),
        (" (3.0e+00+4.0e+00j)  (0+1j)\n (1-0j)  (2+0j)", None, [[25, 1], [1, 4]]),
        ("1,2\n2,1", "power", [[1, 2], [2, 1]]),
    ],
)
def test_a_grid_in_other_units(text, unit, expected, write):
    np.testing.assert_allclose(load_gains(write(text), unit=unit).gains[0, 0], expected)


@pytest.mark.parametrize(
    ("text", "arguments", "message"),
    [
        (GRID.replace("0.2,", ","), {}, "Row 1, column 2: the cell is empty"),
        (GRID.replace("0.9", "x"), {}, "Row 1, column 1: 'x' is not a number"),
        (GRID.replace("0.05", "NaN"), {}, "Row 2, column 3: nan is a missing value"),
        (GRID.replace("0.05", "0.05,0.4"), {}, "Row 2 has 4 cells"),
        (GRID * 2, {}, "6 transmitters and 3 receivers.*give serving"),
        (GRID, {"axes": "block,tx,rx"}, "A grid is one matrix"),
        ("60,90\n100,70", {}, "Give unit"),
        (labelled(",rx1,rx2,rx3", "tx2", "tx1", "tx3"), {}, "another order"),
        ("0,0,0,0.5\n0,0,1,0.1\n0,1,0,0.2\n0,1,1,0.6", {}, "is a header"),
    ],
)
def test_a_fault_in_a_grid_is_named(text, arguments, message, write):
    with pytest.raises(InputError, match=message):
        load_gains(write(text), **arguments)


def test_a_grid_is_measured_before_it_is_read(write, monkeypatch):
    monkeypatch.setattr(file_limits, "MAX_CHANNEL_VALUES", 8)
    with pytest.raises(InputError, match="3 rows, and with 3 columns the limit is 2"):
        load_gains(write(GRID.replace("0.8", "bad")))


def test_plain_hdf5(tmp_path):
    with h5py.File(tmp_path / "a.h5", "w") as file:
        file["train/gains"] = np.stack([GAINS.T] * 5)
        file["train/episode"] = ["a", "a", "b", "b", "b"]
        file["test/H"] = 1j * GAINS**0.5
        file["test/G"] = -10 * np.log10(GAINS.T)
        file["test/G"].attrs.update(axes=["rx", "tx"], units="loss_db")
        file["note"] = "Zürich"
        file["nothing"] = h5py.Empty("f")
    trace = load_trace(tmp_path / "a.h5", variable="/train/gains", axes="block,rx,tx")
    np.testing.assert_array_equal(trace.channel.gains[:, 0], [GAINS] * 5)
    assert trace.episode.tolist() == [0, 0, 1, 1, 1]
    np.testing.assert_allclose(load_gains(tmp_path / "a.h5", "H", "tx,rx").gains[0, 0], GAINS)
    np.testing.assert_allclose(load_gains(tmp_path / "a.h5", "test/G").gains[0, 0], GAINS)


def test_hdf5_is_measured_before_it_is_read(tmp_path, monkeypatch):
    with h5py.File(tmp_path / "a.h5", "w") as file:
        file.create_dataset("G", (11_000, 11_000), "f4", chunks=True)
    monkeypatch.delattr(h5py.Dataset, "__getitem__")
    with pytest.raises(InputError, match="holds from 1 to 100,000,000"):
        load_gains(tmp_path / "a.h5", axes="tx,rx")


def element(kind, data):
    return struct.pack("<II", kind, len(data)) + data + bytes(-len(data) % 8)


def matrix(matlab_class, shape, name, *members):
    """Return a variable as a MAT file of version 5 has it. An object has no shape."""
    flags = element(6, struct.pack("<II", matlab_class, 0))
    dimensions = element(5, struct.pack("<2i", *shape)) if shape else b""
    return element(14, flags + dimensions + element(1, name.encode()) + b"".join(members))


def numbers(name):
    return matrix(6, GAINS.shape, name, element(9, GAINS.tobytes("F")))


def table(name):
    handle = matrix(13, (6, 1), "", element(6, bytes(24)))
    return matrix(17, None, name, element(1, b"MCOS"), element(1, b"table"), handle)


def matlab_text(name, text="gain \N{SATELLITE ANTENNA}", kind=17):
    units = text.encode("utf-16-le")
    return matrix(4, (1, len(units) // 2), name, element(kind, units))


def octave_text(name):
    data = "Zürich, 東京".encode()
    return matrix(4, (1, len(data)), name, element(16, data))


def struct_of(name, **fields):
    names = b"".join(field.encode().ljust(8, b"\0") for field in fields)
    return matrix(2, (1, 1), name, element(5, b"\x08\0\0\0"), element(1, names), *fields.values())


def workspace(folder, *variables):
    empty = io.BytesIO()
    scipy.io.savemat(empty, {})
    (folder / "a.mat").write_bytes(empty.getvalue() + b"".join(variables))
    return folder / "a.mat"


@pytest.mark.parametrize(
    "other", [table, matlab_text, octave_text, lambda name: matlab_text(name, kind=4)]
)
def test_what_else_a_workspace_holds_does_no_harm(other, tmp_path):
    for variables in (
        (other("x"), numbers("G"), other("y")),
        (struct_of("s", x=other("")), numbers("G")),
        (struct_of("s", x=other(""), G=numbers("")),),
        (matrix(1, (1, 2), "cells", other(""), other("")), numbers("G")),
    ):
        np.testing.assert_array_equal(
            load_gains(workspace(tmp_path, *variables)).gains[0, 0], GAINS
        )


def test_a_workspace_with_a_function(tmp_path):
    sample = Path(scipy.io.__path__[0], "matlab", "tests", "data", "sqr.mat")
    if not sample.exists():
        pytest.skip("This SciPy comes without its sample files.")
    (tmp_path / "a.mat").write_bytes(sample.read_bytes() + numbers("G"))
    np.testing.assert_array_equal(load_gains(tmp_path / "a.mat").gains[0, 0], GAINS)
    with pytest.raises(InputError, match="'sqr' is a MATLAB function"):
        load_gains(tmp_path / "a.mat", "sqr")


def test_an_object_is_named_where_it_matters(tmp_path):
    with pytest.raises(InputError, match=r"'s\.T' is a MATLAB object"):
        load_gains(workspace(tmp_path, struct_of("s", T=table(""))))
    with pytest.warns(UserWarning, match="Left out: 'unit'.*single quotes"):
        load_gains(workspace(tmp_path, numbers("G"), table("unit")))


def test_only_the_needed_matrix_is_read(tmp_path):
    path = workspace(tmp_path, matrix(6, (3, 3), "D", element(200, bytes(72))), numbers("G"))
    np.testing.assert_array_equal(load_gains(path, "G").gains[0, 0], GAINS)
    with pytest.raises(InputError, match="damaged"):
        load_gains(path, "D")
