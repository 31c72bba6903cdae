"""The column of arrival times, read batch by batch, and the kind of it that holds numbers."""

from abc import ABC, abstractmethod

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ...support.errors import InputError
from ..column_names import means_gaps, unit_in_name
from ..options import Options, spell_option
from ..preparation import is_amount
from ..table import join_batches
from ..units import NANOSECONDS_IN, SECOND, Unit
from .numbers import NumberReader, Numbers

# Unix times from about the year 2000 to 2100, in seconds, and the finer units in which logs write them.
_MIN_UNIX_SECONDS = 9.4e8
_MAX_UNIX_SECONDS = 4.1e9
_FINE_UNIX_UNITS: tuple[Unit, ...] = ("ms", "us", "ns")

# Times between these are kept as whole nanoseconds.
_MIN_EXACT_SECONDS = 1e6  # from here a float's resolution nears a nanosecond
_MAX_EXACT_SECONDS = 4.5e9  # up to here the difference of two times of either sign fits in 64 bits

_DECIMAL_DIGITS = 38  # all that Arrow's 128-bit decimals have
_MAX_DECIMAL_CHARACTERS = 28  # leaves room among those digits for the nine zeros that seconds gain as nanoseconds

# A spreadsheet writes a date-time as days since 1900. These are the years 2000 and 2040.
_MIN_SPREADSHEET_DAY = 36526
_MAX_SPREADSHEET_DAY = 51136
_MAX_SPREADSHEET_SPAN = 400  # days: a log of a little over a year


class TimeColumn(ABC):
    """Collects a file's arrival times: `read` each batch, and then `finish`.

    Times are counted in *ticks*, whose length each kind of column chooses so as to lose no digits.

    Attributes:
        name: The column's name.
        options: How the file is to be read.
        notes: What the times were taken to be, for the user.
        expected: What a valid cell is, to end the phrase "... isn't". Reading a batch may change it.
    """

    expected: str

    def __init__(self, name: str, options: Options) -> None:
        self.name = name
        self.options = options
        self.notes: list[str] = []

    @abstractmethod
    def read(self, cells: pa.Array, lines: np.ndarray) -> np.ndarray:
        """Take in a batch of `cells`, which are on these `lines`, and return which of them are valid."""

    @abstractmethod
    def finish(self, kept: np.ndarray) -> tuple[np.ndarray, float]:
        """The times in ticks of the rows that are `kept` among all that were read, and the ticks in a second."""


