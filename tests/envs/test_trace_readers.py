"""The general readers: line patterns, keys and values, nested JSON and XML; and formats as descriptions."""

import json
import re
from pathlib import Path
from xml.etree import ElementTree

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from logs import LOGS, csv, jobs, notes

from dispatchgym.envs import InputError, Trace
from dispatchgym.envs.support import textfiles
from dispatchgym.envs.traces.reading import formats

TOOK = r"at (?P<time>\S+) .*took (?P<duration>\S+)"
sizes_of_jobs = st.lists(st.integers(1, 999), min_size=2, max_size=12)
block_sizes = st.integers(200, 400)
awkward_text = st.text('ab "\\=<>&{}[],:é', max_size=8)


def read_in_blocks(read, block_bytes, content, **options):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(textfiles, "BLOCK_BYTES", block_bytes)
        return read(content, **options)


# Line patterns


@given(lines=st.lists(st.integers(1, 999) | st.sampled_from(["", "# at 1 took 1s", "junk"])), block_bytes=block_sizes)
def test_a_pattern_reads_what_a_plain_loop_does(read, lines, block_bytes):
    texts = [
        f"at {row} \x1b[1mGET\x1b[0m took {each}ms" if type(each) is int else each for row, each in enumerate(lines)
    ]
    data = read_in_blocks(read, block_bytes, csv("at 0 took 1s", *texts), pattern=TOOK, skip_bad_rows=True)
    served = [(row, each / 1000) for row, each in enumerate(lines) if type(each) is int]
    assert list(zip(*jobs(data), strict=True)) == [(0, 1), *served]
    assert data.skipped == lines.count("junk")
    if "junk" in lines:
        assert f"line {lines.index('junk') + 2}: 'junk' doesn't fit the pattern" in notes(data)


@given(sizes=sizes_of_jobs, text=awkward_text, order=st.permutations(range(3)), block_bytes=block_sizes)
def test_keys_and_values_in_any_order_and_beside_any_quoted_text(read, sizes, text, order, block_bytes):
    message = json.dumps(f"{text} size=0 {text}", ensure_ascii=False)
    rows = [[f"time={row}", f"size={size}", f"msg={message}"] for row, size in enumerate(sizes)]
    expected = (list(range(len(sizes))), sizes)
    assert jobs(read_in_blocks(read, block_bytes, csv(*(" ".join(row[i] for i in order) for row in rows)))) == expected
    labelled = csv(*("\t".join(row[i].replace("=", ":", 1) for i in order) for row in rows))
    assert jobs(read_in_blocks(read, block_bytes, labelled)) == expected


def test_a_group_called_pairs_gives_its_keys(read):
    content = csv("5 served user=a took=2s", "7 served took=3s user=b")
    data = read(content, pattern=r"(?P<time>\d+) served (?P<pairs>.*)", job_class="user")
    assert (jobs(data), data.class_names) == (([0, 2], [2, 3]), ("a", "b"))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"pattern": "(a"}, "no regular expression"),
        ({"pattern": r"(\d+)"}, "give the parts that are columns a name"),
        ({"pattern": "(?P<time>x)"}, "no jobs: line 1: 'at 1 took 2s' doesn't fit"),
        ({"pattern": TOOK, "records": "a[]"}, "leave out records"),
        ({"pattern": TOOK, "format": "parquet"}, "leave out records and format"),
        ({"records": "a[]", "format": "csv"}, "records is for JSON and XML"),
        ({"format": "envoi"}, "Did you mean 'envoy'"),
        ({}, "--pattern"),
    ],
)
def test_what_is_wrong_with_an_option_is_named(read, options, message):
    with pytest.raises(InputError, match=message):
        read("at 1 took 2s\nat 2 took 3s\n", **options)


