"""Training, run folders and resuming."""

import base64
import errno
import json
import math
import pickletools
import random
import shutil
import subprocess
import sys
import zipfile
from dataclasses import replace
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest
import torch
from stable_baselines3 import A2C, DQN, PPO
from stable_baselines3.common.buffers import RolloutBuffer
from systems import choices
from tensorboard.backend.event_processing.event_accumulator import EventAccumulator

from dispatchgym.agents import DispatchVecEnv, Settings, decision_map, load_run, train
from dispatchgym.agents.global_state import borrowed_generators
from dispatchgym.agents.maps import decisions
from dispatchgym.agents.runs.arrays import read_arrays
from dispatchgym.agents.sb3.recipe import build_model
from dispatchgym.agents.selection import baseline_costs, best_prior, evaluate, is_selected, unbeaten_baseline
from dispatchgym.baselines import BASELINES, NotApplicable
from dispatchgym.baselines.making import _applies
from dispatchgym.envs import SCENARIOS, InputError, Scenario, Trace, load_scenario
from dispatchgym.experiments import benchmark

TINY = {"steps": 1024, "envs": 8, "evaluations": 2, "evaluation_jobs": 2000, "fallback": False}
STORED = Path(__file__).parents[1] / "data" / "format-1" / "ppo"


@pytest.fixture(scope="module")
def trained(tmp_path_factory):
    return train("fcfs-2", tmp_path_factory.mktemp("runs") / "run", steps=400_000, evaluations=4)


def test_a_short_run_beats_the_papers_policies(trained):
    found = benchmark("fcfs-2", {"agent": trained, "lwl": "lwl", "fpi-sita": "fpi-sita"}, jobs=200_000)
    assert found.ranked[0].policy == "agent"
    assert all(result.vs_best - result.vs_best_ci95 > 0.15 for result in found.ranked[1:])


def test_the_best_weights_are_those_of_the_best_evaluation_and_the_first_is_the_prior(trained):
    record = trained.record
    costs = {evaluation.step: evaluation.mean_cost for evaluation in record.evaluations}
    assert costs[0] == pytest.approx(record.baselines[record.prior], rel=1e-9)
    assert evaluate(trained.scenario, trained.policy(), record.settings.evaluation_jobs) == min(costs.values())
    assert costs[record.best_step] == min(costs.values())


def test_training_that_goes_wrong_hands_back_the_start(tmp_path):
    run = train("fcfs-2", tmp_path, **TINY | {"learning_rate": 30.0, "prior": "fpi-rnd", "evaluation_jobs": 20_000})
    assert run.record.best_step == 0
    found = benchmark("fcfs-2", [run, "fpi-rnd"], jobs=5000)
    assert found.results[0].costs == pytest.approx(found.results[1].costs, rel=1e-12)


def test_a_baseline_that_nothing_beat_is_handed_back_in_every_form(tmp_path):
    run = train("fcfs-2", tmp_path, **TINY | {"prior": "lwl", "evaluation_jobs": 20_000, "fallback": True})
    costs = run.record.baselines
    best = min(costs, key=costs.get)
    assert load_run(tmp_path).record.kept_baseline == best in ("card", "dice")
    model = PPO.load(tmp_path / "model.zip")
    expected = choices(run.scenario, best, 300)
    for form in (run.policy(), run.agent(), lambda seen: model.predict(seen, deterministic=True)[0]):
        assert choices(run.scenario, form, 300) == expected
    assert choices(run.scenario, run.policy(weights="last"), 300) != expected
    assert len(choices(load_scenario("fcfs-mixed"), run.policy("fcfs-mixed"), 300)) == 300  # where neither applies

    forms = {"run": run, "agent": run.agent(), "weights": run.policy(weights="last")}
    about = {label: each.about for label, each in benchmark("fcfs-2", forms, jobs=1000).descriptions.items()}
    kept = f"The baseline {best}, which training by PPO didn't beat"
    assert about == {"run": kept, "agent": kept, "weights": "An agent trained by PPO"}
    assert best in benchmark("fcfs-2", [run], jobs=1000).to_dict()["results"][0]["notes"][0]


@pytest.mark.parametrize(
    ("agent_costs", "kept"), [([3.0, 1.9], ""), ([1.99, 2.001], "dice"), ([2.0 - 1e-12], "dice"), ([None], "dice")]
)
def test_only_a_lower_cost_of_the_selected_weights_beats_a_baseline(agent_costs, kept):
    evaluations = [{"step": k, "mean_cost": cost, "seconds": 0} for k, cost in enumerate(agent_costs)]
    record = load_run(STORED).record.replace(evaluations=evaluations, best_step=len(evaluations) - 1)
    baselines = {"rr": None, "lwl": 2.5, "dice": 2.0}
    assert unbeaten_baseline(record.replace(baselines=baselines)) == kept


