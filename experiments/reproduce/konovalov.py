"""Konovalov and Razumchik: Minimizing mean response time in non-observable distributed systems with PS nodes."""

import math
from collections.abc import Mapping, Sequence
from functools import partial

from ...envs.distributions import Constant, Exponential, Hyperexponential, Pareto, TruncatedNormal, Uniform
from ...envs.scenario import Information, Scenario
from .claims import LOWER, Check, Claim, Printed
from .curves import cost, only_at, system
from .experiment import Curve, Experiment, Panel

PAPER = "Konovalov and Razumchik"
_SIZES = {
    "DET": Constant(value=1),
    "U": Uniform(low=0.5, high=1.5),
    "N": TruncatedNormal(mean=1, std=math.sqrt(0.1)),
    "Exp": Exponential(),
    "H2": Hyperexponential(means=(1.5, 0.5), probs=(0.5, 0.5)),
    "Pareto": Pareto(shape=3, scale=2 / 3),
}
_CLASSIC = {"JSQ": "jsq:ties=fastest-random", "RND-opt": "rnd-opt", "RR": "rr"}
_CAA = "CAA d=5"

# A row of a table, with None for an empty cell.
Row = Sequence[float | None]


def _scenario(speeds: Sequence[int], rate: float, information: Information, sizes: str) -> Scenario:
    servers = [{"speed": speed, "discipline": "ps"} for speed in speeds]
    return system(servers, _SIZES[sizes], "rate", information=information)(rate)


def _curve(speeds: Sequence[int], rate: float, label: str) -> Curve:
    scenario = partial(_scenario, speeds, rate, "number" if label == "JSQ" else "none")
    if label in _CLASSIC:
        return cost(scenario, _CLASSIC[label], 1_500_000)
    return cost(scenario, label.lower().replace(" ", ":") + ":r=10", 200_000)


def _table(number: int, speeds: Sequence[int], rate: float, rows: Mapping[str, Row]) -> Experiment:
    title = f"{len(speeds)} servers"
    printed = [
        Printed(title, label, sizes, value, 0.0 if math.isinf(value) else value * (0.01 if label in _CLASSIC else 0.04))
        for label, row in rows.items()
        for sizes, value in zip(_SIZES, row, strict=True)
        if value is not None
    ]
    curves = {
        label: only_at([cell.x for cell in printed if cell.curve == label], _curve(speeds, rate, label))
        for label in rows
    }
    return Experiment(
        f"konovalov-table{number}",
        f"{PAPER}, table {number}",
        f"{len(speeds)} processor-sharing servers that the dispatcher can't see, rate {rate}",
        [Panel(title, "sizes", list(_SIZES), curves)],
        printed=printed,
        claims=[
            Claim(
                "For most size distributions CAA beats RND-opt, and RR",
                *(Check(_CAA, LOWER, other, at="most") for other in ("RND-opt", "RR")),
            ),
            Claim("CAA is worse than JSQ, which sees the queues", Check("JSQ", LOWER, _CAA)),
        ],
    )


EXPERIMENTS = (
    _table(
        1,
        (2, 1),
        1,
        {
            "JSQ": (0.721, 0.724, 0.724, 0.732, 0.734, 0.727),
            "RND-opt": (0.915, 0.913, 0.914, 0.914, 0.914, 0.914),
            "RR": (0.946, 0.971, 0.974, 1.096, 1.133, 1.002),
            "CA d=5": (0.864, 0.877, 0.877, 0.939, 0.964, 0.893),
            "CAA d=5": (0.722, 0.769, 0.775, 0.894, 0.923, 0.811),
            "CAA d=10": (None, None, None, None, 0.907, None),
        },
    ),
    _table(
        2,
        (4, 3, 2, 1),
        5,
        {
            "JSQ": (0.411, 0.414, 0.414, 0.420, 0.422, 0.415),
            "RND-opt": (0.711,) * 6,
            "RR": (math.inf,) * 6,
            "CA d=5": (0.594, 0.662, 0.671, 1.129, 1.316, 0.771),
            "CAA d=5": (0.421, 0.508, 0.525, 0.963, 1.105, 0.596),
            "CAA d=10": (None, None, None, 0.737, 0.852, None),
            "CAA d=15": (None, None, None, 0.684, 0.767, None),
            "CAA d=20": (None, None, None, None, 0.741, None),
        },
    ),
    _table(
        3,
        (5, 2, 2, 2, 1, 1, 1, 1),
        5,
        {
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
        4,
        (3,) * 3 + (2,) * 5 + (1,) * 8,
        10,
        {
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
