"""Grouping cells by their *shape*, which is their text with every digit made the same.

A file has few shapes however many cells it has. So a pattern runs once for each shape, and finds where its fields lie.
All the cells of one shape have their digits in the same places, and NumPy reads them together.
"""

from collections.abc import Callable, Iterator
from typing import TypeVar

import numpy as np
import pyarrow as pa

MAX_SHAPE_BYTES = 80  # longer text is no date and no duration, and needn't be matched

_Parsed = TypeVar("_Parsed")


def group_by_shape(
    cells: pa.Array, shape_text: Callable[[bytes], bytes], parse: Callable[[bytes], _Parsed | None]
) -> Iterator[tuple[_Parsed, np.ndarray, np.ndarray]]:
    """Yield `shape, rows, characters` for each shape that can be parsed.

    Args:
        cells: Text.
        shape_text: Gives the shape of many cells end to end. Every byte must stay in its place.
        parse: Gives what is yielded as `shape`, or None for a shape that is to be passed over.

    Yields:
        The parsed shape, where its cells are, and their bytes as a matrix with a row for each.
    """
    # Arrow keeps the text of all cells end to end in one buffer, and where each starts in another. A shape is as long
    # as its cell, so the same offsets cut the shape of the whole text into the shapes of the cells.
    _, offsets, text_buffer = cells.buffers()
    text = text_buffer.to_pybytes()
    shape_buffers = [None, offsets, pa.py_buffer(shape_text(text))]
    shapes = pa.Array.from_buffers(pa.binary(), len(cells), shape_buffers, offset=cells.offset).dictionary_encode()
    cell_starts = np.frombuffer(offsets, np.int32)[cells.offset :]

    rows_by_shape = _rows_by_code(shapes.indices.to_numpy())
    for text_of_shape, rows in zip(shapes.dictionary.to_pylist(), rows_by_shape, strict=True):
        shape = parse(text_of_shape)
        if shape is not None:
            windows = np.lib.stride_tricks.sliding_window_view(np.frombuffer(text, np.uint8), len(text_of_shape))
            yield shape, rows, windows[cell_starts[rows]]


def _rows_by_code(codes: np.ndarray) -> list[np.ndarray]:
    """For each code from 0, the rows that have it."""
    ends = np.cumsum(np.bincount(codes))
    return np.split(np.argsort(codes, kind="stable"), ends[:-1])
