import copy

import numpy as np
import plain_network
import pytest
from network_episodes import PRESETS, started, stream

from d2d_gym import D2DVectorEnv, load_scenario
from d2d_gym.core.baseline import Baseline
from d2d_gym.core.outcomes import QOS_MET, RATES, UTILITY
from d2d_gym.errors import InputError
from d2d_gym.network.actions import ACTION_KINDS, ActionCodec
from d2d_gym.network.assignment import unpack_assignment
from d2d_gym.network.baselines import RULES, ceiling
from d2d_gym.network.channel import unpack_channel
from d2d_gym.network.observations import link_observation_space, observation_space, observe_row
from d2d_gym.network.problem import NetworkProblem

BUSY = load_scenario("traffic").replace(
    cues=2, pairs=4, subbands=3, arrival_rate=1.2, episode_blocks=40
)


def random_plans(problem, blocks, rng):
    return RULES["random"].plans(problem, blocks, rng)


def plain_arguments(scenario, block, plan):
    chosen = unpack_assignment(plan, scenario)
    return scenario, unpack_channel(block, scenario).gains, chosen.subbands, chosen.powers


def observed(problem, seen, state, kind="links"):
    out = np.full((len(seen), *observation_space(problem.scenario, kind).shape), np.nan, np.float32)
    for row in zip(seen, state, out, strict=True):
        observe_row(problem.net[0], *row, problem.extended)
    return out


@pytest.mark.parametrize("name", PRESETS)
def test_rates_and_rewards_equal_the_plain_model(name):
    scenario = load_scenario(name)
    problem, (blocks, _) = NetworkProblem(scenario), next(stream(scenario, 4, 1))
    plans = random_plans(problem, blocks, np.random.default_rng(0))
    outcomes = problem.outcomes(blocks, plans)
    own, difference = (problem.agent_utilities(k, blocks, plans) for k in ("own", "difference"))
    for row, outcome in enumerate(outcomes):
        arguments = plain_arguments(scenario, blocks[row], plans[row])
        rates, counted = plain_network.rates(*arguments)
        np.testing.assert_allclose(outcome[RATES:][: scenario.links], rates, atol=1e-9)
        np.testing.assert_allclose(own[row], counted, atol=1e-9)
        assert outcome[UTILITY] == pytest.approx(counted.sum())
        assert outcome[QOS_MET] == (counted[: scenario.cues] > 0).all()
        without = [plain_network.rates(*arguments, link)[1].sum() for link in range(len(rates))]
        np.testing.assert_allclose(difference[row], counted.sum() - without, atol=1e-5)


def test_a_cue_at_no_power_loses_its_subband():
    scenario = load_scenario("underlay").replace(cues=1, pairs=1, subbands=2)
    blocks = next(stream(scenario, 1, 1))[0]
    outcome = NetworkProblem(scenario).outcomes(blocks, np.array([[[1.0, 0], [0, 1]]]))[0]
    assert (outcome[UTILITY], outcome[QOS_MET]) == (0, 0) and outcome[RATES + 1] > 0


def test_a_link_observes_the_last_block():
    scenario = load_scenario("underlay").replace(cues=2, pairs=6, subbands=3, cell_radius_m=200)
    problem, ((first, _), (second, _)) = NetworkProblem(scenario), stream(scenario, 5, 2)
    plans = random_plans(problem, first, np.random.default_rng(1))
    state = np.zeros((5, problem.state_size))
    outcomes = problem.outcomes(first, plans, state)
    np.testing.assert_array_equal(problem.played(state), plans)
    views = observed(problem, second, state).reshape(5, 8, -1)
    for row, link, band in np.ndindex(5, 8, 3):
        _, gains, bands, powers = arguments = plain_arguments(scenario, first[row], plans[row])
        others, may = np.arange(8) != link, link >= 2 or link == band
        heard = (powers * gains[band, :, link])[others & (bands == band)].sum() / scenario.noise_w
        before, was_there = plain_network.rates(*arguments, link)[1], bands[link] == band
        bands[link], powers[link] = band, scenario.max_power_w[link]
        cost = (before - plain_network.rates(*arguments)[1])[others].sum() * may
        in_db = 10 * np.log10([second[row, band * 8 + link, link], 1 + heard])
        expected = [*(in_db - 25) / 15, min(cost / 10, 7), was_there, may]
        np.testing.assert_allclose(views[row, link, 5 * band :][:5], expected, atol=1e-4)
        tail = [outcomes[row, RATES + link] / 10, link < 2]
        np.testing.assert_allclose(views[row, link, -2:], tail, atol=1e-6)


