"""A user's policy behind the observation wrappers that it was trained with."""

from copy import copy
from typing import Any

import numpy as np

from ...baselines.running.drivers import can_be_asked, takes_batches
from ...envs.scenario import Scenario
from ...envs.support.errors import InputError
from ...envs.traces import Trace
from ..network.actor import SAMPLED
from .fit import check_fit
from .models import (
    SAMPLES,
    Evidence,
    StockActor,
    evidence_in,
    has_probabilities,
    is_algorithm,
    is_network,
    network_of,
    stock_actor,
)
from .wrappers import Wrapping, wrapping_of


class WrappedPolicy:
    """A policy that was trained under observation wrappers, made to act on the environment's own observations.

    It repeats `VecNormalize`, `VecFrameStack`, and Gymnasium's wrappers or your own that change the observation. Their
    statistics are copied when it is made, and never updated. Wrappers of the reward are passed over. `benchmark` does
    this unasked for a Stable-Baselines3 model that still has its environment.

    Args:
        policy: A function from an observation to an action, or an object with Stable-Baselines3's `predict`.
        env: The wrapped environment that it was trained in: a Gymnasium one, single or vector, or a `VecEnv`. Of a list
            of single environments, the first one's wrappers count.

    Attributes:
        policy: As given.
        batched: Whether `predict` takes batches: if `policy` is of Stable-Baselines3, or says so itself.
        trained_on: Jobs of a trace for `benchmark` to leave out, besides any that `policy` names.

    Raises:
        InputError: If `env` is no environment, or one of its wrappers can't be repeated.

    Example:
        >>> import gymnasium as gym
        >>> env = gym.wrappers.FrameStackObservation(gym.make("dispatchgym/fcfs-2-v0"), 3)
        >>> def least_work_two_steps_ago(frames):
        ...     return env.unwrapped.layout.split(frames[0])["backlog"].argmin()
        >>> from dispatchgym.experiments import benchmark
        >>> late = WrappedPolicy(least_work_two_steps_ago, env)
        >>> benchmark("fcfs-2", {"late": late, "lwl": "lwl"}, jobs=2000).ranked[0].policy
        'lwl'
    """

    def __init__(self, policy: Any, env: Any) -> None:
        if not can_be_asked(policy):
            raise InputError(f"WrappedPolicy takes a function or an object with predict, not {type(policy).__name__}")
        self.policy = policy
        self.batched = is_algorithm(policy) or is_network(policy) or takes_batches(policy)
        self.trained_on: Trace | None = None
        self._wrapping = env if isinstance(env, Wrapping) else wrapping_of(env)
        self._actor: StockActor | None = None  # in a benchmark, during which the model doesn't change
        self._samples = False
        self._evidence: Evidence = evidence_in(vars(policy)) if is_algorithm(policy) else "none"
        self._last_actions = np.zeros(0, np.int64)

    def reset(self) -> None:
        """Forget the earlier observations, as at the start of an episode."""
        self._last_actions = np.zeros(0, np.int64)
        if hasattr(self.policy, "reset"):
            self.policy.reset()

    def predict(
        self, observation: Any, state: Any = None, episode_start: np.ndarray | None = None, deterministic: bool = False
    ) -> tuple[Any, Any]:
        """Choose the action for one observation, or for each of a batch. Stacked frames go on from the last call.

        Args:
            observation: As the environment gives it without wrappers.
            state: The policy's own recurrent state, as the last call returned it.
            episode_start: For each row, whether its episode has just begun.
            deterministic: Whether to take the likeliest action.

        Returns:
            The actions, and the state for the next call.
        """
        rows = np.atleast_2d(observation)
        if len(rows) != len(self._last_actions):
            self._last_actions = np.zeros(len(rows), np.int64)
            episode_start = np.ones(len(rows), bool)
        elif episode_start is None:
            episode_start = np.zeros(len(rows), bool)
        starts = np.asarray(episode_start, bool).reshape(len(rows))

        seen = self._wrapping.apply(rows, starts, self._last_actions)
        deterministic = deterministic and not self._samples
        if self._actor is not None and deterministic:
            actions = self._actor.likeliest_actions(seen).reshape(np.shape(observation)[:-1])
        else:
            is_single = np.ndim(observation) == 1
            actions, state = self._ask(_first_row(seen) if is_single else seen, state, starts, deterministic)
        if np.size(actions) == len(rows):
            self._last_actions = np.ravel(actions)
        return actions, state

    def _ask(self, seen: Any, state: Any, episode_starts: np.ndarray, deterministic: bool) -> tuple[Any, Any]:
        if not hasattr(self.policy, "predict"):
            return self.policy(seen), state
        return self.policy.predict(seen, state=state, episode_start=episode_starts, deterministic=deterministic)


