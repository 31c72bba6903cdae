"""Figures 6 to 9 and section 5.2.2: dispatching to FCFS servers."""

import numpy as np

from .....envs.distributions import Discrete, Exponential
from .....envs.scenario import Scenario
from ...claims import SAME, Claim, Printed, expect, itself
from ...curves import cost_curves, exact_curves, scenarios_by_load, scenarios_by_rate
from ...decisions import SERVER_1, chosen_servers, count_switches, first_where
from ...experiment import Experiment, Panel
from .settings import BACKLOGS, HOLDING_RATES, PAPER, UNIT_SIZES


def _takes_longer_queue(shorter: float | np.ndarray, difference: float | np.ndarray, holding: float) -> np.ndarray:
    """Whether the second policy iteration step sends a job of that holding rate to the longer of two queues."""
    scenario = Scenario(
        servers=[{"count": 2}], sizes=UNIT_SIZES, arrivals={"rate": 0.5}, holding=Exponential(), objective="waiting"
    )
    longer = shorter + difference
    chosen = chosen_servers(scenario, "spi", backlog_1=longer, backlog_2=shorter, size=1.0, holding=holding)
    return chosen == SERVER_1


def _widest_difference(shorter: float, holding: float) -> float:
    """Up to what difference in backlog the job goes to the longer queue; 0 if it never does."""
    differences = np.linspace(1e-3, 4, 2000)
    takes_longer = _takes_longer_queue(shorter, differences, holding)
    return float(differences[takes_longer].max(initial=0.0))


def _onset_backlog(difference: float, holding: float) -> float:
    """From what shorter backlog on the job goes to the longer of two queues that differ by `difference`."""
    shorter = np.linspace(0, 20, 4000)
    return first_where(shorter, _takes_longer_queue(shorter, difference, holding))


def _figure_6() -> Experiment:
    holding_rates = {f"h = {holding}": holding for holding in (0.1, 0.2, 0.3, 0.5, 1.0, 2.0)}
    cheap_jobs = ("h = 0.1", "h = 0.2", "h = 0.3")
    region = Panel(
        title="the longer queue is chosen below the curve",
        x_label="shorter backlog",
        xs=[tenths / 10 for tenths in range(51)],
        curves=exact_curves(_widest_difference, holding_rates),
        y_label="difference of the backlogs",
    )
    onsets = exact_curves(_onset_backlog, holding_rates)
    onset = Panel(title="onset", x_label="difference of the backlogs", xs=[0.01], curves=onsets, drawn=False)
    return Experiment(
        name="hyytia2016-fig6",
        source=f"{PAPER}, figure 6",
        about="Where the second policy iteration step sends a job of holding rate h to the longer queue",
        panels=[region, onset],
        claims=[
            Claim(
                "Cheap jobs may go to the longer queue",
                *(expect(cheap).positive().in_panels(region.title).at_some_point() for cheap in cheap_jobs),
            ),
            Claim(
                "The longer queue is chosen only near the diagonal, within one service time",
                expect(*cheap_jobs).between(0, 1).in_panels(region.title),
            ),
            Claim(
                "The nearer h is to the mean, the longer the queues must be",
                expect("h = 0.1").below("h = 0.2").in_panels("onset"),
                expect("h = 0.2").below("h = 0.3").in_panels("onset"),
            ),
            Claim(
                "Jobs with h ≥ 1 always take the shorter queue",
                expect("h = 1.0", "h = 2.0").exactly(0).in_panels(region.title),
            ),
        ],
        reading="The text doesn't say which h were drawn. At rate 0.5 there is no such region for h = 0.5, so the "
        "claims about its shape are judged for h up to 0.3.",
    )


# Figure 7 and section 5.2.2 have a cheap and a dear server.
_WITH_FEES = scenarios_by_rate(servers=[{"fee": 1}, {"fee": 4}], sizes=UNIT_SIZES, objective="waiting")
_FEE_RATE = 0.8
_FEE_FPI_POLICIES = {"FPI-RND-opt": "fpi-rnd-opt", "FPI-RND-u": "fpi-rnd-uniform", "FPI-RR": "fpi-rr"}
_FEE_POLICIES = {"LWL": "lwl", "Myopic": "myopic", **_FEE_FPI_POLICIES}
_BACKLOGS_OF_SERVER_2 = np.linspace(0, 24, 24_001)


