"""The rules of real balancers and load interpretation, on sequences and chances that were worked out on paper."""

import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats
from systems import assert_mean, mean_costs, servers, system, traced

from dispatchgym.baselines import BaselineAgent, NotApplicable, make_policy
from dispatchgym.baselines.policies.balancers import server_weights
from dispatchgym.baselines.products import product_setting
from dispatchgym.envs import InputError, Trace

pytestmark = pytest.mark.oracle

DRAWS = 20_000


def agent_on(speeds, name, rate=0.1, **dispatchers):
    return BaselineAgent(name, system(servers(*speeds), rate, information="number", dispatchers=dispatchers))


def observation(agent, **fields):
    """With zeros in all other fields, and after the given values of a list."""
    row = np.zeros(agent.layout.length)
    for name, values in fields.items():
        start = agent.layout.slices[name].start
        row[start : start + np.size(values)] = values
    return row


def sequence(agent, numbers):
    return [int(agent.predict(observation(agent, number=each))[0]) for each in numbers]


def assert_chances(agent, numbers, expected):
    actions, _ = agent.predict(np.tile(observation(agent, number=numbers), (DRAWS, 1)))
    counts = np.bincount(actions, minlength=len(expected))
    possible = np.array(expected) > 0
    assert not counts[~possible].any()
    if possible.sum() > 1:
        assert stats.chisquare(counts[possible], DRAWS * np.array(expected)[possible]).pvalue > 0.001


@pytest.mark.parametrize("speeds", [(5, 1, 1), (0.5, 0.1, 0.1), (5 / 3, 1 / 3, 1 / 3)])
def test_nginx_round_robin_is_smooth_and_blind(speeds):
    assert sequence(agent_on(speeds, "nginx-rr"), [(9, 0, 0)] * 700) == [0, 0, 1, 0, 2, 0, 0] * 100
    assert sequence(agent_on(speeds, "nginx-rr:weights=equal"), [(0, 0, 0)] * 4) == [0, 1, 2, 0]


def test_nginx_least_conn_rotates_among_equals_only():
    """Weights 2 1 1. The credits after each step: -2 1 1; -2 0 2; the same; 0 0 0; -1 1 0; 1 -2 1."""
    numbers = [(0, 0, 0), (1, 0, 0), (1, 1, 1), (2, 2, 1), (2, 1, 2), (2, 1, 1)]
    assert sequence(agent_on((2, 1, 1), "nginx-least-conn"), numbers) == [0, 1, 0, 2, 0, 1]


@pytest.mark.parametrize(
    ("numbers", "chances"),
    [
        ((0, 0, 0), [1 / 3] * 3),
        ((1, 0, 0), [0, 1 / 2, 1 / 2]),
        ((1, 1, 1), [1, 0, 0]),  # the scores (n + 1) / w are 1/2 2 2
        ((7, 1, 1), [1 / 3] * 3),
        ((8, 1, 2), [0, 1, 0]),
        ((3999, 999, 1000), [1 / 2, 1 / 2, 0]),
    ],
)
def test_haproxy_leastconn_prefers_an_idle_server_and_draws_among_equals(numbers, chances):
    assert_chances(agent_on((4, 1, 1), "haproxy-leastconn"), numbers, chances)


@pytest.mark.parametrize(("count", "measured_ms"), [(4, 418), (10, 574)])
def test_haproxy_leastconn_is_near_real_haproxies(count, measured_ms):
    """They stood before 16 backends that serve one request at a time, for 200 ms on average, at load 0.8.

    Each figure is from one run of 8,000 requests, so it has a standard error of about 3%. Taking turns among equals is
    10% above the present rule.
    """
    scenario = system([{"count": 16}], 12.8, information="number", dispatchers={"count": count, "sees": "own"})
    assert_mean(200 * mean_costs(scenario, "haproxy-leastconn", 400_000), measured_ms, slack=0.06 * measured_ms)


@given(st.lists(st.floats(1e-3, 1e3), min_size=2, max_size=7), st.sampled_from(["haproxy-random", "nginx-rr"]))
def test_printed_weights_are_whole_numbers_that_the_product_takes(speeds, name):
    most = 256 if name == "haproxy-random" else 10_000
    _, _, printed = product_setting(name, system(servers(*speeds, 2e3), 0.1)).partition("weights ")
    *weights, highest = map(int, printed.split(":"))
    assert min(weights) >= 1 and highest <= most
    assert weights == pytest.approx(np.array(speeds) / 2e3 * highest, abs=1)


