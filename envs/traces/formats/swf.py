"""The Standard Workload Format of the Parallel Workloads Archive."""

import re
from collections.abc import Sequence

from ..convention import Convention
from .line_table import LineTable, UnreadableLine

# In the order in which every line has them.
_FIELDS = (
    "job",
    "submit_time",
    "wait_time",
    "run_time",
    "processors",
    "cpu_time",
    "memory",
    "requested_processors",
    "requested_time",
    "requested_memory",
    "status",
    "user",
    "group",
    "application",
    "queue",
    "partition",
    "preceding_job",
    "think_time",
)
_NUMBER = re.compile(r"-?[\d.]+")


class StandardWorkload(LineTable):
    """18 numbers on each line, with -1 for what isn't known. A comment may also follow them."""

    names = _FIELDS
    comment_start = ";"
    convention = Convention(
        title="Standard Workload Format",
        time=("submit_time",),
        size=("run_time",),
        units={field: "s" for field in _FIELDS if field.endswith("_time")},
        unknown_values=("-1", "-1.0", "-1.00"),
    )

    @staticmethod
    def recognises(line: str) -> bool:
        fields = line.split()
        return len(fields) == len(_FIELDS) and all(map(_NUMBER.fullmatch, fields))

    def cells(self, line: str, places: Sequence[int]) -> list[str]:
        content, _, _ = line.partition(self.comment_start)
        fields = content.split()
        if len(fields) != len(_FIELDS):
            raise UnreadableLine(f"the Standard Workload Format has {len(_FIELDS)} fields, not {len(fields)}")
        return [fields[place] for place in places]
