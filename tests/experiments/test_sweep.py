"""Sweep files, pairing, the summary and resuming. Cells run in this process; test_sweep_workers.py has real workers."""

import csv
import errno
import os
import shutil
import sys
from contextlib import contextmanager
from dataclasses import replace

import numpy as np
import pytest
from scipy import stats
from tensorboard.backend.event_processing.event_accumulator import EventAccumulator
from typer.testing import CliRunner

from dispatchgym.envs import InputError, Trace, load_scenario
from dispatchgym.envs.traces.sample import SAMPLE
from dispatchgym.experiments import Result, benchmark, run_leaderboard
from dispatchgym.experiments.cli import app
from dispatchgym.experiments.sweep import Cell, OtherCodeWarning, grid, load_plan, runner, sweep, tasks
from dispatchgym.experiments.sweep.outputs import _file_name
from dispatchgym.experiments.sweep.summary import compare_with_best_baseline, summarise

GRID = {"scenarios": "fcfs-2", "loads": [0.5, 0.7], "policies": ["jsq", "lwl"], "jobs": 2000}

pytestmark = pytest.mark.usefixtures("sweeps_in_this_process")


def tables(folder):
    return [(folder / name).read_bytes() for name in ("results.csv", "summary.csv")]


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"polices": ["jsq"]}, "Did you mean 'policies'"),
        ({"format": 2}, "upgrade"),
        ({"dispatchers": {"cout": [1, 2]}}, "Did you mean 'count'"),
        ({"dispatchers": {"count": []}}, "count is empty"),
        ({"dispatchers": {"period": [1, 2]}}, "add sees = 'reports'"),
        ({"dispatchers": {"count": 2}, "scenarios": "central-7"}, "dispatchers of central-7: a central queue"),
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


@pytest.mark.parametrize("cost", [None, np.nan])
def test_a_cost_that_is_not_finite_is_never_the_best(cost):
    scenario = load_plan(GRID).scenarios[0]
    lost = Result("rnd", True, mean_cost=cost, costs=(np.nan, 1.0), reliable=False)
    sound = Result("jsq", True, mean_cost=2.0, costs=(1.0, 3.0), reliable=True)
    cells = [Cell("s", 0.8, result.policy, 0, scenario, status="ok", result=result) for result in (lost, sound)]
    assert [cell.result.vs_best for cell in compare_with_best_baseline(cells)] == [None, 0]
    rows = [(row.mean_cost, row.best_baseline, row.reliable) for row in summarise(cells)]
    assert rows == [(None, None, False), (2, "jsq", True)]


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


