"""Every baseline by name: where it comes from, what it assumes, and how to set it up for a scenario.

To add one, write a function that sets it up in `policies/`, and give it a row in `BASELINES`.
"""

import inspect
from collections.abc import Callable, Mapping
from functools import partial, wraps
from typing import Any, NamedTuple

from ..envs.scenario import Information, Scenario
from .assumptions import (
    ALL_WORK_IS_DONE,
    DISCIPLINES,
    MIXED_SERVERS,
    NOT_ONE_LIVE,
    NOT_POISSON,
    SIZE_BLIND_DISCIPLINES,
    WITHOUT_A_MODEL,
    Assumptions,
    Feature,
)
from .optimal.solver import SOLVABLE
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
from .policy import Policy
from .splits import balanced_split, linear_split, optimal_split, uniform_split

HYYTIA_2016 = "Hyytiä and Aalto 2016"
HYYTIA_2012A = "Hyytiä, Aalto, Penttinen and Virtamo 2012"
HYYTIA_2012B = "Hyytiä, Penttinen and Aalto 2012"
KONOVALOV = "Konovalov and Razumchik"
SHENKER_1989 = "Shenker and Weinrib 1989"
GROSOF_2019 = "Grosof, Scully and Harchol-Balter 2019"
OURS = "Our own construction"
FIVE_PAPERS = (HYYTIA_2016, HYYTIA_2012A, HYYTIA_2012B, KONOVALOV, SHENKER_1989)

BEST = "best"  # the value of a parameter that simulation is to choose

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


def _few_hidden(scenario: Scenario) -> bool:
    return scenario.information == "none" and len(scenario.speeds) <= 32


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
        assumes: The scenarios that it is for.
        source: The paper or the method that it comes from.
        about: The rule in a few words.
        usual: Whether a benchmark of a scenario that names no policies includes it: whether it is quick there, and not
            bound to repeat another.
        uses_all: Whether it uses all that the scenario shows, and not only its `information`.
        improves: The baseline from which it takes a step of policy iteration, if any.
        twist: How it departs from that step, to follow that baseline's `about`.
        setting: What selects it in the product that it comes from, if any, with any parameters in braces.
        options: What the product calls the other parameters that have an effect where the servers' weights are equal.
        options_with_weights: The same where they differ.
        most_weight: The highest weight that the product takes for a server.
    """

    build: Callable[..., Policy]
    assumes: Assumptions
    source: str
    about: str
    usual: Condition = _always
    uses_all: bool = False
    improves: str = ""
    twist: str = ""
    setting: str = ""
    options: Mapping[str, str] = {}
    options_with_weights: Mapping[str, str] = {}
    most_weight: int = 10_000

    @property
    def information(self) -> Information:
        """The least that the scenario must show."""
        return self.assumes.information

    @property
    def queues(self) -> tuple[str, ...]:
        """The values of a scenario's `queue` that it is for."""
        if self.assumes.needs is Feature.CENTRAL_QUEUE:
            return ("central",)
        return ("parallel", "central") if Feature.CENTRAL_QUEUE in self.assumes.allows else ("parallel",)

    @property
    def sees(self) -> str | None:
        """What the dispatchers must see, if it works with only one kind of view."""
        return {Feature.OWN_JOBS: "own", Feature.REPORTS: "reports", None: None}.get(self.assumes.needs)

    @property
    def parameters(self) -> dict[str, Any]:
        """The policy's parameters, with their defaults."""
        arguments = inspect.signature(self.build).parameters.values()
        return {argument.name: argument.default for argument in arguments if argument.kind is argument.KEYWORD_ONLY}


def _planned(plan: Callable[..., static.Plan], improved: bool = False) -> Callable[..., Policy]:
    """The `build`, with its parameters, of the static policy that follows a `plan`, or of the step from that."""

    @wraps(plan)
    def build(scenario: Scenario, **parameters: Any) -> Policy:
        made = plan(scenario, **parameters)
        return fpi_rounds.improve_rounds(scenario, made) if improved else made.policy(scenario)

    return build


def _of_product(build: Callable[..., Policy], assumes: Assumptions, product: str, about: str, setting: str) -> Baseline:
    return Baseline(build, assumes, product, about, usual=_is_like_production, setting=setting)


