"""M/G/1 value functions against figures computed independently, closed forms and coupled simulation."""

import numpy as np
import pytest
from coupling import coupled_values
from systems import assert_mean

from dispatchgym.baselines import MG1, fixed_priority_value
from dispatchgym.baselines.values.binned_arrivals import WITH_FORMULAS
from dispatchgym.envs import Constant, Discrete, Exponential, InputError, Pareto, Uniform

pytestmark = pytest.mark.oracle

RATE = 0.6
EXP = Exponential()
UNIT = Constant(value=1)
UNIFORM = Uniform(low=0.2, high=1.8)
THREE_POINT = Discrete(values=(0.5, 1, 3), probs=(0.4, 0.5, 0.1))
HOLDING = (0.5, 4.0, 1.0)
MEAN_HOLDING = 1.5
RUNS = 100_000


def assert_coupled(value, discipline, law, remaining, holding=HOLDING, initial=None):
    def draw(rng, n):
        sizes = law.sample(rng, n)
        return sizes, rng.uniform(1, 2 * MEAN_HOLDING - 1, n), sizes

    assert_mean(coupled_values(discipline, RATE, draw, remaining, holding, initial, RUNS), value, resolution=0.025)


def found_in_service(law, number):
    """The remaining service that Poisson arrivals find when `number` jobs are in a FCFS queue, by Lindley."""
    rng = np.random.default_rng(1)
    n = 1_500_000
    arrivals = np.cumsum(rng.exponential(1 / RATE, n))
    sizes = law.sample(rng, n)
    departures = np.cumsum(sizes) + np.maximum.accumulate(arrivals - np.cumsum(sizes) + sizes)
    serving = np.searchsorted(departures, arrivals)
    return (departures[serving] - arrivals)[np.arange(n) - serving == number][:RUNS]


@pytest.mark.parametrize(
    ("discipline", "value"),
    [
        ("fcfs", 16.1675),
        ("lcfs", 14.75),
        ("lcfs-np", 13.4675),
        ("ps", 19.5159),
        ("spt", 10.8217),
        ("spt-np", 10.9820),
        ("srpt", 10.2593),
    ],
)
def test_values_computed_independently(discipline, value):
    initial = (1.0, 1.5, 2.0) if discipline == "spt" else None
    assert MG1(RATE, EXP, discipline).value((0.5, 1.2, 2.0), initial=initial) == pytest.approx(value, rel=1e-4)


def test_the_m_d_1_ps_value_computed_independently():
    assert MG1(RATE, UNIT, "ps").value((0.9, 0.6, 0.2)) == pytest.approx(8.0350, abs=5e-5)


@pytest.mark.parametrize("discipline", WITH_FORMULAS)
def test_holding_rates(discipline):
    remaining = (2.0, 0.5, 1.2)
    initial = (2.0, 2.5, 1.3) if discipline == "spt" else None
    value = MG1(RATE, EXP, discipline, MEAN_HOLDING).value(remaining, HOLDING, initial)
    assert_coupled(value, discipline, EXP, remaining, initial=initial)


@pytest.mark.parametrize("discipline", ["spt", "spt-np", "srpt"])
@pytest.mark.parametrize("remaining", [(1, 1, 3), (0.5, 1, 0.5), (0.2, 4, 0.7)])
def test_discrete_sizes_with_ties(discipline, remaining):
    value = MG1(RATE, THREE_POINT, discipline, MEAN_HOLDING).value(remaining, HOLDING)
    assert_coupled(value, discipline, THREE_POINT, remaining)


@pytest.mark.parametrize("remaining", [(0.9, 0.6, 0.2), (0.3, 1.0, 1.0)])
def test_m_d_1_ps_with_holding_rates(remaining):
    assert_coupled(MG1(RATE, UNIT, "ps", MEAN_HOLDING).value(remaining, HOLDING), "ps", UNIT, remaining)


def test_ps_says_when_it_approximates():
    assert [MG1(RATE, law, "ps").exact for law in (EXP, UNIT, UNIFORM)] == [True, True, False]


@pytest.mark.parametrize(
    ("discipline", "attained"), [("fcfs", (0.9, 0, 0)), ("lcfs-np", (0.9, 0, 0)), ("lcfs", (0.1, 1.2, 0.6))]
)
def test_time_aware_values_with_classes(discipline, attained):
    laws = [UNIFORM, Uniform(low=1, high=4), UNIFORM]
    lows = np.maximum(attained, [0.2, 1, 0.2])
    highs = [1.8, 4, 1.8]
    remaining = np.random.default_rng(1).uniform(lows, highs, (RUNS, 3)) - attained
    value = MG1(RATE, UNIFORM, discipline, MEAN_HOLDING).value_given_attained(attained, HOLDING, laws)
    assert_coupled(value, discipline, UNIFORM, remaining)


@pytest.mark.parametrize("discipline", ["fcfs", "lcfs-np", "lcfs", "ps"])
def test_number_aware_values(discipline):
    rng = np.random.default_rng(2)
    law = EXP if discipline == "ps" else THREE_POINT
    remaining = law.sample(rng, 3 * RUNS).reshape(RUNS, 3)
    if discipline == "lcfs":  # a job met at random is picked by its size, and is part done
        remaining = rng.choice([0.5, 1, 3], (RUNS, 3), p=[0.2, 0.5, 0.3]) * rng.random((RUNS, 3))
    elif discipline != "ps":
        remaining[:, 0] = found_in_service(law, 3)
    assert_coupled(MG1(RATE, law, discipline, MEAN_HOLDING).value_given_number(3, HOLDING), discipline, law, remaining)


