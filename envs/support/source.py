"""Fingerprints of the package's source, by which stored results tell which code computed them."""

import hashlib
import platform
import uuid
from collections.abc import Iterable
from contextlib import suppress
from functools import cache
from importlib.metadata import PackageNotFoundError, version
from pathlib import Path

# From the bottom up: each part may import those before it.
PARTS = ("envs", "baselines", "agents", "experiments")

_PACKAGE = Path(__file__).parents[2]
_DIGITS = 16  # hexadecimal


def parts_reached_by(part: str) -> tuple[str, ...]:
    """A part of the package, with those that it may import."""
    return PARTS[: PARTS.index(part) + 1]


def source_fingerprint(parts: Iterable[str]) -> str:
    """A hash of the Python files of some parts, as they are on disk now. It doesn't depend on where they are."""
    digest = hashlib.sha256()
    for name in sorted(path.relative_to(_PACKAGE).as_posix() for part in parts for path in _files(part)):
        digest.update(name.encode())
        digest.update((_PACKAGE / name).read_bytes())
    return digest.hexdigest()[:_DIGITS]


def loaded_fingerprint(parts: tuple[str, ...]) -> str:
    """The fingerprint of some parts as this process runs them.

    Once one of their files has been written to, the process may hold modules from before and from after. Its
    fingerprint is then one that no other process has.
    """
    try:
        fingerprint = _first_fingerprint(parts)
        is_untouched = all(_stamps(part) == _STAMPS_ON_IMPORT[part] for part in parts)
    except OSError:  # a file has gone
        return _OF_THIS_PROCESS
    return fingerprint if is_untouched else _OF_THIS_PROCESS


def code_name(fingerprint: str) -> str:
    """What runs and sweeps record of the code, as in "0.1.0+5e1c09a7b3d2f864": the release, and a hash of all parts."""
    return f"{release()}+{fingerprint}"


def loaded_code() -> str:
    """The name of the code that this process runs."""
    return code_name(loaded_fingerprint(PARTS))


@cache
def release() -> str:
    """The installed version of dispatchgym."""
    return version("dispatchgym")


def installed_versions(*further_packages: str) -> dict[str, str]:
    """The versions of Python, of the packages that results depend on, and of those further ones that are installed."""
    versions = {"python": platform.python_version()}
    for package in ("dispatchgym", "gymnasium", "numba", "numpy", "stable-baselines3", "torch", *further_packages):
        with suppress(PackageNotFoundError):
            versions[package] = version(package)
    return versions


def _files(part: str) -> Iterable[Path]:
    return (_PACKAGE / part).rglob("[!.]*.py")


def _stamps(part: str) -> dict[Path, tuple[int, int]]:
    statuses = {path: path.stat() for path in _files(part)}
    return {path: (status.st_mtime_ns, status.st_size) for path, status in statuses.items()}


_first_fingerprint = cache(source_fingerprint)
_STAMPS_ON_IMPORT = {part: _stamps(part) for part in PARTS}
_OF_THIS_PROCESS = uuid.uuid4().hex[:_DIGITS]
