"""The package as users get it: a wheel that works outside the checkout, and parts that import in one direction."""

import json
import os
import shutil
import subprocess
import sys
import zipfile

import pytest
from sources import PARTS, ROOT


def run(*arguments, **options):
    done = subprocess.run([sys.executable, *map(str, arguments)], capture_output=True, text=True, **options)
    assert done.returncode == 0, done.stderr
    return done.stdout


def test_the_wheel_is_whole_and_runs_without_writing_to_its_install(tmp_path):
    source, site = tmp_path / "source", tmp_path / "site"
    for part in PARTS:
        shutil.copytree(ROOT / part, source / part, ignore=shutil.ignore_patterns("__pycache__"))
    expected = {f"dispatchgym/{path.relative_to(source).as_posix()}" for path in source.rglob("*") if path.is_file()}
    for name in ("pyproject.toml", "README.md"):
        shutil.copy(ROOT / name, source)
    run("-m", "pip", "wheel", "--no-deps", "--no-build-isolation", "--no-index", "-w", tmp_path, source)
    with zipfile.ZipFile(next(tmp_path.glob("*.whl"))) as wheel:
        assert {name for name in wheel.namelist() if ".dist-info/" not in name} == expected
        wheel.extractall(site)
    before = set(site.rglob("*"))
    program = (
        "import dispatchgym.envs.traces as traces, sys; from dispatchgym.experiments.cli import main;"
        f"assert traces.__file__.startswith({str(site)!r});"
        "sys.argv[1:] = ['bench', str(traces.SAMPLE), '--servers=2', '--load=0.5', '--policies=rr', '--json']; main()"
    )
    environment = os.environ | {
        "PYTHONPATH": str(site),
        "PYTHONDONTWRITEBYTECODE": "1",
        "DISPATCHGYM_CACHE": str(tmp_path / "cache"),
    }
    assert json.loads(run("-c", program, cwd=tmp_path, env=environment))["results"][0]["mean_cost"] > 0
    assert set(site.rglob("*")) == before


@pytest.mark.parametrize(
    ("statement", "absent"),
    [
        ("import dispatchgym.envs", ["dispatchgym.baselines", "torch", "matplotlib", "pyarrow"]),
        ("import dispatchgym.baselines", ["dispatchgym.agents", "torch"]),
        ("from dispatchgym.agents import load_run", ["dispatchgym.experiments", "torch"]),
        ("from dispatchgym.experiments import benchmark", ["torch"]),
        ("import dispatchgym.experiments.cli", ["numpy", "numba"]),
    ],
)
def test_a_part_imports_no_more_than_it_needs(statement, absent):
    loaded = run("-c", f"{statement}; import sys; print(*sys.modules)").split()
    assert [name for name in absent if name in loaded] == []


@pytest.mark.parametrize("part", PARTS)
def test_every_public_name_exists(part):
    module = __import__(f"dispatchgym.{part}", fromlist=["__all__"])
    assert module.__all__ and all(getattr(module, name) is not None for name in module.__all__)
