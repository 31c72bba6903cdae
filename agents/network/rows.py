"""The row of dimensionless numbers that describes one action, and the columns that mean the same in every scenario.

Columns 0 to 15 differ by the kind of scenario, and are declared in its module, such as `parallel`. Stored weights
depend on each column's position and definition, so a change to either needs a new run format.
"""

import math

import numpy as np

from ...envs.compiler.decorators import inline

# The prior is the baseline that the actor starts as. Its columns are 0 if there is none.
PRIOR_EXCESS = 16  # how much worse the prior finds this action than its choice; see `priors`
IS_PRIOR_CHOICE = 17  # 1 if the prior takes this action, else 0
INPUTS = 18  # the columns before this one go into the network's first layer

PRIOR_LOGIT = 18  # the actor adds this, times its `prior_weight`, to the network's own logit

# A value grows without bound, while the inputs are logarithms. So the critic multiplies three of its outputs by these
# plain quantities. Each holds the scenario's slack as a factor, which keeps it near 1 at any load.
CRITIC_WORK = 19  # grows with the work present
CRITIC_JOBS = 20  # grows with the jobs present
CRITIC_WAITING = 21  # grows with what awaits a decision
CRITIC_FACTORS = slice(CRITIC_WORK, CRITIC_WAITING + 1)

WIDTH = 22  # the length of a row


@inline
def compress(value: float) -> float:
    """Return log(1 + value), or 0 for a negative value. Single precision is quicker, and all that a row holds."""
    return math.log(np.float32(1.0 + max(value, 0.0)))


@inline
def write_excess(costs: np.ndarray, unit: float, rows: np.ndarray, column: int) -> None:
    """Set each action's `column` to `compress((its cost - the least cost) / unit)`."""
    least = np.inf
    for action in range(len(rows)):
        least = min(least, costs[action])
    for action in range(len(rows)):
        rows[action, column] = compress((costs[action] - least) / unit)
