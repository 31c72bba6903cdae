"""Sweep files, pairing, the summary and resuming. Cells run in this process; test_sweep_workers.py has real workers."""

import csv
import errno
import os
import shutil
import sys
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager

import numpy as np
import pytest
from scipy import stats
from tensorboard.backend.event_processing.event_accumulator import EventAccumulator
from typer.testing import CliRunner

from dispatchgym.envs import InputError, Trace
from dispatchgym.envs.traces.sample import SAMPLE
from dispatchgym.experiments import Result, benchmark
from dispatchgym.experiments.cli import app
from dispatchgym.experiments.sweep import Cell, grid, load_plan, runner, sweep, tasks
from dispatchgym.experiments.sweep.outputs import _file_name
from dispatchgym.experiments.sweep.summary import summarise

GRID = {"scenarios": "fcfs-2", "loads": [0.5, 0.7], "policies": ["jsq", "lwl"], "jobs": 2000}


@pytest.fixture(autouse=True)
def in_this_process(monkeypatch):
    @contextmanager
    def workers(scenarios, count, scratch):
        with ThreadPoolExecutor(1) as pool:
            yield lambda task: pool.submit(tasks.perform, task, scenarios)

    monkeypatch.setattr(runner, "local_workers", workers)


def tables(folder):
    return [(folder / name).read_bytes() for name in ("results.csv", "summary.csv")]


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"polices": ["jsq"]}, "Did you mean 'policies'"),
        ({"format": 2}, "upgrade"),
        ({"scenarios": ["fcfs2"]}, "Did you mean 'fcfs-2'"),
        ({"scenarios": ["absent.toml"]}, "no such file"),
        ({"scenarios": []}, "scenarios is empty"),
        ({"scenarios": ["fcfs-2", "fcfs-2"]}, "another name"),
        ({"scenarios": {"servers": [{}], "trace": {"path": "absent.csv"}}}, "no such file"),
        ({"loads": [0.5, 1.2]}, "fcfs-2 at load 1.2"),
        ({"seeds": [1, 1]}, "twice"),
        ({"seeds": [-1]}, r"seeds\[0\]"),
        ({"policies": ["jsqq"]}, "Did you mean 'jsq'"),
        ({"policies": ["power-of-d:d=two"]}, "whole number"),
        ({"policies": []}, "policies is empty"),
        ({"train": {"steps": 10}}, r"like \[train.ppo\]"),
        ({"train": {"rnd": {}}}, "baseline's name"),
        ({"train": {"a1": {"step": 10}}}, "train.a1: unknown key 'step'. Did you mean 'steps'"),
        ({"train": {"a1": {"gamma": [0.9, 2]}}}, "train.a1: gamma"),
        ({"train": {"a1": {"prior": ["none", "fpi-rdn"]}}}, "unknown prior"),
        ({"train": {"a1": {"scenarios": ["fcfs-4"]}}}, "unknown scenario"),
        ({"train": {"a1": {"seeds": range(2000), "steps": range(1, 2000)}}}, "limit"),
    ],
)
def test_a_bad_plan_is_refused_before_anything_is_written(tmp_path, change, message):
    with pytest.raises(InputError, match=message):
        sweep(GRID | change, tmp_path / "out")
    assert not (tmp_path / "out").exists()


def test_paths_are_relative_to_the_file_and_lists_make_a_grid(tmp_path):
    shutil.copy(SAMPLE, tmp_path / "log.csv")
    (tmp_path / "mine.toml").write_text('servers = [{count = 3}]\ntrace = {path = "log.csv"}')
    (tmp_path / "sweep.toml").write_text(
        'scenarios = ["mine.toml", {name = "inline", servers = [{count = 2}], trace = {path = "log.csv"}}]\n'
        '[train.ppo]\nseeds = [3, 4]\nsteps = 100\nprior = ["none", "lwl"]\nscenarios = "inline"'
    )
    mine, inline = load_plan(tmp_path / "sweep.toml").systems
    assert (mine.scenario.name, mine.variants, mine.measured.trace.part) == ("mine", (), (0, 1))
    assert inline.measured.trace.part == (0.7, 1)
    found = [(each.name, each.settings.seed, each.settings.steps) for each in inline.variants]
    assert found == [(f"ppo:prior={prior}", seed, 100) for prior in ("none", "lwl") for seed in (3, 4)]


def test_cells_equal_a_benchmark_of_their_own(tmp_path):
    found = sweep(GRID | {"seeds": [0, 5]}, tmp_path)
    alone = benchmark("fcfs-2", ["jsq", "lwl"], load=0.7, seed=5, jobs=2000)["jsq"]
    (cell,) = found.select(load=0.7, policy="jsq", seed=5)
    assert (cell.result.costs, cell.result.vs_best_ci95) == (alone.costs, alone.vs_best_ci95)
    rows = list(csv.DictReader((tmp_path / "results.csv").read_text().splitlines()))
    assert [float(row["mean_cost"]) for row in rows] == [cell.result.mean_cost for cell in found.cells]
    board = EventAccumulator(str(tmp_path / "tensorboard/results/jsq")).Reload().Scalars("mean_cost_by_load/fcfs-2")
    means = [row.mean_cost for row in found.summary if row.policy == "jsq"]
    assert [(point.step, point.value) for point in board] == list(zip((500, 700), np.float32(means), strict=True))


