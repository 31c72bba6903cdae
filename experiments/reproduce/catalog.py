"""Every experiment by name."""

from collections.abc import Mapping

from ...envs.support.errors import unknown
from .experiment import Experiment
from .papers import hyytia2012a, hyytia2012b, hyytia2016, konovalov, shenker1989

_IN_RUNNING_ORDER = (
    *hyytia2016.EXPERIMENTS,
    *hyytia2012a.EXPERIMENTS,
    *hyytia2012b.EXPERIMENTS,
    *konovalov.EXPERIMENTS,
    *shenker1989.EXPERIMENTS,
)

EXPERIMENTS: Mapping[str, Experiment] = {experiment.name: experiment for experiment in _IN_RUNNING_ORDER}
"""Every experiment by its name, which is the paper and the place in it: "hyytia2016-fig8"."""


def select(name: str | None) -> list[Experiment]:
    """The experiment of that name, or else those whose names start with it, such as one paper's; all for None.

    Raises:
        InputError: If no name starts with `name`, in upper or lower case.
    """
    prefix = (name or "").lower()
    if prefix in EXPERIMENTS:
        return [EXPERIMENTS[prefix]]
    chosen = [experiment for experiment in EXPERIMENTS.values() if experiment.name.startswith(prefix)]
    if not chosen:
        papers = dict.fromkeys(known.split("-")[0] for known in EXPERIMENTS)
        raise unknown("experiment", name, [*papers, *EXPERIMENTS])
    return chosen
