"""The manual's examples run, its links lead somewhere, and its tables keep up with the code."""

import json
import re
import shutil
import subprocess
import sys
import tomllib
from pathlib import Path

import pytest

from dispatchgym.agents import Settings
from dispatchgym.baselines import BASELINES
from dispatchgym.envs import SCENARIOS, Arrivals, Distribution, Scenario, Trace, load_scenario
from dispatchgym.envs.simulator.views import Columns
from dispatchgym.envs.traces.options import Options
from dispatchgym.envs.traces.reading.formats import Format, known_formats

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def text(name):
    return (ROOT / "docs" / name).read_text(encoding="utf-8")


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text(encoding="utf-8"), re.S | re.M)


@pytest.mark.slow
@pytest.mark.parametrize("page", [page for page in PAGES if blocks(page, "python")], ids=lambda page: page.name)
def test_python_examples_run(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = {"__name__": "example"}
    for block in blocks(page, "python"):
        exec(compile(block, page.name, "exec"), names)


@pytest.mark.slow
def test_pyright_accepts_the_examples_in_a_checkout(tmp_path):
    """The interpreter's editable install is an import hook, which Pyright can't follow."""
    for page in PAGES:
        (tmp_path / f"{page.stem}.py").write_text("\n".join(blocks(page, "python")), encoding="utf-8")
    for model in (Scenario, Trace):  # their signatures are written out for type checkers
        keywords = ", ".join(f"{name}=value" for name in model.model_fields)
        call = f"from dispatchgym.envs import {model.__name__}\nvalue = eval('')\n{model.__name__}({keywords})"
        (tmp_path / f"{model.__name__}.py").write_text(call)
    (tmp_path / "wrong.py").write_text("from dispatchgym.experiments import benchmark\nbenchmark('fcfs-2', job=1)")
    (tmp_path / "pyrightconfig.json").write_text(json.dumps({"extraPaths": [str(ROOT)]}))
    command = [sys.executable, "-m", "pyright", "--outputjson", "--pythonpath", sys.executable]
    report = json.loads(subprocess.run(command, cwd=tmp_path, capture_output=True, check=False).stdout)
    found = [(Path(each["file"]).name, each["message"]) for each in report["generalDiagnostics"]]
    assert found == [("wrong.py", 'No parameter named "job"')]


@pytest.mark.slow
def test_the_example_without_torch_needs_none(tmp_path):
    *_, example = blocks(ROOT / "docs/your-own-model.md", "python")
    shutil.copytree(ROOT / "tests/data/format-1/ppo", tmp_path / "runs/first")
    blocked = "import sys; sys.modules['torch'] = sys.modules['stable_baselines3'] = None\n"
    subprocess.run([sys.executable, "-c", blocked + example], cwd=tmp_path, check=True)


def test_scenario_examples_load():
    examples = blocks(ROOT / "docs/scenarios.md", "toml")
    first, second, daily, several = (load_scenario(tomllib.loads(block)) for block in examples)
    assert several.dispatchers.in_words() == "10 dispatchers with a report every 2"
    assert (first.arrival_rate, second.load, daily.arrivals.start) == pytest.approx((3.2, 0.7, 6))


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for file, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", page.read_text(encoding="utf-8")):
        target = page.parent / file if file else page
        assert target.exists(), file
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text(encoding="utf-8"), re.M)
            assert anchor in [re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings]


def test_the_readme_lists_every_page():
    readme = PAGES[0].read_text(encoding="utf-8")
    assert [page.name for page in PAGES[1:] if f"(docs/{page.name}" not in readme] == []


def test_the_policy_table_is_complete_and_right():
    table = text("baselines.md").split("## Policies")[1].split("## Tuning")[0]
    rows = [[cell.strip() for cell in line.split("|")[1:-1]] for line in table.splitlines() if line.startswith("| `")]
    assert [row[0].split("`")[1] for row in rows] == list(BASELINES)
    for (_, rule, needs, applies, parameters, source), entry in zip(rows, BASELINES.values(), strict=True):
        assert rule and applies
        assert (needs, source) == (entry.information, entry.source)
        assert re.findall(r"`(\w+)`", parameters) == list(entry.parameters)
        assert ("central" in applies) == ("central" in entry.queues)


@pytest.mark.parametrize(
    ("page", "names"),
    [
        ("scenarios.md", [*SCENARIOS, *Distribution.kinds(), *Arrivals.kinds(), *Scenario.model_fields]),
        ("environments.md", Columns._field_defaults),
        ("training.md", Settings.model_fields),
        ("traces.md", [*Options.model_fields, *known_formats()]),
        ("extending.md", Format.model_fields),
    ],
)
def test_reference_tables_name_everything(page, names):
    spelled = text(page).replace("-", "_")
    assert [name for name in names if not re.search(rf"`[\[_]*{name.replace('-', '_')}\b", spelled)] == []
