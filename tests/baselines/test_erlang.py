"""Round-robin value functions against closed forms, their own equations and coupled simulation."""

import math

import numpy as np
import pytest
from scipy.optimize import brentq

from dispatchgym.baselines.values.erlang import cycle_values, fee_values
from dispatchgym.envs.distributions import (
    Bins,
    BoundedPareto,
    Constant,
    Discrete,
    Empirical,
    Exponential,
    Pareto,
    Uniform,
)
from dispatchgym.envs.support.errors import InputError

UNIT = Constant(value=1.0)
EXP = Exponential()
TWO_POINT = Discrete(values=(0.5, 3.0), probs=(0.8, 0.2))
HEAVY = BoundedPareto(shape=1.5, low=0.33959, high=1000)
IRREGULAR = (True, True, False, True, False)
BACKLOGS = np.array([0.0, 0.01, 0.7, 3.0, 40.0, 1e5])


@pytest.mark.parametrize(("rate", "waiting"), [(1.0, 0.17674), (1.6, 0.90329), (1.8, 2.1469)])
def test_two_deterministic_servers_have_the_waiting_time_computed_independently(rate, waiting):
    assert cycle_values(rate, UNIT, 2).mean_waiting == pytest.approx(waiting, rel=1e-4)


@pytest.mark.parametrize("discipline", ["fcfs", "lcfs"])
@pytest.mark.parametrize(("servers", "load"), [(2, 0.5), (2, 0.8), (3, 0.99), (16, 0.9), (64, 0.2), (64, 0.99)])
def test_exponential_sizes_give_the_gi_m_1_queue(servers, load, discipline):
    rate = servers * load
    root = brentq(lambda s: (rate / (rate + 1 - s)) ** servers - s, 0, 1 - 1e-6)
    result = cycle_values(rate, EXP, servers, discipline)
    assert result.converged
    assert result.mean_sojourn == pytest.approx(1 / (1 - root), rel=1e-4)


@pytest.mark.parametrize("pattern", [1, (True, True, True)])
@pytest.mark.parametrize("sizes", [UNIT, EXP, HEAVY])
def test_a_queue_that_gets_every_job_is_m_g_1(sizes, pattern):
    rate = 1.5
    speed = 2.0
    idle = 1 - rate * sizes.moment(1) / speed
    fcfs, lcfs = (cycle_values(rate, sizes, pattern, name, speed=speed) for name in ("fcfs", "lcfs"))
    assert fcfs.value(0, BACKLOGS) == pytest.approx(rate * BACKLOGS**2 / (2 * idle))
    assert fcfs.mean_waiting == pytest.approx(rate * sizes.moment(2) / speed**2 / (2 * idle))
    assert lcfs.value(0, BACKLOGS) == pytest.approx(BACKLOGS / idle)


def total_costs(rate, sizes, pattern, discipline, phase, backlog, runs=20_000, arrivals=120):
    """Each run's cost over the jobs of whole cycles. The n-th job and the n-th phase are the same in every call."""
    rng = np.random.default_rng(5)
    left = np.full(runs, backlog)
    cost = np.zeros(runs)
    stack = np.full((runs, arrivals + 2), -np.inf)  # the backlogs at which LCFS jobs leave
    rows = np.arange(runs)
    depth = np.zeros(runs, dtype=int)
    for step in range(arrivals):
        gap = rng.exponential(1 / rate, runs)
        size = sizes.sample(rng, runs)
        if step < phase:
            continue
        active = rows[depth > 0]
        while len(active):
            floor = stack[active, depth[active]]
            leaves = floor >= left[active] - gap[active]
            active = active[leaves]
            floor = floor[leaves]
            cost[active] += left[active] - floor
            depth[active] -= 1
            active = active[depth[active] > 0]
        cost += depth * gap
        left = np.maximum(left - gap, 0)
        if pattern[step % len(pattern)]:
            if discipline == "fcfs":
                cost += left
            else:
                depth += 1
                stack[rows, depth] = left
            left += size
    return cost


def assert_mean(samples, expected):
    assert abs(samples.mean() - expected) < 4 * samples.std() / math.sqrt(len(samples))


