"""Choosing a folder for a new run, without overwriting anything unasked."""

import itertools
import os
import re
import shutil
from pathlib import Path

from ...envs.support.errors import InputError
from .run import LANDMARK, MODEL, RECORD, TENSORBOARD, TRACE, WEIGHTS

_LONGEST_STEM = 100  # well within every file system's limit on a name


def default_folder(name: str) -> Path:
    """Return the first of runs/NAME-1, runs/NAME-2 ... that doesn't exist, with `name` made safe for a file name."""
    stem = re.sub(r"[^\w.-]+", "-", name).strip(".-")[:_LONGEST_STEM] or "run"
    folders = (Path("runs", f"{stem}-{number}") for number in itertools.count(1))
    return next(folder for folder in folders if not os.path.lexists(folder))


def check_free(folder: Path, overwrite: bool) -> None:
    """Raise `InputError` unless the folder is missing, is empty, or holds a run that may be overwritten."""
    if os.path.isfile(folder / RECORD):
        if not overwrite:
            raise InputError(
                f"{folder} already holds a run: continue it with --resume, or use --overwrite or another --out"
            )
    elif os.path.lexists(folder) and not _is_empty_folder(folder):
        raise InputError(f"{folder} exists and is not a run folder, so it is left alone: choose another --out")


def claim(folder: Path, overwrite: bool) -> None:
    """Make the folder ready for a new run, or raise `InputError` as `check_free` does."""
    check_free(folder, overwrite)
    try:
        folder.mkdir(parents=True, exist_ok=True)
        if (folder / RECORD).exists():
            _remove_results(folder)
        else:
            (folder / RECORD).touch(exist_ok=False)  # of two runs that start at once, one fails here
    except OSError as error:
        raise InputError(f"can't write to {folder}: {error.strerror or error}. Choose another --out.") from None


def _is_empty_folder(path: Path) -> bool:
    return os.path.isdir(path) and os.access(path, os.R_OK) and not os.listdir(path)


def _remove_results(folder: Path) -> None:
    """Remove what training wrote, and none of the user's files. The record stays, to mark the folder as a run's."""
    shutil.rmtree(folder / TENSORBOARD, ignore_errors=True)
    for name in (MODEL, TRACE, LANDMARK, *WEIGHTS.values()):
        (folder / name).unlink(missing_ok=True)
