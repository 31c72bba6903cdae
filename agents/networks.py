"""The path by which a `model.zip` of the first release names its policy class."""

from .sb3.networks import SharedPolicy, SharedQPolicy

__all__ = ["SharedPolicy", "SharedQPolicy"]
