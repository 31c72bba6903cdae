"""Learned policy iteration in the terms that training uses."""

from collections.abc import Callable, Mapping
from pathlib import Path

import numpy as np

from ...baselines.assumptions import NotApplicable
from ...baselines.memory import MemoryLayout
from ...baselines.policy import Policy
from ...envs.scenario import Scenario
from ..learner import optimiser_arrays, restore_optimiser, restore_weights
from ..monitor import Monitor
from ..network.prices import FOR_LPI, analytical_prices, mean_holding, price_policy, rate_can_swing
from ..runs.record import Record
from ..runs.settings import Resolved
from .critic import Critic, PriceNetwork
from .paths import Paths

_LAST_LEARNING_RATE = 0.02  # as a share of the first
# The beginnings of the arrays' names in a weights file. Only a checkpoint has the second.
_AVERAGED = "critic."
_FITTED = "fitted."


class LpiLearner:
    """A `Learner` that dispatches greedily by its prices, and fits them to what its paths then show."""

    def __init__(self, scenario: Scenario, record: Record, seed: int) -> None:
        self._scenario = scenario
        self._settings = Resolved.of(record.settings)
        self._paths = Paths(scenario, self._settings.envs, seed)
        self._critic = Critic(rate_can_swing(scenario), mean_holding(scenario), seed)
        self.steps_done = 0

    @staticmethod
    def check(scenario: Scenario, settings: Resolved) -> None:
        only_pools = None if scenario.capacity else "it needs a server that isn't a pool"
        if refusal := FOR_LPI.refusal(scenario) or only_pools:
            raise NotApplicable(f"LPI doesn't apply to {scenario.name}: {refusal}. Use --algo ppo")
        try:
            analytical_prices(scenario, settings.critic_init, MemoryLayout())
        except NotApplicable as error:
            raise NotApplicable(
                f"LPI can't start from {settings.critic_init} on {scenario.name}: {error}. Use --critic-init fpi-rnd"
            ) from None

    def start_critic(self) -> None:
        """The network starts at 0, so the critic is the analytical price already."""

    def learn(self, monitor: Monitor, before_rollout: Callable[[], None]) -> None:
        while self.steps_done < self._settings.steps:
            before_rollout()
            policy = price_policy(self._scenario, self._settings.critic_init, _arrays(self._critic.network))
            samples = self._paths.sample_round(policy.rule, policy)
            share_left = max(1 - self.steps_done / self._settings.steps, _LAST_LEARNING_RATE)
            learning_rate = self._settings.learning_rate * share_left
            self._critic.fit(samples, learning_rate)
            self._critic.update_average(earlier_rounds=self.steps_done // self._paths.round_jobs)
            self.steps_done += self._paths.round_jobs

            figures = {"train/learning_rate": learning_rate}
            if len(samples.targets):
                figures["train/targets_over_analytical"] = float(samples.targets.sum() / samples.analytical.sum())
            monitor.add_scalars(figures, self.steps_done)

    def policy(self, scenario: Scenario, sample: bool) -> Policy:
        """The analytical prices are those that it was trained with, also on another part of its trace."""
        return price_policy(self._scenario, self._settings.critic_init, _arrays(self._critic.averaged))

    def weights(self) -> dict[str, np.ndarray]:
        return _arrays(self._critic.averaged, _AVERAGED)

    def optimiser_state(self) -> dict[str, np.ndarray]:
        return _arrays(self._critic.network, _FITTED) | optimiser_arrays(self._critic.optimiser)

    def restore(self, arrays: Mapping[str, np.ndarray], steps_done: int) -> None:
        is_checkpoint = any(name.startswith(_FITTED) for name in arrays)
        fitted = _FITTED if is_checkpoint else _AVERAGED
        restore_weights(self._critic.averaged, arrays, name_in_file=lambda name: _AVERAGED + name)
        restore_weights(self._critic.network, arrays, name_in_file=lambda name: fitted + name)
        restore_optimiser(self._critic.optimiser, arrays)
        self.steps_done = steps_done

    def export(self, folder: Path, record: Record) -> None:
        """The weights file is all that there is of this agent."""


def _arrays(network: PriceNetwork, prefix: str = "") -> dict[str, np.ndarray]:
    return {prefix + name: tensor.numpy() for name, tensor in network.state_dict().items()}
