"""Setting baselines up for a scenario."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from functools import lru_cache, partial
from itertools import product
from typing import Any

from ..envs.catalog import ScenarioLike, load_scenario
from ..envs.scenario import Scenario
from ..envs.support.activity import working_on
from ..envs.support.errors import InputError
from .assumptions import NotApplicable
from .names import parse_name
from .policy import Policy
from .registry import BASELINES, BEST, Baseline
from .tuning.search import as_tuned, best_setting
from .tuning.trials import Trials

# The parameters that may be set to "best", with the values that are then tried. The first is the favourite.
_CHOICES = {"ties": ("fastest", "slowest", "random"), "small": ("fastest", "slowest")}
_CHOICES_AGAINST_HERDS = _CHOICES | {"ties": ("fastest-random", "random", "slowest")}


def make_policy(name: str, scenario: ScenarioLike) -> Policy:
    """Set a baseline up for a scenario.

    That can take seconds, where a constant is tuned or a value function solved. Recent results are kept and returned
    again.

    Args:
        name: A key of `BASELINES`, with any parameters after colons, as in `caa:d=5:r=10`. With `ties=best` or
            `small=best`, simulation chooses the value.
        scenario: A built-in name, a TOML file, a mapping or a `Scenario`.

    Returns:
        The policy, for `BaselineAgent` or for a benchmark.

    Raises:
        NotApplicable: If the baseline needs more than the scenario shows, or has no meaning there.
        InputError: If the name, a parameter or the scenario is wrong.

    Example:
        >>> make_policy("dice:tau=4", "fcfs-2").rule
        Dice(tau=4.0)
        >>> make_policy("rr", "ps-blind").overloaded
        True
    """
    return _make_policy(name, load_scenario(scenario))


@lru_cache(maxsize=128)
def _make_policy(name: str, scenario: Scenario) -> Policy:
    baseline, parameters = parse_name(name)
    try:
        baseline.assumes.check(scenario)
        with working_on(name):
            policy = _build(baseline, scenario, parameters)
        notes = (*baseline.assumes.caveats(scenario), *_notes_on_view(policy, scenario), *policy.notes)
        return replace(policy, scenario=scenario, notes=notes)
    except NotApplicable as error:
        raise NotApplicable(f"policy {name!r} doesn't apply to {scenario.name}: {error}") from None
    except InputError as error:
        raise InputError(f"policy {name!r}: {error}") from None


def _notes_on_view(policy: Policy, scenario: Scenario) -> Iterator[str]:
    """How a baseline falls short of its definition with the scenario's dispatchers."""
    if policy.listed_jobs and scenario.dispatchers.sees == "own":
        yield "it takes the dispatcher's own jobs at a server to be equal"
    if policy.listed_jobs and scenario.dispatchers.sees == "reports":
        yield "a report lists as many jobs of a queue as the scenario's depth, and it takes the rest to be equal"


def _build(baseline: Baseline, scenario: Scenario, parameters: Mapping[str, Any]) -> Policy:
    """Set the policy up, after choosing by simulation those of its parameters that are set to "best"."""
    build = partial(baseline.build, scenario, **parameters)
    values = {**baseline.parameters, **parameters}
    all_choices = _CHOICES_AGAINST_HERDS if scenario.dispatchers.could_herd else _CHOICES
    open_choices = {name: choices for name, choices in all_choices.items() if values.get(name) == BEST}
    if not open_choices:
        return build()
    trials = Trials(scenario)
    settings = [dict(zip(open_choices, chosen, strict=True)) for chosen in product(*open_choices.values())]
    setting = best_setting(trials, build, settings)
    return as_tuned(trials, build(**setting), setting)


def applicable(scenario: ScenarioLike, everything: bool = False) -> list[str]:
    """List the baselines that apply to a scenario. Each is set up to find that out, which can take seconds.

    Args:
        scenario: A built-in name, a TOML file, a mapping or a `Scenario`.
        everything: Whether to include those that are slow there or would repeat another. `optimal` never is.

    Returns:
        Their names, in the order of `BASELINES`.

    Raises:
        InputError: If the scenario is wrong.

    Example:
        >>> applicable("central-7")
        ['sed', 'nq', 'gt', 'd', 'a']
    """
    return list(each_applicable(load_scenario(scenario), everything))


def each_applicable(scenario: Scenario, everything: bool = False) -> Iterator[str]:
    """Yield the names that `applicable` lists, each as soon as it has been set up."""
    for name, baseline in BASELINES.items():
        is_wanted = name != "optimal" if everything else baseline.usual(scenario)
        if is_wanted and _applies(name, scenario):
            yield name


def _applies(name: str, scenario: Scenario) -> bool:
    try:
        make_policy(name, scenario)
    except NotApplicable:
        return False
    return True
