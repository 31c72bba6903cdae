"""Trace files in every format, as people save them."""

import datetime
import gzip
import re

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from logs import jobs

from dispatchgym.envs.support import textfiles
from dispatchgym.envs.support.errors import InputError
from dispatchgym.envs.traces import Trace

quick = settings(max_examples=40, derandomize=True, deadline=None, database=None)
CLEAN = "time,size\n10,1.5\n11.25,0\n14,1200\n"
JOBS = ([0, 1.25, 4], [1.5, 0, 1200])
SWF_TAIL = " 1" + " -1" * 13


def timed(*times, header="time"):
    return f"{header}\tsize\n" + "".join(f"{time}\t1\n" for time in times)


SAVES = {
    "clean": CLEAN,
    "utf-16 tabs": CLEAN.replace(",", "\t").replace("\n", "\r\n").encode("utf-16"),
    "gzip": gzip.compress(CLEAN.encode("utf-8-sig")),
    "pipes": CLEAN.replace(",", "|"),
    "aligned": "# time  size\n  10     1.5\n  11.25  0\n  14     1200\n",
    "decimal commas": "sep=;\nTime;Size\n10;1,5\n11,25;0\n14;1.200\n",
    "thousands": 'time,size\n10,1.5\n11.25,0\n14,"1,200"\n',
    "padded": ' TIME , "Size" \n 10 , "1.5"\n11.25\u00a0,0\n+14,1.2e3',
    "title": "Requests, March\nExported,2024-03-18\n\ntime,size\n10,1.5\n11.25,0\n14,1200\n",
    "empty rows": "\n\ntime,size\n\n10,1.5\n,\n11.25,0\n  \n14,1200\n,\n",
    "comments": '# a "log\ntime,size\n10,1.5\n# restart, 2\n11.25,0\n14,1200\n',
    "joined": "time,size\n10,1.5\n\ufefftime,size\n11.25,0\n14,1200\n",
    "out of order": "time,size\n14,1200\n10,1.5\n11.25,0\n",
    "ragged": "time,size,note\n10,1.5\n11.25,0,a,,\n14,1200,\n",
    "trailing commas": "time,size\n10,1.5,\n11.25,0,\n14,1200,\n",
    "quoted lines": 'time,note,size\n10,"a\n1,2,3\n""b""",1.5\n11.25,5" disk,0\n14,,1200\n',
    "index and other names": ",job id,submitted,tokens\n0,7,10,1.5\n1,8,11.25,0\n2,9,14,1200\n",
    "units in names": "arrival_ms,Duration (ms)\n0,1500\n1250,0\n4000,1200000\n",
    "gaps": "interarrival,size\n3,1.5\n1.25,0\n2.75,1200\n",
    "no header": "2024-03-18 09:00:00,1.5\n2024-03-18 09:00:01.25,0\n2024-03-18 09:00:04,1200\n",
    "date apart": "Date,Time,n\n2024-03-18,23:59:59,1.5\n2024-03-19,0:00:00.25,0\n2024-03-19,0:00:03,1200\n",
    "json": '{"ts":10,"job":{"size":1.5}}\n\n{"job":{"size":0},"TS":11.25}\n{"ts":"14","job":{"size":1.2e3},"x":[]}',
    "swf": f"; Note\n1 10 -1 1.5{SWF_TAIL}\n;\n2 11.25 -1 0{SWF_TAIL}\n 3\t14 -1 1200{SWF_TAIL}\n",
}


@pytest.mark.parametrize("name", SAVES)
def test_every_save_gives_the_same_jobs(read, name):
    data = read(SAVES[name], **({"size": "job.size"} if name == "json" else {}))
    assert jobs(data) == JOBS
    assert data.digest == Trace.from_arrays(*JOBS).digest


@pytest.mark.parametrize(
    "later",
    [
        "2024-03-18T15:30:00Z",
        "2024-03-18 17:30+02:00",
        "2024/3/18 10:00:00.000 -0530",
        "18.03.2024 16:30:00 CET",
        "3/18/2024 3:30:00 PM UTC",
        "18/Mar/2024:15:30:00 +0000",
        "Mon, 18 Mar 2024 15:30:00 GMT",
        "March 18, 2024 at 3:30 pm",
        "Mon Mar 18 15:30:00 UTC 2024",
        "2024-03-18 15:30:00,000 +0000 UTC",
        "20240318T153000Z",
    ],
)
def test_spellings_of_one_instant(read, later):
    assert read(timed("2024-03-18 00:00:00", later), timezone="UTC").times.tolist() == [0, 15.5 * 3600]


@pytest.mark.parametrize(
    "times",
    [
        ("2023-11-16 18:15:46.6805900", "2023-11-16 18:15:46.6805901"),
        ("1700158546.6805900", "1700158546.6805901"),
        ("1700158546680.59", "1.7001585466805901e12"),
        ("1700158546680590000", "1700158546680590100"),
    ],
)
def test_seven_fractional_digits_survive(read, times):
    assert read(timed(*times)).times.tolist() == [0, 1e-7]


