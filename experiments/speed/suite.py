"""The groups of rows by name, and running them."""

from collections.abc import Callable, Iterable, Mapping
from importlib.util import find_spec
from typing import Annotated

from pydantic import Field

from ...envs.support.errors import InputError, unknown
from ...envs.support.spec import Positive, Spec
from . import commands, learning, simulation
from .machine import hardware, one_core, versions
from .report import Agreement, Report, Row

GROUPS: Mapping[str, Callable[[float], Iterable[Row | Agreement]]] = {
    "fcfs": simulation.fcfs,
    "ps": simulation.ps,
    "fpi": simulation.fpi,
    "env": learning.env,
    "vector": learning.vector,
    "servers": simulation.servers,
    "load": simulation.load,
    "training": learning.training,
    "memory": commands.memory,
    "start": commands.start,
    "trace": commands.trace,
}
_WITH_PEERS = {"fcfs", "ps"}


class _Request(Spec):
    effort: Annotated[Positive, Field(le=10)]


def measure_speed(
    only: Iterable[str] | None = None,
    effort: float = 1.0,
    progress: Callable[[str, int, int], None] = lambda group, done, total: None,
) -> Report:
    """Measure the `GROUPS` named in `only`, or all. `effort` scales the work; the targets are set for 1."""
    _Request(effort=effort)
    names = list(dict.fromkeys(only or GROUPS))
    for name in names:
        if name not in GROUPS:
            raise unknown("group", name, GROUPS)
    if _WITH_PEERS & set(names) and not (find_spec("ciw") and find_spec("simpy")):
        raise InputError("fcfs and ps compare with Ciw and SimPy: pip install ciw simpy, or name others with --only")
    found: list[Row | Agreement] = []
    with one_core() as core:
        for done, name in enumerate(names):
            progress(name, done, len(names))
            found += GROUPS[name](effort)
    rows = tuple(each for each in found if isinstance(each, Row))
    agreements = tuple(each for each in found if isinstance(each, Agreement))
    return Report(rows, agreements, effort, hardware(core), versions())
