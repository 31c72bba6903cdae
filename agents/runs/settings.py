"""How an agent is trained. Whatever is left out is taken from the scenario."""

from typing import Annotated, Literal

from pydantic import Field

from ...baselines.policy import NotApplicable
from ...baselines.registry import make_policy
from ...baselines.replication import episodic
from ...envs.scenario import Scenario
from ...envs.support.spec import Count, Index, NonNegative, Number, Positive, Spec
from ..network.scales import scales_of

Share = Annotated[Number, Field(gt=0, lt=1)]


class Settings(Spec):
    """The recipe's settings. docs/training.md explains each, and where its default comes from."""

    algo: Literal["ppo", "a2c", "dqn"] = "ppo"
    steps: Count | None = None
    seed: Index = 0
    prior: str = "best"
    prior_weight: NonNegative | None = None
    critic_init: str | None = None
    shaping: str = "none"
    envs: Count | None = None
    twins: Count | None = None
    gamma: Share | None = None
    gae_lambda: Annotated[Number, Field(ge=0, le=1)] = 0.96
    learning_rate: Positive | None = None
    entropy: NonNegative = 0.005
    evaluations: Count = 10
    evaluation_jobs: Count | None = None

    def filled(self, scenario: Scenario) -> "Settings":
        """These settings with every default worked out for a scenario."""
        central, slack = scenario.queue == "central", scales_of(scenario).slack
        rows = 2 if central else len(scenario.speeds)
        envs = self.envs or {"ppo": 256, "a2c": 64, "dqn": 32}[self.algo]
        horizon = min(max(10 * (1 + min(scenario.size_scv, 5)) / slack, 50), 500)
        defaults = {
            "steps": (16_000_000 if self.algo != "dqn" else 3_000_000) // (rows + 2),
            "prior_weight": slack if self.algo == "dqn" else 2.0,
            "critic_init": self.critic_init or _default_critic(scenario),
            "envs": envs,
            "twins": 1 if central or self.algo == "dqn" or envs % 2 else 2,
            "gamma": round(1 - 1 / horizon, 4),
            "learning_rate": {"ppo": 1e-2, "a2c": 1e-2, "dqn": 1e-3}[self.algo],
            "evaluation_jobs": max(min(1_200_000 // (rows + 2), (self.steps or 2**62) // 8), 10_000),
        }
        return self.replace(**{key: value for key, value in defaults.items() if getattr(self, key) is None})


def _default_critic(scenario: Scenario) -> str:
    try:
        make_policy("fpi-rnd", scenario)
    except NotApplicable:
        return "none"
    return "none" if episodic(scenario) else "fpi-rnd"
