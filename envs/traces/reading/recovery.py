"""Making up for what a log doesn't show: when within a second a job came, and how long it was served."""

import numpy as np

from ..units import NANOSECONDS_IN, SECOND, SECONDS_IN, Unit
from .values.ticks import Ticks
from .values.time_column import MAX_EXACT_SECONDS

TICK_NAMES: dict[Unit, str] = {"h": "hour", "min": "minute", "s": "second"}

_FIRST_FEW = 100  # stamps, which spare most logs a look at the others


def tick_of(stamps: Ticks) -> Unit | None:
    """The longest of an hour, a minute and a second of which all the stamps are multiples. Dates alone have none."""

    def are_whole(unit: Unit) -> bool:
        return not any((counts % NANOSECONDS_IN[unit]).any() for counts in (stamps.counts[:_FIRST_FEW], stamps.counts))

    if not stamps.are_whole or are_whole("d"):
        return None
    return next((tick for tick in TICK_NAMES if are_whole(tick)), None)


def in_nanoseconds(stamps: Ticks) -> Ticks:
    """Stamps that count from any origin, as whole nanoseconds if those can hold them."""
    if stamps.are_whole or np.abs(stamps.seconds).max() > MAX_EXACT_SECONDS:
        return stamps
    return Ticks(np.rint(stamps.seconds * SECOND).astype(np.int64), SECOND)


def spread_over_tick(stamps: Ticks, tick: Unit, seed: int) -> Ticks:
    """Each stamp at a uniformly random microsecond of its tick. Those of one tick keep their order."""
    microsecond = NANOSECONDS_IN["us"]
    offsets = np.random.default_rng(seed).integers(NANOSECONDS_IN[tick] // microsecond, size=len(stamps.counts))
    order = np.argsort(stamps.counts, kind="stable")
    spread = np.empty_like(stamps.counts)
    spread[order] = np.sort(stamps.counts[order] + offsets * microsecond)
    return stamps._replace(counts=spread)


def service_times(responses: np.ndarray, ends: Ticks, servers: np.ndarray) -> tuple[np.ndarray, float]:
    """How long each job was served by a server that takes one at a time, and the share that overtook another.

        service = end - max(arrival, the server's previous end) = min(response, end - the server's previous end)

    Args:
        responses: The seconds from each job's arrival at its server to its end.
        ends: When each ended.
        servers: The code of each one's server.
    """
    order = np.lexsort((-responses, ends.counts, servers))
    earlier, later = order[:-1], order[1:]
    on_one_server = servers[earlier] == servers[later]
    earlier, later = earlier[on_one_server], later[on_one_server]
    since_previous_end = ends.take(later).seconds_after(ends.take(earlier)) if len(later) else np.zeros(0)
    services = responses.copy()
    services[later] = np.minimum(responses[later], since_previous_end)
    came_first = responses[later] - since_previous_end > responses[earlier] + SECONDS_IN["ms"]
    return services, np.count_nonzero(came_first) / len(responses)