def test_columns_by_number_are_still_the_words_of_a_line():
    data = Trace(path=LOGS / "uwsgi.log", time=15, size=24, size_unit="ms").whole
    assert jobs(data) == ([0, 30, 90, 120], [0.12, 0.04, 0.9, 0.06])
    assert Trace(path=LOGS / "ingress_nginx.log", size=2).whole.sizes.tolist() == [5000, 100, 9000, 200]


def test_the_format_in_the_manual_reads_its_line(read, monkeypatch):
    page = (Path(__file__).parents[2] / "docs" / "extending.md").read_text()
    line, description = re.search(
        r"```text\n(.*?)```.*?```toml\n(.*?)```", page.partition("## A log")[2], re.S
    ).groups()
    built_in = Path(formats.__file__).with_name("formats.toml").read_text()
    for name, added in formats.parse_formats(built_in + description).items():
        monkeypatch.setitem(formats.known_formats(), name, added)
    data = read(line)
    assert len(description.splitlines()) <= 12
    assert jobs(data) == ([0, 1.5], [0.12, 0.04]) and "format: Rails" in notes(data)


# Nested JSON


@given(
    groups=st.lists(st.lists(st.integers(1, 999), max_size=4), min_size=1, max_size=5),
    text=awkward_text,
    by_id=st.booleans(),
    indent=st.sampled_from([None, 1]),
    block_bytes=st.integers(16, 200),
)
def test_records_at_a_path_are_those_of_the_whole_document(read, groups, text, by_id, indent, block_bytes):
    groups = [*groups, [5]]
    rows = iter(range(99))
    batches = []
    for sizes in groups:
        tasks = {f"{text}{size}/{n}": {"time": next(rows), "size": size, "note": text} for n, size in enumerate(sizes)}
        batches.append(
            {"x" + text: [{"tasks": [{"size": 0}]}, []], "tasks": tasks if by_id else [*tasks.values()], "n": 1}
        )
    content = json.dumps({"log": {"batches": batches}, "tasks": [text]}, indent=indent, ensure_ascii=False)
    data = read_in_blocks(read, block_bytes, content, records="log.batches[].tasks[]")
    sizes = [size for sizes in groups for size in sizes]
    assert jobs(data) == (list(range(len(sizes))), sizes)


def test_a_document_may_be_far_longer_than_a_record(read):
    padding = [{"note": "x" * 1000}] * 1500
    records = [{"time": row, "size": 1, "note": "x" * 1000} for row in range(6000)]
    assert len(read(json.dumps({"result": {"jobs": records}, "extra": padding})).sizes) == 6000
    assert len(read(json.dumps({"extra": padding, "jobs": records}), records="jobs").sizes) == 6000


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        ('{"jobs": [{"time": 0, "size": 1}, {"time": 1, "size": 1}]}', {"records": "tasks[]"}, "no records at 'tasks"),
        ('{"jobs": [{"time": 0, "size": 1}, {"time": 1, "size": 1}', {}, "cut short"),
        ('{"jobs": [{"time": 0, "size": 1}, {"time": 1 "size": 1},\n{}]}', {"records": "jobs[]"}, "isn't valid JSON"),
        ('[{"id": "a", "steps": [{"time": 0, "size": 1}]}]', {}, r"--records 'steps\[\]'"),
        ('{"a":' * 200 + "1" + "}" * 200, {"records": "b"}, "deeper than the limit of 100"),
    ],
)
def test_nested_json_that_is_refused(read, content, options, message):
    with pytest.raises(InputError, match=message):
        read(content, skip_bad_rows=True, **options)


def otlp(service, *kinds):
    resource = {"attributes": [{"key": "service.name", "value": {"stringValue": service}}]}
    start = 1715677200 * 10**9
    spans = [
        {"spanId": "a", "kind": kind, "startTimeUnixNano": start, "endTimeUnixNano": start + 10**9} for kind in kinds
    ]
    return json.dumps({"resourceSpans": [{"resource": resource, "scopeSpans": [{"spans": spans}]}]})


