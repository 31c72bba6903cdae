"""Hyytiä and Aalto 2016: On Round-Robin routing with FCFS and LCFS scheduling."""

import math
from functools import partial

import numpy as np

from ...baselines import cycle_values
from ...envs.distributions import Constant, Discrete, Distribution, Exponential, Uniform
from .claims import CLEARLY_LOWER, LOWER, NO_HIGHER, SAME, SLIGHTLY_LOWER, Check, Claim, Printed, ordered
from .curves import cost, costs, decisions, exact, first_where, switches, system
from .experiment import Contours, Experiment, Panel

PAPER = "Hyytiä and Aalto 2016"
_UNIT, _EXP = Constant(value=1), Exponential()
_ZERO, _POSITIVE = (-1e-3, 1e-3), (1e-9, math.inf)
_BACKLOGS = [k / 4 for k in range(25)]


def _two_point(low: float, high: float) -> Discrete:
    """D(low, high), whose mean is 1."""
    rare = (1 - low) / (high - low)
    return Discrete(values=(low, high), probs=(1 - rare, rare))


def _value(rate: float, sizes: Distribution, phase: int, backlog: float | np.ndarray) -> np.ndarray:
    """v_i(u) for the virtual waiting time of two FCFS queues, with phases counted from 1 as in the paper."""
    return cycle_values(rate, sizes, 2).value(phase - 1, backlog) / rate


def _total_value(rate: float, first: float | np.ndarray, second: float | np.ndarray) -> np.ndarray:
    return _value(rate, _UNIT, 1, first) + _value(rate, _UNIT, 2, second)


def _initial_slope(phase: int, rate: float) -> np.ndarray:
    return (_value(rate, _UNIT, phase, 1e-6) - _value(rate, _UNIT, phase, 0.0)) / 1e-6


def _asymmetry(rate: float) -> float:
    """How much swapping the backlogs changes the value, as a share of it, over the states that are drawn."""
    values = _total_value(rate, *np.meshgrid(_BACKLOGS, _BACKLOGS))
    return float(np.abs(values - values.T).sum() / np.abs(values - values[0, 0]).sum())


def _quadratic(rate: float, backlog: float) -> float:
    """(13)"""
    return backlog**2 / (2 * (2 - rate))


def _value_panel(title: str, rate: float, backlogs: list[float], drawn: bool = True) -> Panel:
    curves = {f"phase {i}": exact(partial(_value, rate, _UNIT, i)) for i in (1, 2)}
    return Panel(title, "backlog", backlogs, curves | {"(13)": exact(partial(_quadratic, rate))}, "value", drawn=drawn)


_RATES = (0.2, 1.0, 1.8)
_PHASES = ("phase 1", "phase 2")
_FIG3 = Experiment(
    "hyytia2016-fig3",
    f"{PAPER}, figure 3",
    "Value function of two FCFS queues under round robin, unit sizes",
    contours=[Contours(f"both queues, rate {rate}", 6, partial(_total_value, rate)) for rate in _RATES],
    panels=[
        *(_value_panel(f"one queue, rate {rate}", rate, _BACKLOGS) for rate in _RATES),
        *(_value_panel(f"far out, rate {rate}", rate, [1000], drawn=False) for rate in _RATES),
        Panel(
            "shape",
            "rate",
            _RATES,
            {f"slope {i}": exact(partial(_initial_slope, i)) for i in (1, 2)} | {"asymmetry": exact(_asymmetry)},
            drawn=False,
        ),
    ],
    claims=[
        Claim("Each phase's value starts with slope 0", Check(("slope 1", "slope 2"), _ZERO, panels="shape")),
        Claim(
            "The value grows more symmetric with the load",
            Check("asymmetry", LOWER, "asymmetry", "shape", xs=1.0, other_x=0.2),
            Check("asymmetry", LOWER, "asymmetry", "shape", xs=1.8, other_x=1.0),
        ),
        Claim("At a large backlog the value is the quadratic (13)", Check(_PHASES, SAME, "(13)", "far out")),
    ],
)

