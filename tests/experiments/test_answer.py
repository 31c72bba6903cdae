"""What leads a benchmark's output, and which policies share a row or get a curve."""

import json
import pickle
from dataclasses import replace

import numpy as np
import pytest
from logs import LOGS

from dispatchgym.baselines import BASELINES, make_policy
from dispatchgym.envs import Scenario, Server, Trace, load_scenario
from dispatchgym.experiments import Benchmark, Result, benchmark, plot_loads, plot_ranking, save_report, to_json
from dispatchgym.experiments.bench.comparison import compare
from dispatchgym.experiments.bench.results import Description
from dispatchgym.experiments.bench.setting_up import describe_baseline, set_up_policies
from dispatchgym.experiments.outputs.answer import answer, standings
from dispatchgym.experiments.outputs.phrases import explain
from dispatchgym.experiments.outputs.rows import merged_rows
from dispatchgym.experiments.outputs.sheets import cost_sheet, servers_sheet
from dispatchgym.experiments.outputs.trace_summary import describe_trace, doubts_about_trace

NOISE = np.resize([0.01, -0.01], 20)


def result(policy, cost, noise=0, **figures):
    figures = {"reliable": True, "p99_sojourn": 10, "p99_sojourn_ci95": 1, "utilisation": (0.5, 0.5)} | figures
    return Result(policy, stable=True, mean_cost=cost, ci95=0.1, costs=tuple(cost + noise * NOISE), **figures)


def invented(*results, scenario="fcfs-2", load=None):
    scenario = load_scenario(scenario) if load is None else load_scenario(scenario).with_load(load)
    own = Description(scenario.information, is_own=True)
    labels = [each.policy for each in results]
    descriptions = {label: describe_baseline(label, scenario) if label in BASELINES else own for label in labels}
    return Benchmark(scenario, 0, compare(results, None, None), "some jobs", descriptions=descriptions)


def said(found):
    return dict(answer(found))


def test_the_answer_names_the_best_at_each_level_and_how_sure_that_is():
    found = invented(
        result("rr", 3, 1), result("jsq", 2.2, 1), result("sita-e", 2.01, 9), result("lwl", 2), result("rnd", 4)
    )
    assert said(found) == {
        "Best": "lwl (least work left), with a mean sojourn time of 2.00. It uses the jobs' sizes.",
        "Next": "sita-e (size intervals of equal load), with 2.01: 0.50% slower (95% interval: -1.7% to 2.7%), "
        "which could be chance.",
        "Without sizes": "jsq (join the shortest queue), with 2.20: 10% slower (95% interval: 9.8% to 10.2%).",
        "Without sizes or state": "rr (round robin), with 3.00: 50% slower (95% interval: 49.8% to 50.2%).",
        "p99": "under lwl, 1 job in 100 stays over 10.0. No other is clearly better.",
    }


def test_a_policy_counts_by_what_it_uses_in_the_scenario():
    results = (result("lwl", 2), result("fpi-rnd", 2.1), result("mine", 2.2))
    assert said(invented(*results))["Without sizes"].startswith("no such")
    blind = load_scenario("fcfs-2").replace(information="number")
    assert said(invented(*results[1:], scenario=blind))["Best"].endswith("It uses the queues' lengths.")


@pytest.mark.parametrize(
    ("figures", "phrase"),
    [
        ({"p99_sojourn": 8}, "Clearly better is jsq"),
        ({"p99_sojourn": 9}, "too few to be sure"),
        ({"p99_sojourn": 5, "p99_sojourn_ci95": None}, "too few to be sure"),
        ({"p99_sojourn": 9.9}, "No other is clearly better"),
    ],
)
def test_another_policys_p99(figures, phrase):
    assert phrase in said(invented(result("lwl", 2), result("jsq", 3, **figures)))["p99"]


def test_a_marked_result_is_never_called_certain():
    lines = said(invented(result("lwl", 2), result("jsq", 3, 1, reliable=False)))
    assert lines["Without sizes"].endswith("likely but not certain.")
    assert "Caution" in lines


def test_unstable_policies_are_no_answer_and_no_twins():
    found = invented(Result("rr", stable=False), Result("rnd", stable=False))
    assert said(found)["Best"].startswith("none")
    assert cost_sheet(found).labels == ["rr", "rnd"]


