"""Compiling kernels on the other cores, into the cache, where this process then finds them."""

from collections.abc import Callable
from typing import Any, NamedTuple

from ..support.activity import announce, working_on
from .cache import COMPILING
from .decorators import awaits_caching, specialised

_FEWEST_KERNELS = 4  # a helper must first compile the simulator itself, which takes as long as this many more
_MOST_HELPERS = 3


class Kernel(NamedTuple):
    """A `specialised` kernel, with the types of its arguments."""

    function: Callable[..., Any]
    classes: tuple[type, ...]
    types: tuple[Any, ...]


class CompilerAhead:
    """Has helper processes compile the kernels of policies, from the last that was added to the first.

    Nobody waits for a helper, or hears of its failure: what isn't in the cache when it is called is compiled then.
    """

    def __init__(self, cores: int) -> None:
        self._helper_count = min(cores - 1, _MOST_HELPERS)
        self._helpers: Any = None
        self._kernels: dict[str, Kernel] = {}  # by policy
        self._waiting: dict[Kernel, str] = {}  # each with its first policy
        self._ready: set[Kernel] = set()

    def add(self, policy: str, kernel: Kernel) -> None:
        if kernel not in self._kernels.values():
            if self._helper_count > 0 and awaits_caching(kernel.function, kernel.classes):
                self._waiting[kernel] = policy
            else:
                self._ready.add(kernel)
        self._kernels[policy] = kernel
        if self._helpers is None and len(self._waiting) >= _FEWEST_KERNELS:
            from ..support.workers import Workers  # a run with a full cache needn't import loky

            self._helpers = Workers(self._helper_count)
        for _ in range(self._helper_count if self._helpers else 0):
            self._helpers.threads.submit(self._hand_out_what_waits)

    def choose(self, policies: list[str]) -> str:
        """The policy to run next: the first whose kernel is ready, or else the first, which the caller compiles."""
        if self._helpers is None:
            return policies[0]
        ready = (each for each in policies if each not in self._kernels or self._kernels[each] in self._ready)
        policy = next(ready, policies[0])
        if kernel := self._kernels.get(policy):
            self._waiting.pop(kernel, None)
            self._ready.add(kernel)
        return policy

    def close(self) -> None:
        if self._helpers is not None:
            self._helpers.close()

    def _hand_out_what_waits(self) -> None:
        while self._waiting:
            kernel, policy = self._waiting.popitem()
            with working_on(policy):
                announce(COMPILING)
            self._helpers.call(_compile, kernel)
            self._ready.add(kernel)


def _compile(kernel: Kernel) -> None:
    compiled: Any = specialised(kernel.function, *kernel.classes)
    compiled.compile(kernel.types)
