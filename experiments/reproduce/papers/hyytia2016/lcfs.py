"""Figures 10 and 11: dispatching to two preemptive LCFS servers."""

from .....envs.distributions import Distribution
from ...claims import Claim, expect, itself
from ...curves import cost_curves, scenarios_by_load
from ...experiment import Experiment, Panel
from .settings import HOLDING_RATES, PAPER, RANDOM_HOLDING, TWO_LCFS_SERVERS, UNIT_HOLDING, UNIT_SIZES, two_point_sizes

_POLICIES = {
    "RND": "rnd",
    "RR": "rr",
    "LWL": "lwl",
    "JSQ": "jsq",
    "Myopic": "myopic",
    "FPI-RND": "fpi-rnd",
    "FPI-RR": "fpi-rr",
}

# The paper makes these claims for both figures.
_SOME_REDUCE_TO_JSQ = Claim(
    "With unit holding rates FPI-RND and Myopic are the same as JSQ",
    expect("FPI-RND", "Myopic").same_as("JSQ").in_panels(UNIT_HOLDING),
)
_FPI_RR_IS_BEST = Claim(
    "With unit holding rates no policy beats FPI-RR",
    expect("FPI-RR").no_higher_than(*_POLICIES).in_panels(UNIT_HOLDING),
)
_SEEING_HOLDING_RATES_PAYS = Claim(
    "With random holding rates both FPI policies are clearly below those blind to them, from load 0.5",
    expect("FPI-RND", "FPI-RR").clearly_below("RND", "RR", "LWL", "JSQ").in_panels(RANDOM_HOLDING).from_x(0.5),
)


def _panel(title: str, sizes: Distribution) -> Panel:
    scenarios = scenarios_by_load(servers=TWO_LCFS_SERVERS, sizes=sizes, holding=HOLDING_RATES[title])
    curves = cost_curves(scenarios, _POLICIES, jobs=500_000)
    return Panel(title=title, xs=(0.1, 0.3, 0.5, 0.7, 0.9), curves=curves, y_label="mean cost", relative_to="RR")


def _figure_10() -> Experiment:
    return Experiment(
        name="hyytia2016-fig10",
        source=f"{PAPER}, figure 10",
        about="Two LCFS servers, unit sizes",
        panels=[_panel(title, UNIT_SIZES) for title in HOLDING_RATES],
        claims=[
            Claim("RR and LWL are the same", expect("LWL").same_as("RR")),
            _SOME_REDUCE_TO_JSQ,
            _FPI_RR_IS_BEST,
            _SEEING_HOLDING_RATES_PAYS,
            Claim(
                "Of the two, FPI-RR is slightly better",
                expect("FPI-RR").slightly_below("FPI-RND").in_panels(RANDOM_HOLDING),
            ),
        ],
    )


def _figure_11() -> Experiment:
    return Experiment(
        name="hyytia2016-fig11",
        source=f"{PAPER}, figure 11",
        about="Two LCFS servers, sizes 0.5 or 5.5",
        panels=[_panel(title, two_point_sizes(0.5, 5.5)) for title in HOLDING_RATES],
        claims=[
            _SOME_REDUCE_TO_JSQ,
            Claim(
                "LWL clearly loses ground to RR as the load rises",
                expect("LWL").relative_to("RR").clearly_below(itself(at_x=0.9)).at_x(0.3),
            ),
            _FPI_RR_IS_BEST,
            _SEEING_HOLDING_RATES_PAYS,
            Claim(
                "With random holding rates FPI-RR and FPI-RND cost the same",
                expect("FPI-RR").same_as("FPI-RND").in_panels(RANDOM_HOLDING),
            ),
        ],
    )


EXPERIMENTS = (_figure_10(), _figure_11())
