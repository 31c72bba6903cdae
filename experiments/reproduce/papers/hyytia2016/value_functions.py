"""Figures 3 to 5: the value function of a queue that round robin feeds.

The queue's phase is its place in the round, counted from 1 as in the paper. `rate` is the arrival rate to all queues.
"""

from functools import partial
from itertools import pairwise

import numpy as np

from .....baselines import cycle_values
from .....envs.distributions import Distribution, Uniform
from ...claims import Claim, expect, itself
from ...curves import cost_curve, exact_curve, exact_curves, scenarios_by_load
from ...experiment import Contours, Experiment, Panel
from .settings import BACKLOGS, PAPER, TWO_LCFS_SERVERS, UNIT_SIZES, two_point_sizes

_QUEUES = 2
_PHASES = {"phase 1": 1, "phase 2": 2}


def _fcfs_value(backlog: float | np.ndarray, phase: int, rate: float, sizes: Distribution = UNIT_SIZES) -> np.ndarray:
    """The paper's v_phase(backlog) for one of two FCFS queues, whose cost is the virtual waiting time.

    By (18) it is the value for the jobs' waiting time, divided by the rate.
    """
    waiting_values = cycle_values(rate, sizes, pattern=_QUEUES)
    return waiting_values.value(phase - 1, backlog) / rate


def _value_of_both_queues(backlog_1: np.ndarray, backlog_2: np.ndarray, rate: float) -> np.ndarray:
    """v = v_1(backlog_1) + v_2(backlog_2)."""
    return _fcfs_value(backlog_1, phase=1, rate=rate) + _fcfs_value(backlog_2, phase=2, rate=rate)


def _slope_when_empty(rate: float, phase: int) -> np.ndarray:
    """v_phase'(0), by a forward difference."""
    step = 1e-6
    return (_fcfs_value(step, phase, rate) - _fcfs_value(0.0, phase, rate)) / step


def _asymmetry(rate: float) -> float:
    """How much swapping the backlogs changes the value, as a share of it, over the states (a, b) that are drawn.

    asymmetry = sum |v(a, b) - v(b, a)| / sum |v(a, b) - v(0, 0)|
    """
    backlog_1, backlog_2 = np.meshgrid(BACKLOGS, BACKLOGS)
    values = _value_of_both_queues(backlog_1, backlog_2, rate)
    return float(np.abs(values - values.T).sum() / np.abs(values - values[0, 0]).sum())


def _large_backlog_value(backlog: float, rate: float) -> float:
    """Equation (13) for unit sizes: v = backlog^2 / (2 (queues - rate))."""
    return backlog**2 / (2 * (_QUEUES - rate))


def _value_panel(title: str, rate: float, backlogs: list[float], drawn: bool = True) -> Panel:
    curves = exact_curves(partial(_fcfs_value, rate=rate), _PHASES)
    curves["(13)"] = exact_curve(_large_backlog_value, rate=rate)
    return Panel(title=title, x_label="backlog", xs=backlogs, curves=curves, y_label="value", drawn=drawn)


def _figure_3() -> Experiment:
    rates = (0.2, 1.0, 1.8)
    contours = [
        Contours(f"both queues, rate {rate}", max_backlog=6, height=partial(_value_of_both_queues, rate=rate))
        for rate in rates
    ]
    one_queue = [_value_panel(f"one queue, rate {rate}", rate, BACKLOGS) for rate in rates]
    far_out = [_value_panel(f"far out, rate {rate}", rate, backlogs=[1000], drawn=False) for rate in rates]
    measures = exact_curves(_slope_when_empty, {"slope 1": 1, "slope 2": 2})
    measures["asymmetry"] = exact_curve(_asymmetry)
    shape = Panel(title="shape", x_label="rate", xs=rates, curves=measures, drawn=False)
    return Experiment(
        name="hyytia2016-fig3",
        source=f"{PAPER}, figure 3",
        about="Value function of two FCFS queues under round robin, unit sizes",
        contours=contours,
        panels=[*one_queue, *far_out, shape],
        claims=[
            Claim(
                "Each phase's value starts with slope 0",
                expect("slope 1", "slope 2").between(-1e-3, 1e-3).in_panels("shape"),
            ),
            Claim(
                "The value grows more symmetric with the load",
                expect("asymmetry").below(itself(at_x=0.2)).in_panels("shape").at_x(1.0),
                expect("asymmetry").below(itself(at_x=1.0)).in_panels("shape").at_x(1.8),
            ),
            Claim(
                "At a large backlog the value is the quadratic (13)",
                expect("phase 1", "phase 2").same_as("(13)").in_panels("far out"),
            ),
        ],
    )