def _choices_as_backlog_2_grows(backlog_1: float, policy: str) -> np.ndarray:
    scenario = _WITH_FEES(_FEE_RATE)
    return chosen_servers(scenario, policy, backlog_1=backlog_1, backlog_2=_BACKLOGS_OF_SERVER_2, size=1.0)


def _switch_over_backlog(backlog_1: float, policy: str) -> float:
    """The least backlog of server 2 at which the policy chooses server 1."""
    return first_where(_BACKLOGS_OF_SERVER_2, _choices_as_backlog_2_grows(backlog_1, policy) == SERVER_1)


def _switch_count(backlog_1: float, policy: str) -> int:
    return count_switches(_choices_as_backlog_2_grows(backlog_1, policy))


def _switch_over_bend(last_backlog: int, policy: str) -> float:
    """The switch-over curve's steepest slope over its flattest, which is 1 for a straight line.

    Slopes are taken in steps of 0.5, from where the curve leaves the axis up to `last_backlog` at server 1.
    """
    backlogs = [halves / 2 for halves in range(2 * last_backlog + 1)]
    heights = np.array([_switch_over_backlog(backlog, policy) for backlog in backlogs])
    rises = np.diff(heights[heights > 0])
    return float(rises.max() / rises.min())


def _figure_7() -> Experiment:
    x_label = "backlog of server 1"
    switch_counts = exact_curves(_switch_count, _FEE_POLICIES)
    bends = exact_curves(_switch_over_bend, _FEE_POLICIES)
    return Experiment(
        name="hyytia2016-fig7",
        source=f"{PAPER}, figure 7",
        about="Switch-over curves for two FCFS servers with fees 1 and 4, rate 0.8",
        panels=[
            Panel(
                title="server 1 is chosen above the curve",
                x_label=x_label,
                xs=BACKLOGS,
                curves=exact_curves(_switch_over_backlog, _FEE_POLICIES),
                y_label="backlog of server 2",
            ),
            Panel(title="switches", x_label=x_label, xs=BACKLOGS, curves=switch_counts, drawn=False),
            Panel(title="bend", x_label=x_label, xs=[6], curves=bends, drawn=False),
        ],
        claims=[
            Claim(
                "Every policy is of the switch-over type", expect(*_FEE_POLICIES).between(0, 1).in_panels("switches")
            ),
            Claim(
                "The curves of FPI-RND are straight", expect("FPI-RND-opt", "FPI-RND-u").close_to(1).in_panels("bend")
            ),
            Claim(
                "The curve of FPI-RR turns",
                expect("FPI-RR").at_least(SAME.high).in_panels("bend"),  # too far above 1 to count as straight
            ),
        ],
    )


def _section_5_2_2() -> Experiment:
    printed_case = "rate 0.8"
    printed_costs = {"LWL": 2.20, "Myopic": 2.12, "FPI-RND-opt": 1.92, "FPI-RND-u": 1.91, "FPI-RR": 1.88}
    return Experiment(
        name="hyytia2016-sec5.2.2",
        source=f"{PAPER}, section 5.2.2",
        about="Mean cost with two FCFS servers whose fees are 1 and 4",
        panels=[
            Panel(
                title=printed_case,
                x_label="",
                xs=[printed_case],
                curves=cost_curves(lambda case: _WITH_FEES(_FEE_RATE), _FEE_POLICIES, jobs=4_000_000),
                drawn=False,
            ),
            Panel(
                title="by rate",
                x_label="arrival rate",
                xs=(0.05, 0.4, 0.8, 1.2, 1.6, 1.9, 1.98),
                curves=cost_curves(_WITH_FEES, _FEE_POLICIES, jobs=400_000),
                y_label="mean cost",
                relative_to="LWL",
            ),
        ],
        printed=[
            Printed(panel=printed_case, curve=label, x=printed_case, value=cost, tolerance=0.01)
            for label, cost in printed_costs.items()
        ],
        claims=[
            Claim("FPI-RR costs least", expect("FPI-RR").below(*_FEE_POLICIES).in_panels(printed_case)),
            Claim(
                "Near the stability bound every FPI policy costs the same as LWL",
                expect(*_FEE_FPI_POLICIES).same_as("LWL").in_panels("by rate").at_x(1.98),
            ),
            Claim(
                "In light traffic they cost the same as Myopic",
                expect(*_FEE_FPI_POLICIES).same_as("Myopic").in_panels("by rate").at_x(0.05),
            ),
        ],
        reading="The cost is waiting time plus fee, and ties go to server 1.",
    )