@pytest.mark.parametrize(
    "scenario",
    [BUSY, BUSY.replace(deadline_blocks=1), load_scenario("v2x").replace(packet_bytes=9000)],
)
def test_queues_equal_the_plain_model_and_lose_no_packet(scenario):
    problem, rng, cues = NetworkProblem(scenario), np.random.default_rng(2), scenario.cues
    state, balance, totals = np.zeros((1, problem.state_size)), 0, 0
    queues = [plain_network.Queue(scenario) for _ in range(scenario.pairs)]
    assert started(scenario, 1)[0].start(np.arange(1), [rng], [None], 0) == scenario.episode_blocks
    for now, (block, _) in enumerate(stream(scenario, 1, scenario.episode_blocks)):
        plans, arrivals = random_plans(problem, block, rng), block[0, -1, cues:]
        _, _, bands, _ = arguments = plain_arguments(scenario, block[0], plans[0])
        view = observed(problem, block, state).reshape(scenario.links, -1)[cues:, -2:]
        for pair, queue in enumerate(queues):
            queue.arrive(now, arrivals[pair])
            born, bits = queue.packets[0] if queue.packets else (now - scenario.deadline_blocks, 0)
            left = bits / 8 / scenario.packet_bytes, 1 - (now - born) / scenario.deadline_blocks
            assert view[pair] == pytest.approx(left, abs=1e-6)
            bands[cues + pair] = bands[cues + pair] if queue.packets else -1

        def utility(absent, arguments=arguments, now=now):
            rates = plain_network.rates(*arguments, absent)[0]
            served = zip(copy.deepcopy(queues), rates[cues:], strict=True)
            packets = sum(queue.serve(now, rate)[0] for queue, rate in served)
            return rates[:cues].sum() + scenario.packet_value * packets

        worth, without = utility(None), np.array([utility(link) for link in range(scenario.links)])
        own, extra = (
            problem.agent_utilities(k, block, plans, state) for k in ("own", "difference")
        )
        np.testing.assert_allclose(extra[0], worth - without, atol=1e-5)
        outcome = problem.outcomes(block, plans, state)[0]
        assert (outcome[UTILITY], own.sum()) == pytest.approx((worth, worth))
        rates, *extras = outcome[RATES:].reshape(5, -1)[:, cues:]
        expected = [queue.serve(now, rate) for queue, rate in zip(queues, rates, strict=True)]
        np.testing.assert_allclose(np.transpose(extras), expected, atol=1e-6)
        balance, totals = balance + arrivals - extras[0] - extras[1], totals + np.sum(extras, 1)
        assert (np.ceil(extras[3] / scenario.packet_bytes) == balance).all()
    assert not balance.any() and totals[0] > 0 and totals[1] > 0


@pytest.mark.parametrize(("rate", "delivered"), [(1.0, 1), (0.999, 0)])
def test_a_packet_that_completes_in_its_last_block_counts(rate, delivered):
    scenario = BUSY.replace(cues=0, pairs=1, subbands=1, deadline_blocks=3, packet_bytes=3 * 225)
    problem, plans = NetworkProblem(scenario), np.array([[[0.0], [1.0]]])
    state = np.zeros((1, problem.state_size))
    for arrivals in (1, 0, 0):
        outcome = problem.outcomes(np.array([[[2**rate - 1], [arrivals]]]), plans, state)[0]
    assert outcome[RATES + 1 :] == pytest.approx([delivered, 1 - delivered, 0.03 * delivered, 0])


