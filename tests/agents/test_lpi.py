"""Learned policy iteration: its targets, its critic, and its runs."""

import math
import shutil
import subprocess
import sys

import numpy as np
import pytest
import torch
from hypothesis import given
from hypothesis import strategies as st
from systems import EXP, TWO_POINT, assert_mean, choices, outcomes, servers, system, traced
from tensorboard.backend.event_processing.event_accumulator import EventAccumulator

from dispatchgym.agents import Settings, load_run, price_plot, train
from dispatchgym.agents.lpi.critic import Critic
from dispatchgym.agents.lpi.paths import STRETCHES, Paths, _Records
from dispatchgym.agents.network import prices
from dispatchgym.agents.network.prices import price_policy
from dispatchgym.agents.prices import optimal_prices, prices_in_states
from dispatchgym.agents.runs.arrays import read_arrays, write_arrays
from dispatchgym.baselines import BaselineAgent, NotApplicable, make_policy, solve_optimum
from dispatchgym.baselines.running.run_length import episode_jobs
from dispatchgym.envs import InputError, load_scenario
from dispatchgym.envs.simulator.state import GAP, SIZE
from dispatchgym.experiments import benchmark

TINY = {"algo": "lpi", "steps": 4096, "envs": 8, "evaluations": 2, "evaluation_jobs": 2000, "fallback": False}
BURSTS = {"kind": "mmpp", "load": 0.7, "levels": (1, 3), "durations": (50, 10)}
WITH_DEDICATED = [{"share": 4, "holding": EXP}, {"server": 1, "holding": {"kind": "constant", "value": 3}}]


def network(watches_rate=False, spread=0.0):
    """An untrained network, or with `spread` one whose output varies."""
    made = Critic(watches_rate, price_unit=1.0, seed=0).network
    torch.nn.init.normal_(made.last.weight, std=spread, generator=torch.Generator().manual_seed(0))
    return made


def policy_of(scenario, made, start="fpi-switch"):
    return price_policy(scenario, start, {name: tensor.numpy() for name, tensor in made.state_dict().items()})


@pytest.fixture(scope="module")
def trained(tmp_path_factory):
    return train("fcfs-2", tmp_path_factory.mktemp("runs") / "run", algo="lpi", steps=1_500_000, evaluations=2)


# Targets


def targets_over_slopes(critic_factor, horizon):
    """Under a random split, for 20 seeds: the targets over the M/G/1 slope, as [seed, server, short or long backlog].

    Of 1.5 jobs in a unit of time, 0.3 with holding rate 3 are dedicated to server 1. At a load of 0.5 on both, server 0
    gets 1 of the others and server 1 gets 0.2.
    """
    scenario = system(servers(2, 1), 1.5, classes=WITH_DEDICATED)
    slopes = np.array([1.0, 0.2 + 0.3 * 3]) / (1 - 0.5)
    made = network()
    made.last.bias.data.fill_(math.log(critic_factor))
    critic = policy_of(scenario, made, "fpi-rnd")
    ratios = np.zeros((20, 2, 2))
    for seed in range(20):
        paths = Paths(scenario, 64, seed)
        rounds = [paths.sample_round(make_policy("rnd", scenario).rule, critic, horizon) for _ in range(8)]
        inputs, _, targets = map(np.concatenate, zip(*rounds, strict=True))
        backlogs = np.expm1(inputs[:, prices.LEVEL] + 1) / 1.5  # the mean speed is 1.5
        for server, is_long in np.ndindex(2, 2):
            chosen = ((inputs[:, prices.SPEED] < 0) == server) & ((backlogs > 1) == is_long)
            ratios[seed, server, is_long] = targets[chosen].sum() / (slopes[server] * backlogs[chosen].sum())
    return ratios.reshape(20, 4)


@pytest.mark.slow
@pytest.mark.parametrize("horizon", [math.inf, 0.7])
def test_under_a_random_split_the_targets_are_the_analytical_slope(horizon):
    for ratios in targets_over_slopes(critic_factor=1, horizon=horizon).T:
        assert_mean(ratios, 1, resolution=0.1)


