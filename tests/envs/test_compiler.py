"""The compiler set-up: bounds checks, the fallback to Numba's stock compiler, and the key of the cache."""

import json
import os
import shutil
import subprocess
import sys
from typing import NamedTuple

import gymnasium as gym
import numba
import numpy as np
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


# Between them these use every decorator, `matrix` and `prefetch`.
WORK = """
import gymnasium as gym
from dispatchgym.baselines import BaselineAgent
envs = gym.make_vec("dispatchgym/ps-4-v0", num_envs=4)
envs.reset(seed=0)
rewards = [envs.step([step % 4] * 4)[1].tolist() for step in range(50)]
numbers = [rewards, BaselineAgent("leq", envs.scenario).predict(envs.step([0] * 4)[0])[1][0].tolist()]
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
internals._KernelLibrary._optimize_final_module = lambda library: library.renamed_by_numba
"""


def assert_stock_compiler_takes_over(work, trouble, cache, **environment):
    """Returns what it warned of."""
    here = {}
    exec(work + REPORT, here)
    found, warnings = run_program(f"{trouble}\n{work}\n{REPORT}\nprint(printed)", cache, **environment)
    assert found == {"is_tuned": False, "numbers": here["numbers"]}
    return warnings


def test_under_an_untried_version_the_stock_compiler_gives_the_same_numbers(tmp_path):
    assert "stock compiler" not in assert_stock_compiler_takes_over(
        WORK, UNTRIED_VERSION, tmp_path, NUMBA_BOUNDSCHECK="0"
    )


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


def test_a_kernel_follows_a_change_in_any_source_that_it_reaches(tmp_path):
    """The rule takes `methods` from the package's face, and its constant from a file that has no compiled code."""
    package = tmp_path / "site" / "dispatchgym"
    shutil.copytree(ROOT / "dispatchgym", package, ignore=shutil.ignore_patterns("__pycache__"))
    (package / "baselines" / "always.py").write_text(
        "from typing import NamedTuple\n"
        "from dispatchgym.baselines import methods\n"
        "from .favourite import SERVER\n"
        "@methods\n"
        "class Always(NamedTuple):\n"
        "    unused: int\n"
        "    def choose(self, view, memory):\n"
        "        return SERVER\n"
    )
    program = (
        "from dispatchgym.baselines import BaselineAgent, Policy; from dispatchgym.baselines.always import Always;"
        "print(BaselineAgent(Policy(Always(0)), 'fcfs-2').predict([0] * 6)[0])"
    )
    for server in (0, 1):
        (package / "baselines" / "favourite.py").write_text(f"SERVER = {server}\n")
        chosen, _ = run_program(program, tmp_path, PYTHONPATH=str(package.parent), PYTHONDONTWRITEBYTECODE="1")
        assert chosen == server
    assert len(list(tmp_path.rglob("*Always*.nbi"))) == 2


def test_code_from_outside_the_package_is_never_cached():
    assert kernel_folder(["dispatchgym.baselines.loop"]) is not None
    assert kernel_folder(["dispatchgym.baselines.loop", __name__]) is None
