"""The one description of a dispatching problem that environments, baselines and agents all read."""

import math
from collections.abc import Mapping
from functools import cached_property
from typing import Annotated, Any, Literal, NamedTuple, Self

import numpy as np
from pydantic import BeforeValidator, Field, model_validator

from .arrivals import AnyArrivals
from .distributions import AnyDistribution, Constant, Distribution, Empirical
from .support.errors import InputError
from .support.spec import Count, Index, NonNegative, Number, Positive, Spec
from .traces import Trace

FORMAT = 1
MAX_SERVERS = 10_000

Discipline = Literal["fcfs", "lcfs", "lcfs-np", "ps", "spt", "spt-np", "srpt"]
Information = Literal["none", "number", "time", "size"]
_UNIT = Constant(value=1.0)


def _server_count(value: Any) -> Any:
    if value in (math.inf, "inf"):
        return "inf"
    if isinstance(value, bool) or not isinstance(value, int | float | np.integer) or not value >= 1 or value % 1:
        raise InputError(f"must be a whole number from 1, or inf for an unlimited pool, not {value!r}")
    return int(value)


class Server(Spec):
    """`count` equal servers. A count of inf is an unlimited pool, which counts as one server where no job waits."""

    speed: Positive = 1.0
    count: Annotated[int | float | Literal["inf"], BeforeValidator(_server_count)] = 1
    discipline: Discipline = "fcfs"
    fee: Annotated[Number, Field(ge=-1e30, le=1e30)] = 0.0

    @property
    def pool(self) -> bool:
        return self.count == "inf"


class JobClass(Spec):
    """A kind of job that makes up `share` of the arrivals, relative to the other classes' shares.

    Sizes and holding rates default to the scenario's. With a `server` (counted from 0) the class is dedicated: its
    jobs go there without a decision.
    """

    name: str = ""
    share: Positive = 1.0
    sizes: AnyDistribution | None = None
    holding: AnyDistribution | None = None
    server: Index | None = None


class Stream(NamedTuple):
    """One class of jobs with every default filled in."""

    rate: float
    sizes: Distribution
    holding: Distribution
    server: int | None


