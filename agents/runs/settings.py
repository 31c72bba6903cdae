"""How an agent is trained. Whatever is left out is taken from the scenario."""

import inspect
from collections.abc import Callable
from typing import Annotated, Any, Literal, NamedTuple, Self, TypeVar

from pydantic import Field, StrictBool, model_validator

from ...baselines.assumptions import NotApplicable
from ...baselines.making import make_policy
from ...baselines.running.run_length import episodic
from ...envs.catalog import ScenarioLike, load_scenario
from ...envs.scenario import Scenario
from ...envs.simulator.layout import Layout
from ...envs.support.errors import InputError
from ...envs.support.spec import Count, Index, NonNegative, Number, Positive, Spec
from ..network.scales import scales_of

HEAVY_TAIL_SCV = 5  # sizes whose squared coefficient of variation is above this count as heavy-tailed

F = TypeVar("F", bound=Callable[..., Any])


class _AlgorithmDefaults(NamedTuple):
    """The defaults that depend on the algorithm."""

    budget: int  # the training steps times their `_step_cost`
    envs: int
    learning_rate: float


_DEFAULTS = {
    "ppo": _AlgorithmDefaults(budget=16_000_000, envs=256, learning_rate=1e-2),
    "a2c": _AlgorithmDefaults(budget=16_000_000, envs=64, learning_rate=1e-2),
    "dqn": _AlgorithmDefaults(budget=3_000_000, envs=32, learning_rate=1e-3),
}
# With many servers a step is slower, but there is no less to learn. So a step counts as no dearer than the first of
# these, up to the second; from there on, the steps fall again.
_DEAREST_COUNTED_STEP = 12
_DEAREST_AFFORDED_STEP = 66

# Under LPI a step takes time in proportion to the servers plus `_LPI_STEP_OVERHEAD`.
_LPI_BUDGET = 180_000_000
_LPI_STEP_OVERHEAD = 28
_LPI_LEAST_STEPS = 1_000_000
_LPI_LEARNING_RATE = 0.01
# Each server of a copy gives samples, so the copies are about this many over the servers, within the two limits.
_LPI_SERVERS_IN_ALL_COPIES = 1024
_LPI_FEWEST_COPIES = 8
_LPI_MOST_COPIES = 256
_LPI_MOST_COPIES_WITH_HEAVY_TAILS = 128  # more rounds, since a huge backlog's price settles by one round at a time
_NOT_FOR_LPI = ("prior", "prior_weight", "shaping", "twins", "gamma", "gae_lambda", "entropy")

# With a partial view and hidden sizes there is little to plan for, and later rewards are mostly the others' noise.
_GAMMA_OF_THE_UNINFORMED = 0.5

_EVALUATION_BUDGET = 1_200_000  # one evaluation's jobs times their `_step_cost`
_STEPS_PER_EVALUATION_JOB = 8  # so that a short run isn't mostly evaluation
_LEAST_EVALUATION_JOBS = 10_000  # so that selection isn't mostly noise


