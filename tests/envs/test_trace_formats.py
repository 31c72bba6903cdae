"""The logs of servers and tools, JSON, Parquet and tables in memory."""

import datetime
import decimal
import gzip
import io
import json

import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from logs import LOGS, csv, jobs, notes

from dispatchgym.envs import InputError, Trace
from dispatchgym.envs.support import textfiles
from dispatchgym.envs.traces.reading import table as limits
from dispatchgym.envs.traces.reading.records import json_lines, typed

DAY = "2024-03-18"
ENTRY = '192.0.2.1:5 [18/Mar/2024:09:00:0{}.100] web~ app/{} 0/0/1/{}/121 200 5000 - - ---- 1/1/0/0/0 0/0 "GET /a?b"'
SAMPLES = ["w3c_shift.log", "haproxy.log", "sacct_steps.txt", "jmeter_ms.jtl", "k6_metrics.csv", "spans.json"]


@pytest.mark.parametrize("name", SAMPLES)
def test_a_format_is_known_by_its_content_however_it_is_saved(read, name):
    text = (LOGS / name).read_text()
    expected = jobs(Trace(path=LOGS / name).whole)
    for content in (text.replace("\n", "\r\n").encode("utf-16"), gzip.compress(f"\n{text}".encode("utf-8-sig"))):
        assert jobs(read(content, name="log.csv")) == expected


@pytest.mark.parametrize(
    ("name", "old", "new"),
    [
        ("sacct_steps.txt", "JobID|Submit|ElapsedRaw", "Job ID|Submit|Elapsed Raw"),
        ("jmeter_ms.jtl", "timeStamp,elapsed,label,responseCode", "Time Stamp,Elapsed,Label,Response Code"),
        ("jmeter_ms.jtl", "000,", ","),
        ("jmeter_ms.jtl", ",120,", ",1.2E+02,"),
        ("k6_metrics.csv", "metric_name,timestamp,metric_value", "Metric Name,Timestamp,Metric Value"),
        ("k6_metrics.csv", "method", "service"),
        ("spans.json", "[", "// exported today\n["),
    ],
)
def test_a_format_survives_being_tidied(read, name, old, new):
    assert jobs(read((LOGS / name).read_text().replace(old, new))) == jobs(Trace(path=LOGS / name).whole)


@pytest.mark.parametrize("block_bytes", [100, 4096])
def test_w3c_fields_may_change(read, monkeypatch, block_bytes):
    monkeypatch.setattr(textfiles, "BLOCK_BYTES", block_bytes)
    content = csv(
        "#Software: Microsoft Internet Information Services 10.0",
        "#Fields: date time sc-bytes time-taken",
        f"{DAY} 09:00:00 5000 120",
        "#Fields: time-taken cs(User-Agent) date time",
        f'40 "a b" {DAY} 09:00:01',
        f"900 - {DAY} 09:00:03",
        f"900 {DAY} 09:00:03",
    )
    data = read(content, skip_bad_rows=True)
    assert jobs(data) == ([0, 1, 3], [0.12, 0.04, 0.9])
    assert "line 7: the row has 3 fields, and '#Fields:' names 4" in notes(data)
    assert read(content, end="date+time", skip_bad_rows=True).times.tolist() == [0, 1.08, 2.22]


@pytest.mark.parametrize(
    "rows",
    [
        ["#Fields: date time x-edge-location time-taken", f"{DAY}\t09:00:00\tHEL\t2", f"{DAY}\t09:00:01\tHEL\t3"],
        [
            "#separator \\x09",
            "#fields\tts\tuid\tduration",
            "#types\ttime\tstring\tinterval",
            "5\ta\t2",
            "6\tb\t3",
            "#close",
        ],
        ["# Fields: see the README", "time,size", "0,2", "1,3"],
        ["timeStamp,elapsed,responseCode,x", "0,2.0,200,a", "1,3,200,b", "1,0.5,500,c"],
        ["timestamp,metric_name,metric_value", "0,latency,2", "1,latency,3"],
        ["JobID,Submit,Runtime,Elapsed", "1,0,2,9", "1.1,1,3,9"],
        ["timeStamp,elapsed,success", "1710752400,2,true", "1710752401,3,true"],
        ["JobID,Submit,Elapsed", "1.0,0,2", "2.0,1,3"],
        ["time,size,message", f"0,2,{ENTRY.format(0, 's', 5)}", f"1,3,{ENTRY.format(1, 's', 5)}"],
    ],
)
def test_tables_that_are_in_seconds_though_they_resemble_a_format(read, rows):
    times, sizes = jobs(read(csv(*rows)))
    assert (times[:2], sizes[:2]) == ([0, 1], [2, 3])


