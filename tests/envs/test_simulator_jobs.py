"""The simulator job by job, against a naive simulator and against Ciw."""

import itertools
from fractions import Fraction

import ciw
import naive_simulator as naive
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from systems import DISCIPLINES, EXP, TWO_POINT, outcomes, servers, system, traced

from dispatchgym.baselines.running.replication import replicate
from dispatchgym.envs import DispatchEnv, DispatchVectorEnv
from dispatchgym.envs.simulator import state
from dispatchgym.envs.simulator.jobs import JobStream, block_rows

pytestmark = pytest.mark.oracle

MIXED = [
    *({"discipline": name, "speed": 2.0 ** (k % 3 - 1), "fee": k / 4} for k, name in enumerate(DISCIPLINES)),
    {"count": "inf", "speed": 0.5, "fee": -1},
]
CENTRAL = [{"speed": 1, "fee": 2}, {"speed": 2}, {"speed": 1}]
POOL = [{"speed": 0.5, "count": "inf", "fee": 1}]
OBJECTIVES = ["sojourn", "waiting", "slowdown"]

# Halves are exact in floating point, so equal times, equal sizes and sizes of 0 are common and really equal.
HALVES = st.sampled_from([Fraction(n, 2) for n in (0, 1, 2, 3, 4, 8)])
SCRIPTS = st.lists(st.tuples(HALVES, HALVES, st.integers(0, 1)), min_size=2, max_size=30).filter(
    lambda rows: any(size for _, size, _ in rows)
)


def unpacked(script):
    gaps, sizes, actions = zip(*script, strict=True)
    return list(itertools.accumulate(gaps[1:], initial=Fraction(0))), sizes, actions


def replay(actions):
    """A policy that takes its actions from a list."""
    coming = iter(actions)
    return lambda observation: next(coming)


def workload(n, rate, seed=0):
    rng = np.random.default_rng(seed)
    return np.append(0, np.cumsum(rng.exponential(1 / rate, n - 1))), rng.exponential(1, n), rng.exponential(1, n)


def play(env, actions):
    """The observations before each step, the rewards, and the last info."""
    observation, _ = env.reset(seed=0)
    observations, rewards = [], []
    for action in actions:
        observations.append(observation)
        observation, reward, _, ended, info = env.step(action)
        rewards.append(reward)
        if ended:
            break
    return env.layout.split(np.array(observations)), np.array(rewards), info


def mixed_case(objective="sojourn", n=120, **rest):
    times, sizes, holding = workload(n, 12)
    scenario = traced(MIXED, times, sizes, holding, objective=objective, **rest)
    actions = np.random.default_rng(1).integers(len(MIXED), size=n)
    weights = holding / sizes if objective == "slowdown" else holding
    return scenario, actions, list(map(naive.Job, times, sizes / scenario.speeds[actions], actions, weights))


@pytest.mark.parametrize("server", MIXED, ids=[*DISCIPLINES, "pool"])
@given(script=SCRIPTS)
def test_equal_times_equal_sizes_and_zero_sizes(server, script):
    times, sizes, _ = unpacked(script)
    scenario = traced([server], np.array(times, float), np.array(sizes, float))
    jobs = [naive.Job(time, size / Fraction(server["speed"]), 0) for time, size in zip(times, sizes, strict=True)]
    expected = naive.parallel(scenario, jobs)
    assert outcomes(scenario, lambda _: 0)["departure"] == pytest.approx(np.array(expected, float))
    rewards = play(DispatchEnv(scenario), [0] * len(jobs))[1]
    assert -rewards.sum() == pytest.approx(sum(naive.costs(scenario, jobs, expected)))


@pytest.mark.parametrize("machines", [CENTRAL, CENTRAL + POOL], ids=["finite", "pool"])
@given(script=SCRIPTS)
def test_the_central_queue_with_any_holds(machines, script):
    times, sizes, actions = unpacked(script)
    scenario = traced(machines, np.array(times, float), np.array(sizes, float), queue="central")
    found = outcomes(scenario, replay(itertools.cycle(actions)))
    assert found[["server", "departure"]].tolist() == naive.central(scenario, times, sizes, itertools.cycle(actions))


def test_long_queues_grow_their_storage():
    scenario, actions, jobs = mixed_case(n=2400)
    assert outcomes(scenario, replay(actions))["departure"] == pytest.approx(naive.parallel(scenario, jobs), rel=1e-9)
    assert play(DispatchEnv(scenario), actions)[0]["number"].max() > 128


