"""What a trace's benchmark opens with and advises, and how it says its doubts."""

import json
import pickle
from dataclasses import replace

import numpy as np
import pytest
from rich.console import Console
from scipy import stats

from dispatchgym.envs import Scenario, Server, Trace, load_scenario
from dispatchgym.envs.traces.data import AssumedSizeUnit, Guess
from dispatchgym.experiments import Benchmark, Result, benchmark, save_report, to_json
from dispatchgym.experiments.bench.comparison import compare
from dispatchgym.experiments.bench.reliability import Doubt
from dispatchgym.experiments.bench.results import Description
from dispatchgym.experiments.bench.setting_up import describe_baseline
from dispatchgym.experiments.outputs.answer import answer
from dispatchgym.experiments.outputs.captions import footnotes, footnotes_of_loads, method
from dispatchgym.experiments.outputs.console import cost_by_load
from dispatchgym.experiments.outputs.opening import scaling_note, system_line
from dispatchgym.experiments.outputs.sheets import choices_sheet, cost_sheet, load_sheet
from dispatchgym.experiments.outputs.trace_summary import doubts_about_trace

NOISE = np.resize([0.01, -0.01], 20)
HOUR = np.arange(3601.0)


def traced(times=HOUR, sizes=2.0, speeds=(1, 1, 1, 1), load=None, **as_read):
    """A scenario on these jobs, with the fields of `TraceData` that a reader would have set."""
    trace = Trace.from_arrays(times, np.broadcast_to(sizes, len(times)), load=load)
    trace._keep_jobs(replace(trace.whole, **{"in_seconds": True} | as_read))
    return Scenario(name="log", servers=[Server(speed=speed) for speed in speeds], trace=trace)


def result(policy, cost, noise=0, **figures):
    usual = {"reliable": True, "ci95": 0.1, "p99_sojourn": 5 * cost, "costs": tuple(cost + noise * NOISE)}
    by_server = {"utilisation": (0.5,) * 4, "share": (0.25,) * 4}
    return Result(policy, stable=True, jobs=len(HOUR), mean_cost=cost, **usual | by_server | figures)


def too_short(policy, cost, *causes, jobs_needed=None, notes=(), **figures):
    note = Doubt(f"too short, says {policy}", jobs_needed, causes).note
    return result(policy, cost, reliable=False, jobs_needed=jobs_needed, notes=(*notes, note), **figures)


def invented(*results, scenario=None):
    scenario = scenario or traced()
    own = Description(scenario.information, is_own=True)
    labels = [each.policy for each in results]
    descriptions = {label: own if "mine" in label else describe_baseline(label, scenario) for label in labels}
    return Benchmark(scenario, 0, compare(results, None, None), "some jobs", descriptions=descriptions)


def said(*results, scenario=None):
    return dict(answer(invented(*results, scenario=scenario)))


USUAL = (
    result("lwl", 1.2),
    result("nginx-least-conn", 1.5, 5),
    result("haproxy-leastconn", 1.51),
    result("haproxy-random", 1.8),
    result("envoy-least-request", 1.8),
    result("rr", 2),
)


# The opening


@pytest.mark.parametrize(
    ("scenario", "line"),
    [
        ("fcfs-4", "4 FCFS servers of speed 1; mean load 0.9."),
        ("fcfs-32", "32 FCFS servers of speeds 2 (8 of them) and 1 (24 of them); mean load 0.95."),
        ("fcfs-bursts", "4 FCFS servers of speed 1; mean load 0.7, rising to 1.78 in the busiest phase."),
        ("own-20", "20 FCFS servers of speed 1, 10 dispatchers that see their own jobs; mean load 0.9."),
        (traced(HOUR[:9], speeds=(4, 8, 16)), "3 FCFS servers of speeds 4, 8 and 16; mean load 0.0714."),
        (traced(np.zeros(3), speeds=(1,)), "1 FCFS server of speed 1."),
    ],
)
def test_the_system_in_one_line(scenario, line):
    assert system_line([load_scenario(scenario)]) == line


