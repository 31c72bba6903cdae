"""Columns are chosen by what they mean, and durations, ends and conditions are read as people write them."""

import datetime
import pickle
import re

import pytest
from hypothesis import given
from hypothesis import strategies as st
from logs import LOGS, csv, jobs, notes

from dispatchgym.envs import InputError, Scenario, Server, Trace, load_scenario
from dispatchgym.envs.support import textfiles

DAY = "2024-03-18"
REQUESTS = ([0, 1, 3, 4], [0.12, 0.04, 0.9, 0.06])
ONE_LONG = ([0, 10, 20, 30], [100, 1, 1, 1])


@pytest.mark.parametrize(
    ("name", "options", "expected", "note"),
    [
        ("w3c_shift.log", {"size": "sc-bytes"}, ([0, 1, 3, 4], [5000, 100, 9000, 200]), "W3C"),
        ("w3c_shift.log", {"size": "time-taken", "size_unit": "ms"}, REQUESTS, "includes the queueing"),
        ("w3c_shift.log", {}, REQUESTS, "count as ms"),
        ("w3c_shift_tabs.log", {"size": "time-taken"}, REQUESTS, "--end date+time"),
        ("start_end.csv", {}, ONE_LONG, "size = 'end_time' minus 'start_time'"),
        ("start_end_dates.csv", {}, ONE_LONG, "time = 'submit_time', size = 'end_time' minus 'start_time'"),
        ("end_time_dates.csv", {}, ONE_LONG, "time = 'end_time' minus the size"),
        ("sacct_elapsed_ncpus.txt", {}, ([0, 600, 1200, 1800], [93784, 720, 7200, 30]), "sacct"),
        ("sacct_steps.txt", {}, ([0, 600], [600, 60]), "left out 3 rows of steps"),
        ("date_plus_duration.csv", {"time": "date+hour"}, ([0, 7200, 18000, 28800], [240, 60, 180, 120]), "duration"),
        ("k6_metrics.csv", {}, ([0, 1, 3], [0.12, 0.04, 0.9]), "left out 6 rows"),
        (
            "relative_ms.jsonl",
            {},
            ([0, 3000, 6000, 9000], [2, 5, 1, 4]),
            "in seconds; if they aren't, set one like unit",
        ),
        ("jmeter_ms.jtl", {}, REQUESTS, "includes the queueing"),
        ("jmeter_ms.jtl", {"size": "elapsed"}, REQUESTS, "from ms"),
        ("access_with_request_time.log", {}, ([0, 1, 3, 4], [5000, 20, 9000, 30]), "--size request_time"),
        ("haproxy.log", {}, REQUESTS, "includes the queueing"),
        ("spans.json", {}, ([0, 1, 3], [2, 1, 4]), "--size-unit ms"),
    ],
)
def test_logs_in_the_shapes_of_public_ones(name, options, expected, note):
    data = Trace(path=LOGS / name, **options).whole
    assert jobs(data) == expected
    assert note in notes(data)


@pytest.mark.parametrize(
    ("name", "advice"),
    [
        ("date_plus_duration.csv", "--time date+hour"),
        ("hourly_counts.csv", "'number_of_calls' is named like counts"),
        ("leading_blanks.csv", "--time creation_time"),
    ],
)
def test_logs_that_are_refused(name, advice):
    with pytest.raises(InputError, match=re.escape(advice)):
        _ = Trace(path=LOGS / name).whole


def with_column(name, values=(7, 2, 5)):
    return csv(f"arrival,{name}", *(f"{10 * row},{value}" for row, value in enumerate(values)))


@pytest.mark.parametrize(
    "name",
    ["NCPUS", "num_gpu", "memory_mb", "user_id", "JobID", "request_count", "calls", "exit_code", "wait_time", "end"],
)
def test_a_name_that_speaks_against_a_column_needs_the_option(read, name):
    with pytest.raises(InputError, match=f"{name!r} is named like"):
        read(with_column(name))
    data = read(with_column(name), size=name)
    assert data.sizes.tolist() == [7, 2, 5]
    assert "and not like sizes" in notes(data)


