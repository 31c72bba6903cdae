"""The speed targets, measured on one core beside Ciw, SimPy and CartPole. docs/speed.md gives the method."""

from .report import Agreement, Report, Row
from .suite import GROUPS, measure_speed

__all__ = ["GROUPS", "Agreement", "Report", "Row", "measure_speed"]
