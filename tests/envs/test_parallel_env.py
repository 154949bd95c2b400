"""The parallel env keeps PettingZoo's contract, and plays the central env's game."""

import pickle
import subprocess
import sys

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.error import ResetNeeded
from gymnasium.utils.env_checker import data_equivalence
from pettingzoo.test import parallel_api_test
from pettingzoo.utils import parallel_to_aec

import d2d_gym
from d2d_gym import Allocation, InputError, Mode, parallel_env

# Under the default minimums, random actions hardly ever serve everyone.
LENIENT = {"cue_min_rate": 0.1, "fue_min_rate": 0.3, "drx_min_rate": 0.2}
MOVING = {"speed_mps": 3, "csi_delay_blocks": 1, "csi_error_variance": 0.1, "switching_cost": 0.2}
CELLS = {
    "default": {},
    "lenient": {"scenario": LENIENT},
    "levels": {"actions": "levels", "power_levels": 5},
    "uplink": {"scenario": {"reuse": "uplink"}},
    "moving": {"scenario": LENIENT | MOVING},
    "no femtocell": {"pairs": 1, "femtocells": 0},
    "energy": {"scenario": LENIENT, "objective": "energy"},
    "large": {"pairs": 32, "femtocells": 8, "reference": None},
}
every_cell = pytest.mark.parametrize("keywords", CELLS.values(), ids=CELLS)


def random_actions(env):
    """Yield joint actions until the episode ends."""
    for i, agent in enumerate(env.possible_agents):
        env.action_space(agent).seed(i)
    while env.agents:
        yield {agent: env.action_space(agent).sample() for agent in env.agents}


def episode(env, seed):
    return [env.reset(seed=seed), *(env.step(actions) for actions in random_actions(env))]


def central_action(actions):
    """Every pair's mode, then every link's power."""
    parts = [np.atleast_1d(action) for action in actions.values()]
    return np.concatenate([part[:-1] for part in parts] + [part[-1:] for part in parts])


@every_cell
@pytest.mark.filterwarnings("error")
def test_pettingzoo_api(keywords):
    parallel_api_test(parallel_env(max_episode_steps=30, **keywords))


def test_agents_can_take_turns():
    env = parallel_to_aec(parallel_env(max_episode_steps=3))
    env.reset(seed=0)
    turns = []
    for agent in env.agent_iter():
        truncated = env.last()[3]
        env.step(None if truncated else env.action_space(agent).sample())
        turns.append(truncated)
    assert turns == [False] * 21 + [True] * 7


def test_agents_and_spaces():
    env, large = parallel_env(), parallel_env(**CELLS["large"])
    assert env.possible_agents == ["mbs", "fap_0", "fap_1", "pair_0", "pair_1", "pair_2", "pair_3"]
    assert [env.action_space(a).shape for a in env.possible_agents] == [(1,)] * 3 + [(4,)] * 4
    assert large.max_num_agents == 41
    assert all(space == env.observation_space("mbs") for space in large.observation_spaces.values())


@every_cell
def test_whole_episodes_equal_the_central_envs_and_stay_in_bounds(keywords):
    env, central = parallel_env(**keywords), gym.make("D2D/MultiPair-v0", **keywords)
    agents = env.possible_agents
    assert env.state_space == central.observation_space
    for seed in (3, None):
        env.reset(seed=seed)
        assert np.array_equal(central.reset(seed=seed)[0], env.state())
        steps = 0
        for actions in random_actions(env):
            shuffled = dict(reversed(actions.items()))
            observations, rewards, terminated, truncated, infos = env.step(shuffled)
            state, reward, _, ended, info = central.step(central_action(actions))
            steps += 1
            assert np.array_equal(env.state(), state)
            assert rewards == dict.fromkeys(agents, reward)
            assert terminated == dict.fromkeys(agents, False)
            assert truncated == dict.fromkeys(agents, ended)
            assert [infos[a]["rate"] for a in agents] == info["rates"].tolist()
            modes = [-1] * (1 + env.scenario.femtocells) + info["mode"].tolist()
            assert [infos[a]["mode"] for a in agents] == modes
            for key in ("sum_rate", "qos_met", "utility", "reference_utility"):
                assert infos[agents[-1]][key] == info[key]
            assert all(observations[a] in env.observation_space(a) for a in agents)
        assert steps == 100


@pytest.mark.parametrize("cell", ["default", "moving"])
def test_a_seed_fixes_this_episode_and_the_next(cell):
    used, fresh = parallel_env(**CELLS[cell]), parallel_env(**CELLS[cell])
    other = episode(used, 1)
    first, second = episode(used, 2), episode(used, None)
    assert data_equivalence(first, episode(fresh, 2), exact=True)
    assert data_equivalence(second, episode(fresh, None), exact=True)
    for different in (other, second):
        assert not np.array_equal(first[0][0]["pair_0"], different[0][0]["pair_0"])


def test_later_steps_leave_what_was_returned_alone():
    env = parallel_env()
    returned = (env.reset(seed=0), env.state())
    kept = pickle.loads(pickle.dumps(returned))
    env.step(next(random_actions(env)))
    assert data_equivalence(returned, kept, exact=True)


