"""From a batch to the cells of each chosen column, and from a column's first cells to what converts them."""

import pyarrow as pa

from ..units import Unit
from .columns.choice import LABEL_ROLES, MOMENT_ROLES, Columns
from .columns.profiles import Profile
from .names import unit_in_name
from .table import Batch, first_with_digits
from .values.date_column import DateColumn
from .values.date_shapes import is_datetime
from .values.datetimes import join_dates_and_clocks
from .values.durations import is_duration
from .values.numbers import Context, is_number
from .values.readers import AmountColumn, ColumnReader, DurationColumn, LabelColumn
from .values.time_column import DurationTimeColumn, NumericTimeColumn, TimeColumn


def cells_of(batch: Batch, column: Profile) -> pa.Array:
    """The cells of one column, or those of a date and its time of day as one."""
    cells, *clocks = (batch.columns[place] for place in column.places)
    if column.compact is not None:
        cells = column.compact.spell_out(cells)
    return join_dates_and_clocks(cells, *clocks) if clocks else cells


def make_readers(columns: Columns, cells: dict[str, pa.Array], context: Context) -> dict[str, ColumnReader]:
    """For each role, what converts cells like these first ones. The moments come first, and in their order."""
    log_format = context.table.format

    def unit_of(role: str) -> Unit | None:
        name = columns.by_role[role].name
        return log_format.unit_of(name) or unit_in_name(name)

    moment_roles = [role for role in MOMENT_ROLES if role in cells]
    shared_unit: Unit | None = next((unit_of(role) for role in moment_roles if unit_of(role)), None)
    readers: dict[str, ColumnReader] = {}
    earlier = None
    for role in moment_roles:
        column = columns.by_role[role]
        are_gaps = role == "time" and columns.has_gaps
        unit = unit_of(role) or (None if column.holds_unix_times else shared_unit)
        reader = _time_reader(column.name, cells[role], context, unit, are_gaps, earlier)
        readers[role] = reader
        earlier = reader

    for role, column in columns.by_role.items():
        if role in LABEL_ROLES:
            readers[role] = LabelColumn(column.name, context)
        elif role == "holding":
            readers[role] = AmountColumn(column.name, context)
        elif role not in MOMENT_ROLES:
            keeps_its_unit = len(columns.weights) > 1 and unit_of(role) is not None  # as one term among several
            given = context.options.size_unit if role in columns.weights and not keeps_its_unit else None
            given = given or log_format.unit_of(column.name)
            unit = given or unit_of(role) or columns.units.get(role)
            readers[role] = _size_reader(column.name, cells[role], context, unit, is_given=given is not None)
    return readers


def _time_reader(
    name: str, cells: pa.Array, context: Context, unit: Unit | None, are_gaps: bool, earlier: TimeColumn | None
) -> TimeColumn:
    """A reader of numbers, date-times or durations, whichever most first cells are. The earlier kind wins a tie."""
    sample = first_with_digits(cells)
    numbers = sum(map(is_number, sample))
    datetimes = sum(map(is_datetime, sample))
    durations = sum(map(is_duration, sample))
    if numbers and numbers >= max(datetimes, durations):
        return NumericTimeColumn(name, context, unit, are_gaps)
    if durations > datetimes or (durations and are_gaps):
        return DurationTimeColumn(name, context, unit, are_gaps)
    return DateColumn(name, context, follows=earlier if isinstance(earlier, DateColumn) else None)


def _size_reader(name: str, cells: pa.Array, context: Context, unit: Unit | None, is_given: bool) -> AmountColumn:
    """A reader of durations if more of the first cells are those than are numbers. A bare 0 fits either."""
    sample = first_with_digits(cells)
    numbers = sum(is_number(cell) and cell != "0" for cell in sample)
    if sum(map(is_duration, sample)) > numbers:
        return DurationColumn(name, context, bare_unit=unit, is_given=is_given, option="size_unit")
    return AmountColumn(name, context, unit)
