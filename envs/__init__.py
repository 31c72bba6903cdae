"""Scenarios and Gymnasium environments for dispatching jobs to queues."""

from .arrivals import Arrivals, Batches, MarkovModulated, Poisson, Renewal, TimeVarying
from .catalog import SCENARIOS, load_scenario
from .dispatchers import Dispatchers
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
    "Dispatchers",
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
