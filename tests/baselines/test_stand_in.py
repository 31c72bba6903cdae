"""The made-up jobs that stand in for a trace in tuning."""

from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats
from systems import outcomes, traced

from dispatchgym.baselines import make_policy
from dispatchgym.baselines.tuning.stand_in import stand_in
from dispatchgym.envs import Scenario, Trace

JOBS = 20_000


@pytest.fixture(scope="module")
def bursty():
    """Spells of 1,000 jobs, in which the rate and the mean size are both high or both low."""
    rng = np.random.default_rng(0)
    levels = np.repeat(rng.choice([0.5, 2.0], JOBS // 1000), 1000)
    sizes = rng.exponential(levels)
    return traced([{"count": 4}], np.cumsum(rng.exponential(1 / levels)), sizes, holding=2 * sizes)


def test_it_is_as_bursty_and_has_the_same_sizes(bursty):
    real = bursty.trace.data
    made = stand_in(bursty, JOBS).trace.data
    assert real.dispersion > 20
    assert made.dispersion == pytest.approx(real.dispersion, rel=0.15)
    assert stats.ks_2samp(made.sizes, real.sizes).pvalue > 0.01
    np.testing.assert_allclose(made.holding, 2 * made.sizes)
    spell_means = [data.sizes.reshape(-1, 1000).mean(axis=1) for data in (made, real)]
    np.testing.assert_allclose(*spell_means, rtol=0.1)


def test_it_copies_no_run_of_jobs(bursty):
    def neighbours(scenario):
        return set(pairwise(scenario.trace.data.sizes))

    # Each of the 20,000 pairs is a real one with a chance of the order of 1 / 20,000.
    assert len(neighbours(stand_in(bursty, JOBS)) & neighbours(bursty)) < 10


def test_it_keeps_to_the_part_and_its_scale():
    sizes = np.repeat([1.0, 3.0], 500)
    trace = Trace.from_arrays(np.arange(1000), sizes, load=0.5).replace(part=(0.5, 1))
    made = stand_in(Scenario(servers=[{}], trace=trace), 2000)
    assert made.trace.data.sizes * made.size_scale == pytest.approx(np.full(2000, 0.75))


def test_a_long_trace_is_imitated_from_end_to_end():
    scenario = traced([{}], np.arange(JOBS), np.repeat([0.1, 0.9], JOBS // 2))
    sizes = stand_in(scenario, 2000).trace.data.sizes
    assert len(sizes) == 2000
    assert sizes[:500].mean() < 0.3 < 0.7 < sizes[-500:].mean()


@settings(deadline=None, max_examples=25)
@given(st.lists(st.tuples(st.sampled_from([0, 0.5, 40]), st.sampled_from([0, 1, 9])), min_size=1, max_size=30))
def test_each_imitation_of_any_trace_starts_empty(jobs):
    gaps, sizes = np.array([*jobs, (1, 1)]).T
    made = stand_in(traced([{}], np.cumsum(gaps), sizes), 10 * len(sizes))
    records = outcomes(made, "rr").reshape(10, len(sizes))
    assert (records["arrival"][1:, 0] >= records["departure"][:-1].max(axis=1)).all()


def test_a_trace_of_one_job_can_be_tuned_for():
    assert make_policy("dice", traced([{"count": 3}], [0.0], [1.0])).tuned.startswith("tau=")
