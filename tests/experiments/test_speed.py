"""The peers' models against theory, and how the table is put together. Nothing here depends on a timing."""

import json
import os
import sys

import numpy as np
import pytest
from typer.testing import CliRunner

from dispatchgym.envs import InputError, Trace
from dispatchgym.experiments.bench.statistics import half_width
from dispatchgym.experiments.cli import app
from dispatchgym.experiments.speed import GROUPS, Agreement, Row, commands, measure_speed, peers
from dispatchgym.experiments.speed.simulation import batch_means
from dispatchgym.experiments.speed.timing import median_rates, ratio_row


def jsq_sojourn(load, most=25):
    """The mean sojourn time under JSQ at two Exp(1) servers, FCFS or PS, from the chain of their queue lengths."""
    states = list(np.ndindex(most, most))
    rates = np.zeros((most,) * 4)
    for a, b in states:
        rates[a, b, min(a + (a <= b), most - 1), b + (a > b)] += 2 * load
        rates[a, b, max(a - 1, 0), b] += 1
        rates[a, b, a, max(b - 1, 0)] += 1
    rates = rates.reshape(len(states), -1)
    balance = (rates - np.diag(rates.sum(axis=1))).T
    balance[0] = 1
    return np.linalg.solve(balance, np.eye(len(states))[0]) @ np.sum(states, axis=1) / (2 * load)


@pytest.mark.parametrize("model", [peers.simpy_fcfs, peers.ciw_fcfs, peers.ciw_ps])
def test_a_peer_agrees_with_theory(model):
    means = batch_means(model(2, 0.5, 12_000, 0))
    assert abs(np.mean(means) - jsq_sojourn(0.5)) < half_width(means, 0.99) < 0.15  # a random split gives 0.57 more


def test_trials_take_turns_and_the_median_counts():
    calls = []

    def trial(name, rates):
        return lambda seed: calls.append(name) or rates[seed]

    rates = median_rates({"a": trial("a", [1, 60, 50]), "b": trial("b", [10, 900, 5])}, 3)
    assert calls == ["a", "b"] * 3
    row = ratio_row("work", rates, subject="a", reference="b", unit="jobs", target=6)
    assert (row.measured, row.basis, row.met) == (5, {"a jobs/s": 50, "b jobs/s": 10}, False)


def test_the_command_gives_verdicts_in_a_table_and_in_json(monkeypatch):
    rows = [Row("w", value, "s", bound, 3, {}) for bound in ("at least", "at most") for value in (2, 4, None)]
    monkeypatch.setitem(GROUPS, "fpi", lambda effort: [*rows, Agreement("w", "Ciw", 1, 0.1, 1.25, 0.2)])
    monkeypatch.setitem(GROUPS, "env", lambda effort: [Agreement("w", "Ciw", 1, 0.1, 1.35, 0.2)])
    agreeing = CliRunner().invoke(app, ["speed", "--only", "fpi", "--json"])
    report = json.loads(agreeing.stdout)
    assert [row["met"] for row in report["rows"]] == [False, True, False, True, False, False]
    assert (agreeing.exit_code, report["versions"]["numpy"]) == (0, np.__version__)
    differing = CliRunner().invoke(app, ["speed", "--only", "fpi,env"])
    assert (differing.exit_code, differing.stdout.count("missed"), differing.stdout.count("DIFFER")) == (1, 4, 1)


def test_our_mean_agrees_with_the_peers():
    report = measure_speed(["fcfs"], 0.01)
    assert [(row.unit, row.target) for row in report.rows] == [("x SimPy", 100), ("x Ciw", 500)]
    assert [each.agrees for each in report.agreements] == [True, True]


def test_a_stock_model_is_measured_against_single_calls():
    (row,) = measure_speed(["model"], 0.001).rows
    assert (row.unit, row.target, list(row.basis)) == ("x job by job", 20, ["ours jobs/s", "job by job jobs/s"])


@pytest.mark.skipif(not hasattr(os, "sched_getaffinity"), reason="this system can't pin a process")
def test_the_work_is_pinned_and_then_released(monkeypatch):
    before, during = os.sched_getaffinity(0), []
    monkeypatch.setitem(GROUPS, "fpi", lambda effort: during.extend(os.sched_getaffinity(0)) or [])
    measure_speed(["fpi"])
    assert (len(during), os.sched_getaffinity(0)) == (1, before)


def test_growth_is_net_of_start_up(monkeypatch):
    def run_command(command):
        _, path, *_ = command
        rows = len(Trace(path=path).whole.sizes)
        return commands.Usage(2 + rows / 1000, 100 + rows**2 / 1e6)

    monkeypatch.setattr(commands, "run_command", run_command)
    assert [row.measured for row in commands.measure_long_trace(0.002)] == pytest.approx([22, 1, 500, 7])


def test_parquet_is_held_to_a_csv_of_the_same_jobs(monkeypatch):
    digests = set()

    def run_command(command):
        trace = Trace(path=command[1])
        digests.add((len(trace.whole.sizes), trace.digest))
        return commands.Usage(3, 500) if command[1].endswith(".csv") else commands.Usage(2, 600)

    monkeypatch.setattr(commands, "run_command", run_command)
    monkeypatch.setattr(commands, "_seconds_to_read", lambda path: len(Trace(path=path).whole.sizes) / 2e6)
    rows = list(commands.measure_trace_formats(0.0005))
    assert [(row.measured, row.target) for row in rows] == [(2, 3), (600, 500), (pytest.approx(2), 1)]
    assert sorted(count for count, _ in digests) == [1000, 5000]


def test_a_line_pattern_is_timed_on_the_jobs_of_the_csv(monkeypatch):
    digests = set()

    def run_command(command):
        is_log = "--pattern" in command
        digests.add(Trace(path=command[1], pattern=command[-1] if is_log else None).digest)
        return commands.Usage(1, 330 if is_log else 300)

    monkeypatch.setattr(commands, "run_command", run_command)
    monkeypatch.setattr(commands, "_seconds_to_read", lambda path, pattern: 5)
    monkeypatch.setattr(commands, "_seconds_to_match", lambda path: 3)
    assert [row.measured for row in commands.measure_line_pattern(0.0005)] == pytest.approx([0.6, 1.1])
    assert len(digests) == 1


def test_peak_memory_is_the_commands_own():
    ballast = np.ones(25_000_000)
    assert 5 < commands.run_command(("--help",)).megabytes < ballast.nbytes / 1e6


def test_bad_requests_are_named(monkeypatch):
    with pytest.raises(InputError, match="Did you mean 'vector'"):
        measure_speed(["vectors"])
    with pytest.raises(InputError, match="effort"):
        measure_speed(effort=0)
    monkeypatch.setitem(sys.modules, "ciw", None)
    with pytest.raises(InputError, match="pip install ciw simpy"):
        measure_speed()
