"""Whether a policy's mean cost and its interval can be trusted and, if not, how many jobs would do.

`dispatchgym coverage` holds these rules to systems with closed forms.
"""

import itertools
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from ...baselines.running.run_length import WARM_UP_SHARE, episode_jobs, episodic, random_split_warm_up, relaxation_jobs
from ...envs.arrivals import Batches, Phased
from ...envs.distributions.continuous import LEAST_GAMMA_DRAW
from ...envs.scenario import Scenario
from .planning import SAMPLES
from .relaxation import Relaxation, Round, is_settled
from .statistics import half_width
from .sums import Sums
from .tails import MOST_JUDGED_JOBS, Tail, holds_others_up, tails_of

_RELAXATIONS = 100  # in a run. With fewer, the replications' means are too skewed for Student's interval.
_WARM_UP_RELAXATIONS = 5  # which settle any number of queues
_FEWEST_EPISODES = 10
_WIDEST_FOR_WAITING = 0.3  # of the mean. A wider interval shows that the waiting came in a few spells.
_ALIKE_STRETCHES = 0.5  # the correlation of neighbouring stretches that 20 independent ones pass 1 time in 100
_ROUNDING = 1e-9  # a share of a mean time that may be the clock's error
_NEGLIGIBLE_SHARE = 1e-4  # of the jobs
_MARGIN = 2  # on the jobs needed, since they are estimated from a run that was too short

_SLOWEST_QUEUE = "its slowest queue"


class TooShort(str):
    """The note on a result whose run was too short. Its `causes` are what for, so that outputs can compare them."""

    causes: tuple[str, ...] = ()


class Doubt(NamedTuple):
    """Why a result is not reliable."""

    reason: str  # in words
    jobs_needed: int | None = None  # about how many measured jobs would do, or None if no number is known to
    causes: Sequence[str] = ()  # what the run was too short for, if that is the reason

    @property
    def note(self) -> str:
        remedy = "" if self.jobs_needed is None else f"; about {self.jobs_needed:,} jobs would do"
        text = f"not reliable: {self.reason}{remedy}"
        if not self.causes:
            return text
        note = TooShort(text)
        note.causes = tuple(dict.fromkeys(self.causes))
        return note


class _Shortage(NamedTuple):
    """Something that a run was too short for, and the jobs that it takes."""

    cause: str
    jobs: float


def find_doubt(
    scenario: Scenario, sums: Sums, rounds: Sequence[Round], relaxation: Relaxation, is_exact: bool = False
) -> Doubt | None:
    """What speaks against the figures of a stable policy, or None if nothing does."""
    if not sums.has_finite_cost:
        return Doubt("the cost of some job is beyond the range of floating point, so there is no mean")
    if scenario.objective == "slowdown" and _has_equal_tiny_jobs_together(scenario):
        return Doubt("some sizes are too small for floating point, so jobs of one batch are equal that shouldn't be")
    if scenario.objective == "waiting" and not _some_waited(sums) and _is_random(scenario):
        return Doubt("no job waited, so the mean wait is only known to be too small to measure")

    shortages = list(_shortages(scenario, sums, rounds, relaxation))
    holds_up = holds_others_up(scenario, sums.histograms.sum(axis=0), sums.server_shares)
    tails = tails_of(scenario, holds_up)
    causes = [shortage.cause for shortage in shortages]
    causes += [tail.name for tail in tails if not tail.is_covered_by(sums.jobs)]
    if scenario.trace is not None:
        return _doubt_of_a_trace(scenario, sums, causes, is_exact)
    if not causes:
        return None

    reason = too_short(scenario, causes)
    least_jobs = _MARGIN * max([sums.jobs, *(shortage.jobs for shortage in shortages)])
    jobs_needed = _round_number_that_covers(tails, least_jobs)
    if jobs_needed is None:
        return Doubt(f"{reason}; it would take over {MOST_JUDGED_JOBS:,} jobs", causes=causes)
    return Doubt(reason, jobs_needed, causes)


