"""A benchmark's figures are true, or are marked: warm-up, stability, tails, episodes, gaps and percentiles."""

import csv
import json
import math
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from rich.console import Console
from scipy import stats
from systems import EXP, UNIT, assert_mean, servers, system, traced

from dispatchgym.baselines import make_policy
from dispatchgym.baselines.running.replication import replicate
from dispatchgym.baselines.running.run_length import episode_jobs, overflow_limit
from dispatchgym.envs import load_scenario
from dispatchgym.envs.simulator.state import BINS
from dispatchgym.experiments import benchmark, plot_loads, plot_ranking, save_csv, save_report
from dispatchgym.experiments.bench.planning import plan_first_round
from dispatchgym.experiments.bench.relaxation import estimate_relaxation
from dispatchgym.experiments.bench.statistics import percentile
from dispatchgym.experiments.bench.tails import tails_of
from dispatchgym.experiments.outputs.answer import answer
from dispatchgym.experiments.outputs.console import ranking
from dispatchgym.experiments.outputs.tables import number
from dispatchgym.experiments.studies.closed_forms import FAMILIES
from dispatchgym.experiments.studies.coverage import Case, Coverage, built_in_results, run_trials

TWO = [{"count": 2}]
PARETO_15 = {"kind": "pareto", "shape": 1.5, "scale": 1}
PARETO_22 = {"kind": "pareto", "shape": 2.2, "scale": 1}


def at_load(servers, load, sizes=EXP, **rest):
    return system(servers, 1e-3, sizes, **rest).with_load(load)


def lognormal(sigma):
    return {"kind": "lognormal", "mean": 1, "sigma": sigma}


def gamma(shape):
    return {"kind": "gamma", "shape": shape}


def only(scenario, policy, **options):
    (result,) = benchmark(scenario, [policy], **options).results
    return result


def printed(found):
    console = Console(width=80, record=True)
    console.print(ranking(found, answer(found), details=True))
    return console.export_text()


def assert_covers(result, truth):
    """Within two half-widths, which is four standard errors."""
    assert result.reliable
    assert abs(result.mean_cost - truth) <= 2 * result.ci95


# Coverage


@pytest.mark.slow
def test_unmarked_intervals_cover_the_truth_on_a_part_of_the_grid():
    families = ["FCFS, exponential", "FCFS, exponential, `per_server`", "FCFS, Pareto 2.2", "PS, lognormal 1.5"]
    cases = [Case(family, 2, load, 30_000) for family in families for load in (0.5, 0.8, 0.95)]
    cases += [Case("FCFS, exponential, `lwl`", 20, 0.8, 30_000), Case("FCFS, exponential, `rr`", 200, 0.5, 30_000)]
    found = Coverage(list(run_trials(cases, runs=8)), list(built_in_results(["central-7"])))
    unmarked = [trial.covers for trial in found.trials if trial.reliable]
    marked = [trial.covers for trial in found.trials if not trial.reliable]
    assert len(unmarked) >= 40
    assert sum(unmarked) >= stats.binom.ppf(0.001, len(unmarked), 0.95)
    assert sum(marked) < stats.binom.ppf(0.001, len(marked), 0.95)  # so the marks are needed
    assert [result.reliable for _, result in found.built_in] == [True] * 5
    assert f"| All | {len(found.trials)} |" in found.markdown()

    all_unmarked = [trial._replace(reliable=True) for trial in found.trials]
    assert not found._replace(trials=all_unmarked).meets_targets


@pytest.mark.parametrize(
    ("family", "load", "mean"),
    [
        ("FCFS, Pareto 2.2", 0.8, 13.83),
        ("FCFS, lognormal 2.5", 0.8, 1037),
        ("FCFS, exponential, `per_server`", 0.98, 50),
        ("FCFS, exponential, `rr`", 0.8, 3.844),
        ("FCFS, exponential, `lwl`", 0.8, 2.778),
    ],
)
def test_the_closed_forms_on_two_servers(family, load, mean):
    assert FAMILIES[family](2, load).mean == pytest.approx(mean, rel=5e-4)


# Tails