@pytest.mark.parametrize("number", [1, 2, 5])
def test_the_remaining_service_given_the_number(number):
    batches = np.array_split(found_in_service(THREE_POINT, number), 50)
    for power in (1, 2):
        expected = MG1(RATE, THREE_POINT).remaining_given_number(number, power)
        assert_mean([np.mean(batch**power) for batch in batches], expected)


@pytest.mark.parametrize("discipline", ["fcfs", "lcfs-np", "lcfs", "ps"])
@pytest.mark.parametrize("number", [0, 1, 4, 80])
def test_hidden_exponential_sizes_reduce_to_m_m_1(discipline, number):
    queue = MG1(RATE, EXP, discipline)
    expected = number * (number + 1) / (2 * (1 - RATE))
    assert queue.value_given_number(number) == pytest.approx(expected, rel=1e-3)
    assert queue.value_given_attained([0.7] * number) == pytest.approx(expected)


@pytest.mark.parametrize(
    ("priorities", "mean_size", "present"),
    [
        (Discrete(values=(1, 2, 3), probs=(0.3, 0.3, 0.4)), lambda priority: 2 / priority * 0.8, (2, 1, 2)),
        (Uniform(low=0, high=1), 1.0, (0.5, 0.1, 0.8)),
    ],
)
def test_fixed_priorities(priorities, mean_size, present):
    def draw(rng, n):
        drawn = priorities.sample(rng, n)
        return rng.exponential(mean_size(drawn) if callable(mean_size) else mean_size, n), 1.0, drawn

    remaining = (2.0, 0.5, 1.2)
    value = fixed_priority_value(RATE, priorities, mean_size, remaining, present, HOLDING)
    assert_mean(coupled_values("spt", RATE, draw, remaining, HOLDING, present), value, resolution=0.025)


@pytest.mark.parametrize(("discipline", "after"), [("fcfs", (2, 1, 3)), ("lcfs", (3, 2, 1)), ("lcfs-np", (2, 3, 1))])
def test_an_admitted_job_takes_its_place(discipline, after):
    queue = MG1(RATE, EXP, discipline)
    rise = queue.value(after, holding=after) - queue.value((2, 1), holding=(2, 1))
    assert queue.admission_cost(3, (2, 1), (2, 1), job_holding=3) == pytest.approx(rise)


@pytest.mark.parametrize(("discipline", "attained"), [("fcfs", 0.9), ("fcfs", None), ("lcfs", None)])
def test_the_admission_cost_s_variance(discipline, attained):
    def value(sizes):  # Lemmas 1 and 5 of Hyytiä, Aalto, Penttinen and Virtamo (2012)
        delays = np.cumsum(sizes, axis=1).sum(axis=1)
        return delays / (1 - RATE) if discipline == "lcfs" else delays + RATE * sizes.sum(axis=1) ** 2 / (2 - 2 * RATE)

    rng = np.random.default_rng(3)
    sizes = rng.uniform(0.2, 1.8, (RUNS, 4))
    sizes[:, 0] = rng.uniform(0, 0.9, RUNS) if attained else found_in_service(UNIFORM, 3)
    costs = value(sizes[:, ::-1] if discipline == "lcfs" else sizes)
    costs -= value(sizes[:, 2::-1] if discipline == "lcfs" else sizes[:, :3])
    assert_mean((costs - costs.mean()) ** 2, MG1(RATE, UNIFORM, discipline).admission_variance(3, attained))


def test_heavy_tails_make_hidden_moments_infinite():
    queue = MG1(0.1, Pareto(shape=2.5, scale=1))
    assert queue.admission_variance(2) == queue.remaining_given_number(1, 2) == np.inf


@pytest.mark.parametrize("discipline", ["fcfs", "lcfs-np", "lcfs"])
@pytest.mark.parametrize("shape", [1.5, 2.5])
def test_a_value_that_is_infinite_is_returned_as_such(discipline, shape):
    value = MG1(0.1, Pareto(shape=shape, scale=1), discipline).value_given_number(2)
    assert np.isfinite(value) if (discipline, shape) == ("lcfs", 2.5) else value == np.inf


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: MG1(1.0, EXP), "the load is 1"),
        (lambda: MG1(float("nan"), EXP), "rate and mean_holding"),
        (lambda: MG1(RATE, EXP, "sprt"), "Did you mean"),
        (lambda: MG1(RATE, EXP).value([1, -1]), "times must be"),
        (lambda: MG1(RATE, EXP).value([1, 2], [1, 2, 3]), "holding rates must be"),
        (lambda: MG1(RATE, EXP, "srpt").value_given_number(2), "only its size-aware value"),
        (lambda: MG1(RATE, EXP, "ps").admission_variance(2), "'fcfs' and 'lcfs' only"),
    ],
)
def test_bad_input_is_named(call, message):
    with pytest.raises(InputError, match=message):
        call()
