"""Shenker and Weinrib 1989: The optimal control of heterogeneous queueing systems."""

import math
from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np

from ...baselines import two_speed_delay
from ...envs.distributions import Constant, Discrete, Distribution, Exponential
from .claims import CLEARLY_LOWER, LOWER, NO_HIGHER, SAME, SIMILAR, SLIGHTLY_LOWER, Check, Claim, about
from .curves import System, costs, exact, system
from .experiment import Experiment, Panel

PAPER = "Shenker and Weinrib 1989"
_DELAY = "mean delay"

# Speeds from the highest down, with the number of servers of each.
Fleet = Mapping[float, float]


def _fluid_delay(fleet: Fleet, policy: str, rate: float) -> float:
    """(3.6): without fluctuations, just the fastest servers that can carry the rate are busy."""
    speeds, counts = np.array(list(fleet.items())).T
    carried = np.diff(np.minimum(np.cumsum(speeds * counts), rate), prepend=0.0)
    return float(1 / speeds[carried > 0].min() if policy == "SED" else (carried / speeds).sum() / rate)


def _system(fleet: Fleet, by: str = "rate", queue: str = "central", sizes: Distribution | None = None) -> System:
    servers = [{"speed": speed, "count": count} for speed, count in fleet.items()]
    return system(servers, sizes or Exponential(), by, queue=queue, information="number")


_FAST, _RATIO = 10_000, 4
_THRESHOLDS = {"SED": _FAST * (_RATIO - 1), "NQ": 0}
_FIG2 = Experiment(
    "shenker1989-fig2",
    f"{PAPER}, figure 2",
    "m fast servers and unlimited ones four times slower, as m grows",
    [
        Panel(
            "two speeds",
            "arrival rate over the fast servers' capacity",
            [k / 40 for k in range(1, 120, 2)],
            {f"{name}, m = ∞": exact(partial(_fluid_delay, {1: 1, 1 / _RATIO: math.inf}, name)) for name in _THRESHOLDS}
            | {
                f"{name}, m = {_FAST:,}": exact(partial(two_speed_delay, _FAST, ratio=_RATIO, threshold=threshold))
                for name, threshold in _THRESHOLDS.items()
            },
            _DELAY,
        )
    ],
    claims=[
        Claim(
            "Once slow servers are needed, SED does as if it had no others",
            Check(f"SED, m = {_FAST:,}", (0.98 * _RATIO, 1.02 * _RATIO), xs=(1, 3)),
        ),
        Claim(
            "There NQ is clearly better", Check(f"NQ, m = {_FAST:,}", CLEARLY_LOWER, f"SED, m = {_FAST:,}", xs=(1, 3))
        ),
        Claim(
            "A large finite system has the same delays as the limit",
            *(Check(f"{name}, m = {_FAST:,}", SAME, f"{name}, m = ∞") for name in _THRESHOLDS),
        ),
    ],
)


def _limit_panel(title: str, limit: Fleet, finite: Fleet) -> Panel:
    capacity = sum(speed * count for speed, count in limit.items())
    shares = {speed: count / capacity for speed, count in limit.items()}
    curves = {f"{name}, limit": exact(partial(_fluid_delay, shares, name)) for name in ("SED", "NQ")}
    simulated = costs(_system(finite, "load"), {"SED, 105 servers": "sed", "NQ, 105 servers": "nq"}, 200_000)
    return Panel(title, "load", (0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8), curves | simulated, _DELAY)


def _spread(count: int) -> Fleet:
    """Speeds from 15 down with a density in proportion to 1 / speed, which has to stop somewhere: at 0.15."""
    return dict.fromkeys(np.geomspace(15, 0.15, count).tolist(), 1)


_THREE: Fleet = {1: 5, 1 / 4: 20, 1 / 16: 80}
_FIG3 = Experiment(
    "shenker1989-fig3",
    f"{PAPER}, figure 3",
    "SED and NQ with many servers of many speeds",
    [_limit_panel("three speeds", _THREE, _THREE), _limit_panel("a continuum of speeds", _spread(2000), _spread(105))],
    claims=[
        Claim(
            "In the limit NQ is never worse than SED, and clearly better from load 0.4",
            Check("NQ, limit", CLEARLY_LOWER, "SED, limit", xs=(0.4, 1)),
            Check("NQ, limit", NO_HIGHER, "SED, limit"),
        )
    ],
    reading="The density 1 / speed has no finite mass near 0, so speeds stop at 0.15. The simulated systems are ours.",
)

