"""Grids of benchmarks and training runs, in local processes or on a Dask cluster. docs/sweeps.md is the manual.

`runner.sweep` shows the whole flow. A `Plan` is laid out as a `Grid` of cells. Each cell needs a task or two, which
the `TaskQueue` finds in the `Store` under their keys, or else hands to `local` or `cluster` workers. The finished
cells are compared in `summary`, and written by `outputs`.
"""

from .plan import Plan, load_plan
from .results import Cell, Summary, Sweep
from .runner import OtherCodeWarning, sweep

__all__ = ["Cell", "OtherCodeWarning", "Plan", "Summary", "Sweep", "load_plan", "sweep"]