class Settings(Spec):
    """How an agent is trained: the keywords of `train`, and the keys of a sweep's training table.

    A setting whose default depends on the scenario or on other settings is None until `filled` works it out. The
    defaults were tuned for PPO and for LPI. LPI has no actor and no rewards, and refuses the settings for those.

    Attributes:
        algo: The algorithm: "ppo", "a2c" or "dqn"; or "lpi", learned policy iteration, which is for size-aware FCFS
            servers. Default: "ppo".
        steps: The decisions to train on, which are rounded up to whole rollouts.
            Default: 16 million / (actions + 2), but as for 10 actions from there to 64; for DQN 3/16 of that; and for
            LPI 180 million / (servers + 28), but at least a million.
        seed: The seed of the training jobs, the first weights and the exploration. Default: 0.
        prior: The baseline that the actor starts as, or "none". "best" picks one by its cost on the evaluation jobs,
            and prefers FPI policies. Default: "best".
        prior_weight: The factor on the prior's logits, which says how firmly the actor starts as the prior.
            Default: 2, and for DQN the slack, which is 1 - load kept within [0.02, 0.5].
        critic_init: The FPI policy whose value function the critic starts from, such as "fpi-rnd", "fpi-rr" or
            "fpi-sita"; or "none". LPI takes "fpi-switch", "fpi-rnd" or "none". Default: "fpi-rnd" where it applies and
            a long-run mean cost exists, else "none"; for LPI "fpi-switch", or with `per_server` sizes "fpi-rnd".
        shaping: The FPI policy whose value function shapes the rewards, or "none". Default: "none".
        envs: The copies of the system that are stepped together. Default: 256 for PPO, 64 for A2C and 32 for DQN;
            for LPI 1024 / servers, within [8, 256], and at most 128 if the sizes' squared variation is over 5.
        twins: How many neighbouring copies get the same jobs, so that PPO and A2C can compare their advantages. It
            must divide `envs`. Default: 2, but 1 for DQN, a central queue or an odd number of copies.
        gamma: The discount per step. Default: 1 - 1 / horizon, for a horizon of 10 * (1 + scv) / slack steps kept
            within [50, 500], where scv is the sizes' squared coefficient of variation, or 5 if that is less. With
            a partial view and hidden sizes it is 0.5.
        gae_lambda: The lambda of generalised advantage estimation, for PPO and A2C. Default: 0.96.
        learning_rate: Adam's first learning rate, which falls linearly to a 30th, or under LPI a 50th.
            Default: 0.01, and for DQN 0.001.
        entropy: The first weight of the entropy bonus of PPO and A2C, which falls linearly to 0. Default: 0.005.
        evaluations: How often the agent is evaluated, besides once before training. Default: 10.
        evaluation_jobs: The jobs in each evaluation. Default: 1.2 million / (actions + 2), or an eighth of `steps` if
            those are given and that is less; but at least 10,000.
        fallback: Whether the run hands back the best baseline if the selected weights don't beat it. Default: true.
    """

    algo: Literal["ppo", "a2c", "dqn", "lpi"] = "ppo"
    steps: Count | None = None
    seed: Index = 0
    prior: str = "best"
    prior_weight: NonNegative | None = None
    critic_init: str | None = None
    shaping: str = "none"
    envs: Count | None = None
    twins: Count | None = None
    gamma: Annotated[Number, Field(gt=0, lt=1)] | None = None
    gae_lambda: Annotated[Number, Field(ge=0, le=1)] = 0.96
    learning_rate: Positive | None = None
    entropy: NonNegative = 0.005
    evaluations: Count = 10
    evaluation_jobs: Count | None = None
    fallback: StrictBool = True

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.algo == "lpi":
            for name in _NOT_FOR_LPI:
                if getattr(self, name) != type(self).model_fields[name].default:
                    raise InputError(f"LPI has no {name}, since it learns prices and has no actor: leave that out")
        return self

    @property
    def has_probabilities(self) -> bool:
        """Whether the agent gives each action a probability, so that it can draw one."""
        return self.algo in ("ppo", "a2c")

    def filled(self, scenario: ScenarioLike) -> "Settings":
        """Work out the defaults.

        Args:
            scenario: The system to train on: a built-in name, a TOML file, a mapping or a `Scenario`.

        Returns:
            A copy in which no setting that the algorithm has is None.

        Example:
            >>> Settings(algo="dqn").filled("fcfs-2").steps
            750000
        """
        scenario = load_scenario(scenario)
        defaults = _lpi_defaults(scenario) if self.algo == "lpi" else self._sb3_defaults(scenario)
        defaults["evaluation_jobs"] = _default_evaluation_jobs(scenario, self.steps)
        missing = {name: value for name, value in defaults.items() if getattr(self, name) is None}
        return self.replace(**missing)

    def _sb3_defaults(self, scenario: Scenario) -> dict[str, Any]:
        by_algorithm = _DEFAULTS[self.algo]
        envs = by_algorithm.envs if self.envs is None else self.envs
        defaults: dict[str, Any] = {
            "steps": by_algorithm.budget // _counted_step_cost(scenario),
            "prior_weight": scales_of(scenario).slack if self.algo == "dqn" else 2.0,
            "envs": envs,
            "twins": _default_twins(scenario, self.algo, envs),
            "gamma": _default_gamma(scenario),
            "learning_rate": by_algorithm.learning_rate,
        }
        if self.critic_init is None:  # this default takes time to find
            defaults["critic_init"] = _default_critic_init(scenario)
        return defaults


