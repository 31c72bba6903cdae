"""The package's source files, for tests that read them."""

from pathlib import Path

ROOT = Path(__file__).parents[1]
PARTS = ("envs", "baselines", "agents", "experiments")


def module_name(path):
    dotted = ".".join(path.relative_to(ROOT).with_suffix("").parts)
    return f"dispatchgym.{dotted.removeprefix('dispatchgym.')}".removesuffix(".__init__")


MODULES = {module_name(path): path for part in PARTS for path in sorted((ROOT / part).rglob("*.py"))}
MODULES |= {module_name(path): path for path in sorted((ROOT / "dispatchgym").glob("*.py"))}
