"""What is special about the models of Stable-Baselines3 and their policies. Nothing here imports it without need."""

import sys
from typing import Any, Literal

import numpy as np

# What a model's own record says of the observations that it last learned from.
Evidence = Literal["normalised", "perhaps normalised", "raw", "none"]

_CLEAR_LEAD = 1e-5  # of one logit over the others, which no rounding of their probabilities can undo


def is_algorithm(model: Any) -> bool:
    """Whether it is a PPO, a DQN or the like, also one of sb3-contrib."""
    module = sys.modules.get("stable_baselines3.common.base_class")
    return module is not None and isinstance(model, module.BaseAlgorithm)


def is_network(model: Any) -> bool:
    """Whether it is the `policy` of such a model."""
    module = sys.modules.get("stable_baselines3.common.policies")
    return module is not None and isinstance(model, module.BasePolicy)


def has_probabilities(model: Any) -> bool:
    """Of the library's networks only actors have them. What a Q-network's `predict` samples is exploration."""
    network = model.policy if is_algorithm(model) else model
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


def is_stock(model: Any) -> bool:
    """Whether it is, or holds, a plain `MlpPolicy` of PPO or A2C, with nobody's own `predict` in front of it."""
    if not (is_algorithm(model) or is_network(model)):
        return False
    from stable_baselines3.common.base_class import BaseAlgorithm
    from stable_baselines3.common.policies import ActorCriticPolicy, BasePolicy
    from stable_baselines3.common.torch_layers import FlattenExtractor

    if is_algorithm(model):
        return getattr(model.predict, "__func__", None) is BaseAlgorithm.predict and is_stock(model.policy)
    return (
        type(model) is ActorCriticPolicy
        and getattr(model.predict, "__func__", None) is BasePolicy.predict
        and type(model.pi_features_extractor) is FlattenExtractor
        and model.observation_space.dtype.kind == "f"  # type: ignore[union-attr]
        and type(model.action_space).__name__ == "Discrete"
    )


def likeliest_actions(model: Any, observations: np.ndarray) -> np.ndarray:
    """What `predict` gives for a batch if the model `is_stock`, without its many checks and its distribution."""
    import torch

    network = model.policy if is_algorithm(model) else model
    if network.training:
        network.set_training_mode(False)
    with torch.inference_mode():
        inputs = torch.as_tensor(observations.reshape(len(observations), -1), dtype=torch.float32)
        outputs = network.action_net(network.mlp_extractor.policy_net(inputs.to(network.action_net.weight.device)))
    logits = outputs.cpu().numpy()
    near_the_highest = logits >= logits.max(axis=1, keepdims=True) - _CLEAR_LEAD
    if (near_the_highest.sum(axis=1) == 1).all():
        return logits.argmax(axis=1)
    actions, _ = model.predict(observations, deterministic=True)  # which settles a tie, or raises for NaN
    return actions
