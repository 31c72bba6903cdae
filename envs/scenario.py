"""The one description of a dispatching problem that environments, baselines and agents all read.

A stored `model.zip` names this module as the home of `Scenario`, `Server`, `JobClass` and `Stream`.
"""

import math
from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Annotated, Any, Literal, Self

import numpy as np
from pydantic import BeforeValidator, Field, model_validator

from .arrivals import AnyArrivals, Arrivals
from .dispatchers import Dispatchers
from .distributions import AnyDistribution, Distribution
from .support.errors import InputError
from .support.spec import LARGEST, Count, Index, NonNegative, Number, Positive, Spec
from .traces import Trace
from .workload import UNIT_HOLDING, ClassShare, Stream, Workload, drawn_workload, traced_workload

FORMAT = 1
MAX_SERVERS = 10_000
MAX_DISPATCHERS_TIMES_SERVERS = 1_000_000  # each dispatcher keeps some numbers for each server

Discipline = Literal["fcfs", "lcfs", "lcfs-np", "ps", "spt", "spt-np", "srpt"]
Information = Literal["none", "number", "time", "size"]
Objective = Literal["sojourn", "waiting", "slowdown"]
Queue = Literal["parallel", "central"]
_Table = Mapping[str, Any]  # a part as a scenario file lays it out

_NON_PREEMPTIVE = {"fcfs", "lcfs-np", "spt-np"}


def _server_count(value: Any) -> int | str:
    if value in (math.inf, "inf"):
        return "inf"
    is_number = isinstance(value, int | float | np.integer) and not isinstance(value, bool)
    if not (is_number and value >= 1 and value % 1 == 0):
        raise InputError(f"must be a whole number from 1, or inf for an unlimited pool, not {value!r}")
    return int(value)


class Server(Spec):
    """Some equal servers.

    Args:
        speed: The work that each does in a unit of time. A job's service time is its size over this.
        count: How many there are. `inf` makes an unlimited pool, which counts as one server where no job waits.
        discipline: The order of service: `fcfs`, `lcfs`, `ps`, `spt` (the job that was smallest on arrival) or `srpt`
            (the job with the least left); or `lcfs-np` or `spt-np`, which don't preempt.
        fee: What each job that is sent there costs, on top of its time.

    Raises:
        InputError: A value is out of range, or a name is unknown.
    """

    speed: Positive = 1.0
    count: Annotated[int | float | Literal["inf"], BeforeValidator(_server_count)] = 1
    discipline: Discipline = "fcfs"
    fee: Annotated[Number, Field(ge=-LARGEST, le=LARGEST)] = 0.0

    @property
    def pool(self) -> bool:
        """Whether this is an unlimited pool."""
        return self.count == "inf"

    @property
    def _actions(self) -> int:
        """How many servers the dispatcher can choose among here."""
        return 1 if self.pool else int(self.count)


class JobClass(Spec):
    """A kind of job.

    Args:
        name: What to call it.
        share: How much of the arrivals it makes up, relative to the other classes' shares.
        sizes: The distribution of its sizes; by default the scenario's.
        holding: The distribution of its holding rates; by default the scenario's.
        server: A server, counted from 0, that the class is dedicated to. Its jobs go there without a decision.

    Raises:
        InputError: A value is out of range.
    """

    name: str = ""
    share: Positive = 1.0
    sizes: AnyDistribution | None = None
    holding: AnyDistribution | None = None
    server: Index | None = None


