"""An agent is never measured on the jobs of a trace that it has seen, however it and those jobs are given."""

import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from stable_baselines3 import DQN, PPO

from dispatchgym.agents import DispatchVecEnv, SharedPolicy, SharedQPolicy, load_run, train
from dispatchgym.agents.runs.seen_jobs import find_part
from dispatchgym.agents.selection import end_of_selection, split
from dispatchgym.envs import InputError, Scenario, Trace
from dispatchgym.experiments import benchmark

TINY = {"steps": 512, "envs": 8, "evaluations": 1, "prior": "lwl", "critic_init": "none", "fallback": False}
STORED = Path(__file__).parents[1] / "data" / "format-1"

GAPS, SIZES = np.random.default_rng(0).exponential(size=(2, 1500))
TIMES = np.cumsum(GAPS)
TRAINING_FILE = slice(0, 1000)


def log(jobs=TRAINING_FILE):
    return Trace.from_arrays(TIMES[jobs], SIZES[jobs])


def write_log(path, jobs=TRAINING_FILE):
    np.savetxt(path, np.column_stack([TIMES[jobs], SIZES[jobs]]), "%.6f", ",", header="time,size", comments="")
    return path


def system(trace, servers=2, **changes):
    return Scenario(servers=[{"count": servers}], trace=trace.replace(**changes))


def measured_jobs(scenario, policy):
    """The jobs that a benchmark measures, as a range of indices into the whole trace."""
    found = benchmark(scenario, [policy, "lwl"])
    jobs = range(found.scenario.trace.span.start, found.scenario.trace.span.stop)
    assert [result.jobs for result in found.results] == [len(jobs)] * 2
    return jobs


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    folder = tmp_path_factory.mktemp("seen")
    return train(system(Trace(path=write_log(folder / "log.csv"))), folder / "run", **TINY)


def copied_model(run):
    return PPO.load(shutil.copy(run.folder / "model.zip", "copy.zip"))


def saved_policy(run):
    copied_model(run).policy.save("policy.pt")
    return SharedPolicy.load("policy.pt")


FORMS = {
    "run": lambda run: run,
    "folder": lambda run: run.folder,
    "policy": lambda run: run.policy(),
    "checkpoint": lambda run: run.policy(weights="last"),
    "policy for another scenario": lambda run: run.policy("fcfs-2"),
    "agent": lambda run: run.agent(),
    "agent for another load": lambda run: run.agent(run.scenario.with_load(0.3)),
    "model": copied_model,
    "model's policy": lambda run: copied_model(run).policy,
    "saved policy": saved_policy,
}


@pytest.fixture(autouse=True)
def in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.mark.slow
@pytest.mark.parametrize("form", FORMS)
def test_every_form_of_an_agent_is_measured_on_the_last_jobs(run, form):
    agent = FORMS[form](run)
    assert measured_jobs(run.scenario, agent) == range(700, 1000)
    in_other_units = system(Trace(path=write_log("copy.csv")), unit="ms", size_unit="min", load=0.6)
    assert measured_jobs(in_other_units, agent) == range(700, 1000)
    assert measured_jobs(system(log(slice(1000, 1500))), agent) == range(500)


@pytest.mark.parametrize("form", FORMS)
def test_so_is_every_form_of_an_agent_from_the_first_release(form):
    shutil.copy(STORED / "jobs.csv", ".")
    run = load_run(STORED / "ppo-trace")
    assert measured_jobs(run.scenario, FORMS[form](run)) == range(280, 400)
    assert measured_jobs(system(run.scenario.trace, unit="h"), FORMS[form](run)) == range(280, 400)


def test_an_agent_decides_as_its_policy_on_the_cut_trace(run):
    scenario = system(run.scenario.trace, servers=3, load=0.9)
    policy, agent = benchmark(scenario, [run.policy(scenario), run.agent(scenario)]).results
    assert policy.jobs == 300
    assert policy.costs == agent.costs


def test_a_dqn_model_is_recognised_on_the_part_that_it_was_given():
    run = train(system(log(), part=(0.2, 0.8)), "run", algo="dqn", **TINY)
    model = DQN.load(run.folder / "model.zip")
    assert measured_jobs(system(log()), model) == measured_jobs(system(log()), run) == range(620, 1000)


@pytest.mark.parametrize("part", [(0, 1), (0.1, 0.9), (0.25, 1), (0.123457, 0.876543)])
def test_the_end_of_selection_follows_from_the_training_part(part):
    training, selection = split(system(log(), part=part))
    assert end_of_selection(training.trace) == selection.trace.part[1]


@pytest.mark.parametrize(("algorithm", "policy"), [(PPO, SharedPolicy), (DQN, SharedQPolicy)])
def test_a_users_model_has_seen_the_part_of_its_scenario(algorithm, policy):
    scenario = system(log(), part=(0.2, 0.55))
    model = algorithm(policy, DispatchVecEnv(scenario, 1), policy_kwargs={"scenario": scenario})
    assert measured_jobs(system(log()), model) == range(550, 1000)
    assert measured_jobs(system(log(), part=(0, 0.2)), model) == range(200)
    with pytest.raises(InputError, match=r"up to 55% of its jobs.*set part"):
        benchmark(system(log(), part=(0.3, 0.5)), [model])


