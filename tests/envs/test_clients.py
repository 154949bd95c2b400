"""TorchRL, BenchMARL and skrl on our environments. `.ci/clients` installs them and runs this."""

import re
import subprocess
import sys
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest

import d2d_gym

pytest.importorskip("benchmarl")
import torch
from skrl.envs.wrappers.torch import wrap_env
from skrl.utils.spaces.torch import flatten_tensorized_space, sample_space
from torchrl.envs import GymWrapper, PettingZooWrapper
from torchrl.envs.utils import check_env_specs

pytestmark = pytest.mark.filterwarnings("ignore")
V2X = "D2D/V2X-v0"
STEPS = 210  # Across the ends of two episodes.


def rollout(env):
    check_env_specs(env)
    return env.rollout(STEPS, break_when_any_done=False)


@pytest.mark.parametrize("env_id", ["D2D/TwoTier-v0", V2X])
def test_torchrl_reads_one_environments_info(env_id):
    env = GymWrapper(d2d_gym.NumPyInfo(gym.make(env_id)), categorical_action_encoding=True)
    after = rollout(env.auto_register_info_dict())["next"]
    assert after["truncated"].sum() == 2
    torch.testing.assert_close(after["rates"].sum(-1), after["sum_rate"])
    torch.testing.assert_close(after["costs"].sum(-1), after["cost"])


def test_torchrl_steps_the_native_batch():
    batch = gym.make_vec("D2D/Dense-v0", 4, actions="powers", autoreset_mode="SameStep")
    after = rollout(GymWrapper(batch))["next"]
    assert after.shape == (4, STEPS) and after["truncated"].sum() == 4 * STEPS // 10
    np.testing.assert_allclose(after["reward"][..., 0], after["utility"] / 50, rtol=1e-5)


@pytest.mark.parametrize(("actions", "choices"), [("discrete", 13), ("levels", 5 + 3)])
def test_torchrl_finds_each_agents_mask(actions, choices):
    env = PettingZooWrapper(d2d_gym.parallel_env(V2X, actions=actions), categorical_actions=True)
    links = rollout(env)["link"]
    assert links["action_mask"].shape == (STEPS, 8, choices)
    assert not links["action_mask"].all()
    if actions == "discrete":
        assert links["action_mask"].gather(-1, links["action"][..., None]).all()


def test_benchmarls_mappo_and_qmix_keep_to_the_masks(tmp_path):
    example = Path(__file__).parents[2] / "examples" / "train_benchmarl.py"
    done = subprocess.run([sys.executable, example], cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    lines = re.findall(r"(?m)^(\w+): return [1-9]\d*, 0 of 3200 actions forbidden", done.stdout)
    assert lines == ["mappo", "qmix"], done.stdout


@pytest.mark.parametrize("actions", ["hybrid", "mode", "levels", "powers"])
@pytest.mark.parametrize("envs", [1, 4])
def test_skrl_steps_every_kind_of_action(actions, envs):
    ours = gym.make("D2D/TwoTier-v0", actions=actions)
    if envs > 1:
        ours = gym.make_vec("D2D/TwoTier-v0", envs, actions=actions)
    env = wrap_env(ours, verbose=False)
    env.reset()
    for _ in range(STEPS):
        chosen = sample_space(env.action_space, batch_size=envs, backend="native")
        observations, rewards, _, truncated, _ = env.step(flatten_tensorized_space(chosen))
        assert observations.shape == (envs, 14) and rewards.isfinite().all()
        if envs == 1 and truncated.any():
            env.reset()
