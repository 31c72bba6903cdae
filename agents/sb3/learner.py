"""A Stable-Baselines3 model in the terms that training uses."""

from collections.abc import Callable, Mapping
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from stable_baselines3.common.callbacks import BaseCallback
from stable_baselines3.common.logger import KVWriter, Logger, filter_excluded_keys

from ...baselines.assumptions import NotApplicable
from ...baselines.policy import Policy
from ...envs.scenario import Scenario
from ...envs.support.storage import atomic
from ..learner import optimiser_arrays, restore_optimiser, restore_weights
from ..monitor import Monitor
from ..network.actor import actor_policy
from ..network.features import FOR_NETWORKS, set_up_features
from ..outside.models import SAMPLES
from ..runs.record import Record
from ..runs.run import MODEL
from ..runs.settings import Resolved, Sb3Resolved
from .calibration import CALIBRATION_STEPS
from .cost_to_go import CostToGo
from .critic_init import initialise_critic
from .networks import actor_weights
from .recipe import REWARD, build_model, last_learning_rate

# The critic's start takes as many steps as the run itself, from this up to `CALIBRATION_STEPS`. So a very short run
# isn't mostly that.
_LEAST_CRITIC_STEPS = 3000
_CRITIC_STEPS_PER_UPDATE = 150


class Sb3Learner:
    """A `Learner` that is a PPO, an A2C or a DQN."""

    def __init__(self, scenario: Scenario, record: Record, seed: int) -> None:
        self._scenario = scenario
        self._settings = Sb3Resolved.of(record.settings)
        self._prior = record.prior_as_trained
        best_cost = min(record.finite_baseline_costs.values(), default=0.0)
        seen_until = None if record.trace is None else record.trace.seen
        self._build_model = partial(build_model, scenario, mean_cost=best_cost, seed=seed, seen_until=seen_until)
        self._model = self._build_model(self._settings, prior=self._prior)
        self._explained_by_critic: float | None = None

    @staticmethod
    def check(scenario: Scenario, settings: Resolved) -> None:
        FOR_NETWORKS.check(scenario)
        for name in (_critic_start(settings), settings.shaping):
            if name != "none":
                CostToGo(scenario, name, REWARD)
        if settings.prior != "best":
            set_up_features(scenario, settings.prior)

    @property
    def steps_done(self) -> int:
        return self._model.num_timesteps

    def start_critic(self) -> None:
        """Under DQN the actor may move too."""
        name = _critic_start(self._settings)
        if name != "none":
            steps = min(max(self._settings.steps, _LEAST_CRITIC_STEPS), CALIBRATION_STEPS)
            updates = steps // _CRITIC_STEPS_PER_UPDATE
            self._explained_by_critic = initialise_critic(self._model, name, steps=steps, updates=updates)

    def learn(self, monitor: Monitor, before_rollout: Callable[[], None]) -> None:
        def prepare_rollout() -> None:
            self._lower_entropy_bonus()
            before_rollout()

        self._model.set_logger(Logger(folder=None, output_formats=[_MonitorOutput(monitor)]))
        if self._explained_by_critic is not None:
            self._model.logger.record("critic_init/explained", self._explained_by_critic)
        self._model.learn(
            self._settings.steps - self.steps_done,
            callback=_BeforeRollout(prepare_rollout),
            log_interval=1,
            reset_num_timesteps=False,
        )

    def policy(self, scenario: Scenario, sample: bool) -> Policy:
        return actor_policy(scenario, self._prior, actor_weights(self._model.policy), sample)

    def weights(self) -> dict[str, np.ndarray]:
        return {_name_in_file(name): tensor.numpy() for name, tensor in self._model.policy.state_dict().items()}

    def optimiser_state(self) -> dict[str, np.ndarray]:
        return optimiser_arrays(self._model.policy.optimizer)

    def restore(self, arrays: Mapping[str, np.ndarray], steps_done: int) -> None:
        restore_weights(self._model.policy, arrays, _name_in_file)
        restore_optimiser(self._model.policy.optimizer, arrays)
        self._model.num_timesteps = steps_done

    def export(self, folder: Path, record: Record) -> None:
        """Write model.zip. If the run hands back a baseline that can be a prior, that is an untrained model on it."""
        model = self._model
        if record.kept_baseline:
            with_usual_weight = Sb3Resolved.of(record.settings.replace(prior_weight=None).filled(self._scenario))
            with suppress(NotApplicable):
                model = self._build_model(with_usual_weight, prior=record.kept_baseline)
        model.learning_rate = last_learning_rate(self._settings)  # or fine-tuning would begin at the first again
        if record.samples and model is self._model:
            setattr(model, SAMPLES, True)
        with atomic(folder / MODEL) as unfinished:
            model.save(unfinished)

    def _lower_entropy_bonus(self) -> None:
        """The bonus falls to 0 by the end, since it is no part of the cost. DQN ignores it."""
        share_left = max(1 - self.steps_done / self._settings.steps, 0.0)
        self._model.ent_coef = self._settings.entropy * share_left  # type: ignore[attr-defined]


def _critic_start(settings: Resolved) -> str:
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
