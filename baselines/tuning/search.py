"""Searches for the constants with which a policy costs least in its `Trials`."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import cache
from typing import Any

import numpy as np
from scipy import optimize

from ..policy import Policy
from .trials import Trials

# A policy's parameters by name.
Setting = Mapping[str, Any]

# The search for one constant tries so many doublings and halvings of its guess. It goes on while the best is within
# the margin of an end, up to the last. Then it tries the finer factors on either side of the best.
_FIRST_DOUBLINGS = 3
_MARGIN_DOUBLINGS = 2
_LAST_DOUBLING = 16
_FINER_FACTORS = (2 ** (1 / 2), 2 ** (1 / 4), 2 ** (1 / 8))

# The search for several constants has this many trials for each, and ends early once its steps are so small.
_TRIALS_PER_CONSTANT = 10
_SMALLEST_STEP = 0.03

# A setting displaces the favourite only if it costs less by this many standard errors.
_STANDARD_ERRORS = 2


def three_digits(value: float) -> float:
    """The value as it is printed. Searches try only such values, so that the printed ones make the same policy."""
    return float(f"{value:.3g}")


def as_tuned(trials: Trials, policy: Policy, setting: Setting) -> Policy:
    """The `policy`, with the `setting` that made it at the end of its `tuned` text, and the notes of the trials."""
    words = [f"{name}={value:g}" if isinstance(value, float) else f"{name}={value}" for name, value in setting.items()]
    tuned = ":".join(filter(None, [policy.tuned, *words]))
    return replace(policy, tuned=tuned, notes=tuple(dict.fromkeys(policy.notes + trials.notes)))


def best_constant(
    trials: Trials, build: Callable[[float], Policy], guess: float, lowest: float = 0.0, highest: float = math.inf
) -> float:
    """Search for one positive constant, over a wide range and then in ever finer steps.

    Args:
        trials: What gives a policy's cost.
        build: Sets the policy up with a given constant.
        guess: Where the search starts. Of constants with equal costs, the nearest to it is taken.
        lowest: The least constant allowed.
        highest: The greatest.
    """
    costs: dict[float, float] = {}

    def best_with(*candidates: float) -> float:
        for value in {three_digits(min(max(candidate, lowest), highest)) for candidate in candidates} - set(costs):
            costs[value] = trials.cost(build(value))
        return min(costs, key=lambda value: (costs[value], abs(math.log(value / guess))))

    best = best_with(*guess * 2.0 ** np.arange(-_FIRST_DOUBLINGS, _FIRST_DOUBLINGS + 1))
    for doublings in range(_FIRST_DOUBLINGS + 1, _LAST_DOUBLING + 1):
        all_unstable = math.isinf(costs[best])
        doublings_to_best = round(math.log2(best / guess))
        if all_unstable or doublings - doublings_to_best <= _MARGIN_DOUBLINGS:
            best = best_with(guess * 2.0**doublings)
        if all_unstable or doublings + doublings_to_best <= _MARGIN_DOUBLINGS:
            best = best_with(guess / 2.0**doublings)
    for factor in _FINER_FACTORS:
        best = best_with(best / factor, best * factor)
    return best


def best_nearby(
    trials: Trials,
    build: Callable[..., Policy],
    setting_at: Callable[[np.ndarray], Setting],
    start: Sequence[float] | np.ndarray,
    step: float,
) -> np.ndarray:
    """Search for several constants together, by Nelder and Mead's method.

    Args:
        trials: What gives a policy's cost.
        build: Sets the policy up with given parameters.
        setting_at: The parameters for any point, whose coordinates are usually their logarithms.
        start: The point to start from.
        step: How far the first trials go from it along each axis.

    Returns:
        The best point that was tried, which is `start` unless another costs less.
    """

    @cache
    def cost_of(*parameters: tuple[str, Any]) -> float:
        return trials.cost(build(**dict(parameters)))

    def cost_at(point: np.ndarray) -> float:
        return cost_of(*setting_at(point).items())

    origin = np.array(start, dtype=float)
    options = {
        "initial_simplex": np.vstack([origin, origin + step * np.eye(len(origin))]),
        "maxfev": _TRIALS_PER_CONSTANT * len(origin),
        "xatol": _SMALLEST_STEP,
        "fatol": math.inf,
    }
    with np.errstate(invalid="ignore"):  # the method subtracts costs, which may be infinite
        found = optimize.minimize(cost_at, origin, method="Nelder-Mead", options=options)
    return found.x if found.fun < cost_at(origin) else origin


def best_setting(trials: Trials, build: Callable[..., Policy], settings: Sequence[Setting]) -> Setting:
    """The cheapest of the `settings` that clearly beat the first, which is the favourite; or else that one.

    Settings that send the same jobs to different servers differ by much luck, so the least cost alone would mislead.
    """
    favourite, *others = settings
    favourite_costs = trials.batch_costs(build(**favourite))
    best = favourite
    least_cost = favourite_costs.mean()
    for setting in others:
        costs = trials.batch_costs(build(**setting))
        if costs.mean() < least_cost and _is_clearly_positive(favourite_costs - costs):
            best = setting
            least_cost = costs.mean()
    return best


def _is_clearly_positive(savings: np.ndarray) -> bool:
    if np.isinf(savings).any():
        return True
    standard_error = savings.std(ddof=1) / math.sqrt(len(savings))
    return bool(savings.mean() > _STANDARD_ERRORS * standard_error)