def test_the_targets_come_from_the_paths_and_correct_a_wrong_critic():
    followed = targets_over_slopes(critic_factor=3, horizon=math.inf).mean(axis=0)
    blended = targets_over_slopes(critic_factor=3, horizon=0.7).mean(axis=0)
    assert (followed < 1.3).all()  # only the busy periods that outlast a round lean on the critic
    assert (followed < blended).all()
    assert (blended < 2.5).all()


def first_blocks(scenario, copies=64):
    """The gaps and sizes of the copies' first round, as [copy, job], without the first job, which may be extra."""
    paths = Paths(scenario, copies, seed=0)
    critic = policy_of(scenario, network(), "fpi-rnd")
    paths.sample_round(critic.rule, critic)
    assert paths._simulator.state.systems["arrived"].sum() == paths.round_jobs + copies
    blocks = paths._simulator.state.blocks
    return blocks[:, GAP, 1:], blocks[:, SIZE, 1:]


def test_copies_start_anywhere_in_a_cycle_that_has_a_fixed_start():
    day = {"kind": "time-varying", "rate": 1, "levels": (1, 9), "durations": (1e5, 1e5), "start": 0}
    gaps, _ = first_blocks(system([{"count": 2}], None, arrivals=day))
    in_busy_phase = gaps.mean(axis=1) < 2
    assert in_busy_phase.mean() == pytest.approx(0.5, abs=4 * 0.5 / np.sqrt(64))


def test_a_round_is_whole_where_each_of_many_servers_has_its_own_sizes():
    gaps, _ = first_blocks(system([{"count": 260}], 100, per_server=True), copies=1)
    assert gaps.shape == (1, 32 * 32)


def test_a_trace_is_varied_in_its_load_and_in_the_order_of_its_sizes():
    jobs = np.arange(4000)
    rng = np.random.default_rng(0)
    gaps, sizes = first_blocks(traced([{"count": 2}], jobs * math.pi, 3 + jobs / 1000 + rng.uniform(0, 1e-6, 4000)))
    in_order = (np.diff(sizes) < 0).sum(axis=1) <= 1  # a window may wrap round
    assert in_order.mean() == pytest.approx(0.5, abs=4 * 0.5 / np.sqrt(64))
    spread = np.log(3.25 + np.arange(8) / 2).std()  # of the loads of the trace's eighths
    log_factors = np.log(np.median(gaps, axis=1) / math.pi)
    assert 0.8 * spread < np.abs(log_factors).max() < 1.01 * spread


def test_in_episodes_a_target_allows_for_their_end():
    """A server that never idles, and gets every job, is joined by the mean number of jobs that an episode has left."""
    scenario = system([{}], 0.1, {"kind": "pareto", "shape": 1.5, "scale": 1})
    shape = (1, STRETCHES + 1, 1)
    jobs_left = episode_jobs(scenario) / 2
    ones = np.ones(shape)
    records = _Records(None, ones, ones, learned=jobs_left * ones, joined=4 * ones, idled=np.zeros(shape, bool))
    assert Paths(scenario, 1, seed=0)._targets(records, horizon=0.7)[0, :STRETCHES] == pytest.approx(jobs_left)


# The critic


@pytest.mark.slow
@pytest.mark.parametrize(
    ("scenario", "start"),
    [
        (load_scenario("fcfs-mixed"), "fpi-switch"),
        (system([{"speed": 2, "fee": 1}, {}, {"speed": 0.3, "count": "inf"}], 2.4, classes=WITH_DEDICATED), "fpi-rnd"),
        (system([{"speed": 2}, {}], 2.4, TWO_POINT, objective="waiting", holding=EXP), "fpi-rnd"),
    ],
)
def test_an_untrained_critic_decides_as_the_baseline_that_it_starts_from(scenario, start):
    """FPI-RND's price is linear, so the midpoint rule gives its closed form."""
    found = outcomes(scenario, policy_of(scenario, network(), start), 3000)
    assert found["server"].tolist() == choices(scenario, start, 3000)
    assert len(set(found["server"])) == len(scenario.speeds)


