"""Logs in the shapes of public ones, with their right results worked out by hand, however they are saved."""

import gzip

import numpy as np
import pytest
from logs import LOGS, jobs, notes

from dispatchgym.envs import InputError, Scenario, Server, Trace
from dispatchgym.envs.traces.data import Guess
from dispatchgym.envs.traces.reading.formats import known_formats

SIZES = [0.12, 0.04, 0.9, 0.06]
REQUESTS = ([0, 1, 3, 4], SIZES)
QUIET_REQUESTS = ([0, 30, 90, 120], SIZES)
BATCH_JOBS = ([0, 10, 20, 30], [63, 600, 12, 3725])
FINE_TIMES = [0, 0.25, 0.5, 1.75]

SAVES = {
    "as it is": lambda text: text.encode(),
    "windows": lambda text: text.replace("\n", "\r\n").encode("utf-8-sig"),
    "utf-16": lambda text: text.replace("\n", "\r\n").encode("utf-16"),
    "utf-16 without a mark": lambda text: text.encode("utf-16-be"),
    "old mac": lambda text: text.replace("\n", "\r").encode("mac-roman"),
    "gzip": lambda text: gzip.compress(f"\n{text.rstrip()}".encode()),
}

# The file, the options, the times and sizes, and a part of the notes.
CASES = [
    ("nextflow_trace.txt", {}, BATCH_JOBS, "size = 'realtime'"),
    ("cluster_duration.csv", {}, BATCH_JOBS, "'duration' runs from 'submit_time' and so includes the wait"),
    ("nginx_msec.log", {"size": "request_time", "end": "msec"}, (FINE_TIMES, SIZES), "'msec' minus the size"),
    ("nginx_msec.log", {"size": "urt", "end": "msec"}, (FINE_TIMES, [0.118, 0.038, 0.898, 0.058]), "response time"),
    (
        "haproxy_serial_servers.log",
        {"served_by": "server"},
        ([0, 0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7], [0.4, 0.3, 0.2, 0.3, 0.1, 0.2, 0.3, 0.1]),
        "sizes are service times",
    ),
    ("zipkin_spans.json", {}, ([0, 300, 900, 1200], [0.0012, 0.0004, 0.009, 0.0006]), "Zipkin"),
    ("istio_access.jsonl", {}, QUIET_REQUESTS, "Istio"),
    ("traefik_access.jsonl", {}, QUIET_REQUESTS, "Traefik"),
    ("uwsgi.log", {}, QUIET_REQUESTS, "uWSGI"),
    ("mooncake_ms.jsonl", {"size": "output_length"}, ([0, 1, 3, 4], [120, 40, 900, 60]), "Mooncake"),
    ("envoy_default.log", {}, REQUESTS, "Envoy"),
    ("pbs_accounting.log", {}, BATCH_JOBS, "PBS"),
    ("sge_accounting.txt", {}, BATCH_JOBS, "Grid Engine"),
    ("keyed_by_id.json", {}, BATCH_JOBS, "size = 'run_time'"),
    ("mysql_slow.log", {}, REQUESTS, "'Time' minus the size"),
    ("otlp_traces.json", {}, REQUESTS, "OpenTelemetry"),
    ("jaeger_export.json", {}, REQUESTS, "records: data[].spans[]"),
    ("jmeter_xml.jtl", {}, REQUESTS, "JMeter"),
    ("access.ltsv", {}, REQUESTS, "times are as logged"),
    ("compose_colour.log", {"size": "request_time"}, REQUESTS, "times are as logged"),
    ("ingress_nginx.log", {}, REQUESTS, 'earlier releases took size = "bytes"'),
    ("kubernetes_audit.jsonl", {}, REQUESTS, "left out 4 rows without stage=ResponseComplete"),
    ("postgresql_csvlog.csv", {}, REQUESTS, "'log_time' minus the size"),
    ("spark_events.jsonl", {}, REQUESTS, "Spark"),
    (
        "two_token_columns.csv",
        {"size": "0.0002*prompt_tokens+0.02*output_tokens"},
        ([0, 1, 3, 4], [2.7, 0.88, 18.52, 1.38]),
        "size = 0.0002*prompt_tokens+0.02*output_tokens",
    ),
    ("traefik_clf.log", {}, REQUESTS, "earlier releases took"),
    ("istio_text.log", {}, REQUESTS, "left out: 1"),
    ("mariadb_slow.log", {}, ([0, 0.08, 2.22, 4.06], SIZES), "MySQL"),
    ("requests.logfmt", {"where": "msg=served"}, REQUESTS, "logfmt"),
]


