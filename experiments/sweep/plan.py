"""The sweep file: what it may say, and everything that can be checked before a cell runs."""

import itertools
import os
from collections.abc import Mapping
from contextlib import suppress
from functools import cached_property
from pathlib import Path
from typing import Annotated, Any, NamedTuple, Self

from pydantic import BeforeValidator, Field, StrictBool, model_validator

from ...agents.outside.files import PolicyFile, names_a_file, read_policy_file
from ...agents.selection import split
from ...baselines.assumptions import NotApplicable
from ...baselines.making import make_policy
from ...baselines.registry import BASELINES
from ...envs.catalog import SCENARIOS, load_scenario
from ...envs.scenario import Scenario
from ...envs.support.errors import InputError, blaming, unknown
from ...envs.support.spec import Index, Positive, Spec
from ...envs.support.textfiles import read_toml
from ..bench.benchmark import JobCount
from ..bench.contenders import EVERY
from .dispatchers import with_each_dispatchers
from .lists import as_tuple, check_cell_count, check_list
from .variants import Variant, expand_table

FORMAT = 1
_LOAD_DECIMALS = 9  # a computed load such as 0.7999999999999999 is listed as 0.8

# The training settings that name a baseline, each with the words that it takes in place of one.
_SETTINGS_NAMING_A_BASELINE = {"prior": ("best", "none"), "critic_init": ("none",), "shaping": ("none",)}

_OneOrMore = BeforeValidator(as_tuple)
_LoadedScenario = Annotated[Scenario, BeforeValidator(load_scenario)]


class System(NamedTuple):
    """A scenario at one load.

    Attributes:
        load: The load that the plan asks for, or else the scenario's own.
        scenario: The scenario at that load, as training is given it.
        measured: The scenario that every policy is measured on. It differs from `scenario` only for a trace that
            agents train on, of which it has just the held-out part.
        variants: The agents to train on it.
    """

    load: float
    scenario: Scenario
    measured: Scenario
    variants: tuple[Variant, ...]


class Plan(Spec):
    """A grid of scenario x load x policy x seed, and agents to train and measure on the same jobs.

    A list of one may be given as its value. Making a plan checks its keys, values and names, and reads its traces.

    Attributes:
        format: The version of the file's layout.
        scenarios: The scenarios, given as anything that `load_scenario` takes. Their names must differ.
        loads: The loads to run every scenario at. Without any, each runs at its own.
        policies: The names of baselines, with any parameters. "baselines" stands for all that apply and are quick.
            "FILE.py:NAME" and "MODEL.zip" are policies of your own, whose code the sweep's workers run.
        seeds: The seeds of the measured jobs.
        jobs: Measured jobs in each cell. By default a million, or the whole trace.
        train: A table for each label of an agent. It takes the fields of `Settings`, `seeds` for the training seeds,
            and `scenarios` to train on only some, by name. Settings that are given as lists make a grid.
        sample: Whether agents and models draw their actions, in place of taking the likeliest. An agent whose
            selection chose to draw them does so in any case.
        dispatchers: A table, or a list of them, with the keys of `Dispatchers`. Those that are given as lists make a
            grid, and every scenario is run with each point of it, under a name like "log:count=4:sees=own".
        folder: What the paths in `policies` are relative to. By default the sweep file's own, if there is one.

    Raises:
        InputError: If any check fails, or the grid has over a million cells.
    """

    format: int = FORMAT
    scenarios: Annotated[tuple[_LoadedScenario, ...], _OneOrMore]
    loads: Annotated[tuple[Positive, ...], _OneOrMore] = ()
    policies: Annotated[tuple[str, ...], _OneOrMore] = (EVERY,)
    seeds: Annotated[tuple[Index, ...], _OneOrMore] = (0,)
    jobs: JobCount | None = None
    train: dict[str, Any] = Field(default_factory=dict)
    sample: StrictBool = False
    folder: Path = Path()
    dispatchers: Annotated[tuple[dict[str, Any], ...], _OneOrMore] = ()

    @cached_property
    def files(self) -> dict[str, PolicyFile]:
        """Those of the `policies` that are in files, which are read but not run."""
        return {policy: read_policy_file(policy, self.folder) for policy in self.policies if names_a_file(policy)}

    @cached_property
    def variants(self) -> tuple[Variant, ...]:
        """Every agent to train: one for each point of a training table's grid and each training seed."""
        scenario_names = tuple(scenario.name for scenario in self.scenarios)
        variants = []
        for label, table in self.train.items():
            with blaming(f"train.{label}"):
                variants += expand_table(label, table, scenario_names)
        return tuple(variants)

    @cached_property
    def systems(self) -> tuple[System, ...]:
        """Every scenario with every kind of dispatchers and at every load, with its trace read."""
        systems = []
        for (listed_name, scenario), load in itertools.product(self._swept_scenarios, self.loads or [None]):
            variants = tuple(variant for variant in self.variants if listed_name in variant.scenarios)
            with blaming(scenario.name if load is None else f"{scenario.name} at load {load:g}"):
                systems.append(_make_system(scenario, load, variants))
        return tuple(systems)

    @cached_property
    def _swept_scenarios(self) -> list[tuple[str, Scenario]]:
        """Each scenario with each kind of dispatchers, beside the name that it has in `scenarios`."""
        return [
            (listed.name, scenario)
            for listed in self.scenarios
            for scenario in with_each_dispatchers(listed, self.dispatchers)
        ]

    @model_validator(mode="after")
    def _check(self) -> Self:
        check_list("scenarios", [scenario.name for scenario in self.scenarios])
        check_list("seeds", self.seeds)
        if self.loads:
            check_list("loads", self.loads)
        check_list("policies", [*self.policies, *self.train])
        cells_per_policy = len(self._swept_scenarios) * max(len(self.loads), 1) * len(self.seeds)
        check_cell_count(cells_per_policy * (len(self.policies) + len(self.variants)))
        self._check_baseline_names()
        return self

    def _check_baseline_names(self) -> None:
        scenarios = [system.measured for system in self.systems]
        for policy in self.policies:
            if policy not in self.files:
                _check_baseline("policy", policy, other_words=(EVERY,), scenarios=scenarios)
        for setting, other_words in _SETTINGS_NAMING_A_BASELINE.items():
            names = dict.fromkeys(getattr(variant.settings, setting) for variant in self.variants)
            for name in names:
                if name is not None:  # None leaves the choice to training
                    _check_baseline(setting, name, other_words=other_words, scenarios=scenarios)


