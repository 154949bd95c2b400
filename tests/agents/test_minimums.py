"""An agent that asks for too little gets what the minimum rates require, by the env's rates."""

import numpy as np
import pytest

import d2d_gym
from d2d_agents.algorithms.hybrid.network import continuous_actions, encode_actions
from d2d_gym import Allocation, Mode

BLOCKS = 2000


def play(mode, solver, relative):
    """Ask for the least powers and equal shares. No layer sets the uplink time: the solver does."""
    env = d2d_gym.D2DVectorEnv(BLOCKS, actions="full", scenario={"orthogonal_probability": 1})
    observations, channel = env.reset(seed=0)[0], env.channel
    solved = d2d_gym.baselines.decide(solver, channel) if solver else Allocation(mode)
    outputs = np.tile([-1, -1, -1, 0, 0, 0, 0.0], (BLOCKS, 1))
    outputs[:, 6] = np.arctanh(2 * solved.uplink_time - 1)
    design = {"at_cap": False, "action": {"box": 10}}
    design |= {"min_rate": env.scenario.min_rate.tolist()} if relative else {}
    values = continuous_actions(design, mode, outputs, observations)
    info = env.step(encode_actions(design, np.full(BLOCKS, mode), values))[4]
    servable = d2d_gym.price(solved, channel).qos_met
    return info["qos_met"], info["rates"] / env.scenario.min_rate, servable


@pytest.mark.parametrize(
    ("mode", "solver"),
    [(Mode.REUSE, "always-reuse"), (Mode.CELLULAR, "always-cellular"), (Mode.DEDICATED, None)],
)
def test_the_least_request_is_lifted_onto_the_minimums(mode, solver):
    served, rates, servable = play(mode, solver, relative=True)
    assert served[servable].mean() > 0.9
    assert play(mode, solver, relative=False)[0].mean() < 0.05
    assert np.median(rates[served].min(axis=1)) < 1.02