_BY_VARIANCE = {
    "D(1)": _UNIT,
    "U(0, 2)": Uniform(low=0, high=2),
    "D(0.5, 5)": _two_point(0.5, 5),
    "D(0.5, 10)": _two_point(0.5, 10),
}
_FIG4 = Experiment(
    "hyytia2016-fig4",
    f"{PAPER}, figure 4",
    "The same value function for four size distributions, rate 1.6",
    panels=[
        Panel(
            f"phase {i}",
            "backlog",
            _BACKLOGS,
            {label: exact(partial(_value, 1.6, sizes, i)) for label, sizes in _BY_VARIANCE.items()},
            "value",
        )
        for i in (1, 2)
    ],
    claims=[
        Claim(
            "The more variable the sizes, the wider the gap between the phases of an empty queue",
            *ordered(list(_BY_VARIANCE), panels="phase 2", xs=0),
        ),
        Claim("In both phases the curves lie in the order of variability", *ordered(list(_BY_VARIANCE), xs=(0.25, 6))),
    ],
)


def _busy_period(phase: int, backlog: float) -> np.ndarray:
    return cycle_values(1.0, _UNIT, 2, "lcfs").value(phase - 1, backlog)


def _busy_slope(phase: int, backlog: float) -> np.ndarray:
    return (_busy_period(phase, backlog + 0.25) - _busy_period(phase, backlog)) / 0.25


def _lcfs_sojourn(servers: int, load: float) -> float:
    return cycle_values(servers * load, _UNIT, servers, "lcfs").mean_sojourn


_LCFS = [{"count": 2, "discipline": "lcfs"}]
_FIG5 = Experiment(
    "hyytia2016-fig5",
    f"{PAPER}, figure 5",
    "An LCFS queue fed by round robin over m servers, unit sizes",
    panels=[
        Panel(
            "m = 2, load 0.5",
            "backlog",
            _BACKLOGS,
            {f"phase {i}": exact(partial(_busy_period, i)) for i in (1, 2)},
            "mean remaining busy period",
        ),
        Panel(
            "slope",
            "backlog",
            _BACKLOGS[8:],
            {f"phase {i}": exact(partial(_busy_slope, i)) for i in (1, 2)},
            drawn=False,
        ),
        Panel(
            "by load",
            "load",
            [k / 10 for k in range(1, 10)],
            {f"m = {m}": exact(partial(_lcfs_sojourn, m)) for m in (1, 2, 4)}
            | {"m = ∞": exact(lambda load: _UNIT.value), "m = 2, simulated": cost(system(_LCFS, _UNIT), "rr", 400_000)},
        ),
    ],
    claims=[
        Claim("From a backlog of 2 on, the busy period grows with slope 2", Check(_PHASES, (1.96, 2.04), (), "slope")),
        Claim(
            "More regular arrivals shorten the sojourn time",
            *ordered(["m = ∞", "m = 4", "m = 2", "m = 1"], panels="by load"),
        ),
    ],
)

_WEIGHTED = system([{"count": 2}], _UNIT, "rate", holding=_EXP, objective="waiting")
_GAPS = np.linspace(1e-3, 4, 2000)


def _widest_gap(holding: float, shorter: float) -> float:
    """Up to what difference in backlog the job goes to the longer queue."""
    chosen = decisions(_WEIGHTED(0.5), "spi", (shorter + _GAPS, shorter), size=1.0, holding=holding)
    return float(_GAPS[chosen == 0].max(initial=0.0))


def _onset(holding: float, gap: float) -> float:
    """From what backlog on the job goes to the longer of two queues that differ by `gap`."""
    shorter = np.linspace(0, 20, 4000)
    return first_where(
        shorter, decisions(_WEIGHTED(0.5), "spi", (shorter + gap, shorter), size=1, holding=holding) == 0
    )


