"""Nothing is guessed in silence: gauges, durations in doubt, coarse times, servers' queues and sums of columns."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from logs import LOGS, csv, jobs, notes

from dispatchgym.agents.runs.arrays import read_trace, write_trace
from dispatchgym.agents.runs.seen_jobs import find_part, landmark_of
from dispatchgym.envs import InputError, Trace
from dispatchgym.envs.traces.data import Guess

NOON = 1715688000
BUSY_LOG = LOGS / "nginx_whole_seconds.log"


def doubts(data):
    return "\n".join(note for note in data.notes if isinstance(note, Guess))


# Gauges and summaries


@pytest.mark.parametrize(
    "name",
    ["num_running", "active_requests", "queue_length", "avg_latency", "latency_p99", "95%", "max_duration", "tokens/s"],
)
def test_a_gauge_or_summary_is_never_chosen_or_offered(read, name):
    content = csv(f"time,{name}", "0,7", "3,2", "4,5")
    with pytest.raises(InputError, match=r"is named like a (gauge|summary).*--size NAME"):
        read(content)
    assert "no result means anything" in doubts(read(content, size=name))
    assert read(csv(f"time,{name},latency", "0,7,1", "3,2,2")).sizes.tolist() == [1, 2]


def test_a_running_total_is_told_by_its_values(read):
    content = csv("time,tokens", *(f"{row**2},{1000 + 7 * row}" for row in range(40)))
    with pytest.raises(InputError, match="'tokens' only rises"):
        read(content)
    assert "running total" in doubts(read(content, size="tokens"))


def test_samples_at_even_intervals_are_doubted_but_a_steady_load_test_is_not(read):
    rows = [f"{10 * row + row % 2 / 100},{3 + row % 4},{row % 3}" for row in range(8)]
    assert "samples" in doubts(read(csv("time,latency,num_waiting", *rows)))
    assert doubts(read(csv("time,latency,status", *rows))) == ""


# Durations beside starts and ends


def with_durations(name, *durations):
    rows = zip(("0,2,65", "10,50,650", "20,320,332"), durations, strict=True)
    return csv(f"submit,start,end,{name}", *(f"{moments},{duration}" for moments, duration in rows))


def test_a_duration_is_held_to_the_end_minus_the_start(read):
    agreeing = read(with_durations("duration", 63, 600, 12))
    assert (agreeing.sizes.tolist(), doubts(agreeing)) == ([63, 600, 12], "")
    for with_wait in ((65, 640, 312), (65000, 640000, 312000), ("1m5s", "10m40s", "5m12s")):
        assert read(with_durations("duration", *with_wait)).sizes.tolist() == [63, 600, 12]
    other = read(with_durations("cpu_time", 5, 2400, 1))
    assert other.sizes.tolist() == [5, 2400, 1]
    assert "disagrees with 'end' minus 'start'" in doubts(other)


def test_a_duration_that_is_named_is_taken_with_a_note_on_its_wait(read):
    data = read(with_durations("duration", 65, 640, 312), size="duration")
    assert data.sizes.tolist() == [65, 640, 312]
    assert "includes the wait" in notes(data)


def test_a_second_column_of_durations_is_offered(read):
    assert "could also be in 'realtime'" in notes(read(csv("time,duration,realtime", "0,5,4", "1,7,2")))


# Whole seconds


@given(
    counts=st.lists(st.integers(0, 9), min_size=3, max_size=20), tick=st.sampled_from([1, 60]), seed=st.integers(0, 99)
)
def test_spreading_keeps_each_job_in_its_tick_and_in_its_place(read, counts, tick, seed):
    stamps = np.repeat(NOON + tick * np.arange(len(counts) + 2), [20, 1, *counts])
    sizes = [(1 + row % 97) / 1000 for row in range(len(stamps))]
    content = csv("ts,duration_s", *(f"{stamp},{size}" for stamp, size in zip(stamps, sizes, strict=True)))
    data = read(content, spread_seed=seed)
    assert data.sizes.tolist() == sizes
    assert np.ptp(data.times - (stamps - NOON)) < tick
    assert np.count_nonzero(np.diff(data.times)) >= len(stamps) - 2
    assert jobs(data.as_logged) == jobs(read(content, spread=False))


def test_spreading_gives_poisson_arrivals_back(read):
    times = NOON + np.cumsum(np.random.default_rng(0).exponential(0.1, 20_000))
    data = read(csv("ts,bytes", *(f"{int(time)},5000" for time in times)))
    standard_error = 2 / np.sqrt(len(times))  # of the squared coefficient of variation of exponential gaps
    assert data.gap_scv == pytest.approx(1, abs=3 * standard_error)
    assert data.as_logged.gap_scv > 5


@pytest.mark.parametrize(
    "rows",
    [
        [f"{NOON + row // 5},600" for row in range(100)],  # long jobs
        [f"{NOON + 3 * row},0.1" for row in range(100)],  # no ties
        [f"{NOON + row // 5}.5,0.1" for row in range(100)],  # fractions
        [f"{row // 5},0.1" for row in range(100)],  # the slots of a model, and no clock
    ],
)
def test_times_that_are_fine_enough_stay(read, rows):
    assert read(csv("ts,duration", *rows)).as_logged is None


def test_spreading_can_be_asked_for(read):
    assert read(csv("ts,duration", f"{NOON + 1},600", f"{NOON + 1},600"), spread=True).times[1] > 0
    with pytest.raises(InputError, match="spread is for times of whole"):
        read(csv("ts,duration", "0.5,1"), spread=True)


def test_jobs_that_an_agent_has_seen_are_known_under_any_seed(tmp_path):
    seen = Trace(path=BUSY_LOG, size="request_time", part=(0, 0.5))
    again = seen.replace(part=(0, 1), spread_seed=1)
    assert jobs(seen.whole) != jobs(again.whole) and jobs(seen.whole) == jobs(seen.replace(spread_seed=0).whole)
    assert seen.digest == again.digest == again.replace(spread=False).digest

    write_trace(tmp_path / "whole.npz", seen.whole)
    stored = read_trace(tmp_path / "whole.npz")
    assert (jobs(stored.whole), stored.digest) == (jobs(seen.whole), seen.digest)
    write_trace(tmp_path / "landmark.npz", landmark_of(seen.data))
    assert find_part(read_trace(tmp_path / "landmark.npz"), again).stop == 0.5


# Servers that take one job at a time


@given(
    rows=st.lists(
        st.tuples(st.integers(1, 300), st.integers(1, 500), st.integers(0, 2), st.integers(0, 40)), min_size=1
    )
)
def test_served_by_recovers_the_sizes_of_a_simulation(read, rows):
    """HAProxy holds each request for a while, and then its server takes them in the order in which they come."""
    arrivals = np.cumsum([gap for gap, *_ in rows])
    free_at = [0, 0, 0]
    lines = {}
    for job in sorted(range(len(rows)), key=lambda job: arrivals[job] + rows[job][3]):
        _, size, server, held = rows[job]
        free_at[server] = max(free_at[server], arrivals[job] + held) + size
        response = free_at[server] - arrivals[job] - held
        stamp = f"{np.datetime64('2024-05-14T09:00:00.000') + np.timedelta64(arrivals[job], 'ms')}"[11:]
        timers = f"0/{held}/0/{response}/{held + response}"
        lines[job] = f"192.0.2.1:5 [14/May/2024:{stamp}] web app/s{server} {timers} 200 7 - - ---- 1/1/0/0/0 0/0"
    data = read(csv(*lines.values()), served_by="server")
    assert data.sizes == pytest.approx([size / 1000 for _, size, _, _ in rows])
    assert doubts(data) == "" and "overstates" not in notes(data)


def test_served_by_on_ends_and_on_a_log_that_is_stamped_at_the_end(read):
    assert read(csv("arrival,end,host", "0,4,a", "1,6,a", "2,3,b"), served_by="host").sizes.tolist() == [4, 2, 1]
    data = Trace(path=LOGS / "nginx_msec.log", size="request_time", end="msec", served_by="status").whole
    assert data.sizes.tolist() == [0.12, 0.04, 0.9, 0.06]


def test_served_by_says_when_it_cannot_be_right(read):
    overlapping = csv("time,latency,host,path", "0,9,a,x", "1,1,a,y", "2,1,a,x")
    assert "ran several at once" in doubts(read(overlapping, served_by="host"))
    assert "left out counts" in doubts(read(overlapping, served_by="host", where="path=x"))
    with pytest.raises(InputError, match="served_by needs finer times"):
        _ = Trace(path=BUSY_LOG, size="request_time", served_by="status").whole
    with pytest.raises(InputError, match="needs response times"):
        read(csv("time,bytes,host", "0,9,a", "1,1,a"), served_by="host")


def test_a_log_with_servers_is_told_of_served_by():
    assert "--served-by server" in notes(Trace(path=LOGS / "haproxy_serial_servers.log").whole)


# Sums of columns

TOKENS = csv("time,in,Out Tokens,db_ms,a+b", "0,100,10,500,1", "1,200,30,250,2")


@pytest.mark.parametrize(
    ("size", "sizes"),
    [
        ("in + out_tokens", [110, 230]),
        ("0.5 + in*1e-2 + 2e+0 * Out Tokens", [21.5, 62.5]),
        ("in/100 + db_ms", [1.5, 2.25]),
        ("2*(1+0.01*in)", [4, 6]),
        ("a+b", [1, 2]),
    ],
)
def test_a_size_may_be_a_weighted_sum(read, size, sizes):
    assert read(TOKENS, size=size).sizes == pytest.approx(sizes)


def test_weights_give_the_unit(read):
    assert "sizes taken to be" in notes(read(TOKENS, size="in+Out Tokens"))
    assert "sizes taken to be" not in notes(read(TOKENS, size="0.1*in+2*Out Tokens"))
    assert read(TOKENS, size="50+2*in", size_unit="ms").sizes == pytest.approx([0.25, 0.45])


@pytest.mark.parametrize(
    "size", ["in**2", "2*-in", "-2*in", "in*in", "2*(in+1)+3", "in/0", "1+2.5", "2*__import__('os')", "2*in-1"]
)
def test_nothing_but_a_sum_is_read(read, size):
    with pytest.raises(InputError, match="no column"):
        read(TOKENS, size=size)


# What the first rows, a name or a load would hide


def test_an_assumed_unit_is_a_doubt_once_it_moves_the_arrivals(read):
    content = csv("end_time,duration", f"{NOON}.5,94", f"{NOON + 1}.5,9")
    assert "size_unit" in doubts(read(content))
    assert doubts(read(content, size_unit="ms")) == ""


def test_whole_seconds_from_zero_are_spread_only_if_asked(read):
    content = csv("time,duration", *(f"{row // 10},0.05" for row in range(100)))
    assert len(set(read(content).times)) == 10
    spread = read(content, spread=True).times
    assert len(set(spread)) == 100 and np.abs(spread - np.arange(100) // 10).max() < 1


@pytest.mark.parametrize(("shift", "digits", "agrees"), [(0, 3, True), (0, 1, True), (1, 3, False)])
def test_short_durations_are_checked_as_finely_as_they_are_written(read, shift, digits, agrees):
    spans = np.random.default_rng(0).uniform(0.05, 0.9, 50).round(3)
    written = np.roll(spans, shift).round(digits)
    rows = [f"{NOON + row},{NOON + row + span:.3f},{written[row]}" for row, span in enumerate(spans)]
    assert ("disagrees" in doubts(read(csv("start,end,duration", *rows)))) != agrees


def test_a_service_time_need_not_fill_the_stay(read):
    assert doubts(read(csv("arrival,service_time,departure", "0,5,5", "1,5,10", "3,5,15", "4,5,20"))) == ""


def test_counts_at_even_intervals_are_doubted(read):
    rows = [f"{NOON + 60 * row},{1000 + row % 3},{90 + row % 4}" for row in range(8)]
    assert "evenly spaced" in doubts(read(csv("timestamp,requests,latency_ms", *rows)))


def test_a_table_that_is_sorted_by_size_has_no_running_total(read):
    data = read(csv("time,tokens", *(f"{7 * row % 40},{100 + row}" for row in range(40))), size="tokens")
    assert doubts(data) == ""


@pytest.mark.parametrize("size", ["0.1*Query_time", "Rows_examined", "0.5 + Query_time"])
def test_the_arrivals_of_a_log_of_ends_do_not_depend_on_the_size(size):
    assert Trace(path=LOGS / "mysql_slow.log", size=size).whole.times.tolist() == [0, 1, 3, 4]


def test_the_terms_of_a_sum_keep_their_units(read):
    content = csv("time,a_ms,b_s,c", "0,100,1,10", "1,100,1,10")
    assert read(content, size="a_ms+b_s+c", size_unit="ms").sizes == pytest.approx([1.11, 1.11])
    assert "twice" in doubts(read(content, size="a_ms/1000"))
    with pytest.raises(InputError, match="not a sum"):
        read(content, size="2*a_ms", served_by="c")


@pytest.mark.parametrize(
    "content",
    [
        csv("task_id,submit,realtime,duration", "a,0,1,0.5", "b,1,0,1.5"),
        csv("spanID,operationName,startTime,duration", "a,x,2024-05-14T09:00:00Z,0.5", "b,x,2024-05-14T09:00:01Z,1.5"),
        csv("StartUTC,Duration,RouterName", "2024-05-14T09:00:00Z,0.5,x", "2024-05-14T09:00:01Z,1.5,x"),
    ],
)
def test_a_products_names_do_not_make_its_format(read, content):
    assert jobs(read(content)) == ([0, 1], [0.5, 1.5])