def _first_row(batch: Any) -> Any:
    """Of an array, or of each array in a dictionary."""
    return {key: values[0] for key, values in batch.items()} if isinstance(batch, dict) else batch[0]


def from_saved(network: Any, wrapping: Wrapping, attributes: dict[str, Any]) -> WrappedPolicy:
    """The network of a saved model, with what the model's `attributes` say of its training."""
    wrapped = WrappedPolicy(network, wrapping)
    wrapped.trained_on = attributes.get("trained_on")
    wrapped._evidence = evidence_in(attributes)
    wrapped._samples = attributes.get(SAMPLES) is True
    return wrapped


def prepare_outside(policy: Any, scenario: Scenario, sample: bool) -> tuple[Any, list[str], bool]:
    """Make a function, or an object with `predict`, ready to be benchmarked.

    Returns:
        What to call, remarks on it for the result, and whether it draws its actions.

    Raises:
        NotApplicable: If the policy's spaces aren't those of the scenario.
        InputError: If it was trained under wrappers that aren't known or can't be repeated.
    """
    if isinstance(policy, WrappedPolicy):
        wrapped = copy(policy)
    elif is_algorithm(policy):
        wrapped = WrappedPolicy(policy, policy.get_env() or Wrapping())
    elif is_network(policy) or (sample and hasattr(policy, "predict")):
        wrapped = WrappedPolicy(policy, Wrapping())
    else:
        return policy, _remarks_on_memory(scenario), False
    remarks = check_fit(wrapped.policy, wrapped._wrapping, scenario)
    _check_normaliser(wrapped)
    wrapped._wrapping = wrapped._wrapping.in_scenario(scenario)
    wrapped._actor = stock_actor(wrapped.policy)
    is_to_sample = sample or wrapped._samples or getattr(wrapped.policy, SAMPLES, False) is True
    wrapped._samples = is_to_sample and hasattr(wrapped.policy, "predict") and has_probabilities(wrapped.policy)
    network = network_of(wrapped.policy)
    may_remember = wrapped._wrapping.names or not is_network(network) or hasattr(network, "lstm_actor")
    remarks += _remarks(wrapped) + (_remarks_on_memory(scenario) if may_remember else [])
    return wrapped, remarks, wrapped._samples


def _remarks_on_memory(scenario: Scenario) -> list[str]:
    if scenario.dispatchers.count == 1:
        return []
    return ["one object decides for all dispatchers, so they share whatever it remembers"]


def _remarks(wrapped: WrappedPolicy) -> list[str]:
    wrapping = wrapped._wrapping
    remarks = []
    if wrapping.names:
        remarks.append(f"observations pass through its frozen {' and '.join(wrapping.names)}")
    remarks += wrapping.doubts
    if wrapped._evidence == "perhaps normalised" and wrapping.normalises is None:
        remarks.append("it was trained under a VecNormalize that isn't here, which is right only if norm_obs was off")
    if wrapped._samples:
        remarks.append(SAMPLED)
    return remarks


def _check_normaliser(wrapped: WrappedPolicy) -> None:
    if wrapped._evidence == "normalised" and wrapped._wrapping.normalises != "observations":
        raise InputError(
            "it was trained under a VecNormalize, whose statistics it doesn't hold: load it with "
            "env=VecNormalize.load(...) or, for a file, give MODEL.zip:vecnormalize=FILE.pkl"
        )
