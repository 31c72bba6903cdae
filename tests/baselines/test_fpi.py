"""The compiled first policy iteration step, against the value functions and the papers' reductions."""

import copy
import itertools

import numpy as np
import pytest
from systems import (
    EXP,
    TWO_POINT,
    UNIFORM,
    UNIT,
    choices,
    mean_costs,
    outcomes,
    servers,
    standard_error,
    system,
)

from dispatchgym.baselines import MG1, BaselineAgent, NotApplicable, cycle_values, fee_values, make_policy
from dispatchgym.baselines.values.binned_arrivals import WITH_FORMULAS
from dispatchgym.envs import DispatchEnv
from dispatchgym.envs.compiler.decorators import specialised
from dispatchgym.envs.simulator.initial import server_table
from dispatchgym.envs.simulator.views import Observed

pytestmark = pytest.mark.oracle

HOLDING = {"kind": "exponential", "mean": 1.5}


def _appraise(rule, row, columns, table, mean_size, memory, costs):
    view = Observed(row, columns, table, mean_size)
    rule.appraise(view, memory, costs)
    return rule.common_cost(view)


def appraisals(scenario, name, steps):
    """Under random actions: each observation's fields with the policy's `common_cost`, and its cost of each action."""
    env = DispatchEnv(scenario)
    policy = make_policy(name, scenario)
    rng = np.random.default_rng(0)
    row = env.reset(seed=0)[0]
    kernel = specialised(_appraise, type(policy.rule))
    for _ in range(steps):
        costs = np.zeros(len(scenario.speeds))
        table = server_table(scenario)
        memory = policy.new_memory(0)
        common_cost = kernel(policy.rule, row, env.layout.columns, table, scenario.mean_size, memory, costs)
        yield env.layout.split(row) | {"common_cost": common_cost}, costs
        row = env.step(rng.integers(len(costs)))[0]


@pytest.mark.parametrize(("sizes", "objective"), [(EXP, "sojourn"), (TWO_POINT, "waiting"), (UNIT, "sojourn")])
def test_scores_are_admission_costs(sizes, objective):
    machines = [{"discipline": name, "speed": 2, "fee": k} for k, name in enumerate(WITH_FORMULAS)]
    scenario = system(machines, 10, sizes, holding=HOLDING, objective=objective, depth=64)
    queues = [MG1(10 / 14, scenario.sizes, name, 1.5) for name in WITH_FORMULAS]  # at twice the speed, values halve
    for seen, costs in appraisals(scenario, "fpi-rnd", 100):
        size = float(seen["size"])
        holding = float(seen["holding"])
        common_cost = 0.0
        for i, (queue, number) in enumerate(zip(queues, seen["number"].astype(int), strict=True)):
            left, rates, whole = (seen[field][i, :number] for field in ("remaining", "job_holding", "job_service"))
            common_cost += queue.value(2 * left, rates, 2 * whole) / 2
            cost = queue.admission_cost(size, 2 * left, rates, 2 * whole, job_holding=holding)
            if objective == "waiting":
                cost -= holding * size
            assert costs[i] == pytest.approx(scenario.fees[i] + cost / 2, rel=1e-6)
        assert seen["common_cost"] == pytest.approx(common_cost, rel=1e-6)


@pytest.mark.parametrize(
    ("discipline", "sizes"), [("fcfs", UNIFORM), ("lcfs-np", UNIFORM), ("lcfs", UNIFORM), ("ps", EXP)]
)
def test_time_aware_scores_are_admission_costs(discipline, sizes):
    scenario = system(servers(1, discipline=discipline), 0.7, sizes, information="time", depth=64)
    queue = MG1(0.7, scenario.sizes, discipline)
    for seen, costs in appraisals(scenario, "fpi-rnd", 60):
        ages = np.pad(seen["attained"][0], (0, 64))[: int(seen["number"][0])]
        after = np.insert(ages, 0 if discipline == "lcfs" else len(ages), 0.0)
        assert costs[0] == pytest.approx(queue.value_given_attained(after) - queue.value_given_attained(ages), rel=1e-3)