def test_envoy_with_unequal_weights_follows_deadlines():
    """Weights 2 1. The deadlines: 0.5 1; 1 1; 1 2; 3 2; 3 4; 3.5 4; 4 4; and of equal ones the older goes first."""
    numbers = [(0, 0), (1, 0), (3, 1), (0, 1), (0, 5), (0, 5), (0, 5)]
    assert sequence(agent_on((2, 1), "envoy-least-request"), numbers) == [0, 1, 0, 1, 0, 0, 1]
    assert sequence(agent_on((2, 1), "envoy-least-request:bias=0"), numbers) == [0, 1, 0, 0, 1, 0, 0]
    # With bias 2, the first is put off from 0.5 by 9 / 2, and the other by 1 each time.
    assert sequence(agent_on((2, 1), "envoy-least-request:bias=2"), [(2, 0)] * 7) == [0, 1, 1, 1, 1, 0, 1]


def test_envoy_keeps_the_order_of_deadlines_that_are_equal_but_for_rounding():
    assert sequence(agent_on((3, 1), "envoy-least-request"), [(0, 0)] * 4000) == [0, 0, 1, 0] * 1000


def test_nginx_random_two_takes_the_second_of_equals():
    """Weights 2 1 1. The pairs 01 and 02 have 1/4 each, 10 and 20 have 1/6, and 12 and 21 have 1/12."""
    agent = agent_on((2, 1, 1), "nginx-random-two")
    assert_chances(agent, (2, 1, 1), [1 / 3, 1 / 3, 1 / 3])
    assert_chances(agent, (3, 1, 2), [5 / 12, 7 / 12, 0])
    assert sequence(agent_on((2, 1), "nginx-random-two"), [(1, 1), (3, 1), (5, 3), (0, 1)]) == [0, 1, 0, 0]
    assert sequence(agent_on((2,), "nginx-random-two"), [(1,)]) == [0]


def test_haproxy_random_may_draw_a_server_twice():
    """Weights 2 1 1 and n / w of 3/2 1 2: the worst needs all draws, and the best any one."""
    assert_chances(agent_on((2, 1, 1), "haproxy-random"), (3, 1, 2), [8 / 16, 7 / 16, 1 / 16])
    assert_chances(agent_on((2, 1, 1), "haproxy-random:d=3"), (3, 1, 2), [26 / 64, 37 / 64, 1 / 64])
    assert sequence(agent_on((2, 1), "haproxy-random:d=200"), [(1, 1), (3, 1), (5, 3), (1, 0)]) == [0, 1, 0, 1]


def test_envoy_with_equal_weights_draws_evenly():
    assert_chances(agent_on((2, 2, 2), "envoy-least-request"), (1, 0, 2), [3 / 9, 5 / 9, 1 / 9])
    assert_chances(agent_on((4, 2, 1), "envoy-least-request:weights=equal"), (1, 1, 2), [4 / 9, 4 / 9, 1 / 9])


def test_peak_ewma_jumps_to_a_peak_and_decays():
    """Two servers, so both are read each time. An estimate starts at 1, and keeps half of itself in a unit of time."""
    agent = agent_on((1, 1), f"peak-ewma:decay={1 / math.log(2)}", sees="own")
    estimates = agent.policy.rule.estimates
    steps = [  # the gap, the numbers, the completions as (server, response, age); then the choice and the estimates
        (1, (1, 0), [], 1, (0.5, 0.5)),
        (2, (1, 0), [(1, 4, 1)], 0, (0.125, 2)),  # 4 is a peak, and then halves
        (1, (24, 0), [(1, 1, 0)], 1, (0.0625, 1.5)),  # 1 is none: 2 / 2 + 1 / 2. The first costs 25 / 16
        (2, (0, 1), [(0, 8, 2), (0, 2, 1)], 1, (2.5, 0.375)),  # 8, then 8 / 2 + 2 / 2, and then half of that
    ]
    for gap, numbers, completions, choice, expected in steps:
        listed = dict(
            zip(("completion_server", "completion_response", "completion_age"), np.transpose(completions), strict=False)
        )
        action, (memory,) = agent.predict(
            observation(agent, gaps=gap, number=numbers, completions=len(completions), **listed)
        )
        assert (action, estimates.of(memory[0]).tolist()) == (choice, pytest.approx(expected))


def test_peak_ewma_draws_two_different_servers_evenly():
    assert_chances(agent_on((3, 2, 1), "peak-ewma", sees="own"), (2, 0, 1), [0, 2 / 3, 1 / 3])


