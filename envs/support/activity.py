"""Saying what takes time, as messages of level INFO to the logger "dispatchgym"."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

LOGGER = logging.getLogger("dispatchgym")

_subject = ContextVar("subject", default="the simulator")


@contextmanager
def working_on(policy: str) -> Iterator[None]:
    """What this thread announces inside the block is about that policy."""
    before = _subject.set(policy)
    try:
        yield
    finally:
        _subject.reset(before)


def announce(activity: str) -> None:
    """Say what begins, in a sentence with "%s" for the policy."""
    LOGGER.info(activity, _subject.get())