def test_identical_results_are_one_row_under_the_simplest_name():
    found = invented(
        result("myopic", 2), result("lwl", 2 + 1e-13, utilisation=(0.6, 0.4)), result("sed", 2), result("gt", 2, 1)
    )
    assert sorted(cost_sheet(found).labels) == ["gt", "sed = lwl = myopic"]
    assert sorted(servers_sheet(found).labels) == ["gt", "lwl", "sed = myopic"]
    assert len(json.loads(to_json(found))["results"]) == 4


def test_curves_are_one_only_if_they_agree_at_every_load():
    low = invented(result("lwl", 1), result("lwl+", 1), result("jsq", 1), load=0.1)
    high = invented(result("lwl", 2), result("lwl+", 2), result("jsq", 3), load=0.8)
    assert [row.label for row in merged_rows([low, high])] == ["lwl = lwl+", "jsq"]


def test_a_plot_shows_the_eight_that_matter():
    names = ["dice", "card", "fpi-switch", "fpi-rr", "fpi-sita", "sita-e", "me", "lwl", "sed", "jiq", "rr", "mine"]
    results = [result(name, 1 + rank) for rank, name in enumerate(names)]
    found = invented(*results)
    shown = ["dice", "card", "fpi-switch", "fpi-rr", "lwl", "sed", "rr", "mine"]
    assert [label.get_text() for label in plot_ranking(found).axes[0].get_yticklabels()] == shown
    figure = plot_loads([invented(*results, load=0.5), found])
    assert [text.get_text() for text in figure.axes[0].get_legend().get_texts()] == shown
    assert figure.get_supxlabel() == "The tables have 4 more"
    assert len(plot_ranking(found, most=None).axes[0].get_yticks()) == len(names)


def on_trace(trace, **fields):
    return Scenario(servers=[Server(count=4)], trace=trace, **fields)


def test_times_have_units_only_where_the_trace_has_them():
    results = (result("lwl", 0.25), result("jsq", 600))
    dated = invented(*results, scenario=on_trace(Trace(path=LOGS / "haproxy.log")))
    assert "time of 0.250 s" in dict(standings(dated))["Best"]
    assert "(600 s to 0.250 s)" in said(dated)["Knowing the sizes"]
    assert cost_sheet(dated).headers == ["policy", "mean cost (s)", "vs best", "p99 (s)"]
    slowdown = replace(dated, scenario=dated.scenario.replace(objective="slowdown"))
    assert cost_sheet(slowdown).headers == ["policy", "mean cost", "vs best", "p99 (s)"]
    undated = invented(*results, scenario=on_trace(Trace(path=LOGS / "spans.json")))
    assert "time of 0.250." in dict(standings(undated))["Best"]
    assert "(600 to 0.250)" in said(undated)["Knowing the sizes"]


@pytest.mark.parametrize(
    ("name", "options", "advice"),
    [
        ("relative_ms.jsonl", {}, 'with times in ms it is 0.25 (unit = "ms" / --unit ms)'),
        ("jmeter_ms.jtl", {"format": "csv"}, 'with sizes in ms it is 0.0525 (size_unit = "ms" / --size-unit ms)'),
        ("access_with_request_time.log", {"size": "bytes"}, "as in --load 0.8"),
        ("relative_ms.jsonl", {"unit": "us", "size_unit": "s"}, "add servers"),
        ("relative_ms.jsonl", {"unit": "s", "size_unit": "s"}, "nearly always idle"),
    ],
)
def test_an_absurd_load_gets_the_unit_that_would_mend_it(name, options, advice):
    assert advice in doubts_about_trace(on_trace(Trace(path=LOGS / name, **options)))[0]


def test_no_unit_is_offered_that_would_scale_times_and_sizes_alike():
    trace = Trace.from_table({"start": [0, 1, 2], "end": [100, 101, 102]})
    assert "add servers" in doubts_about_trace(on_trace(trace))[0]


def test_what_is_said_of_policies_that_the_registry_words_otherwise_or_lacks():
    lines = said(invented(result("mine", 2), result("krishnan", 3)))
    assert lines["Best"] == "mine, with a mean sojourn time of 2.00. It may use the jobs' sizes."
    assert explain(describe_baseline("fpi-switch", load_scenario("fcfs-2"))).startswith(
        "size intervals of equal load, with"
    )
    assert lines["Without sizes"].startswith("krishnan (random split with the least mean cost, for M/M/1 queues, impr")


