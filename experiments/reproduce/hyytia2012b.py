"""Hyytiä, Penttinen and Aalto 2012: Size- and state-aware dispatching problem with queue-specific job sizes."""

import math
from collections.abc import Mapping, Sequence
from functools import partial

import numpy as np

from ...envs.distributions import Distribution, Exponential, Lomax, Uniform
from ...envs.scenario import Scenario
from .claims import (
    CLEARLY_LOWER,
    LOWER,
    NO_HIGHER,
    SAME,
    SIMILAR,
    SLIGHTLY_LOWER,
    UNSTABLE,
    Check,
    Claim,
    about,
    ordered,
)
from .curves import System, costs, decisions, exact, first_where, service_time, switches, system
from .experiment import Curve, Experiment, Panel

PAPER = "Hyytiä, Penttinen and Aalto 2012"
_LIGHT: dict[str, Distribution] = {"uniform": Uniform(low=0, high=2), "exponential": Exponential()}
_LOADS = (0.1, 0.3, 0.5, 0.7, 0.9, 0.95)

_FIFO_POLICIES = {
    "RND": "rnd",
    "JSQ": "jsq:ties=random",
    "SITA-E": "sita-e",
    "SITA-Es": "sita-switch",
    "FPI-RND": "fpi-rnd",
    "FPI-SITA-E": "fpi-sita",
}
_FIG7 = Experiment(
    "hyytia2012b-fig7",
    f"{PAPER}, figure 7",
    "Two equal FIFO servers",
    [
        Panel(
            name, "load", _LOADS, costs(system([{"count": 2}], sizes), _FIFO_POLICIES, 1_000_000), relative_to="SITA-E"
        )
        for name, sizes in (_LIGHT | {"Pareto": Lomax(shape=3)}).items()
    ],
    claims=[
        Claim("The switch never makes SITA-E worse", Check("SITA-Es", NO_HIGHER, "SITA-E")),
        Claim(
            "SITA-E gains more over RND as sizes vary more, from load 0.3",
            Check("SITA-E", LOWER, "SITA-E", "exponential", (0.3, 1), other_panel="uniform", per="RND"),
            Check("SITA-E", LOWER, "SITA-E", "Pareto", (0.3, 1), other_panel="exponential", per="RND"),
        ),
        Claim(
            "With uniform sizes FPI-RND is the best at most loads",
            *(Check("FPI-RND", LOWER, other, "uniform", at="most") for other in _FIFO_POLICIES if other != "FPI-RND"),
        ),
        Claim(
            "With the heavy tail, at high load, FPI-SITA-E beats FPI-RND",
            Check("FPI-SITA-E", LOWER, "FPI-RND", "Pareto", (0.9, 1)),
        ),
        Claim("There even plain SITA-E beats FPI-RND", Check("SITA-E", LOWER, "FPI-RND", "Pareto", (0.9, 1))),
        Claim("Near load 1 FPI-SITA-E is about 40% below SITA-E", Check("FPI-SITA-E", about(-0.4), "SITA-E", xs=0.95)),
    ],
    reading="The paper gives no Pareto shape for this figure. We take 3, the least whole one with a finite mean "
    "sojourn time; sojourn times then have infinite variance, so those intervals are rough.",
)

_SIZE_GRID = np.linspace(1e-3, 12, 6000)


def _by_size(policy: str, lead: float) -> np.ndarray:
    """The choice for each size when server 1, which SITA-E gives the small jobs, has `lead` more work than 5."""
    return decisions(system([{"count": 2}], Exponential())(0.8), policy, (5 + lead, 5.0), size=_SIZE_GRID)


def _size_threshold(policy: str, lead: float) -> float:
    return first_where(_SIZE_GRID, _by_size(policy, lead) == 1)


def _size_switches(policy: str, lead: float) -> int:
    return switches(_by_size(policy, lead))


