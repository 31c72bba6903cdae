"""The compiler set-up: bounds checks, the fallback to Numba's stock compiler, and the key of the cache."""

import json
import os
import shutil
import subprocess
import sys
import time
from contextlib import suppress
from subprocess import PIPE
from typing import NamedTuple

import gymnasium as gym
import numba
import numpy as np
import psutil
import pytest
from sources import ROOT

from dispatchgym.baselines import methods
from dispatchgym.envs import DispatchEnv
from dispatchgym.envs.compiler import backend, layers
from dispatchgym.envs.compiler.cache import kernel_folder
from dispatchgym.envs.simulator import stepping

needs_bounds_checks = pytest.mark.skipif(not numba.config.BOUNDSCHECK, reason="bounds checks are switched off")


@needs_bounds_checks
def test_an_index_out_of_range_is_caught_in_a_kernel():
    env = DispatchEnv()
    env.reset(seed=0)
    env.simulator.state.servers["count"][0, 0] = 2
    with pytest.raises(IndexError):
        stepping.list_true_jobs(env.simulator.state, 0, 0, np.zeros(4)[:1], np.zeros(4, np.int64))


@needs_bounds_checks
def test_an_index_out_of_range_is_caught_in_a_function_that_a_kernel_calls():
    env = DispatchEnv()
    env.reset(seed=0)
    # The last column of the observation now lies past the view's end, though still inside the array behind it.
    env.simulator.observations = env.simulator.observations[:, :-1]
    with pytest.raises(IndexError):
        env.step(0)


def test_a_method_hides_no_field_of_another_tuple():
    @methods
    class Job(NamedTuple):
        work: int

        def size(self):
            return self.work

    class Foreign(NamedTuple):
        size: int

    assert numba.njit(lambda job, foreign: job.size() + foreign.size)(Job(1), Foreign(2)) == 3


UNOPTIMISED = {"NUMBA_OPT": "0"}  # compiles sooner, but Numba then caches few kernels


def run_program(program, cache, **environment):
    """Run Python code in a new process with its own cache, and return what it printed and what it warned of."""
    environment = os.environ | environment | {"DISPATCHGYM_CACHE": str(cache)}
    done = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True, env=environment, cwd=cache)
    assert done.returncode == 0, done.stderr
    return json.loads(done.stdout), done.stderr


def test_the_types_of_one_environments_arguments_dont_reach_the_next():
    program = """
import gymnasium as gym, numpy as np, dispatchgym.envs
lengths = []
for limit in (np.uint8(100), 300):
    envs = gym.make_vec("dispatchgym/fcfs-2-v0", num_envs=1, max_episode_steps=limit)
    envs.reset(seed=0)
    lengths.append(next(step for step in range(1, 400) if envs.step([0])[3].all()))
print(lengths)
"""
    done = subprocess.run([sys.executable, "-c", program], capture_output=True, check=True)
    assert json.loads(done.stdout) == [100, 300]


def test_a_narrow_number_of_environments_doesnt_overflow():
    envs = gym.make_vec("dispatchgym/park-10-v0", num_envs=np.uint8(200))
    assert len(envs.reset(seed=100)[0]) == 200


# Between them these use every decorator, every function of `arrays`, and the loop.
WORK = """
import gymnasium as gym
from dispatchgym.baselines import BaselineAgent
from dispatchgym.experiments import benchmark
envs = gym.make_vec("dispatchgym/ps-4-v0", num_envs=4)
envs.reset(seed=0)
rewards = [envs.step([step % 4] * 4)[1].tolist() for step in range(50)]
numbers = [rewards, BaselineAgent("leq", envs.scenario).predict(envs.step([0] * 4)[0])[1][0].tolist()]
numbers.append(benchmark("fcfs-2", ["fpi-rr"], jobs=2000).results[0].mean_cost)
"""
# Two kernels, the first of which is under way when the tuned compiler fails.
LITTLE_WORK = """
from dispatchgym.baselines import BaselineAgent
seen = [[1, 1, 1, 2, 3, 1], [1, 1, 2, 1, 1, 3]]
numbers = [BaselineAgent(name, "fcfs-2").predict(seen)[0].tolist() for name in ("lwl", "jsq")]
"""
REPORT = """
import json
from dispatchgym.envs.compiler import backend
is_tuned = backend.TUNED is not None and not backend.TUNED.KernelCompiler.has_failed
printed = json.dumps({"is_tuned": is_tuned, "numbers": numbers})
"""
UNTRIED_VERSION = "import numba; numba.__version__ = '0.99.0'"
MISSING_INTERNALS = "import sys; sys.modules['dispatchgym.envs.compiler.internals'] = None"  # its import fails
FAILING_INTERNALS = """
from dispatchgym.envs.compiler import internals
internals.linking._KernelLibrary._optimize_final_module = lambda library: library.renamed_by_numba
"""


def assert_stock_compiler_takes_over(work, trouble, cache, **environment):
    """Returns what it warned of."""
    here = {}
    exec(work + REPORT, here)
    found, warnings = run_program(f"{trouble}\n{work}\n{REPORT}\nprint(printed)", cache, **environment)
    assert found == {"is_tuned": False, "numbers": here["numbers"]}
    return warnings


@pytest.mark.slow
def test_under_an_untried_version_the_stock_compiler_gives_the_same_numbers(tmp_path):
    assert "stock compiler" not in assert_stock_compiler_takes_over(WORK, UNTRIED_VERSION, tmp_path)


