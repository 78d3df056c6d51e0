import platform

import numpy as np
import pytest

from dask_imr._execution import heap

pytestmark = pytest.mark.skipif(platform.libc_ver()[0] != "glibc", reason="It is glibc's setting.")


def page_faults():
    import resource

    before = resource.getrusage(resource.RUSAGE_THREAD).ru_minflt
    for _ in range(50):
        np.ones(2**20, np.uint8)
    return resource.getrusage(resource.RUSAGE_THREAD).ru_minflt - before


def test_a_worker_reuses_memory_only_within_a_pass(client):
    def within_and_after():
        with heap.reusing_memory():
            within = page_faults()
        return within, page_faults()

    within, after = client.submit(within_and_after).result()
    assert client.submit(heap._at_start).result() is not None
    if after < 1000:
        pytest.skip("A hole in this worker's heap serves the arrays in either case.")
    assert within < after / 10
