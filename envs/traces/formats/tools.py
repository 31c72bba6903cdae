"""The exports of some tools, which are ordinary tables and are told by the names of their columns."""

import re
from collections.abc import Sequence

from ..convention import Convention, Metric, NoJobs
from ..names import loose_spelling
from ..options import Format
from ..table import Table

_STEP_OF_A_JOB = r"[0-9]+(?:[_+][0-9]+)?\.\S+"  # 101.batch, 101.0, 101_7.extern
_FRACTION = re.compile("[.,](?![0-9]{3}$|0*$|[0-9]*[eE])|^0[.,]0*[1-9]")  # unlike 1,200, 12.0 and 1.2e2
_SUB_SAMPLES = "labels like {!r} seem to be parts of {!r}, so that work counts twice: leave one kind out with --where"
_UNFINISHED = "jobs that haven't started or ended"

_SACCT = Convention(
    title="Slurm's sacct",
    marks=("JobID(Raw)?", "Elapsed(Raw)?|Submit|Start|End|CPUTime(RAW)?"),
    foreign=("size", "duration", "runtime", "servicetime"),
    time=("Submit",),
    size=("ElapsedRaw", "Elapsed"),
    units=dict.fromkeys(("Elapsed", "ElapsedRaw", "CPUTime", "CPUTimeRAW", "TotalCPU", "UserCPU", "Timelimit"), "s"),
    no_jobs=(
        NoJobs("JobID", _STEP_OF_A_JOB, "steps, which are parts of jobs", need_others=True),
        NoJobs("JobIDRaw", _STEP_OF_A_JOB, "steps, which are parts of jobs", need_others=True),
        NoJobs("State", "PENDING|RUNNING|SUSPENDED", _UNFINISHED),
        NoJobs("Start", "Unknown|None", _UNFINISHED),
        NoJobs("End", "Unknown", _UNFINISHED),
    ),
)
_SACCT_RENAMED = _SACCT._replace(marks=("jobid",), cell_marks={"JobID": r".+\.(?:batch|extern)"})
_SACCT_WITHOUT_IDS = _SACCT._replace(
    marks=("Submit", "Elapsed(Raw)?|End", "JobName|NCPUS|AllocCPUS|NNodes|Partition|Timelimit|State"),
    notes=("without JobID, steps can't be told from jobs: add that field, or run sacct with -X",),
)

_JMETER_TIMES = ("elapsed", "Latency")
_JMETER = Convention(
    title="JMeter's results",
    marks=("timeStamp", "elapsed", "responseCode|threadName|allThreads"),
    whole_numbers=("elapsed",),
    time=("timeStamp",),
    size=("elapsed",),
    units=dict.fromkeys((*_JMETER_TIMES, "Connect", "IdleTime"), "ms"),
    response_times=_JMETER_TIMES,
    no_jobs=(
        NoJobs(
            "responseMessage",
            "Number of samples in transaction.*",
            "transactions, which sum up others",
            need_others=True,
        ),
    ),
)

_JMETER_RENAMED = _JMETER._replace(
    marks=("timestamp", "elapsed", "responsecode|threadname|allthreads|success"), cell_marks={"timeStamp": "[0-9]{13}"}
)

_K6_USUAL_METRICS = r"(?:http|grpc|ws|browser)_\w+|vus|vus_max|iterations|iteration_duration|data_\w+|checks"
_K6_METRIC = Metric(
    column="metric_name",
    name="http_req_duration",
    timed=r"\w+_(?:duration|waiting|receiving|sending|blocked|connecting|handshaking)",
)
_K6 = Convention(
    title="k6's results",
    marks=("metricname", "timestamp", "metricvalue"),
    cell_marks={"metric_name": _K6_USUAL_METRICS},
    time=("timestamp",),
    size=("metric_value",),
    units={"metric_value": "ms"},
    response_times=("metric_value",),
    logs_ends=True,
    metric=_K6_METRIC,
)
_K6_AS_JSON = _K6._replace(
    marks=("metric", "type", r"data\.time", r"data\.value"),
    cell_marks={"metric": _K6_USUAL_METRICS},
    time=("data.time",),
    size=("data.value",),
    units={"data.value": "ms"},
    response_times=("data.value",),
    no_jobs=(NoJobs("type", "Metric", "definitions of metrics"),),
    metric=_K6_METRIC._replace(column="metric"),
)

# The usual form of each stands first.
TOOLS: dict[Format, tuple[Convention, ...]] = {
    "sacct": (_SACCT, _SACCT_RENAMED, _SACCT_WITHOUT_IDS),
    "jmeter": (_JMETER, _JMETER_RENAMED),
    "k6": (_K6, _K6_AS_JSON),
}


def recognise_tool(table: Table, among: Sequence[Format] = tuple(TOOLS)) -> Convention | None:
    """The convention whose marks a table has, if there is one."""
    for tool in among:
        for convention in TOOLS[tool]:
            if _has_marks(table, convention):
                return convention._replace(notes=_sub_sample_notes(table)) if tool == "jmeter" else convention
    return None


def _has_marks(table: Table, convention: Convention) -> bool:
    spellings = [*table.names, *map(loose_spelling, table.names)]
    if not all(_any_fits(mark, spellings) for mark in convention.marks):
        return False
    if any(_any_fits(name, spellings) for name in convention.foreign):
        return False
    if not all(_any_fits(mark, _first_cells(table, column)) for column, mark in convention.cell_marks.items()):
        return False
    return not any(_FRACTION.search(cell) for name in convention.whole_numbers for cell in _first_cells(table, name))


def _any_fits(pattern: str, texts: Sequence[str]) -> bool:
    return any(re.fullmatch(pattern, text) for text in texts)


def _sub_sample_notes(table: Table) -> tuple[str, ...]:
    """JMeter logs the redirects and resources of `Home` again as `Home-0`, `Home-1` and so on."""
    labels = _first_cells(table, "label")
    parents = [label for label in labels if f"{label}-0" in labels]
    return tuple(_SUB_SAMPLES.format(f"{parent}-0", parent) for parent in parents[:1])


def _first_cells(table: Table, column: str) -> list[str]:
    places = [place for place, name in enumerate(table.names) if loose_spelling(name) == loose_spelling(column)]
    return [cell for place in places for cell in table.first_cells(place)]
