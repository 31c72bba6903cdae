"""Scenarios from names, files and plain data."""

import json
import pickle
import subprocess
import sys
from pathlib import Path

import pytest
from systems import EXP, servers, system

from dispatchgym.envs import SCENARIOS, InputError, load_scenario

STORED = Path(__file__).parents[1] / "data" / "format-1" / "scenario.toml"
PLAIN = {"servers": [{"count": 2}], "arrivals": {"rate": 1}, "sizes": EXP}


def toml(value):
    if isinstance(value, dict):
        return "{" + ", ".join(f"{key} = {toml(item)}" for key, item in value.items()) + "}"
    return "[" + ", ".join(map(toml, value)) + "]" if isinstance(value, list) else json.dumps(value)


@pytest.mark.parametrize("source", [*SCENARIOS, STORED])
def test_a_scenario_survives_toml_json_and_pickle(source, tmp_path):
    scenario, path = load_scenario(source), tmp_path / "saved.toml"
    path.write_text("\n".join(f"{key} = {toml(value)}" for key, value in scenario.to_dict().items()))
    text = json.dumps(scenario.to_dict(), allow_nan=False)
    copies = [load_scenario(path), load_scenario(json.loads(text)), pickle.loads(pickle.dumps(scenario))]
    assert copies == [scenario] * 3
    assert {hash(copy) for copy in copies} == {hash(scenario)}


def test_a_format_1_file_keeps_its_meaning():
    scenario = load_scenario(STORED)
    assert (scenario.name, scenario.information, scenario.objective, scenario.depth) == ("stored", "time", "waiting", 8)
    assert (scenario.speeds.tolist(), scenario.fees.tolist()) == ([2, 2, 1], [0.5, 0.5, 0])
    assert (scenario.pools.tolist(), scenario.disciplines) == ([False, False, True], {"ps"})
    assert (scenario.mean_size, scenario.arrival_rate) == pytest.approx((0.75 * 1.5 + 0.25 * 3.5, 1.2))
    assert scenario.dedicated_loads == pytest.approx([0, 0.3 * 3.5 / 2, 0])
    assert [stream.holding.moment(1) for stream in scenario.streams] == pytest.approx([2, 2])


def test_a_file_gives_its_name_and_takes_per_server_under_sizes(tmp_path):
    path = tmp_path / "mine.toml"
    path.write_text('[arrivals]\nload = 0.9\n[sizes]\nkind = "exponential"\nper_server = true\n[[servers]]\ncount = 2')
    scenario = load_scenario(path)
    assert (scenario.name, scenario.per_server) == ("mine", True)
    assert scenario.arrival_rate == pytest.approx(0.9 * 2 / 0.5, rel=1e-4)  # the least of two Exp(1) has mean 1/2


@pytest.mark.parametrize(
    ("name", "rate", "load"),
    [
        ("fcfs-2", 1.6, 0.8),
        ("fcfs-heavy-tail", 1.2, 0.8),
        ("fcfs-fees", 0.8, 0.4),
        ("fcfs-priorities", 0.18, 0.9),
        ("ps-blind", 5, 0.5),
        ("central-7", 200, 200 / 254),
        ("park-10", 1 / 55, 300 / 55 / 6),
    ],
)
def test_built_in_rates_and_loads(name, rate, load):
    scenario = load_scenario(name)
    assert (scenario.arrival_rate, scenario.load) == pytest.approx((rate, load), rel=1e-4)


def test_another_load_changes_only_the_rate():
    assert system(servers(1, 3), 1).with_load(0.5).arrival_rate == pytest.approx(2)


def test_a_pool_takes_any_load():
    assert system([{}, {"count": "inf"}], 5).load == pytest.approx(5)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"objectve": "waiting"}, "Did you mean 'objective'"),
        ({"objective": "wating"}, "Did you mean 'waiting'"),
        ({"servers": [{"discipline": "FCFS"}]}, r"servers\[0\].*Did you mean 'fcfs'"),
        ({"servers": [{}, {"sped": 2}]}, r"servers\[1\].*Did you mean 'speed'"),
        ({"servers": [{"speed": -1}]}, r"servers\[0\]: speed: must be greater than 0"),
        ({"servers": [{"fee": float("nan")}]}, r"servers\[0\]: fee: must be a finite"),
        ({"servers": [{"count": 1.5}]}, "count: must be a whole number"),
        ({"servers": [{"count": 10**9}]}, "more than the limit"),
        ({"servers": []}, "servers"),
        ({"servers": {"count": 2}}, "servers: must be a list"),
        ({"arrivals": {"rate": 2}}, "the load is 1,"),
        ({"arrivals": {"load": 1.2}}, "the load is 1.2"),
        ({"arrivals": None}, "has no jobs"),
        ({"sizes": None}, "'sizes' is missing"),
        ({"servers": [{"count": "inf"}], "arrivals": {"load": 0.5}}, "give a rate"),
        ({"queue": "central", "information": "none"}, "central queue sees"),
        ({"queue": "central", "servers": [{"speed": 2, "discipline": "ps"}]}, "leave discipline"),
        ({"queue": "central", "per_server": True}, "need queue = 'parallel'"),
        ({"size_noise": 1, "information": "number"}, "size_noise"),
        ({"classes": [{"server": 2}, {}]}, "servers are 0 to 1"),
        ({"classes": [{"server": 0}]}, "nothing to decide"),
        ({"classes": [{"server": 1, "share": 9}, {}], "arrivals": {"rate": 1.5}}, "on server 1"),
        ({"objective": "slowdown", "sizes": {"kind": "empirical", "values": (0, 1)}}, "some sizes are 0"),
        ({"format": 2}, "upgrade"),
    ],
)
def test_bad_input_is_named(change, message):
    with pytest.raises(InputError, match=message):
        load_scenario(PLAIN | change)


@pytest.mark.parametrize(
    ("source", "message"), [("fcfs2", "Did you mean 'fcfs-2'"), ("absent.toml", "absent.toml"), (3, "not 3")]
)
def test_an_unknown_scenario_is_named(source, message):
    with pytest.raises(InputError, match=message):
        load_scenario(source)


def test_an_error_in_a_file_names_the_file(tmp_path):
    path = tmp_path / "typo.toml"
    path.write_text("[[server]]")
    with pytest.raises(InputError, match=r"typo\.toml.*Did you mean 'servers'"):
        load_scenario(path)


def test_a_load_without_finite_servers_is_refused_under_slowdown_too():
    pool = {"servers": [{"count": "inf"}], "arrivals": {"load": 0.5}, "sizes": EXP, "objective": "slowdown"}
    with pytest.raises(InputError, match="give a rate"):
        load_scenario(pool)


def test_a_pickle_holds_only_the_description():
    scenario = load_scenario("fcfs-priorities")
    assert b"workload" not in pickle.dumps(scenario)
    assert pickle.loads(pickle.dumps(scenario)).streams == scenario.streams


def test_a_scenario_that_is_unpickled_in_a_new_process_can_be_written_out():
    scenario = load_scenario("fcfs-priorities")
    program = "import json, pickle, sys; print(json.dumps(pickle.load(sys.stdin.buffer).to_dict()))"
    written = subprocess.check_output([sys.executable, "-c", program], input=pickle.dumps(scenario))
    assert json.loads(written) == scenario.to_dict()


def test_a_format_in_quotes_is_not_taken_for_a_later_one():
    assert load_scenario(PLAIN | {"format": "1"}) == load_scenario(PLAIN)
