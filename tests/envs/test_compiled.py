"""The compiler set-up that the other tests rely on."""

import os

import numpy as np
import pytest

from dispatchgym.envs import DispatchEnv
from dispatchgym.envs.simulator import stepping

pytestmark = pytest.mark.skipif(os.environ.get("NUMBA_BOUNDSCHECK") != "1", reason="bounds checks are switched off")


def test_an_index_out_of_range_is_caught_in_a_kernel():
    env = DispatchEnv()
    env.reset(seed=0)
    env.simulator.batch.servers["count"][0, 0] = 2
    with pytest.raises(IndexError):
        stepping.true_jobs(env.simulator.batch, 0, 0, np.zeros((4, 2))[:1])


def test_an_index_out_of_range_is_caught_in_a_function_that_a_kernel_calls():
    env = DispatchEnv()
    env.reset(seed=0)
    # The last column of the observation now lies past the view's end, though still inside the array behind it.
    env.simulator.observations = env.simulator.observations[:, :-1]
    with pytest.raises(IndexError):
        env.step(0)