_HOLDING = (0.1, 0.2, 0.3, 0.5, 1.0, 2.0)
_CHEAP = [f"h = {h}" for h in _HOLDING[:3]]
_FIG6 = Experiment(
    "hyytia2016-fig6",
    f"{PAPER}, figure 6",
    "Where the second policy iteration step sends a job of holding rate h to the longer queue",
    panels=[
        Panel(
            "the longer queue is chosen below the curve",
            "shorter backlog",
            [k / 10 for k in range(51)],
            {f"h = {h}": exact(partial(_widest_gap, h)) for h in _HOLDING},
            "difference of the backlogs",
        ),
        Panel(
            "onset",
            "difference of the backlogs",
            [0.01],
            {f"h = {h}": exact(partial(_onset, h)) for h in _HOLDING},
            drawn=False,
        ),
    ],
    claims=[
        Claim(
            "Cheap jobs may go to the longer queue",
            *(Check(each, _POSITIVE, panels="longer", at="some") for each in _CHEAP),
        ),
        Claim(
            "The longer queue is chosen only near the diagonal, within one service time",
            Check(_CHEAP, (0, 1), panels="longer"),
        ),
        Claim("The nearer h is to the mean, the longer the queues must be", *ordered(_CHEAP, panels="onset")),
        Claim("Jobs with h ≥ 1 always take the shorter queue", Check(("h = 1.0", "h = 2.0"), (0, 0), panels="longer")),
    ],
    reading="The text doesn't say which h were drawn. At rate 0.5 there is no such region for h = 0.5, so the claims "
    "about its shape are judged for h up to 0.3.",
)

_FEES = system([{"fee": 1}, {"fee": 4}], _UNIT, "rate", objective="waiting")
_FEE_FPI = {"FPI-RND-opt": "fpi-rnd-opt", "FPI-RND-u": "fpi-rnd-uniform", "FPI-RR": "fpi-rr"}
_FEE_POLICIES = {"LWL": "lwl", "Myopic": "myopic"} | _FEE_FPI
_SECOND = np.linspace(0, 24, 24_001)


def _along_second(policy: str, first: float) -> np.ndarray:
    return decisions(_FEES(0.8), policy, (first, _SECOND), size=1.0)


def _switch_over(policy: str, first: float) -> float:
    return first_where(_SECOND, _along_second(policy, first) == 0)


def _bend(policy: str, last: int) -> float:
    """The steepest slope over the flattest, in steps of 0.5 from where the curve leaves the axis up to `last`."""
    heights = np.array([_switch_over(policy, k / 2) for k in range(2 * last + 1)])
    slopes = np.diff(heights[heights > 0])
    return float(slopes.max() / slopes.min())


def _switch_count(policy: str, first: float) -> int:
    return switches(_along_second(policy, first))


_FIG7 = Experiment(
    "hyytia2016-fig7",
    f"{PAPER}, figure 7",
    "Switch-over curves for two FCFS servers with fees 1 and 4, rate 0.8",
    panels=[
        Panel(
            title,
            "backlog of server 1",
            xs,
            {label: exact(partial(formula, policy)) for label, policy in _FEE_POLICIES.items()},
            "backlog of server 2",
            drawn=formula is _switch_over,
        )
        for title, formula, xs in (
            ("server 1 is chosen above the curve", _switch_over, _BACKLOGS),
            ("switches", _switch_count, _BACKLOGS),
            ("bend", _bend, [6]),
        )
    ],
    claims=[
        Claim("Every policy is of the switch-over type", Check(list(_FEE_POLICIES), (0, 1), panels="switches")),
        Claim("The curves of FPI-RND are straight", Check(("FPI-RND-opt", "FPI-RND-u"), SAME, panels="bend")),
        Claim("The curve of FPI-RR turns", Check("FPI-RR", (SAME[1], math.inf), panels="bend")),
    ],
)

