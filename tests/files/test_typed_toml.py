"""A scenario file means the same however it was typed, or its fault is named by line."""

import pytest

from d2d_gym import InputError, PathLoss, Scenario, load_scenario
from d2d_gym.models import PRESETS, preset_file

CLEAN = """\
# Café's cell, 0,5 km = "wide"
multi_pair = true
fading = "rician"  # it's line of sight
rician_k_db = -0.5
pair_distance_m = [10.5, 60]
d2d_path_loss = { intercept_db = 30, slope_db = 35.5 }
macro_path_loss = "My_Laws:Hata"
cue_min_rate = "none"
"""
MEANT = Scenario(
    multi_pair=True,
    fading="rician",
    rician_k_db=-0.5,
    pair_distance_m=(10.5, 60),
    d2d_path_loss=PathLoss(30, 35.5),
    macro_path_loss="My_Laws:Hata",
)
CURLY = CLEAN.replace('"rician"', "\u201crician\u201d").replace('"none"', "\u2018none\u2019")

TYPED = {
    "utf-8 mark": CLEAN.encode("utf-8-sig"),
    "utf-16": CLEAN.encode("utf-16"),
    "utf-16 unmarked": CLEAN.encode("utf-16-be"),
    "cp1252": CURLY.replace("-", "\u2013").encode("cp1252"),
    "gbk comment": ("# 小区\n" + CLEAN).encode("gbk"),
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "unicode minus": CLEAN.replace("-", "\u2212"),
    "curly quotes": CURLY,
    "no-break spaces": CLEAN.replace(" ", "\u00a0"),
    "zero-width space": CLEAN.replace("fading", "\u200bfading"),
    "full-width signs": CLEAN.replace("=", "\uff1d").replace(", ", "\uff0c "),
    "True": CLEAN.replace("true", "True"),
    "TRUE": CLEAN.replace("true", "TRUE  # many"),
    "yes": CLEAN.replace("true", "yes"),
    "None": CLEAN.replace('"none"', "None"),
    "bare word": CLEAN.replace('"rician"', "rician"),
    "word in capitals": CLEAN.replace('"rician"', '"Rician "'),
    "keys in capitals": CLEAN.replace("_db", "_dB").replace("fading", "FADING"),
    "keys with hyphens": CLEAN.replace("rician_k_db", "rician-k-db"),
    "keys with spaces": CLEAN.replace("rician_k_db", "Rician K dB").replace("slope_", "slope "),
    "bare points": CLEAN.replace("-0.5", "-.5").replace("60]", "60.]"),
    "tight list": CLEAN.replace("10.5, 60", "10.5,60"),
    "code fence": f"```toml\n{CLEAN}```\n",
}

REFUSED = {
    "decimal comma": (CLEAN.replace("-0.5", "-0,5"), r"Line 4: the comma in -0,5 .* a point"),
    "comma in a list": (CLEAN.replace("10.5", "10,5"), "Line 5: the comma in 10,5"),
    "comma in a table": (CLEAN.replace("35.5", "35,5"), "Line 6: the comma in 35,5"),
    "thousands": (CLEAN + "bandwidth_hz = 1,400,000", "Line 9: the comma in 1,400,000"),
    "unit": (CLEAN.replace("-0.5", "-0.5 dB"), "Line 4, 'rician_k_db = -0.5 dB': .* no unit"),
    "colon": (CLEAN.replace("multi_pair =", "multi_pair:"), "Line 2, .* key = value"),
    "twice": (CLEAN + 'fading = "none"\n', "Line 9, .* set twice"),
    "twice in two cases": (CLEAN + 'Fading = "none"', "Lines 3 and 9: fading is set twice"),
    "misspelt": (CLEAN.replace("fading", "Fadding"), "Line 3: .* Did you mean 'fading'"),
    "text for a number": (CLEAN.replace("-0.5", '"-0.5"'), "Line 4: rician_k_db must be a finite"),
    "out of range": (CLEAN.replace("35.5", "-3"), "Line 6: d2d_path_loss.slope_db must be from"),
    "too large": (CLEAN + "#" * 10**6, "the limit is 1,000,000"),
}


def load(tmp_path, content):
    path = tmp_path / "cell.toml"
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return load_scenario(path)


@pytest.mark.parametrize("kind", TYPED)
def test_every_way_of_typing_gives_the_same_scenario(kind, tmp_path):
    assert TYPED[kind] != CLEAN
    assert load(tmp_path, TYPED[kind]) == MEANT


@pytest.mark.parametrize("kind", REFUSED)
def test_a_fault_is_named(kind, tmp_path):
    content, message = REFUSED[kind]
    with pytest.raises(InputError, match=f"cell.toml: .*{message}"):
        load(tmp_path, content)


def test_mending_leaves_valid_numbers_alone(tmp_path):
    text = "bandwidth_hz = 1_400_000\nblock_s = 1.5e-03\npairs = 0x1\nmbs_position_m = [-5,+7.25]"
    meant = Scenario(bandwidth_hz=1.4e6, block_s=0.0015, mbs_position_m=(-5, 7.25))
    assert load(tmp_path, text) == meant


@pytest.mark.parametrize("name", PRESETS)
def test_a_preset_is_read_once_and_equals_its_file(name):
    assert load_scenario(name) is load_scenario(name)
    assert load_scenario(preset_file(name)) == load_scenario(name)


def test_a_file_is_read_anew_after_an_edit(tmp_path):
    assert load(tmp_path, "wall_loss_db = 5").wall_loss_db == 5
    assert load(tmp_path, "wall_loss_db = 6").wall_loss_db == 6