@pytest.mark.parametrize(
    ("scenario", "cause"),
    [
        (at_load(TWO, 0.8, PARETO_22), "largest sizes"),
        (at_load(TWO, 0.8, lognormal(2.5)), "largest sizes"),
        (at_load(servers(1, 1, discipline="ps"), 0.5, PARETO_15), "largest sizes"),
        (at_load(TWO, 0.5, holding=PARETO_15), "highest holding rates"),
        (at_load(TWO, 0.5, objective="slowdown"), "smallest sizes"),
        (at_load(servers(1, 1, discipline="lcfs"), 0.5, gamma(0.1), objective="slowdown"), "smallest sizes"),
        (system(TWO, None, arrivals={"kind": "renewal", "load": 0.5, "gaps": PARETO_15}), "longest gaps"),
    ],
)
def test_a_tail_that_no_run_covers_is_marked(scenario, cause):
    result = only(scenario, "rnd", jobs=200_000)
    assert (result.stable, result.reliable, result.jobs_needed) == (True, False, None)
    assert cause in result.notes[-1]
    assert "it would take over" in result.notes[-1]


def test_a_rare_class_is_marked_until_the_run_has_the_jobs_that_the_note_asks_for():
    classes = [{"share": 1}, {"share": 2e-5, "sizes": {"kind": "constant", "value": 300}}]
    scenario = system(TWO, 1.0, classes=classes)
    short = only(scenario, "rnd", jobs=50_000)
    assert not short.reliable
    assert f"about {short.jobs_needed:,} jobs would do" in short.notes[-1]
    mean_size, mean_square = (1 + 2e-5 * 300), (2 + 2e-5 * 300**2)
    truth = mean_size + 0.5 * mean_square / (2 * (1 - 0.5 * mean_size))
    assert_covers(only(scenario, "rnd", jobs=short.jobs_needed), truth)


def test_a_tail_matters_less_to_a_policy_that_sends_jobs_round_the_large_ones():
    found = benchmark(at_load([{"count": 16}], 0.5, lognormal(1.5)), "rnd,lwl", jobs=300_000)
    assert (found["rnd"].reliable, found["lwl"].reliable) == (False, True)


def test_the_rule_for_tails_worked_on_paper():
    """One job in 1,000 has nearly all the influence. Of n expected, 4 <= 1.5 sqrt(n - 4) from n = 11.1 on."""
    sizes = {"kind": "discrete", "values": (1e-6, 1000), "probs": (0.999, 0.001)}
    (tail,) = tails_of(at_load(TWO, 0.5, sizes), holds_up=True)
    assert [tail.is_covered_by(jobs) for jobs in (500, 11_000, 11_200, 10**12)] == [False, False, True, True]


def test_rare_waiting_is_marked():
    many = [{"count": 50}]
    assert "no job waited" in only(at_load(many, 0.2, objective="waiting"), "lwl", jobs=20_000).notes[-1]
    assert "few spells" in only(at_load(many, 0.65, objective="waiting"), "lwl", jobs=20_000).notes[-1]
    clockwork = system(TWO, None, UNIT, objective="waiting", arrivals={"kind": "renewal", "rate": 1, "gaps": UNIT})
    assert only(clockwork, "rr", jobs=1000).reliable


# The warm-up


FROM_NOON = {"kind": "time-varying", "rate": 1.8, "levels": [2, 3], "durations": [12, 12], "start": 12}


@pytest.mark.parametrize(
    "scenario", [system(TWO, 1.8), system(TWO, None, arrivals=FROM_NOON)], ids=["poisson", "cycle"]
)
def test_a_lead_in_changes_only_the_state_in_which_the_jobs_find_the_system(scenario):
    policy = make_policy("rnd", scenario)
    plain, led = (replicate(scenario, policy, 0, 3000, warm_up=0, lead_in=jobs, outcomes=True) for jobs in (0, 1000))
    assert np.array_equal(plain.outcomes[["size", "server"]], led.outcomes[["size", "server"]])
    added = led.outcomes["cost"] - plain.outcomes["cost"]
    assert added[0] > 1
    assert added[-100:] == pytest.approx(0, abs=1e-9)


