"""Recorded workloads: logs and arrays of arrival times and job sizes.

A `Trace` describes where the jobs come from, and a `TraceData` holds them. A file becomes jobs in these steps, which
`reader.py` runs:

1. `formats/` tells the file's format, and presents it as a `Table` of cells with the format's `Convention`.
2. `selection.py` says which rows to use, and `columns/` which columns, by what their names and cells show.
3. `collector.py` converts their cells batch by batch, and accounts for the bad rows. `cells.py` picks the reader in
   `values/` that suits each column.
4. `assembly.py` makes arrivals and sizes of the columns.
5. `preparation.py` puts the jobs in time order, as it does for those from `arrays.py`.
"""

from .data import TraceData
from .sample import SAMPLE
from .trace import Trace

__all__ = ["SAMPLE", "Trace", "TraceData"]
