import dataclasses
import json
import tomllib

import gymnasium as gym
import numpy as np
import pytest

import independent as model
from d2d_gym import InputError, PathLoss, Scenario, load_scenario
from d2d_gym.cell.problem import CellProblem
from d2d_gym.models import preset_file


def test_the_defaults_are_the_papers():
    scenario = Scenario()
    np.testing.assert_allclose(scenario.max_power_w, model.MAX_POWER)
    np.testing.assert_allclose(scenario.min_rate, model.MIN_RATE)
    assert scenario.noise_w == pytest.approx(model.NOISE, rel=1e-12, abs=0)
    assert load_scenario("paper") == scenario
    with pytest.raises(dataclasses.FrozenInstanceError):
        scenario.pairs = 2


def test_the_paper_preset_shows_every_key():
    keys = {field.name for field in dataclasses.fields(Scenario)}
    assert (
        tomllib.loads(preset_file("paper").read_text()).keys()
        == keys
        == Scenario().to_dict().keys()
    )


@pytest.mark.parametrize("name", CellProblem.presets)
def test_a_scenario_survives_json(name):
    scenario = load_scenario(name).replace(cue_min_rate=0.5, d2d_path_loss=PathLoss(30, 35))
    assert load_scenario(json.loads(json.dumps(scenario.to_dict())), "mobile") == scenario


def test_a_dict_changes_the_ids_own_cell_and_an_object_replaces_it():
    changed = gym.make("D2D/Mobile-v0", scenario={"speed_mps": 3}).unwrapped.scenario
    assert changed == load_scenario("mobile").replace(speed_mps=3)
    assert gym.make("D2D/Mobile-v0", scenario=Scenario()).unwrapped.scenario == Scenario()


def test_minimums_as_rates_and_the_noise_figure():
    scenario = Scenario(drx_min_rate=2, cue_min_rate=0, noise_figure_db=10, bandwidth_hz=2e6)
    np.testing.assert_allclose(scenario.min_sinr, [0, 10**0.7, 3])
    assert scenario.noise_w == pytest.approx(model.NOISE, rel=1e-12, abs=0)
    assert scenario.replace(drx_min_sinr_db=10).min_sinr[2] == pytest.approx(10)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"mbs_powr_dbm": 40}, "'mbs_powr_dbm'. Did you mean 'mbs_power_dbm'"),
        ({"mbs_power_dbm": "40"}, "mbs_power_dbm must be a finite number, not '40'"),
        ({"mbs_power_dbm": float("nan")}, "mbs_power_dbm"),
        ({"mbs_power_dbm": True}, "mbs_power_dbm"),
        ({"orthogonal_probability": 1.5}, "orthogonal_probability must be from 0 to 1, not 1.5"),
        ({"fading": "raleigh"}, "Did you mean 'rayleigh'"),
        ({"pair_distance_m": [50, 10]}, "in that order"),
        ({"cue_position_m": [1, 2, 3]}, r"cue_position_m must be \[x, y\]"),
        ({"d2d_path_loss": {"intercept_db": 1, "slope": 2}}, "Did you mean 'slope_db'"),
        ({"cue_min_rate": 1, "cue_min_sinr_db": 4}, "not both"),
        ({"pairs": 2}, "MultiPair"),
        ({"preset": "multi-pair", "pairs": 49}, "pairs must be from 1 to 48"),
        ({"orthogonal_probability": 0.9, "orthogonal_run_blocks": 2}, "at least 9"),
        ({"format_version": 2}, "Upgrade"),
    ],
)
def test_a_bad_setting_is_named(settings, message):
    with pytest.raises(InputError, match=message):
        load_scenario(settings)