def _fpi(build: Callable[..., Policy], assumes: Assumptions, source: str, base: str, **rest: Any) -> Baseline:
    """The row of the first policy iteration step from the baseline `base`."""
    row = Baseline(build, assumes, source, about="", improves=base, **rest)
    return row._replace(about=f"FPI from {base}{row.twist}")


def _fpi_rnd(split: static.Split, source: str, base: str, usual: Condition = _always) -> Baseline:
    return _fpi(partial(fpi.fpi_rnd, split), fpi.MG1_VALUES, source, base, usual=usual, uses_all=True)


def _fpi_rounds(plan: Callable[..., static.Plan], assumes: Assumptions, base: str, usual: Condition) -> Baseline:
    return _fpi(_planned(plan, improved=True), assumes, HYYTIA_2016, base, usual=usual)


# What the rules assume. Those that rest on no model of the queues differ only in what they must see.
_BLIND = Assumptions("none", WITHOUT_A_MODEL)
_COUNTS = Assumptions("number", WITHOUT_A_MODEL)
_SIZES = Assumptions("size", WITHOUT_A_MODEL)
_ONE_SIZE = _SIZES.without(Feature.SERVER_SIZES)
_EITHER_QUEUE = _COUNTS.allowing(Feature.CENTRAL_QUEUE)
_CENTRAL = _EITHER_QUEUE._replace(needs=Feature.CENTRAL_QUEUE)
_OWN_JOBS = _COUNTS._replace(needs=Feature.OWN_JOBS)
_REPORTS = _COUNTS._replace(needs=Feature.REPORTS)
# These have a rough model of the queues, in which a dispatcher knows every job that was sent.
_ROUGHLY_MODELLED = ALL_WORK_IS_DONE - MIXED_SERVERS - NOT_ONE_LIVE
_REPLAYS = Assumptions("none", _ROUGHLY_MODELLED | {Feature.UNEQUAL_SPEEDS}, NOT_ONE_LIVE).without(Feature.CLASSES)
_EQUAL_SERVERS = Assumptions("size", _ROUGHLY_MODELLED, NOT_ONE_LIVE)
_EQUAL_BY_SIZE = _EQUAL_SERVERS.without(Feature.SERVER_SIZES)
_EQUAL_FCFS = _EQUAL_BY_SIZE.without(*DISCIPLINES)
# These have formulas.
_POISSON = Assumptions("none", ALL_WORK_IS_DONE - NOT_POISSON, heuristic_for=NOT_POISSON)
_MM1 = Assumptions("number", MIXED_SERVERS | SIZE_BLIND_DISCIPLINES | {Feature.SIZE_NOISE}, WITHOUT_A_MODEL)
_MM1_OR_CENTRAL = _MM1.allowing(Feature.CENTRAL_QUEUE)
_NO_MORE_JOBS = fpi.MG1_VALUES.allowing(*NOT_POISSON)
_MG1_BY_SIZE = fpi.MG1_VALUES._replace(information="size")
_ERLANG = fpi_rounds.ERLANG_VALUES
_ERLANG_BY_SIZE = _ERLANG.without(Feature.SERVER_SIZES)
_ERLANG_FCFS = _ERLANG.without(Feature.LCFS)

