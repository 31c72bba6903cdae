"""Verdicts on made-up samples, the runner and its files, and every experiment at a tiny size."""

import json
import math
from dataclasses import replace

import numpy as np
import pytest
from typer.testing import CliRunner

from dispatchgym.baselines import make_policy
from dispatchgym.baselines.running.replication import replicate
from dispatchgym.envs import InputError
from dispatchgym.envs.distributions import Exponential
from dispatchgym.experiments import benchmark
from dispatchgym.experiments.cli import app
from dispatchgym.experiments.reproduce import EXPERIMENTS, Reproduction, reproduce
from dispatchgym.experiments.reproduce.catalog import select
from dispatchgym.experiments.reproduce.claims import Check, Claim, Printed, expect, itself
from dispatchgym.experiments.reproduce.curves import cost_curve, cost_curves, scenarios_by_load, service_time_curve
from dispatchgym.experiments.reproduce.experiment import Experiment, Panel
from dispatchgym.experiments.reproduce.figures import draw_png
from dispatchgym.experiments.reproduce.lab import REPLICATIONS, Lab, Simulated
from dispatchgym.experiments.reproduce.report import markdown
from dispatchgym.experiments.reproduce.running import run_experiment
from dispatchgym.experiments.reproduce.samples import Point, interval
from dispatchgym.experiments.reproduce.verdicts import FAILS, HOLDS, UNDECIDED, judge_claim

TWO = scenarios_by_load(servers=[{"count": 2}], sizes=Exponential())
NOISE = np.tile([-1.0, 1.0], 5)  # its 95% half-width is 0.754


def verdict(check, **curves):
    samples = {
        Point("panel", label, x): np.array(values, dtype=float, ndmin=1)
        for label, points in curves.items()
        for x, values in enumerate(points)
    }
    return judge_claim(Claim("", check), samples).verdict


@pytest.mark.parametrize(("mean", "expected"), [(9.2, HOLDS), (9.3, UNDECIDED), (10.7, UNDECIDED), (10.8, FAILS)])
def test_a_point_is_settled_only_when_its_whole_interval_is_on_one_side(mean, expected):
    assert verdict(expect("a").below("b"), a=[mean + NOISE], b=[10]) == expected


def test_pairing_settles_what_separate_intervals_cannot():
    assert verdict(expect("a").below("b"), a=[9.9 + NOISE], b=[10 + NOISE]) == HOLDS
    assert verdict(expect("a").below("b"), a=[9.9 + NOISE], b=[10 - NOISE]) == UNDECIDED


def test_one_point_of_many_needs_a_wider_interval_to_decide_a_claim():
    assert verdict(expect("a").between(0, 10), a=[10.8 + NOISE] + [5] * 20) == UNDECIDED
    assert verdict(expect("a").between(0, 10).at_some_point(), a=[9.2 + NOISE] + [15] * 20) == UNDECIDED


@pytest.mark.parametrize(
    ("quantify", "values", "expected"),
    [
        (lambda check: check, [1, 1, 2], FAILS),
        (Check.at_most_points, [1, 1, 2], HOLDS),
        (Check.at_most_points, [1, 1, 2, 2], FAILS),
        (Check.at_most_points, [1, 1 + NOISE, 2], UNDECIDED),
        (Check.at_almost_all_points, [1, 1, 1, 1, 2], HOLDS),
        (Check.at_almost_all_points, [1, 1, 1, 2], FAILS),
        (Check.at_some_point, [1, 2, 2], HOLDS),
        (Check.at_some_point, [0, 2, 2], FAILS),
        (Check.at_the_peak, [0, 1], HOLDS),
        (Check.at_the_peak, [0, 0], FAILS),
        (Check.at_the_peak, [1, 2], FAILS),
    ],
)
def test_quantifiers(quantify, values, expected):
    assert verdict(quantify(expect("a").close_to(1)), a=values) == expected


