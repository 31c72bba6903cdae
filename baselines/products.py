"""What to write in a real balancer's configuration to get one of its rules."""

import numpy as np

from ..envs.scenario import Scenario
from .names import parse_name
from .policies.balancers import server_weights

_MOST_NAMED_WEIGHTS = 8


def product_setting(name: str, scenario: Scenario) -> str:
    """What selects a baseline, with any parameters, in its product; or "" if it comes from none.

    >>> from dispatchgym.envs import load_scenario
    >>> product_setting("haproxy-random:d=3", load_scenario("fcfs-mixed"))
    'HAProxy: balance random(3), weights 4:1:1'
    """
    baseline, given = parse_name(name)
    if not baseline.setting:
        return ""
    parameters = baseline.parameters | given
    words = [baseline.setting.format(**parameters)]
    has_weights = parameters.get("weights") == "speed" and np.ptp(scenario.speeds) > 0
    names = baseline.options_with_weights if has_weights else baseline.options
    words += [f"{names[parameter]}: {value:g}" for parameter, value in given.items() if parameter in names]
    if has_weights:
        words.append(_weights_in_words(scenario, baseline.most_weight))
    return f"{baseline.source}: {', '.join(words)}"


def _weights_in_words(scenario: Scenario, most: int) -> str:
    """Every product takes whole numbers only."""
    if len(scenario.speeds) > _MOST_NAMED_WEIGHTS:
        return f"weights in proportion to speed, as whole numbers up to {most:,}"
    return "weights " + ":".join(f"{weight:g}" for weight in server_weights(scenario, "speed", most))
