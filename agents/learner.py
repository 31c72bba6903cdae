"""What training asks of a learner, and the state of torch's objects as the plain arrays of a weights file."""

from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Protocol

import numpy as np
import torch

from ..baselines.policy import Policy
from ..envs.scenario import Scenario
from .monitor import Monitor
from .runs.record import Record
from .runs.settings import Resolved

# In a weights file, Adam's state for the parameter at some index is named "optimiser.INDEX.KEY".
_OPTIMISER = "optimiser"


class Learner(Protocol):
    """One way to learn. Evaluation, selection, checkpoints and the run folder are left to `training`.

    Args:
        scenario: The system to train on.
        record: The run's record, which gives the settings, the prior and the baselines' costs.
        seed: The seed of the first weights, the jobs and any exploration.
    """

    def __init__(self, scenario: Scenario, record: Record, seed: int) -> None: ...

    @staticmethod
    def check(scenario: Scenario, settings: Resolved) -> None:
        """Raise `InputError` unless the scenario is one that it declares itself to be for, and the settings suit it."""

    @property
    def steps_done(self) -> int:
        """The decisions that it has trained on, with those before a checkpoint that it was restored from."""

    def start_critic(self) -> None:
        """Give a new critic the value function that the settings name, if any."""

    def learn(self, monitor: Monitor, before_rollout: Callable[[], None]) -> None:
        """Train until the settings' steps are done. `before_rollout` may look at the learner, and may raise."""

    def policy(self, scenario: Scenario, sample: bool) -> Policy:
        """Return the agent as it is now, as a compiled policy for the training's scenario or a part of its trace.

        With `sample`, which only PPO and A2C are given, it draws its actions. Otherwise it takes the likeliest.
        """

    def weights(self) -> dict[str, np.ndarray]:
        """Return the networks' arrays by their names in a weights file. They change as the learner learns on."""

    def optimiser_state(self) -> dict[str, np.ndarray]:
        """Return what a checkpoint needs besides the `weights`."""

    def restore(self, arrays: Mapping[str, np.ndarray], steps_done: int) -> None:
        """Go back to earlier `weights`. The optimiser starts afresh unless its state is among the `arrays`.

        Raises:
            KeyError, RuntimeError, TypeError, ValueError: If the arrays don't fit the model.
        """

    def export(self, folder: Path, record: Record) -> None:
        """Write any further files of a finished run, whose selected weights it holds."""


def restore_weights(
    network: torch.nn.Module, arrays: Mapping[str, np.ndarray], name_in_file: Callable[[str], str]
) -> None:
    network.load_state_dict({name: torch.tensor(arrays[name_in_file(name)]) for name in network.state_dict()})


def optimiser_arrays(optimiser: torch.optim.Optimizer) -> dict[str, np.ndarray]:
    arrays = {}
    for index, state in optimiser.state_dict()["state"].items():
        for key, tensor in state.items():
            arrays[f"{_OPTIMISER}.{index}.{key}"] = tensor.numpy()
    return arrays


def restore_optimiser(optimiser: torch.optim.Optimizer, arrays: Mapping[str, np.ndarray]) -> None:
    """Give an optimiser the state that `optimiser_arrays` put among the `arrays`, or else none."""
    state: dict[int, dict[str, torch.Tensor]] = {}
    for name, array in arrays.items():
        if name.startswith(f"{_OPTIMISER}."):
            _, index, key = name.split(".")
            state.setdefault(int(index), {})[key] = torch.tensor(array)
    optimiser.load_state_dict(optimiser.state_dict() | {"state": state})
