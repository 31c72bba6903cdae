"""Steps a second: the environments against CartPole, and the training recipe against stock PPO."""

import tempfile
import time
from collections.abc import Iterator

import gymnasium as gym
import numpy as np

from ...agents.runs.settings import Settings
from ...envs.catalog import load_scenario
from .report import Row
from .timing import Side, interleaved, ratio, repeats, scaled

_IDS = {"ours": "dispatchgym/fcfs-2-v0", "CartPole": "CartPole-v1"}  # both have two actions
_COPIES = 1024


def _single(name: str, steps: int) -> Side:
    def side(seed: int) -> float:
        actions = np.random.default_rng(seed).integers(2, size=steps).tolist()
        with gym.make(name) as env:
            env.reset(seed=seed)
            env.step(0)  # the first step is checked, and loads the compiled code
            began = time.thread_time()
            for action in actions:
                _, _, terminated, truncated, _ = env.step(action)
                if terminated or truncated:
                    env.reset()
            seconds = time.thread_time() - began
        return steps / seconds

    return side


def _native(name: str, steps: int) -> Side:
    def side(seed: int) -> float:
        actions = np.random.default_rng(seed).integers(2, size=(steps, _COPIES))
        envs = gym.make_vec(name, _COPIES, vectorization_mode="vector_entry_point")
        envs.reset(seed=seed)
        envs.step(actions[0])
        began = time.thread_time()
        for row in actions:
            envs.step(row)
        seconds = time.thread_time() - began
        envs.close()
        return actions.size / seconds

    return side


def env(effort: float) -> Iterator[Row]:
    sides = {side: _single(name, scaled(60_000, effort)) for side, name in _IDS.items()}
    yield ratio("gym.make env, fcfs-2", interleaved(sides, repeats(5, effort)), "ours", "CartPole", "steps", 1)


def vector(effort: float) -> Iterator[Row]:
    sides = {side: _native(name, scaled(4000, effort, 20)) for side, name in _IDS.items()}
    rates = interleaved(sides, repeats(5, effort))
    yield ratio(f"{_COPIES:,} native envs, fcfs-2", rates, "ours", "CartPole", "steps", 0.6)


def training(effort: float) -> Iterator[Row]:
    """A fifth of the default run, with as many steps between evaluations. Those and the checkpoints are in its time."""
    import torch
    from stable_baselines3 import PPO

    from ...agents.training import train

    usual = Settings().filled(load_scenario("fcfs-2"))
    assert usual.steps is not None
    steps = scaled(usual.steps // 5, effort)

    def ours(seed: int, steps: int = steps) -> float:
        evaluations = max(round(usual.evaluations * steps / (usual.steps or steps)), 1)
        with tempfile.TemporaryDirectory(prefix="dispatchgym-") as folder:
            last = train("fcfs-2", folder, steps=steps, seed=seed, evaluations=evaluations).record.evaluations[-1]
        return last.step / last.seconds

    def stock(seed: int) -> float:
        model = PPO("MlpPolicy", gym.make(_IDS["ours"]), seed=seed, device="cpu")
        began = time.thread_time()
        model.learn(scaled(6144, effort))
        return model.num_timesteps / (time.thread_time() - began)

    threads = torch.get_num_threads()
    torch.set_num_threads(1)
    try:
        ours(0, steps=1)  # compiles
        rates = interleaved({"ours": ours, "stock PPO": stock}, repeats(3, effort))
    finally:
        torch.set_num_threads(threads)
    yield ratio("Default training, fcfs-2", rates, "ours", "stock PPO", "steps", 25)
