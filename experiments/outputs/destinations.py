"""Checking that a file may be written, before the work that fills it."""

import os
import stat
from collections.abc import Iterable
from pathlib import Path

from ...envs.support.errors import InputError

Destination = str | os.PathLike[str]


def writable_file(path: Destination, overwrite: bool = False, inputs: Iterable[Destination] = ()) -> Path:
    """The file that `path` leads to, through `~` and links. Nothing is created.

    Raises:
        InputError: If it can't be written, is one of the `inputs`, or exists and `overwrite` isn't set.
    """
    if not os.path.basename(path) or os.fspath(path) == "-":
        raise InputError(f"{os.fspath(path)!r} is no file name: give one")
    target = Path(os.path.realpath(os.path.expanduser(path)))
    try:
        mode = target.stat().st_mode
    except FileNotFoundError:
        mode = None
    except OSError as error:
        raise InputError(f"can't write {path}: {error.strerror}. Choose another place.") from None

    if mode is not None:
        if not stat.S_ISREG(mode):
            raise InputError(f"{path} is a folder or a device: give the name of a file")
        if any(os.path.exists(source) and target.samefile(source) for source in inputs):
            raise InputError(f"{path} is an input, and is never overwritten: give another name")
        if not overwrite:
            raise InputError(f"{path} exists: give another name, or replace it with overwrite=True / --overwrite")

    nearest_folder = next(parent for parent in target.parents if parent.exists())  # the writer makes the others
    if not os.access(nearest_folder, os.W_OK | os.X_OK):
        raise InputError(f"can't write {path}: {nearest_folder} is read-only. Choose another place.")
    return target
