"""Every baseline by name: where it comes from, what it needs to see, and how to set it up for a scenario.

To add one, write a function that sets it up in `policies/`, and give it a row in `BASELINES`.
"""

import inspect
import math
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import replace
from functools import lru_cache, partial, wraps
from itertools import product
from typing import Any, NamedTuple

from ..envs.catalog import ScenarioLike, load_scenario
from ..envs.dispatchers import Sight
from ..envs.scenario import Information, Scenario
from ..envs.support.errors import InputError, unknown
from .policies import (
    balancers,
    blind,
    by_size,
    fpi,
    fpi_rounds,
    fpi_switch,
    greedy,
    interpretation,
    lookup,
    sequences,
    static,
    thresholds,
)
from .policy import NotApplicable, Policy, require
from .splits import balanced_split, linear_split, optimal_split, uniform_split
from .trials import Trials
from .tuning import as_tuned, best_setting

HYYTIA_2016 = "Hyytiä and Aalto 2016"
HYYTIA_2012A = "Hyytiä, Aalto, Penttinen and Virtamo 2012"
HYYTIA_2012B = "Hyytiä, Penttinen and Aalto 2012"
KONOVALOV = "Konovalov and Razumchik"
SHENKER_1989 = "Shenker and Weinrib 1989"
FIVE_PAPERS = (HYYTIA_2016, HYYTIA_2012A, HYYTIA_2012B, KONOVALOV, SHENKER_1989)

# The levels of information. Each shows all that those before it show.
INFORMATION_LEVELS = ("none", "number", "time", "size")

# The parameters that may be set to "best", with the values that are then tried. The first is the favourite.
_BEST = "best"
_CHOICES = {"ties": ("fastest", "slowest", "random"), "small": ("fastest", "slowest")}
_CHOICES_AGAINST_HERDS = _CHOICES | {"ties": ("fastest-random", "random", "slowest")}

# The first words of the names of the rules that are derived for one dispatcher with a live view.
_FOR_ONE_LIVE = ("fpi", "spi", "myopic", "krishnan", "d", "ca", "caa", "leq", "card", "dice", "guardrails")
HEURISTIC = "derived for one dispatcher with a live view, so only a heuristic here"

Condition = Callable[[Scenario], bool]


def _always(scenario: Scenario) -> bool:
    return True


def _never(scenario: Scenario) -> bool:
    return False


def _speeds_differ(scenario: Scenario) -> bool:
    return len(set(scenario.speeds.tolist())) > 1


def _has_dedicated_load(scenario: Scenario) -> bool:
    return bool(scenario.dedicated_loads.any())


def _servers_differ(scenario: Scenario) -> bool:
    kinds = {(server.speed, server.discipline, server.fee, server.pool) for server in scenario.servers}
    return len(kinds) > 1 or _has_dedicated_load(scenario)


def _has_srpt(scenario: Scenario) -> bool:
    return "srpt" in scenario.disciplines


def _queues_are_hidden(scenario: Scenario) -> bool:
    return scenario.information == "none"


def _is_like_production(scenario: Scenario) -> bool:
    """Whether a real balancer's rules are of interest. Elsewhere they are little more than RR, JSQ and power-of-d."""
    return scenario.trace is not None or not scenario.dispatchers.one_live


def _up_to(servers: int, only_if: Condition = _always) -> Condition:
    """The condition for a policy that takes too long to set up or to run with more `servers` than this."""
    return lambda scenario: len(scenario.speeds) <= servers and only_if(scenario)


class Baseline(NamedTuple):
    """A row of `BASELINES`.

    Attributes:
        build: Sets the policy up for a scenario. Its keyword-only arguments are the policy's parameters. Each has a
            default, whose type (int, float or str) is the parameter's.
        information: The least that the scenario must show.
        source: The paper or the method that it comes from.
        about: The rule in a few words.
        usual: Whether a benchmark of a scenario that names no policies includes it: whether it is quick there, and not
            bound to repeat another.
        queues: The values of a scenario's `queue` that it is for.
        uses_all: Whether it uses all that the scenario shows, and not only its `information`.
        sees: What the dispatchers must see, if it works with only one kind of view.
        setting: What selects it in the product that it comes from, if any, with any parameters in braces.
    """

    build: Callable[..., Policy]
    information: Information
    source: str
    about: str
    usual: Condition = _always
    queues: tuple[str, ...] = ("parallel",)
    uses_all: bool = False
    sees: Sight | None = None
    setting: str = ""

    @property
    def parameters(self) -> dict[str, Any]:
        """The policy's parameters, with their defaults."""
        arguments = inspect.signature(self.build).parameters.values()
        return {argument.name: argument.default for argument in arguments if argument.kind is argument.KEYWORD_ONLY}


