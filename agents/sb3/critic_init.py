"""Starting a Stable-Baselines3 critic from an analytical value function."""

import inspect
from collections.abc import Callable
from typing import Any

import numpy as np
import torch
from gymnasium import spaces
from stable_baselines3 import DQN
from stable_baselines3.common.base_class import BaseAlgorithm
from stable_baselines3.common.vec_env import VecEnv

from ...envs.support.errors import InputError
from ..outside.wrappers import wrapping_of
from .calibration import CALIBRATION_STEPS, Rollout, calibrate

# From a batch of observations to [observation, 1] values, or to [observation, action] Q-values.
_Critic = Callable[[torch.Tensor], torch.Tensor]

_BATCH_SIZE = 512
# Adam's first learning rates, which fall to 0 along a cosine.
_SHARED_LEARNING_RATE = 0.02
_STOCK_LEARNING_RATE = 0.005
_HUBER_DELTA = 3.0  # in standard deviations of the targets; the errors of rare huge states count linearly beyond it
_LEAST_SPREAD = 1e-6  # added to that standard deviation, which may be 0
_SCORED_OBSERVATIONS = 4096  # the fit is scored on an evenly spaced sample of about this many or more


def initialise_critic(
    model: BaseAlgorithm, name: str = "fpi-rnd", *, steps: int = CALIBRATION_STEPS, updates: int = 400
) -> float:
    """Fit a model's critic, in place, to the value function of an FPI policy. Training is then free to move it.

    The FPI policy runs in the model's own environment, and its discounted returns there give the values' scale. So
    the model's `gamma` and reward wrappers are allowed for, and the observation wrappers that `WrappedPolicy` serves.
    DQN's Q-values also get each action's admission cost, so a DQN starts close to the FPI policy itself. The next
    `learn` resets the environment.

    Args:
        model: A PPO, A2C or DQN on a dispatchgym environment, with a stock policy or a shared one.
        name: The FPI policy: "fpi-rnd", "fpi-rr", "fpi-sita" or another.
        steps: About how many of the environment's observations to fit, over all its copies.
        updates: The gradient steps of the fit.

    Returns:
        The share of the targets' variance that the fitted critic explains, which is 1 at best.

    Raises:
        InputError: If the model is recurrent or of another kind; if it has no dispatchgym environment, one whose
            copies differ, or wrappers that can't be repeated; or if `name` isn't an FPI policy that applies.

    Example:
        >>> from stable_baselines3 import PPO
        >>> from dispatchgym.agents import DispatchVecEnv
        >>> model = PPO("MlpPolicy", DispatchVecEnv("fcfs-2", num_envs=16), gamma=0.9, seed=0)
        >>> initialise_critic(model, "fpi-rnd", steps=2000, updates=150) > 0.8
        True
    """
    env = model.get_env()
    if env is None or not (isinstance(model, DQN) or hasattr(model.policy, "predict_values")):
        raise InputError("the model needs an environment, and must be a PPO, A2C or DQN")
    if _is_recurrent(model):
        raise InputError(
            "a recurrent critic depends on its past, which initialise_critic doesn't fit: leave it out, or stack frames"
        )
    if not isinstance(wrapping_of(env).space, spaces.Box):
        raise InputError("initialise_critic needs observations that are one array: leave it out, or flatten them")
    model._last_obs = None  # so that `learn` resets the environment
    calibration, rollout = calibrate(env, name, model.gamma, steps)  # type: ignore[attr-defined]
    observations = np.concatenate(rollout.observations)

    critic: Any
    if isinstance(model, DQN):
        critic = model.q_net
        values = calibration.action_values(observations)
    else:
        critic = model.policy.predict_values
        values = calibration.state_values(observations).reshape(-1, 1)
    inputs = torch.tensor(_as_the_model_sees(rollout, env), device=model.device)
    targets = torch.tensor(values, dtype=torch.float32, device=model.device)

    _fit(model, critic, inputs, targets, updates)
    if isinstance(model, DQN):
        model.q_net_target.load_state_dict(model.q_net.state_dict())
    return _explained_share(critic, inputs, targets)


