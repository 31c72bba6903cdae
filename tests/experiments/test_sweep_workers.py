"""Sweeps on real processes and a real Dask cluster, with some of them killed."""

import json
import multiprocessing
import os
import shutil
import signal
import socket
import subprocess
import sys
import time

import psutil
import pytest
from distributed import Client

from dispatchgym.envs import InputError
from dispatchgym.envs.traces.sample import SAMPLE
from dispatchgym.experiments import benchmark
from dispatchgym.experiments.sweep import cluster as clusters
from dispatchgym.experiments.sweep import load_plan, sweep
from dispatchgym.experiments.sweep.store import Store

pytestmark = pytest.mark.tunes  # as the workers do

GRID = 'scenarios = "fcfs-2"\npolicies = "jsq"\nseeds = [0, 1, 2, 3, 4, 5, 6, 7]\njobs = 1_000_000'
ENDLESS = {"scenarios": "fcfs-2", "policies": ["a", "jsq"], "jobs": 10**12}  # the first cell doesn't apply
STUDY = """
scenarios = [{name = "log", servers = [{count = 2}], information = "number", trace = {path = "log.csv", load = 0.7}}]
policies = ["jsq", "rnd"]

[train.ppo]
steps = 2000
envs = 8
prior = "none"
evaluations = 1
"""


def tables(folder):
    return [(folder / name).read_bytes() for name in ("results.csv", "summary.csv")]


def until(condition, seconds=120):
    deadline = time.monotonic() + seconds
    while not (found := condition()):
        assert time.monotonic() < deadline, "waited in vain"
        time.sleep(0.01)
    return found


def finished(folder):
    return len(list(folder.glob("cells/[!.]*")))


def ended(process):
    try:
        return process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


@pytest.fixture(scope="module")
def grid(tmp_path_factory):
    """A sweep file, and the tables of an undisturbed run."""
    path = tmp_path_factory.mktemp("grid") / "sweep.toml"
    path.write_text(GRID)
    return path, tables(sweep(path, path.parent / "out", workers=1).folder)


@pytest.fixture(scope="module")
def cluster(tmp_path_factory):
    """The scheduler's address, and the processes of the scheduler and its two workers."""
    folder, processes = tmp_path_factory.mktemp("cluster"), []
    contact = folder / "scheduler.json"

    def start(*arguments):
        local = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
        command = [sys.executable, "-m", "dask", *arguments, *local]
        environment = os.environ | {"OMP_NUM_THREADS": "1", "TMPDIR": str(folder)}
        processes.append(psutil.Popen(command, cwd=folder, env=environment))

    try:
        start("scheduler", "--port", "0", "--scheduler-file", str(contact))
        until(lambda: contact.exists() and contact.read_text().rstrip().endswith("}"))
        address = json.loads(contact.read_text())["address"]
        for _ in range(2):
            start("worker", address, "--nthreads", "1", "--no-nanny")
        with Client(address, set_as_default=False) as client:
            client.wait_for_workers(2, timeout=120)
        yield address, processes
    finally:
        for process in processes:
            if process.poll() is None:
                process.kill()
            process.wait()


def stop_after_a_cell(path, out, how):
    """Start the command, signal it once it has finished one more cell, and return its exit status."""
    # Tests that were started in the background would hand on an ignored Ctrl-C.
    program = "import signal; signal.signal(signal.SIGINT, signal.default_int_handler)\n"
    program += "from dispatchgym.experiments.cli import main; main()"
    command = [sys.executable, "-c", program, "sweep", str(path), "--out", str(out), "--workers", "1"]
    before = finished(out)
    with subprocess.Popen(command, start_new_session=True, stderr=subprocess.PIPE, text=True) as process:
        until(lambda: finished(out) > before)
        children = psutil.Process(process.pid).children(recursive=True)
        (os.killpg if how == signal.SIGINT else os.kill)(process.pid, how)  # Ctrl-C goes to the whole group
        assert "Traceback" not in process.communicate(timeout=30)[1]
    assert children
    until(lambda: all(map(ended, children)), 10)
    return process.returncode


