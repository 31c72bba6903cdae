"""Run folders of format 3 still open. The samples are what these calls wrote, without their TensorBoard files:

rng = np.random.default_rng(0)
trace = Trace.from_arrays(rng.exponential(size=400).cumsum(), rng.exponential(1.5, size=400))
train(Scenario(servers=[{"count": 2}], trace=trace), "trace", steps=512, envs=8, evaluations=1, fallback=False)
train("fcfs-bursts", shutil.copytree("run-format-2/lpi", "resumed"), resume=True, steps=350_000)
"""

import shutil
from pathlib import Path

import pytest
from stable_baselines3 import PPO
from systems import choices

from dispatchgym.agents import load_run, train
from dispatchgym.agents.selection import evaluate
from dispatchgym.envs import Layout
from dispatchgym.experiments import benchmark

STORED = Path(__file__).parents[1] / "data" / "run-format-3"


def test_a_resumed_run_scores_what_it_recorded_and_keeps_its_note(tmp_path):
    run = load_run(STORED / "resumed")
    recorded = run.record.evaluations[-1].mean_cost
    assert evaluate(run.scenario, run.policy(weights="last"), 5000) == pytest.approx(recorded, rel=1e-6)
    with pytest.warns(UserWarning, match="other code"):
        longer = train(run.scenario, shutil.copytree(run.folder, tmp_path / "copy"), resume=True, steps=450_000)
    stored, added = longer.record.notes
    assert "didn't record its code" in stored and f"in place of {run.record.code}" in added


def test_a_zip_names_its_fields_and_the_jobs_that_it_has_seen():
    run = load_run(STORED / "trace")
    model = PPO.load(run.folder / "model.zip")
    assert model.observation_space.fields == Layout(run.scenario).shapes
    assert benchmark(run.scenario, [model]).covers.startswith("jobs 281 to 400")
    likeliest = choices(run.scenario, lambda seen: model.predict(seen, deterministic=True)[0], 100)
    assert likeliest == choices(run.scenario, run.policy(), 100)
