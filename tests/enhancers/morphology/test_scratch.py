import weakref
from concurrent.futures import ThreadPoolExecutor

import numpy as np

from streamer.enhancers.morphology.scratch import KEPT_ARRAYS, KEPT_BYTES, scratch


def test_a_thread_gets_its_own_aligned_array_back():
    mine = scratch("test", 100, np.uint16)
    assert scratch("test", 100, np.uint16) is mine
    assert mine.ctypes.data % 64 == 0
    with ThreadPoolExecutor(1) as pool:
        assert not np.shares_memory(pool.submit(scratch, "test", 100, np.uint16).result(), mine)


def test_changing_layouts_keep_few_arrays_but_those_in_use():
    steady = scratch("steady", 10, np.uint8)
    passing = []
    for items in range(1, 50):
        passing.append(weakref.ref(scratch("passing", items, np.uint8)))
        assert scratch("steady", 10, np.uint8) is steady
    assert sum(array() is not None for array in passing) == KEPT_ARRAYS


def test_a_huge_array_goes_when_another_is_needed():
    huge = weakref.ref(scratch("huge", KEPT_BYTES + 1, np.uint8))
    assert huge() is not None
    scratch("after huge", 1, np.uint8)
    assert huge() is None
