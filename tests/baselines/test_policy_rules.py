"""Policies decision by decision, against plain versions of their definitions."""

import math
from itertools import pairwise

import naive_simulator as naive
import numpy as np
import pytest
from scipy import integrate, linalg, special
from systems import EXP, UNIT, assert_mean, choices, servers, system, traced

from dispatchgym.baselines import BaselineAgent, make_policy
from dispatchgym.envs import Layout

pytestmark = pytest.mark.oracle

SPEEDS, RATE = np.array([4.1, 2.3, 1.0]), 5.5  # falling, so that a tie goes to the first
FLAT = {"kind": "uniform", "low": 0, "high": 1}  # a share x^2 of the work lies below size x


def assert_follows(scenario, policy, rule, jobs=1000):
    layout = Layout(scenario)
    expected = choices(scenario, lambda observation: rule(**layout.split(observation)), jobs)
    assert choices(scenario, policy, jobs) == expected
    assert len(set(expected)) == len(scenario.speeds)


def decisions(scenario, policy, copies, **fields):
    """What as many independent agents do in one state."""
    agent = BaselineAgent(policy, scenario)
    rows = np.zeros((copies, agent.layout.length))
    for name, value in fields.items():
        rows[:, agent.layout.slices[name]] = value
    return agent.predict(rows)[0]


def parallel_thresholds(number, **_):
    delays, idle = (number + 1) / SPEEDS, np.argmin(number)
    if number[idle]:
        return np.argmin(delays)
    return idle if (number[:idle] - 1).sum() >= (0, 1, 3)[idle] else np.argmin(delays[:idle])


@pytest.mark.parametrize(
    ("policy", "rule"),
    [
        ("jsq", lambda number, **_: np.argmin(number)),
        ("jsq:ties=slowest", lambda number, **_: 2 - np.argmin(number[::-1])),
        ("lwl", lambda backlog, **_: np.argmin(backlog)),
        ("lwl+", lambda backlog, size, **_: np.argmin(backlog + size / SPEEDS)),
        ("sed", lambda number, **_: np.argmin((number + 1) / SPEEDS)),
        ("nq", lambda number, **_: np.argmin(number / SPEEDS)),
        ("gt", lambda number, **_: np.argmax((SPEEDS / (SPEEDS + RATE)) ** (number + 1))),
        ("threshold:values=1-3", parallel_thresholds),
    ],
)
def test_greedy_rules(policy, rule):
    assert_follows(system(servers(*SPEEDS), RATE), policy, rule)


def test_sed_goes_on_past_its_table():
    scenario = system(servers(2, 1), 1)
    assert [decisions(scenario, "sed", 1, number=(n, 100))[0] for n in (200, 202)] == [0, 1]


def test_me_takes_the_least_service_time():
    assert_follows(system(servers(*SPEEDS), 3, per_server=True), "me", lambda service, **_: np.argmin(service))


def test_chow_kohler_takes_the_highest_throughput_until_the_next_arrival():
    def gain(speed, n):
        return integrate.quad(lambda t: math.exp(-RATE * t) * special.gammainc(n + 1, speed * t) / t, 0, 30)[0]

    gains = np.array([[gain(speed, n) for n in range(25)] for speed in SPEEDS])
    scenario = system(servers(*SPEEDS), RATE)
    assert_follows(scenario, "chow-kohler", lambda number, **_: np.argmax(gains[range(3), number.astype(int)]))


@pytest.mark.parametrize(
    ("policy", "threshold"),
    [
        ("nq", 0),
        ("sed", math.floor(2 * (6.4 - 1))),
        ("gt", math.floor(math.log((1 + 6.4 * 2 * 0.5) / (1 + 2 * 0.5)) / math.log(1.5))),
        ("threshold:values=7", 7),
    ],
)
def test_central_thresholds_for_two_speeds(policy, threshold):
    """Shenker and Weinrib (1989), III-A and (3.4), for m = 2, R = 6.4 and a load of 0.5."""
    scenario = system([{"speed": 6.4, "count": 2}, {"count": "inf"}], 6.4, queue="central", information="number")
    starts = [decisions(scenario, policy, 1, number=(1, 1, 0), waiting=ahead + 1)[0] for ahead in range(15)]
    assert starts == [ahead >= threshold for ahead in range(15)]
    assert decisions(scenario, policy, 1, number=(1, 0, 0), waiting=1) == 1


