"""The path by which a `model.zip` of format 1 names its rollout buffer."""

from .sb3.recipe import TwinBuffer

__all__ = ["TwinBuffer"]
