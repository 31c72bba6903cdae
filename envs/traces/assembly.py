"""From a table's converted columns to its jobs: two of the arrival, the size and the end give the third."""

from collections.abc import Iterator

import numpy as np

from ..support.errors import InputError
from .collector import Collected
from .columns.choice import Columns
from .columns.lookup import offer
from .columns.profiles import are_later_times
from .data import AssumedSizeUnit, TraceData
from .names import Meaning
from .options import Options, spell_option
from .table import BadRow
from .units import SECONDS_IN
from .values.amounts import AmountColumn
from .values.classes import ClassColumn
from .values.date_column import DateColumn
from .values.ticks import Ticks
from .values.time_column import NumericTimeColumn, TimeColumn

_NANOSECOND_DIGITS = 9
_SECONDS_FROM_1970_TO_2000 = 946_684_800
_FEWEST_EVEN_ROWS = 4  # to take them for periods


class Assembly:
    """Finishes the readers of a table, and puts their values together."""

    def __init__(self, collected: Collected, columns: Columns, options: Options) -> None:
        self._collected = collected
        self._columns = columns
        self._options = options
        self._names = {role: profile.name for role, profile in columns.by_role.items()}
        readers = collected.readers.items()
        self._time_readers = {role: reader for role, reader in readers if isinstance(reader, TimeColumn)}
        self._amount_readers = {role: reader for role, reader in readers if isinstance(reader, AmountColumn)}
        self._notes: list[str] = []

    def jobs(self) -> tuple[TraceData, float]:
        """The jobs in the table's order, and how many ticks of their times make a second.

        Raises:
            InputError: If the whole table has left a column in doubt, or jobs end before they start.
        """
        self._refuse_idle_options()
        kept = self._collected.kept
        moments = self._finish_moments()
        amounts = {role: reader.finish(kept[role]) for role, reader in self._amount_readers.items()}
        classes, class_names = self._finish_classes()

        sizes = amounts["size"] if "size" in amounts else self._spans(moments)
        arrivals = moments["time"] if "time" in moments else moments["end"].earlier_by(sizes)
        if self._columns.size_is_guess:
            self._check_guess(sizes, arrivals)
        jobs = TraceData(
            times=arrivals.counts,
            sizes=sizes,
            holding=amounts.get("holding"),
            classes=classes,
            class_names=class_names,
            notes=tuple(dict.fromkeys(self._all_notes())),
            in_seconds=self._knows_time_unit,
            assumed_units=self._assumed_units(),
        )
        return self._without_bad_spans(jobs), arrivals.per_second

    def _refuse_idle_options(self) -> None:
        if "size" not in self._names and self._options.size_unit is not None:
            raise InputError(
                f"the sizes are the times up to {self._names['end']!r}, so size_unit doesn't apply: leave it out. "
                f"Numbers in those columns get their unit from one like {spell_option('unit', 'ms')}."
            )
        if self._options.gaps and "time" not in self._names:
            raise InputError("gaps is for a column of arrival times, and there are only ends: leave it out")

    def _finish_moments(self) -> dict[str, Ticks]:
        kept = self._collected.kept
        dated = {role: reader for role, reader in self._time_readers.items() if isinstance(reader, DateColumn)}
        moments = {}
        if dated:
            finished = DateColumn.finish_together(list(dated.values()), kept[next(iter(dated))])
            moments = dict(zip(dated, finished, strict=True))
        others = {role: reader.finish(kept[role]) for role, reader in self._time_readers.items() if role not in dated}
        return moments | others

    def _finish_classes(self) -> tuple[np.ndarray | None, tuple[str, ...]]:
        reader = self._collected.readers.get("class")
        return reader.finish(self._collected.kept["class"]) if isinstance(reader, ClassColumn) else (None, ())

    # Sizes from ends

    @property
    def _start_role(self) -> str:
        return "start" if "start" in self._names else "time"

    def _spans(self, moments: dict[str, Ticks]) -> np.ndarray:
        """The seconds from each job's start to its end."""
        start = self._time_readers[self._start_role]
        end = self._time_readers["end"]
        if start.holds_gaps:
            raise InputError(f"{start.name!r} holds gaps, so an end needs a start too: set {offer('start', None)}")
        if not _are_comparable(start, end):
            raise InputError(f"{start.name!r} and {end.name!r} are times of different kinds, so they give no size")
        starts = moments[self._start_role]
        spans = moments["end"].seconds_after(starts)
        if isinstance(start, DateColumn):
            spans[(starts.counts == 0) & (spans > _SECONDS_FROM_1970_TO_2000)] = np.nan  # a start that was never set
        self._carry_past_midnight(spans)
        self._note_early_starts(moments, is_good=spans >= 0)
        return spans

    def _carry_past_midnight(self, spans: np.ndarray) -> None:
        """Where start and end are clocks beside one date, add a day to the spans that are far below zero."""
        start_places = self._columns.by_role[self._start_role].places
        end_places = self._columns.by_role["end"].places
        share_a_date = len(end_places) > 1 and start_places[0] == end_places[0]
        pass_midnight = spans < -SECONDS_IN["d"] / 2
        if share_a_date and pass_midnight.any():
            spans[pass_midnight] = (spans[pass_midnight] + SECONDS_IN["d"]).round(_NANOSECOND_DIGITS)
            self._notes.append(f"ends taken to be on the day after their start: {np.count_nonzero(pass_midnight):,}")

    def _note_early_starts(self, moments: dict[str, Ticks], is_good: np.ndarray) -> None:
        start = self._time_readers.get("start")
        if start is None or not _are_comparable(start, self._time_readers["time"]):
            return
        waits = moments["start"].seconds_after(moments["time"])
        early = np.count_nonzero((waits < 0) & is_good)
        if early:
            self._notes.append(f"jobs that start before they arrive: {early:,}; check {start.name!r}")

    def _without_bad_spans(self, jobs: TraceData) -> TraceData:
        is_good = jobs.sizes >= 0
        if is_good.all():
            return jobs
        assert self._collected.lines is not None
        row = int(is_good.argmin())
        start = repr(self._names[self._start_role])
        reason = f"the end is before {start}" if jobs.sizes[row] < 0 else f"{start} is 1970-01-01, and so unset"
        first = BadRow(int(self._collected.lines[row]), reason, self._names["end"])
        bad_rows = self._collected.bad_rows
        bad_rows.add(int(np.count_nonzero(~is_good)), [first])
        if not is_good.any():
            raise bad_rows.nothing_else()
        bad_rows.check()
        return jobs.take(is_good)

    # A column that was guessed

    def _check_guess(self, sizes: np.ndarray, arrivals: Ticks) -> None:
        """Judge the guess by all of its values, since the first rows are all that it was made from."""
        size = self._columns.by_role["size"]
        time_reader = self._time_readers.get("time")
        if size.meaning is Meaning.WORK or time_reader is None:
            return
        if isinstance(time_reader, NumericTimeColumn) and not time_reader.holds_gaps:
            has_unit = self._amount_readers["size"].unit is not None
            if are_later_times(sizes, arrivals.seconds if has_unit else time_reader.as_written(arrivals)):
                raise InputError(
                    f"the values in {size.name!r} are all later than the arrival times. If they are when jobs ended, "
                    f"set {offer('end', size.name)}; if they are sizes, {offer('size', size.name)}."
                )
        if len(sizes) >= _FEWEST_EVEN_ROWS and np.ptp(np.diff(arrivals.counts)) == 0:
            self._notes.append("the rows are evenly spaced in time: if each sums up a period, they aren't jobs")

    # What to tell the user

    @property
    def _knows_time_unit(self) -> bool:
        return all(reader.knows_unit for reader in self._time_readers.values())

    @property
    def _knows_size_unit(self) -> bool:
        return "size" not in self._names or self._amount_readers["size"].unit is not None

    @property
    def _sizes_are_no_times(self) -> bool:
        return self._columns.by_role["size"].meaning in (Meaning.WORK, Meaning.COUNT, Meaning.RESOURCE)

    def _assumed_units(self) -> tuple[str, ...]:
        assumed = []
        if not self._knows_time_unit and "size" in self._names:  # otherwise it scales the sizes too
            assumed.append("unit")
        if not self._knows_size_unit and not self._sizes_are_no_times:
            assumed.append("size_unit")
        return tuple(assumed)

    def _all_notes(self) -> Iterator[str]:
        yield self._note_on_columns()
        yield from self._columns.notes
        for reader in self._collected.readers.values():
            yield from reader.notes
        yield from self._notes
        if self._knows_size_unit:
            return
        if self._sizes_are_no_times:
            assumed = f"seconds, though {self._names['size']!r} is no time; scale them, like --load 0.8"
        else:
            assumed = f"in seconds; if they aren't, set one like {spell_option('size_unit', 'ms')}"
        yield AssumedSizeUnit(f"sizes taken to be {assumed}")

    def _note_on_columns(self) -> str:
        shown = {role: repr(name) for role, name in self._names.items()}
        time = shown.get("time") or f"{shown['end']} minus the size"
        size = shown.get("size") or f"{shown['end']} minus {shown[self._start_role]}"
        others = [f"{role} = {shown[role]}" for role in ("holding", "class") if role in shown]
        return "columns: " + ", ".join([f"time = {time}", f"size = {size}", *others])


def _are_comparable(first: TimeColumn, second: TimeColumn) -> bool:
    """Whether two columns are on one clock. A Unix time and a number of no known unit aren't."""
    are_moments = not first.holds_gaps and not second.holds_gaps
    return are_moments and type(first) is type(second) and first.knows_unit == second.knows_unit
