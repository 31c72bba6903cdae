"""Results as CSV files. Names come from users, so a spreadsheet must never take one for a formula."""

import csv
import os
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from ..envs.storage import atomic


def write_csv(path: str | os.PathLike[str], rows: Iterable[Mapping[str, Any]]) -> None:
    """Write all the rows in place of `path`, or nothing. Their keys are the columns; None leaves a cell empty."""
    listed = list(rows)
    columns = list(dict.fromkeys(key for row in listed for key in row))
    with atomic(Path(path)) as partial, partial.open("w", encoding="utf-8", errors="replace", newline="") as file:
        writer = csv.writer(file, quoting=csv.QUOTE_NONNUMERIC, lineterminator="\n")
        writer.writerow(map(_inert, columns))
        writer.writerows([_inert(row.get(key)) for key in columns] for row in listed)


def _inert(value: Any) -> Any:
    """Text that begins like a formula gets an apostrophe in front."""
    return "'" + value if isinstance(value, str) and value.lstrip().startswith(("=", "+", "-", "@")) else value
