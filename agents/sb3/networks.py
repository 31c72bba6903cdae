"""The shared per-server network, as Stable-Baselines3 policies for PPO, A2C and DQN.

Stored weights are named after the attributes that hold the layers, so those names are part of the run format. Rows of
features are [observation, action, column] throughout.
"""

import warnings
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
from ...envs.simulator.layout import fields_of
from ...envs.support.errors import InputError
from ...envs.traces import Trace
from ..network.actor import LOGIT_LIMIT
from ..network.features import BatchFeatures
from ..network.rows import CRITIC_FACTORS, INPUTS, PRIOR_LOGIT
from ..network.weights import HIDDEN
from ..outside.fit import check_fields
from ..selection import end_of_selection

# Before run format 3, a model.zip said by nothing but these `optimizer_kwargs` that `train` had made it.
_OPTIMISER_BEFORE_FORMAT_3 = {"eps": 1e-6, "fused": True}

# The keywords with which a stock policy's layers are described. Stored models may have them, so they aren't refused.
_LAYER_KEYWORDS = (
    "net_arch",
    "activation_fn",
    "ortho_init",
    "features_extractor_class",
    "features_extractor_kwargs",
    "share_features_extractor",
)


class SharedLayers(nn.Module):
    """Two hidden layers and an output layer, applied to every action's row.

    The second also sees the first one's mean over all rows. The outputs start as 0.
    """

    def __init__(self, outputs: int) -> None:
        super().__init__()
        self.first = nn.Linear(INPUTS, HIDDEN)
        self.second = nn.Linear(HIDDEN, HIDDEN)
        self.pooled = nn.Linear(HIDDEN, HIDDEN, bias=False)
        self.last = nn.Linear(HIDDEN, outputs, bias=False)
        nn.init.orthogonal_(self.first.weight, gain=2.0)
        nn.init.orthogonal_(self.second.weight)
        nn.init.orthogonal_(self.pooled.weight)
        nn.init.zeros_(self.last.weight)

    def forward(self, rows: torch.Tensor) -> torch.Tensor:
        """Return [observation, action, output]."""
        hidden = functional.hardswish(self.first(rows[..., :INPUTS]))
        own = self.second(hidden)
        shared = self.pooled(hidden.mean(dim=1, keepdim=True))
        return self.last(functional.hardswish(own + shared))


class ActorLayers(SharedLayers):
    """A logit for each action, which starts as the prior's. `network.actor.Actor` gives the formula."""

    prior_weight: torch.Tensor

    def __init__(self, prior_weight: float) -> None:
        super().__init__(outputs=1)
        self.register_buffer("prior_weight", torch.tensor(float(prior_weight)))

    def forward(self, rows: torch.Tensor) -> torch.Tensor:
        """Return [observation, action]."""
        output = super().forward(rows)[..., 0]
        return LOGIT_LIMIT * torch.tanh(output / LOGIT_LIMIT) + self.prior_weight * rows[..., PRIOR_LOGIT]


class CriticLayers(SharedLayers):
    """A value: the mean of the rows' first outputs, plus the sum of the others times the rows' `CRITIC_FACTORS`."""

    def __init__(self) -> None:
        factors = CRITIC_FACTORS.stop - CRITIC_FACTORS.start
        super().__init__(outputs=1 + factors)

    def forward(self, rows: torch.Tensor) -> torch.Tensor:
        """Return [observation, 1]."""
        outputs = super().forward(rows)
        level = outputs[..., :1].mean(dim=1)
        growth = (outputs[..., 1:] * rows[..., CRITIC_FACTORS]).sum(dim=(1, 2))
        return level + growth.unsqueeze(1)


def _feature_rows(features: BatchFeatures, observations: Any) -> torch.Tensor:
    """The features are computed outside torch, so no gradient reaches the observations, and no export follows them."""
    is_symbolic = type(observations) is not torch.Tensor  # as under `torch.export` and `torch.fx`
    if is_symbolic or torch.jit.is_tracing():
        raise InputError(
            "a shared policy can't be traced or exported: its features are computed outside torch, so the result would "
            "ignore its input. To act without torch, use load_run(folder).agent()"
        )
    rows = features(observations.cpu().numpy())
    return torch.from_numpy(rows).to(observations.device)


def _log_prob_of(actions: torch.Tensor, log_probs: torch.Tensor) -> torch.Tensor:
    """Each observation's entry of `log_probs` for its action."""
    return log_probs.gather(1, actions.long().reshape(-1, 1))[:, 0]


