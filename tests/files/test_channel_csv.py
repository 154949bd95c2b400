"""A CSV file gives the same channels however it was saved, or a message with row and column."""

import codecs
import re

import gymnasium as gym
import numpy as np
import pytest

from d2d_gym import InputError
from d2d_gym.files import limits as file_limits
from d2d_gym.files.tables import rows as csv_rows
from d2d_gym.radio import load_trace, save_trace

HEADER = (
    "mbs_cue_db,mbs_fue_db,mbs_drx_db,fap_cue_db,fap_fue_db,fap_drx_db,dtx_cue_db,dtx_fue_db,"
    "dtx_drx_db,cue_mbs_db,fap_mbs_db,dtx_mbs_db,distance_m,orthogonal"
)
GAINS_DB = -60.125 - np.arange(36).reshape(3, 12)
DISTANCES_M = [64.5, 1234.5, 20.0]
FLAGS = [False, True, True]
ROWS = [
    ",".join(map(str, [*gains, distance, int(flag)]))
    for gains, distance, flag in zip(GAINS_DB, DISTANCES_M, FLAGS, strict=True)
]
BODY = "\n".join(ROWS) + "\n"
CLEAN = f"{HEADER}\n{BODY}"
EUROPEAN = CLEAN.replace(",", ";").replace(".", ",")


def lines(change, text=CLEAN):
    return "".join(change(line) + "\n" for line in text.splitlines())


def with_column(name, *cells):
    return "".join(f"{a},{b}\n" for a, b in zip([HEADER, *ROWS], [name, *cells], strict=True))


def flags(yes, no):
    return CLEAN.replace(",1\n", f",{yes}\n").replace(",0\n", f",{no}\n")


SAVED = {
    "clean": CLEAN,
    "utf-8 mark": CLEAN.encode("utf-8-sig"),
    "two marks": codecs.BOM_UTF8 + CLEAN.encode("utf-8-sig"),
    "excel unicode text": CLEAN.replace(",", "\t").replace("\n", "\r\n").encode("utf-16"),
    "utf-16 big-endian": codecs.BOM_UTF16_BE + CLEAN.encode("utf-16-be"),
    "utf-16 unmarked": CLEAN.encode("utf-16-le"),
    "utf-32": CLEAN.encode("utf-32"),
    "cp1252": with_column("site", "Café", "Zürich", "").replace("-", "\u2013").encode("cp1252"),
    "cp1251": with_column("место", "дом", "двор", "сад").encode("cp1251"),
    "shift-jis": with_column("場所", "表", "ソ", "能").encode("cp932"),
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "no last line end": CLEAN.rstrip(),
    "dos end of file": CLEAN + "\x1a",
    "semicolons": CLEAN.replace(",", ";"),
    "decimal commas": EUROPEAN,
    "quoted decimal commas": lines(lambda line: '"' + line.replace(";", '","') + '"', EUROPEAN),
    "sep line": "sep=;\n" + EUROPEAN,
    "bars": CLEAN.replace(",", "|"),
    "aligned by spaces": "# " + lines(lambda line: "  " + line.replace(",", "   ") + " "),
    "spaces round cells": CLEAN.replace(",", " ,\u00a0"),
    "header in words": HEADER.upper().replace("_DB", " (dB)").replace("_", " ") + "\n" + BODY,
    "wrapped header": CLEAN.replace("mbs_cue_db", '"MBS-CUE\n[dB]"'),
    "other order": lines(lambda line: ",".join(reversed(line.split(",")))),
    "index column": "," + HEADER + "\n" + lines(lambda line: "#7," + line, BODY),
    "notes": with_column("note", '"a, b"', '"two\nlines"', '5" mast'),
    "trailing delimiter": HEADER + "\n" + lines(lambda line: line + ",", BODY),
    "blank rows": lines(lambda line: line + "\n\n  \n" + "," * 13),
    "title": 'MATLAB export; see distance_m, "draft\n\n' + CLEAN,
    "units row": f"{HEADER}\n{'dB,' * 12}m,-\n{BODY}",
    "comment": CLEAN.replace(ROWS[1], "# second day, rain\n" + ROWS[1]),
    "joined files": CLEAN.replace(ROWS[1], f"\ufeff{HEADER}\n{ROWS[1]}"),
    "code fence": f"```csv\n{CLEAN}```\n",
    "TRUE": flags("TRUE", "FALSE"),
    "yes": flags("yes", " No"),
    "WAHR": flags("WAHR", "FALSCH"),
    "flags with a point": flags("1.0", "0.0"),
    "unicode minus": CLEAN.replace("-", "\u2212"),
    "brackets": re.sub(r"-([\d.]+)", r"(\1)", CLEAN),
    "units in cells": CLEAN.replace("-60.125", "-60.125 dB").replace("64.5,", "64.5m,"),
    "exponent": EUROPEAN.replace("-60,125", "-6,0125E+01"),
    "thousands comma": CLEAN.replace("1234.5", '"1,234.5"'),
    "thousands point": EUROPEAN.replace("1234,5", "1.234,5"),
    "thousands space": EUROPEAN.replace("1234,5", "1\u202f234,5"),
}

