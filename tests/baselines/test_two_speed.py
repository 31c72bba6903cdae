"""The two-speed model against a birth-death chain, brute force and the limits of Shenker and Weinrib (1989)."""

import itertools
import math

import numpy as np
import pytest

from dispatchgym.baselines.values.two_speed import two_speed_delay, two_speed_threshold
from dispatchgym.envs.support.errors import InputError

SYSTEMS = list(itertools.product((1, 3, 25), (0.3, 0.9, 1 - 1e-9, 1.0, 1.001, 2.5), (1.0, 2.7, 16.0)))


def chain_delay(fast, load, ratio, threshold):
    jobs = np.arange(fast + threshold + 1)
    probs = np.cumprod(np.append(1.0, fast * load / np.minimum(jobs[1:], fast)))
    probs /= probs.sum()
    return probs @ jobs / (fast * load) + probs[-1] * ratio


def test_delay_is_that_of_the_birth_death_chain():
    for system, threshold in itertools.product(SYSTEMS, (0, 1, 7, 60)):
        assert two_speed_delay(*system, threshold) == pytest.approx(chain_delay(*system, threshold), rel=1e-10)


def test_no_threshold_is_better():
    for fast, load, ratio in SYSTEMS:
        best = min(chain_delay(fast, load, ratio, threshold) for threshold in range(int(fast * ratio) + 1))
        assert chain_delay(fast, load, ratio, two_speed_threshold(fast, load, ratio)) == pytest.approx(best, rel=1e-11)


def test_thresholds_computed_independently():
    known = {(1, 0.9, 16): 4, (1, 1, 100): 12, (5, 0.8, 4): 4, (5, 1, 4): 3, (25, 0.95, 6.4): 13}
    assert {system: two_speed_threshold(*system) for system in known} == known


def test_large_systems_reach_the_limits():
    assert two_speed_delay(10_000, 2.0, 4.0, 30_000) == pytest.approx(4.0, rel=1e-3)  # (3.5)
    assert two_speed_threshold(10_000, 1.5, 1000.0) == math.floor(math.log(1000) / math.log(1.5))  # (3.11)
    assert two_speed_threshold(10_000, 0.5, 101.0) == 10_000 * 100 * 0.5  # above (3.9)


def test_no_job_waits_for_the_slower_kind():
    assert two_speed_threshold(4, 0.8, 0.5) == 0


@pytest.mark.parametrize(
    ("arguments", "name"),
    [((0, 1, 2, 1), "fast"), ((1, math.nan, 2, 1), "load"), ((1, 1, -2, 1), "ratio"), ((1, 1, 2, 0.5), "threshold")],
)
def test_bad_input_is_named(arguments, name):
    with pytest.raises(InputError, match=name):
        two_speed_delay(*arguments)