@pytest.mark.parametrize("discipline", ["fcfs", "lcfs-np"])
def test_number_aware_scores_expect_the_service_left_given_the_number(discipline):
    scenario = system(servers(1, discipline=discipline), 0.7, TWO_POINT, information="number")
    queue = MG1(0.7, scenario.sizes)
    second_moment = 2.0
    for seen, costs in appraisals(scenario, "fpi-rnd", 60):
        number = int(seen["number"][0])
        backlog = number - 1 + queue.remaining_given_number(number) if number > 0 else 0.0
        # Hyytiä, Aalto, Penttinen and Virtamo (2012), 6.1.
        assert costs[0] == pytest.approx(0.7 / (2 * 0.3) * (second_moment + 2 * backlog) + 1 + backlog)


def cost_by_brute_force(scenario, seen, chosen, patterns, phase_choices):
    """The job's cost at `chosen` plus the least value afterwards, by Hyytiä and Aalto (2016), 5.1."""
    values = []
    now = scenario.fees[chosen]
    waiting = scenario.objective == "waiting"
    mean_holding = 1.5
    holding = float(seen["holding"])
    for i, (server, pattern) in enumerate(zip(scenario.each_server, patterns, strict=True)):
        solution = cycle_values(scenario.arrival_rate, scenario.sizes, pattern, server.discipline, speed=server.speed)
        added = float(seen["size"]) / server.speed if i == chosen else 0.0
        mean = scenario.mean_size / server.speed
        phases = np.arange(len(solution.empty))
        if server.discipline == "fcfs":
            if i == chosen:
                now += holding * (seen["backlog"][i] + added)
            value = mean_holding * (solution.value(phases, seen["backlog"][i] + added) + fee_values(pattern, mean))
        else:
            ahead = added + np.cumsum([0, *seen["remaining"][i]])
            rates = [holding, *seen["job_holding"][i]]
            value = mean_holding * solution.empty + solution.value(phases[:, None], ahead) @ rates
        fee = server.fee
        if waiting:  # service times are free, for this job and for those to come
            now -= holding * added
            fee -= mean_holding * mean
        values.append(value + fee_values(pattern, fee))
    return now + min(sum(value[p] for value, p in zip(values, phases, strict=True)) for phases in phase_choices)


@pytest.mark.parametrize("objective", ["sojourn", "waiting"])
@pytest.mark.parametrize(
    ("disciplines", "sequence"),
    [
        ("fcfs fcfs", None),
        ("fcfs fcfs fcfs fcfs fcfs", None),
        ("lcfs lcfs lcfs", None),
        ("fcfs lcfs lcfs fcfs", None),
        ("fcfs lcfs fcfs", (0, 1, 2, 1, 2)),
    ],
)
def test_fpi_rr_finds_the_best_phases(disciplines, sequence, objective):
    machines = [{"discipline": name, "speed": 1 + k / 5, "fee": k % 3} for k, name in enumerate(disciplines.split())]
    m = len(machines)
    scenario = system(machines, 0.7 * m, TWO_POINT, holding=HOLDING, objective=objective, depth=64)
    name = "fpi-rr"
    patterns = [m] * m
    phase_choices = list(itertools.permutations(range(m)))
    if sequence:  # its servers' turns can't be reordered: only the place in the sequence is free
        name = "fpi-grr:sequence=" + "-".join(map(str, sequence))
        patterns = [np.equal(sequence, i) for i in range(m)]
        phase_choices = [[p] * m for p in range(len(sequence))]
    for seen, costs in appraisals(scenario, name, 30):
        expected = np.array([cost_by_brute_force(scenario, seen, i, patterns, phase_choices) for i in range(m)])
        assert costs - costs[0] == pytest.approx(expected - expected[0], abs=2e-3)