@pytest.mark.parametrize(
    ("comparison", "inside", "outside"),
    [
        (expect("a").same_as("b"), [98.1, 101.9], [97.9, 102.1]),
        (expect("a").similar_to("b"), [90.1, 109.9], [89.9, 110.1]),
        (expect("a").no_higher_than("b"), [1, 100], [100.1]),
        (expect("a").below("b"), [1, 99.9], [100]),
        (expect("a").slightly_below("b"), [95.1, 100], [94.9, 100.1]),
        (expect("a").clearly_below("b"), [1, 94.9], [95.1]),
        (expect("a").about(change=0.2, from_curve="b"), [115.1, 124.9], [114.9, 125.1]),
        (expect("a").at_least(2, times="b"), [200, 1e9], [199]),
        (expect("a").close_to(50), [49.1, 50.9], [48.9, 51.1]),
        (expect("a").positive(), [1e-6], [0]),
    ],
)
def test_words_stand_for_the_documented_bounds(comparison, inside, outside):
    assert {verdict(comparison, a=[value], b=[100]) for value in inside} == {HOLDS}
    assert {verdict(comparison, a=[value], b=[100]) for value in outside} == {FAILS}


def test_gains_at_two_places_are_compared_per_their_own_reference():
    curves = {"a": [1, 5], "b": [2, 20]}
    assert verdict(expect("a").below(itself(at_x=0)).at_x(1), **curves) == FAILS
    halved = expect("a").relative_to("b").about(change=-0.5, from_curve=itself(at_x=0)).at_x(1)
    assert verdict(halved, **curves) == HOLDS


def test_an_unstable_policy_loses_to_any_stable_one():
    curves = {"a": [1 + NOISE], "b": [math.inf]}
    assert verdict(expect("a").below("b"), **curves) == verdict(expect("b").unstable(), **curves) == HOLDS
    assert verdict(expect("b").below("a"), **curves) == verdict(expect("a").unstable(), **curves) == FAILS
    assert verdict(expect("a").below("b"), a=[math.inf], b=[math.inf]) == UNDECIDED


def test_a_claim_about_no_point_does_not_hold_by_default():
    with pytest.raises(LookupError):
        verdict(expect("a").close_to(1).at_x(7), a=[1])


def test_false_claims_and_wrong_numbers_are_reported_as_failing():
    # At load 0.5 the mean sojourn time is 2 in M/M/1, which RND gives, and 4/3 in M/M/2, which LWL gives.
    curves = cost_curves(TWO, {"RND": "rnd", "LWL": "lwl"}, jobs=200_000)
    experiment = Experiment(
        name="made-up",
        source="Nobody",
        about="Two servers",
        panels=[Panel(title="p", x_label="load", xs=[0.5], curves=curves)],
        claims=[Claim("LWL wins", expect("LWL").below("RND")), Claim("RND wins", expect("RND").below("LWL"))],
        printed=[
            Printed("p", "LWL", 0.5, 4 / 3, 0.04),
            Printed("p", "RND", 0.5, 4 / 3, 0.04),
            Printed("p", "RND", 0.5, 2, 1e-4),
        ],
    )
    outcome = run_experiment(experiment, Lab(effort=1, seed=0, workers=1))
    assert [claim.verdict for claim in outcome.claims] == [HOLDS, FAILS]
    assert [value.verdict for value in outcome.values] == [HOLDS, FAILS, UNDECIDED]
    assert "| RND wins | **does not hold** |" in markdown(Reproduction(1, 0, (outcome,)))
    unjudged = run_experiment(replace(experiment, claims=(), printed=()), Lab(effort=1, seed=0, workers=2))
    np.testing.assert_equal(unjudged.samples, outcome.samples)


def test_the_shared_queue_gets_the_jobs_of_the_simulated_policies():
    one = scenarios_by_load(servers=[{"discipline": "srpt"}], sizes=Exponential())
    lab = Lab(effort=1, seed=3, workers=1)
    np.testing.assert_allclose(lab.shared_queue_sojourn(one(0.7), 5000), cost_curve(one, "rnd", jobs=5000)(lab, 0.7))


def test_me_accepts_the_lesser_of_two_exponential_sizes():
    own = scenarios_by_load(servers=[{"count": 2, "discipline": "lcfs"}], sizes=Exponential(), per_server=True)
    service_times = service_time_curve(own, "me", jobs=100_000)(Lab(effort=1, seed=0, workers=1), 0.5)
    assert interval(service_times).mean == pytest.approx(0.5, rel=0.01)