def test_copies_that_share_storage_keep_their_own_jobs():
    scenario, actions, jobs = mixed_case(n=800)
    envs, total = DispatchVectorEnv(3, scenario), np.zeros(3)
    envs.reset(seed=0)
    for action in actions:
        total -= envs.step([action, 0, action])[1]
    assert total[[0, 2]] == pytest.approx(sum(naive.costs(scenario, jobs, naive.parallel(scenario, jobs))))


@pytest.mark.parametrize(
    "extra",
    [
        {"per_server": True, "size_noise": 0.5},
        {"classes": [{"share": 8}, {"server": 3, "sizes": TWO_POINT}, {"server": 6}], "information": "number"},
    ],
    ids=["per-server", "dedicated"],
)
def test_drawn_jobs(extra):
    scenario, actions = system(MIXED, 2, holding=EXP, **extra), np.random.default_rng(0).integers(8, size=5000)
    replica = replicate(scenario, replay(actions), 0, 600, warm_up=0, outcomes=True)
    block = np.zeros((block_rows(scenario), replica.simulated))
    JobStream(scenario, 0).fill(block)
    coming, jobs = iter(actions), []
    for time, column in zip(np.cumsum(block[state.GAP]), block.T, strict=True):
        i = int(column[state.DEDICATED_TO]) if scenario.classes and column[state.DEDICATED_TO] >= 0 else next(coming)
        size = column[state.SERVER_SIZES + i if scenario.per_server else state.SIZE]
        jobs.append(naive.Job(time, size / scenario.speeds[i], i, column[state.WEIGHT]))
    departures = naive.parallel(scenario, jobs)
    assert replica.outcomes["departure"] == pytest.approx(departures[:600])
    assert replica.outcomes["cost"] == pytest.approx(naive.costs(scenario, jobs, departures)[:600])

    env = DispatchEnv(scenario)
    _, rewards, info = play(env, actions[:300])
    admitted = [job for job in jobs if job.arrival < info["time"] - 1e-9]
    assert -rewards.sum() == pytest.approx(sum(naive.costs(scenario, admitted, naive.parallel(scenario, admitted))))


@pytest.mark.parametrize("objective", OBJECTIVES)
def test_each_committed_reward_is_what_the_job_adds_to_the_total(objective):
    scenario, actions, jobs = mixed_case(objective, n=70)
    totals = [sum(naive.costs(scenario, jobs[:n], naive.parallel(scenario, jobs[:n]))) for n in range(len(jobs) + 1)]
    assert -play(DispatchEnv(scenario), actions)[1] == pytest.approx(np.diff(totals))


@pytest.mark.parametrize("objective", OBJECTIVES)
@pytest.mark.parametrize("reward", ["committed", "accrued"])
@pytest.mark.parametrize("information", ["size", "none"])
def test_rewards_and_the_summary_add_up_to_the_jobs(objective, reward, information):
    scenario, actions, jobs = mixed_case(objective, information=information)
    departures = naive.parallel(scenario, jobs)
    costs = naive.costs(scenario, jobs, departures)
    _, rewards, info = play(DispatchEnv(scenario, reward), actions)
    work = sum(job.service * scenario.speeds[job.server] for job in jobs if not scenario.pools[job.server])
    assert -rewards.sum() == pytest.approx(sum(costs))
    assert outcomes(scenario, replay(actions))["cost"] == pytest.approx(costs)
    assert info == pytest.approx(
        {
            "time": max(departures),
            "mean_cost": np.mean(costs),
            "mean_sojourn": np.mean(departures) - np.mean([job.arrival for job in jobs]),
            "utilisation": work / scenario.capacity / max(departures),
        }
    )


def test_each_accrued_reward_is_the_cost_until_the_next_decision():
    scenario, actions, jobs = mixed_case()
    departures, (times, _, _, weights, _) = np.array(naive.parallel(scenario, jobs)), np.array(jobs).T
    accrued = [weights @ np.maximum(np.minimum(departures, time) - times, 0) for time in [*times, np.inf]]
    rewards = play(DispatchEnv(scenario, "accrued"), actions)[1]
    assert -rewards == pytest.approx(np.diff(accrued) + scenario.fees[actions])


