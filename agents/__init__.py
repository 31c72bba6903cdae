"""Stable-Baselines3 agents: a native `VecEnv`, a network shared by all servers, critic initialisation and training.

Torch is imported only when a name that needs it is used. Loading and running a trained agent doesn't.
"""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
