"""A network's gains in long tables, as people and spreadsheets write them."""

import numpy as np
import pytest

from d2d_gym import InputError
from d2d_gym.models import load_gains, load_trace

DB = np.random.default_rng(0).uniform(-120, -50, (4, 2, 3, 3)).round(2)
GAINS = 10 ** (DB / 10)
HEADER = "block,subband,tx,rx,gain_db"


def lines(header=HEADER, cell=str, first=0, db=DB):
    """Return a table whose rows are shuffled."""
    rows = [
        ",".join([*(str(i + first) for i in index), cell(float(db[index]))])
        for index in np.ndindex(db.shape)
    ]
    return [header, *np.random.default_rng(1).permutation(rows).tolist()]


@pytest.fixture
def write(tmp_path):
    def write(rows, encoding="utf-8"):
        (tmp_path / "a.csv").write_text("\n".join(rows) + "\n", encoding)
        return tmp_path / "a.csv"

    return write


def power(db):
    return repr(10 ** (db / 10))


def amplitude(db):
    return repr(10 ** (db / 20))


def parts(db, form="{},{}"):
    return form.format(0.6 * 10 ** (db / 20), -0.8 * 10 ** (db / 20))


@pytest.mark.parametrize("first", [0, 1])
@pytest.mark.parametrize(
    ("header", "cell", "arguments"),
    [
        (HEADER, str, {}),
        (HEADER, str, {"axes": "block,subband,tx,rx", "unit": "db"}),
        ("Time slot,Sub-band,Tx ID,Rx ID,Channel gain (dB)", str, {}),
        ("t,RB,from,to,Path Loss [dB]", lambda db: str(-db), {}),
        ("snapshot,channel,source,destination,gain", power, {}),
        ("frame,band,transmitter,receiver,amplitude", amplitude, {}),
        ("block,subband,tx,rx,|h|^2", power, {}),
        ("block,subband,tx,rx,h", amplitude, {"unit": "amplitude"}),
        ("block,subband,tx,rx,gain", str, {"unit": "db"}),
        ("block,subband,tx,rx,gain", "{} dB".format, {}),
        ("block,subband,tx,rx,gain\n,,,,[dB]", str, {}),
        ("block,subband,tx,rx,gain\n-,-,-,-,-", power, {}),
        ("block,subband,tx,rx,h_re,h_im", parts, {}),
        ("block,subband,tx,rx,h", lambda db: parts(db, "{}{}i"), {}),
        ("block,subband,tx,rx,h", lambda db: parts(db, "({}{}j)"), {}),
        ("block,subband,tx,rx,beta", power, {"variable": "beta"}),
        ("block,subband,tx,rx,gain_db,path_loss_db", "{},80".format, {"variable": "gain_db"}),
        ("block,subband,tx,rx,time,distance_m,gain_db", "0.5,12,{}".format, {}),
        ("n,f,i,j,gain_db", str, {"axes": "block,subband,tx,rx"}),
        ("n,f,tx,rx,gain_db", str, {"axes": "block,subband,tx,rx"}),
    ],
)
def test_headers_and_units(header, cell, arguments, first, write):
    channel = load_gains(write(lines(header, cell, first)), **arguments)
    np.testing.assert_allclose(channel.gains, GAINS, rtol=1e-12, strict=True)


def test_columns_count_by_name_and_may_be_left_out(write):
    channel = load_gains(write(lines("rx,tx,gain_db", db=DB[0, 0])))
    np.testing.assert_allclose(channel.gains, GAINS[:1, :1].swapaxes(2, 3), strict=True)
    channel = load_gains(write(lines("subband,tx,rx,gain_db", db=DB[0])))
    np.testing.assert_allclose(channel.gains, GAINS[:1], strict=True)


@pytest.mark.parametrize("delimiter", [";", "\t", " "])
@pytest.mark.parametrize(("header", "cell"), [(HEADER, str), (HEADER[:-3], power)])
def test_as_a_spreadsheet_saves_it(delimiter, header, cell, write):
    rows = [row.replace(",", delimiter).replace(".", ",") for row in lines(header, cell)]
    empty = delimiter * 4
    title = "Channel gain from tx to rx in each block and subband"
    rows = [title, empty, *rows[:9], empty, "# second half", rows[0], *rows[9:], empty]
    np.testing.assert_allclose(load_gains(write(rows, "utf-16")).gains, GAINS, rtol=1e-12)


