"""The baselines `local-rule`, `paced` and `itlinq-tuned`, and what makes a baseline local."""

import numpy as np
import pytest
from network_episodes import PRESETS, mean_outcomes, stream

import d2d_gym
from d2d_gym import load_scenario
from d2d_gym.core.baseline import Baseline
from d2d_gym.core.outcomes import RATES, UTILITY
from d2d_gym.network.baselines.admission import TUNED_FOR_DENSE
from d2d_gym.network.baselines.catalogue import RULES, default_baselines, published_baseline
from d2d_gym.network.channel import snr_matrices
from d2d_gym.network.observations import link_layout, observe_row
from d2d_gym.network.packed import ARRIVALS, DELIVERED
from d2d_gym.network.problem import NetworkProblem
from d2d_gym.seeds import TUNING_SEED

LOCAL_RULES = [name for name, rule in RULES.items() if rule.sees == "local"]


def observed(problem, seen, state):
    shape = (len(seen), problem.scenario.links, link_layout(problem.scenario).size)
    observations = np.empty(shape, np.float32)
    for row in range(len(seen)):
        central = observations[row].reshape(-1)
        observe_row(problem.net[0], seen[row], state[row], central, problem.extended)
    return observations


def in_another_episode(link, problem, seen, state, memory):
    """Give each row the next row's arrays, but for what one link observes and remembers."""
    other_seen, other_state, other_memory = (np.roll(a, 1, axis=0) for a in (seen, state, memory))
    snr_matrices(other_seen)[..., link, link] = snr_matrices(seen)[..., link, link]
    other_seen[:, ARRIVALS, link] = seen[:, ARRIVALS, link]
    own = slice(1 + link * problem.link_size, 1 + (link + 1) * problem.link_size)
    other_state[:, own] = state[:, own]
    size = memory.shape[1] // problem.scenario.links
    own = slice(link * size, (link + 1) * size)
    other_memory[:, own] = memory[:, own]
    return other_seen, other_state, other_memory


