"""Judging claims and printed numbers by paired intervals.

A point is settled when its whole interval is on one side of a bound. Where a single point out of many could decide a
claim, the intervals are widened so that they are 95% together (Bonferroni).
"""

import math
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from .claims import Bounds, Check, Claim, Printed, Quantifier
from .comparisons import Comparison, comparisons
from .samples import CONFIDENCE, Point, Samples, interval, interval_text

Verdict = Literal["holds", "undecided", "does not hold"]
HOLDS: Verdict = "holds"
UNDECIDED: Verdict = "undecided"
FAILS: Verdict = "does not hold"

_STRENGTH: dict[Verdict, int] = {FAILS: 0, UNDECIDED: 1, HOLDS: 2}
_JOINT_RISK = 0.05  # that any of a check's widened intervals misses its true value


@dataclass(frozen=True)
class ClaimVerdict:
    """The verdict on a claim.

    Attributes:
        claim: The claim's text.
        verdict: "holds", "undecided" or "does not hold".
        evidence: For the claim's weakest check, the point that weighs most and the number of points on each side.
    """

    claim: str
    verdict: Verdict
    evidence: str


@dataclass(frozen=True)
class ValueVerdict:
    """A printed number beside ours. Either is infinite for an unstable system.

    Attributes:
        curve: The label of the number's curve, which is usually a policy.
        x: Its place on the x axis.
        printed: The paper's number.
        tolerance: How far ours may be from it.
        value: Our mean.
        ci95: The half-width of its 95% interval.
        verdict: "holds", "undecided" or "does not hold".
    """

    curve: str
    x: float | str
    printed: float
    tolerance: float
    value: float
    ci95: float
    verdict: Verdict


def judge_value(printed: Printed, samples: Samples) -> ValueVerdict:
    """Whether our figure is within the tolerance of a printed number."""
    values = samples[Point(printed.panel, printed.curve, printed.x)]
    allowed = Bounds(printed.value - printed.tolerance, printed.value + printed.tolerance)
    ours = interval(values)
    return ValueVerdict(
        curve=printed.curve,
        x=printed.x,
        printed=printed.value,
        tolerance=printed.tolerance,
        value=ours.mean,
        ci95=ours.half_width,
        verdict=_judge_point(values, allowed),
    )


def judge_claim(claim: Claim, samples: Samples) -> ClaimVerdict:
    """The verdict and evidence of the claim's weakest check; of the first, if several are as weak.

    Raises:
        LookupError: If a check covers no measured point, or names a curve that isn't there.
    """
    judged = []
    for check in claim.checks:
        parts = _split_peak(check) if check.quantifier == "peak" else [check]
        judged += [_judge_check(claim, part, samples) for part in parts]
    return min(judged, key=lambda found: _STRENGTH[found.verdict])


def _split_peak(check: Check) -> list[Check]:
    """The highest point is within the bounds if none is above them and some point reaches them."""
    none_above = replace(check, quantifier="all", bounds=Bounds(-math.inf, check.bounds.high))
    some_reaches = replace(check, quantifier="some", bounds=Bounds(check.bounds.low, math.inf))
    return [none_above, some_reaches]


def _judge_check(claim: Claim, check: Check, samples: Samples) -> ClaimVerdict:
    """A check holds if enough points do, and fails if too few would even with all the undecided ones."""
    compared = comparisons(check, samples)
    if not compared:
        raise LookupError(f"no measured point is covered by {check}")
    by_verdict = _sort_by_verdict(compared, check)
    holding = len(by_verdict[HOLDS])
    needed = _points_needed(check.quantifier, len(compared))
    if holding >= needed:
        verdict = HOLDS
    elif holding + len(by_verdict[UNDECIDED]) < needed:
        verdict = FAILS
    else:
        verdict = UNDECIDED

    weightiest = _weightiest(by_verdict[verdict], check, verdict)
    mean, width = interval(weightiest.values)
    evidence = f"{weightiest.quantity} = {interval_text(mean, width)} ({weightiest.place})"
    if len(compared) > 1:
        evidence += f"; {holding} for, {len(by_verdict[FAILS])} against, {len(by_verdict[UNDECIDED])} open"
    return ClaimVerdict(claim.text, verdict, evidence)


def _sort_by_verdict(compared: list[Comparison], check: Check) -> dict[Verdict, list[Comparison]]:
    """The points of each verdict. One point can prove "some" or refute "all", so it needs a wider interval for that."""
    widened = 1 - _JOINT_RISK / len(compared)
    confidence_to_hold = widened if check.quantifier == "some" else CONFIDENCE
    confidence_to_fail = widened if check.quantifier == "all" else CONFIDENCE
    by_verdict: dict[Verdict, list[Comparison]] = {HOLDS: [], UNDECIDED: [], FAILS: []}
    for comparison in compared:
        verdict = _judge_point(comparison.values, check.bounds, confidence_to_hold, confidence_to_fail)
        by_verdict[verdict].append(comparison)
    return by_verdict


def _judge_point(
    values: np.ndarray, bounds: Bounds, confidence_to_hold: float = CONFIDENCE, confidence_to_fail: float = CONFIDENCE
) -> Verdict:
    """A point holds if its interval is wholly inside the bounds, and fails if it is wholly outside."""
    mean, width = interval(values, confidence_to_hold)
    if bounds.low <= mean - width and mean + width <= bounds.high:
        return HOLDS
    mean, width = interval(values, confidence_to_fail)
    if mean + width < bounds.low or mean - width > bounds.high:
        return FAILS
    return UNDECIDED


def _points_needed(quantifier: Quantifier, points: int) -> int:
    needed = {"all": points, "almost all": math.ceil(4 * points / 5), "most": points // 2 + 1, "some": 1}
    return needed[quantifier]


def _weightiest(agreeing: list[Comparison], check: Check, verdict: Verdict) -> Comparison:
    """Of the points that have the check's verdict, the best if one would be enough, and otherwise the worst."""

    def margin(comparison: Comparison) -> float:
        """How far inside the bounds the mean is; negative if it is outside."""
        mean = float(comparison.values.mean())
        if math.isfinite(mean):
            return min(mean - check.bounds.low, check.bounds.high - mean)
        return math.inf if verdict == HOLDS else -math.inf

    if check.quantifier == "some":
        return max(agreeing, key=margin)
    return min(agreeing, key=margin)
