"""The environments against CartPole, the training recipe against stock PPO, and a stock model in a benchmark."""

import tempfile
import time
from collections.abc import Iterator
from functools import partial
from typing import Any

import gymnasium as gym
import numpy as np

from ...agents.global_state import one_torch_thread
from ...agents.runs.settings import Settings
from ...envs.catalog import load_scenario
from ..bench.benchmark import benchmark
from .report import Row
from .timing import race, repeats, scaled

_SCENARIO = "fcfs-2"
_ENV_IDS = {"ours": f"dispatchgym/{_SCENARIO}-v0", "CartPole": "CartPole-v1"}
_LIGHT_LOAD = 0.3  # which one server can take alone, so that an untrained model is stable
_ACTIONS = 2  # in both environments
_COPIES = 1024  # in a vector environment
_STOCK_PPO_STEPS = 3 * 2048  # three of its rollouts, each with its update


def measure_env(effort: float) -> Iterator[Row]:
    """One environment from `gym.make`, with its usual wrappers, under random actions."""
    steps = scaled(60_000, effort)
    trials = {name: partial(_env_rate, env_id, steps) for name, env_id in _ENV_IDS.items()}
    yield race(f"gym.make env, {_SCENARIO}", trials, repeats(5, effort), unit="steps", target=1)


def measure_vector_env(effort: float) -> Iterator[Row]:
    """The native vector environment under random actions, where the step of every copy counts."""
    steps = scaled(4000, effort, least=20)
    trials = {name: partial(_vector_env_rate, env_id, steps) for name, env_id in _ENV_IDS.items()}
    yield race(f"{_COPIES:,} native envs, {_SCENARIO}", trials, repeats(5, effort), unit="steps", target=0.6)


def measure_training(effort: float) -> Iterator[Row]:
    """A fifth of the default training run, against Stable-Baselines3's default PPO on one environment."""
    import torch  # noqa: F401  # slow to import, and `one_torch_thread` doesn't

    default_steps, _ = _default_steps_and_evaluations()
    trials = {
        "ours": partial(_our_training_rate, scaled(default_steps // 5, effort)),
        "stock PPO": partial(_stock_ppo_rate, scaled(_STOCK_PPO_STEPS, effort)),
    }
    with one_torch_thread():  # only the calling thread's CPU time is measured
        _our_training_rate(steps=1, seed=0)  # compiles
        row = race(f"Default training, {_SCENARIO}", trials, repeats(3, effort), unit="steps", target=25)
    yield row


def measure_stock_model(effort: float) -> Iterator[Row]:
    """A stock PPO in a benchmark, against the same model when its `predict` is called for each job."""
    from stable_baselines3 import PPO  # torch is slow to import

    model = PPO("MlpPolicy", gym.make(_ENV_IDS["ours"]), seed=0, device="cpu")

    def job_by_job(observation: np.ndarray) -> Any:
        action, _ = model.predict(observation, deterministic=True)
        return action

    trials = {
        "ours": partial(_benchmark_rate, model, scaled(200_000, effort)),
        "job by job": partial(_benchmark_rate, job_by_job, scaled(8000, effort, least=100)),
    }
    yield race("A stock PPO in bench, 2 FCFS servers", trials, repeats(3, effort), unit="jobs", target=20)


def _benchmark_rate(policy: Any, jobs: int, seed: int) -> float:
    (result,) = benchmark(_SCENARIO, [policy], jobs=jobs, seed=seed, load=_LIGHT_LOAD, gaps=False).results
    assert result.jobs_per_second is not None, "no policy is unstable at that load"
    return result.jobs_per_second


def _env_rate(env_id: str, steps: int, seed: int) -> float:
    actions = np.random.default_rng(seed).integers(_ACTIONS, size=steps).tolist()
    with gym.make(env_id) as env:
        env.reset(seed=seed)
        env.step(0)  # the first step is checked, and loads the compiled code
        began = time.thread_time()
        for action in actions:
            _, _, terminated, truncated, _ = env.step(action)
            if terminated or truncated:
                env.reset()
        seconds = time.thread_time() - began
    return steps / seconds


def _vector_env_rate(env_id: str, steps: int, seed: int) -> float:
    actions = np.random.default_rng(seed).integers(_ACTIONS, size=(steps, _COPIES))
    envs = gym.make_vec(env_id, _COPIES, vectorization_mode="vector_entry_point")
    envs.reset(seed=seed)
    envs.step(actions[0])  # loads the compiled code
    began = time.thread_time()
    for step_actions in actions:
        envs.step(step_actions)
    seconds = time.thread_time() - began
    envs.close()
    return actions.size / seconds


def _default_steps_and_evaluations() -> tuple[int, int]:
    defaults = Settings().filled(load_scenario(_SCENARIO))
    assert defaults.steps is not None
    return defaults.steps, defaults.evaluations


def _our_training_rate(steps: int, seed: int) -> float:
    """The run has as many steps between evaluations as the default one. They and the checkpoints are in its time."""
    from ...agents.training import train  # torch is slow to import

    default_steps, default_evaluations = _default_steps_and_evaluations()
    evaluations = max(round(default_evaluations * steps / default_steps), 1)
    with tempfile.TemporaryDirectory(prefix="dispatchgym-") as folder:
        run = train(_SCENARIO, folder, steps=steps, seed=seed, evaluations=evaluations)
    last_evaluation = run.record.evaluations[-1]
    return last_evaluation.step / last_evaluation.seconds


def _stock_ppo_rate(steps: int, seed: int) -> float:
    from stable_baselines3 import PPO

    model = PPO("MlpPolicy", gym.make(_ENV_IDS["ours"]), seed=seed, device="cpu")
    began = time.thread_time()
    model.learn(steps)
    seconds = time.thread_time() - began
    return model.num_timesteps / seconds