_SITA = {"SITA-E": "sita-e", "FPI-SITA-E": "fpi-sita"}
_FIG8 = Experiment(
    "hyytia2012b-fig8",
    f"{PAPER}, figure 8",
    "The size up to which a job goes to server 1",
    [
        Panel(
            title,
            "backlog of server 1, less that of server 2",
            [k / 4 for k in range(-20, 9)],
            {label: exact(partial(formula, policy)) for label, policy in _SITA.items()},
            "size",
            drawn=formula is _size_threshold,
        )
        for title, formula in (("threshold", _size_threshold), ("switches", _size_switches))
    ],
    claims=[
        Claim("Both policies have one size threshold in every state", Check(list(_SITA), (0, 1), panels="switches")),
        Claim(
            "Only that of FPI-SITA-E depends on the state",
            Check("FPI-SITA-E", CLEARLY_LOWER, "FPI-SITA-E", "threshold", at="some", other_x=-5),
            Check("SITA-E", SAME, "SITA-E", "threshold", other_x=-5),
        ),
    ],
    reading="The text gives no setting. We take Exp(1) sizes, load 0.8 and a backlog of 5 at server 2.",
)

_SRPT = system([{"count": 2, "discipline": "srpt"}], Exponential())
_SRPT_POLICIES = {"RND": "rnd", "RR": "rr", "JSQ": "jsq:ties=random", "LWL": "lwl", "FPI-RND": "fpi-rnd"}
_SRPT_JOBS = 600_000
_SRPT_CURVES = costs(_SRPT, _SRPT_POLICIES, _SRPT_JOBS) | {
    "shared queue": lambda lab, load: lab.shared_queue(_SRPT(load), _SRPT_JOBS)
}
_FIG9 = Experiment(
    "hyytia2012b-fig9",
    f"{PAPER}, figure 9",
    "Two SRPT servers against one shared SRPT queue, Exp(1) sizes",
    [
        Panel("absolute", "load", _LOADS, _SRPT_CURVES),
        Panel("relative", "load", _LOADS, _SRPT_CURVES, relative_to="shared queue"),
    ],
    claims=[
        Claim("FPI-RND is the best dispatcher", Check("FPI-RND", LOWER, list(_SRPT_POLICIES), "relative")),
        Claim(
            "RND is the worst, and RR is behind the state-aware policies too",
            Check("RR", LOWER, "RND", "relative"),
            Check(("JSQ", "LWL", "FPI-RND"), LOWER, "RR", "relative"),
        ),
        Claim(
            "Dispatching costs about 5% or less over the shared queue",
            Check("FPI-RND", (0, about(0.05)[1]), "shared queue", "relative"),
        ),
    ],
)

_OWN_SIZES = _LIGHT | {"Pareto": Lomax(shape=2.01)}
_OWN_READING = (
    "Each server draws its own size, LWL counts the new job, and the load is that under ME. The Pareto shape is 2.01: "
    "at 2 the variance is infinite, and FIFO would be measured in episodes while the other disciplines are not."
)
_DISCIPLINES = {"FIFO": "fcfs", "LIFO": "lcfs", "SPT": "spt", "SRPT": "srpt"}
_ME = {"ME": "me", "FPI-ME": "fpi-me"}
_OWN_JOBS = 600_000


def _own(discipline: str, sizes: Distribution) -> System:
    return system([{"count": 2, "discipline": _DISCIPLINES[discipline]}], sizes, per_server=True)


def _across(disciplines: Sequence[str], policies: Mapping[str, str], sizes: Distribution) -> dict[str, Curve]:
    return {
        f"{label}/{discipline}": curve
        for discipline in disciplines
        for label, curve in costs(_own(discipline, sizes), policies, _OWN_JOBS).items()
    }


def _own_panels(disciplines: Sequence[str], policies: Mapping[str, str]) -> list[Panel]:
    base = f"ME/{disciplines[0]}"
    return [
        Panel(name, "load", _LOADS, _across(disciplines, policies, sizes), relative_to=base, top=1.5)
        for name, sizes in _OWN_SIZES.items()
    ]


