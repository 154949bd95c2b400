"""A model is scored as it plays, in whatever form it comes."""

import gymnasium as gym
import numpy as np
import pytest
import torch
from sb3_contrib import RecurrentPPO
from stable_baselines3 import PPO, SAC
from stable_baselines3.common.evaluation import evaluate_policy
from stable_baselines3.common.vec_env import VecNormalize

import d2d_agents
import d2d_gym
import own_ids
from d2d_agents import make_sb3_env
from d2d_gym import InputError, compare, evaluate
from d2d_gym.seeds import evaluation_seed

AGENT = d2d_agents.load_agent()
pytestmark = pytest.mark.filterwarnings("error::UserWarning:d2d_gym", "ignore:.*WARN")


def played(act, episodes=2, env=None):
    """The mean utility of act(observation, is_first) in a plain loop."""
    env, total = env or gym.make("D2D/TwoTier-v0"), 0
    for episode in range(episodes):
        observation, _ = env.reset(seed=evaluation_seed(0) + episode)
        for step in range(100):
            observation, *_, info = env.step(act(observation, step == 0))
            total += info["utility"]
    return pytest.approx(total / (100 * episodes), rel=1e-4)


def lively(kind, env, **settings):
    """A barely trained model whose actions depend much on what it sees."""
    model = kind("MlpLstmPolicy" if kind is RecurrentPPO else "MlpPolicy", env, seed=0, **settings)
    model.learn(64)
    with torch.no_grad():
        (model.policy.actor.mu if kind is SAC else model.policy.action_net).weight *= 30
    return model


@pytest.mark.parametrize("kind", [PPO, SAC])
def test_vec_normalize_live_given_or_missed(kind, tmp_path):
    settings = {"n_steps": 16} if kind is PPO else {"buffer_size": 100}
    env = VecNormalize(make_sb3_env(num_envs=4))
    model = lively(kind, env, **settings)
    expected = played(lambda o, _: model.predict(env.normalize_obs(o), deterministic=True)[0])
    assert evaluate(model, episodes=2).mean_utility == expected
    assert evaluate(model.predict, episodes=2).mean_utility == expected
    model.save(tmp_path / "model")
    loaded = kind.load(tmp_path / "model")
    mine, agent = compare([loaded, AGENT], episodes=2, normalize=env)
    assert mine.mean_utility == expected and agent.score > 0.95
    with pytest.warns(UserWarning, match="normalisation"):
        assert evaluate(loaded, episodes=2).mean_utility != expected
    assert evaluate(loaded, episodes=2, normalize=False).notes == ()

    for raw in (make_sb3_env(num_envs=4), VecNormalize(make_sb3_env(num_envs=4), norm_obs=False)):
        lively(kind, raw, **settings).save(tmp_path / "raw")
        assert evaluate(kind.load(tmp_path / "raw"), episodes=1).notes == ()
    with pytest.raises(InputError, match="must be a VecNormalize"):
        evaluate(loaded, normalize="statistics.pkl")


def test_an_ids_normalize_observation_gets_the_models_statistics(tmp_path):
    model = lively(PPO, make_sb3_env("Own/Normalised-v0", 1), n_steps=64)
    env = model.get_env().envs[0].env
    env.set_wrapper_attr("update_running_mean", False)
    expected = played(lambda o, _: model.predict(o, deterministic=True)[0], env=env)
    assert evaluate(model, "Own/Normalised-v0", episodes=2).mean_utility == expected
    model.save(tmp_path / "model")
    loaded = PPO.load(tmp_path / "model")
    for env_id in ("Own/Normalised-v0", "D2D/TwoTier-v0"):
        assert evaluate(loaded, env_id, episodes=2, normalize=env).mean_utility == expected
        with pytest.warns(UserWarning, match="normalisation"):
            evaluate(loaded, env_id, episodes=1)


def test_a_model_for_other_action_bounds_is_refused():
    model = PPO("MlpPolicy", own_ids.rescaled())
    with pytest.raises(InputError, match="from 0 to 4"):
        evaluate(model, episodes=1)


def test_a_recurrent_model_starts_each_episode_afresh():
    model, state = lively(RecurrentPPO, make_sb3_env(num_envs=4), n_steps=16), [None]

    def act(observation, first):
        action, state[0] = model.predict(observation, state[0], np.array([first]), True)
        return action

    assert evaluate(model, episodes=2).mean_utility == played(act)


@pytest.mark.parametrize("env_id", ["D2D/TwoTier-v0", "Own/Boasts-v0"])
def test_a_model_with_state_of_its_own_is_told_of_every_start(env_id):
    class Tiring:
        def predict(self, observation, **options):
            self.age = 0 if options["episode_start"].all() else self.age + 1
            return AGENT(observation) * (self.age < 1), None

    tiring, keywords = Tiring(), {"episodes": 260, "max_episode_steps": 2}
    first, second = compare([tiring, tiring], env_id, **keywords, sample_blocks=260)
    assert first.score == second.score
    assert first.sample.utility.sum() > 0.97 * first.sample.best_utility.sum()


def test_functions_in_every_form_score_alike():
    own, gain = np.zeros(6, np.float32), torch.ones(1, requires_grad=True)

    def into_one_array(observation):
        own[:] = AGENT(observation)
        return own

    forms = [
        AGENT.predict,
        into_one_array,
        lambda o: AGENT.predict(o),
        lambda o: torch.tensor(AGENT(o)) * gain,
        lambda o: torch.tensor(AGENT(o[:, :])) * gain,
    ]
    expected = played(lambda o, _: AGENT(o))
    for env_id in ("D2D/TwoTier-v0", "Own/Boasts-v0"):
        assert [r.mean_utility for r in compare(forms, env_id, episodes=2)] == [expected] * 5


def test_a_function_may_return_allocations():
    def one(observation):
        return d2d_gym.Allocation(1 + int(observation[13]), [0.1, 0.001, 0.2 * 0.99])

    def batch(observations):
        return d2d_gym.Allocation(1 + observations[:, 13], [0.1, 0.001, 0.2 * 0.99])

    expected = played(lambda o, _: one(o))
    assert [result.mean_utility for result in compare([one, batch], episodes=2)] == [expected] * 2


def test_a_run_on_another_cell_names_the_keys():
    with pytest.warns(UserWarning, match="drx_min_sinr_db was 3.0 and is 10.0"):
        result = evaluate(AGENT, episodes=1, scenario={"drx_min_sinr_db": 10})
    assert "drx_min_sinr_db" in result.to_dict()["notes"][0]
    with pytest.raises(InputError, match="load_agent"):
        evaluate("pretrained")


def test_stable_baselines_tools_take_our_agent_and_vec_env():
    env = make_sb3_env(num_envs=2, seed=0)
    assert evaluate_policy(AGENT, env, 2)[0] > 0  # It beats the reference.
    assert env.env_method("get_wrapper_attr", "scenario") == [d2d_gym.Scenario()] * 2
    assert env.env_method("has_wrapper_attr", "nothing", indices=0) == [False]
