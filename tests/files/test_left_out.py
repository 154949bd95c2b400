"""What matters in a file is read under near names too, or else named in a warning."""

from pathlib import Path

import numpy as np
import pytest
from scipy.io import savemat

from d2d_gym import InputError, NetworkChannel, Trace, load_gains, load_trace

pytestmark = pytest.mark.filterwarnings("error")

TRUE, SEEN = np.random.default_rng(0).uniform(1e-12, 1e-8, (2, 4, 1, 3, 3))
TRUE_DB, SEEN_DB = 10 * np.log10([TRUE, SEEN])
RECORDS = np.genfromtxt(
    Path(__file__).parents[1] / "cases" / "paper-cell.csv", delimiter=",", names=True, max_rows=4
)
CELL = {name: RECORDS[name] for name in RECORDS.dtype.names}
MEASURED = [name for name in CELL if name != "orthogonal"]


def write(path, columns):
    if path.suffix == ".csv":
        table = np.column_stack([np.ravel(column) for column in columns.values()])
        np.savetxt(path, table, delimiter=",", header=",".join(columns), comments="")
    elif path.suffix == ".npz":
        np.savez(path, **columns)
    else:
        savemat(path, columns)
    return path


@pytest.fixture
def table(tmp_path):
    indices = dict(zip(("block", "subband", "tx", "rx"), np.indices(TRUE.shape), strict=True))
    return lambda columns: write(tmp_path / "a.csv", indices | columns)


@pytest.fixture(params=[".npz", ".mat"])
def arrays(request, tmp_path):
    return lambda variables: write(tmp_path / f"a{request.param}", variables)


@pytest.fixture(params=[".csv", ".npz", ".mat"])
def cell(request, tmp_path):
    return lambda columns: write(tmp_path / f"a{request.param}", CELL | columns)


def assert_true_and_seen(trace):
    np.testing.assert_allclose(trace.channel.gains, TRUE)
    np.testing.assert_allclose(trace.seen.gains, SEEN)


def parts(gains, real, imaginary):
    return {real: 0.6 * gains**0.5, imaginary: -0.8 * gains**0.5}


@pytest.mark.parametrize(
    "columns",
    [
        parts(TRUE, "re", "im") | parts(SEEN, "seen_re", "seen_im"),
        parts(TRUE, "h_re", "h_im") | parts(SEEN, "h_seen_re", "h_seen_im"),
        {"gain_db": TRUE_DB} | parts(SEEN, "seen_re", "seen_im"),
        parts(TRUE, "re", "im") | {"seen_gain_db": SEEN_DB},
        {"gain_db": TRUE_DB, "gain_db_seen": SEEN_DB},
        {"gain_db": TRUE_DB, "Gain seen (dB)": SEEN_DB},
        {"gain_db": TRUE_DB, "seen_gain": SEEN_DB},
        {"gain_db": TRUE_DB, "seen_gain_linear": SEEN},
        {"gain_db": TRUE_DB, "seenPLdB": -SEEN_DB},
        {"amplitude": TRUE**0.5, "seen_value": SEEN**0.5},
        {"power": TRUE, "power_seen": SEEN},
    ],
    ids=",".join,
)
def test_seen_columns_of_a_table(columns, table):
    assert_true_and_seen(load_trace(table(columns)))


@pytest.mark.parametrize(
    "variables",
    [
        {"G": TRUE, "G_seen": SEEN},
        {"G": TRUE, "seenG": SEEN},
        {"gains": TRUE, "seen": SEEN},
        {"gains": TRUE, "Seen_Gain": SEEN},
        {"gains": TRUE, "seen_gain_db": SEEN_DB},
        {"PLdB": -TRUE_DB, "PLdBSeen": -SEEN_DB},
    ],
    ids=",".join,
)
def test_seen_arrays(variables, arrays):
    assert_true_and_seen(load_trace(arrays(variables)))


def test_seen_gains_in_a_struct_of_their_own(tmp_path):
    path = write(tmp_path / "a.mat", {"true": {"G": TRUE}, "seen": {"G": SEEN}})
    assert_true_and_seen(load_trace(path))
    assert_true_and_seen(load_trace(path, variable="true.G"))


def test_the_seen_version_of_other_gains_is_not_taken(arrays, table):
    variables = {"G": TRUE, "gain": TRUE, "seen_gain": SEEN}
    assert load_trace(arrays(variables), variable="G").seen is None
    with pytest.warns(UserWarning, match="Left out: 'seen_gain'"):
        assert load_trace(table(variables), variable="G").seen is None


