"""Borrowing what a whole process shares: torch's threads, and the global random generators.

Neither function imports torch. They leave it alone unless the program has.
"""

import random
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager

import numpy as np


@contextmanager
def one_torch_thread() -> Iterator[None]:
    """Small networks and batches gain nothing from more threads, and with one the results don't depend on the cores."""
    with ExitStack() as afterwards:
        if torch := sys.modules.get("torch"):
            afterwards.callback(torch.set_num_threads, torch.get_num_threads())
            torch.set_num_threads(1)
        yield


@contextmanager
def borrowed_generators(seed: int | None = None) -> Iterator[None]:
    """Python's, NumPy's and torch's global generators are afterwards as they were. Inside, a `seed` decides them."""
    with ExitStack() as afterwards:
        afterwards.callback(random.setstate, random.getstate())
        afterwards.callback(np.random.set_state, np.random.get_state(legacy=False))
        if torch := sys.modules.get("torch"):
            afterwards.callback(torch.set_rng_state, torch.get_rng_state())
        if seed is not None:
            random.seed(seed)
            np.random.seed(seed)
            if torch:
                torch.default_generator.manual_seed(seed)
        yield
