"""Training an agent into a run folder, and resuming it."""

import math
import os
import platform
import time
from collections.abc import Callable
from importlib.metadata import version
from pathlib import Path
from typing import Any

import numpy as np
import torch
from stable_baselines3.common.base_class import BaseAlgorithm
from stable_baselines3.common.callbacks import BaseCallback

from ..baselines.registry import make_policy
from ..baselines.replication import TRAINING
from ..envs.catalog import ScenarioLike, load_scenario
from ..envs.scenario import Scenario
from ..envs.simulator.jobs import derive
from ..envs.support.errors import InputError
from ..envs.support.storage import atomic
from .monitor import Monitor
from .network.actor import actor_policy
from .network.features import features_for
from .runs import folder as folders
from .runs.run import (
    MODEL,
    TRACE,
    WEIGHTS,
    Evaluation,
    Record,
    Run,
    TraceUse,
    damaged,
    load_run,
    read_arrays,
    same_problem,
    write_arrays,
)
from .runs.settings import Settings
from .sb3.critic_init import initialise_critic
from .sb3.networks import actor_weights
from .sb3.recipe import build_model
from .sb3.values import CostToGo
from .selection import baseline_costs, best_prior, evaluate, split

# Hears of the steps done, the steps to do, and the latest state of the run.
Progress = Callable[[int, int, Run], None]
_CHECKPOINT_SECONDS = 20
_PACKAGES = ("dispatchgym", "gymnasium", "numba", "numpy", "stable-baselines3", "torch")


def train(
    scenario: ScenarioLike,
    out: str | os.PathLike[str] | None = None,
    *,
    resume: bool = False,
    overwrite: bool = False,
    progress: Progress = lambda done, total, run: None,
    command: str = "",
    **settings: Any,
) -> Run:
    """Train an agent into the folder `out` (by default a new one under runs/), on one core.

    `settings` are the fields of `Settings`. The best weights are chosen on fixed evaluation jobs, with the starting
    policy among the candidates. `resume` goes on from the last checkpoint, to more `steps` if they are given.
    """
    scenario, asked = load_scenario(scenario), Settings(**settings)
    if resume and (out is None or overwrite):
        raise InputError("--resume needs --out with the run's folder, and can't go with --overwrite")
    folder = folders.default_folder(scenario.name) if out is None else Path(out)
    run = _reopen(scenario, folder, asked) if resume else _begin(scenario, folder, asked, overwrite, command)
    if run.record.status == "finished":
        return run
    threads = torch.get_num_threads()
    torch.set_num_threads(1)  # the network is too small to gain from more, and results then don't depend on the cores
    try:
        return _Trainer(scenario, run, progress).train()
    finally:
        torch.set_num_threads(threads)


def _begin(scenario: Scenario, folder: Path, asked: Settings, overwrite: bool, command: str) -> Run:
    folders.check_free(folder, overwrite)
    training, selecting = split(scenario)
    settings = asked.filled(training)
    for name in {settings.critic_init or "none", settings.shaping} - {"none"}:  # refuse bad names before the slow part
        CostToGo(training, name, "committed")
    if settings.prior != "best":
        features_for(training, settings.prior)
    costs = baseline_costs(selecting, settings.evaluation_jobs)
    prior = best_prior(training, costs) if settings.prior == "best" else settings.prior
    seen = selecting.trace
    record = Record(
        scenario=scenario.to_dict(),
        settings=settings,
        prior=prior,
        prior_tuned="" if prior in ("none", "leq") else make_policy(prior, training).tuned,
        trace=seen and TraceUse(digest=seen.digest, seen=seen.part[1]),
        baselines=costs,
        versions={"python": platform.python_version()} | {name: version(name) for name in _PACKAGES},
        command=command,
    )
    if scenario.trace is not None and scenario.trace.path is not None:
        record.scenario["trace"]["path"] = os.path.abspath(scenario.trace.path)
    folders.claim(folder, overwrite)
    run = Run(folder, record)
    run.save()
    if scenario.trace is not None and scenario.trace.path is None:
        jobs = scenario.trace.whole
        classes = None if jobs.classes is None else np.array(jobs.class_names)[jobs.classes]
        arrays = {"times": jobs.times, "sizes": jobs.sizes, "holding": jobs.holding, "classes": classes}
        write_arrays(folder / TRACE, {name: array for name, array in arrays.items() if array is not None})
    return run


def _reopen(scenario: Scenario, folder: Path, asked: Settings) -> Run:
    record = load_run(folder).record
    seen = split(scenario)[1].trace
    if not same_problem(record.scenario, scenario.to_dict()) or record.trace != (
        seen and TraceUse(digest=seen.digest, seen=seen.part[1])
    ):
        raise InputError(f"{folder} was trained on another scenario, {record.scenario.get('name')!r}: give that one")
    for key in sorted(asked.model_fields_set - {"steps"}):
        if getattr(asked, key) not in (None, stored := getattr(record.settings, key)):
            raise InputError(f"{folder} was started with {key} = {stored!r}, which can't change: leave it out")
    if (asked.steps or 0) > (record.settings.steps or 0):
        record = record.replace(settings=record.settings.replace(steps=asked.steps), status="training")
    return Run(folder, record)


