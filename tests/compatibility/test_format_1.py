"""Programs written against the first release still work, and what it stored still opens.

The samples in tests/data/format-1 were written by `samples.py` at commit 0f8f81d.
"""

import csv
import json
import shutil
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest
import samples
from gymnasium.envs.registration import EnvSpec

from dispatchgym.agents import DispatchVecEnv, load_run, train
from dispatchgym.baselines import BASELINES
from dispatchgym.envs import load_scenario
from dispatchgym.experiments import benchmark
from dispatchgym.experiments.sweep import OtherCodeWarning, sweep

STORED = Path(__file__).parents[1] / "data" / "format-1"
ROLLOUTS = dict(np.load(STORED / "rollouts.npz"))
# The constants that the first release chose. Later ones may choose better.
RELEASED_CONSTANTS = {
    "fcfs-2": {"card": "card:c=2.76", "dice": "dice:tau=4.1"},
    "fcfs-2-heavy": {"card": "card:c=3.91", "dice": "dice:tau=4.88"},
    "fcfs-4": {"card": "card:c=1.19", "dice": "dice:tau=4.88"},
    "fcfs-fees": {"card": "card:c=2.17", "dice": "dice:tau=3.65"},
    "fcfs-priorities": {"card": "card:c=111", "dice": "dice:tau=170"},
    "lcfs-2": {"card": "card:c=1.58", "dice": "dice:tau=6.11"},
    "ps-blind": {"ca": "ca:d=5:r=10", "caa": "caa:d=5:r=10"},
    "srpt-affinity": {"guardrails": "guardrails:g=32"},
}
# Costs that were wrong. Rounding settled ties such as 3 / 0.45 = 1 / 0.15, which tests/envs/test_rounding.py now holds.
CORRECTED_COSTS = {("park-10", "d")}


def stored(name):
    return json.loads((STORED / name).read_text())


@pytest.fixture
def copied(tmp_path, monkeypatch):
    """Work in a copy of the samples."""
    monkeypatch.chdir(shutil.copytree(STORED, tmp_path / "samples"))


def accepts_the_same_calls(old, new):
    """Whether every call that fits the parameters `old` also fits `new`; see `samples.parameters`."""
    old_positional = [name.rstrip("=") for name in old if not name.startswith("*")]
    new_positional = [name.rstrip("=") for name in new if not name.startswith("*")]
    old_required = {name.strip("*") for name in old if not name.endswith("=")}
    new_required = {name.strip("*") for name in new if not name.endswith("=")}
    return (
        new_positional[: len(old_positional)] == old_positional
        and {name.strip("*=") for name in old} <= {name.strip("*=") for name in new}
        and new_required <= old_required
    )


@pytest.mark.parametrize(
    ("new", "accepted"),
    [
        (["a", "b=", "*c=", "*d="], True),
        (["a=", "b=", "c="], True),
        (["b=", "a", "*c="], False),
        (["a", "b", "*c="], False),
        (["a", "*b=", "*c="], False),
        (["a", "b="], False),
    ],
)
def test_the_comparison_of_signatures(new, accepted):
    assert accepts_the_same_calls(["a", "b=", "*c="], new) == accepted


def test_every_public_name_argument_and_flag_is_still_there():
    released = stored("interface.json")
    present = samples.public_interface()
    assert [name for name in released if name not in present] == []
    changed = [name for name, old in released.items() if old and not accepts_the_same_calls(old, present[name] or [])]
    assert changed == []


@pytest.mark.parametrize("name", ROLLOUTS)
def test_an_id_gives_the_same_episode(name):
    np.testing.assert_allclose(samples.rollout(f"dispatchgym/{name}"), ROLLOUTS[name], rtol=1e-12, atol=1e-12)


