"""The simulator's state: a few record arrays, and the constants that go in them.

The constants of each group only need to differ, except where they number the rows or columns of an array. Flags are
integers, 0 or 1, so that a record's fields are eight bytes wide.

Moments are read off a copy's `clock`, which counts in ticks (see `ticks`) and now and then restarts from 0 (see
`events`). True service times are in ticks too. Sizes, costs, statistics and all that is "seen" are in the scenario's
unit.
"""

from typing import Any, NamedTuple

import numpy as np

Record = Any  # one element of a record array, which compiled code passes by reference

NO_ACTION = -1
NO_SERVER = -1
NO_DISPATCHER = -1  # that of a dedicated job

# Disciplines. POOL is an unlimited pool of servers, where every job is served at once.
FCFS = 0
LCFS = 1
LCFS_NP = 2
PS = 3
SPT = 4
SPT_NP = 5
SRPT = 6
POOL = 7
DISCIPLINES = {"fcfs": FCFS, "lcfs": LCFS, "lcfs-np": LCFS_NP, "ps": PS, "spt": SPT, "spt-np": SPT_NP, "srpt": SRPT}

# What the dispatcher believes a job's remaining time to be.
BELIEF_EXACT = 0  # the truth
BELIEF_ESTIMATE = 1  # a noisy estimate of its service time, less the service attained
BELIEF_GIVEN_ATTAINED = 2  # the expectation, given the service attained
BELIEF_MEAN = 3  # the mean service time of its class

# What a dispatcher knows of the servers.
SEES_LIVE = 0
SEES_OWN = 1
SEES_REPORTS = 2
SIGHTS = {"live": SEES_LIVE, "own": SEES_OWN, "reports": SEES_REPORTS}

# Why the simulator stopped.
DECIDE = 0  # a job awaits a decision
NEED_JOBS = 1  # the block of coming jobs is used up
NEED_ROOM = 2  # the store of present jobs must grow
END = 3  # the last job has been dispatched

# The rows of a block of coming jobs. What is "seen" is the dispatcher's idea of it, which the information level limits.
GAP = 0  # the time since the arrival before; in ticks, once the simulator has loaded the block
SIZE = 1  # the least over the servers, where each has its own
SEEN_SIZE = 2
WEIGHT = 3  # the rate at which the job costs: its holding rate, over its size if the objective is slowdown
SEEN_WEIGHT = 4
JOB_CLASS = 5
DEDICATED_TO = 6  # a server, or NO_SERVER
DISPATCHED_BY = 7  # a dispatcher, or NO_DISPATCHER; not filled for one live dispatcher
SERVER_SIZES = 8  # where each server has its own size: from here a row of sizes for each, then of seen sizes for each

# The columns of the history of decisions.
PAST_GAP = 0  # the time since the decision before
PAST_SERVER = 1

# A job that is present. Its times are those on its own server: sizes over the server's speed.
JOB = np.dtype(
    [
        ("key", "f8"),  # what a heap is ordered by; see `disciplines`
        ("remaining", "f8"),  # the service time left; stale while the job is being served
        ("service", "f8"),  # the whole service time
        ("arrival", "f8"),
        ("size", "f8"),
        ("weight", "f8"),  # see WEIGHT
        ("seen_service", "f8"),
        ("seen_weight", "f8"),
        ("index", "i8"),  # how many jobs arrived before it
        ("job_class", "i4"),  # this and the next are narrow, since jobs are copied often
        ("dispatcher", "i4"),
    ],
    align=True,
)