def test_a_policy_gets_the_warm_up_of_its_own_load_and_still_the_shared_jobs():
    """At load 0.49 of the least sizes, a random split makes M/M/1 queues at load 0.98, whose mean is 50."""
    scenario = at_load(TWO, 0.49, per_server=True)
    results = [only(scenario, "rnd", jobs=20_000, seed=seed) for seed in range(10)]
    assert_mean([result.mean_cost for result in results], 50, resolution=0.3)
    assert not any(result.reliable for result in results)
    assert all("slowest queue" in result.notes[-1] and result.jobs_needed >= 200_000 for result in results)

    rnd, least_effort = benchmark(scenario, "rnd,me", jobs=20_000, per_job=True).results
    assert least_effort.reliable
    assert rnd.mean_cost == results[0].mean_cost  # whatever other policies are listed
    assert np.array_equal(rnd.per_job["size"], least_effort.per_job["size"])
    assert rnd.per_job["arrival"] == pytest.approx(least_effort.per_job["arrival"], abs=1e-6)


@pytest.mark.parametrize(("count", "load"), [(1, 0.9), (10, 0.9), (4, 0.95)])
def test_the_relaxation_time_is_that_of_heavy_traffic(count, load):
    scenario = at_load([{"count": count}], load)
    policy = make_policy("rnd", scenario)
    expected = count * 2 * load**2 / (1 - load) ** 2  # sigma^2 / idle^2, in arrivals
    spacing = int(expected / 4)
    replicas = [replicate(scenario, policy, seed, 200 * spacing, snapshot_every=spacing) for seed in range(20)]
    found = estimate_relaxation(scenario, replicas, spacing)
    for estimate in (found.slowest, found.effective * count):
        assert 0.8 * expected < estimate < 2 * expected  # correlations give up to twice the time
    assert found.queues > 0.8 * count


DAILY = {"kind": "time-varying", "rate": 100, "levels": [1, 3], "durations": [43_200, 43_200]}


@pytest.mark.parametrize(
    "scenario",
    [at_load([{"count": 1000}], 0.995), system(TWO, None, {"kind": "exponential", "mean": 0.01}, arrivals=DAILY)],
    ids=["many-servers", "daily"],
)
def test_the_warm_up_is_bounded_and_the_result_marked(scenario):
    assert plan_first_round(scenario, 1000).simulated_jobs <= 2_001_000
    result = only(scenario, "rnd", jobs=1000)
    assert (result.stable, result.reliable) == (True, False)
    assert result.jobs_needed > 10**8


def test_a_fixed_start_of_the_cycle_is_noted():
    found = benchmark(system(TWO, None, arrivals=FROM_NOON), "lwl", jobs=1000)
    assert any("not of the long run" in note for note in found.notes)


def test_a_starving_job_ends_the_run_and_is_marked():
    """The policy holds the central queue for good, so the measured jobs wait until arrivals stop."""
    scenario = system(servers(1, 1), 1.0, queue="central", information="number")
    replica = replicate(scenario, lambda observation: 0, 0, 10, warm_up=0, cool_down=200, limit=math.inf)
    assert (replica.stranded, replica.tally["jobs"].sum()) == (10, 10)
    assert replica.simulated <= 211


# Stability


def test_a_queue_that_a_fee_keeps_long_is_stable():
    """The free server's backlog stays near 10,000, so every job costs about that, in time or as the fee."""
    scenario = at_load([{"fee": 0}, {"fee": 10_000}], 0.8)
    result = only(scenario, "myopic", jobs=400_000)
    assert result.reliable
    assert 10_000 < result.mean_cost < 10_005


def test_a_queue_far_longer_than_expected_is_stable_if_it_levels_off():
    """Nine jobs in ten would wait 6,000 to save the fee, and they alone overload the free server."""
    holding = {"kind": "discrete", "values": (1 / 6000, 10), "probs": (0.9, 0.1)}
    scenario = system([{"fee": 0}, {"fee": 1}], 1.6, holding=holding)
    assert overflow_limit(scenario) < 4000
    result = only(scenario, "myopic", jobs=100_000)
    assert result.mean_sojourn * 1.6 == pytest.approx(6000, rel=0.01)  # Little's law


# Episodes


def test_episodes_grow_with_the_system():
    assert episode_jobs(load_scenario("park-10")) == 1000
    assert episode_jobs(system([{"count": "inf"}, {}], 100, PARETO_15)) == 30_000  # 300 servers are busy
    found = benchmark(at_load([{"count": 200}], 0.9, PARETO_15), "lwl", jobs=200_000)
    assert "episodes of 20,000" in found.covers
    assert 0.8 < np.mean(found["lwl"].utilisation) < 0.9  # the rest is work that outlasts the episode
    assert "No long-run mean" not in " ".join(found.notes)


