"""How an agent is trained. Whatever is left out is taken from the scenario."""

import inspect
from collections.abc import Callable
from typing import Annotated, Any, Literal, NamedTuple, TypeVar

from pydantic import Field

from ...baselines.policy import NotApplicable
from ...baselines.registry import make_policy
from ...baselines.run_length import episodic
from ...envs.scenario import Scenario
from ...envs.simulator.layout import Layout
from ...envs.support.spec import Count, Index, NonNegative, Number, Positive, Spec
from ..network.scales import scales_of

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
_EVALUATION_BUDGET = 1_200_000  # one evaluation's jobs times their `_step_cost`
_STEPS_PER_EVALUATION_JOB = 8  # so that a short run isn't mostly evaluation
_LEAST_EVALUATION_JOBS = 10_000  # so that selection isn't mostly noise


class Settings(Spec):
    """How an agent is trained: the keywords of `train`, and the keys of a sweep's training table.

    A setting whose default depends on the scenario or on other settings is None until `filled` works it out. The
    defaults were tuned for PPO.

    Attributes:
        algo: The algorithm: "ppo", "a2c" or "dqn". Default: "ppo".
        steps: The decisions to train on, which are rounded up to whole rollouts.
            Default: 16 million / (actions + 2), and for DQN 3 million / (actions + 2).
        seed: The seed of the training jobs, the first weights and the exploration. Default: 0.
        prior: The baseline that the actor starts as, or "none". "best" picks one by its cost on the evaluation jobs,
            and prefers FPI policies. Default: "best".
        prior_weight: The factor on the prior's logits, which says how firmly the actor starts as the prior.
            Default: 2, and for DQN the slack, which is 1 - load kept within [0.02, 0.5].
        critic_init: The FPI policy whose value function the critic starts from, such as "fpi-rnd", "fpi-rr" or
            "fpi-sita"; or "none". Default: "fpi-rnd" where it applies and a long-run mean cost exists, else "none".
        shaping: The FPI policy whose value function shapes the rewards, or "none". Default: "none".
        envs: The copies of the system that are stepped together. Default: 256 for PPO, 64 for A2C and 32 for DQN.
        twins: How many neighbouring copies get the same jobs, so that PPO and A2C can compare their advantages. It
            must divide `envs`. Default: 2, but 1 for DQN, a central queue or an odd number of copies.
        gamma: The discount per step. Default: 1 - 1 / horizon, for a horizon of 10 * (1 + scv) / slack steps kept
            within [50, 500], where scv is the sizes' squared coefficient of variation, or 5 if that is less.
        gae_lambda: The lambda of generalised advantage estimation, for PPO and A2C. Default: 0.96.
        learning_rate: Adam's first learning rate, which falls linearly to a 30th. Default: 0.01, and for DQN 0.001.
        entropy: The first weight of the entropy bonus of PPO and A2C, which falls linearly to 0. Default: 0.005.
        evaluations: How often the greedy agent is evaluated, besides once before training. Default: 10.
        evaluation_jobs: The jobs in each evaluation. Default: 1.2 million / (actions + 2), or an eighth of `steps` if
            those are given and that is less; but at least 10,000.
    """

    algo: Literal["ppo", "a2c", "dqn"] = "ppo"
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

    def filled(self, scenario: Scenario) -> "Settings":
        """Work out the defaults.

        Args:
            scenario: The system to train on.

        Returns:
            A copy in which no setting is None.

        Example:
            >>> from dispatchgym.envs import load_scenario
            >>> Settings(algo="dqn").filled(load_scenario("fcfs-2")).steps
            750000
        """
        by_algorithm = _DEFAULTS[self.algo]
        envs = by_algorithm.envs if self.envs is None else self.envs
        defaults: dict[str, Any] = {
            "steps": by_algorithm.budget // _step_cost(scenario),
            "prior_weight": scales_of(scenario).slack if self.algo == "dqn" else 2.0,
            "envs": envs,
            "twins": _default_twins(scenario, self.algo, envs),
            "gamma": _default_gamma(scenario),
            "learning_rate": by_algorithm.learning_rate,
            "evaluation_jobs": _default_evaluation_jobs(scenario, self.steps),
        }
        if self.critic_init is None:  # this default takes time to find
            defaults["critic_init"] = _default_critic_init(scenario)
        missing = {name: value for name, value in defaults.items() if getattr(self, name) is None}
        return self.replace(**missing)


def lists_settings(function: F) -> F:
    """Put the list of settings from the docstring of `Settings` in place of "{settings}" in a function's docstring."""
    if function.__doc__ and Settings.__doc__:  # `python -OO` drops docstrings
        _, _, listed = inspect.cleandoc(Settings.__doc__).partition("Attributes:\n")
        function.__doc__ = inspect.cleandoc(function.__doc__).replace("{settings}", listed.strip())
    return function


def _step_cost(scenario: Scenario) -> int:
    """Roughly how long a step takes: a pass through the network for each action, and two more for all else."""
    return Layout(scenario).actions + 2


def _default_twins(scenario: Scenario, algo: str, envs: int) -> int:
    fall_out_of_step = scenario.queue == "central"  # its number of decisions for each job depends on the actions
    if fall_out_of_step or algo == "dqn" or envs % 2 == 1:
        return 1
    return 2


def _default_gamma(scenario: Scenario) -> float:
    """A decision matters for longer at a higher load and with more variable sizes. `Settings` states the formula."""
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
    return "none" if episodic(scenario) else "fpi-rnd"
