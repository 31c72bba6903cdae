"""Hyytiä, Penttinen and Aalto 2012: Size- and state-aware dispatching problem with queue-specific job sizes.

FPI-X is the policy that one step of policy iteration gives, starting from the static policy X. From figure 10 on, a
job has a size for each server, ME (minimum effort) takes the server where it is least, and a curve's label is
policy/discipline.
"""

from collections.abc import Callable, Iterable
from functools import partial
from itertools import pairwise

import numpy as np

from ....envs.distributions import Exponential, Lomax, Uniform
from ....envs.scenario import Scenario
from ..claims import Check, Claim, expect, itself, ratio_of_about
from ..curves import cost_curves, exact_curves, scenarios_by_load, service_time_curve, shared_queue_curve
from ..decisions import SERVER_2, chosen_servers, count_switches, first_where
from ..experiment import Curve, Experiment, Panel

PAPER = "Hyytiä, Penttinen and Aalto 2012"
_LIGHT_TAILED_SIZES = {"uniform": Uniform(low=0, high=2), "exponential": Exponential()}
_LOADS = (0.1, 0.3, 0.5, 0.7, 0.9, 0.95)


def _figure_7() -> Experiment:
    policies = {
        "RND": "rnd",
        "JSQ": "jsq:ties=random",
        "SITA-E": "sita-e",
        "SITA-Es": "sita-switch",
        "FPI-RND": "fpi-rnd",
        "FPI-SITA-E": "fpi-sita",
    }
    rivals_of_fpi_rnd = [label for label in policies if label != "FPI-RND"]
    distributions = {**_LIGHT_TAILED_SIZES, "Pareto": Lomax(shape=3)}
    panels = []
    for title, sizes in distributions.items():
        curves = cost_curves(scenarios_by_load(servers=[{"count": 2}], sizes=sizes), policies, jobs=1_000_000)
        panels.append(Panel(title=title, xs=_LOADS, curves=curves, relative_to="SITA-E"))
    sita_over_rnd = expect("SITA-E").relative_to("RND")
    return Experiment(
        name="hyytia2012b-fig7",
        source=f"{PAPER}, figure 7",
        about="Two equal FIFO servers",
        panels=panels,
        claims=[
            Claim("The switch never makes SITA-E worse", expect("SITA-Es").no_higher_than("SITA-E")),
            Claim(
                "SITA-E gains more over RND as sizes vary more, from load 0.3",
                sita_over_rnd.below(itself(in_panel="uniform")).in_panels("exponential").from_x(0.3),
                sita_over_rnd.below(itself(in_panel="exponential")).in_panels("Pareto").from_x(0.3),
            ),
            Claim(
                "With uniform sizes FPI-RND is the best at most loads",
                *(expect("FPI-RND").below(rival).in_panels("uniform").at_most_points() for rival in rivals_of_fpi_rnd),
            ),
            Claim(
                "With the heavy tail, at high load, FPI-SITA-E beats FPI-RND",
                expect("FPI-SITA-E").below("FPI-RND").in_panels("Pareto").from_x(0.9),
            ),
            Claim(
                "There even plain SITA-E beats FPI-RND",
                expect("SITA-E").below("FPI-RND").in_panels("Pareto").from_x(0.9),
            ),
            Claim(
                "Near load 1 FPI-SITA-E is about 40% below SITA-E",
                expect("FPI-SITA-E").about(change=-0.4, from_curve="SITA-E").at_x(0.95),
            ),
        ],
        reading="The paper gives no Pareto shape for this figure. We take 3, the least whole one with a finite mean "
        "sojourn time; sojourn times then have infinite variance, so those intervals are rough.",
    )


_SIZE_GRID = np.linspace(1e-3, 12, 6000)


def _choices_as_size_grows(excess: float, policy: str) -> np.ndarray:
    """The choice for each size when server 1, which SITA-E gives the small jobs, has `excess` more backlog."""
    scenario = Scenario(servers=[{"count": 2}], sizes=Exponential(), arrivals={"load": 0.8})
    backlog_2 = 5.0
    return chosen_servers(scenario, policy, backlog_1=backlog_2 + excess, backlog_2=backlog_2, size=_SIZE_GRID)


def _size_threshold(excess: float, policy: str) -> float:
    """The least size that goes to server 2."""
    return first_where(_SIZE_GRID, _choices_as_size_grows(excess, policy) == SERVER_2)


def _switch_count(excess: float, policy: str) -> int:
    return count_switches(_choices_as_size_grows(excess, policy))