def _figure_4() -> Experiment:
    by_rising_variance = {
        "D(1)": UNIT_SIZES,
        "U(0, 2)": Uniform(low=0, high=2),
        "D(0.5, 5)": two_point_sizes(0.5, 5),
        "D(0.5, 10)": two_point_sizes(0.5, 10),
    }
    panels = []
    for title, phase in _PHASES.items():
        curves = {
            label: exact_curve(_fcfs_value, phase=phase, rate=1.6, sizes=sizes)
            for label, sizes in by_rising_variance.items()
        }
        panels.append(Panel(title=title, x_label="backlog", xs=BACKLOGS, curves=curves, y_label="value"))
    each_below_the_next = [expect(lower).below(higher) for lower, higher in pairwise(by_rising_variance)]
    return Experiment(
        name="hyytia2016-fig4",
        source=f"{PAPER}, figure 4",
        about="The same value function for four size distributions, rate 1.6",
        panels=panels,
        claims=[
            Claim(
                "The more variable the sizes, the wider the gap between the phases of an empty queue",
                # An empty queue in phase 1 has the value 0, so that of phase 2 is the gap.
                *(check.in_panels("phase 2").at_x(0) for check in each_below_the_next),
            ),
            Claim(
                "In both phases the curves lie in the order of variability",
                *(check.from_x(0.25) for check in each_below_the_next),
            ),
        ],
    )


def _lcfs_busy_period(backlog: float, phase: int) -> np.ndarray:
    """The mean remaining busy period, (22), of one of two LCFS queues with unit sizes at load 0.5."""
    busy_periods = cycle_values(rate=1.0, sizes=UNIT_SIZES, pattern=_QUEUES, discipline="lcfs")
    return busy_periods.value(phase - 1, backlog)


def _lcfs_busy_period_slope(backlog: float, phase: int) -> np.ndarray:
    """The slope from this backlog to the next one that is drawn."""
    step = 0.25
    return (_lcfs_busy_period(backlog + step, phase) - _lcfs_busy_period(backlog, phase)) / step


def _lcfs_mean_sojourn(load: float, servers: int) -> float:
    return cycle_values(rate=servers * load, sizes=UNIT_SIZES, pattern=servers, discipline="lcfs").mean_sojourn


def _figure_5() -> Experiment:
    busy_period = Panel(
        title="m = 2, load 0.5",
        x_label="backlog",
        xs=BACKLOGS,
        curves=exact_curves(_lcfs_busy_period, _PHASES),
        y_label="mean remaining busy period",
    )
    slope = Panel(
        title="slope",
        x_label="backlog",
        xs=[backlog for backlog in BACKLOGS if backlog >= 2],
        curves=exact_curves(_lcfs_busy_period_slope, _PHASES),
        drawn=False,
    )
    two_servers = scenarios_by_load(servers=TWO_LCFS_SERVERS, sizes=UNIT_SIZES)
    by_load = Panel(
        title="by load",
        xs=[tenths / 10 for tenths in range(1, 10)],
        curves={
            **exact_curves(_lcfs_mean_sojourn, {"m = 1": 1, "m = 2": 2, "m = 4": 4}),
            "m = ∞": exact_curve(lambda load: UNIT_SIZES.value),  # the gaps are constant, so no job meets another
            "m = 2, simulated": cost_curve(two_servers, "rr", jobs=400_000),
        },
    )
    return Experiment(
        name="hyytia2016-fig5",
        source=f"{PAPER}, figure 5",
        about="An LCFS queue fed by round robin over m servers, unit sizes",
        panels=[busy_period, slope, by_load],
        claims=[
            Claim(
                "From a backlog of 2 on, the busy period grows with slope 2",
                expect("phase 1", "phase 2").close_to(2).in_panels("slope"),
            ),
            Claim(
                "More regular arrivals shorten the sojourn time",
                expect("m = ∞").below("m = 4").in_panels("by load"),
                expect("m = 4").below("m = 2").in_panels("by load"),
                expect("m = 2").below("m = 1").in_panels("by load"),
            ),
        ],
    )


EXPERIMENTS = (_figure_3(), _figure_4(), _figure_5())