_FIRST, _SECOND = "three speeds", "eight speeds"
_FLEETS: dict[str, Fleet] = {
    _FIRST: {16: 5, 4: 20, 1: math.inf},
    _SECOND: {**{2**k: 1 for k in range(7, 0, -1)}, 1: math.inf},
}
_RATES = {_FIRST: (20, 50, 75, 100, 130, 155, 180, 220), _SECOND: (25, 50, 100, 150, 200, 230, 260, 300)}
_FEWER_RATES = {_FIRST: (75, 120, 180), _SECOND: (100, 200, 260)}
_RIVALS = {"SED": "sed", "NQ": "nq", "GT": "gt"}
_CENTRAL = _RIVALS | {"A": "a", "D": "d"}
_JOBS = 500_000
_RATE_READING = "The text gives no range of rates. Ours runs from light load to past the finite servers' capacity."


def _rate_panel(title: str, scenario: System, rates: Sequence[int], policies: Mapping[str, str], **style: Any) -> Panel:
    return Panel(title, "arrival rate", rates, costs(scenario, policies, _JOBS), _DELAY, **style)


def _delay_panels(queue: str, policies: Mapping[str, str]) -> list[Panel]:
    """Each system's delays, with the least mean service time as a lower bound; and below them, relative to D."""
    absolute, relative = [], []
    for name, fleet in _FLEETS.items():
        curves = costs(_system(fleet, queue=queue), policies, _JOBS)
        bound = {"lower bound": exact(partial(_fluid_delay, fleet, "NQ"))}
        absolute.append(Panel(name, "arrival rate", _RATES[name], curves | bound, _DELAY, log=True))
        relative.append(Panel(f"{name}, relative", "arrival rate", _RATES[name], curves, _DELAY, "D", top=2.0))
    return absolute + relative


_A_AND_D, _ON_FIRST, _ON_SECOND = ("A", "D"), f"{_FIRST}, relative", f"{_SECOND}, relative"
_NQ_POOR = Claim(
    "With eight speeds NQ is clearly worse than D at every rate", Check("D", CLEARLY_LOWER, "NQ", _ON_SECOND)
)
_FIG4 = Experiment(
    "shenker1989-fig4",
    f"{PAPER}, figure 4",
    "A central queue for speeds 16, 4 and 1, or 128, 64 ... 1",
    _delay_panels("central", _CENTRAL),
    claims=[
        Claim("None of SED, NQ and GT beats D at any rate", Check("D", NO_HIGHER, list(_RIVALS), "relative")),
        Claim("None of SED, NQ and GT beats A at any rate", Check("A", NO_HIGHER, list(_RIVALS), "relative")),
        Claim("With three speeds A and D are the same", Check("A", SAME, "D", _ON_FIRST)),
        Claim(
            "With three speeds they match SED at light load, and are clearly better from rate 80",
            Check(_A_AND_D, CLEARLY_LOWER, "SED", _ON_FIRST, (80, 300)),
            Check(_A_AND_D, SAME, "SED", _ON_FIRST, 20),
        ),
        Claim(
            "With three speeds A and D are clearly below NQ at every rate",
            Check(_A_AND_D, CLEARLY_LOWER, "NQ", _ON_FIRST),
        ),
        Claim(
            "GT is furthest behind D just before the rates 80 and 160",
            Check("GT", LOWER, "GT", _ON_FIRST, (100, 100), other_x=75, per="D"),
            Check("GT", LOWER, "GT", _ON_FIRST, (180, 220), other_x=155, per="D"),
        ),
        _NQ_POOR,
        Claim(
            "With eight speeds SED is similar to D below rate 200, and clearly worse above",
            Check("SED", SIMILAR, "D", _ON_SECOND, (0, 199)),
            Check("D", CLEARLY_LOWER, "SED", _ON_SECOND, (201, 300)),
        ),
    ],
    reading=_RATE_READING,
    columns=2,
)

_FIG5 = Experiment(
    "shenker1989-fig5",
    f"{PAPER}, figure 5 and section VII",
    "The same servers, each with its own queue",
    _delay_panels("parallel", _RIVALS | {"D": "d", "Chow-Kohler": "chow-kohler", "Krishnan": "krishnan"}),
    claims=[
        Claim("None of SED, NQ and GT beats D at any rate", Check("D", NO_HIGHER, list(_RIVALS), "relative")),
        Claim(
            "SED is clearly worse than GT and D at most rates",
            Check(("GT", "D"), CLEARLY_LOWER, "SED", "relative", at="most"),
        ),
        _NQ_POOR,
        Claim(
            "GT is slightly better than Chow-Kohler at most rates",
            Check("GT", SLIGHTLY_LOWER, "Chow-Kohler", "relative", at="most"),
        ),
        Claim(
            "Krishnan's rule is clearly better than SED at most rates",
            Check("Krishnan", CLEARLY_LOWER, "SED", "relative", at="most"),
        ),
        Claim("It is worse than GT at most rates", Check("GT", LOWER, "Krishnan", "relative", at="most")),
    ],
    reading=_RATE_READING,
    columns=2,
)