class Scenario(Spec):
    """Servers, jobs, what the dispatcher may see and what a job costs. It is immutable: see `replace`.

    Each part may also be given as a mapping, laid out as in a scenario file.

    Args:
        name: For tables and run folders.
        information: What the dispatcher sees: all sizes (`size`), the numbers of jobs and their attained service
            (`time`), only the numbers (`number`), or only its own past decisions (`none`).
        objective: What a job's holding rate is paid for: its `sojourn` time, its `waiting` time (that less its own
            service time), or its `slowdown` (sojourn time over size).
        queue: `parallel` for a queue at each server, or `central` for one shared FCFS queue.
        servers: The servers, in the order of the actions.
        arrivals: The arrival process, with its rate or load.
        sizes: The distribution of job sizes.
        per_server: Whether a job's size is drawn anew for each server.
        size_noise: The dispatcher sees each size times a lognormal error with mean 1 and this sigma.
        holding: The distribution of holding rates; by default always 1.
        classes: The kinds of job, if there are several.
        trace: Recorded jobs, in place of `arrivals`, `sizes` and `classes`.
        depth: How many jobs at each server, or how many past decisions, an observation lists. With
            dispatchers that see their own jobs, how many completions.
        dispatchers: How many dispatchers there are, and what each knows. By default one, which sees the true state.

    Raises:
        InputError: A value is out of range, the parts don't fit together, or the load is 1 or more.

    Example:
        >>> from dispatchgym.envs import Exponential, Poisson
        >>> scenario = Scenario(
        ...     servers=[Server(speed=2, discipline="ps"), Server(count=2)],
        ...     arrivals=Poisson(load=0.75),
        ...     sizes=Exponential(mean=1),
        ... )
        >>> scenario.speeds.tolist(), scenario.arrival_rate
        ([2.0, 1.0, 1.0], 3.0)
    """

    name: str = "custom"
    information: Information = "size"
    objective: Objective = "sojourn"
    queue: Queue = "parallel"
    servers: Annotated[tuple[Server, ...], Field(min_length=1)]
    arrivals: AnyArrivals | None = None
    sizes: AnyDistribution | None = None
    per_server: bool = False
    size_noise: Annotated[NonNegative, Field(le=5)] = 0.0
    holding: AnyDistribution | None = None
    classes: tuple[JobClass, ...] = ()
    trace: Trace | None = None
    depth: Annotated[Count, Field(le=4096)] | None = None
    dispatchers: Dispatchers = Field(default_factory=Dispatchers)

    if TYPE_CHECKING:  # what it takes, which is more than the types of the fields

        def __init__(
            self,
            *,
            servers: Sequence[Server | _Table],
            name: str = ...,
            information: Information = ...,
            objective: Objective = ...,
            queue: Queue = ...,
            arrivals: Arrivals | _Table | None = ...,
            sizes: Distribution | _Table | None = ...,
            per_server: bool = ...,
            size_noise: float = ...,
            holding: Distribution | _Table | None = ...,
            classes: Sequence[JobClass | _Table] = ...,
            trace: Trace | _Table | None = ...,
            depth: int | None = ...,
            dispatchers: Dispatchers | _Table = ...,
        ) -> None: ...

    @model_validator(mode="before")
    @classmethod
    def _lift_per_server(cls, fields: Any) -> Any:
        """A file may have `per_server` in its [sizes] table."""
        sizes = fields.get("sizes") if isinstance(fields, Mapping) else None
        if not isinstance(sizes, Mapping) or "per_server" not in sizes:
            return fields
        distribution = dict(sizes)
        per_server = distribution.pop("per_server")
        return {**fields, "per_server": per_server, "sizes": distribution}

    @model_validator(mode="after")
    def _check(self) -> Self:
        _check_server_count(self)
        _check_source_of_jobs(self)
        _check_classes(self)
        _check_central_queue(self)
        _check_dispatchers(self)
        _check_load(self)
        _check_slowdown(self)
        return self

    def __getstate__(self) -> dict[Any, Any]:
        """A pickle holds only the description, so that it doesn't depend on how the rest is worked out."""
        return super().__getstate__() | {"__dict__": self._fields()}

    def with_load(self, load: float) -> Self:
        """The same system at another load.

        Args:
            load: The work offered, as a share of the finite servers' capacity.

        Returns:
            A copy in which the arrivals have another rate, or the trace has scaled sizes.

        Raises:
            InputError: The load isn't positive, or is 1 or more with no pool to take the rest.
        """
        if self.trace is not None:
            return self.replace(trace=self.trace.replace(load=load))
        assert self.arrivals is not None
        return self.replace(arrivals=self.arrivals.replace(rate=None, load=load))

    def to_dict(self) -> dict[str, Any]:
        """Return plain data in the layout of a scenario file, which `load_scenario` takes back."""
        # What is stored under a scenario's content, such as a sweep's cells, must still be found.
        unsaid = {"dispatchers"} if self.dispatchers == Dispatchers() else set()
        return {"format": FORMAT} | self.model_dump(mode="json", by_alias=True, exclude=unsaid, exclude_none=True)

    # The servers, one by one.

    @cached_property
    def each_server(self) -> tuple[Server, ...]:
        """One entry for each server, in the order of the actions."""
        return tuple(server for server in self.servers for _ in range(server._actions))

    @cached_property
    def speeds(self) -> np.ndarray:
        """Each server's speed."""
        return _read_only([server.speed for server in self.each_server])

    @cached_property
    def fees(self) -> np.ndarray:
        """Each server's fee."""
        return _read_only([server.fee for server in self.each_server])

    @cached_property
    def pools(self) -> np.ndarray:
        """Which servers are unlimited pools."""
        return _read_only([server.pool for server in self.each_server])

    @property
    def disciplines(self) -> set[str]:
        """The disciplines of the finite servers."""
        return {server.discipline for server in self.servers if not server.pool}

    @property
    def blocking(self) -> bool:
        """Whether some server never preempts, so that a job may wait out the whole of another."""
        return bool(self.disciplines & _NON_PREEMPTIVE)

    @property
    def capacity(self) -> float:
        """The total speed of the finite servers."""
        return float(self.speeds[~self.pools].sum())

    # The jobs. `workload` works these out.

    @cached_property
    def _workload(self) -> Workload:
        if self.trace is not None:
            return traced_workload(self.trace, self.holding or UNIT_HOLDING, self.capacity, float(self.speeds.sum()))
        assert self.arrivals is not None
        size_draws = len(self.speeds) if self.per_server else None
        return drawn_workload(self.arrivals, _classes_with_defaults(self), self.capacity, size_draws)

    @cached_property
    def streams(self) -> tuple[Stream, ...]:
        """Each class's `rate`, `sizes`, `holding` rates and dedicated `server`. For a trace, those found in it."""
        return self._workload.streams

    @property
    def arrival_rate(self) -> float:
        """Jobs per unit of time, dedicated ones included."""
        return self._workload.arrival_rate

    @property
    def decided_rate(self) -> float:
        """The same without the dedicated ones, which take no decision."""
        return float(sum(stream.rate for stream in self.streams if stream.server is None))

    @property
    def load(self) -> float:
        """The work offered as a share of the finite servers' capacity. With per-server sizes, the least work."""
        return self._workload.load

    @property
    def mean_size(self) -> float:
        """The mean size over all classes."""
        return self._workload.mean_size

    @property
    def size_scv(self) -> float:
        """The squared coefficient of variation of the sizes, which may be infinite."""
        return self._workload.size_scv

    @property
    def size_scale(self) -> float:
        """What a trace's sizes are multiplied by, so that the whole trace has the load asked for."""
        return self._workload.size_scale

    @property
    def burstiness(self) -> float:
        """The variance of the number of arrivals in a long window over its mean: 1 for Poisson arrivals."""
        if self.trace is not None:
            return self.trace.data.dispersion or 1.0
        assert self.arrivals is not None
        return self.arrivals.burstiness(self.arrival_rate)

    @cached_property
    def dedicated_loads(self) -> np.ndarray:
        """The load that dedicated classes put on each server; 0 for a pool."""
        work = self._workload.dedicated_work(len(self.speeds))
        return _read_only(np.where(self.pools, 0.0, work / self.speeds))

    @property
    def mean_service_time(self) -> float:
        """That of a job of the mean size at the mean speed of the finite servers, or of the pools if there are none."""
        speeds = self.speeds[~self.pools] if self.capacity else self.speeds
        return self.mean_size / float(speeds.mean())

    @property
    def has_dedicated_classes(self) -> bool:
        """Whether some jobs go to their server without a decision."""
        return any(stream.server is not None for stream in self.streams)

    @property
    def has_holding_rates(self) -> bool:
        """Whether some job's holding rate isn't 1."""
        return any(stream.holding != UNIT_HOLDING for stream in self.streams)

    @property
    def counts_seconds(self) -> bool:
        """Whether times are known to be seconds, which only a trace can tell."""
        return self.trace is not None and self.trace.whole.in_seconds

    @property
    def draws_nothing(self) -> bool:
        """Whether every seed gives the same jobs, seen alike by the same dispatcher: an exact replay of a trace."""
        draws_holding = self.holding is not None and self.holding.scv > 0
        return self.trace is not None and not (self.size_noise or draws_holding or self.dispatchers.count > 1)

    @cached_property
    def weighted(self) -> bool:
        """Whether jobs cost anything but 1 per unit of time."""
        return self.objective == "slowdown" or self.has_holding_rates

    @property
    def sizes_known(self) -> bool:
        """Whether the dispatcher sees true sizes."""
        return self.information == "size" and not self.size_noise


