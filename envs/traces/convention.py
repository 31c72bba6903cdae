"""What a format fixes about its columns and rows, as data. The formats' own are in `formats/`."""

from collections.abc import Mapping
from types import MappingProxyType
from typing import NamedTuple

from .units import Unit


class NoJobs(NamedTuple):
    """Rows that a format is known to hold beside its jobs. They are left out and counted.

    Attributes:
        column: The column that tells them. A table that lacks it has no such rows.
        pattern: What the whole of their cell there matches, in the syntax that Arrow and `re` share.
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
        usual: A pattern of the format's usual metrics. A table that starts with none of them only looks like it.
        timed: A pattern of the metrics whose values are times, and so have the format's unit.
    """

    column: str
    name: str
    usual: str
    timed: str


class Convention(NamedTuple):
    """What is known of a table because of its format. Options overrule it.

    Attributes:
        title: The format's name, for a note. Empty for a table of no format in particular.
        marks: For a format that is told by its columns' names, patterns of which each fits one of them.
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
        """The unit of a column, whatever the case of its name."""
        return next((unit for name, unit in self.units.items() if name.casefold() == column.casefold()), None)

    def is_response_time(self, column: str) -> bool:
        return column.casefold() in map(str.casefold, self.response_times)
