"""Grids of benchmarks and training runs, in local processes or on a Dask cluster. docs/sweeps.md is the manual."""

from .plan import Plan, load_plan
from .results import Cell, Summary, Sweep
from .runner import sweep

__all__ = ["Cell", "Plan", "Summary", "Sweep", "load_plan", "sweep"]
