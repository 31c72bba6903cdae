"""Streams of jobs that no decision can disturb, so that one seed gives every policy the same jobs."""

import numpy as np

from ..arrivals import Gaps
from ..scenario import Scenario
from ..traces import TraceData
from .state import (
    DEDICATED_TO,
    DISPATCHED_BY,
    GAP,
    JOB_CLASS,
    NO_DISPATCHER,
    NO_SERVER,
    SEEN_SIZE,
    SEEN_WEIGHT,
    SERVER_SIZES,
    SIZE,
    WEIGHT,
)

Seed = int | np.random.SeedSequence | None

# The key of each quantity's generator. A change to one would change the jobs of every seed.
_ARRIVALS = 0
_CLASSES = 1
_NOISE = 2
_WINDOWS = 3
_SIZES = 4
_HOLDING = 5
_EPISODES = 6
_LATER_SCENARIOS = 7
_DISPATCHERS = 8


def derive(seed: Seed, *key: int) -> np.random.SeedSequence:
    """The independent seed that `key` names under `seed`."""
    parent = seed if isinstance(seed, np.random.SeedSequence) else np.random.SeedSequence(seed)
    return np.random.SeedSequence(parent.entropy, spawn_key=(*parent.spawn_key, *key))


def block_rows(scenario: Scenario) -> int:
    """How many rows a block of the scenario's jobs has. `state` names them."""
    if scenario.per_server:
        return SERVER_SIZES + 2 * len(scenario.speeds)
    return SERVER_SIZES