@pytest.mark.parametrize(("policy", "rate"), [("d", 16), ("d:rate_factor=2", 8)])
def test_d_is_the_two_speed_optimum(policy, rate):
    scenario = system([{"speed": 4, "count": 5}, {"count": "inf"}], rate, queue="central")
    starts = [decisions(scenario, policy, 1, number=[1] * 5 + [0], waiting=ahead + 1)[0] for ahead in (3, 4)]
    assert starts == [0, 1]  # computed independently for m = 5, R = 4 and a load of 0.8


def test_sita_with_switch():
    def rule(size, backlog, **_):
        return np.argsort(backlog, kind="stable")[int(3 * size**2)]

    assert_follows(system([{"count": 3}], 5, FLAT), "sita-switch", rule)


@pytest.mark.parametrize(("shares", "small", "large"), [("", 0.35, 0.35), (":small=0.4:large=0.1", 0.4, 0.1)])
def test_card_for_two_servers(shares, small, large):
    def rule(size, backlog, **_):
        short = np.argmin(backlog)
        return short if size**2 < small or (size**2 < 1 - large and backlog[short] <= 0.8) else 1 - short

    assert_follows(system([{"count": 2}], 3.4, FLAT), f"card:c=0.8{shares}", rule)


def test_card_for_more_servers():
    cutoffs = np.sqrt((np.arange(4) + 0.5) / 4)

    def rule(size, backlog, **_):
        order, i = np.argsort(backlog, kind="stable"), np.sum(cutoffs <= size) - 1
        if i in (-1, 3):
            return order[max(i, 0)]
        return order[i] if backlog[order[i]] <= cutoffs[i] / math.sqrt(1 - 0.85) else order[i + 1]

    assert_follows(system([{"count": 4}], 6.8, FLAT), "card:c=1", rule)


def test_dice():
    def rule(size, backlog, **_):
        return np.argmin(backlog) if backlog.min() + size < 3 else np.argmax(backlog)

    assert_follows(system([{"count": 3}], 2.5), "dice:tau=3", rule)


@pytest.mark.parametrize(("tau", "limits"), [("1-2.5-6", (1, 2.5, 6)), ("5e-1-4.5", (0.5, 2.5, 4.5))])
def test_dice_with_a_limit_for_each_rank(tau, limits):
    def rule(size, backlog, **_):
        *others, fullest = np.argsort(backlog, kind="stable")
        return next((i for i, limit in zip(others, limits, strict=True) if backlog[i] + size < limit), fullest)

    assert_follows(system([{"count": 4}], 3.5), f"dice:tau={tau}", rule)


def test_fpi_switch():
    """With sizes uniform on (0, 1), the smallest share q of the work comes in the share sqrt(q) of the jobs."""
    speeds = np.array([2.0, 1.0, 0.5])

    def price(backlogs, i, level):
        below = sum(speeds[j] for j in range(3) if j != i and backlogs[j] < level) / speeds.sum()
        return 5.6 * (math.sqrt(below + speeds[i] / speeds.sum()) - math.sqrt(below)) * level / (1 - 0.8)

    def cost(backlogs, i, size):
        time = 0.5 / speeds.mean()
        start, end = backlogs[i], backlogs[i] + size / speeds[i]
        pieces = 1 + int(math.log((time + end) / (time + start)) / 0.25)
        edges = np.geomspace(time + start, time + end, pieces + 1) - time
        return end + sum((high - low) * price(backlogs, i, (low + high) / 2) for low, high in pairwise(edges))

    def rule(size, backlog, **_):
        return np.argmin([cost(backlog, i, size) for i in range(3)])

    assert_follows(system(servers(*speeds), 5.6, FLAT), "fpi-switch", rule, jobs=500)


