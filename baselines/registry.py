"""Every baseline by name: where it comes from, what it needs to see, and how to set it up for a scenario."""

import inspect
import math
from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import lru_cache, partial, wraps
from typing import Any, NamedTuple, get_args

from ..envs.catalog import ScenarioLike, load_scenario
from ..envs.scenario import Information, Scenario
from ..envs.support.errors import InputError, unknown
from . import splits
from .policies import blind, by_size, fpi, fpi_rounds, greedy, lookup, static, thresholds
from .policy import NotApplicable, Policy, require

HYYTIA_2016 = "Hyytiä and Aalto 2016"
HYYTIA_2012A = "Hyytiä, Aalto, Penttinen and Virtamo 2012"
HYYTIA_2012B = "Hyytiä, Penttinen and Aalto 2012"
KONOVALOV = "Konovalov and Razumchik"
SHENKER_1989 = "Shenker and Weinrib 1989"
FIVE_PAPERS = (HYYTIA_2016, HYYTIA_2012A, HYYTIA_2012B, KONOVALOV, SHENKER_1989)


class Baseline(NamedTuple):
    """A row of the table. `build` takes the scenario, and the policy's parameters as keywords with defaults.

    `usual` says whether a benchmark that names no policies includes it: whether it is quick there, and not bound to
    repeat another.
    """

    build: Callable[..., Policy]
    information: Information
    source: str
    about: str
    usual: Callable[[Scenario], Any] = lambda scenario: True
    queues: tuple[str, ...] = ("parallel",)

    @property
    def parameters(self) -> dict[str, Any]:
        found = inspect.signature(self.build).parameters.values()
        return {each.name: each.default for each in found if each.kind is each.KEYWORD_ONLY}


def _planned(plan: Callable[..., static.Plan], improved: bool = False) -> Callable[..., Policy]:
    @wraps(plan)
    def build(scenario: Scenario, **parameters: Any) -> Policy:
        chosen = plan(scenario, **parameters)
        return fpi_rounds.improve_rounds(scenario, chosen) if improved else chosen.policy(scenario)

    return build


def _unequal(scenario: Scenario) -> bool:
    return len(set(scenario.speeds.tolist())) > 1


def _dedicated(scenario: Scenario) -> bool:
    return bool(scenario.dedicated_loads.any())


def _few(most: int, also: Callable[[Scenario], Any] = lambda scenario: True) -> Callable[[Scenario], Any]:
    return lambda scenario: len(scenario.speeds) <= most and also(scenario)


def _blind(scenario: Scenario) -> bool:
    return scenario.information == "none" and len(scenario.speeds) <= 32


def _never(scenario: Scenario) -> bool:
    return False


_BALANCED, _UNIFORM, _LINEAR, _BEST = (
    splits.balanced_split,
    splits.uniform_split,
    splits.linear_split,
    splits.optimal_split,
)
_EITHER, _CENTRAL = ("parallel", "central"), ("central",)

