"""`Trace` and `TraceData`: arrays, parts, copies and figures."""

import copy
import datetime
import json
import pickle

import numpy as np
import pytest
from sample_trace import sample_text

from dispatchgym.envs.support.errors import InputError
from dispatchgym.envs.traces import SAMPLE, Trace


def test_the_generator_reproduces_the_bursty_sample():
    assert SAMPLE.read_text() == sample_text()
    data = Trace(path=SAMPLE, job_class="kind").data
    assert (len(data.times), data.class_names) == (3000, ("batch", "interactive"))
    assert data.dispersion > 5


def test_arrays_are_put_in_order_and_ties_keep_theirs():
    data = Trace.from_arrays([12, 10, 12, 11], [1, 2, 3, 0], holding=[5, 6, 7, 8], classes=[10, 2, 10, 2]).data
    assert data.times.tolist() == [0, 1, 2, 2]
    assert data.sizes.tolist() == [2, 0, 1, 3]
    assert data.holding.tolist() == [6, 8, 5, 7]
    assert (data.classes.tolist(), data.class_names) == ([0, 0, 1, 1], ("2", "10"))


@pytest.mark.parametrize("dtype", [str, object, np.dtypes.StringDType()], ids=["fixed", "object", "variable"])
def test_kinds_of_text_arrays_as_classes(dtype):
    data = Trace.from_arrays([0, 1, 2], [1, 1, 1], classes=np.array(["web", "batch", "web"], dtype)).data
    assert (data.classes.tolist(), data.class_names) == ([1, 0, 1], ("batch", "web"))


@pytest.mark.parametrize(
    ("times", "gaps"),
    [
        ([7, 1, 2], True),
        (np.array([2**60, 2**60 + 1, 2**60 + 3]), False),
        (np.array([5000, 6000, 8000], "datetime64[ms]"), False),
        (np.array([0, 1000, 2000], "timedelta64[ms]"), True),
        ([datetime.datetime(2024, 1, 1, 0, 0, second, tzinfo=datetime.UTC) for second in (1, 2, 4)], False),
    ],
)
def test_kinds_of_time_arrays(times, gaps):
    assert Trace.from_arrays(times, [1, 1, 1], gaps=gaps).data.times.tolist() == [0, 1, 3]


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"sizes": [1, -1]}, r"sizes\[1\] is -1"),
        ({"times": [0, np.nan]}, r"times\[1\] is nan"),
        ({"times": [1, -1], "gaps": True}, r"times\[1\] is -1"),
        ({"holding": [1]}, "2 times but 1 values in holding"),
        ({"sizes": [[1, 2], [3]]}, "flat"),
        ({"sizes": ["a", "b"]}, "must be numbers"),
        ({"sizes": np.ma.array([1, 2], mask=[0, 1])}, "masked"),
        ({"classes": ["a", None]}, r"classes\[1\]"),
        ({"sizes": [0, 0]}, "every size is zero"),
        ({"times": [], "sizes": []}, "no jobs"),
    ],
)
def test_bad_arrays(changes, message):
    with pytest.raises(InputError, match=message):
        Trace.from_arrays(**{"times": [0, 1], "sizes": [1, 2]} | changes)


@pytest.mark.parametrize(
    "fields", [{"part": (0.5, 0.5)}, {"load": 0}, {"unit": "weeks"}, {"encoding": "hex"}, {"timezone": "Mars"}]
)
def test_bad_options_are_named(fields):
    with pytest.raises(InputError, match=next(iter(fields))):
        Trace(path="absent.csv", **fields)


def test_traces_from_arrays_compare_by_content():
    one, same, other = (Trace.from_arrays([0, 1], [1, size]) for size in (2, 2, 3))
    assert one == same != other
    assert hash(one) == hash(same) != hash(other)
    assert one != Trace.from_arrays([0, 1], [1, 2], holding=[1, 2])


def test_parts_are_views_that_share_no_job():
    trace = Trace.from_arrays(np.arange(10), np.arange(10))
    early, late = trace.replace(part=(0, 0.7)), trace.replace(part=(0.7, 1))
    assert (early.span, late.span) == (slice(0, 7), slice(7, 10))
    assert late.data.times.tolist() == [7, 8, 9]
    assert np.shares_memory(late.data.sizes, trace.whole.sizes)
    with pytest.raises(InputError, match="none of the trace's 10 jobs"):
        _ = trace.replace(part=(0, 0.01)).data


def test_copies_of_a_trace_that_was_read_need_no_file(tmp_path):
    path = tmp_path / "log.csv"
    trace = Trace(path=path, job_class="kind")
    path.write_text("time,size,kind\n0,1,a\n1,2,b\n")
    assert trace.whole.sizes.tolist() == [1, 2]
    path.unlink()
    for other in (pickle.loads(pickle.dumps(trace)), copy.deepcopy(trace), trace.replace(load=0.5, part=(0, 0.5))):
        assert other.whole.sizes.tolist() == [1, 2]
    with pytest.raises(InputError, match="no such file"):
        _ = trace.replace(unit="ms").whole
    dumped = json.loads(json.dumps(trace.model_dump(mode="json", by_alias=True, exclude_none=True)))
    assert dumped["class"] == "kind"
    assert Trace(**dumped) == trace


def test_digest_ignores_the_order_of_ties_but_not_the_jobs():
    one, same, other = (Trace.from_arrays([0, 0, 1], sizes).digest for sizes in ([1, 2, 3], [2, 1, 3], [1, 3, 2]))
    assert one == same != other


def test_poisson_figures_are_one():
    gaps, sizes = np.random.default_rng(0).exponential(0.25, (2, 400_000))
    data = Trace.from_arrays(gaps, sizes, gaps=True).data
    assert (data.arrival_rate, data.size_scv, data.gap_scv) == pytest.approx((4, 1, 1), rel=0.02)
    assert data.dispersion == pytest.approx(1, abs=0.1)


def test_figures_of_jobs_all_at_one_time():
    data = Trace.from_arrays([5, 5], [1, 3]).data
    assert (data.size_scv, data.gap_scv, data.dispersion) == (0.25, 0, None)
    with pytest.raises(InputError, match="at one time"):
        _ = data.arrival_rate
