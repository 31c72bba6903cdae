"""Parsing TOML that was typed or pasted, with a hint at the likely slip when it isn't valid."""

import re
import tomllib
from typing import Any

from .errors import InputError

_MAX_QUOTED_CHARACTERS = 120  # of the faulty line, in a message

_STRING_COMMENT_OR_ODD_SPACE = re.compile(
    r"""
    (?P<verbatim>
        "{3} [\s\S]*? "{3}            # a basic string of several lines
      | '{3} [\s\S]*? '{3}            # a literal string of several lines
      | " (?: [^"\\\n] | \\. )*+ "    # a basic string, with escapes
      | ' [^'\n]* '                   # a literal string
      | \# .*                         # a comment
    )
    | [\u00a0\u202f\u3000\u200b]      # a no-break, narrow, ideographic or zero-width space
    """,
    re.VERBOSE,
)
_LINE_IN_ERROR = re.compile(r"at line (?P<number>\d+)")

# Common mistakes: a pattern that finds each in a line, and how to mend it.
# A line gets the first hint that fits: `= True` is also text without quotes, but lower case is what it needs.
_HINTS_BY_SLIP = {
    "[\u2018\u2019\u201c\u201d\u201e\u00ab\u00bb]": 'Replace the curly quotes with straight ones (").',
    r"=\s*[-+]?[\d.]+,\d": "Write numbers with a decimal point and no commas, like 0.8 or 1000.",  # = 0,8
    "[\u2212\u2013\u2014]": "Replace the dash with a plain minus sign (-).",
    r'=\s*"[^"]*\\': "Write a path with forward slashes, or in single quotes.",  # = "C:\logs"
    r"=\s*(True|False|TRUE|FALSE)\b": "Write true and false in lower case.",
    r"=\s*[-+]?\.\d": "Write a zero before the decimal point, like 0.8.",  # = .8
    r"=\s*[^\W\d]": 'Put text in quotes, like kind = "poisson".',  # = poisson
    r"^\s*[\w-]+\s*:": "Write key = value, with an equals sign.",  # load: 0.8
}


def parse_toml(text: str) -> dict[str, Any]:
    """The tables of a TOML text, or an `InputError` that quotes the faulty line and names the likely slip."""
    text = _with_plain_spaces(text)
    try:
        return tomllib.loads(text)
    except RecursionError:
        raise InputError("the lists or tables are nested too deeply") from None
    except ValueError as error:
        line = _faulty_line(text, error).strip()[:_MAX_QUOTED_CHARACTERS]
        message = f"this isn't valid TOML: {error}, in {line!r}."
        hint = next((hint for slip, hint in _HINTS_BY_SLIP.items() if re.search(slip, line)), None)
        raise InputError(f"{message} {hint}" if hint else message) from None


def _with_plain_spaces(text: str) -> str:
    """Replace the odd spaces that come with text pasted from a web page, except in strings and comments."""
    return _STRING_COMMENT_OR_ODD_SPACE.sub(lambda found: found["verbatim"] or " ", text)


def _faulty_line(text: str, error: ValueError) -> str:
    """The line that the parser's error names, or the last line if it names none."""
    named = _LINE_IN_ERROR.search(str(error))
    if named is None:
        return text.rstrip().split("\n")[-1]
    return text.split("\n")[int(named["number"]) - 1]
