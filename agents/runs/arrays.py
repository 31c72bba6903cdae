"""The .npz files of a run folder: weights, and the jobs of a trace. Reading one never unpickles anything."""

import io
import zipfile
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from ...envs.support.errors import InputError
from ...envs.support.storage import write_atomic
from ...envs.traces import Trace, TraceData

# What NumPy and zipfile raise for a file that is cut short, altered or of another kind.
_UNREADABLE = (OSError, ValueError, EOFError, TypeError, NotImplementedError, RuntimeError, zipfile.BadZipFile)


def damaged(path: Path, cause: object) -> InputError:
    """Return the error for a file of a run folder that can't be used."""
    return InputError(f"{path} is damaged ({cause}): restore it from a copy, or train again into a new folder")


def wrong_weights(path: Path) -> InputError:
    """Return the error for a weights file that can be read, but doesn't fit the network."""
    return damaged(path, "its arrays aren't the network's")


def read_arrays(path: Path) -> dict[str, np.ndarray]:
    """Return all the arrays in a file by name, or raise `damaged`."""
    try:
        with np.load(io.BytesIO(path.read_bytes()), allow_pickle=False) as arrays:
            return dict(arrays)
    except FileNotFoundError:
        raise damaged(path, "it is missing") from None
    except _UNREADABLE:
        raise damaged(path, "it isn't a whole .npz file of plain arrays") from None


def write_arrays(path: Path, arrays: Mapping[str, Any]) -> None:
    """Write arrays by name, atomically."""
    content = io.BytesIO()
    np.savez(content, **arrays)
    write_atomic(path, content.getvalue())


def read_weights(path: Path, network: str, shapes: Mapping[str, tuple[int, ...]]) -> dict[str, np.ndarray]:
    """Return the arrays of the "actor" or the "critic", which are checked here since compiled code checks no index."""
    arrays = read_arrays(path)
    weights = {}
    for name, shape in shapes.items():
        array = arrays.get(f"{network}.{name}")
        if array is None or array.shape != shape or array.dtype.kind != "f" or not np.isfinite(array).all():
            raise wrong_weights(path)
        weights[name] = array
    return weights


def write_trace(path: Path, jobs: TraceData) -> None:
    """Write jobs by the names of `Trace.from_arrays`. Times that were spread are there as logged too."""
    arrays = {"times": jobs.times, "sizes": jobs.sizes}
    if jobs.holding is not None:
        arrays["holding"] = jobs.holding
    if jobs.classes is not None:
        arrays["classes"] = np.array(jobs.class_names)[jobs.classes]
    if jobs.as_logged is not None:
        arrays |= {"logged_times": jobs.as_logged.times, "logged_sizes": jobs.as_logged.sizes}
    write_arrays(path, arrays)


def read_trace(path: Path) -> Trace:
    """Return the jobs that `write_trace` wrote."""
    arrays: dict[str, Any] = read_arrays(path)
    logged = {name: arrays.pop(f"logged_{name}") for name in ("times", "sizes") if f"logged_{name}" in arrays}
    trace = Trace.from_arrays(**arrays)
    if logged:
        trace._keep_jobs(replace(trace.whole, as_logged=Trace.from_arrays(**logged).whole))
    return trace