def naive_inputs(backlogs, speeds, server):
    """As the comments on the inputs state them, for mean speed and size 1."""
    level = backlogs[server]
    peers = np.delete(backlogs, server)
    peer_speeds = np.delete(speeds, server)
    below = peers < level

    def peer_mean(values):
        return np.average(values, weights=peer_speeds)

    inputs = np.zeros(prices.INPUTS)
    inputs[prices.LEVEL] = np.log1p(level) - 1
    inputs[prices.NEARLY_EMPTY] = 2 / (1 + 3 * level) - 1
    inputs[prices.LEAST] = np.log1p(peers.min()) - 0.5
    inputs[prices.MOST] = np.log1p(peers.max()) - 1
    inputs[prices.OVER_LEAST] = np.log1p(level) - np.log1p(peers.min())
    inputs[prices.OVER_NEXT_BELOW] = np.log1p(level) - np.log1p(peers[below].max(initial=0))
    inputs[prices.UNDER_NEXT_ABOVE] = 0 if below.all() else np.log1p(peers[~below].min()) - np.log1p(level)
    inputs[prices.IS_LEAST] = not below.any()
    inputs[prices.IS_MOST] = below.all()
    inputs[prices.SHARE_BELOW] = 2 * peer_mean(below) - 1
    inputs[prices.SERVERS_BELOW] = np.log1p(peer_speeds[below].sum() / speeds[server])
    inputs[prices.WORK_UNDER] = np.log1p(peer_mean(np.minimum(peers, level))) - 1
    inputs[prices.WORK_OVER] = np.log1p(peer_mean(np.maximum(peers - level, 0)))
    inputs[prices.IDLE] = 2 * peer_mean(peers == 0)
    inputs[prices.NEARLY_IDLE] = 2 * peer_mean(1 / (1 + peers)) - 1
    inputs[prices.SPEED] = np.log(speeds[server])
    return inputs


UNEQUAL = system(servers(1.5, 1.25, 0.75, 0.5), 3.2)


@given(st.lists(st.sampled_from([0, 0.1, 1, 2.5, 40]), min_size=4, max_size=4), st.integers(0, 3))
def test_the_compiled_price_is_that_of_torch_on_naive_inputs(backlogs, server):
    made = network(spread=0.2)
    (analytical,), (learned,) = prices_in_states(UNEQUAL, policy_of(UNEQUAL, made), np.array([backlogs]), server)
    output = made(torch.tensor(naive_inputs(np.array(backlogs), UNEQUAL.speeds, server), dtype=torch.float32))
    assert learned == pytest.approx(analytical * output.exp().item(), rel=1e-4)


def test_predict_decides_as_the_compiled_loop_while_it_watches_the_rate():
    scenario = system([{"count": 3}], None, arrivals=BURSTS)
    watching = policy_of(scenario, network(watches_rate=True, spread=0.2))
    chosen = choices(scenario, watching, 1000)
    assert chosen == choices(scenario, BaselineAgent(watching, scenario), 1000)
    assert chosen != choices(scenario, policy_of(scenario, network(spread=0.2)), 1000)


def test_the_same_system_in_other_units_gets_the_same_decisions():
    def in_units(time, size, cost):
        fleet = [{"speed": 2 * size / time, "fee": cost * time}, {"speed": size / time}]
        arrivals = BURSTS | {"durations": (50 * time, 10 * time)}
        scenario = system(fleet, None, EXP | {"mean": size}, holding=EXP | {"mean": cost}, arrivals=arrivals)
        return choices(scenario, policy_of(scenario, network(watches_rate=True, spread=0.2)), 1000)

    assert in_units(1, 1, 1) == in_units(1e-3, 5e4, 7)


# What it learns