@contextmanager
def under_code(code):
    """Within the block, the sweep and its workers have this code."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(runner, "code_name", lambda fingerprint: code)
        patch.setattr(tasks, "loaded_code", lambda: code)
        yield


def column(path, name):
    return [row[name] for row in csv.DictReader(path.read_text().splitlines())]


def stored_cells(folder):
    return {path.name: path.read_bytes() for path in (folder / "cells").iterdir()}


def test_cells_from_other_code_are_kept_and_reported_until_they_are_recomputed(tmp_path):
    larger = GRID | {"seeds": [0, 1]}
    with under_code("0.1.0+old"):
        assert sweep(GRID, tmp_path).from_other_code == []
    before = stored_cells(tmp_path)
    with pytest.warns(OtherCodeWarning, match=r"4 of 8 cells .*\(0.1.0\+old: 4\).*--recompute"):
        mixed = sweep(larger, tmp_path)
    assert before.items() < stored_cells(tmp_path).items()
    assert mixed.from_other_code == mixed.select(seed=0)
    assert column(tmp_path / "results.csv", "code") == ["0.1.0+old", mixed.code] * 4
    assert column(tmp_path / "results.csv", "other_code") == ["True", "False"] * 4
    assert column(tmp_path / "summary.csv", "other_code_cells") == ["1"] * 4

    fresh = sweep(larger, tmp_path, recompute=True)
    assert (fresh.computed, fresh.reused, fresh.from_other_code) == (4, 4, [])
    assert sweep(larger, tmp_path, recompute=True).computed == 0


def test_a_run_with_the_first_releases_default_steps_is_found(tmp_path, monkeypatch):
    plan = {"scenarios": "fcfs-2", "policies": "jsq", "jobs": 2000}
    short = {"envs": 8, "evaluations": 1, "evaluation_jobs": 2000}
    with under_code(tasks.UNRECORDED):
        sweep(plan | {"train": {"ppo": short | {"steps": 512}}}, tmp_path)
    monkeypatch.setattr(grid, "first_release_steps", lambda scenario, algo: 512)
    with pytest.warns(OtherCodeWarning):
        found = sweep(plan | {"train": {"ppo": short}}, tmp_path)
    assert (found.computed, found.cells[-1].run.record.settings.steps) == (0, 512)


def test_a_new_version_finds_the_old_cells(tmp_path, monkeypatch):
    sweep(GRID, tmp_path)
    monkeypatch.setattr("dispatchgym.envs.support.source.release", lambda: "9.0")
    with pytest.warns(OtherCodeWarning, match=r"4 of 4 cells came from other code than the installed 9.0\+"):
        assert sweep(GRID, tmp_path).reused == 4


def test_a_cell_records_the_code_of_its_worker(tmp_path, monkeypatch):
    monkeypatch.setattr(tasks, "loaded_code", lambda: "0.1.0+worker")
    with pytest.warns(OtherCodeWarning, match="4 of 4 cells"):
        found = sweep(GRID, tmp_path, recompute=True)
    assert {cell.code for cell in found.cells} == {"0.1.0+worker"}


def test_an_agent_that_other_code_trained_is_reported_on_new_jobs(tmp_path):
    plan = {"scenarios": "fcfs-2", "policies": "jsq", "jobs": 2000, "train": {"ppo": {"steps": 512, "envs": 8}}}
    with under_code("0.1.0+old"):
        sweep(plan, tmp_path)
    with pytest.warns(OtherCodeWarning, match="1 of 2 cells"):
        found = sweep(plan | {"seeds": 1}, tmp_path)
    (agent,) = found.from_other_code
    assert (agent.code, agent.training_code) == (found.code, "0.1.0+old")


def test_a_baseline_that_other_code_left_out_is_reported(tmp_path, monkeypatch):
    monkeypatch.setattr(grid, "BASELINES", {"a": grid.BASELINES["a"]._replace(usual=lambda scenario: True)})
    plan = {"scenarios": "fcfs-2", "policies": ["baselines", "jsq"], "jobs": 2000}
    with under_code("0.1.0+old"):
        sweep(plan, tmp_path)
    sweep(plan | {"policies": "jsq"}, tmp_path, recompute=True)
    with pytest.warns(OtherCodeWarning, match="1 that are left out"):
        assert [cell.policy for cell in sweep(plan, tmp_path).omitted] == ["a"]


def test_a_failed_recomputation_loses_no_cell(tmp_path, monkeypatch):
    with under_code("0.1.0+old"):
        sweep(GRID, tmp_path)
    before = stored_cells(tmp_path)
    monkeypatch.setattr(tasks, "benchmark", None)
    assert len(sweep(GRID, tmp_path, recompute=True).failed) == 4
    assert stored_cells(tmp_path) == before


def test_a_cell_with_a_figure_that_this_code_lacks_opens(tmp_path, monkeypatch):
    to_dict = Result.to_dict
    monkeypatch.setattr(Result, "to_dict", lambda result: to_dict(result) | {"p999_sojourn": 9.0})
    assert [cell.status for cell in sweep(GRID, tmp_path).cells] == ["ok"] * 4


def test_a_later_format_is_refused(tmp_path):
    (tmp_path / "sweep.json").write_text('{"dispatchgym_sweep": 3}')
    with pytest.raises(InputError, match="upgrade"):
        sweep(GRID, tmp_path)


def sweep_command(folder, *options):
    (folder / "s.toml").write_text(
        'scenarios = "fcfs-2"\npolicies = ["rnd", "jsq", "lwl"]\nseeds = [0, 1]\njobs = 2000'
    )
    done = CliRunner().invoke(app, ["sweep", str(folder / "s.toml"), "--out", str(folder / "out"), *options])
    assert done.exit_code == 0
    return done.output


def test_the_command_reports_and_recomputes_other_code(tmp_path, monkeypatch):
    monkeypatch.setenv("COLUMNS", "160")  # so that no header folds
    with under_code("0.1.0+old"):
        assert "other code" not in sweep_command(tmp_path)
    output = sweep_command(tmp_path)
    assert "cells from other code" in output
    assert "6 of 6 cells came from other code" in output
    output = sweep_command(tmp_path, "--recompute")
    assert "6 run now" in output
    assert "other code" not in output


def test_a_study_reports_other_code(tmp_path):
    size = {"scenarios": ["ps-blind"], "seeds": 1, "steps": 100, "jobs": 2000}
    with under_code("0.1.0+old"):
        assert "other code" not in run_leaderboard(tmp_path, **size).markdown
    with pytest.warns(OtherCodeWarning):
        study = run_leaderboard(tmp_path, **size)
    cells = len(study.sweep.cells)
    assert f"{cells} of {cells} cells came from other code" in (tmp_path / "leaderboard.md").read_text()


@pytest.mark.parametrize(("doubted", "marks"), [("rnd", [0, 0, 2]), ("lwl", [2, 1, 1])])
def test_one_unreliable_cell_marks_its_row_and_the_comparisons_with_it(tmp_path, monkeypatch, doubted, marks):
    def doubting(scenario, policies, *, seed, **options):
        found = benchmark(scenario, policies, seed=seed, **options)
        reliable = (policies, seed) != ([doubted], 1)
        verdict = {"reliable": reliable, "jobs_needed": None if reliable else 50_000, "p99_sojourn_ci95": 0.25}
        return replace(found, results=(replace(found.results[0], **verdict),))

    monkeypatch.setattr(tasks, "benchmark", doubting)
    sweep_command(tmp_path)
    output = sweep_command(tmp_path)  # from the stored cells
    assert [line.count("?") for line in output.splitlines() if "fcfs-2" in line] == marks  # lwl, jsq and rnd
    assert "About 50,000 jobs in each cell" in output
    expected = [str(policy != doubted) for policy in ("rnd", "jsq", "lwl")]
    assert column(tmp_path / "out/summary.csv", "reliable") == expected
    assert column(tmp_path / "out/results.csv", "reliable").count("False") == 1
    assert column(tmp_path / "out/results.csv", "jobs_needed").count("50000") == 1
    assert column(tmp_path / "out/results.csv", "p99_sojourn_ci95") == ["0.25"] * 6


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


def test_dispatchers_are_an_axis(tmp_path):
    grid = {"count": [2, 3], "sees": ["own", "reports"], "period": [1, 2.5]}
    plan = load_plan(
        GRID | {"dispatchers": [grid, {"count": 1}], "loads": 0.5, "train": {"ppo": {"scenarios": "fcfs-2"}}}
    )
    kinds = ("own", "reports:period=1", "reports:period=2.5")
    names = [f"fcfs-2:count={count}:sees={kind}" for count in (2, 3) for kind in kinds]
    assert [system.scenario.name for system in plan.systems] == [*names, "fcfs-2:count=1:sees=live"]
    assert {len(system.variants) for system in plan.systems} == {1}

    found = sweep(
        {"scenarios": "reports-20", "dispatchers": {"period": [1, 20]}, "policies": "jsq", "jobs": 2000}, tmp_path
    )
    for cell, period in zip(found.cells, (1, 20), strict=True):
        scenario = load_scenario("reports-20").replace(dispatchers={"count": 10, "sees": "reports", "period": period})
        assert cell.result.costs == benchmark(scenario, "jsq", jobs=2000)["jsq"].costs
