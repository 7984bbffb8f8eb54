import threading
import time
from contextlib import suppress

import pytest
from hypothesis import given
from hypothesis import strategies as st
from threadpoolctl import threadpool_info, threadpool_limits

import unbraid
from unbraid._base.errors import collecting_warnings, warn
from unbraid.numerics import Workers


@given(count=st.integers(1, 4), backlog=st.integers(0, 5), jobs=st.integers(0, 12))
def test_results_come_in_order_and_no_more_than_the_backlog_are_outstanding(count, backlog, jobs):
    results = []
    with Workers(count) as workers:
        queue = workers.queue(backlog)
        for job in range(jobs):
            results += queue.put(lambda job=job: time.sleep(job % 2 / 2000) or job)
            assert job + 1 - len(results) <= backlog
        assert results + queue.drain() == list(range(jobs))


def test_jobs_run_side_by_side():
    meeting = threading.Barrier(3, timeout=30)
    with Workers(3) as workers:
        queue = workers.queue()
        assert [queue.put(meeting.wait) for _ in range(3)] == [[]] * 3
        assert sorted(queue.drain()) == [0, 1, 2]


def test_serial_queues_share_one_thread_and_one_order():
    seen = []
    with Workers(4) as workers:
        queues = workers.queue(serial=True), workers.queue(serial=True)
        for job in range(20):
            queues[job % 2].put(lambda job=job: seen.append((job, threading.get_ident())))
        for queue in queues:
            queue.drain()
    jobs, threads = zip(*seen, strict=True)
    assert (list(jobs), len(set(threads))) == (list(range(20)), 1)


def test_jobs_that_fill_every_thread_can_still_map():
    with Workers(2) as workers:
        rows = workers.map(lambda row: workers.map(lambda n: row * n, range(4)), range(5))
    assert rows == [[row * n for n in range(4)] for row in range(5)]


@pytest.mark.parametrize("way", ["queue", "map"])
def test_a_thread_that_waits_for_a_job_is_called_back(way):
    caller, began, called = threading.get_ident(), threading.Event(), threading.Event()

    def job(_=None):
        if threading.get_ident() == caller:  # `map` may take one back, but then not the other.
            return began.wait(30)
        began.set()
        return called.wait(30)

    with Workers(2, while_waiting=called.set) as workers:
        if way == "map":
            assert workers.map(job, range(2)) == [True, True]
        else:
            queue = workers.queue(1)
            assert queue.put(job) + queue.put(job) + queue.drain() == [True, True]


def test_a_jobs_own_timeout_is_raised():
    def job():
        raise TimeoutError

    with Workers(2) as workers:
        queue = workers.queue()
        queue.put(job)
        with pytest.raises(TimeoutError):
            queue.drain()


def test_one_worker_starts_no_thread():
    with Workers(1) as workers:
        assert workers.queue().put(threading.get_ident) == [threading.get_ident()]


def test_a_jobs_warnings_and_errors_reach_its_caller():
    with collecting_warnings() as warnings, Workers(2) as workers:
        queue = workers.queue()
        queue.put(lambda: warn("Mind this."))
        queue.put(lambda: 1 / 0)
        with pytest.raises(ZeroDivisionError):
            queue.drain()
    assert warnings == ["Mind this."]


def test_an_error_stops_the_running_jobs_and_drops_the_others():
    began, outcomes = threading.Barrier(3, timeout=30), []

    def endless():
        began.wait()
        with pytest.raises(unbraid.CancelledError):  # noqa: PT012
            while True:
                workers.check()
                time.sleep(0.001)
        outcomes.append("stopped")

    with suppress(KeyboardInterrupt), Workers(2) as workers:
        queue = workers.queue(3)
        for job in (endless, endless, lambda: outcomes.append("ran")):
            queue.put(job)
        began.wait()
        raise KeyboardInterrupt
    assert outcomes == ["stopped"] * 2
    with pytest.raises(unbraid.CancelledError):  # For a thread that was only just starting.
        workers.check()
    assert not [thread for thread in threading.enumerate() if "unbraid-worker" in thread.name]


def test_blas_has_one_thread_while_there_are_workers():
    def threads():
        return {pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "blas"}

    with threadpool_limits(2, "blas"), Workers(2):
        assert 1 in threads()  # SciPy's own BLAS may have been loaded too late to be limited.


@pytest.mark.parametrize(("count", "most_ahead"), [(1, 0), (3, 2)])
def test_results_takes_jobs_only_as_far_ahead_as_the_backlog(count, most_ahead):
    numbers = iter(range(10))
    with Workers(count) as workers:
        results = workers.queue(2).results((lambda n=n: n) for n in numbers)
        assert (next(results), next(numbers)) == (0, most_ahead + 1)
        assert list(results) == [n for n in range(1, 10) if n != most_ahead + 1]
