"""The core that is measured on, and what a reader needs to know of the machine."""

import os
import platform
import re
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from importlib.metadata import PackageNotFoundError, version
from pathlib import Path

_PACKAGES = ("dispatchgym", "numba", "numpy", "gymnasium", "stable-baselines3", "torch", "ciw", "simpy")


@contextmanager
def one_core() -> Iterator[int | None]:
    """Keep this thread, and whatever it starts, on one core. Yields the core, or None if the system can't do that."""
    if not hasattr(os, "sched_setaffinity"):
        yield None
        return
    cores = os.sched_getaffinity(0)
    os.sched_setaffinity(0, {max(cores)})
    try:
        yield max(cores)
    finally:
        os.sched_setaffinity(0, cores)


def hardware(core: int | None) -> dict[str, str]:
    processor = platform.processor() or platform.machine()
    with suppress(OSError):
        if named := re.search(r"model name\s*: (.*)", Path("/proc/cpuinfo").read_text()):
            processor = named[1]
    cores = f"{os.cpu_count()}, " + ("not pinned" if core is None else f"pinned to core {core}")
    return {"processor": processor, "cores": cores, "system": platform.platform()}


def versions() -> dict[str, str]:
    found = {"python": platform.python_version()}
    for name in _PACKAGES:
        with suppress(PackageNotFoundError):
            found[name] = version(name)
    return found
