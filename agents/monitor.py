"""TensorBoard: the agent's curve with a flat line for each baseline, the settings and the decision map."""

import json
import math
import re
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from stable_baselines3.common.logger import Logger, TensorBoardOutputFormat
from torch.utils.tensorboard import SummaryWriter

from ..baselines.policy import Policy
from ..envs.scenario import Scenario
from ..envs.support.errors import InputError
from .maps import decision_map, has_map, references
from .runs.run import TENSORBOARD, Evaluation, Run

COST, GAP = "eval/mean_cost", "eval/gap_to_best_baseline"
_LINES = 6


class Monitor:
    """Each baseline is a TensorBoard run of its own with the agent's tag, which puts them on one chart."""

    def __init__(self, run: Run) -> None:
        record, self.folder = run.record, run.folder / TENSORBOARD
        costs = {name: cost for name, cost in record.baselines.items() if cost is not None}
        self.best = min(costs.values(), default=math.nan)
        with self._writing():
            output = TensorBoardOutputFormat(str(self.folder / "agent"))
            self.writer, self.logger = output.writer, Logger(None, [output])
            described = {"settings": record.settings.model_dump(), "prior": record.prior, "scenario": record.scenario}
            self.writer.add_text("settings", "    " + json.dumps(described, indent=2).replace("\n", "\n    "))
            distinct = {round(cost / (abs(self.best) or 1.0), 9): name for name, cost in reversed(costs.items())}
            shown = [distinct[key] for key in sorted(distinct)[:_LINES]]
            for name in dict.fromkeys([*shown, *(costs.keys() & {"lwl", "jsq", "fpi-rnd", "fpi-rr", "d"})]):
                with SummaryWriter(str(self.folder / re.sub(r"[^\w+=.-]", "_", name))) as line:
                    for step in (0, record.settings.steps):
                        line.add_scalar(COST, costs[name], step)

    def evaluated(self, evaluation: Evaluation) -> None:
        if evaluation.mean_cost is not None:
            with self._writing():
                self.writer.add_scalar(COST, evaluation.mean_cost, evaluation.step)
                self.writer.add_scalar(
                    GAP, (evaluation.mean_cost - self.best) / (abs(self.best) or 1.0), evaluation.step
                )
                self.writer.flush()

    def draw(self, scenario: Scenario, policy: Policy, step: int) -> None:
        if has_map(scenario):
            figure = decision_map(scenario, {"agent": policy} | references(scenario))
            with self._writing():
                self.writer.add_figure("decision_map", figure, step, close=False)

    def close(self) -> None:
        with self._writing():
            self.logger.close()

    @contextmanager
    def _writing(self) -> Iterator[Any]:
        try:
            yield
        except OSError as error:
            raise InputError(
                f"can't write {self.folder}: {error.strerror or error}. Free space, then resume."
            ) from None
