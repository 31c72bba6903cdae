"""Hyytiä, Aalto, Penttinen and Virtamo 2012: On the value function of the M/G/1 FCFS and LCFS queues.

LWL- compares the backlogs without the new job, and LWL+ with it. FPI-X is the policy that one step of policy iteration
gives, starting from the static policy X.
"""

from collections.abc import Callable
from functools import partial

from ....envs.distributions import BoundedPareto, Exponential, Uniform
from ....envs.scenario import Discipline, Information, JobClass, Scenario
from ..claims import Claim, expect, itself
from ..curves import ScenarioFamily, cost_curve, cost_curves, scenarios_by_load
from ..experiment import Curve, Experiment, Panel

PAPER = "Hyytiä, Aalto, Penttinen and Virtamo 2012"

# Figures 1 and 2 have a panel for each set of speeds with each workload.
_SPEEDS = {"two servers": (1, 0.5), "three servers": (1, 0.25, 0.25)}
# A workload is a size distribution, and the measured jobs that it needs: a heavy tail needs more.
_WORKLOADS = {
    "uniform": (Uniform(low=0.5, high=1.5), 300_000),
    "exponential": (Exponential(), 300_000),
    "Pareto": (BoundedPareto(shape=1.5, low=0.33959, high=1000), 1_500_000),
}
_LOADS = (0.2, 0.4, 0.6, 0.8, 0.9)
_CLASSIC_POLICIES = {"RND": "rnd", "SITA-E": "sita-e", "JSQ": "jsq:ties=first", "LWL-": "lwl", "LWL+": "lwl+"}


def _unequal_server_panels(
    discipline: Discipline, make_curves: Callable[[ScenarioFamily, int], dict[str, Curve]], relative_to: str
) -> list[Panel]:
    """The six panels. `make_curves` gets a panel's scenarios and its number of measured jobs."""
    panels = []
    for servers_name, speeds in _SPEEDS.items():
        servers = [{"speed": speed, "discipline": discipline} for speed in speeds]
        for workload_name, (sizes, jobs) in _WORKLOADS.items():
            title = f"{servers_name}, {workload_name}"
            curves = make_curves(scenarios_by_load(servers=servers, sizes=sizes), jobs)
            panels.append(Panel(title=title, xs=_LOADS, curves=curves, relative_to=relative_to, log_scale=True))
    return panels


def _fcfs_curves(scenarios: ScenarioFamily, jobs: int) -> dict[str, Curve]:
    def time_aware(load: float) -> Scenario:
        return scenarios(load).replace(information="time")

    return {
        **cost_curves(scenarios, _CLASSIC_POLICIES, jobs=jobs),
        "FPI-RND, time-aware": cost_curve(time_aware, "fpi-rnd", jobs=jobs),
        "FPI-RND": cost_curve(scenarios, "fpi-rnd", jobs=jobs),
        "FPI-SITA-E": cost_curve(scenarios, "fpi-sita", jobs=jobs),
    }


def _figure_1() -> Experiment:
    rivals_of_fpi_sita = (*_CLASSIC_POLICIES, "FPI-RND, time-aware", "FPI-RND")
    return Experiment(
        name="hyytia2012a-fig1",
        source=f"{PAPER}, figure 1",
        about="FCFS servers of speed 1 and 0.5, or 1, 0.25 and 0.25",
        panels=_unequal_server_panels("fcfs", _fcfs_curves, relative_to="LWL+"),
        claims=[
            Claim(
                "With light tails RND and SITA-E are clearly worse than LWL+",
                expect("LWL+").clearly_below("RND", "SITA-E").in_panels("uniform"),
                expect("LWL+").clearly_below("RND", "SITA-E").in_panels("exponential"),
            ),
            Claim(
                "With the heavy tail SITA-E comes into its own: at high load it beats RND, JSQ and LWL-",
                expect("SITA-E").below("RND", "JSQ", "LWL-").in_panels("Pareto").from_x(0.8),
            ),
            Claim(
                "LWL+ does well overall: each other classic policy is worse at most points",
                *(expect("LWL+").below(rival).at_most_points() for rival in ("RND", "SITA-E", "JSQ", "LWL-")),
            ),
            Claim(
                "FPI-SITA-E beats each other policy almost everywhere",
                *(expect("FPI-SITA-E").below(rival).at_almost_all_points() for rival in rivals_of_fpi_sita),
            ),
        ],
        reading="SITA-E gives the small jobs to the fast server.",
    )


