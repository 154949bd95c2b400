"""The networks as users meet them: environments, teams, queues, traces and scores."""

import json

import gymnasium as gym
import numpy as np
import plain_network
import pytest

import d2d_gym
from d2d_gym import Assignment, InputError, compare, evaluate, load_scenario, price
from d2d_gym.baselines import decide
from d2d_gym.seeds import evaluation_seed
from independent import NETWORK_IDS, assert_same, rollout

UNDERLAY, DENSE, MANY_CELLS, V2X, TRAFFIC = NETWORK_IDS[:5]
SMALL = {"cues": 2, "pairs": 4, "subbands": 3}


def sampled(env):
    return {agent: env.action_space(agent).sample() for agent in env.agents}


@pytest.mark.parametrize("env_id", NETWORK_IDS[:3])
def test_an_assignment_is_played_exactly_and_priced_as_a_plain_model_does(env_id):
    env, rng = gym.make(env_id).unwrapped, np.random.default_rng(0)
    env.reset(seed=0)
    scenario, channel, n = env.scenario, env.channel, env.scenario.links
    subbands = np.r_[: scenario.cues, rng.integers(-1, scenario.subbands, scenario.pairs)]
    chosen = Assignment(subbands, scenario.max_power_w * rng.random(n) * (subbands >= 0))
    _, reward, _, _, info = env.step(chosen)
    rates, counted = plain_network.rates(scenario, channel.gains, subbands, chosen.powers)[:2]
    np.testing.assert_allclose(info["rates"], rates, atol=1e-12)
    assert reward == pytest.approx(counted.sum() / n) and info["subbands"].tolist() == [*subbands]
    assert price(chosen, channel, scenario).utility == pytest.approx(counted.sum())


@pytest.mark.parametrize("actions", ["levels", "discrete", "powers"])
@pytest.mark.parametrize("env_id", NETWORK_IDS)
def test_the_parallel_env_is_the_central_one_split_by_link(env_id, actions):
    from pettingzoo.test import parallel_api_test

    team, env = d2d_gym.parallel_env(env_id, actions=actions), gym.make(env_id, actions=actions)
    assert len({str(team.action_space(agent)) for agent in team.possible_agents}) == 1
    team.reset(seed=3), env.reset(seed=3)
    while team.agents:
        masks, chosen = team.action_masks(), sampled(team)
        assert_same(np.hstack([*masks.values()]), env.unwrapped.action_masks())
        views, rewards, _, ended, infos = team.step(chosen)
        central, reward, _, truncated, info = env.step(np.hstack([*chosen.values()]))
        assert_same(np.hstack([*views.values()]), central[: sum(map(len, views.values()))])
        assert {*rewards.values()} == {reward} and {*ended.values()} == {truncated}
        assert [own["subband"] for own in infos.values()] == info["subbands"].tolist()
    parallel_api_test(team, num_cycles=12)


def test_own_rewards_add_up_and_differences_are_what_a_link_adds():
    kinds = ("team", "own", "difference")
    envs = [d2d_gym.parallel_env(UNDERLAY, reward=k, reference="greedy", **SMALL) for k in kinds]
    scenario, rng = envs[0].scenario, np.random.default_rng(0)
    for seed in range(20):
        for env in envs:
            env.reset(seed=seed)
        gains, subbands = envs[0].channel.gains, np.r_[0, 1, rng.integers(3, size=4)]
        actions = envs[0].encode(Assignment(subbands))
        team, own, difference = ([*env.step(actions)[1].values()] for env in envs)
        assert sum(own) == pytest.approx(team[0])

        def utility(powers, gains=gains, subbands=subbands):
            return plain_network.rates(scenario, gains, subbands, powers)[1].sum()

        for pair in range(2, 6):
            without = utility(scenario.max_power_w * (np.arange(6) != pair))
            added = utility(scenario.max_power_w) - without
            assert difference[pair] == pytest.approx(added / 6, abs=1e-9)


