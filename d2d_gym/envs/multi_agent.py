"""The way in to the multi-agent environments. PettingZoo is imported only by `parallel_env`."""

from __future__ import annotations

from importlib.util import find_spec
from typing import TYPE_CHECKING, Any

from ..errors import InputError, missing_extra
from .parallel_vector import D2DParallelVectorEnv
from .registry import per_link_keywords

if TYPE_CHECKING:
    from .parallel import D2DParallelEnv


def parallel_env(env_id: str = "D2D/MultiPair-v0", **keywords: Any) -> D2DParallelEnv:
    """Return an ID as a PettingZoo parallel environment with one agent a link.

    **Keywords.** Those of `D2DEnv`, `max_episode_steps` (the ID's), `same_spaces` and `reward`.
    A function as `observation` must return (rows, links, size), and each agent gets its link's
    part. A function as `reward` returns one reward for all agents, or one for each.

    **On a network** the agents are `link_0`, `link_1`, ... Each has its own part of the central
    action and observation, and all have the same spaces. `reward` is `"team"`, `"own"` or
    `"difference"`: the utility less what the others would earn without the link, over n.

    **On a user's problem** with `per_link`, the agents have those names too, and the problem's
    spaces. `reward` is `"team"`, or `"own"` for the link's rate over n. The rest of this page is
    about the cell.

    **Agents.** `mbs`, then `fap_0`, `fap_1`, ..., then `pair_0`, `pair_1`, ...

    **Actions.** With `actions="powers"`, a pair gives scores for cellular, reuse and dedicated
    and a power, and the others a power, all from -1 to 1. With `"levels"`, a pair gives a mode
    and a power level, and the others a level. With `same_spaces=True`, every agent has a pair's
    space, and the mode that the MBS or a FAP gives is ignored.

    **Observation.** 17 numbers from the CSI that agents see, scaled as in `D2DEnv`: the link's
    SNR; its SNRs to and from the MBS, and with the CUE; the strongest and the total interference
    that it hears, and that it causes; a pair's distance; the resources per pair; a pair's last
    mode (one-hot); the last rate; the kind of agent (one-hot). `state()` is `D2DEnv`'s observation.

    **Reward.** With `"team"` (the default), everyone gets `D2DEnv`'s reward. With `"own"`, each
    gets (its link's part of the credit - an equal part of the reference's) / 10, and these add up
    to the team's reward.

    **Info.** Each agent has its own `rate`, the central environment's figures, and with discrete
    actions its `action_mask`, in the form that its space's `sample` takes.

    **Episode end.** Never terminated. All agents are truncated together, after
    `max_episode_steps` or where a trace's episode ends.
    """
    if find_spec("pettingzoo") is None:
        raise missing_extra("multiagent", "parallel_env")
    from .parallel import D2DParallelEnv

    own = per_link_keywords(env_id, "parallel_env")
    if keywords.get("max_episode_steps") is None:
        keywords.pop("max_episode_steps", None)
    return D2DParallelEnv(**own | keywords)


def parallel_vec_env(
    env_id: str = "D2D/MultiPair-v0", num_envs: int = 1, **keywords: Any
) -> D2DParallelVectorEnv:
    """Return a batch of multi-agent episodes as arrays. It does not need PettingZoo.

    Row i equals `parallel_env(env_id, same_spaces=True)` with the seed + i. It takes that
    function's keywords, and a Gymnasium vector environment's `autoreset_mode`.

    - `reset(seed=...)` returns observations, (envs, agents, size), and the central batch's info.
    - `step(actions)` takes (envs, agents, ...). It returns observations, rewards (envs, agents),
      terminated and truncated, each (envs,), and the info.
    - `state()` is the central observation, (envs, size), and `state_space` one row's space.
    - `action_masks()` is (envs, agents, choices).
    - `single_observation_space` and `single_action_space` are one agent's, and `possible_agents`
      names the agents in their order.

    By default, the step after an episode's last one only resets it. With
    `autoreset_mode="SameStep"`, the last step does, and its info has `final_obs` and `final_state`.
    """
    if keywords.pop("same_spaces", True) is not True:
        raise InputError(
            "The agents of parallel_vec_env share arrays, so same_spaces must be True."
        )
    if keywords.get("max_episode_steps") is None:
        keywords.pop("max_episode_steps", None)
    keywords = per_link_keywords(env_id, "parallel_vec_env") | keywords
    reward = keywords.pop("reward", None)
    return D2DParallelVectorEnv(num_envs, "team" if reward is None else reward, **keywords)