def _following(plan: Callable[..., static.Plan]) -> Callable[..., Policy]:
    """The `build` of the static policy that follows a `plan`, with the plan's parameters."""

    @wraps(plan)
    def build(scenario: Scenario, **parameters: Any) -> Policy:
        return plan(scenario, **parameters).policy(scenario)

    return build


def _improving(plan: Callable[..., static.Plan]) -> Callable[..., Policy]:
    """The `build` of the first policy iteration step from a `plan`, with the plan's parameters."""

    @wraps(plan)
    def build(scenario: Scenario, **parameters: Any) -> Policy:
        return fpi_rounds.improve_rounds(scenario, plan(scenario, **parameters))

    return build


def _of_product(
    build: Callable[..., Policy], information: Information, product: str, about: str, setting: str
) -> Baseline:
    return Baseline(build, information, product, about, usual=_is_like_production, setting=setting)


_EITHER_QUEUE = ("parallel", "central")

# Each row begins with `build`, `information`, `source` and `about`. Listings keep the rows' order.
BASELINES: Mapping[str, Baseline] = {
    "rnd": Baseline(partial(static.rnd, balanced_split), "none", HYYTIA_2012A, "Random split that balances the load"),
    "rnd-uniform": Baseline(partial(static.rnd, uniform_split), "none", HYYTIA_2012B, "Even random split"),
    "rnd-linear": Baseline(
        partial(static.rnd, linear_split),
        "none",
        HYYTIA_2012A,
        "Random split by spare speed",
        usual=_has_dedicated_load,
    ),
    "rnd-opt": Baseline(partial(static.rnd, optimal_split), "none", KONOVALOV, "Random split with the least mean cost"),
    "rr": Baseline(_following(static.rr_plan), "none", HYYTIA_2016, "Round robin"),
    "grr": Baseline(
        _following(static.grr_plan),
        "none",
        HYYTIA_2016,
        "Generalised round robin",
        usual=_up_to(100, only_if=_speeds_differ),
    ),
    "grr-opt": Baseline(
        sequences.grr_opt,
        "none",
        HYYTIA_2016,
        "Regular sequence with optimised shares",
        usual=_up_to(100, only_if=_servers_differ),
    ),
    "layered-rr": Baseline(
        _following(static.layered_plan), "none", HYYTIA_2016, "Two layers of round robin", usual=_never
    ),
    "ca": Baseline(
        blind.with_tuned_replays(blind.ca),
        "none",
        KONOVALOV,
        "Replays its last decisions with drawn gaps",
        usual=_up_to(32, only_if=_queues_are_hidden),
    ),
    "caa": Baseline(
        blind.with_tuned_replays(blind.caa),
        "none",
        KONOVALOV,
        "Replays its last decisions with the true gaps",
        usual=_up_to(32, only_if=_queues_are_hidden),
    ),
    "leq": Baseline(
        blind.leq, "none", KONOVALOV, "Least expected queue length", usual=_up_to(32, only_if=_queues_are_hidden)
    ),
    "jsq": Baseline(greedy.jsq, "number", HYYTIA_2012A, "Join the shortest queue"),
    "sed": Baseline(thresholds.sed, "number", SHENKER_1989, "Shortest expected delay", queues=_EITHER_QUEUE),
    "sed-opt": Baseline(
        partial(thresholds.sed, ties=_BEST), "number", SHENKER_1989, "SED with its best tie rule", usual=_speeds_differ
    ),
    "nq": Baseline(thresholds.nq, "number", SHENKER_1989, "Never queue while a server is idle", queues=_EITHER_QUEUE),
    "gt": Baseline(thresholds.gt, "number", SHENKER_1989, "Greedy throughput", queues=_EITHER_QUEUE),
    "d": Baseline(thresholds.d, "number", SHENKER_1989, "Thresholds from the two-speed model", queues=_EITHER_QUEUE),
    "a": Baseline(thresholds.a, "number", SHENKER_1989, "Thresholds from running averages", queues=("central",)),
    "threshold": Baseline(
        thresholds.threshold, "number", SHENKER_1989, "Given or searched thresholds", usual=_never, queues=_EITHER_QUEUE
    ),
    "chow-kohler": Baseline(
        greedy.chow_kohler, "number", SHENKER_1989, "Highest throughput rate", usual=_speeds_differ
    ),
    "krishnan": Baseline(fpi.krishnan, "number", SHENKER_1989, "FPI from the best split of M/M/1 queues", usual=_never),
    "myopic": Baseline(fpi.myopic, "number", HYYTIA_2012B, "Least cost if no more jobs came", uses_all=True),
    "fpi-rnd": Baseline(partial(fpi.fpi_rnd, balanced_split), "number", HYYTIA_2012B, "FPI from rnd", uses_all=True),
    "fpi-rnd-uniform": Baseline(
        partial(fpi.fpi_rnd, uniform_split), "number", HYYTIA_2016, "FPI from rnd-uniform", uses_all=True
    ),
    "fpi-rnd-linear": Baseline(
        partial(fpi.fpi_rnd, linear_split),
        "number",
        HYYTIA_2012A,
        "FPI from rnd-linear",
        usual=_has_dedicated_load,
        uses_all=True,
    ),
    "fpi-rnd-opt": Baseline(
        partial(fpi.fpi_rnd, optimal_split), "number", HYYTIA_2016, "FPI from rnd-opt", uses_all=True
    ),
    "jiq": Baseline(greedy.jiq, "number", "Lu et al. 2011", "Join an idle queue, else a random one"),
    "power-of-d": Baseline(greedy.power_of_d, "number", "Mitzenmacher 2001", "JSQ among d random servers"),
    "lwl": Baseline(greedy.lwl, "size", HYYTIA_2012A, "Least work left"),
    "lwl+": Baseline(greedy.lwl_plus, "size", HYYTIA_2012A, "Least work left, with the job"),
    "me": Baseline(greedy.me, "size", HYYTIA_2012B, "Minimum effort: the least service time"),
    "sita-e": Baseline(_following(static.sita_plan), "size", HYYTIA_2012B, "Size intervals of equal load"),
    "sita-switch": Baseline(by_size.sita_switch, "size", HYYTIA_2012B, "SITA-E, smallest jobs to the least backlog"),
    "sita-rr": Baseline(
        _following(static.sita_rr_plan), "size", HYYTIA_2016, "Size intervals, then round robin", usual=_never
    ),
    "fpi-sita": Baseline(fpi.fpi_sita, "size", HYYTIA_2012B, "FPI from sita-e"),
    "fpi-me": Baseline(fpi.fpi_me, "size", HYYTIA_2012B, "FPI from me"),
    "fpi-rr": Baseline(
        _improving(static.rr_plan), "size", HYYTIA_2016, "FPI from rr: server and phases", usual=_up_to(16)
    ),
    "fpi-grr": Baseline(
        _improving(static.grr_plan), "size", HYYTIA_2016, "FPI from grr", usual=_up_to(4, only_if=_speeds_differ)
    ),
    "fpi-layered-rr": Baseline(
        _improving(static.layered_plan), "size", HYYTIA_2016, "FPI from layered-rr", usual=_never
    ),
    "fpi-sita-rr": Baseline(
        _improving(static.sita_rr_plan),
        "size",
        HYYTIA_2016,
        "FPI from sita-rr",
        usual=_up_to(8, only_if=_speeds_differ),
    ),
    "fpi-rr-star": Baseline(
        fpi_rounds.fpi_rr_star, "size", HYYTIA_2016, "FPI-RR with a truncated value function", usual=_never
    ),
    "fpi-rr-star-opt": Baseline(
        fpi_rounds.fpi_rr_star_opt, "size", HYYTIA_2016, "fpi-rr-star with its best truncation", usual=_never
    ),
    "spi": Baseline(fpi_rounds.spi, "size", HYYTIA_2016, "Second policy iteration step from rnd", usual=_never),
    "card": Baseline(
        by_size.card, "size", "Xie, Grosof and Scully 2024", "A short queue for small jobs", usual=_up_to(32)
    ),
    "dice": Baseline(by_size.dice, "size", "Hyytiä and Righter", "Fills short queues up to a limit", usual=_up_to(32)),
    "guardrails": Baseline(
        by_size.guardrails,
        "size",
        "Grosof, Scully and Harchol-Balter 2019",
        "Spreads each size evenly",
        usual=_up_to(32, only_if=_has_srpt),
    ),
    "fpi-switch": Baseline(
        fpi_switch.fpi_switch, "size", "Our own construction", "FPI from sita-e, with roles by rank", usual=_up_to(100)
    ),
    "nginx-rr": _of_product(
        balancers.nginx_rr, "none", "nginx", "Smooth weighted round robin", "no method in the upstream block"
    ),
    "nginx-least-conn": _of_product(
        balancers.nginx_least_conn, "number", "nginx", "Fewest jobs by weight, equals in rotation", "least_conn"
    ),
    "nginx-random-two": _of_product(
        balancers.nginx_random_two, "number", "nginx", "The better of two different servers", "random two"
    ),
    "haproxy-leastconn": _of_product(
        balancers.haproxy_leastconn, "number", "HAProxy", "Idle, or fewest jobs by weight, in turn", "balance leastconn"
    ),
    "haproxy-random": _of_product(
        balancers.haproxy_random, "number", "HAProxy", "The best of d draws by weight", "balance random({d})"
    ),
    "envoy-least-request": _of_product(
        balancers.envoy_least_request,
        "number",
        "Envoy",
        "The best of d draws, or deadlines by weight",
        "lb_policy: LEAST_REQUEST",
    ),
    "peak-ewma": Baseline(
        balancers.peak_ewma,
        "number",
        "Finagle",
        "The better of two by recent response times",
        sees="own",
        setting="Balancers.p2cPeakEwma",
    ),
    "li": Baseline(interpretation.li, "number", "Dahlin 2000", "Random, to level the reported queues", sees="reports"),
    "optimal": Baseline(
        lookup.optimal,
        "number",
        "Relative value iteration",
        "The optimum of a small system",
        usual=_never,
        queues=_EITHER_QUEUE,
        uses_all=True,
    ),
}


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
    key, *settings = name.split(":")
    if key not in BASELINES:
        raise unknown("policy", key, BASELINES)
    baseline = BASELINES[key]
    try:
        parameters = given_parameters(baseline, settings)
        _require_queue_and_view(baseline, scenario)
        policy = _build(baseline, scenario, parameters)
        return replace(policy, scenario=scenario, notes=(*_notes_on_view(key, policy, scenario), *policy.notes))
    except NotApplicable as error:
        raise NotApplicable(f"policy {name!r} doesn't apply to {scenario.name}: {error}") from None
    except InputError as error:
        raise InputError(f"policy {name!r}: {error}") from None


