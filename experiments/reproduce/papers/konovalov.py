"""Konovalov and Razumchik: Minimizing mean response time in non-observable distributed systems with PS nodes.

CA and CAA can't see the servers. They replay their last d decisions in simulation, CA with drawn gaps between the
arrivals and CAA with the true ones, and choose the server that most often has the fewest jobs.
"""

import math
from collections.abc import Mapping, Sequence
from functools import partial
from typing import NamedTuple

from ....envs.distributions import Constant, Exponential, Hyperexponential, Pareto, TruncatedNormal, Uniform
from ....envs.scenario import Information, Scenario
from ..claims import Claim, Printed, expect
from ..curves import cost_curve, only_at
from ..experiment import Experiment, Panel

PAPER = "Konovalov and Razumchik"

# The columns of every table, from left to right.
_SIZES = {
    "DET": Constant(value=1),
    "U": Uniform(low=0.5, high=1.5),
    "N": TruncatedNormal(mean=1, std=math.sqrt(0.1)),
    "Exp": Exponential(),
    "H2": Hyperexponential(means=(1.5, 0.5), probs=(0.5, 0.5)),
    "Pareto": Pareto(shape=3, scale=2 / 3),
}

# A row of a table: the printed mean sojourn time in each column, or None for an empty cell.
_Row = Sequence[float | None]
_UNSTABLE = math.inf


class _Method(NamedTuple):
    """How a row of a table is reproduced."""

    policy: str  # the baseline's name
    information: Information = "none"  # what it may see
    jobs: int = 1_500_000  # the measured jobs for a cell
    tolerance: float = 0.01  # how far our figure may be from the printed one, as a share of it


_CLASSIC_METHODS = {
    "JSQ": _Method("jsq:ties=fastest-random", information="number"),
    "RND-opt": _Method("rnd-opt"),
    "RR": _Method("rr"),
}


def _method(label: str) -> _Method:
    """The method for a classic policy, or for a row such as "CAA d=5"."""
    if label in _CLASSIC_METHODS:
        return _CLASSIC_METHODS[label]
    name, depth = label.lower().split()
    # Every decision takes r replays, so fewer jobs are measured, and the figures are noisier.
    return _Method(f"{name}:{depth}:r=10", jobs=200_000, tolerance=0.04)


def _scenario(sizes: str, speeds: Sequence[int], rate: float, information: Information) -> Scenario:
    servers = [{"speed": speed, "discipline": "ps"} for speed in speeds]
    return Scenario(servers=servers, sizes=_SIZES[sizes], arrivals={"rate": rate}, information=information)


def _table(*, number: int, speeds: Sequence[int], rate: float, rows: Mapping[str, _Row]) -> Experiment:
    """The paper's table of that number, of which only the filled cells are measured."""
    title = f"{len(speeds)} servers"
    curves = {}
    printed = []
    for label, row in rows.items():
        method = _method(label)
        filled = {sizes: value for sizes, value in zip(_SIZES, row, strict=True) if value is not None}
        scenarios = partial(_scenario, speeds=speeds, rate=rate, information=method.information)
        curves[label] = only_at(filled.keys(), cost_curve(scenarios, method.policy, jobs=method.jobs))
        for sizes, value in filled.items():
            tolerance = 0.0 if value == _UNSTABLE else value * method.tolerance
            printed.append(Printed(panel=title, curve=label, x=sizes, value=value, tolerance=tolerance))
    return Experiment(
        name=f"konovalov-table{number}",
        source=f"{PAPER}, table {number}",
        about=f"{len(speeds)} processor-sharing servers that the dispatcher can't see, rate {rate}",
        panels=[Panel(title=title, x_label="sizes", xs=list(_SIZES), curves=curves)],
        printed=printed,
        claims=[
            Claim(
                "For most size distributions CAA beats RND-opt, and RR",
                expect("CAA d=5").below("RND-opt").at_most_points(),
                expect("CAA d=5").below("RR").at_most_points(),
            ),
            Claim("CAA is worse than JSQ, which sees the queues", expect("JSQ").below("CAA d=5")),
        ],
    )


EXPERIMENTS = (
    _table(
        number=1,
        speeds=(2, 1),
        rate=1,
        rows={
            "JSQ": (0.721, 0.724, 0.724, 0.732, 0.734, 0.727),
            "RND-opt": (0.915, 0.913, 0.914, 0.914, 0.914, 0.914),
            "RR": (0.946, 0.971, 0.974, 1.096, 1.133, 1.002),
            "CA d=5": (0.864, 0.877, 0.877, 0.939, 0.964, 0.893),
            "CAA d=5": (0.722, 0.769, 0.775, 0.894, 0.923, 0.811),
            "CAA d=10": (None, None, None, None, 0.907, None),
        },
    ),
    _table(
        number=2,
        speeds=(4, 3, 2, 1),
        rate=5,
        rows={
            "JSQ": (0.411, 0.414, 0.414, 0.420, 0.422, 0.415),
            "RND-opt": (0.711,) * 6,
            "RR": (_UNSTABLE,) * 6,
            "CA d=5": (0.594, 0.662, 0.671, 1.129, 1.316, 0.771),
            "CAA d=5": (0.421, 0.508, 0.525, 0.963, 1.105, 0.596),
            "CAA d=10": (None, None, None, 0.737, 0.852, None),
            "CAA d=15": (None, None, None, 0.684, 0.767, None),
            "CAA d=20": (None, None, None, None, 0.741, None),
        },
    ),
    _table(
        number=3,
        speeds=(5, 2, 2, 2, 1, 1, 1, 1),
        rate=5,
        rows={
            "JSQ": (0.383, 0.383, 0.383, 0.385, 0.385, 0.384),
            "RND-opt": (0.595, 0.596, 0.597, 0.598, 0.596, 0.596),
            "RR": (0.745, 0.779, 0.786, 1.074, 1.160, 0.865),
            "CA d=5": (0.556, 0.570, 0.574, 0.685, 0.711, 0.593),
            "CAA d=5": (0.384, 0.446, 0.456, 0.629, 0.666, 0.500),
            "CAA d=10": (None, None, None, None, 0.698, None),
            "CAA d=15": (None, None, None, 0.634, None, None),
        },
    ),
    _table(
        number=4,
        speeds=(3, 3, 3, 2, 2, 2, 2, 2, 1, 1, 1, 1, 1, 1, 1, 1),
        rate=10,
        rows={
            "JSQ": (0.413, 0.412, 0.413, 0.413, 0.413, 0.413),
            "RND-opt": (0.816,) * 6,
            "RR": (0.725, 0.747, 0.752, 1.042, 1.130, 0.839),
            "CA d=5": (0.454, 0.476, 0.480, 0.617, 0.658, 0.513),
            "CAA d=5": (0.427, 0.461, 0.468, 0.616, 0.658, 0.509),
            "CAA d=6": (None, 0.451, None, None, None, None),
            "CAA d=7": (None, 0.445, 0.450, None, None, 0.495),
            "CAA d=8": (None, 0.455, 0.461, None, None, None),
            "CAA d=10": (0.413, None, None, None, None, None),
        },
    ),
)
