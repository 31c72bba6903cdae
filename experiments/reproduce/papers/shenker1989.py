"""Shenker and Weinrib 1989: The optimal control of heterogeneous queueing systems.

SED takes the shortest expected delay, NQ never queues while a server is idle, and GT is greedy for throughput. D and A
use a slow server once the queue passes a threshold, which D gets from a model and A from running averages.
"""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from ....baselines import two_speed_delay
from ....envs.distributions import Constant, Discrete, Exponential
from ....envs.scenario import Scenario
from ..claims import Claim, expect, itself
from ..curves import ScenarioFamily, cost_curves, exact_curve, scenarios_by_load, scenarios_by_rate
from ..experiment import Curve, Experiment, Panel

PAPER = "Shenker and Weinrib 1989"

# The number of servers of each speed, from the fastest down. An infinite number is an unlimited pool.
_Fleet = dict[float, float]


def _scenario_fields(fleet: _Fleet, **changes: Any) -> dict[str, Any]:
    """The paper's model but for the arrivals: a central queue, and Exp(1) sizes that the dispatcher doesn't see."""
    servers = [{"speed": speed, "count": count} for speed, count in fleet.items()]
    return {"servers": servers, "sizes": Exponential(), "queue": "central", "information": "number", **changes}


def _by_rate(fleet: _Fleet, **changes: Any) -> ScenarioFamily:
    return scenarios_by_rate(**_scenario_fields(fleet, **changes))


def _delay_panel(title: str, rates: Sequence[float], curves: Mapping[str, Curve], **style: Any) -> Panel:
    return Panel(title=title, x_label="arrival rate", xs=rates, curves=curves, y_label="mean delay", **style)


def _fluid_throughputs(rate: float, fleet: _Fleet) -> tuple[np.ndarray, np.ndarray]:
    """The speeds, and the rate that each carries when nothing fluctuates: the fastest servers are filled first."""
    speeds = np.array(list(fleet), dtype=float)
    counts = np.array(list(fleet.values()), dtype=float)
    carried_so_far = np.minimum(np.cumsum(speeds * counts), rate)
    return speeds, np.diff(carried_so_far, prepend=0.0)


def _sed_limit_delay(rate: float, fleet: _Fleet) -> float:
    """SED with very many servers, (3.6) and (3.7): delay = 1 / the least speed that is in use."""
    speeds, throughputs = _fluid_throughputs(rate, fleet)
    return float(1 / speeds[throughputs > 0].min())


def _nq_limit_delay(rate: float, fleet: _Fleet) -> float:
    """NQ with very many servers, (3.6) and (3.8): delay = sum(throughputs / speeds) / rate.

    That is the least mean service time that the fleet allows, so no policy has a lower delay.
    """
    speeds, throughputs = _fluid_throughputs(rate, fleet)
    return float((throughputs / speeds).sum() / rate)


def _figure_2() -> Experiment:
    fast_servers = 10_000
    speed_ratio = 4
    per_fast_server: _Fleet = {1: 1, 1 / speed_ratio: math.inf}

    def finite_delay(load: float, threshold: int) -> float:
        return two_speed_delay(fast=fast_servers, load=load, ratio=speed_ratio, threshold=threshold)

    panel = Panel(
        title="two speeds",
        x_label="arrival rate over the fast servers' capacity",
        xs=[fortieths / 40 for fortieths in range(1, 120, 2)],  # up to 3, and stepping over SED's jump at 1
        curves={
            "SED, m = ∞": exact_curve(_sed_limit_delay, fleet=per_fast_server),
            "NQ, m = ∞": exact_curve(_nq_limit_delay, fleet=per_fast_server),
            "SED, m = 10,000": exact_curve(finite_delay, threshold=fast_servers * (speed_ratio - 1)),
            "NQ, m = 10,000": exact_curve(finite_delay, threshold=0),
        },
        y_label="mean delay",
    )
    slow_service_time = speed_ratio
    return Experiment(
        name="shenker1989-fig2",
        source=f"{PAPER}, figure 2",
        about="m fast servers and unlimited ones four times slower, as m grows",
        panels=[panel],
        claims=[
            Claim(
                "Once slow servers are needed, SED does as if it had no others",
                expect("SED, m = 10,000").close_to(slow_service_time).from_x(1),
            ),
            Claim("There NQ is clearly better", expect("NQ, m = 10,000").clearly_below("SED, m = 10,000").from_x(1)),
            Claim(
                "A large finite system has the same delays as the limit",
                expect("SED, m = 10,000").same_as("SED, m = ∞"),
                expect("NQ, m = 10,000").same_as("NQ, m = ∞"),
            ),
        ],
    )


