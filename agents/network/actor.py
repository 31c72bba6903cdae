"""The trained actor as a compiled rule, so that an agent runs in the baselines' loop and needs no torch."""

import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from ...baselines.memory import Area, MemoryLayout
from ...baselines.policy import Policy, uniform
from ...envs.compiler.arrays import matrix
from ...envs.compiler.decorators import inline, methods
from ...envs.compiler.layers import affine, dot, hardswish
from ...envs.scenario import Scenario
from ...envs.simulator.layout import Layout
from ...envs.simulator.views import View
from .features import Features, set_up_features
from .rows import INPUTS, PRIOR_LOGIT, WIDTH
from .weights import HIDDEN, for_compiled_code, reserve_float32

# The network's own logits stay within this, so it can't overrule a prior that is sure, in states too rare to learn.
LOGIT_LIMIT = 6.0
SAMPLED = "its actions are sampled"  # a note on a benchmark's result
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
    """Takes the action with the highest logit, or draws one. `sb3.networks.ActorLayers` is the same network in torch.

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
    samples: bool  # whether an action is drawn, with a probability in proportion to exp(logit)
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

        self.features.describe(view, memory, rows)  # type: ignore[arg-type]  # they are set up for its kind
        for action in range(self.actions):
            affine(rows[action], self.first, self.first_bias, hidden[action])
            hardswish(hidden[action])
        _mean_of_rows(hidden, out=mean_hidden)
        affine(mean_hidden, self.pooled, self.second_bias, shared)

        best = 0
        highest = -np.inf
        for action in range(self.actions):
            affine(hidden[action], self.second, shared, second_hidden)
            hardswish(second_hidden)
            output = dot(second_hidden, self.last)
            logit = LOGIT_LIMIT * math.tanh(output / LOGIT_LIMIT) + self.prior_weight * rows[action, PRIOR_LOGIT]
            if self.samples:  # the highest logit after adding Gumbel noise is an exact draw
                logit -= math.log(-math.log1p(-uniform(memory)))
            if logit > highest:
                best = action
                highest = logit
        return best


@inline
def _mean_of_rows(hidden: np.ndarray, out: np.ndarray) -> None:
    share = np.float32(1 / len(hidden))
    for unit in range(HIDDEN):
        out[unit] = 0.0
    for action in range(len(hidden)):
        for unit in range(HIDDEN):
            out[unit] += hidden[action, unit] * share


def actor_policy(scenario: Scenario, prior: str, weights: Mapping[str, np.ndarray], sample: bool = False) -> Policy:
    """Return the policy of an actor.

    Args:
        scenario: The system to run it on, with any number of servers.
        prior: The baseline that the actor builds on, with any parameters, or "none".
        weights: The arrays of `WEIGHT_SHAPES`.
        sample: Draw the actions, in place of taking the likeliest.

    Raises:
        InputError: If `prior` can't be a prior in this scenario.
    """
    setup = set_up_features(scenario, prior)
    actions = Layout(scenario).actions
    transposed = {name: for_compiled_code(weights[name]) for name in WEIGHT_SHAPES}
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
        samples=sample,
        rows=reserve_float32(layout, actions * WIDTH),
        hidden=reserve_float32(layout, actions * HIDDEN),
        mean_hidden=reserve_float32(layout, HIDDEN),
        shared=reserve_float32(layout, HIDDEN),
        second_hidden=reserve_float32(layout, HIDDEN),
    )
    notes = (SAMPLED,) if sample else ()
    return Policy(rule, layout.initial(), notes=notes, scenario=scenario, listed_jobs=setup.listed_jobs)
