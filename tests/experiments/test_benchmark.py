"""The benchmark: what it measures, on which jobs, and how far its intervals can be trusted."""

import json

import numpy as np
import pytest
from scipy import stats
from systems import EXP, UNIT, assert_mean, servers, system, traced

from dispatchgym.baselines import BaselineAgent
from dispatchgym.baselines.running.replication import replicate
from dispatchgym.envs import InputError, Layout, load_scenario
from dispatchgym.experiments.bench.benchmark import benchmark
from dispatchgym.experiments.bench.statistics import half_width, paired_difference, paired_share


def least_work_left(scenario):
    backlog = Layout(load_scenario(scenario)).slices["backlog"]
    return lambda observation: np.argmin(observation[backlog])


def figures(result):
    return result.to_dict() | {"jobs_per_second": None}


def test_a_trace_worked_on_paper():
    # LWL sends the jobs to servers 0, 1, 1, 0, and they leave at 4, 3, 6 and 5.
    scenario = traced([{"fee": 1}, {"speed": 0.5}], [0, 1, 2, 3], [4, 1, 1.5, 1], holding=[1, 2, 1, 3])
    found = benchmark(scenario, "lwl,rr", per_job=True)
    lwl = found["lwl"]
    assert lwl.per_job[["server", "departure", "cost"]].tolist() == [(0, 4, 5), (1, 3, 4), (1, 6, 4), (0, 5, 7)]
    assert (lwl.jobs, lwl.mean_cost, lwl.mean_sojourn, lwl.mean_waiting, lwl.ci95) == (4, 5, 3, 0.5, None)
    assert lwl.mean_slowdown == pytest.approx((1 + 2 + 4 / 1.5 + 2) / 4)
    assert (*lwl.utilisation, *lwl.share) == pytest.approx((5 / 6, 5 / 6, 0.5, 0.5))
    # Round robin's leave at 4, 3, 5.5 and 5.
    assert (found["rr"].mean_cost, found["rr"].vs_best, lwl.vs_best) == (19.5 / 4, 0, 0.125)
    assert "jobs 1 to 4" in found.covers


@pytest.mark.slow
def test_intervals_have_their_nominal_coverage():
    """Two M/M/1 queues at load 0.5 under rnd, and M/M/2 under lwl. Counts out of 1,000 are binomial."""
    scenario, runs = system([{"count": 2}], 1), 1000
    errors = []
    for seed in range(runs):
        rnd, lwl = benchmark(scenario, "rnd,lwl", jobs=10_000, seed=seed, workers=1, gaps=False).results
        errors.append(
            [
                (rnd.mean_cost - 2) / rnd.ci95,
                (lwl.mean_cost - 4 / 3) / lwl.ci95,
                (rnd.vs_best - 2 / 3) / rnd.vs_best_ci95,
            ]
        )

    def verdicts(scale):
        """For each figure, whether intervals so many times as wide cover as often as they should, at 95% and 50%."""
        is_right = np.ones(3, bool)
        for level in (0.95, 0.5):
            width = scale * stats.t.ppf((1 + level) / 2, 19) / stats.t.ppf(0.975, 19)
            covered = np.sum(np.abs(errors) < width, axis=0)
            low, high = stats.binom.interval(0.999, runs, level)
            is_right &= (low <= covered) & (covered <= high)
        return is_right.tolist()

    assert (verdicts(0.8), verdicts(1), verdicts(1.25)) == ([False] * 3, [True] * 3, [False] * 3)


def test_the_intervals_are_student_s():
    samples = np.array([1.0, 4.0, 2.0, 8.0])
    assert half_width(samples) == pytest.approx(stats.ttest_1samp(samples, 0).confidence_interval().high - 3.75)
    assert paired_share(1.5 * samples, samples) == pytest.approx((0.5, 0))
    assert half_width([1.0]) is None


def test_every_policy_gets_the_same_jobs_and_another_seed_others():
    def jobs(policy, seed):
        return benchmark("lcfs-2", policy, jobs=2000, seed=seed, per_job=True)[policy].per_job[["arrival", "size"]]

    assert np.array_equal(jobs("rnd", 0), jobs("jsq", 0))
    assert len({*jobs("rnd", 0)["arrival"], *jobs("rnd", 1)["arrival"]}) == 4000


def test_results_do_not_depend_on_the_workers():
    one, three = (benchmark("ps-4", "rnd,power-of-d", jobs=20_011, workers=workers) for workers in (1, 3))
    assert list(map(figures, one.results)) == list(map(figures, three.results))
    assert [result.jobs for result in one.results] == [20_011] * 2


def test_every_job_is_followed_to_completion_while_arrivals_go_on():
    """Under LCFS later arrivals cause all of the waiting, so runs of five jobs would miss most of it."""
    scenario = system(servers(1, discipline="lcfs"), 0.8, UNIT)
    results = [benchmark(scenario, "rnd", jobs=100, seed=seed, workers=1, per_job=True)["rnd"] for seed in range(50)]
    assert all((result.per_job["cost"] >= 1 - 1e-9).all() and result.jobs == 100 for result in results)
    assert_mean([result.mean_cost for result in results], 1 / (1 - 0.8), resolution=0.35)