_FEE_COSTS = {"LWL": 2.20, "Myopic": 2.12, "FPI-RND-opt": 1.92, "FPI-RND-u": 1.91, "FPI-RR": 1.88}
_SECTION = Experiment(
    "hyytia2016-sec5.2.2",
    f"{PAPER}, section 5.2.2",
    "Mean cost with two FCFS servers whose fees are 1 and 4",
    panels=[
        Panel("rate 0.8", "", ["rate 0.8"], costs(lambda _: _FEES(0.8), _FEE_POLICIES, 4_000_000), drawn=False),
        Panel(
            "by rate",
            "arrival rate",
            (0.05, 0.4, 0.8, 1.2, 1.6, 1.9, 1.98),
            costs(_FEES, _FEE_POLICIES, 400_000),
            "mean cost",
            relative_to="LWL",
        ),
    ],
    printed=[Printed("rate 0.8", label, "rate 0.8", value, 0.01) for label, value in _FEE_COSTS.items()],
    claims=[
        Claim("FPI-RR costs least", Check("FPI-RR", LOWER, list(_FEE_POLICIES), "rate 0.8")),
        Claim(
            "Near the stability bound every FPI policy costs the same as LWL",
            Check(list(_FEE_FPI), SAME, "LWL", xs=1.98),
        ),
        Claim("In light traffic they cost the same as Myopic", Check(list(_FEE_FPI), SAME, "Myopic", xs=0.05)),
    ],
    reading="The cost is waiting time plus fee, and ties go to server 1.",
)

_RARE_LONG = Discrete(values=(1, 91), probs=(0.9, 0.1))
_STARS = {f"FPI-RR(*) {way}": f"fpi-rr-star:limit=9:continuation={way}" for way in ("tangent", "chord", "flat")}
_STAR_READING = (
    "FPI-RR(*) solves the value function up to a backlog of 90. The paper doesn't say which line continues it, so "
    "three are tried: the tangent, the chord from 0, and a flat one."
)
_FIG8_CURVES = costs(
    system([{"count": 2}], _RARE_LONG, holding=_EXP),
    {"RND": "rnd", "RR": "rr", "JSQ": "jsq", "LWL": "lwl", "FPI-RR": "fpi-rr"} | _STARS,
    2_000_000,
)
_FIG8_LOADS = (0.02, 0.2, 0.4, 0.6, 0.8, 0.9, 0.95)
_FIG8 = Experiment(
    "hyytia2016-fig8",
    f"{PAPER}, figure 8",
    "Two FCFS servers, sizes 1 or 91, Exp(1) holding rates",
    panels=[
        Panel("absolute", "load", _FIG8_LOADS, _FIG8_CURVES, "mean cost", log=True),
        Panel("relative", "load", _FIG8_LOADS, _FIG8_CURVES, "mean cost", relative_to="LWL", top=2.6),
    ],
    claims=[
        Claim("RND and RR are the weakest", Check(("JSQ", "LWL", "FPI-RR"), LOWER, ("RND", "RR"), "relative")),
        Claim(
            "JSQ is the same as LWL near load 0, and worse past 0.1",
            Check("LWL", LOWER, "JSQ", "relative", (0.2, 0.9)),
            Check("JSQ", SAME, "LWL", "relative", 0.02),
        ),
        Claim("JSQ nears LWL again at high load", Check("JSQ", LOWER, "JSQ", "relative", 0.95, other_x=0.6, per="LWL")),
        Claim("FPI-RR is slightly better than LWL", Check("FPI-RR", SLIGHTLY_LOWER, "LWL", "relative", (0.2, 1))),
        *(
            Claim(
                f"{star} costs less than half of LWL at some high load",
                Check(star, (0, 0.5), "LWL", "relative", (0.8, 1), "some"),
            )
            for star in _STARS
        ),
    ],
    reading=_STAR_READING,
)