@pytest.mark.slow
def test_the_learned_prices_are_the_slope_of_the_optimum(trained, fresh_optima):
    """The states are those that the optimal policy leaves behind, and the errors are shares of the mean price."""
    scenario = trained.scenario
    jobs = outcomes(scenario, "optimal", 20_000)
    idle_at = [np.maximum.accumulate(np.where(jobs["server"] == i, jobs["departure"], 0)) for i in range(2)]
    backlogs = np.maximum(np.column_stack(idle_at) - jobs["arrival"][:, None], 0)
    for server in range(2):
        busy = backlogs[backlogs[:, server] > 0.1]
        exact = optimal_prices(solve_optimum(scenario), busy, server, step=0.1)
        analytical, learned = prices_in_states(scenario, trained.policy(), busy, server)
        assert np.abs(learned - exact).mean() < 0.06 * exact.mean()
        assert np.abs(analytical - exact).mean() > 0.3 * exact.mean()


def test_a_short_run_is_near_the_optimum_and_beats_every_baseline(trained, fresh_optima):
    agent, card = benchmark("fcfs-2", [trained, "card"], jobs=400_000, optimum=True).results
    assert agent.gap + agent.gap_ci95 < 0.01 < card.gap - card.gap_ci95
    assert trained.record.kept_baseline == ""
    assert trained.record.evaluations[0].mean_cost == pytest.approx(trained.record.baselines["fpi-switch"], rel=1e-9)


@pytest.mark.slow
@pytest.mark.draws
@pytest.mark.parametrize(
    "scenario",
    [
        system([{"count": 3}], 2.4, size_noise=0.5),
        system([{"count": 2}], 3.2, per_server=True),
        system([{"count": 2}, {"speed": 0.25, "count": "inf"}], 2.4),
        system([{"count": 2, "fee": 1}, {}], 2.4, classes=WITH_DEDICATED),
        system([{"count": 3}], None, TWO_POINT, objective="slowdown", arrivals=BURSTS),
    ],
    ids=["noise", "per-server", "pool", "dedicated", "bursts"],
)
def test_it_improves_on_its_start(scenario, tmp_path, monkeypatch):
    monkeypatch.setattr("dispatchgym.agents.training.baseline_costs", lambda scenario, jobs: {})  # slow to tune
    settings = TINY | {"steps": 200_000, "envs": 64, "evaluations": 1}
    run = train(scenario, tmp_path, **settings)
    start = policy_of(scenario, network(), run.record.settings.critic_init)
    learned, untrained = benchmark(scenario, [run.policy(weights="last"), start], jobs=100_000).results
    assert untrained.vs_best > 2 * untrained.vs_best_ci95 > learned.vs_best


# Runs


def test_a_run_needs_neither_torch_nor_a_zip_and_runs_on_more_servers(trained):
    assert sorted(path.name for path in trained.folder.iterdir()) == ["best.npz", "last.npz", "run.json", "tensorboard"]
    program = f"""
import sys
sys.modules["torch"] = None
from dispatchgym.experiments import benchmark
agent, lwl = benchmark("fcfs-4", [{str(trained.folder)!r}, "lwl"], jobs=50_000, load=0.8).results
assert lwl.vs_best > 2 * lwl.vs_best_ci95
"""
    subprocess.run([sys.executable, "-c", program], check=True)
    with pytest.raises(NotApplicable, match="for FCFS, not PS"):
        trained.policy("ps-4")


def test_the_pictures_show_the_prices(trained, tmp_path):
    assert sorted(EventAccumulator(str(trained.folder / "tensorboard/agent")).Reload().Tags()["images"]) == [
        "decision_map",
        "prices",
    ]
    curves = {line.get_label(): line.get_xydata() for line in price_plot(trained, server=1).axes[0].lines}
    backlog, price = curves["analytical start"][-1]
    assert price == pytest.approx(
        1.6 * 0.1867 * backlog / (1 - 0.8), rel=2e-3
    )  # 18.67% of the jobs bring half the work
    assert not np.allclose(curves["learned"], curves["analytical start"], rtol=0.1)
    with pytest.raises(InputError, match="from 0 to 1"):
        price_plot(trained, server=2)


