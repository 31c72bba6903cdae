"""Common random numbers for PPO and A2C: copies that get the same jobs are each other's baseline."""

from typing import Any

import numpy as np
import torch
from stable_baselines3.common.buffers import RolloutBuffer


class TwinBuffer(RolloutBuffer):
    """A rollout buffer that takes from each advantage the mean of its twins' advantages at the same step.

    Twins get the same jobs and draw their own actions. What luck with the jobs adds to their advantages is nearly the
    same and cancels, and since a twin's path doesn't depend on this copy's actions the gradient stays unbiased. The
    returns, which the critic learns, are left as they are.

    Args:
        *arguments: Those of `RolloutBuffer`.
        twins: How many neighbouring copies get the same jobs, as in `DispatchVecEnv`.
        **keywords: Those of `RolloutBuffer`.
    """

    def __init__(self, *arguments: Any, twins: int = 1, **keywords: Any) -> None:
        super().__init__(*arguments, **keywords)
        self.twins = twins

    def compute_returns_and_advantage(self, last_values: torch.Tensor, dones: np.ndarray) -> None:
        super().compute_returns_and_advantage(last_values, dones)
        if self.twins > 1:
            own = self.advantages.reshape(self.buffer_size, -1, self.twins)  # [step, group, twin]
            mean_of_others = (own.sum(axis=2, keepdims=True) - own) / (self.twins - 1)
            self.advantages = (own - mean_of_others).reshape(self.advantages.shape)
