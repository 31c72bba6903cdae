"""Layers of 32 units for compiled networks. Each has a quicker form in `internals`, which rounds alike.

All arrays are contiguous and in single precision.
"""

from collections.abc import Callable

import numpy as np

from .backend import TUNED
from .decorators import inline

UNITS = 32


@inline
def _affine(inputs: np.ndarray, weights: np.ndarray, bias: np.ndarray, out: np.ndarray) -> None:
    for unit in range(UNITS):
        out[unit] = bias[unit]
    for pair in range(len(weights) // 2):  # two inputs at a time, which halves the passes over `out`
        even_input = inputs[2 * pair]
        odd_input = inputs[2 * pair + 1]
        even_weights = weights[2 * pair]
        odd_weights = weights[2 * pair + 1]
        for unit in range(len(even_weights)):
            out[unit] += even_input * even_weights[unit] + odd_input * odd_weights[unit]


@inline
def _hardswish(values: np.ndarray) -> None:
    for unit in range(UNITS):
        gate = values[unit] * np.float32(1 / 6) + np.float32(0.5)
        values[unit] *= min(max(gate, np.float32(0)), np.float32(1))


@inline
def _dot(values: np.ndarray, weights: np.ndarray) -> np.float32:
    for unit in range(UNITS):
        values[unit] *= weights[unit]
    half = UNITS // 2
    while half:
        for unit in range(half):
            values[unit] += values[unit + half]
        half //= 2
    return values[0]


# affine(inputs, weights, bias, out) sets `out` to `inputs[:len(weights)] @ weights + bias`, for an even number of rows.
affine: Callable[[np.ndarray, np.ndarray, np.ndarray, np.ndarray], None] = _affine if TUNED is None else TUNED.affine

# hardswish(values) replaces each x by `x * clip(x / 6 + 1 / 2, 0, 1)`. Unlike SiLU, this needs no exponential.
hardswish: Callable[[np.ndarray], None] = _hardswish if TUNED is None else TUNED.hardswish

# dot(values, weights) is their inner product. It may overwrite `values`.
dot: Callable[[np.ndarray, np.ndarray], np.float32] = _dot if TUNED is None else TUNED.dot