def _figure_8() -> Experiment:
    policies = {"SITA-E": "sita-e", "FPI-SITA-E": "fpi-sita"}
    x_label = "backlog of server 1, less that of server 2"
    excesses = [quarters / 4 for quarters in range(-20, 9)]  # -5, where server 1 is empty, to 2
    thresholds = exact_curves(_size_threshold, policies)
    switch_counts = exact_curves(_switch_count, policies)
    return Experiment(
        name="hyytia2012b-fig8",
        source=f"{PAPER}, figure 8",
        about="The size up to which a job goes to server 1",
        panels=[
            Panel(title="threshold", x_label=x_label, xs=excesses, curves=thresholds, y_label="size"),
            Panel(title="switches", x_label=x_label, xs=excesses, curves=switch_counts, drawn=False),
        ],
        claims=[
            Claim(
                "Both policies have one size threshold in every state",
                expect("SITA-E", "FPI-SITA-E").between(0, 1).in_panels("switches"),
            ),
            Claim(
                "Only that of FPI-SITA-E depends on the state",
                expect("FPI-SITA-E").clearly_below(itself(at_x=-5)).in_panels("threshold").at_some_point(),
                expect("SITA-E").same_as(itself(at_x=-5)).in_panels("threshold"),
            ),
        ],
        reading="The text gives no setting. We take Exp(1) sizes, load 0.8 and a backlog of 5 at server 2.",
    )


def _figure_9() -> Experiment:
    jobs = 600_000
    scenarios = scenarios_by_load(servers=[{"count": 2, "discipline": "srpt"}], sizes=Exponential())
    dispatchers = {"RND": "rnd", "RR": "rr", "JSQ": "jsq:ties=random", "LWL": "lwl", "FPI-RND": "fpi-rnd"}
    curves = cost_curves(scenarios, dispatchers, jobs=jobs)
    curves["shared queue"] = shared_queue_curve(scenarios, jobs=jobs)
    about_5_percent_more = ratio_of_about(change=+0.05).high
    return Experiment(
        name="hyytia2012b-fig9",
        source=f"{PAPER}, figure 9",
        about="Two SRPT servers against one shared SRPT queue, Exp(1) sizes",
        panels=[
            Panel(title="absolute", xs=_LOADS, curves=curves),
            Panel(title="relative", xs=_LOADS, curves=curves, relative_to="shared queue"),
        ],
        claims=[
            Claim("FPI-RND is the best dispatcher", expect("FPI-RND").below(*dispatchers).in_panels("relative")),
            Claim(
                "RND is the worst, and RR is behind the state-aware policies too",
                expect("RR").below("RND").in_panels("relative"),
                expect("JSQ", "LWL", "FPI-RND").below("RR").in_panels("relative"),
            ),
            Claim(
                "Dispatching costs about 5% or less over the shared queue",
                expect("FPI-RND").between(0, about_5_percent_more, times="shared queue").in_panels("relative"),
            ),
        ],
    )


# Figures 10 to 14, in which a job has a size for each server.
_PER_SERVER_SIZES = {**_LIGHT_TAILED_SIZES, "Pareto": Lomax(shape=2.01)}
_PER_SERVER_JOBS = 600_000
_PER_SERVER_READING = (
    "Each server draws its own size, LWL counts the new job, and the load is that under ME. The Pareto shape is 2.01: "
    "at 2 the variance is infinite, and FIFO would be measured in episodes while the other disciplines are not."
)
_DISCIPLINES = {"FIFO": "fcfs", "LIFO": "lcfs", "SPT": "spt", "SRPT": "srpt"}  # the paper's names, and ours
_ME_AND_FPI = {"ME": "me", "FPI-ME": "fpi-me"}
_WITH_LWL = {**_ME_AND_FPI, "LWL": "lwl+"}
_WITH_LWL_AND_MYOPIC = {**_WITH_LWL, "Myopic": "myopic"}


def _per_server_scenario(load: float, sizes: str, discipline: str) -> Scenario:
    """Two equal servers. The sizes and the discipline are given by their names in the paper."""
    servers = [{"count": 2, "discipline": _DISCIPLINES[discipline]}]
    return Scenario(servers=servers, sizes=_PER_SERVER_SIZES[sizes], arrivals={"load": load}, per_server=True)


def _costs(family: Callable[..., Scenario], disciplines: Iterable[str], policies: dict[str, str]) -> dict[str, Curve]:
    """A curve for each policy under each discipline, on the scenarios `family(x, discipline=...)`."""
    curves: dict[str, Curve] = {}
    for discipline in disciplines:
        labelled = {f"{label}/{discipline}": policy for label, policy in policies.items()}
        curves |= cost_curves(partial(family, discipline=discipline), labelled, jobs=_PER_SERVER_JOBS)
    return curves


