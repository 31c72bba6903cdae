"""Simulated paths, and the targets for the prices that they show.

A server's price is the expected total holding rate of the jobs that join it before it next idles. Every path shows that
sum, for every server. A *round* takes some copies of the system through a number of *stretches* of jobs, and samples
the state before each stretch and after the last.
"""

from typing import Any, NamedTuple

import numpy as np

from ...baselines.policy import Policy
from ...baselines.running.loop import classes_in
from ...baselines.running.run_length import episode_jobs, episodic
from ...baselines.splits import traffic
from ...envs.compiler.decorators import inline, methods, specialised
from ...envs.scenario import Scenario
from ...envs.simulator.dispatching import follow_rule
from ...envs.simulator.driver import Simulator
from ...envs.simulator.frontends import FrontEnd
from ...envs.simulator.jobs import derive
from ...envs.simulator.state import DEDICATED_TO, GAP, NEED_ROOM, NO_SERVER, POOL, SEEN_SIZE, SERVER_SIZES, SIZE, State
from ...envs.simulator.views import Live, live_copy
from ..network.prices import INPUTS, LearnedPrices, inputs_of

STRETCHES = 32  # in a round
_SHORTEST_STRETCH = 4  # jobs; with many servers it grows, since a few jobs then change little
_LONGEST_STRETCH = 32
_SERVERS_PER_STRETCH_JOB = 4

# A target follows its path for about this many times (1 mean service time + the backlog), and then trusts the critic.
# A fixed short horizon stalls on heavy tails, and a fixed long one is noisy.
HORIZON = 0.7

# The greedy policy seldom visits the states that it must judge, such as a huge job at the wrong server. So before a
# round this share of the copies gets one extra job at a random server, drawn in proportion to its size.
_KICKED_SHARE = 0.5
_RAREST_KICK = 1e-6  # the share of the jobs that are too large to be drawn
_EMPTIED_SHARE = 0.01  # of the copies, before a round, so that none stays stuck in a bad state

# A trace has few jobs, and they would be learned by heart. So each copy runs at a load of its own, and a share of the
# copies gets the jobs of a round in a random order, with the gaps left as they are. The loads differ by as much as
# those of a few equal parts of the trace: their logarithms are spread evenly by that standard deviation, within limits.
_TRACE_PARTS = 8
_LEAST_LOAD_SPREAD = 0.05
_MOST_LOAD_SPREAD = 0.4
_SHUFFLED_SHARE = 0.5

# The keys of the seeds: for each copy's jobs, for all that is done to them, and for a rule's own random numbers.
_JOBS, _CHANGES, _MEMORIES = range(3)


class Samples(NamedTuple):
    """Busy servers in sampled states, one in each row."""

    inputs: np.ndarray  # [row, input] of the network
    analytical: np.ndarray  # the price that the network's output multiplies
    targets: np.ndarray


class _Records(NamedTuple):
    """What the kernel notes in a round, as [copy, sample, server]. An idle server has zeros."""

    inputs: np.ndarray  # with a last axis for the inputs
    backlogs: np.ndarray
    analytical: np.ndarray
    learned: np.ndarray
    joined: np.ndarray  # the holding rates of the jobs that joined in the next stretch, before the server idled
    idled: np.ndarray  # whether it did so in that stretch


