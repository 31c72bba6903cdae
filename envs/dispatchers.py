"""How many dispatchers a system has, and what each of them knows. A stored `model.zip` names this module."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from .support.errors import InputError
from .support.spec import Count, Positive, Spec

MAX_DISPATCHERS = 10_000

Sight = Literal["live", "own", "reports"]


class Dispatchers(Spec):
    """The dispatchers of a system. Each job reaches one of them, evenly at random, and all follow the same policy.

    Args:
        count: How many there are.
        sees: What each knows of the servers. `live` is the true state. `own` is the jobs that it sent and that haven't
            finished, each counted whole, and the response time of each that has. `reports` is the state at the latest
            multiple of `period`, that report's age, and what it has itself sent since.
        period: The time between two reports. It has no effect on the other two.

    Raises:
        InputError: A value is out of range, or reports have no period.

    Example:
        >>> print(Dispatchers(count=10, sees="reports", period=2).in_words())
        10 dispatchers with a report every 2
    """

    count: Annotated[Count, Field(le=MAX_DISPATCHERS)] = 1
    sees: Sight = "live"
    period: Positive | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.sees == "reports" and self.period is None:
            raise InputError("reports need a period: give the time between two of them")
        return self

    @property
    def one_live(self) -> bool:
        """Whether there is one dispatcher, which sees the true state. Queueing theory's results assume that."""
        return self.count == 1 and self.sees == "live"

    @property
    def partial(self) -> bool:
        """Whether they know less than the true state."""
        return self.sees != "live"

    @property
    def report_period(self) -> float:
        """The time between two reports, or 0 if they see none."""
        return self.period if self.sees == "reports" and self.period is not None else 0.0

    @property
    def could_herd(self) -> bool:
        """Whether many decisions are taken on the same view, so that a fixed order among equals would pile jobs up."""
        return self.count > 1 or self.sees == "reports"

    def is_like(self, other: "Dispatchers") -> bool:
        """Return whether the `other` dispatchers differ at most in a period that has no effect."""
        return (self.count, self.sees, self.report_period) == (other.count, other.sees, other.report_period)

    def in_words(self) -> str:
        """Return a phrase such as "10 dispatchers that see their own jobs"."""
        who = "one dispatcher" if self.count == 1 else f"{self.count:,} dispatchers"
        if self.sees == "reports":
            return f"{who} with a report every {self.period:g}"
        if self.sees == "own":
            return f"{who} that sees its own jobs" if self.count == 1 else f"{who} that see their own jobs"
        return f"{who} with a live view"
