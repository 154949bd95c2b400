"""IDs with code of their own, as users register them. Commands find them as own_ids:Own/..."""

import gymnasium as gym
import numpy as np
from gymnasium.envs.registration import WrapperSpec
from gymnasium.wrappers import NormalizeObservation, RescaleAction, TimeLimit

from d2d_gym import D2DEnv


class Bandit(D2DEnv):
    def step(self, action):
        observation, reward, _, _, info = super().step(action)
        return observation, reward, True, False, info


class DropsSeed(D2DEnv):
    def reset(self, *, seed=None, options=None):
        return super().reset()


class FixesSeed(D2DEnv):
    def reset(self, *, seed=None, options=None):
        return super().reset(seed=7)


class Draws(gym.Wrapper):
    def step(self, action):
        self.np_random.random()
        return super().step(action)


class Boasts(gym.Wrapper):
    def step(self, action):
        *rest, info = super().step(action)
        return *rest, info | {"utility": 1.5 * info["utility"], "qos_met": True}


class NewDrops(gym.Wrapper):
    """Starts a new drop after every block, and does not say so."""

    def step(self, action):
        _, *rest = super().step(action)
        return self.env.reset()[0], *rest


class WarmsUp(gym.Wrapper):
    def reset(self, **keywords):
        super().reset(**keywords)
        observation, *_, info = self.env.step(np.full(6, -1, np.float32))
        return observation, info


class EndsOnOutage(gym.Wrapper):
    def step(self, action):
        observation, reward, _, truncated, info = super().step(action)
        return observation, reward, not info["qos_met"], truncated, info


class Negates(D2DEnv):
    def step(self, action):
        return super().step(-np.asarray(action))


class InDict(gym.ObservationWrapper):
    def __init__(self, env):
        super().__init__(env)
        self.observation_space = gym.spaces.Dict(csi=env.observation_space)

    def observation(self, observation):
        return {"csi": observation}


class Rebuilds(gym.Wrapper):
    def reset(self, **keywords):
        self.env = D2DEnv(scenario={"dtx_power_dbm": 10})
        return self.env.reset(**keywords)


def rescaled(**keywords):
    return RescaleAction(D2DEnv(**keywords), np.float32(0), np.float32(4))


def normalised(**keywords):
    return NormalizeObservation(D2DEnv(**keywords))


def quiet(**keywords):
    return gym.Wrapper(D2DEnv(**{"scenario": {"mbs_power_dbm": 30}} | keywords))


def wrapped(wrapper):
    return lambda **keywords: wrapper(D2DEnv(**keywords))


for name, (entry_point, steps) in {
    "Bandit": (Bandit, 100),
    "Short": (wrapped(lambda env: TimeLimit(env, 10)), 100),
    "DropsSeed": (DropsSeed, 100),
    "FixesSeed": (FixesSeed, 10),
    "Draws": (wrapped(Draws), 300),
    "Boasts": (wrapped(Boasts), 100),
    "NewDrops": (wrapped(NewDrops), 20),
    "WarmsUp": (wrapped(WarmsUp), 20),
    "EndsOnOutage": (wrapped(EndsOnOutage), 100),
    "Negates": (Negates, 100),
    "InDict": (wrapped(InDict), 100),
    "Rebuilds": (wrapped(Rebuilds), 100),
    "Rescaled": (rescaled, 100),
    "Normalised": (normalised, 100),
    "Quiet": (quiet, 100),
    "Deaf": (lambda **keywords: D2DEnv(), 100),
}.items():
    gym.register(f"Own/{name}-v0", entry_point, max_episode_steps=steps)
gym.register(
    "Own/Scaled-v0",
    "d2d_gym:D2DEnv",
    kwargs={"scenario": {"mbs_power_dbm": 30}},
    additional_wrappers=(
        WrapperSpec("ClipReward", "gymnasium.wrappers:ClipReward", {"max_reward": 0.0}),
    ),
)
