"""Settings that go straight to the constructor of one of the library's algorithms.

run.json stores them, so they must be JSON. Importing this file imports torch.
"""

from __future__ import annotations

import inspect
import json
import re
from collections.abc import Mapping
from typing import Any

import torch
from sb3_contrib import MaskablePPO
from stable_baselines3 import DDPG, DQN, PPO, SAC, TD3

from d2d_gym.errors import InputError, one_of

CLASSES: dict[str, Any] = {
    "ppo": PPO,
    "maskable-ppo": MaskablePPO,
    "sac": SAC,
    "td3": TD3,
    "ddpg": DDPG,
    "dqn": DQN,
}
ACTIVATIONS = {"tanh": torch.nn.Tanh, "relu": torch.nn.ReLU}

_SET_BY_TRAINING = ("policy", "env", "seed", "tensorboard_log", "_init_setup_model")
# With these a saved agent would be no plain perceptron, or a setting of ours would be overruled.
_FIXED_IN_POLICY = (
    "observation_space",
    "action_space",
    "lr_schedule",
    "net_arch",
    "features_extractor_class",
    "features_extractor_kwargs",
    "use_sde",
)
# The JSON values that each word in an annotation admits.
_JSON_TYPES: dict[str, tuple[type, ...]] = {
    "bool": (bool,),
    "int": (int,),
    "float": (int, float),
    "ActionNoise": (int, float),  # We take its standard deviation.
    "str": (str,),
    "dict": (dict,),
    "tuple": (list,),
    "None": (type(None),),
    "Optional": (type(None),),
}


def argument_names(algo: str) -> list[str]:
    """Return the arguments of an algorithm's constructor that a setting may give."""
    return list(_parameters(CLASSES[algo], _SET_BY_TRAINING))


def checked_argument(algo: str, key: str, value: object) -> object:
    """Return one of those arguments as JSON, if it has a type that the constructor declares."""
    checked = _checked_type(_parameters(CLASSES[algo], _SET_BY_TRAINING)[key], value)
    if key == "policy_kwargs" and checked is not None:
        policy = CLASSES[algo].policy_aliases["MlpPolicy"]
        parameters = _parameters(policy, _FIXED_IN_POLICY)
        for name, item in checked.items():
            if name == "net_arch":
                raise InputError("Give the hidden layers as the setting layers, not as net_arch.")
            one_of("key of policy_kwargs", name, parameters)
            if name == "activation_fn":
                one_of("activation_fn", item, ACTIVATIONS)
            else:
                _checked_type(parameters[name], item)
    return checked


def _parameters(kind: type, left_out: tuple[str, ...]) -> Mapping[str, inspect.Parameter]:
    parameters = inspect.signature(kind).parameters
    return {name: each for name, each in parameters.items() if name not in left_out}


def _checked_type(parameter: inspect.Parameter, value: object) -> Any:
    name = parameter.name
    try:
        plain = json.loads(json.dumps(value, allow_nan=False))
    except (TypeError, ValueError):
        raise InputError(
            f"A run records {name}, so it must be finite numbers, text, lists or tables, not "
            f"{value!r:.80}. For classes and functions, train the model on make_sb3_env yourself."
        ) from None
    annotation = inspect.formatannotation(parameter.annotation)
    # What a dict, tuple, class or function holds says nothing of the value's own type.
    outline = re.sub(r"\b(dict|tuple|type|Callable)\[.*?\]+", r"\1", annotation)
    types = {kind for word in re.findall(r"\w+", outline) for kind in _JSON_TYPES.get(word, ())}
    if type(plain) is float and plain.is_integer() and int in types and float not in types:
        plain = int(plain)  # Such as 1e4.
    if type(plain) not in types:
        raise InputError(f"{name} must be of the type {annotation}, not {value!r:.80}.")
    return plain
