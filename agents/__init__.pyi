from .critic_init import initialise_critic
from .maps import decision_map
from .networks import SharedPolicy, SharedQPolicy
from .runs import Run, load_run
from .settings import Settings
from .training import train
from .vec_env import DispatchVecEnv

__all__ = [
    "DispatchVecEnv",
    "Run",
    "Settings",
    "SharedPolicy",
    "SharedQPolicy",
    "decision_map",
    "initialise_critic",
    "load_run",
    "train",
]