def _in_batches(fleet: Fleet) -> System:
    return lambda rate: _system(fleet)(rate).replace(arrivals={"kind": "batch", "mean_batch": 2, "rate": rate})


_BIMODAL = Discrete(values=(0.5, 3), probs=(0.8, 0.2))
_TRAFFIC = Experiment(
    "shenker1989-sec6-traffic",
    f"{PAPER}, section VI",
    "The central queue with batch arrivals, and with sizes that are not exponential",
    [
        _rate_panel(f"{name}, {variant}", scenario, _FEWER_RATES[name], _CENTRAL, relative_to="D", log=True)
        for name, fleet in _FLEETS.items()
        for variant, scenario in {
            "batches": _in_batches(fleet),
            "constant sizes": _system(fleet, sizes=Constant(value=1)),
            "bimodal sizes": _system(fleet, sizes=_BIMODAL),
        }.items()
    ],
    claims=[
        *(
            Claim(
                f"With {variant} A and D still beat the other policies",
                Check(_A_AND_D, NO_HIGHER, list(_RIVALS), variant),
            )
            for variant in ("batches", "constant sizes", "bimodal sizes")
        ),
        Claim("D is slightly better than A in most cases", Check("D", SLIGHTLY_LOWER, "A", at="most")),
    ],
    reading="The paper gives no parameters. Our batches are geometric with mean 2, and bimodal sizes are 0.5 or 3.",
)

_WRONG = {"rate 10% low": "d:rate_factor=0.9", "rate 10% high": "d:rate_factor=1.1"}
_CROSSOVER = {_FIRST: (160, 170), _SECOND: (245, 254)}  # near capacity, where the error peaks
_MISJUDGED = Experiment(
    "shenker1989-sec6-rate",
    f"{PAPER}, section VI",
    "The D policy with a misjudged arrival rate",
    [
        _rate_panel(name, _system(fleet), sorted(_RATES[name] + _CROSSOVER[name]), {"D": "d"} | _WRONG, relative_to="D")
        for name, fleet in _FLEETS.items()
    ],
    claims=[
        Claim("The error adds under 1% in most cases", Check(list(_WRONG), (0, 1.01), "D", at="most")),
        Claim(
            "With three speeds a 10% error adds at worst about 5%",
            Check(list(_WRONG), about(0.05), "D", _FIRST, at="peak"),
        ),
        Claim(
            "With eight speeds a 10% error adds at worst about 11%",
            Check(list(_WRONG), about(0.11), "D", _SECOND, at="peak"),
        ),
    ],
    reading=_RATE_READING,
)

_FINITE = Experiment(
    "shenker1989-sec6-finite",
    f"{PAPER}, section VI",
    "The central queue with 80 servers of speed 1, or a single one",
    [
        _rate_panel(name, _system({**_FLEETS[name], 1: slow}), rates, _CENTRAL, relative_to="D", log=True)
        for name, slow, rates in ((_FIRST, 80, (75, 120, 160, 200)), (_SECOND, 1, (100, 150, 200, 230)))
    ],
    claims=[Claim("D still beats SED, NQ and GT", Check("D", NO_HIGHER, list(_RIVALS)))],
)

_SEARCH = Experiment(
    "shenker1989-sec6-search",
    f"{PAPER}, section VI",
    "The D policy against the best thresholds that a search finds",
    [
        _rate_panel(
            _FIRST,
            _system(_FLEETS[_FIRST]),
            (50, 75, 100, 130, 155, 180),
            {"D": "d", "A": "a", "searched": "threshold"},
            relative_to="searched",
        )
    ],
    claims=[Claim("D is within 0.5% of the best thresholds", Check("D", (0, 1.005), "searched"))],
    reading="Our search moves one threshold at a time, on jobs that aren't measured; the paper's was exhaustive.",
)

EXPERIMENTS = (_FIG2, _FIG3, _FIG4, _FIG5, _TRAFFIC, _MISJUDGED, _FINITE, _SEARCH)
