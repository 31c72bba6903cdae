"""Training an agent into a run folder, and resuming it: all that doesn't depend on how the agent learns."""

import os
import time
import warnings
from collections.abc import Callable
from contextlib import closing
from pathlib import Path
from typing import Any

import numpy as np

from ..baselines.making import make_policy
from ..baselines.running.replication import TRAINING
from ..envs.catalog import ScenarioLike, load_scenario
from ..envs.scenario import Scenario
from ..envs.simulator.jobs import derive
from ..envs.support.errors import InputError
from ..envs.support.source import installed_versions, loaded_code
from ..envs.traces import Trace
from .global_state import borrowed_generators, one_torch_thread
from .learner import Learner
from .lpi.learner import LpiLearner
from .monitor import Monitor
from .runs.arrays import read_arrays, write_arrays, write_trace, wrong_weights
from .runs.folder import check_free, claim, default_folder
from .runs.record import Evaluation, Record, TraceUse, same_problem
from .runs.run import LANDMARK, TRACE, WEIGHTS, Run, load_run
from .runs.seen_jobs import landmark_of
from .runs.settings import Resolved, Settings, lists_settings
from .sb3.learner import Sb3Learner
from .selection import baseline_costs, best_prior, better_way, is_selected, split, unbeaten_baseline, ways_to_act

# Hears of the steps done, the steps to do in all, and the latest state of the run.
Progress = Callable[[int, int, Run], None]

_CHECKPOINT_SECONDS = 20  # about the most work that an interruption loses
_STEP = "step"  # the entry of a weights file that says how many steps had been done


@lists_settings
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
    """Train an agent into a run folder, on one core.

    The agent is evaluated now and then on fixed jobs, and the weights with the least cost are selected; under LPI on
    drawn jobs, the latest within 1% of that. The untrained agent is among the candidates, and so is the best baseline.
    With several dispatchers or a partial view, selection also chooses between sampling and the likeliest action.
    Of a trace, the first 55% of the jobs train and the next 15% select.

    Args:
        scenario: A built-in name, a TOML file, a mapping or a `Scenario`.
        out: The run folder, which must be missing or empty. By default a new one under runs/.
        resume: Go on from the last checkpoint of the run in `out`. Its settings can't change, except that more `steps`
            extend it. A finished run is otherwise returned as it is.
        overwrite: Replace the run in `out`. Files that training didn't write are kept.
        progress: Called before each rollout and at the end with the steps done, the steps to do in all, and the `Run`
            so far. It may raise to stop the training, which can then be resumed.
        command: A command line to keep in the run's record.
        **settings: Any of the keywords below, which are the fields of `Settings`.

    Keyword Args:
        {settings}

    Returns:
        The finished run.

    Raises:
        InputError: If the scenario or a setting is refused, `out` is taken or can't be written, or the run to resume is
            damaged or was started with another scenario or other settings.

    Warns:
        UserWarning: If the run goes on under other code than before. Its record keeps that among its `notes`.

    Example:
        >>> run = train("fcfs-2", "runs/short", steps=1024, envs=8, evaluations=2)
        >>> [evaluation.step for evaluation in run.record.evaluations]
        [0, 512, 1024]
        >>> agent = run.agent()  # has Stable-Baselines3's predict
    """
    scenario = load_scenario(scenario)
    asked = Settings(**settings)
    if resume and (out is None or overwrite):
        raise InputError("--resume needs --out with the run's folder, and can't go with --overwrite")
    folder = default_folder(scenario.name) if out is None else Path(out)
    if resume:
        record = load_run(folder).record
        scenario = _with_times_as_in(record, scenario)
        run = _reopen_run(scenario, folder, record, asked)
    else:
        run = _create_run(scenario, folder, asked, overwrite=overwrite, command=command)
    if run.record.status == "finished":
        return run
    with one_torch_thread(), borrowed_generators():  # Stable-Baselines3 seeds them
        return _Trainer(scenario, run, progress).train()


def _create_run(scenario: Scenario, folder: Path, asked: Settings, *, overwrite: bool, command: str) -> Run:
    """Write the record of a new run. The folder isn't touched until the baselines have been measured."""
    check_free(folder, overwrite)
    record = _first_record(scenario, asked, command)
    claim(folder, overwrite)
    run = Run(folder, record)
    run.save()
    selection_trace = split(scenario).selection.trace
    if selection_trace is not None:
        _keep_jobs(selection_trace, folder)
    return run


