"""The optimal policies against closed forms and against simulation of their own tables."""

import itertools
import math

import numpy as np
import pytest
from scipy.interpolate import RegularGridInterpolator

from dispatchgym.baselines.optimal import applies, is_cached, solve, solver
from dispatchgym.baselines.values.erlang import cycle_values
from dispatchgym.baselines.values.two_speed import two_speed_delay, two_speed_threshold
from dispatchgym.envs.catalog import load_scenario
from dispatchgym.envs.support.errors import InputError

EXP, UNIT = {"kind": "exponential"}, {"kind": "constant", "value": 1}
TWO_POINT = {"kind": "discrete", "values": (0.5, 3.0), "probs": (0.8, 0.2)}


@pytest.fixture(autouse=True)
def own_cache(tmp_path, monkeypatch):
    monkeypatch.setattr(solver, "cache_folder", lambda: tmp_path)


def system(servers, rate, sizes=EXP, **rest):
    return load_scenario({"servers": servers, "arrivals": {"rate": rate}, "sizes": sizes, **rest})


def simulated_costs(scenario, optimum, runs=1500, jobs=300, warm_up=100):
    """The mean cost of each of many runs of the table's policy."""
    rng, stream, rows = np.random.default_rng(3), scenario.streams[0], np.arange(runs)
    value = RegularGridInterpolator(optimum.axes, optimum.values, bounds_error=False, fill_value=None)
    backlogs, total = np.zeros((runs, len(scenario.speeds))), np.zeros(runs)
    for job in range(warm_up + jobs):
        backlogs = np.maximum(backlogs - rng.exponential(1 / stream.rate, (runs, 1)), 0)
        sizes, weights = stream.sizes.sample(rng, runs)[:, None], stream.holding.sample(rng, runs)[:, None]
        times = sizes / scenario.speeds
        weights = weights / sizes if scenario.objective == "slowdown" else weights
        costs = weights * (backlogs + times * (scenario.objective != "waiting")) + scenario.fees
        after = backlogs[:, None] + times[:, None] * np.eye(len(scenario.speeds))
        choice = np.argmin(costs + value(after), axis=1)
        backlogs = after[rows, choice]
        total += costs[rows, choice] * (job >= warm_up)
    return total / jobs


@pytest.mark.parametrize(
    ("scenario", "resolution"),
    [
        (load_scenario("fcfs-fees"), None),
        (system([{"speed": 2, "fee": 0.5}, {}], 2.0, TWO_POINT, holding=EXP, objective="slowdown"), 32),
        (system([{}, {"speed": 0.25, "count": 2}], 0.9), 20),
    ],
)
def test_the_table_costs_what_the_solver_says(scenario, resolution):
    optimum = solve(scenario, resolution=resolution)
    costs = simulated_costs(scenario, optimum)
    assert optimum.error < 0.01 * optimum.mean_cost
    assert abs(costs.mean() - optimum.mean_cost) < optimum.error + 4 * costs.std() / math.sqrt(len(costs))


@pytest.mark.parametrize(("name", "sojourn"), [("fcfs-2", 2.40), ("fcfs-2-heavy", 3.96)])
def test_two_equal_servers_have_the_optimum_computed_independently(name, sojourn):
    assert solve(load_scenario(name), resolution=32).mean_cost == pytest.approx(sojourn, rel=0.003)


def test_round_robin_is_optimal_for_equal_sizes():
    scenario = system([{"count": 2}], 1.4, UNIT)
    expected = cycle_values(1.4, scenario.sizes, 2).mean_sojourn
    assert solve(scenario, resolution=32).mean_cost == pytest.approx(expected, rel=2e-3)


def test_a_server_too_dear_to_use_leaves_two_m_g_1_queues():
    classes = [{"share": 3}, {"share": 2, "server": 1, "sizes": UNIT}]
    optimum = solve(system([{}, {"fee": 1000}], 1.0, classes=classes), resolution=24)
    assert optimum.mean_cost == pytest.approx(0.6 / (1 - 0.6) + 0.4 * (1001 + 0.4 / (2 * (1 - 0.4))), abs=2e-3)


def test_other_units_scale_the_result():
    one = solve(system([{"count": 2}], 1.2), resolution=16)
    other = solve(system([{"count": 2, "speed": 5}], 0.012, EXP | {"mean": 500}), resolution=16)
    assert other.mean_cost == pytest.approx(100 * one.mean_cost, rel=1e-4)


def test_a_very_long_queue_takes_only_the_work_that_the_other_server_cannot():
    assert solve(system([{"count": 2}], 0.9, UNIT), resolution=12).curvature == pytest.approx([0, 0])
    assert solve(system([{"count": 2}], 1.6, UNIT), resolution=12).curvature == pytest.approx([0.6 / (2 * 0.4)] * 2)


@pytest.mark.parametrize(("fast", "load", "ratio"), [(1, 0.9, 16), (5, 0.8, 4), (3, 1.0, 7.5), (2, 1.6, 12)])
def test_the_central_queue_finds_the_two_speed_threshold(fast, load, ratio):
    servers = [{"speed": 1 / ratio, "count": "inf"}, {"count": fast}]
    optimum = solve(system(servers, fast * load, information="number", queue="central"))
    threshold = two_speed_threshold(fast, load, ratio)
    assert optimum.mean_cost == pytest.approx(two_speed_delay(fast, load, ratio, threshold), rel=1e-5)
    starts = optimum.actions[(slice(None), *(1,) * fast)]
    assert starts.tolist() == [int(waiting > threshold) for waiting in range(optimum.shape[0])]


