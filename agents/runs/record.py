"""The contents of a run folder's run.json. The fields' names and order are part of the format."""

from collections.abc import Mapping
from typing import Any, Literal

from ...envs.support.spec import Index, Spec
from .settings import Settings

FORMAT = 3


class Evaluation(Spec):
    """One measurement of the agent during training.

    Attributes:
        step: The training steps done by then.
        mean_cost: The mean cost of the evaluation jobs, or None if the agent was unstable.
        seconds: The processor time that training had taken by then, without that for measuring the baselines.
        sampled: Whether its actions were drawn. That is tried with several dispatchers or a partial view, and counts
            if it costs less than the likeliest actions do.
    """

    step: Index
    mean_cost: float | None
    seconds: float
    sampled: bool = False


class TraceUse(Spec):
    """Which jobs of a trace a run has seen, so that a benchmark can leave them out.

    Attributes:
        digest: The hash that identifies the trace.
        seen: The share of its jobs, from the start, after which training and selection used none.
        trained: The two shares between which the training jobs lie; None in a run that began in format 1.
        spread_seed: The seed with which its times were spread over their seconds, or None if they were as logged.
    """

    digest: str
    seen: float
    trained: tuple[float, float] | None = None
    spread_seed: int | None = None


class Record(Spec):
    """What a run was asked to do, and how far it has come.

    Attributes:
        format: The version of the run folder's format.
        status: "training" until all steps are done and all files are written, then "finished".
        scenario: The scenario, as `Scenario.to_dict` gives it.
        settings: The settings, with every default filled in.
        prior: The baseline that the actor started as, or "none". This is what `settings.prior` of "best" came to.
            LPI has no actor, and so "none".
        prior_tuned: The parameter that simulation chose for that baseline, as in "tau=4", if any.
        trace: The jobs that the run has seen, if it trained on a trace.
        baselines: Each baseline's mean cost on the evaluation jobs, or None if it was unstable.
        evaluations: The agent's evaluations so far, of which the first is before any training.
        best_step: The step of the evaluation whose weights were selected.
        versions: The versions of Python and of the main packages that last trained it.
        command: The command line that began the run, if any.
        kept_baseline: The best baseline, if no evaluation has beaten it and the run hands it back in place of the
            agent; else "".
        code: The release and the hash of the source that last trained it; "" before format 3.
        notes: What to keep in mind about the run, such as that it was resumed under other code.
    """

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
    kept_baseline: str = ""
    code: str = ""
    notes: tuple[str, ...] = ()

    @property
    def prior_as_trained(self) -> str:
        """The prior's name with its tuned parameter, as `make_policy` takes it."""
        return f"{self.prior}:{self.prior_tuned}" if self.prior_tuned else self.prior

    @property
    def samples(self) -> bool:
        """Whether selection chose to draw the actions of the selected weights."""
        return any(evaluation.sampled for evaluation in self.evaluations if evaluation.step == self.best_step)

    @property
    def finite_baseline_costs(self) -> dict[str, float]:
        """The mean costs of the baselines that were stable."""
        return {name: cost for name, cost in self.baselines.items() if cost is not None}


def in_present_format(fields: Mapping[str, Any]) -> dict[str, Any]:
    """The fields of a record of any format so far. A run of format 1 never handed back a baseline."""
    settings = fields["settings"] | ({"fallback": False} if fields["format"] == 1 else {})
    return {**fields, "format": FORMAT, "settings": settings}


def same_problem(first: Mapping[str, Any], second: Mapping[str, Any]) -> bool:
    """Whether two stored scenarios differ at most in their names, and in their trace's place, part and spreading."""
    return _without_labels(first) == _without_labels(second)


def _without_labels(scenario: Mapping[str, Any]) -> dict[str, Any]:
    trace = scenario.get("trace")
    if trace:
        trace = {**trace, "path": "", "part": "", "spread": "", "spread_seed": ""}
    return {**scenario, "name": "", "trace": trace}
