"""The path by which a `model.zip` of the first release names its rollout buffer."""

from .sb3.twins import TwinBuffer

__all__ = ["TwinBuffer"]