def _panel_for_each_distribution(disciplines: list[str], policies: dict[str, str], relative_to: str) -> list[Panel]:
    panels = []
    for sizes in _PER_SERVER_SIZES:
        curves = _costs(partial(_per_server_scenario, sizes=sizes), disciplines, policies)
        panels.append(Panel(title=sizes, xs=_LOADS, curves=curves, relative_to=relative_to, y_max=1.5))
    return panels


def _figure_10() -> Experiment:
    return Experiment(
        name="hyytia2012b-fig10",
        source=f"{PAPER}, figure 10",
        about="Two FIFO or LIFO servers with a size for each server",
        panels=_panel_for_each_distribution(["FIFO", "LIFO"], _WITH_LWL, relative_to="ME/FIFO"),
        claims=[
            Claim(
                "Past a load of 0.2 to 0.4 LWL starts to lose its way: by 0.7 it is behind FPI-ME",
                expect("FPI-ME/FIFO").below("LWL/FIFO").from_x(0.7),
                expect("FPI-ME/LIFO").below("LWL/LIFO").from_x(0.7),
            ),
            Claim("LWL ends up unstable", expect("LWL/FIFO", "LWL/LIFO").unstable().at_x(0.95)),
            Claim(
                "FPI-ME beats ME at every load",
                expect("FPI-ME/FIFO").below("ME/FIFO"),
                expect("FPI-ME/LIFO").below("ME/LIFO"),
            ),
            Claim(
                "At load 0.95 it gains 25% to 50%",
                expect("FPI-ME/FIFO").between(0.5, 0.75, times="ME/FIFO").at_x(0.95),
                expect("FPI-ME/LIFO").between(0.5, 0.75, times="ME/LIFO").at_x(0.95),
            ),
            Claim(
                "Under FPI-ME, from load 0.5, LIFO is clearly better for Pareto sizes, and FIFO better for uniform "
                "ones",
                expect("FPI-ME/LIFO").clearly_below("FPI-ME/FIFO").in_panels("Pareto").from_x(0.5),
                expect("FPI-ME/FIFO").below("FPI-ME/LIFO").in_panels("uniform").from_x(0.5),
            ),
            Claim(
                "For exponential sizes LIFO is slightly better",
                expect("FPI-ME/LIFO").slightly_below("FPI-ME/FIFO").in_panels("exponential").from_x(0.5),
            ),
        ],
        reading=_PER_SERVER_READING,
    )


def _heavy_tail_gains_less(discipline: str) -> Claim:
    fpi_over_me = expect(f"FPI-ME/{discipline}").relative_to(f"ME/{discipline}")
    return Claim(
        "At load 0.9 the gain over ME is greatest for uniform sizes, and least for Pareto ones",
        fpi_over_me.below(itself(in_panel="exponential")).in_panels("uniform").at_x(0.9),
        fpi_over_me.below(itself(in_panel="Pareto")).in_panels("exponential").at_x(0.9),
    )


def _figure_11() -> Experiment:
    return Experiment(
        name="hyytia2012b-fig11",
        source=f"{PAPER}, figure 11",
        about="Two preemptive SPT servers with a size for each server",
        panels=_panel_for_each_distribution(["SPT"], _WITH_LWL_AND_MYOPIC, relative_to="ME/SPT"),
        claims=[
            Claim("LWL ends up unstable", expect("LWL/SPT").unstable().at_x(0.95)),
            Claim("Even at lower loads LWL is not clearly below ME", expect("LWL/SPT").at_least(0.95, times="ME/SPT")),
            Claim(
                "FPI-ME and Myopic are clearly below ME at loads 0.5 to 0.9",
                expect("FPI-ME/SPT", "Myopic/SPT").clearly_below("ME/SPT").from_x(0.5, to=0.9),
            ),
            Claim("At high load FPI-ME beats Myopic", expect("FPI-ME/SPT").below("Myopic/SPT").from_x(0.9)),
            _heavy_tail_gains_less("SPT"),
        ],
        reading=_PER_SERVER_READING,
    )


def _figure_12() -> Experiment:
    about_25_percent_less = ratio_of_about(change=-0.25).low
    about_20_percent_less = ratio_of_about(change=-0.2).high
    return Experiment(
        name="hyytia2012b-fig12",
        source=f"{PAPER}, figure 12",
        about="Two SRPT servers with a size for each server",
        panels=_panel_for_each_distribution(["SRPT"], _WITH_LWL_AND_MYOPIC, relative_to="ME/SRPT"),
        claims=[
            Claim("FPI-ME beats ME at every load", expect("FPI-ME/SRPT").below("ME/SRPT")),
            _heavy_tail_gains_less("SRPT"),
            Claim(
                "At high load it gains about 20% to 25%",
                expect("FPI-ME/SRPT")
                .between(about_25_percent_less, about_20_percent_less, times="ME/SRPT")
                .from_x(0.9),
            ),
        ],
        reading=_PER_SERVER_READING,
    )