def _limit_panel(title: str, *, limit: _Fleet, simulated: _Fleet) -> Panel:
    """SED and NQ with very many servers in the proportions of `limit`, and on the 105 servers of `simulated`."""
    capacity = sum(speed * count for speed, count in limit.items())
    unit_capacity = {speed: count / capacity for speed, count in limit.items()}  # so that the rate is the load
    scenarios = scenarios_by_load(**_scenario_fields(simulated))
    curves = {
        "SED, limit": exact_curve(_sed_limit_delay, fleet=unit_capacity),
        "NQ, limit": exact_curve(_nq_limit_delay, fleet=unit_capacity),
        **cost_curves(scenarios, {"SED, 105 servers": "sed", "NQ, 105 servers": "nq"}, jobs=200_000),
    }
    loads = (0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8)
    return Panel(title=title, xs=loads, curves=curves, y_label="mean delay")


def _continuum(servers: int) -> _Fleet:
    """Speeds from 15 down with a density in proportion to 1 / speed, which has to stop somewhere: at 0.15."""
    return dict.fromkeys(np.geomspace(15, 0.15, servers).tolist(), 1)


def _figure_3() -> Experiment:
    three_speeds: _Fleet = {1: 5, 1 / 4: 20, 1 / 16: 80}
    return Experiment(
        name="shenker1989-fig3",
        source=f"{PAPER}, figure 3",
        about="SED and NQ with many servers of many speeds",
        panels=[
            _limit_panel("three speeds", limit=three_speeds, simulated=three_speeds),
            _limit_panel("a continuum of speeds", limit=_continuum(servers=2000), simulated=_continuum(servers=105)),
        ],
        claims=[
            Claim(
                "In the limit NQ is never worse than SED, and clearly better from load 0.4",
                expect("NQ, limit").clearly_below("SED, limit").from_x(0.4),
                expect("NQ, limit").no_higher_than("SED, limit"),
            )
        ],
        reading="The density 1 / speed has no finite mass near 0, so speeds stop at 0.15. The simulated systems are "
        "ours.",
    )


# The two systems of figures 4 and 5 and of section VI. Their finite servers' capacities are 160 and 254.
_THREE_SPEEDS = "three speeds"
_EIGHT_SPEEDS = "eight speeds"
_FLEETS: dict[str, _Fleet] = {
    _THREE_SPEEDS: {16: 5, 4: 20, 1: math.inf},
    _EIGHT_SPEEDS: {128: 1, 64: 1, 32: 1, 16: 1, 8: 1, 4: 1, 2: 1, 1: math.inf},
}
_RATES = {_THREE_SPEEDS: (20, 50, 75, 100, 130, 155, 180, 220), _EIGHT_SPEEDS: (25, 50, 100, 150, 200, 230, 260, 300)}
_RATES_READING = "The text gives no range of rates. Ours runs from light load to past the finite servers' capacity."
_SIMPLE_POLICIES = {"SED": "sed", "NQ": "nq", "GT": "gt"}
_CENTRAL_POLICIES = {**_SIMPLE_POLICIES, "A": "a", "D": "d"}
_JOBS = 500_000

# Figures 4 and 5 show each system twice. Claims look at the relative panels, so that no point counts twice.
_THREE_RELATIVE = f"{_THREE_SPEEDS}, relative"
_EIGHT_RELATIVE = f"{_EIGHT_SPEEDS}, relative"
_NO_SIMPLE_POLICY_BEATS_D = Claim(
    "None of SED, NQ and GT beats D at any rate", expect("D").no_higher_than("SED", "NQ", "GT").in_panels("relative")
)
_NQ_IS_POOR_WITH_EIGHT_SPEEDS = Claim(
    "With eight speeds NQ is clearly worse than D at every rate",
    expect("D").clearly_below("NQ").in_panels(_EIGHT_RELATIVE),
)


def _absolute_and_relative_panels(queue: str, policies: Mapping[str, str]) -> list[Panel]:
    """Each system's delays, with the least mean service time as a lower bound; and below them, relative to D."""
    absolute = []
    relative = []
    for name, fleet in _FLEETS.items():
        curves = cost_curves(_by_rate(fleet, queue=queue), policies, jobs=_JOBS)
        with_bound = {**curves, "lower bound": exact_curve(_nq_limit_delay, fleet=fleet)}
        absolute.append(_delay_panel(name, _RATES[name], with_bound, log_scale=True))
        relative.append(_delay_panel(f"{name}, relative", _RATES[name], curves, relative_to="D", y_max=2.0))
    return absolute + relative


