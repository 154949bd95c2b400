"""Run BenchMARL's MAPPO and QMIX on V2X, with action masks. It needs `pip install benchmarl`.

Usage: python train_benchmarl.py [BLOCKS]
"""

import sys
import tempfile

from benchmarl.algorithms import MappoConfig, QmixConfig
from benchmarl.environments.pettingzoo.common import PettingZooClass
from benchmarl.experiment import Callback, Experiment, ExperimentConfig
from benchmarl.models import MlpConfig
from torchrl.envs import PettingZooWrapper

import d2d_gym


class D2DTask(PettingZooClass):
    """An ID as a BenchMARL task. Its parent class finds the specs of observations and masks."""

    def get_env_fun(self, num_envs, continuous_actions, seed, device):
        def make():
            # BenchMARL takes no MultiDiscrete, so a link's action is one integer.
            env = d2d_gym.parallel_env(self.config["env_id"], actions="discrete")
            return PettingZooWrapper(
                env, categorical_actions=True, return_state=True, seed=seed, device=device
            )

        return make

    def supports_continuous_actions(self):
        return False

    def supports_discrete_actions(self):
        return True

    def has_render(self, env):
        return False

    def max_steps(self, env):
        return 100

    @staticmethod
    def env_name():
        return "d2d_gym"


class CountActions(Callback):
    """Counts the actions that were taken, and those among them that a mask forbade."""

    def __init__(self):
        super().__init__()
        self.taken = 0
        self.forbidden = 0

    def on_batch_collected(self, batch):
        allowed = batch["link", "action_mask"].gather(-1, batch["link", "action"][..., None])
        self.taken += allowed.numel()
        self.forbidden += int((~allowed).sum())


def train(algorithm, blocks, folder):
    config = ExperimentConfig.get_from_yaml()
    config.max_n_frames = blocks
    config.on_policy_collected_frames_per_batch = 200
    config.on_policy_n_envs_per_worker = 2
    config.on_policy_minibatch_size = 100
    config.on_policy_n_minibatch_iters = 2
    config.off_policy_collected_frames_per_batch = 200
    config.off_policy_n_envs_per_worker = 2
    config.off_policy_n_optimizer_steps = 10
    config.off_policy_memory_size = 10_000
    config.evaluation = False
    config.loggers = []  # By default it would report to Weights & Biases.
    config.create_json = False
    config.save_folder = folder
    counts = CountActions()
    experiment = Experiment(
        task=D2DTask("v2x", {"env_id": "D2D/V2X-v0"}),
        algorithm_config=algorithm.get_from_yaml(),
        model_config=MlpConfig.get_from_yaml(),
        seed=0,
        config=config,
        callbacks=[counts],
    )
    experiment.run()
    return experiment.mean_return, counts


blocks = int(sys.argv[1]) if len(sys.argv) > 1 else 400
for name, algorithm in (("mappo", MappoConfig), ("qmix", QmixConfig)):
    with tempfile.TemporaryDirectory() as folder:
        mean_return, counts = train(algorithm, blocks, folder)
    print(
        f"{name}: return {mean_return:.0f}, {counts.forbidden} of {counts.taken} actions forbidden"
    )
