"""A sweep's folder of format 2 still opens. The sample is what `dispatchgym sweep sweep.toml --out sweep` wrote."""

import shutil
from pathlib import Path

import pytest

from dispatchgym.experiments.sweep import sweep

STORED = Path(__file__).parents[1] / "data" / "sweep-format-2"


@pytest.mark.filterwarnings("ignore::dispatchgym.experiments.sweep.OtherCodeWarning")
def test_it_opens_with_its_code_and_its_marks(tmp_path):
    copy = shutil.copytree(STORED, tmp_path / "sample")
    found = sweep(copy / "sweep.toml", copy / "sweep", workers=1)
    assert (found.computed, found.reused) == (0, 2)
    assert all(cell.code.startswith("0.1.0+") for cell in found.cells)
    assert [(cell.load, cell.result.reliable) for cell in found.cells] == [(0.5, True), (0.95, False)]
    assert found.cells[0].result.p99_sojourn_ci95 > 0
    assert found.cells[1].result.jobs_needed > 20_000