class Resolved(Settings):
    """Settings whose defaults have been `filled` in, as a learner takes them."""

    steps: Count
    critic_init: str
    envs: Count
    learning_rate: Positive
    evaluation_jobs: Count

    @classmethod
    def of(cls, settings: Settings) -> Self:
        return cls(**settings.model_dump())


class Sb3Resolved(Resolved):
    """The same for PPO, A2C and DQN, which have more of them."""

    prior_weight: NonNegative
    twins: Count
    gamma: Number


def first_release_steps(scenario: Scenario, algo: str) -> int | None:
    """The default steps of the first release, under which a sweep may have stored a run; None for a later algorithm."""
    return _DEFAULTS[algo].budget // _step_cost(scenario) if algo in _DEFAULTS else None


def lists_settings(function: F) -> F:
    """Put the list of settings from the docstring of `Settings` in place of "{settings}" in a function's docstring."""
    if function.__doc__ and Settings.__doc__:  # `python -OO` drops docstrings
        _, _, listed = inspect.cleandoc(Settings.__doc__).partition("Attributes:\n")
        function.__doc__ = inspect.cleandoc(function.__doc__).replace("{settings}", listed.strip())
    return function


def _step_cost(scenario: Scenario) -> int:
    """Roughly how long a step takes: a pass through the network for each action, and two more for all else."""
    return Layout(scenario).actions + 2


def _counted_step_cost(scenario: Scenario) -> int:
    cost = _step_cost(scenario)
    return max(min(cost, _DEAREST_COUNTED_STEP), cost * _DEAREST_COUNTED_STEP // _DEAREST_AFFORDED_STEP)


def _lpi_defaults(scenario: Scenario) -> dict[str, Any]:
    servers = len(scenario.speeds)
    most_copies = _LPI_MOST_COPIES_WITH_HEAVY_TAILS if scenario.size_scv > HEAVY_TAIL_SCV else _LPI_MOST_COPIES
    return {
        "steps": max(_LPI_BUDGET // (servers + _LPI_STEP_OVERHEAD), _LPI_LEAST_STEPS),
        "critic_init": "fpi-rnd" if scenario.per_server else "fpi-switch",
        "envs": min(max(_LPI_SERVERS_IN_ALL_COPIES // servers, _LPI_FEWEST_COPIES), most_copies),
        "learning_rate": _LPI_LEARNING_RATE,
    }


def _default_twins(scenario: Scenario, algo: str, envs: int) -> int:
    fall_out_of_step = scenario.queue == "central"  # its number of decisions for each job depends on the actions
    if fall_out_of_step or algo == "dqn" or envs % 2 == 1:
        return 1
    return 2


def _default_gamma(scenario: Scenario) -> float:
    """A decision matters for longer at a higher load and with more variable sizes. `Settings` states the formula."""
    if scenario.dispatchers.partial and scenario.information != "size":
        return _GAMMA_OF_THE_UNINFORMED
    horizon = 10 * (1 + min(scenario.size_scv, 5)) / scales_of(scenario).slack
    horizon = min(max(horizon, 50), 500)
    return round(1 - 1 / horizon, 4)


def _default_evaluation_jobs(scenario: Scenario, steps: int | None) -> int:
    jobs = _EVALUATION_BUDGET // _step_cost(scenario)
    if steps is not None:
        jobs = min(jobs, steps // _STEPS_PER_EVALUATION_JOB)
    return max(jobs, _LEAST_EVALUATION_JOBS)


def _default_critic_init(scenario: Scenario) -> str:
    try:
        make_policy("fpi-rnd", scenario)
    except NotApplicable:
        return "none"
    return "none" if episodic(scenario) or scenario.dispatchers.partial else "fpi-rnd"
