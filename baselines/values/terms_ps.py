"""The terms of the value function under processor sharing; see `terms`, which also declares the `queue` record.

No formula is known for general sizes. There are three, for the cases below. Those for visible sizes and unit holding
rates are from Hyytiä et al. (2011).
"""

import math

from ...envs.compiler.decorators import inline
from ...envs.simulator.state import Record

# The values of a queue's `ps_formula`.
EXPONENTIAL_SIZES = 0  # M/M/1, with the remaining times known
CONSTANT_SIZES = 1  # M/D/1, with the remaining times known
HIDDEN_SIZES = 2  # M/M/1, with only their means known

# Holding rates within this share of the mean count as equal to it, which saves up to four exponentials a pair.
_SAME_HOLDING = 1e-9
# A remaining time up to this many mean sizes counts as no more than the constant size, to allow for rounding.
_WITHIN_CONSTANT_SIZE = 1.001


@inline
def ps_job_term(queue: Record, remaining: float, holding: float) -> float:
    """A job's own term: that of the job paired with itself, halved unless sizes are hidden."""
    with_itself = ps_pair_term(queue, remaining, holding, remaining, holding)
    return with_itself if queue.ps_formula == HIDDEN_SIZES else with_itself * 0.5


@inline
def ps_pair_term(queue: Record, a: float, a_holding: float, b: float, b_holding: float) -> float:
    """The term of two jobs with remaining times `a` and `b`. It is linear in the holding rates.

    Write `a_extra` and `b_extra` for how much their holding rates exceed `mean_holding`. Then it is

        mean_holding unit_pair_term(a, b) + a_extra added_sojourn(a, b) + b_extra added_sojourn(b, a)

    and with hidden sizes, where `a` and `b` are means,

        (a + b) / 2 (mean_holding stretch + (a_extra + b_extra) / (2 - load))
    """
    if queue.ps_formula == HIDDEN_SIZES:
        extra = a_holding + b_holding - 2 * queue.mean_holding
        return (a + b) / 2 * (queue.mean_holding * queue.stretch + extra / (2 - queue.load))
    if queue.rate == 0:  # the limit of both formulas: each job delays the other until one of them leaves
        return min(a, b) * (a_holding + b_holding)
    term = queue.mean_holding * _unit_pair_term(queue, a, b)
    a_extra = a_holding - queue.mean_holding
    b_extra = b_holding - queue.mean_holding
    if abs(a_extra) + abs(b_extra) > _SAME_HOLDING * queue.mean_holding:
        term += a_extra * _added_sojourn(queue, a, b)
        term += b_extra * _added_sojourn(queue, b, a)
    return term


@inline
def _unit_pair_term(queue: Record, a: float, b: float) -> float:
    """The term of two jobs with remaining times `a` and `b` when all holding rates are 1.

    With `decay = (1 - load) / mean_size`:

        constant sizes      2 (min(a, b) + rate stretch a b)
        exponential sizes   2 min(a, b) stretch^2 - load (2 - load) mean_size stretch^3 transient
        where transient  =  1 + exp(-decay |a - b|) - exp(-decay a) - exp(-decay b)
    """
    stretch = queue.stretch
    if queue.ps_formula == CONSTANT_SIZES:
        return 2 * (min(a, b) + queue.rate * stretch * a * b)
    decay = (1 - queue.load) / queue.mean_size
    transient = 1 + math.exp(-decay * abs(a - b)) - math.exp(-decay * a) - math.exp(-decay * b)
    return 2 * min(a, b) * stretch**2 - queue.load * (2 - queue.load) * queue.mean_size * stretch**3 * transient


@inline
def _added_sojourn(queue: Record, own: float, other: float) -> float:
    """The expected time that a job with `other` left, and the arrivals that it holds up, add to one with `own` left.

    With `longer_by = max(own - other, 0)` and `decay = (1 - load) / mean_size`:

        constant sizes      (exp(rate own) - exp(rate longer_by)) / rate
        exponential sizes   (own - longer_by) stretch + (exp(-decay own) - exp(-decay longer_by)) rate / decay^2

    The first holds only if no later arrival can finish before the job does, so a longer job gets the second.
    """
    longer_by = max(own - other, 0.0)
    if queue.ps_formula == CONSTANT_SIZES and own <= _WITHIN_CONSTANT_SIZE * queue.mean_size:
        return (math.exp(queue.rate * own) - math.exp(queue.rate * longer_by)) / queue.rate
    decay = (1 - queue.load) / queue.mean_size
    transient = math.exp(-decay * own) - math.exp(-decay * longer_by)
    return (own - longer_by) * queue.stretch + transient * (queue.rate / decay**2)