@pytest.mark.parametrize("name", ["size", "elapsed", "cpu_time", "Burst Time", "latency", "job_duration"])
def test_a_name_that_speaks_for_a_column_is_no_guess(read, name):
    data = read(csv(f"arrival,cost,{name}", "0,1,7", "10,1,2"))
    assert data.sizes.tolist() == [7, 2]
    assert "guess" not in notes(data)


@pytest.mark.parametrize("name", ["cost", "tokens", "num_tokens", "paid", "bytes_sent"])
def test_the_only_column_left_is_announced_as_a_guess(read, name):
    assert f"{name!r} is a guess" in notes(read(with_column(name)))


def test_values_that_are_all_later_than_the_arrivals_are_no_guess(read):
    content = with_column("t2", [4, 11, 29])
    with pytest.raises(InputError, match=r"all later than the arrival times.*--end t2"):
        read(content)
    assert read(content, end="t2").sizes.tolist() == [4, 1, 9]
    assert read(with_column("t2", [4000, 1100, 2900])).sizes.tolist() == [4000, 1100, 2900]


def test_the_guess_is_judged_by_the_whole_file(read):
    sizes = [3000 + row % 7 for row in range(400)]  # later than the first 300 arrivals only
    assert read(with_column("cost", sizes)).sizes.tolist() == sizes


@pytest.mark.parametrize(
    ("rows", "options", "expected"),
    [
        (["submit_ts,start_ts,end_ts", "0,50,60", "10,60,65"], {}, ([0, 10], [10, 5])),
        (["start,finished,cpus", "0.1,0.3,4", "0.2,0.9,4"], {}, ([0, 0.1], [0.2, 0.7])),
        (["start_ms,end", "0,1500", "250,500"], {}, ([0, 0.25], [1.5, 0.25])),
        (["start_ms,end_s", "1000,2.5", "3000,4"], {}, ([0, 2], [1.5, 1])),
        (
            ["start,end", "1700000000.0000001,1700000000.0000004", "1700000001,1700000002"],
            {},
            ([0, 0.9999999], [3e-7, 1]),
        ),
        (["arrival,end_ms", "1700000000,1700000002000", "1700000010,1700000011500"], {}, ([0, 10], [2, 1.5])),
        (["time,duration_minutes", "0,2:30", "1,1:02:03", "2,2"], {}, ([0, 1, 2], [150, 3723, 120])),
        (["  time size", "  ---- ----", "  99.5    1", " 100.5    2"], {}, ([0, 1], [1, 2])),
        (["time size", "---- ----", "0.5 1", "10.25 1.5"], {}, ([0, 9.75], [1, 1.5])),
        (["arrival,end", *["0,NA"] * 300, "1,3"], {"end": "end", "skip_bad_rows": True}, ([0], [2])),
        (["a,b,c", "0,1,3", "2,5,6"], {"time": "a", "end": "c"}, ([0, 2], [3, 4])),
        (["a,b,c", "0,1,3", "2,5,6"], {"time": "a", "start": "b", "end": "c"}, ([0, 2], [2, 1])),
        (["a,b,c", "0,1,3", "2,5,6"], {"start": "b", "end": "c"}, ([0, 4], [2, 1])),
        (["timestamp,latency_ms", "10,4000", "11,500"], {"end": "timestamp"}, ([0, 4.5], [4, 0.5])),
        (["gap,start,end", "1,1,3", "2,3,4"], {}, ([0, 2], [2, 1])),
        (["date,start,end", f"{DAY},23:50,23:55", f"{DAY},23:58,00:03"], {}, ([0, 480], [300, 300])),
        (
            ["start,end", "01/12/2024 23:00,01/13/2024 01:00", "01/12/2024 23:30,01/12/2024 23:31"],
            {},
            ([0, 1800], [7200, 60]),
        ),
        (["start,end", "20240305100050,20240305100110", "20240305100200,20240305100205"], {}, ([0, 70], [20, 5])),
        (["date,call_time,duration", "20240305,10:00:00,5", "20240306,09:00:00,6"], {}, ([0, 82800], [5, 6])),
        (["date,h,size", f"{DAY},11 AM,1", f"{DAY},1 PM,2"], {"time": "date+h"}, ([0, 7200], [1, 2])),
        (["Departure,Return", f"{DAY} 10:00,{DAY} 10:30", f"{DAY} 10:01,{DAY} 10:02"], {}, ([0, 60], [1800, 60])),
        (["start,end,duration", f"{DAY} 10:00,{DAY} 10:07,7", f"{DAY} 10:01,{DAY} 10:03,2"], {}, ([0, 60], [420, 120])),
        (["time,bytes,elapsed", "0,5000,00:01:00", "1,20,00:00:02"], {}, ([0, 1], [60, 2])),
        (["interarrival,size", "1s,1", "250ms,2"], {}, ([0, 0.25], [1, 2])),
        (["msec,request_time", "1709632800.1,0.5", "1709632860.1,0.2"], {}, ([0, 60], [0.5, 0.2])),
        (["time,5min,size", "0,1,2", "3,4,5"], {}, ([0, 3], [2, 5])),
        (["% time size", "0 5", "1 7"], {}, ([0, 1], [5, 7])),
        (["# time size", "1 0 5", "2 4 7"], {}, ([0, 4], [5, 7])),
        (
            ["start,end", "2024-10-27 03:50,2024-10-27 03:10", "2024-10-27 03:51,2024-10-27 03:52"],
            {"timezone": "Europe/Helsinki"},
            ([0, 60], [1200, 60]),
        ),
    ],
)
def test_arrivals_and_sizes_worked_out_by_hand(read, rows, options, expected):
    assert jobs(read(csv(*rows), **options)) == expected


