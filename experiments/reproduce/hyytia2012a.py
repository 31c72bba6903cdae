"""Hyytiä, Aalto, Penttinen and Virtamo 2012: On the value function of the M/G/1 FCFS and LCFS queues."""

import math
from collections.abc import Callable
from functools import partial

from ...envs.distributions import BoundedPareto, Exponential, Uniform
from ...envs.scenario import Information, JobClass, Scenario
from .claims import CLEARLY_LOWER, LOWER, NO_HIGHER, SAME, SIMILAR, SLIGHTLY_LOWER, Check, Claim, about
from .curves import System, cost, costs, system
from .experiment import Curve, Experiment, Panel

PAPER = "Hyytiä, Aalto, Penttinen and Virtamo 2012"
_SPEEDS = {"two servers": (1, 0.5), "three servers": (1, 0.25, 0.25)}
_SIZES = {
    "uniform": (Uniform(low=0.5, high=1.5), 300_000),
    "exponential": (Exponential(), 300_000),
    "Pareto": (BoundedPareto(shape=1.5, low=0.33959, high=1000), 1_500_000),
}
_REFERENCES = {"RND": "rnd", "SITA-E": "sita-e", "JSQ": "jsq:ties=first", "LWL-": "lwl", "LWL+": "lwl+"}


def _panels(discipline: str, curves: Callable[[System, int], dict[str, Curve]], relative_to: str) -> list[Panel]:
    return [
        Panel(
            f"{servers}, {name}",
            "load",
            (0.2, 0.4, 0.6, 0.8, 0.9),
            curves(system([{"speed": speed, "discipline": discipline} for speed in speeds], sizes), jobs),
            relative_to=relative_to,
            log=True,
        )
        for servers, speeds in _SPEEDS.items()
        for name, (sizes, jobs) in _SIZES.items()
    ]


def _fcfs_curves(scenario: System, jobs: int) -> dict[str, Curve]:
    time_aware = cost(lambda load: scenario(load).replace(information="time"), "fpi-rnd", jobs)
    size_aware = costs(scenario, {"FPI-RND": "fpi-rnd", "FPI-SITA-E": "fpi-sita"}, jobs)
    return costs(scenario, _REFERENCES, jobs) | {"FPI-RND, time-aware": time_aware} | size_aware


_FIG1 = Experiment(
    "hyytia2012a-fig1",
    f"{PAPER}, figure 1",
    "FCFS servers of speed 1 and 0.5, or 1, 0.25 and 0.25",
    _panels("fcfs", _fcfs_curves, "LWL+"),
    claims=[
        Claim(
            "With light tails RND and SITA-E are clearly worse than LWL+",
            *(Check("LWL+", CLEARLY_LOWER, ("RND", "SITA-E"), name) for name in ("uniform", "exponential")),
        ),
        Claim(
            "With the heavy tail SITA-E comes into its own: at high load it beats RND, JSQ and LWL-",
            Check("SITA-E", LOWER, ("RND", "JSQ", "LWL-"), "Pareto", (0.8, 1)),
        ),
        Claim(
            "LWL+ does well overall: each other classic policy is worse at most points",
            *(Check("LWL+", LOWER, other, at="most") for other in ("RND", "SITA-E", "JSQ", "LWL-")),
        ),
        Claim(
            "FPI-SITA-E beats each other policy almost everywhere",
            *(
                Check("FPI-SITA-E", LOWER, other, at="almost all")
                for other in (*_REFERENCES, "FPI-RND, time-aware", "FPI-RND")
            ),
        ),
    ],
    reading="SITA-E gives the small jobs to the fast server.",
)

_LCFS_POLICIES = _REFERENCES | {"Myopic, ties to fast": "myopic:ties=fastest", "FPI": "myopic:ties=slowest"}
_FIG2 = Experiment(
    "hyytia2012a-fig2",
    f"{PAPER}, figure 2",
    "The same servers under preemptive LCFS",
    _panels("lcfs", lambda scenario, jobs: costs(scenario, _LCFS_POLICIES, jobs), "FPI"),
    claims=[
        Claim("RND and SITA-E are the same", Check("SITA-E", SAME, "RND")),
        Claim(
            "With two servers and uniform sizes the state-dependent policies are similar",
            Check(("JSQ", "LWL-", "LWL+", "Myopic, ties to fast"), SIMILAR, "FPI", "two servers, uniform"),
        ),
        Claim(
            "With two servers and the heavy tail both LWL policies fall clearly behind, from load 0.6",
            Check("FPI", CLEARLY_LOWER, ("LWL-", "LWL+"), "two servers, Pareto", (0.6, 1)),
        ),
        Claim(
            "With two servers FPI is slightly better than JSQ and than Myopic with the other tie rule",
            Check("FPI", SLIGHTLY_LOWER, ("JSQ", "Myopic, ties to fast"), "two servers"),
        ),
        Claim(
            "With three servers FPI beats the classic policies under either tie rule",
            Check(("FPI", "Myopic, ties to fast"), LOWER, list(_REFERENCES), "three servers"),
        ),
        Claim("There JSQ is at worst about 20% above FPI", Check("JSQ", about(0.2), "FPI", "three servers", at="peak")),
    ],
    reading="FPI from a balanced split is Myopic here (6.2), and is run as such, with ties to the slower server.",
)


