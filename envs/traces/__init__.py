"""Recorded workloads: logs and arrays of arrival times and job sizes."""

from .data import TraceData
from .sample import SAMPLE
from .trace import Trace

__all__ = ["SAMPLE", "Trace", "TraceData"]