class _Trainer(BaseCallback):
    """Evaluates and saves between updates. The checkpoint is last.npz; run.json is written after it."""

    def __init__(self, scenario: Scenario, run: Run, progress: Progress) -> None:
        super().__init__()
        self.run, self.progress, record = run, progress, run.record
        self.training, self.selecting = split(scenario)
        self.settings, self.total = record.settings, record.settings.steps or 0
        self.prior = f"{record.prior}:{record.prior_tuned}" if record.prior_tuned else record.prior
        self.saved_at = time.monotonic()
        self.began = time.thread_time() - (record.evaluations[-1].seconds if record.evaluations else 0.0)

    def train(self) -> Run:
        record, path = self.run.record, self.run.folder / WEIGHTS["last"]
        stored = read_arrays(path) if record.evaluations else {}
        done = int(stored.get("step", 0))
        # Stable-Baselines3 seeds copy i with seed + i, so neighbouring seeds would share their jobs.
        seed = int(derive(self.settings.seed, TRAINING, done).generate_state(1)[0] >> 1)
        typical = min((cost for cost in record.baselines.values() if cost is not None), default=0.0)
        model = build_model(self.training, self.settings, self.prior, typical, seed)
        self.init_callback(model)
        self.monitor = Monitor(self.run)
        try:
            model.set_logger(self.monitor.logger)
            if stored:
                _restore(model, stored, path)
            else:
                self._evaluate()
                effort = min(max(self.total, 3000), 60_000)  # a very short run shouldn't be mostly this
                if (start := self.settings.critic_init or "none") != "none":
                    self.logger.record(
                        "critic_init/explained", initialise_critic(model, start, steps=effort, updates=effort // 150)
                    )
            if done < self.total:
                model.learn(self.total - done, self, log_interval=1, reset_num_timesteps=False)
            self._evaluate()
            self._finish()
        finally:
            self.monitor.close()
        return self.run

    def _on_step(self) -> bool:
        return True

    def _on_rollout_start(self) -> None:
        model: Any = self.model
        done, count = model.num_timesteps, self.settings.evaluations
        model.ent_coef = self.settings.entropy * max(1 - done / self.total, 0.0)  # the greedy policy is what counts
        if done * count // self.total > self.run.record.evaluations[-1].step * count // self.total:
            self._evaluate()
        elif time.monotonic() - self.saved_at > _CHECKPOINT_SECONDS:
            self._checkpoint("last")
        self.progress(done, self.total, self.run)

    def _evaluate(self) -> None:
        record, step = self.run.record, self.model.num_timesteps
        policy = actor_policy(self.selecting, self.prior, actor_weights(self.model.policy))
        cost = evaluate(self.selecting, policy, self.settings.evaluation_jobs or 0)
        earlier = [math.inf if each.mean_cost is None else each.mean_cost for each in record.evaluations]
        if not earlier or (cost is not None and cost < min(earlier)):
            self._checkpoint("best")
            record = record.replace(best_step=step)
        self._checkpoint("last")
        evaluation = Evaluation(step=step, mean_cost=cost, seconds=round(time.thread_time() - self.began, 2))
        self._update(record.replace(evaluations=(*record.evaluations, evaluation)))
        self.monitor.evaluated(evaluation)

    def _update(self, record: Record) -> None:
        self.run = Run(self.run.folder, record)
        self.run.save()

    def _checkpoint(self, which: str) -> None:
        policy = self.model.policy
        arrays: dict[str, Any] = {name.removeprefix("q_net."): t.numpy() for name, t in policy.state_dict().items()}
        if which == "last":
            for index, state in policy.optimizer.state_dict()["state"].items():
                arrays |= {f"optimiser.{index}.{key}": tensor.numpy() for key, tensor in state.items()}
        write_arrays(self.run.folder / WEIGHTS[which], arrays | {"step": self.model.num_timesteps})
        self.saved_at = time.monotonic()

    def _finish(self) -> None:
        path, step = self.run.folder / WEIGHTS["best"], self.model.num_timesteps
        _restore(self.model, read_arrays(path), path)
        with atomic(self.run.folder / MODEL) as partial:
            self.model.save(partial)
        self.monitor.draw(
            self.training, actor_policy(self.training, self.prior, actor_weights(self.model.policy)), step
        )
        self._update(self.run.record.replace(status="finished"))
        self.progress(self.total, self.total, self.run)


def _restore(model: BaseAlgorithm, arrays: dict[str, np.ndarray], path: Path) -> None:
    policy, moments = model.policy, dict[int, dict[str, torch.Tensor]]()
    try:
        policy.load_state_dict(
            {name: torch.tensor(arrays[name.removeprefix("q_net.")]) for name in policy.state_dict()}
        )
        for name, array in arrays.items():
            if name.startswith("optimiser."):
                _, index, key = name.split(".")
                moments.setdefault(int(index), {})[key] = torch.tensor(array)
        policy.optimizer.load_state_dict(policy.optimizer.state_dict() | {"state": moments})
        model.num_timesteps = int(arrays["step"])
    except (KeyError, RuntimeError, ValueError, TypeError):
        raise damaged(path, "its arrays aren't the network's") from None
