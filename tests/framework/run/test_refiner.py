import threading

import numpy as np
import pytest

import unbraid
from tests.support import RATE, beeps, hiss, snr
from unbraid import Box, CancelledError, Refiner, Stroke, UnbraidError

LOW, MIDDLE, HIGH = beeps(4), beeps(4, hertz=1000)[:, ::-1], np.roll(beeps(4, hertz=3000), 4000)
MIX = LOW + MIDDLE + HIGH
FIRST = [Box(source="a", end=2, high=1500), Box(source="b", end=2, low=2000)]
FIX = Stroke(source="b", on="a", points=[(0, 1000), (4, 1000)], strength=8)


@pytest.fixture(params=[20, 1.5], ids=["whole", "in spans"])
def options(request):
    return {"sample_rate": RATE, "settings": {"split.span_seconds": request.param}}


def test_a_stroke_on_a_stem_moves_its_sound_and_undo_brings_it_back(options):
    refiner, cold, warm = Refiner(MIX, labels=FIRST, **options), [], []
    before = refiner.solve(progress=cold.append)
    assert snr(LOW + MIDDLE, before["a"]) > 12
    refiner.add(FIX)
    after = refiner.solve(progress=warm.append)
    assert min(snr(LOW, after["a"]), snr(MIDDLE + HIGH, after["b"])) > 12
    assert (warm == sorted(warm), warm[-1], 3 * len(warm) < len(cold)) == (True, 1, True)
    afresh = unbraid.separate(MIX, preset="paint", labels=refiner.marks, **options)
    np.testing.assert_array_equal(refiner.solve(warm=False)["a"], afresh["a"])
    assert refiner.undo() == [FIX]
    np.testing.assert_array_equal(refiner.solve()["a"], before["a"])
    with pytest.raises(UnbraidError, match="nothing to undo"):
        refiner.undo()


def test_cancelling_leaves_the_factors_as_they_were(options):
    cancelled, other = (Refiner(MIX, labels=FIRST, **options) for _ in range(2))
    for refiner in (cancelled, other):
        refiner.solve()
        refiner.add(FIX)
    cancel = threading.Event()
    with pytest.raises(CancelledError):
        cancelled.solve(progress=lambda share: share > 0.5 and cancel.set(), cancel=cancel)
    np.testing.assert_array_equal(cancelled.solve()["a"], other.solve()["a"])


def test_a_cancel_from_the_last_call_of_progress_counts():
    refiner, cancel = Refiner(MIX, labels=FIRST, sample_rate=RATE), threading.Event()
    with pytest.raises(CancelledError):
        refiner.solve(progress=lambda share: share == 1 and cancel.set(), cancel=cancel)


def test_sources_can_be_added_and_a_bad_mark_changes_nothing():
    refiner = Refiner(MIX + hiss(4), sample_rate=RATE, examples={"noise": hiss(seed=1)})
    assert list(refiner.solve()) == ["noise", "rest"]
    refiner.add(*FIRST)
    for wrong in (Box(source="a", start=9), "a box"):
        with pytest.raises(UnbraidError):
            refiner.add(wrong)
    assert (list(refiner.solve()), refiner.marks) == (["noise", "a", "b"], FIRST)
