"""The two compiled ways to use a rule: running it on the simulator, and asking it about observations."""

from typing import Any, NamedTuple

import numpy as np

from ...envs.compiler.ahead import Kernel
from ...envs.compiler.decorators import methods, specialised, types_of
from ...envs.simulator.dispatching import Unwatched, follow_rule
from ...envs.simulator.driver import Simulator
from ...envs.simulator.frontends import FrontEnd, PartlyInformed
from ...envs.simulator.knowledge import knowledge_in_copy
from ...envs.simulator.partial import partial_view
from ...envs.simulator.state import State
from ...envs.simulator.views import Live, Observed, View, live_copy, with_row
from ..memory import RANDOM_COUNTER
from .ranking import NEVER, ranked


@methods
class _ForEachDispatcher(NamedTuple):
    """A rule with a memory for each dispatcher, as [dispatcher, number].

    The first keeps the counter of random numbers for all, so a random split is the same however many there are.
    """

    rule: Any

    def choose(self, view: View, memory: np.ndarray) -> int:
        own = memory[view.dispatcher_index()]
        own[RANDOM_COUNTER] = memory[0, RANDOM_COUNTER]
        action = self.rule.choose(view, own)
        memory[0, RANDOM_COUNTER] = own[RANDOM_COUNTER]
        return action


@methods
class _OnPartialView(NamedTuple):
    """A rule that is shown only what the dispatcher knows."""

    rule: Any
    front: PartlyInformed

    def choose(self, view: Live, memory: np.ndarray) -> int:
        known = knowledge_in_copy(self.front.knowledge, view.copy)
        return self.rule.choose(partial_view(view, known, self.front.columns[0]), memory)


def _run(state: State, front: FrontEnd, watcher: Any, rule: Any, memory: np.ndarray) -> int:
    return follow_rule(live_copy(state, 0), front, watcher, rule, memory)


def _decide(rule: Any, blank: Observed, observations: np.ndarray, memories: np.ndarray, actions: np.ndarray) -> None:
    for k in range(len(observations)):
        actions[k] = _ForEachDispatcher(rule).choose(with_row(blank, observations[k]), memories[k])


def classes_in(rule: Any) -> tuple[type, ...]:
    """The classes of a rule and of the tuples inside it, which together decide what is compiled."""
    classes: list[type] = [type(rule)]
    for field in rule:
        if isinstance(field, tuple):
            classes += classes_in(field)
    return tuple(classes)


class Loop:
    """A rule bound to a simulator. The `memories` have a row for each dispatcher."""

    def __init__(self, rule: Any, simulator: Simulator, memories: np.ndarray) -> None:
        scenario = simulator.scenario_of(0)
        memory = memories[0]
        self._ranking = ranked(rule, scenario, memory)
        rule = self._ranking or rule
        if isinstance(simulator.front, PartlyInformed):
            rule = _OnPartialView(rule, simulator.front)
        if scenario.dispatchers.count > 1:
            rule = _ForEachDispatcher(rule)
            memory = memories
        self._simulator = simulator
        self._classes = (*classes_in(rule), type(simulator.front))
        self._parts = (simulator.front, self._ranking or Unwatched(), rule, memory)

    @property
    def kernel(self) -> Kernel:
        """What `run` calls."""
        return Kernel(_run, self._classes, types_of(self._simulator.state, *self._parts))

    def run(self) -> int:
        """Dispatch the simulator's block of jobs, and return the status of `follow_rule`."""
        if self._ranking:  # the simulator may have been emptied since the last block
            self._ranking.ranked_at_restart[0] = NEVER
        return specialised(_run, *self._classes)(self._simulator.state, *self._parts)


def decide_kernel(rule: Any) -> Any:
    """The kernel that writes `rule`'s action for each observation, from memories as [row, dispatcher, number]."""
    return specialised(_decide, *classes_in(rule))