def _notes_on_view(key: str, policy: Policy, scenario: Scenario) -> Iterator[str]:
    """How a baseline falls short of its definition with the scenario's dispatchers."""
    family, _, _ = key.partition("-")
    if family in _FOR_ONE_LIVE and not scenario.dispatchers.one_live:
        yield HEURISTIC
    if policy.listed_jobs and scenario.dispatchers.sees == "own":
        yield "it takes the dispatcher's own jobs at a server to be equal"
    if policy.listed_jobs and scenario.dispatchers.sees == "reports":
        yield "a report lists as many jobs of a queue as the scenario's depth, and it takes the rest to be equal"


def _build(baseline: Baseline, scenario: Scenario, parameters: Mapping[str, Any]) -> Policy:
    """Set the policy up, after choosing by simulation those of its parameters that are set to "best"."""
    build = partial(baseline.build, scenario, **parameters)
    values = {**baseline.parameters, **parameters}
    all_choices = _CHOICES_AGAINST_HERDS if scenario.dispatchers.could_herd else _CHOICES
    open_choices = {name: choices for name, choices in all_choices.items() if values.get(name) == _BEST}
    if not open_choices:
        return build()
    trials = Trials(scenario)
    settings = [dict(zip(open_choices, chosen, strict=True)) for chosen in product(*open_choices.values())]
    setting = best_setting(trials, build, settings)
    return as_tuned(trials, build(**setting), setting)


