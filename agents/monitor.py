"""TensorBoard: the agent's curve with a flat line for each baseline, the settings, and pictures of the policy."""

import json
import math
import re
import textwrap
from collections.abc import Iterator, Mapping
from contextlib import contextmanager

from torch.utils.tensorboard import SummaryWriter

from ..baselines.policy import Policy
from ..envs.scenario import Scenario
from ..envs.support.errors import InputError
from .maps import decision_map, has_map, reference_policies
from .prices import draw_prices, learned_prices_of
from .runs.record import Evaluation, Record
from .runs.run import AGENT_CURVES, TENSORBOARD, Run

_COST_TAG = "eval/mean_cost"
_GAP_TAG = "eval/gap_to_best_baseline"
# A line for every baseline would bury the agent's curve. So the chart has the best few, and those that readers expect.
_BEST_LINES = 6
_FAMILIAR_BASELINES = ("lwl", "jsq", "fpi-rnd", "fpi-rr", "d")
_DIGITS = 9  # baselines whose relative costs agree to this many digits share a line


class Monitor:
    """Writes a run's TensorBoard files, starting with its settings and the baselines' lines.

    Each baseline is a TensorBoard run of its own with the agent's tag, which puts them all on one chart. Every method
    raises `InputError` if the files can't be written.
    """

    def __init__(self, run: Run) -> None:
        self._folder = run.folder / TENSORBOARD
        costs = run.record.finite_baseline_costs
        self._best_cost = min(costs.values(), default=math.nan)
        self._cost_unit = 1.0 if self._best_cost == 0 else abs(self._best_cost)
        with self._reporting_write_errors():
            self._writer = SummaryWriter(str(self._folder / AGENT_CURVES))
            self._writer.add_text("settings", _settings_as_markdown(run.record))
            for name in self._baselines_to_show(costs):
                self._add_baseline(name, costs[name], last_step=run.record.settings.steps)

    def add_evaluation(self, evaluation: Evaluation) -> None:
        """Extend the agent's curves, unless it was unstable."""
        if evaluation.mean_cost is not None:
            gap = (evaluation.mean_cost - self._best_cost) / self._cost_unit
            self.add_scalars({_COST_TAG: evaluation.mean_cost, _GAP_TAG: gap}, evaluation.step)

    def add_scalars(self, values: Mapping[str, float], step: int) -> None:
        """Add a point to the curve of each tag in `values`."""
        with self._reporting_write_errors():
            for tag, value in values.items():
                self._writer.add_scalar(tag, value, step)
            self._writer.flush()

    def add_pictures(self, scenario: Scenario, policy: Policy, step: int) -> None:
        """Add the agent's decision map beside the reference policies', and its learned prices, where it has them."""
        figures = {}
        if has_map(scenario):
            figures["decision_map"] = decision_map(scenario, {"agent": policy} | reference_policies(scenario))
        if learned_prices_of(policy) is not None:
            figures["prices"] = draw_prices(scenario, policy)
        with self._reporting_write_errors():
            for tag, figure in figures.items():
                self._writer.add_figure(tag, figure, step, close=False)

    def close(self) -> None:
        with self._reporting_write_errors():
            self._writer.close()

    def _baselines_to_show(self, costs: Mapping[str, float]) -> list[str]:
        first_with_cost: dict[float, str] = {}
        for name, cost in costs.items():
            first_with_cost.setdefault(round(cost / self._cost_unit, _DIGITS), name)
        best = [first_with_cost[cost] for cost in sorted(first_with_cost)[:_BEST_LINES]]
        familiar = [name for name in _FAMILIAR_BASELINES if name in costs and name not in best]
        return best + familiar

    def _add_baseline(self, name: str, cost: float, last_step: int | None) -> None:
        file_name = re.sub(r"[^\w+=.-]", "_", name)
        with SummaryWriter(str(self._folder / file_name)) as writer:
            writer.add_scalar(_COST_TAG, cost, 0)
            writer.add_scalar(_COST_TAG, cost, last_step)

    @contextmanager
    def _reporting_write_errors(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            raise InputError(
                f"can't write {self._folder}: {error.strerror or error}. Free space, then resume."
            ) from None


def _settings_as_markdown(record: Record) -> str:
    """The settings, the prior and the scenario as JSON, indented so that TensorBoard shows it as code."""
    described = {"settings": record.settings.model_dump(), "prior": record.prior, "scenario": record.scenario}
    return textwrap.indent(json.dumps(described, indent=2), "    ")
