"""The ablation's stock agent: `PPO("MlpPolicy")` under `VecNormalize`, with and without `initialise_critic`."""

from collections.abc import Sequence
from dataclasses import astuple, dataclass
from itertools import product
from typing import Any

from ...agents.global_state import one_torch_thread
from ...envs.catalog import load_scenario
from ...envs.scenario import Scenario
from ..sweep import Cell
from ..sweep.keys import content_key
from ..sweep.tasks import CancelCheck, Outcome, Task, measure, training_lock

STOCK_STEPS = 100_000
# Each variant's label, with the FPI policy whose value function its critic starts from.
STOCK_VARIANTS = {"stock": "none", "stock-critic-fpi-rnd": "fpi-rnd"}

_COPIES = 16
_ROLLOUT_STEPS = 128  # in each copy, which makes the 2,048 of a stock PPO on one


@dataclass(frozen=True)
class StockTask:
    """Train one stock agent, and measure its likeliest actions on the jobs of `seed`."""

    scenario_key: str
    critic_init: str
    train_seed: int
    steps: int
    seed: int
    jobs: int

    def run(self, scenario: Scenario, check_cancelled: CancelCheck) -> Outcome:
        from stable_baselines3 import PPO  # torch is slow to import
        from stable_baselines3.common.vec_env import VecNormalize

        from ...agents.sb3.critic_init import initialise_critic
        from ...agents.sb3.vec_env import DispatchVecEnv
        from ...agents.training import learner_seed

        def keep_going(*_: Any) -> bool:
            check_cancelled()
            return True

        model_seed = learner_seed(self.train_seed, steps_done=0)
        with training_lock, one_torch_thread():
            envs = VecNormalize(DispatchVecEnv(scenario, _COPIES))
            model = PPO("MlpPolicy", envs, n_steps=_ROLLOUT_STEPS, seed=model_seed, device="cpu")
            if self.critic_init != "none":
                initialise_critic(model, self.critic_init)
            model.learn(self.steps, callback=keep_going)
        return measure(scenario, model, jobs=self.jobs, seed=self.seed, check_cancelled=check_cancelled)


def stock_tasks(
    names: Sequence[str], training_seeds: Sequence[int], *, steps: int, jobs: int, seed: int
) -> dict[str, tuple[Cell, Task]]:
    """Every variant with every training seed on these built-in scenarios, as `add_cells` takes them."""
    tasks: dict[str, tuple[Cell, Task]] = {}
    for name, variant, train_seed in product(names, STOCK_VARIANTS, training_seeds):
        scenario = load_scenario(name)
        task = StockTask(content_key(scenario.to_dict()), STOCK_VARIANTS[variant], train_seed, steps, seed, jobs)
        cell = Cell(name, scenario.load, variant, seed, scenario, variant=variant, train_seed=train_seed)
        tasks[content_key("stock", *astuple(task))] = cell, task
    return tasks
