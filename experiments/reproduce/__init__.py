"""Rerunning the numerical results of five papers, with a verdict on each printed number and each claim.

`papers` describes each figure or table as an `Experiment` (experiment.py): panels of curves (curves.py), and what the
paper says about them (claims.py). running.py measures the curves in a `Lab` (lab.py), verdicts.py judges the claims,
and report.py and figures.py show the `Outcome` (outcome.py).
"""

from .catalog import EXPERIMENTS
from .outcome import Outcome, Reproduction
from .running import reproduce

__all__ = ["EXPERIMENTS", "Outcome", "Reproduction", "reproduce"]
