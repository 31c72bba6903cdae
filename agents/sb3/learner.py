"""A Stable-Baselines3 model in the terms that training uses: steps, a greedy policy, and state as plain arrays."""

from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import numpy as np
import torch
from stable_baselines3.common.callbacks import BaseCallback
from stable_baselines3.common.logger import KVWriter, Logger, filter_excluded_keys

from ...baselines.policy import Policy
from ...envs.scenario import Scenario
from ...envs.support.storage import atomic
from ..monitor import Monitor
from ..network.actor import actor_policy
from ..runs.record import Record
from ..runs.run import MODEL
from ..runs.settings import Settings
from .calibration import CALIBRATION_STEPS
from .cost_to_go import CostToGo
from .critic_init import initialise_critic
from .networks import actor_weights
from .recipe import REWARD, build_model

# The critic's start takes as many steps as the run itself, from this up to `CALIBRATION_STEPS`. So a very short run
# isn't mostly that.
_LEAST_CRITIC_STEPS = 3000
_CRITIC_STEPS_PER_UPDATE = 150

# In a weights file, Adam's state for the parameter at some index is named "optimiser.INDEX.KEY".
_OPTIMISER = "optimiser"


def check_value_functions(scenario: Scenario, settings: Settings) -> None:
    """Raise `InputError` unless `critic_init` and `shaping` are each "none" or an FPI policy that applies."""
    for name in (_critic_start(settings), settings.shaping):
        if name != "none":
            CostToGo(scenario, name, REWARD)


class Learner:
    """The PPO, A2C or DQN of a run. Its public methods are all that training asks of a learner.

    Args:
        scenario: The system to train on.
        record: The run's record, which gives the settings, the prior and the baselines' costs.
        seed: The seed of the model and its environment.
    """

    def __init__(self, scenario: Scenario, record: Record, seed: int) -> None:
        assert record.settings.steps is not None, "a record's settings are filled"
        self._settings = record.settings
        self._total_steps = record.settings.steps
        self._prior = record.prior_as_trained
        best_cost = min(record.finite_baseline_costs.values(), default=0.0)
        self._model = build_model(scenario, record.settings, prior=self._prior, mean_cost=best_cost, seed=seed)

    @property
    def steps_done(self) -> int:
        """The decisions that it has trained on, with those before a checkpoint that it was restored from."""
        return self._model.num_timesteps

    def log_to(self, monitor: Monitor) -> None:
        """Send Stable-Baselines3's own figures to `monitor`."""
        self._model.set_logger(Logger(folder=None, output_formats=[_MonitorOutput(monitor)]))

    def start_critic(self) -> None:
        """Fit the critic to the value function that the settings name, if any. The actor may move too, under DQN."""
        name = _critic_start(self._settings)
        if name != "none":
            steps = min(max(self._total_steps, _LEAST_CRITIC_STEPS), CALIBRATION_STEPS)
            explained = initialise_critic(self._model, name, steps=steps, updates=steps // _CRITIC_STEPS_PER_UPDATE)
            self._model.logger.record("critic_init/explained", explained)

    def learn(self, before_rollout: Callable[[], None]) -> None:
        """Train until the settings' steps are done. `before_rollout` may look at the learner, and may raise."""

        def prepare_rollout() -> None:
            self._lower_entropy_bonus()
            before_rollout()

        self._model.learn(
            self._total_steps - self.steps_done,
            callback=_BeforeRollout(prepare_rollout),
            log_interval=1,
            reset_num_timesteps=False,
        )

    def greedy_policy(self, scenario: Scenario) -> Policy:
        """Return the actor as it is now, as a compiled policy."""
        return actor_policy(scenario, self._prior, actor_weights(self._model.policy))

    def weights(self) -> dict[str, np.ndarray]:
        """Return the networks' arrays by their names in a weights file. They change as the learner learns on."""
        return {_name_in_file(name): tensor.numpy() for name, tensor in self._model.policy.state_dict().items()}

    def optimiser_state(self) -> dict[str, np.ndarray]:
        """Return what a checkpoint needs besides the `weights`."""
        arrays = {}
        for index, state in self._model.policy.optimizer.state_dict()["state"].items():
            for key, tensor in state.items():
                arrays[f"{_OPTIMISER}.{index}.{key}"] = tensor.numpy()
        return arrays

    def restore(self, arrays: Mapping[str, np.ndarray], steps_done: int) -> None:
        """Go back to earlier `weights`. The optimiser starts afresh unless its state is among the `arrays`.

        Raises:
            KeyError, RuntimeError, TypeError, ValueError: If the arrays don't fit the model.
        """
        policy = self._model.policy
        policy.load_state_dict({name: torch.tensor(arrays[_name_in_file(name)]) for name in policy.state_dict()})
        state: dict[int, dict[str, torch.Tensor]] = {}
        for name, array in arrays.items():
            if name.startswith(f"{_OPTIMISER}."):
                _, index, key = name.split(".")
                state.setdefault(int(index), {})[key] = torch.tensor(array)
        policy.optimizer.load_state_dict(policy.optimizer.state_dict() | {"state": state})
        self._model.num_timesteps = steps_done

    def export(self, folder: Path) -> None:
        """Write the model as it is now into a run folder, for `PPO.load` and the like."""
        with atomic(folder / MODEL) as partial:
            self._model.save(partial)

    def _lower_entropy_bonus(self) -> None:
        """The bonus falls to 0 by the end, since the greedy policy is what counts. DQN ignores it."""
        share_left = max(1 - self.steps_done / self._total_steps, 0.0)
        self._model.ent_coef = self._settings.entropy * share_left  # type: ignore[attr-defined]


def _critic_start(settings: Settings) -> str:
    """The FPI policy that the critic starts from, or "none", which an empty name means too."""
    return settings.critic_init or "none"


def _name_in_file(name: str) -> str:
    """DQN's actor and critic lie inside its Q-network. Without that prefix, all algorithms name them alike."""
    return name.removeprefix("q_net.")


class _BeforeRollout(BaseCallback):
    """Calls a function before each rollout, when the updates from the one before are done."""

    def __init__(self, function: Callable[[], None]) -> None:
        super().__init__()
        self._function = function

    def _on_rollout_start(self) -> None:
        self._function()

    def _on_step(self) -> bool:
        return True


class _MonitorOutput(KVWriter):
    """Passes what Stable-Baselines3 logs, all of which is numbers, on to a `Monitor`."""

    def __init__(self, monitor: Monitor) -> None:
        self._monitor = monitor

    def write(self, key_values: dict[str, Any], key_excluded: dict[str, tuple[str, ...]], step: int = 0) -> None:
        values = filter_excluded_keys(key_values, key_excluded, "tensorboard")
        self._monitor.add_scalars(dict(sorted(values.items())), step)
