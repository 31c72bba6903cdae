"""The package as users get it: a wheel that works outside the checkout, and parts that import in one direction."""

import json
import os
import shutil
import subprocess
import sys
import zipfile
from importlib.metadata import version
from pathlib import Path

import pytest
from sources import PARTS, ROOT

import dispatchgym


def run(*arguments, **options):
    done = subprocess.run([sys.executable, *map(str, arguments)], capture_output=True, text=True, **options)
    assert done.returncode == 0, done.stderr
    return done.stdout


@pytest.mark.slow
def test_the_wheel_is_whole_and_runs_without_writing_to_its_install(tmp_path):
    source, site = tmp_path / "source", tmp_path / "site"
    for folder in (*PARTS, "dispatchgym"):
        shutil.copytree(ROOT / folder, source / folder, symlinks=True, ignore=shutil.ignore_patterns("__pycache__"))
    files = [path for part in PARTS for path in (source / part).rglob("*")] + list((source / "dispatchgym").iterdir())
    expected = {
        f"dispatchgym/{path.relative_to(source)}".replace("dispatchgym/" * 2, "dispatchgym/")
        for path in files
        if path.is_file()
    }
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
        "NUMBA_BOUNDSCHECK": "0",  # compiles sooner
        "DISPATCHGYM_CACHE": str(tmp_path / "cache"),
    }
    assert json.loads(run("-c", program, cwd=tmp_path, env=environment))["results"][0]["mean_cost"] > 0
    assert set(site.rglob("*")) == before


@pytest.mark.parametrize(
    ("statement", "absent"),
    [
        ("import dispatchgym", ["gymnasium", "numpy", "dispatchgym.envs"]),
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


@pytest.mark.parametrize(
    "imports",
    [
        "import dispatchgym, gymnasium",
        "import gymnasium, dispatchgym",
        "import dispatchgym, importlib.util; importlib.util.find_spec('gymnasium'); import gymnasium.spaces",
    ],
)
def test_importing_the_package_registers_the_ids_without_loading_a_part(imports, tmp_path):
    program = (
        f"import sys; hooks = list(sys.meta_path); {imports};"
        "assert gymnasium.spec('dispatchgym/fcfs-2-v0').max_episode_steps == 1000;"
        "assert sys.meta_path == hooks and gymnasium.__loader__.get_source('gymnasium');"
        "print(*sys.modules)"
    )
    loaded = run("-W", "error", "-c", program, cwd=tmp_path).split()
    assert {"torch", "numba", "dispatchgym.envs"}.isdisjoint(loaded)


def test_the_module_runs_as_the_command_and_gives_the_installed_version(tmp_path):
    assert run("-m", "dispatchgym", "--version", cwd=tmp_path) == f"dispatchgym {version('dispatchgym')}\n"
    assert dispatchgym.__version__ == version("dispatchgym")


def test_a_checkout_is_found_from_its_root_without_an_editable_install():
    program = "from importlib.util import find_spec; print(find_spec('dispatchgym.envs').origin)"
    assert Path(run("-S", "-c", program, cwd=ROOT).strip()).samefile(ROOT / "envs" / "__init__.py")


@pytest.mark.parametrize("part", PARTS)
def test_every_public_name_exists(part):
    module = __import__(f"dispatchgym.{part}", fromlist=["__all__"])
    assert module.__all__ and all(getattr(module, name) is not None for name in module.__all__)
