"""What to write in a real balancer's configuration to get one of its rules."""

import numpy as np

from ..envs.scenario import Scenario
from .policies.balancers import server_weights
from .registry import BASELINES, given_parameters

_MOST_NAMED_WEIGHTS = 8


def product_setting(name: str, scenario: Scenario) -> str:
    """What selects a baseline, with any parameters, in its product; or "" if it comes from none.

    >>> from dispatchgym.envs import load_scenario
    >>> product_setting("haproxy-random:d=3", load_scenario("fcfs-mixed"))
    'HAProxy: balance random(3), weights 4:1:1'
    """
    key, *settings = name.split(":")
    baseline = BASELINES[key]
    if not baseline.setting:
        return ""
    given = given_parameters(baseline, settings)
    parameters = baseline.parameters | given
    words = [baseline.setting.format(**parameters)]
    has_weights = parameters.get("weights") == "speed" and np.ptp(scenario.speeds) > 0
    names = _names_in_product(key, has_weights)
    words += [f"{names[parameter]}: {value:g}" for parameter, value in given.items() if parameter in names]
    if has_weights:
        words.append(_weights_in_words(scenario))
    return f"{baseline.source}: {', '.join(words)}"


def _names_in_product(key: str, has_weights: bool) -> dict[str, str]:
    """What the product calls those parameters that have an effect, and that aren't in the baseline's `setting`."""
    if key == "envoy-least-request":
        return {"bias": "active_request_bias"} if has_weights else {"d": "choice_count"}
    return {"decay": "decayTime"} if key == "peak-ewma" else {}


def _weights_in_words(scenario: Scenario) -> str:
    if len(scenario.speeds) > _MOST_NAMED_WEIGHTS:
        return "weights in proportion to speed"
    return "weights " + ":".join(f"{weight:g}" for weight in server_weights(scenario, "speed"))
