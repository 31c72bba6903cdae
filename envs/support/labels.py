"""Names from users' files, made fit to show."""

import re

_UNPRINTABLE = re.compile(
    "["
    "\x00-\x09\x0b-\x1f\x7f-\x9f"  # control characters, except the line feed
    "\u202a-\u202e\u2066-\u2069"  # those that change the direction of the text after them
    "\ud800-\udfff\ufffe\uffff"  # those that UTF-8 or XML bars
    "]"
)
_REPLACEMENT = "\ufffd"
_ELLIPSIS = "..."


def printable(text: str) -> str:
    """The text without what steers a terminal, reverses the text after it, or is barred from UTF-8 and XML."""
    return _UNPRINTABLE.sub(_REPLACEMENT, text)


def short(name: str, most: int) -> str:
    """A printable name on one line, with its middle left out if it has over `most` characters."""
    name = printable(name).replace("\n", " ")
    if len(name) <= most:
        return name
    half = (most - len(_ELLIPSIS)) // 2
    return name[:half] + _ELLIPSIS + name[-half:]