@pytest.mark.parametrize(
    ("content", "advice", "options", "last"),
    [
        (timed("01/02/2024", "02/02/2024"), 'date_order = "dmy" / --date-order dmy', {"date_order": "dmy"}, 86400),
        (timed("01/02/2024", "02/02/2024"), "line 2, column 'time'", {"date_order": "mdy"}, 31 * 86400),
        ("time;size\n0;1\n1.250;1\n", "--decimal ,", {"decimal": ","}, 1250),
        (timed("0", "1,250"), "'1,250' could have", {"decimal": ","}, 1.25),
        (timed("45369.5", "45369.5625"), "--unit d", {"unit": "d"}, 5400),
        (timed("45369", "45370", header="date"), "--unit d", {"unit": "d"}, 86400),
        (timed("2024-01-01 00:00Z", "2024-01-01 03:00"), "--timezone", {"timezone": "Europe/Helsinki"}, 3600),
        ("time,In,Out\n0,1,2\n3,4,5\n", "could be in 'In' or 'Out'", {"size": " out"}, 3),
        ("0,1\n3,4\n", "could be in '1' or '2'", {"time": 1}, 3),
        ("time,size,size\n0,1,2\n3,4,5\n", "--size size", {"size": "3"}, 3),
    ],
)
def test_an_ambiguity_names_the_option_that_settles_it(read, content, advice, options, last):
    with pytest.raises(InputError, match=re.escape(advice)):
        read(content)
    assert read(content, **options).times[-1] == last


def test_a_later_block_can_settle_the_date_order(read, monkeypatch):
    monkeypatch.setattr(textfiles, "BLOCK_BYTES", 32)
    days = range(1, 20)
    assert read(timed(*(f"{day}/3/2024" for day in days))).times.tolist() == [86400 * (day - 1) for day in days]


def test_the_date_order_is_no_matter_within_a_day(read):
    assert read(timed("01/02/2024 9:00", "01/02/2024 9:01")).times.tolist() == [0, 60]


def test_daylight_saving(read):
    autumn = timed(*(f"2024-10-27 {clock}" for clock in ("02:30", "03:30", "03:10", "03:40", "04:00")))
    assert (read(autumn, timezone="Europe/Helsinki").times / 60).tolist() == [0, 60, 100, 130, 150]
    with pytest.raises(InputError, match=r"line 3.*exists in Europe/Helsinki"):
        read(timed("2024-03-31 02:30", "2024-03-31 03:30"), timezone="Europe/Helsinki")


@pytest.mark.parametrize(
    ("row", "message"),
    [
        ("12,abc", "line 4, column 'size': 'abc'"),
        ("12,-1", "line 4, column 'size': '-1'"),
        ("12,inf", "line 4, column 'size': 'inf'"),
        ("12", "line 4, column 'size': the value is missing"),
        (",3", "line 4, column 'time': the value is missing"),
        ("nan,3", "line 4, column 'time': 'nan'"),
        ("\0\0\0", "line 4, column 'time'"),
        ("12,3,5", "line 4: the row has 3 cells, not 2"),
        ("Total,3", "line 4: the row 'Total' sums up"),
    ],
)
def test_a_bad_row_is_named_or_counted(read, row, message):
    content = f"time,size\n10,1.5\n\n{row}\n11.25,0\n14,1200\n"
    with pytest.raises(InputError, match=f"{re.escape(message)}.*--skip-bad-rows"):
        read(content)
    data = read(content, skip_bad_rows=True)
    assert (jobs(data), data.skipped) == (JOBS, 1)
    assert message in data.notes[-1]


@pytest.mark.parametrize("bad", ["", "x", "1e-400", "1e300", "1." + "0" * 60 + "1", "9" * 28])
def test_odd_cells_among_unix_times_leave_the_others_exact(read, bad):
    times = read(timed("1700000000.5", bad, "1700000001", "1700000003"), skip_bad_rows=True).times
    assert (times[-3:] - times[-3]).tolist() == [0, 0.5, 2.5]


def test_a_bad_first_row_is_not_taken_for_the_header(read):
    with pytest.raises(InputError, match="line 2, column 'time': 'n/a'"):
        read("time,size\nn/a,n/a\n2024-03-18 09:00,1\n2024-03-18 09:01,2\n")