def test_only_a_named_policy_is_recorded_as_not_applicable(tmp_path, monkeypatch):
    monkeypatch.setattr(grid, "BASELINES", {name: grid.BASELINES[name] for name in ("jsq", "lwl", "a")})
    blind = {"name": "counts", "information": "number", "servers": [{"count": 2}]}
    blind |= {"arrivals": {"load": 0.5}, "sizes": {"kind": "exponential", "mean": 1}}
    found = sweep({"scenarios": ["fcfs-2", blind], "policies": ["baselines", "lwl"], "jobs": 2000}, tmp_path)
    assert [cell.policy for cell in found.cells] == ["jsq", "lwl"] * 2
    assert [cell.status for cell in found.cells] == ["ok", "ok", "ok", "not-applicable"]
    assert "needs information" in found.cells[-1].note


def test_the_summary_is_across_training_seeds():
    scenario = load_plan(GRID).scenarios[0]

    def cell(policy, costs, **agent):
        result = Result(policy, True, mean_cost=np.mean(costs), costs=costs)
        return Cell("s", 0.8, policy, 0, scenario, status="ok", result=result, **agent)

    agents = [cell("ppo", (k, 3 * k), variant="ppo", train_seed=k) for k in (1, 2, 3)]
    *_, row = summarise([cell("jsq", (4, 8)), cell("lwl", (2.5, 7.5)), *agents])
    width = stats.t.ppf(0.975, 2) * stats.sem([2, 4, 6])
    assert (row.train_seeds, row.interval, row.best_baseline) == (3, "training seeds", "lwl")
    assert (row.mean_cost, row.ci95, row.above_best, row.above_best_ci95) == pytest.approx((4, width, -0.2, width / 5))


def test_an_extended_sweep_runs_only_what_is_new_or_damaged(tmp_path):
    larger = GRID | {"seeds": [0, 1]}
    sweep(larger, tmp_path / "whole")
    sweep(GRID, tmp_path / "parts")
    cut, edited, moved, _ = paths = sorted((tmp_path / "parts/cells").iterdir())
    cut.write_bytes(cut.read_bytes()[:100])
    edited.write_text(edited.read_text().replace('"jobs": 2000', '"jobs": 2001'))
    shutil.copy(paths[-1], moved)
    again = sweep(larger, tmp_path / "parts")
    assert (again.computed, again.reused) == (7, 1)
    assert tables(tmp_path / "parts") == tables(tmp_path / "whole")


def test_a_changed_cell_is_not_taken_for_an_old_one(tmp_path):
    def reused(holding=1.0, **change):
        trace = Trace.from_arrays(np.arange(50), np.ones(50), holding=np.full(50, holding))
        plan = {"scenarios": {"servers": [{"count": 2}], "trace": trace}, "policies": "jsq"}
        return sweep(plan | change, tmp_path).reused

    assert [reused(), reused(), reused(holding=2), reused(jobs=20), reused(loads=0.4), reused()] == [0, 1, 0, 0, 0, 1]


def test_a_failing_cell_is_reported_and_tried_again(tmp_path, monkeypatch):
    def flaky(scenario, policies, **options):
        if policies == ["jsq"]:
            raise MemoryError("no room")
        return benchmark(scenario, policies, **options)

    (tmp_path / "s.toml").write_text('scenarios = "fcfs-2"\npolicies = ["jsq", "lwl"]\njobs = 2000')
    command = ["sweep", str(tmp_path / "s.toml"), "--out", str(tmp_path / "out")]
    with monkeypatch.context() as patch:
        patch.setattr(tasks, "benchmark", flaky)
        first = CliRunner().invoke(app, command)
    assert first.exit_code == 1
    assert "MemoryError: no room" in (tmp_path / "out/results.csv").read_text()
    second = CliRunner().invoke(app, command)
    assert second.exit_code == 0
    assert "1 run now, 1 finished earlier" in second.output


def test_a_foreign_folder_is_left_alone(tmp_path):
    (tmp_path / "results.csv").write_text("mine")
    for out in (tmp_path, tmp_path / "results.csv"):
        with pytest.raises(InputError, match="left alone"):
            sweep(GRID, out)
    assert [path.read_text() for path in tmp_path.iterdir()] == ["mine"]


def test_two_sweeps_cannot_share_a_folder(tmp_path):
    def second(*progress):
        with pytest.raises(InputError, match="another sweep is running"):
            sweep(GRID, tmp_path)

    assert sweep(GRID, tmp_path, progress=second).computed == 4


def test_a_full_disk_is_named_and_loses_nothing(tmp_path, monkeypatch):
    def full(descriptor):
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    with monkeypatch.context() as patch, pytest.raises(InputError, match="No space left"):
        sweep(GRID, tmp_path, progress=lambda *progress: patch.setattr(os, "fsync", full))
    assert sweep(GRID, tmp_path).reused == 1


def test_names_stay_text_and_inside_the_folder():
    names = [_file_name(name) for name in ("..", "../x", ".._x", "a/b", "a_b", "a:b", "a,b", "", "x" * 300)]
    assert len(set(names)) == len(names)
    assert all(0 < len(name) < 100 and "/" not in name and name[0] != "." for name in names)


def test_a_missing_dask_is_named(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    with pytest.raises(InputError, match=r"dispatchgym\[dask\]"):
        sweep(GRID, tmp_path, scheduler="tcp://127.0.0.1:0")
