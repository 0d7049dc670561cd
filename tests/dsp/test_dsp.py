from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from threadpoolctl import threadpool_info

from fwave_studio.dsp.interpolation import REACH, interpolate, shift_rows
from fwave_studio.dsp.parallel import in_parallel


@pytest.mark.parametrize("cycles_per_sample", [0.02, 0.2, 0.35])
def test_interpolation_follows_a_sine_between_samples(cycles_per_sample):
    positions = np.random.default_rng(0).uniform(20, 480, 300)
    found = interpolate(np.sin(2 * np.pi * cycles_per_sample * np.arange(500)), positions)
    np.testing.assert_allclose(found, np.sin(2 * np.pi * cycles_per_sample * positions), atol=4e-3)


@pytest.mark.parametrize(("count", "length"), [(0, 20), (1, 1), (3, 16), (3, 17), (600, 211)])
def test_each_row_of_sines_is_shifted_by_its_own_fraction(count, length):
    rng = np.random.default_rng(0)
    starts, fractions = rng.uniform(0, 100, (count, 1)), rng.random(count)
    found = shift_rows(np.sin(0.9 * (starts + np.arange(1 - REACH, length + REACH))), fractions)
    np.testing.assert_allclose(found, np.sin(0.9 * (starts + fractions[:, None] + np.arange(length))), atol=4e-3)


def blas_threads():
    return [pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "blas"]


def test_blocks_come_back_in_order_with_one_blas_thread_each():
    before = blas_threads()
    results = in_parallel(lambda item: (item, max(blas_threads(), default=1)), range(6))
    assert results == [(item, 1) for item in range(6)]
    assert blas_threads() == before


def test_the_blas_limit_holds_whichever_thread_asks_for_it():
    def limited():
        return in_parallel(lambda _: max(blas_threads(), default=1), [0])

    before = blas_threads()
    with ThreadPoolExecutor(1) as first, ThreadPoolExecutor(1) as second:
        assert [worker.submit(limited).result() for worker in (first, second, first)] == [[1]] * 3
    assert blas_threads() == before


def test_a_failing_block_raises_in_the_caller():
    with pytest.raises(ZeroDivisionError):
        in_parallel(lambda item: 1 / item, [2, 1, 0, 3])
