"""The time column, batch by batch: numbers with a unit, gaps, or date-times."""

from abc import ABC, abstractmethod

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ..support.errors import InputError
from .columns import names_gaps, unit_in
from .data import is_amount
from .datetimes import DAY, SECOND, Stamps, date_orders, is_datetime, read_stamps
from .numbers import Numbers
from .options import NANOSECONDS, Options, option
from .table import quoted

_UNIX_SECONDS = (9.4e8, 4.1e9)  # the years 2000 to 2100
_SPREADSHEET_DAYS = (36526, 51136)  # the years 2000 to 2040
_EXACT_SECONDS = (1e6, 4.5e9)  # from where a float nears nanoseconds' resolution, to where 64-bit differences end
_CLOCK_SET_BACK = 300 * SECOND  # a smaller step back is just a row out of order


class Clock(ABC):
    """Collects the times of the column `name`, and says in `notes` what it took them to be."""

    expected: str

    def __init__(self, name: str, options: Options) -> None:
        self.name = name
        self.options = options
        self.notes: list[str] = []

    @abstractmethod
    def read(self, cells: pa.Array, lines: np.ndarray) -> np.ndarray:
        """Take in a batch, and tell which of its cells are valid."""

    @abstractmethod
    def finish(self, kept: np.ndarray) -> tuple[np.ndarray, float]:
        """The times of the `kept` rows in ticks, and the ticks in a second."""


class NumberClock(Clock):
    """Times or gaps as numbers. Large ones, like Unix times, become whole nanoseconds without passing a float."""

    def __init__(self, name: str, options: Options, numbers: Numbers) -> None:
        super().__init__(name, options)
        self._numbers = numbers
        self._gaps = names_gaps(name) if options.gaps is None else options.gaps
        self._unit = options.unit or unit_in(name)
        self._exact: bool | None = None
        self._parts: list[np.ndarray] = []
        self.expected = "a gap (a number, 0 or more)" if self._gaps else "a time (a number, like the other rows')"

    def read(self, cells: pa.Array, lines: np.ndarray) -> np.ndarray:
        values, plain = self._numbers.read(self.name, cells)
        valid = is_amount(values if self._gaps else np.abs(values))
        if self._exact is None and valid.any():
            self._settle(float(np.median(values[valid])))
        if self._exact:
            valid &= np.abs(values) < _EXACT_SECONDS[1] * SECOND / self._nanoseconds
            self._parts.append(self._whole_nanoseconds(plain, values, valid))
        else:
            self._parts.append(np.where(valid, values, 0) if valid.any() else np.zeros(len(valid), np.int64))
        return valid

    def finish(self, kept: np.ndarray) -> tuple[np.ndarray, float]:
        ticks = np.concatenate(self._parts)
        self._parts.clear()
        ticks = (np.cumsum(ticks) if self._gaps else ticks)[kept]  # the gap before a skipped job still passes
        if self._gaps:
            self.notes.append("times are gaps between arrivals")
        if self._unit is not None and self._unit != "s" and self.options.unit is None:
            self.notes.append(f"times taken to be in {self._unit}; if they aren't, set {option('unit', 's')}")
        if self._unit is None and not self._gaps and _could_be_days(ticks, self.name):
            raise InputError(
                f"column {self.name!r}: times like {ticks[0]} could be seconds or a spreadsheet's days. "
                f"Set {option('unit', 's')} or {option('unit', 'd')}."
            )
        return ticks, SECOND if self._exact else SECOND / self._nanoseconds

    @property
    def _nanoseconds(self) -> int:
        return NANOSECONDS[self._unit or "s"]

    def _settle(self, typical: float) -> None:
        if self._unit is None and not self._gaps:
            for unit in ("ms", "us", "ns"):
                if _UNIX_SECONDS[0] < typical * NANOSECONDS[unit] / SECOND < _UNIX_SECONDS[1]:
                    self._unit = unit
        large = _EXACT_SECONDS[0] < typical * self._nanoseconds / SECOND < _EXACT_SECONDS[1]
        self._exact = large and not self._gaps and self._nanoseconds <= SECOND

    def _whole_nanoseconds(self, plain: pa.Array, values: np.ndarray, valid: np.ndarray) -> np.ndarray:
        small = valid & (np.abs(values) < 1)  # a float is exact enough, and the exponent may be too much for a decimal
        digits = plain if (valid & ~small).all() else pc.if_else(valid & ~small, plain, "0")
        digits = pc.if_else(pc.greater(pc.binary_length(digits), 28), pa.array(values).cast(pa.string()), digits)
        decimals = digits.cast(pa.decimal128(38, len(str(self._nanoseconds)) - 1), safe=False)
        ticks = np.frombuffer(decimals.buffers()[1], np.int64)[: 2 * len(valid) : 2].copy()
        ticks[small] = np.rint(values[small] * self._nanoseconds)
        return ticks


