"""Run folders: what training leaves behind, and loading it without torch and without unpickling anything."""

import io
import json
import os
import zipfile
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal

import numpy as np

from ...baselines.agent import BaselineAgent
from ...baselines.policy import NotApplicable, Policy
from ...envs.catalog import ScenarioLike, load_scenario
from ...envs.scenario import Scenario
from ...envs.support.errors import InputError, unknown
from ...envs.support.spec import Index, Spec
from ...envs.support.storage import write_atomic
from ...envs.traces import Trace
from ..network.actor import SHAPES, actor_policy
from .settings import Settings

FORMAT = 1
RECORD, MODEL, TENSORBOARD, TRACE = "run.json", "model.zip", "tensorboard", "trace.npz"
WEIGHTS = {"best": "best.npz", "last": "last.npz"}


class Evaluation(Spec):
    """The greedy agent's mean cost on the evaluation jobs after `step` steps; None if it was unstable."""

    step: Index
    mean_cost: float | None
    seconds: float


class TraceUse(Spec):
    """Which trace the run saw, and the share of its jobs, from the start, that training and selection used."""

    digest: str
    seen: float


class Record(Spec):
    """The contents of run.json."""

    format: int = FORMAT
    status: Literal["training", "finished"] = "training"
    scenario: dict[str, Any]
    settings: Settings
    prior: str
    prior_tuned: str = ""
    trace: TraceUse | None = None
    baselines: dict[str, float | None]
    evaluations: tuple[Evaluation, ...] = ()
    best_step: Index = 0
    versions: dict[str, str]
    command: str = ""


@dataclass(frozen=True)
class Run:
    """A trained agent in its folder."""

    folder: Path
    record: Record

    @property
    def scenario(self) -> Scenario:
        """The scenario that it was trained on."""
        fields = dict(self.record.scenario)
        if "trace" in fields and "path" not in fields["trace"]:
            arrays = read_arrays(self.folder / TRACE)
            jobs = Trace.from_arrays(arrays.pop("times"), arrays.pop("sizes"), **arrays)  # type: ignore[arg-type]
            fields["trace"] = jobs.replace(load=fields["trace"].get("load"), part=fields["trace"]["part"])
        return load_scenario(fields)

    def policy(self, scenario: ScenarioLike | None = None, weights: str = "best") -> Policy:
        """The agent as a compiled policy, for its own scenario or another, which may have another number of servers."""
        if weights not in WEIGHTS:
            raise unknown("weights", weights, WEIGHTS)
        target, record = self.scenario if scenario is None else load_scenario(scenario), self.record
        for key, here in (("queue", target.queue), ("information", target.information)):
            if record.scenario.get(key) != here:
                raise NotApplicable(
                    f"the agent in {self.folder} was trained with {key} = {record.scenario.get(key)!r}, "
                    f"and {target.name} has {here!r}"
                )
        path = self.folder / WEIGHTS[weights]
        arrays = read_arrays(path)
        actor = {name: arrays.get("actor." + name, np.full(0, np.nan)) for name in SHAPES}
        if any(a.shape != SHAPES[name] or a.dtype.kind != "f" or not np.isfinite(a).all() for name, a in actor.items()):
            raise damaged(path, "its arrays aren't the network's")
        own = record.prior_tuned and same_problem(record.scenario, target.to_dict())
        try:
            return actor_policy(target, f"{record.prior}:{record.prior_tuned}" if own else record.prior, actor)
        except NotApplicable as error:
            raise NotApplicable(f"the agent in {self.folder} builds on a baseline, and {error}") from None

    def agent(self, scenario: ScenarioLike | None = None, weights: str = "best") -> BaselineAgent:
        """The agent with Stable-Baselines3's `predict`."""
        target = self.scenario if scenario is None else load_scenario(scenario)
        return BaselineAgent(self.policy(target, weights), target)

    def save(self) -> None:
        write_atomic(self.folder / RECORD, self.record.model_dump_json(indent=2) + "\n")


def same_problem(first: Mapping[str, Any], second: Mapping[str, Any]) -> bool:
    """Whether two stored scenarios differ at most in their names, and in where their trace is and which part."""

    def essence(fields: Mapping[str, Any]) -> dict[str, Any]:
        trace = fields.get("trace")
        return {**fields, "name": "", "trace": trace and {**trace, "path": "", "part": ""}}

    return essence(first) == essence(second)


def load_run(folder: str | os.PathLike[str]) -> Run:
    """The run in a folder that `train` wrote."""
    path = Path(folder, RECORD)
    if not os.path.isfile(path):
        raise InputError(f"{folder} is not a run folder: it has no {RECORD}. Give the folder that training wrote.")
    try:
        fields = json.loads(path.read_bytes())
        version = fields["format"]
        if version == FORMAT:
            return Run(Path(folder), Record(**fields))
    except (OSError, ValueError, KeyError, TypeError) as error:
        raise damaged(path, error) from None
    raise InputError(f"{path} has format {version!r}, and this release reads {FORMAT}: upgrade dispatchgym")


def damaged(path: Path, cause: object) -> InputError:
    return InputError(f"{path} is damaged ({cause}): restore it from a copy, or train again into a new folder")


def read_arrays(path: Path) -> dict[str, np.ndarray]:
    try:
        with np.load(io.BytesIO(path.read_bytes()), allow_pickle=False) as arrays:
            return dict(arrays)
    except FileNotFoundError:
        raise damaged(path, "it is missing") from None
    except (OSError, ValueError, EOFError, TypeError, NotImplementedError, RuntimeError, zipfile.BadZipFile):
        raise damaged(path, "it isn't a whole .npz file of plain arrays") from None


def write_arrays(path: Path, arrays: Mapping[str, Any]) -> None:
    content = io.BytesIO()
    np.savez(content, **arrays)
    write_atomic(path, content.getvalue())