_OBJECTIVES = {"unit holding rates": None, "Exp(1) holding rates": _EXP}
_FIG9 = Experiment(
    "hyytia2016-fig9",
    f"{PAPER}, figure 9",
    "Four FCFS servers, sizes 1 or 91",
    panels=[
        Panel(
            title,
            "load",
            (0.3, 0.5, 0.7, 0.8, 0.9),
            costs(
                system([{"count": 4}], _RARE_LONG, holding=holding),
                {"LWL": "lwl", "FPI-RND": "fpi-rnd", "FPI-RR": "fpi-rr"} | _STARS,
                500_000,
            ),
            "mean cost",
            relative_to="LWL",
            top=1.6,
        )
        for title, holding in _OBJECTIVES.items()
    ],
    claims=[
        Claim("FPI-RND and FPI-RR are the same as LWL", Check(("FPI-RND", "FPI-RR"), SAME, "LWL")),
        *(
            Claim(f"{star} is clearly below LWL at high load", Check(star, CLEARLY_LOWER, "LWL", xs=(0.8, 1)))
            for star in _STARS
        ),
    ],
    reading=_STAR_READING,
)

_LCFS_FPI = {"FPI-RND": "fpi-rnd", "FPI-RR": "fpi-rr"}
_LCFS_POLICIES = {"RND": "rnd", "RR": "rr", "LWL": "lwl", "JSQ": "jsq", "Myopic": "myopic"} | _LCFS_FPI


def _lcfs_panels(sizes: Distribution) -> list[Panel]:
    return [
        Panel(
            title,
            "load",
            (0.1, 0.3, 0.5, 0.7, 0.9),
            costs(system(_LCFS, sizes, holding=holding), _LCFS_POLICIES, 500_000),
            "mean cost",
            relative_to="RR",
        )
        for title, holding in _OBJECTIVES.items()
    ]


_REDUCE_TO_JSQ = Claim(
    "With unit holding rates FPI-RND and Myopic are the same as JSQ", Check(("FPI-RND", "Myopic"), SAME, "JSQ", "unit")
)
_FPI_RR_LOWEST = Claim(
    "With unit holding rates no policy beats FPI-RR", Check("FPI-RR", NO_HIGHER, list(_LCFS_POLICIES), "unit")
)
_COST_AWARE = Claim(
    "With random holding rates both FPI policies are clearly below those blind to them, from load 0.5",
    Check(list(_LCFS_FPI), CLEARLY_LOWER, ("RND", "RR", "LWL", "JSQ"), "Exp(1)", (0.5, 1)),
)
_FIG10 = Experiment(
    "hyytia2016-fig10",
    f"{PAPER}, figure 10",
    "Two LCFS servers, unit sizes",
    _lcfs_panels(_UNIT),
    claims=[
        Claim("RR and LWL are the same", Check("LWL", SAME, "RR")),
        _REDUCE_TO_JSQ,
        _FPI_RR_LOWEST,
        _COST_AWARE,
        Claim("Of the two, FPI-RR is slightly better", Check("FPI-RR", SLIGHTLY_LOWER, "FPI-RND", "Exp(1)")),
    ],
)
_FIG11 = Experiment(
    "hyytia2016-fig11",
    f"{PAPER}, figure 11",
    "Two LCFS servers, sizes 0.5 or 5.5",
    _lcfs_panels(_two_point(0.5, 5.5)),
    claims=[
        _REDUCE_TO_JSQ,
        Claim(
            "LWL clearly loses ground to RR as the load rises",
            Check("LWL", CLEARLY_LOWER, "LWL", xs=0.3, other_x=0.9, per="RR"),
        ),
        _FPI_RR_LOWEST,
        _COST_AWARE,
        Claim("With random holding rates FPI-RR and FPI-RND cost the same", Check("FPI-RR", SAME, "FPI-RND", "Exp(1)")),
    ],
)

EXPERIMENTS = (_FIG3, _FIG4, _FIG5, _FIG6, _FIG7, _SECTION, _FIG8, _FIG9, _FIG10, _FIG11)
