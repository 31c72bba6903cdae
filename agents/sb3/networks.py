"""The shared per-server network, as Stable-Baselines3 policies for PPO, A2C and DQN."""

from typing import Any

import numpy as np
import torch
from gymnasium import spaces
from stable_baselines3.common.distributions import Distribution
from stable_baselines3.common.policies import ActorCriticPolicy
from stable_baselines3.common.type_aliases import Schedule
from stable_baselines3.dqn.policies import DQNPolicy, QNetwork
from torch import nn
from torch.nn import functional

from ...envs.catalog import ScenarioLike, load_scenario
from ..network.actor import HIDDEN, REACH
from ..network.features import INPUTS, PRIOR, WORK, Describer


class SharedLayers(nn.Module):
    """Two layers applied to every action's row. The second also sees the first one's mean over all rows."""

    def __init__(self, outputs: int) -> None:
        super().__init__()
        self.first, self.second = nn.Linear(INPUTS, HIDDEN), nn.Linear(HIDDEN, HIDDEN)
        self.pooled, self.last = nn.Linear(HIDDEN, HIDDEN, bias=False), nn.Linear(HIDDEN, outputs, bias=False)
        for layer in (self.first, self.second, self.pooled):
            nn.init.orthogonal_(layer.weight, gain=2.0 if layer is self.first else 1.0)
        nn.init.zeros_(self.last.weight)

    def forward(self, rows: torch.Tensor) -> torch.Tensor:
        hidden = functional.hardswish(self.first(rows[..., :INPUTS]))
        return self.last(functional.hardswish(self.second(hidden) + self.pooled(hidden.mean(dim=1, keepdim=True))))


class ActorLayers(SharedLayers):
    """A logit for each action, which starts as the prior's."""

    prior_weight: torch.Tensor

    def __init__(self, prior_weight: float) -> None:
        super().__init__(1)
        self.register_buffer("prior_weight", torch.tensor(float(prior_weight)))

    def forward(self, rows: torch.Tensor) -> torch.Tensor:
        return REACH * torch.tanh(super().forward(rows)[..., 0] / REACH) + self.prior_weight * rows[..., PRIOR]


class CriticLayers(SharedLayers):
    """A value. Its inputs are logarithms and values grow without bound, so three outputs multiply plain sizes."""

    def __init__(self) -> None:
        super().__init__(4)

    def forward(self, rows: torch.Tensor) -> torch.Tensor:
        outputs = super().forward(rows)
        return outputs[..., :1].mean(dim=1) + (outputs[..., 1:] * rows[..., WORK:]).sum(dim=(1, 2))[:, None]


def _rows(describer: Describer, observations: Any) -> torch.Tensor:
    return torch.from_numpy(describer(observations.cpu().numpy())).to(observations.device)


class SharedPolicy(ActorCriticPolicy):
    """An actor and a critic that treat all servers alike: `PPO(SharedPolicy, env, policy_kwargs={"scenario": ...})`.

    It takes the environment's observations as they are. With a `prior`, the actor starts as that baseline, and
    `prior_weight` says how firmly.
    """

    def __init__(
        self,
        observation_space: spaces.Space,
        action_space: spaces.Space,
        lr_schedule: Schedule,
        scenario: ScenarioLike,
        prior: str = "none",
        prior_weight: float = 2.0,
        **rest: Any,
    ) -> None:
        self._own = {"scenario": load_scenario(scenario), "prior": prior, "prior_weight": prior_weight}
        super().__init__(observation_space, action_space, lr_schedule, **rest)

    def _build(self, lr_schedule: Schedule) -> None:
        own: dict[str, Any] = self._own
        self.describer = Describer(own["scenario"], own["prior"])
        self.actor, self.critic = ActorLayers(own["prior_weight"]), CriticLayers()
        options: dict[str, Any] = {"lr": lr_schedule(1), **self.optimizer_kwargs}
        self.optimizer = self.optimizer_class(self.parameters(), **options)

    def _get_constructor_parameters(self) -> dict[str, Any]:
        return super()._get_constructor_parameters() | self._own

    def forward(
        self, obs: torch.Tensor, deterministic: bool = False
    ) -> tuple[torch.Tensor, torch.Tensor, torch.Tensor]:
        rows = _rows(self.describer, obs)
        log_probs = self.actor(rows).log_softmax(dim=1)
        scores = log_probs if deterministic else log_probs - torch.empty_like(log_probs).exponential_().log()
        actions = scores.argmax(dim=1)
        return actions, self.critic(rows), log_probs.gather(1, actions[:, None])[:, 0]

    def evaluate_actions(self, obs: Any, actions: torch.Tensor) -> tuple[torch.Tensor, torch.Tensor, torch.Tensor]:
        rows = _rows(self.describer, obs)
        log_probs = self.actor(rows).log_softmax(dim=1)
        entropy = -(log_probs.exp() * log_probs).sum(dim=1)
        values = self.critic(rows)
        # A value's error grows with the state. Weighting the gradient keeps rare huge states from drowning the rest.
        weight = (1 + rows[..., WORK:].sum(dim=(1, 2))[:, None]) ** -2
        values = values.detach() + weight * (values - values.detach())
        return values, log_probs.gather(1, actions.long().reshape(-1, 1))[:, 0], entropy

    def get_distribution(self, obs: Any) -> Distribution:
        return self.action_dist.proba_distribution(self.actor(_rows(self.describer, obs)))

    def predict_values(self, obs: Any) -> torch.Tensor:
        return self.critic(_rows(self.describer, obs))


class _SharedQNetwork(QNetwork):
    def __init__(self, describer: Describer, prior_weight: float, **rest: Any) -> None:
        super().__init__(**rest)
        del self.q_net
        self.describer, self.actor, self.critic = describer, ActorLayers(prior_weight), CriticLayers()

    def forward(self, obs: Any) -> torch.Tensor:
        rows = _rows(self.describer, obs)
        advantages = self.actor(rows)
        return self.critic(rows) + advantages - advantages.max(dim=1, keepdim=True).values


class SharedQPolicy(DQNPolicy):
    """`SharedPolicy` for DQN: a Q-value is the critic's value plus the actor's logit, less the highest logit."""

    def __init__(
        self,
        observation_space: spaces.Space,
        action_space: spaces.Discrete,
        lr_schedule: Schedule,
        scenario: ScenarioLike,
        prior: str = "none",
        prior_weight: float = 0.2,
        **rest: Any,
    ) -> None:
        self._own = {"scenario": load_scenario(scenario), "prior": prior, "prior_weight": prior_weight}
        super().__init__(observation_space, action_space, lr_schedule, **rest)

    def make_q_net(self) -> QNetwork:
        own: dict[str, Any] = self._own
        arguments = self._update_features_extractor(self.net_args, features_extractor=None)
        return _SharedQNetwork(Describer(own["scenario"], own["prior"]), own["prior_weight"], **arguments).to(
            self.device
        )

    def _get_constructor_parameters(self) -> dict[str, Any]:
        return super()._get_constructor_parameters() | self._own


def actor_weights(policy: nn.Module) -> dict[str, np.ndarray]:
    """Copies of the actor's arrays, from either policy."""
    owner: Any = policy.q_net if isinstance(policy, SharedQPolicy) else policy
    return {name: tensor.cpu().numpy().copy() for name, tensor in owner.actor.state_dict().items()}
