"""The Gymnasium ids, and registering them without importing anything slow.

Every command imports this, and Gymnasium's import would double the time of `--help`. So if the program hasn't imported
Gymnasium yet, the ids are registered at the moment that it does.
"""

import sys
from collections.abc import Sequence
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any

EPISODE_STEPS = 1000

# The built-in scenarios that have an id, which are all of `envs.SCENARIOS`.
SCENARIO_NAMES = (
    "fcfs-2",
    "fcfs-2-heavy",
    "fcfs-4",
    "fcfs-mixed",
    "fcfs-heavy-tail",
    "fcfs-fees",
    "fcfs-priorities",
    "fcfs-lognormal",
    "fcfs-bursts",
    "fcfs-slowdown",
    "fcfs-32",
    "lcfs-2",
    "ps-4",
    "ps-blind",
    "srpt-affinity",
    "central-7",
    "parallel-7",
    "park-10",
    "own-20",
    "reports-20",
    "reports-ps-12",
)
_GYMNASIUM = "gymnasium"


def register_with_gymnasium() -> None:
    """Register the ids now or, if Gymnasium isn't imported yet, as soon as it is."""
    if _GYMNASIUM in sys.modules:
        _register_ids()
    else:
        sys.meta_path.insert(0, _GymnasiumWatcher())


def _register_ids() -> None:
    import gymnasium

    for name in ("Dispatch", *SCENARIO_NAMES):
        gymnasium.register(
            f"dispatchgym/{name}-v0",
            entry_point="dispatchgym.envs:DispatchEnv",
            vector_entry_point="dispatchgym.envs:DispatchVectorEnv",
            max_episode_steps=EPISODE_STEPS,
            kwargs={"scenario": name} if name in SCENARIO_NAMES else {},
        )


class _GymnasiumWatcher:
    """An import hook that has Gymnasium found and loaded as usual, then registers the ids and removes itself."""

    def find_spec(self, name: str, path: Sequence[str] | None, target: ModuleType | None = None) -> ModuleSpec | None:
        if name != _GYMNASIUM:
            return None
        later_finders = sys.meta_path[sys.meta_path.index(self) + 1 :]
        for finder in later_finders:
            spec = finder.find_spec(name, path, target)
            if spec is not None:
                self._loader: Any = spec.loader
                spec.loader = self  # type: ignore[assignment]
                return spec
        return None

    def create_module(self, spec: ModuleSpec) -> ModuleType | None:
        return self._loader.create_module(spec)

    def exec_module(self, module: ModuleType) -> None:
        assert module.__spec__ is not None
        module.__loader__ = module.__spec__.loader = self._loader
        self._loader.exec_module(module)
        sys.meta_path.remove(self)
        _register_ids()