def test_the_busiest_minutes_are_found_wherever_they_begin():
    sizes = np.where((HOUR >= 1010) & (HOUR < 1310), 6.0, 2.0)
    assert system_line([traced(sizes=sizes)]).endswith("mean load 0.583, rising to 1.5 in the busiest 5 minutes.")
    assert system_line([traced(sizes=sizes, in_seconds=False)]).endswith("to 1.5 in the busiest 5% of the time.")
    assert system_line([traced(HOUR / 100, sizes / 100)]).endswith("in the busiest second.")
    curve = [traced(sizes=sizes, load=load) for load in (0.35, 0.7)]
    assert "mean load 0.35 and 0.7, rising to 0.9 and 1.8 in" in system_line(curve)


def test_halving_the_load_for_twice_the_servers_holds_the_sizes_as_the_note_says():
    (note,) = scaling_note([traced(load=0.8)])
    assert "(multiplied by 1.600)" in note
    assert "halve --load when you double the servers" in note
    assert scaling_note([traced(speeds=[1] * 8, load=0.4)]) == [note]
    assert scaling_note([traced()]) == scaling_note([load_scenario("fcfs-2")]) == []


# The advice


def test_the_advice_leads_with_the_rule_to_configure():
    assert list(said(*USUAL).items()) == [
        (
            "Use",
            "least connections, the best rule here that needs no job sizes. Against round robin it cuts the mean "
            "response time by 25% (2.00 s to 1.50 s) and cuts the p99 by 25% (10.0 s to 7.50 s).",
        ),
        ("In nginx", "least_conn"),
        ("In HAProxy", "balance leastconn"),
        ("In Envoy", "the least_request policy, selection_method: FULL_SCAN"),
        (
            "Knowing the sizes",
            "would allow lwl (least work left). Against least connections it cuts the mean "
            "response time by 20% (1.50 s to 1.20 s) and cuts the p99 by 20% (7.50 s to 6.00 s).",
        ),
        (
            "How sure",
            "clear. The gain in the mean over round robin is 25% (95% interval: 23.8% to 26.2%), and its mean was "
            "lower in 20 of the trace's 20 stretches. Gains in p99 have no interval.",
        ),
    ]


def test_the_gain_is_paired_with_round_robin_and_not_through_the_best():
    rng = np.random.default_rng(0)
    turns = rng.uniform(1, 3, 20)
    least = 0.7 * turns + rng.normal(0, 0.2, 20)
    ratio = least.mean() / turns.mean()
    width = stats.t.ppf(0.975, 19) * stats.sem(least - ratio * turns) / turns.mean()
    rules = [result(name, x.mean(), costs=tuple(x)) for name, x in (("nginx-least-conn", least), ("rr", turns))]
    text = said(result("lwl", 0.5, 40), *rules)["How sure"]
    assert f"(95% interval: {1 - ratio - width:.0%} to {1 - ratio + width:.0%})" in text


@pytest.mark.parametrize(
    ("rule", "verdict"),
    [
        (result("nginx-least-conn", 1.9, 50), "the lead could be chance."),
        (result("nginx-least-conn", 1.5, reliable=False, exact=True), "clear on these jobs."),
        (result("nginx-least-conn", 1.5, reliable=False), "likely but not certain."),
        (result("nginx-least-conn", 1.5, ci95=None, costs=(1.5,)), "not at all."),
    ],
)
def test_how_sure_the_gain_is(rule, verdict):
    text = said(rule, result("rr", 2, exact=True, costs=(2,) * len(rule.costs)))["How sure"]
    assert text.startswith(verdict)
    assert ("too short to vouch for other traffic" in text) == rule.is_doubtful


def test_a_products_rule_is_advised_if_it_is_nearly_the_best():
    near = said(result("jsq", 1.485), *USUAL)
    assert near["Use"].startswith("least connections, within 1.0% of jsq (join the shortest queue), the best rule here")
    assert near["In nginx"] == "least_conn"
    far = said(result("jsq", 1.3), *USUAL)
    assert far["Use"].startswith("jsq (join the shortest queue), the best rule")
    assert "none of nginx, HAProxy and Envoy has exactly this rule" in far["Use"]
    assert far["In nginx"].startswith("least_conn (least connections). Against round robin it cuts the mean")


