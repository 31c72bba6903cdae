"""A slow, plain simulator to hold the compiled one to. With Fractions it is exact.

At equal times departures come first, and among jobs of equal rank the oldest is served.
"""

from fractions import Fraction
from math import inf
from typing import NamedTuple


class Job(NamedTuple):
    arrival: float
    service: float
    server: int
    weight: float = 1
    dispatcher: int = 0


def serve(discipline, jobs):
    """The departure times from one server, or from an unlimited "pool"."""
    left, departures, now, arrived, serving = {}, [None] * len(jobs), 0, 0, []
    ranks = {"fcfs": lambda k: k, "lcfs": lambda k: -k, "spt": lambda k: jobs[k].service, "srpt": left.get}
    while left or arrived < len(jobs):
        if discipline in ("ps", "pool"):
            serving = list(left)
        elif not (discipline.endswith("-np") and serving and serving[0] in left):
            serving = [min(left, key=ranks[discipline.removesuffix("-np")])] if left else []
        sharing = len(serving) if discipline == "ps" else 1
        first = min(serving, key=left.get, default=None)
        departure = now + left[first] * sharing if serving else inf
        arrival = jobs[arrived].arrival if arrived < len(jobs) else inf
        for k in serving:
            left[k] -= (min(departure, arrival) - now) / sharing
        now = min(departure, arrival)
        if departure <= arrival:
            departures[first] = now
            del left[first]
        else:
            left[arrived] = jobs[arrived].service
            arrived += 1
    return departures


def parallel(scenario, jobs):
    """Each job's departure time."""
    departures = [None] * len(jobs)
    for i, server in enumerate(scenario.each_server):
        own = [k for k, job in enumerate(jobs) if job.server == i]
        times = serve("pool" if server.pool else server.discipline, [jobs[k] for k in own])
        for k, time in zip(own, times, strict=True):
            departures[k] = time
    return departures


def dispatch(policy, discipline, speeds, arrivals, sizes):
    """The jobs, each with the server that a policy gives it. Ties go to the fastest, and then to the first."""

    def score(queue, job):
        departures = serve(discipline, queue)
        backlog = max([job.arrival, *departures]) - job.arrival
        if policy == "jsq":
            return sum(departure > job.arrival for departure in departures)
        if policy == "myopic":
            return sum(serve(discipline, [*queue, job])) - sum(departures)
        return {"lwl": backlog, "lwl+": backlog + job.service}[policy]

    ranked = sorted(range(len(speeds)), key=lambda i: -speeds[i])
    jobs = []
    for arrival, size in zip(arrivals, sizes, strict=True):
        options = [Job(arrival, size / speeds[i], i) for i in ranked]
        jobs.append(min(options, key=lambda new: score([job for job in jobs if job.server == new.server], new)))
    return jobs


def known(scenario, earlier, now, dispatcher):
    """What a dispatcher knows at `now` of the `earlier` jobs, by the names of an observation's fields."""
    sees, period = scenario.dispatchers.sees, scenario.dispatchers.period
    moment = now // Fraction(str(period)) * Fraction(str(period)) if sees == "reports" else now
    counted = [job for job in earlier if sees != "reports" or job.arrival < moment]
    ends = list(zip(counted, parallel(scenario, counted), strict=True))
    own = [job for job in earlier if job.dispatcher == dispatcher]
    heard = [(end, job) for job, end in ends if end <= now and job.dispatcher == dispatcher]
    heard.sort(key=lambda pair: pair[0])
    fields = {"gaps": [now - max([0, *(job.arrival for job in own)])], "report_age": now - moment}
    for i, server in enumerate(scenario.each_server):
        there = [(job, end) for job, end in ends if job.server == i and end > moment and not server.pool]
        backlog = max([moment, *(end for _, end in there)]) - moment
        if sees == "own":
            there = [(job, end) for job, end in there if job.dispatcher == dispatcher]
            backlog = sum(job.service for job, _ in there)
        sent = [job for job in own if job.server == i and job.arrival >= moment]
        responses = [(0, 0), *((end, end - job.arrival) for end, job in heard if job.server == i)]
        at_server = {
            "number": len(there),
            "backlog": backlog,
            "total_holding": sum(job.weight for job, _ in there),
            "since_sent": now - max([0, *(job.arrival for job in own if job.server == i)]),
            "sent": len(sent),
            "sent_service": sum(job.service for job in sent),
            "response": responses[-1][1],
            "since_response": now - responses[-1][0],
        }
        for name, value in at_server.items():
            fields.setdefault(name, []).append(value)
    return fields, heard


def dispatch_among(scenario, field, arrivals, sizes, dispatchers):
    """The jobs, each at the server where its dispatcher knows the least of a `field`. Ties are as in `dispatch`."""
    speeds = [Fraction(str(speed)) for speed in scenario.speeds]
    jobs = []
    for arrival, size, dispatcher in zip(arrivals, sizes, dispatchers, strict=True):
        fields, _ = known(scenario, jobs, arrival, dispatcher)
        server = min(range(len(speeds)), key=lambda i: (fields[field][i], -speeds[i]))
        jobs.append(Job(arrival, size / speeds[server], server, dispatcher=dispatcher))
    return jobs


def central(scenario, arrivals, sizes, actions):
    """Each job's server and departure time. The next of `actions` says whether the first job in the queue starts.

    A held job is asked about again after the next arrival or departure, and starts anyway if there will be none.
    """
    servers, coming = scenario.each_server, list(arrivals)
    ranked = sorted(range(len(servers)), key=lambda i: (-servers[i].speed, servers[i].fee))
    free_at, started, now, waiting = [0] * len(servers), [], 0, 0
    while len(started) < len(sizes):
        idle = [i for i in ranked if free_at[i] <= now]
        departure = min((time for time in free_at if time > now), default=inf)
        if waiting and idle and (next(actions) or (not coming and departure == inf)):
            server = servers[idle[0]]
            end = now + sizes[len(started)] / Fraction(str(server.speed))
            started.append((idle[0], end))
            free_at[idle[0]], waiting = 0 if server.pool else end, waiting - 1
        elif coming and coming[0] < departure:
            now, waiting = coming.pop(0), waiting + 1
        else:
            now = departure
    return started


def costs(scenario, jobs, departures):
    """Each job's weight times its sojourn or waiting time, plus its fee."""
    free = scenario.objective == "waiting"
    return [
        job.weight * (departure - job.arrival - free * job.service) + scenario.fees[job.server]
        for job, departure in zip(jobs, departures, strict=True)
    ]