def test_the_seed_decides_the_weights_and_a_run_resumes(tmp_path):
    def last_weights(name, **changes):
        return read_arrays(train("fcfs-2", tmp_path / name, **TINY | changes).folder / "last.npz")

    first, again, other = last_weights("first"), last_weights("again"), last_weights("other", seed=1)
    assert all(np.array_equal(first[name], again[name]) for name in first)
    assert not np.array_equal(first["critic.last.weight"], other["critic.last.weight"])
    assert not np.array_equal(first["critic.last.weight"], first["fitted.last.weight"])

    run = train("fcfs-2", tmp_path / "first", resume=True, steps=8192)
    assert [evaluation.step for evaluation in run.record.evaluations] == [0, 2048, 4096, 8192]
    assert read_arrays(run.folder / "last.npz")["optimiser.0.step"] == 2 * first["optimiser.0.step"]


def test_on_a_trace_nothing_depends_on_the_jobs_that_are_held_out(tmp_path):
    rng = np.random.default_rng(0)
    times, sizes = np.cumsum(rng.exponential(size=1000)), rng.exponential(1.4, 1000)
    scenarios = [traced([{"count": 2}], times, sizes * np.where(np.arange(1000) < 700, 1, late)) for late in (1, 3)]
    runs = [train(scenario, tmp_path / str(k), **TINY) for k, scenario in enumerate(scenarios)]
    weights, other_weights = (read_arrays(run.folder / "last.npz") for run in runs)
    assert weights["critic.watches_rate"] == 1
    np.testing.assert_equal(weights, other_weights)
    assert runs[0].record.baselines == runs[1].record.baselines
    first, second = (choices(scenarios[0], run.policy(weights="last")) for run in runs)  # also the analytical prices
    assert first == second


@pytest.mark.parametrize(
    ("scenario", "settings", "message"),
    [
        ("ps-4", {}, "LPI doesn't apply to ps-4: it is for FCFS, not PS"),
        ("central-7", {}, "queue = 'parallel'"),
        ("parallel-7", {}, "needs information = 'size'"),
        (system([{"count": "inf"}], 1), {}, "isn't a pool"),
        (system([{"count": 2}], 1, per_server=True), {"critic_init": "fpi-switch"}, "--critic-init fpi-rnd"),
        ("fcfs-2", {"critic_init": "fpi-rr"}, "critic_init for LPI"),
        ("fcfs-2", {"prior": "lwl"}, "LPI has no prior"),
        ("fcfs-2", {"gamma": 0.9}, "LPI has no gamma"),
        ("fcfs-2", {"algo": "ppo", "critic_init": "fpi-switch"}, "has no value function"),
    ],
)
def test_what_it_cant_serve_is_refused_by_name(scenario, settings, message, tmp_path):
    with pytest.raises(InputError, match=message):
        train(scenario, tmp_path / "run", **TINY | settings)
    assert not (tmp_path / "run").exists()


@pytest.mark.parametrize("damage", [np.full((32, 20), np.nan), np.zeros((32, 18))], ids=["nan", "shape"])
def test_damaged_weights_are_refused(trained, damage, tmp_path):
    folder = shutil.copytree(trained.folder, tmp_path / "copy")
    write_arrays(folder / "best.npz", read_arrays(folder / "best.npz") | {"critic.first.weight": damage})
    with pytest.raises(InputError, match="aren't the network's"):
        load_run(folder).policy()


def test_the_defaults_are_those_of_the_help():
    filled = Settings(algo="lpi").filled(load_scenario("fcfs-32"))
    assert (filled.steps, filled.envs, filled.critic_init, filled.gamma) == (3_000_000, 32, "fpi-switch", None)
    copies = [Settings(algo="lpi").filled(load_scenario(name)).envs for name in ("fcfs-mixed", "fcfs-heavy-tail")]
    assert copies == [256, 128]
