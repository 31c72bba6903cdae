"""What is declared of scenarios: every key is classed, and what nobody has thought about is refused."""

from typing import get_args

import pytest
from hypothesis import given
from hypothesis import strategies as st
from systems import EXP, UNIT, system, traced

from dispatchgym.agents import Settings, train
from dispatchgym.baselines import BASELINES, NotApplicable, Policy, assumptions, lower_bound, make_policy, solve_optimum
from dispatchgym.baselines.assumptions import INFORMATION_LEVELS, PLAINEST, Assumptions, Feature
from dispatchgym.baselines.optimal import applies, is_cached
from dispatchgym.baselines.splits import overloads
from dispatchgym.envs import Dispatchers, InputError, JobClass, Layout, Scenario, Server, load_scenario
from dispatchgym.envs.dispatchers import Sight
from dispatchgym.envs.scenario import Discipline, Information, Objective, Queue
from dispatchgym.experiments import benchmark

# The keys that bring in no feature, each with the reason.
WITHOUT_A_FEATURE = {
    "name": "a label",
    "classes.name": "a label",
    "depth": "it only limits an observation's lists",
    "information": "each declaration names its least level",
    "servers": "its keys are classed",
    "dispatchers": "its keys are classed",
    "dispatchers.period": "it comes with REPORTS",
    "classes.share": "it comes with CLASSES",
    "classes.sizes": "as `sizes`",
    "classes.holding": "as `holding`",
}
TWO = [{"count": 2}]
PLAIN = system(TWO, 1)
WITH_ONLY = {
    Feature.CENTRAL_QUEUE: system(TWO, 1, queue="central"),
    Feature.UNEQUAL_SPEEDS: system([{}, {"speed": 2}], 1),
    Feature.POOLS: system([{}, {"count": "inf"}], 1),
    Feature.FEES: system([{}, {"fee": 1}], 1),
    Feature.OTHER_ARRIVALS: PLAIN.replace(arrivals={"kind": "batch", "mean_batch": 2, "rate": 1}),
    Feature.GENERAL_SIZES: system(TWO, 1, UNIT),
    Feature.SERVER_SIZES: system(TWO, 1, per_server=True),
    Feature.SIZE_NOISE: system(TWO, 1, size_noise=1),
    Feature.CLASSES: system(TWO, 1, classes=[{}, {}]),
    Feature.HOLDING_RATES: system(TWO, 1, holding=EXP),
    Feature.WAITING: system(TWO, 1, objective="waiting"),
    Feature.SLOWDOWN: system(TWO, 1, objective="slowdown"),
    Feature.SEVERAL_DISPATCHERS: system(TWO, 1, dispatchers={"count": 2}),
    Feature.OWN_JOBS: system(TWO, 1, dispatchers={"sees": "own"}),
    Feature.REPORTS: system(TWO, 1, dispatchers={"sees": "reports", "period": 1}),
}


def features_of(scenario):
    return frozenset(feature for feature in Feature if feature.is_in(scenario))


def test_every_key_of_a_scenario_is_classed():
    """If this fails, give the new key a `Feature` and its line in `PLAINEST`: docs/architecture.md says how."""
    parts = {"": Scenario, "servers.": Server, "classes.": JobClass, "dispatchers.": Dispatchers}
    keys = {prefix + key for prefix, part in parts.items() for key in part.model_fields}
    assert keys - WITHOUT_A_FEATURE.keys() == PLAINEST.keys() == {feature.key for feature in Feature}


@pytest.mark.parametrize(
    ("choices", "scenario_with"),
    [
        (Discipline, lambda value: system([{"count": 2, "discipline": value}], 1)),
        (Objective, lambda value: system(TWO, 1, objective=value)),
        (Queue, lambda value: system(TWO, 1, queue=value)),
        (Sight, lambda value: system(TWO, 1, dispatchers={"sees": value, "period": 1})),
    ],
)
def test_every_choice_of_a_key_is_told_from_the_others(choices, scenario_with):
    assert len({features_of(scenario_with(value)) for value in get_args(choices)}) == len(get_args(choices))
    assert get_args(Information) == INFORMATION_LEVELS