class NumericTimeColumn(TimeColumn):
    """Times or gaps as numbers.

    A tick is the column's unit, except that large times, like Unix times, become whole nanoseconds without passing
    through a float. The first batch with a valid cell decides which.
    """

    def __init__(self, name: str, options: Options, number_reader: NumberReader) -> None:
        super().__init__(name, options)
        self._number_reader = number_reader
        self._holds_gaps = means_gaps(name) if options.gaps is None else options.gaps
        self._unit = options.unit or unit_in_name(name)  # while nothing has told it, None stands for seconds
        self._ticks_are_nanoseconds: bool | None = None  # None until there is a valid cell
        self._ticks: list[np.ndarray] = []  # for each batch, with 0 for a cell that isn't valid
        if self._holds_gaps:
            self.expected = "a gap (a number, 0 or more)"
        else:
            self.expected = "a time (a number, like the other rows')"

    def read(self, cells: pa.Array, lines: np.ndarray) -> np.ndarray:
        numbers = self._number_reader.read(self.name, cells)
        values = numbers.values
        valid = is_amount(values if self._holds_gaps else np.abs(values))
        if self._ticks_are_nanoseconds is None and valid.any():
            self._choose_unit_and_ticks(typical=float(np.median(values[valid])))

        if self._ticks_are_nanoseconds:
            valid &= np.abs(values) < _MAX_EXACT_SECONDS * SECOND / self._nanoseconds_per_unit
            ticks = _whole_nanoseconds(numbers, valid, self._nanoseconds_per_unit)
        elif valid.any():
            ticks = np.where(valid, values, 0)
        else:
            ticks = np.zeros(len(valid), np.int64)  # floats would make floats of later batches' whole nanoseconds
        self._ticks.append(ticks)
        return valid

    def finish(self, kept: np.ndarray) -> tuple[np.ndarray, float]:
        ticks = join_batches(self._ticks)
        if self._holds_gaps:
            ticks = np.cumsum(ticks)  # over all rows: the gap before a skipped job still passes
            self.notes.append("times are gaps between arrivals")
        ticks = ticks[kept]

        if self.options.unit is None and self._unit not in (None, "s"):
            self.notes.append(f"times taken to be in {self._unit}; if they aren't, set {spell_option('unit', 's')}")
        if self._unit is None and not self._holds_gaps and _could_be_spreadsheet_days(ticks, self.name):
            raise InputError(
                f"column {self.name!r}: times like {ticks[0]} could be seconds or a spreadsheet's days. "
                f"Set {spell_option('unit', 's')} or {spell_option('unit', 'd')}."
            )
        ticks_per_second = SECOND if self._ticks_are_nanoseconds else SECOND / self._nanoseconds_per_unit
        return ticks, ticks_per_second

    @property
    def _nanoseconds_per_unit(self) -> int:
        return NANOSECONDS_IN[self._unit or "s"]

    def _choose_unit_and_ticks(self, typical: float) -> None:
        """Decide by the magnitude of a `typical` value."""
        if self._holds_gaps:
            self._ticks_are_nanoseconds = False
            return
        if self._unit is None:
            self._unit = _fine_unit_of_unix_time(typical)
        typical_seconds = typical * self._nanoseconds_per_unit / SECOND
        is_large = _MIN_EXACT_SECONDS < typical_seconds < _MAX_EXACT_SECONDS
        unit_is_decimal = self._nanoseconds_per_unit <= SECOND  # minutes, hours and days are no powers of ten
        self._ticks_are_nanoseconds = is_large and unit_is_decimal


def _fine_unit_of_unix_time(value: float) -> Unit | None:
    """The unit below a second, if there is one, in which a value is a Unix time of this century."""
    for unit in _FINE_UNIX_UNITS:
        if _MIN_UNIX_SECONDS < value * NANOSECONDS_IN[unit] / SECOND < _MAX_UNIX_SECONDS:
            return unit
    return None


def _whole_nanoseconds(numbers: Numbers, valid: np.ndarray, nanoseconds_per_unit: int) -> np.ndarray:
    """The valid numbers as nanoseconds, from their digits, and 0 for the others. The unit must be a power of ten."""
    # Below 1 a float is exact enough, and the exponent may be too much for a decimal.
    is_small = valid & (np.abs(numbers.values) < 1)
    by_digits = valid & ~is_small
    text = numbers.plain_text if by_digits.all() else pc.if_else(by_digits, numbers.plain_text, "0")
    too_long = pc.greater(pc.binary_length(text), _MAX_DECIMAL_CHARACTERS)
    text = pc.if_else(too_long, pa.array(numbers.values).cast(pa.string()), text)

    # Arrow stores a decimal as the 128-bit integer `value * 10**scale`, which with this scale is the nanoseconds.
    scale = len(str(nanoseconds_per_unit)) - 1
    decimals = text.cast(pa.decimal128(_DECIMAL_DIGITS, scale), safe=False)
    _, integers = decimals.buffers()
    halves = np.frombuffer(integers, [("low", np.int64), ("high", np.int64)], count=len(valid))
    nanoseconds = halves["low"].copy()
    nanoseconds[is_small] = np.rint(numbers.values[is_small] * nanoseconds_per_unit)
    return nanoseconds


def _could_be_spreadsheet_days(times: np.ndarray, name: str) -> bool:
    """Whether times are in the range of a spreadsheet's dates, and are called dates or look like them."""
    if not len(times) or times.min() <= _MIN_SPREADSHEET_DAY or times.max() >= _MAX_SPREADSHEET_DAY:
        return False
    if "date" in name.lower():
        return True
    # Seconds are seldom logged beyond the millisecond, while a time of day as a share of the day needs more digits.
    has_long_fractions = (times != np.round(times, 3)).any()
    return bool(has_long_fractions and np.ptp(times) < _MAX_SPREADSHEET_SPAN)
