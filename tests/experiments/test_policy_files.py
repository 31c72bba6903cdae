"""FILE.py:NAME and MODEL.zip as policies, in benchmarks, on the command line and in sweeps."""

import json
import shutil
import sys

import numpy as np
import pytest
from sb3_contrib import ARS, RecurrentPPO
from stable_baselines3 import A2C, DQN
from stable_baselines3.common.vec_env import VecFrameStack, VecNormalize
from systems import system, traced

from dispatchgym.agents import DispatchVecEnv
from dispatchgym.envs import InputError
from dispatchgym.experiments import benchmark
from dispatchgym.experiments.cli import main
from dispatchgym.experiments.sweep import OtherCodeWarning, load_plan, sweep

_rng = np.random.default_rng(0)
TRACE = traced([{"count": 2}], np.cumsum(_rng.exponential(0.7, 200)), _rng.exponential(1, 200))
MINE = """
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

from beside_mine import BACKLOGS
from dispatchgym.baselines import Policy, methods

print("loading")
with Path(__file__).with_name("loads.txt").open("a") as loads:
    loads.write("x")


def function(observation):
    return observation[BACKLOGS].argmin()


@dataclass
class Agent:
    def predict(self, observation, state, episode_start, deterministic):
        return function(observation), None


@methods
class Rule(NamedTuple):
    other: int

    def choose(self, view, memory):
        return 0 if view.backlog(0) <= view.backlog(1) else self.other


agent = Agent()
compiled = Policy(Rule(1))
if __name__ == "__main__":
    raise RuntimeError
"""


@pytest.fixture
def folder(tmp_path, monkeypatch):
    (tmp_path / "mine.py").write_text(MINE)
    (tmp_path / "beside_mine.py").write_text("BACKLOGS = slice(-2, None)")
    monkeypatch.chdir(tmp_path)
    return tmp_path


@pytest.fixture(scope="module")
def saved(tmp_path_factory):
    """A model that learned under VecNormalize, and a folder with model.zip and stats.pkl."""
    folder = tmp_path_factory.mktemp("saved")
    envs = VecNormalize(DispatchVecEnv(TRACE, 4))
    model = A2C("MlpPolicy", envs, seed=0).learn(100)
    model.save(folder / "model.zip")
    envs.save(folder / "stats.pkl")
    return model, folder


def cost(policy, **arguments):
    return benchmark(TRACE, [policy], **arguments).results[0].mean_cost


def test_a_python_file_gives_a_function_an_object_or_a_compiled_policy(folder):
    path = list(sys.path)
    found = benchmark(TRACE, f"lwl,mine.py:function,./mine.py:agent,{folder}/mine.py:compiled")
    assert [result.policy for result in found.results][1:3] == ["mine.py:function", "./mine.py:agent"]
    assert len({result.mean_cost for result in found.results}) == 1
    assert sys.path == path


@pytest.mark.usefixtures("sweeps_in_this_process")
def test_equal_files_in_two_folders_each_find_their_own_modules(folder):
    for server in "01":
        (folder / server / "parts").mkdir(parents=True)
        (folder / server / "parts" / "choice.py").write_text(f"SERVER = {server}")
        (folder / server / "helper.py").write_text("from parts.choice import SERVER")
        (folder / server / "policy.py").write_text("from helper import SERVER\nact = lambda observation: SERVER")
    policies = ["0/policy.py:act", "1/policy.py:act"]
    cells = sweep({"scenarios": TRACE, "policies": policies}, "out").cells
    for results in (benchmark(TRACE, policies).results, [cell.result for cell in cells]):
        assert [result.share for result in results] == [(1, 0), (0, 1)]


def test_the_command_runs_a_file_once_and_keeps_its_output_apart(folder, monkeypatch, capsys):
    line = "dispatchgym bench fcfs-2 --policies mine.py:function,lwl --load 0.3,0.4 --jobs 500 --sample --json"
    monkeypatch.setattr(sys, "argv", line.split())
    with pytest.raises(SystemExit, match="0"):
        main()
    mine, lwl, *_ = json.loads(capsys.readouterr().out)["results"]
    assert mine["mean_cost"] == lwl["mean_cost"]
    assert (folder / "loads.txt").read_text() == "x"


@pytest.mark.parametrize(
    ("policy", "message"),
    [
        ("mine.py", "as in mine.py:NAME"),
        ("mine.py:functoin", "Did you mean 'function'"),
        ("mine.py:Agent", "not its class"),
        ("mine.py:BACKLOGS", "is no policy"),
        ("gone.py:f", "gone.py can't be read"),
        ("raises.py:f", r"raises.py, line 2: running it raised ZeroDivisionError"),
        ("exits.py:f", "SystemExit"),
        ("broken.py:f", "SyntaxError"),
        ("gone.zip", "gone.zip can't be read"),
        ("GONE.ZIP", "GONE.ZIP can't be read"),
        ("text.zip", "no zip file"),
        ("other.zip", "can't be loaded as a Stable-Baselines3 model"),
        ("other.zip:stack=4", "takes only :vecnormalize="),
    ],
)
def test_a_bad_file_is_named(folder, policy, message):
    files = {"raises.py": "x = 0\n1 / x", "exits.py": "raise SystemExit(0)", "broken.py": "def", "text.zip": "PK"}
    for name, text in files.items():
        (folder / name).write_text(text)
    shutil.make_archive("other", "zip", folder, "mine.py")
    with pytest.raises(InputError, match=message):
        benchmark(TRACE, policy)


