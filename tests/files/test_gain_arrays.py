"""A network's gains in NPY, NPZ and MAT files, as other programs write them."""

import io
import sys
import zipfile
from pathlib import Path

import h5py
import numpy as np
import pytest
from scipy import sparse
from scipy.io import savemat

from d2d_gym import InputError
from d2d_gym.files import limits as file_limits
from d2d_gym.models import load_gains, load_trace

RNG = np.random.default_rng(0)
DB = RNG.uniform(-120, -50, (5, 2, 3, 3))
GAINS = 10 ** (DB / 10)
ONE = GAINS[0, 0]  # A single matrix.
ONE_DB = DB[0, 0]
FIELDS = np.sqrt(GAINS) * np.exp(2j * np.pi * RNG.random(GAINS.shape))


def store_v73(group, name, value):
    """Store a variable as MATLAB's v7.3 does."""
    if isinstance(value, dict):
        node = group.create_group(name)
        kind = "struct"
        for key, field in value.items():
            store_v73(node, key, field)
    elif sparse.issparse(value):
        node = group.create_group(name)
        kind = "double"
        value = value.tocsc()
        node.update(data=value.data, ir=value.indices.astype("u8"), jc=value.indptr.astype("u8"))
        node.attrs["MATLAB_sparse"] = np.uint64(value.shape[0])
    else:
        array = np.atleast_2d(value).T
        kind = "double"
        if isinstance(value, str):
            array = np.array([[ord(c)] for c in value], dtype="u2")
            kind = "char"
        elif array.dtype == complex:
            array = np.rec.fromarrays([array.real, array.imag], names="real,imag")
        elif array.dtype == bool:
            array = array.astype("u1")
            kind = "logical"
        node = group.create_dataset(name, data=array, compression="gzip")
    node.attrs["MATLAB_class"] = np.bytes_(kind)


def save_v73(path, variables):
    with h5py.File(path, "w", userblock_size=512) as file:
        for name, value in variables.items():
            store_v73(file, name, value)
    with path.open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file, Platform: GLNXA64".ljust(124) + b"\x00\x02IM")
    return path


@pytest.fixture(params=["npz", "mat", "v73"])
def write(request, tmp_path):
    def write(**variables):
        path = tmp_path / ("a.npz" if request.param == "npz" else "a.mat")
        if request.param == "npz":
            np.savez_compressed(path, **variables)
        elif request.param == "mat":
            savemat(path, variables)
        else:
            save_v73(path, variables)
        return path

    return write


def assert_gains(channel, expected):
    np.testing.assert_allclose(channel.gains, expected, rtol=1e-12, strict=True)


@pytest.mark.parametrize(
    ("variables", "arguments", "expected"),
    [
        ({"G": GAINS}, {}, GAINS),
        ({"G": ONE, "n": 3, "powers": np.ones(3), "note": "x"}, {}, GAINS[:1, :1]),
        ({"G": ONE[None]}, {}, GAINS[:1, :1]),
        ({"G": ONE[..., None]}, {}, GAINS[:1, :1]),
        ({"G": ONE.T}, {"axes": "rx,tx"}, GAINS[:1, :1]),
        ({"G": GAINS[:, 0]}, {"axes": "block,tx,rx"}, GAINS[:, :1]),
        ({"G": GAINS[0]}, {"axes": ("subband", "tx", "rx")}, GAINS[:1]),
        ({"G": GAINS.T}, {"axes": "RX, TX, sub-bands, blocks"}, GAINS),
        ({"G": GAINS.transpose(2, 0, 3, 1)}, {"axes": "tx,block,rx,subband"}, GAINS),
        ({"G": DB.T, "axes": "rx,tx,subband,block", "unit": "dB"}, {}, GAINS),
        ({"H": FIELDS}, {}, GAINS),
        ({"H": abs(FIELDS)}, {"unit": "amplitude"}, GAINS),
        ({"H": FIELDS.real}, {"unit": "amplitude"}, FIELDS.real**2),
        ({"absH": abs(FIELDS)}, {}, GAINS),
        ({"G": GAINS * 1e12}, {"unit": "power"}, GAINS * 1e12),
        ({"G": DB}, {"unit": "db"}, GAINS),
        ({"G": -DB}, {"unit": "loss_db"}, GAINS),
        ({"gain_dB": DB}, {}, GAINS),
        ({"PLdB": -DB}, {}, GAINS),
        ({"PLdB": (-DB).astype(np.uint8)}, {}, 10 ** (np.ceil(DB) / 10)),
        ({"G": GAINS, "D": GAINS[0] / 2}, {"variable": "G"}, GAINS),
        ({"G": GAINS, "episode": 7}, {}, GAINS),
    ],
)
def test_layouts_and_units(variables, arguments, expected, write):
    assert_gains(load_gains(write(**variables), **arguments), expected)