# Each row begins with `build`, `assumes`, `source` and `about`. Listings keep the rows' order.
BASELINES: Mapping[str, Baseline] = {
    "rnd": Baseline(partial(static.rnd, balanced_split), _BLIND, HYYTIA_2012A, "Random split that balances the load"),
    "rnd-uniform": Baseline(partial(static.rnd, uniform_split), _BLIND, HYYTIA_2012B, "Even random split"),
    "rnd-linear": Baseline(
        partial(static.rnd, linear_split), _BLIND, HYYTIA_2012A, "Random split by spare speed", _has_dedicated_load
    ),
    "rnd-opt": Baseline(
        partial(static.rnd, optimal_split), _POISSON, KONOVALOV, "Random split with the least mean cost"
    ),
    "rr": Baseline(_planned(static.rr_plan), _BLIND, HYYTIA_2016, "Round robin"),
    "grr": Baseline(
        _planned(static.grr_plan), _BLIND, HYYTIA_2016, "Generalised round robin", usual=_up_to(100, _speeds_differ)
    ),
    "grr-opt": Baseline(
        sequences.grr_opt, _BLIND, HYYTIA_2016, "Regular sequence with optimised shares", _up_to(100, _servers_differ)
    ),
    "layered-rr": Baseline(
        _planned(static.layered_plan), _BLIND, HYYTIA_2016, "Two layers of round robin", usual=_never
    ),
    "ca": Baseline(blind.tuned_ca, _REPLAYS, KONOVALOV, "Replays its last decisions with drawn gaps", _few_hidden),
    "caa": Baseline(blind.tuned_caa, _REPLAYS, KONOVALOV, "Replays its last decisions with the true gaps", _few_hidden),
    "leq": Baseline(blind.leq, _REPLAYS, KONOVALOV, "Least expected queue length", usual=_few_hidden),
    "jsq": Baseline(greedy.jsq, _COUNTS, HYYTIA_2012A, "Join the shortest queue"),
    "sed": Baseline(thresholds.sed, _EITHER_QUEUE, SHENKER_1989, "Shortest expected delay"),
    "sed-opt": Baseline(
        partial(thresholds.sed, ties=BEST), _COUNTS, SHENKER_1989, "SED with its best tie rule", usual=_speeds_differ
    ),
    "nq": Baseline(thresholds.nq, _EITHER_QUEUE, SHENKER_1989, "Never queue while a server is idle"),
    "gt": Baseline(thresholds.gt, _MM1_OR_CENTRAL, SHENKER_1989, "Greedy throughput"),
    "d": Baseline(thresholds.d, _MM1_OR_CENTRAL, SHENKER_1989, "Thresholds from the two-speed model"),
    "a": Baseline(thresholds.a, _CENTRAL, SHENKER_1989, "Thresholds from running averages"),
    "threshold": Baseline(thresholds.threshold, _EITHER_QUEUE, SHENKER_1989, "Given or searched thresholds", _never),
    "chow-kohler": Baseline(greedy.chow_kohler, _MM1, SHENKER_1989, "Highest throughput rate", usual=_speeds_differ),
    "krishnan": _fpi(fpi.krishnan, _MM1, SHENKER_1989, "rnd-opt", twist=", for M/M/1 queues", usual=_never),
    "myopic": Baseline(fpi.myopic, _NO_MORE_JOBS, HYYTIA_2012B, "Least cost if no more jobs came", uses_all=True),
    "fpi-rnd": _fpi_rnd(balanced_split, HYYTIA_2012B, "rnd"),
    "fpi-rnd-uniform": _fpi_rnd(uniform_split, HYYTIA_2016, "rnd-uniform"),
    "fpi-rnd-linear": _fpi_rnd(linear_split, HYYTIA_2012A, "rnd-linear", usual=_has_dedicated_load),
    "fpi-rnd-opt": _fpi_rnd(optimal_split, HYYTIA_2016, "rnd-opt"),
    "jiq": Baseline(greedy.jiq, _COUNTS, "Lu et al. 2011", "Join an idle queue, else a random one"),
    "power-of-d": Baseline(greedy.power_of_d, _COUNTS, "Mitzenmacher 2001", "JSQ among d random servers"),
    "lwl": Baseline(greedy.lwl, _SIZES, HYYTIA_2012A, "Least work left"),
    "lwl+": Baseline(greedy.lwl_plus, _SIZES, HYYTIA_2012A, "Least work left, with the job"),
    "me": Baseline(
        greedy.me, _SIZES._replace(needs=Feature.SERVER_SIZES), HYYTIA_2012B, "Minimum effort: the least service time"
    ),
    "sita-e": Baseline(_planned(static.sita_plan), _ONE_SIZE, HYYTIA_2012B, "Size intervals of equal load"),
    "sita-switch": Baseline(
        by_size.sita_switch, _EQUAL_FCFS, HYYTIA_2012B, "SITA-E, smallest jobs to the least backlog"
    ),
    "sita-rr": Baseline(
        _planned(static.sita_rr_plan), _ONE_SIZE, HYYTIA_2016, "Size intervals, then round robin", usual=_never
    ),
    "fpi-sita": _fpi(fpi.fpi_sita, _MG1_BY_SIZE.without(Feature.SERVER_SIZES), HYYTIA_2012B, "sita-e"),
    "fpi-me": _fpi(fpi.fpi_me, _MG1_BY_SIZE._replace(needs=Feature.SERVER_SIZES), HYYTIA_2012B, "me"),
    "fpi-rr": _fpi_rounds(static.rr_plan, _ERLANG, "rr", _up_to(16)),
    "fpi-grr": _fpi_rounds(static.grr_plan, _ERLANG, "grr", _up_to(4, _speeds_differ)),
    "fpi-layered-rr": _fpi_rounds(static.layered_plan, _ERLANG, "layered-rr", _never),
    "fpi-sita-rr": _fpi_rounds(static.sita_rr_plan, _ERLANG_BY_SIZE, "sita-rr", _up_to(8, _speeds_differ)),
    "fpi-rr-star": Baseline(
        fpi_rounds.fpi_rr_star, _ERLANG_FCFS, HYYTIA_2016, "FPI-RR with a truncated value function", usual=_never
    ),
    "fpi-rr-star-opt": Baseline(
        fpi_rounds.fpi_rr_star_opt, _ERLANG_FCFS, HYYTIA_2016, "fpi-rr-star with its best truncation", usual=_never
    ),
    "spi": Baseline(fpi_rounds.spi, _ERLANG, HYYTIA_2016, "Second policy iteration step from rnd", usual=_never),
    "card": Baseline(
        by_size.card, _EQUAL_BY_SIZE, "Xie, Grosof and Scully 2024", "A short queue for small jobs", usual=_up_to(32)
    ),
    "dice": Baseline(
        by_size.dice, _EQUAL_BY_SIZE, "Hyytiä and Righter", "Fills short queues up to a limit", usual=_up_to(32)
    ),
    "guardrails": Baseline(
        by_size.guardrails, _EQUAL_SERVERS, GROSOF_2019, "Spreads each size evenly", usual=_up_to(32, _has_srpt)
    ),
    "fpi-switch": _fpi(
        fpi_switch.fpi_switch,
        fpi_switch.PRICES_BY_SIZE,
        OURS,
        "sita-e",
        twist=", with roles by rank",
        usual=_up_to(100),
    ),
    "nginx-rr": _of_product(
        balancers.nginx_rr, _BLIND, "nginx", "Smooth weighted round robin", "no method in the upstream block"
    ),
    "nginx-least-conn": _of_product(
        balancers.nginx_least_conn, _COUNTS, "nginx", "Fewest jobs by weight, equals in rotation", "least_conn"
    ),
    "nginx-random-two": _of_product(
        balancers.nginx_random_two, _COUNTS, "nginx", "The better of two different servers", "random two"
    ),
    "haproxy-leastconn": _of_product(
        balancers.haproxy_leastconn, _COUNTS, "HAProxy", "Fewest jobs by weight, equals at random", "balance leastconn"
    )._replace(most_weight=balancers.HAPROXY_MOST_WEIGHT),
    "haproxy-random": _of_product(
        balancers.haproxy_random, _COUNTS, "HAProxy", "The best of d draws by weight", "balance random({d})"
    )._replace(most_weight=balancers.HAPROXY_MOST_WEIGHT),
    "envoy-least-request": _of_product(
        balancers.envoy_least_request,
        _COUNTS,
        "Envoy",
        "The best of d draws, or deadlines by weight",
        "lb_policy: LEAST_REQUEST",
    )._replace(options={"d": "choice_count"}, options_with_weights={"bias": "active_request_bias"}),
    "peak-ewma": Baseline(
        balancers.peak_ewma,
        _OWN_JOBS,
        "Finagle",
        "The better of two by recent response times",
        setting="Balancers.p2cPeakEwma",
        options={"decay": "decayTime"},
    ),
    "li": Baseline(interpretation.li, _REPORTS, "Dahlin 2000", "Random, to level the reported queues"),
    "optimal": Baseline(
        lookup.optimal, SOLVABLE, "Relative value iteration", "The optimum of a small system", _never, uses_all=True
    ),
}