@pytest.mark.parametrize(
    ("algo", "trace", "selected"),
    [("ppo", None, [1.99]), ("lpi", None, [1.99, 2.01]), ("lpi", {"digest": "0", "seen": 0.7}, [1.99])],
)
def test_only_lpi_on_drawn_jobs_prefers_later_weights_that_cost_a_little_more(algo, trace, selected):
    earlier = [{"step": k, "mean_cost": cost, "seconds": 0} for k, cost in enumerate([None, 2.0, 2.015])]
    record = load_run(STORED).record.replace(settings={"algo": algo}, trace=trace, evaluations=earlier)
    assert [cost for cost in (1.99, 2.01, 2.03, None) if is_selected(cost, record)] == selected


@pytest.mark.parametrize(("name", "prior"), [("fcfs-mixed", "fpi-switch"), ("fcfs-heavy-tail", "fpi-sita")])
def test_the_prior_is_the_best_fpi_policy_that_ppo_can_build_on(name, prior):
    assert best_prior(load_scenario(name), {"lwl": 1.0, "fpi-switch": 2.0, "fpi-sita": 3.0}) == prior


def test_a_new_process_gives_the_same_score_without_torch_or_the_zip(trained, tmp_path):
    folder = shutil.copytree(trained.folder, tmp_path / "copy")
    (folder / "model.zip").unlink()
    program = "import sys; sys.modules['torch'] = None; from dispatchgym.experiments.cli import main; main()"
    arguments = ["bench", "fcfs-2", "--policies", str(folder), "--jobs", "5000", "--json"]
    printed = subprocess.run([sys.executable, "-c", program, *arguments], capture_output=True, check=True).stdout
    assert (
        json.loads(printed)["results"][0]["mean_cost"] == benchmark("fcfs-2", [trained], jobs=5000).results[0].mean_cost
    )


def test_the_agent_runs_on_more_servers_but_not_with_less_information(trained):
    found = benchmark("fcfs-4", [trained, "rr"], jobs=20_000, load=0.7)
    assert found.results[0].stable and found.ranked[0] is found.results[0]
    with pytest.raises(NotApplicable, match="information = 'size'"):
        trained.policy("parallel-7")


def test_tensorboard_has_the_curve_the_baselines_the_settings_and_the_map(trained):
    agent, lwl = (EventAccumulator(str(trained.folder / "tensorboard" / name)).Reload() for name in ("agent", "lwl"))
    record = trained.record
    costs = [evaluation.mean_cost for evaluation in record.evaluations]
    assert [event.value for event in agent.Scalars("eval/mean_cost")] == pytest.approx(costs)
    assert [event.value for event in lwl.Scalars("eval/mean_cost")] == pytest.approx([record.baselines["lwl"]] * 2)
    gap = agent.Scalars("eval/gap_to_best_baseline")[-1].value
    assert gap == pytest.approx(costs[-1] / min(record.baselines.values()) - 1, abs=1e-6)
    assert agent.Tags()["images"] == ["decision_map"]
    assert b"gae_lambda" in agent.Tensors("settings/text_summary")[0].tensor_proto.string_val[0]


@pytest.mark.parametrize(("algo", "loader"), [("ppo", PPO), ("a2c", A2C), ("dqn", DQN)])
def test_each_algorithm_trains_from_the_value_function_and_its_zip_acts_as_the_run(algo, loader, tmp_path):
    run = train("fcfs-2", tmp_path, algo=algo, critic_init="fpi-rnd", prior="fpi-rnd", **TINY)
    assert np.abs(read_arrays(tmp_path / "last.npz")["actor.last.weight"]).max() > 0
    envs = gym.make_vec("dispatchgym/fcfs-2-v0", 200)
    envs.reset(seed=0)
    seen = [envs.step(np.arange(200) % 2 ^ step % 2)[0] for step in range(10)][-1]
    actions = loader.load(tmp_path / "model.zip").predict(seen, deterministic=True)[0]
    assert actions.tolist() == run.agent().predict(seen)[0].tolist()


