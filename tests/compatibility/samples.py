"""What a release leaves with its users, recorded through the public interface alone.

Run as a script under a release, this writes that release's samples into a new folder:

    python tests/compatibility/samples.py tests/data/format-1

A stored sample is never written again. A new format gets a new folder beside the old ones.
"""

import importlib
import inspect
import json
import os
import shutil
import sys
from pathlib import Path

import gymnasium as gym
import numpy as np
import stable_baselines3
import typer.main

from dispatchgym.agents import train
from dispatchgym.envs import SCENARIOS
from dispatchgym.experiments import benchmark
from dispatchgym.experiments.cli import app
from dispatchgym.experiments.sweep import sweep

PUBLIC_MODULES = [
    "envs",
    "envs.traces",
    "baselines",
    "baselines.optimal",
    "agents",
    "experiments",
    "experiments.reproduce",
    "experiments.speed",
    "experiments.sweep",
]
ROLLOUT_STEPS = 40
BENCHMARK_JOBS = 2000
SHORT_TRAINING = {"steps": 4096, "envs": 8, "evaluations": 2, "evaluation_jobs": 2000}

MIXED_SYSTEM = {
    "name": "mixed",
    "servers": [{"speed": 2, "discipline": "ps"}, {"discipline": "fcfs", "fee": 0.5}, {"discipline": "srpt"}],
    "arrivals": {"load": 0.7},
    "classes": [
        {"name": "short", "share": 3, "sizes": {"kind": "exponential", "mean": 0.5}},
        {"name": "long", "sizes": {"kind": "uniform", "low": 1, "high": 4}, "holding": {"kind": "exponential"}},
    ],
}
TRACE_SYSTEM = {"name": "log", "servers": [{"count": 2}], "trace": {"path": "jobs.csv", "load": 0.7}}
RUNS = {"ppo-mixed": (MIXED_SYSTEM, "ppo"), "dqn": ("fcfs-2", "dqn"), "ppo-trace": (TRACE_SYSTEM, "ppo")}

SWEEP_FILE = """\
format = 1
scenarios = "fcfs-2"
loads = [0.6]
policies = ["jsq", "lwl"]
jobs = 2000

[train.ppo]
seeds = [0]
steps = 1024
envs = 8
evaluations = 1
evaluation_jobs = 2000
"""


def rollout(env_id):
    """Observations, rewards and info of a seeded episode under random actions, one row for each step."""
    env = gym.make(env_id)
    actions = np.random.RandomState(0).randint(env.action_space.n, size=ROLLOUT_STEPS)
    observation, info = env.reset(seed=0)
    rows = [[*observation, 0.0, *info.values()]]
    for action in actions:
        observation, reward, _, _, info = env.step(action)
        rows.append([*observation, reward, *info.values()])
    return np.array(rows)


def baseline_costs(scenario, policies=None):
    """The mean cost of the policies, or else of every baseline, in a short benchmark; None where it is unstable."""
    results = benchmark(scenario, policies, jobs=BENCHMARK_JOBS).results
    return {result.policy: result.mean_cost if result.stable else None for result in results}


def load_model(run):
    algorithm = getattr(stable_baselines3, run.record.settings.algo.upper())
    return algorithm.load(run.folder / "model.zip")


def decisions(agent, scenario):
    """The agent's actions in a seeded episode of its own."""
    env = gym.make("dispatchgym/Dispatch-v0", scenario=scenario)
    observation, _ = env.reset(seed=0)
    actions = []
    for _ in range(200):
        action, _ = agent.predict(observation, deterministic=True)
        actions.append(int(action))
        observation, *_ = env.step(action)
    return actions


def parameters(function):
    """A signature as a list of names, marked `*` if keyword-only and `=` if optional; None if there is none."""
    if fields := getattr(function, "model_fields", None):  # a pydantic model has no signature until it is first used
        return ["*" + name + "=" * (not field.is_required()) for name, field in fields.items()]
    try:
        signature = inspect.signature(function)
    except (TypeError, ValueError):
        return None
    return [
        "*" * (each.kind is each.KEYWORD_ONLY) + each.name + "=" * (each.default is not each.empty)
        for each in signature.parameters.values()
        if each.kind not in (each.VAR_POSITIONAL, each.VAR_KEYWORD)
    ]


def public_members(cls):
    """The public attributes that a class, or a base class of ours, defines."""
    ours = [base for base in cls.__mro__ if base.__module__.startswith("dispatchgym.")]
    names = {name for base in ours for name in vars(base)}
    return sorted(name for name in names if not name.startswith(("_", "model_")))


def public_interface():
    """Every public name, method and command, with its parameters or flags."""
    interface = {}
    for module_name in PUBLIC_MODULES:
        module = importlib.import_module(f"dispatchgym.{module_name}")
        for name in module.__all__:
            value = getattr(module, name)
            interface[f"{module_name}:{name}"] = parameters(value)
            if inspect.isclass(value):
                for member in public_members(value):
                    interface[f"{module_name}:{name}.{member}"] = parameters(getattr(value, member, None))
    for name, command in typer.main.get_command(app).commands.items():
        flags = [flag for each in command.params for flag in (*each.opts, *each.secondary_opts)]
        interface[f"command {name}"] = sorted(f"*{flag}=" for flag in flags if flag.startswith("-"))
    return interface


def write_json(name, entries):
    lines = ",\n".join(f"{json.dumps(key)}: {json.dumps(value)}" for key, value in entries.items())
    Path(name).write_text(f"{{\n{lines}\n}}\n")


def write_trace():
    rng = np.random.RandomState(0)
    times = np.cumsum(rng.exponential(size=400))
    sizes = rng.lognormal(size=400)
    rows = (f"{time:.3f},{size:.3f}\n" for time, size in zip(times, sizes, strict=True))
    Path("jobs.csv").write_text("time,size\n" + "".join(rows))


def write_samples():
    """Write every sample into the working directory."""
    ids = [name for name in gym.registry if name.startswith("dispatchgym/")]
    np.savez_compressed("rollouts.npz", **{name.removeprefix("dispatchgym/"): rollout(name) for name in ids})
    write_json("interface.json", public_interface())
    write_json("costs.json", {name: baseline_costs(name) for name in SCENARIOS})
    Path("env-spec.json").write_text(gym.make("dispatchgym/ps-4-v0").spec.to_json() + "\n")

    write_trace()
    behaviour = {}
    for name, (scenario, algo) in RUNS.items():
        run = train(scenario, name, algo=algo, **SHORT_TRAINING)
        shutil.rmtree(run.folder / "tensorboard")
        behaviour[name] = {
            "model": decisions(load_model(run), run.scenario),
            "best": decisions(run.agent(), run.scenario),
            "last": decisions(run.agent(weights="last"), run.scenario),
        }
    write_json("decisions.json", behaviour)
    # A run records the absolute path of its trace. Made relative, it serves wherever the samples are copied.
    record = Path("ppo-trace/run.json")
    record.write_text(record.read_text().replace(f"{Path.cwd()}/", ""))

    Path("sweep.toml").write_text(SWEEP_FILE)
    sweep("sweep.toml", "sweep", workers=1)
    shutil.rmtree("sweep/tensorboard")  # each sweep writes it anew
    os.remove("sweep/.sweep.lock")


if __name__ == "__main__":
    os.makedirs(sys.argv[1])
    os.chdir(sys.argv[1])
    write_samples()
