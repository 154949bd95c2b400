"""`unrolled` with sub-bands and modes must read a network as the simulator plays it."""

import numpy as np
import pytest

import d2d_agents
from d2d_agents.algorithms.unrolled.route_actions import encode_plan, observed_routes
from d2d_agents.algorithms.unrolled.route_rounds import Plan
from d2d_gym.envs import make_batch


@pytest.mark.parametrize(
    ("env_id", "name"),
    [
        ("D2D/ManyCells-v0", "pretrained-central"),
        ("D2D/HetNet-v0", "pretrained-central"),
        ("D2D/Fair-v0", "pretrained"),
    ],
)
def test_a_random_plan_has_the_simulators_rates(env_id, name):
    design = dict(d2d_agents.load_agent(name, env_id).design)
    design.pop("fractions", None)
    env = make_batch(env_id, 5, observation="gains", actions="powers")
    routes = observed_routes(design, env.reset(seed=0)[0])
    rng = np.random.default_rng(0)

    lots = rng.random(routes.allowed.shape) * routes.allowed
    links_best = (lots.max(axis=0)[:, None] * routes.same_link).max(axis=2)
    taken = (lots == links_best) * routes.allowed
    powers = rng.uniform(0.01, 1, (1, *taken.shape[1:]))
    sinr = powers * routes.own_snr / routes.interference_and_noise(taken * powers)
    rates = (taken * np.log2(1 + np.minimum(sinr, routes.max_sinr))).sum(axis=0)
    links = env.scenario.links
    rates[:, links:] /= 2
    assert taken[..., links:].any() == env.scenario.cellular_mode

    info = env.step(encode_plan(design, routes, Plan(taken, powers)))[4]
    np.testing.assert_allclose(rates @ routes.same_link[:, :links], info["rates"], atol=1e-3)
