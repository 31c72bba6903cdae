from .maps import decision_map
from .outside.policy import WrappedPolicy
from .prices import price_plot
from .runs.run import Run, load_run
from .runs.settings import Settings
from .sb3.critic_init import initialise_critic
from .sb3.networks import SharedPolicy, SharedQPolicy
from .sb3.vec_env import DispatchVecEnv
from .training import train

__all__ = [
    "DispatchVecEnv",
    "Run",
    "Settings",
    "SharedPolicy",
    "SharedQPolicy",
    "WrappedPolicy",
    "decision_map",
    "initialise_critic",
    "load_run",
    "price_plot",
    "train",
]
