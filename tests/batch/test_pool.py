import threading
import time
from itertools import count, islice

import pytest
from hypothesis import example, given
from hypothesis import strategies as st

from gpu_tonemap.batch import memory
from gpu_tonemap.batch.pool import overlapped
from gpu_tonemap.compute import Backend
from gpu_tonemap.compute.threads import thread_count


def free(_):
    return 0


def test_items_really_run_side_by_side():
    together = threading.Barrier(3, timeout=30)
    assert sorted(overlapped(lambda _: together.wait(), range(3), 3, free, 1)) == [0, 1, 2]


@given(st.lists(st.integers(0, 120), max_size=25), st.integers(1, 4))
@example([0, 0, 0, 0, 34, 34, 0, 34, 34, 0], 3)
def test_order_memory_and_cores_hold_for_any_sizes(costs, jobs):
    running, lock, moments = {}, threading.Lock(), []

    def work(index):
        with lock:
            running[index] = costs[index], thread_count()
            moments.append(list(running.values()))
        time.sleep(0.0005 * (index % 3))
        with lock:
            del running[index]
        return index

    indices = list(range(len(costs)))
    assert list(overlapped(work, indices, jobs, costs.__getitem__, 100)) == indices
    for moment in moments:
        assert len(moment) <= jobs
        assert len(moment) == 1 or sum(cost for cost, _ in moment) <= 100
        assert sum(threads for _, threads in moment) <= 4


@pytest.mark.parametrize(("cost", "threads"), [(1, 1), (40, 2), (90, 4), (1000, 4)])
def test_large_items_get_the_cores_that_they_leave_idle(cost, threads):
    assert set(overlapped(lambda _: thread_count(), range(6), 4, lambda _: cost, 100)) == {threads}


def test_an_endless_source_is_read_only_a_little_ahead_and_closing_ends_the_threads():
    source, before = count(), set(threading.enumerate())
    results = overlapped(lambda item: item, source, 3, free, 1)
    assert list(islice(results, 50)) == list(range(50))
    results.close()
    assert next(source) <= 50 + 6
    assert set(threading.enumerate()) <= before


def test_errors_come_after_the_results_before_them():
    def source():
        yield from range(3)
        raise KeyError

    results = overlapped(lambda item: item, source(), 4, free, 1)
    assert list(islice(results, 3)) == [0, 1, 2]
    with pytest.raises(KeyError):
        next(results)

    results = overlapped(lambda item: 6 // item, [3, 2, 0, 1], 4, free, 1)
    assert list(islice(results, 2)) == [2, 3]
    with pytest.raises(ZeroDivisionError):
        next(results)


def test_the_budget_keeps_within_a_containers_limit(tmp_path, monkeypatch):
    (tmp_path / "memory.max").write_text("max\n")
    (tmp_path / "memory.stat").write_text("file 7000000\nanon 2000000\nanon_thp 5\n")
    monkeypatch.setattr(memory, "_control_groups", lambda: [(tmp_path, "memory.max", "anon ")])
    assert memory.budget(Backend()) > 1e7
    (tmp_path / "memory.max").write_text("10000000\n")
    assert memory.budget(Backend()) == 4e6