def test_round_robin_is_advised_where_it_is_best():
    lines = said(result("rr", 1), *USUAL[:-1])
    assert lines["Use"].startswith("round robin, the best rule here that needs no job sizes. Its mean response time")
    settings = [lines[f"In {product}"] for product in ("nginx", "HAProxy", "Envoy")]
    assert settings == ["no method in the upstream block", "balance roundrobin", "lb_policy: ROUND_ROBIN"]
    assert lines["Knowing the sizes"].startswith("gains nothing here, even with lwl")
    assert "over least connections is 33%" in lines["How sure"]


def test_a_product_without_the_advised_rule_gets_figures_for_its_own():
    lines = said(result("nginx-least-conn", 1.5), result("envoy-least-request", 1.8), result("rr", 2))
    assert lines["In Envoy"] == (
        "lb_policy: LEAST_REQUEST (the best of 2 random choices). Against round robin it cuts the mean "
        "response time by 10% (2.00 s to 1.80 s) and cuts the p99 by 10% (10.0 s to 9.00 s)."
    )


def test_a_product_whose_other_rules_lose_gets_its_round_robin():
    lines = said(result("nginx-least-conn", 1.5), result("rr", 2), result("envoy-least-request", 2.5))
    assert lines["In Envoy"].startswith("lb_policy: ROUND_ROBIN (round robin). Its mean response time is 2.00 s")
    assert lines["In HAProxy"].startswith("not compared")


def test_on_unequal_servers_the_gain_is_over_weighted_round_robin():
    rules = (result("haproxy-leastconn", 1.5), result("nginx-rr", 2), result("rr", 90))
    lines = said(*rules, scenario=traced(speeds=(4, 8, 16, 16)))
    assert "Against weighted round robin it cuts the mean response time by 25%" in lines["Use"]
    assert lines["In HAProxy"] == "balance leastconn, weights 1:2:4:4"
    assert lines["In nginx and Envoy"].startswith("not compared")  # a full scan is only for equal weights
    weighted = said(*rules[1:], scenario=traced(speeds=(1, 1, 1, 1000)))
    assert weighted["In Envoy"] == "lb_policy: ROUND_ROBIN, weights 1:1:1:1000"
    assert weighted["In HAProxy"] == "balance roundrobin, weights 1:1:1:256"


def test_what_was_not_run_is_said_and_not_made_up():
    lines = said(result("envoy-least-request:d=4", 1.5), result("jiq", 2))
    assert lines["Use"].startswith("the best of 4 random choices")
    assert lines["Use"].endswith("add rr to --policies.")
    assert lines["In Envoy"] == "lb_policy: LEAST_REQUEST, choice_count: 4"
    assert lines["In nginx and HAProxy"].startswith("not compared")
    assert lines["Knowing the sizes"] == "no rule that uses them was run."
    assert "over jiq is 25%" in lines["How sure"]
    assert list(said(result("lwl", 1), result("mine", 2)))[:2] == ["Best", "Next"]
    assert said(result("rr", 1)) == {}


def test_a_rule_goes_by_what_it_is_and_not_by_its_label():
    found = benchmark(traced(sizes=np.resize([7.0, 1, 1, 1], len(HOUR))), {"rr": "nginx-least-conn", "old": "rr"})
    use = dict(answer(found))["Use"]
    assert use.startswith("least connections")
    assert f"by {1 - found['rr'].mean_cost / found['old'].mean_cost:.0%}" in use


def test_a_much_lower_p99_is_pointed_out():
    lines = said(result("nginx-least-conn", 1.5, p99_sojourn=20), result("nginx-random-two", 1.8), result("rr", 2))
    assert "raises the p99 by 100%" in lines["Use"]
    assert lines["If p99 matters most"].startswith("the best of 2 random choices (nginx-random-two). Against least")


def test_costs_of_zero_give_no_shares():
    scenario = traced().replace(objective="waiting")
    lines = said(result("lwl", 0), result("rr", 0), result("jiq", 1), scenario=scenario)
    assert "leaves the mean waiting time at 0 s" in lines["Knowing the sizes"]
    assert "over jiq is 100% (95% interval: 100.0% to 100.0%)" in lines["How sure"]


