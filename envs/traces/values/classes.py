"""The column of job classes."""

import unicodedata
from collections.abc import Callable

import numpy as np
import pyarrow as pa

from ...support.errors import InputError
from ..preparation import check_class_count
from ..table import join_batches, quoted
from .column import ColumnReader, Context

_NO_CLASS = -1  # the code of an empty cell


class ClassColumn(ColumnReader):
    """Labels as codes. `is_garbled` tells a label that was decoded in the wrong way."""

    expected = "a class"

    def __init__(self, name: str, context: Context, is_garbled: Callable[[str], bool]) -> None:
        super().__init__(name, context)
        self._is_garbled = is_garbled
        self._code_by_label: dict[str, int] = {}  # in the order of their first rows
        self._codes: list[np.ndarray] = []  # for each batch

    def read(self, cells: pa.Array, lines: np.ndarray) -> np.ndarray:
        encoded = cells.dictionary_encode()  # so that each different label is looked at once
        codes = [self._code_of(label) for label in encoded.dictionary.to_pylist()]
        self._codes.append(np.array(codes, np.int16)[encoded.indices.to_numpy()])
        return self._codes[-1] != _NO_CLASS

    def finish(self, kept: np.ndarray) -> tuple[np.ndarray, tuple[str, ...]]:
        """The codes of the rows that are `kept` among all that were read, and the label of each code."""
        return join_batches(self._codes, kept), tuple(self._code_by_label)

    def _code_of(self, label: str) -> int:
        name = unicodedata.normalize("NFC", label)  # an accent may be part of its letter, or follow it
        if not name:
            return _NO_CLASS
        if self._is_garbled(name):
            raise InputError(f"column {self.name!r}: can't tell the encoding of {quoted(name)}.")
        code = self._code_by_label.setdefault(name, len(self._code_by_label))
        check_class_count(len(self._code_by_label))
        return code