@pytest.mark.parametrize(
    ("base", "scenario"),
    [
        ("rr", system([{"count": 16}], 13, holding=EXP)),
        ("rr", system([{"count": 3, "discipline": "lcfs"}], 2.2, TWO_POINT, holding=EXP)),
        ("grr", system(servers(3, 2, 1), 4.5)),
        ("layered-rr", system(servers(2, 1, 1), 3)),
        ("sita-rr", system(servers(2, 1, 1), 3, TWO_POINT)),
        ("rnd", system([{"discipline": name} for name in WITH_FORMULAS], 5, holding=EXP)),
        ("rnd-linear", system(servers(1, 1), 1.5, classes=[{"server": 0}, {"share": 3}], information="time")),
        ("rnd-opt", system(servers(3, 1, discipline="srpt"), 3, objective="slowdown")),
        ("me", system(servers(1, 1, discipline="srpt"), 3, per_server=True)),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_fpi_improves_on_its_base(base, scenario):
    gains = mean_costs(scenario, base, 60_000) - mean_costs(scenario, f"fpi-{base}", 60_000)
    assert gains.mean() > 4 * standard_error(gains)


EQUAL = (1, 1, 1)
UNEQUAL = (1, np.e, np.pi)  # no two unequal scores tie


@pytest.mark.parametrize(
    ("policy", "same", "speeds", "discipline", "extra"),
    [
        ("fpi-rnd", "lwl", EQUAL, "fcfs", {"holding": EXP}),
        ("fpi-rnd", "jsq", EQUAL, "lcfs", {}),
        ("fpi-rnd", "jsq", EQUAL, "fcfs", {"information": "time"}),
        ("fpi-rnd", "jsq", EQUAL, "ps", {"information": "number"}),
        ("fpi-rnd", "sed", UNEQUAL, "fcfs", {"information": "number"}),
        ("fpi-rnd-opt", "krishnan", UNEQUAL, "fcfs", {"information": "number"}),
        ("fpi-sita", "fpi-rnd", UNEQUAL, "lcfs", {"holding": EXP}),
        ("myopic", "lwl+", UNEQUAL, "fcfs", {}),
        ("myopic", "lwl", UNEQUAL, "fcfs", {"objective": "waiting"}),
        ("myopic", "sed", UNEQUAL, "lcfs", {}),
        ("power-of-d:d=3", "jsq", UNEQUAL, "ps", {}),
    ],
)
def test_reductions(policy, same, speeds, discipline, extra):
    scenario = system(servers(*speeds, discipline=discipline), 0.8 * sum(speeds), **extra)
    assert choices(scenario, policy, 5000) == choices(scenario, same, 5000)


@pytest.mark.parametrize("policy", ["lwl", "fpi-rr", "spi"])
def test_with_one_size_and_equal_servers_round_robin_cannot_be_improved(policy):
    scenario = system(servers(1, 1, 1), 2.4, UNIT)
    assert outcomes(scenario, policy, 5000)["cost"] == pytest.approx(outcomes(scenario, "rr", 5000)["cost"])


@pytest.mark.parametrize("discipline", WITH_FORMULAS)
def test_myopic_takes_the_least_committed_cost(discipline):
    env = DispatchEnv(system(servers(1, 1.5, discipline=discipline), 2, holding=EXP))
    agent = BaselineAgent("myopic", env.scenario)
    observation = env.reset(seed=0)[0]
    for _ in range(40):
        best = max(copy.deepcopy(env).step(i)[1] for i in range(2))
        observation, reward, *_ = env.step(agent.predict(observation)[0])
        assert reward == pytest.approx(best)


@pytest.mark.parametrize(("sizes", "noted"), [(EXP, False), (UNIT, False), (UNIFORM, True)])
def test_an_approximate_ps_value_is_noted(sizes, noted):
    assert bool(make_policy("fpi-rnd", system(servers(1, 2, discipline="ps"), 2, sizes)).notes) == noted


@pytest.mark.parametrize("policy", ["myopic", "fpi-rnd", "rnd-opt"])
def test_a_discipline_without_formulas_is_refused_and_not_taken_for_another(policy, monkeypatch):
    monkeypatch.setattr("dispatchgym.baselines.splits.WITH_FORMULAS", ("fcfs",))
    scenario = system([{"discipline": "fcfs"}, {"discipline": "srpt"}], 1.2345)
    with pytest.raises(NotApplicable, match="no formulas for the discipline srpt"):
        make_policy(policy, scenario)