def _keep_jobs(selection_trace: Trace, folder: Path) -> None:
    """Store a whole trace that has no file, and of any other the last few jobs that the run will see."""
    if selection_trace.path is None:
        write_trace(folder / TRACE, selection_trace.whole)
    else:
        up_to_end_of_selection = selection_trace.whole.take(slice(selection_trace.span.stop))
        write_trace(folder / LANDMARK, landmark_of(up_to_end_of_selection))


def _first_record(scenario: Scenario, asked: Settings, command: str) -> Record:
    """Fill in the settings, measure the baselines and choose the prior."""
    training, selection = split(scenario)
    settings = asked.filled(training)
    _learner_class(settings).check(training, Resolved.of(settings))  # before the baselines, which are slow to measure

    costs = baseline_costs(selection, Resolved.of(settings).evaluation_jobs)
    prior = settings.prior
    if prior == "best":
        prior = "none" if settings.algo == "lpi" else best_prior(training, costs)
    scenario_fields = scenario.to_dict()
    if scenario.trace is not None and scenario.trace.path is not None:
        scenario_fields["trace"]["path"] = os.path.abspath(scenario.trace.path)
    return Record(
        scenario=scenario_fields,
        settings=settings,
        prior=prior,
        prior_tuned="" if prior in ("none", "leq") else make_policy(prior, training).tuned,
        trace=_trace_use(scenario),
        baselines=costs,
        versions=installed_versions(),
        code=loaded_code(),
        command=command,
    )


def _learner_class(settings: Settings) -> type[Learner]:
    return LpiLearner if settings.algo == "lpi" else Sb3Learner


def _trace_use(scenario: Scenario) -> TraceUse | None:
    """What a run on this scenario sees of its trace."""
    training, selection = split(scenario)
    if training.trace is None or selection.trace is None:
        return None
    _, stop = selection.trace.part
    seed = None if selection.trace.whole.as_logged is None else selection.trace.spread_seed or 0
    return TraceUse(digest=selection.trace.digest, seen=stop, trained=training.trace.part, spread_seed=seed)


def _with_times_as_in(record: Record, scenario: Scenario) -> Scenario:
    """The scenario with a file's times as logged, if the run had them so. Earlier releases never spread any."""
    trace = scenario.trace
    if trace is None or trace.path is None or trace.spread is not None or trace.whole.as_logged is None:
        return scenario
    was_as_logged = record.trace is not None and record.trace.spread_seed is None
    return scenario.replace(trace=trace.replace(spread=False)) if was_as_logged else scenario


def _reopen_run(scenario: Scenario, folder: Path, record: Record, asked: Settings) -> Run:
    """Check that the run to resume is the one asked for, and extend it if more steps are."""
    trace_use = _trace_use(scenario)
    if trace_use is not None and record.trace is not None and record.trace.trained is None:
        trace_use = trace_use.replace(trained=None)
    if not same_problem(record.scenario, scenario.to_dict()) or record.trace != trace_use:
        raise InputError(
            f"{folder} was trained on another scenario, {record.scenario.get('name')!r}: give that one, with the "
            "same options as then"
        )
    for key in sorted(asked.model_fields_set - {"steps"}):
        stored = getattr(record.settings, key)
        if getattr(asked, key) not in (None, stored):
            raise InputError(f"{folder} was started with {key} = {stored!r}, which can't change: leave it out")
    if asked.steps is not None and asked.steps > Resolved.of(record.settings).steps:
        record = record.replace(settings=record.settings.replace(steps=asked.steps), status="training")
    return Run(folder, record if record.status == "finished" else _noting_other_code(record))


def _noting_other_code(record: Record) -> Record:
    """The record of a run that is about to go on, with a note if it does so under other code than before."""
    before = record.versions | {"dispatchgym": record.code or "a release that didn't record its code"}
    now = installed_versions() | {"dispatchgym": loaded_code()}
    changes = [f"{name} {now[name]} in place of {before.get(name)}" for name in now if now[name] != before.get(name)]
    if not changes:
        return record
    step = record.evaluations[-1].step if record.evaluations else 0
    note = f"After its evaluation at step {step:,}, the run was resumed under other code: {'; '.join(changes)}."
    warnings.warn(note, stacklevel=4)  # the caller of `train`
    return record.replace(code=loaded_code(), versions=installed_versions(), notes=(*record.notes, note))


def learner_seed(seed: int, steps_done: int) -> int:
    """A 31-bit seed for a run that starts or resumes after `steps_done` steps.

    Copy i of an environment is seeded with this plus i, so with `seed` itself neighbouring runs would share their jobs.
    """
    return int(derive(seed, TRAINING, steps_done).generate_state(1)[0] >> 1)


