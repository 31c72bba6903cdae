"""Common random numbers for PPO and A2C: copies that get the same jobs are each other's baseline."""

from typing import Any

import numpy as np
import torch
from stable_baselines3.common.buffers import RolloutBuffer
from stable_baselines3.common.on_policy_algorithm import OnPolicyAlgorithm


class PairingBuffer(RolloutBuffer):
    """A rollout buffer that takes from each advantage the mean of its twins' advantages at the same step.

    Twins get the same jobs and draw their own actions. What luck with the jobs adds to their advantages is nearly the
    same and cancels, and since a twin's path doesn't depend on this copy's actions the gradient stays unbiased. The
    returns, which the critic learns, are left as they are.

    Args:
        *arguments: Those of `RolloutBuffer`.
        twins: How many neighbouring copies get the same jobs, as in `DispatchVecEnv`; 2 or more.
        **keywords: Those of `RolloutBuffer`.
    """

    def __init__(self, *arguments: Any, twins: int, **keywords: Any) -> None:
        super().__init__(*arguments, **keywords)
        self.twins = twins

    def compute_returns_and_advantage(self, last_values: torch.Tensor, dones: np.ndarray) -> None:
        super().compute_returns_and_advantage(last_values, dones)
        own = self.advantages.reshape(self.buffer_size, -1, self.twins)  # [step, group, twin]
        mean_of_others = (own.sum(axis=2, keepdims=True) - own) / (self.twins - 1)
        self.advantages = (own - mean_of_others).reshape(self.advantages.shape)


def pair_twins(model: OnPolicyAlgorithm, twins: int) -> None:
    """Give a model a `PairingBuffer`. Its `save` leaves that out, since the next environment may have no twins."""
    if twins > 1:
        model.rollout_buffer = PairingBuffer(
            model.n_steps,
            model.observation_space,
            model.action_space,
            device=model.device,
            gamma=model.gamma,
            gae_lambda=model.gae_lambda,
            n_envs=model.n_envs,
            twins=twins,
        )


class TwinBuffer(RolloutBuffer):
    """What older model.zip files name as their buffer. It ignores their `twins`, so they go on learning anywhere."""

    def __init__(self, *arguments: Any, twins: int = 1, **keywords: Any) -> None:
        super().__init__(*arguments, **keywords)
