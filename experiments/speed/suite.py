"""The groups of rows by name, and running them."""

from collections.abc import Callable, Iterable, Mapping
from importlib.util import find_spec
from typing import Annotated

from pydantic import Field

from ...envs.support.errors import InputError, unknown
from ...envs.support.source import installed_versions
from ...envs.support.spec import Positive, Spec
from . import commands, learning, simulation
from .machine import describe_hardware, pinned_to_one_core
from .report import Agreement, Report, Row

# Each group takes the effort, and gives its rows and any checks that a peer simulates the same system.
GROUPS: Mapping[str, Callable[[float], Iterable[Row | Agreement]]] = {
    "fcfs": simulation.measure_fcfs,
    "ps": simulation.measure_ps,
    "fpi": simulation.measure_fpi,
    "env": learning.measure_env,
    "vector": learning.measure_vector_env,
    "servers": simulation.measure_many_servers,
    "dispatchers": simulation.measure_dispatchers,
    "load": simulation.measure_high_load,
    "training": learning.measure_training,
    "model": learning.measure_stock_model,
    "memory": commands.measure_memory,
    "start": commands.measure_start_up,
    "trace": commands.measure_long_trace,
    "formats": commands.measure_trace_formats,
    "pattern": commands.measure_line_pattern,
}
_GROUPS_WITH_PEERS = {"fcfs", "ps"}
_PEER_PACKAGES = ("ciw", "simpy")


class _Arguments(Spec):
    """The valid values of `measure_speed`'s arguments. Making one checks them."""

    effort: Annotated[Positive, Field(le=10)]


def measure_speed(
    only: Iterable[str] | None = None,
    effort: float = 1.0,
    progress: Callable[[str, int, int], None] = lambda group, done, total: None,
) -> Report:
    """Measure the speed targets, pinned to one core where the system allows it. All of them take a few minutes.

    Args:
        only: The names of the `GROUPS` to measure. By default all.
        effort: A factor on the amount of work, above 0 and at most 10. The targets are set for 1.
        progress: Called before each group with its name, the number of groups done, and the number in all.

    Returns:
        Each figure beside its target, with the machine and the versions that it was measured on.

    Raises:
        InputError: If a group is unknown, `effort` is out of range, "fcfs" or "ps" is asked for without Ciw and SimPy
            installed, or a command that is being timed fails.

    Example:
        >>> (row,) = measure_speed(["env"], effort=0.01).rows
        >>> row.work, row.bound, row.target, row.unit
        ('gym.make env, fcfs-2', 'at least', 1, 'x CartPole')
    """
    _Arguments(effort=effort)
    names = list(dict.fromkeys(only or GROUPS))
    _check_groups(names)
    findings: list[Row | Agreement] = []
    with pinned_to_one_core() as core:
        for done, name in enumerate(names):
            progress(name, done, len(names))
            findings += GROUPS[name](effort)
    return Report(
        rows=tuple(finding for finding in findings if isinstance(finding, Row)),
        agreements=tuple(finding for finding in findings if isinstance(finding, Agreement)),
        effort=effort,
        machine=describe_hardware(core),
        versions=installed_versions(*_PEER_PACKAGES),
    )


def _check_groups(names: list[str]) -> None:
    for name in names:
        if name not in GROUPS:
            raise unknown("group", name, GROUPS)
    needs_peers = any(name in _GROUPS_WITH_PEERS for name in names)
    if needs_peers and not all(find_spec(package) for package in _PEER_PACKAGES):
        raise InputError("fcfs and ps compare with Ciw and SimPy: pip install ciw simpy, or name others with --only")