@pytest.mark.parametrize(("rate", "pattern"), [(1.5, (False, False, True)), (0.8, IRREGULAR)])
@pytest.mark.parametrize("sizes", [TWO_POINT, Uniform(low=0, high=2)])
class TestCoupledSimulation:
    def test_fcfs_values(self, rate, pattern, sizes):
        result = cycle_values(rate, sizes, pattern)
        base = total_costs(rate, sizes, pattern, "fcfs", 0, 0.0)
        per_phase = result.mean_waiting * np.mean(pattern)  # a later start skips phases, each worth this much
        for phase, backlog in [(0, 2.5), (1, 0.6), (2, 0.1)]:
            costs = total_costs(rate, sizes, pattern, "fcfs", phase, backlog)
            assert_mean(costs - base + phase * per_phase, result.value(phase, backlog))
        assert result.value(np.arange(len(pattern)), 0.0) == pytest.approx(result.empty)

    def test_lcfs_empty_values(self, rate, pattern, sizes):
        result = cycle_values(rate, sizes, pattern, "lcfs")
        phase = len(pattern) - 1
        late, base = (total_costs(rate, sizes, pattern, "lcfs", start, 0.0) for start in (phase, 0))
        if any(pattern[:phase]):
            assert_mean(late - base + phase * result.mean_sojourn * np.mean(pattern), result.empty[phase])
        else:  # Corollary 11, with the mean number in the queue from a run twice as long
            more = total_costs(rate, sizes, pattern, "lcfs", 0, 0.0, arrivals=240)
            assert_mean((more - base) / 120 * phase, result.empty[phase])

    def test_busy_periods(self, rate, pattern, sizes):
        result = cycle_values(rate, sizes, pattern, "lcfs")
        rng = np.random.default_rng(6)
        runs = 20_000
        for phase, backlog in [(0, 2.5), (1, 0.3), (2, 1.0)]:
            end = np.full(runs, backlog)
            clock = np.zeros(runs)
            step = phase
            while True:
                clock += rng.exponential(1 / rate, runs)
                busy = clock < end
                if not busy.any():
                    break
                size = sizes.sample(rng, runs)
                if pattern[step % len(pattern)]:
                    end[busy] += size[busy]
                step += 1
            assert_mean(end, result.value(phase, backlog))


@pytest.mark.parametrize(
    "sizes", [HEAVY, Empirical(values=tuple(np.random.default_rng(1).lognormal(-2, 2, 20_000))), Constant(value=1.0)]
)
@pytest.mark.parametrize("servers", [2, 16])
def test_hard_cases_satisfy_equation_6(sizes, servers):
    rate = 0.99 * servers / sizes.moment(1)
    bins = sizes.bins(4096)
    result = cycle_values(rate, sizes, servers)
    u = np.array([0.05, 1.3, 20.0])
    slope = (result.value(-1, u + 1e-5) - result.value(-1, u - 1e-5)) / 2e-5
    after = result.value(0, u[:, None] + bins.mean) @ bins.prob
    after += result.curvature * (bins.square - bins.mean**2) @ bins.prob
    assert slope / rate == pytest.approx(u - result.mean_waiting / servers + after - result.value(-1, u), rel=1e-3)


def test_infinite_variance_has_the_limit_of_the_differences():
    result = cycle_values(0.5, Pareto(shape=1.5, scale=1), 2)
    bounded = cycle_values(0.5, BoundedPareto(shape=1.5, low=1, high=1e12), 2)
    assert result.mean_waiting == math.inf
    assert result.value(1, BACKLOGS[2:]) - result.empty[1] == pytest.approx(
        bounded.value(1, BACKLOGS[2:]) - bounded.empty[1], rel=1e-3
    )
    assert math.isfinite(cycle_values(0.5, Pareto(shape=1.5, scale=1), 2, "lcfs").mean_sojourn)


def test_a_band_of_bins_is_the_conditional_distribution():
    bins = Uniform(low=0, high=4).bins_between(np.linspace(0, 4, 201)[1:-1])
    band = cycle_values(1.0, Bins(*(column[50:100] for column in bins)), 2)
    assert band.mean_waiting == pytest.approx(cycle_values(1.0, Uniform(low=1, high=2), 2).mean_waiting, rel=1e-6)


@pytest.mark.parametrize("continuation", ["tangent", "chord", "flat"])
def test_a_far_truncation_changes_nothing_near_zero(continuation):
    exact = cycle_values(0.8, TWO_POINT, IRREGULAR)
    cut = cycle_values(0.8, TWO_POINT, IRREGULAR, truncate=40, continuation=continuation)
    phases = np.arange(5)[:, None]
    assert cut.value(phases, [1.0, 5.0]) == pytest.approx(exact.value(phases, [1.0, 5.0]), rel=2e-3, abs=2e-3)
    end = cut.value(1, 40.0)
    slope = (cut.value(1, 140.0) - cut.value(1, 40.0)) / 100
    wanted = {"tangent": (end - cut.value(1, 39.99)) / 0.01, "chord": (end - cut.empty[1]) / 40, "flat": 0.0}
    assert slope == pytest.approx(wanted[continuation], rel=1e-3)


def test_fee_values():
    assert fee_values(4, 3.0) == pytest.approx([3.0 * (2 * i - 4 - 1) / 8 for i in range(1, 5)])  # (2)
    values = fee_values(IRREGULAR)
    own = np.array(IRREGULAR)
    assert values == pytest.approx(own - own.mean() + np.roll(values, -1))
    assert values.sum() == pytest.approx(0)


def test_a_tolerance_out_of_reach_is_reported():
    with pytest.warns(UserWarning, match="tolerance"):
        assert not cycle_values(1.0, EXP, 2, tolerance=1e-15).converged


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"rate": 2.0}, "unstable"),
        ({"rate": math.nan}, "rate"),
        ({"pattern": (False, False)}, "pattern"),
        ({"pattern": 0}, "pattern"),
        ({"discipline": "ps"}, "discipline"),
        ({"discipline": "lcfs", "truncate": 9.0}, "FCFS only"),
        ({"continuation": "cord"}, "chord"),
    ],
)
def test_bad_input_is_named(change, message):
    with pytest.raises(InputError, match=message):
        cycle_values(**{"rate": 1.0, "sizes": UNIT, "pattern": 2} | change)
