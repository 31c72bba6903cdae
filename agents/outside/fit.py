"""Whether a model was made for the observations and actions of a scenario."""

from typing import Any

import gymnasium as gym
import numpy as np

from ...baselines.assumptions import NotApplicable
from ...envs.scenario import Scenario
from ...envs.simulator.layout import Layout, Shape, fields_of, in_words
from .models import network_of
from .wrappers import Wrapping

_UNNAMED = (
    "only the length of its observations could be checked, since a model of an older release, or one under a wrapper "
    "that makes its own space, doesn't name their fields"
)


def check_fit(model: Any, wrapping: Wrapping, scenario: Scenario) -> list[str]:
    """Raise `NotApplicable` unless a model behind these wrappers fits the scenario. Returns remarks on any doubt."""
    layout = Layout(scenario)
    if wrapping.layout is not None:
        check_layout(wrapping.layout, scenario)
    actions = getattr(model, "action_space", None)
    if isinstance(actions, gym.Space) and actions != gym.spaces.Discrete(layout.actions):
        raise NotApplicable(f"its actions are {actions}, and {scenario.name} has {layout.actions}: train it on that")

    raw = layout.observation_space()
    space = getattr(model, "observation_space", None)
    _check_observations(wrapping.inner_space, raw, scenario)
    _check_observations(space, wrapping.space or raw, scenario)
    named = [fields_of(each) for each in (space, wrapping.inner_space, wrapping.space)]

    own = getattr(network_of(model), "_scenario", None)  # a shared policy works out its inputs for that
    if isinstance(own, Scenario):
        named.append(Layout(own).shapes)
        if not own.dispatchers.is_like(scenario.dispatchers):
            raise NotApplicable(
                f"it was made for {own.dispatchers.in_words()}, and {scenario.name} has "
                f"{scenario.dispatchers.in_words()}: give its run folder, or train it on this scenario"
            )
    for fields in named:
        check_fields(fields, scenario)
    return [_UNNAMED] if isinstance(space, gym.Space) and not any(named) else []


def check_layout(own: Layout, scenario: Scenario) -> None:
    layout = Layout(scenario)
    if not own.is_like(layout):
        raise NotApplicable(f"it was made for {own}, and {scenario.name} has {layout}: make one for this scenario")


def check_fields(fields: dict[str, Shape] | None, scenario: Scenario) -> None:
    """Refuse an observation space that names other fields than the scenario's."""
    shapes = Layout(scenario).shapes
    if fields is not None and fields != shapes:
        raise NotApplicable(
            f"its observations have the fields {in_words(fields)}, and {scenario.name} gives {in_words(shapes)}: "
            "train it on this scenario"
        )


def _check_observations(wanted: Any, given: gym.Space, scenario: Scenario) -> None:
    if isinstance(wanted, gym.Space) and not _are_alike(wanted, given):
        raise NotApplicable(
            f"it takes observations in {_in_words(wanted)}, and {scenario.name} gives {_in_words(given)}. "
            "If it was trained under wrappers, give WrappedPolicy(model, env) the environment that has them"
        )


def _are_alike(first: gym.Space, second: gym.Space) -> bool:
    """Whether two spaces are equal but for their precision, in which the largest float32 counts as infinite."""
    if not (isinstance(first, gym.spaces.Box) and isinstance(second, gym.spaces.Box)):
        return first == second
    largest = np.finfo(np.float32).max
    first_bounds, second_bounds = (np.clip([box.low, box.high], -largest, largest) for box in (first, second))
    return first.shape == second.shape and np.allclose(first_bounds, second_bounds)


def _in_words(space: gym.Space) -> str:
    if isinstance(space, gym.spaces.Box):
        return f"a box of shape {space.shape} from {space.low.min():g} to {space.high.max():g}"
    return str(space)