def test_kinds_and_services_that_come_after_the_first_rows_are_noticed(read):
    assert "--where kind=2" in notes(read(csv(otlp("shop", *[3] * 300), otlp("shop", 2))))
    assert "shop and stock are mixed" in notes(read(csv(otlp("shop", *[2] * 300), otlp("stock", 2))))


def first_line(name):
    return (LOGS / name).read_text().splitlines()[0]


@pytest.mark.parametrize(
    ("name", "line"),
    [
        ("envoy_default.log", "  proxyConfig: {}"),
        ("envoy_default.log", '[2024-05-14T09:00:01.000Z] "- - -" 0 - 5 9 600000 - "-" "-" "-" "-" "192.0.2.9:5432"'),
        ("ingress_nginx.log", "NGINX Ingress controller"),
        ("traefik_clf.log", 'time="2024-05-14T08:59:59Z" level=info msg="Configuration loaded"'),
        ("nginx_msec.log", "2024/05/14 08:59:59 [notice] 1#1: start worker processes"),
        ("postgresql_csvlog.csv", first_line("postgresql_csvlog.csv").replace("statement:", "bind <unnamed>:")),
        ("sge_accounting.txt", "q:n:g:u:j:1:a:0:1715677205:1715677252:1715677257:0:0:5" + ":0" * 27 + ":1.n2:0:0:0"),
        (
            "spark_events.jsonl",
            json.dumps({"Event": "SparkListenerSettings", "P": dict.fromkeys(range(3000))}),
        ),
    ],
    ids=lambda value: value[:24],
)
def test_what_is_no_job_is_left_out_and_counted(read, name, line):
    text = (LOGS / name).read_text()
    data = read(f"{line}\n{text}")
    assert jobs(data) == jobs(read(text)) and notes(data) != notes(read(text))


def test_a_session_is_no_request_to_kubernetes(read):
    events = [json.loads(line) for line in (LOGS / "kubernetes_audit.jsonl").read_text().splitlines()]
    events[-1]["responseStatus"] = {"code": 101}
    assert "kubectl exec" in notes(read(csv(*map(json.dumps, events))))


def test_envoy_is_told_behind_a_prefix(read):
    lines = (LOGS / "envoy_default.log").read_text().splitlines()
    assert jobs(read(csv(*(f"[pod/a/envoy] {line}" for line in lines)))) == jobs(read(csv(*lines)))


def test_an_ltsv_time_may_be_in_brackets(read):
    lines = [f"time:[14/May/2024:09:00:0{second} +0000]\thost:[::1]\treqtime:0.5" for second in (0, 2)]
    data = read(csv(*lines), job_class="host")
    assert (jobs(data), data.class_names) == (([0, 2], [0.5, 0.5]), ("[::1]",))


def test_spans_count_no_work_twice_unnoticed(read):
    content = csv(otlp("shop", 2, 3, 1), otlp("stock", 2, 2))  # as a collector writes them, one batch on each line
    data = read(content)
    assert len(data.sizes) == 3
    assert "left out 2 rows of spans that aren't a server's" in notes(data) and "shop and stock are mixed" in notes(
        data
    )
    of_one = read(content, where="resource.attributes.service.name=stock")
    assert len(of_one.sizes) == 2 and "mixed" not in notes(of_one)
    assert len(read(content, where="kind=3").sizes) == len(read(otlp("shop", 1)).sizes) == 1


def test_another_tools_spans_at_jaegers_path_get_no_unit_from_it(read):
    data = read(json.dumps({"data": [{"spans": [{"time": 0, "duration": 2}, {"time": 1, "duration": 3}]}]}))
    assert (data.sizes.tolist(), data.assumed_units) == ([2, 3], ("unit", "size_unit"))


