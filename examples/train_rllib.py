"""Train the multi-agent environment with RLlib's PPO, sampling on remote env runners.

    pip install ".[multiagent]" torch "ray[rllib]"
    python examples/train_rllib.py --iterations 20
    python examples/train_rllib.py --address HEAD:6379 --runners 32

On a cluster, every node needs the same packages.
"""

import argparse

import numpy as np
import ray
from ray.rllib.algorithms.ppo import PPOConfig
from ray.rllib.core.rl_module.default_model_config import DefaultModelConfig
from ray.rllib.env.wrappers.pettingzoo_env import ParallelPettingZooEnv
from ray.tune.registry import register_env

import d2d_gym


def make_env(keywords):
    """Make the environment on an env runner. RLlib passes `env_config` as the keywords."""
    return ParallelPettingZooEnv(d2d_gym.parallel_env(**keywords))


def policy_of(agent, episode=None, **_):
    """Return an agent's policy. Agents of one kind share one, so "pair_3" plays "pair"."""
    return agent.partition("_")[0]


def log_episode(*, episode, env_runner, metrics_logger, **_):
    """Log a finished episode's mean reward and QoS rate, and which env runner played it.

    All agents get the team's reward and QoS flag, so we read those of the macro base station.
    """
    mbs = episode.agent_episodes["mbs"]
    served = [info["qos_met"] for info in mbs.get_infos()[1:]]  # The first info is the reset's.
    metrics_logger.log_value("block_reward", np.mean(mbs.get_rewards()), reduce="mean")
    metrics_logger.log_value("served", np.mean(served), reduce="mean")
    metrics_logger.log_value(("episodes_by", str(env_runner.worker_index)), 1, reduce="sum")


def parse_arguments():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--address", help="a Ray cluster's address (default: start a local Ray)")
    parser.add_argument("--iterations", type=int, default=20, help="default: %(default)s")
    parser.add_argument("--runners", type=int, default=2, help="remote env runners (default: 2)")
    args = parser.parse_args()
    if min(args.iterations, args.runners) < 1:
        parser.error("--iterations and --runners must be at least 1")
    return args


def main():
    args = parse_arguments()
    if args.address:
        ray.init(args.address)
    else:
        ray.init("local", num_cpus=args.runners, include_dashboard=False)
    register_env("d2d", make_env)
    config = (
        PPOConfig()
        .environment("d2d", env_config={"pairs": 4, "femtocells": 2, "reward": "team"})
        .multi_agent(policies={"mbs", "fap", "pair"}, policy_mapping_fn=policy_of)
        .rl_module(model_config=DefaultModelConfig(fcnet_hiddens=[64, 64]))
        # The long timeout lets a runner compile the kernels the first time.
        .env_runners(
            num_env_runners=args.runners, batch_mode="complete_episodes", sample_timeout_s=600
        )
        # An action does not change later channels, so there is no future to plan for.
        .training(
            gamma=0.0,
            lr=1e-3,
            train_batch_size_per_learner=max(2000, 100 * args.runners),
            minibatch_size=500,
            num_epochs=4,
        )
        .callbacks(on_episode_end=log_episode)
        .debugging(seed=0)
    )
    algorithm = config.build_algo()
    for iteration in range(1, args.iterations + 1):
        sampled = algorithm.train()["env_runners"]
        by_runner = sorted(sampled["episodes_by"].items())
        episodes = " ".join(f"{runner}:{count:.0f}" for runner, count in by_runner)
        print(
            f"iteration {iteration}: mean reward {sampled['block_reward']:.3f}, "
            f"QoS rate {sampled['served']:.3f} of all blocks, episodes by runner {episodes}",
            flush=True,
        )
    algorithm.stop()
    ray.shutdown()


if __name__ == "__main__":
    main()
