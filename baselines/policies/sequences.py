"""GRR-opt: a regular sequence of servers whose shares, period and order are chosen for the least cost."""

from functools import partial

import numpy as np

from ...envs.scenario import Scenario
from ...envs.support.errors import InputError
from ..assumptions import NotApplicable
from ..policy import Policy
from ..splits import loads, overloads, regular_split, traffic
from ..tuning.search import Setting, as_tuned, best_setting
from ..tuning.trials import Trials
from .static import LONGEST_SEQUENCE, balanced_turns, one_sequence, spread_evenly

# The model behind the shares is rough, so it is also tried with its waiting costs multiplied by these.
_WAITING_WEIGHTS = (1, 1 / 2, 2, 4, 16)
# A period must keep to the shares this closely, by `_distances`, and for each bound the shortest such period is tried.
# The favourite has the first.
_DISTANCES = (0.03, 0.07, 0.12, 0.2)
# All periods up to the first of these are considered, and then this many longer ones, up to so many turns per server.
_SHORT_PERIODS = 64
_LONG_PERIODS = 24
_MOST_TURNS_PER_SERVER = 64

# Each pass over a sequence moves a turn by a place or more. The first few bring nearly all the gain.
_MOST_PASSES = 10


def grr_opt(scenario: Scenario, *, turns: str = "") -> Policy:
    """A regular sequence with optimised shares.

    The shares come from `regular_split`. They are rounded to periods of several lengths, since a short period is more
    regular and a long one more exact. Simulation chooses among those, and the shares of `grr`.

    Args:
        scenario: The system to dispatch in.
        turns: How many turns each server has in a period, such as 3-2-1-0.
    """
    build = partial(_regular_policy, scenario)
    if turns:
        return build(turns)
    trials = Trials(scenario, steps=0)
    setting = best_setting(trials, build, _candidates(scenario))
    return as_tuned(trials, build(**setting), setting)


def _regular_policy(scenario: Scenario, turns: str) -> Policy:
    return one_sequence(scenario, regular_sequence(_parse_turns(turns, len(scenario.speeds)))).policy(scenario)


def _parse_turns(text: str, servers: int) -> np.ndarray:
    words = text.split("-")
    if len(words) != servers or not all(word.isdecimal() for word in words):
        raise InputError(f"turns must be {servers} whole numbers joined by '-', one for each server, not {text!r}")
    turns = [int(word) for word in words]
    if not 1 <= sum(turns) <= LONGEST_SEQUENCE:
        raise InputError(f"turns must add up to a period from 1 to {LONGEST_SEQUENCE:,}, not {sum(turns):,}")
    return np.array(turns)


def _candidates(scenario: Scenario) -> list[Setting]:
    """The settings to try, each once, with the favourite first. Those that overload a server are a last resort."""
    balanced = balanced_turns(scenario)
    try:
        splits = [regular_split(scenario, weight) for weight in _WAITING_WEIGHTS]
    except NotApplicable:  # no split is stable
        splits = []
    candidates = [turns for shares in splits for turns in _roundings(scenario, shares)]
    candidates.append(balanced)
    stable = [turns for turns in candidates if not overloads(scenario, (turns / turns.sum()).item)]
    texts = ("-".join(map(str, turns // np.gcd.reduce(turns))) for turns in stable or candidates)
    return [{"turns": text} for text in dict.fromkeys(texts)]


def _roundings(scenario: Scenario, shares: np.ndarray) -> list[np.ndarray]:
    """For each of `_DISTANCES`, the turns of the shortest period that keeps within it, or else of the closest."""
    longest = min(_MOST_TURNS_PER_SERVER * max(len(shares), _SHORT_PERIODS), LONGEST_SEQUENCE // 2)
    scales = [*range(1, _SHORT_PERIODS), *np.geomspace(_SHORT_PERIODS, longest, _LONG_PERIODS)]
    # Rounding each share by itself keeps equal servers equal, and leaves the period near the scale.
    rounded = [np.round(shares * scale).astype(np.int64) for scale in scales]
    rounded = [turns for turns in rounded if turns.any()]
    distances = _distances(scenario, np.array([turns / turns.sum() for turns in rounded]), shares)
    return [rounded[np.argmax(distances <= max(bound, distances.min()))] for bound in _DISTANCES]


def _distances(scenario: Scenario, rounded: np.ndarray, shares: np.ndarray) -> np.ndarray:
    """For each row of `rounded`, the root mean square of the errors in the loads, relative to the idle shares.

    The mean is over the jobs, as that row and `shares` send them. A pool counts as one idle server.
    """
    load_per_share = traffic(scenario).flexible.work.sum() / scenario.speeds
    idle_shares = 1 - loads(scenario, shares.item)
    errors = (rounded - shares) * load_per_share / idle_shares
    return np.sqrt(np.average(errors**2, axis=1, weights=rounded + shares))


def regular_sequence(turns: np.ndarray) -> np.ndarray:
    """A cyclic sequence in which server i comes `turns[i]` times, as evenly spaced as swaps of neighbours can make it.

    With `gaps` the distances between a server's turns, the unevenness is the sum over all servers of
    `turns**2 * sum(gaps**2)`. But for constants, that is the jobs' mean of the gaps' squared coefficient of
    variation.
    """
    sequence = spread_evenly(turns)
    period = len(sequence)
    # A turn is known by its first place. Each has a gap before it, and the server's next turn has the gap after it.
    following = np.empty(period, np.int64)
    for server in np.flatnonzero(turns):
        places = np.flatnonzero(sequence == server)
        following[places] = np.roll(places, -1)
    gap_before = np.empty(period, np.int64)
    gap_before[following] = (following - np.arange(period)) % period
    weights = np.where(turns > 1, turns**2, 0)[sequence]  # a single turn is even wherever it stands
    return sequence[_swap_neighbours(sequence.tolist(), following.tolist(), gap_before.tolist(), weights.tolist())]


def _swap_neighbours(servers: list[int], following: list[int], gap_before: list[int], weights: list[int]) -> list[int]:
    """The order of the turns after swapping neighbours for as long as that lowers the unevenness."""

    def rise(turn: int, shift: int) -> int:
        """Half of what moving a turn by one place, later for a `shift` of 1 and earlier for -1, adds."""
        return weights[turn] * (shift * (gap_before[turn] - gap_before[following[turn]]) + 1)

    def move(turn: int, shift: int) -> None:
        gap_before[turn] += shift
        gap_before[following[turn]] -= shift

    order = list(range(len(servers)))
    for _ in range(_MOST_PASSES):
        before_pass = order.copy()
        for place in range(len(order)):
            early = order[place - 1]
            late = order[place]
            if servers[early] != servers[late] and rise(early, 1) + rise(late, -1) < 0:
                move(early, 1)
                move(late, -1)
                order[place - 1] = late
                order[place] = early
        if order == before_pass:
            break
    return order
