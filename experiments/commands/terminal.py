"""What the commands share when they talk: results go to standard output, and everything else to standard error."""

import io
import os
import shlex
import sys
from collections.abc import Iterator
from contextlib import contextmanager

from rich.console import Console, RenderableType
from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn, TimeElapsedColumn

from ...envs.compiler.decorators import on_first_compile
from ..outputs.tables import plain

_messages = Console(stderr=True, highlight=False)


def say(text: str) -> None:
    _messages.print(plain(text), soft_wrap=True)


def show(content: RenderableType, gap: bool = False) -> None:
    """Print a result, after an empty line if `gap`. In a file or a pipe, lines aren't folded unless $COLUMNS is set."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="replace")
    console = Console(highlight=False)
    if not console.is_terminal and "COLUMNS" not in os.environ:
        console.width = 160
    console.line(int(gap))
    console.print(plain(content) if isinstance(content, str) else content, soft_wrap=isinstance(content, str))


def command_line() -> str:
    return shlex.join(["dispatchgym", *sys.argv[1:]])


@contextmanager
def progress_bars() -> Iterator[Progress]:
    """Bars that vanish when they are done, and a note if something has to be compiled."""
    on_first_compile(lambda: say("Compiling. This happens once for each policy, and takes a second or a few."))
    columns = (TextColumn("{task.description}", markup=False), BarColumn(), TaskProgressColumn(), TimeElapsedColumn())
    with Progress(*columns, console=_messages, transient=True, disable=not _messages.is_terminal) as bars:
        yield bars