@pytest.mark.slow
@pytest.mark.parametrize(("scenario", "costs"), stored("costs.json").items(), ids=stored("costs.json"))
def test_the_baselines_cost_the_same(scenario, costs, monkeypatch):
    # The stored costs have no lead-in, which now corrects those of a policy that is slow to settle.
    monkeypatch.setattr("dispatchgym.experiments.bench.measurement.is_settled", lambda rounds, relaxation: True)
    constants = RELEASED_CONSTANTS.get(scenario, {})
    present = samples.baseline_costs(scenario, {policy: constants.get(policy, policy) for policy in costs})
    for policy, cost in costs.items():
        assert BASELINES[policy].usual(load_scenario(scenario)), policy
        if (scenario, policy) not in CORRECTED_COSTS:
            assert present[policy] == (None if cost is None else pytest.approx(cost, rel=1e-9)), policy


def test_a_stored_spec_makes_both_kinds_of_environment():
    spec = EnvSpec.from_json((STORED / "env-spec.json").read_text())
    observation, _ = gym.make(spec).reset(seed=0)
    observations, _ = gym.make_vec(spec, num_envs=2).reset(seed=0)
    expected = ROLLOUTS["ps-4-v0"][0, : len(observation)]
    assert observation == pytest.approx(expected)
    assert observations[0] == pytest.approx(expected)


@pytest.mark.parametrize("name", samples.RUNS)
@pytest.mark.parametrize("weights", ["best", "last"])
def test_a_run_decides_the_same(copied, name, weights):
    run = load_run(name)
    assert samples.decisions(run.agent(weights=weights), run.scenario) == stored("decisions.json")[name][weights]


@pytest.mark.parametrize("name", samples.RUNS)
def test_a_model_zip_decides_the_same_and_learns_on(copied, name):
    run = load_run(name)
    model = samples.load_model(run)
    assert samples.decisions(model, run.scenario) == stored("decisions.json")[name]["model"]

    before = model.policy.parameters_to_vector()
    model.set_env(DispatchVecEnv(run.scenario, model.n_envs, windows=True))
    model.learn(512)
    assert not np.array_equal(model.policy.parameters_to_vector(), before)


@pytest.mark.parametrize("name", samples.RUNS)
def test_a_run_is_extended_and_benchmarked(copied, name):
    old = load_run(name)
    run = train(old.scenario, name, resume=True, steps=2 * old.record.settings.steps)
    assert run.record.evaluations[: len(old.record.evaluations)] == old.record.evaluations
    assert run.record.evaluations[-1].step > old.record.evaluations[-1].step
    assert benchmark(run.scenario, [run], jobs=2000).results[0].stable


def read_table(path):
    """The rows of a CSV file, with numbers to the digits that don't depend on the processor."""

    def rounded(cell):
        try:
            return f"{float(cell):.9g}"
        except ValueError:
            return cell

    with path.open(newline="") as file:
        return [{column: rounded(cell) for column, cell in row.items()} for row in csv.DictReader(file)]


def test_a_sweep_opens_without_running_a_cell_again(copied):
    cells = {path: path.read_bytes() for path in Path("sweep/cells").iterdir()}
    with pytest.warns(OtherCodeWarning, match=r"3 of 3 cells .*\(unrecorded: 3\)"):
        found = sweep("sweep.toml", "sweep", workers=1)
    assert Path("sweep/sweep.json").read_bytes() == (STORED / "sweep/sweep.json").read_bytes()
    assert [row.reliable for row in found.summary] == [None] * 3
    assert {path: path.read_bytes() for path in Path("sweep/cells").iterdir()} == cells
    assert [cell.status for cell in found.cells] == ["ok"] * 3
    for table in ("results.csv", "summary.csv"):
        for row, stored_row in zip(read_table(Path("sweep", table)), read_table(STORED / "sweep" / table), strict=True):
            assert list(row.items())[: len(stored_row)] == list(stored_row.items())  # new columns come last


def test_a_sweep_is_recomputed_on_request(copied, sweeps_in_this_process):
    with pytest.warns(OtherCodeWarning):
        old = sweep("sweep.toml", "sweep", workers=1)
    found = sweep("sweep.toml", "sweep", workers=1, recompute=True)
    assert (found.computed, found.reused, found.from_other_code) == (4, 0, [])
    assert found.cells[-1].run.folder == old.cells[-1].run.folder
    assert found.cells[-1].training_code == found.code
    assert json.loads(Path("sweep/sweep.json").read_text()) == {"dispatchgym_sweep": 2}
