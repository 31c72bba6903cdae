"""HAProxy's HTTP log, as `option httplog` writes it, with or without the prefix of syslog."""

import re
from collections.abc import Sequence

from ..convention import Convention, NoJobs
from ..table import quoted
from .access_log import cell_of_entry
from .line_table import LineTable, UnreadableLine

_TIMERS = ("request_wait", "queue_time", "connect_time", "response_time", "total_time")  # TR, Tw, Tc, Tr and Ta
_OF_THE_SESSION = ("frontend", "backend", "server", "client", "termination")

_ACCEPTED = r"""
    (?<!\S) (?P<client> \S*? ) : [^\s:]++ [ ]++                 # 192.0.2.1:50001
    \[ (?P<time> \d\d/\w{3}/\d{4}: [^\]]{8,24} ) \] [ ]++       # [18/Mar/2024:09:00:00.100]
    (?P<frontend> \S++ ) [ ]++
    (?P<backend> [^\s/]++ ) / (?P<server> \S++ ) [ ]++
"""
_ENTRY = re.compile(
    _ACCEPTED
    + "/".join(rf"\+? (?P<{timer}> -?\d++ )" for timer in _TIMERS)
    + r"""
    [ ]++ (?P<status> -?\d++ ) [ ]++ \+? (?P<bytes> \d++ )
    [ ]++ \S++ [ ]++ \S++ [ ]++ (?P<termination> \S{4} )        # two cookies, and how the session ended
    [^"]*+ (?: " (?P<request> [^"]*+ ) )?                       # counts and headers, and "GET /a HTTP/1.1"
    """,
    re.VERBOSE,
)
_TCP_ENTRY = re.compile(_ACCEPTED + r"-?\d++ / -?\d++ / \+?\d++ [ ]", re.VERBOSE)
_START_OF_AN_ENTRY = re.compile(r"\[\d\d/\w{3}/\d{4}:")
_BETWEEN_CELLS = re.compile(r"[,;|\t]")
_FAILED_CONNECTION = re.compile(r"\] [^\s/]++/\S+: ")  # as in "] web/1: SSL handshake failure"
_MESSAGE = re.compile(r"\w\[\d+\]: (?!\{)|^\[[A-Z]+\] |^(?:Proxy|Server|Stopping|backend) ")


class HaproxyLog(LineTable):
    """A request on each line. HAProxy's other messages are rows with empty cells, which its convention leaves out."""

    names = ("time", *_TIMERS, "status", "bytes", "method", "path", *_OF_THE_SESSION)
    convention = Convention(
        title="HAProxy's HTTP log",
        time=("time",),
        size=("response_time",),
        units=dict.fromkeys(_TIMERS, "ms"),
        response_times=("response_time", "total_time"),
        no_jobs=(
            NoJobs("time", "", "messages that aren't requests"),
            NoJobs("response_time", "-1", "requests that no server answered"),
            NoJobs("server", "<[A-Z]+>", "requests that HAProxy answered itself"),
        ),
    )

    @staticmethod
    def recognises(lines: Sequence[str]) -> bool:
        """Whether some lines are entries, and most are those or messages. A TCP log passes, to be refused as that."""
        others = [line for line in lines if not _is_entry(line)]
        if len(others) == len(lines):
            return False
        strangers = [line for line in others if not _is_message(line)]
        return len(strangers) <= len(lines) / 2

    def cells(self, line: str, places: Sequence[int]) -> list[str]:
        entry = _ENTRY.search(line)
        if entry is not None:
            return [cell_of_entry(entry, self.names[place]) for place in places]
        if _TCP_ENTRY.search(line):
            raise UnreadableLine("this is an entry of HAProxy's TCP log, which has no response time")
        if not _is_message(line):
            raise UnreadableLine(f"{quoted(line)} isn't in the format of HAProxy's HTTP log")
        return [""] * len(places)


def _is_entry(line: str) -> bool:
    """Whether a line is an entry, and not a row of a table that has one in a cell."""
    entry = (_ENTRY.search(line) or _TCP_ENTRY.search(line)) if _START_OF_AN_ENTRY.search(line) else None
    return entry is not None and not _BETWEEN_CELLS.search(line, 0, entry.end("client"))


def _is_message(line: str) -> bool:
    return bool(_FAILED_CONNECTION.search(line) if _START_OF_AN_ENTRY.search(line) else _MESSAGE.search(line))
