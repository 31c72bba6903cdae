"""The simulator's state: a few record arrays, and the constants that go in them."""

from typing import Any, NamedTuple

import numpy as np

Record = Any  # one element of a record array, which compiled code passes by reference

# Disciplines. Those up to LCFS_NP keep their jobs in a ring, in service order; the rest in a heap on `key`.
FCFS, LCFS, LCFS_NP, PS, SPT, SPT_NP, SRPT, POOL = range(8)
DISCIPLINES = {"fcfs": FCFS, "lcfs": LCFS, "lcfs-np": LCFS_NP, "ps": PS, "spt": SPT, "spt-np": SPT_NP, "srpt": SRPT}

# What the dispatcher believes about a job's remaining time.
EXACT, ESTIMATE, GIVEN_AGE, MEAN = range(4)

# Why the simulator stopped.
DECIDE, NEED_JOBS, NEED_ROOM, END = range(4)

# The rows of a block of jobs. Sizes for each server follow from OWN_SIZES: first the true ones, then the seen ones.
GAP, SIZE, SEEN_SIZE, WEIGHT, SEEN_WEIGHT, LABEL, TARGET, OWN_SIZES = range(8)

# Sojourn times are counted by the top bits of their floats: 128 bins an octave from 2^-64 to 2^64.
BIN_SHIFT = 45
FIRST_BIN = (1023 - 64) << 7
BINS = 128 << 7


def _record(floats: str, ints: str = "") -> np.dtype:
    return np.dtype([(name, "f8") for name in floats.split()] + [(name, "i8") for name in ints.split()], align=True)


# `weight` is the rate at which a job costs: its holding rate, over its size if the objective is slowdown.
# `service`, `remaining` and `seen` are times on the job's server. `remaining` is stale while the job is served.
JOB = _record("key remaining service arrival size weight seen seen_weight", "index label")

# `next` is the coming departure, `drain` the time at which the server would empty, and `virtual` the service that
# each PS job has had up to `updated`. The jobs are in pool[start : start + capacity]. The k-th server's `ranked` is
# the index of the k-th fastest.
SERVER = _record(
    "next drain speed fee weight seen_weight seen_work virtual updated billed work",
    "count discipline start capacity head admitted index ranked",
)

# One copy of the system. `size` to `index` describe the job that awaits a decision. Jobs with an index in
# [first, last) are measured. The fields from `width` on never change.
WORLD = _record(
    "now last_arrival decided size seen_size weight seen_weight arrival"
    " committed accrued total_cost total_sojourn batches_per_job",
    "label index column cursor filled final arrived present held instants at_arrival newest steps status acting action"
    " first last measured"
    " width central belief waiting_cost per_server classes dedicated depth weighted scoring accruing",
)

ARENA = _record("", "used widest")
TALLY = _record("jobs cost sojourn waiting slowdown sized")
OUTCOME = _record("arrival size departure service cost", "server")


class Batch(NamedTuple):
    """Everything that kernels read and write, for any number of copies of one system."""

    worlds: np.ndarray  # [copy] of WORLD
    servers: np.ndarray  # [copy, server] of SERVER; the last is the central queue
    pool: np.ndarray  # of JOB, shared by all queues
    arena: np.ndarray  # [1] of ARENA: how much of the pool is handed out, and the largest piece
    jobs: np.ndarray  # [copy, row, job]: the block of coming jobs
    past: np.ndarray  # [copy, depth, (gap, server)]: a ring of the latest decisions
    residuals: np.ndarray  # [class, point]: expected remaining size by attained service
    tally: np.ndarray  # [batch of jobs] of TALLY
    histogram: np.ndarray  # count and sum of sojourn times, bin by bin; or empty
    outcomes: np.ndarray  # [job] of OUTCOME; or empty