@pytest.mark.parametrize("form", ["{}_seen", "Seen{}"])
def test_seen_columns_of_the_cell(form, cell):
    trace = load_trace(cell({form.format(name): CELL[name] * 2 for name in MEASURED}))
    np.testing.assert_allclose(trace.seen.gains, trace.channel.gains**2)


@pytest.mark.parametrize(
    "name", ["seen_mbs_cue", "est_mbs_cue_db", "mbs_cue_shadowing_db", "episode_id"]
)
def test_the_cell_names_what_it_leaves_out(name, cell):
    with pytest.warns(UserWarning, match=f"Left out: '{name}'"):
        assert load_trace(cell({name: np.arange(4)})).seen is None


@pytest.mark.parametrize(
    "name", ["SF_dB", "wall_loss", "antenna_gain", "tx_power_dbm", "h_im", "h_est", "seen_re"]
)
def test_a_table_names_what_it_leaves_out(name, table):
    with pytest.warns(UserWarning, match=rf"a\.csv: Left out: '{name}'"):
        trace = load_trace(table({"PL_dB": -TRUE_DB, name: SEEN}))
    np.testing.assert_allclose(trace.channel.gains, TRUE)


def test_no_warning_for_harmless_columns_or_a_chosen_gain(table, arrays, cell):
    load_trace(table({"PL_dB": -TRUE_DB, "distance_m": SEEN, "sinr_db": SEEN, "test": SEEN}))
    load_trace(table({"PL_dB": -TRUE_DB, "SF_dB": SEEN}), variable="PL_dB")
    load_trace(arrays({"G": TRUE, "shadowing_db": 8, "episodes": 100, "units": "metres"}))
    load_trace(cell({"speed": np.arange(4)}))


def test_arrays_name_what_they_leave_out(arrays):
    with pytest.warns(UserWarning, match="Left out: 'G_hat'"):
        load_trace(arrays({"G": TRUE, "G_hat": SEEN}), variable="G")
    with pytest.warns(UserWarning, match="Left out: 'G_seen'"):
        load_trace(arrays({"G": TRUE, "G_seen": SEEN[:2]}))
    with pytest.warns(UserWarning, match="Left out: 'shadowing'"):
        load_trace(arrays({"G": TRUE, "shadowing": np.ones(3)}))


def test_axes_unit_and_episodes_under_near_names(arrays):
    stated = {"Axes": "rx,tx,subband,block", "units": "amplitude", "drop_id": [5, 5, 6, 6]}
    trace = load_trace(arrays({"G": TRUE.T**0.5, **stated}))
    np.testing.assert_allclose(trace.channel.gains, TRUE)
    assert trace.episode.tolist() == [5, 5, 6, 6]


def test_a_field_is_not_confused_with_a_variable_of_its_name(tmp_path):
    path = write(tmp_path / "a.mat", {"run": {"G": TRUE}, "G": SEEN})
    np.testing.assert_array_equal(load_gains(path, "run.G").gains, TRUE)


def test_load_gains_says_what_a_channel_cannot_hold(arrays):
    with pytest.warns(UserWarning, match="policies see and the episodes.*load_trace"):
        load_gains(arrays({"G": TRUE, "seen_G": SEEN, "episode": [0, 0, 1, 1]}))


def test_arrays_appended_to_one_npy_file(tmp_path):
    with (tmp_path / "a.npy").open("wb") as file:
        for block in TRUE:
            np.save(file, block[0])
    with pytest.warns(UserWarning, match="only the first is read"):
        load_gains(tmp_path / "a.npy")


def test_rows_above_the_header(table):
    path = table({"gain_db": TRUE_DB})
    header, *rows = path.read_text().splitlines()
    path.write_text("\n".join([*rows[:9], header, *rows[9:]]))
    with pytest.warns(UserWarning, match="Row 1 looks like data.*header in row 10"):
        load_gains(path)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (([1, 2],), "channel must be a Channel or a NetworkChannel, not list"),
        ((np.ones(3),), "channel must be .* not ndarray"),
        ((NetworkChannel(TRUE), SEEN), "seen must be a Channel"),
        ((NetworkChannel(TRUE), None, [[0], [0, 1]]), "episode must"),
        ((NetworkChannel(TRUE), None, [0, 0, np.nan, np.nan]), "episode must"),
    ],
)
def test_a_trace_refuses_what_is_no_channel(arguments, message):
    with pytest.raises(InputError, match=message):
        Trace(*arguments)