@pytest.mark.parametrize(
    ("variables", "arguments", "message"),
    [
        ({"G": GAINS[:, 0]}, {}, r"\(5, 3, 3\).*Give axes.*'block,tx,rx' or 'subband,tx,rx'"),
        ({"G": GAINS[:3, 0]}, {}, "Give axes.*'tx,rx,block'"),
        ({"G": GAINS.T}, {}, "Give axes.*'tx,rx,subband,block'"),
        ({"G": GAINS[:2]}, {}, "Give axes"),
        ({"G": GAINS[:, 0, 0]}, {}, "two axes of one length"),
        ({"G": GAINS[None]}, {}, "two axes of one length"),
        ({"G": GAINS}, {"axes": "tx,rx"}, "axes names 2"),
        ({"G": GAINS}, {"axes": "tx,rx,block,subband"}, "5 transmitters and 2 receivers"),
        ({"G": ONE}, {"axes": "tx,tx"}, "axes must name tx and rx"),
        ({"G": ONE, "axes": "rx,tx"}, {"axes": "tx,rx"}, "own 'axes' is 'rx,tx'"),
        ({"G": ONE, "unit": "dBm"}, {}, "own 'unit' is 'dBm'"),
        ({"G": ONE_DB}, {}, "Give unit: 'power'.*'amplitude'.*'db'.*'loss_db'"),
        ({"G": -ONE_DB}, {}, "Give unit"),
        ({"H": ONE}, {}, "Give unit"),
        ({"path_loss": ONE}, {}, "Give unit"),
        ({"snr_db": ONE_DB}, {}, "Give unit"),
        ({"G": np.eye(3, dtype=int)}, {}, "Give unit"),
        ({"gain_db": ONE_DB + 80}, {}, "0 dB or more. Give unit: 'db'"),
        ({"gain_db": -ONE_DB}, {}, "gain in dB is negative"),
        ({"G": ONE_DB}, {"unit": "loss_db"}, "path loss in dB is positive"),
        ({"G": ONE_DB}, {"unit": "power"}, "is negative"),
        ({"G": ONE_DB}, {"unit": "amplitude"}, "is negative"),
        ({"G": ONE}, {"unit": "watts"}, "Unknown unit 'watts'"),
        ({"gain_db": ONE_DB}, {"unit": "loss_db"}, "the name 'gain_db' says a gain in dB"),
        ({"H": FIELDS}, {"unit": "power"}, "complex"),
        ({"G": np.triu(ONE_DB)}, {"unit": "db"}, "0 dB would be a path with no loss"),
        ({"G": ONE_DB * 100}, {"unit": "db"}, "decimal mark"),
        ({"G": ONE * 0}, {}, "Every gain"),
        ({"G": np.where(ONE[1, 2] == ONE, np.nan, ONE)}, {}, r"G(\[1, 2\]|\(2, 3\)): nan"),
        ({"G": np.where(ONE[1, 2] == ONE, np.inf, ONE)}, {"unit": "power"}, "inf is too large"),
        ({"G": ONE > 0}, {"variable": "G"}, "not flags|Give unit"),
        ({"D": ONE, "G": GAINS}, {}, r"Give variable: one of 'D' \(3, 3\), 'G' \(5, 2, 3, 3\)"),
        ({"gains": ONE}, {"variable": "gain"}, "Did you mean 'gains'"),
        ({"n": 3, "v": np.ones(9)}, {}, "no matrix of gains. It holds 'n'"),
        ({"G": GAINS, "episode": np.arange(4)}, {}, "episode has shape"),
        ({"G": GAINS, "seen_G": GAINS[:, :1]}, {}, "differ in shape"),
        ({"G": GAINS, "format_version": 2}, {}, "Upgrade"),
    ],
)
def test_nothing_is_guessed(variables, arguments, message, write):
    with pytest.raises(InputError, match=message):
        load_gains(write(**variables), **arguments)


@pytest.mark.parametrize("array", [GAINS, np.asfortranarray(GAINS), FIELDS.astype(">c16")])
def test_npy(array, tmp_path):
    np.save(tmp_path / "a.npy", array)
    assert_gains(load_gains(tmp_path / "a.npy"), GAINS)


def test_small_amplitudes_do_not_underflow_in_single_precision(tmp_path):
    np.save(tmp_path / "a.npy", np.full((2, 2), 2.0**-100 * 1j, dtype=np.complex64))
    assert_gains(load_gains(tmp_path / "a.npy"), np.full((1, 1, 2, 2), 2.0**-200))


