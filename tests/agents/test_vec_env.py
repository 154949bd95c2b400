import gymnasium as gym
import numpy as np
import pytest
from sb3_contrib.common.maskable.utils import get_action_masks, is_masking_supported
from stable_baselines3 import PPO
from stable_baselines3.common.evaluation import evaluate_policy
from stable_baselines3.common.vec_env import DummyVecEnv, VecNormalize

import d2d_gym
from d2d_agents import make_sb3_env
from independent import IDS, assert_same


@pytest.mark.parametrize(
    ("env_id", "actions"),
    [*((env_id, None) for env_id in IDS), (IDS[0], "discrete"), (IDS[0], "hybrid")],
)
def test_it_equals_stable_baselines_own_vec_env(env_id, actions):
    keywords = {"max_episode_steps": 4} | ({"actions": actions} if actions else {})
    batched = make_sb3_env(env_id, 3, seed=7, **keywords)
    singles = DummyVecEnv([lambda: gym.make(env_id, **keywords)] * 3)
    singles.seed(7)
    assert_same(batched.reset(), singles.reset())
    assert is_masking_supported(batched)
    kept, returns = [], np.zeros(3)
    for step in range(1, 11):
        chosen = [singles.action_space.sample() for _ in range(3)]
        chosen = chosen if actions == "hybrid" else np.array(chosen)
        kept.append((batched.step(chosen), singles.step(chosen)))
        assert_same(get_action_masks(batched), get_action_masks(singles))
        returns += kept[-1][0][1]
        if step % 4 == 0:
            episodes = [info.pop("episode") for info in kept[-1][0][3]]
            np.testing.assert_allclose([episode["r"] for episode in episodes], returns, atol=1e-5)
            assert kept[-1][0][3][0]["TimeLimit.truncated"] is True
            returns[:] = 0
    for ours, theirs in kept:  # Compared only now, so that a reused buffer would show.
        assert_same(ours, theirs)


@pytest.mark.filterwarnings("error")
def test_it_works_with_the_librarys_tools_and_with_evaluate():
    env = make_sb3_env(num_envs=4, seed=0, max_episode_steps=10)
    model = PPO("MlpPolicy", VecNormalize(env, norm_obs=False), n_steps=16, seed=0).learn(64)
    _, lengths = evaluate_policy(model, env, 4, return_episode_rewards=True)
    assert lengths == [10] * 4
    by_model = d2d_gym.evaluate(model, episodes=2)
    by_function = d2d_gym.evaluate(lambda o: model.predict(o, deterministic=True)[0], episodes=2)
    assert by_model.score == pytest.approx(by_function.score, abs=1e-4)
    with pytest.raises(d2d_gym.InputError, match="was made for the action space"):
        d2d_gym.evaluate(d2d_gym.with_env(model, actions="full"), episodes=2)
    assert d2d_gym.evaluate(model, "D2D/FullControl-v0", episodes=2).score == by_model.score
