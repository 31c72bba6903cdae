"""Settings for the whole suite."""

import gc
import os
import pickle
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from functools import cache

import pytest
from hypothesis import settings

# Numba reads this when it is imported, and its kernels check no index otherwise. Set it to 0 to test those as shipped.
os.environ.setdefault("NUMBA_BOUNDSCHECK", "1")
# Most of the suite's time goes into compiling, and the tests run too few jobs to gain from the default of 3.
os.environ.setdefault("NUMBA_OPT", "1")
# The arrays are small, and with `pytest -n` the cores are taken.
os.environ.setdefault("OMP_NUM_THREADS", "1")

pytest.register_assert_rewrite("systems")

settings.register_profile("repeatable", derandomize=True, database=None, deadline=None, max_examples=40)
settings.load_profile("repeatable")


def pytest_collection_finish():
    """Compiling makes millions of objects, and each full collection would walk through all of torch again."""
    gc.freeze()
    gc.set_threshold(50_000)


@pytest.fixture(scope="module")
def fresh_optima(tmp_path_factory):
    """Optimal policies are solved anew, and not read from the user's cache or left in it."""
    folder = tmp_path_factory.mktemp("optima")
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("dispatchgym.baselines.optimal.solver.cache_folder", lambda: folder)
        yield


@pytest.fixture(autouse=True)
def pictures_only_where_marked(request, monkeypatch):
    """A tiny run spends most of its time on TensorBoard's pictures. Runs in a module's fixtures still draw them."""
    if "draws" not in request.keywords:
        monkeypatch.setattr("dispatchgym.agents.monitor.Monitor.add_pictures", lambda *arguments: None)


@pytest.fixture(scope="module", autouse=True)
def full_tuning_only_where_marked(request):
    """Most modules need some constant for a tuned policy, and not the best. Theirs have a cache of their own."""
    from dispatchgym.agents import selection
    from dispatchgym.baselines import making

    if request.node.get_closest_marker("tunes"):
        selection.baseline_costs.cache_clear()
        yield
        selection.baseline_costs.cache_clear()
        return
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("dispatchgym.baselines.tuning.trials._STEPS_PER_TRIAL", 200_000)
        patch.setattr(making, "_make_policy", _quickly_tuned(making._make_policy.__wrapped__))
        yield


_quickly_tuned = cache(cache)  # one cache of policies for all those modules


@pytest.fixture
def sweeps_in_this_process(monkeypatch):
    """A sweep's tasks run in a thread, which has the compiled code already. They are still pickled, as for a worker."""
    from dispatchgym.experiments.sweep import runner, tasks

    @contextmanager
    def workers(scenarios, count, scratch):
        with ThreadPoolExecutor(1) as pool:
            yield lambda task: pool.submit(tasks.perform, pickle.loads(pickle.dumps(task)), scenarios)

    monkeypatch.setattr(runner, "local_workers", workers)


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    """The jobs of a file with some content."""
    from dispatchgym.envs import Trace

    folder = tmp_path_factory.mktemp("traces")

    def read(content, name="log.txt", **options):
        (folder / name).write_bytes(content.encode() if isinstance(content, str) else content)
        return Trace(path=folder / name, **options).whole

    return read