def _shortages(scenario: Scenario, sums: Sums, rounds: Sequence[Round], relaxation: Relaxation) -> Iterator[_Shortage]:
    """All that the run was too short for, but the tails."""
    needs = {_SLOWEST_QUEUE: _RELAXATIONS * relaxation.effective}
    if episodic(scenario):
        needs["whole episodes"] = _FEWEST_EPISODES * episode_jobs(scenario)
    elif scenario.trace is None:
        needs[_SLOWEST_QUEUE] = max(needs[_SLOWEST_QUEUE], _RELAXATIONS * relaxation_jobs(scenario))
        if isinstance(scenario.arrivals, Phased):
            needs["the cycle of the arrivals"] = SAMPLES * scenario.arrival_rate * sum(scenario.arrivals.durations)
        needs["the period of the reports"] = SAMPLES * scenario.arrival_rate * scenario.dispatchers.report_period
        if not is_settled(rounds, relaxation):
            yield _Shortage(_SLOWEST_QUEUE, _settling_warm_up(scenario, rounds[-1], relaxation) / WARM_UP_SHARE)
    yield from (_Shortage(cause, jobs) for cause, jobs in needs.items() if sums.jobs < jobs)

    if sums.stranded:
        yield _Shortage("the jobs that stay longest, which may be starving", _MARGIN * sums.jobs)
    if scenario.objective == "waiting" and _some_waited(sums):
        times_too_wide = (half_width(sums.sample_means("waiting")) or 0.0) / sums.mean("waiting") / _WIDEST_FOR_WAITING
        if times_too_wide > 1:
            yield _Shortage("the few spells that hold most of the waiting", _MARGIN * sums.jobs * times_too_wide**2)


def _settling_warm_up(scenario: Scenario, last: Round, relaxation: Relaxation) -> float:
    """A warm-up that should be enough. A queue that is slower than the last one shows only a part of its time."""
    warm_up = _WARM_UP_RELAXATIONS * max(relaxation.slowest, relaxation_jobs(scenario))
    if relaxation.slowest > last.warm_up:
        return max(warm_up, random_split_warm_up(scenario))
    return warm_up


def _doubt_of_a_trace(scenario: Scenario, sums: Sums, causes: list[str], is_exact: bool) -> Doubt | None:
    """The doubt is about other jobs like a trace's, and no more can be had. A replay without chance `is_exact`."""
    exactly = "exact for its jobs" if is_exact else "for its jobs and one seed"
    costs = sums.sample_means("cost")
    if len(costs) < 2:
        return Doubt(f"the trace is too short for an interval, though the mean is {exactly}", causes=["an interval"])
    if _neighbours_are_alike(costs):
        causes = [*causes, "its slow swings in cost"]
    if not causes:
        return None
    return Doubt(
        f"{too_short(scenario, causes)}; the mean is {exactly}, but others like them may fall outside the interval",
        causes=causes,
    )


def _neighbours_are_alike(samples: np.ndarray) -> bool:
    """Von Neumann's test, on ranks so that one costly stretch can't hide a trend.

    The correlation of neighbours is 1 - sum of squared steps / (2 sum of squared deviations).
    """
    if np.allclose(samples, samples[0], rtol=_ROUNDING, atol=0):
        return False
    ascending = np.sort(samples)
    ranks = (np.searchsorted(ascending, samples, "left") + np.searchsorted(ascending, samples, "right")) / 2
    squared_steps = np.square(np.diff(ranks)).sum()
    squared_deviations = np.square(ranks - ranks.mean()).sum()
    return bool(1 - squared_steps / (2 * squared_deviations) > _ALIKE_STRETCHES)


def _has_equal_tiny_jobs_together(scenario: Scenario) -> bool:
    """Whether jobs at the floor of gamma sizes meet each other. A lone one has the slowdown of any smaller one."""
    floored = max(1 - float(stream.sizes.tail(LEAST_GAMMA_DRAW)) for stream in scenario.streams)
    return isinstance(scenario.arrivals, Batches) and floored > _NEGLIGIBLE_SHARE


def _some_waited(sums: Sums) -> bool:
    return sums.mean("waiting") > _ROUNDING * sums.mean("sojourn")


def _is_random(scenario: Scenario) -> bool:
    """Whether jobs are drawn, and differ in their gaps or sizes."""
    return scenario.trace is None and scenario.burstiness + scenario.size_scv > 0


def _round_number_that_covers(tails: Sequence[Tail], least_jobs: float) -> int | None:
    """The first of 1, 2, 5, 10, 20 and so on from `least_jobs` up that is enough for every tail, if any is."""
    round_numbers = (digit * 10**power for power in itertools.count() for digit in (1, 2, 5))
    for jobs in itertools.dropwhile(lambda jobs: jobs < least_jobs, round_numbers):
        if all(tail.is_covered_by(jobs) for tail in tails):
            return jobs
        if jobs >= MOST_JUDGED_JOBS:
            break
    return None


def too_short(scenario: Scenario, causes: Sequence[str]) -> str:
    """The phrase that a run, or its trace, is too short for each of the `causes`."""
    subject = "the run" if scenario.trace is None else "the trace"
    return f"{subject} is too short for {' and for '.join(dict.fromkeys(causes))}"