def test_one_queue_beside_a_pool_is_the_two_speed_model():
    optimum = solve(system([{"speed": 1 / 16, "count": "inf"}, {}], 0.9, information="number"))
    threshold = two_speed_threshold(1, 0.9, 16)
    assert optimum.mean_cost == pytest.approx(two_speed_delay(1, 0.9, 16, threshold), rel=1e-5)
    assert optimum.actions.tolist() == [int(jobs <= threshold) for jobs in range(optimum.shape[0])]


def test_a_central_queue_for_equal_servers_is_m_m_c():
    scenario = system([{"count": 2, "fee": 3}], 1.6, information="time", queue="central", objective="waiting")
    assert solve(scenario).mean_cost == pytest.approx(3 + 0.8**2 / (1 - 0.8**2), rel=1e-4)


def test_hidden_sizes_for_each_server_change_nothing():
    scenario = system([{"speed": 2}, {}], 1.5, information="number")
    assert solve(scenario.replace(per_server=True)).mean_cost == pytest.approx(solve(scenario).mean_cost)


def test_equal_servers_join_the_shortest_queue():
    optimum = solve(system([{"count": 3, "discipline": "ps"}], 2.1, information="number"))
    for jobs in itertools.product(range(7), repeat=3):
        assert jobs[optimum.actions[jobs]] == min(jobs)


@pytest.mark.parametrize("objective", ["sojourn", "waiting"])
def test_the_count_table_costs_what_its_markov_chain_does(objective):
    scenario = system([{"speed": 2, "fee": 1.5}, {}], 1.8, information="number", objective=objective)
    optimum = solve(scenario)
    states = {state: row for row, state in enumerate(np.ndindex(optimum.shape))}
    rates, costs = np.zeros((len(states), len(states))), np.zeros(len(states))
    for state, row in states.items():
        chosen = optimum.actions[state]
        costs[row] = (state[chosen] + (objective == "sojourn")) / scenario.speeds[chosen] + scenario.fees[chosen]
        for server, step, rate in [(chosen, 1, 1.8), (0, -1, 2.0), (1, -1, 1.0)]:
            rates[row, states.get(tuple(n + step * (i == server) for i, n in enumerate(state)), row)] += rate
    rates -= np.diag(rates.sum(axis=1))
    rates[:, 0] = 1
    assert np.linalg.solve(rates, costs)[0] == pytest.approx(optimum.mean_cost, rel=1e-4)


@pytest.mark.parametrize(
    ("name", "change", "reason"),
    [
        ("fcfs-4", {}, "two or three"),
        ("lcfs-2", {}, "FCFS"),
        ("ps-blind", {}, "information"),
        ("fcfs-2", {"arrivals": {"kind": "batch", "mean_batch": 2, "load": 0.5}}, "Poisson"),
        ("fcfs-2", {"size_noise": 0.5}, "size_noise"),
        ("fcfs-2", {"objective": "slowdown"}, "slowdown"),
        ("fcfs-2", {"sizes": {"kind": "pareto", "shape": 1.5, "scale": 1}}, "infinite variance"),
        ("fcfs-mixed", {"arrivals": {"load": 0.999}}, "too large"),
        ("fcfs-fees", {"information": "number"}, "exponential"),
        ("fcfs-2", {"information": "number", "servers": [{"count": 2, "discipline": "srpt"}]}, "not SRPT"),
        ("fcfs-2", {"information": "number", "servers": [{"count": 12}]}, "too large"),
        ("fcfs-2", {"information": "number", "servers": [{"count": 5000}]}, "too large"),
    ],
)
def test_a_refusal_gives_its_reason(name, change, reason):
    scenario = load_scenario(name).replace(**change)
    assert reason in applies(scenario)
    with pytest.raises(InputError, match=reason):
        solve(scenario)


@pytest.mark.parametrize("information", ["size", "number"])
def test_the_cache_is_used_and_survives_damage(information, tmp_path):
    scenario = system([{"count": 2}], 0.8, information=information)
    assert not is_cached(scenario, resolution=12)
    first = solve(scenario, resolution=12)
    (path,) = (tmp_path / "optimal").iterdir()
    written, whole = path.stat().st_ino, path.read_bytes()
    assert is_cached(scenario.replace(name="other"), resolution=12)
    assert not is_cached(scenario.with_load(0.5), resolution=12)
    np.testing.assert_equal(vars(solve(scenario, resolution=12)), vars(first))
    assert path.stat().st_ino == written
    middle = len(whole) * 3 // 5 if information == "size" else whole.rindex(b"NUMPY") + 140
    for damaged in (b"", whole[:-40], whole[:middle] + b"damage" + whole[middle + 6 :]):
        path.write_bytes(damaged)
        assert not is_cached(scenario, resolution=12)
    assert solve(scenario, resolution=12).mean_cost == first.mean_cost
    assert is_cached(scenario, resolution=12)


def test_an_optimum_that_other_source_solved_is_not_used(monkeypatch):
    scenario = system([{"count": 2}], 0.8, information="number")
    solve(scenario, resolution=12)
    assert is_cached(scenario, resolution=12)
    monkeypatch.setattr(solver, "_SOURCE", "edited")
    assert not is_cached(scenario, resolution=12)


def test_a_grid_too_coarse_says_so():
    with pytest.warns(UserWarning, match="rough"):
        solve(load_scenario("fcfs-priorities"), resolution=14)