_PLAIN = ("FIFO", "LIFO")
_FIG10 = Experiment(
    "hyytia2012b-fig10",
    f"{PAPER}, figure 10",
    "Two FIFO or LIFO servers with a size for each server",
    _own_panels(_PLAIN, _ME | {"LWL": "lwl+"}),
    claims=[
        Claim(
            "Past a load of 0.2 to 0.4 LWL starts to lose its way: by 0.7 it is behind FPI-ME",
            *(Check(f"FPI-ME/{each}", LOWER, f"LWL/{each}", xs=(0.7, 1)) for each in _PLAIN),
        ),
        Claim("LWL ends up unstable", Check(("LWL/FIFO", "LWL/LIFO"), UNSTABLE, xs=0.95)),
        Claim("FPI-ME beats ME at every load", *(Check(f"FPI-ME/{each}", LOWER, f"ME/{each}") for each in _PLAIN)),
        Claim(
            "At load 0.95 it gains 25% to 50%",
            *(Check(f"FPI-ME/{each}", (0.5, 0.75), f"ME/{each}", xs=0.95) for each in _PLAIN),
        ),
        Claim(
            "Under FPI-ME, from load 0.5, LIFO is clearly better for Pareto sizes, and FIFO better for uniform ones",
            Check("FPI-ME/LIFO", CLEARLY_LOWER, "FPI-ME/FIFO", "Pareto", (0.5, 1)),
            Check("FPI-ME/FIFO", LOWER, "FPI-ME/LIFO", "uniform", (0.5, 1)),
        ),
        Claim(
            "For exponential sizes LIFO is slightly better",
            Check("FPI-ME/LIFO", SLIGHTLY_LOWER, "FPI-ME/FIFO", "exponential", (0.5, 1)),
        ),
    ],
    reading=_OWN_READING,
)

_WITH_MYOPIC = _ME | {"LWL": "lwl+", "Myopic": "myopic"}


def _heavy_tail_gains_less(discipline: str) -> Claim:
    fpi = f"FPI-ME/{discipline}"
    return Claim(
        "At load 0.9 the gain over ME is greatest for uniform sizes, and least for Pareto ones",
        Check(fpi, LOWER, fpi, "uniform", 0.9, other_panel="exponential", per=f"ME/{discipline}"),
        Check(fpi, LOWER, fpi, "exponential", 0.9, other_panel="Pareto", per=f"ME/{discipline}"),
    )


_FIG11 = Experiment(
    "hyytia2012b-fig11",
    f"{PAPER}, figure 11",
    "Two preemptive SPT servers with a size for each server",
    _own_panels(["SPT"], _WITH_MYOPIC),
    claims=[
        Claim("LWL ends up unstable", Check("LWL/SPT", UNSTABLE, xs=0.95)),
        Claim("Even at lower loads LWL is not clearly below ME", Check("LWL/SPT", (0.95, math.inf), "ME/SPT")),
        Claim(
            "FPI-ME and Myopic are clearly below ME at loads 0.5 to 0.9",
            Check(("FPI-ME/SPT", "Myopic/SPT"), CLEARLY_LOWER, "ME/SPT", xs=(0.5, 0.9)),
        ),
        Claim("At high load FPI-ME beats Myopic", Check("FPI-ME/SPT", LOWER, "Myopic/SPT", xs=(0.9, 1))),
        _heavy_tail_gains_less("SPT"),
    ],
    reading=_OWN_READING,
)
_FIG12 = Experiment(
    "hyytia2012b-fig12",
    f"{PAPER}, figure 12",
    "Two SRPT servers with a size for each server",
    _own_panels(["SRPT"], _WITH_MYOPIC),
    claims=[
        Claim("FPI-ME beats ME at every load", Check("FPI-ME/SRPT", LOWER, "ME/SRPT")),
        _heavy_tail_gains_less("SRPT"),
        Claim(
            "At high load it gains about 20% to 25%",
            Check("FPI-ME/SRPT", (about(-0.25)[0], about(-0.2)[1]), "ME/SRPT", xs=(0.9, 1)),
        ),
    ],
    reading=_OWN_READING,
)