@pytest.mark.parametrize("objective", OBJECTIVES)
@pytest.mark.parametrize("reward", ["committed", "accrued"])
def test_the_central_queue_s_rewards_add_up(objective, reward):
    times, sizes, holding = workload(200, 4)
    scenario = traced(CENTRAL + POOL, times, sizes, holding, objective=objective, queue="central")
    actions = np.random.default_rng(1).integers(2, size=5000)
    chosen, departures = map(np.array, zip(*naive.central(scenario, times, sizes, iter(actions)), strict=True))
    weights = holding / sizes if objective == "slowdown" else holding
    jobs = list(map(naive.Job, times, sizes / scenario.speeds[chosen], chosen, weights))
    costs = naive.costs(scenario, jobs, departures)
    _, rewards, info = play(DispatchEnv(scenario, reward), actions)
    assert -rewards.sum() == pytest.approx(sum(costs))
    assert (info["mean_cost"], info["mean_sojourn"]) == pytest.approx((np.mean(costs), np.mean(departures - times)))


def test_observations_describe_the_queues():
    scenario, actions, jobs = mixed_case(depth=32)
    seen, departures = play(DispatchEnv(scenario), actions)[0], naive.parallel(scenario, jobs)
    for k, i in itertools.product(range(1, len(jobs), 7), range(len(DISCIPLINES))):
        now, earlier = jobs[k].arrival, [j for j in range(k) if actions[j] == i]
        weights = [jobs[j].weight for j in earlier if departures[j] > now]
        backlog = max([now, *naive.serve("fcfs", [jobs[j] for j in earlier])]) - now
        assert (seen["holding"][k], seen["gaps"][k, 0]) == pytest.approx((jobs[k].weight, now - jobs[k - 1].arrival))
        assert (seen["number"][k, i], seen["total_holding"][k, i]) == pytest.approx((len(weights), sum(weights)))
        assert (seen["backlog"][k, i], seen["remaining"][k, i].sum()) == pytest.approx((backlog, backlog))
        assert sorted(seen["job_holding"][k, i, : len(weights)]) == sorted(weights)
    assert not seen["number"][:, -1].any()  # a pool looks idle


class Sizes(ciw.dists.Distribution):
    def __init__(self, sizes):
        self.sizes = sizes

    def sample(self, t=None, ind=None):
        return float(self.sizes[ind.id_number - 1])


def ciw_records(times, node_class=ciw.Node, **network):
    gaps = ciw.dists.Sequential([*np.diff(times, prepend=-1.0).tolist(), 1e9])
    arrivals = [gaps] + [None] * (len(network["service_distributions"]) - 1)
    simulation = ciw.Simulation(ciw.create_network(arrival_distributions=arrivals, **network), node_class=node_class)
    simulation.simulate_until_max_time(1e8)
    last = {record.id_number: record for record in sorted(simulation.get_all_records(), key=lambda r: r.node)}
    return np.array([(last[k].node, last[k].exit_date - 1) for k in sorted(last)]).T


def test_jsq_over_fcfs_lcfs_and_ps_matches_ciw():
    times, sizes, _ = workload(1000, 5)
    speeds, names = (3, 2, 1), ("fcfs", "lcfs-np", "ps")
    routers = [ciw.routing.LoadBalancing([2, 3, 4], tie_break="order"), *(ciw.routing.Leave() for _ in speeds)]
    nodes, departures = ciw_records(
        times,
        [ciw.Node, ciw.Node, ciw.Node, ciw.PSNode],
        service_distributions=[ciw.dists.Deterministic(0), *(Sizes(sizes / speed) for speed in speeds)],
        number_of_servers=[float("inf"), 1, 1, float("inf")],
        service_disciplines=[ciw.disciplines.FIFO] * 2 + [ciw.disciplines.LIFO, ciw.disciplines.FIFO],
        routing=ciw.routing.NetworkRouting(routers),
    )
    machines = [{"speed": speed, "discipline": name} for speed, name in zip(speeds, names, strict=True)]
    found = outcomes(traced(machines, times, sizes), "jsq")
    assert np.array_equal(found["server"], nodes - 2)
    assert found["departure"] == pytest.approx(departures, rel=1e-9)


@pytest.mark.parametrize(("queue", "policy"), [("parallel", "lwl"), ("central", "nq")])
def test_one_queue_for_three_servers_matches_ciw(queue, policy):
    times, sizes, _ = workload(1000, 2.7)
    _, departures = ciw_records(times, service_distributions=[Sizes(sizes)], number_of_servers=[3])
    found = outcomes(traced(servers(1, 1, 1), times, sizes, queue=queue), policy)
    assert found["departure"] == pytest.approx(departures, rel=1e-9)