@pytest.mark.parametrize("save", [savemat, save_v73])
def test_what_only_matlab_has(save, tmp_path):
    path = tmp_path / "a.mat"
    save(path, {"a": {"G": ONE, "n": {}}, "b": {"G": ONE / 2, "S": sparse.csc_array(np.triu(ONE))}})
    assert_gains(load_gains(path, "b.G"), GAINS[:1, :1] / 2)
    assert_gains(load_gains(path, "S"), np.triu(GAINS[:1, :1]))
    assert_gains(load_gains(path, "a.G", "tx,rx,subband,block"), GAINS[:1, :1])
    with pytest.raises(InputError, match=r"'a\.G'.*'b\.G'.*'b\.S'"):
        load_gains(path)
    with pytest.raises(InputError, match="sparse"):
        load_gains(path, "S", unit="db")


def test_a_cell_array_of_matrices_is_not_passed_over(tmp_path):
    cells = np.empty(2, dtype=object)
    cells[:] = ONE, ONE
    savemat(tmp_path / "a.mat", {"G": cells, "weights": ONE})
    with pytest.raises(InputError, match="several matrices"):
        load_gains(tmp_path / "a.mat")
    with pytest.raises(InputError, match="with cat"):
        load_gains(tmp_path / "a.mat", "G")


def test_a_sparse_matrix_is_checked_before_it_is_filled(tmp_path):
    path = save_v73(tmp_path / "a.mat", {"G": sparse.csc_array((20_000, 20_000))})
    with pytest.raises(InputError, match="holds from 1 to 100,000,000"):
        load_gains(path)
    with h5py.File(save_v73(path, {"G": sparse.csc_array(ONE)}), "r+") as file:
        file["G/ir"][0] = 10**9
    with pytest.raises(InputError, match="damaged"):
        load_gains(path)


def test_the_cell_reads_version_7_3_too(tmp_path):
    old = Path(__file__).parents[1] / "stored" / "channels-v1.npz"
    with np.load(old) as columns:
        path = save_v73(tmp_path / "a.mat", {"run": dict(columns)})
    np.testing.assert_array_equal(load_trace(path).channel.gains, load_trace(old).channel.gains)


def test_hdf5_that_matlab_did_not_write(tmp_path):
    with h5py.File(tmp_path / "a.h5", "w") as file:
        file["G"] = ONE
    with pytest.raises(InputError, match="order of its axes is unknown"):
        load_gains(tmp_path / "a.h5")


def test_hdf5_data_in_other_files_are_not_read(tmp_path):
    ONE.tofile(tmp_path / "raw")
    path = save_v73(tmp_path / "a.mat", {})
    with h5py.File(path, "r+") as file:
        file.create_dataset("G", (3, 3), "f8", external=[(str(tmp_path / "raw"), 0, 72)])
    with pytest.raises(InputError, match="other files"):
        load_gains(path)


def test_version_7_3_names_its_extra(tmp_path, monkeypatch):
    path = save_v73(tmp_path / "a.mat", {"G": ONE})
    monkeypatch.setitem(sys.modules, "h5py", None)
    with pytest.raises(ImportError, match=r"d2d-gym\[hdf5\]"):
        load_gains(path)


def test_a_file_that_was_cut_short(write):
    path = write(G=GAINS)
    path.write_bytes(path.read_bytes()[:-40])
    with pytest.raises(InputError, match="damaged or cut short"):
        load_gains(path)


def test_the_limit_counts_unpacked_bytes(write, monkeypatch):
    path = write(G=ONE, padding=np.zeros(100_000))
    monkeypatch.setattr(file_limits, "MAX_CHANNEL_BYTES", 100_000)
    with pytest.raises(InputError, match=r"80\d,\d+ bytes"):
        load_gains(path)


@pytest.mark.parametrize("shape", [(10**6, 10**6), (10**30, 2), (1,) * 9_000])
def test_a_header_that_claims_too_much(shape, tmp_path):
    header = io.BytesIO()
    np.lib.format.write_array_header_2_0(
        header, {"descr": "<f8", "fortran_order": False, "shape": shape}
    )
    (tmp_path / "a.npy").write_bytes(header.getvalue())
    with zipfile.ZipFile(tmp_path / "a.npz", "w") as archive:
        archive.write(tmp_path / "a.npy", "G.npy")
    for name in ("a.npy", "a.npz"):
        with pytest.raises(InputError, match="damaged or cut short"):
            load_gains(tmp_path / name)


def test_a_pickle_is_never_loaded(tmp_path):
    np.save(tmp_path / "a.npy", ONE.astype(object))
    with pytest.raises(InputError, match="pickled"):
        load_gains(tmp_path / "a.npy")
    np.savez(tmp_path / "a.npz", G=GAINS, settings={"seed": 3})
    assert_gains(load_gains(tmp_path / "a.npz"), GAINS)