@pytest.mark.slow
@pytest.mark.parametrize("trouble", [MISSING_INTERNALS, FAILING_INTERNALS], ids=["missing", "failing"])
def test_the_stock_compiler_takes_over_with_a_warning(trouble, tmp_path):
    assert "stock compiler is used" in assert_stock_compiler_takes_over(LITTLE_WORK, trouble, tmp_path, **UNOPTIMISED)


def test_the_tuned_layers_give_the_bits_of_the_plain_ones():
    def compiled(affine, hardswish, dot):
        def forward(inputs, weights, bias, last, hidden):
            affine(inputs, weights, bias, hidden)
            hardswish(hidden)
            return dot(hidden, last)

        return numba.njit(**backend.KERNEL_OPTIONS)(forward)

    tuned = compiled(layers.affine, layers.hardswish, layers.dot)
    plain = compiled(layers._affine, layers._hardswish, layers._dot)
    rng = np.random.default_rng(0)
    for _ in range(50):
        inputs, weights, bias, last = arrays = [rng.normal(size=shape).astype("f4") for shape in (6, (6, 32), 32, 32)]
        hidden = inputs @ weights + bias
        found = tuned(*arrays, np.zeros(32, "f4"))
        assert found == plain(*arrays, np.zeros(32, "f4"))
        assert found == pytest.approx(hidden * np.clip(hidden / 6 + 0.5, 0, 1) @ last, abs=1e-4)


@pytest.fixture
def package(tmp_path):
    """A copy of the package with one more rule.

    That takes `methods` from the package's face, and its constant from another part's file that has no compiled code.
    It is in `agents`, which declares no kernel on import, so nothing hashes that part before the rule is used.
    """
    package = tmp_path / "site" / "dispatchgym"
    shutil.copytree(ROOT / "dispatchgym", package, ignore=shutil.ignore_patterns("__pycache__"))
    (package / "agents" / "always.py").write_text(
        "from typing import NamedTuple\n"
        "from dispatchgym.baselines import methods\n"
        "from ..baselines.favourite import SERVER\n"
        "@methods\n"
        "class Always(NamedTuple):\n"
        "    unused: int\n"
        "    def choose(self, view, memory):\n"
        "        return SERVER\n"
    )
    (package / "baselines" / "favourite.py").write_text("SERVER = 0\n")
    return package


LOAD_RULE = "from dispatchgym.baselines import BaselineAgent, Policy; from dispatchgym.agents.always import Always\n"
ASK_RULE = "print(BaselineAgent(Policy(Always(0)), 'fcfs-2').predict([0] * 6)[0])"


def server_chosen(package, program=LOAD_RULE + ASK_RULE):
    return run_program(program, package.parents[1], PYTHONPATH=str(package.parent), PYTHONDONTWRITEBYTECODE="1")[0]


@pytest.mark.slow
def test_a_kernel_follows_a_change_in_any_source_that_it_reaches(package, tmp_path):
    assert server_chosen(package) == 0
    (package / "baselines" / "favourite.py").write_text("SERVER = 1\n")
    assert server_chosen(package) == 1
    assert len(list(tmp_path.rglob("*Always*.nbi"))) == 2


@pytest.mark.slow
@pytest.mark.parametrize("is_loaded_before", [True, False])
def test_a_process_that_outlives_an_edit_leaves_nothing_for_later_ones(package, is_loaded_before):
    """It has the old rule while the new one is on disk; or the new one, from an edit that is then taken back."""
    edit = f"open({str(package / 'baselines' / 'favourite.py')!r}, 'w').write('SERVER = %d\\n')\n"
    taken_back = ["import dispatchgym.envs\n", edit % 1, LOAD_RULE, edit % 0]
    steps = [LOAD_RULE, edit % 1] if is_loaded_before else taken_back
    in_that_process = server_chosen(package, "".join(steps) + ASK_RULE)
    assert (in_that_process, server_chosen(package)) == ((0, 1) if is_loaded_before else (1, 0))


@pytest.mark.slow
def test_a_first_benchmark_names_each_policy_once_and_compiles_on_two_cores(tmp_path):
    policies = ["rnd", "rr", "jsq", "lwl", "jiq", "power-of-d", "jsq:ties=best"]
    command = [sys.executable, "-m", "dispatchgym", "bench", "fcfs-2", "--policies", ",".join(policies[:-1])]
    command += ["--jobs", "2000", "--workers", "2", "--json"]

    def bench(*more):
        environment = os.environ | {"DISPATCHGYM_CACHE": str(tmp_path)}
        with psutil.Popen([*command, *more], stdout=PIPE, stderr=PIPE, text=True, env=environment) as process:
            children = set()
            while process.poll() is None:
                with suppress(psutil.NoSuchProcess):
                    children.update(process.children())
                time.sleep(0.05)
            output, messages = process.communicate()
        assert not psutil.wait_procs(children, timeout=20)[1]
        costs = [(result["policy"], result["costs"]) for result in json.loads(output)["results"]]
        return costs, messages.splitlines(), children

    costs, messages, children = bench()
    assert children
    assert sorted(messages) == sorted(f"Compiling {policy}, for its first use." for policy in policies[:-1])
    assert bench() == (costs, [], set())
    assert bench("--policies", policies[-1])[1] == ["Tuning jsq:ties=best."]


def test_code_from_outside_the_package_is_never_cached():
    assert kernel_folder(["dispatchgym.baselines.running.loop"]) is not None
    assert kernel_folder(["dispatchgym.baselines.running.loop", __name__]) is None
