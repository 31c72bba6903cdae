"""The trained actor as a compiled rule, so that an agent runs in the baselines' loop and needs no torch."""

import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from ...baselines.memory import Area, MemoryLayout
from ...baselines.policy import Policy
from ...envs.compiler.arrays import matrix
from ...envs.compiler.decorators import inline, methods
from ...envs.scenario import Scenario
from ...envs.simulator.layout import Layout
from ...envs.simulator.views import View
from .features import Features, set_up_features
from .rows import INPUTS, PRIOR_LOGIT, WIDTH

HIDDEN = 32  # the units in each of the two hidden layers
# The network's own logits stay within this, so it can't overrule a prior that is sure, in states too rare to learn.
LOGIT_LIMIT = 6.0
# The actor's arrays, by their names in torch and, after "actor.", in a weights file. Matrices are [output, input].
WEIGHT_SHAPES = {
    "first.weight": (HIDDEN, INPUTS),
    "first.bias": (HIDDEN,),
    "second.weight": (HIDDEN, HIDDEN),
    "second.bias": (HIDDEN,),
    "pooled.weight": (HIDDEN, HIDDEN),
    "last.weight": (1, HIDDEN),
    "prior_weight": (),
}


@methods
class Actor(NamedTuple):
    """Takes the action with the highest logit. `sb3.networks.ActorLayers` is the same network in torch.

    For each action's row of features:

        hidden = hardswish(inputs @ first + first_bias)
        shared = (the mean of hidden over all actions) @ pooled + second_bias
        output = hardswish(hidden @ second + shared) @ last
        logit  = LOGIT_LIMIT * tanh(output / LOGIT_LIMIT) + prior_weight * row[PRIOR_LOGIT]
    """

    features: Features
    # The weights, in single precision. Matrices are [input, output].
    first: np.ndarray
    first_bias: np.ndarray
    second: np.ndarray
    second_bias: np.ndarray
    pooled: np.ndarray
    last: np.ndarray
    prior_weight: float
    actions: int
    # Scratch space, in single precision too.
    rows: Area  # [action, column]: the features
    hidden: Area  # [action, unit]
    mean_hidden: Area  # [unit]
    shared: Area  # [unit]
    second_hidden: Area  # [unit]: the second layer's output for one action at a time

    def choose(self, view: View, memory: np.ndarray) -> int:
        rows = matrix(self.rows.of(memory).view(np.float32), self.actions, WIDTH)
        hidden = matrix(self.hidden.of(memory).view(np.float32), self.actions, HIDDEN)
        mean_hidden = self.mean_hidden.of(memory).view(np.float32)
        shared = self.shared.of(memory).view(np.float32)
        second_hidden = self.second_hidden.of(memory).view(np.float32)

        self.features.describe(view, memory, rows)
        for action in range(self.actions):
            _linear(rows[action], self.first, self.first_bias, out=hidden[action])
            _hardswish(hidden[action])
        _mean_of_rows(hidden, out=mean_hidden)
        _linear(mean_hidden, self.pooled, self.second_bias, out=shared)

        best = 0
        highest = -np.inf
        for action in range(self.actions):
            _linear(hidden[action], self.second, shared, out=second_hidden)
            _hardswish(second_hidden)
            output = _dot(second_hidden, self.last)
            logit = LOGIT_LIMIT * math.tanh(output / LOGIT_LIMIT) + self.prior_weight * rows[action, PRIOR_LOGIT]
            if logit > highest:
                best = action
                highest = logit
        return best


@inline
def _linear(inputs: np.ndarray, weights: np.ndarray, bias: np.ndarray, out: np.ndarray) -> None:
    """Set `out` to `inputs[:len(weights)] @ weights + bias`.

    It takes two inputs at a time, which halves the passes over `out`. So their number must be even.
    """
    for unit in range(HIDDEN):
        out[unit] = bias[unit]
    for pair in range(len(weights) // 2):
        even_input = inputs[2 * pair]
        odd_input = inputs[2 * pair + 1]
        even_weights = weights[2 * pair]
        odd_weights = weights[2 * pair + 1]
        for unit in range(len(even_weights)):
            out[unit] += even_input * even_weights[unit] + odd_input * odd_weights[unit]


@inline
def _hardswish(values: np.ndarray) -> None:
    """Replace each x by `x * clip(x / 6 + 1 / 2, 0, 1)`. Unlike SiLU, this needs no exponential."""
    for unit in range(HIDDEN):
        gate = values[unit] * np.float32(1 / 6) + np.float32(0.5)
        values[unit] *= min(max(gate, np.float32(0)), np.float32(1))


@inline
def _mean_of_rows(hidden: np.ndarray, out: np.ndarray) -> None:
    share = np.float32(1 / len(hidden))
    for unit in range(HIDDEN):
        out[unit] = 0.0
    for action in range(len(hidden)):
        for unit in range(HIDDEN):
            out[unit] += hidden[action, unit] * share


@inline
def _dot(values: np.ndarray, weights: np.ndarray) -> np.float32:
    total = np.float32(0)
    for unit in range(HIDDEN):
        total += values[unit] * weights[unit]
    return total


def actor_policy(scenario: Scenario, prior: str, weights: Mapping[str, np.ndarray]) -> Policy:
    """Return the greedy policy of an actor.

    Args:
        scenario: The system to run it on, with any number of servers.
        prior: The baseline that the actor builds on, with any parameters, or "none".
        weights: The arrays of `WEIGHT_SHAPES`.

    Raises:
        InputError: If `prior` can't be a prior in this scenario.
    """
    setup = set_up_features(scenario, prior)
    actions = Layout(scenario).actions
    transposed = {name: np.array(weights[name].T, np.float32, order="C") for name in WEIGHT_SHAPES}
    layout = MemoryLayout(taken=setup.memory)
    rule = Actor(
        features=setup.features,
        first=transposed["first.weight"],
        first_bias=transposed["first.bias"],
        second=transposed["second.weight"],
        second_bias=transposed["second.bias"],
        pooled=transposed["pooled.weight"],
        last=transposed["last.weight"].ravel(),
        prior_weight=float(transposed["prior_weight"]),
        actions=actions,
        rows=_reserve_float32(layout, actions * WIDTH),
        hidden=_reserve_float32(layout, actions * HIDDEN),
        mean_hidden=_reserve_float32(layout, HIDDEN),
        shared=_reserve_float32(layout, HIDDEN),
        second_hidden=_reserve_float32(layout, HIDDEN),
    )
    return Policy(rule, layout.initial(), scenario=scenario, listed_jobs=setup.listed_jobs)


def _reserve_float32(layout: MemoryLayout, count: int) -> Area:
    """Reserve room for `count` numbers in single precision, two of which fit in one of the memory's."""
    return layout.zeros(math.ceil(count / 2))