@pytest.mark.slow
def test_a_sweep_survives_a_kill_ctrl_c_and_a_lost_worker(tmp_path, grid):
    path, expected = grid
    assert stop_after_a_cell(path, tmp_path, signal.SIGKILL) == -signal.SIGKILL
    assert stop_after_a_cell(path, tmp_path, signal.SIGINT) == 130
    kept, others = finished(tmp_path), set(multiprocessing.active_children())

    def progress(cell, done, total):
        if done == kept + 1:
            (worker,) = set(multiprocessing.active_children()) - others
            os.kill(worker.pid, signal.SIGKILL)

    assert sweep(path, tmp_path, workers=1, progress=progress).reused == kept < 7
    assert tables(tmp_path) == expected
    assert set(multiprocessing.active_children()) == others


def test_the_cluster_listens_only_on_this_machine(cluster):
    for process in cluster[1]:
        hosts = {each.laddr.ip for each in process.net_connections() if each.status == psutil.CONN_LISTEN}
        assert hosts == {"127.0.0.1"}


@pytest.mark.slow
def test_dask_and_local_workers_agree_without_the_trace_file(tmp_path, cluster):
    shutil.copy(SAMPLE, tmp_path / "log.csv")
    (tmp_path / "sweep.toml").write_text(STUDY)
    plan = load_plan(tmp_path / "sweep.toml")
    (tmp_path / "log.csv").unlink()
    local = sweep(plan, tmp_path / "local", workers=1)  # first, so that Dask's workers find the kernels compiled
    found = sweep(plan, tmp_path / "dask", scheduler=cluster[0])
    assert not found.failed
    assert {cell.code for cell in found.cells} == {found.code}
    assert tables(found.folder) == tables(local.folder)

    jsq, _, agent = found.cells
    alone = benchmark(plan.scenarios[0], {"agent": agent.run, "jsq": "jsq"})
    assert (agent.result.costs, jsq.result.costs) == (alone["agent"].costs, alone["jsq"].costs)
    assert agent.covers == jsq.covers == alone.covers
    assert alone.covers.startswith("jobs 2,101 to 3,000")
    assert list(found.folder.glob("tensorboard/training/log/load-0.7/ppo/seed-0/*tfevents*"))

    assert sweep(plan, found.folder).computed == 0
    assert tables(found.folder) == tables(local.folder)
    store = Store(found.folder)
    assert store.load(agent.run.folder.name).status == "ok"
    (agent.run.folder / "model.zip").write_bytes(b"damaged")
    assert store.load(agent.run.folder.name) is None


def test_ctrl_c_frees_the_dask_workers(tmp_path, cluster):
    with Client(cluster[0], set_as_default=False) as client:

        def busy():
            return sum(client.run(lambda dask_worker: len(dask_worker.active_threads)).values())

        def progress(cell, done, total):
            until(busy)
            raise KeyboardInterrupt

        with pytest.raises(KeyboardInterrupt):
            sweep(ENDLESS, tmp_path, scheduler=cluster[0], progress=progress)
        assert until(lambda: not busy(), 30)


def test_a_worker_of_another_release_is_refused(tmp_path, grid, cluster, monkeypatch):
    monkeypatch.setattr(clusters, "release", lambda: "0.0.1")
    with pytest.raises(InputError, match="install the same"):
        sweep(grid[0], tmp_path, scheduler=cluster[0])


def test_a_lost_dask_worker_loses_no_cell(tmp_path, grid, cluster):
    address, (_, worker, _) = cluster
    sweep(grid[0], tmp_path, scheduler=address, progress=lambda cell, done, total: done == 1 and worker.kill())
    assert worker.wait(10) == -signal.SIGKILL
    assert tables(tmp_path) == grid[1]


def test_an_unreachable_scheduler_is_named(tmp_path, monkeypatch):
    monkeypatch.setattr(clusters, "_CONNECT_SECONDS", 0.2)
    with socket.socket() as deaf, pytest.raises(InputError, match="can't reach a Dask scheduler"):
        deaf.bind(("127.0.0.1", 0))
        sweep(ENDLESS, tmp_path, scheduler=f"tcp://127.0.0.1:{deaf.getsockname()[1]}")
