"""A model that was trained behind `VecFrameStack` is scored on the same stacks."""

import numpy as np
import pytest

from d2d_gym import InputError, evaluate, per_agent
from d2d_gym.seeds import evaluation_seed

pytest.importorskip("stable_baselines3")
from stable_baselines3 import PPO
from stable_baselines3.common.vec_env import VecFrameStack, VecNormalize

from d2d_agents import make_sb3_env

STEPS = 6
SHORT = {
    "max_episode_steps": STEPS,
    "scenario": {"episode_blocks": STEPS, "deadline_blocks": STEPS},
}
WRAPPERS = {
    "stack": lambda env: VecFrameStack(env, 3),
    "normalise, then stack": lambda env: VecFrameStack(VecNormalize(env), 3),
    "stack, then normalise": lambda env: VecNormalize(VecFrameStack(env, 3)),
}


def model_behind(wrap, env_id, **keywords):
    env = wrap(make_sb3_env(env_id, 2, **SHORT, **keywords))
    model = PPO("MlpPolicy", env, n_steps=8, batch_size=16, n_epochs=1, seed=0).learn(1)
    model.policy.action_net.weight.data *= 100  # So that its actions depend on what it sees.
    return model


def utility_in_its_own_env(model):
    """Play the first two evaluation episodes through the library's own wrappers."""
    env = model.get_env()
    if model.get_vec_normalize_env() is not None:
        model.get_vec_normalize_env().training = False
    env.seed(evaluation_seed(0))
    observations = env.reset()
    utilities = []
    for _ in range(STEPS):
        observations, _, _, infos = env.step(model.predict(observations, deterministic=True)[0])
        utilities += [info["utility"] for info in infos]
    assert np.mean(utilities) > 0
    return pytest.approx(np.mean(utilities), rel=1e-5)


def utility(policy, env_id, **keywords):
    return evaluate(policy, env_id, episodes=2, **SHORT, **keywords).mean_utility


@pytest.mark.parametrize("order", WRAPPERS)
@pytest.mark.parametrize("per_link", [False, True])
def test_it_plays_as_behind_the_librarys_wrappers(order, per_link, tmp_path):
    env_id = "D2D/V2X-v0"
    as_policy = per_agent if per_link else lambda model: model
    model = model_behind(WRAPPERS[order], env_id, per_link=per_link)
    expected = utility_in_its_own_env(model)
    assert utility(as_policy(model), env_id) == expected

    model.save(tmp_path / "model")
    loaded = as_policy(PPO.load(tmp_path / "model"))
    assert utility(loaded, env_id, normalize=model.get_vec_normalize_env()) == expected
    if order != "stack":
        with pytest.warns(UserWarning, match="VecNormalize"):
            utility(loaded, env_id)


def test_a_model_for_twice_the_links_is_not_taken_for_a_stack():
    model = model_behind(lambda env: env, "D2D/Traffic-v0", cues=2, pairs=4)
    with pytest.raises(InputError, match="was made for the observation space"):
        utility(model, "D2D/Traffic-v0", cues=1, pairs=2)


def test_a_loaded_model_whose_space_does_not_tell_needs_its_env(tmp_path):
    keywords = {"observation": lambda state: state["rates"]}
    model = model_behind(WRAPPERS["stack"], "D2D/V2X-v0", **keywords)
    model.save(tmp_path / "model")
    with pytest.raises(InputError, match="load the model with one"):
        utility(PPO.load(tmp_path / "model"), "D2D/V2X-v0", **keywords)
    loaded = PPO.load(tmp_path / "model", env=model.get_env())
    assert utility(loaded, "D2D/V2X-v0", **keywords) == utility_in_its_own_env(model)
