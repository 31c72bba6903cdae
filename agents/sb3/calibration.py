"""Putting an analytical cost to go on the scale of an environment's discounted returns."""

from typing import Any, NamedTuple

import numpy as np
from stable_baselines3.common.vec_env import VecEnv

from ...envs.support.errors import InputError
from .cost_to_go import CostToGo
from .vec_env import DispatchVecEnv

CALIBRATION_STEPS = 60_000  # by default, over all copies of the environment
_LEAST_STEPS_PER_COPY = 100  # so that even with many copies the queues have time to fill
# A return counts as complete after this many horizons of 1 / (1 - gamma) steps, which leave out 5% of its weight ...
_HORIZONS_PER_RETURN = 3
_LONGEST_RETURN = 900  # ... or after this many steps, if that is sooner
_LEAST_DISCOUNT_RATE = 1e-3  # stands in for 1 - gamma where that is smaller, or 0
_LEAST_VARIANCE = 1e-300  # keeps the slope finite if the cost to go never varies


class Calibration(NamedTuple):
    """The line that turns a cost to go into an expected return: `offset - slope * cost_to_go`.

    Attributes:
        cost_to_go: The analytical cost from each action on.
        slope: The rewards' scale, times the shrinking that discounting does to an undiscounted value. At least 0.
        offset: The return at a cost to go of 0.
    """

    cost_to_go: CostToGo
    slope: float
    offset: float

    def action_values(self, observations: np.ndarray) -> np.ndarray:
        """Return the expected returns as [observation, action]."""
        return self.offset - self.slope * self.cost_to_go(observations)

    def state_values(self, observations: np.ndarray) -> np.ndarray:
        """Return each observation's expected return after its best action."""
        return self.action_values(observations).max(axis=1)


class Rollout(NamedTuple):
    """Consecutive steps of all copies of an environment."""

    observations: np.ndarray  # [step, copy, number]: before the step, and before any wrapper
    actions: np.ndarray  # [step, copy]
    rewards: np.ndarray  # [step, copy]
    episode_ends: np.ndarray  # [step, copy]
    is_seen_raw: bool  # whether the wrappers gave the observations as they are

    def first(self, steps: int) -> "Rollout":
        return self._replace(
            observations=self.observations[:steps],
            actions=self.actions[:steps],
            rewards=self.rewards[:steps],
            episode_ends=self.episode_ends[:steps],
        )


def calibrate(env: VecEnv, name: str, gamma: float, steps: int = CALIBRATION_STEPS) -> tuple[Calibration, Rollout]:
    """Run an FPI policy, and regress its discounted returns on its cost to go by least squares.

    Args:
        env: A dispatchgym environment under any wrappers. It is reset and stepped.
        name: The FPI policy.
        gamma: The discount.
        steps: About how many returns to fit, over all copies.

    Returns:
        The fitted line, and the steps at which those returns began.

    Raises:
        InputError: If the environment isn't ours, its copies differ, or `name` isn't an FPI policy that applies.
    """
    env.reset()  # which may change the scenario
    cost_to_go = _cost_to_go_in(env, name)
    discount_rate = max(1 - gamma, _LEAST_DISCOUNT_RATE)
    fitted_steps = max(steps // env.num_envs, _LEAST_STEPS_PER_COPY)
    completing_steps = min(int(_HORIZONS_PER_RETURN / discount_rate), _LONGEST_RETURN)
    rollout = _follow_policy(env, cost_to_go, fitted_steps + completing_steps)
    all_returns = _discounted_returns(rollout, gamma, mean_return=rollout.rewards.mean() / discount_rate)

    fitted = rollout.first(fitted_steps)
    observations = np.concatenate(fitted.observations)
    returns = all_returns[:fitted_steps].ravel()
    costs = cost_to_go(observations).min(axis=1)
    covariance = np.cov(costs, returns)[0, 1]
    slope = max(-covariance / max(costs.var(), _LEAST_VARIANCE), 0.0)
    offset = returns.mean() + slope * costs.mean()
    return Calibration(cost_to_go, slope=float(slope), offset=float(offset)), fitted


def _cost_to_go_in(env: VecEnv, name: str) -> CostToGo:
    if not env.has_attr("raw_observation"):
        raise InputError("the model's environment isn't a dispatchgym one: make it with gym.make or DispatchVecEnv")
    if len(set(env.get_attr("scenario"))) > 1:
        raise InputError("the copies have different scenarios, and a value function is of one: change them afterwards")
    (first,) = env.get_attr("unwrapped", 0)  # a wrapper may have a `reward` of its own
    return CostToGo(first.scenario, name, first.reward)


def _follow_policy(env: VecEnv, cost_to_go: CostToGo, steps: int) -> Rollout:
    """After a reset, take the action with the least cost to go `steps` times in every copy."""
    raw = []
    observations: Any = None
    actions = np.empty((steps, env.num_envs), np.int64)
    rewards = np.empty((steps, env.num_envs))
    episode_ends = np.empty((steps, env.num_envs), bool)
    for step in range(steps):
        raw.append(_raw_observations(env))
        actions[step] = cost_to_go(raw[step]).argmin(axis=1)
        observations, rewards[step], episode_ends[step], _ = env.step(actions[step])
    last = _raw_observations(env)
    is_seen_raw = np.shape(observations) == last.shape and np.allclose(observations, last)
    return Rollout(np.array(raw), actions, rewards, episode_ends, is_seen_raw)


def _raw_observations(env: VecEnv) -> np.ndarray:
    if isinstance(env.unwrapped, DispatchVecEnv):  # which has them all in one array
        return env.unwrapped.native.simulator.observations.copy()
    return np.array(env.get_attr("raw_observation"))


def _discounted_returns(rollout: Rollout, gamma: float, mean_return: float) -> np.ndarray:
    """The return from each [step, copy] on. `mean_return` stands in for all after an episode's or the rollout's end."""
    returns = np.empty_like(rollout.rewards)
    next_returns = np.full_like(rollout.rewards[0], mean_return)
    for step in reversed(range(len(returns))):
        later = np.where(rollout.episode_ends[step], mean_return, next_returns)
        returns[step] = rollout.rewards[step] + gamma * later
        next_returns = returns[step]
    return returns
