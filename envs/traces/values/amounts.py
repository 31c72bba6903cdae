"""The columns of sizes and of holding rates: numbers of 0 or more, or durations."""

import numpy as np
import pyarrow as pa

from ...support.errors import InputError
from ..options import spell_option
from ..preparation import is_amount
from ..table import join_batches
from ..units import NANOSECONDS_IN, SECOND, Unit
from .column import ColumnReader, Context
from .durations import first_with_two_parts, read_durations, shows_seconds, without_units


class AmountColumn(ColumnReader):
    """Numbers of 0 or more.

    Attributes:
        unit: The unit of time that they are known to have, if any.
    """

    expected = "a number, 0 or more"

    def __init__(self, name: str, context: Context, unit: Unit | None = None) -> None:
        super().__init__(name, context)
        self.unit = unit
        self._values: list[np.ndarray] = []  # for each batch

    def numbers_in(self, cells: pa.Array) -> pa.Array | None:
        return cells

    def read(self, cells: pa.Array, lines: np.ndarray) -> np.ndarray:
        self._values.append(self.context.numbers.read(self.name, cells).values)
        return is_amount(self._values[-1])

    def finish(self, kept: np.ndarray) -> np.ndarray:
        """The values of the rows that are `kept` among all that were read: in seconds, if they have a unit."""
        values = join_batches(self._values, kept)
        if self.unit in (None, "s"):
            return values
        self.notes.append(f"sizes converted from {self.unit} to seconds")
        return values * NANOSECONDS_IN[self.unit] / SECOND


class DurationColumn(AmountColumn):
    """Durations that show their own units.

    `bare_unit` is that of the cells that don't, like 90, and `option` is the option that sets it. It is also that of
    the last part of 12:58, unless it is minutes and only a name tells so: under `Duration (min)`, 2:30 may be 2.5.
    """

    expected = "a duration with its unit, like 1.5s or 00:12:58"

    def __init__(
        self, name: str, context: Context, bare_unit: Unit | None, is_given: bool, option: str = "size_unit"
    ) -> None:
        super().__init__(name, context, unit="s")
        self._bare_unit = bare_unit
        self._last_part = bare_unit if is_given or bare_unit != "min" else None
        self._option = option

    def numbers_in(self, cells: pa.Array) -> pa.Array | None:
        return without_units(cells)

    def read(self, cells: pa.Array, lines: np.ndarray) -> np.ndarray:
        self._values.append(self.seconds(cells, lines))
        return is_amount(self._values[-1])

    def seconds(self, cells: pa.Array, lines: np.ndarray) -> np.ndarray:
        """A batch in seconds, with NaN for a cell that is no duration.

        Raises:
            InputError: If a cell is like 12:58, and neither a unit nor another cell tells what its parts are.
        """
        mark = self.context.numbers.mark_of(self.name)
        seconds = read_durations(cells, mark, self._bare_unit, self._last_part)
        if self._last_part is not None or not np.isnan(seconds).any():
            return seconds
        row = first_with_two_parts(cells)
        if row is None:
            return seconds
        if not shows_seconds(cells):
            raise InputError(
                f"{self.quote_cell(cells, lines, row)} could be "
                "minutes and seconds, or hours and minutes. Set the unit of the last part: "
                f"{spell_option(self._option, 's')} or {spell_option(self._option, 'min')}."
            )
        self._last_part = "s"
        return read_durations(cells, mark, self._bare_unit, self._last_part)
