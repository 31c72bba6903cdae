"""Run folders of format 2 still open. The samples are what these calls wrote, without their TensorBoard files:

train("fcfs-bursts", "lpi", algo="lpi", steps=300_000, evaluations=1, evaluation_jobs=5000)
train("fcfs-2", "kept", steps=512, envs=8, evaluations=1, evaluation_jobs=5000)
"""

import shutil
from pathlib import Path

import pytest
from stable_baselines3 import PPO
from systems import choices

from dispatchgym.agents import load_run, train
from dispatchgym.agents.selection import evaluate
from dispatchgym.experiments import benchmark
from dispatchgym.experiments.outputs.answer import answer

STORED = Path(__file__).parents[1] / "data" / "run-format-2"


def test_an_lpi_run_scores_what_it_recorded_and_resumes(tmp_path):
    run = load_run(STORED / "lpi")
    start, learned = (evaluation.mean_cost for evaluation in run.record.evaluations)
    assert learned < 0.95 * start
    assert evaluate(run.scenario, run.policy(), 5000) == pytest.approx(learned, rel=1e-6)
    with pytest.warns(UserWarning, match="didn't record its code"):
        longer = train(run.scenario, shutil.copytree(run.folder, tmp_path / "copy"), resume=True, steps=350_000)
    assert longer.record.evaluations[-1].mean_cost < 0.95 * start


def test_a_run_that_kept_a_baseline_still_hands_it_back():
    run = load_run(STORED / "kept")
    expected = choices(run.scenario, run.record.kept_baseline, 200)
    assert choices(run.scenario, run.policy(), 200) == expected
    assert PPO.load(run.folder / "model.zip").policy_kwargs["prior"] == run.record.kept_baseline


def test_the_answer_says_what_a_run_is():
    found = benchmark("fcfs-bursts", {"mine": STORED / "lpi", "rnd": "rnd"}, jobs=2000)
    assert dict(answer(found))["Best"].startswith("mine (an agent trained by learned policy iteration, LPI)")
    found = benchmark("fcfs-2", {"mine": STORED / "kept", "rnd": "rnd"}, jobs=2000)
    assert dict(answer(found))["Best"].startswith("mine (the baseline ")
