"""The manual's examples run, its links lead somewhere, and its tables keep up with the code."""

import re
import tomllib
from pathlib import Path

import pytest

from dispatchgym.agents import Settings
from dispatchgym.baselines import BASELINES
from dispatchgym.envs import SCENARIOS, Arrivals, Distribution, Scenario, load_scenario
from dispatchgym.envs.simulator.views import Columns

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def text(name):
    return (ROOT / "docs" / name).read_text(encoding="utf-8")


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text(encoding="utf-8"), re.S | re.M)


@pytest.mark.parametrize("page", [page for page in PAGES if blocks(page, "python")], ids=lambda page: page.name)
def test_python_examples_run(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = {"__name__": "example"}
    for block in blocks(page, "python"):
        exec(compile(block, page.name, "exec"), names)


def test_scenario_examples_load():
    first, second, daily = (load_scenario(tomllib.loads(block)) for block in blocks(ROOT / "docs/scenarios.md", "toml"))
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
    ],
)
def test_reference_tables_name_everything(page, names):
    spelled = text(page).replace("-", "_")
    assert [name for name in names if not re.search(rf"`[\[_]*{name.replace('-', '_')}\b", spelled)] == []
