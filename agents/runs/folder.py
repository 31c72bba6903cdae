"""Choosing a folder for a new run, without overwriting anything unasked."""

import itertools
import os
import re
import shutil
from pathlib import Path

from ...envs.support.errors import InputError
from .run import MODEL, RECORD, TENSORBOARD, TRACE, WEIGHTS

_OWN_FILES = (RECORD, MODEL, TRACE, *WEIGHTS.values())


def default_folder(name: str) -> Path:
    """The first of runs/NAME-1, runs/NAME-2 ... that doesn't exist."""
    stem = re.sub(r"[^\w.-]+", "-", name).strip(".-")[:100] or "run"
    return next(path for k in itertools.count(1) if not os.path.lexists(path := Path("runs", f"{stem}-{k}")))


def check_free(folder: Path, overwrite: bool) -> None:
    if os.path.isfile(folder / RECORD):
        if not overwrite:
            raise InputError(
                f"{folder} already holds a run: continue it with --resume, or use --overwrite or another --out"
            )
    elif os.path.lexists(folder) and not (
        os.path.isdir(folder) and os.access(folder, os.R_OK) and not os.listdir(folder)
    ):
        raise InputError(f"{folder} exists and is not a run folder, so it is left alone: choose another --out")


def claim(folder: Path, overwrite: bool) -> None:
    """Make the folder ready. Of a run that is overwritten, only the files that training writes are removed."""
    check_free(folder, overwrite)
    try:
        folder.mkdir(parents=True, exist_ok=True)
        if (folder / RECORD).exists():
            shutil.rmtree(folder / TENSORBOARD, ignore_errors=True)
            for name in _OWN_FILES[1:]:
                (folder / name).unlink(missing_ok=True)
        else:
            (folder / RECORD).touch(exist_ok=False)  # of two runs that start at once, one fails here
    except OSError as error:
        raise InputError(f"can't write to {folder}: {error.strerror or error}. Choose another --out.") from None
