"""Which rows of a table are to be jobs: those that neither its format nor the option `where` leaves out."""

import re
import unicodedata
from abc import ABC, abstractmethod
from collections import Counter
from collections.abc import Iterator, Sequence

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ..options import Condition, Options, spell_option
from .columns.lookup import first_present, join_names, place_of
from .formats import NoJobs
from .table import PADDING, Batch, Table, as_mask

_ZERO_FRACTION = re.compile(r"(-?[0-9]+)\.0*")
_MOST_EXAMPLES = 8  # of a column's values, in a message

_Conditions = dict[tuple[int, bool], list[Condition]]  # by their column's place, and whether they ask for equality


class _Filter(ABC):
    """A test of one column, which counts the rows that it is the first to leave out.

    Its `description` is of the rows that don't pass, to end the phrase "left out 3 rows ...".
    """

    def __init__(self, place: int, description: str) -> None:
        self.place = place
        self.description = description
        self.left_out = 0

    @abstractmethod
    def keeps(self, cells: pa.Array) -> np.ndarray:
        """Which rows pass."""


class _FormatFilter(_Filter):
    def __init__(self, place: int, rule: NoJobs) -> None:
        super().__init__(place, f"of {rule.what}")
        self._rule = rule

    def keeps(self, cells: pa.Array) -> np.ndarray:
        return ~as_mask(pc.match_substring_regex(cells, f"^(?:{self._rule.pattern})$"))


class _ValueFilter(_Filter):
    """Conditions of one sign on one column: a cell must be one of their values, or with `!=` none of them."""

    def __init__(self, place: int, conditions: Sequence[Condition]) -> None:
        self._equal = conditions[0].equal
        self._conditions = {_comparable(condition.value): condition for condition in conditions}
        self._unmet = dict(self._conditions)
        self._examples: dict[str, None] = {}
        values = " or ".join(str(condition._replace(equal=True)) for condition in self._conditions.values())
        super().__init__(place, f"{'without' if self._equal else 'with'} {values}")

    def keeps(self, cells: pa.Array) -> np.ndarray:
        encoded = cells.dictionary_encode()  # so that each different value is looked at once
        texts = encoded.dictionary.to_pylist()
        values = [_comparable(text) for text in texts]
        for value in self._unmet.keys() & values:
            del self._unmet[value]
        if len(self._examples) < _MOST_EXAMPLES:
            self._examples |= dict.fromkeys(texts[:_MOST_EXAMPLES])
        passes = np.array([(value in self._conditions) == self._equal for value in values], bool)
        return passes[encoded.indices.to_numpy()]

    def notes_on_unmet(self) -> list[str]:
        """A value that no row has is often misspelt."""
        examples = join_names(list(self._examples)[:_MOST_EXAMPLES], ", ")
        return [
            f"no row has {condition._replace(equal=True)}; that column has values like {examples}"
            for condition in self._unmet.values()
        ]


def _comparable(text: str) -> str:
    """One spelling for those that mean the same, as `200.0` and `200` do, or `TRUE` and `true`."""
    text = unicodedata.normalize("NFC", text.strip(PADDING))
    if text.lower() in ("true", "false"):
        return text.lower()
    whole = _ZERO_FRACTION.fullmatch(text)
    return whole[1] if whole else text


class RowSelection:
    """Tests each batch of a table, and counts what is left out."""

    def __init__(self, table: Table, options: Options) -> None:
        self._table = table
        conditions: _Conditions = {}
        for condition in map(Condition.parse, options.where or ()):
            place = place_of(table, condition.column, key="where")
            conditions.setdefault((place, condition.equal), []).append(condition)
        self._add_condition_of_format(conditions)

        self._value_filters = [_ValueFilter(place, alike) for (place, _), alike in conditions.items()]
        self._filters: list[_Filter] = [*self._format_filters(conditions), *self._value_filters]

    @property
    def places(self) -> list[int]:
        """The columns that it needs, as text."""
        return [each.place for each in self._filters]

    def sample(self) -> Sequence[Sequence[str]]:
        """Those of the table's first rows that pass, or all of them if none does."""
        rows = self._table.sample
        kept = np.ones(len(rows), bool)
        for each in self._filters:
            kept &= each.keeps(self._first_cells(each.place))
        return [row for row, is_kept in zip(rows, kept, strict=True) if is_kept] or rows

    def wanted(self, batch: Batch) -> np.ndarray:
        """Which rows of the next batch pass."""
        wanted = np.ones(len(batch.lines), bool)
        for each in self._filters:
            kept = each.keeps(batch.columns[each.place])
            each.left_out += int(np.count_nonzero(wanted & ~kept))
            wanted &= kept
        return wanted

    @property
    def left_out(self) -> int:
        return sum(each.left_out for each in self._filters)

    def notes(self) -> list[str]:
        """How many rows each test left out, and which values of `where` no row had."""
        counts: Counter[str] = Counter()
        for each in self._filters:
            counts[each.description] += each.left_out
        notes = [f"left out {_rows(count)} {description}" for description, count in counts.items() if count]
        return notes + [note for each in self._value_filters for note in each.notes_on_unmet()]

    def notes_of_format(self) -> Iterator[str]:
        """Those whose patterns are found in the first cells of their columns, taken as the lines of one text."""
        for column, notes in self._table.format.notes.items():
            if first_present(self._table, [column]):
                place = place_of(self._table, column, key="format")
                text = "\n".join(row[place] for row in self.sample())
                yield from (
                    match.expand(note) for pattern, note in notes.items() if (match := re.search(pattern, text))
                )

    def why_none_is_left(self) -> str:
        reasons = "; ".join(self.notes())
        if self._table.format.marks:
            return f"{reasons}. To read the file as a plain table, set {spell_option('format', 'csv')}."
        return reasons

    def _first_cells(self, place: int) -> pa.Array:
        return pa.array(self._table.first_cells(place), pa.string())

    def _format_filters(self, conditions: _Conditions) -> Iterator[_Filter]:
        """Rows that only repeat others stay if the table starts with nothing else, or if the user asks for them."""
        for rule in self._table.format.no_jobs:
            if first_present(self._table, [rule.column]):
                test = _FormatFilter(place_of(self._table, rule.column, key="format"), rule)
                has_others = (test.place, True) not in conditions and test.keeps(self._first_cells(test.place)).any()
                if has_others or not rule.need_others:
                    yield test

    def _add_condition_of_format(self, conditions: _Conditions) -> None:
        """A condition of the user's on that column takes its place, and may choose rows that the units aren't for."""
        log_format = self._table.format
        if log_format.where is None:
            return
        usual = Condition.parse(log_format.where)
        chosen = conditions.setdefault((place_of(self._table, usual.column, key="format"), True), [usual])
        if not all(re.fullmatch(log_format.timed, condition.value) for condition in chosen):
            self._table.format = log_format.replace(units={}, response_times=())


def _rows(count: int) -> str:
    return "1 row" if count == 1 else f"{count:,} rows"