def _figure_4() -> Experiment:
    gt_over_d = expect("GT").relative_to("D")
    return Experiment(
        name="shenker1989-fig4",
        source=f"{PAPER}, figure 4",
        about="A central queue for speeds 16, 4 and 1, or 128, 64 ... 1",
        panels=_absolute_and_relative_panels("central", _CENTRAL_POLICIES),
        claims=[
            _NO_SIMPLE_POLICY_BEATS_D,
            Claim(
                "None of SED, NQ and GT beats A at any rate",
                expect("A").no_higher_than("SED", "NQ", "GT").in_panels("relative"),
            ),
            Claim("With three speeds A and D are the same", expect("A").same_as("D").in_panels(_THREE_RELATIVE)),
            Claim(
                "With three speeds they match SED at light load, and are clearly better from rate 80",
                expect("A", "D").clearly_below("SED").in_panels(_THREE_RELATIVE).from_x(80),
                expect("A", "D").same_as("SED").in_panels(_THREE_RELATIVE).at_x(20),
            ),
            Claim(
                "With three speeds A and D are clearly below NQ at every rate",
                expect("A", "D").clearly_below("NQ").in_panels(_THREE_RELATIVE),
            ),
            Claim(
                "GT is furthest behind D just before the rates 80 and 160",
                gt_over_d.below(itself(at_x=75)).in_panels(_THREE_RELATIVE).at_x(100),
                gt_over_d.below(itself(at_x=155)).in_panels(_THREE_RELATIVE).from_x(180),
            ),
            _NQ_IS_POOR_WITH_EIGHT_SPEEDS,
            Claim(
                "With eight speeds SED is similar to D below rate 200, and clearly worse above",
                expect("SED").similar_to("D").in_panels(_EIGHT_RELATIVE).up_to_x(199),
                expect("D").clearly_below("SED").in_panels(_EIGHT_RELATIVE).from_x(201),
            ),
        ],
        reading=_RATES_READING,
        columns=2,
    )


def _figure_5() -> Experiment:
    policies = {**_SIMPLE_POLICIES, "D": "d", "Chow-Kohler": "chow-kohler", "Krishnan": "krishnan"}
    return Experiment(
        name="shenker1989-fig5",
        source=f"{PAPER}, figure 5 and section VII",
        about="The same servers, each with its own queue",
        panels=_absolute_and_relative_panels("parallel", policies),
        claims=[
            _NO_SIMPLE_POLICY_BEATS_D,
            Claim(
                "SED is clearly worse than GT and D at most rates",
                expect("GT", "D").clearly_below("SED").in_panels("relative").at_most_points(),
            ),
            _NQ_IS_POOR_WITH_EIGHT_SPEEDS,
            Claim(
                "GT is slightly better than Chow-Kohler at most rates",
                expect("GT").slightly_below("Chow-Kohler").in_panels("relative").at_most_points(),
            ),
            Claim(
                "Krishnan's rule is clearly better than SED at most rates",
                expect("Krishnan").clearly_below("SED").in_panels("relative").at_most_points(),
            ),
            Claim(
                "It is worse than GT at most rates",
                expect("GT").below("Krishnan").in_panels("relative").at_most_points(),
            ),
        ],
        reading=_RATES_READING,
        columns=2,
    )


def _in_batches(fleet: _Fleet) -> ScenarioFamily:
    return lambda rate: Scenario(arrivals={"kind": "batch", "mean_batch": 2, "rate": rate}, **_scenario_fields(fleet))


