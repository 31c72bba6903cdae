"""One network for all dispatchers, and the choice between drawing an action and taking the likeliest."""

import numpy as np
import pytest
import torch
from stable_baselines3 import PPO
from systems import choices, system

from dispatchgym.agents import load_run, train
from dispatchgym.agents.network.actor import SAMPLED
from dispatchgym.agents.network.features import BatchFeatures
from dispatchgym.agents.network.partial import AGE, FORECAST, SENT, SHARE
from dispatchgym.agents.network.rows import IS_PRIOR_CHOICE
from dispatchgym.agents.selection import baseline_costs
from dispatchgym.baselines import NotApplicable
from dispatchgym.envs import DispatchEnv, Layout
from dispatchgym.experiments import benchmark
from dispatchgym.experiments.sweep.tasks import _load_agent

REPORTS = system([{"count": 6}], 5.4, information="number", dispatchers={"count": 50, "sees": "reports", "period": 5})
OWN = REPORTS.replace(dispatchers={"count": 3, "sees": "own"})


@pytest.fixture(scope="module")
def trained(tmp_path_factory):
    with pytest.MonkeyPatch.context() as patch:  # the other baselines would take longer to compile than this to train
        patch.setattr("dispatchgym.agents.selection.applicable", lambda scenario: ["li"])
        patch.setattr("dispatchgym.agents.training.baseline_costs", baseline_costs.__wrapped__)
        return train(REPORTS, tmp_path_factory.mktemp("runs") / "run", steps=100_000, envs=64, evaluations=2)


@pytest.mark.slow
def test_with_old_reports_the_agent_samples_and_beats_load_interpretation(trained):
    run = load_run(trained.folder)
    assert (run.record.samples, run.record.kept_baseline, run.record.prior) == (True, "", "none")
    found = benchmark(REPORTS, {"agent": run, "likeliest": run.policy(sample=False), "li": "li"}, jobs=100_000)
    assert found.ranked[0].policy == "agent"
    assert all(result.vs_best > result.vs_best_ci95 for result in found.ranked[1:])


def test_the_choice_goes_wherever_the_run_does(trained):
    files = {name: (trained.folder / name).read_bytes() for name in ("run.json", "best.npz")}
    for policy in (
        trained.policy(),
        trained.policy(weights="last"),
        trained.agent().policy,
        _load_agent(files, REPORTS, False),
    ):
        assert policy.notes == (SAMPLED,)
    short = REPORTS.with_load(0.3)
    zipped = str(trained.folder / "model.zip")
    by_file, loaded = benchmark(short, {"file": zipped, "loaded": PPO.load(zipped)}, jobs=400).results
    assert SAMPLED in by_file.notes
    assert by_file.costs == loaded.costs


def test_the_loop_decides_as_torch_does_from_the_observation_alone(trained):
    """Equal servers tie but for torch's rounding."""
    env = DispatchEnv(REPORTS)
    actions = choices(REPORTS, trained.policy(sample=False), 300)
    observations = np.array([env.reset(seed=0)[0], *(env.step(action)[0] for action in actions[:-1])])
    with torch.no_grad():
        logits = (
            PPO.load(trained.folder / "model.zip")
            .policy.get_distribution(torch.tensor(observations))
            .distribution.logits
        )
    assert logits[range(300), actions].tolist() == pytest.approx(logits.amax(dim=1).tolist(), abs=1e-4)
    assert (logits.amax(dim=1) - logits.amin(dim=1)).median() > 1


@pytest.mark.parametrize("other", [OWN, REPORTS.replace(dispatchers={})], ids=["own", "live"])
def test_an_agent_is_refused_under_another_view(trained, other):
    with pytest.raises(NotApplicable, match="trained with sees = 'reports'"):
        trained.policy(other)


def test_with_other_dispatchers_a_run_gets_a_note_and_its_zip_is_refused(trained):
    assert "it was trained with 50 dispatchers with a report every 5" in trained.policy("reports-20").notes
    more = REPORTS.replace(dispatchers=REPORTS.dispatchers.replace(count=60))
    with pytest.raises(NotApplicable, match=r"model\.zip.*made for 50 dispatchers"):
        benchmark(more, [str(trained.folder / "model.zip")])


def test_the_inputs_hold_the_reports_age_and_the_dispatchers_own_jobs():
    """In 1.25 units of time 6.75 jobs fill the queues to 3.35, and in the period 27 jobs fill them to 7.4."""
    zeros = np.zeros(6)
    numbers, sent = np.array([0, 1, 3, 3, 3, 12]), np.array([2, 0, 0, 0, 1, 0])
    seen = Layout(REPORTS).join(gaps=0, number=numbers, dispatcher=0, since_sent=zeros, report_age=1.25, sent=sent)
    (rows,) = BatchFeatures(REPORTS, "none")(seen)
    assert rows[:, AGE] == pytest.approx(-0.5)
    assert np.expm1(rows[:, SENT]) == pytest.approx(sent)
    assert np.expm1(rows[:, FORECAST]) == pytest.approx(np.maximum(numbers, 3.35) - 1.25, rel=1e-5)
    assert np.expm1(rows[:, SHARE]) == pytest.approx(np.maximum(7.4 - numbers, 0) / 4.5, rel=1e-5)


def test_a_prior_with_random_ties_does_not_herd_on_single_observations():
    env, features = DispatchEnv(OWN.with_load(0.01)), BatchFeatures(OWN, "myopic")
    env.reset(seed=0)
    observations = np.array([env.step(0)[0] for _ in range(60)])
    chosen = [features(each)[0, :, IS_PRIOR_CHOICE].argmax() for each in observations]
    assert set(chosen) == set(range(6))
    assert features(observations)[:, :, IS_PRIOR_CHOICE].argmax(axis=1).tolist() == chosen


def test_a_policy_that_could_share_a_memory_gets_a_note():
    found = benchmark(OWN.with_load(0.1), {"mine": lambda observation: 0}, jobs=40)
    assert any("share whatever it remembers" in note for note in found["mine"].notes)