def test_a_pickled_env_goes_on_from_the_same_block():
    env = parallel_env(scenario=MOVING, reward="own", max_episode_steps=120)
    env.reset(seed=5)
    actions = random_actions(env)
    for _ in range(10):
        env.step(next(actions))
    twin = pickle.loads(pickle.dumps(env))
    for joint in actions:
        assert data_equivalence(env.step(joint), twin.step(joint), exact=True)
    assert twin.agents == []
    assert data_equivalence(env.reset(), twin.reset(), exact=True)


def test_an_episode_ends_with_its_trace():
    central = gym.make("D2D/MultiPair-v0").unwrapped
    central.reset(seed=0)
    steps = episode(parallel_env(trace=central.episode_trace(7)), 0)[1:]
    assert [step[3]["mbs"] for step in steps] == [False] * 6 + [True]


@pytest.mark.parametrize("actions", ["powers", "levels"])
def test_encode_gives_each_agent_its_part(actions):
    env = parallel_env(actions=actions, scenario={"orthogonal_probability": 1})
    env.reset(seed=0)
    modes = [Mode.REUSE, Mode.DEDICATED, Mode.CELLULAR, Mode.REUSE]
    powers = env.scenario.max_power_w * 10 ** -(np.arange(7) / 2)
    joint = env.encode(Allocation(modes, powers, [0.5, 0.5, 0.5, 0.5, 0.25, 0.25, 0.5]))
    assert all(joint[agent] in env.action_space(agent) for agent in env.agents)
    expected = 12 - np.arange(7) if actions == "levels" else 1 - np.arange(7) / 6
    assert central_action(joint)[-7:] == pytest.approx(expected, abs=1e-6)
    infos = env.step(joint)[4]
    assert [infos[f"pair_{i}"]["mode"] for i in range(4)] == modes


def test_scarce_resources_go_to_the_keenest_pairs():
    env = parallel_env()
    env.reset(seed=0)
    actions = {agent: [1.0] for agent in env.agents[:3]}
    # Dedicated leads by 0.1, 0.9, 0.5 and 0.5; the second choices differ.
    scores = [[0.9, 0, 1], [-1, -0.9, 0], [0, -1, 0.5], [-1, 0, 0.5]]
    actions |= {f"pair_{i}": [*scores[i], 1.0] for i in range(4)}
    granted = [[0, 1, 0, 1], [0, 2, 0, 1], [0, 2, 2, 1], [0, 2, 2, 2], [2, 2, 2, 2]]
    met = set()
    while env.agents:
        resources = int(env.channel.orthogonal)
        infos = env.step(actions)[4]
        assert [infos[f"pair_{i}"]["mode"] for i in range(4)] == granted[resources]
        met.add(resources)
    assert met == set(range(5))


def own_and_team(**keywords):
    """Yield each block's own rewards, team reward, rates, minimums and info."""
    own, team = parallel_env(reward="own", **keywords), parallel_env(**keywords)
    outcomes = set()
    for seed in range(2):
        for mine, ours in zip(episode(own, seed)[1:], episode(team, seed)[1:], strict=True):
            rates = np.array([info["rate"] for info in mine[4].values()])
            outcomes.add(mine[4]["mbs"]["qos_met"])
            rewards = np.array(list(mine[1].values()))
            yield rewards, ours[1]["mbs"], rates, own.scenario.min_rate, mine[4]["mbs"]
    assert outcomes == {True, False}


def test_own_reward_is_the_rate_capped_at_the_minimum_unless_all_are_served():
    for rewards, _, rates, minimums, info in own_and_team(reference=None, **CELLS["lenient"]):
        credits = rates if info["qos_met"] else np.minimum(rates, minimums)
        assert rewards == pytest.approx(credits / 10)


def test_own_reward_shares_energy_efficiency_by_rate_and_charges_own_shortfall():
    for rewards, _, rates, minimums, info in own_and_team(reference=None, **CELLS["energy"]):
        served = info["utility"] * rates / rates.sum()
        credits = served if info["qos_met"] else np.minimum(rates - minimums, 0)
        assert rewards == pytest.approx(credits / 10)


@pytest.mark.parametrize("cell", ["lenient", "moving", "energy"])
def test_own_rewards_share_the_reference_equally_and_add_up_to_the_teams(cell):
    plain = own_and_team(reference=None, **CELLS[cell])
    for (rewards, team, *_), (without, *_) in zip(own_and_team(**CELLS[cell]), plain, strict=True):
        assert rewards.sum() == pytest.approx(team)
        assert np.ptp(rewards - without) < 1e-9


MISSING = object()