_ALL = _across(list(_DISCIPLINES), _ME, Exponential())
_FIG13 = Experiment(
    "hyytia2012b-fig13",
    f"{PAPER}, figure 13",
    "Four disciplines with an Exp(1) size for each server",
    [Panel("absolute", "load", _LOADS, _ALL, log=True), Panel("relative", "load", _LOADS, _ALL, relative_to="ME/FIFO")],
    claims=[
        Claim("Under ME, FIFO and LIFO are the same", Check("ME/LIFO", SAME, "ME/FIFO", "relative")),
        Claim(
            "From load 0.5, FPI-ME is clearly better with SPT or SRPT than with FIFO or LIFO",
            Check(("FPI-ME/SPT", "FPI-ME/SRPT"), CLEARLY_LOWER, ("FPI-ME/FIFO", "FPI-ME/LIFO"), "relative", (0.5, 1)),
        ),
        Claim("SPT and SRPT are similar", Check("FPI-ME/SPT", SIMILAR, "FPI-ME/SRPT", "relative")),
    ],
)


def _at_high_load(discipline: str, name: str) -> Scenario:
    return _own(discipline, _OWN_SIZES[name])(0.9)


_IMPROVED = [f"FPI-ME/{each}" for each in _DISCIPLINES]
_FIG14 = Experiment(
    "hyytia2012b-fig14",
    f"{PAPER}, figure 14",
    "The size of the accepted jobs, and all disciplines at load 0.9",
    [
        Panel(
            "accepted jobs",
            "load",
            (*_LOADS, 0.99),
            {f"FPI-ME/{each}": service_time(_own(each, Exponential()), "fpi-me", _OWN_JOBS) for each in _DISCIPLINES},
            "mean size, from Exp(1)",
        ),
        Panel(
            "load 0.9",
            "sizes",
            list(_OWN_SIZES),
            {
                f"{label}/{each}": curve
                for each in _DISCIPLINES
                for label, curve in costs(partial(_at_high_load, each), _ME, _OWN_JOBS).items()
            },
            relative_to="ME/FIFO",
            log=True,
        ),
    ],
    claims=[
        Claim(
            "At low load FPI-ME accepts larger jobs under FIFO and LIFO than under SPT and SRPT",
            Check(_IMPROVED[2:], LOWER, _IMPROVED[:2], "accepted", (0, 0.3)),
        ),
        Claim(
            "Under SPT and SRPT it accepts larger jobs as the load rises",
            *(Check(each, LOWER, each, "accepted", 0.1, other_x=0.7) for each in _IMPROVED[2:]),
        ),
        Claim("Near capacity the mean size is back at 0.5", Check(_IMPROVED, (0.49, 0.51), (), "accepted", 0.99)),
        Claim(
            "At load 0.9 FPI-ME is clearly below ME in every case",
            *(Check(f"FPI-ME/{each}", CLEARLY_LOWER, f"ME/{each}", "load 0.9") for each in _DISCIPLINES),
        ),
        Claim(
            "SRPT is first and SPT second; FIFO beats LIFO for uniform sizes, and loses for Pareto ones",
            *(
                check
                for name, last in (("uniform", _PLAIN), ("Pareto", _PLAIN[::-1]))
                for policy in _ME
                for check in ordered([f"{policy}/{each}" for each in ("SRPT", "SPT", *last)], xs=name)
            ),
        ),
    ],
    reading=_OWN_READING,
)

EXPERIMENTS = (_FIG7, _FIG8, _FIG9, _FIG10, _FIG11, _FIG12, _FIG13, _FIG14)
