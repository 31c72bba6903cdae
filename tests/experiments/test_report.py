import base64
import csv
import json
import math
from dataclasses import replace
from html.parser import HTMLParser
from xml.etree import ElementTree

import numpy as np
import pytest

from dispatchgym.envs import InputError, Scenario, Server, Trace, load_scenario
from dispatchgym.experiments import (
    benchmark,
    plot_loads,
    plot_ranking,
    save_csv,
    save_per_job,
    save_plot,
    save_report,
    to_json,
)
from dispatchgym.experiments.outputs import exports

NAME = "</title><script>alert(1)</script> $a^$"
LABEL, FORMULA = "_x $\\nope$ <b>& 日本", '=1+1,"2"'


@pytest.fixture(scope="module")
def curve():
    """Round robin overloads the slow servers at the second load."""
    scenario = load_scenario("fcfs-mixed").replace(name=NAME)
    return [benchmark(scenario, {LABEL: "lwl", FORMULA: "rr"}, jobs=2000, load=x, per_job=True) for x in (0.3, 0.8)]


def read(path):
    with path.open(encoding="utf-8", newline="") as file:
        return list(csv.DictReader(file))


class Page(HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.tags, self.texts, self.links = set(), [], []
        self.feed(path.read_text(encoding="utf-8"))

    def handle_starttag(self, tag, attrs):
        self.tags.add(tag)
        self.links += [value for name, value in attrs if name in ("src", "href")]

    def handle_data(self, data):
        self.texts.append(data)


def test_csv_has_a_row_for_each_policy_and_load(curve, tmp_path):
    save_csv(curve, tmp_path / "out.csv")
    rows = read(tmp_path / "out.csv")
    assert [(row["load"], row["policy"]) for row in rows] == [
        (load, policy) for load in ("0.3", "0.8") for policy in (LABEL, "'" + FORMULA)
    ]
    result = curve[1][LABEL]
    assert (rows[2]["format"], float(rows[2]["mean_cost"])) == ("1", result.mean_cost)
    assert tuple(float(rows[2][f"utilisation_{i}"]) for i in range(3)) == result.utilisation
    assert (rows[3]["stable"], rows[3]["mean_cost"], rows[3]["share_2"]) == ("False", "", "")


@pytest.mark.parametrize("text", ["=A1", "+1", "-1", "@SUM(1)", "\t=A1", "\r=A1", " =A1"])
def test_csv_disarms_formulas_but_not_numbers(text, tmp_path):
    exports.write_csv(tmp_path / "out.csv", [{text: text, "number": -1.5}])
    assert read(tmp_path / "out.csv") == [{"'" + text: "'" + text, "number": "-1.5"}]


def test_per_job_records_add_up_to_the_results(curve, tmp_path, monkeypatch):
    monkeypatch.setattr(exports, "_RECORDS_AT_ONCE", 700)
    save_per_job(curve, tmp_path / "jobs.csv")
    rows = read(tmp_path / "jobs.csv")
    assert len(rows) == 3 * 2000
    own, result = [row for row in rows if row["policy"] == "'" + FORMULA], curve[0][FORMULA]
    assert [int(row["job"]) for row in own] == list(range(2000))
    sojourns = [float(row["sojourn"]) for row in own]
    assert np.mean(sojourns) == pytest.approx(result.mean_sojourn)
    assert np.quantile(sojourns, 0.95, method="inverted_cdf") == pytest.approx(result.p95_sojourn, rel=0.008)
    assert np.bincount([int(row["server"]) for row in own]) / 2000 == pytest.approx(result.share)


def test_per_job_records_must_have_been_kept(tmp_path):
    with pytest.raises(InputError, match="per_job=True"):
        save_per_job(benchmark("fcfs-2", "lwl", jobs=100), tmp_path / "jobs.csv")


def test_json_is_strict(curve):
    overflowed = replace(curve[0], results=(replace(curve[0][LABEL], mean_slowdown=math.inf),))
    assert json.loads(to_json(overflowed))["results"][0]["mean_slowdown"] is None


def test_the_curve_has_the_costs_and_their_intervals(curve):
    (axes,) = plot_loads(curve[::-1]).axes
    line, _, (bars,) = axes.containers[0]
    results = [each[LABEL] for each in curve]
    assert line.get_xydata().tolist() == [[0.3, results[0].mean_cost], [0.8, results[1].mean_cost]]
    assert [np.ptp(bar[:, 1]) / 2 for bar in bars.get_segments()] == pytest.approx([r.ci95 for r in results])
    assert [text.get_text() for text in axes.get_legend().get_texts()] == [LABEL, f"{FORMULA} (unstable at 0.8)"]


def test_the_ranking_has_the_paired_intervals(curve):
    (bars,) = plot_ranking(curve[0]).axes[1].containers[0][2]
    assert np.ptp(bars.get_segments()[1][:, 0]) / 2 == pytest.approx(curve[0][FORMULA].vs_best_ci95)


@pytest.mark.parametrize(("name", "start"), [("a.PNG", b"\x89PNG"), ("a.pdf", b"%PDF"), ("a.svg", b"<?xml")])
def test_the_suffix_picks_the_picture_format(curve, tmp_path, name, start):
    save_plot(curve, tmp_path / name)
    assert (tmp_path / name).read_bytes().startswith(start)


def test_the_report_stands_alone_and_names_stay_text(curve, tmp_path):
    save_report(curve, tmp_path / "page.html", command="dispatchgym bench '<i>'")
    page = Page(tmp_path / "page.html")
    assert not page.tags & {"script", "b", "i"}
    assert {NAME, LABEL, FORMULA, "unstable", "dispatchgym bench '<i>'"} <= set(page.texts)
    assert all(link.startswith("data:") for link in page.links)
    pictures = [base64.b64decode(link.partition(",")[2]) for link in page.links if "svg" in link[:20]]
    assert len(pictures) == 1 + 2 * 3
    for picture in pictures:
        assert LABEL in ElementTree.fromstring(picture).itertext()


def test_the_report_says_what_was_read(tmp_path):
    trace = Trace.from_arrays(times=[0, 1, 2], sizes=[1, 0, 1], classes=["<u>", "b", "b"])
    scenario = Scenario(name="\x00\udce9", servers=[Server(), Server(count=math.inf)], trace=trace)
    save_report(benchmark(scenario, "lwl"), tmp_path / "page.html")
    texts = Page(tmp_path / "page.html").texts
    assert "Classes: <u> and b." in texts
    assert any(text.startswith("Read 3 jobs over 2.00 s") for text in texts)


@pytest.mark.parametrize("save", [save_csv, save_per_job, save_plot, save_report])
def test_a_file_is_replaced_only_when_asked(curve, tmp_path, save):
    path, unstable = tmp_path / "out.svg", replace(curve[1], results=(curve[1][FORMULA],))
    path.write_text("mine")
    with pytest.raises(InputError, match="exists"):
        save(unstable, path)
    assert path.read_text() == "mine"
    save(unstable, path, overwrite=True)
    assert b"format" in path.read_bytes()
    assert list(tmp_path.iterdir()) == [path]
