"""Names from users' files, made fit to show."""

import re

_UNPRINTABLE = re.compile("[\x00-\x09\x0b-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069\ud800-\udfff\ufffe\uffff]")


def printable(text: str) -> str:
    """The text without what steers a terminal, reverses the text after it, or is barred from UTF-8 and XML."""
    return _UNPRINTABLE.sub("\ufffd", text)


def short(name: str, most: int) -> str:
    """A printable name on one line, with its middle left out if it has over `most` characters."""
    name, half = printable(name).replace("\n", " "), (most - 3) // 2
    return name if len(name) <= most else f"{name[:half]}...{name[-half:]}"