def _require_queue_and_view(baseline: Baseline, scenario: Scenario) -> None:
    require(scenario.queue in baseline.queues, f"it is for queue = {baseline.queues[0]!r}")
    require(
        INFORMATION_LEVELS.index(baseline.information) <= INFORMATION_LEVELS.index(scenario.information),
        f"it needs information = {baseline.information!r}, and the scenario gives {scenario.information!r}",
    )
    sees = scenario.dispatchers.sees
    require(baseline.sees in (None, sees), f"it needs dispatchers with sees = {baseline.sees!r}, not {sees!r}")


def given_parameters(baseline: Baseline, settings: Iterable[str]) -> dict[str, Any]:
    """The values of a baseline's parameters in the `settings` that follow its name."""
    return dict(_parse_setting(setting, baseline.parameters) for setting in settings)


def _parse_setting(setting: str, defaults: Mapping[str, Any]) -> tuple[str, Any]:
    """The parameter and the value in a `setting` such as `d=5`. The value gets the type of the parameter's default."""
    parameter, _, text = setting.partition("=")
    if parameter not in defaults:
        raise unknown("parameter", parameter, defaults)
    kind = type(defaults[parameter])
    if not _is_valid(text, kind):
        wanted = {int: "a whole number", float: "a number", str: "a value"}[kind]
        raise InputError(f"write {parameter}= and then {wanted}, not {setting!r}")
    return parameter, kind(text)


def _is_valid(text: str, kind: type) -> bool:
    """Whether `text` is a finite number of this `kind`; or for a string, not empty."""
    if kind is str:
        return text != ""
    try:
        return math.isfinite(kind(text))
    except (ValueError, OverflowError):
        return False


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
    loaded = load_scenario(scenario)
    if everything:
        candidates = [name for name in BASELINES if name != "optimal"]
    else:
        candidates = [name for name, baseline in BASELINES.items() if baseline.usual(loaded)]
    return [name for name in candidates if _applies(name, loaded)]


def _applies(name: str, scenario: Scenario) -> bool:
    try:
        make_policy(name, scenario)
    except NotApplicable:
        return False
    return True
