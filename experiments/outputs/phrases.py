"""The phrases that answers are made of: what a policy is, and how two costs differ."""

from collections.abc import Sequence
from typing import NamedTuple

from ..bench.results import Description
from .tables import number

_WHOLE_FROM = 0.1  # the share from which a percentage has no decimals
_NARROW = 0.03  # whole percentages would hide the width of a narrower interval
_USES = {
    "none": "neither sizes nor state",
    "number": "the queues' lengths",
    "time": "the queues' lengths and the jobs' ages",
    "size": "the jobs' sizes",
}


class Line(NamedTuple):
    """One line of the answer, as a heading of a few words and a sentence or two."""

    heading: str
    text: str


def explain(description: Description) -> str:
    """A policy's rule in a few words, to stand inside a sentence. It is empty for a user's own."""
    if description.improves:
        return f"{_inside_a_sentence(description.improves)}, improved by pricing each choice's cost to later jobs"
    return _inside_a_sentence(description.about)


def _inside_a_sentence(phrase: str) -> str:
    first, space, rest = phrase.partition(" ")
    return (first.lower() if first.istitle() else first) + space + rest


def introduce(label: str, description: Description) -> str:
    """A policy's label, with its rule in brackets."""
    explanation = explain(description)
    return f"{label} ({explanation})" if explanation else label


def what_it_uses(description: Description) -> str:
    return _USES[description.uses]


def percentage(share: float) -> str:
    """A share for a sentence, with more decimals the smaller it is.

    >>> [percentage(share) for share in (0.0012, -0.067, 0.248, 65.23)]
    ['0.12%', '-6.7%', '25%', '6,523%']
    """
    if round(abs(share), 3) >= _WHOLE_FROM:
        return f"{share:,.0%}"
    return f"{share:.1%}" if round(abs(share), 4) >= 0.01 else f"{share:.2%}"


def interval(low: float, high: float) -> str:
    """The ends of an interval of shares, to follow the share itself.

    >>> [interval(0.036, 0.098), interval(0.498, 0.502)]
    ['(95% interval: 3.6% to 9.8%)', '(95% interval: 49.8% to 50.2%)']
    """
    if high - low < _NARROW and max(abs(low), abs(high)) >= _WHOLE_FROM:
        return f"(95% interval: {low:,.1%} to {high:,.1%})"
    return f"(95% interval: {percentage(low)} to {percentage(high)})"


def show_load(load: float) -> str:
    """A load with three digits, and no exponent if it is high.

    >>> [show_load(load) for load in (0.8, 0.94123, 2681.3)]
    ['0.8', '0.941', '2,681']
    """
    return f"{load:.3g}" if load < 100 else number(load, digits=3)


def listed(words: Sequence[str]) -> str:
    """One or more words, as in "a, b and c"."""
    *first, last = words
    return f"{', '.join(first)} and {last}" if first else last
