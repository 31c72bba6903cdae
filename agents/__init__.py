"""Learning agents: training into run folders, a network shared by all servers, and the parts for your own model.

`train` trains an agent and `load_run` opens one. `DispatchVecEnv`, `SharedPolicy`, `SharedQPolicy` and
`initialise_critic` serve any Stable-Baselines3 program, and `WrappedPolicy` brings a model's wrappers to a benchmark.
Torch is imported only when a name that needs it is used. Loading and running a trained agent doesn't.
"""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
