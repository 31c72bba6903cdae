"""The layout of a scenario's flat observation."""

import math

import numpy as np
from gymnasium import spaces
from numpy.typing import ArrayLike, DTypeLike

from ..catalog import ScenarioLike, load_scenario
from ..scenario import Scenario
from ..support.errors import InputError
from .state import NO_SERVER
from .views import Columns

Shape = tuple[int, ...]
_Field = tuple[str, Shape, bool]  # its name, its shape, and whether it is there

_LARGEST = float(np.finfo(np.float32).max)  # so that an observation survives a cast to float32
_LISTED_JOBS = 16
_LISTED_COMPLETIONS = 16
_FEWEST_DECISIONS = 32
_DECISIONS_PER_SERVER = 4
_MOST_DECISIONS = 4096


class Layout:
    """Which fields an observation holds, in order, and their shapes. docs/environments.md says what each means.

    A field is there only if the scenario's information level allows it and it can vary.

    Args:
        scenario: A built-in name, a TOML file, a mapping or a `Scenario`.

    Attributes:
        shapes: The shape of each field, by name, in the order of the observation.
        slices: Where in the observation each field lies.
        length: How many numbers an observation has.
        actions: How many actions there are.
        dispatchers: How many dispatchers take turns to observe.
        columns: The fields' positions, as compiled code takes them.

    Example:
        >>> layout = Layout("fcfs-2")
        >>> layout.shapes
        {'size': (), 'gaps': (1,), 'number': (2,), 'backlog': (2,)}
        >>> layout.split(np.array([0.5, 0.1, 2, 0, 1.5, 0]))["backlog"].tolist()
        [1.5, 0.0]
    """

    def __init__(self, scenario: ScenarioLike) -> None:
        scenario = load_scenario(scenario)
        servers = len(scenario.speeds)
        slots = _listed_jobs(scenario)
        depth = _listed_decisions(scenario)
        completion_slots = _listed_completions(scenario)
        self.shapes: dict[str, Shape]
        if scenario.information == "none":
            self.shapes = {"gaps": (depth,), "decisions": (depth,)}
        else:
            self.shapes = _state_fields(scenario, slots)
        self.shapes |= _dispatcher_fields(scenario, completion_slots, has_backlog="backlog" in self.shapes)

        self.slices: dict[str, slice] = {}
        self.length = 0
        for name, shape in self.shapes.items():
            start = self.length
            self.length += math.prod(shape)
            self.slices[name] = slice(start, self.length)
        starts = {name: place.start for name, place in self.slices.items()}
        self.columns = Columns(slots=slots, depth=depth, completion_slots=completion_slots, **starts)
        self.actions = 2 if scenario.queue == "central" else servers
        self.dispatchers = scenario.dispatchers.count

        self._lowest = np.zeros(self.length)
        if "decisions" in self.slices:
            self._lowest[self.slices["decisions"]] = NO_SERVER
        # The fields that compiled code uses as indices: what each counts, and how many of those there are.
        self._index_fields = {
            "decisions": ("server", servers),
            "completion_server": ("server", servers),
            "job_class": ("class", len(scenario.streams)),
            "dispatcher": ("dispatcher", self.dispatchers),
        }

    def observation_space(self, dtype: DTypeLike = np.float64) -> spaces.Box:
        """Return a new Gymnasium space of these observations, with numbers of this `dtype`.

        Its attribute `fields` is a copy of `shapes`, which a saved model keeps, and by which a benchmark checks it.
        """
        highest = np.full(self.length, _LARGEST, dtype)
        space = spaces.Box(self._lowest.astype(dtype), highest, dtype=highest.dtype.type)
        vars(space)["fields"] = dict(self.shapes)  # on a plain box, so that a model's file opens without this package
        return space

    def is_like(self, other: "Layout") -> bool:
        """Return whether an `other` layout has the same actions and dispatchers, and the same fields in order."""
        return (other.shapes, other.actions, other.dispatchers) == (self.shapes, self.actions, self.dispatchers)

    def __str__(self) -> str:
        dispatchers = f"{self.dispatchers} dispatchers, " if self.dispatchers > 1 else ""
        return f"{dispatchers}{self.actions} actions and the observation {in_words(self.shapes)}"

    def join(self, **fields: ArrayLike) -> np.ndarray:
        """Make one observation, as a program does that runs an agent on a system of its own.

        Args:
            **fields: The value of each field in `shapes`, by its name.

        Returns:
            The flat observation.

        Raises:
            InputError: A field is missing or unknown, or has the wrong number of values.
        """
        if fields.keys() != self.shapes.keys():
            raise InputError(f"give the fields {', '.join(self.shapes)}, not {', '.join(fields) or 'none'}")
        observation = np.empty(self.length)
        for name, shape in self.shapes.items():
            values = np.asarray(fields[name], float)
            if values.squeeze().shape != np.empty(shape).squeeze().shape:
                raise InputError(f"{name} must have the shape {shape}, not {values.shape}")
            observation[self.slices[name]] = values.ravel()
        return observation

    def split(self, observation: np.ndarray) -> dict[str, np.ndarray]:
        """Name the fields of an observation.

        Args:
            observation: One observation, or a batch with the observations along its last axis.

        Returns:
            Each field by name, with the batch's axes before the field's own.
        """
        batch = observation.shape[:-1]
        return {name: observation[..., self.slices[name]].reshape(batch + shape) for name, shape in self.shapes.items()}

    def rows(self, observation: np.ndarray) -> np.ndarray:
        """Check observations, so that compiled code may trust them.

        Args:
            observation: One observation, or a batch with one in each row.

        Returns:
            A contiguous float64 copy, with a row for each observation.

        Raises:
            InputError: The shape is wrong, or a number can't be from this scenario.
        """
        rows = np.array(observation, dtype=np.float64, order="C", ndmin=2)
        if rows.ndim != 2 or rows.shape[1] != self.length:
            raise InputError(
                f"this scenario's observations have {self.length} numbers, not shape {np.shape(observation)}: "
                "make the agent and the environment from the same scenario"
            )
        if not ((rows >= self._lowest).all() and rows.max(initial=0) < np.inf):
            raise InputError("the observation holds NaN, infinite or negative numbers: pass it on unnormalised")
        for field, (thing, count) in self._index_fields.items():
            if field in self.slices and rows[:, self.slices[field]].max(initial=0) >= count:
                raise InputError(f"the observation names a {thing} that this scenario doesn't have")
        return rows


