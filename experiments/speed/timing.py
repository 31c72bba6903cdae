"""Repeats and medians."""

from collections.abc import Callable, Mapping
from statistics import median

from .report import Row

# Does its work once with the given seed, and returns its rate.
Side = Callable[[int], float]


def repeats(usual: int, effort: float) -> int:
    """Less effort means less work in each repeat, and only a smoke test does without repeats."""
    return usual if effort >= 0.1 else 1


def scaled(amount: int, effort: float, least: int = 1000) -> int:
    return max(round(amount * effort), least)


def interleaved(sides: Mapping[str, Side], count: int) -> dict[str, float]:
    """Each side's median. The sides take turns, so that a slow spell of the machine falls on all of them."""
    rounds = [{name: side(seed) for name, side in sides.items()} for seed in range(count)]
    return {name: median(each[name] for each in rounds) for name in sides}


def ratio(work: str, rates: Mapping[str, float], first: str, second: str, unit: str, target: float) -> Row:
    """The row for a rate that is to be at least `target` times another."""
    basis = {f"{name} {unit}/s": rates[name] for name in (first, second)}
    return Row(work, rates[first] / rates[second], f"x {second}", "at least", target, basis)