def _damp_large_states(values: torch.Tensor, rows: torch.Tensor) -> torch.Tensor:
    """The same values, with their gradients divided by (1 + the sum of the state's `CRITIC_FACTORS`)^2.

    A value's error grows with the state, so rare huge states would otherwise drown the rest.
    """
    state_size = rows[..., CRITIC_FACTORS].sum(dim=(1, 2)).unsqueeze(1)
    weight = (1 + state_size) ** -2
    return values.detach() + weight * (values - values.detach())


class _OnFeatures:
    """What the two shared policies have in common. The base classes build the networks, so `_take` comes first."""

    def _take(self, own: dict[str, Any], space: spaces.Space, rest: dict[str, Any]) -> None:
        """Keep the policy's `own` arguments. The `rest` go to the base class."""
        ignored = [name for name in _LAYER_KEYWORDS if rest.get(name) is not None]
        if ignored:
            warnings.warn(
                f"{type(self).__name__} has two fixed layers of {HIDDEN} units, and ignores {', '.join(ignored)}: "
                "leave that out, or use MlpPolicy",
                stacklevel=3,  # where the policy is made
            )
        self._scenario = load_scenario(own["scenario"])
        self._own = own | {"scenario": self._scenario}
        check_fields(fields_of(space), self._scenario)
        trace = self._scenario.trace
        is_old_run = fields_of(space) is None and rest.get("optimizer_kwargs") == _OPTIMISER_BEFORE_FORMAT_3
        if is_old_run and trace is not None:
            self._own["seen_until"] = own["seen_until"] or end_of_selection(trace)

    @property
    def trained_on(self) -> Trace | None:
        """The jobs of its scenario's trace that `benchmark` leaves out, or None if the scenario has no trace."""
        trace = self._scenario.trace
        if trace is None:
            return None
        start, stop = trace.part
        return trace.replace(part=(start, max(stop, self._own["seen_until"] or stop)))

    def _get_constructor_parameters(self) -> dict[str, Any]:
        stock = super()._get_constructor_parameters()  # type: ignore[misc]  # of the policy's other base class
        return {name: value for name, value in stock.items() if name not in _LAYER_KEYWORDS} | self._own


class SharedPolicy(_OnFeatures, ActorCriticPolicy):
    """An actor and a critic for PPO and A2C that treat all servers alike.

    One small network scores every server from that server's features, so its weights suit any number of servers. It
    computes the features itself, and must get the environment's observations as they are, not normalised. The model
    supplies the first three arguments, and the others go in its `policy_kwargs`.

    Args:
        observation_space: The environment's observation space.
        action_space: The environment's action space.
        lr_schedule: The learning rate by the share of the training that is left.
        scenario: The environment's scenario: a built-in name, a TOML file, a mapping or a `Scenario`.
        prior: The baseline that the actor starts as, or "none" to start at random. It mustn't depend on its own past
            decisions, except that with no information it can only be "leq".
        prior_weight: The factor on the prior's logits, which says how firmly the actor starts as the prior.
        seen_until: The share of the scenario's trace up to which it has seen jobs, if that is past the trace's `part`.
        **rest: Keywords of `ActorCriticPolicy`. The layers are fixed, so `net_arch` and the like only give a warning.

    Raises:
        InputError: If the scenario is refused, or `prior` can't be a prior in it.

    Example:
        >>> from stable_baselines3 import PPO
        >>> from dispatchgym.agents import DispatchVecEnv
        >>> envs = DispatchVecEnv("fcfs-2", num_envs=8)
        >>> model = PPO(SharedPolicy, envs, n_steps=32, policy_kwargs={"scenario": "fcfs-2", "prior": "fpi-rnd"})
        >>> model.learn(256).num_timesteps
        256
    """

    def __init__(
        self,
        observation_space: spaces.Space,
        action_space: spaces.Space,
        lr_schedule: Schedule,
        scenario: ScenarioLike,
        prior: str = "none",
        prior_weight: float = 2.0,
        seen_until: float | None = None,
        **rest: Any,
    ) -> None:
        own = {"scenario": scenario, "prior": prior, "prior_weight": prior_weight, "seen_until": seen_until}
        self._take(own, observation_space, rest)
        super().__init__(observation_space, action_space, lr_schedule, **rest)

    def _build(self, lr_schedule: Schedule) -> None:
        self._features = BatchFeatures(self._scenario, self._own["prior"])
        self.actor = ActorLayers(self._own["prior_weight"])
        self.critic = CriticLayers()
        options: dict[str, Any] = {"lr": lr_schedule(1), **self.optimizer_kwargs}
        self.optimizer = self.optimizer_class(self.parameters(), **options)

    def forward(
        self, obs: torch.Tensor, deterministic: bool = False
    ) -> tuple[torch.Tensor, torch.Tensor, torch.Tensor]:
        """Choose actions, as a rollout does.

        Args:
            obs: A batch of observations.
            deterministic: Take the likeliest actions instead of drawing them.

        Returns:
            For each observation the action, the value, and the logarithm of the action's probability.
        """
        rows = _feature_rows(self._features, obs)
        log_probs = self.actor(rows).log_softmax(dim=1)
        if deterministic:
            actions = log_probs.argmax(dim=1)
        else:  # the highest log-probability after adding Gumbel noise is an exact draw
            gumbel_noise = -torch.empty_like(log_probs).exponential_().log()
            actions = (log_probs + gumbel_noise).argmax(dim=1)
        return actions, self.critic(rows), _log_prob_of(actions, log_probs)

    def evaluate_actions(self, obs: Any, actions: torch.Tensor) -> tuple[torch.Tensor, torch.Tensor, torch.Tensor]:
        """Score actions that were taken, as an update does.

        Args:
            obs: A batch of observations.
            actions: The action taken at each.

        Returns:
            For each observation the value, the logarithm of the action's probability, and the entropy of the policy.
            The values' gradients are scaled down in states with much work or many jobs.
        """
        rows = _feature_rows(self._features, obs)
        log_probs = self.actor(rows).log_softmax(dim=1)
        entropy = -(log_probs.exp() * log_probs).sum(dim=1)
        values = _damp_large_states(self.critic(rows), rows)
        return values, _log_prob_of(actions, log_probs), entropy

    def get_distribution(self, obs: Any) -> Distribution:
        """Return the distribution of the action at each of the observations `obs`."""
        logits = self.actor(_feature_rows(self._features, obs))
        return self.action_dist.proba_distribution(logits)

    def predict_values(self, obs: Any) -> torch.Tensor:
        """Return the critic's value of each of the observations `obs`, as a column."""
        return self.critic(_feature_rows(self._features, obs))


