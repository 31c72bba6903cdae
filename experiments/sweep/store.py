"""The output folder: who may use it, and finished tasks that can be trusted after any crash."""

import hashlib
import json
import os
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

from filelock import FileLock, Timeout

from ...envs.support.errors import InputError
from ...envs.support.storage import write_atomic
from .tasks import Outcome, content_key

FORMAT = 1
_MARK, _LOCK = "sweep.json", ".sweep.lock"


class Store:
    """A file for each finished task, with checksums of itself and of its run folder, which is written before it."""

    def __init__(self, folder: Path) -> None:
        self.folder, self.scratch = folder, folder / ".scratch"

    def run_folder(self, key: str) -> Path:
        return self.folder / "runs" / key

    def save(self, key: str, outcome: Outcome) -> None:
        shutil.rmtree(self.run_folder(key), ignore_errors=True)
        for name, content in outcome.files.items():
            write_atomic(self.run_folder(key) / name, content)
        fields = vars(outcome) | {"files": {name: _checksum(content) for name, content in outcome.files.items()}}
        write_atomic(self._path(key), json.dumps({"checksum": content_key(key, fields), **fields}) + "\n")

    def load(self, key: str) -> Outcome | None:
        """The outcome, or None if any part of it is missing or damaged."""
        try:
            fields = json.loads(self._path(key).read_bytes())
            if fields.pop("checksum") != content_key(key, fields):
                return None
            files = {name: (self.run_folder(key) / name).read_bytes() for name in fields["files"]}
        except (OSError, ValueError, LookupError, TypeError, AttributeError):
            return None
        intact = fields["files"] == {name: _checksum(content) for name, content in files.items()}
        return replace(Outcome(**fields), files=files) if intact else None

    def _path(self, key: str) -> Path:
        return self.folder / "cells" / f"{key}.json"


@contextmanager
def open_store(folder: Path) -> Iterator[Store]:
    """Hold a folder that is new, empty or an earlier sweep's. The system frees the lock if the process is killed."""
    store, lock = Store(folder), FileLock(folder / _LOCK)
    try:
        _check_own(folder)
        folder.mkdir(parents=True, exist_ok=True)
        lock.acquire(timeout=0)
    except Timeout:
        raise InputError(f"another sweep is running in {folder}: wait for it, or choose another --out") from None
    except OSError as error:
        raise InputError(f"can't write to {folder}: {error.strerror or error}. Choose another --out.") from None
    try:
        shutil.rmtree(store.scratch, ignore_errors=True)
        write_atomic(folder / _MARK, json.dumps({"dispatchgym_sweep": FORMAT}) + "\n")
        yield store
    finally:
        shutil.rmtree(store.scratch, ignore_errors=True)
        lock.release()


def _check_own(folder: Path) -> None:
    # A sweep that was killed as it began leaves only its lock and half a mark.
    if not os.path.lexists(folder) or (folder.is_dir() and all(n.startswith(".sweep.") for n in os.listdir(folder))):
        return
    try:
        version = json.loads((folder / _MARK).read_bytes())["dispatchgym_sweep"]
    except (OSError, ValueError, LookupError, TypeError):
        raise InputError(
            f"{folder} exists and has no sweep's {_MARK}, so it is left alone: choose another --out"
        ) from None
    if version != FORMAT:
        raise InputError(f"{folder} has format {version!r}, and this release reads {FORMAT}: upgrade dispatchgym")


def _checksum(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()[:20]
