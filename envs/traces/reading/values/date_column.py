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
from .numbers import Context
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
        if self.options.gaps or self.options.unit not in (None, "s"):
            key = "gaps" if self.options.gaps else "unit"
            raise InputError(f"column {name!r} holds date-times, but {key} is for numbers: leave it out")
        self._ticks: dict[DateOrder, list[np.ndarray]] = {}  # for each order that is still possible, and each batch
        self._has_dates = True  # or else only times of day; cells of the other kind are bad
        self._first_lines: dict[bool, int] = {}  # of a time that has a zone, and of one that hasn't
        self._ambiguous_cell = ""  # the first, for a message

    def numbers_in(self, cells: pa.Array) -> pa.Array | None:
        return None

    def read(self, cells: pa.Array, lines: np.ndarray) -> np.ndarray:
        is_first_batch = not self._ticks
        if is_first_batch:
            self._ticks = {order: [] for order in self._orders_to_try(cells)}
        stamps = read_timestamps(cells, list(self._ticks))
        if is_first_batch:
            readable = np.any([each.valid for each in stamps.values()], axis=0)
            self._has_dates = bool(next(iter(stamps.values())).has_date.sum() >= readable.sum() / 2)

        valid = self._keep_best_orders(stamps)
        first, *others = (stamps[order] for order in self._ticks)
        ambiguous = valid & np.any([other.nanoseconds != first.nanoseconds for other in others], axis=0)
        if ambiguous.any() and not self._ambiguous_cell:
            self._ambiguous_cell = self.context.quote_cell(self.name, cells, lines, row=int(ambiguous.argmax()))
        self._check_zones(first.has_zone[valid], lines[valid])

        ticks = None
        for order, batches in self._ticks.items():
            if ticks is None or ambiguous.any():  # orders that agree share one array
                ticks, valid = self._in_utc(stamps[order], order, valid)
            batches.append(ticks)
        return valid

    def keep(self, rows: np.ndarray) -> None:
        for batches in self._ticks.values():
            batches[-1] = batches[-1][rows]

    @staticmethod
    def moments_together(columns: Sequence["DateColumn"]) -> list[Ticks]:
        """The moments of columns that are to be compared, and so must agree on their kind and their order of dates."""
        first, *others = columns
        for other in others:
            first._check_comparable(other)
        orders = [order for order in first._ticks if all(order in other._ticks for other in others)]
        moments = [join_batches(column._ticks[orders[0]]) for column in columns]
        ambiguous_cell = next((column._ambiguous_cell for column in columns if column._ambiguous_cell), None)
        for order in orders[1:] if ambiguous_cell else ():
            shifts = np.stack([join_batches(column._ticks[order]) for column in columns]) - np.stack(moments)
            if np.ptp(shifts):  # the order doesn't matter if it shifts all the times alike, as within one day
                choices = " or ".join(spell_option("date_order", order) for order in orders)
                raise InputError(f"{ambiguous_cell} could have the day or the month first. Set {choices}.")
        for column, ticks in zip(columns, moments, strict=True):
            column._ticks.clear()
            if not column._has_dates and (np.diff(ticks) < -DAY // 2).any():
                raise InputError(f"column {column.name!r} has times of day that seem to pass midnight: add their dates")
        return [Ticks(ticks, SECOND) for ticks in moments]

    def _check_comparable(self, other: "DateColumn") -> None:
        both = f"of the columns {self.name!r} and {other.name!r}"
        if not self._ticks.keys() & other._ticks.keys():
            raise InputError(f"the dates {both} have day and month in different orders: write them alike")
        if self._has_dates != other._has_dates:
            raise InputError(f"only one {both} has dates: join a date to the other, as in date+clock")
        if self._first_lines.keys() != other._first_lines.keys() and self.options.timezone is None:
            raise InputError(
                f"only one {both} has a time zone. Set that of the other, like {spell_option('timezone', 'UTC')}."
            )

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
        for kind in (True, False):
            if kind in has_zone:
                self._first_lines.setdefault(kind, int(lines[np.argmax(has_zone == kind)]))
        if len(self._first_lines) > 1 and self.options.timezone is None:
            row = self.context.table.row_word
            raise InputError(
                f"column {self.name!r}: {row} {self._first_lines[True]} has a time zone and {row} "
                f"{self._first_lines[False]} has none. Set the zone of those, like {spell_option('timezone', 'UTC')}."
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
        local = pa.array(ticks[local_rows], pa.timestamp("ns"))
        earliest, latest = (  # which differ where the clock jumps
            pc.assume_timezone(local, self.options.timezone, ambiguous=side, nonexistent=side).cast("int64").to_numpy()
            for side in ("earliest", "latest")
        )
        ticks = ticks.copy()
        ticks[local_rows] = earliest

        is_skipped = latest - earliest == 1  # Arrow gives the nanoseconds on either side of the jump
        if is_skipped.any():
            valid = valid.copy()
            valid[local_rows[is_skipped]] = False
            self.expected = f"a date and time that exists in {self.options.timezone}"

        # In autumn an hour comes twice. A time in it is of the second pass if the first would be a long step back.
        is_repeated = latest - earliest > 1
        if is_repeated.any():
            self.notes.append("times in the hour that the clocks repeat were placed by their order")
        for row, second_pass in zip(local_rows[is_repeated], latest[is_repeated], strict=True):
            if self._is_long_step_back(ticks, row, order):
                ticks[row] = second_pass
        return ticks, valid

    def _is_long_step_back(self, ticks: np.ndarray, row: int, order: DateOrder) -> bool:
        """Whether a row of this batch is before its job's earlier moment, or else well before the row above it."""
        if self._follows is not None and order in self._follows._ticks:
            return bool(ticks[row] < self._follows._ticks[order][-1][row])
        above = ticks[:row] if row else next((batch for batch in reversed(self._ticks[order]) if len(batch)), ticks[:0])
        return bool(len(above) and ticks[row] < above[-1] - _MAX_DISORDER)
