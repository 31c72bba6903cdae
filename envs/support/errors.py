"""The one exception for bad input, and what its messages share."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from difflib import get_close_matches


class InputError(ValueError):
    """Something the user gave can't be used. The message names the cause and the fix."""


def unknown(what: str, name: object, known: Iterable[str]) -> InputError:
    """The error for a `name` that isn't among the `known` ones, with the nearest match."""
    choices = list(known)
    nearest = get_close_matches(str(name).lower(), choices, n=1, cutoff=0.5)
    hint = f" Did you mean {nearest[0]!r}?" if nearest else ""
    listed = ", ".join(choices) or "nothing (it takes none)"
    return InputError(f"unknown {what} {name!r}.{hint} Choose from: {listed}.")


@contextmanager
def blaming(place: object) -> Iterator[None]:
    """Start the message of an `InputError` from the block with its `place`, such as a file or a key."""
    try:
        yield
    except InputError as error:
        raise type(error)(f"{place}: {error}") from None