def test_each_of_several_loads_has_its_advice():
    curve = [invented(*USUAL, scenario=traced(load=load)) for load in (0.5, 0.8)]
    sheet = choices_sheet(curve)
    assert sheet.headers == ["load", "use", "vs round robin", "knowing the sizes"]
    assert dict(sheet.rows())["0.5"] == ["least connections, 1.50 s", "-25.0% ± 1.2", "lwl, -20.0% ± 1.3"]
    console = Console(width=80, record=True)
    console.print(cost_by_load(curve))
    assert console.export_text().startswith("At load 0.8, the highest\nUse: least connections")


def test_a_pickle_that_does_not_say_what_its_rules_are_gets_the_standings():
    found = invented(*USUAL)
    older = {label: Description(*description[:5]) for label, description in found.descriptions.items()}
    for descriptions in (older, {}):
        assert answer(pickle.loads(pickle.dumps(replace(found, descriptions=descriptions))))[0].heading == "Best"


# A load that rests on a guess

ASSUMED = AssumedSizeUnit("sizes taken to be seconds")
GUESSES = {
    "size unit": {"assumed_units": ("size_unit",), "notes": (ASSUMED,)},
    "time unit": {"assumed_units": ("unit",)},
    "tokens": {"notes": (ASSUMED,)},
    "column": {"notes": (Guess("the size column is a gauge"),)},
}


@pytest.mark.parametrize("guess", GUESSES)
@pytest.mark.parametrize(("load", "is_absurd"), [(1e-4, True), (2, False), (500, True)])
def test_a_guess_never_leads_to_advice_on_servers(guess, load, is_absurd):
    scenario = traced(sizes=4 * load, **GUESSES[guess])
    doubt, *_ = doubts_about_trace(scenario)
    assert "That load rests on" in doubt
    assert "add servers" not in doubt
    assert "use fewer" not in doubt
    assert (list(said(*USUAL, scenario=scenario)) == ["No advice"]) == is_absurd
    assert "Use" in said(*USUAL, scenario=scenario.with_load(0.8))


@pytest.mark.parametrize(
    ("guess", "size", "remedy"),
    [
        ("size unit", 2000, 'with sizes in ms it is 0.5 (size_unit = "ms" / --size-unit ms).'),
        ("size unit", 30, 'name the unit even if it is seconds (size_unit = "s" / --size-unit s).'),
        ("tokens", 2000, "as in --load 0.8."),
        ("column", 2000, "Check the columns."),
    ],
)
def test_the_doubt_ends_with_what_would_mend_it(guess, size, remedy):
    assert doubts_about_trace(traced(sizes=size, **GUESSES[guess]))[0].endswith(remedy)


def test_an_overload_that_is_no_guess_gets_advice():
    scenario = traced(sizes=2000)
    assert "add servers" in doubts_about_trace(scenario)[0]
    assert "Use" in said(*USUAL, scenario=scenario)


# Doubts that all rows share


def test_a_shared_doubt_is_said_once_and_only_further_ones_are_marked():
    found = invented(
        too_short("lwl", 1, "swings"), too_short("rr", 2, "swings"), too_short("rnd", 3, "a queue", "swings")
    )
    costs, _, p99s = cost_sheet(found).columns
    assert ["?" in cell for cell in costs.cells + p99s.cells] == [False, False, True, False, False, False]
    lines = footnotes(found)
    assert sum("swings" in line for line in lines) == 1
    assert "rnd: not reliable: the trace is too short for a queue." in lines
    assert any(line.startswith("No interval for p95 and p99") for line in lines)
    assert "lwl: not reliable: too short, says lwl." in method(found)
    entries = json.loads(to_json(found))["results"]
    assert [(each["reliable"], each["notes"]) for each in entries[:1]] == [(False, [found["lwl"].notes[0]])]
    assert footnotes(pickle.loads(pickle.dumps(found))) == lines


def test_a_doubt_that_one_row_lacks_is_marked_on_the_others():
    found = invented(result("lwl", 1, p99_sojourn_ci95=1), too_short("rr", 2, "swings"))
    costs, _, p99s = cost_sheet(found).columns
    assert ["?" in cell for cell in costs.cells + p99s.cells] == [False, True, False, True]
    assert "rr: not reliable: the trace is too short for swings." in footnotes(found)