def _is_recurrent(model: BaseAlgorithm) -> bool:
    """Whether its critic takes more than observations."""
    predict_values = getattr(model.policy, "predict_values", None)
    return predict_values is not None and len(inspect.signature(predict_values).parameters) > 1


def _as_the_model_sees(rollout: Rollout, env: VecEnv) -> np.ndarray:
    """The rollout's observations through the environment's wrappers, with the statistics that those have by now."""
    wrapping = wrapping_of(env)
    if not (wrapping.stages or rollout.is_seen_raw):
        raise InputError(
            "a wrapper changes the observations without saying so: make it a Gymnasium ObservationWrapper, in a "
            "DummyVecEnv"
        )
    seen = []
    episode_starts = np.ones(env.num_envs, bool)
    last_actions = np.zeros(env.num_envs, np.int64)
    for step, observations in enumerate(rollout.observations):
        seen.append(wrapping.apply(observations, episode_starts, last_actions))
        episode_starts = rollout.episode_ends[step]
        last_actions = rollout.actions[step]
    return np.concatenate(seen)


def _fit(model: BaseAlgorithm, critic: _Critic, inputs: torch.Tensor, targets: torch.Tensor, updates: int) -> None:
    """Move the model's `critic` towards the targets, with an optimiser of its own."""
    spread = _spread(targets)
    output_layer = _stock_output_layer(model)
    if output_layer is None:
        learning_rate = _SHARED_LEARNING_RATE
        shift = 0.0
        scale = 1.0
    else:
        # A stock network's tanh units would saturate on targets far from 1. So it learns them standardised, and the
        # shift and the scale go into its last layer afterwards.
        learning_rate = _STOCK_LEARNING_RATE
        shift = float(targets.mean())
        scale = spread

    optimiser = torch.optim.Adam(model.policy.parameters(), lr=learning_rate)
    schedule = torch.optim.lr_scheduler.CosineAnnealingLR(optimiser, updates)
    generator = torch.Generator().manual_seed(0 if model.seed is None else model.seed)
    for _ in range(updates):
        batch = torch.randint(len(inputs), (_BATCH_SIZE,), generator=generator)
        predicted = shift + scale * critic(inputs[batch])
        loss = _loss(predicted / spread, targets[batch] / spread)
        optimiser.zero_grad()
        loss.backward()
        optimiser.step()
        schedule.step()
    optimiser.zero_grad()

    if output_layer is not None:
        output_layer.weight.data.mul_(scale)
        output_layer.bias.data.mul_(scale).add_(shift)


def _loss(predicted: torch.Tensor, targets: torch.Tensor) -> torch.Tensor:
    """The error in each state's value, plus that in the differences between its actions.

    The differences are small and matter most, so they count apart. For a critic with one output they are 0.
    """
    errors = predicted - targets
    value_loss = torch.nn.functional.huber_loss(predicted.amax(dim=1), targets.amax(dim=1), delta=_HUBER_DELTA)
    difference_loss = (errors - errors.mean(dim=1, keepdim=True)).abs().mean()
    return value_loss + difference_loss


def _explained_share(critic: _Critic, inputs: torch.Tensor, targets: torch.Tensor) -> float:
    """One minus the critic's mean squared error over the targets' variance."""
    stride = max(len(inputs) // _SCORED_OBSERVATIONS, 1)
    with torch.no_grad():
        errors = critic(inputs[::stride]) - targets[::stride]
    return 1 - float(errors.square().mean()) / _spread(targets) ** 2


def _spread(targets: torch.Tensor) -> float:
    return float(targets.std()) + _LEAST_SPREAD


def _stock_output_layer(model: BaseAlgorithm) -> torch.nn.Linear | None:
    """The linear layer that gives a stock policy's values. The shared policies have none."""
    if isinstance(model, DQN):
        layers = getattr(model.q_net, "q_net", None)
        layer = layers[-1] if layers else None
    else:
        layer = getattr(model.policy, "value_net", None)
    return layer if isinstance(layer, torch.nn.Linear) else None
