"""Short ways to describe a system, run a policy on it, and compare a simulated mean with a known one."""

from typing import get_args

import numpy as np

from dispatchgym.baselines import Policy, make_policy
from dispatchgym.baselines.running.replication import replicate
from dispatchgym.envs import Scenario, Trace, load_scenario
from dispatchgym.envs.scenario import Discipline
from dispatchgym.envs.simulator.jobs import JobStream, block_rows
from dispatchgym.envs.simulator.state import DISPATCHED_BY

DISCIPLINES = list(get_args(Discipline))
EXP = {"kind": "exponential"}
UNIT = {"kind": "constant", "value": 1}
UNIFORM = {"kind": "uniform", "low": 0.2, "high": 1.8}
TWO_POINT = {"kind": "discrete", "values": (0.5, 3.0), "probs": (0.8, 0.2)}


def servers(*speeds, discipline="fcfs"):
    return [{"speed": speed, "discipline": discipline} for speed in speeds]


def system(servers, rate, sizes=EXP, **rest):
    return load_scenario({"servers": servers, "arrivals": {"rate": rate}, "sizes": sizes, **rest})


def traced(servers, times, sizes, holding=None, **rest):
    return Scenario(servers=servers, trace=Trace.from_arrays(times, sizes, holding=holding), **rest)


def outcomes(scenario, policy, jobs=10**9, seed=0):
    """The records of the first `jobs` jobs, from an empty system."""
    policy = make_policy(policy, scenario) if isinstance(policy, str) else policy
    return replicate(scenario, policy, seed, jobs, warm_up=0, outcomes=True).outcomes


def dispatchers_of(scenario, jobs, seed=0):
    """The dispatchers that the first `jobs` jobs of an episode reach."""
    stream, block = JobStream(scenario, seed), np.zeros((block_rows(scenario), jobs))
    if stream.rewinds:
        stream.rewind()
    stream.fill(block)
    return block[DISPATCHED_BY].astype(int).tolist()


class OneStream(Policy):
    """A policy whose random choices are the same whatever seed it is given."""

    def new_memory(self, seed):
        return super().new_memory(0)


def choices(scenario, policy, jobs=10**9, seed=0):
    return outcomes(scenario, policy, jobs, seed)["server"].tolist()


def mean_costs(scenario, policy, jobs):
    """The mean costs of 20 independent replications, which pair across policies."""
    policy = make_policy(policy, scenario)
    return np.array([replicate(scenario, policy, seed, jobs // 20).mean_cost for seed in range(20)])


def standard_error(samples):
    return np.std(samples, ddof=1) / np.sqrt(len(samples))


def assert_mean(samples, expected, slack=0.0, resolution=0.05):
    """The mean is within four standard errors of `expected`, plus the `slack` of that figure itself.

    Four standard errors must be under `resolution` of it, so that noise can't pass for agreement.
    """
    mean, margin = np.mean(samples), 4 * standard_error(samples)
    assert margin <= resolution * abs(expected), f"too noisy to tell: {mean} +- {margin}, against {expected}"
    assert abs(mean - expected) <= margin + slack + 1e-9 * abs(expected), f"{mean} +- {margin} is not {expected}"