# Traces


def poisson_trace(rates):
    rng = np.random.default_rng(0)
    return traced(TWO, np.cumsum(rng.exponential(1 / rates)), rng.exponential(size=len(rates)))


def test_a_trace_is_marked_if_its_stretches_are_not_independent():
    steady = only(poisson_trace(np.full(40_000, 1.0)), "lwl")
    assert steady.reliable
    assert steady.p99_sojourn_ci95 < 0.1 * steady.p99_sojourn
    assert "slow swings" in only(poisson_trace(np.linspace(0.2, 1.4, 40_000)), "lwl").notes[-1]
    assert "slowest queue" in only(poisson_trace(np.full(40_000, 2.2)), "lwl").notes[-1]
    assert "too short for an interval" in only(poisson_trace(np.ones(50)), "lwl").notes[-1]


# Gaps


def test_the_gap_to_the_optimum_is_paired(fresh_optima):
    alone = benchmark("fcfs-fees", "lwl", jobs=20_000, optimum=True)
    lwl, optimal = benchmark("fcfs-fees", "lwl,optimal", jobs=20_000).results
    assert [result.policy for result in alone.results] == ["lwl"]
    assert alone["lwl"].gap == lwl.gap == lwl.mean_cost / optimal.mean_cost - 1
    assert alone.yardstick.measured_cost == optimal.mean_cost
    assert (optimal.gap, optimal.gap_ci95) == (0, 0)
    assert abs(lwl.gap - (2.204 / alone.yardstick.mean_cost - 1)) < 2 * lwl.gap_ci95
    assert f"{lwl.gap:+.1%} ± {100 * lwl.gap_ci95:.1f}" in printed(alone)

    named_so = benchmark("fcfs-fees", {"optimal": "lwl"}, jobs=20_000)
    assert named_so["optimal"].gap == lwl.gap
    assert benchmark("fcfs-fees", "lwl", jobs=20_000, gaps=False).yardstick is None


def test_the_optimal_policy_follows_every_round_of_precision(fresh_optima):
    found = benchmark("fcfs-fees", "fpi-rr", jobs=2000, precision=0.005, optimum=True)
    listed = benchmark("fcfs-fees", "fpi-rr,optimal", jobs=found["fpi-rr"].jobs)
    assert found["fpi-rr"].jobs > 2000
    assert abs(found["fpi-rr"].gap - listed["fpi-rr"].gap) < 2 * found["fpi-rr"].gap_ci95 < 0.005


def test_a_gap_to_a_bound_is_shown_only_if_it_says_something():
    loose = benchmark("fcfs-4", "lwl", jobs=20_000)
    assert loose["lwl"].gap > 1
    assert " gap " not in printed(loose)
    assert " gap " in printed(benchmark("fcfs-4", "lwl", jobs=20_000, load=0.3))


# Percentiles


def test_the_intervals_of_percentiles_cover():
    """The sojourn time of M/M/1 at load 0.5 is exponential with mean 2."""
    results = [only(system(TWO, 1), "rnd", jobs=40_000, seed=seed, workers=1) for seed in range(60)]
    for name, share in (("p95_sojourn", 0.95), ("p99_sojourn", 0.99)):
        errors = np.array([getattr(result, name) + 2 * math.log(1 - share) for result in results])
        widths = np.array([getattr(result, f"{name}_ci95") for result in results])
        assert np.sum(np.abs(errors) <= widths) >= stats.binom.ppf(0.001, len(results), 0.95)
        assert widths.mean() < 3.5 * errors.std()  # and are not needlessly wide


@pytest.mark.parametrize("mean", [1e-25, 1e25])
def test_a_percentile_beyond_the_histogram_is_left_out(mean):
    found = benchmark(system(TWO, 1 / mean, {"kind": "exponential", "mean": mean}), "rnd", jobs=2000)
    assert (found["rnd"].median_sojourn, found["rnd"].p99_sojourn) == (None, None)
    assert "nan" not in printed(found)


