"""MAPPO on V2X in plain PyTorch: one actor that all links share, and a critic that sees them all.

Usage: python train_mappo.py [ITERATIONS] [EPISODES]
"""

import sys

import numpy as np
import torch
from torch import nn
from torch.distributions import Categorical

import d2d_gym

ENV_ID = "D2D/V2X-v0"
ENVS = 32
BLOCKS = 100  # An iteration plays one whole episode in each environment.
DISCOUNT = 0.95
GAE_LAMBDA = 0.8
CLIP = 0.2
REWARD_UNIT = 20.0  # It keeps the critic's targets near 1.
iterations = int(sys.argv[1]) if len(sys.argv) > 1 else 100
episodes = int(sys.argv[2]) if len(sys.argv) > 2 else 200

# A link's "difference" reward is the team's utility less what the others would earn without it.
env = d2d_gym.parallel_vec_env(ENV_ID, ENVS, actions="discrete", reward="difference")


def mlp(inputs, outputs):
    hidden = [nn.Linear(inputs, 64), nn.Tanh(), nn.Linear(64, 64), nn.Tanh()]
    return nn.Sequential(*hidden, nn.Linear(64, outputs))


torch.manual_seed(0)
actor = mlp(env.single_observation_space.shape[0], env.single_action_space.n)
critic = mlp(env.state_space.shape[0], env.num_agents)  # It has a value for each agent.
optimizer = torch.optim.Adam([*actor.parameters(), *critic.parameters()], lr=2e-3)


def policy(observations, masks):
    logits = actor(observations).masked_fill(~masks, -1e9)
    return Categorical(logits=logits, validate_args=False)


@torch.no_grad()
def play_episodes(seed):
    """Return what was seen and done, each with the leading axes (BLOCKS, ENVS)."""
    observations, _ = env.reset(seed=seed)
    steps = []
    for _ in range(BLOCKS):
        seen = [
            torch.from_numpy(array) for array in (observations, env.action_masks(), env.state())
        ]
        distribution = policy(seen[0], seen[1])
        actions = distribution.sample()
        observations, rewards, _, _, _ = env.step(actions.numpy())
        scaled_rewards = torch.from_numpy(rewards).float() / REWARD_UNIT
        steps.append((*seen, actions, distribution.log_prob(actions), scaled_rewards))
    return [torch.stack(column) for column in zip(*steps, strict=True)]


@torch.no_grad()
def advantages_and_returns(states, rewards):
    """Generalised advantage estimation. The deadline ends an episode, so nothing follows it."""
    values = critic(states)
    advantages = torch.zeros_like(rewards)
    next_value = 0.0
    advantage = 0.0
    for block in reversed(range(BLOCKS)):
        error = rewards[block] + DISCOUNT * next_value - values[block]
        advantage = error + DISCOUNT * GAE_LAMBDA * advantage
        advantages[block] = advantage
        next_value = values[block]
    return advantages, advantages + values


def update(observations, masks, states, actions, old_log_probs, advantages, returns):
    distribution = policy(observations, masks)
    ratios = (distribution.log_prob(actions) - old_log_probs).exp()
    advantages = (advantages - advantages.mean()) / (advantages.std() + 1e-8)
    gain = torch.min(ratios * advantages, ratios.clamp(1 - CLIP, 1 + CLIP) * advantages).mean()
    value_loss = (critic(states) - returns).square().mean()
    optimizer.zero_grad()
    (value_loss - gain - 0.01 * distribution.entropy().mean()).backward()
    optimizer.step()


for iteration in range(iterations):
    observations, masks, states, actions, log_probs, rewards = play_episodes(iteration * ENVS)
    advantages, returns = advantages_and_returns(states, rewards)
    columns = (observations, masks, states, actions, log_probs, advantages, returns)
    samples = [column.flatten(0, 1) for column in columns]
    for _ in range(2):
        for rows in torch.randperm(BLOCKS * ENVS).chunk(8):
            update(*(column[rows] for column in samples))


class Greedy:
    """The trained actor. A model whose `predict` names `action_masks` gets them."""

    @torch.no_grad()
    def predict(self, observations, action_masks):
        distribution = policy(torch.from_numpy(observations), torch.from_numpy(action_masks))
        return np.asarray(distribution.mode)


policies = {"mappo": d2d_gym.per_agent(Greedy()), "random": "random", "max-weight": "max-weight"}
for result in d2d_gym.compare(policies, ENV_ID, actions="discrete", episodes=episodes):
    print(f"{result.policy}: {result.score:.3f}, delivery rate {result.delivery_rate:.3f}")