REFUSED = {
    "empty cell": (CLEAN.replace("-73.125", ""), "Row 3, column mbs_fue_db: the cell is empty"),
    "short row": (CLEAN[:-8], "Row 4, column distance_m: the cell is empty"),
    "nan": (CLEAN.replace("-73.125", "NaN"), "Row 3, column mbs_fue_db: the value is missing"),
    "infinity": (CLEAN.replace("-73.125", "inf"), "Row 3, column mbs_fue_db: .* infinite"),
    "error cell": (CLEAN.replace("-72.125", "#N/A"), "Row 3, column mbs_cue_db: '#N/A' is not"),
    "row of errors": (CLEAN.replace(ROWS[1], "#N/A," * 13 + "#N/A"), "Row 3, column mbs_cue_db"),
    "superscript": (CLEAN.replace("-73.125", "-7\u00b2"), "Row 3, column mbs_fue_db: .* not a"),
    "other unit": (CLEAN.replace("64.5,", "64.5 km,"), "Row 2, column distance_m: .* not a number"),
    "path losses": (CLEAN.replace("-", ""), "Row 2, column mbs_cue_db: .* path loss"),
    "one path loss": (CLEAN.replace("-88.125", "88.125"), "Row 4, column fap_fue_db: .* path loss"),
    "one linear gain": (CLEAN.replace("-88.125", "2e-9"), "Row 4, column fap_fue_db: .* linear"),
    "zero": (CLEAN.replace("-88.125", "0"), "Row 4, column fap_fue_db: .* linear"),
    "lost point": (CLEAN.replace("-88.125", "-88125"), "Row 4, column fap_fue_db: .* decimal mark"),
    "above its declared gain": (
        with_column("max_gain_db", 0, 0, 5).replace("-88.125", "88.125"),
        "Row 4, column fap_fue_db: .* path loss",
    ),
    "negative distance": (CLEAN.replace("64.5,", "-64.5,"), "Row 2, column distance_m"),
    "count for a flag": (flags(2, 0), "Row 3, column orthogonal: 2 is not a flag"),
    "unknown flag": (flags("maybe", 0), "Row 3, column orthogonal: 'maybe' is not a flag"),
    "point among commas": (EUROPEAN.replace("1234,5", "1.234"), "Row 3, .* may be 1234 or 1.234"),
    "comma among points": (CLEAN.replace("1234.5", '"1,234"'), "Row 3, .* may be 1234 or 1.234"),
    "bare decimal comma": (CLEAN.replace("1234.5", "1234,5"), "Row 3 has 15 cells, but the header"),
    "open quote": (with_column("note", '"mast', "b", "c"), "Row 2 opens a quote"),
    "rows count from the title": (
        "Title\n\n" + CLEAN.replace("-73.125", "x"),
        "Row 5, column mbs_fue_db",
    ),
    "missing column": (CLEAN.replace("dtx_fue_db", "note"), "Row 1: Missing column: dtx_fue_db"),
    "other unit in a name": (CLEAN.replace("distance_m", "distance_km"), "If 'distance_km' is"),
    "column twice": (with_column("Distance (m)", 1, 2, 3), "distance_m is there twice"),
    "some seen columns": (with_column("seen_distance_m", 1, 2, 3), "all the seen_ columns or none"),
    "no label": (with_column("episode", 1, "", 2), "Row 3, column episode: the cell is empty"),
    "no header": (BODY, "None of the first 100 rows is a header"),
    "no rows": (HEADER + "\n\n", "no rows"),
    "nothing": ("", "The file is empty"),
    "old workbook": (b"\xd0\xcf\x11\xe0" + bytes(50), "Excel workbook"),
}


