"""How much work to time and how often, and comparing the rates that come of it."""

from collections.abc import Callable, Mapping
from statistics import median

from .report import Row

# Does its work once with the given seed, and returns its rate: jobs or steps for each second of CPU time.
Trial = Callable[[int], float]

_SMOKE_TEST_EFFORT = 0.1  # below this, a run only shows that the measurements work


def repeats(usual: int, effort: float) -> int:
    """How often to repeat a trial. Less effort means less work in each, and only a smoke test does without repeats."""
    return usual if effort >= _SMOKE_TEST_EFFORT else 1


def scaled(amount: int, effort: float, *, least: int = 1000) -> int:
    """The jobs, steps or rows to use, where `amount` is the number for an effort of 1."""
    return max(round(amount * effort), least)


def median_rates(trials: Mapping[str, Trial], rounds: int) -> dict[str, float]:
    """Each trial's median rate. The trials take turns, so that a slow spell of the machine falls on all of them."""
    turns = [{name: trial(seed) for name, trial in trials.items()} for seed in range(rounds)]
    return {name: median(rates[name] for rates in turns) for name in trials}


def race(work: str, trials: Mapping[str, Trial], rounds: int, *, unit: str, target: float) -> Row:
    """Time two trials, and give the `ratio_row` of the first against the second."""
    subject, reference = trials
    rates = median_rates(trials, rounds)
    return ratio_row(work, rates, subject=subject, reference=reference, unit=unit, target=target)


def ratio_row(work: str, rates: Mapping[str, float], *, subject: str, reference: str, unit: str, target: float) -> Row:
    """The row which asks that `rates[subject]` be at least `target` times `rates[reference]`.

    `unit` is what the rates count, such as "jobs".
    """
    return Row(
        work=work,
        measured=rates[subject] / rates[reference],
        unit=f"x {reference}",
        bound="at least",
        target=target,
        basis={f"{name} {unit}/s": rates[name] for name in (subject, reference)},
    )