def _lcfs_curves(scenarios: ScenarioFamily, jobs: int) -> dict[str, Curve]:
    policies = {**_CLASSIC_POLICIES, "Myopic, ties to fast": "myopic:ties=fastest", "FPI": "myopic:ties=slowest"}
    return cost_curves(scenarios, policies, jobs=jobs)


def _figure_2() -> Experiment:
    state_dependent = ("JSQ", "LWL-", "LWL+", "Myopic, ties to fast")
    return Experiment(
        name="hyytia2012a-fig2",
        source=f"{PAPER}, figure 2",
        about="The same servers under preemptive LCFS",
        panels=_unequal_server_panels("lcfs", _lcfs_curves, relative_to="FPI"),
        claims=[
            Claim("RND and SITA-E are the same", expect("SITA-E").same_as("RND")),
            Claim(
                "With two servers and uniform sizes the state-dependent policies are similar",
                expect(*state_dependent).similar_to("FPI").in_panels("two servers, uniform"),
            ),
            Claim(
                "With two servers and the heavy tail both LWL policies fall clearly behind, from load 0.6",
                expect("FPI").clearly_below("LWL-", "LWL+").in_panels("two servers, Pareto").from_x(0.6),
            ),
            Claim(
                "With two servers FPI is slightly better than JSQ and than Myopic with the other tie rule",
                expect("FPI").slightly_below("JSQ", "Myopic, ties to fast").in_panels("two servers"),
            ),
            Claim(
                "With three servers FPI beats the classic policies under either tie rule",
                expect("FPI", "Myopic, ties to fast").below(*_CLASSIC_POLICIES).in_panels("three servers"),
            ),
            Claim(
                "There JSQ is at worst about 20% above FPI",
                expect("JSQ").about(change=+0.2, from_curve="FPI").in_panels("three servers").at_the_peak(),
            ),
        ],
        reading="FPI from a balanced split is Myopic here (6.2), and is run as such, with ties to the slower server.",
    )


def _with_dedicated_streams(load_1: float, mean_size_1: float, information: Information) -> Scenario:
    """Two FCFS servers with a stream of their own each, and a third stream that is dispatched.

    Server 1's stream brings the load `load_1` in jobs of mean `mean_size_1`, and server 2's brings 1 - `load_1`. The
    dispatched stream has the rate 0.5. Sizes are exponential, of mean 1 except in server 1's stream.
    """
    classes = [
        JobClass(share=0.5),
        JobClass(share=load_1 / mean_size_1, sizes=Exponential(mean=mean_size_1), server=0),
        JobClass(share=1 - load_1, server=1),
    ]
    total_rate = sum(job_class.share for job_class in classes)  # so that each share is the class's own rate
    return Scenario(
        servers=[{"count": 2}],
        sizes=Exponential(),
        arrivals={"rate": total_rate},
        classes=classes,
        information=information,
    )


def _without_dedicated_streams(load_1: float) -> Scenario:
    """The same total load as with dedicated streams, all of it dispatched. It doesn't depend on `load_1`."""
    return Scenario(servers=[{"count": 2}], sizes=Exponential(), arrivals={"load": 0.75})