def test_haproxy_leaves_out_what_no_server_answered(read):
    content = csv(
        "Mar 18 08:59:00 lb haproxy[7]: Proxy web started.",
        ENTRY.format(0, "s1", 120),
        ENTRY.format(1, "<NOSRV>", -1),
        ENTRY.format(2, "<STATS>", 0),
        "Mar 18 09:00:02 lb haproxy[7]: 192.0.2.1:5 [18/Mar/2024:09:00:02.500] web/1: SSL handshake failure",
        "Mar 18 09:00:03 lb haproxy[7]: ::1" + ENTRY.format(3, "s2", 40).removeprefix("192.0.2.1"),
    )
    data = read(content, job_class="server", where="path=/a")
    assert (jobs(data), data.class_names) == (([0, 3], [0.12, 0.04]), ("s1", "s2"))
    assert "messages and other text left out: 2" in notes(data)
    with pytest.raises(InputError, match=r"line 7.*isn't in the format"):
        read(content + ENTRY.format(4, "s1", 5)[:50])
    with pytest.raises(InputError, match="TCP log"):
        read("192.0.2.1:5 [18/Mar/2024:09:00:00.100] web app/s1 0/0/5007 212 -- 0/0/0/0/3 0/0\n")


def test_columns_by_number_are_still_the_words_of_a_haproxy_log():
    assert Trace(path=LOGS / "haproxy.log", time=3, size=12).whole.sizes.tolist() == [5000, 100, 9000, 200]


def sacct(*rows):
    return csv(*("{:<12} {:>10} {:>19} {:>10} {:>9}".format(*row) for row in rows))


def test_sacct_as_it_prints_by_default(read):
    content = sacct(
        ("JobID", "Partition", "Submit", "Elapsed", "State"),
        ("-" * 12, "-" * 10, "-" * 19, "-" * 10, "-" * 9),
        ("101_7", "a b", f"{DAY}T09:00:00", "12:58", "COMPLETED"),
        ("101_7.batch", "", f"{DAY}T09:00:00", "12:58", "COMPLETED"),
        ("102", "gpu", f"{DAY}T09:10:00", "1-00:00:00", "TIMEOUT"),
        ("103", "gpu", f"{DAY}T09:20:00", "00:00:00", "PENDING"),
    )
    data = read(content, job_class="Partition")
    assert (jobs(data), data.class_names) == (([0, 600], [778, 86400]), ("a b", "gpu"))
    assert "left out 1 row of jobs that haven't started or ended" in notes(data)
    with pytest.raises(InputError, match="cut short"):
        read(content + sacct(("12345678_10+", "", f"{DAY}T09:20:00", "00:00:09", "COMPLETED")))


def test_quotes_in_job_names_swallow_no_rows(read):
    with pytest.raises(InputError, match="line 2: a quote"):
        read(csv("JobID|JobName|Submit|Elapsed", '1|"x|0|5', "2|b|1|5", '3|y"|2|5', "4|d|3|5"))


def test_format_csv_turns_a_tools_rules_off():
    assert len(Trace(path=LOGS / "sacct_steps.txt", format="csv").whole.sizes) == 5


