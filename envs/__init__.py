"""Scenarios and Gymnasium environments for dispatching jobs to queues. Importing this registers the ids."""

import gymnasium as _gym

from .arrivals import Arrivals, Batches, MarkovModulated, Poisson, Renewal, TimeVarying
from .catalog import SCENARIOS, load_scenario
from .distributions import (
    BoundedPareto,
    Constant,
    Discrete,
    Distribution,
    Empirical,
    Exponential,
    Gamma,
    Hyperexponential,
    Lognormal,
    Lomax,
    Pareto,
    TruncatedNormal,
    Uniform,
    Weibull,
)
from .env import EPISODE_STEPS as _EPISODE_STEPS
from .env import DispatchEnv
from .scenario import JobClass, Scenario, Server
from .simulator.layout import Layout
from .support.errors import InputError
from .traces import Trace
from .vector import DispatchVectorEnv

__all__ = [
    "SCENARIOS",
    "Arrivals",
    "Batches",
    "BoundedPareto",
    "Constant",
    "Discrete",
    "DispatchEnv",
    "DispatchVectorEnv",
    "Distribution",
    "Empirical",
    "Exponential",
    "Gamma",
    "Hyperexponential",
    "InputError",
    "JobClass",
    "Layout",
    "Lognormal",
    "Lomax",
    "MarkovModulated",
    "Pareto",
    "Poisson",
    "Renewal",
    "Scenario",
    "Server",
    "TimeVarying",
    "Trace",
    "TruncatedNormal",
    "Uniform",
    "Weibull",
    "load_scenario",
]


def _register(name: str, **arguments: str) -> None:
    _gym.register(
        f"dispatchgym/{name}-v0",
        entry_point=f"{__name__}:DispatchEnv",
        vector_entry_point=f"{__name__}:DispatchVectorEnv",
        max_episode_steps=_EPISODE_STEPS,
        kwargs=arguments,
    )


_register("Dispatch")
for _name in SCENARIOS:
    _register(_name, scenario=_name)