class Scenario(Spec):
    """Servers, jobs, what the dispatcher may see and what a job costs. docs/scenarios.md explains each field."""

    name: str = "custom"
    information: Information = "size"
    objective: Literal["sojourn", "waiting", "slowdown"] = "sojourn"
    queue: Literal["parallel", "central"] = "parallel"
    servers: Annotated[tuple[Server, ...], Field(min_length=1)]
    arrivals: AnyArrivals | None = None
    sizes: AnyDistribution | None = None
    per_server: bool = False
    size_noise: Annotated[NonNegative, Field(le=5)] = 0.0
    holding: AnyDistribution | None = None
    classes: tuple[JobClass, ...] = ()
    trace: Trace | None = None
    depth: Annotated[Count, Field(le=4096)] | None = None

    @model_validator(mode="before")
    @classmethod
    def _lift_per_server(cls, fields: Any) -> Any:
        if isinstance(fields, Mapping) and isinstance(sizes := fields.get("sizes"), Mapping) and "per_server" in sizes:
            rest = dict(sizes)
            return {**fields, "per_server": rest.pop("per_server"), "sizes": rest}
        return fields

    @model_validator(mode="after")
    def _check(self) -> Self:
        count = sum(1 if server.pool else int(server.count) for server in self.servers)
        if count > MAX_SERVERS:
            raise InputError(f"{count:,} servers are more than the limit of {MAX_SERVERS:,}; count = inf makes a pool")
        self._check_jobs(count)
        if self.queue == "central":
            if any(server.discipline != "fcfs" for server in self.servers):
                raise InputError("with a central queue each server holds one job: leave discipline at 'fcfs'")
            if self.information == "none":
                raise InputError("a central queue sees which servers are idle: use information = 'number' or more")
            if self.per_server or any(job_class.server is not None for job_class in self.classes):
                raise InputError("per_server sizes and dedicated classes need queue = 'parallel'")
        self._check_load()
        return self

    def _check_jobs(self, servers: int) -> None:
        if self.size_noise and self.information != "size":
            raise InputError("size_noise blurs the sizes that the dispatcher sees, so it needs information = 'size'")
        if self.trace is not None:
            for key in ("arrivals", "sizes", "classes", "per_server"):
                if getattr(self, key):
                    raise InputError(f"a trace gives the jobs, so {key} can't be set beside it: remove one of the two")
            if self.holding is not None and self.trace.whole.holding is not None:
                raise InputError("holding rates come from the trace's column or from [holding]: remove one of the two")
        elif self.arrivals is None:
            raise InputError("the scenario has no jobs: give [arrivals] and [sizes], or a [trace]")
        elif self.sizes is None and not (self.classes and all(job_class.sizes for job_class in self.classes)):
            raise InputError("the key 'sizes' is missing: give [sizes], or sizes for every class")
        dedicated = [job_class.server for job_class in self.classes if job_class.server is not None]
        if dedicated and max(dedicated) >= servers:
            raise InputError(f"a class is dedicated to server {max(dedicated)}, but servers are 0 to {servers - 1}")
        if dedicated and len(dedicated) == len(self.classes):
            raise InputError("every class is dedicated, which leaves nothing to decide: add one without a server")
        if self.per_server and self.classes:
            raise InputError("per_server sizes can't be combined with classes: remove one of the two")
        if self.objective == "slowdown" and any(stream.sizes.tail(0.0) < 1 - 1e-9 for stream in self.streams):
            raise InputError("slowdown divides by the size, and some sizes are 0: remove them or change the objective")

    def _check_load(self) -> None:
        asked = self.trace or self.arrivals
        assert asked is not None
        if asked.load is not None and self.capacity == 0:
            raise InputError("load is a share of the finite servers' capacity, and there are none: give a rate")
        # A trace is finite, so any load that it brings by itself ends; a pool takes whatever the others can't.
        load = self.load if self.trace is None else asked.load or 0.0
        if not self.pools.any() and load >= 1 - 1e-12:
            raise InputError(
                f"the load is {load:.4g}, and no policy is stable at 1 or more: lower the rate or add capacity"
            )
        for server in np.flatnonzero(self.dedicated_loads >= 1):
            raise InputError(f"dedicated classes alone put a load of 1 or more on server {server}: lower their share")

    @cached_property
    def each_server(self) -> tuple[Server, ...]:
        """One entry for each server, in the order of the actions."""
        return tuple(server for server in self.servers for _ in range(1 if server.pool else int(server.count)))

    @cached_property
    def speeds(self) -> np.ndarray:
        return _frozen([server.speed for server in self.each_server])

    @cached_property
    def fees(self) -> np.ndarray:
        return _frozen([server.fee for server in self.each_server])

    @cached_property
    def pools(self) -> np.ndarray:
        """Which servers are unlimited pools."""
        return _frozen([server.pool for server in self.each_server])

    @property
    def disciplines(self) -> set[str]:
        """The disciplines of the finite servers."""
        return {server.discipline for server in self.servers if not server.pool}

    @property
    def blocking(self) -> bool:
        """Whether some server never preempts, so that a job may wait out the whole of another."""
        return bool(self.disciplines & {"fcfs", "lcfs-np", "spt-np"})

    @property
    def capacity(self) -> float:
        """The total speed of the finite servers."""
        return float(self.speeds[~self.pools].sum())

    @cached_property
    def size_scale(self) -> float:
        """What a trace's sizes are multiplied by, so that the whole trace has the load asked for."""
        if self.trace is None or self.trace.load is None:
            return 1.0
        whole = self.trace.whole
        if not whole.sizes.any():
            raise InputError("every size in the trace is 0, so no scale gives it a load: choose another size column")
        return self.trace.load * self.capacity / (whole.arrival_rate * float(whole.sizes.mean()))

    @cached_property
    def _shares(self) -> tuple[Stream, ...]:
        """The streams at a total rate of 1."""
        holding = self.holding or _UNIT
        if self.trace is None:
            classes = self.classes or (JobClass(),)
            total = sum(job_class.share for job_class in classes)
            return tuple(
                Stream(c.share / total, c.sizes or self.sizes or _UNIT, c.holding or holding, c.server) for c in classes
            )
        data, whole = self.trace.data, self.trace.whole
        streams = []
        for label in range(len(whole.class_names) or 1):
            own: Any = slice(None) if data.classes is None else data.classes == label
            share = len(data.sizes[own]) / len(data.sizes)
            source, own = (data, own) if share else (whole, whole.classes == label)
            if source.holding is not None:
                holding = _summary(source.holding[own])
            streams.append(Stream(share, _summary(source.sizes[own] * self.size_scale), holding, None))
        return tuple(streams)

    @cached_property
    def streams(self) -> tuple[Stream, ...]:
        """Each class's rate, sizes and holding rates. For a trace they are the ones found in it."""
        return tuple(stream._replace(rate=stream.rate * self.arrival_rate) for stream in self._shares)

    @cached_property
    def mean_size(self) -> float:
        return sum(stream.rate * stream.sizes.moment(1) for stream in self._shares)

    @property
    def size_scv(self) -> float:
        """The squared coefficient of variation of the sizes, which may be infinite."""
        second = sum(stream.rate * stream.sizes.moment(2) for stream in self._shares if stream.rate)
        return max(second / self.mean_size**2 - 1, 0.0)

    @property
    def burstiness(self) -> float:
        """The variance of the number of arrivals in a long window over its mean: 1 for Poisson arrivals."""
        if self.trace is not None:
            return self.trace.data.dispersion or 1.0
        assert self.arrivals is not None
        return self.arrivals.burstiness(self.arrival_rate)

    @cached_property
    def _load_per_rate(self) -> float:
        if self.capacity == 0:
            return 0.0
        if not self.per_server:
            return self.mean_size / self.capacity
        # Each job takes the server where its size is least, as `me` does with equal speeds.
        bins = self._shares[0].sizes.bins()
        at_least = np.cumsum(bins.prob[::-1])[::-1] ** len(self.speeds)
        return float(-np.diff(at_least, append=0.0) @ bins.mean) / self.capacity

    @cached_property
    def arrival_rate(self) -> float:
        """Jobs per unit of time, dedicated ones included."""
        if self.trace is not None:
            data = self.trace.data  # jobs that all come at once keep the servers busy, which is a load of 1
            return data.arrival_rate if data.times[-1] > data.times[0] else float(self.speeds.sum()) / self.mean_size
        assert self.arrivals is not None
        return self.arrivals.rate or (self.arrivals.load or 0.0) / self._load_per_rate

    @property
    def load(self) -> float:
        """The work offered as a share of the finite servers' capacity. With per-server sizes, the least work."""
        return self.arrival_rate * self._load_per_rate

    @cached_property
    def dedicated_loads(self) -> np.ndarray:
        """The load that dedicated classes put on each finite server."""
        work = np.zeros(len(self.speeds))
        for stream in self.streams:
            if stream.server is not None and not self.pools[stream.server]:
                work[stream.server] += stream.rate * stream.sizes.moment(1)
        return _frozen(work / self.speeds)

    @cached_property
    def weighted(self) -> bool:
        """Whether jobs cost anything but 1 per unit of time."""
        return self.objective == "slowdown" or any(stream.holding != _UNIT for stream in self.streams)

    @property
    def sizes_known(self) -> bool:
        """Whether the dispatcher sees true sizes."""
        return self.information == "size" and not self.size_noise

    def with_load(self, load: float) -> Self:
        """The same system at another load: arrivals change their rate, a trace its sizes."""
        if self.trace is not None:
            return self.replace(trace=self.trace.replace(load=load))
        assert self.arrivals is not None
        return self.replace(arrivals=self.arrivals.replace(rate=None, load=load))

    def to_dict(self) -> dict[str, Any]:
        """Plain data in the layout of a scenario file, which `load_scenario` takes back."""
        return {"format": FORMAT} | self.model_dump(mode="json", by_alias=True, exclude_none=True)


def _frozen(values: Any) -> np.ndarray:
    array = np.array(values)
    array.flags.writeable = False
    return array


def _summary(observed: np.ndarray, most: int = 20_000) -> Distribution:
    """The empirical distribution. A long sample gives way to the means of its quantile groups, which keep its mean."""
    if len(observed) > most:
        cuts = np.linspace(0, len(observed), most + 1).astype(np.int64)
        groups = np.add.reduceat(np.sort(observed), cuts[:-1]) / np.diff(cuts)
        observed = groups * (observed.mean() / (groups.mean() or 1.0))
    return Empirical(values=tuple(observed.tolist())) if observed.any() else Constant(value=1e-30)
