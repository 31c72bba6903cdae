"""What a format fixes about its columns and rows, as data. The formats' own are in `formats/`."""

from collections.abc import Iterable, Mapping
from types import MappingProxyType
from typing import NamedTuple

from .names import loose_spelling
from .units import Unit


class NoJobs(NamedTuple):
    """Rows that a format is known to hold beside its jobs. They are left out and counted.

    Attributes:
        column: The column that tells them. A table that lacks it has no such rows.
        pattern: What the whole of their cell there matches, in the syntax of Arrow's patterns.
        what: What they are, to end the phrase "left out 3 rows of ...".
        need_others: Whether they only repeat other rows. A table that starts with nothing else has none.
    """

    column: str
    pattern: str
    what: str
    need_others: bool = False


class Metric(NamedTuple):
    """In a format with a row for each measurement, the metric that has a row for each job.

    Attributes:
        column: The column that names each row's metric. A condition of the user's on it chooses another.
        name: The metric that is read otherwise.
        timed: A pattern of the metrics whose values are times, and so have the format's unit.
    """

    column: str
    name: str
    timed: str


class Convention(NamedTuple):
    """What is known of a table because of its format. Options overrule it.

    Attributes:
        title: The format's name, for a note. Empty for a table of no format in particular.
        marks: For a format that is told by its columns' names, patterns of which each fits one of them, as it is or in
            lower case and run together.
        foreign: Names that the format never has, and that show a table to be of another kind.
        cell_marks: For some columns, a pattern that one of the first cells must fit too.
        whole_numbers: Columns in which such a format has no fractions, while a table that only looks like it may.
        time: The columns of arrival times, of which the first that the table has is taken.
        size: The same for the sizes.
        units: The unit of time of some columns.
        response_times: The columns that run from a request's arrival to its answer, and so include queueing.
        logs_ends: Whether a row's time is when its job ended.
        unknown_values: How the format writes a value that isn't known.
        no_jobs: The rows to leave out.
        metric: Which rows to keep, if most are other measurements.
        notes: What else to tell the user.
    """

    title: str = ""
    marks: tuple[str, ...] = ()
    foreign: tuple[str, ...] = ()
    cell_marks: Mapping[str, str] = MappingProxyType({})
    whole_numbers: tuple[str, ...] = ()
    time: tuple[str, ...] = ()
    size: tuple[str, ...] = ()
    units: Mapping[str, Unit] = MappingProxyType({})
    response_times: tuple[str, ...] = ()
    logs_ends: bool = False
    unknown_values: tuple[str, ...] = ()
    no_jobs: tuple[NoJobs, ...] = ()
    metric: Metric | None = None
    notes: tuple[str, ...] = ()

    def unit_of(self, column: str) -> Unit | None:
        """The unit of a column, however its name is spelled."""
        return next((unit for name, unit in self.units.items() if _is_among(column, [name])), None)

    def is_logged_at_end(self, column: str) -> bool:
        return self.logs_ends and _is_among(column, self.time)

    def is_response_time(self, column: str) -> bool:
        return _is_among(column, self.response_times)


def _is_among(column: str, names: Iterable[str]) -> bool:
    return loose_spelling(column) in map(loose_spelling, names)
