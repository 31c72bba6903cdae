"""The output folder: who may use it, and finished tasks that can be trusted after any crash.

    sweep.json      marks the folder as a sweep's, and gives its format
    cells/KEY.json  a finished task: the fields of its `Outcome`, with checksums in place of the files' contents
    runs/KEY/       the files of a finished training run
    .sweep.lock     locked while a sweep runs
    .scratch/       the temporary files of local workers

The tables and the TensorBoard folder are derived from these: see `outputs`.
"""

import json
import os
import shutil
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import fields as dataclass_fields
from dataclasses import replace
from pathlib import Path
from typing import Any

from filelock import FileLock, Timeout

from ...envs.support.errors import InputError
from ...envs.support.storage import write_atomic
from .keys import checksum, content_key
from .tasks import Outcome, RunFiles

FORMAT = 2
_READABLE_FORMATS = (1, FORMAT)  # in format 1, an outcome has no code and a result has fewer figures
_MARKER = "sweep.json"
_FORMAT_FIELD = "dispatchgym_sweep"
_LOCK = ".sweep.lock"
# How the names of the lock and of a half-written marker begin. A sweep that is killed as it starts leaves no more.
_LEFTOVER_PREFIX = ".sweep."


class Store:
    """The outcomes of finished tasks, by their keys.

    Attributes:
        folder: The sweep's folder.
        scratch: Where workers may keep temporary files. It is removed when a sweep starts, and when it ends.
    """

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self.scratch = folder / ".scratch"
        self._is_marked = False

    def mark(self) -> None:
        """Mark the folder as a sweep's in the present format, which an earlier release may refuse."""
        if not self._is_marked:
            write_atomic(self.folder / _MARKER, json.dumps({_FORMAT_FIELD: FORMAT}) + "\n")
            self._is_marked = True

    def run_folder(self, key: str) -> Path:
        """Where the files of a training run are."""
        return self.folder / "runs" / key

    def save(self, key: str, outcome: Outcome) -> None:
        """Store an outcome. The task's own file is written last, so a crash leaves the task unfinished."""
        self.mark()
        run_folder = self.run_folder(key)
        shutil.rmtree(run_folder, ignore_errors=True)
        for name, content in outcome.files.items():
            write_atomic(run_folder / name, content)
        fields = vars(outcome) | {"files": _checksums(outcome.files)}
        # The checksum covers the key too, so that one task's file can't pass for another's.
        record = {"checksum": content_key(key, fields), **fields}
        write_atomic(self._task_file(key), json.dumps(record) + "\n")

    def load(self, key: str) -> Outcome | None:
        """The stored outcome, or None if any part of it is missing or damaged."""
        try:
            fields = json.loads(self._task_file(key).read_bytes())
            stored_checksum = fields.pop("checksum")
            if stored_checksum != content_key(key, fields):
                return None
            files = {name: (self.run_folder(key) / name).read_bytes() for name in fields["files"]}
        except (OSError, ValueError, LookupError, TypeError, AttributeError):  # a damaged file may hold any JSON
            return None
        if _checksums(files) != fields["files"]:
            return None
        return replace(Outcome(**known_fields(Outcome, fields)), files=files)

    def _task_file(self, key: str) -> Path:
        return self.folder / "cells" / f"{key}.json"


@contextmanager
def open_store(folder: Path) -> Iterator[Store]:
    """Hold a folder that is new, empty or an earlier sweep's.

    Raises:
        InputError: If it holds something else, can't be written, or is held by another sweep.
    """
    store = Store(folder)
    lock = _claim(folder)
    try:
        shutil.rmtree(store.scratch, ignore_errors=True)
        if not (folder / _MARKER).exists():  # an earlier format stays until an outcome is saved
            store.mark()
        yield store
    finally:
        shutil.rmtree(store.scratch, ignore_errors=True)
        lock.release()


def known_fields(kind: type, stored: Mapping[str, Any]) -> dict[str, Any]:
    """Those of the stored values that the dataclass `kind` has a field for. Other code may have stored more."""
    return {field.name: stored[field.name] for field in dataclass_fields(kind) if field.name in stored}


def _claim(folder: Path) -> FileLock:
    """Make the folder if need be, and lock it. The system frees the lock if the process is killed."""
    lock = FileLock(folder / _LOCK)
    try:
        if not _is_unused(folder):
            _check_marker(folder)
        folder.mkdir(parents=True, exist_ok=True)
        lock.acquire(timeout=0)
    except Timeout:
        raise InputError(f"another sweep is running in {folder}: wait for it, or choose another --out") from None
    except OSError as error:
        raise InputError(f"can't write to {folder}: {error.strerror or error}. Choose another --out.") from None
    return lock


def _is_unused(folder: Path) -> bool:
    if not os.path.lexists(folder):
        return True
    return folder.is_dir() and all(name.startswith(_LEFTOVER_PREFIX) for name in os.listdir(folder))


def _check_marker(folder: Path) -> None:
    """Refuse a folder that isn't a sweep's, or has a later format."""
    try:
        version = json.loads((folder / _MARKER).read_bytes())[_FORMAT_FIELD]
    except (OSError, ValueError, LookupError, TypeError):
        raise InputError(
            f"{folder} exists and has no sweep's {_MARKER}, so it is left alone: choose another --out"
        ) from None
    if version not in _READABLE_FORMATS:
        raise InputError(f"{folder} has format {version!r}, and this release reads up to {FORMAT}: upgrade dispatchgym")


def _checksums(files: RunFiles) -> dict[str, str]:
    return {name: checksum(content) for name, content in files.items()}