@pytest.mark.parametrize(
    ("interface", "agent", "action", "message"),
    [
        ("powers", "pair_2", MISSING, "No action"),
        ("powers", "pair_4", [0, 0, 0, 0], "Unknown agent"),
        ("powers", 3, [0], "Unknown agent"),
        ("powers", "pair_1", [0, 0, 0], r"shape \(3,\)"),
        ("powers", "fap_0", 0.5, r"shape \(\)"),
        ("powers", "pair_3", [0, np.nan, 0, 0], "finite"),
        ("powers", "mbs", [np.inf], "finite"),
        ("powers", "fap_1", None, "real numbers"),
        ("powers", "pair_0", [0, [0, 0], 0, 0], "rectangular"),
        ("levels", "pair_0", [3, 0], "below"),
        ("levels", "fap_1", 13, "below 13"),
        ("levels", "mbs", 0.5, "whole"),
        ("levels", "pair_2", [1, np.nan], "nan"),
    ],
)
def test_a_bad_action_names_its_agent_and_changes_nothing(interface, agent, action, message):
    env, twin = (parallel_env(actions=interface, max_episode_steps=2) for _ in range(2))
    env.reset(seed=0)
    twin.reset(seed=0)
    good = next(random_actions(env))
    bad = {key: value for key, value in (good | {agent: action}).items() if value is not MISSING}
    with pytest.raises(InputError, match=message) as error:
        env.step(bad)
    assert repr(agent) in str(error.value)
    assert data_equivalence(env.step(good), twin.step(good), exact=True)


def test_a_central_action_is_refused():
    env = parallel_env()
    env.reset(seed=0)
    with pytest.raises(InputError, match="dict of each agent's action"):
        env.step(np.zeros(19))


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"actions": "full"}, "'powers' or 'levels', not 'full'"),
        ({"actions": "discrete"}, "With many pairs, use 'levels'"),
        ({"reward": "mine"}, "team, own"),
        ({"rewards": "own"}, "Did you mean 'reward'"),
        ({"wall_loss_db": 5}, "scenario key"),
        ({"max_episode_steps": 0}, "max_episode_steps"),
        ({"render_mode": "ansi"}, "render_mode"),
    ],
)
def test_bad_keywords(keywords, message):
    with pytest.raises(InputError, match=message):
        parallel_env(**keywords)


def test_steps_need_a_running_episode():
    env = parallel_env(max_episode_steps=1)
    for call in (env.state, lambda: env.step({})):
        with pytest.raises(ResetNeeded):
            call()
    env.reset(seed=0)
    actions = next(random_actions(env))
    env.step(actions)
    assert env.state() in env.state_space  # A critic bootstraps from it.
    with pytest.raises(ResetNeeded):
        env.step(actions)


def test_the_picture_is_the_central_envs():
    env = parallel_env(render_mode="rgb_array")
    central = gym.make("D2D/MultiPair-v0", render_mode="rgb_array")
    env.reset(seed=0)
    central.reset(seed=0)
    actions = next(random_actions(env))
    env.step(actions)
    central.step(central_action(actions))
    assert env.render().ndim == 3
    assert np.array_equal(env.render(), central.render())
    env.close()
    central.close()


def test_importing_the_package_leaves_pettingzoo_out():
    program = "import sys, d2d_gym; assert 'pettingzoo' not in sys.modules"
    subprocess.run([sys.executable, "-c", program], check=True)


def test_without_pettingzoo_the_error_names_the_extra(monkeypatch):
    monkeypatch.setitem(sys.modules, "pettingzoo", None)
    with pytest.raises(ImportError, match=r"d2d-gym\[multiagent\]"):
        d2d_gym.parallel_env()


@pytest.mark.parametrize("interface", ["powers", "levels"])
@pytest.mark.filterwarnings("error")
def test_same_spaces_adds_only_a_mode_that_is_ignored(interface):
    keywords = {"actions": interface, "scenario": LENIENT, "max_episode_steps": 30}
    same, usual = parallel_env(same_spaces=True, **keywords), parallel_env(**keywords)
    assert all(same.action_space(a) == usual.action_space("pair_0") for a in same.possible_agents)
    parallel_api_test(same)

    def usual_form(actions):
        return {
            agent: action
            if "pair" in agent
            else action[-1].reshape(usual.action_space(agent).shape)
            for agent, action in actions.items()
        }

    def usual_masks(result):
        for agent, info in result[-1].items():
            if "action_mask" in info and "pair" not in agent:
                info["action_mask"] = info["action_mask"][-1]
        return result

    assert data_equivalence(usual_masks(same.reset(seed=1)), usual.reset(seed=1), exact=True)
    for actions in random_actions(same):
        expected = usual.step(usual_form(actions))
        assert data_equivalence(usual_masks(same.step(actions)), expected, exact=True)

    same.reset(seed=1)
    allocation = Allocation([0, 1, 2, 1], same.scenario.max_power_w * np.logspace(0, -5, 7))
    actions = same.encode(allocation)
    assert all(action in same.action_space(agent) for agent, action in actions.items())
    np.testing.assert_equal(usual_form(actions), usual.encode(allocation))
    with pytest.raises(InputError, match="fap_1"):
        same.step(actions | {"fap_1": np.r_[np.nan, actions["fap_1"][1:]]})
    with pytest.raises(InputError, match="same_spaces must be True or False"):
        parallel_env(same_spaces="no")