@pytest.mark.slow
def test_own_objectives_get_the_rates_that_count():
    scenario = load_scenario("underlay")
    blocks, plain = next(stream(scenario, 3, 1))[0], NetworkProblem(scenario)
    plans = random_plans(plain, blocks, np.random.default_rng(3))
    twice = NetworkProblem(scenario, lambda rates, assignment: 2 * rates.sum(axis=-1))
    np.testing.assert_allclose(
        *(k * p.outcomes(blocks, plans)[:, UTILITY] for k, p in ((1, twice), (2, plain)))
    )
    for kind in ("own", "difference"):
        expected = 2 * plain.agent_utilities(kind, blocks, plans)
        np.testing.assert_allclose(twice.agent_utilities(kind, blocks, plans), expected, atol=1e-9)
    best = [ceiling(problem, blocks)[1][:, UTILITY] for problem in (twice, plain)]
    assert (best[0] >= 2 * best[1] - 1e-9).all()
    state = np.zeros((3, plain.state_size))
    with pytest.raises(InputError, match="one value a row"):
        NetworkProblem(scenario, lambda rates, assignment: rates).outcomes(blocks, plans, state)
    assert not state.any()


@pytest.mark.parametrize("kind", ACTION_KINDS)
@pytest.mark.parametrize("name", PRESETS)
def test_the_fused_step_equals_its_parts_and_stays_in_bounds(name, kind):
    env = D2DVectorEnv(2, preset=name, actions=kind, observation="gains")
    model, engine = env.problem, env._engine
    env.reset(seed=0)
    env.action_space.seed(0)
    state = engine.buffers.state.copy()
    for _ in range(8):
        actions, true = env.action_space.sample(), engine.true_blocks()
        plans = model.actions.decode(actions, (2,))
        np.testing.assert_allclose(
            model.actions.decode(model.actions.encode(plans), (2,)), plans, 1e-5
        )
        views = env.step(actions)[0]
        np.testing.assert_array_equal(
            engine.buffers.results[:, :-2], model.outcomes(true, plans, state)
        )
        np.testing.assert_array_equal(
            views, observed(model, engine.buffers.present, state, "gains")
        )
        assert views in env.observation_space


def test_bad_actions_are_named():
    problem = NetworkProblem(BUSY)
    for kind, value in (("levels", 13), ("levels", 0.5), ("discrete", -1), ("powers", np.nan)):
        interface = ActionCodec(kind, problem)
        with pytest.raises(InputError, match=r"action\[0\]"):
            interface.decode(np.full(interface.size, value))
        with pytest.raises(InputError, match="shape"):
            interface.decode([0])


def test_masks_hold_cues_at_home_and_idle_pairs_silent():
    problem = NetworkProblem(load_scenario("v2x"))
    seen, state = next(stream(load_scenario("v2x"), 1, 1))[0], np.zeros((1, problem.state_size))
    seen[0, -1, 7] = 0
    levels, discrete = (
        ActionCodec(k, problem).masks(seen, state).reshape(8, -1) for k in ACTION_KINDS[:2]
    )
    assert [np.flatnonzero(levels[i]).tolist() for i in (1, 7)] == [[1, 7], [4, 5, 6, 7]]
    assert [np.flatnonzero(discrete[i]).tolist() for i in (1, 7)] == [[5], [12]]
    assert levels[4].all() and discrete[4].all()
    levels_dbm = 23 + 10 * np.log10(ActionCodec("levels", problem).fractions)
    assert levels_dbm == pytest.approx([5, 15, 23])


def test_500_links_play_with_the_same_own_observation():
    scenario = load_scenario("underlay").replace(pairs=492)
    problem, (blocks, _) = NetworkProblem(scenario), next(stream(scenario, 1, 1))
    state = np.zeros((1, problem.state_size))
    plans = Baseline("greedy", problem)(blocks, state)
    counted = plain_network.rates(*plain_arguments(scenario, blocks[0], plans[0]))[1]
    assert problem.outcomes(blocks, plans, state)[0, UTILITY] == pytest.approx(counted.sum())
    space = link_observation_space(load_scenario("underlay"))
    assert all(own in space for own in observed(problem, blocks, state).reshape(500, -1))