class Paths:
    """Copies of a system that go on from round to round.

    Args:
        scenario: The system.
        copies: How many there are.
        seed: Decides the jobs, and all that is done to them.

    Attributes:
        round_jobs: The jobs of all copies in a round.
    """

    def __init__(self, scenario: Scenario, copies: int, seed: int) -> None:
        self._scenario = scenario
        stretch = len(scenario.speeds) // _SERVERS_PER_STRETCH_JOB
        self._stretch = min(max(stretch, _SHORTEST_STRETCH), _LONGEST_STRETCH)
        self._path_jobs = STRETCHES * self._stretch
        self.round_jobs = copies * self._path_jobs
        self._seed = seed
        self._rng = np.random.default_rng(derive(seed, _CHANGES))
        self._simulator = Simulator(
            _at_any_moment(scenario), copies, block=self._path_jobs + 1, exact_block=True, windows=True
        )
        for copy in range(copies):
            self._simulator.seed(copy, derive(seed, _JOBS, copy))
        self._kick_sizes, self._kick_chances = _sizes_by_work(scenario)
        self._memories = np.zeros((copies, 0))
        self._load_spread = _load_spread(scenario)
        self._gap_factors = np.ones(copies)

    def sample_round(self, rule: Any, critic: Policy, horizon: float = HORIZON) -> Samples:
        """Dispatch the next round by a `rule`, and return the targets that it shows for the prices of a `critic`.

        Args:
            rule: What dispatches. It shares the critic's memory, so it is that policy's rule or one without memory.
            critic: A result of `price_policy`.
            horizon: In place of `HORIZON`.
        """
        self._empty_some_copies(critic)
        for copy in range(self._simulator.copies):
            self._simulator.load_jobs(copy)
        if self._scenario.trace is not None:
            self._vary_the_trace()
        self._kick_some_copies()

        shape = (self._simulator.copies, STRETCHES + 1, len(self._scenario.speeds))
        records = _Records(
            inputs=np.zeros((*shape, INPUTS), np.float32),
            backlogs=np.zeros(shape),
            analytical=np.zeros(shape),
            learned=np.zeros(shape),
            joined=np.zeros(shape),
            idled=np.zeros(shape, bool),
        )
        recorder = _Recorder(records, critic.rule.greedy.prices, self._memories, self._stretch)
        follow = specialised(_follow_paths, *classes_in(rule))
        while not follow(self._simulator.state, self._simulator.front, rule, recorder):
            self._simulator.grow_store()

        targets = self._targets(records, horizon)
        is_sample = records.analytical > 0
        is_sample[:, -1] = False
        return Samples(records.inputs[is_sample], records.analytical[is_sample], targets[is_sample])

    def _empty_some_copies(self, critic: Policy) -> None:
        """At first that is all. Where the scenario is measured in episodes, they last as long on average."""
        copies = self._simulator.copies
        share = self._path_jobs / episode_jobs(self._scenario) if episodic(self._scenario) else _EMPTIED_SHARE
        if self._memories.size == 0:
            self._memories = np.array(
                [critic.new_memory(derive(self._seed, _MEMORIES, copy)) for copy in range(copies)]
            )
            share = 1.0
        emptied = self._rng.random(copies) < share
        self._simulator.reset(emptied)
        self._gap_factors[emptied] = np.exp(self._load_spread * self._rng.uniform(-1, 1, np.count_nonzero(emptied)))

    def _vary_the_trace(self) -> None:
        blocks = self._simulator.state.blocks
        gaps = blocks[:, GAP] * self._gap_factors[:, None]
        for copy in np.flatnonzero(self._rng.random(len(blocks)) < _SHUFFLED_SHARE):
            self._rng.shuffle(blocks[copy], axis=1)
        blocks[:, GAP] = gaps

    def _kick_some_copies(self) -> None:
        """Turn the first job of some blocks into an extra one, which is dedicated to a random server."""
        blocks = self._simulator.state.blocks
        self._simulator.state.systems["has_dedicated"] = True
        if not self._scenario.has_dedicated_classes:  # so the jobs came without that row
            blocks[:, DEDICATED_TO] = NO_SERVER
        kicked = np.flatnonzero(self._rng.random(len(blocks)) < _KICKED_SHARE)
        sizes = self._rng.choice(self._kick_sizes, len(kicked), p=self._kick_chances)
        first_jobs = blocks[:, :, 0]
        first_jobs[kicked, GAP] = 0.0
        first_jobs[kicked, SIZE] = sizes
        first_jobs[kicked, SEEN_SIZE] = sizes
        first_jobs[kicked, SERVER_SIZES:] = sizes[:, None]
        first_jobs[kicked, DEDICATED_TO] = self._rng.integers(len(self._scenario.speeds), size=len(kicked))

    def _targets(self, records: _Records, horizon: float) -> np.ndarray:
        """Go backwards along each server's path. With `blend` as the critic's price at the round's end:

            target = joined + (0 if the server idled, else survival * the next sample's blend)
            blend  = kept * target + (1 - kept) * learned price
            kept   = exp(-a stretch's mean time / (horizon * (mean service time + backlog)))

        `survival` is 1 in the long run. In episodes it is the chance that one outlasts a stretch.
        """
        scenario = self._scenario
        stretch_time = self._stretch / scenario.arrival_rate
        kept = np.exp(-stretch_time / (horizon * (scenario.mean_service_time + records.backlogs)))
        survival = 1.0
        if episodic(scenario):
            mean_jobs_left = episode_jobs(scenario) / 2
            survival -= self._stretch / mean_jobs_left

        targets = np.zeros_like(kept)
        blend = records.learned[:, STRETCHES]
        for sample in reversed(range(STRETCHES)):
            targets[:, sample] = records.joined[:, sample] + np.where(records.idled[:, sample], 0.0, survival * blend)
            learned = records.learned[:, sample]
            blend = learned + kept[:, sample] * (targets[:, sample] - learned)
        return targets


