"""The compiled binary search and heap, against the standard library's."""

import bisect
import heapq

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from dispatchgym.envs.algorithms.heap import heap_pop, heap_push
from dispatchgym.envs.algorithms.search import cell_of, count_below
from dispatchgym.envs.compiler.decorators import specialised

RECORD = np.dtype([("key", "f8"), ("index", "i8")])
UNTOUCHED = (-99.0, -99)
POP = None

# Half of them come from a few values, so that ties are common.
numbers = st.integers(0, 4).map(float) | st.floats(allow_nan=False)


# Only compiled code can call the functions under test. These kernels aren't cached, so they can't go stale.
@specialised
def compiled_count_below(values, x):
    return count_below(values, x)


@specialised
def compiled_cell_of(knots, x):
    return cell_of(knots, x)


@specialised
def compiled_push(records, start, count, key):
    return heap_push(records, start, count, key)


@specialised
def compiled_pop(records, start, count):
    heap_pop(records, start, count)


@given(st.lists(numbers).map(sorted), numbers)
def test_count_below_is_bisect_left(values, x):
    assert compiled_count_below(np.array(values, float), x) == bisect.bisect_left(values, x)


@given(st.lists(numbers, min_size=2).map(sorted), numbers)
def test_a_cell_holds_its_point_or_is_the_nearest(knots, x):
    cell = compiled_cell_of(np.array(knots), x)
    if x <= knots[0]:
        assert cell == 0
    elif x > knots[-1]:
        assert cell == len(knots) - 2
    else:
        assert knots[cell] < x <= knots[cell + 1]


@given(st.lists(numbers, min_size=8), st.lists(numbers | st.just(POP)), st.integers(0, 3))
def test_the_heap_gives_records_back_as_heapq_does(first_keys, steps, start):
    """Equal keys come back in the order of their pushes, and the records around the heap stay as they are."""
    room = len(first_keys) + len(steps)
    records = np.array([UNTOUCHED] * (start + room + 1), RECORD)
    expected = []
    for index, key in enumerate([*first_keys, *steps, *[POP] * room]):
        if key is not POP:
            place = compiled_push(records, start, len(expected), key)
            records["index"][place] = index
            heapq.heappush(expected, (key, index))
        elif expected:
            top = records[start].item()
            compiled_pop(records, start, len(expected))
            assert top == heapq.heappop(expected)
    assert records[:start].tolist() == [UNTOUCHED] * start
    assert records[-1].item() == UNTOUCHED