def _section_6_other_traffic() -> Experiment:
    rates = {_THREE_SPEEDS: (75, 120, 180), _EIGHT_SPEEDS: (100, 200, 260)}
    panels = []
    for name, fleet in _FLEETS.items():
        variants = {
            "batches": _in_batches(fleet),
            "constant sizes": _by_rate(fleet, sizes=Constant(value=1)),
            "bimodal sizes": _by_rate(fleet, sizes=Discrete(values=(0.5, 3), probs=(0.8, 0.2))),
        }
        for variant, scenarios in variants.items():
            curves = cost_curves(scenarios, _CENTRAL_POLICIES, jobs=_JOBS)
            panels.append(_delay_panel(f"{name}, {variant}", rates[name], curves, relative_to="D", log_scale=True))
    claim_for_each_variant = [
        Claim(
            f"With {variant} A and D still beat the other policies",
            expect("A", "D").no_higher_than("SED", "NQ", "GT").in_panels(variant),
        )
        for variant in ("batches", "constant sizes", "bimodal sizes")
    ]
    return Experiment(
        name="shenker1989-sec6-traffic",
        source=f"{PAPER}, section VI",
        about="The central queue with batch arrivals, and with sizes that are not exponential",
        panels=panels,
        claims=[
            *claim_for_each_variant,
            Claim("D is slightly better than A in most cases", expect("D").slightly_below("A").at_most_points()),
        ],
        reading="The paper gives no parameters. Our batches are geometric with mean 2, and bimodal sizes are 0.5 or 3.",
    )


def _section_6_misjudged_rate() -> Experiment:
    misjudging = {"rate 10% low": "d:rate_factor=0.9", "rate 10% high": "d:rate_factor=1.1"}
    near_capacity = {_THREE_SPEEDS: (160, 170), _EIGHT_SPEEDS: (245, 254)}  # where the error costs most
    panels = []
    for name, fleet in _FLEETS.items():
        rates = sorted(_RATES[name] + near_capacity[name])
        curves = cost_curves(_by_rate(fleet), {"D": "d", **misjudging}, jobs=_JOBS)
        panels.append(_delay_panel(name, rates, curves, relative_to="D"))
    return Experiment(
        name="shenker1989-sec6-rate",
        source=f"{PAPER}, section VI",
        about="The D policy with a misjudged arrival rate",
        panels=panels,
        claims=[
            Claim(
                "The error adds under 1% in most cases",
                expect(*misjudging).between(0, 1.01, times="D").at_most_points(),
            ),
            Claim(
                "With three speeds a 10% error adds at worst about 5%",
                expect(*misjudging).about(change=+0.05, from_curve="D").in_panels(_THREE_SPEEDS).at_the_peak(),
            ),
            Claim(
                "With eight speeds a 10% error adds at worst about 11%",
                expect(*misjudging).about(change=+0.11, from_curve="D").in_panels(_EIGHT_SPEEDS).at_the_peak(),
            ),
        ],
        reading=_RATES_READING,
    )


def _finite_panel(name: str, *, slow_servers: int, rates: Sequence[int]) -> Panel:
    """The named system with so many servers of speed 1 in place of its unlimited pool."""
    fleet = {**_FLEETS[name], 1: slow_servers}
    curves = cost_curves(_by_rate(fleet), _CENTRAL_POLICIES, jobs=_JOBS)
    return _delay_panel(name, rates, curves, relative_to="D", log_scale=True)


def _section_6_finite_systems() -> Experiment:
    return Experiment(
        name="shenker1989-sec6-finite",
        source=f"{PAPER}, section VI",
        about="The central queue with 80 servers of speed 1, or a single one",
        panels=[
            _finite_panel(_THREE_SPEEDS, slow_servers=80, rates=(75, 120, 160, 200)),
            _finite_panel(_EIGHT_SPEEDS, slow_servers=1, rates=(100, 150, 200, 230)),
        ],
        claims=[Claim("D still beats SED, NQ and GT", expect("D").no_higher_than("SED", "NQ", "GT"))],
    )


def _section_6_searched_thresholds() -> Experiment:
    policies = {"D": "d", "A": "a", "searched": "threshold"}
    curves = cost_curves(_by_rate(_FLEETS[_THREE_SPEEDS]), policies, jobs=_JOBS)
    rates = (50, 75, 100, 130, 155, 180)
    return Experiment(
        name="shenker1989-sec6-search",
        source=f"{PAPER}, section VI",
        about="The D policy against the best thresholds that a search finds",
        panels=[_delay_panel(_THREE_SPEEDS, rates, curves, relative_to="searched")],
        claims=[Claim("D is within 0.5% of the best thresholds", expect("D").between(0, 1.005, times="searched"))],
        reading="Our search moves one threshold at a time, on jobs that aren't measured; the paper's was exhaustive.",
    )


EXPERIMENTS = (
    _figure_2(),
    _figure_3(),
    _figure_4(),
    _figure_5(),
    _section_6_other_traffic(),
    _section_6_misjudged_rate(),
    _section_6_finite_systems(),
    _section_6_searched_thresholds(),
)