def _dedicated(information: Information, mean: float, load: float) -> Scenario:
    """Server 1 gets `load` in jobs of that `mean` size, server 2 gets 1 - `load`, and 0.5 more is dispatched."""
    classes = [
        JobClass(share=0.5),
        JobClass(share=load / mean, sizes=Exponential(mean=mean), server=0),
        JobClass(share=1 - load, server=1),
    ]
    rate = sum(each.share for each in classes)
    return system([{"count": 2}], Exponential(), "rate", classes=classes, information=information)(rate)


_FPI = ("FPI-lin", "FPI-opt")
_JSQ, _LWL = {"JSQ": "jsq:ties=first"}, {"LWL": "lwl:ties=first"}
_DEDICATED_JOBS = 1_000_000


def _dedicated_panel(title: str, information: Information, mean: float, drawn: bool = True) -> Panel:
    policies = _JSQ | (_LWL if information == "size" else {})
    scenario = partial(_dedicated, information, mean)
    # With one size distribution the balanced split is the exact optimum; a numerical one's error would break ties.
    improved = {"FPI-lin": "fpi-rnd-linear:ties=first", "FPI-opt": f"fpi-rnd{'-opt' * (mean != 1)}:ties=first"}
    curves = costs(scenario, policies | improved, _DEDICATED_JOBS)
    if mean == 1:
        free = system([{"count": 2}], Exponential())(0.75)
        curves["no dedicated jobs"] = cost(lambda _: free, list(policies.values())[-1], _DEDICATED_JOBS)
    loads = (0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9)
    return Panel(title, "load dedicated to server 1", loads, curves, relative_to="JSQ", drawn=drawn)


_FIG4 = Experiment(
    "hyytia2012a-fig4",
    f"{PAPER}, figure 4",
    "Two FCFS servers with dedicated streams, all sizes Exp(1)",
    [_dedicated_panel("number-aware", "number", 1), _dedicated_panel("size-aware", "size", 1)],
    claims=[
        Claim(
            "Where the loads can be balanced, FPI-opt is the same as JSQ or, knowing sizes, LWL",
            Check("FPI-opt", SAME, "JSQ", "number", (0.25, 0.75)),
            Check("FPI-opt", SAME, "LWL", "size", (0.25, 0.75)),
        ),
        Claim("The system without dedicated jobs is a lower bound", Check("no dedicated jobs", LOWER, ("JSQ", *_FPI))),
        Claim(
            "FPI gains most where the dedicated loads are most uneven",
            *(Check("FPI-lin", LOWER, "FPI-lin", xs=load, other_x=0.5, per="JSQ") for load in (0.1, 0.9)),
        ),
        Claim(
            "FPI-lin is never worse than FPI-opt",
            *(Check("FPI-lin", NO_HIGHER, "FPI-opt", xs=loads) for loads in ((0, 0.4), (0.6, 1))),
        ),
    ],
    reading="At a load of 0.5 the two splits are equal, so they are not compared there.",
)
_FIG5 = Experiment(
    "hyytia2012a-fig5",
    f"{PAPER}, figure 5",
    "The same with a mean size of 4 in server 1's own stream",
    [
        _dedicated_panel("number-aware", "number", 4),
        _dedicated_panel("size-aware", "size", 4),
        _dedicated_panel("figure 4, by number", "number", 1, drawn=False),
        _dedicated_panel("figure 4, by size", "size", 1, drawn=False),
    ],
    claims=[
        Claim(
            "At most loads FPI-lin gains more over JSQ than in figure 4",
            *(
                Check(
                    "FPI-lin",
                    LOWER,
                    "FPI-lin",
                    f"{level}-aware",
                    at="most",
                    other_panel=f"figure 4, by {level}",
                    per="JSQ",
                )
                for level in ("number", "size")
            ),
        ),
        Claim(
            "Number-aware FPI-opt is worse than JSQ at some loads",
            Check("FPI-opt", (1, math.inf), "JSQ", "number-aware", at="some"),
        ),
        Claim(
            "No other FPI policy ever is",
            Check("FPI-lin", NO_HIGHER, "JSQ", "-aware"),
            Check("FPI-opt", NO_HIGHER, "JSQ", "size-aware"),
        ),
    ],
)

EXPERIMENTS = (_FIG1, _FIG2, _FIG4, _FIG5)