PlanLike = Plan | str | os.PathLike[str] | Mapping[str, Any]


def load_plan(source: PlanLike) -> Plan:
    """Read and check a sweep's plan, without running any of it.

    Args:
        source: A TOML file, a mapping laid out like one, or a `Plan`, which is returned as it is. Paths in a file are
            relative to the file, and those in a mapping to the working directory.

    Returns:
        The plan, with its scenarios loaded and their traces read.

    Raises:
        InputError: If the file can't be read, has another format, or fails any of `Plan`'s checks.

    Example:
        >>> training = {"ppo": {"prior": ["none", "lwl"]}}
        >>> plan = load_plan({"scenarios": "fcfs-2", "loads": [0.5, 0.8], "train": training})
        >>> [system.load for system in plan.systems]
        [0.5, 0.8]
        >>> [variant.name for variant in plan.variants]
        ['ppo:prior=none', 'ppo:prior=lwl']
    """
    if isinstance(source, Plan):
        return source
    if isinstance(source, Mapping):
        return _plan_from_mapping(source, folder=Path())
    if not isinstance(source, str | os.PathLike):
        raise InputError(f"a sweep is a path, a mapping or a Plan, not {source!r}")
    fields = read_toml(source)
    with blaming(source):
        return _plan_from_mapping(fields, folder=Path(source).expanduser().parent)


def _plan_from_mapping(source: Mapping[str, Any], folder: Path) -> Plan:
    fields = dict(source)
    version = fields.get("format", FORMAT)
    if str(version) != str(FORMAT):
        raise InputError(f"the sweep has format {version!r}, and this release reads {FORMAT}: upgrade dispatchgym")
    if "scenarios" in fields:
        fields["scenarios"] = [_resolve_paths(entry, folder) for entry in as_tuple(fields["scenarios"])]
    if any(isinstance(policy, str) and names_a_file(policy) for policy in as_tuple(fields.get("policies"))):
        fields.setdefault("folder", folder)
    return Plan(**fields)


def _resolve_paths(entry: Any, folder: Path) -> Any:
    """An entry of `scenarios`, with the path of its file or of its trace taken as relative to `folder`."""
    if isinstance(entry, str) and entry not in SCENARIOS:
        path = folder / os.path.expanduser(entry)
        if path.suffix or os.path.exists(path):
            return path
        return entry  # probably a misspelt built-in name, which `load_scenario` has a better message for
    if isinstance(entry, Mapping):
        trace = entry.get("trace")
        if isinstance(trace, Mapping) and "path" in trace:
            trace_path = os.path.abspath(folder / os.path.expanduser(str(trace["path"])))
            return {**entry, "trace": {**trace, "path": trace_path}}
    return entry


def _make_system(scenario: Scenario, load: float | None, variants: tuple[Variant, ...]) -> System:
    if scenario.trace is not None:
        _ = scenario.trace.data  # read before it is copied, so that all loads share the arrays
    if load is not None:
        scenario = scenario.with_load(load)
    measured = _held_out(scenario) if variants else scenario
    if load is None:
        load = round(scenario.load, _LOAD_DECIMALS)
    return System(load=load, scenario=scenario, measured=measured, variants=variants)


def _held_out(scenario: Scenario) -> Scenario:
    """The scenario, with any trace cut to the part that neither training nor selection sees."""
    trace = scenario.trace
    if trace is None:
        return scenario
    _, selection = split(scenario)
    assert selection.trace is not None
    _, selection_end = selection.trace.part
    _, trace_end = trace.part
    return scenario.replace(trace=trace.replace(part=(selection_end, trace_end)))


def _check_baseline(what: str, name: str, *, other_words: tuple[str, ...], scenarios: list[Scenario]) -> None:
    """Refuse a `name` that is neither one of the `other_words` nor a baseline with valid parameters.

    Only setting a policy up checks its parameters. That can be slow, so it is done only where there are some, and only
    on the first of the `scenarios` that the policy applies to.
    """
    baseline, _, parameters = name.partition(":")
    if name not in other_words and baseline not in BASELINES:
        raise unknown(what, baseline, [*other_words, *BASELINES])
    if not parameters:
        return
    for scenario in scenarios:
        with suppress(NotApplicable):
            make_policy(name, scenario)
            return
