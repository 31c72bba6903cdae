"""Naming the code that computes a cell, as in "0.1.0+5e1c09a7b3d2f864": the release, and a hash of all its source."""

from functools import cache
from importlib.metadata import version

from ...envs.support.source import PARTS, source_fingerprint

UNRECORDED = "unrecorded"  # the code of an outcome that doesn't name its own


@cache
def release() -> str:
    """The installed version of dispatchgym."""
    return version("dispatchgym")


def installed_code() -> str:
    """The code that is on disk now, which a new worker would run."""
    return f"{release()}+{source_fingerprint(PARTS)}"


# The code that this process runs. It is found on import, since a worker may outlive an edit or an upgrade.
LOADED_CODE = installed_code()
