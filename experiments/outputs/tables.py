"""What the tables of all experiments are made of: numbers as text, and one look in the terminal and in Markdown."""

import math
from collections.abc import Iterable, Sequence

from rich import box
from rich.table import Table
from rich.text import Text

from ...envs.support.labels import printable

MISSING = "-"  # in place of a figure that doesn't exist
DOUBTFUL = "?"  # after a figure that isn't reliable

# Between these magnitudes a number is written out. Beyond them it is easier to read with an exponent.
_SMALLEST_WRITTEN_OUT = 1e-5
_LARGEST_WRITTEN_OUT = 1e9


def number(value: float | None, digits: int = 4) -> str:
    """A figure with `digits` significant digits, or all those before the point. Only extremes get an exponent.

    >>> [number(value) for value in (0.012345678, 2.5, 1234567.8, 3e-9, None)]
    ['0.01235', '2.500', '1,234,568', '3e-09', '-']
    """
    if value is None:
        return MISSING
    if not _SMALLEST_WRITTEN_OUT <= abs(value) < _LARGEST_WRITTEN_OUT:
        return f"{value:.{digits}g}"
    exponent = math.floor(math.log10(abs(value)))
    decimals = max(digits - 1 - exponent, 0)
    return f"{value:,.{decimals}f}"


def with_interval(value: float | None, width: float | None, digits: int = 4) -> str:
    """A figure of `digits` significant digits, with half the width of its interval, if it has one.

    >>> with_interval(2.71828, 0.0314)
    '2.718 ± 0.031'
    """
    if value is None or width is None:
        return number(value, digits)
    return f"{number(value, digits)} ± {number(width, digits=2)}"


def marked(figure: str, reliable: bool | None) -> str:
    """A figure, with a mark if it is known not to be reliable.

    >>> marked("2.718 ± 0.031", reliable=False)
    '2.718 ± 0.031 ?'
    """
    return f"{figure} {DOUBTFUL}" if reliable is False else figure


def percent(share: float | None, width: float | None = None) -> str:
    """A share as a signed percentage, with half the width of its interval, if it has one, in percentage points.

    >>> [percent(0.0123, 0.004), percent(-0.25), percent(3.0)]
    ['+1.23% ± 0.40', '-25.0%', '+300%']
    """
    if share is None:
        return MISSING
    if abs(share) >= 1:
        decimals = 0
    elif abs(share) >= 0.05:
        decimals = 1
    else:
        decimals = 2
    text = f"{share:+,.{decimals}%}"
    if width is None:
        return text
    return f"{text} ± {100 * width:,.{decimals}f}"


def plain(text: str, style: str = "") -> Text:
    """Text that isn't read as markup and can't steer the terminal, since names in it come from users."""
    return Text(printable(text), style)


def grid(*headers: str, left: int = 1) -> Table:
    """An empty table whose first `left` columns are text, and whose others are figures."""
    table = Table(box=box.SIMPLE_HEAD, pad_edge=False, show_edge=False, collapse_padding=True)
    for index, header in enumerate(headers):
        table.add_column(header, justify="left" if index < left else "right", overflow="fold")
    return table


def markdown_table(headers: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    """A table in Markdown, without a final line end."""
    rule = ["---"] * len(headers)
    lines = [f"| {' | '.join(row)} |" for row in (headers, rule, *rows)]
    return "\n".join(lines)
