"""Recorded workloads: a `Trace` says where jobs come from, and a `TraceData` holds their arrival times and sizes.

They come from `arrays.py` or, by way of `reading/`, from a file or a table. `preparation.py` puts both in time order.
"""

from .data import TraceData
from .sample import SAMPLE
from .trace import Trace

__all__ = ["SAMPLE", "Trace", "TraceData"]
