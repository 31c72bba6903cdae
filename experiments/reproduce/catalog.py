"""Every experiment by name."""

from collections.abc import Mapping

from ...envs.support.errors import unknown
from . import hyytia2012a, hyytia2012b, hyytia2016, konovalov, shenker1989
from .experiment import Experiment

EXPERIMENTS: Mapping[str, Experiment] = {
    experiment.name: experiment
    for paper in (hyytia2016, hyytia2012a, hyytia2012b, konovalov, shenker1989)
    for experiment in paper.EXPERIMENTS
}


def select(name: str | None) -> list[Experiment]:
    """The experiment of that name, or else those whose names start with it, such as one paper's; all for None."""
    start = (name or "").lower()
    if start in EXPERIMENTS:
        return [EXPERIMENTS[start]]
    if chosen := [experiment for known, experiment in EXPERIMENTS.items() if known.startswith(start)]:
        return chosen
    papers = dict.fromkeys(known.split("-")[0] for known in EXPERIMENTS)
    raise unknown("experiment", name, [*papers, *EXPERIMENTS])