# A server with its queue. The central queue has such a record too, as an FCFS server of speed 1 that never serves.
SERVER = np.dtype(
    [
        ("next_departure", "f8"),  # inf when idle
        ("idle_at", "f8"),  # when it would idle if no more jobs came; meaningless for a pool
        ("empty_at", "f8"),  # that moment on the scale of the system's `now`; written at the end of a block of jobs
        ("speed", "f8"),
        ("fee", "f8"),
        ("weight", "f8"),  # this and the next two are sums over its jobs; this one is right only if accounts are kept
        ("seen_weight", "f8"),
        ("seen_service", "f8"),  # right only if the belief isn't exact
        ("weight_turnover", "f8"),  # this and the next two: see `sums`
        ("seen_weight_turnover", "f8"),
        ("seen_service_turnover", "f8"),
        ("virtual_time", "f8"),  # under PS: what the virtual time was, had the server always held its present jobs ...
        ("virtual_time_at", "f8"),  # ... at this moment, which is its last arrival or the clock's restart
        ("accrued_until", "f8"),  # up to when its jobs' cost is in the system's `accrued_cost`
        ("admitted_service", "f8"),  # the service times of all the jobs that it was ever sent, in the scenario's unit
        ("count", "i8"),  # how many jobs it holds
        ("discipline", "i8"),
        ("has_whole_ticks", "i8"),  # its jobs arrive at whole ticks, so a departure may tie with an arrival
        ("start", "i8"),  # its jobs are in store[start : start + capacity]
        ("capacity", "i8"),  # a power of 2
        ("head", "i8"),  # where in that stretch a ring begins; 0 for a heap
        ("admitted", "i8"),  # how many jobs it was ever sent
        ("index", "i8"),  # its own number
        ("ranked", "i8"),  # in the k-th server's record: the number of the k-th fastest server
    ],
    align=True,
)

# One copy of the system, apart from its servers.
SYSTEM = np.dtype(
    [
        # The clock.
        ("clock", "f8"),
        ("clock_zero", "f8"),  # the ticks from the episode's start to the clock's last restart
        ("restarts", "i8"),  # how many there have been
        ("now", "f8"),  # the time since the episode's start, in the scenario's unit; written as a kernel returns
        ("last_arrival", "f8"),
        ("last_decision", "f8"),  # of the dispatcher whose turn it is; kept with parallel queues only
        # The job that awaits a decision.
        ("job_size", "f8"),
        ("job_seen_size", "f8"),
        ("job_weight", "f8"),
        ("job_seen_weight", "f8"),
        ("job_arrival", "f8"),
        ("job_class", "i8"),
        ("job_index", "i8"),
        ("job_dispatcher", "i8"),
        ("job_column", "i8"),  # where in the block the latest arrival is
        # An environment's accounts.
        ("committed_cost", "f8"),  # since the last reward
        ("accrued_cost", "f8"),  # since the last reward
        ("total_cost", "f8"),  # committed in this episode
        ("total_sojourn", "f8"),  # likewise
        # The block of coming jobs.
        ("next_column", "i8"),
        ("filled_columns", "i8"),
        ("is_last_block", "i8"),
        # Numbers of jobs.
        ("arrived", "i8"),
        ("present", "i8"),  # counts jobs that are done, until their server is brought up to date
        # The central queue.
        ("is_held", "i8"),  # its first job was held, and nothing has happened since
        ("arrival_instants", "i8"),  # at how many different times jobs have arrived since the last decision
        ("at_arrival", "i8"),  # the latest event was the arrival at the last of those times
        # Decisions.
        ("newest_decision", "i8"),  # the place of the latest one in its dispatcher's ring of the history
        ("history_start", "i8"),  # the row at which that ring begins
        ("steps", "i8"),  # an environment's steps in this episode
        ("status", "i8"),  # DECIDE, NEED_JOBS, NEED_ROOM or END, as of an environment's step
        ("action", "i8"),  # an environment's latest, or one that a rule gave and that doesn't exist
        # Measurement, of the jobs with measure_from <= index < measure_to.
        ("measure_from", "i8"),
        ("measure_to", "i8"),
        ("measured", "i8"),  # how many of them have left
        ("tallies_per_job", "f8"),  # the number of tallies over the number of measured jobs
        # Constants.
        ("tick", "f8"),  # its length in the scenario's unit
        ("ticks_per_unit", "f8"),
        ("has_ticks", "i8"),  # gaps or service times have a step; otherwise a tick is the unit, and nothing is whole
        ("clock_per_size", "f8"),  # the clock restarts when it shows more than this times an arriving job's size
        ("server_count", "i8"),
        ("action_count", "i8"),
        ("has_central_queue", "i8"),
        ("belief", "i8"),  # one of the BELIEF_ constants
        ("first_residuals", "i8"),  # the row of `residuals` for its class 0
        ("only_waiting_costs", "i8"),  # the objective is waiting time, so a job's own service is free
        ("has_server_sizes", "i8"),  # see SERVER_SIZES
        ("has_classes", "i8"),
        ("has_dedicated", "i8"),
        ("history_length", "i8"),  # how many past decisions are kept
        ("has_weights", "i8"),  # some weight isn't 1
        ("keeps_accounts", "i8"),  # an environment wants rewards and means
        ("accrues", "i8"),  # the reward is the accrued cost
        # The dispatchers; see `knowledge`.
        ("dispatcher", "i8"),  # whose turn it is
        ("sees", "i8"),  # one of the SEES_ constants
        ("period", "f8"),  # of the reports, in ticks
        ("report_number", "f8"),  # the latest report is that of so many periods after the start
        ("report_at", "f8"),  # its moment, in ticks since the start
    ],
    align=True,
)

