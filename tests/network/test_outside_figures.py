"""Figures that other people's code has for the same settings."""

import gymnasium as gym
import numpy as np
import pytest

from d2d_gym.baselines import decide


def test_fp_has_the_sum_rate_of_shen_et_al():
    """Shen, Shi, Zhang and Letaief's GNN-Resource-Management has 199.65 over 500 layouts.

    A layout's sum rate has a deviation of about 20, so the standard error of each mean is 0.5%.
    """
    keys = {"side_m": 1000, "shadowing_db": 8, "fading": "rayleigh", "sinr_gap_db": 0}
    envs = gym.make_vec("D2D/Dense-v0", 500, scenario=keys, observation="links").unwrapped
    envs.reset(seed=0)
    utilities = envs.step(decide("fp", envs.channel, envs.scenario))[4]["utility"]
    assert utilities.mean() == pytest.approx(199.65, rel=0.02)


def test_wmmse_has_the_sum_rate_of_sun_et_al():
    """Sun, Chen, Shi, Hong, Fu and Sidiropoulos, "Learning to optimize", have about 2.79.

    That is for 10 links with unit Rayleigh gains, and powers and a noise of 1.
    """
    flat = {"intercept_db": 0, "slope_db": 0}
    keys = {"d2d_path_loss": flat, "direct_gain_db": 0, "fading": "rayleigh", "sinr_gap_db": 0}
    keys |= {"noise_dbm": 30, "dtx_power_dbm": 30}
    envs = gym.make_vec("D2D/Dense-v0", 2000, pairs=10, scenario=keys).unwrapped
    envs.reset(seed=0)
    assert envs.channel.gains.mean() == pytest.approx(1, rel=0.01)
    utilities = envs.step(decide("wmmse", envs.channel, envs.scenario))[4]["utility"]
    assert np.mean(utilities) == pytest.approx(2.79, rel=0.02)
