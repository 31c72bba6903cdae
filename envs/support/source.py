"""A fingerprint of the package's source, by which stored results tell which code computed them."""

import hashlib
from collections.abc import Iterable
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
    names = [path.relative_to(_PACKAGE).as_posix() for part in parts for path in (_PACKAGE / part).rglob("[!.]*.py")]
    digest = hashlib.sha256()
    for name in sorted(names):
        digest.update(name.encode())
        digest.update((_PACKAGE / name).read_bytes())
    return digest.hexdigest()[:_DIGITS]
