"""An agent that asks for less than a minimum needs gets the need, as the environment prices it."""

import numpy as np
import pytest

import d2d_gym
from d2d_agents.agent import hybrid_action, hybrid_values
from d2d_gym import Allocation, Mode

BLOCKS = 2000


def play(mode, outputs, relative):
    env = d2d_gym.D2DVectorEnv(BLOCKS, actions="full", scenario={"orthogonal_probability": 1})
    observations, channel = env.reset(seed=0)[0], env.channel
    design = {"at_cap": False, "action": {"box": 10}}
    design |= {"min_rate": env.scenario.min_rate.tolist()} if relative else {}
    values = hybrid_values(design, mode, np.tile(outputs, (BLOCKS, 1)), observations)
    info = env.step(hybrid_action(design, np.full(BLOCKS, mode), values))[4]
    return info["qos_met"], info["rates"] / env.scenario.min_rate, channel


@pytest.mark.parametrize(
    ("mode", "solver", "least"),
    [(Mode.REUSE, "always-reuse", 0.9), (Mode.CELLULAR, "always-cellular", 0.6), (2, None, 0.9)],
)
def test_the_least_request_is_lifted_onto_the_minimums(mode, solver, least):
    outputs = np.array([-1, -1, -1, 0, 0, 0, 0.0])
    served, rates, channel = play(mode, outputs, relative=True)
    solved = d2d_gym.baselines.decide(solver, channel) if solver else Allocation(mode)
    servable = d2d_gym.price(solved, channel).qos_met
    assert served[servable].mean() > least
    assert play(mode, outputs, relative=False)[0].mean() < 0.05
    assert np.median(rates[served].min(axis=1)) < 1.02
