"""The leaderboard's verdicts and the ablation's counting, on made-up results and on a tiny real run."""

import math
import re

import numpy as np
import pytest

from dispatchgym.agents import Settings
from dispatchgym.agents.runs.run import Record
from dispatchgym.envs import InputError, Scenario, Trace, load_scenario
from dispatchgym.envs.traces import SAMPLE
from dispatchgym.experiments import Result, benchmark, run_ablation, run_balancers, run_leaderboard
from dispatchgym.experiments.outputs.tables import number
from dispatchgym.experiments.studies import balancers
from dispatchgym.experiments.studies.ablation import VARIANTS
from dispatchgym.experiments.studies.learning_curves import steps_to_reach
from dispatchgym.experiments.studies.standings import standings_by_scenario
from dispatchgym.experiments.sweep import Cell

pytestmark = pytest.mark.usefixtures("sweeps_in_this_process")

LUCK = np.array([-0.5, 0.5, -0.3, 0.3])
NOISE = np.array([0.01, -0.01, -0.01, 0.01])


def cell(policy, cost, train_seed=None):
    costs = cost + LUCK + NOISE * (train_seed is not None)
    result = Result(policy, True, mean_cost=cost, costs=tuple(costs))
    agent = {} if train_seed is None else {"variant": policy, "train_seed": train_seed}
    return Cell("fcfs-2", 0.8, policy, 0, load_scenario("fcfs-2"), status="ok", result=result, **agent)


@pytest.mark.parametrize(("median", "verdict"), [(2.3, "better"), (2.395, "no difference"), (2.5, "worse")])
def test_the_median_seed_is_paired_with_the_best_baseline_of_any_source(median, verdict):
    baselines = [cell("lwl", 2.78), cell("fpi-sita:small=slowest", 2.7), cell("dice", 2.4), cell("optimal", 2.2)]
    agents = [cell("lpi", 2.0, 0), cell("lpi", 9.0, 1), cell("lpi", median, 2), cell("agent", 3.0, 0)]
    standing = standings_by_scenario(baselines + agents)["fcfs-2"]
    assert standing.median_agent("LPI").train_seed == 2
    assert standing.best_baseline.policy == "dice"
    assert (standing.verdict("LPI"), standing.verdict("PPO")) == (verdict, "worse")


@pytest.mark.parametrize(("costs", "steps"), [([None, 3.0, 2.7, 2.0], 20), ([2.7, 3.0], 0), ([3.0, 2.71], math.inf)])
def test_steps_to_reach_the_papers_best(costs, steps):
    record = Record(
        scenario={},
        settings=Settings(),
        prior="none",
        versions={},
        baselines={"lwl": 2.7, "rr": None, "dice": 2.4},
        evaluations=[{"step": 10 * k, "mean_cost": cost, "seconds": 0} for k, cost in enumerate(costs)],
    )
    assert steps_to_reach(record) == steps


@pytest.mark.slow
def test_a_tiny_leaderboard(tmp_path, monkeypatch):
    monkeypatch.setattr(
        "dispatchgym.experiments.studies.leaderboard._SPECIAL_POLICIES", ("krishnan", "power-of-d:d=10")
    )
    study = run_leaderboard(tmp_path, scenarios=["fcfs-fees"], seeds=1, steps=1000, jobs=4000, workers=1)
    (row,) = [line for line in study.markdown.splitlines() if line.startswith("| fcfs-fees | `")]
    for name in ("agent", "lpi", "optimal"):
        result = study.sweep.select(policy=name)[0].result
        assert re.search(rf"\| {result.mean_cost:.3f}( \?)? / {result.p99_sojourn:.2f}", row)
    assert [path.name for path in study.files if path.stat().st_size] == [
        "leaderboard.md",
        "leaderboard.png",
        "map-fcfs-fees.png",
        "prices-fcfs-fees.png",
    ]


@pytest.mark.slow
def test_a_tiny_ablation_marks_what_does_not_apply(tmp_path):
    study = run_ablation(tmp_path, scenarios=["fcfs-mixed"], seeds=1, steps=1000, jobs=2000, workers=1)
    assert [name for name in VARIANTS if f"| {name} | n/a |" in study.markdown] == ["critic-fpi-rr"]
    for name in ("lpi-fpi-switch", "lpi-none", "stock", "stock-critic-fpi-rnd"):
        assert f"| {name} | {number(study.sweep.select(variant=name)[0].result.mean_cost)}" in study.markdown
    with pytest.raises(InputError, match="Did you mean 'fcfs-2'"):
        run_ablation(tmp_path, scenarios=["fcfs2"])


@pytest.mark.slow
def test_a_tiny_comparison_of_balancers(tmp_path, monkeypatch):
    """Only rules whose loops other tests compile too."""
    for name, value in {
        "_RULES": ("haproxy-random", "peak-ewma", "li"),
        "_COUNTS": (1, 4),
        "_PERIODS_IN_SERVICES": (1, 9),
    }.items():
        monkeypatch.setattr(balancers, name, value)
    scenario = Scenario(name="log", servers=[{"count": 4}], trace=Trace(path=SAMPLE, load=0.7))
    study = run_balancers(scenario, tmp_path, seeds=2, workers=1)
    several = scenario.replace(dispatchers={"count": 4, "sees": "own"})
    results = [benchmark(several, "peak-ewma", seed=seed)["peak-ewma"] for seed in (0, 1)]
    mean, p99 = (
        number(np.mean([getattr(each, name) for each in results]), 3) for name in ("mean_sojourn", "p99_sojourn")
    )
    (row,) = [line for line in study.markdown.splitlines() if line.startswith("| `peak-ewma` |") and " / " in line]
    assert row.endswith(f"| {mean} / {p99} |")
    assert study.markdown.count("| `li` |") == 1
    assert "| HAProxy: balance random(2) |" in study.markdown
    assert [path.name for path in study.files if path.stat().st_size] == ["balancers.md", "balancers.png"]


def test_balancers_are_compared_by_the_scenarios_objective(tmp_path, monkeypatch):
    for name, value in {"_RULES": ("haproxy-random",), "_COUNTS": (4,), "_PERIODS_IN_SERVICES": (1,)}.items():
        monkeypatch.setattr(balancers, name, value)
    scenario = Scenario(servers=[{"count": 4}], trace=Trace(path=SAMPLE, load=0.7), objective="waiting")
    (result,) = benchmark(scenario.replace(dispatchers={"count": 4, "sees": "own"}), "haproxy-random").results
    markdown = run_balancers(scenario, tmp_path, seeds=1, workers=1).markdown
    assert "mean waiting time" in markdown
    assert f"| `haproxy-random` | {number(result.mean_waiting, 3)} / " in markdown