def _read_only(values: Any) -> np.ndarray:
    array = np.array(values)
    array.flags.writeable = False
    return array


def _classes_with_defaults(scenario: Scenario) -> list[ClassShare]:
    classes = scenario.classes or (JobClass(),)
    total_share = sum(job_class.share for job_class in classes)
    filled = []
    for job_class in classes:
        sizes = job_class.sizes or scenario.sizes
        assert sizes is not None
        holding = job_class.holding or scenario.holding or UNIT_HOLDING
        filled.append(ClassShare(job_class.share / total_share, sizes, holding, job_class.server))
    return filled


def _check_server_count(scenario: Scenario) -> None:
    count = sum(server._actions for server in scenario.servers)
    if count > MAX_SERVERS:
        raise InputError(f"{count:,} servers are more than the limit of {MAX_SERVERS:,}; count = inf makes a pool")


def _check_source_of_jobs(scenario: Scenario) -> None:
    if scenario.size_noise and scenario.information != "size":
        raise InputError("size_noise blurs the sizes that the dispatcher sees, so it needs information = 'size'")
    if scenario.trace is not None:
        for key in ("arrivals", "sizes", "classes", "per_server"):
            if getattr(scenario, key):
                raise InputError(f"a trace gives the jobs, so {key} can't be set beside it: remove one of the two")
        if scenario.holding is not None and scenario.trace.whole.holding is not None:
            raise InputError("holding rates come from the trace's column or from [holding]: remove one of the two")
        return
    if scenario.arrivals is None:
        raise InputError("the scenario has no jobs: give [arrivals] and [sizes], or a [trace]")
    classes_have_sizes = scenario.classes and all(job_class.sizes for job_class in scenario.classes)
    if scenario.sizes is None and not classes_have_sizes:
        raise InputError("the key 'sizes' is missing: give [sizes], or sizes for every class")