@pytest.mark.parametrize(
    ("rows", "options", "message"),
    [
        (["end_time,tokens", f"{DAY} 10:00,500", f"{DAY} 10:01,20"], {}, "--time end_time"),
        (["departure,duration", f"{DAY} 10:00,500", f"{DAY} 10:01,20"], {}, "--time departure"),
        (
            ["departure,arrival,duration", f"{DAY} 10:00,{DAY} 11:00,1", f"{DAY} 10:01,{DAY} 12:00,2"],
            {},
            "--time departure",
        ),
        (["start,end,activity_time", "0,5,5", "1,8,3"], {}, "--size activity_time or"),
        (["cpu,x,t0", "4,9,0.5", "2,1,0.7", "8,3,1.5"], {}, "--time t0"),
        (["time,ContextTokens,GeneratedTokens", "0,1,2", "1,5,3"], {}, "--size GeneratedTokens"),
        (["start,end", "0,1", "5,4", "6,7"], {}, "line 3, column 'end': the end is before 'start'"),
        (["start,end", "1709632800,1709632860", "0,1709632870"], {}, "line 3, column 'start'"),
        (["start,end", f"{DAY} 10:00,{DAY} 10:01", f"1970-01-01 00:00,{DAY} 10:02"], {}, "line 3.*unset"),
        (["start,end", "01/02/2024 23:00,01/03/2024 01:00"], {}, "--date-order"),
        (["start,end", f"{DAY} 10:00,{DAY} 10:01Z"], {}, "--timezone"),
        (["start,end", f"{DAY} 10:00,17"], {"end": "end"}, "different kinds"),
        (["start,end", "0,1"], {"size_unit": "ms"}, "size_unit doesn't apply"),
        (["a,b,c", "0,1,3"], {"time": "a", "size": "b", "end": "c"}, "leave one out"),
        (["a,b,c", "0,1,3"], {"time": "a", "end": "a"}, "both the column 'a'"),
        (["gap,end", "1,3"], {"end": "end"}, "--start"),
        (["time,duration", "0,12:58", "1,3:10"], {}, "--size-unit s or .*--size-unit min"),
        (["time,Duration (min)", "0,2:30"], {}, "--size-unit s or"),
        (["time,duration", '0,"1,500 ms"'], {}, "--decimal"),
        (["name,duration", "build,1m30s", "test,45s"], {}, "found no column of arrival times"),
        (["time,size", "0,1e-200"], {}, "too small"),
    ],
)
def test_what_is_refused(read, rows, options, message):
    with pytest.raises(InputError, match=message):
        read(csv(*rows), **options)


