"""A size that is a weighted sum of columns, like `0.05 + 0.0002*prompt + 0.02*output`. It is parsed, never run."""

import re
from typing import NamedTuple

from ....support.errors import InputError
from ..table import Table
from .lookup import places_matching

_NUMBER = r"(?: [0-9]{1,15} (?: \.[0-9]* )? | \.[0-9]+ ) (?: [eE] [-+]? [0-9]{1,2} )?"
_WITH_A_FACTOR = re.compile(rf"\s* (?P<factor> {_NUMBER} ) \s* \* \s* \( (?P<sum> .* ) \) \s*", re.VERBOSE)
_PLUS = re.compile(r"(?<![0-9.][eE])\+")
_TERM = re.compile(
    rf"(?:(?P<before>{_NUMBER}) \s*\*\s*)? (?P<column>.+?) (?:\s*(?P<sign>[*/])\s* (?P<after>{_NUMBER}))?", re.VERBOSE
)
_PLAIN_NAME = re.compile(r"\w+(?:[ .-]\w+)*")  # any other must be exact, since names are matched without punctuation


class Term(NamedTuple):
    column: str
    weight: float | None  # None if none was written


class Sum(NamedTuple):
    terms: list[Term]
    constant: float = 0.0

    @property
    def is_one_column(self) -> bool:
        """Whether the size is a column as it is, as it also is if none was named."""
        return not self.constant and [term.weight for term in self.terms] in ([], [None])


def parse_sum(table: Table, text: str | None) -> Sum:
    """The terms of the option `size`: none if it isn't set, and one if it is just a column."""
    if text is None:
        return Sum([])
    if text in table.names or not re.search("[*+/]", text) or ("*" not in text and places_matching(table, text)):
        return Sum([Term(text, None)])
    outer = _WITH_A_FACTOR.fullmatch(text)
    factor = float(outer["factor"]) if outer else 1.0
    terms = []
    constant = 0.0
    for part in map(str.strip, _PLUS.split(outer["sum"] if outer else text)):
        if re.fullmatch(_NUMBER, part, re.VERBOSE) and part not in table.names:
            constant += factor * float(part)
            continue
        term = _TERM.fullmatch(part)
        if term is None or not (term["column"] in table.names or _PLAIN_NAME.fullmatch(term["column"])):
            raise _no_sum(text)
        after = float(term["after"] or 1)
        if term["sign"] == "/" and not after:
            raise _no_sum(text)
        weight = factor * float(term["before"] or 1) * (1 / after if term["sign"] == "/" else after)
        terms.append(Term(term["column"], weight if outer or term["before"] or term["after"] else None))
    if not terms:
        raise _no_sum(text)
    return Sum(terms, constant)


def _no_sum(text: str) -> InputError:
    return InputError(
        f"the size {text!r} is no column, nor a sum like 0.05 + 0.0002*prompt_tokens + 0.02*output_tokens"
    )