def test_jmeter_counts_no_work_twice_unnoticed(read):
    header = "timeStamp,elapsed,label,responseCode,responseMessage"
    transaction = '1710752400000,160,all,200,"Number of samples in transaction : 2, number of failing samples : 0"'
    data = read(csv(header, "1710752400000,120,Home,200,OK", "1710752400010,40,Home-0,200,OK", transaction))
    assert data.sizes.tolist() == [0.12, 0.04]
    assert "'Home-0' seem to be parts of 'Home'" in notes(data)
    assert read(csv(header, transaction)).sizes.tolist() == [0.16]


def test_another_metric_of_k6_has_its_own_unit(read):
    assert Trace(path=LOGS / "k6_metrics.csv", where="metric_name=data_received").whole.sizes.tolist() == [
        5000,
        7000,
        3000,
    ]
    points = [
        {"type": "Metric", "metric": "http_req_duration", "data": {"type": "trend"}},
        {"type": "Point", "metric": "http_reqs", "data": {"time": f"{DAY}T09:00:00Z", "value": 1}},
        {"type": "Point", "metric": "http_req_duration", "data": {"time": f"{DAY}T09:00:00Z", "value": 120.5}},
    ]
    assert read(csv(*map(json.dumps, points))).sizes.tolist() == [0.1205]


def test_an_unknown_value_in_a_row_that_is_left_out_is_no_fault(read):
    rows = [
        f"{job} {job} -1 {size} 1 -1 -1 -1 -1 -1 {status}" + " -1" * 7 for job, size, status in [(1, 5, 1), (2, -1, 5)]
    ]
    assert read(csv(*rows), where="status=1").sizes.tolist() == [5]


# JSON


@given(
    sizes=st.lists(st.integers(1, 99), min_size=1, max_size=12),
    indent=st.sampled_from([None, 0, 2]),
    block_bytes=st.integers(16, 90),
)
def test_a_json_array_in_any_layout_and_any_blocks(read, sizes, indent, block_bytes):
    items = [{"time": row, "note": '}],{"é', "job": {"duration": size}} for row, size in enumerate(sizes)]
    text = json.dumps([*items, {"time": 99, "job": {"duration": "x"}}], indent=indent, ensure_ascii=False)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(textfiles, "BLOCK_BYTES", block_bytes)
        data = read(text, skip_bad_rows=True)
    assert jobs(data) == (list(range(len(sizes))), sizes)
    line = text.count("\n", 0, text.rindex("{", 0, text.index('"time": 99'))) + 1
    assert f"line {line}, column 'job.duration'" in notes(data)


def test_the_limit_on_a_line_is_one_on_each_object_of_an_array(read):
    items = [{"time": row, "size": 1, "note": "x" * 2000} for row in range(600)]
    assert len(read(json.dumps(items)).sizes) == 600
    with pytest.raises(InputError, match="limit of 1 MiB"):
        read(json.dumps([{"time": 0, "size": 1, "spans": items}]))


@pytest.mark.parametrize(
    ("ending", "message"),
    [("", "isn't closed"), ('{"time": 5, "si', "isn't valid JSON"), ("7]", "'7' isn't a JSON object")],
)
def test_a_broken_end_of_an_array_is_a_bad_row(read, ending, message):
    content = '[{"time": 0, "size": 2}, {"time": 1, "size": 3}, ' + ending
    with pytest.raises(InputError, match=message):
        read(content)
    assert jobs(read(content, skip_bad_rows=True)) == ([0, 1], [2, 3])


def test_a_broken_object_is_skipped_only_if_the_next_can_be_found(read):
    items = ['{"time": 0, "size": 2}', '{"time": 1 "size": 3}', '{"time": 2, "size": 4}']
    assert read("[\n" + ",\n".join(items) + "\n]", skip_bad_rows=True).sizes.tolist() == [2, 4]
    assert read("[\n  {},\n {},\n   {}]".format(*items), skip_bad_rows=True).sizes.tolist() == [2, 4]
    for layout in ("[{0},{1},{2}]", "[\n{0},\n{1},{2},\n{2}]"):
        with pytest.raises(InputError, match="hides where the next"):
            read(layout.format(*items), skip_bad_rows=True)