# Figures 8 and 9 have rare long jobs. The mean size is 10, so the limit of 9 mean sizes is a backlog of 90.
_RARE_LONG_SIZES = Discrete(values=(1, 91), probs=(0.9, 0.1))
_STAR_POLICIES = {
    "FPI-RR(*) tangent": "fpi-rr-star:limit=9:continuation=tangent",
    "FPI-RR(*) chord": "fpi-rr-star:limit=9:continuation=chord",
    "FPI-RR(*) flat": "fpi-rr-star:limit=9:continuation=flat",
    "FPI-RR(*) tuned": "fpi-rr-star-opt",
}
_STAR_READING = (
    "FPI-RR(*) solves the value function up to a backlog of 90. The paper doesn't say which line continues it, so "
    "three are tried: the tangent, the chord from 0, and a flat one. "
    "The tuned curve has the limit and the line that cost least at each load, on other jobs."
)


def _figure_8() -> Experiment:
    scenarios = scenarios_by_load(servers=[{"count": 2}], sizes=_RARE_LONG_SIZES, holding=Exponential())
    policies = {"RND": "rnd", "RR": "rr", "JSQ": "jsq", "LWL": "lwl", "FPI-RR": "fpi-rr", **_STAR_POLICIES}
    curves = cost_curves(scenarios, policies, jobs=2_000_000)
    loads = (0.02, 0.2, 0.4, 0.6, 0.8, 0.9, 0.95, 0.98)
    star_claims = [
        Claim(
            f"{star} costs less than half of LWL at some high load",
            expect(star).between(0, 0.5, times="LWL").in_panels("relative").from_x(0.8).at_some_point(),
        )
        for star in _STAR_POLICIES
    ]
    return Experiment(
        name="hyytia2016-fig8",
        source=f"{PAPER}, figure 8",
        about="Two FCFS servers, sizes 1 or 91, Exp(1) holding rates",
        panels=[
            Panel(title="absolute", xs=loads, curves=curves, y_label="mean cost", log_scale=True),
            Panel(title="relative", xs=loads, curves=curves, y_label="mean cost", relative_to="LWL", y_max=2.6),
        ],
        claims=[
            Claim(
                "RND and RR are the weakest", expect("JSQ", "LWL", "FPI-RR").below("RND", "RR").in_panels("relative")
            ),
            Claim(
                "JSQ is the same as LWL near load 0, and worse past 0.1",
                expect("LWL").below("JSQ").in_panels("relative").from_x(0.2, to=0.9),
                expect("JSQ").same_as("LWL").in_panels("relative").at_x(0.02),
            ),
            Claim(
                "JSQ nears LWL again at high load",
                expect("JSQ").relative_to("LWL").below(itself(at_x=0.6)).in_panels("relative").at_x(0.95),
            ),
            Claim(
                "FPI-RR is slightly better than LWL",
                expect("FPI-RR").slightly_below("LWL").in_panels("relative").from_x(0.2),
            ),
            *star_claims,
        ],
        reading=_STAR_READING,
    )


def _figure_9() -> Experiment:
    policies = {"LWL": "lwl", "FPI-RND": "fpi-rnd", "FPI-RR": "fpi-rr", **_STAR_POLICIES}
    loads = (0.3, 0.5, 0.7, 0.8, 0.9)
    panels = []
    for title, holding in HOLDING_RATES.items():
        scenarios = scenarios_by_load(servers=[{"count": 4}], sizes=_RARE_LONG_SIZES, holding=holding)
        curves = cost_curves(scenarios, policies, jobs=500_000)
        panels.append(Panel(title=title, xs=loads, curves=curves, y_label="mean cost", relative_to="LWL", y_max=1.6))
    star_claims = [
        Claim(f"{star} is clearly below LWL at high load", expect(star).clearly_below("LWL").from_x(0.8))
        for star in _STAR_POLICIES
    ]
    return Experiment(
        name="hyytia2016-fig9",
        source=f"{PAPER}, figure 9",
        about="Four FCFS servers, sizes 1 or 91",
        panels=panels,
        claims=[
            Claim("FPI-RND and FPI-RR are the same as LWL", expect("FPI-RND", "FPI-RR").same_as("LWL")),
            *star_claims,
        ],
        reading=_STAR_READING,
    )


EXPERIMENTS = (_figure_6(), _figure_7(), _section_5_2_2(), _figure_8(), _figure_9())