def acts_locally(name, scenario):
    """Tell whether a link's plan and new memory stay the same when all the rest changes."""
    problem = NetworkProblem(scenario)
    links = scenario.links
    state = np.zeros((4, problem.state_size))
    memory = np.zeros((4, Baseline(name, problem).memory_size))

    def decide(seen, state, memory):
        memory = memory.copy()
        plans = Baseline(name, problem)(seen, state, memory)
        by_link = memory.reshape(len(seen), links, memory.shape[1] // links)
        return plans, memory, np.concatenate([plans.swapaxes(1, 2), by_link], axis=2)

    for true, seen in stream(scenario, 4, 7):
        plans, next_memory, results = decide(seen, state, memory)
        observations = observed(problem, seen, state)
        for link in (0, links - 2, links - 1):
            other = in_another_episode(link, problem, seen, state, memory)
            other_observations = observed(problem, *other[:2])
            np.testing.assert_array_equal(other_observations[:, link], observations[:, link])
            if not np.array_equal(decide(*other)[2][:, link], results[:, link]):
                return False
        problem.outcomes(true, plans, state)
        memory = next_memory
    return True


@pytest.mark.parametrize("preset", PRESETS)
@pytest.mark.parametrize("name", LOCAL_RULES)
def test_a_local_rule_uses_only_a_links_own_observation_and_memory(name, preset):
    assert acts_locally(name, load_scenario(preset))


@pytest.mark.parametrize("name", LOCAL_RULES)
def test_a_local_rule_stays_local_under_late_csi(name):
    assert acts_locally(name, load_scenario("underlay").replace(csi_delay_blocks=2))


def test_local_rule_spreads_links_over_sub_bands_that_are_alike():
    dense = load_scenario("dense")
    one, four = (
        mean_outcomes(dense.replace(subbands=count), ["local-rule"], 4, 10)["local-rule"][UTILITY]
        for count in (1, 4)
    )
    assert four > 2 * one


@pytest.mark.parametrize("name", ["best-subband", "itlinq-tuned", "paced"])
def test_central_rules_fail_that_test(name):
    assert RULES[name].sees == "central"
    assert not acts_locally(name, load_scenario("traffic"))


@pytest.mark.parametrize(
    ("preset", "episodes", "new", "old", "least_ratio"),
    [
        ("underlay", 6, "local-rule", "pricing", 1.35),
        ("many-cells", 10, "local-rule", "pricing", 1.08),
        ("dense", 20, "local-rule", "pricing", 1.0),
        ("v2x", 60, "local-rule", "pricing", 1.03),
        ("traffic", 4, "local-rule", "pricing", 1.08),
        ("dense", 20, "itlinq-tuned", "itlinq", 1.5),
        ("v2x", 60, "paced", "slack-weight", 1.005),
        ("traffic", 4, "paced", "slack-weight", 1.002),
    ],
)
def test_a_rival_beats_the_rule_that_it_repairs(preset, episodes, new, old, least_ratio):
    scenario = load_scenario(preset)
    means = mean_outcomes(scenario, [new, old], episodes, scenario.episode_blocks)
    assert means[new][UTILITY] > least_ratio * means[old][UTILITY]


def test_itlinq_tuned_equals_a_plain_loop():
    scenario = load_scenario("dense")
    blocks, _ = next(stream(scenario, 5, 1))
    plans = Baseline("itlinq-tuned", NetworkProblem(scenario))(blocks)
    for snr_db, plan in zip(10 * np.log10(snr_matrices(blocks)[:, 0]), plans, strict=True):
        admitted = []
        for link in np.argsort(-snr_db.diagonal()):
            limit_db = TUNED_FOR_DENSE.margin_db + TUNED_FOR_DENSE.exponent * snr_db[link, link]
            if (np.maximum(snr_db[link, admitted], snr_db[admitted, link]) <= limit_db).all():
                admitted.append(link)
        assert sorted(admitted) == np.flatnonzero(plan[1]).tolist()


def test_paced_finishes_a_packet_with_just_the_power_that_it_needs():
    scenario = load_scenario("traffic").replace(
        cues=1, pairs=1, subbands=1, arrivals="periodic", deadline_blocks=1, packet_bytes=300,
        packet_value=100, pair_distance_m=(10, 20),
    )  # fmt: skip
    problem = NetworkProblem(scenario)
    blocks, _ = next(stream(scenario, 20, 1, TUNING_SEED))
    state = np.zeros((20, problem.state_size))
    outcomes = problem.outcomes(blocks, Baseline("paced", problem)(blocks, state), state)
    needed_rate = 8 * 300 / (180e3 * 0.01)
    np.testing.assert_allclose(outcomes[:, RATES + 1], needed_rate, rtol=0.02)
    assert (outcomes[:, RATES + 2 * DELIVERED + 1] == 1).all()


def test_paced_keeps_to_a_networks_own_power_levels():
    scenario = load_scenario("v2x").replace(packet_bytes=100)
    problem = NetworkProblem(scenario)
    blocks, _ = next(stream(scenario, 20, 1))
    powers = Baseline("paced", problem)(blocks, np.zeros((20, problem.state_size)))[:, 1]
    assert set(np.round(-10 * np.log10(powers[powers > 0]), 9)) <= {0, 8, 18}


@pytest.mark.parametrize("name", ["local-rule", "paced"])
def test_each_episode_starts_with_a_new_memory(name):
    env = d2d_gym.D2DVectorEnv(1, preset="v2x", reference=name)
    env.action_space.seed(0)
    actions = env.action_space.sample()
    rewards = []
    for _ in range(2):
        env.reset(seed=3)
        rewards.append([env.step(actions)[1][0] for _ in range(30)])
    assert rewards[0] == rewards[1]


@pytest.mark.parametrize("preset", PRESETS)
def test_a_default_table_has_the_published_baseline_and_both_tracks(preset):
    scenario = load_scenario(preset)
    names = default_baselines(NetworkProblem(scenario))
    assert len(set(names)) == len(names)
    assert {published_baseline(scenario), "local-rule"} <= set(names)
    assert ({"paced", "silent"} <= set(names)) == scenario.has_packets
