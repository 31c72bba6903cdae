"""Rerunning the numerical results of five papers, with a verdict on each printed number and each claim."""

from .catalog import EXPERIMENTS
from .outcome import Outcome, Reproduction
from .running import reproduce

__all__ = ["EXPERIMENTS", "Outcome", "Reproduction", "reproduce"]
