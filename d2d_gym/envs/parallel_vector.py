"""A batch of multi-agent episodes as arrays."""

from __future__ import annotations

import copy
from typing import Any

import numpy as np
from gymnasium.vector.utils import batch_space

from ..arrays import Bools, Floats, Singles
from ..errors import InputError
from .joint_actions import JointActions
from .link_rewards import LinkRewards, central_keywords
from .masks import SampleMasks
from .vector import D2DVectorEnv


class D2DParallelVectorEnv(D2DVectorEnv):
    """The native batch with an axis of agents. `parallel_vec_env` makes it, and explains it.

    Args:
        num_envs: the number of episodes.
        reward: one of `parallel_env`'s. With None, it is the one from which a policy for all links
            learns best.
        feature: what an error calls this environment.
        keywords: those of `D2DVectorEnv`.
    """

    def __init__(
        self, num_envs: int, reward: Any, feature: str = "parallel_vec_env", **keywords: Any
    ) -> None:
        super().__init__(num_envs, **central_keywords(keywords, reward))
        team = self._task.observing_team(feature)
        self._agents = team
        self._joint_actions = JointActions(team)
        self._rewards = LinkRewards(
            self._engine, team, team.shared_policy_reward if reward is None else reward
        )

        self.possible_agents = list(team.spaces)
        self.num_agents = len(self.possible_agents)
        self.state_space = self.single_observation_space
        self.single_observation_space = team.observation_space
        self.single_action_space = team.spaces[self.possible_agents[0]]
        self.observation_space = self._batched(self.single_observation_space)
        self.action_space = self._batched(self.single_action_space)

    def _batched(self, space: Any) -> Any:
        return batch_space(batch_space(copy.deepcopy(space), self.num_agents), self.num_envs)

    def state(self) -> Singles:
        """Return the central observations, (num_envs, size), for a central critic."""
        self._engine.require_started()
        return self._engine.observations()

    def action_masks(self) -> Bools:
        """Return which of its choices each agent may take, (num_envs, agents, choices)."""
        self._engine.require_started()
        return self._agents.masks(self._engine.buffers)

    def sample_mask(self) -> tuple[Any, ...]:
        """Return `action_masks()` as `single_action_space.sample` takes them: [env][agent]."""
        convert = SampleMasks(self.single_action_space)
        return tuple(tuple(convert(own) for own in allowed) for allowed in self.action_masks())

    def encode(self, allocation: Any) -> Any:
        """Return the agents' actions nearest to an `Allocation` or an `Assignment`."""
        joint = super().encode(allocation)
        places = np.array(list(self._agents.places.values()))
        # A place past the central action's end is one that is dropped. It gets 0.
        return np.where(places < self._agents.size, joint.take(places, -1, mode="clip"), 0)

    def preview(self, actions: Any) -> Floats:
        """Return the central rewards, (tries, num_envs), for (tries, num_envs, agents, ...)."""
        tries = len(actions) if hasattr(actions, "__len__") else 1
        return super().preview(self._joint_actions.join(actions, (tries, self.num_envs)))

    def preview_links(self, actions: Any, weights: Any = None, caps: Any = None) -> Any:
        """As in `D2DVectorEnv`, for actions of shape (num_envs, agents, ...)."""
        joint = self._joint_actions.join(actions, (self.num_envs,))
        return super().preview_links(joint, weights, caps)

    def _play(self, actions: Any, active: Bools | None) -> Floats:
        batch = (self.num_envs,)
        self._engine.require_started()
        joint = self._joint_actions.join(actions, batch)
        self._rewards.before_step()
        try:
            self._engine.step(joint, batch, active)
        except InputError:
            self._joint_actions.explain(actions, batch)
            raise
        return self._rewards.after_step()

    def _observe(self) -> Singles:
        return self._agents.observe(self._engine.buffers)

    def _final_infos(self, ended: Bools) -> dict[str, Any]:
        final = super()._final_infos(ended)
        return final | {
            "final_state": self._rows_of(self.state(), ended),
            "_final_state": ended.copy(),
        }