def test_a_baseline_does_not_displace_a_policy_that_has_its_name():
    scenario = load_scenario("central-7")
    ready = dict(set_up_policies(scenario, {"sed": "nq", "gt": "gt", "all": "baselines"}))
    names = {"sed": "nq", "gt": "gt", "sed (2)": "sed", "nq": "nq", "d": "d", "a": "a"}
    assert {label: each.policy for label, each in ready.items()} == {
        label: make_policy(name, scenario) for label, name in names.items()
    }


def test_a_benchmark_from_before_descriptions_still_has_an_answer():
    found = invented(result("lwl", 2), result("jsq", 3))
    del vars(found)["descriptions"]
    assert said(pickle.loads(pickle.dumps(found)))["Best"].startswith("lwl")


def test_the_unit_of_sizes_that_are_scaled_is_no_matter():
    lines = describe_trace(on_trace(Trace(path=LOGS / "jmeter_ms.jtl", format="csv", load=0.5)))
    assert not any("size_unit" in line for line in lines)


def test_decimal_ties_in_a_file():
    scenario = Scenario(servers=[Server(), Server(speed=0.1)], trace=Trace(path=LOGS / "decimal_ties.csv"))
    assert benchmark(scenario, "jsq")["jsq"].mean_cost == pytest.approx(0.1)


def test_the_answer_and_the_report_name_a_balancers_setting(tmp_path):
    results = [
        result("li", 2),
        result("jsq", 2.1, 1),
        result("nginx-least-conn", 3, 1),
        result("envoy-least-request", 2.2, 1),
    ]
    found = invented(*results, result("haproxy-random", 2.2, 1), scenario="reports-20")
    assert said(found)["In a balancer"] == (
        "envoy-least-request (Envoy: lb_policy: LEAST_REQUEST) or haproxy-random (HAProxy: balance random(2)), "
        "with 2.20: 10% slower (95% interval: 9.8% to 10.2%)."
    )
    assert said(invented(results[0], results[2]))["In a balancer"] == "nginx-least-conn (nginx: least_conn), as above."
    changed = describe_baseline("envoy-least-request:d=3:bias=0.5", found.scenario).setting
    assert changed == "Envoy: lb_policy: LEAST_REQUEST, choice_count: 3"
    unequal = load_scenario("fcfs-mixed")
    assert (
        "REQUEST, active_request_bias: 0.5, w" in describe_baseline("envoy-least-request:d=3:bias=0.5", unequal).setting
    )
    assert describe_baseline("nginx-least-conn", unequal).setting == "nginx: least_conn, weights 4:1:1"
    assert describe_baseline("nginx-least-conn:weights=equal", unequal).setting == "nginx: least_conn"
    save_report(found, tmp_path / "page.html")
    page = (tmp_path / "page.html").read_text()
    assert "nginx: least_conn" in page
    assert "10 dispatchers with a report every 10" in page.replace("\u00a0", " ")


@pytest.mark.parametrize(
    ("changes", "policies", "is_exact"),
    [
        ({}, ["lwl", "rr"], True),
        ({"dispatchers": {"sees": "own"}}, ["lwl", "rr"], True),
        ({}, ["lwl", "rnd"], False),
        ({}, ["lwl:ties=random", "rr"], False),
        ({}, ["lwl", lambda observation: np.random.randint(2)], False),
        ({"size_noise": 0.5}, ["lwl", "rr"], False),
        ({"holding": {"kind": "exponential"}}, ["lwl", "rr"], False),
        ({"dispatchers": {"count": 2}}, ["lwl", "rr"], False),
    ],
)
def test_figures_are_called_exact_only_if_another_seed_gives_them_too(changes, policies, is_exact):
    rng = np.random.default_rng(1)
    trace = Trace.from_arrays(rng.exponential(size=600).cumsum(), rng.exponential(1.6, size=600))
    scenario = Scenario(servers=[Server(count=2 + 2 * ("lwl:ties=random" in policies))], trace=trace, **changes)
    found, other = (benchmark(scenario, policies, seed=seed) for seed in (0, 1))
    for first, second in zip(found.results, other.results, strict=True):
        assert ((first.costs, first.share) == (second.costs, second.share)) >= first.exact
        assert "exact for its jobs" not in " ".join(first.notes) or first.exact
    assert (
        [each.share + each.costs for each in found.results] == [each.share + each.costs for each in other.results]
    ) == is_exact
    text = " ".join(line.text for line in standings(found))
    assert ("exact for these jobs" in text, "clear on these jobs" in text) == (is_exact, is_exact)
