"""The simulator, and the mean costs that the optimal splits rest on, against queueing theory."""

import math

import numpy as np
import pytest
from scipy import integrate
from systems import EXP, TWO_POINT, UNIFORM, UNIT, assert_mean, mean_costs, servers, system

from dispatchgym.baselines.splits import traffic
from dispatchgym.baselines.values.binned_arrivals import WITH_FORMULAS

pytestmark = pytest.mark.oracle

RATE = 0.7  # and every mean size is 1
H2 = {"kind": "hyperexponential", "means": (0.5, 3), "probs": (0.8, 0.2)}


def assert_single_queue(discipline, sizes, sojourn):
    scenario = system(servers(2, discipline=discipline), 2 * RATE, sizes)
    assert_mean(2 * mean_costs(scenario, "rnd", 1_000_000), sojourn)
    assert traffic(scenario).flexible.at_speed(2).cost_rate(discipline) == pytest.approx(RATE * sojourn, rel=2e-3)


@pytest.mark.parametrize("discipline", ["fcfs", "lcfs-np"])
@pytest.mark.parametrize(("sizes", "second_moment"), [(UNIT, 1), (EXP, 2), (H2, 4)])
def test_pollaczek_khinchine(discipline, sizes, second_moment):
    assert_single_queue(discipline, sizes, 1 + RATE * second_moment / (2 * (1 - RATE)))


@pytest.mark.parametrize("discipline", ["ps", "lcfs"])
@pytest.mark.parametrize("sizes", [UNIT, EXP, H2])
def test_ps_and_lcfs_are_insensitive(discipline, sizes):
    assert_single_queue(discipline, sizes, 1 / (1 - RATE))


@pytest.mark.parametrize("discipline", ["spt-np", "spt", "srpt"])
def test_phipps_and_schrage_miller(discipline):
    def free(x):
        return 1 - RATE * (1 - (1 + x) * math.exp(-x))

    def sojourn(x):
        if discipline == "spt-np":
            return x + RATE / free(x) ** 2
        below = 2 - (x * x + 2 * x + 2) * math.exp(-x)
        if discipline == "spt":
            return x / free(x) + RATE * below / (2 * free(x) ** 2)
        residence = integrate.quad(lambda t: 1 / free(t), 0, x)[0]
        return residence + RATE * (below + x * x * math.exp(-x)) / (2 * free(x) ** 2)

    assert_single_queue(discipline, EXP, integrate.quad(lambda x: sojourn(x) * math.exp(-x), 0, 40)[0])


@pytest.mark.parametrize("discipline", WITH_FORMULAS)
def test_mean_costs_with_tied_sizes_and_holding_rates(discipline):
    classes = [{"sizes": TWO_POINT, "holding": {"kind": "exponential", "mean": 3}}, {"sizes": UNIT}]
    scenario = system(servers(1, discipline=discipline), RATE, classes=classes)
    assert_mean(mean_costs(scenario, "rnd", 600_000), traffic(scenario).flexible.cost_rate(discipline) / RATE)


@pytest.mark.parametrize(("queue", "policy"), [("parallel", "lwl"), ("central", "nq")])
def test_erlang_c(queue, policy):
    count, offered = 4, 2.8
    queued = offered**count / math.factorial(count) / (1 - offered / count)
    waits = queued / (queued + sum(offered**k / math.factorial(k) for k in range(count)))
    scenario = system([{"count": count}], offered, queue=queue, objective="waiting")
    assert_mean(mean_costs(scenario, policy, 2_000_000), waits / (count - offered))


def test_a_pool_never_makes_a_job_wait():
    assert_mean(mean_costs(system([{"count": "inf", "speed": 0.5}], 30), "jsq", 100_000), 2)


def test_slowdown_under_ps_is_the_same_for_every_size():
    scenario = system(servers(1, discipline="ps"), RATE, UNIFORM, objective="slowdown")
    assert_mean(mean_costs(scenario, "rnd", 500_000), 1 / (1 - RATE))


def test_batch_arrivals():
    scenario = system(servers(1), 0.5, arrivals={"kind": "batch", "mean_batch": 3, "rate": 0.5})
    assert_mean(mean_costs(scenario, "rnd", 1_000_000), 3 / (1 - 0.5))  # a geometric batch is one exponential job


def test_round_robin_gives_each_server_erlang_arrivals():
    assert_mean(mean_costs(system(servers(1, 1), 1), "rr", 500_000), (1 + np.sqrt(5)) / 2)