def fields_of(space: object) -> dict[str, Shape] | None:
    """The fields that an observation space names. A wrapper's own space has none, nor has that of an older release."""
    return getattr(space, "fields", None)


def in_words(shapes: dict[str, Shape]) -> str:
    return "(" + ", ".join(f"{name}{list(shape) or ''}" for name, shape in shapes.items()) + ")"


def _listed_jobs(scenario: Scenario) -> int:
    """How many single jobs an observation lists at each server."""
    if scenario.information == "none" or scenario.dispatchers.sees == "own":
        return 0
    every_job_matters = not scenario.disciplines <= {"fcfs", "lcfs-np"}  # to what a new job costs
    if every_job_matters and scenario.information != "number":
        return scenario.depth or _LISTED_JOBS
    if scenario.information == "time" or "lcfs-np" in scenario.disciplines:  # the job in service matters
        return 1
    return 0


def _listed_decisions(scenario: Scenario) -> int:
    """How many past decisions an observation lists."""
    if scenario.information != "none":
        return 0
    usual = min(_DECISIONS_PER_SERVER * len(scenario.speeds), _MOST_DECISIONS)
    return scenario.depth or max(usual, _FEWEST_DECISIONS)


def _listed_completions(scenario: Scenario) -> int:
    """How many of the dispatcher's jobs that have finished since its last decision an observation lists."""
    if scenario.dispatchers.sees != "own":
        return 0
    return scenario.depth or _LISTED_COMPLETIONS


def _state_fields(scenario: Scenario, slots: int) -> dict[str, Shape]:
    """The fields, in order, for a dispatcher that sees something of the servers."""
    information = scenario.information
    sees_sizes = information == "size"
    sees_attained = information == "time" and scenario.dispatchers.sees != "own"
    weighted = scenario.weighted
    has_classes = len(scenario.streams) > 1
    central = scenario.queue == "central"
    lists_jobs = slots > 0
    serves_by_whole_size = bool(scenario.disciplines & {"spt", "spt-np"})

    each_server = (len(scenario.speeds),)
    each_job = (len(scenario.speeds), slots)
    fields: list[_Field] = [
        ("size", (), sees_sizes or has_classes),
        ("holding", (), weighted),
        ("job_class", (), has_classes),
        ("gaps", (1,), not central),
        ("waiting", (), central),
        ("waiting_holding", (), central and weighted),
        ("arrivals", (), central),
        ("at_arrival", (), central),
        ("number", each_server, True),
        ("backlog", each_server, sees_sizes or sees_attained or has_classes),
        ("total_holding", each_server, weighted),
        ("service", each_server, sees_sizes and scenario.per_server),
        ("remaining", each_job, lists_jobs),
        ("job_holding", each_job, lists_jobs and weighted),
        ("job_service", each_job, lists_jobs and sees_sizes and serves_by_whole_size),
        ("attained", each_job, sees_attained),
    ]
    return _those_there(fields)


def _dispatcher_fields(scenario: Scenario, completion_slots: int, has_backlog: bool) -> dict[str, Shape]:
    """The further fields, in order, where there are several dispatchers or they don't see the true state."""
    dispatchers = scenario.dispatchers
    has_reports = dispatchers.sees == "reports"
    sees_own = dispatchers.sees == "own"
    each_server = (len(scenario.speeds),)
    each_completion = (completion_slots,)
    fields: list[_Field] = [
        ("dispatcher", (), dispatchers.count > 1),
        ("since_sent", each_server, dispatchers.partial),
        ("report_age", (), has_reports),
        ("sent", each_server, has_reports),
        ("sent_service", each_server, has_reports and has_backlog),
        ("response", each_server, sees_own),
        ("since_response", each_server, sees_own),
        ("completions", (), sees_own),
        ("completion_server", each_completion, sees_own),
        ("completion_response", each_completion, sees_own),
        ("completion_age", each_completion, sees_own),
    ]
    return _those_there(fields)


def _those_there(fields: list[_Field]) -> dict[str, Shape]:
    return {name: shape for name, shape, is_there in fields if is_there}
