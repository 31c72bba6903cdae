"""Where compiled kernels are kept, and under which key.

Numba by itself notices a change only in the file of the kernel, and not in what that calls or in the constants that it
reads. So kernels are filed under a hash of all the source that they can reach: that of their own part of the package,
and of the parts below it.
"""

import hashlib
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numba
from numba.core import event

from ..support.activity import announce
from ..support.source import PARTS, loaded_fingerprint, parts_reached_by
from ..support.storage import cache_folder
from .backend import TUNED

COMPILING = "Compiling %s, for its first use."

_COMPILED_PARTS = ("envs", "baselines", "agents")


def kernel_folder(modules: Iterable[str]) -> Path | None:
    """The folder for a kernel that is made of code from these modules; None if some of it isn't the package's own."""
    parts: set[str] = set()
    for module in modules:
        package, _, inside = module.partition(".")
        part, _, _ = inside.partition(".")
        if package != "dispatchgym" or part not in _COMPILED_PARTS:
            return None
        parts.update(parts_reached_by(part))
    return cache_folder() / "kernels" / _fingerprint(tuple(part for part in PARTS if part in parts))


def _fingerprint(parts: tuple[str, ...]) -> str:
    """A hash of the source of some parts, and of how it is compiled."""
    config: Any = numba.config
    compiler = "stock" if TUNED is None else "tuned"
    description = f"{numba.__version__} {compiler} {config.BOUNDSCHECK} {config.OPT} {loaded_fingerprint(parts)}"
    return hashlib.sha256(description.encode()).hexdigest()[:16]


@contextmanager
def caching_in(folder: Path) -> Iterator[None]:
    """Kernels that are declared inside the block are cached in `folder`. Other users of Numba keep their own."""
    config: Any = numba.config
    usual = config.CACHE_DIR
    config.CACHE_DIR = str(folder)
    try:
        yield
    finally:
        config.CACHE_DIR = usual


class _Announcer(event.Listener):
    """Says so when a kernel turns out not to be in the cache. This is Numba's documented event API."""

    def on_start(self, compiling: Any) -> None:
        dispatcher = compiling.data["dispatcher"]
        if dispatcher.targetoptions.get("nogil") and dispatcher.py_func.__module__.startswith("dispatchgym."):
            announce(COMPILING)

    def on_end(self, _: Any) -> None:
        pass


event.register("numba:compile", _Announcer())