@pytest.mark.parametrize("copies", [1, 3, 4])
@pytest.mark.parametrize("source", ["new", "format-1/ppo-mixed", "run-format-2/kept"])
def test_a_model_zip_is_fine_tuned_without_pairing_any_copies(trained, source, copies):
    run = trained if source == "new" else load_run(STORED.parents[1] / source)
    model = PPO.load(run.folder / "model.zip", env=DispatchVecEnv(run.scenario, copies))
    before = model.policy.parameters_to_vector()
    buffer = model.learn(1).rollout_buffer
    assert buffer.advantages == pytest.approx(buffer.returns - buffer.values, abs=1e-3)
    assert not np.array_equal(model.policy.parameters_to_vector(), before)


def test_training_pairs_twins_and_a_zip_goes_on_at_the_last_learning_rate(trained):
    settings = Settings(envs=4).filled(trained.scenario)
    buffer = build_model(trained.scenario, settings, prior="none", mean_cost=2.5, seed=0).learn(1).rollout_buffer
    first, second, *_ = buffer.advantages.reshape(4, -1)
    assert first == pytest.approx(-second, abs=1e-5)  # float32
    model = PPO.load(trained.folder / "model.zip", env=gym.make("dispatchgym/fcfs-2-v0")).learn(1)
    assert type(model.rollout_buffer) is RolloutBuffer
    assert model.lr_schedule(1) == pytest.approx(0.01 / 30)


@pytest.mark.parametrize("algo", ["ppo", "dqn", "lpi"])
def test_training_leaves_the_global_generators_as_they_were(algo, tmp_path):
    def draws():
        return random.random(), np.random.random(), torch.rand(1).item()

    with borrowed_generators(seed=7):
        expected = draws()
    with borrowed_generators(seed=7):
        train("fcfs-2", tmp_path, algo=algo, **TINY)
        assert draws() == expected


def test_a_run_samples_its_actions_on_request(trained):
    greedy, drawn = (benchmark("fcfs-2", [trained], jobs=2000, sample=each).results[0] for each in (False, True))
    assert greedy.costs != drawn.costs
    assert ["its actions are sampled" in result.notes for result in (greedy, drawn)] == [False, True]


def test_a_model_zip_names_only_those_modules_of_agents_whose_paths_are_kept(trained):
    with zipfile.ZipFile(trained.folder / "model.zip") as archive:
        attributes = json.loads(archive.read("data")).values()
    pickles = [each[":serialized:"] for each in attributes if isinstance(each, dict) and ":serialized:" in each]
    strings = {str(argument) for text in pickles for _, argument, _ in pickletools.genops(base64.b64decode(text))}
    named = {name.removeprefix("dispatchgym.agents.") for name in strings if name.startswith("dispatchgym.agents.")}
    assert named == {"sb3.networks"}


@pytest.mark.slow
@pytest.mark.draws
@pytest.mark.parametrize("name", SCENARIOS)
def test_on_every_built_in_scenario_training_starts_from_a_prior(name, tmp_path, monkeypatch):
    """Only baselines that may become the prior are measured, since tuning the others would take most of the time."""

    def likely_priors(scenario):
        names = [each for each in BASELINES if each.startswith("fpi-") or each in ("lwl", "d", "leq")]
        if scenario.dispatchers.partial:  # where none does
            return ["power-of-d"]
        return [each for each in names if BASELINES[each].usual(scenario) and _applies(each, scenario)]

    monkeypatch.setattr("dispatchgym.agents.selection.applicable", likely_priors)
    monkeypatch.setattr("dispatchgym.agents.training.baseline_costs", baseline_costs.__wrapped__)  # past its cache
    run = train(name, tmp_path, **TINY)
    assert run.record.status == "finished" and run.record.evaluations[-1].step == 1024
    if run.record.prior not in ("none", "leq"):  # the actor's LEQ knows only the decisions that an observation lists
        assert run.record.evaluations[0].mean_cost == pytest.approx(run.record.baselines[run.record.prior], rel=1e-6)
    assert benchmark(name, [run], jobs=2000).results[0].stable


# In so few steps from scratch, agents get no further than a random split with no information, or infinite variance.
SLOW_TO_LEARN = ("ps-blind", "park-10")


