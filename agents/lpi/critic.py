"""The price network in torch, and its fit to the targets of the last few rounds."""

from collections import deque
from copy import deepcopy

import torch
from torch import nn
from torch.nn import functional

from ..network.prices import INPUTS, LARGEST_OUTPUT
from ..network.weights import HIDDEN
from .paths import Samples

_KEPT_ROUNDS = 3  # older targets belong to an older policy
_UPDATES = 30  # for each round
_BATCH_SIZE = 512
_ADAM_BETAS = (0.9, 0.99)
_AVERAGED_SHARE = 0.1  # the averaged weights are mostly those of this last share of the rounds


class PriceNetwork(nn.Module):
    """The logarithm of the learned price over the analytical one. It starts at 0 for all inputs."""

    def __init__(self, watches_rate: bool, generator: torch.Generator) -> None:
        super().__init__()
        self.first = nn.Linear(INPUTS, HIDDEN)
        self.second = nn.Linear(HIDDEN, HIDDEN)
        self.last = nn.Linear(HIDDEN, 1)
        self.register_buffer("watches_rate", torch.tensor(float(watches_rate)))
        for layer, gain in ((self.first, 2.0), (self.second, 1.0)):
            nn.init.orthogonal_(layer.weight, gain, generator=generator)
            bound = layer.in_features**-0.5
            nn.init.uniform_(layer.bias, -bound, bound, generator=generator)
        nn.init.zeros_(self.last.weight)
        nn.init.zeros_(self.last.bias)

    def forward(self, inputs: torch.Tensor) -> torch.Tensor:
        hidden = functional.hardswish(self.first(inputs))
        hidden = functional.hardswish(self.second(hidden))
        return self.last(hidden).squeeze(-1)


class Critic:
    """A `PriceNetwork` with all that it takes to fit it.

    Args:
        watches_rate: Whether the arrival rate is among its inputs.
        price_unit: A job's mean holding rate.
        seed: Decides the first weights and the batches.

    Attributes:
        network: The one that is fitted, and that dispatches in training.
        averaged: Its weights, averaged over the latest rounds. That is steadier, and so it is the agent.
    """

    def __init__(self, watches_rate: bool, price_unit: float, seed: int) -> None:
        self._generator = torch.Generator().manual_seed(seed)
        self._price_unit = price_unit
        self._recent: deque[list[torch.Tensor]] = deque(maxlen=_KEPT_ROUNDS)
        self.network = PriceNetwork(watches_rate, self._generator)
        self.averaged = deepcopy(self.network)
        self.optimiser = torch.optim.Adam(self.network.parameters(), betas=_ADAM_BETAS, fused=True)

    def fit(self, samples: Samples, learning_rate: float) -> None:
        """Take in a round's samples, and move the prices towards the recent targets.

        The loss is a weighted Poisson one. With prices in `price_unit`, its gradient by the output is

            (price - target) / (1 + price),

        which is 0 on average where the price is the targets' mean, and doesn't let the largest prices drown the others.
        """
        in_units = (samples.inputs, samples.analytical / self._price_unit, samples.targets / self._price_unit)
        self._recent.append([torch.as_tensor(array, dtype=torch.float32) for array in in_units])
        recent = [torch.cat(rounds) for rounds in zip(*self._recent, strict=True)]
        if len(recent[0]) == 0:  # no server was ever busy
            return
        drawn = torch.randint(len(recent[0]), (_UPDATES * _BATCH_SIZE,), generator=self._generator)
        batches = [column.index_select(0, drawn).split(_BATCH_SIZE) for column in recent]
        self.optimiser.param_groups[0]["lr"] = learning_rate
        for inputs, analytical, targets in zip(*batches, strict=True):
            outputs = self.network(inputs)
            prices = analytical * outputs.detach().clamp(max=LARGEST_OUTPUT).exp()
            self.optimiser.zero_grad()
            outputs.backward((prices - targets) / (1 + prices) / _BATCH_SIZE)
            self.optimiser.step()

    def update_average(self, earlier_rounds: int) -> None:
        """Take the weights after a round into the average."""
        share = 1 / (1 + _AVERAGED_SHARE * earlier_rounds)
        for average, latest in zip(self.averaged.parameters(), self.network.parameters(), strict=True):
            average.data.lerp_(latest.data, share)