def test_each_feature_is_found_where_it_is_and_nowhere_else():
    assert features_of(PLAIN) == set()
    assert {feature: features_of(scenario) for feature, scenario in WITH_ONLY.items()} == {
        feature: {feature} for feature in WITH_ONLY
    }
    assert features_of(system(TWO, 1, classes=[{}, {"server": 0}])) == {Feature.CLASSES, Feature.DEDICATED}
    assert features_of(traced(TWO, [0, 1], [1, 2])) == {Feature.TRACE, Feature.GENERAL_SIZES}


SOME = st.frozensets(st.sampled_from(list(WITH_ONLY)))


@given(SOME, SOME, st.sampled_from(list(WITH_ONLY)))
def test_a_feature_is_allowed_marked_or_refused_as_declared(allowed, heuristic, feature):
    declared = Assumptions("size", allowed, heuristic)
    refusal = declared.refusal(WITH_ONLY[feature])
    assert (refusal is None) == (feature in allowed | heuristic)
    assert refusal is None or refusal.endswith(feature.words)
    assert len(declared.caveats(WITH_ONLY[feature])) == (feature not in allowed)


class Wings:
    """A feature that no declaration names."""

    key = "wings"
    words = "wings"

    def is_in(self, scenario):
        return scenario.name == "winged"


def test_a_new_feature_is_refused_by_everything(monkeypatch, tmp_path):
    monkeypatch.setattr(assumptions, "Feature", [*Feature, Wings()])
    monkeypatch.setitem(PLAINEST, "wings", "servers that walk")
    winged = PLAIN.replace(name="winged")
    for name, baseline in BASELINES.items():
        with pytest.raises(NotApplicable, match="walk, not wings"):
            make_policy(name, WITH_ONLY.get(baseline.assumes.needs, PLAIN).replace(name="winged"))
    assert overloads(PLAIN, lambda server: 1.0) and not overloads(winged, lambda server: 1.0)
    assert lower_bound(PLAIN) and lower_bound(winged) is None
    with pytest.raises(InputError, match="not wings"):
        solve_optimum(winged)
    for algo in ("ppo", "lpi"):
        with pytest.raises(NotApplicable, match="not wings"):
            train(winged, tmp_path, algo=algo)


@pytest.mark.parametrize(
    ("name", "feature", "assumed"),
    [
        ("fpi-rnd", Feature.OTHER_ARRIVALS, "Poisson arrivals"),
        ("fpi-switch", Feature.SIZE_NOISE, "exact sizes"),
        ("krishnan", Feature.GENERAL_SIZES, "exponential sizes"),
        ("gt", Feature.GENERAL_SIZES, "exponential sizes"),
        ("d", Feature.OTHER_ARRIVALS, "Poisson arrivals"),
        ("rnd-opt", Feature.OTHER_ARRIVALS, "Poisson arrivals"),
        ("rnd-opt", Feature.REPORTS, None),
        ("myopic", Feature.OTHER_ARRIVALS, None),
        ("jsq", Feature.REPORTS, None),
    ],
)
def test_a_policy_is_called_a_heuristic_where_its_derivation_fails(name, feature, assumed):
    expected = (f"derived for {assumed}, so only a heuristic here",) if assumed else ()
    assert make_policy(name, WITH_ONLY[feature]).notes == expected


def test_what_was_known_at_one_load_isnt_said_of_another():
    policy = make_policy("rr", "ps-4")
    assert not benchmark("ps-4", [policy], jobs=2000).results[0].stable
    light, named = benchmark("ps-4", [policy, "rr"], jobs=2000, load=0.2).results
    assert light.stable and light.costs == named.costs
    assert light.notes[0] == "it was set up for another system, ps-4 at load 0.8"
    (tuned,) = benchmark("fcfs-2", [make_policy("jsq:ties=best", "fcfs-2")], jobs=2000, load=0.2).results
    assert tuned.notes[1].startswith("there, tuned on other jobs")


@pytest.mark.usefixtures("fresh_optima")
@pytest.mark.parametrize(
    "function",
    [
        lambda scenario: solve_optimum(scenario).mean_cost,
        lower_bound,
        applies,
        lambda scenario: solve_optimum(scenario) and is_cached(scenario),
        lambda scenario: Layout(scenario).shapes,
        Settings().filled,
        lambda scenario: make_policy("d", "central-7").check(scenario),
        lambda scenario: Policy((), scenario=scenario).scenario,
    ],
)
def test_a_public_function_takes_a_scenario_in_all_its_forms(function):
    scenario = load_scenario("central-7")
    assert function("central-7") == function(scenario.to_dict()) == function(scenario)
