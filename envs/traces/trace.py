"""The description of a trace, which reads its jobs when they are first needed."""

import os
from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Annotated, Any, Self

import numpy as np
from numpy.typing import ArrayLike
from pydantic import BeforeValidator, Field, field_validator

from ..support.errors import InputError
from ..support.spec import Number, Positive
from .arrays import read_arrays
from .data import TraceData
from .options import DateOrder, Options
from .units import Unit


def _path_as_text(path: Any) -> Any:
    if isinstance(path, str) and "\0" in path:
        raise InputError("a path can't hold a zero byte")
    return os.fspath(path) if isinstance(path, os.PathLike) else path


class Trace(Options):
    """Recorded jobs, from a file or, with `from_table` and `from_arrays`, from memory.

    The file is read when its jobs are first needed. From then on they travel with every copy and pickle.

    A column is given by its name, whatever the case, spaces and underscores, or by its number from 1. Where an option
    is None, the file's names and values decide. If they leave a doubt, reading stops and names the option to set.

    Attributes:
        path: The file, which may be gzipped. None for a trace from arrays.
        time: The column of arrival times, which are numbers or date-times. `"date+clock"` joins two columns, of
            which the second may hold whole hours.
        size: The column of sizes: seconds of work at speed 1, or durations like `120ms` and `00:12:58`. Or a weighted
            sum of columns, like `"0.05 + 0.02*tokens"`.
        start: The column of the times at which service began. By default one with a name like `start_time`, and
            otherwise the arrival.
        end: The column of the times at which jobs ended. A size is then the end minus the start. With `size`, or in a
            file without arrivals, the arrival is the end minus the size.
        holding: The column of holding rates. None reads none.
        job_class: The column of job classes, called `class` in a scenario file. None reads none.
        served_by: The column that names each job's server, if those took one job at a time. The sizes, which are then
            response times, lose the time for which a job waited behind others.
        where: Conditions like `"status=200"` and `"path!=/health"` that a row must meet; or a mapping from columns to
            values. Several values for one column with `=` mean any of them.
        load: The load that a scenario scales the sizes to reach, over the whole trace. None leaves them as they are.
        part: Two shares of the number of jobs, in time order, between which the jobs to use lie. `(0.7, 1)` is the
            last 30%.
        format: A name like `"csv"`, `"haproxy"` or `"jaeger"`. docs/traces.md lists them.
        pattern: A regular expression that is searched for in each line. Its named groups are the columns.
        records: The path to the records in JSON or XML, like `"data[].spans[]"`.
        unit: The unit of numeric times: `"ns"`, `"us"`, `"ms"`, `"s"`, `"min"`, `"h"` or `"d"`. By default it comes
            from a name like `time_ms` or from the magnitude of Unix times, and is otherwise seconds.
        size_unit: The unit of the sizes. By default it comes from a name like `duration_ms`, and is otherwise seconds.
        gaps: Whether the times are gaps between arrivals. By default they are under a name like `interarrival`.
        date_order: `"dmy"`, `"mdy"` or `"ymd"`, for dates like 01/02/24. By default, the order that fits every date.
        decimal: The decimal mark, `"."` or `","`. By default it is found for each column.
        encoding: The encoding of a file without a byte-order mark, like `"cp1251"`. By default UTF-8 or UTF-16, and
            otherwise Windows-1252.
        timezone: The zone of date-times that have none, like `"Europe/Helsinki"`. By default they are on a clock
            without daylight saving.
        skip_bad_rows: Whether to leave out and count the rows that can't be jobs, and not stop at the first.
        spread: Whether to spread times of whole seconds at random over their second. By default date-times are, if that
            is coarse beside the sizes.
        spread_seed: The seed of that spreading. None is 0.

    Raises:
        InputError: If a field is unknown or its value is invalid. Faults in the file show only when it is read.

    Example:
        >>> from dispatchgym.envs.traces import SAMPLE, Trace
        >>> trace = Trace(path=SAMPLE, job_class="kind", part=(0.7, 1))
        >>> len(trace.whole.times), len(trace.data.times)
        (3000, 900)
        >>> trace.data.class_names
        ('batch', 'interactive')
        >>> trace.data.notes[0]
        "columns: time = 'time', size = 'size', class = 'kind'"
        >>> len(Trace(path=SAMPLE, where="kind=batch").data.times)
        432
    """

    path: Annotated[str, Field(min_length=1), BeforeValidator(_path_as_text)] | None = None
    load: Positive | None = None
    part: tuple[Number, Number] = (0.0, 1.0)

    if TYPE_CHECKING:  # what it takes, which is more than the types of the fields

        def __init__(
            self,
            *,
            path: str | os.PathLike[str] | None = ...,
            time: str | int | None = ...,
            size: str | int | None = ...,
            start: str | int | None = ...,
            end: str | int | None = ...,
            holding: str | int | None = ...,
            job_class: str | int | None = ...,
            where: str | Sequence[str] | Mapping[str, Any] | None = ...,
            load: float | None = ...,
            part: Sequence[float] = ...,
            served_by: str | int | None = ...,
            format: str | None = ...,
            pattern: str | None = ...,
            records: str | None = ...,
            unit: Unit | None = ...,
            size_unit: Unit | None = ...,
            gaps: bool | None = ...,
            date_order: DateOrder | None = ...,
            decimal: str | None = ...,
            encoding: str | None = ...,
            timezone: str | None = ...,
            skip_bad_rows: bool = ...,
            spread: bool | None = ...,
            spread_seed: int | None = ...,
        ) -> None: ...

    @field_validator("part")
    @classmethod
    def _check_part(cls, part: tuple[float, float]) -> tuple[float, float]:
        start, stop = part
        if not 0 <= start < stop <= 1:
            raise InputError(f"give two rising shares from 0 to 1, like [0, 0.7], not {list(part)}")
        return part

    @classmethod
    def from_arrays(
        cls,
        times: ArrayLike,
        sizes: ArrayLike,
        *,
        holding: ArrayLike | None = None,
        classes: ArrayLike | None = None,
        gaps: bool = False,
        load: float | None = None,
    ) -> Self:
        """Make a trace of jobs in memory. Each array has one value for each job.

        Args:
            times: Arrival times in any order, as seconds, `timedelta64`, `datetime64` or `datetime` objects.
            sizes: Seconds of work at speed 1, each 0 or more.
            holding: Holding rates, each 0 or more.
            classes: Class labels, as text or numbers.
            gaps: Whether `times` holds the wait before each job instead.
            load: The load that a scenario scales the sizes to reach. None leaves them as they are.

        Returns:
            A trace that holds copies of the arrays, in time order and timed from the first job.

        Raises:
            InputError: If the arrays are empty, aren't flat or differ in length, if a value is missing or out of
                range, if every size is zero, or if there are over 1,000 classes.

        Example:
            >>> data = Trace.from_arrays(times=[12.5, 10.0, 10.5], sizes=[0.5, 1.0, 3.0]).data
            >>> data.times.tolist(), data.sizes.tolist()
            ([0.0, 0.5, 2.5], [1.0, 3.0, 0.5])
        """
        trace = cls(load=load)
        trace._keep_jobs(read_arrays(times, sizes, holding=holding, classes=classes, gaps=gaps))
        return trace

    @classmethod
    def from_table(cls, table: Any, **options: Any) -> Self:
        """Make a trace of a table in memory, whose columns are found and read as a file's are.

        Args:
            table: A pandas `DataFrame`, an Arrow table or anything that converts to one, such as a dict of columns.
                Timestamps and durations keep their units. An index counts as a column if it has a name or holds times.
            options: The fields of a `Trace` but `path`, such as `time`, `size`, `where` and `load`.

        Returns:
            A trace that holds the jobs. Of the options it keeps only `load` and `part`, as one from arrays does.

        Raises:
            InputError: If this is no table, or for any reason that a file would be refused for. Rows count from 1.

        Example:
            >>> table = {"start": [0, 1, 3], "end": [2, 1.5, 7], "status": [200, 200, 500]}
            >>> Trace.from_table(table, where="status=200").data.sizes.tolist()
            [2.0, 0.5]
        """
        from .reading.reader import read_table  # pyarrow is slow to import

        given = cls(**options)
        if given.path is not None:
            raise InputError("a table takes the place of a file: leave path out")
        trace = cls(load=given.load, part=given.part)
        trace._keep_jobs(read_table(table, given))
        return trace

    @cached_property
    def whole(self) -> TraceData:
        """All the jobs, whatever `part` is. The first use reads the file.

        Raises:
            InputError: If there is no file, or it can't be read with these options.
        """
        if self.path is None:
            raise InputError("the trace has no jobs: give its path, or build it with Trace.from_table or from_arrays")
        from .reading.reader import read_file  # pyarrow is slow to import

        return read_file(self.path, self)

    @property
    def span(self) -> slice:
        """Where the jobs of `part` lie in `whole`. Parts that meet share no job and leave none out."""
        count = len(self.whole.times)
        start, stop = self.part
        return slice(round(start * count), round(stop * count))

    @property
    def data(self) -> TraceData:
        """The jobs of `part`, as views of `whole`. Their sizes aren't scaled to `load`: a scenario does that.

        Raises:
            InputError: If `whole` can't be read, or `part` is too narrow to hold a job.
        """
        span = self.span
        count = len(self.whole.times)
        if span.start == span.stop:
            raise InputError(f"part = {list(self.part)} holds none of the trace's {count:,} jobs: widen it")
        return self.whole if span == slice(0, count) else self.whole.take(span)

    @property
    def digest(self) -> str:
        """A hash of the whole trace's times and sizes, the same for copies that were saved differently."""
        return self.whole.digest

    def replace(self, **changes: Any) -> Self:
        """Make a validated copy with some fields changed.

        Args:
            changes: New values by field name. `class` stands for `job_class`.

        Returns:
            The copy. It shares the jobs that were read if only `load` and `part` differ, and otherwise reads its own.

        Raises:
            InputError: If a change is invalid, or would need a file to be read again and there is none.
        """
        by_field_name = {"job_class" if key == "class" else key: value for key, value in changes.items()}
        copy = super().replace(**by_field_name)
        jobs = self._jobs_in_memory
        if jobs is None:
            return copy
        if copy._is_read_like(self):
            copy._keep_jobs(jobs)
        elif copy.path is None:
            raise InputError("only load and part can be changed in a trace that has no file")
        return copy

    def _is_read_like(self, other: "Trace") -> bool:
        """Whether both traces read the same file with the same options."""
        return all(getattr(self, name) == getattr(other, name) for name in ("path", *Options.model_fields))

    @property
    def _jobs_in_memory(self) -> TraceData | None:
        """`whole`, or None if that would have to read the file."""
        return self.__dict__.get("whole")

    def _keep_jobs(self, jobs: TraceData) -> None:
        """Set `whole`, in the place where `cached_property` keeps it and where pickles hold it."""
        self.__dict__["whole"] = jobs

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Trace) or not super().__eq__(other):
            return False
        ours = self._jobs_in_memory
        theirs = other._jobs_in_memory
        if ours is theirs:
            return True
        if ours is None or theirs is None:
            return self.path is not None  # the one that has no jobs yet will read the same file
        return _are_same_jobs(ours, theirs)  # equal fields aren't enough: a file may change between readings

    def __hash__(self) -> int:
        # The jobs of a file don't count, since reading them must not change the hash.
        jobs = self._jobs_in_memory
        digest = jobs.digest if jobs is not None and self.path is None else None
        return hash((super().__hash__(), digest))


def _are_same_jobs(ours: TraceData, theirs: TraceData) -> bool:
    contents = ("times", "sizes", "holding", "classes", "class_names")
    return all(np.array_equal(getattr(ours, name), getattr(theirs, name)) for name in contents)
