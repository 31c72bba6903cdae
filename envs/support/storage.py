"""Writing files so that a crash or a full disk never leaves half of one, and where caches live."""

import os
import tempfile
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import cache
from pathlib import Path

from .errors import InputError


@contextmanager
def atomic(path: Path) -> Iterator[Path]:
    """Yield a temporary path beside `path`, which takes its place only once the block has written all of it."""
    partial = path.with_name(f".{path.stem}.{uuid.uuid4().hex[:8]}.partial{path.suffix}")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        yield partial
        with partial.open("rb+") as written:
            os.fsync(written.fileno())
        partial.replace(path)
    except OSError as error:
        raise InputError(
            f"can't write {path}: {error.strerror or error}. Free space or choose another place."
        ) from None
    finally:
        with suppress(OSError):
            partial.unlink()


def write_atomic(path: Path, content: str | bytes) -> None:
    """Write a whole file or, on any failure, leave what was there."""
    with atomic(path) as partial:
        partial.write_bytes(content.encode() if isinstance(content, str) else content)


@cache
def cache_folder() -> Path:
    """Where compiled code and solved tables are kept: `$DISPATCHGYM_CACHE`, or the user's cache folder.

    If that can't be written, a temporary folder serves this process.
    """
    home = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
    folder = Path(os.environ.get("DISPATCHGYM_CACHE") or Path(home, "dispatchgym"))
    with suppress(OSError):
        folder.mkdir(parents=True, exist_ok=True)
    return folder if os.access(folder, os.W_OK) else Path(tempfile.mkdtemp(prefix="dispatchgym-"))