def test_blocks_may_be_counted_anew_in_each_episode(write):
    db = DB.reshape(2, 2, 2, 3, 3)
    trace = load_trace(write(lines(f"drop,{HEADER}", first=1, db=db)))
    np.testing.assert_allclose(trace.channel.gains, GAINS)
    assert trace.episode.tolist() == [1, 1, 2, 2]


PAIR = ["tx,rx,gain_db", "1,1,-50", "1,2,-90", "2,1,-80", "2,2,-60"]


def without(column, value):
    return [row for row in lines() if row.split(",")[column] != value]


@pytest.mark.parametrize(
    ("rows", "arguments", "message"),
    [
        (PAIR[:3] + PAIR[4:], {}, "No row is for tx 2, rx 1: there are 3 of 4"),
        (PAIR[:4], {}, "No row is for tx 2, rx 2"),
        ([*PAIR, "1,2,-90"], {}, "Rows 3 and 6 are both for tx 1, rx 2"),
        (lines("run,subband,tx,rx,gain_db"), {}, "If 'run' counts blocks"),
        (without(0, "2"), {}, "No row has block 2, between 1 and 3"),
        (without(2, "1"), {}, "No row has tx 1"),
        (without(3, "0"), {}, "tx runs from 0 to 2, but rx from 1 to 2"),
        (lines(first=2), {}, "subband begins at 2"),
        ([*PAIR[:4], "2,2.5,-60"], {}, "Row 5, column rx: 2.5 is not a whole number"),
        ([*PAIR[:4], "2,inf,-60"], {}, "Row 5, column rx: inf is not a whole number"),
        ([*PAIR[:4], "2,B,-60"], {}, "Row 5, column rx: 'B' is not a number"),
        ([*PAIR[:4], "2,2,"], {}, "Row 5, column gain_db: the cell is empty"),
        ([*PAIR[:4], "2,2,NaN"], {}, "Row 5, column gain_db: nan is a missing value"),
        ([*PAIR[:4], "2,2,-60,5"], {}, "Row 5 has 4 cells"),
        ([*PAIR[:4], "2,2,-9999"], {}, "Row 5, column gain_db: -9999 dB"),
        ([*PAIR[:4], "2,2,60"], {}, "0 dB or more"),
        (PAIR[:1], {}, "no rows"),
        (PAIR[1:], {}, "None of the first 100 rows is a header"),
        (PAIR, {"unit": "loss_db"}, "the name 'gain_db' says a gain in dB"),
        (PAIR, {"axes": "rx,tx"}, "axes is 'rx,tx', but the columns are tx, rx"),
        (PAIR, {"axes": "block,tx,rx"}, "axes is 'block,tx,rx'"),
        (PAIR, {"variable": "gains_db"}, "Did you mean 'gain_db'"),
        (["tx,rx,path_loss_db", *PAIR[1:]], {}, "path loss in dB is positive"),
        (["tx,rx,gain", *PAIR[1:]], {}, "Give unit"),
        (["tx,rx,gain", ",,dBm", *PAIR[1:]], {}, "dBm"),
        (["tx,rx,loss_db,x,shadowing_db", *PAIR[1:]], {}, "one of 'loss_db', 'shadowing_db'"),
        (["tx,rx,power,beta", *PAIR[1:]], {}, "one of 'power', 'beta'"),
        (["tx,rx,rssi_dbm", *PAIR[1:]], {}, "Give variable: one of 'rssi_dbm'"),
        (["tx,rx,h_re", *PAIR[1:]], {}, "one column for each part"),
        (["i,j,gain_db", *PAIR[1:]], {}, "which are tx and rx.*give axes"),
        (["tx,rx,gain_db,gain", *PAIR[1:]], {}, "Give variable: one of 'gain_db', 'gain'"),
        (["tx,rx,gain_db,Gain (dB)", *PAIR[1:]], {}, "twice"),
        (["from,to,gain_db,sender", *PAIR[1:]], {}, "tx is there twice"),
    ],
)
def test_a_fault_is_named(rows, arguments, message, write):
    with pytest.raises(InputError, match=message):
        load_gains(write(rows), **arguments)
