"""What several of the paper's figures have in common."""

from .....envs.distributions import Constant, Discrete, Exponential

PAPER = "Hyytiä and Aalto 2016"

UNIT_SIZES = Constant(value=1)
BACKLOGS = [quarters / 4 for quarters in range(25)]  # 0 to 6
TWO_LCFS_SERVERS = [{"count": 2, "discipline": "lcfs"}]

# The titles of the panels that differ in their holding rates, and each one's `holding`.
UNIT_HOLDING = "unit holding rates"
RANDOM_HOLDING = "Exp(1) holding rates"
HOLDING_RATES = {UNIT_HOLDING: None, RANDOM_HOLDING: Exponential()}


def two_point_sizes(low: float, high: float) -> Discrete:
    """The paper's D(low, high): these two sizes, with the probabilities that make the mean 1."""
    chance_of_high = (1 - low) / (high - low)
    return Discrete(values=(low, high), probs=(1 - chance_of_high, chance_of_high))