@pytest.fixture
def written(tmp_path):
    def write(content):
        path = tmp_path / "channels.csv"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return path

    return write


@pytest.mark.parametrize("kind", SAVED)
def test_every_way_of_saving_gives_the_same_channels(kind, written):
    assert kind == "clean" or SAVED[kind] != CLEAN
    channel = load_trace(written(SAVED[kind])).channel
    np.testing.assert_allclose(10 * np.log10(channel.gains), GAINS_DB[:, :9].reshape(3, 3, 3))
    np.testing.assert_allclose(10 * np.log10(channel.reverse_gains), GAINS_DB[:, 9:])
    assert channel.distance_m.tolist() == DISTANCES_M
    assert channel.orthogonal.tolist() == FLAGS


@pytest.mark.parametrize("kind", REFUSED)
def test_a_fault_is_named(kind, written):
    content, message = REFUSED[kind]
    with pytest.raises(InputError, match=f"channels.csv: .*{message}"):
        load_trace(written(content))


def test_the_gains_tell_what_a_comma_in_a_distance_means(written):
    assert load_trace(written(EUROPEAN.replace("1234,5", "1,234"))).channel.distance_m[1] == 1.234


@pytest.mark.parametrize(
    ("labels", "numbers"), [((7, "7.0", -2), [7, 7, -2]), (("park", "park ", "mall"), [0, 0, 1])]
)
def test_episode_labels(labels, numbers, written):
    assert load_trace(written(with_column("Episode", *labels))).episode.tolist() == numbers


def test_a_long_file_keeps_its_order_and_its_row_numbers(written):
    text = CLEAN + (BODY + "\n") * 2000
    assert load_trace(written(text)).channel.distance_m.tolist() == DISTANCES_M * 2001
    with pytest.raises(InputError, match="Row 8005, column mbs_cue_db"):
        load_trace(written(text + ROWS[0][1:]))


def test_many_pairs_need_a_count_not_a_flag(tmp_path, written):
    env = gym.make("D2D/MultiPair-v0")
    env.reset(seed=0)
    save_trace(tmp_path / "many.csv", env.unwrapped.channel)
    text = (tmp_path / "many.csv").read_text()
    with pytest.raises(InputError, match=r"Row 2, column orthogonal: 'TRUE' does not say how many"):
        load_trace(written(re.sub(r"\d$", "TRUE", text)))


def test_limits_apply_before_any_row_is_read(written, monkeypatch):
    path = written(CLEAN.replace("-60.125", "bad"))
    monkeypatch.setattr(file_limits, "MAX_CHANNEL_VALUES", 28)
    with pytest.raises(InputError, match="3 rows, and with 14 columns the limit is 2"):
        load_trace(path)
    monkeypatch.setattr(csv_rows, "MAX_LINE", 100)
    with pytest.raises(InputError, match="Row 1 has more than 100 characters"):
        load_trace(path)
    monkeypatch.setattr(file_limits, "MAX_CHANNEL_BYTES", 100)
    with pytest.raises(InputError, match="bytes, and the limit is 100"):
        load_trace(path)


def test_what_is_not_a_file(tmp_path):
    for path, message in ((tmp_path, "folder"), (tmp_path / "x.csv", "no such"), (3, "not int")):
        with pytest.raises(InputError, match=message):
            load_trace(path)