def test_sparks_tasks_may_start_after_many_other_events(read):
    content = '{"Event":"SparkListenerExecutorAdded"}\n' * 300 + (LOGS / "spark_events.jsonl").read_text()
    assert read(content).sizes.tolist() == [0.12, 0.04, 0.9, 0.06]


# XML


@given(sizes=sizes_of_jobs, text=awkward_text, as_children=st.booleans(), block_bytes=block_sizes)
def test_xml_gives_what_was_written_with_the_standard_library(read, sizes, text, as_children, block_bytes):
    root = ElementTree.Element("{urn:log}log")
    ElementTree.SubElement(root, "title").text = text
    entries = ElementTree.SubElement(root, "entries")
    for row, size in enumerate(sizes):
        entry = ElementTree.SubElement(entries, "{urn:log}entry", time=str(row), note=text)
        if as_children:
            ElementTree.SubElement(ElementTree.SubElement(entry, "job"), "size").text = str(size)
        else:
            ElementTree.SubElement(entry, "job", size=str(size))
    content = ElementTree.tostring(root, encoding="utf-16", xml_declaration=True)
    data = read_in_blocks(read, block_bytes, content, records="log.entries.entry[]")
    assert jobs(data) == jobs(read(content)) == (list(range(len(sizes))), sizes)


JOB = '<job time="0" size="1"/>'


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (f'<!DOCTYPE log [<!ENTITY a "1">]><log>{JOB * 2}<job time="1" size="&a;"/></log>', "entity 'a' isn't read"),
        (f'<!DOCTYPE log [<!ENTITY a SYSTEM "other.txt">]><log>{JOB * 2}&a;</log>', "entity 'a' isn't read"),
        (f'<!DOCTYPE log SYSTEM "log.dtd"><log>{JOB * 2}&a;</log>', "entity 'a' isn't read"),
        (f"<log>{JOB * 2}{'<a>' * 100}", "deeper than the limit of 100"),
        pytest.param(f"<log>{JOB * 2}<job>{'<a/>' * 300_000}</job></log>", "limit of 1 MiB", id="long"),
        (f"<log>\n{JOB * 2}\n<job></log>", "line 3: this isn't valid XML"),
        (f"<log>\n{JOB * 2}\n<job time", "cut short.*--skip-bad-rows"),
    ],
)
def test_xml_that_is_refused(read, content, message):
    with pytest.raises(InputError, match=message):
        read(content)


def test_jmeters_sub_samples_are_parts_and_its_file_may_still_be_open(read):
    content = '<testResults>\n<sample t="90" ts="1715677200000"><httpSample t="40" ts="1715677200010"/></sample>\n'
    assert read(content + '<httpSample t="5" ts="1715677201000">', skip_bad_rows=True).sizes.tolist() == [0.09]


@pytest.mark.parametrize("name", ["otlp_traces.json", "keyed_by_id.json"])
def test_nested_json_may_have_a_fence_around_it(read, name):
    text = (LOGS / name).read_text()
    assert jobs(read(f"```json\n{text}\n```")) == jobs(read(text))


def test_a_csvlog_may_have_lost_its_quotes(read):
    text = (LOGS / "postgresql_csvlog.csv").read_text()
    assert jobs(read(text.replace('"', ""))) == jobs(read(text))


LOGS_TO_DAMAGE = sorted(path.name for path in LOGS.iterdir() if path.stat().st_size < 5000)


@settings(max_examples=600)
@given(
    name=st.sampled_from(LOGS_TO_DAMAGE), place=st.integers(0, 5000), damage=st.text('0.,|"\n -/=:#{}[]<>é', max_size=3)
)
def test_damage_gives_usable_jobs_or_a_message(read, name, place, damage):
    text = (LOGS / name).read_text()
    place %= len(text)
    try:
        times, sizes = jobs(read(text[:place] + damage + text[place + 1 :], skip_bad_rows=True))
    except InputError as error:
        assert "log.txt: " in str(error)
    else:
        assert times == sorted(times) and min(sizes) >= 0
