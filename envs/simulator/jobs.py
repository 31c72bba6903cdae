"""Streams of jobs that no decision can disturb, so that one seed gives every policy the same jobs."""

import numpy as np

from ..arrivals import Gaps
from ..scenario import Scenario
from .state import GAP, LABEL, OWN_SIZES, SEEN_SIZE, SEEN_WEIGHT, SIZE, TARGET, WEIGHT

Seed = int | np.random.SeedSequence | None
_ARRIVALS, _LABELS, _NOISE, _WINDOWS, _SIZES, _HOLDING = range(6)


def derive(seed: Seed, *key: int) -> np.random.SeedSequence:
    """The independent seed that `key` names under `seed`."""
    parent = seed if isinstance(seed, np.random.SeedSequence) else np.random.SeedSequence(seed)
    return np.random.SeedSequence(parent.entropy, spawn_key=(*parent.spawn_key, *key))


def block_rows(scenario: Scenario) -> int:
    return OWN_SIZES + 2 * len(scenario.speeds) * scenario.per_server


class JobStream:
    """The jobs of one seed. Each quantity has its own generator, so the jobs don't depend on the size of the blocks.

    A trace is replayed once. With `windows` it starts at a random job instead, and wraps round without end.
    """

    def __init__(self, scenario: Scenario, seed: Seed, windows: bool = False) -> None:
        self.scenario, self.windows = scenario, windows
        self._seed = derive(seed)
        self._generators: dict[tuple[int, ...], np.random.Generator] = {}
        self._weighted = scenario.weighted
        self._means = np.array([stream.sizes.moment(1) for stream in scenario.streams if len(scenario.streams) > 1])
        self._position = 0
        if scenario.arrivals is not None:
            self._gaps = Gaps(scenario.arrivals, scenario.arrival_rate, self._rng(_ARRIVALS))

    @property
    def exhausted(self) -> bool:
        trace = self.scenario.trace
        return trace is not None and not self.windows and self._position == len(trace.data.sizes)

    def rewind(self) -> None:
        """Go to the start of the trace, or of a new window of it."""
        assert self.scenario.trace is not None
        self._position = int(self._rng(_WINDOWS).integers(len(self.scenario.trace.data.sizes))) if self.windows else 0

    def fill(self, block: np.ndarray) -> int:
        """Write the next jobs into the rows of a [row, job] block that the scenario uses.

        Returns their number, which is less only at a trace's end.
        """
        scenario = self.scenario
        if scenario.trace is not None:
            block = self._replay(block)
        else:
            self._draw(block)
        n, width = block.shape[1], len(scenario.speeds)
        true, seen = block[SIZE : SIZE + 1], block[SEEN_SIZE : SEEN_SIZE + 1]
        if scenario.per_server:
            true, seen = block[OWN_SIZES : OWN_SIZES + width], block[OWN_SIZES + width :]
        if scenario.information != "size":
            seen[:] = self._means[block[LABEL].astype(np.int64)] if len(self._means) else scenario.mean_size
        elif sigma := scenario.size_noise:
            seen[:] = true * self._rng(_NOISE).lognormal(-(sigma**2) / 2, sigma, (n, len(true))).T
        elif scenario.per_server:
            seen[:] = true
        if scenario.per_server:
            block[SIZE], block[SEEN_SIZE] = true.min(axis=0), seen.min(axis=0)
        if self._weighted:
            block[WEIGHT] = block[SEEN_WEIGHT]
            if scenario.objective == "slowdown":
                block[WEIGHT] /= block[SIZE]
                block[SEEN_WEIGHT] /= block[SIZE if scenario.sizes_known else SEEN_SIZE]
        return n

    def _rng(self, *key: int) -> np.random.Generator:
        if key not in self._generators:
            self._generators[key] = np.random.Generator(np.random.SFC64(derive(self._seed, *key)))
        return self._generators[key]

    def _draw(self, block: np.ndarray) -> None:
        scenario, n = self.scenario, block.shape[1]
        np.divide(self._gaps.take(n), scenario.arrival_rate, out=block[GAP])
        streams = scenario.streams
        if len(streams) > 1:
            bounds = np.cumsum([stream.rate for stream in streams[:-1]]) / scenario.arrival_rate
            block[LABEL] = np.searchsorted(bounds, self._rng(_LABELS).random(n), side="right")
        for label, stream in enumerate(streams):
            own = np.flatnonzero(block[LABEL] == label) if len(streams) > 1 else slice(None)
            count = n if isinstance(own, slice) else len(own)
            if scenario.per_server:
                width = len(scenario.speeds)
                draws = stream.sizes.sample(self._rng(_SIZES, label), n * width)
                block[OWN_SIZES : OWN_SIZES + width] = draws.reshape(n, width).T
            else:
                block[SIZE, own] = stream.sizes.sample(self._rng(_SIZES, label), count)
            if self._weighted:
                block[SEEN_WEIGHT, own] = stream.holding.sample(self._rng(_HOLDING, label), count)
            if len(streams) > 1:
                block[TARGET, own] = -1 if stream.server is None else stream.server

    def _replay(self, block: np.ndarray) -> np.ndarray:
        scenario = self.scenario
        assert scenario.trace is not None
        data = scenario.trace.data
        total = len(data.sizes)
        n = block.shape[1] if self.windows else min(block.shape[1], total - self._position)
        block, jobs = block[:, :n], (self._position + np.arange(n)) % total
        self._position += n
        block[GAP] = np.maximum(data.times[jobs] - data.times[jobs - 1], 0.0)
        block[SIZE] = data.sizes[jobs] * scenario.size_scale
        if data.classes is not None:
            block[LABEL] = data.classes[jobs]
        if data.holding is not None:
            block[SEEN_WEIGHT] = data.holding[jobs]
        elif self._weighted:
            block[SEEN_WEIGHT] = scenario.streams[0].holding.sample(self._rng(_HOLDING, 0), n)
        return block