def _check_classes(scenario: Scenario) -> None:
    last_server = len(scenario.each_server) - 1
    dedicated_to = [job_class.server for job_class in scenario.classes if job_class.server is not None]
    if dedicated_to and max(dedicated_to) > last_server:
        raise InputError(f"a class is dedicated to server {max(dedicated_to)}, but servers are 0 to {last_server}")
    if dedicated_to and len(dedicated_to) == len(scenario.classes):
        raise InputError("every class is dedicated, which leaves nothing to decide: add one without a server")
    if scenario.per_server and scenario.classes:
        raise InputError("per_server sizes can't be combined with classes: remove one of the two")


def _check_central_queue(scenario: Scenario) -> None:
    if scenario.queue != "central":
        return
    if any(server.discipline != "fcfs" for server in scenario.servers):
        raise InputError("with a central queue each server holds one job: leave discipline at 'fcfs'")
    if scenario.information == "none":
        raise InputError("a central queue sees which servers are idle: use information = 'number' or more")
    if scenario.per_server or any(job_class.server is not None for job_class in scenario.classes):
        raise InputError("per_server sizes and dedicated classes need queue = 'parallel'")


def _check_dispatchers(scenario: Scenario) -> None:
    dispatchers = scenario.dispatchers
    if scenario.queue == "central" and not dispatchers.one_live:
        raise InputError(
            f"a central queue has one dispatcher with a live view, not {dispatchers.in_words()}: "
            "use queue = 'parallel', or leave [dispatchers] out"
        )
    if scenario.information == "none" and dispatchers.partial:
        raise InputError(
            f"with information = 'none' nothing of the servers is seen, so sees can't be {dispatchers.sees!r}: "
            "use information = 'number' or more, or leave sees out"
        )
    servers = len(scenario.speeds)
    if dispatchers.count * servers > MAX_DISPATCHERS_TIMES_SERVERS:
        raise InputError(
            f"{dispatchers.count:,} dispatchers times {servers:,} servers are more than the limit of "
            f"{MAX_DISPATCHERS_TIMES_SERVERS:,}: use fewer of either"
        )


def _check_load(scenario: Scenario) -> None:
    source = scenario.trace or scenario.arrivals
    assert source is not None
    if source.load is not None and scenario.capacity == 0:
        raise InputError("load is a share of the finite servers' capacity, and there are none: give a rate")
    # A trace is finite, so any load that it brings by itself ends; a pool takes whatever the others can't.
    load = scenario.load if scenario.trace is None else scenario.trace.load
    if load is not None and load >= 1 - 1e-12 and not scenario.pools.any():
        raise InputError(
            f"the load is {load:.4g}, and no policy is stable at 1 or more: lower the rate or add capacity"
        )
    overloaded = np.flatnonzero(scenario.dedicated_loads >= 1)
    if len(overloaded):
        raise InputError(
            f"dedicated classes alone put a load of 1 or more on server {overloaded[0]}: lower their share"
        )


def _check_slowdown(scenario: Scenario) -> None:
    if scenario.objective == "slowdown" and any(stream.sizes.tail(0.0) < 1 - 1e-9 for stream in scenario.streams):
        raise InputError("slowdown divides by the size, and some sizes are 0: remove them or change the objective")
