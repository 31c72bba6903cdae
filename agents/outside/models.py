"""What is special about the models of Stable-Baselines3 and their policies. Nothing here imports it without need."""

import sys
from collections.abc import Callable
from functools import partial
from typing import Any, Literal, NamedTuple

import numpy as np
from gymnasium import spaces

# What a model's own record says of the observations that it last learned from.
Evidence = Literal["normalised", "perhaps normalised", "raw", "none"]

# The attribute of a model, which its zip keeps, that is true if selection chose to draw its actions.
SAMPLES = "samples_actions"

_CLEAR_LEAD = 1e-5  # of one logit over the others, which rounding is unlikely to undo


def is_algorithm(model: Any) -> bool:
    """Whether it is a PPO, a DQN or the like, also one of sb3-contrib."""
    module = sys.modules.get("stable_baselines3.common.base_class")
    return module is not None and isinstance(model, module.BaseAlgorithm)


def is_network(model: Any) -> bool:
    """Whether it is the `policy` of such a model."""
    module = sys.modules.get("stable_baselines3.common.policies")
    return module is not None and isinstance(model, module.BasePolicy)


def network_of(model: Any) -> Any:
    """The `policy` of an algorithm. Anything else is returned as it is."""
    return model.policy if is_algorithm(model) else model


def has_probabilities(model: Any) -> bool:
    """Of the library's networks only actors have them. What a Q-network's `predict` samples is exploration."""
    network = network_of(model)
    return not is_network(network) or hasattr(network, "get_distribution")


def evidence_in(attributes: dict[str, Any]) -> Evidence:
    """Read a model's attributes, which its zip holds too.

    A model keeps its last observations. Under a `VecNormalize`, even one that normalises only rewards, it keeps their
    originals beside them. An off-policy model does so in any case.
    """
    last = attributes.get("_last_obs")
    has_originals = attributes.get("_last_original_obs") is not None
    is_off_policy = "replay_buffer_class" in attributes
    if not isinstance(last, np.ndarray):  # loading it with an environment clears them
        return "perhaps normalised" if has_originals and not is_off_policy else "none"
    space = attributes["observation_space"]
    if not has_originals or last.dtype == np.float64:  # a `VecNormalize` gives float32
        return "raw"
    if space.dtype == np.float64 or (last < space.low).any():
        return "normalised"
    if (last == last.round()).any(axis=-1).all():  # every observation of ours has a count or an index
        return "raw"
    return "none" if is_off_policy else "perhaps normalised"


class StockActor(NamedTuple):
    """The actor of a stock `MlpPolicy` in NumPy, which on small batches is several times as quick as torch.

    Attributes:
        model: The model or the policy that it is of.
        layers: Functions of a batch, of which the last gives the logits. Their weights are views of the model's.
    """

    model: Any
    layers: list[Callable[[np.ndarray], np.ndarray]]

    def likeliest_actions(self, observations: np.ndarray) -> np.ndarray:
        """What `predict` gives for a batch. That itself is asked if the highest logit of a row has no clear lead."""
        values = observations.reshape(len(observations), -1).astype(np.float32)
        for layer in self.layers:
            values = layer(values)
        near_the_highest = values >= values.max(axis=1, keepdims=True) - _CLEAR_LEAD
        if (near_the_highest.sum(axis=1) == 1).all():
            return values.argmax(axis=1)
        actions, _ = self.model.predict(observations, deterministic=True)  # which also raises for NaN
        return actions


def stock_actor(model: Any) -> StockActor | None:
    """The actor of a PPO or an A2C on the CPU, or of its policy; None if anything in it isn't stock."""
    if not _is_stock(model):
        return None
    network = network_of(model)
    layers = []
    for module in (*network.mlp_extractor.policy_net, network.action_net):
        layer = _in_numpy(module)
        if layer is None:
            return None
        layers.append(layer)
    return StockActor(model, layers)


def _is_stock(model: Any) -> bool:
    if not (is_algorithm(model) or is_network(model)):
        return False
    from stable_baselines3.common.base_class import BaseAlgorithm
    from stable_baselines3.common.policies import ActorCriticPolicy, BasePolicy
    from stable_baselines3.common.torch_layers import FlattenExtractor, MlpExtractor

    if is_algorithm(model):
        return getattr(model.predict, "__func__", None) is BaseAlgorithm.predict and _is_stock(model.policy)
    return (
        type(model) is ActorCriticPolicy
        and getattr(model.predict, "__func__", None) is BasePolicy.predict
        and type(model.pi_features_extractor) is FlattenExtractor
        and type(model.mlp_extractor) is MlpExtractor
        and model.device.type == "cpu"
        and isinstance(model.observation_space, spaces.Box)
        and model.observation_space.dtype in (np.float32, np.float64)
        and isinstance(model.action_space, spaces.Discrete)
    )


def _in_numpy(module: Any) -> Callable[[np.ndarray], np.ndarray] | None:
    from torch import nn

    if module._forward_hooks or module._forward_pre_hooks:
        return None
    if type(module) is nn.Linear and module.bias is not None:
        return partial(_affine, module.weight.detach().numpy().T, module.bias.detach().numpy())
    activations: dict[type, Any] = {nn.Tanh: np.tanh, nn.ReLU: partial(np.maximum, 0)}
    return activations.get(type(module))


def _affine(weights: np.ndarray, bias: np.ndarray, inputs: np.ndarray) -> np.ndarray:
    return inputs @ weights + bias