@pytest.mark.parametrize(
    ("env_id", "reward"), [(V2X, "difference"), (DENSE, "team"), ("D2D/MultiPair-v0", "own")]
)
def test_per_link_rows_are_the_parallel_envs_agents(env_id, reward):
    from d2d_agents import make_sb3_env

    keywords = {"reward": reward, "max_episode_steps": 4, "actions": "levels"}
    rows = make_sb3_env(env_id, 2, seed=5, per_link=True, **keywords)
    team = d2d_gym.parallel_env(env_id, same_spaces=True, **keywords)
    n, views = len(team.possible_agents), team.reset(seed=6)[0]
    assert rows.num_envs == 2 * n
    assert_same(rows.reset()[n:], np.array([*views.values()]))
    for _ in range(9):
        assert_same(
            np.array(rows.env_method("action_masks")[n:]), np.array([*team.action_masks().values()])
        )
        actions = sampled(team)
        observations, rewards, dones, infos = rows.step(np.array([*actions.values()] * 2))
        views, earned, _, _, own = team.step(actions)
        np.testing.assert_allclose(rewards[n:], [*earned.values()], rtol=1e-6)
        assert [info["rate"] for info in infos[n:]] == [info["rate"] for info in own.values()]
        assert (dones == (not team.agents)).all()
        if not team.agents:
            assert all(info["TimeLimit.truncated"] for info in infos)
            assert_same([info["terminal_observation"] for info in infos[n:]], [*views.values()])
            views = team.reset()[0]
        assert_same(observations[n:], np.array([*views.values()]))


@pytest.mark.parametrize("env_id", [UNDERLAY, TRAFFIC])
def test_preview_links_equals_trying_each_choice(env_id):
    env = gym.make_vec(env_id, 3, actions="discrete", power_levels=3, **SMALL)
    env.reset(seed=0)
    rollout(env, 4)
    actions = env.action_space.sample()
    gains, rates = env.preview_links(actions)
    weights = np.random.default_rng(0).random((3, 6))
    alone = env.preview_links(actions, weights * (np.arange(6) == 5), np.full((3, 6), 4.0))[0]
    np.testing.assert_allclose(alone[:, 5], weights[:, 5:] * np.minimum(rates[:, 5], 4) / 6)
    for link in range(6):
        tries = np.tile(actions, (10, 1, 1))
        tries[:, :, link] = np.arange(10)[:, None]
        rewards = env.preview(tries).T
        np.testing.assert_allclose(
            gains[:, link] - gains[:, link, -1:], rewards - rewards[:, -1:], atol=1e-9
        )
    assert not gains[:, 2:, -1].any() and gains.any()


@pytest.mark.parametrize("env_id", [V2X, TRAFFIC])
def test_arrivals_follow_the_seed_and_every_packet_is_accounted_for(env_id):
    env, arrivals = gym.make(env_id, max_episode_steps=10**6), []
    size = env.unwrapped.scenario.packet_bytes
    for action_seed in (0, 1):
        env.reset(seed=9)
        rollout(env, 3)
        _, info = env.reset(seed=4)
        assert not info["backlog_bytes"].any()
        steps = rollout(env, 100, action_seed)[:100]
        assert [step[2:4] for step in steps] == [(False, False)] * 99 + [(False, True)]
        left = np.cumsum([step[4]["delivered"] + step[4]["expired"] for step in steps], axis=0)
        arrivals.append(left + np.ceil([step[4]["backlog_bytes"] / size for step in steps]))
        assert not steps[-1][4]["backlog_bytes"].any()
    np.testing.assert_array_equal(*arrivals)
    assert arrivals[0][-1].sum() == pytest.approx(4 if env_id == V2X else 16 * 0.5 * 96, rel=0.1)


@pytest.mark.parametrize("env_id", [MANY_CELLS, TRAFFIC])
def test_an_episodes_trace_replays_with_its_packets(env_id):
    late = {"csi_delay_blocks": 1, "csi_error_variance": 0.1}
    env = gym.make(env_id, scenario=late)
    env.reset(seed=2)
    played = rollout(env, 45)
    again = gym.make(env_id, scenario=late, trace=env.unwrapped.episode_trace())
    again.reset(seed=2)
    np.testing.assert_allclose(*([step[1] for step in one] for one in (played, rollout(again, 45))))


@pytest.mark.parametrize(
    ("env_id", "name"), [(UNDERLAY, "matching"), (UNDERLAY, "pricing"), (TRAFFIC, "max-weight")]
)
def test_the_reference_earns_what_the_baseline_scores(env_id, name):
    env = gym.make(env_id, reference=name, **SMALL)
    env.reset(seed=evaluation_seed(0))
    steps = rollout(env, length := env.spec.max_episode_steps)[:length]
    earned = np.mean([step[4]["reference_utility"] for step in steps])
    assert earned == pytest.approx(evaluate(name, env_id, episodes=1, **SMALL).mean_utility)
    assert steps[0][1] == pytest.approx(
        (steps[0][4]["utility"] - steps[0][4]["reference_utility"]) / 6
    )