@pytest.mark.parametrize(
    ("scenario", "policy", "note"),
    [
        ("ps-blind", "rr", "load of 1 or more"),
        (system(servers(10, 1, 1, 1), 9), "power-of-d", "stopped when"),
        (system(servers(1, 1), 1.03), lambda observation: 0, "stopped when"),
        (system(servers(1, 1), 1.5, queue="central"), lambda observation: 0, "stopped when"),
        (system(servers(1, 3), 2.04), "power-of-d:d=1", "stopped when"),
    ],
    ids=["known", "quick", "python", "always-holds", "slow"],
)
def test_an_unstable_policy_is_marked_and_gets_no_number(scenario, policy, note):
    jobs = 200_000 if isinstance(policy, str) else 40_000
    found = benchmark(scenario, {"it": policy}, jobs=jobs)
    assert (found["it"].stable, found["it"].mean_cost) == (False, None)
    assert note in found["it"].notes[-1]
    assert json.loads(found.to_json())["results"][0]["ci95"] is None


@pytest.mark.parametrize(
    ("scenario", "policy"), [(system(servers(1, 3), 1.96), "power-of-d:d=1"), (system(servers(1, 1), 1.96), "rnd")]
)
def test_a_stable_policy_near_the_edge_is_not_marked(scenario, policy):
    assert benchmark(scenario, policy, jobs=200_000)[policy].stable


@pytest.mark.parametrize(
    "scenario", ["fcfs-2", traced([{"count": 2}], np.arange(1500) / 2, np.arange(1500) % 7 / 4)], ids=["drawn", "trace"]
)
def test_a_python_policy_equals_its_compiled_twin(scenario):
    twins = {"compiled": "lwl", "function": least_work_left(scenario), "agent": BaselineAgent("lwl", scenario)}
    compiled, *others = benchmark(scenario, twins, jobs=2000, per_job=True).results
    for other in others:
        assert np.array_equal(other.per_job, compiled.per_job)
        assert (other.mean_cost, *other.utilisation) == pytest.approx((compiled.mean_cost, *compiled.utilisation))


def test_precision_adds_jobs_until_every_interval_is_tight():
    for result in benchmark("fcfs-2", "rnd,lwl", jobs=10_000, precision=0.02).results:
        assert result.ci95 <= 0.02 * result.mean_cost
        assert 100_000 < result.jobs < 10_000_000


def test_vs_best_is_the_difference_of_the_means_even_if_replications_differ_in_size():
    rnd, lwl = benchmark("fcfs-2", "rnd,lwl", jobs=1010).results
    paired = paired_difference(rnd.costs, lwl.costs)
    assert rnd.vs_best == rnd.mean_cost - lwl.mean_cost != paired.mean
    assert rnd.vs_best_ci95 == paired.ci95


def test_whole_numbers_may_be_floats_or_numpy_s():
    found = benchmark("fcfs-2", "lwl", jobs=1e3, seed=np.int64(3))
    assert figures(found["lwl"]) == figures(benchmark("fcfs-2", "lwl", jobs=1000, seed=3)["lwl"])
    assert json.loads(found.to_json())["seed"] == 3


def test_percentiles_are_within_a_bin_of_the_exact_ones():
    result = benchmark("fcfs-mixed", "jsq", jobs=50_000, per_job=True)["jsq"]
    sojourns = result.per_job["departure"] - result.per_job["arrival"]
    exact = np.quantile(sojourns, [0.5, 0.95, 0.99], method="inverted_cdf")
    assert [result.median_sojourn, result.p95_sojourn, result.p99_sojourn] == pytest.approx(exact, rel=1 / 128)
    assert result.mean_sojourn == pytest.approx(sojourns.mean())


def test_infinite_variance_is_compared_on_episodes_with_a_warning():
    found = benchmark("park-10", "lwl", jobs=42_500, per_job=True)
    assert "infinite variance" in found.notes[0]
    assert "episodes of 1,000" in found.covers
    assert found["lwl"].jobs == 42_500
    assert (np.flatnonzero(np.diff(found["lwl"].per_job["arrival"]) < 0) + 1).tolist() == list(
        range(1000, 42_500, 1000)
    )


@pytest.mark.parametrize("queue", ["parallel", "central"])
def test_a_python_policy_runs_through_several_episodes(queue):
    scenario = load_scenario("park-10").replace(queue=queue)
    agent, blocks = BaselineAgent("sed", scenario), iter(range(200))
    compiled = replicate(scenario, agent.policy, 0, 2500, outcomes=True)
    python = replicate(scenario, agent, 0, 2500, outcomes=True, progress=lambda jobs: next(blocks))  # fails, not hangs
    assert np.array_equal(python.outcomes, compiled.outcomes)


def test_gaps_of_infinite_variance_can_be_measured():
    arrivals = {"kind": "renewal", "load": 0.5, "gaps": {"kind": "pareto", "shape": 1.8, "scale": 1}}
    assert benchmark(system([{"count": 2}], None, EXP, arrivals=arrivals), "jsq", jobs=20_000)["jsq"].mean_cost > 1


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"policies": "lwl,jsqq"}, "Did you mean 'jsq'"),
        ({"policies": []}, "empty"),
        ({"policies": [3]}, "is no policy"),
        ({"policies": [lambda observation: 2]}, "action 2 is out of range"),
        ({"jobs": 0}, "jobs"),
        ({"seed": -1}, "seed"),
        ({"load": 1.0}, "the load is 1"),
        ({"precision": 0.01, "per_job": True}, "per-job records"),
    ],
)
def test_bad_input_is_named(options, message):
    with pytest.raises(InputError, match=message):
        benchmark("fcfs-2", **{"policies": "lwl", "jobs": 100} | options)