def _at_any_moment(scenario: Scenario) -> Scenario:
    """Without a fixed start of the arrivals' cycle, since a copy may not last long enough to reach its later phases."""
    arrivals = scenario.arrivals
    if arrivals is None or not arrivals.has_fixed_start:
        return scenario
    return scenario.replace(arrivals=arrivals.replace(start=None))


def _load_spread(scenario: Scenario) -> float:
    """The most by which the logarithm of a copy's load differs from the scenario's."""
    if scenario.trace is None:
        return 0.0
    data = scenario.trace.data
    work = np.array([sizes.sum() for sizes in np.array_split(data.sizes, _TRACE_PARTS)])
    durations = np.array([np.ptp(times) for times in np.array_split(data.times, _TRACE_PARTS)])
    if not (work.all() and durations.all()):
        return _MOST_LOAD_SPREAD
    return float(np.clip(np.log(work / durations).std(), _LEAST_LOAD_SPREAD, _MOST_LOAD_SPREAD))


def _sizes_by_work(scenario: Scenario) -> tuple[np.ndarray, np.ndarray]:
    """The mean size in each bin of the flexible jobs, but the rarest, and its share of their work."""
    bins = traffic(scenario).flexible.bins()
    in_bin_or_above = np.cumsum(bins.prob[::-1])[::-1]
    work = np.where(in_bin_or_above > _RAREST_KICK, bins.prob * bins.mean, 0.0)
    return bins.mean, work / work.sum()


@methods
class _Recorder(NamedTuple):
    """The watcher that fills in the records. A block's first job comes before the first sample, in no stretch."""

    records: _Records
    prices: LearnedPrices
    memories: np.ndarray  # [copy, number]
    stretch: int

    def before_admission(self, live: Live, server: int) -> None:
        column = live.system.job_column
        if column > 0:
            _note_admission(live, server, self.records, live.copy, (column - 1) // self.stretch)

    def after_admission(self, live: Live, server: int) -> None:
        column = live.system.job_column
        if column % self.stretch == 0:
            _note_state(live, self.prices, self.memories[live.copy], self.records, live.copy, column // self.stretch)


def _follow_paths(state: State, front: FrontEnd, rule: Any, recorder: _Recorder) -> bool:
    """Dispatch every copy's block. Returns False if the store is full; the next call then goes on from there."""
    for copy in range(len(recorder.memories)):
        if follow_rule(live_copy(state, copy), front, recorder, rule, recorder.memories[copy]) == NEED_ROOM:
            return False
    return True


@inline
def _is_idle(live: Live, server: int) -> bool:
    """In truth, whatever the dispatcher believes. No job waits in a pool, so that always counts as idle."""
    return live.servers[server].idle_at <= live.system.clock or live.servers[server].discipline == POOL


@inline
def _note_admission(live: Live, server: int, records: _Records, copy: int, sample: int) -> None:
    if _is_idle(live, server):
        records.idled[copy, sample, server] = True
    elif not records.idled[copy, sample, server]:
        records.joined[copy, sample, server] += live.system.job_weight


@inline
def _note_state(
    live: Live, prices: LearnedPrices, memory: np.ndarray, records: _Records, copy: int, sample: int
) -> None:
    prices.survey_backlogs(live, memory)
    inputs = inputs_of(prices, memory)
    for server in range(live.width()):
        if _is_idle(live, server):
            continue
        backlog = live.backlog(server)
        records.backlogs[copy, sample, server] = backlog
        records.analytical[copy, sample, server] = prices.analytical.price_of_work(memory, server, backlog)
        records.learned[copy, sample, server] = prices.price_of_work(memory, server, backlog)
        for k in range(INPUTS):
            records.inputs[copy, sample, server, k] = inputs[k]