def test_guardrails_round_least_work_left():
    base, sent = 1 + 1 / (1 + math.log(1 / (1 - 0.8))), {}

    def rule(size, backlog, **_):
        for work in sent.values():
            work[backlog == 0] = work.min()
        rank = math.floor(math.log(size, base))
        work = sent.setdefault(rank, np.zeros(3))
        chosen = np.argmin(np.where(work + size - work.min() < 1.5 * base ** (rank + 1), backlog, np.inf))
        work[chosen] += size
        return chosen

    scenario = system([{"count": 3}], 2.4)
    assert_follows(scenario, "guardrails:g=1.5", rule)
    assert choices(scenario, "guardrails:g=1.5", 1000) != choices(scenario, "lwl", 1000)


@pytest.mark.parametrize(
    ("policy", "number", "chances"),
    [
        ("jiq", (1, 0, 0, 2), (0, 0, 1, 0)),
        ("jiq", (1, 9, 3, 2), (1 / 8, 1 / 8, 3 / 8, 3 / 8)),
        ("power-of-d", (1, 9, 3, 2), (3 / 6, 0, 1 / 6, 2 / 6)),
        ("power-of-d:d=3", (1, 9, 3, 2), (3 / 4, 0, 0, 1 / 4)),
        ("jsq:ties=random", (1, 1, 2, 1), (1 / 3, 1 / 3, 0, 1 / 3)),
        ("jsq:ties=fastest-random", (1, 1, 1, 1), (0, 0, 1 / 2, 1 / 2)),
        ("jsq:ties=first", (2, 1, 1, 1), (0, 1, 0, 0)),
    ],
)
def test_chances_worked_on_paper(policy, number, chances):
    chosen = decisions(system(servers(1, 1, 3, 3), 1), policy, 4000, number=number)
    for i, chance in enumerate(chances):
        assert_mean(chosen == i, chance, resolution=0.2)


@pytest.mark.parametrize("discipline", ["ps", "fcfs"])
def test_caa_replays_its_last_decisions(discipline):
    sent, clock = [], [0.0]

    def rule(gaps, **_):
        clock[0] += gaps[0]
        queues = [[job for job in sent[-6:] if job.server == i] for i in range(3)]
        chosen = np.argmin([sum(end > clock[0] for end in naive.serve(discipline, queue)) for queue in queues])
        sent.append(naive.Job(clock[0], 1 / SPEEDS[chosen], chosen))
        return chosen

    scenario = system(servers(*SPEEDS, discipline=discipline), RATE, UNIT, information="none")
    assert_follows(scenario, "caa:d=6:r=2:ties=fastest", rule)


def test_ca_is_caa_when_all_gaps_are_equal():
    arrivals = {"kind": "renewal", "gaps": UNIT, "rate": RATE}
    scenario = system(servers(*SPEEDS, discipline="ps"), None, UNIT, arrivals=arrivals, information="none")
    chosen = choices(scenario, "ca:d=5", 200)
    assert chosen == choices(scenario, "caa:d=5", 200)
    assert len(set(chosen)) > 1


def test_leq_takes_the_least_expected_queue_length():
    deaths = np.eye(20, k=-1) - np.diag(np.arange(20) > 0)
    beliefs = np.tile(np.eye(20)[0], (3, 1))

    def rule(gaps, **_):
        for i, speed in enumerate(SPEEDS):
            beliefs[i] = beliefs[i] @ linalg.expm(deaths * speed * gaps[0])
        lengths = beliefs @ np.arange(20)
        chosen = np.argmin(lengths.round(5))
        beliefs[chosen] = np.roll(beliefs[chosen], 1)
        return chosen

    assert_follows(system(servers(*SPEEDS), 4, EXP, information="none"), "leq:ties=fastest", rule, 200)


def test_a_constant_is_tuned_and_reported_even_for_a_trace():
    rng = np.random.default_rng(0)
    scenario = traced([{"count": 2}], np.cumsum(rng.exponential(1 / 1.6, 2000)), rng.exponential(1, 2000))
    policy = make_policy("dice", scenario)
    assert 3 <= policy.rule.tau <= 6  # 4 is about the best for these arrivals, computed independently
    assert policy.tuned == f"tau={policy.rule.tau:g}"
