"""The default recipe: the training environment and the Stable-Baselines3 model, for given settings."""

from typing import Any

from stable_baselines3 import A2C, DQN, PPO
from stable_baselines3.common.base_class import BaseAlgorithm
from stable_baselines3.common.utils import LinearSchedule

from ...baselines.running.run_length import episode_jobs, episodic, relaxation_jobs
from ...envs.scenario import Scenario
from ..runs.settings import Sb3Resolved
from .calibration import calibrate
from .networks import SharedPolicy, SharedQPolicy
from .rewards import RelativeRewards
from .twins import pair_twins
from .vec_env import DispatchVecEnv

REWARD = "committed"  # a decision's whole cost is charged at once, and not spread over the later steps

# An episode starts empty. It lasts this many relaxation times, so that most of its states are those of the long run.
_RELAXATIONS_PER_EPISODE = 10
_SHORTEST_EPISODE = 2000
_LONGEST_EPISODE = 20_000
_SHORTEST_TRACE_WINDOW = 100

_LEARNING_RATE_FALL = 30  # the first learning rate over the last
_PPO_ROLLOUT_STEPS = 64  # in each copy
_PPO_BATCH_SIZE = 1024
_A2C_ROLLOUT_STEPS = 32


def build_model(
    scenario: Scenario,
    settings: Sb3Resolved,
    *,
    prior: str,
    mean_cost: float,
    seed: int,
    seen_until: float | None = None,
) -> BaseAlgorithm:
    """Return an untrained model in its training environment.

    Args:
        scenario: The system to train on.
        settings: How it is to learn.
        prior: The baseline that the actor starts as, with any parameters, or "none".
        mean_cost: About what a good policy costs for each job.
        seed: The seed of the model and its environment.
        seen_until: As for `SharedPolicy`.
    """
    for_all: dict[str, Any] = {
        "env": _training_env(scenario, settings, mean_cost, seed),
        "gamma": settings.gamma,
        "seed": seed,
        "device": "cpu",
        "max_grad_norm": 10.0,
        "learning_rate": LinearSchedule(
            start=settings.learning_rate, end=last_learning_rate(settings), end_fraction=1.0
        ),
        "policy_kwargs": {
            "scenario": scenario,
            "prior": prior,
            "prior_weight": settings.prior_weight,
            "seen_until": seen_until,
            "optimizer_kwargs": {"eps": 1e-6, "fused": True},
        },
    }
    if settings.algo == "dqn":
        return DQN(
            SharedQPolicy,
            buffer_size=200_000,
            learning_starts=0,  # no opening spell of random actions, since the prior knows better
            batch_size=256,
            train_freq=4,
            target_update_interval=4000,
            exploration_initial_eps=0.1,
            exploration_final_eps=0.02,
            **for_all,
        )
    on_policy = for_all | {"gae_lambda": settings.gae_lambda, "ent_coef": settings.entropy}
    model: A2C | PPO
    if settings.algo == "a2c":
        model = A2C(SharedPolicy, n_steps=_A2C_ROLLOUT_STEPS, normalize_advantage=True, use_rms_prop=False, **on_policy)
    else:
        batch_size = min(_PPO_BATCH_SIZE, _PPO_ROLLOUT_STEPS * settings.envs)
        # New steps cost less to simulate than old ones to learn from again, so each is used once.
        model = PPO(SharedPolicy, n_steps=_PPO_ROLLOUT_STEPS, batch_size=batch_size, n_epochs=1, **on_policy)
    pair_twins(model, settings.twins)
    return model


def last_learning_rate(settings: Sb3Resolved) -> float:
    """The one that training ends with."""
    return settings.learning_rate / _LEARNING_RATE_FALL


def _training_env(scenario: Scenario, settings: Sb3Resolved, mean_cost: float, seed: int) -> RelativeRewards:
    copies = DispatchVecEnv(
        scenario,
        settings.envs,
        reward=REWARD,
        max_episode_steps=_episode_steps(scenario),
        windows=True,
        twins=settings.twins,
    )
    env = RelativeRewards(copies, scenario, mean_cost=mean_cost, gamma=settings.gamma)
    if settings.shaping != "none":
        env.seed(seed + settings.envs)  # past the seeds of the copies in training, so that it has jobs of its own
        env.shaping, _ = calibrate(env, settings.shaping, settings.gamma)
    return env


def _episode_steps(scenario: Scenario) -> int:
    if episodic(scenario):
        steps = episode_jobs(scenario)  # as in a benchmark
    else:
        wanted = _RELAXATIONS_PER_EPISODE * relaxation_jobs(scenario)
        steps = int(min(max(wanted, _SHORTEST_EPISODE), _LONGEST_EPISODE))
    if scenario.trace is not None:  # at most half of it, so that episodes differ in their jobs
        window = max(len(scenario.trace.data.sizes) // 2, _SHORTEST_TRACE_WINDOW)
        steps = min(steps, window)
    return steps
