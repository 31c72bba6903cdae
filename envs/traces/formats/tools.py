"""The exports of some tools, which are ordinary tables and are told by the names of their columns."""

import re
from collections.abc import Sequence

from ..convention import Convention, Metric, NoJobs
from ..options import Format

_STEP_OF_A_JOB = r"[0-9]+(?:[_+][0-9]+)?\.\S+"  # 101.batch, 101.0, 101_7.extern
_UNFINISHED = "jobs that haven't started or ended"

_SACCT = Convention(
    title="Slurm's sacct",
    marks=("(?i)jobid(raw)?", "Elapsed(Raw)?|Submit|ELAPSED|SUBMIT|End"),
    time=("Submit",),
    size=("ElapsedRaw", "Elapsed"),
    units=dict.fromkeys(("Elapsed", "ElapsedRaw", "CPUTime", "CPUTimeRAW", "TotalCPU", "UserCPU", "Timelimit"), "s"),
    no_jobs=(
        NoJobs("JobID", _STEP_OF_A_JOB, "steps, which are parts of jobs"),
        NoJobs("JobIDRaw", _STEP_OF_A_JOB, "steps, which are parts of jobs"),
        NoJobs("State", "PENDING|RUNNING|SUSPENDED", _UNFINISHED),
        NoJobs("Start", "Unknown|None", _UNFINISHED),
        NoJobs("End", "Unknown", _UNFINISHED),
    ),
)
_SACCT_WITHOUT_IDS = _SACCT._replace(
    marks=("Submit", "Elapsed(Raw)?", "JobName|NCPUS|AllocCPUS|NNodes|Partition|Timelimit"),
    notes=("without JobID, steps can't be told from jobs: add that field, or run sacct with -X",),
)

_JMETER_TIMES = ("elapsed", "Latency")
_JMETER = Convention(
    title="JMeter's results",
    marks=("(?i)timestamp", "(?i)elapsed", "(?i)responsecode|threadname|allthreads"),
    time=("timeStamp",),
    size=("elapsed",),
    units=dict.fromkeys((*_JMETER_TIMES, "Connect", "IdleTime"), "ms"),
    response_times=_JMETER_TIMES,
    no_jobs=(NoJobs("responseMessage", "Number of samples in transaction.*", "transactions, which sum up others"),),
)

_K6_TIMES = r"\w+_(?:duration|waiting|receiving|sending|blocked|connecting|handshaking)"
_K6 = Convention(
    title="k6's results",
    marks=("(?i)metric_name", "(?i)timestamp", "(?i)metric_value"),
    time=("timestamp",),
    size=("metric_value",),
    units={"metric_value": "ms"},
    response_times=("metric_value",),
    logs_ends=True,
    metric=Metric("metric_name", "http_req_duration", timed=_K6_TIMES),
)
_K6_AS_JSON = _K6._replace(
    marks=("metric", "type", r"data\.time", r"data\.value"),
    time=("data.time",),
    size=("data.value",),
    units={"data.value": "ms"},
    response_times=("data.value",),
    no_jobs=(NoJobs("type", "Metric", "definitions of metrics"),),
    metric=Metric("metric", "http_req_duration", timed=_K6_TIMES),
)

# The usual form of each stands first.
TOOLS: dict[Format, tuple[Convention, ...]] = {
    "sacct": (_SACCT, _SACCT_WITHOUT_IDS),
    "jmeter": (_JMETER,),
    "k6": (_K6, _K6_AS_JSON),
}


def recognise_tool(names: Sequence[str], among: Sequence[Format] = tuple(TOOLS)) -> Convention | None:
    """The convention whose marks are all among a table's names, if there is one."""
    for tool in among:
        for convention in TOOLS[tool]:
            if all(any(re.fullmatch(mark, name) for name in names) for mark in convention.marks):
                return convention
    return None
