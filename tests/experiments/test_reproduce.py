"""Verdicts on made-up samples, the runner and its files, and every experiment at a tiny size."""

import json
import math
from dataclasses import replace

import numpy as np
import pytest
from typer.testing import CliRunner

from dispatchgym.baselines import make_policy
from dispatchgym.baselines.replication import replicate
from dispatchgym.envs import InputError
from dispatchgym.envs.distributions import Exponential
from dispatchgym.experiments import benchmark
from dispatchgym.experiments.cli import app
from dispatchgym.experiments.reproduce import EXPERIMENTS, Reproduction, reproduce
from dispatchgym.experiments.reproduce.catalog import select
from dispatchgym.experiments.reproduce.claims import LOWER, SAME, UNSTABLE, Check, Claim, Printed, about
from dispatchgym.experiments.reproduce.curves import cost, costs, service_time, system
from dispatchgym.experiments.reproduce.experiment import Experiment, Panel
from dispatchgym.experiments.reproduce.figures import png
from dispatchgym.experiments.reproduce.lab import REPLICATIONS, Lab
from dispatchgym.experiments.reproduce.report import markdown
from dispatchgym.experiments.reproduce.running import run
from dispatchgym.experiments.reproduce.verdicts import FAILS, HOLDS, UNDECIDED, Point, interval, judge_claim

TWO = system([{"count": 2}], Exponential())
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
    assert verdict(Check("a", LOWER, "b"), a=[mean + NOISE], b=[10]) == expected


def test_pairing_settles_what_separate_intervals_cannot():
    assert verdict(Check("a", LOWER, "b"), a=[9.9 + NOISE], b=[10 + NOISE]) == HOLDS
    assert verdict(Check("a", LOWER, "b"), a=[9.9 + NOISE], b=[10 - NOISE]) == UNDECIDED


def test_one_point_of_many_needs_a_wider_interval_to_decide_a_claim():
    assert verdict(Check("a", (0, 10)), a=[10.8 + NOISE] + [5] * 20) == UNDECIDED
    assert verdict(Check("a", (0, 10), at="some"), a=[9.2 + NOISE] + [15] * 20) == UNDECIDED


@pytest.mark.parametrize(
    ("at", "values", "expected"),
    [
        ("all", [1, 1, 2], FAILS),
        ("most", [1, 1, 2], HOLDS),
        ("most", [1, 1, 2, 2], FAILS),
        ("most", [1, 1 + NOISE, 2], UNDECIDED),
        ("almost all", [1, 1, 1, 1, 2], HOLDS),
        ("almost all", [1, 1, 1, 2], FAILS),
        ("some", [1, 2, 2], HOLDS),
        ("some", [0, 2, 2], FAILS),
        ("peak", [0, 1], HOLDS),
        ("peak", [0, 0], FAILS),
        ("peak", [1, 2], FAILS),
    ],
)
def test_quantifiers(at, values, expected):
    assert verdict(Check("a", SAME, at=at), a=values) == expected


def test_gains_at_two_places_are_compared_per_their_own_reference():
    curves = {"a": [1, 5], "b": [2, 20]}
    assert verdict(Check("a", LOWER, "a", xs=1, other_x=0), **curves) == FAILS
    assert verdict(Check("a", about(-0.5), "a", xs=1, other_x=0, per="b"), **curves) == HOLDS


def test_an_unstable_policy_loses_to_any_stable_one():
    curves = {"a": [1 + NOISE], "b": [math.inf]}
    assert verdict(Check("a", LOWER, "b"), **curves) == verdict(Check("b", UNSTABLE), **curves) == HOLDS
    assert verdict(Check("b", LOWER, "a"), **curves) == verdict(Check("a", UNSTABLE), **curves) == FAILS
    assert verdict(Check("a", LOWER, "b"), a=[math.inf], b=[math.inf]) == UNDECIDED


def test_a_claim_about_no_point_does_not_hold_by_default():
    with pytest.raises(LookupError):
        verdict(Check("a", SAME, xs=7), a=[1])


def test_false_claims_and_wrong_numbers_are_reported_as_failing():
    # At load 0.5 the mean sojourn time is 2 in M/M/1, which RND gives, and 4/3 in M/M/2, which LWL gives.
    experiment = Experiment(
        "made-up",
        "Nobody",
        "Two servers",
        [Panel("p", "load", [0.5], costs(TWO, {"RND": "rnd", "LWL": "lwl"}, 200_000))],
        [Claim("LWL wins", Check("LWL", LOWER, "RND")), Claim("RND wins", Check("RND", LOWER, "LWL"))],
        [
            Printed("p", "LWL", 0.5, 4 / 3, 0.04),
            Printed("p", "RND", 0.5, 4 / 3, 0.04),
            Printed("p", "RND", 0.5, 2, 1e-4),
        ],
    )
    outcome = run(experiment, Lab(1, 0, 1))
    assert [claim.verdict for claim in outcome.claims] == [HOLDS, FAILS]
    assert [value.verdict for value in outcome.values] == [HOLDS, FAILS, UNDECIDED]
    assert "| RND wins | **does not hold** |" in markdown(Reproduction(1, 0, (outcome,)))
    unjudged = run(replace(experiment, claims=(), printed=()), Lab(1, 0, 2))
    np.testing.assert_equal(unjudged.samples, outcome.samples)


def test_the_shared_queue_gets_the_jobs_of_the_simulated_policies():
    one, lab = system([{"discipline": "srpt"}], Exponential()), Lab(1, 3, 1)
    np.testing.assert_allclose(lab.shared_queue(one(0.7), 5000), cost(one, "rnd", 5000)(lab, 0.7))


def test_me_accepts_the_lesser_of_two_exponential_sizes():
    own = system([{"count": 2, "discipline": "lcfs"}], Exponential(), per_server=True)
    assert interval(service_time(own, "me", 100_000)(Lab(1, 0, 1), 0.5))[0] == pytest.approx(0.5, rel=0.01)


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
    """A few jobs without a warm-up, and the tuning of thresholds cut to its least."""

    def _measure(self, scenario, policy, each):
        ready = make_policy(policy + ":jobs=1000" * (policy == "threshold"), scenario)
        return replicate(scenario, ready, self.seed, 100, warm_up=0, batches=REPLICATIONS).tally, []


@pytest.mark.parametrize("name", EXPERIMENTS)
def test_every_experiment_runs_and_is_judged(name):
    experiment = EXPERIMENTS[name]
    outcome = run(experiment, HastyLab(1e-6, 0, 1))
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
    assert png(found.outcomes[0]).startswith(b"\x89PNG")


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
