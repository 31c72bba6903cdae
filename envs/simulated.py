"""What the single environment and the vector one have in common."""

from typing import TYPE_CHECKING, Any

import numpy as np
from gymnasium.envs.registration import EnvSpec
from numpy.typing import DTypeLike

from .arguments import CHANGEABLE, changed, checked_dtype
from .catalog import ScenarioLike, load_scenario
from .scenario import Scenario
from .simulator.driver import Simulator
from .simulator.layout import Layout
from .simulator.stepping import MEAN_COST, MEAN_SOJOURN, TIME, UTILISATION
from .specs import serialisable
from .support.errors import InputError

RENDER_FPS = 4

# The keys of `info`, each with its row in the simulator's report.
_TIME_KEY = {"time": TIME}
_MEAN_KEYS = {"mean_cost": MEAN_COST, "mean_sojourn": MEAN_SOJOURN, "utilisation": UTILISATION}

_UNKNOWN_SEED = -1  # Gymnasium's `np_random_seed` once a generator has been assigned to `np_random`
_SETTLED_WHEN_MADE = (
    "reward",
    "windows",
    "dtype",
    "means",
    "max_episode_steps",
    "autoreset_mode",
    "num_envs",
    "layout",
    "simulator",
    "observation_space",
    "action_space",
)


if TYPE_CHECKING:
    property_once_made = property
else:

    class property_once_made(property):
        """A plain attribute until there is a simulator, so that a subclass can keep an argument under its name."""

        def __get__(self, env: Any, owner: type | None = None) -> Any:
            if env is not None and "simulator" not in vars(env) and self.fget.__name__ in vars(env):
                return vars(env)[self.fget.__name__]
            return super().__get__(env, owner)

        def __set__(self, env: Any, value: Any) -> None:
            if "simulator" in vars(env):
                super().__set__(env, value)
            else:
                vars(env)[self.fget.__name__] = value


class Simulated:
    """An environment's simulator, with the settings that it was made with. `DispatchEnv` explains the arguments."""

    _np_random: np.random.Generator | None
    _np_random_seed: int | None
    _spec: EnvSpec | None = None

    def __init__(
        self,
        scenario: ScenarioLike,
        *,
        load: float | None,
        reward: str | None,
        dtype: DTypeLike,
        means: bool,
        **simulator_arguments: Any,
    ) -> None:
        first = changed(load_scenario(scenario), load=load)
        if reward is None:
            reward = "accrued" if first.queue == "central" else "committed"
        self._dtype = checked_dtype(dtype)
        self._means = bool(means)
        self._info_rows = (_TIME_KEY | _MEAN_KEYS) if means else _TIME_KEY
        self.simulator = Simulator(first, reward=reward, **simulator_arguments)
        self.layout: Layout = self.simulator.layout
        self._seeded_from: np.random.Generator | None = None  # the `np_random` that the jobs follow

    @property_once_made
    def reward(self) -> str:
        """The kind of reward: "committed" or "accrued"."""
        assert self.simulator.reward is not None, "an environment keeps accounts"
        return self.simulator.reward

    @property
    def spec(self) -> EnvSpec | None:
        """How Gymnasium made the environment. Its `to_json` writes a `Scenario` as plain data."""
        return self._spec

    @spec.setter
    def spec(self, spec: EnvSpec | None) -> None:
        self._spec = serialisable(spec)

    def _new_job_seed(self, generator: np.random.Generator) -> int | None:
        """The seed for the jobs if the environment's `generator` is a new one; None if they follow it already.

        That is `np_random_seed`, which so replays the jobs even where Gymnasium drew it.
        """
        if generator is self._seeded_from:
            return None
        self._seeded_from = generator
        if self._np_random_seed == _UNKNOWN_SEED:
            return int(generator.integers(2**63))
        return self._np_random_seed


def check_settable(name: str) -> None:
    """Refuse an attribute that looks as if it changed the environment, and wouldn't."""
    if name in _SETTLED_WHEN_MADE:
        raise InputError(f"{name} is settled when the environment is made: make a new one")
    is_of_scenario = name in Scenario.model_fields or hasattr(Scenario, name)
    if is_of_scenario and name not in (*CHANGEABLE, "name"):  # a name may well be the user's own label
        raise InputError(f"{name} is part of the scenario: set scenario to one that has it, or set load")
