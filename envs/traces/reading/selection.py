"""Which rows of a table are to be jobs: those that neither its format nor the option `where` leaves out."""

import re
import unicodedata
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from itertools import compress, islice
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from ..data import Guess
from ..options import Condition, Options, spell_option
from .columns.lookup import first_present, join_names, place_of
from .formats import NoJobs
from .table import PADDING, Batch, Table

_ZERO_FRACTION = re.compile(r"(-?[0-9]+)\.0*")
_MOST_EXAMPLES = 8  # of a column's values, in a message


class _Filter(NamedTuple):
    """A test of the cells of one column."""

    place: int
    keeps: Callable[[str], bool]
    description: str  # of the rows that don't pass, to end the phrase "left out 3 rows ..."

    def passing(self, cells: pa.Array) -> np.ndarray:
        encoded = cells.dictionary_encode()  # so that each different value is looked at once
        return np.array(list(map(self.keeps, encoded.dictionary.to_pylist())), bool)[encoded.indices.to_numpy()]


class RowSelection:
    """Tests each batch of a table, and counts what is left out."""

    def __init__(self, table: Table, options: Options) -> None:
        self._table = table
        self._left_out: Counter[str] = Counter()  # by the description of the first filter to fail
        self._unmet: dict[tuple[int, str], Condition] = {}  # those whose value no row has had, by its place and value
        self._examples: dict[int, dict[str, None]] = {}  # the first values at each place
        conditions: dict[tuple[int, bool], list[Condition]] = {}  # by place, and whether they ask for equality
        for condition in map(Condition.parse, options.where or ()):
            conditions.setdefault((place_of(table, condition.column, "where"), condition.equal), []).append(condition)
        if table.format.where is not None:
            # A condition of the user's on that column takes its place, and may choose rows that the units aren't for.
            usual = Condition.parse(table.format.where)
            chosen = conditions.setdefault((place_of(table, usual.column, "format"), True), [usual])
            if not all(re.fullmatch(table.format.timed, condition.value) for condition in chosen):
                table.format = table.format.replace(units={}, response_times=())

        self._filters = []
        self._waived: list[_Filter] = []  # the format's tests that would have left none of the first rows
        for rule in (rule for rule in table.format.no_jobs if first_present(table, [rule.column])):
            test = _format_filter(place_of(table, rule.column, "format"), rule)
            has_others = (test.place, True) not in conditions and any(map(test.keeps, table.first_cells(test.place)))
            if has_others or not rule.need_others:
                self._filters.append(test)
            elif (test.place, True) not in conditions:
                self._waived.append(test)
        self._filters += [self._value_filter(place, alike) for (place, _), alike in conditions.items()]
        self._mixtures: dict[int, str] = {}  # a note for each place
        self._services = {place: set[str]() for place, name in enumerate(table.names) if name == table.format.service}
        self.places = [*(each.place for each in self._filters + self._waived), *self._services]  # needed as text

    def sample(self) -> Sequence[Sequence[str]]:
        """Those of the table's first rows that pass, or all of them if none does."""
        rows = self._table.sample
        passes = [all(each.keeps(row[each.place].strip(PADDING)) for each in self._filters) for row in rows]
        return list(compress(rows, passes)) or rows

    def wanted(self, batch: Batch) -> np.ndarray:
        """Which rows of the next batch pass."""
        wanted = np.ones(len(batch.lines), bool)
        for each in self._filters:
            kept = each.passing(batch.columns[each.place])
            self._left_out[each.description] += int(np.count_nonzero(wanted & ~kept))
            wanted &= kept
        self._look_for_mixtures(batch, wanted)
        return wanted

    def _look_for_mixtures(self, batch: Batch, wanted: np.ndarray) -> None:
        """Take note of wanted rows of several kinds, which the first rows may not have shown."""
        for each in self._waived:
            if others := batch.columns[each.place].filter(wanted & each.passing(batch.columns[each.place])):
                choice = spell_option("where", f"{self._table.names[each.place]}={others[0]}")
                doubt = f"rows {each.description} were kept since the file starts with no others; see {choice}"
                self._mixtures.setdefault(each.place, Guess(doubt))
        for place, services in self._services.items():
            services.update(batch.columns[place].filter(wanted).unique()[:2].to_pylist())
            if len(services) > 1:
                first, second, *_ = sorted(services)
                choice = spell_option("where", f"{self._table.names[place]}={first}")
                self._mixtures[place] = f"services like {first} and {second} are mixed: keep one, as with {choice}"

    def notes(self) -> Iterator[str]:
        """How many rows each test left out, and which values of `where` no row had. Those are often misspelt."""
        for description, count in (+self._left_out).items():
            yield f"left out {count:,} {'row' if count == 1 else 'rows'} {description}"
        yield from self._mixtures.values()
        for (place, _), condition in self._unmet.items():
            examples = join_names(list(islice(self._examples[place], _MOST_EXAMPLES)), ", ")
            yield f"no row has {condition}; that column has values like {examples}"

    def _value_filter(self, place: int, conditions: Sequence[Condition]) -> _Filter:
        """Conditions of one sign on one column: a cell must be one of their values, or with `!=` none of them."""
        is_equal = conditions[0].equal
        by_value = {_comparable(condition.value): condition._replace(equal=True) for condition in conditions}
        self._unmet |= {(place, value): condition for value, condition in by_value.items()}
        examples = self._examples.setdefault(place, {})

        def keeps(cell: str) -> bool:
            value = _comparable(cell)
            self._unmet.pop((place, value), None)
            if len(examples) < _MOST_EXAMPLES:
                examples[cell] = None
            return (value in by_value) == is_equal

        return _Filter(place, keeps, f"{'without' if is_equal else 'with'} {' or '.join(map(str, by_value.values()))}")


def _format_filter(place: int, rule: NoJobs) -> _Filter:
    pattern = re.compile(rule.pattern)
    return _Filter(place, lambda cell: not pattern.fullmatch(cell), f"of {rule.what}")


def _comparable(text: str) -> str:
    """One spelling for those that mean the same, as `200.0` and `200` do, or `TRUE` and `true`."""
    text = unicodedata.normalize("NFC", text.strip(PADDING))
    if text.lower() in ("true", "false"):
        return text.lower()
    whole = _ZERO_FRACTION.fullmatch(text)
    return whole[1] if whole else text
