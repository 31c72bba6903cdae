"""Choosing the features that suit a scenario, and computing them for a batch of observations."""

from typing import NamedTuple

import numpy as np

from ...baselines.assumptions import WITHOUT_A_MODEL, Assumptions, Feature, require
from ...baselines.making import make_policy
from ...baselines.memory import FIRST_OWN, RANDOM_COUNTER, MemoryLayout
from ...baselines.policy import COUNTER_BITS
from ...baselines.running.loop import classes_in
from ...envs.compiler.decorators import specialised
from ...envs.scenario import Scenario
from ...envs.simulator.initial import blank_view
from ...envs.simulator.layout import Layout
from ...envs.simulator.views import Observed, with_row
from .blind import BlindFeatures, blind_features
from .central import CentralFeatures, central_features
from .parallel import ParallelFeatures, parallel_features, reference_policy
from .partial import PartialFeatures, partial_features
from .priors import NoPrior, Prior, as_prior
from .rows import WIDTH

# The scenarios whose state the features describe.
FOR_NETWORKS = Assumptions("none", WITHOUT_A_MODEL).allowing(Feature.CENTRAL_QUEUE)

# Each has `describe(view, memory, rows)`, which fills a row for every action.
Features = ParallelFeatures | PartialFeatures | BlindFeatures | CentralFeatures


class FeatureSetup(NamedTuple):
    """A scenario's features, with what a `Policy` that uses them must declare.

    Attributes:
        features: The compiled description of an action.
        memory: The initial memory of the prior, followed by the features' scratch space.
        listed_jobs: Whether a baseline inside reads every job of a queue, of which an observation lists only some.
    """

    features: Features
    memory: np.ndarray
    listed_jobs: bool = False


def set_up_features(scenario: Scenario, prior_name: str) -> FeatureSetup:
    """Return the features of a scenario.

    Args:
        scenario: The system to describe.
        prior_name: The baseline that the actor starts as, with any parameters, or "none".

    Raises:
        InputError: If there is no such baseline, or it can't be a prior in this scenario.
    """
    FOR_NETWORKS.check(scenario)
    if scenario.information == "none":
        return _set_up_blind(scenario, prior_name)

    prior: Prior
    if prior_name == "none":
        layout = MemoryLayout()
        prior = NoPrior()
        prior_lists_jobs = False
    else:
        baseline = make_policy(prior_name, scenario)
        require(not baseline.remembers, f"{prior_name!r} depends on its past decisions, so it can't be a prior")
        layout = MemoryLayout(taken=baseline.memory)
        prior = as_prior(baseline, scenario, layout)
        prior_lists_jobs = baseline.listed_jobs

    if scenario.queue == "central":
        return FeatureSetup(central_features(scenario, prior), layout.initial())
    if scenario.dispatchers.partial:
        return FeatureSetup(partial_features(scenario, prior, layout), layout.initial(), listed_jobs=prior_lists_jobs)
    reference = reference_policy(scenario)
    features = parallel_features(scenario, prior, reference, layout)
    return FeatureSetup(features, layout.initial(), listed_jobs=prior_lists_jobs or reference.listed_jobs)


def _set_up_blind(scenario: Scenario, prior_name: str) -> FeatureSetup:
    require(
        prior_name in ("none", "leq"), f"with information = 'none' the prior is 'leq' or 'none', not {prior_name!r}"
    )
    layout = MemoryLayout()
    features = blind_features(scenario, layout, has_prior=prior_name == "leq")
    return FeatureSetup(features, layout.initial())


class BatchFeatures:
    """Turns a batch of a scenario's observations into rows of features. It takes the arguments of `set_up_features`."""

    def __init__(self, scenario: Scenario, prior_name: str) -> None:
        setup = set_up_features(scenario, prior_name)
        self._features = setup.features
        self._classes = classes_in(setup.features)
        # Every batch starts from this memory, with the counter of random numbers at 0.
        self._memory = np.append(np.zeros(FIRST_OWN), setup.memory)
        self._layout = Layout(scenario)
        self._blank_view = blank_view(scenario)
        self._seeds_by_observation = scenario.dispatchers.could_herd

    def __call__(self, observations: np.ndarray) -> np.ndarray:
        """Return the features as [observation, action, column]."""
        checked = self._layout.rows(observations)
        rows = np.empty((len(checked), self._layout.actions, WIDTH), np.float32)
        describe_all = specialised(_describe_all, *self._classes)
        describe_all(self._features, self._blank_view, checked, self._memory.copy(), self._seeds_by_observation, rows)
        return rows


def _describe_all(
    features: Features,
    blank: Observed,
    observations: np.ndarray,
    memory: np.ndarray,
    seeds_by_observation: bool,
    rows: np.ndarray,
) -> None:
    """With `seeds_by_observation` a prior's draws follow from each observation, and not from its place in the batch.

    Single observations would otherwise all get the same draws, and herd.
    """
    for index in range(len(observations)):
        if seeds_by_observation:
            memory[RANDOM_COUNTER] = np.float64(observations[index].sum()).view(np.int64) % 2**COUNTER_BITS
        features.describe(with_row(blank, observations[index]), memory, rows[index])
