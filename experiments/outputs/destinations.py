"""Checking that a file may be written, before the work that fills it."""

import os
import stat
from collections.abc import Iterable
from pathlib import Path

from ...envs.support.errors import InputError

Destination = str | os.PathLike[str]


def vacant(path: Destination, overwrite: bool = False, inputs: Iterable[Destination] = ()) -> Path:
    """The file that `path` leads to, if it can be written and isn't one of the `inputs`."""
    if not os.path.basename(path) or os.fspath(path) == "-":
        raise InputError(f"{os.fspath(path)!r} is no file name: give one")
    target = Path(os.path.realpath(os.path.expanduser(path)))
    try:
        regular = stat.S_ISREG(target.stat().st_mode)
    except FileNotFoundError:
        pass
    except OSError as error:
        raise InputError(f"can't write {path}: {error.strerror}. Choose another place.") from None
    else:
        if not regular:
            raise InputError(f"{path} is a folder or a device: give the name of a file")
        if any(os.path.exists(source) and target.samefile(source) for source in inputs):
            raise InputError(f"{path} is an input, and is never overwritten: give another name")
        if not overwrite:
            raise InputError(f"{path} exists: give another name, or replace it with overwrite=True / --overwrite")
    folder = next(parent for parent in target.parents if parent.exists())
    if not os.access(folder, os.W_OK | os.X_OK):
        raise InputError(f"can't write {path}: {folder} is read-only. Choose another place.")
    return target
