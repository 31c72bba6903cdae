"""Judging claims and printed numbers by paired intervals.

A point is settled when its whole interval is on one side of a bound. Where a single point out of many could decide a
claim, the intervals are widened so that they are 95% together (Bonferroni).
"""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from itertools import product
from typing import Literal, NamedTuple

import numpy as np

from ..bench.statistics import half_width
from ..outputs.tables import with_interval
from .claims import Bounds, Check, Claim, Labels, Printed

Verdict = Literal["does not hold", "undecided", "holds"]
VERDICTS: tuple[Verdict, ...] = ("does not hold", "undecided", "holds")
FAILS, UNDECIDED, HOLDS = VERDICTS


class Point(NamedTuple):
    panel: str
    curve: str
    x: float | str


Samples = Mapping[Point, np.ndarray]


@dataclass(frozen=True)
class ClaimVerdict:
    """`evidence` counts the points on each side, and gives the one that weighs most."""

    claim: str
    verdict: Verdict
    evidence: str


@dataclass(frozen=True)
class ValueVerdict:
    """A printed number beside ours. Either is infinite for an unstable system."""

    curve: str
    x: float | str
    printed: float
    tolerance: float
    value: float
    ci95: float
    verdict: Verdict


def ratio(samples: np.ndarray, reference: np.ndarray) -> np.ndarray:
    """Values whose mean is the ratio of the paired means, and whose spread gives its interval (the delta method)."""
    top, bottom = samples.mean(), reference.mean()
    if top == bottom == 0:
        return np.ones(1)
    with np.errstate(divide="ignore", invalid="ignore"):
        quotient = top / bottom
    if not np.isfinite([quotient, bottom]).all():
        return np.array([quotient])
    return quotient + (samples - quotient * reference) / bottom


def interval(samples: np.ndarray, level: float = 0.95) -> tuple[float, float]:
    """The mean and a half-width, which is 0 for an exact value."""
    return float(samples.mean()), half_width(samples, level) or 0.0


def _side(samples: np.ndarray, bounds: Bounds, level: float = 0.95) -> Verdict:
    mean, width = interval(samples, level)
    if bounds[0] <= mean - width and mean + width <= bounds[1]:
        return HOLDS
    return FAILS if mean + width < bounds[0] or mean - width > bounds[1] else UNDECIDED


def judge_value(printed: Printed, samples: Samples) -> ValueVerdict:
    ours = samples[Point(printed.panel, printed.curve, printed.x)]
    verdict = _side(ours, (printed.value - printed.tolerance, printed.value + printed.tolerance))
    return ValueVerdict(printed.curve, printed.x, printed.value, printed.tolerance, *interval(ours), verdict)


def judge_claim(claim: Claim, samples: Samples) -> ClaimVerdict:
    """The verdict and evidence of the claim's weakest check."""
    judged = [_judge(part, samples) for check in claim.checks for part in _parts(check)]
    return ClaimVerdict(claim.text, *min(judged, key=lambda found: VERDICTS.index(found[0])))


def _parts(check: Check) -> list[Check]:
    if check.at != "peak":
        return [check]
    low, high = check.bounds
    return [replace(check, at="all", bounds=(-math.inf, high)), replace(check, at="some", bounds=(low, math.inf))]


def _judge(check: Check, samples: Samples) -> tuple[Verdict, str]:
    found = dict(_comparisons(check, samples))
    if not found:
        raise LookupError(f"no measured point is covered by {check}")
    together, count = 1 - 0.05 / len(found), len(found)
    for_level, against_level = {"all": (0.95, together), "some": (together, 0.95)}.get(check.at, (0.95, 0.95))
    held = [name for name, values in found.items() if _side(values, check.bounds, for_level) == HOLDS]
    failed = [name for name, values in found.items() if _side(values, check.bounds, against_level) == FAILS]
    needed = {"all": count, "almost all": math.ceil(4 * count / 5), "most": count // 2 + 1, "some": 1}[check.at]
    verdict = HOLDS if len(held) >= needed else FAILS if count - len(failed) < needed else UNDECIDED

    def margin(name: str) -> float:
        mean, (low, high) = float(found[name].mean()), check.bounds
        return min(mean - low, high - mean) if math.isfinite(mean) else math.inf if name in held else -math.inf

    unsettled = [name for name in found if name not in held and name not in failed]
    telling = {HOLDS: held, FAILS: failed, UNDECIDED: unsettled}[verdict]
    name = (max if check.at == "some" else min)(telling, key=margin)
    what, where = name.split("\n")
    tally = f"; {len(held)} for, {len(failed)} against, {len(unsettled)} open" * (count > 1)
    return verdict, f"{what} = {figure(*interval(found[name]))} ({where}){tally}"


def figure(value: float, width: float) -> str:
    if not math.isfinite(value):
        return "unstable"
    return with_interval(value, width if width > 1e-9 * abs(value) else None)


def _listed(labels: Labels) -> list[str]:
    return [labels] if isinstance(labels, str) else list(labels)


def _comparisons(check: Check, samples: Samples) -> Iterator[tuple[str, np.ndarray]]:
    """What is compared and, on a second line, where; and its samples."""

    def read(point: Point) -> np.ndarray:
        return samples[point] if check.per is None else ratio(samples[point], samples[point._replace(curve=check.per)])

    places = dict.fromkeys((point.panel, point.x) for point in samples if check.covers(point.panel, point.x))
    for (panel, x), curve in product(places, _listed(check.curves)):
        point, where = Point(panel, curve, x), f"{panel}, at {x}"
        if not check.others:
            yield f"{curve}\n{where}", read(point)
        for other in _listed(check.others):
            base = Point(check.other_panel or panel, other, x if check.other_x is None else check.other_x)
            versus = f" over {base.panel}" * (base.panel != panel) + f" over {base.x}" * (base.x != x)
            if base != point:
                what = f"{curve} ÷ {other}" + f", each per {check.per}" * bool(check.per)
                yield f"{what}\n{where}{versus}", ratio(read(point), read(base))
