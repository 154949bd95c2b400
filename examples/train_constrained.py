"""Hold the outage of Underlay's cellular users (CUEs) under a budget, by PPO with a multiplier.

All links share one policy, and each wants a high rate for itself. A link on a sub-band whose CUE
misses its minimum pays the Lagrange multiplier, which rises while the outage is too high.

Usage: python train_constrained.py [BLOCKS]
"""

import sys

import numpy as np
from stable_baselines3 import PPO
from stable_baselines3.common.vec_env import VecEnvWrapper

import d2d_gym
from d2d_agents import make_sb3_env

ENV_ID = "D2D/Underlay-v0"
CUES = d2d_gym.load_scenario("underlay").cues
BUDGET = 0.10  # The share of the CUEs' blocks that may miss their minimum.
TARGET = 0.08  # Training aims a little lower, since it ends with a finite sample.
total_blocks = int(sys.argv[1]) if len(sys.argv) > 1 else 30_000


def own_rate(rates):
    return rates / 10


class Lagrangian(VecEnvWrapper):
    """Subtracts multiplier x cost from each link's reward, and moves the multiplier."""

    def __init__(self, venv, step_size):
        super().__init__(venv)
        self.step_size = step_size
        self.multiplier = 0.0

    def reset(self):
        return self.venv.reset()

    def step_wait(self):
        observations, rewards, dones, infos = self.venv.step_wait()
        cue_costs = np.array([info["costs"][:CUES] for info in infos])  # (rows, CUEs)
        subbands = np.array([info["subband"] for info in infos])
        # CUE i owns sub-band i.
        costs = (cue_costs * (subbands[:, None] == np.arange(CUES))).sum(axis=1)
        excess = cue_costs.mean() - TARGET
        self.multiplier = max(0.0, self.multiplier + self.step_size * excess)
        return observations, rewards - self.multiplier * costs, dones, infos


def train(step_size, blocks):
    rows = make_sb3_env(ENV_ID, 16, per_link=True, reward=own_rate, max_episode_steps=10)
    env = Lagrangian(rows, step_size)
    model = PPO(
        "MlpPolicy",
        env,
        gamma=0,
        n_steps=10,
        batch_size=960,
        n_epochs=3,
        learning_rate=lambda share_left: 3e-3 * share_left,
        seed=0,
    )
    model.learn(blocks * env.num_envs // 16)
    return model, env.multiplier


def measure(model):
    """Return the CUEs' outage and the sum rate on 200 episodes that training has not seen."""
    env = d2d_gym.parallel_vec_env(ENV_ID, 200)
    observations, _ = env.reset(seed=1_000_000)
    outages = []
    sum_rates = []
    for _ in range(50):
        # The constraint is on the policy that was trained, which draws its actions.
        actions, _ = model.predict(np.concatenate(observations))
        observations, _, _, _, info = env.step(actions.reshape(env.action_space.shape))
        outages.append(info["costs"][:, :CUES].mean())
        sum_rates.append(info["sum_rate"].mean())
    return np.mean(outages), np.mean(sum_rates)


print(f"budget: {BUDGET:.3f}")
# Without a multiplier there is less to learn, so that run is shorter.
runs = {"unconstrained": (0, total_blocks // 5), "lagrangian": (0.01, total_blocks)}
for name, (step_size, blocks) in runs.items():
    model, multiplier = train(step_size, blocks)
    outage, sum_rate = measure(model)
    print(f"{name}: {outage:.3f} outage after {blocks:,} blocks, ", end="")
    print(f"sum rate {sum_rate:.1f}, multiplier {multiplier:.2f}")