def server_sizes(block: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Where each server has its own size: the block's rows of true sizes and of seen sizes, as [server, job]."""
    true, seen = np.split(block[SERVER_SIZES:], 2)
    return true, seen


class JobStream:
    """The jobs of one seed. Each quantity has its own generator, so the jobs don't depend on the size of the blocks.

    A trace is replayed once. With `windows` it starts at a random job instead, and wraps round without end.
    """

    def __init__(self, scenario: Scenario, seed: Seed, windows: bool = False) -> None:
        self.scenario = scenario
        self.windows = windows
        self._seed = derive(seed)
        self._generators: dict[tuple[int, ...], np.random.Generator] = {}
        self._position = 0  # in a trace: the next job
        self._replays = 0  # how often it was rewound
        self._episode_seeds = derive(seed, _EPISODES)  # for arrivals with a fixed start
        self._later_seeds = derive(seed, _LATER_SCENARIOS)
        self._class_means = None
        if len(scenario.streams) > 1:
            self._class_means = np.array([stream.sizes.moment(1) for stream in scenario.streams])
        if scenario.arrivals is not None:
            self._gaps = Gaps(scenario.arrivals, scenario.arrival_rate, self._generator(_ARRIVALS))

    @property
    def exhausted(self) -> bool:
        """Whether a trace has been replayed to its end."""
        trace = self.scenario.trace
        return trace is not None and not self.windows and self._position == len(trace.data.sizes)

    @property
    def rewinds(self) -> bool:
        """Whether each episode begins with `rewind`. Otherwise the jobs go on where they were."""
        arrivals = self.scenario.arrivals
        return arrivals is None or arrivals.has_fixed_start

    def rewind(self) -> None:
        """Go to the start of the trace, of a new window of it, or of the arrivals' cycle."""
        scenario = self.scenario
        self._generators.pop((_DISPATCHERS, self._replays), None)
        self._replays += 1
        if scenario.trace is None:
            assert scenario.arrivals is not None
            # All generators are new, since how far the last episode drew ahead depends on the size of the blocks.
            (self._seed,) = self._episode_seeds.spawn(1)
            self._generators = {}
            self._gaps = Gaps(scenario.arrivals, scenario.arrival_rate, self._generator(_ARRIVALS))
        elif self.windows:
            self._position = int(self._generator(_WINDOWS).integers(len(scenario.trace.data.sizes)))
        else:
            self._position = 0

    def followed_by(self, scenario: Scenario) -> "JobStream":
        """The stream that takes over when the scenario changes. Its jobs are new, and the first seed decides them."""
        (seed,) = self._later_seeds.spawn(1)
        successor = JobStream(scenario, seed, self.windows)
        successor._later_seeds = self._later_seeds
        return successor

    def fill(self, block: np.ndarray) -> int:
        """Write the next jobs into a [row, job] block. Rows that would say nothing new in the scenario are left alone.

        Returns their number, which is less than the block holds only at a trace's end.
        """
        trace = self.scenario.trace
        if trace is None:
            self._draw(block)
        else:
            block = self._replay(trace.data, block)
        self._fill_seen_sizes(block)
        if self.scenario.weighted:
            self._fill_weights(block)
        if not self.scenario.dispatchers.one_live:
            self._fill_dispatchers(block)
        return block.shape[1]

    def _generator(self, *key: int) -> np.random.Generator:
        if key not in self._generators:
            self._generators[key] = np.random.Generator(np.random.SFC64(derive(self._seed, *key)))
        return self._generators[key]

    def _draw(self, block: np.ndarray) -> None:
        """Draw the gaps, classes and sizes, and put the holding rates in the row of weights."""
        scenario = self.scenario
        count = block.shape[1]
        np.divide(self._gaps.take(count), scenario.arrival_rate, out=block[GAP])
        if len(scenario.streams) == 1:
            self._draw_class(block, 0, slice(None), count)
            return

        class_bounds = np.cumsum([stream.rate for stream in scenario.streams[:-1]]) / scenario.arrival_rate
        block[JOB_CLASS] = np.searchsorted(class_bounds, self._generator(_CLASSES).random(count), side="right")
        for job_class, stream in enumerate(scenario.streams):
            members = np.flatnonzero(block[JOB_CLASS] == job_class)
            self._draw_class(block, job_class, members, len(members))
            block[DEDICATED_TO, members] = NO_SERVER if stream.server is None else stream.server

    def _draw_class(self, block: np.ndarray, job_class: int, members: np.ndarray | slice, count: int) -> None:
        """Draw the sizes and holding rates of the `count` jobs of one class, whose columns are `members`."""
        scenario = self.scenario
        stream = scenario.streams[job_class]
        generator = self._generator(_SIZES, job_class)
        if scenario.per_server:
            true, _ = server_sizes(block)
            servers = len(true)
            true[:] = stream.sizes.sample(generator, count * servers).reshape(count, servers).T
            block[SIZE] = true.min(axis=0)
        else:
            block[SIZE, members] = stream.sizes.sample(generator, count)
        if scenario.weighted:
            block[WEIGHT, members] = stream.holding.sample(self._generator(_HOLDING, job_class), count)

    def _replay(self, data: TraceData, block: np.ndarray) -> np.ndarray:
        """Do as `_draw` does with the trace's next jobs, and return the part of the block that they fill."""
        scenario = self.scenario
        total = len(data.sizes)
        count = block.shape[1]
        if not self.windows:
            count = min(count, total - self._position)
        block = block[:, :count]
        jobs = (self._position + np.arange(count)) % total
        self._position += count

        block[GAP] = np.maximum(data.times[jobs] - data.times[jobs - 1], 0.0)  # which is 0 for the trace's first job
        block[SIZE] = data.sizes[jobs] * scenario.size_scale
        if data.classes is not None:
            block[JOB_CLASS] = data.classes[jobs]
        if data.holding is not None:
            block[WEIGHT] = data.holding[jobs]
        elif scenario.weighted:
            block[WEIGHT] = scenario.streams[0].holding.sample(self._generator(_HOLDING, 0), count)
        return block

    def _fill_seen_sizes(self, block: np.ndarray) -> None:
        """Write the sizes as the dispatcher sees them: as their class's mean, with noise, or as they are."""
        scenario = self.scenario
        if scenario.per_server:
            true, seen = server_sizes(block)
        else:
            true = block[np.newaxis, SIZE]
            seen = block[np.newaxis, SEEN_SIZE]

        if scenario.information != "size":
            if self._class_means is None:
                seen[:] = scenario.mean_size
            else:
                seen[:] = self._class_means[block[JOB_CLASS].astype(np.int64)]
        elif scenario.size_noise:
            sigma = scenario.size_noise
            errors = self._generator(_NOISE).lognormal(-(sigma**2) / 2, sigma, true.T.shape)  # of mean 1, job by job
            seen[:] = true * errors.T
        elif scenario.per_server:
            seen[:] = true

        if scenario.per_server:
            block[SEEN_SIZE] = seen.min(axis=0)

    def _fill_dispatchers(self, block: np.ndarray) -> None:
        """Draw the dispatcher that each job reaches. A replay has its own draws, however far the last drew ahead."""
        scenario = self.scenario
        draws = self._generator(_DISPATCHERS, self._replays).random(block.shape[1])
        block[DISPATCHED_BY] = np.floor(draws * scenario.dispatchers.count)
        if scenario.has_dedicated_classes:
            block[DISPATCHED_BY, block[DEDICATED_TO] != NO_SERVER] = NO_DISPATCHER

    def _fill_weights(self, block: np.ndarray) -> None:
        """Turn the holding rates into true and seen weights."""
        scenario = self.scenario
        block[SEEN_WEIGHT] = block[WEIGHT]
        if scenario.objective == "slowdown":
            block[WEIGHT] /= block[SIZE]
            block[SEEN_WEIGHT] /= block[SIZE if scenario.sizes_known else SEEN_SIZE]