BASELINES: Mapping[str, Baseline] = {
    "rnd": Baseline(partial(static.rnd, _BALANCED), "none", HYYTIA_2012A, "Random split that balances the load"),
    "rnd-uniform": Baseline(partial(static.rnd, _UNIFORM), "none", HYYTIA_2012B, "Even random split"),
    "rnd-linear": Baseline(
        partial(static.rnd, _LINEAR), "none", HYYTIA_2012A, "Random split by spare speed", _dedicated
    ),
    "rnd-opt": Baseline(partial(static.rnd, _BEST), "none", KONOVALOV, "Random split with the least mean cost"),
    "rr": Baseline(_planned(static.rr_plan), "none", HYYTIA_2016, "Round robin"),
    "grr": Baseline(_planned(static.grr_plan), "none", HYYTIA_2016, "Generalised round robin", _few(100, _unequal)),
    "layered-rr": Baseline(_planned(static.layered_plan), "none", HYYTIA_2016, "Two layers of round robin", _never),
    "ca": Baseline(blind.ca, "none", KONOVALOV, "Replays its last decisions with drawn gaps", _blind),
    "caa": Baseline(blind.caa, "none", KONOVALOV, "Replays its last decisions with the true gaps", _blind),
    "leq": Baseline(blind.leq, "none", KONOVALOV, "Least expected queue length", _blind),
    "jsq": Baseline(greedy.jsq, "number", HYYTIA_2012A, "Join the shortest queue"),
    "sed": Baseline(thresholds.sed, "number", SHENKER_1989, "Shortest expected delay", queues=_EITHER),
    "nq": Baseline(thresholds.nq, "number", SHENKER_1989, "Never queue while a server is idle", queues=_EITHER),
    "gt": Baseline(thresholds.gt, "number", SHENKER_1989, "Greedy throughput", queues=_EITHER),
    "d": Baseline(thresholds.d, "number", SHENKER_1989, "Thresholds from the two-speed model", queues=_EITHER),
    "a": Baseline(thresholds.a, "number", SHENKER_1989, "Thresholds from running averages", queues=_CENTRAL),
    "threshold": Baseline(
        thresholds.threshold, "number", SHENKER_1989, "Given or searched thresholds", _never, _EITHER
    ),
    "chow-kohler": Baseline(greedy.chow_kohler, "number", SHENKER_1989, "Highest throughput rate", _unequal),
    "krishnan": Baseline(fpi.krishnan, "number", SHENKER_1989, "FPI from the best split of M/M/1 queues", _never),
    "myopic": Baseline(fpi.myopic, "number", HYYTIA_2012B, "Least cost if no more jobs came"),
    "fpi-rnd": Baseline(partial(fpi.fpi_rnd, _BALANCED), "number", HYYTIA_2012B, "FPI from rnd"),
    "fpi-rnd-uniform": Baseline(partial(fpi.fpi_rnd, _UNIFORM), "number", HYYTIA_2016, "FPI from rnd-uniform"),
    "fpi-rnd-linear": Baseline(
        partial(fpi.fpi_rnd, _LINEAR), "number", HYYTIA_2012A, "FPI from rnd-linear", _dedicated
    ),
    "fpi-rnd-opt": Baseline(partial(fpi.fpi_rnd, _BEST), "number", HYYTIA_2016, "FPI from rnd-opt"),
    "jiq": Baseline(greedy.jiq, "number", "Lu et al. 2011", "Join an idle queue, else a random one"),
    "power-of-d": Baseline(greedy.power_of_d, "number", "Mitzenmacher 2001", "JSQ among d random servers"),
    "lwl": Baseline(greedy.lwl, "size", HYYTIA_2012A, "Least work left"),
    "lwl+": Baseline(greedy.lwl_plus, "size", HYYTIA_2012A, "Least work left, with the job"),
    "me": Baseline(greedy.me, "size", HYYTIA_2012B, "Minimum effort: the least service time"),
    "sita-e": Baseline(_planned(static.sita_plan), "size", HYYTIA_2012B, "Size intervals of equal load"),
    "sita-switch": Baseline(by_size.sita_switch, "size", HYYTIA_2012B, "SITA-E, smallest jobs to the least backlog"),
    "sita-rr": Baseline(_planned(static.sita_rr_plan), "size", HYYTIA_2016, "Size intervals, then round robin", _never),
    "fpi-sita": Baseline(fpi.fpi_sita, "size", HYYTIA_2012B, "FPI from sita-e"),
    "fpi-me": Baseline(fpi.fpi_me, "size", HYYTIA_2012B, "FPI from me"),
    "fpi-rr": Baseline(_planned(static.rr_plan, True), "size", HYYTIA_2016, "FPI from rr: server and phases", _few(16)),
    "fpi-grr": Baseline(_planned(static.grr_plan, True), "size", HYYTIA_2016, "FPI from grr", _few(4, _unequal)),
    "fpi-layered-rr": Baseline(_planned(static.layered_plan, True), "size", HYYTIA_2016, "FPI from layered-rr", _never),
    "fpi-sita-rr": Baseline(
        _planned(static.sita_rr_plan, True), "size", HYYTIA_2016, "FPI from sita-rr", _few(8, _unequal)
    ),
    "fpi-rr-star": Baseline(
        fpi_rounds.fpi_rr_star, "size", HYYTIA_2016, "FPI-RR with a truncated value function", _never
    ),
    "spi": Baseline(fpi_rounds.spi, "size", HYYTIA_2016, "Second policy iteration step from rnd", _never),
    "card": Baseline(by_size.card, "size", "Xie, Grosof and Scully 2024", "A short queue for small jobs", _few(32)),
    "dice": Baseline(by_size.dice, "size", "Hyytiä and Righter", "Fills short queues up to a limit", _few(32)),
    "guardrails": Baseline(
        by_size.guardrails,
        "size",
        "Grosof, Scully and Harchol-Balter 2019",
        "Spreads each size evenly",
        _few(32, lambda scenario: "srpt" in scenario.disciplines),
    ),
    "optimal": Baseline(
        lookup.optimal, "number", "Relative value iteration", "The optimum of a small system", _never, _EITHER
    ),
}


def make_policy(name: str, scenario: ScenarioLike) -> Policy:
    """The baseline `name`, with any parameters as in `caa:d=5:r=10`, set up for a scenario.

    Raises `NotApplicable`, an `InputError`, if it needs more than the scenario shows or has no meaning there.
    """
    return _make(name, load_scenario(scenario))


@lru_cache(maxsize=128)
def _make(name: str, scenario: Scenario) -> Policy:
    base, *settings = name.split(":")
    if base not in BASELINES:
        raise unknown("policy", base, BASELINES)
    entry, levels = BASELINES[base], get_args(Information)
    try:
        parameters = dict(_parameter(setting, entry.parameters) for setting in settings)
        require(scenario.queue in entry.queues, f"it is for queue = {entry.queues[0]!r}")
        require(
            levels.index(entry.information) <= levels.index(scenario.information),
            f"it needs information = {entry.information!r}, and the scenario gives {scenario.information!r}",
        )
        return replace(entry.build(scenario, **parameters), scenario=scenario)
    except NotApplicable as error:
        raise NotApplicable(f"policy {name!r} doesn't apply to {scenario.name}: {error}") from None
    except InputError as error:
        raise InputError(f"policy {name!r}: {error}") from None


def _parameter(setting: str, defaults: Mapping[str, Any]) -> tuple[str, Any]:
    key, _, text = setting.partition("=")
    if key not in defaults:
        raise unknown("parameter", key, defaults)
    kind = type(defaults[key])
    try:
        value = kind(text)
    except ValueError:
        value = math.nan
    if not text or (kind is not str and not math.isfinite(value)):
        wanted = {int: "a whole number", float: "a number", str: "a value"}[kind]
        raise InputError(f"write {key}= and then {wanted}, not {setting!r}")
    return key, value


def applicable(scenario: ScenarioLike, everything: bool = False) -> list[str]:
    """The baselines that apply to a scenario and are quick; with `everything`, the rest but `optimal` too."""
    scenario, names = load_scenario(scenario), []
    for name, entry in BASELINES.items():
        if entry.usual(scenario) or (everything and name != "optimal"):
            try:
                make_policy(name, scenario)
            except NotApplicable:
                continue
            names.append(name)
    return names
