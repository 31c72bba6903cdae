"""What to write in a real balancer's configuration to get one of its rules, and what engineers call that rule."""

import numpy as np

from ..envs.scenario import Scenario
from .names import parse_name
from .policies.balancers import HAPROXY_MOST_WEIGHT, server_weights
from .registry import BASELINES

_MOST_NAMED_WEIGHTS = 8

# Every product has round robin, so one baseline stands for all three. With weights, each orders its turns otherwise.
_ROUND_ROBINS = ("rr", "nginx-rr")
_ROUND_ROBIN_SETTINGS = {
    "nginx": BASELINES["nginx-rr"].setting,
    "HAProxy": "balance roundrobin",
    "Envoy": "lb_policy: ROUND_ROBIN",
}
PRODUCTS = tuple(_ROUND_ROBIN_SETTINGS)

# With equal weights this takes any of the servers with the fewest requests, as HAProxy's `leastconn` does.
_ENVOY_LEAST_CONNECTIONS = "the least_request policy, selection_method: FULL_SCAN"

# What a rule is called, with any parameters in braces: where the servers' weights are equal, and where they differ.
_COMMON_NAMES = {
    "rr": ("round robin", "weighted round robin"),
    "nginx-rr": ("round robin", "weighted round robin"),
    "nginx-least-conn": ("least connections", "weighted least connections"),
    "nginx-random-two": ("the best of 2 random choices", "the best of 2 weighted random choices"),
    "haproxy-leastconn": ("least connections", "weighted least connections"),
    "haproxy-random": ("the best of {d} random choices", "the best of {d} weighted random choices"),
    "envoy-least-request": ("the best of {d} random choices", "weighted least request"),
}


def product_setting(name: str, scenario: Scenario) -> str:
    """What selects a baseline, with any parameters, in the product that it comes from; or "" if it comes from none.

    >>> from dispatchgym.envs import load_scenario
    >>> product_setting("haproxy-random:d=3", load_scenario("fcfs-mixed"))
    'HAProxy: balance random(3), weights 4:1:1'
    """
    baseline, _ = parse_name(name)
    if not baseline.setting:
        return ""
    return f"{baseline.source}: {settings_by_product(name, scenario)[baseline.source]}"


def settings_by_product(name: str, scenario: Scenario) -> dict[str, str]:
    """What selects a baseline, with any parameters, in each product that has it.

    >>> from dispatchgym.envs import load_scenario
    >>> settings_by_product("rr", load_scenario("fcfs-2"))["HAProxy"]
    'balance roundrobin'
    """
    baseline, given = parse_name(name)
    if is_round_robin(name):
        settings = _ROUND_ROBIN_SETTINGS
    elif baseline.setting:
        settings = {baseline.source: baseline.setting.format(**baseline.parameters | given)}
    else:
        return {}
    if _key(name) == "haproxy-leastconn" and not _has_weights(name, scenario):
        settings = settings | {"Envoy": _ENVOY_LEAST_CONNECTIONS}
    return {product: ", ".join([setting, *_options(name, scenario, product)]) for product, setting in settings.items()}


def is_round_robin(name: str) -> bool:
    """Whether a baseline is the round robin that every product has, with or without weights."""
    return _key(name) in _ROUND_ROBINS


def common_name(name: str, scenario: Scenario) -> str:
    """What engineers call a baseline that one of the `PRODUCTS` has, or "" for any other.

    >>> from dispatchgym.envs import load_scenario
    >>> common_name("envoy-least-request:d=3", load_scenario("fcfs-2"))
    'the best of 3 random choices'
    """
    baseline, given = parse_name(name)
    plain, weighted = _COMMON_NAMES.get(_key(name), ("", ""))
    return (weighted if _has_weights(name, scenario) else plain).format(**baseline.parameters | given)


def _key(name: str) -> str:
    """A baseline's name without its parameters."""
    return name.partition(":")[0]


def _has_weights(name: str, scenario: Scenario) -> bool:
    baseline, given = parse_name(name)
    return (baseline.parameters | given).get("weights") == "speed" and bool(np.ptp(scenario.speeds))


def _options(name: str, scenario: Scenario, product: str) -> list[str]:
    """What follows a rule's setting: the parameters that were given and have an effect, and any weights."""
    baseline, given = parse_name(name)
    has_weights = _has_weights(name, scenario)
    names = baseline.options_with_weights if has_weights else baseline.options
    options = [f"{names[parameter]}: {value:g}" for parameter, value in given.items() if parameter in names]
    if has_weights:
        most_weight = HAPROXY_MOST_WEIGHT if product == "HAProxy" else baseline.most_weight
        options.append(_weights_in_words(scenario, most_weight))
    return options


def _weights_in_words(scenario: Scenario, most: int) -> str:
    """Every product takes whole numbers only."""
    if len(scenario.speeds) > _MOST_NAMED_WEIGHTS:
        return f"weights in proportion to speed, as whole numbers up to {most:,}"
    return "weights " + ":".join(f"{weight:g}" for weight in server_weights(scenario, "speed", most))
