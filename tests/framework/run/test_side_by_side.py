"""Working on two of a mixdown's tracks at once."""

import threading
import time

import pytest

from unbraid._base.errors import CancelledError, collecting_warnings, warn
from unbraid._run.mixdown.side_by_side import side_by_side


def test_results_and_warnings_keep_their_order_though_the_second_ends_first(monkeypatch):
    monkeypatch.setenv("UNBRAID_THREADS", "2")
    second_is_done = threading.Event()

    def work(name, _):
        assert name == "second" or second_is_done.wait(10)
        warn(name)
        second_is_done.set()
        return name.upper()

    with collecting_warnings() as warnings:
        results = side_by_side(work, ["first", "second"], lambda *_: None, "Working")
    assert (results, warnings) == (["FIRST", "SECOND"], ["first", "second"])


@pytest.mark.parametrize("threads", ["1", "2"])
def test_only_the_caller_shows_progress_and_it_may_cancel_the_work(threads, monkeypatch):
    monkeypatch.setenv("UNBRAID_THREADS", threads)
    shown, finished = set(), []

    def work(name, progress):
        for _ in range(1000):
            progress("Reading", 0.5)
            time.sleep(0.01)
        finished.append(name)

    def cancel(activity, share):
        shown.add((threading.current_thread(), activity))
        if share:
            raise CancelledError("Stop.")

    with pytest.raises(CancelledError, match="Stop"):
        side_by_side(work, "abc", cancel, "Working")
    assert (shown, finished) == ({(threading.current_thread(), "Working")}, [])
