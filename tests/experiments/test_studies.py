"""The leaderboard's verdicts and the ablation's counting, on made-up results and on a tiny real run."""

import math

import numpy as np
import pytest

from dispatchgym.agents import Settings
from dispatchgym.agents.runs.run import Record
from dispatchgym.envs import InputError, load_scenario
from dispatchgym.experiments import Result, run_ablation, run_leaderboard
from dispatchgym.experiments.studies.ablation import VARIANTS
from dispatchgym.experiments.studies.learning_curves import steps_to_reach
from dispatchgym.experiments.studies.standings import standings_by_scenario
from dispatchgym.experiments.sweep import Cell

LUCK = np.array([-0.5, 0.5, -0.3, 0.3])
NOISE = np.array([0.01, -0.01, -0.01, 0.01])


def cell(policy, cost, train_seed=None):
    costs = cost + LUCK + NOISE * (train_seed is not None)
    result = Result(policy, True, mean_cost=cost, costs=tuple(costs))
    return Cell("fcfs-2", 0.8, policy, 0, load_scenario("fcfs-2"), train_seed=train_seed, status="ok", result=result)


@pytest.mark.parametrize(("median", "verdict"), [(2.6, "better"), (2.695, "no difference"), (2.8, "worse")])
def test_the_median_seed_is_paired_with_the_best_policy_of_the_papers(median, verdict):
    baselines = [cell("lwl", 2.78), cell("fpi-sita:small=slowest", 2.7), cell("dice", 2.4), cell("optimal", 2.3)]
    agents = [cell("agent", 2.0, 0), cell("agent", 9.0, 1), cell("agent", median, 2)]
    standing = standings_by_scenario(baselines + agents)["fcfs-2"]
    assert standing.median_agent.train_seed == 2
    assert standing.papers_best.policy == "fpi-sita:small=slowest"
    assert standing.verdict == verdict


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


def test_a_tiny_leaderboard(tmp_path):
    study = run_leaderboard(tmp_path, scenarios=["fcfs-fees"], seeds=1, steps=1000, jobs=4000, workers=1)
    agent, optimum = (study.sweep.select(policy=name)[0].result for name in ("agent", "optimal"))
    assert (
        f"| fcfs-fees | {agent.mean_cost:.3f} ±" in study.markdown and f"| {optimum.mean_cost:.3f} (" in study.markdown
    )
    assert [path.name for path in study.files if path.stat().st_size] == [
        "leaderboard.md",
        "leaderboard.png",
        "map-fcfs-fees.png",
    ]


def test_a_tiny_ablation_marks_what_does_not_apply(tmp_path):
    study = run_ablation(tmp_path, scenarios=["fcfs-mixed"], seeds=1, steps=1000, jobs=2000, workers=1)
    assert [name for name in VARIANTS if f"| {name} | n/a |" in study.markdown] == ["critic-fpi-rr"]
    with pytest.raises(InputError, match="Did you mean 'fcfs-2'"):
        run_ablation(tmp_path, scenarios=["fcfs2"])
