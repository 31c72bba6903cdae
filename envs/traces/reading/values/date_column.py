"""A column of moments that holds date-times: the order of day and month, time zones and daylight saving."""

from collections.abc import Sequence

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ....support.errors import InputError
from ...options import DateOrder, spell_option
from ...units import DAY, MINUTE, SECOND
from ..table import join_batches, text_of
from .date_shapes import is_datetime, possible_date_orders
from .datetimes import Timestamps, read_timestamps
from .readers import Context
from .ticks import Ticks
from .time_column import TimeColumn

_CELLS_TO_FIND_A_DATE_IN = 1000  # the first date among them tells which orders to try
_MAX_DISORDER = 5 * MINUTE  # a step back up to this is a row out of order, and a longer one a clock that was set back


class DateColumn(TimeColumn):
    """Date-times, or times of day alone. A tick is a nanosecond.

    Dates like 01/02/24 are read in each order of day, month and year that is possible. An order is dropped once another
    reads more of a batch's cells, as `dmy` does when 13/02/24 comes.

    A column of starts or ends `follows` the one that has each job's moment before it, which must be read first.
    """

    holds_dates = True
    expected = "a date and time, like 2024-03-18 09:30:00"

    def __init__(self, name: str, context: Context, follows: "DateColumn | None" = None) -> None:
        super().__init__(name, context)
        self.options = context.options
        self._follows = follows
        if self.options.gaps:
            raise _only_for_numbers(name, key="gaps")
        if self.options.unit not in (None, "s"):
            raise _only_for_numbers(name, key="unit")
        self._ticks: dict[DateOrder, list[np.ndarray]] = {}  # for each order that is still possible, and each batch
        self._has_dates = True  # or else only times of day; cells of the other kind are bad
        self._first_line_with_zone: int | None = None
        self._first_line_without_zone: int | None = None
        self._first_ambiguous_cell = ""  # its line, column and text, for a message
        self._met_repeated_hour = False
        self._shifts: list[int] = []  # by how much each other order would move all the times

    def read(self, cells: pa.Array, lines: np.ndarray) -> np.ndarray:
        is_first_batch = not self._ticks
        if is_first_batch:
            self._ticks = {order: [] for order in self._orders_to_try(cells)}
        stamps = read_timestamps(cells, list(self._ticks))
        if is_first_batch:
            self._has_dates = _mostly_have_dates(list(stamps.values()))

        valid = self._keep_best_orders(stamps)
        first, *others = (stamps[order] for order in self._ticks)
        ambiguous = valid & np.any([other.nanoseconds != first.nanoseconds for other in others], axis=0)
        if ambiguous.any() and not self._first_ambiguous_cell:
            self._first_ambiguous_cell = self.quote_cell(cells, lines, row=int(ambiguous.argmax()))
        self._check_zones(first.has_zone[valid], lines[valid])

        ticks = None
        for order, batches in self._ticks.items():
            if ticks is None or ambiguous.any():  # orders that agree share one array
                ticks, valid = self._in_utc(stamps[order], order, valid)
            batches.append(ticks)
        return valid

    def finish(self, kept: np.ndarray) -> Ticks:
        ticks, *other_readings = (join_batches(batches, kept) for batches in self._ticks.values())
        # The order doesn't matter if it shifts all the times alike, as within one day.
        if any(np.ptp(other - ticks) > 0 for other in other_readings):
            raise self._ambiguous_order()
        self._shifts = [int(other[0] - ticks[0]) for other in other_readings]
        if not self._has_dates and (np.diff(ticks) < -DAY // 2).any():
            raise InputError(f"column {self.name!r} has times of day that seem to pass midnight: add their dates")
        if self._met_repeated_hour:
            self.notes.append("times in the hour that the clocks repeat were placed by their order")
        return Ticks(ticks, SECOND)

    @staticmethod
    def finish_together(columns: Sequence["DateColumn"], kept: np.ndarray) -> list[Ticks]:
        """Finish columns that are to be compared, and so must agree on their kind and on the order of their dates."""
        first, *others = columns
        for other in others:
            first._check_comparable(other)
        orders = [order for order in first._ticks if all(order in other._ticks for other in others)]
        for column in columns:
            column._ticks = {order: column._ticks[order] for order in orders}
        moments = [column.finish(kept) for column in columns]
        if any(other._shifts != first._shifts for other in others):
            raise next(column for column in columns if column._first_ambiguous_cell)._ambiguous_order()
        return moments

    def _check_comparable(self, other: "DateColumn") -> None:
        both = f"of the columns {self.name!r} and {other.name!r}"
        if not self._ticks.keys() & other._ticks.keys():
            raise InputError(f"the dates {both} have day and month in different orders: write them alike")
        if self._has_dates != other._has_dates:
            raise InputError(f"only one {both} has dates: join a date to the other, as in date+clock")
        differ_in_zone = (self._first_line_with_zone is None) != (other._first_line_with_zone is None)
        if differ_in_zone and self.options.timezone is None:
            raise InputError(
                f"only one {both} has a time zone. Set that of the other, like {spell_option('timezone', 'UTC')}."
            )

    def _ambiguous_order(self) -> InputError:
        choices = " or ".join(spell_option("date_order", order) for order in self._ticks)
        return InputError(f"{self._first_ambiguous_cell} could have the day or the month first. Set {choices}.")

    def _orders_to_try(self, cells: pa.Array) -> tuple[DateOrder, ...]:
        if self.options.date_order:
            return (self.options.date_order,)
        first_date = next(filter(is_datetime, text_of(cells[:_CELLS_TO_FIND_A_DATE_IN]).to_pylist()), "")
        return possible_date_orders(first_date)

    def _keep_best_orders(self, stamps: dict[DateOrder, Timestamps]) -> np.ndarray:
        """Drop the orders that read fewer cells than another, and return which cells all the remaining ones read."""
        valid = {order: each.valid & (each.has_date == self._has_dates) for order, each in stamps.items()}
        counts = {order: np.count_nonzero(cells) for order, cells in valid.items()}
        best = [order for order, count in counts.items() if count == max(counts.values())]
        if len(best) == 1 and len(self._ticks) > 1:
            self.notes.append(f"dates are in the order {best[0]}")
        self._ticks = {order: self._ticks[order] for order in best}
        return np.logical_and.reduce([valid[order] for order in best])

    def _check_zones(self, has_zone: np.ndarray, lines: np.ndarray) -> None:
        """Refuse a file that has times with a zone and times without, unless an option gives the missing zone."""
        if self._first_line_with_zone is None and has_zone.any():
            self._first_line_with_zone = int(lines[has_zone.argmax()])
        if self._first_line_without_zone is None and not has_zone.all():
            self._first_line_without_zone = int(lines[has_zone.argmin()])
        is_mixed = self._first_line_with_zone is not None and self._first_line_without_zone is not None
        if is_mixed and self.options.timezone is None:
            raise InputError(
                f"column {self.name!r}: {self.context.row_word} {self._first_line_with_zone} has a time zone and "
                f"{self.context.row_word} {self._first_line_without_zone} has none. "
                f"Set the zone of the times without one, like {spell_option('timezone', 'UTC')}."
            )

    def _in_utc(self, stamps: Timestamps, order: DateOrder, valid: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Apply the `timezone` option, if it is set, to the valid cells that have no zone.

        Returns:
            The batch's ticks in this `order`, and `valid` without the times that the clocks skip in spring.
        """
        ticks = stamps.nanoseconds
        local_rows = np.flatnonzero(valid & ~stamps.has_zone)
        if self.options.timezone is None or not len(local_rows):
            return ticks, valid
        earliest = _local_to_utc(ticks[local_rows], self.options.timezone, choice="earliest")
        latest = _local_to_utc(ticks[local_rows], self.options.timezone, choice="latest")
        ticks = ticks.copy()
        ticks[local_rows] = earliest

        is_skipped = latest - earliest == 1  # Arrow gives the nanoseconds on either side of the jump
        if is_skipped.any():
            valid = valid.copy()
            valid[local_rows[is_skipped]] = False
            self.expected = f"a date and time that exists in {self.options.timezone}"

        # In autumn an hour comes twice. A time in it is of the second pass if the first would be a long step back.
        is_repeated = latest - earliest > 1
        for row, second_pass in zip(local_rows[is_repeated], latest[is_repeated], strict=True):
            self._met_repeated_hour = True
            if self._is_long_step_back(ticks, row, order):
                ticks[row] = second_pass
        return ticks, valid

    def _is_long_step_back(self, ticks: np.ndarray, row: int, order: DateOrder) -> bool:
        """Whether a row of this batch is before its job's earlier moment, or else well before the row above it."""
        if self._follows is not None and order in self._follows._ticks:
            return bool(ticks[row] < self._follows._ticks[order][-1][row])
        earlier_batches = self._ticks[order]
        if row == 0 and not earlier_batches:
            return False
        previous = ticks[row - 1] if row > 0 else earlier_batches[-1][-1]
        return bool(ticks[row] < previous - _MAX_DISORDER)


def _only_for_numbers(name: str, key: str) -> InputError:
    return InputError(f"column {name!r} holds date-times, but {key} is for numbers: leave it out")


def _mostly_have_dates(readings: list[Timestamps]) -> bool:
    """Whether the cells with a date are at least half as many as those that some order can read."""
    readable = np.logical_or.reduce([reading.valid for reading in readings])
    return bool(readings[0].has_date.sum() >= readable.sum() / 2)


def _local_to_utc(nanoseconds: np.ndarray, timezone: str, choice: str) -> np.ndarray:
    """Times on a zone's clock in UTC. Where the clock jumps, `choice` takes the "earliest" or the "latest" instant."""
    local = pa.array(nanoseconds, pa.timestamp("ns"))
    return pc.assume_timezone(local, timezone, ambiguous=choice, nonexistent=choice).cast("int64").to_numpy()
