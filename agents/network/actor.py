"""The trained actor as a compiled rule, so that an agent runs in the baselines' loop and needs no torch."""

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from ...baselines.policy import Policy
from ...envs.compiler.decorators import inline, matrix, methods
from ...envs.scenario import Scenario
from ...envs.simulator.observation import Layout
from ...envs.simulator.views import View
from .features import INPUTS, PRIOR, WIDTH, features_for

HIDDEN = 32
# The network's own logits stay within this, so it can't overrule a prior that is sure, in states too rare to learn.
REACH = 6.0
# The actor's arrays in a weights file, under "actor.", with their shapes.
SHAPES = {
    "first.weight": (HIDDEN, INPUTS),
    "first.bias": (HIDDEN,),
    "second.weight": (HIDDEN, HIDDEN),
    "second.bias": (HIDDEN,),
    "pooled.weight": (HIDDEN, HIDDEN),
    "last.weight": (1, HIDDEN),
    "prior_weight": (),
}


@inline
def _layer(inputs: np.ndarray, weights: np.ndarray, start: np.ndarray, out: np.ndarray) -> None:
    """out = start + inputs @ weights, for an even number of inputs."""
    for j in range(HIDDEN):
        out[j] = start[j]
    for k in range(len(weights) // 2):
        a, b, first, second = inputs[2 * k], inputs[2 * k + 1], weights[2 * k], weights[2 * k + 1]
        for j in range(len(first)):
            out[j] += a * first[j] + b * second[j]


@inline
def _activate(values: np.ndarray) -> None:
    """Hardswish, which unlike SiLU needs no exponential."""
    for j in range(len(values)):
        x = values[j]
        values[j] = x * min(max(x * np.float32(1 / 6) + np.float32(0.5), np.float32(0)), np.float32(1))


@methods
class Actor(NamedTuple):
    """The action with the highest logit. `networks.SharedLayers` is the same network in torch."""

    describer: Any
    first: np.ndarray
    first_bias: np.ndarray
    second: np.ndarray
    second_bias: np.ndarray
    pooled: np.ndarray
    last: np.ndarray
    prior_weight: float
    actions: int
    scratch_at: int
    floats_at: int

    def choose(self, view: View, memory: np.ndarray) -> int:
        n, floats = self.actions, memory[self.floats_at :].view(np.float32)
        rows, hidden = matrix(floats, n, WIDTH), matrix(floats[n * WIDTH :], n + 3, HIDDEN)
        mean, common, out = hidden[n], hidden[n + 1], hidden[n + 2]
        self.describer.describe(view, memory, memory[self.scratch_at :], rows)
        for j in range(HIDDEN):
            mean[j] = 0.0
        for i in range(n):
            _layer(rows[i], self.first, self.first_bias, hidden[i])
            _activate(hidden[i])
            for j in range(HIDDEN):
                mean[j] += hidden[i, j] * np.float32(1 / n)
        _layer(mean, self.pooled, self.second_bias, common)
        best, highest = 0, -np.inf
        for i in range(n):
            _layer(hidden[i], self.second, common, out)
            _activate(out)
            logit = np.float32(0)
            for j in range(HIDDEN):
                logit += out[j] * self.last[j]
            total = REACH * math.tanh(logit / REACH) + self.prior_weight * rows[i, PRIOR]
            if total > highest:
                best, highest = i, total
        return best


def actor_policy(scenario: Scenario, prior: str, weights: Mapping[str, np.ndarray]) -> Policy:
    """The greedy policy of an actor's `weights`, named as in `SHAPES`, for a scenario with any number of servers."""
    describer, memory, scratch, listed_jobs = features_for(scenario, prior)
    actions = Layout(scenario).actions
    *layers, last, prior_weight = (np.array(weights[name].T, np.float32, order="C") for name in SHAPES)
    at = 1 + len(memory)
    rule = Actor._make([describer, *layers, last.ravel(), float(prior_weight), actions, at, at + scratch])
    floats = actions * WIDTH + (actions + 3) * HIDDEN
    return Policy(
        rule, np.append(memory, np.zeros(scratch + floats // 2 + 1)), scenario=scenario, listed_jobs=listed_jobs
    )
