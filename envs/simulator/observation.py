"""The layout of a scenario's flat observation."""

import numpy as np
from gymnasium import spaces

from ..scenario import Scenario
from ..support.errors import InputError
from .state import DISCIPLINES, POOL, SERVER
from .views import Columns

_LARGE = float(np.finfo(np.float32).max)
_LISTED_JOBS = 16
_PAST_DECISIONS = 32


class Layout:
    """Which fields an observation holds, in order, and their shapes. docs/environments.md says what each means.

    A field is there only if the scenario's information level allows it and it can vary.
    """

    def __init__(self, scenario: Scenario) -> None:
        m, level = len(scenario.speeds), scenario.information
        weighted, classes = scenario.weighted, len(scenario.streams) > 1
        central, disciplines = scenario.queue == "central", scenario.disciplines
        slots = depth = 0
        if level == "none":
            depth = scenario.depth or max(_PAST_DECISIONS, min(4 * m, 4096))
        elif level != "number" and disciplines - {"fcfs", "lcfs-np"}:
            slots = scenario.depth or _LISTED_JOBS
        elif level == "time" or "lcfs-np" in disciplines:
            slots = 1
        offered: dict[str, tuple[object, tuple[int, ...]]] = {
            "size": (level == "size" or classes, ()),
            "holding": (weighted, ()),
            "job_class": (classes, ()),
            "gaps": (not central, (1,)),
            "waiting": (central, ()),
            "waiting_holding": (central and weighted, ()),
            "arrivals": (central, ()),
            "at_arrival": (central, ()),
            "number": (True, (m,)),
            "backlog": (level != "number" or classes, (m,)),
            "total_holding": (weighted, (m,)),
            "service": (scenario.per_server and level == "size", (m,)),
            "remaining": (slots, (m, slots)),
            "job_holding": (slots and weighted, (m, slots)),
            "job_service": (level == "size" and disciplines & {"spt", "spt-np"}, (m, slots)),
            "attained": (level == "time", (m, slots)),
        }
        if level == "none":
            offered = {"gaps": (True, (depth,)), "decisions": (True, (depth,))}
        self.shapes = {name: shape for name, (present, shape) in offered.items() if present}
        ends = np.cumsum([np.prod(shape, dtype=int) for shape in self.shapes.values()]).tolist()
        self.slices = {name: slice(a, b) for name, a, b in zip(self.shapes, [0, *ends], ends, strict=False)}
        self.length: int = ends[-1]
        self.actions = 2 if central else m
        starts = [self.slices[name].start if name in self.slices else -1 for name in Columns._fields[:-2]]
        self.columns = Columns._make([*starts, slots, depth])
        self._low = np.zeros(self.length)
        self._low[self.slices.get("decisions", slice(0))] = -1
        self._indices = {"decisions": ("server", m), "job_class": ("class", len(scenario.streams))}

    def observation_space(self) -> spaces.Box:
        return spaces.Box(self._low, np.full(self.length, _LARGE), dtype=np.float64)

    def split(self, observation: np.ndarray) -> dict[str, np.ndarray]:
        """The fields of an observation, or of a batch of them, by name."""
        batch = observation.shape[:-1]
        return {name: observation[..., self.slices[name]].reshape(batch + shape) for name, shape in self.shapes.items()}

    def rows(self, observation: np.ndarray) -> np.ndarray:
        """One observation or a batch as checked rows, which compiled code may trust."""
        rows = np.array(observation, dtype=np.float64, order="C", ndmin=2)
        if rows.ndim != 2 or rows.shape[1] != self.length:
            raise InputError(
                f"this scenario's observations have {self.length} numbers, not shape {np.shape(observation)}: "
                "make the agent and the environment from the same scenario"
            )
        if not ((rows >= self._low).all() and rows.max(initial=0) <= _LARGE):
            raise InputError("the observation holds NaN, infinite or negative numbers: pass it on unnormalised")
        for field, (thing, count) in self._indices.items():
            if field in self.slices and rows[:, self.slices[field]].max(initial=0) >= count:
                raise InputError(f"the observation names a {thing} that this scenario doesn't have")
        return rows


def server_table(scenario: Scenario) -> np.ndarray:
    """The records of idle servers, with the central queue's after them."""
    m = len(scenario.speeds)
    table = np.zeros(m + 1, SERVER)
    table["next"], table["index"], table["speed"] = np.inf, np.arange(m + 1), np.append(scenario.speeds, 1.0)
    table["fee"][:m] = scenario.fees
    table["discipline"][:m] = [POOL if s.pool else DISCIPLINES[s.discipline] for s in scenario.each_server]
    table["ranked"][:m] = np.lexsort((scenario.fees * (scenario.queue == "central"), -scenario.speeds))
    return table
