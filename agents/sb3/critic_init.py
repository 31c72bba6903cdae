"""Starting a Stable-Baselines3 critic from an analytical value function."""

from typing import Any, NamedTuple

import numpy as np
import torch
from stable_baselines3 import DQN
from stable_baselines3.common.base_class import BaseAlgorithm
from stable_baselines3.common.vec_env import VecEnv, unwrap_vec_normalize

from ...envs.support.errors import InputError
from .values import CostToGo


class Calibration(NamedTuple):
    """The critic's target for each action is `offset - slope x its cost to go`.

    The slope holds the rewards' scale, and the shrinking that discounting does to an undiscounted value.
    """

    cost_to_go: CostToGo
    slope: float
    offset: float

    def targets(self, observations: np.ndarray) -> np.ndarray:
        return self.offset - self.slope * self.cost_to_go(observations)


def calibrate(env: VecEnv, name: str, gamma: float, steps: int = 60_000) -> tuple[Calibration, np.ndarray]:
    """Run the FPI policy in `env`, and fit its value to the discounted returns. Also returns the observations."""
    try:
        scenario, reward = (env.get_attr(attribute, 0)[0] for attribute in ("scenario", "reward"))
    except AttributeError:
        raise InputError(
            "the model's environment isn't a dispatchgym one: make it with gym.make or DispatchVecEnv"
        ) from None
    cost_to_go, normaliser = CostToGo(scenario, name, reward), unwrap_vec_normalize(env)
    horizon = min(int(3 / max(1 - gamma, 1e-3)), 900)
    length = max(steps // env.num_envs, 100) + horizon
    seen: list[Any] = []
    rewards, ends = np.empty((length, env.num_envs)), np.empty((length, env.num_envs), bool)
    observations: Any = env.reset()
    for step in range(length):
        seen.append(normaliser.get_original_obs() if normaliser else observations)
        observations, rewards[step], ends[step], _ = env.step(cost_to_go(seen[-1]).argmin(axis=1))
    returns, ahead = np.empty_like(rewards), rewards.mean() / max(1 - gamma, 1e-3)
    following = np.full(env.num_envs, ahead)
    for step in reversed(range(length)):
        following = returns[step] = rewards[step] + gamma * np.where(ends[step], ahead, following)
    states, complete = np.concatenate(seen[:-horizon]), returns[:-horizon].ravel()
    costs = cost_to_go(states).min(axis=1)
    slope = max(-np.cov(costs, complete)[0, 1] / max(costs.var(), 1e-300), 0.0)
    return Calibration(cost_to_go, float(slope), float(complete.mean() + slope * costs.mean())), states


def initialise_critic(model: BaseAlgorithm, name: str = "fpi-rnd", *, steps: int = 60_000, updates: int = 400) -> float:
    """Fit a model's critic to the value function of `"fpi-rnd"`, `"fpi-rr"`, `"fpi-sita"` or another FPI policy.

    The model is a PPO, A2C or DQN with any policy; DQN's Q-values get the admission costs too. The scale comes from
    `steps` steps of the model's own environment, so its `gamma` and reward wrappers are allowed for. Training is then
    free to move the critic. Returns the share of the targets' variance that the fit explains.
    """
    env, policy = model.get_env(), model.policy
    if env is None or not (isinstance(model, DQN) or hasattr(policy, "predict_values")):
        raise InputError("the model needs an environment, and must be a PPO, A2C or DQN")
    calibration, states = calibrate(env, name, model.gamma, steps)  # type: ignore[attr-defined]
    values, normaliser = calibration.targets(states), unwrap_vec_normalize(env)
    predict: Any = model.q_net if isinstance(model, DQN) else policy.predict_values
    targets = torch.tensor(values if isinstance(model, DQN) else values.max(axis=1, keepdims=True), dtype=torch.float32)
    inputs = torch.tensor(normaliser.normalize_obs(states) if normaliser else states, device=model.device)
    targets, spread = targets.to(model.device), float(targets.std()) + 1e-6
    # A stock network's tanh units would saturate on targets far from 1, so it learns them standardised, and its last
    # layer is rescaled afterwards.
    head = _stock_head(model)
    shift, scale = (0.0, 1.0) if head is None else (float(targets.mean()), spread)
    optimiser = torch.optim.Adam(policy.parameters(), lr=0.02 if head is None else 0.005)
    schedule = torch.optim.lr_scheduler.CosineAnnealingLR(optimiser, updates)
    draws = torch.Generator().manual_seed(model.seed or 0)
    for _ in range(updates):
        batch = torch.randint(len(inputs), (512,), generator=draws)
        found, wanted = (shift + scale * predict(inputs[batch])) / spread, targets[batch] / spread
        errors = found - wanted  # the differences between actions are small and matter most, so they count apart
        loss = torch.nn.functional.huber_loss(found.amax(dim=1), wanted.amax(dim=1), delta=3.0)
        optimiser.zero_grad()
        (loss + (errors - errors.mean(dim=1, keepdim=True)).abs().mean()).backward()
        optimiser.step()
        schedule.step()
    if head is not None:
        head.weight.data.mul_(scale)
        head.bias.data.mul_(scale).add_(shift)
    optimiser.zero_grad()
    if isinstance(model, DQN):
        model.q_net_target.load_state_dict(model.q_net.state_dict())
    model._last_obs = None  # so that `learn` resets the environment
    with torch.no_grad():
        sample = slice(None, None, max(len(inputs) // 4096, 1))
        return 1 - float((predict(inputs[sample]) - targets[sample]).square().mean()) / spread**2


def _stock_head(model: BaseAlgorithm) -> torch.nn.Linear | None:
    """The linear layer that gives a stock policy's values."""
    layers: Any = getattr(model.q_net, "q_net", [None]) if isinstance(model, DQN) else None
    head = layers[-1] if layers else getattr(model.policy, "value_net", None)
    return head if isinstance(head, torch.nn.Linear) else None