def test_a_model_that_learns_on_has_seen_its_new_environment(run):
    model = copied_model(run)
    model.set_env(DispatchVecEnv(system(log(), part=(0, 0.9)), model.n_envs, windows=True))
    assert measured_jobs(run.scenario, model) == range(700, 1000)
    model.learn(1)
    assert measured_jobs(run.scenario, model) == range(900, 1000)


def test_a_users_model_isnt_taken_for_one_of_trains_by_its_optimiser():
    scenario = system(log(), part=(0, 0.55))
    keywords = {"scenario": scenario, "optimizer_kwargs": {"eps": 1e-6, "fused": True}}
    model = PPO(SharedPolicy, DispatchVecEnv(scenario, 1), policy_kwargs=keywords)
    assert measured_jobs(system(log()), model) == range(550, 1000)


def test_a_stock_model_that_is_measured_on_the_jobs_of_its_environment_gets_a_note():
    model = PPO("MlpPolicy", DispatchVecEnv(system(log(), part=(0, 0.8)), 1), n_steps=64).learn(64)

    def is_noted(**part):
        return any("has learned on jobs" in note for note in benchmark(system(log(), **part), [model])["PPO"].notes)

    assert (is_noted(), is_noted(part=(0.8, 1))) == (True, False)
    model.trained_on = log(slice(0, 800))
    assert not is_noted()


def test_any_policy_can_say_what_it_was_trained_on(run):
    def first_server(observation):
        return 0

    assert measured_jobs(run.scenario, first_server) == range(1000)
    first_server.trained_on = log(slice(0, 800))
    assert measured_jobs(run.scenario, first_server) == range(800, 1000)
    assert benchmark(run.scenario, [first_server, run]).results[1].jobs == 200
    first_server.trained_on = "log.csv"
    with pytest.raises(InputError, match="must be a Trace"):
        benchmark(run.scenario, [first_server])

    PPO("MlpPolicy", DispatchVecEnv(run.scenario, 1)).save("stock")
    stock = PPO.load("stock")
    stock.trained_on = log(slice(0, 800))
    stock.save("stock")
    assert measured_jobs(run.scenario, PPO.load("stock")) == range(800, 1000)


def test_a_log_that_has_grown_or_was_rotated_is_recognised():
    run = train(system(Trace(path=write_log("log.csv"))), "run", **TINY)
    grown = system(Trace(path=write_log("log.csv", slice(0, 1500))))
    assert measured_jobs(grown, run) == range(700, 1500)
    Path("log.csv").unlink()
    assert measured_jobs(system(log(slice(500, 1500))), run.agent(grown)) == range(200, 1000)

    (run.folder / "landmark.npz").unlink()
    assert measured_jobs(system(Trace(path=write_log("copy.csv"))), run) == range(700, 1000)
    with pytest.warns(UserWarning, match="has changed or is gone"):
        benchmark(grown, [run])


def test_a_piece_of_the_training_jobs_is_refused(run):
    with pytest.raises(InputError, match="up to 100%"):
        benchmark(system(log(slice(100, 300))), [run.policy()])


@pytest.mark.parametrize(
    ("seen", "part"),
    [
        (slice(0, 600), (0, 0.1)),
        (slice(600, 700), (0.1, 0.2)),
        (slice(0, 1500), (0, 1)),
        (slice(0, 500), None),
    ],
)
def test_jobs_are_found_in_another_piece_of_their_log(seen, part):
    rescaled = Trace.from_arrays(TIMES[500:] * 1000 + 1e9, np.round(SIZES[500:] * 7, 3))
    assert find_part(log(seen), rescaled) == part


def test_a_trace_that_ends_among_the_seen_jobs_is_seen_to_its_end():
    assert find_part(log(slice(600, 1500)), log()) == (0.6, 1)


def test_other_jobs_are_not_taken_for_the_seen_ones():
    rng = np.random.default_rng(1)
    count = 300_000
    for gaps in (rng.exponential(size=count), np.ones(count), np.zeros(count)):
        other = Trace.from_arrays(gaps, rng.exponential(size=count), gaps=True)
        assert find_part(log(), other) is None
        assert find_part(other.replace(part=(0, 0.5)), Trace.from_arrays(gaps, np.ones(count), gaps=True)) is None
    even, longer = (Trace.from_arrays(np.arange(jobs), np.ones(jobs)) for jobs in (100, 200))
    assert find_part(even, longer) is None


@pytest.mark.slow
def test_leaving_jobs_out_needs_no_torch(run):
    program = f"""
import sys
from dispatchgym.agents import load_run
from dispatchgym.experiments import benchmark
run = load_run({str(run.folder)!r})
assert benchmark(run.scenario, [run.agent()]).results[0].jobs == 300
assert "torch" not in sys.modules
"""
    subprocess.run([sys.executable, "-c", program], check=True)