def test_peak_ewma_decays_in_10_seconds_only_where_those_are_known(tmp_path):
    (tmp_path / "log.csv").write_text("time,size\n2026-01-01 00:00:00,2\n2026-01-01 00:00:09,4\n")
    numbers = traced(servers(2, 2), [0, 9], [2, 4], dispatchers={"sees": "own"})
    dated = numbers.replace(trace=Trace(path=tmp_path / "log.csv"))
    assert [make_policy("peak-ewma", each).rule.decay for each in (dated, numbers)] == [10, 1500]


def test_an_agent_warns_of_completions_that_are_not_listed():
    agent = agent_on((1, 1), "peak-ewma", sees="own")
    with pytest.warns(UserWarning, match="more jobs have finished than the 16.*depth"):
        agent.predict(observation(agent, completions=17))


@pytest.mark.parametrize(
    ("speeds", "period", "numbers", "chances"),
    [
        ((1, 1, 1), 4, (0, 2, 5), [3 / 4, 1 / 4, 0]),  # level 3
        ((1, 1, 1), 11, (0, 2, 5), [6 / 11, 4 / 11, 1 / 11]),  # level 6
        ((2, 1, 1), 5, (2, 3, 9), [14 / 15, 1 / 15, 0]),  # level 10 / 3
        ((1, 1, 1), 1e-25, (7, 9, 7), [1 / 2, 0, 1 / 2]),
    ],
)
def test_load_interpretation_levels_the_queues(speeds, period, numbers, chances):
    assert_chances(agent_on(speeds, "li", rate=1, count=3, sees="reports", period=period), numbers, chances)


@pytest.mark.parametrize(
    ("name", "speeds", "chances"),
    [
        ("rr", (1, 1, 1), [1 / 3] * 3),
        ("nginx-rr", (5, 1, 1), [5 / 7, 1 / 7, 1 / 7]),
        ("nginx-least-conn", (1, 1, 1), [1 / 3] * 3),
        ("envoy-least-request", (2, 1), [3 / 4, 1 / 4]),  # the first deadlines are uniform up to 1/2 and up to 1
        *((name, (2, 1, 2), [1 / 2, 0, 1 / 2]) for name in ("jsq", "jiq", "sed", "d", "power-of-d:d=3", "myopic")),
    ],
)
def test_several_dispatchers_start_and_break_ties_at_random(name, speeds, chances):
    assert_chances(agent_on(speeds, name, count=2), [0] * len(speeds), chances)
    assert_chances(agent_on(speeds, name, sees="reports", period=1), [0] * len(speeds), chances)
    assert_chances(agent_on(speeds, name, sees="own"), [0] * len(speeds), np.eye(len(speeds))[0])


@pytest.mark.parametrize("name", ["lwl", "dice:tau=3", "card:c=1", "sita-switch", "fpi-switch", "fpi-rr"])
def test_rules_that_use_sizes_break_ties_at_random_too(name):
    agent = BaselineAgent(name, system([{"count": 3}], 2, dispatchers={"count": 2}))
    assert_chances(agent, [0, 0, 0], [1 / 3] * 3)


def test_a_tie_rule_that_is_named_stays():
    assert_chances(agent_on((1, 1, 1), "jsq:ties=fastest", count=2), [0, 0, 0], [1, 0, 0])


@given(st.lists(st.integers(1, 40), min_size=1, max_size=5), st.sampled_from([1, 0.1, 1 / 3, 1e-3, 1e6]))
def test_weights_are_the_least_whole_numbers(wholes, unit):
    scenario = system(servers(*(whole * unit for whole in wholes)), unit / 2)
    assert server_weights(scenario, "speed").tolist() == [whole / math.gcd(*wholes) for whole in wholes]


@pytest.mark.parametrize(
    ("name", "sees", "message"),
    [
        ("peak-ewma", "live", "needs a scenario with sees = 'own'"),
        ("li", "own", "needs a scenario with sees = 'reports'"),
        ("optimal", "own", "one dispatcher, not several"),
        ("optimal", "live", "one dispatcher, not several"),
    ],
)
def test_a_rule_for_another_view_is_refused_by_name(name, sees, message):
    with pytest.raises(NotApplicable, match=f"{name}.*{message}"):
        agent_on((1, 1), name, count=2, sees=sees)


@pytest.mark.parametrize(
    "name",
    [
        "nginx-rr:weights=fast",
        "haproxy-random:d=0",
        "envoy-least-request:bias=-1",
        "envoy-least-request:d=1",
        "peak-ewma:decay=0",
    ],
)
def test_bad_parameters_are_refused(name):
    with pytest.raises(InputError, match=name.partition(":")[2].partition("=")[0]):
        agent_on((2, 1), name, sees="own")