@pytest.mark.parametrize(
    ("env_id", "published", "label"),
    [
        (UNDERLAY, "matching", "best known"),
        (DENSE, "fplinq", "best known"),
        (MANY_CELLS, "fp", "best known"),
        (V2X, "random", "upper bound"),
        (TRAFFIC, "max-weight", "upper bound"),
    ],
)
def test_each_id_has_its_published_baseline_and_its_ceiling(env_id, published, label):
    own, other = compare([published, "greedy"], env_id, episodes=2)
    assert own.vs_paper == 1 and own.ceiling == label and 0.4 < other.score <= 1
    assert other.vs_paper == pytest.approx(other.score / own.score)
    assert list(other.mode_shares) == ["reuse", "dedicated", "silent"]


def test_idle_pairs_count_as_silent_whatever_they_are_told():
    always = d2d_gym.on_channel(lambda channel: Assignment(0), batched=True)
    result = evaluate(always, TRAFFIC, episodes=2, scenario={"arrival_rate": 0.01})
    assert result.mode_shares["silent"] > 0.9


def test_scoring_follows_a_longer_episode_and_warns_of_a_cut_one():
    longer = {"episode_blocks": 150, "deadline_blocks": 150}
    bound = evaluate("silent", V2X, episodes=1, scenario=longer)
    assert bound.mean_utility * (1 / bound.score - 1) == pytest.approx(4 * 500 / 150)
    with pytest.warns(UserWarning, match="20 of their 100 blocks"):
        evaluate("silent", V2X, episodes=1, max_episode_steps=20)


def fairest(rates, assignment):
    return rates.min(axis=-1)


def proportional(rates, assignment):
    return np.log1p(rates).sum(axis=-1)


def weighted(rates, assignment):
    return rates @ np.arange(rates.shape[-1]) ** 2


def frugal(rates, assignment):
    return rates.sum(axis=-1) / (1 + assignment.powers.sum(axis=-1))


@pytest.mark.parametrize("objective", [fairest, proportional, weighted, frugal])
def test_random_search_gains_nothing_on_the_ceiling_of_an_own_objective(objective):
    env = gym.make_vec(UNDERLAY, 40, objective=objective, **SMALL)
    env.reset(seed=0)
    scenario, channel = env.scenario, env.channel
    best = price(decide("search", channel, scenario, objective), channel, scenario, objective)
    tried = 6 * env.preview(np.array([env.action_space.sample() for _ in range(1500)])).max(axis=0)
    assert np.maximum(tried, best.utility).sum() < 1.005 * best.utility.sum()


def test_ids_and_files_choose_the_model(tmp_path):
    d2d_gym.register("Own/Net-v0", like=MANY_CELLS, cells=2, scenario={"shadowing_db": 3})
    try:
        env = gym.make("Own/Net-v0", scenario={"users_per_cell": 3})
        assert (env.unwrapped.scenario.links, env.unwrapped.scenario.shadowing_db) == (6, 3)
        assert env.spec.max_episode_steps == 50
        assert len(d2d_gym.parallel_env("Own/Net-v0").possible_agents) == 8
    finally:
        del gym.registry["Own/Net-v0"]
    (path := tmp_path / "s.toml").write_text("subbands = 12")
    assert gym.make(UNDERLAY, scenario=path).unwrapped.scenario.subbands == 12
    with pytest.raises(InputError, match="subbands"):
        load_scenario(path)
    path.write_text('preset = "v2x"\npacket_bytes = 1060')
    assert (scenario := load_scenario(path)).packet_bytes == 1060
    assert load_scenario(json.loads(json.dumps(scenario.to_dict()))) == scenario


@pytest.mark.parametrize(
    ("attempt", "message"),
    [
        (lambda: evaluate("greedy+shield", UNDERLAY), "belongs to the two-tier cell"),
        (lambda: d2d_gym.QoSShield(gym.make(DENSE)), "belongs to the two-tier cell"),
        (lambda: evaluate("best-mode", UNDERLAY), "Unknown baseline 'best-mode'"),
        (lambda: evaluate("greedy"), "Unknown baseline 'greedy'"),
        (lambda: gym.make("D2D/TwoTier-v0", observation="gains"), "'observation'"),
        (lambda: gym.make(V2X, trace=d2d_gym.NetworkChannel(np.ones((9, 4, 8, 8)))), "no packet"),
        (lambda: gym.make(DENSE, femtocells=1), "femtocells"),
        (lambda: gym.make(UNDERLAY, pairs=900, subbands=100), "at most"),
        (lambda: gym.make_vec(UNDERLAY, 1000, pairs=492), "num_envs must be at most"),
    ],
)
def test_what_does_not_fit_is_refused(attempt, message):
    with pytest.raises(InputError, match=message):
        attempt()
