"""Train a graph neural network on the gradient of the rates, with no labels and no RL.

Usage: python train_gnn.py [STEPS] [EPISODES]
"""

import sys

import numpy as np
import torch
from torch import nn

import d2d_gym

steps = int(sys.argv[1]) if len(sys.argv) > 1 else 1500
episodes = int(sys.argv[2]) if len(sys.argv) > 2 else 100
scenario = d2d_gym.load_scenario("dense")
torch.manual_seed(0)
first = nn.Linear(1, 16)
layers = nn.ModuleList(
    nn.Sequential(nn.Linear(48, 32), nn.ReLU(), nn.Linear(32, 16)) for _ in range(5)
)
last = nn.Sequential(nn.LayerNorm(16), nn.Linear(16, 1))


def powers_w(gains):
    """Return each link's power for gains of shape (batch, transmitters, receivers)."""
    own = gains.diagonal(0, 1, 2)
    # An edge's weight is the interference, relative to its receiver's own signal.
    edges = gains / own[:, None] * (1 - torch.eye(own.shape[1]))
    nodes = first(own[..., None].log10() + 7)
    for layer in layers:
        messages = nodes.sigmoid()
        heard = (edges.mT @ messages + 1e-5).log10()
        caused = ((edges / (edges + 0.1)) @ messages + 1e-5).log10()
        nodes = nodes + layer(torch.cat([nodes, heard, caused], dim=-1))
    return last(nodes)[..., 0].sigmoid() * torch.tensor(scenario.max_power_w).float()


channels = d2d_gym.sample_channels("D2D/Dense-v0", episodes=min(2 * steps, 4000), blocks=1)
layouts = torch.tensor(channels.gains[:, 0, 0]).float()  # The only block and sub-band.
optimizer = torch.optim.Adam(nn.ModuleList([first, layers, last]).parameters())
schedule = torch.optim.lr_scheduler.OneCycleLR(optimizer, 3e-3, total_steps=steps)
for _ in range(steps):
    gains = layouts[torch.randint(len(layouts), (32,))]
    loss = -d2d_gym.physics.rates(gains, powers_w(gains), scenario.noise_w, scenario.gap).mean()
    optimizer.zero_grad()
    loss.backward()
    optimizer.step()
    schedule.step()


@torch.no_grad()
def gnn(channel):
    powers = powers_w(torch.tensor(channel.gains[:, 0]).float()).numpy()
    return d2d_gym.Assignment(np.zeros(powers.shape, dtype=int), powers)


policies = [d2d_gym.on_channel(gnn, batched=True), "wmmse", "random"]
for result in d2d_gym.compare(policies, "D2D/Dense-v0", episodes=episodes):
    print(f"{result.policy}: {result.score:.3f}")