@pytest.mark.parametrize(
    ("scenario", "delays"),
    [
        ("central-7", {"sed": 0.0395, "nq": 0.221, "d": 0.0303}),
        ("parallel-7", {"sed": 0.0424, "nq": 0.221, "gt": 0.0473, "d": 0.0334}),
    ],
)
def test_delays_with_eight_speeds_match_an_independent_simulation(scenario, delays):
    """Shenker and Weinrib print no numbers. These were computed apart from this project, with about 1% noise."""
    found = benchmark(scenario, list(delays), jobs=1_000_000)
    assert {result.policy: result.mean_cost for result in found.results} == pytest.approx(delays, rel=0.03)


class HastyLab(Lab):
    """A few jobs without a warm-up, and tuning cut to its least."""

    def _simulate(self, scenario, policy, jobs_each):
        policy += {"threshold": ":jobs=1000", "fpi-rr-star-opt": ":limit=9:continuation=chord"}.get(policy, "")
        replica = replicate(scenario, make_policy(policy, scenario), self.seed, 100, warm_up=0, batches=REPLICATIONS)
        return Simulated(replica.tally, notes=[])


@pytest.mark.slow
@pytest.mark.parametrize("name", EXPERIMENTS)
def test_every_experiment_runs_and_is_judged(name):
    experiment = EXPERIMENTS[name]
    outcome = run_experiment(experiment, HastyLab(effort=1e-6, seed=0, workers=1))
    assert outcome.counts.total() == len(experiment.claims) + len(experiment.printed) > 0
    assert len({panel.title for panel in experiment.panels}) == len(experiment.panels)
    assert all(np.isfinite(values).all() for values in outcome.samples.values())


def test_names_are_exact_or_the_start_of_several():
    assert [each.name for each in select("hyytia2016-fig8")] == ["hyytia2016-fig8"]
    assert [each.name for each in select("Kono")] == [f"konovalov-table{k}" for k in (1, 2, 3, 4)]
    assert len(select(None)) == len(EXPERIMENTS)
    with pytest.raises(InputError, match="Did you mean 'shenker1989'"):
        select("schenker1989")


@pytest.mark.parametrize("options", [{"effort": 0}, {"effort": math.nan}, {"effort": 1e9}, {"seed": -1}])
def test_bad_options_are_refused_before_anything_is_written(options, tmp_path):
    with pytest.raises(InputError, match=next(iter(options))):
        reproduce("hyytia2016-fig4", out=tmp_path / "out", **options)
    assert not list(tmp_path.iterdir())


def test_unstable_cells_are_judged_drawn_and_saved():
    found = reproduce("konovalov-table2", effort=0.001)
    assert {value.verdict for value in found["konovalov-table2"].values if value.curve == "RR"} == {HOLDS}
    saved = json.loads(found.to_json())["experiments"][0]
    assert {point["value"] for point in saved["points"] if point["curve"] == "RR"} == {None}
    assert draw_png(found.outcomes[0]).startswith(b"\x89PNG")


def test_ctrl_c_keeps_the_finished_experiments(tmp_path):
    def interrupt(experiment, share):
        if experiment == "hyytia2016-fig4":
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        reproduce("hyytia2016", out=tmp_path, progress=interrupt)
    assert {path.name for path in tmp_path.iterdir()} == {"hyytia2016-fig3.png", "results.json", "verdicts.md"}
    assert [each["name"] for each in json.loads((tmp_path / "results.json").read_text())["experiments"]] == [
        "hyytia2016-fig3"
    ]


def test_the_command_prints_what_it_saves_and_overwrites_nothing(tmp_path):
    command = ["reproduce", "shenker1989-fig2", "--out", str(tmp_path), "--json"]
    printed = json.loads(CliRunner().invoke(app, command).stdout)
    assert printed["format"] == 1
    assert isinstance(CliRunner().invoke(app, [*command, "--seed", "1"]).exception, InputError)
    assert json.loads((tmp_path / "results.json").read_text()) == printed


def test_the_list_names_every_experiment():
    listed = CliRunner().invoke(app, ["reproduce", "--list"]).stdout
    assert set(EXPERIMENTS) <= set(listed.split())