@pytest.fixture(params=SAVES)
def read_saved(request, read):
    """The jobs of a log that was saved in another way, under a name that says nothing."""
    return lambda name, **options: read(SAVES[request.param]((LOGS / name).read_text()), **options)


@pytest.mark.parametrize(("name", "options", "expected", "note"), CASES, ids=[case[0] for case in CASES])
def test_a_log_gives_its_jobs(read_saved, name, options, expected, note):
    data = read_saved(name, **options)
    assert data.times == pytest.approx(expected[0], abs=1e-12)
    assert data.sizes == pytest.approx(expected[1], abs=1e-12)
    assert note in notes(data)
    assert not any(isinstance(each, Guess) for each in data.notes)
    assert data.assumed_units == () or name in ("keyed_by_id.json", "two_token_columns.csv")


def test_every_format_with_a_title_has_a_log_that_it_reads_found_or_named():
    logs = {name: options for name, options, _, _ in CASES}
    logs |= {name: {} for name in ("w3c_shift.log", "sacct_steps.txt", "jmeter_ms.jtl", "k6_metrics.csv", "jobs.swf")}
    unread = {name for name, each in known_formats().items() if each.title}
    for log, options in logs.items():
        found = Trace(path=LOGS / log, **options).whole
        for name in [name for name in unread if f"format: {known_formats()[name].title}" in found.notes]:
            assert jobs(Trace(path=LOGS / log, format=name, **options).whole) == jobs(found)
            unread.remove(name)
    assert unread == set()


@pytest.mark.parametrize(
    ("name", "kind"), [("vllm_gauges.csv", "a gauge"), ("locust_stats_history.csv", "a summary of many jobs")]
)
def test_gauges_and_summaries_are_refused_and_none_is_offered(read_saved, name, kind):
    with pytest.raises(InputError, match=f"named like {kind}.*samples or sums of periods") as refusal:
        read_saved(name)
    assert "--size" not in str(refusal.value)


def test_a_summary_that_is_named_draws_a_warning(read_saved):
    data = read_saved("locust_stats_history.csv", size="Total Average Response Time", size_unit="ms")
    assert any(isinstance(note, Guess) and "a summary of many jobs" in note for note in data.notes)


def test_mooncake_at_a_load():
    trace = Trace(path=LOGS / "mooncake_ms.jsonl", size="output_length", load=0.8)
    assert trace.data.sizes.mean() * Scenario(servers=[Server(count=4)], trace=trace).size_scale == pytest.approx(
        64 / 15
    )


def mean_sojourn_under_lwl(data, servers=4):
    free_at = np.zeros(servers)
    total = 0.0
    for time, size in zip(data.times, data.sizes, strict=True):
        server = free_at.argmin()
        free_at[server] = max(free_at[server], time) + size
        total += free_at[server] - time
    return total / len(data.times)


@pytest.mark.parametrize("options", [{}, {"end": "time"}])
def test_whole_seconds_are_spread(read_saved, options):
    """The true arrivals behind this log have a mean sojourn time of 0.245."""
    data = read_saved("nginx_whole_seconds.log", size="request_time", **options)
    assert 0.23 <= mean_sojourn_under_lwl(data) <= 0.28
    assert "'time' minus the size" in notes(data) and "--no-spread" in notes(data)


def test_whole_seconds_as_they_are(read_saved):
    data = read_saved("nginx_whole_seconds.log", size="request_time", spread=False)
    assert mean_sojourn_under_lwl(data) == pytest.approx(0.534, abs=5e-4)
    assert "wait too long" in notes(data)