def _could_be_days(times: np.ndarray, name: str) -> bool:
    if not len(times) or not _SPREADSHEET_DAYS[0] < times.min() <= times.max() < _SPREADSHEET_DAYS[1]:
        return False
    return "date" in name.lower() or bool(np.ptp(times) < 400 and (times != np.round(times, 3)).any())


class DateClock(Clock):
    """Date-times. Each order of day and month is followed until a date rules it out."""

    expected = "a date and time, like 2024-03-18 09:30:00"

    def __init__(self, name: str, options: Options) -> None:
        super().__init__(name, options)
        for key in ("gaps", "unit"):
            if getattr(options, key) not in (None, False, "s"):
                raise InputError(f"column {name!r} holds date-times, but {key} is for numbers: leave it out")
        self._parts: dict[str, list[np.ndarray]] = {}
        self._dated = True
        self._zoned: dict[bool, int] = {}  # the first line with a zone, and the first without
        self._doubt = ""
        self._repeated = False

    def read(self, cells: pa.Array, lines: np.ndarray) -> np.ndarray:
        starting = not self._parts
        if starting:
            first = next(filter(is_datetime, cells[:1000].to_pylist()), "")
            orders = [self.options.date_order] if self.options.date_order else date_orders(first)
            self._parts = {order: [] for order in orders}
        stamps = read_stamps(cells, list(self._parts))
        if starting:
            self._dated = 2 * stamps.dated.sum() >= stamps.valid.any(axis=0).sum()
        valid = stamps.valid & (stamps.dated == self._dated)
        counts = valid.sum(axis=1)
        best = np.flatnonzero(counts == counts.max())
        readable = valid[best].all(axis=0)
        differing = readable & (stamps.ticks[best] != stamps.ticks[best[0]]).any(axis=0)
        if not self._doubt and differing.any():
            row = int(differing.argmax())
            self._doubt = f"line {lines[row]}, column {self.name!r}: {quoted(cells[row].as_py())}"
        self._check_zones(stamps.zoned[readable], lines[readable])
        self._parts = {order: parts for place, (order, parts) in enumerate(self._parts.items()) if place in best}
        ticks = None
        for place, parts in zip(best.tolist(), self._parts.values(), strict=True):
            if ticks is None or differing.any():
                ticks = self._in_utc(stamps, place, readable, parts)
            parts.append(ticks)
        if len(best) == 1 < len(counts):
            self.notes.append(f"dates are in the order {next(iter(self._parts))}")
        return readable

    def finish(self, kept: np.ndarray) -> tuple[np.ndarray, float]:
        ticks, *others = (np.concatenate(parts)[kept] for parts in self._parts.values())
        if any(np.ptp(other - ticks) for other in others if len(ticks)):  # within one day the order doesn't matter
            choices = " or ".join(option("date_order", order) for order in self._parts)
            raise InputError(f"{self._doubt} could have the day or the month first. Set {choices}.")
        self._parts.clear()
        if not self._dated and (np.diff(ticks) < -DAY // 2).any():
            raise InputError(f"column {self.name!r} has times of day that seem to pass midnight: add their dates")
        if self._repeated:
            self.notes.append("times in the hour that the clocks repeat were placed by the order of the rows")
        return ticks, SECOND

    def _check_zones(self, zoned: np.ndarray, lines: np.ndarray) -> None:
        for kind in (True, False):
            if (zoned == kind).any():
                self._zoned.setdefault(kind, int(lines[(zoned == kind).argmax()]))
        if len(self._zoned) == 2 and self.options.timezone is None:
            raise InputError(
                f"column {self.name!r}: line {self._zoned[True]} has a time zone and line {self._zoned[False]} has "
                f"none. Set the zone of the times without one, like {option('timezone', 'UTC')}."
            )

    def _in_utc(self, stamps: Stamps, place: int, valid: np.ndarray, earlier: list[np.ndarray]) -> np.ndarray:
        ticks = stamps.ticks[place].copy()
        local = np.flatnonzero(valid & ~stamps.zoned)
        if self.options.timezone is None or not len(local):
            return ticks
        wall = pa.array(ticks[local], pa.timestamp("ns"))
        first, last = (
            pc.assume_timezone(wall, self.options.timezone, ambiguous=pick, nonexistent=pick).cast("int64").to_numpy()
            for pick in ("earliest", "latest")
        )
        ticks[local] = first
        skipped = last - first == 1  # Arrow gives the instants on either side of the jump
        if skipped.any():
            valid[local[skipped]] = False
            self.expected = f"a date and time that exists in {self.options.timezone}"
        repeated = last - first > 1
        for row, second_pass in zip(local[repeated], last[repeated], strict=True):
            before = ticks[row - 1] if row else earlier[-1][-1] if earlier else ticks[row]
            if ticks[row] < before - _CLOCK_SET_BACK:
                ticks[row] = second_pass
            self._repeated = True
        return ticks