@pytest.mark.parametrize(
    ("rows", "note"),
    [
        (["arrival,finish", "0,5", "1,7"], "is a response time"),
        (["arrival,served_at,end", "0,1,5", "4,5,7", "6,7,9"], "--start served_at"),
        (["arrival,start,end", "0,,5", "4,,7"], "--start start"),
        (["queue_time,start,end", "0,1,5", "4,5,7", "6,7,9"], "--time queue_time"),
        (["time,size,latency", "0,500,1", "1,700,2"], "--size latency"),
        (["timestamp,value", "0,500", "60,20", "120,7", "180,9"], "evenly spaced"),
        (["date,size", f"{DAY},1", "2024-03-19,1"], "no time of day"),
        (["Arrival Time Size", "0 5", "1 7"], "more names than the rows have cells"),
    ],
)
def test_what_is_remarked_on(read, rows, note):
    options = {"time": 1, "size": 2} if " " in rows[0] else {}
    assert note in notes(read(csv(*rows), **options))


def test_units_that_are_known_draw_no_note(read):
    data = read(csv("time,duration_ms", f"{DAY} 10:00,5", f"{DAY} 10:01,7"))
    assert (data.in_seconds, data.assumed_units) == (True, ())
    assert "taken to be" not in notes(data)


def test_skipping_is_advised_only_if_some_row_is_good(read, monkeypatch):
    monkeypatch.setattr(textfiles, "BLOCK_BYTES", 32)
    rows = ["time,size", *(f"{row}," for row in range(40))]
    with pytest.raises(InputError, match="every row is bad") as refusal:
        read(csv(*rows))
    assert "skip" not in str(refusal.value).partition("log.txt")[2]
    with pytest.raises(InputError, match=r"line 2.*--skip-bad-rows"):
        read(csv(*rows, "40,5"))


@pytest.mark.parametrize(
    ("cell", "seconds"),
    {
        "00:12:58": 778,
        "1-02:03:04": 93784,
        "1.02:03:04": 93784,
        "1 day, 2:03:04.5": 93784.5,
        "0 days 00:00:01.250000": 1.25,
        "120:00:00": 432000,
        "12:58.250": 778.25,
        "120ms": 0.12,
        "1.5s": 1.5,
        "1,5 s": 1.5,
        "250 \u00b5s": 0.00025,
        "1,200.5 ms": 1.2005,
        "2 Minutes": 120,
        "1h2m3.5s": 3723.5,
        "1 min, 30 sec": 90,
        "PT1M30S": 90,
        "P1DT0.5H": 88200,
    }.items(),
)
def test_durations(read, cell, seconds):
    assert read(f"time\tduration\n0\t{cell}\n1\t0\n").sizes.tolist() == [seconds, 0]


@pytest.mark.parametrize("cell", ["P1M", "-5s", "1:61:00", "4M", "5 kg", "30s1m", "300", "1:02:03:04", "s"])
def test_what_is_no_duration(read, cell):
    with pytest.raises(InputError, match="line 4, column 'duration'"):
        read(csv("time,duration", "0,1s", "1,2s", f"2,{cell}"))


