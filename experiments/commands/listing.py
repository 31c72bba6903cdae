"""`dispatchgym list`"""


def listing() -> None:
    """List the built-in scenarios and the baseline policies."""
    from ...baselines import BASELINES
    from ...envs import SCENARIOS
    from ..outputs.tables import grid
    from .terminal import show

    scenarios = grid("scenario", "system", left=2)
    for name, about in SCENARIOS.items():
        scenarios.add_row(name, about)
    show(scenarios)

    policies = grid("policy", "sees", "rule", "parameters", left=4)
    for name, baseline in BASELINES.items():
        policies.add_row(name, baseline.information, baseline.about, ", ".join(baseline.parameters))
    show(policies, gap=True)