def test_a_shared_doubt_about_drawn_jobs_says_how_many_would_do_for_all():
    rows = (too_short("lwl", 1, "a queue", jobs_needed=2000), too_short("rr", 2, "a queue", jobs_needed=50_000))
    short = invented(*rows, scenario=load_scenario("fcfs-4"))
    doubt = "No figure is reliable: the run is too short for a queue; about 50,000 jobs would do."
    assert footnotes(short)[0] == doubt
    curve = [invented(result("lwl", 1), result("rr", 2), scenario=short.scenario.with_load(0.5)), short]
    assert footnotes_of_loads(curve)[0] == f"? after load 0.9. {doubt}"
    assert [column.header for column in load_sheet(curve).columns] == ["load 0.5", "load 0.9 ?"]
    assert ["?" in cell for cell in choices_sheet(curve).columns[0].cells] == [False, True]
    assert not any("?" in cell for column in load_sheet(curve).columns for cell in column.cells)


def test_a_doubt_in_plain_text_is_said_once_too():
    found = invented(
        *(result(name, 1, reliable=False, notes=("not reliable: no job waited",)) for name in ("lwl", "rr"))
    )
    assert [line for line in footnotes(found) if "waited" in line] == ["Every policy: not reliable: no job waited."]


def test_the_notes_of_ones_own_policy_and_of_an_unstable_one_stay_under_the_table():
    found = invented(
        result("mine", 1, notes=("it has seen these jobs",)),
        result("dice", 2, notes=("tuned",)),
        Result("rr", stable=False, notes=("a heuristic", "it overloads")),
    )
    assert footnotes(found)[:2] == ["mine: it has seen these jobs.", "rr: it overloads."]
    assert method(found)[-2:] == ["dice: tuned.", "rr: a heuristic."]


# The report


def page_of(found, tmp_path):
    save_report(found, tmp_path / "page.html")
    return (tmp_path / "page.html").read_text(encoding="utf-8")


def assert_in_order(page, *texts):
    places = [page.index(text) for text in texts]
    assert places == sorted(places)


def test_the_report_leads_with_the_system_its_doubts_and_the_advice(tmp_path):
    scenario = traced(load=0.8, notes=(Guess("the column '<b>' is a guess"),))
    page = page_of(invented(*USUAL, result("dice", 1, notes=("tuned on other jobs",)), scenario=scenario), tmp_path)
    lead = ("4 FCFS servers", "were scaled", "&lt;b&gt;", "Use:", "In nginx:", "How sure:", "<img", "<table")
    assert_in_order(page, *lead, "How this was made", "tuned on other jobs")
    assert "<b>" not in page


def test_the_report_gives_no_advice_on_a_senseless_load(tmp_path):
    page = page_of(invented(*USUAL, scenario=traced(sizes=2000, **GUESSES["size unit"])), tmp_path)
    assert_in_order(page, "Another unit would fit", "No advice:", "<img", "<table")
    assert "Use:" not in page


# What a lead or a log's ticks leave open


def test_a_gain_that_rests_on_a_few_stretches_could_be_chance():
    waits = (0.0,) * 18 + (1.0, 9.0)
    lines = said(result("nginx-least-conn", 0), result("rr", 0.5, costs=waits))
    assert lines["How sure"].startswith("the lead could be chance")
    assert "lower in 2 of the trace's 20 stretches, and the same in 18" in lines["How sure"]


def test_a_central_queue_gets_no_settings_of_balancers():
    found = invented(result("sed", 1), result("nq", 2), scenario=traced().replace(queue="central"))
    assert answer(found)[0].heading == "Best"


def test_whole_seconds_are_doubted_if_they_are_coarse_beside_the_jobs_as_simulated(tmp_path):
    path = tmp_path / "log.csv"
    path.write_text("time,duration_s\n" + "".join(f"{1715688000 + row // 10},{50 + row % 7}\n" for row in range(200)))

    def doubts(servers, **options):
        return doubts_about_trace(Scenario(servers=[Server(count=servers)], trace=Trace(path=path, **options)))

    assert doubts(1000) == []
    (doubt,) = doubts(4, load=0.8)
    assert "step by 1.00 s" in doubt and "--spread" in doubt
    assert doubts(4, load=0.8, spread=True) == doubts(4, load=0.8, spread=False) == []
