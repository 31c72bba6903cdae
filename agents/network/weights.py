"""The weights and the scratch space of compiled networks, which are in single precision."""

import math

import numpy as np

from ...baselines.memory import Area, MemoryLayout
from ...envs.compiler.layers import UNITS

HIDDEN = UNITS  # the units in each of the two hidden layers


def for_compiled_code(weights: np.ndarray) -> np.ndarray:
    """A copy of one of torch's arrays, in which a matrix is [input, output]."""
    return np.array(weights.T, np.float32, order="C")


def reserve_float32(layout: MemoryLayout, count: int) -> Area:
    """Reserve room for `count` numbers in single precision, two of which fit in one of the memory's."""
    return layout.zeros(math.ceil(count / 2))
