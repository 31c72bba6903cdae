"""Run folders: what training leaves behind, and loading it without torch and without unpickling anything."""

import json
import os
import warnings
from contextlib import suppress
from dataclasses import dataclass, field, replace
from pathlib import Path

from ...baselines.agent import BaselineAgent
from ...baselines.assumptions import NotApplicable
from ...baselines.making import make_policy
from ...baselines.policy import Policy
from ...envs.catalog import ScenarioLike, load_scenario
from ...envs.dispatchers import Dispatchers
from ...envs.scenario import Scenario
from ...envs.support.errors import InputError, unknown
from ...envs.support.storage import write_atomic
from ...envs.traces import Trace
from ..network import actor, prices
from .arrays import damaged, read_trace, read_weights
from .record import FORMAT, Record, TraceUse, in_present_format, same_problem
from .seen_jobs import Part, find_part
from .settings import Resolved

# What a run folder holds.
RECORD = "run.json"  # a `Record`
WEIGHTS = {
    "best": "best.npz",  # the selected weights
    "last": "last.npz",  # the checkpoint: the latest weights, with the optimiser's state
}
MODEL = "model.zip"  # the selected weights in Stable-Baselines3's format, for users' programs; not under LPI
TENSORBOARD = "tensorboard"  # the folder of curves
AGENT_CURVES = "agent"  # a folder in that one, where every other is a baseline's line
TRACE = "trace.npz"  # the jobs, if the scenario's trace has no file of its own
LANDMARK = "landmark.npz"  # the last few jobs of a trace's file that were seen, in case that file is changed or lost


@dataclass(frozen=True)
class Run:
    """A trained agent in its folder. `train` and `load_run` return one, and `benchmark` takes it as a policy.

    Attributes:
        folder: The run folder.
        record: The contents of its run.json: among others `settings`, `prior`, the `baselines`' costs, the
            `evaluations`, the `best_step` and any `kept_baseline`.
    """

    folder: Path
    record: Record

    @property
    def scenario(self) -> Scenario:
        """The scenario that the agent was trained on."""
        fields = dict(self.record.scenario)
        stored_trace = fields.get("trace")
        if stored_trace is not None and "path" not in stored_trace:
            jobs = read_trace(self.folder / TRACE)
            fields["trace"] = jobs.replace(load=stored_trace.get("load"), part=stored_trace["part"])
        return load_scenario(fields)

    def policy(self, scenario: ScenarioLike | None = None, weights: str = "best", sample: bool | None = None) -> Policy:
        """Make the agent a compiled policy.

        Args:
            scenario: The system to run it on; by default the one that it was trained on. Another must have the same
                `queue`, `information` and `dispatchers.sees`, and may have any number of servers.
            weights: "best" for what was selected, or "last" for the weights of the latest checkpoint. If no weights
                beat the best baseline, "best" is that baseline wherever it applies: see `record.kept_baseline`.
            sample: Draw the actions of a PPO or an A2C, in place of taking the likeliest. Others have no probabilities.
                By default as selection chose, which for one live dispatcher is the likeliest: see `record.samples`.

        Returns:
            A policy for that scenario, like those of `make_policy`. As for the run itself, `benchmark` leaves out the
            jobs of a trace that it was trained or selected on.

        Raises:
            NotApplicable: If one of those three differs, or the baseline that the agent builds on doesn't apply.
            InputError: If `weights` is neither name, or its file is missing or damaged.
        """
        if weights not in WEIGHTS:
            raise unknown("weights", weights, WEIGHTS)
        target = self._scenario_or_own(scenario)
        self._require_same_inputs(target)
        if weights == "best" and (kept := self.record.kept_baseline):
            with suppress(NotApplicable):
                baseline = make_policy(kept, target)
                notes = (f"training didn't beat the baseline {kept}, so the run hands that back", *baseline.notes)
                return RunPolicy(**vars(replace(baseline, notes=notes)), run=self, kept_baseline=kept)
        if sample is None:
            sample = self._samples(weights)
        path = self.folder / WEIGHTS[weights]
        try:
            is_lpi = self.record.settings.algo == "lpi"
            policy = self._price_policy(target, path) if is_lpi else self._actor_policy(target, path, sample)
        except NotApplicable as error:
            raise NotApplicable(f"the agent in {self.folder} builds on a baseline, and {error}") from None
        if not self._dispatchers.is_like(target.dispatchers):
            policy = replace(policy, notes=(*policy.notes, f"it was trained with {self._dispatchers.in_words()}"))
        return RunPolicy(**vars(policy), run=self)

    def agent(
        self, scenario: ScenarioLike | None = None, weights: str = "best", sample: bool | None = None
    ) -> BaselineAgent:
        """Make the agent an object that acts on an environment's observations. It needs no torch.

        Args:
            scenario: The system to run it on, as for `policy`.
            weights: "best" or "last", as for `policy`.
            sample: Draw the actions, as for `policy`.

        Returns:
            An agent with Stable-Baselines3's `predict`.

        Raises:
            InputError: Where `policy` does.
        """
        target = self._scenario_or_own(scenario)
        return BaselineAgent(self.policy(target, weights, sample), target)

    def save(self) -> None:
        """Write `record` to the folder's run.json, atomically."""
        write_atomic(self.folder / RECORD, self.record.model_dump_json(indent=2) + "\n")

    @property
    def _dispatchers(self) -> Dispatchers:
        """Those of the training, without reading its trace."""
        return Dispatchers(**self.record.scenario.get("dispatchers", {}))

    def _samples(self, weights: str) -> bool:
        """Whether drawing the actions did better at the evaluation of the "best" weights, or at the last."""
        if weights == "best":
            return self.record.samples
        return any(evaluation.sampled for evaluation in self.record.evaluations[-1:])

    def _scenario_or_own(self, scenario: ScenarioLike | None) -> Scenario:
        return self.scenario if scenario is None else load_scenario(scenario)

    def _require_same_inputs(self, target: Scenario) -> None:
        """Refuse a scenario in which the network's inputs would mean something else."""
        stored = self.record.scenario
        trained_and_wanted = {
            "queue": (stored.get("queue"), target.queue),
            "information": (stored.get("information"), target.information),
            "sees": (self._dispatchers.sees, target.dispatchers.sees),
        }
        for key, (trained, wanted) in trained_and_wanted.items():
            if trained != wanted:
                raise NotApplicable(
                    f"the agent in {self.folder} was trained with {key} = {trained!r}, and {target.name} has {wanted!r}"
                )

    def _actor_policy(self, target: Scenario, path: Path, sample: bool) -> Policy:
        arrays = read_weights(path, "actor", actor.WEIGHT_SHAPES)
        sample = sample and self.record.settings.has_probabilities
        return actor.actor_policy(target, self._prior_for(target), arrays, sample=sample)

    def _price_policy(self, target: Scenario, path: Path) -> Policy:
        """On the trace of its training, the analytical prices stay those of the training jobs, which it corrects."""
        start = Resolved.of(self.record.settings).critic_init
        arrays = read_weights(path, "critic", prices.WEIGHT_SHAPES)
        use = self.record.trace
        priced = target
        if use is not None and target.trace is not None and target.trace.digest == use.digest:
            priced = target.replace(trace=target.trace.replace(part=use.trained))
        try:
            return replace(prices.price_policy(priced, start, arrays), scenario=target)
        except NotApplicable as error:
            raise NotApplicable(f"its prices don't apply to {target.name}: {error}") from None

    def _prior_for(self, target: Scenario) -> str:
        """The prior keeps its tuned parameter in the scenario of the training, and is tuned anew for any other."""
        if self.record.prior_tuned and same_problem(self.record.scenario, target.to_dict()):
            return self.record.prior_as_trained
        return self.record.prior