ODD_LINES = [
    '{"time": T.1234567, "size": 2.5, "kind": 1}',
    '{"time": T, "size": 3, "kind": 2, "x": [{"size": 9}]}',
    '{"time": T, "size": 1e-3, "kind": 1.0}',
    '{"time": "T", "size": "4", "kind": "1"}',
    '{"TIME": T, "size": 5, "kind": 1}',
    '{"time": T.1234567891234, "size": 6, "size": 7, "kind": 1}',
    '{"time": T, "size": null, "kind": 1}',
    '{"time": T, "size": NaN, "kind": 1}',
    '{"time": T, "size": 8}',
    '{"time": T, "size": 1, "kind": 1} {"time": T, "size": 1, "kind": 1}',
    '{"time": T, "size":',
    "null",
    "",
]


@settings(max_examples=60)
@given(
    lines=st.lists(st.sampled_from(ODD_LINES[:2] * 6 + ODD_LINES), max_size=12), origin=st.sampled_from([0, 1700000000])
)
def test_arrow_reads_json_lines_as_python_does(read, lines, origin):
    lines = [ODD_LINES[1]] * 4 + lines
    content = csv(
        *(line.replace(" T", f" {origin + row}").replace('"T"', f'"{origin + row}"') for row, line in enumerate(lines))
    )
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(textfiles, "BLOCK_BYTES", 100)
        quick = read(content, job_class="kind", skip_bad_rows=True)
        patch.setattr(json_lines.JsonLines, "_batch_by_arrow", lambda *arguments, **keywords: None)
        slow = read(content, job_class="kind", skip_bad_rows=True)
    assert (jobs(quick), quick.class_names, quick.skipped) == (jobs(slow), slow.class_names, slow.skipped)
    assert quick.classes.tolist() == slow.classes.tolist()


def test_plain_json_lines_never_go_through_python(read, monkeypatch):
    monkeypatch.delattr(json_lines.Batch, "from_rows")
    rows = [
        '{"ts": 1700000000, "job": {"size": 2}, "ok": true}',
        "",
        '{"ts": 1700000000.0000001, "job": {"size": 0.1}, "ok": true}',
    ]
    assert jobs(read(csv(*rows, '{"ts": 1700000002}'), where="ok=true")) == ([0, 1e-7], [2, 0.1])


# Parquet, and tables in memory


def parquet(columns, **options):
    content = io.BytesIO()
    pq.write_table(pa.table(columns), content, **options)
    return content.getvalue()


START = datetime.datetime(2024, 3, 18, 9)
MOMENTS = [START, START + datetime.timedelta(seconds=1.5)]
SPANS = [datetime.timedelta(milliseconds=100), datetime.timedelta(seconds=2)]
TYPED = {
    "timestamps": {"time": pa.array(MOMENTS, pa.timestamp("ms")), "duration": pa.array(SPANS, pa.duration("us"))},
    "zones": {
        "start": pa.array(MOMENTS, pa.timestamp("ns", "Asia/Tokyo")),
        "end": pa.array(
            [moment + span for moment, span in zip(MOMENTS, SPANS, strict=True)], pa.timestamp("us", "UTC")
        ),
    },
    "date and clock": {"date": [START.date()] * 2, "time": [moment.time() for moment in MOMENTS], "size": [0.1, 2]},
    "midnights": {"date": [START.replace(hour=0)] * 2, "time": ["09:00:00", "09:00:01.5"], "size": [0.1, 2]},
    "offsets": {"arrival": pa.array([0, 1500], pa.duration("ms")), "size": pa.array([0.1, 2], pa.float32())},
    "unix": {"ts": [1710752400000, 1710752401500], "size": [decimal.Decimal("0.1"), decimal.Decimal(2)]},
    "unix floats": {
        "ts": [1710752400.1, 1710752401.6],
        "tags": [[1], []],
        "job": [{"duration": "100ms"}, {"duration": "2s"}],
    },
    "text": {"time": pa.array(["0", "1.5"]).dictionary_encode(), "size": pa.array(["0.1", " 2"], pa.large_string())},
}


