"""Analytical dispatching policies, the value functions behind them, and optima and bounds to measure against.

`BASELINES` maps each policy's name to its description. `make_policy` sets one up, and `BaselineAgent` lets it act on
observations. For a compiled rule of your own, see `Policy`, `methods` and `MemoryLayout`.
"""

from ..envs.compiler.decorators import methods
from .agent import BaselineAgent
from .assumptions import NotApplicable
from .making import applicable, make_policy
from .memory import Area, MatrixArea, MemoryLayout
from .optimal import lower_bound, shared_srpt
from .optimal import solve as solve_optimum
from .policy import Policy
from .registry import BASELINES
from .splits import square_root_split
from .values.erlang import cycle_values, fee_values
from .values.mg1 import MG1, fixed_priority_value
from .values.two_speed import two_speed_delay, two_speed_threshold

__all__ = [
    "BASELINES",
    "MG1",
    "Area",
    "BaselineAgent",
    "MatrixArea",
    "MemoryLayout",
    "NotApplicable",
    "Policy",
    "applicable",
    "cycle_values",
    "fee_values",
    "fixed_priority_value",
    "lower_bound",
    "make_policy",
    "methods",
    "shared_srpt",
    "solve_optimum",
    "square_root_split",
    "two_speed_delay",
    "two_speed_threshold",
]