def test_two_parts_of_a_clock_take_their_meaning_from_the_unit_or_the_other_cells(read):
    assert read(csv("time,duration", "0,12:58"), size_unit="s").sizes.tolist() == [778]
    assert read(csv("time,duration", "0,12:58"), size_unit="min").sizes.tolist() == [778 * 60]
    assert read(csv("time,duration", "0,12:58", "1,1:00:00")).sizes.tolist() == [778, 3600]


@given(st.lists(st.timedeltas(datetime.timedelta(microseconds=1), datetime.timedelta(days=99)), min_size=1, max_size=9))
def test_durations_agree_with_the_standard_library(read, spans):
    content = "time\tduration\n" + "".join(f"{row}\t{span}\n" for row, span in enumerate(spans))
    assert read(content).sizes.tolist() == [span.total_seconds() for span in spans]


STATUSES = csv("time,size,status,ok", "0,1,200,TRUE", "1,n/a,500,false", "2,3,304,true", "3,4,200.0,false")


@pytest.mark.parametrize(
    ("where", "sizes", "note"),
    [
        ("status=200", [1, 4], "left out 2 rows without status=200"),
        ("Status != 500", [1, 3, 4], "left out 1 row with Status=500"),
        (["status=200", "status=304"], [1, 3, 4], "without status=200 or status=304"),
        (["status=200", "ok=true"], [1], "left out 1 row without ok=true"),
        ({"status": [200, 304], "ok": True}, [1, 3], "without ok=True"),
        (["status!=500", "status!=50O"], [1, 3, 4], "no row has status=50O; that column has values like '200'"),
    ],
)
def test_where_keeps_some_rows_and_counts_the_rest(read, where, sizes, note):
    data = read(STATUSES, where=where)
    assert (data.sizes.tolist(), data.skipped) == (sizes, 0)
    assert note in notes(data)


@pytest.mark.parametrize(
    ("where", "message"),
    [
        ("status>=500", "COLUMN=VALUE"),
        ("status", "COLUMN=VALUE"),
        ("code=1", "no column"),
        ("status=500", "line 3, column 'size'.*left out 3 rows"),
        ("status=404", "'200', '500'"),
    ],
)
def test_a_condition_that_cannot_hold_is_refused(read, where, message):
    with pytest.raises(InputError, match=message):
        read(STATUSES, where=where)


@given(kinds=st.lists(st.sampled_from("ab"), max_size=30), block_bytes=st.integers(24, 60))
def test_the_gap_before_a_row_that_is_left_out_still_passes(read, kinds, block_bytes):
    kinds = [*kinds, "a"]
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(textfiles, "BLOCK_BYTES", block_bytes)
        data = read(csv("gap,size,kind", *(f"1,{row + 1},{kind}" for row, kind in enumerate(kinds))), where="kind=a")
    rows = [row for row, kind in enumerate(kinds) if kind == "a"]
    assert jobs(data) == ([row - rows[0] for row in rows], [row + 1 for row in rows])


def test_the_new_keys_travel_with_a_scenario(tmp_path):
    (tmp_path / "a.csv").write_text(csv("a,b,c,kind", "0,1,3,x", "1,1,2,y", "2,4,8,x"))
    keys = 'path = "a.csv"\ntime = "a"\nstart = "b"\nend = "c"\nwhere = ["kind=x"]'
    (tmp_path / "a.toml").write_text(f"[[servers]]\n[trace]\n{keys}\n")
    scenario = load_scenario(tmp_path / "a.toml")
    for copy in (scenario, load_scenario(scenario.to_dict()), pickle.loads(pickle.dumps(scenario))):
        assert jobs(copy.trace.data) == ([0, 2], [2, 4])
    plain = Scenario(servers=[Server()], trace=Trace(path=LOGS / "spans.json", where=[]))
    assert plain.to_dict()["trace"].keys() == {"path", "part", "skip_bad_rows"}