@pytest.mark.slow
@pytest.mark.parametrize("name", SCENARIOS)
def test_on_every_built_in_scenario_an_agent_learns_from_scratch(name, tmp_path, monkeypatch):
    monkeypatch.setattr(
        "dispatchgym.agents.selection.applicable", lambda scenario: ["sed" if name == "central-7" else "rnd"]
    )
    monkeypatch.setattr("dispatchgym.agents.training.baseline_costs", baseline_costs.__wrapped__)  # past its cache
    run = train(
        name, tmp_path, prior="none", steps=65_536, envs=32, evaluations=1, evaluation_jobs=10_000, fallback=False
    )
    untrained, trained = (math.inf if each.mean_cost is None else each.mean_cost for each in run.record.evaluations)
    assert trained < 0.75 * untrained
    if name not in SLOW_TO_LEARN:
        agent, rival = benchmark(name, [run, *run.record.baselines], jobs=20_000).results
        assert agent.stable and (not rival.stable or agent.mean_cost < 0.9 * rival.mean_cost)


@pytest.mark.slow
def test_the_seed_decides_the_weights(tmp_path):
    first, again, other = (
        read_arrays(train("fcfs-2", tmp_path / str(k), seed=seed, shaping="fpi-rnd", **TINY).folder / "last.npz")
        for k, seed in enumerate((1, 1, 2))
    )
    assert all(np.array_equal(first[name], again[name]) for name in first)
    assert not np.array_equal(first["actor.last.weight"], other["actor.last.weight"])


def test_nothing_is_overwritten_unasked(tmp_path):
    (tmp_path / "notes.txt").write_text("mine")
    with pytest.raises(InputError, match="not a run folder"):
        train("fcfs-2", tmp_path, overwrite=True, **TINY)
    folder = train("fcfs-2", tmp_path / "run", **TINY).folder
    before = (folder / "last.npz").read_bytes()
    for bad, message in (({}, "already holds a run"), ({"overwrite": True, "prior": "lwll"}, "Did you mean 'lwl'")):
        with pytest.raises(InputError, match=message):
            train("fcfs-2", folder, **TINY | bad)
        assert (folder / "last.npz").read_bytes() == before
    (folder / "notes.txt").write_text("mine")
    assert train("fcfs-2", folder, overwrite=True, seed=5, **TINY).record.settings.seed == 5
    assert (folder / "notes.txt").read_text() == "mine"


def test_an_interrupted_run_resumes_from_its_checkpoint(tmp_path):
    def interrupt(done, total, run):
        if done >= 2048:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        train("fcfs-2", tmp_path, progress=interrupt, **TINY | {"steps": 4096, "evaluations": 4})
    stopped, checkpoint = load_run(tmp_path).record, read_arrays(tmp_path / "last.npz")
    assert (stopped.status, checkpoint["step"]) == ("training", 2048)
    with pytest.raises(InputError, match="seed = 0"):
        train("fcfs-2", tmp_path, resume=True, seed=1)
    with pytest.raises(InputError, match="another scenario"):
        train("fcfs-4", tmp_path, resume=True)
    heard = []
    run = train("fcfs-2", tmp_path, resume=True, progress=lambda done, total, run: heard.append(done))
    assert heard[0] == 2048 and run.record.evaluations[:3] == stopped.evaluations
    assert [evaluation.step for evaluation in run.record.evaluations] == [0, 1024, 2048, 3072, 4096]
    assert read_arrays(tmp_path / "last.npz")["optimiser.0.step"] == 2 * checkpoint["optimiser.0.step"]
    assert train("fcfs-2", tmp_path, resume=True, steps=5120).record.evaluations[-1].step == 5120


def test_a_run_goes_on_with_the_times_that_it_began_with(tmp_path):
    def on_the_log(**options):
        log = Path(__file__).parents[1] / "data/logs/nginx_whole_seconds.log"
        return Scenario(servers=[{"count": 4}], trace=Trace(path=log, size="request_time", **options))

    for name in ("by default", "as told"):  # an earlier release's record has no seed either
        train(on_the_log(spread=False), tmp_path / name, **TINY)
    by_default = train(on_the_log(), tmp_path / "by default", resume=True, steps=1536).record
    as_told = train(on_the_log(spread=False), tmp_path / "as told", resume=True, steps=1536).record
    assert by_default.evaluations[-1].mean_cost == as_told.evaluations[-1].mean_cost
    with pytest.raises(InputError, match="another scenario"):
        train(on_the_log(spread=True), tmp_path / "as told", resume=True)