@pytest.mark.parametrize("name", TYPED)
def test_types_keep_their_units(read, name):
    expected = ([0, 1.5], [0.1, 2])
    assert jobs(read(parquet(TYPED[name]))) == expected
    assert jobs(Trace.from_table(pa.table(TYPED[name])).data) == expected


def test_parquet_in_many_pieces_and_gzipped(read, monkeypatch):
    monkeypatch.setattr(typed, "BATCH_ROWS", 7)
    monkeypatch.setattr(typed, "BLOCK_BYTES", 5)
    columns = {"time": range(30), "size": [None if row == 22 else row for row in range(30)], "kind": ["a", "bb"] * 15}
    data = read(gzip.compress(parquet(columns, row_group_size=10)), where="kind=a", skip_bad_rows=True)
    assert data.sizes.tolist() == [row for row in range(0, 30, 2) if row != 22]
    assert "row 23, column 'size': the value is missing" in notes(data)


def test_nested_text_in_several_row_groups(read):
    columns = {"time": range(9), "size": range(9), "http": [{"method": "GET"}] * 9, "tags": [["a"]] * 9}
    assert len(read(parquet(columns, row_group_size=2), where="http.method=GET").sizes) == 9


def test_the_unit_of_a_w3c_field_that_starts_late(read):
    early = ["#Fields: time sc-bytes", *["09:00:00 5"] * 300]
    assert read(csv(*early, "#Fields: time time-taken", "09:00:01 0.250"), skip_bad_rows=True).sizes.tolist() == [0.25]


def test_the_limits_hold_for_parquet(read, monkeypatch):
    with pytest.raises(InputError, match="2,000 columns"):
        read(parquet({str(place): [1] for place in range(2001)}, write_statistics=False))
    with pytest.raises(InputError, match="row 2 is longer than the limit of 1 MiB"):
        read(parquet({"time": [0, 1], "size": [1, 1], "kind": ["a", "b" * (2**20 + 1)]}), job_class="kind")
    repeated = parquet({"time": range(99), "size": range(99), "kind": ["a" * 10_000] * 99})
    monkeypatch.setattr(typed, "MAX_BYTES", 500_000)
    with pytest.raises(InputError, match="holds more than the limit"):
        read(repeated, job_class="kind")
    monkeypatch.setattr(limits, "MAX_ROWS", 98)
    with pytest.raises(InputError, match="limit of 98 rows"):
        read(repeated)


def test_parquet_that_cannot_be_read(read):
    with pytest.raises(InputError, match="no whole Parquet file"):
        read(parquet(TYPED["unix"])[:-20])
    with pytest.raises(InputError, match="column 'tags' holds list"):
        read(parquet(TYPED["unix floats"]), size="tags")


def test_a_data_frame():
    import pandas as pd

    frame = pd.DataFrame(
        {
            "took": pd.to_timedelta([0.1, None, 2, 4], unit="s"),
            "kind": pd.Categorical(["a", "a", "b", "a"]),
            "code": [200, "200", 200.0, "timeout"],
        },
        index=pd.date_range("2024-03-18", periods=4, freq="1500ms", tz="Europe/Helsinki"),
    )
    trace = Trace.from_table(frame, job_class="kind", where="code=200", skip_bad_rows=True, load=0.5)
    assert (jobs(trace.data), trace.data.class_names, trace.load) == (([0, 3], [0.1, 2]), ("a", "b"), 0.5)
    assert trace.replace(load=0.7).data is trace.data
    days = pd.DataFrame({"date": pd.to_datetime([DAY] * 2), "time": pd.to_timedelta([9, 11], unit="h"), "size": [1, 2]})
    with pytest.raises(InputError, match=r"--time date\+time"):
        Trace.from_table(days)
    assert Trace.from_table(days, time="date+time").data.times.tolist() == [0, 7200]


@pytest.mark.parametrize("table", [None, [1, 2], {"time": [1], "size": [2**70]}, {"time": [], "size": []}])
def test_what_is_no_table(table):
    with pytest.raises(InputError, match=r"isn't one|no jobs"):
        Trace.from_table(table)