def _dedicated_panel(title: str, information: Information, *, mean_size_1: float, drawn: bool = True) -> Panel:
    jobs = 1_000_000
    all_sizes_alike = mean_size_1 == 1
    policies = {"JSQ": "jsq:ties=first"}
    if information == "size":
        policies["LWL"] = "lwl:ties=first"
    policies["FPI-lin"] = "fpi-rnd-linear:ties=first"
    # With one size distribution the balanced split is the exact optimum; a numerical one's error would break ties.
    policies["FPI-opt"] = "fpi-rnd:ties=first" if all_sizes_alike else "fpi-rnd-opt:ties=first"

    scenarios = partial(_with_dedicated_streams, mean_size_1=mean_size_1, information=information)
    curves = cost_curves(scenarios, policies, jobs=jobs)
    if all_sizes_alike:
        best_classic = "LWL" if information == "size" else "JSQ"
        curves["no dedicated jobs"] = cost_curve(_without_dedicated_streams, policies[best_classic], jobs=jobs)
    return Panel(
        title=title,
        x_label="load dedicated to server 1",
        xs=(0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9),
        curves=curves,
        relative_to="JSQ",
        drawn=drawn,
    )


def _figure_4() -> Experiment:
    return Experiment(
        name="hyytia2012a-fig4",
        source=f"{PAPER}, figure 4",
        about="Two FCFS servers with dedicated streams, all sizes Exp(1)",
        panels=[
            _dedicated_panel("number-aware", information="number", mean_size_1=1),
            _dedicated_panel("size-aware", information="size", mean_size_1=1),
        ],
        claims=[
            Claim(
                "Where the loads can be balanced, FPI-opt is the same as JSQ or, knowing sizes, LWL",
                expect("FPI-opt").same_as("JSQ").in_panels("number-aware").from_x(0.25, to=0.75),
                expect("FPI-opt").same_as("LWL").in_panels("size-aware").from_x(0.25, to=0.75),
            ),
            Claim(
                "The system without dedicated jobs is a lower bound",
                expect("no dedicated jobs").below("JSQ", "FPI-lin", "FPI-opt"),
            ),
            Claim(
                "FPI gains most where the dedicated loads are most uneven",
                expect("FPI-lin").relative_to("JSQ").below(itself(at_x=0.5)).at_x(0.1),
                expect("FPI-lin").relative_to("JSQ").below(itself(at_x=0.5)).at_x(0.9),
            ),
            Claim(
                "FPI-lin is never worse than FPI-opt",
                expect("FPI-lin").no_higher_than("FPI-opt").up_to_x(0.4),
                expect("FPI-lin").no_higher_than("FPI-opt").from_x(0.6),
            ),
        ],
        reading="At a load of 0.5 the two splits are equal, so they are not compared there.",
    )


def _figure_5() -> Experiment:
    cost_over_jsq = expect("FPI-lin").relative_to("JSQ")
    return Experiment(
        name="hyytia2012a-fig5",
        source=f"{PAPER}, figure 5",
        about="The same with a mean size of 4 in server 1's own stream",
        panels=[
            _dedicated_panel("number-aware", information="number", mean_size_1=4),
            _dedicated_panel("size-aware", information="size", mean_size_1=4),
            _dedicated_panel("figure 4, by number", information="number", mean_size_1=1, drawn=False),
            _dedicated_panel("figure 4, by size", information="size", mean_size_1=1, drawn=False),
        ],
        claims=[
            Claim(
                "At most loads FPI-lin gains more over JSQ than in figure 4",
                cost_over_jsq.below(itself(in_panel="figure 4, by number")).in_panels("number-aware").at_most_points(),
                cost_over_jsq.below(itself(in_panel="figure 4, by size")).in_panels("size-aware").at_most_points(),
            ),
            Claim(
                "Number-aware FPI-opt is worse than JSQ at some loads",
                expect("FPI-opt").at_least(1, times="JSQ").in_panels("number-aware").at_some_point(),
            ),
            Claim(
                "No other FPI policy ever is",
                expect("FPI-lin").no_higher_than("JSQ").in_panels("number-aware", "size-aware"),
                expect("FPI-opt").no_higher_than("JSQ").in_panels("size-aware"),
            ),
        ],
    )


EXPERIMENTS = (_figure_1(), _figure_2(), _figure_4(), _figure_5())