def test_a_run_that_goes_on_under_other_code_keeps_a_note(tmp_path, monkeypatch, recwarn):
    first_code = train("fcfs-2", tmp_path, **TINY).record.code
    assert train("fcfs-2", tmp_path, resume=True, steps=1536).record.notes == ()
    monkeypatch.setattr("dispatchgym.agents.training.loaded_code", lambda: "0.1.0+edited")
    assert train("fcfs-2", tmp_path, resume=True).record.notes == ()  # a finished run doesn't go on
    train("fcfs-2", tmp_path, resume=True, steps=2048)
    (note,) = train("fcfs-2", tmp_path, resume=True, steps=2560).record.notes
    assert "1,536" in note and f"dispatchgym 0.1.0+edited in place of {first_code}" in note
    assert [str(warning.message) for warning in recwarn if "other code" in str(warning.message)] == [note]
    assert load_run(tmp_path).record.notes == (note,)


def test_a_change_of_library_is_noted_once(tmp_path):
    run = train("fcfs-2", tmp_path, **TINY)
    replace(run, record=run.record.replace(versions=run.record.versions | {"numpy": "1.0"})).save()
    with pytest.warns(UserWarning, match="in place of 1.0"):
        train("fcfs-2", tmp_path, resume=True, steps=1536)
    assert len(train("fcfs-2", tmp_path, resume=True, steps=2048).record.notes) == 1


def test_a_full_disk_is_named_and_leaves_the_last_checkpoint(tmp_path, monkeypatch):
    def full(descriptor):
        raise OSError(errno.ENOSPC, "No space left on device")

    with pytest.raises(InputError, match="No space left"):
        train("fcfs-2", tmp_path, progress=lambda *_: monkeypatch.setattr("os.fsync", full), **TINY)
    monkeypatch.undo()
    assert not list(tmp_path.glob(".*partial*"))
    assert train("fcfs-2", tmp_path, resume=True).record.status == "finished"


@pytest.mark.parametrize(
    ("file", "damage", "message"),
    [
        ("run.json", lambda content: content[:50], "run.json is damaged"),
        ("run.json", lambda content: content.replace(b'"format": 1', b'"format": 3'), "upgrade"),
        ("best.npz", lambda content: content[:-40], "best.npz is damaged"),
        ("best.npz", lambda content: b"", "best.npz is damaged"),
        ("best.npz", lambda content: content.replace(b"actor.last", b"actor.lost"), "aren't the network's"),
    ],
)
def test_a_damaged_run_is_named(file, damage, message, tmp_path):
    folder = shutil.copytree(STORED, tmp_path / "run")
    (folder / file).write_bytes(damage((folder / file).read_bytes()))
    with pytest.raises(InputError, match=message):
        load_run(folder).policy()


def test_a_stored_run_of_format_1_still_scores_what_it_recorded():
    run = load_run(STORED)
    recorded = min(evaluation.mean_cost for evaluation in run.record.evaluations)
    assert recorded < 0.95 * run.record.baselines[run.record.prior]
    assert evaluate(run.scenario, run.policy(), run.record.settings.evaluation_jobs) == pytest.approx(
        recorded, rel=5e-3
    )


def test_a_trace_is_split_so_that_the_measured_jobs_were_never_seen(tmp_path):
    rng = np.random.default_rng(0)
    times, sizes = np.cumsum(rng.exponential(size=1000)), rng.exponential(1.4, 1000)
    scenarios = [
        Scenario(
            servers=[{"count": 2}], trace=Trace.from_arrays(times, sizes * np.where(np.arange(1000) < 700, 1, late))
        )
        for late in (1.0, 0.5)
    ]
    first, second = (train(scenario, tmp_path / str(k), **TINY) for k, scenario in enumerate(scenarios))
    assert [e.mean_cost for e in first.record.evaluations] == [e.mean_cost for e in second.record.evaluations]
    assert np.array_equal(*(read_arrays(run.folder / "last.npz")["actor.last.weight"] for run in (first, second)))
    found = benchmark(load_run(first.folder).scenario, [first, "lwl"])
    assert found.covers.startswith("jobs 701 to 1,000") and [result.jobs for result in found.results] == [300, 300]


def test_the_map_of_lwl_splits_along_the_diagonal():
    backlogs = np.array([0.5, 1.5, 2.5])
    assert decisions(load_scenario("fcfs-2"), "lwl", 1.0, backlogs).tolist() == [[0, 1, 1], [0, 0, 1], [0, 0, 0]]
    assert len(decision_map("fcfs-2", {"a": "lwl", "$b": "lwl"}, sizes=[1, 2, 3]).axes) == 6
    with pytest.raises(InputError, match="two size-aware FCFS servers"):
        decision_map("ps-4", {"lwl": "lwl"})