def _figure_13() -> Experiment:
    curves = _costs(partial(_per_server_scenario, sizes="exponential"), _DISCIPLINES, _ME_AND_FPI)
    size_based = ("FPI-ME/SPT", "FPI-ME/SRPT")
    return Experiment(
        name="hyytia2012b-fig13",
        source=f"{PAPER}, figure 13",
        about="Four disciplines with an Exp(1) size for each server",
        panels=[
            Panel(title="absolute", xs=_LOADS, curves=curves, log_scale=True),
            Panel(title="relative", xs=_LOADS, curves=curves, relative_to="ME/FIFO"),
        ],
        claims=[
            Claim("Under ME, FIFO and LIFO are the same", expect("ME/LIFO").same_as("ME/FIFO").in_panels("relative")),
            Claim(
                "From load 0.5, FPI-ME is clearly better with SPT or SRPT than with FIFO or LIFO",
                expect(*size_based).clearly_below("FPI-ME/FIFO", "FPI-ME/LIFO").in_panels("relative").from_x(0.5),
            ),
            Claim("SPT and SRPT are similar", expect("FPI-ME/SPT").similar_to("FPI-ME/SRPT").in_panels("relative")),
        ],
    )


def _accepted_sizes_panel() -> Panel:
    curves = {}
    for discipline in _DISCIPLINES:
        scenarios = partial(_per_server_scenario, sizes="exponential", discipline=discipline)
        curves[f"FPI-ME/{discipline}"] = service_time_curve(scenarios, "fpi-me", jobs=_PER_SERVER_JOBS)
    return Panel(title="accepted jobs", xs=(*_LOADS, 0.99), curves=curves, y_label="mean size, from Exp(1)")


def _high_load_panel() -> Panel:
    load = 0.9
    curves = _costs(partial(_per_server_scenario, load), _DISCIPLINES, _ME_AND_FPI)
    cases = list(_PER_SERVER_SIZES)
    return Panel(title=f"load {load}", x_label="sizes", xs=cases, curves=curves, relative_to="ME/FIFO", log_scale=True)


def _disciplines_rank(*best_first: str, sizes: str) -> list[Check]:
    """Checks that under both ME and FPI-ME each discipline beats the next, with those sizes."""
    checks = []
    for policy in _ME_AND_FPI:
        for better, worse in pairwise(best_first):
            checks.append(expect(f"{policy}/{better}").below(f"{policy}/{worse}").at_x(sizes))
    return checks


def _figure_14() -> Experiment:
    size_blind = ("FPI-ME/FIFO", "FPI-ME/LIFO")
    size_based = ("FPI-ME/SPT", "FPI-ME/SRPT")
    return Experiment(
        name="hyytia2012b-fig14",
        source=f"{PAPER}, figure 14",
        about="The size of the accepted jobs, and all disciplines at load 0.9",
        panels=[_accepted_sizes_panel(), _high_load_panel()],
        claims=[
            Claim(
                "At low load FPI-ME accepts larger jobs under FIFO and LIFO than under SPT and SRPT",
                expect(*size_based).below(*size_blind).in_panels("accepted jobs").up_to_x(0.3),
            ),
            Claim(
                "Under SPT and SRPT it accepts larger jobs as the load rises",
                expect("FPI-ME/SPT").below(itself(at_x=0.7)).in_panels("accepted jobs").at_x(0.1),
                expect("FPI-ME/SRPT").below(itself(at_x=0.7)).in_panels("accepted jobs").at_x(0.1),
            ),
            Claim(
                "Near capacity the mean size is back at 0.5",
                expect(*size_blind, *size_based).close_to(0.5).in_panels("accepted jobs").at_x(0.99),
            ),
            Claim(
                "At load 0.9 FPI-ME is clearly below ME in every case",
                *(expect(f"FPI-ME/{each}").clearly_below(f"ME/{each}").in_panels("load 0.9") for each in _DISCIPLINES),
            ),
            Claim(
                "SRPT is first and SPT second; FIFO beats LIFO for uniform sizes, and loses for Pareto ones",
                *_disciplines_rank("SRPT", "SPT", "FIFO", "LIFO", sizes="uniform"),
                *_disciplines_rank("SRPT", "SPT", "LIFO", "FIFO", sizes="Pareto"),
            ),
        ],
        reading=_PER_SERVER_READING,
    )


EXPERIMENTS = (
    _figure_7(),
    _figure_8(),
    _figure_9(),
    _figure_10(),
    _figure_11(),
    _figure_12(),
    _figure_13(),
    _figure_14(),
)