# How the store of jobs is shared out among the queues.
ALLOCATOR = np.dtype(
    [
        ("used", "i8"),  # store[:used] has been handed out
        ("largest", "i8"),  # the largest capacity of any queue
    ],
    align=True,
)

# Sums over a run of consecutive measured jobs.
TALLY = np.dtype(
    [
        ("jobs", "f8"),
        ("cost", "f8"),
        ("sojourn", "f8"),
        ("waiting", "f8"),  # sojourn time less the job's own service time
        ("slowdown", "f8"),  # sojourn time over size, for jobs whose size isn't 0 ...
        ("sized", "f8"),  # ... and their number
    ],
    align=True,
)

# What became of one measured job. Its moments count from the episode's start.
OUTCOME = np.dtype(
    [
        ("arrival", "f8"),
        ("size", "f8"),
        ("departure", "f8"),
        ("service", "f8"),  # its service time
        ("cost", "f8"),
        ("server", "i8"),
        ("sojourn", "f8"),  # with all its digits, which `departure - arrival` hasn't for a small job
    ],
    align=True,
)

# The histogram of sojourn times. A time's bin is read off its float: the exponent and the first bits of the mantissa.
_MANTISSA_BITS = 52
_EXPONENT_BIAS = 1023
_KEPT_BITS = 7  # 128 bins in an octave, so none is over 0.8% wide
_OCTAVES = 128  # from 2^-64 to 2^64
BIN_SHIFT = _MANTISSA_BITS - _KEPT_BITS
FIRST_BIN = (_EXPONENT_BIAS - _OCTAVES // 2) << _KEPT_BITS
BINS = _OCTAVES << _KEPT_BITS

# The columns of that histogram.
BIN_COUNT = 0
BIN_SUM = 1


class State(NamedTuple):
    """Everything that kernels read and write, for any number of copies whose observations have one layout."""

    systems: np.ndarray  # [copy] of SYSTEM
    servers: np.ndarray  # [copy, server] of SERVER; after the last server comes the central queue
    store: np.ndarray  # of JOB, shared by all queues of all copies
    allocator: np.ndarray  # [1] of ALLOCATOR
    blocks: np.ndarray  # [copy, row, job]: the coming jobs
    history: np.ndarray  # [copy, decision, column]: for each dispatcher, a ring of its latest decisions
    residuals: np.ndarray  # the copies' `initial.residual_table`s, one below the other
    tallies: np.ndarray  # of TALLY
    histogram: np.ndarray  # [bin, column], with BINS rows for each tally; without rows if nobody wants it
    outcomes: np.ndarray  # [measured job] of OUTCOME; empty if nobody wants them
