"""The core that is measured on, and what a reader needs to know of the machine."""

import os
import platform
import re
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path


@contextmanager
def pinned_to_one_core() -> Iterator[int | None]:
    """Keep this thread, and whatever it starts, on one core. Yields the core, or None if the system can't do that."""
    if not hasattr(os, "sched_setaffinity"):
        yield None
        return
    allowed_cores = os.sched_getaffinity(0)
    core = max(allowed_cores)
    os.sched_setaffinity(0, {core})
    try:
        yield core
    finally:
        os.sched_setaffinity(0, allowed_cores)


def describe_hardware(pinned_core: int | None) -> dict[str, str]:
    """The processor, its cores and the operating system, in words."""
    pinning = "not pinned" if pinned_core is None else f"pinned to core {pinned_core}"
    return {"processor": _processor_name(), "cores": f"{os.cpu_count()}, {pinning}", "system": platform.platform()}


def _processor_name() -> str:
    """The model's name as Linux gives it, or else what Python knows, which may be just the architecture."""
    with suppress(OSError):
        model = re.search(r"model name\s*: (.*)", Path("/proc/cpuinfo").read_text())
        if model:
            return model[1]
    return platform.processor() or platform.machine()
