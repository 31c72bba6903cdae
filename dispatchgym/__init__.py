"""Dispatching jobs to parallel queues. Importing this registers the Gymnasium ids, and loads none of the four parts.

The parts are `dispatchgym.envs`, `dispatchgym.baselines`, `dispatchgym.agents` and `dispatchgym.experiments`.
"""

from .registration import register_with_gymnasium as _register_with_gymnasium

__version__ = "0.1.0"
__all__ = ["__version__"]

_register_with_gymnasium()