@given(st.lists(st.lists(st.integers(0, 50), min_size=8, max_size=8).filter(any), min_size=1, max_size=6))
def test_a_percentile_is_that_of_the_pooled_samples(counts):
    values = np.arange(1.0, 9.0)
    histograms = np.zeros((len(counts), BINS, 2))
    histograms[:, 1:9] = np.stack([counts, counts * values], axis=-1)
    found = percentile(histograms, 0.95)
    assert found.mean == np.quantile(np.repeat(values, np.sum(counts, axis=0)), 0.95, method="inverted_cdf")
    assert found.ci95 is None or 0 < found.ci95 <= 7


# Figures that aren't finite, and the marks in every output


@pytest.mark.parametrize(("discipline", "shape"), [("ps", 0.1), ("ps", 0.01), ("lcfs", 2)])
def test_the_mean_slowdown_of_tiny_jobs_is_right(discipline, shape):
    scenario = at_load(servers(1, 1, discipline=discipline), 0.5, gamma(shape), objective="slowdown")
    assert_covers(only(scenario, "rnd"), 1 / (1 - 0.5))


def test_sizes_below_the_range_of_floats_are_marked_where_they_matter():
    batches = {"kind": "batch", "mean_batch": 2, "load": 0.5}
    scenario = system(servers(1, 1, discipline="ps"), None, gamma(0.01), objective="slowdown", arrivals=batches)
    assert "too small for floating point" in only(scenario, "rnd", jobs=1000).notes[-1]


def test_a_very_low_load_is_measured():
    result = only(at_load(TWO, 2e-6, UNIT), "rnd", jobs=1000)
    assert (result.reliable, result.mean_cost, result.mean_waiting) == (True, 1, 0)


def test_a_cost_that_is_not_finite_is_never_ranked(monkeypatch):
    def spoiled(scenario, policy, *arguments, **options):
        replica = replicate(scenario, policy, *arguments, **options)
        if policy is make_policy("lwl", scenario):
            replica.tally["cost"] = np.nan
        return replica

    monkeypatch.setattr("dispatchgym.experiments.bench.measurement.replicate", spoiled)
    found = benchmark("fcfs-4", "lwl,rnd,jsq", jobs=20_000)
    assert [result.policy for result in found.ranked] == ["jsq", "rnd", "lwl"]
    lwl = found["lwl"]
    assert (lwl.stable, lwl.reliable, lwl.mean_cost, lwl.vs_best, lwl.gap) == (True, False, None, None, None)
    assert "nan" not in printed(found)
    assert len(plot_ranking(found).axes[0].get_yticks()) == 2


def test_a_mean_slowdown_that_is_infinite_is_marked():
    for name, is_marked in (("fcfs-4", True), ("ps-4", False)):
        found = benchmark(name, "lwl", jobs=50_000)
        assert (f"{number(found['lwl'].mean_slowdown)} ?" in printed(found)) == is_marked
        assert any("mean slowdown rests" in note for note in found.notes) == is_marked


def test_every_output_has_the_mark(tmp_path):
    found = benchmark(at_load(TWO, 0.49, per_server=True), "me,rnd", jobs=20_000)
    assert [result["reliable"] for result in json.loads(found.to_json())["results"]] == [True, False]

    save_csv(found, tmp_path / "costs.csv")
    with (tmp_path / "costs.csv").open() as file:
        rows = list(csv.DictReader(file))
    assert [row["reliable"] for row in rows] == ["True", "False"]
    assert list(rows[0])[-8:-5] == ["share_0", "share_1", "reliable"]
    assert int(rows[1]["jobs_needed"]) == found["rnd"].jobs_needed

    save_report(found, tmp_path / "report.html")
    for text in (printed(found), (tmp_path / "report.html").read_text()):
        assert f"± {found['rnd'].ci95:.2g} ?" in text
        assert f"± {found['me'].ci95:.2g} ?" not in text
        assert "rnd: not reliable" in text

    trusted = replace(found, results=(found["me"],))
    for plot in (plot_ranking, plot_loads):
        assert (plot(found).get_supxlabel(), plot(trusted).get_supxlabel()) == ("Hollow: not reliable", "")


def test_a_run_that_ends_before_the_first_report_is_marked():
    """All queues look empty until then, so JSQ passes for a random split."""
    scenario = system(TWO, 1.0, dispatchers={"sees": "reports", "period": 1e6})
    (result,) = benchmark(scenario, "jsq", jobs=50_000).results
    assert not result.reliable
    assert result.jobs_needed > 20 * 10**6
    assert "the period of the reports" in result.notes[-1]