class _SharedQNetwork(QNetwork):
    def __init__(self, features: BatchFeatures, prior_weight: float, **rest: Any) -> None:
        super().__init__(**rest)
        del self.q_net  # the stock layers
        self._features = features
        self.actor = ActorLayers(prior_weight)
        self.critic = CriticLayers()

    def forward(self, obs: Any) -> torch.Tensor:
        rows = _feature_rows(self._features, obs)
        logits = self.actor(rows)
        return self.critic(rows) + logits - logits.max(dim=1, keepdim=True).values


class SharedQPolicy(_OnFeatures, DQNPolicy):
    """`SharedPolicy` for DQN: a Q-value is the critic's value plus the actor's logit, less the highest logit.

    The model supplies the first three arguments, and the others go in its `policy_kwargs`.

    Args:
        observation_space: The environment's observation space.
        action_space: The environment's action space.
        lr_schedule: The learning rate by the share of the training that is left.
        scenario: The environment's scenario: a built-in name, a TOML file, a mapping or a `Scenario`.
        prior: The baseline whose choices have the highest Q-values at the start, as for `SharedPolicy`; or "none".
        prior_weight: The factor on the prior's logits, which here are differences between Q-values.
        seen_until: As for `SharedPolicy`.
        **rest: Keywords of `DQNPolicy`. The layers are fixed, so `net_arch` and the like only give a warning.

    Raises:
        InputError: If the scenario is refused, or `prior` can't be a prior in it.
    """

    def __init__(
        self,
        observation_space: spaces.Space,
        action_space: spaces.Discrete,
        lr_schedule: Schedule,
        scenario: ScenarioLike,
        prior: str = "none",
        prior_weight: float = 0.2,
        seen_until: float | None = None,
        **rest: Any,
    ) -> None:
        own = {"scenario": scenario, "prior": prior, "prior_weight": prior_weight, "seen_until": seen_until}
        self._take(own, observation_space, rest)
        super().__init__(observation_space, action_space, lr_schedule, **rest)

    def make_q_net(self) -> QNetwork:
        """Return a new Q-network. DQN makes two: one that learns, and its target."""
        arguments = self._update_features_extractor(self.net_args, features_extractor=None)
        features = BatchFeatures(self._scenario, self._own["prior"])
        return _SharedQNetwork(features, self._own["prior_weight"], **arguments).to(self.device)


def actor_weights(policy: nn.Module) -> dict[str, np.ndarray]:
    """Return copies of the actor's arrays from a `SharedPolicy` or a `SharedQPolicy`, as `actor_policy` takes them."""
    owner: Any = policy.q_net if isinstance(policy, SharedQPolicy) else policy
    return {name: tensor.cpu().numpy().copy() for name, tensor in owner.actor.state_dict().items()}