@dataclass(frozen=True, eq=False)
class RunPolicy(Policy):
    """An agent's policy, which knows the `run` that it came from, and whether it is that run's `kept_baseline`."""

    run: Run = field(kw_only=True, repr=False)
    kept_baseline: str = ""


def part_seen_by_run(run: Run, trace: Trace) -> Part | None:
    """Return the part of a trace from its start to the last job that a run was trained or selected on, if it has any.

    Warns:
        UserWarning: If the run has neither the jobs of its training nor their landmark to compare the trace with.
    """
    use = run.record.trace
    if use is None:
        return None
    if use.digest == trace.digest:
        return Part(start=0.0, stop=use.seen)
    seen = _jobs_seen(run, use)
    if seen is None:
        warnings.warn(
            f"the trace that {run.folder} was trained on has changed or is gone, so its jobs are left out only of an "
            "exact copy, which this trace isn't: if it holds some of them, set part to leave them out",
            stacklevel=2,
        )
        return None
    found = find_part(seen, trace)
    return None if found is None else found._replace(start=0.0)


def _jobs_seen(run: Run, use: TraceUse) -> Trace | None:
    """The jobs that a run has seen or, if their file isn't as it was, the last few of them."""
    with suppress(InputError):
        trace = run.scenario.trace
        if trace is not None and trace.digest == use.digest:
            return trace.replace(part=(0.0, use.seen))
    with suppress(InputError):
        return read_trace(run.folder / LANDMARK)
    return None


def load_run(folder: str | os.PathLike[str]) -> Run:
    """Open a folder that `train` wrote. This neither imports torch nor unpickles anything.

    Args:
        folder: The run folder. Its training may be finished, interrupted or still going on.

    Returns:
        The run, whose `agent` and `policy` read the weights.

    Raises:
        InputError: If the folder has no run.json, or that is damaged or has a later release's format.

    Example:
        >>> from dispatchgym.agents import train
        >>> _ = train("fcfs-2", "runs/stored", steps=1024, envs=8)
        >>> run = load_run("runs/stored")
        >>> run.scenario.name
        'fcfs-2'
        >>> agent = run.agent("fcfs-4")  # the same weights on four servers
    """
    path = Path(folder, RECORD)
    if not os.path.isfile(path):
        raise InputError(f"{folder} is not a run folder: it has no {RECORD}. Give the folder that training wrote.")
    try:
        fields = json.loads(path.read_bytes())
        version = fields["format"]
        if version in range(1, FORMAT + 1):
            return Run(Path(folder), Record(**in_present_format(fields)))
    except (OSError, ValueError, KeyError, TypeError) as error:
        raise damaged(path, error) from None
    raise InputError(f"{path} has format {version!r}, and this release reads up to {FORMAT}: upgrade dispatchgym")
