"""The two compiled ways to use a rule: running it on the simulator, and asking it about observations."""

from collections.abc import Callable
from typing import Any, Literal

import numpy as np

from ..envs.compiler.decorators import macro, specialised
from ..envs.simulator.central import HOLD, START, hold_or_start, next_central_decision
from ..envs.simulator.driver import Simulator
from ..envs.simulator.events import admit, dedicated_server, next_arrival, record_decision, write_times
from ..envs.simulator.informing import next_informed_arrival, note_admission
from ..envs.simulator.knowledge import Knowledge, knowledge_in_copy
from ..envs.simulator.partial import Partial, partial_view
from ..envs.simulator.queues import has_room
from ..envs.simulator.state import DECIDE, NEED_ROOM, NO_SERVER, State
from ..envs.simulator.views import Columns, Observed, live_copy
from .memory import RANDOM_COUNTER
from .ranking import Ranking, choose_by_rank, rank_all, rank_server, ranking_for

# A status beside the simulator's own: the rule gave an action that doesn't exist, which is in the system's `action`.
BAD_ACTION = -1

_NEVER = -1


def _run_parallel(
    state: State,
    rule: Any,
    memories: np.ndarray,
    knowledge: Knowledge | None,
    columns: Columns,
    is_partial: Literal[True] | None,
    ranking: Ranking | None,
    is_plain: Literal[True] | None,
) -> int:
    """Just one of the last three isn't None, and says how the rule is asked.

    Numba drops the branches for an argument that is None before it compiles them, and no others. Without
    `knowledge`, the `columns` are None too.
    """
    live = live_copy(state, 0)
    system = live.system
    if knowledge is not None:
        known = knowledge_in_copy(knowledge, 0)
    memory = memories[0]
    ranked_at_restart = _NEVER
    while has_room(live.allocator, live.store):
        status = next_arrival(live) if knowledge is None else next_informed_arrival(live, known, columns)
        if status != DECIDE:
            write_times(system, live.servers)
            return status
        if ranking is not None:  # noqa: SIM102 - that must be all of the condition
            if system.restarts != ranked_at_restart:  # a restart of the clock moves every moment
                ranked_at_restart = system.restarts
                rank_all(ranking, rule, live, memory)

        server = dedicated_server(live)
        if server == NO_SERVER:
            if knowledge is not None:
                memory = _lend_random_numbers(memories, system.dispatcher)
            if is_partial is not None:
                server = rule.choose(partial_view(live, known, columns), memory)
            if ranking is not None:
                server = choose_by_rank(ranking, rule, live, memory)
            if is_plain is not None:
                server = rule.choose(live, memory)
            if knowledge is not None:
                memories[0, RANDOM_COUNTER] = memory[RANDOM_COUNTER]
            system.action = server
            if not 0 <= server < system.server_count:
                return BAD_ACTION
            record_decision(live, server)

        admit(live, server)
        if knowledge is not None:
            note_admission(live, known, server)
        if ranking is not None:
            rank_server(ranking, rule, live, memory, server)
    return NEED_ROOM


@macro
def _lend_random_numbers(memories: np.ndarray, dispatcher: int) -> np.ndarray:
    """A dispatcher's memory, with the counter that the first keeps for all. A random split is then the same for any."""
    memories[dispatcher, RANDOM_COUNTER] = memories[0, RANDOM_COUNTER]
    return memories[dispatcher]


def _run_central(state: State, rule: Any, memory: np.ndarray) -> int:
    live = live_copy(state, 0)
    while has_room(live.allocator, live.store):
        status = next_central_decision(live)
        if status != DECIDE:
            write_times(live.system, live.servers)
            return status
        action = rule.choose(live, memory)
        live.system.action = action
        if action != HOLD and action != START:
            return BAD_ACTION
        server = hold_or_start(live.system, live.servers, live.store, action)
        if server != NO_SERVER:
            admit(live, server)
    return NEED_ROOM


def _decide(
    rule: Any,
    observations: np.ndarray,
    columns: Columns,
    servers: np.ndarray,
    mean_size: float,
    memories: np.ndarray,
    actions: np.ndarray,
) -> None:
    for k in range(len(observations)):
        view = Observed(observations[k], columns, servers, mean_size)
        memory = _lend_random_numbers(memories[k], view.dispatcher_index())
        actions[k] = rule.choose(view, memory)
        memories[k, 0, RANDOM_COUNTER] = memory[RANDOM_COUNTER]


def classes_in(rule: Any) -> tuple[type, ...]:
    """The classes of a rule and of the tuples inside it, which together decide what is compiled."""
    classes: list[type] = [type(rule)]
    for field in rule:
        if isinstance(field, tuple):
            classes += classes_in(field)
    return tuple(classes)


def bind_loop(rule: Any, simulator: Simulator, memories: np.ndarray) -> Callable[[], int]:
    """A function that dispatches the simulator's block of jobs by `rule`, and returns why it stopped.

    The `memories` have a row for each dispatcher.
    """
    scenario = simulator.scenario_of(0)
    if scenario.queue == "central":
        run_central = specialised(_run_central, *classes_in(rule))
        return lambda: run_central(simulator.state, rule, memories[0])
    ranking = ranking_for(rule, scenario)
    is_partial = scenario.dispatchers.partial
    is_plain = not is_partial and ranking is None
    columns = None if simulator.knowledge is None else simulator.layout.columns
    ways = (simulator.knowledge, columns, is_partial or None, ranking, is_plain or None)
    parts = {Knowledge: simulator.knowledge is not None, Partial: is_partial, Ranking: ranking is not None}
    run_parallel = specialised(_run_parallel, *classes_in(rule), *(part for part, is_used in parts.items() if is_used))
    return lambda: run_parallel(simulator.state, rule, memories, *ways)


def decide_kernel(rule: Any) -> Any:
    """The kernel that writes `rule`'s action for each observation, from memories as [row, dispatcher, number]."""
    return specialised(_decide, *classes_in(rule))
