"""The path by which a `model.zip` of format 1 names its policy class."""

from .sb3.networks import SharedPolicy, SharedQPolicy

__all__ = ["SharedPolicy", "SharedQPolicy"]