class _Trainer:
    """Lets a learner learn, and between its updates evaluates it, selects the best weights and saves checkpoints.

    The weights are written before the record that names them, so a run can be resumed wherever it was interrupted.
    """

    def __init__(self, scenario: Scenario, run: Run, progress: Progress) -> None:
        record = run.record
        self._run = run
        self._progress = progress
        self._settings = Resolved.of(record.settings)
        self._total_steps = self._settings.steps
        self._scenarios = split(scenario)
        self._saved_at = time.monotonic()
        earlier_seconds = record.evaluations[-1].seconds if record.evaluations else 0.0
        self._began = time.thread_time() - earlier_seconds

        # Empty for a run that has yet to be evaluated for the first time.
        self._checkpoint = read_arrays(self._path("last")) if record.evaluations else {}
        seed = learner_seed(self._settings.seed, steps_done=int(self._checkpoint.get(_STEP, 0)))
        self._learner = _learner_class(self._settings)(self._scenarios.training, record, seed)
        self._monitor = Monitor(run)

    def train(self) -> Run:
        """Train to the end, and return the finished run."""
        with closing(self._monitor):
            if self._checkpoint:
                self._restore("last", self._checkpoint)
            else:
                self._evaluate()
                self._learner.start_critic()
            if self._learner.steps_done < self._total_steps:
                self._learner.learn(self._monitor, before_rollout=self._between_updates)
            self._evaluate()
            self._finish()
        return self._run

    def _between_updates(self) -> None:
        if self._evaluation_is_due():
            self._evaluate()
        elif time.monotonic() - self._saved_at > _CHECKPOINT_SECONDS:
            self._save_checkpoint()
        self._progress(self._learner.steps_done, self._total_steps, self._run)

    def _evaluation_is_due(self) -> bool:
        """Whether another of the run's `evaluations` equal stages has been completed since the last evaluation."""
        stages = self._settings.evaluations
        completed_now = self._learner.steps_done * stages // self._total_steps
        completed_then = self._run.record.evaluations[-1].step * stages // self._total_steps
        return completed_now > completed_then

    def _evaluate(self) -> None:
        """Measure the agent, select its weights if they are the best so far, and save a checkpoint."""
        record = self._run.record
        step = self._learner.steps_done
        scenario = self._scenarios.selection
        policies = {sample: self._learner.policy(scenario, sample) for sample in ways_to_act(scenario, self._settings)}
        sampled, cost = better_way(scenario, policies, self._settings.evaluation_jobs)
        if is_selected(cost, record):
            self._save("best", self._learner.weights())
            record = record.replace(best_step=step)
        self._save_checkpoint()
        seconds = round(time.thread_time() - self._began, 2)
        evaluation = Evaluation(step=step, mean_cost=cost, seconds=seconds, sampled=sampled)
        record = record.replace(evaluations=(*record.evaluations, evaluation))
        if self._settings.fallback:
            record = record.replace(kept_baseline=unbeaten_baseline(record))
        self._save_record(record)
        self._monitor.add_evaluation(evaluation)

    def _finish(self) -> None:
        """Export and draw the selected weights, and mark the run as finished."""
        last_step = self._learner.steps_done
        self._restore("best", read_arrays(self._path("best")))
        self._learner.export(self._run.folder, self._run.record)
        scenario = self._scenarios.training
        self._monitor.add_pictures(scenario, self._learner.policy(scenario, self._run.record.samples), last_step)
        self._save_record(self._run.record.replace(status="finished"))
        self._progress(self._total_steps, self._total_steps, self._run)

    def _path(self, weights: str) -> Path:
        return self._run.folder / WEIGHTS[weights]

    def _save_checkpoint(self) -> None:
        self._save("last", self._learner.weights() | self._learner.optimiser_state())
        self._saved_at = time.monotonic()

    def _save(self, weights: str, arrays: dict[str, np.ndarray]) -> None:
        write_arrays(self._path(weights), {**arrays, _STEP: self._learner.steps_done})

    def _restore(self, weights: str, arrays: dict[str, np.ndarray]) -> None:
        """Give the learner the `arrays` that were read from the file of the "best" or "last" `weights`."""
        try:
            self._learner.restore(arrays, steps_done=int(arrays[_STEP]))
        except (KeyError, RuntimeError, ValueError, TypeError):
            raise wrong_weights(self._path(weights)) from None

    def _save_record(self, record: Record) -> None:
        self._run = Run(self._run.folder, record)
        self._run.save()
