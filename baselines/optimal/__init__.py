"""Yardsticks: the optimal policy of a small system, lower bounds for the rest, and the shared SRPT queue."""

from .backlogs import BacklogOptimum
from .bounds import Bound, lower_bound
from .counts import CountOptimum
from .shared_queue import shared_srpt
from .solver import applies, is_cached, solve

__all__ = ["BacklogOptimum", "Bound", "CountOptimum", "applies", "is_cached", "lower_bound", "shared_srpt", "solve"]