def test_a_skipped_jobs_gap_still_passes(read):
    assert read("t,size\n1,1\n2,x\n3,1\n", gaps=True, unit="min", skip_bad_rows=True).times.tolist() == [0, 300]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "the file is empty"),
        pytest.param("1," * 3000, "2,000 columns", id="wide"),
        ("time,size\n", "found no rows"),
        ("time,size\n1,x\n2,y\n", "every row is bad, like line 2"),
        ('time,size,note\n1,2,"a\n3,4,b\n', "line 2: a quote"),
        ('time,size,note\n1,2,"a\n3,4,"b\n5,6,c\n', "line 2: a quote"),
        (timed("23:59:00", "00:01:00"), "pass midnight"),
        (timed("2023-02-29", "2023-13-01"), "line 2, column 'time'"),
        ('{"a": [{"time": 1}, {"time": 2}], "b": [{"size": 2}, {"size": 2}]}', r"'a\[\]' or 'b\[\]'.*--records"),
    ],
)
def test_what_skipping_rows_cannot_mend(read, content, message):
    with pytest.raises(InputError, match=message):
        read(content, skip_bad_rows=True)


def test_holding_and_class_are_read_only_when_named(read):
    content = "time,size,holding,class\n1,1,2,büro\n0,1,0.5,web\n".encode("cp1252")
    assert (read(content).holding, read(content).classes) == (None, None)
    data = read(content, holding="holding", job_class="class")
    assert (data.holding.tolist(), data.classes.tolist(), data.class_names) == ([0.5, 2], [1, 0], ("büro", "web"))


def test_class_names_in_another_code_page_need_the_encoding(read):
    content = "time,size,class\n0,1,заказ\n".encode("cp1251")
    with pytest.raises(InputError, match="--encoding"):
        read(content, job_class="class")
    assert read(content, job_class="class", encoding="cp1251").class_names == ("заказ",)


def test_unknown_values_in_swf_are_bad_rows(read):
    content = f"; Note\n1 0 -1 5{SWF_TAIL}\n2 3 -1 -1{SWF_TAIL}\n3 4 -1 6{SWF_TAIL}\n"
    with pytest.raises(InputError, match="line 3, column 'run_time': the value is unknown"):
        read(content)
    assert jobs(read(content, skip_bad_rows=True)) == ([0, 4], [5, 6])


@pytest.mark.parametrize(("took", "unit"), [("0.250", None), ("rt=0.250 uct=0.001", None), ("250000", "us")])
def test_access_logs(read, took, unit):
    content = (
        f'::1 - jo [18/Mar/2024:09:00:00 +0200] "GET /a?b=\\"c\\" HTTP/1.1" 200 512 "-" "Agent 5.0 (x)" {took}\n'
        f'10.0.0.1 - - [18/Mar/2024:07:00:03 +0000] "POST /b HTTP/2" 304 - "-" "-" {took}\n'
    )
    assert jobs(read(gzip.compress(content.encode()))) == ([0, 3], [512, 0])
    data = read(content, size="request_time", size_unit=unit, job_class="path")
    assert (data.sizes.tolist(), data.class_names) == ([0.25, 0.25], ("/a", "/b"))


@quick
@given(
    times=st.lists(st.datetimes(datetime.datetime(1970, 1, 1), datetime.datetime(2100, 1, 1)), min_size=1, max_size=9),
    layout=st.sampled_from(["%Y-%m-%dT%H:%M:%S.%f", "%d.%m.%Y %H:%M:%S,%f", "%b %d, %Y %I:%M:%S.%f %p"]),
)
def test_date_times_agree_with_the_standard_library(read, times, layout):
    expected = [(time - min(times)).total_seconds() for time in sorted(times)]
    assert read(timed(*(time.strftime(layout) for time in times))).times == pytest.approx(expected, rel=1e-15)


@quick
@given(
    rows=st.lists(st.tuples(st.integers(1, 10**6), st.sampled_from(["", "a", '"b\n\nc"', '"1;2,3"'])), min_size=3),
    separator=st.sampled_from(",;\t"),
    block_bytes=st.integers(48, 200),
)
def test_values_and_line_numbers_survive_any_block_size(read, rows, separator, block_bytes):
    lines = [("time", "size", "note"), *((str(n), str(size / 4), note) for n, (size, note) in enumerate(rows))]
    content = "".join(separator.join(line) + "\n" for line in lines)
    content = content.replace(".", ",") if separator == ";" else content
    last_line = content.count("\n") + 1
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(textfiles, "BLOCK_BYTES", block_bytes)
        data = read(content + f"9{separator}x{separator}\n", skip_bad_rows=True)
    assert jobs(data) == (list(range(len(rows))), [size / 4 for size, _ in rows])
    assert f"line {last_line}, column 'size'" in data.notes[-1]


@settings(quick, max_examples=300)
@given(name=st.sampled_from(sorted(SAVES)), place=st.integers(0, 120), damage=st.text('0.,;"\n -e:#{é', max_size=3))
def test_damage_gives_usable_jobs_or_a_message(read, name, place, damage):
    content = SAVES[name] if isinstance(SAVES[name], bytes) else SAVES[name].encode()
    place %= len(content)
    try:
        times, sizes = jobs(read(content[:place] + damage.encode() + content[place + 1 :], skip_bad_rows=True))
    except InputError as error:
        assert "log.txt: " in str(error)
    else:
        assert times == sorted(times) and times[0] == 0 and min(sizes) >= 0
