"""What the commands share when they talk: results go to standard output, and everything else to standard error."""

import io
import logging
import os
import shlex
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache

from rich.console import Console, RenderableType
from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn, TimeElapsedColumn

from ...envs.support.activity import LOGGER
from ..outputs.tables import plain

_WIDTH_WITHOUT_TERMINAL = 160  # wide enough that the tables needn't fold

_messages = Console(stderr=True, highlight=False)


def say(text: str) -> None:
    """Print a message."""
    _messages.print(plain(text), soft_wrap=True)


def show(content: RenderableType, gap: bool = False) -> None:
    """Print a result, after an empty line if `gap`. A string is printed as it is, without markup or line breaks."""
    console = _result_console()
    if gap:
        console.line()
    if isinstance(content, str):
        console.print(plain(content), soft_wrap=True)
    else:
        console.print(content)


def _result_console() -> Console:
    """A console on standard output. In a file or a pipe, tables aren't folded unless $COLUMNS is set."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="replace")  # its encoding may lack "±", or a letter of a user's name
    console = Console(highlight=False)
    if not console.is_terminal and "COLUMNS" not in os.environ:
        console.width = _WIDTH_WITHOUT_TERMINAL
    return console


def command_line() -> str:
    """The running command, quoted so that a shell can run it again."""
    return shlex.join(["dispatchgym", *sys.argv[1:]])


@cache
def _say_once(text: str) -> None:
    say(text)


class _Activities(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        _say_once(record.getMessage())


LOGGER.setLevel(logging.INFO)
LOGGER.addHandler(_Activities())


@contextmanager
def progress_bars() -> Iterator[Progress]:
    """Bars that show only in a terminal and vanish when they are done."""
    columns = (TextColumn("{task.description}", markup=False), BarColumn(), TaskProgressColumn(), TimeElapsedColumn())
    with Progress(*columns, console=_messages, transient=True, disable=not _messages.is_terminal) as bars:
        yield bars