@pytest.mark.parametrize(
    ("model", "normaliser"),
    [
        ("ppo.zip", "vec_normalize.pkl"),
        ("ppo.zip", "vecnormalize.pkl"),
        ("ppo.zip", "ppo_vecnormalize.pkl"),
        ("rl_model_500_steps.zip", "rl_model_vecnormalize_500_steps.pkl"),
        ("dispatchgym-fcfs-2-v0_1/best_model.zip", "dispatchgym-fcfs-2-v0_1/dispatchgym-fcfs-2-v0/vecnormalize.pkl"),
    ],
)
def test_a_zip_is_given_the_normaliser_beside_it(saved, folder, model, normaliser):
    trained, source = saved
    (folder / normaliser).parent.mkdir(parents=True, exist_ok=True)
    shutil.copy(source / "model.zip", model)
    with pytest.raises(InputError, match=r"vecnormalize=FILE\.pkl"):
        cost(model)
    shutil.copy(source / "stats.pkl", normaliser)
    assert cost(model) == cost(folder / model) == cost(trained) != cost(trained.policy)


def test_a_normaliser_can_be_named_and_a_wrong_or_doubtful_one_is_refused(saved, folder):
    trained, source = saved
    assert cost(f"{source}/model.zip:vecnormalize={source}/stats.pkl") == cost(trained)
    shutil.copy(source / "model.zip", folder)
    VecNormalize(VecFrameStack(DispatchVecEnv(TRACE, 1), 2)).save("vecnormalize.pkl")
    with pytest.raises(InputError, match=r"of shape \(12,\)"):
        cost("model.zip")
    VecNormalize(DispatchVecEnv(TRACE, 1), norm_obs=False).save("vecnormalize.pkl")
    with pytest.raises(InputError, match="trained under a VecNormalize"):
        cost("model.zip")
    (folder / "vec_normalize.pkl").write_bytes((source / "stats.pkl").read_bytes()[:-9])
    with pytest.raises(InputError, match="could each be"):
        cost("model.zip")
    with pytest.raises(InputError, match="is damaged"):
        cost("model.zip:vecnormalize=vec_normalize.pkl")


@pytest.mark.parametrize(
    ("algorithm", "policy"), [(DQN, "MlpPolicy"), (ARS, "LinearPolicy"), (RecurrentPPO, "MlpLstmPolicy")]
)
def test_a_zip_of_any_algorithm_runs_and_isnt_given_another_s_normaliser(saved, folder, algorithm, policy):
    shutil.copy(saved[1] / "stats.pkl", "vecnormalize.pkl")
    rollout = {"n_steps": 8, "batch_size": 8, "n_epochs": 1} if algorithm is RecurrentPPO else {}
    model = algorithm(policy, DispatchVecEnv(TRACE, 1, dtype="float32"), seed=0, **rollout)
    if algorithm is ARS:  # which keeps no observations to tell by
        (folder / "vecnormalize.pkl").unlink()
    else:
        model.learn(8)
    model.trained_on = TRACE.trace.replace(part=(0, 0.5))
    model.save("raw.zip")
    from_file, live = (benchmark(TRACE, [each]) for each in ("raw.zip", model))
    assert from_file.results[0].mean_cost == live.results[0].mean_cost
    assert from_file.covers.startswith("jobs 101 to 200")


@pytest.mark.usefixtures("sweeps_in_this_process")
def test_a_sweep_measures_files_beside_its_own_and_again_when_they_change(saved, folder, monkeypatch):
    shutil.copy(saved[1] / "model.zip", folder)
    shutil.copy(saved[1] / "stats.pkl", folder / "vecnormalize.pkl")
    plan = folder / "plan.toml"
    plan.write_text(
        'scenarios = "fcfs-2"\nloads = 0.1\njobs = 400\npolicies = ["rnd", "mine.py:function", "model.zip"]'
    )
    monkeypatch.chdir(folder.parent)
    load_plan(plan)
    assert not (folder / "loads.txt").exists()

    first = sweep(plan, folder / "out")
    rnd, mine, model = first.cells
    alone = benchmark("fcfs-2", ["lwl", saved[0]], load=0.1, jobs=400).results
    assert [mine.result.mean_cost, model.result.mean_cost] == [result.mean_cost for result in alone]
    assert mine.result.mean_cost < rnd.result.mean_cost
    assert {row.best_baseline for row in first.summary} == {"rnd"}

    with pytest.warns(OtherCodeWarning, match="mine.py were reused"):
        assert sweep(plan, folder / "out").computed == 0
    assert sweep(plan, folder / "out", recompute=True).computed == 1
    (folder / "mine.py").write_text(MINE + "\n")
    VecNormalize(DispatchVecEnv()).save(folder / "vecnormalize.pkl")
    assert sweep(plan, folder / "out").computed == 2
    plan.write_text(plan.read_text() + "\nsample = true")
    sampled = sweep(plan, folder / "out")
    assert (sampled.computed, "its actions are sampled" in sampled.cells[2].note) == (2, True)


@pytest.mark.usefixtures("sweeps_in_this_process")
def test_a_sweep_leaves_a_model_out_of_other_spaces_and_of_jobs_that_it_has_seen(folder):
    model = A2C("MlpPolicy", DispatchVecEnv(TRACE, 1))
    model.trained_on = TRACE.trace.replace(part=(0, 0.5))
    model.save("model.zip")
    plan = {"scenarios": [TRACE, system([{"count": 3}], 1, name="three")], "policies": "model.zip", "jobs": 100}
    seen, other = sweep(plan, "out").cells
    assert (seen.status, other.status) == ("failed", "not-applicable")
    assert "part = [0.5, 1.0]" in seen.note
    with pytest.raises(InputError, match=r"gone\.zip can't be read"):
        load_plan(plan | {"policies": "gone.zip"})
