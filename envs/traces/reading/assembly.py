"""From a table's converted columns to its jobs: two of the arrival, the size and the end give the third."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ...support.errors import InputError
from ..data import AssumedSizeUnit, Guess, TraceData
from ..options import Options, spell_option
from ..preparation import is_coarse, prepare_jobs
from ..units import SECONDS_IN, Unit
from .collector import Collector
from .columns.choice import Columns
from .columns.lookup import offer
from .columns.profiles import are_later_times
from .columns.remarks import ResponseTime
from .columns.sizes import is_a_time
from .names import Meaning
from .recovery import TICK_NAMES, in_nanoseconds, service_times, spread_over_tick, tick_of
from .table import BadRow
from .values.date_column import DateColumn
from .values.readers import AmountColumn
from .values.ticks import Ticks
from .values.time_column import NumericTimeColumn, TimeColumn

_NANOSECOND_DIGITS = 9
_SECONDS_FROM_1970_TO_2000 = 946_684_800
_MOST_OVERTAKING = 0.02  # the share of a serial server's jobs that may seem to, since times are rounded


class Assembly:
    """Finishes the readers of a table, and puts their values together."""

    def __init__(self, collector: Collector, columns: Columns, options: Options) -> None:
        self._collector = collector
        self._columns = columns
        self._options = options
        self._names = {role: profile.name for role, profile in columns.by_role.items()}
        readers = collector.readers.items()
        self._time_readers = {role: reader for role, reader in readers if isinstance(reader, TimeColumn)}
        self._amount_readers = {role: reader for role, reader in readers if isinstance(reader, AmountColumn)}
        self._class_names = tuple(getattr(collector.readers.get("class"), "codes", ()))
        self._is_sum = "size" in columns.weights and (columns.weights != {"size": 1} or columns.constant != 0)
        self._notes: list[str] = []

    def jobs(self) -> TraceData:
        """The jobs in time order, or an `InputError` if the whole table has left a column in doubt."""
        self._refuse_idle_options()
        moments = self._moments()
        values = {role: reader.values() for role, reader in self._collector.readers.items() if role not in moments}
        sizes = self._weighted_sum(values) if "size" in values else self._spans(moments)
        good = self._good_spans(sizes)
        sizes = sizes[good]
        moments = {role: each.take(good) for role, each in moments.items()}
        values = {role: each[good] for role, each in values.items()}

        stamps = moments.get("time") or moments["end"]
        if self._options.spread:
            stamps = in_nanoseconds(stamps)
        tick = self._tick_to_spread_over(stamps, sizes)
        logs_ends = "time" not in moments or self._columns.stamp != "start"
        # Some formats' ends have always been used as they are, and still are unless the jobs change anyway.
        stays_as_logged = self._columns.stamp == "end, as logged" and "served_by" not in values
        responses = values.get("response", sizes)
        arrivals = stamps.earlier_by(responses) if logs_ends and not stays_as_logged else stamps
        if self._columns.size_is_guess:
            self._check_guess(sizes, arrivals)
        if "served_by" in values:
            delays = sum(each for role, each in values.items() if role.startswith("delay"))
            ends = moments.get("end") or arrivals.earlier_by(-(delays + sizes))
            sizes = self._service_times(sizes, ends, values["served_by"])

        notes = self._all_notes(subtracts_sizes=logs_ends and (not stays_as_logged or tick is not None))
        jobs = TraceData(
            times=arrivals.counts,
            sizes=sizes,
            holding=values.get("holding"),
            classes=values.get("class"),
            class_names=self._class_names,
            skipped=self._collector.bad_count,
            notes=tuple(dict.fromkeys(notes)),
            in_seconds=self._knows_time_unit,
            assumed_units=self._assumed_units(),
        )
        as_logged = prepare_jobs(jobs, arrivals.per_second)
        if tick is None:
            return as_logged
        stamps = spread_over_tick(stamps, tick, seed=self._options.spread_seed or 0)
        arrivals = stamps.earlier_by(responses) if logs_ends else stamps
        return replace(prepare_jobs(replace(jobs, times=arrivals.counts), arrivals.per_second), as_logged=as_logged)

    def _refuse_idle_options(self) -> None:
        if "size" not in self._names and self._options.size_unit is not None:
            raise InputError(
                f"the sizes are the times up to {self._names['end']!r}, so size_unit doesn't apply: leave it out. "
                f"Numbers in those columns get their unit from one like {spell_option('unit', 'ms')}."
            )
        if self._options.gaps and "time" not in self._names:
            raise InputError("gaps is for a column of arrival times, and there are only ends: leave it out")

    def _moments(self) -> dict[str, Ticks]:
        dated = {role: reader for role, reader in self._time_readers.items() if isinstance(reader, DateColumn)}
        moments = dict(zip(dated, DateColumn.moments_together([*dated.values()]), strict=True)) if dated else {}
        return moments | {role: reader.moments() for role, reader in self._time_readers.items() if role not in dated}

    def _weighted_sum(self, amounts: dict[str, np.ndarray]) -> np.ndarray:
        if not self._is_sum:
            return amounts["size"]
        constant = self._columns.constant * SECONDS_IN[self._options.size_unit or "s"]
        return np.sum([weight * amounts[role] for role, weight in self._columns.weights.items()], axis=0) + constant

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

    def _good_spans(self, sizes: np.ndarray) -> np.ndarray | slice:
        """Which rows don't end before they start. The others are bad rows."""
        is_good = sizes >= 0
        if is_good.all():
            return slice(None)
        row = int(is_good.argmin())
        start = repr(self._names[self._start_role])
        reason = f"the end is before {start}" if sizes[row] < 0 else f"{start} is 1970-01-01, and so unset"
        first = BadRow(int(np.concatenate(self._collector.good_lines)[row]), reason, self._names["end"])
        self._collector.add_bad_rows(int(np.count_nonzero(~is_good)), [first])
        self._collector.check_bad_rows(has_good_row=bool(is_good.any()))
        return is_good

    # What the log doesn't show

    def _tick_to_spread_over(self, stamps: Ticks, sizes: np.ndarray) -> Unit | None:
        reader = self._time_readers.get("time") or self._time_readers["end"]
        tick = tick_of(stamps) if reader.holds_dates or self._options.spread else None
        if tick is None and self._options.spread:
            raise InputError("spread is for times of whole seconds, minutes or hours: leave it out")
        if tick is None:
            return None
        are_times = self._knows_size_unit or is_a_time(self._columns.by_role["size"])
        # A load will scale sizes that aren't times to a few mean gaps, so the mean gap stands in for them.
        mean_size = sizes.mean() if are_times else np.ptp(stamps.seconds) / len(sizes)
        if not (self._options.spread or is_coarse(stamps.counts, SECONDS_IN[tick], mean_size)):
            return None
        cause = f"the times are whole {TICK_NAMES[tick]}s, so that many jobs seem to come at once and wait too long"
        if "served_by" in self._names:
            raise InputError(f"served_by needs finer times: {cause}")
        if self._options.spread is False:
            self._notes.append(cause)
            return None
        self._notes.append(
            f"the times are whole {TICK_NAMES[tick]}s, so each was spread at random over its own, "
            f"with seed {self._options.spread_seed or 0}; spread = false / --no-spread turns that off"
        )
        return tick

    def _service_times(self, sizes: np.ndarray, ends: Ticks, servers: np.ndarray) -> np.ndarray:
        if self._sizes_are_no_times:
            raise InputError(f"served_by needs response times, and the sizes are {self._names['size']!r}: name others")
        services, overtaking = service_times(sizes, ends, servers)
        self._notes.append(f"sizes are service times, as if each {self._names['served_by']!r} took one job at a time")
        if overtaking > _MOST_OVERTAKING:
            doubt = f"{overtaking:.0%} of the jobs ended before one that reached their server earlier"
            self._notes.append(Guess(f"{doubt}: if servers ran several at once, leave out served_by"))
        if self._options.where or self._collector.bad_count:
            self._notes.append(Guess("the service of any row that is left out counts in the size of the next"))
        return services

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

    # What to tell the user

    @property
    def _knows_time_unit(self) -> bool:
        return all(reader.knows_unit for reader in self._time_readers.values())

    @property
    def _knows_size_unit(self) -> bool:
        return all(self._amount_readers[role].unit is not None for role in self._columns.weights)

    @property
    def _sizes_are_no_times(self) -> bool:
        amounts = (Meaning.WORK, Meaning.COUNT, Meaning.RESOURCE, Meaning.GAUGE)
        return any(self._columns.by_role[role].meaning in amounts for role in self._columns.weights)

    def _assumed_units(self) -> tuple[str, ...]:
        assumed = []
        if not self._knows_time_unit and "size" in self._names:  # otherwise it scales the sizes too
            assumed.append("unit")
        if not self._knows_size_unit and not self._sizes_are_no_times:
            assumed.append("size_unit")
        return tuple(assumed)

    def _all_notes(self, subtracts_sizes: bool) -> Iterator[str]:
        yield self._note_on_columns(subtracts_sizes)
        is_served = "served_by" in self._names
        yield from (note for note in self._columns.notes if not (is_served and isinstance(note, ResponseTime)))
        if self._columns.stamp != "start" and not subtracts_sizes:
            subtraction = offer("end", self._names["time"])
            yield f"times are as logged, which is when a request ended; {subtraction} subtracts how long it took"
        yield from self._notes
        if not self._knows_size_unit and self._sizes_are_no_times:
            name = self._names["size"]
            yield AssumedSizeUnit(f"sizes taken to be seconds, though {name!r} is no time; scale them, like --load 0.8")
        elif not self._knows_size_unit:
            note = f"sizes taken to be in seconds; if they aren't, set one like {spell_option('size_unit', 'ms')}"
            # No load mends a wrong unit once it has gone into the arrivals, or into the service times.
            yield Guess(f"the jobs rest on {note}") if subtracts_sizes or is_served else AssumedSizeUnit(note)
        yield from self._collector.notes()

    def _note_on_columns(self, subtracts_sizes: bool) -> str:
        shown = {role: repr(name) for role, name in self._names.items()}
        time = shown.get("time") or shown["end"]
        size = shown.get("size") or f"{shown['end']} minus {shown[self._start_role]}"
        parts = [
            f"time = {time} minus {shown.get('response', 'the size')}" if subtracts_sizes else f"time = {time}",
            f"size = {self._options.size if self._is_sum else size}",
            *(f"{role} = {shown[role]}" for role in ("holding", "class") if role in shown),
        ]
        return f"columns: {', '.join(parts)}"


def _are_comparable(first: TimeColumn, second: TimeColumn) -> bool:
    """Whether two columns are on one clock. A Unix time and a number of no known unit aren't."""
    are_moments = not first.holds_gaps and not second.holds_gaps
    return are_moments and type(first) is type(second) and first.knows_unit == second.knows_unit
