"""Solving first what is about to be heard, and what is in view."""

import threading
from pathlib import Path

import numpy as np
import pytest
import soundfile

import unbraid
from tests.support import RATE, beeps, hiss, snr
from unbraid import Box, Stroke
from unbraid._apps.studio.attention import Attention
from unbraid._apps.studio.session import Session
from unbraid._apps.studio.solver import Solver
from unbraid._engine.excerpt_painting import ExcerptPainting
from unbraid._run.previewing import PreviewingRefiner, marked_pieces
from unbraid.plugin import Grid, Painting

TONE, WHISTLE = beeps(40), beeps(40, hertz=2500)[:, ::-1]
MIXTURE = TONE + WHISTLE + hiss(40)
MARKS = [
    {"kind": "box", "source": "sound", "start": 30, "end": 32, "low": 300, "high": 600},
    {"kind": "box", "source": "background", "start": 35, "end": 37, "low": 3500},
]


def asked_for(attention, seconds):
    solved, asked = set(), []
    while cells := attention.next_cells(seconds, solved):
        solved.update(cells)
        asked.append((2 * cells.start, 2 * cells.stop))
    return asked


@pytest.mark.parametrize(
    ("attention", "seconds", "stretches"),
    [
        (Attention(), 10, []),
        (Attention(5, 0, 30), 30, [(4, 8)]),
        (Attention(101, 300, 309), 600, [(100, 104), (300, 310), (104, 122)]),
        (Attention(101, 0, 600), 600, [(100, 104), (104, 122)]),
        (Attention(599, 0, 600), 600, [(598, 600)]),
        (Attention(1e9, 1e9, 0), 600, []),
    ],
)
def test_the_playhead_comes_first_then_a_narrow_view_and_then_what_follows(
    attention, seconds, stretches
):
    assert asked_for(attention, seconds) == stretches


def test_an_excerpt_holds_the_newest_marks_and_one_of_each_source():
    marks = [Box(source="old", start=5, end=25), Box(source="new", start=40.5, end=41)]
    marks += [Box(source="new", start=start, end=start + 1) for start in (50, 60, 70, 80)]
    pieces = marked_pieces(marks, range(7900, 8200), 100, 10_000)
    assert pieces == [range(s, s + 150) for s in (6975, 5975, 4975)] + [range(1375, 1625)]


def test_marks_lie_on_an_excerpt_where_they_lay_on_its_pieces():
    grid = Grid(1000, hop=10, span=20, frequencies=np.arange(11) * 50.0)
    marks = [Stroke(source="a", points=[(0, 0), (9, 500)]), Box(source="b", start=7.2, end=8)]
    whole = Painting(marks, "ab", grid).penalties(0, 1000)
    excerpt = ExcerptPainting(marks, "ab", grid, [(7, 1), (2, 0.5)])
    expected = np.hstack([whole[:, 700:800], whole[:, 200:250]])
    np.testing.assert_allclose(excerpt.penalties(0, 150), expected, atol=1e-5)
    np.testing.assert_allclose(excerpt.penalties(120, 9), expected[:, 120:129], atol=1e-5)


@pytest.fixture
def studio(monkeypatch):
    """Open 40 s. The result is the project, and a function that paints and lists what is shown."""
    soundfile.write("long.wav", MIXTURE.T, RATE, "FLOAT")
    shown, done, publish = [], threading.Event(), Solver._publish

    def watched(solver, status, cancel):
        publish(solver, status, cancel)
        if status.result and status.result not in shown:
            shown.append(status.result)
        if status.progress is None:
            done.set()

    def paint(marks):
        earlier = len(shown)
        done.clear()
        gestures = [[mark] for mark in marks]
        changed = type(current.project)(**current.project.model_dump() | {"gestures": gestures})
        current.update(changed, current.status()["revision"])
        assert done.wait(120)
        return shown[earlier:]

    monkeypatch.setattr(Solver, "_publish", watched)
    session = Session()
    session.open_file(Path("long.wav"), "long.wav")
    current = session.current()
    yield current, paint
    session.open("")


def test_a_stroke_is_heard_at_the_playhead_before_the_rest_is_solved(studio):
    current, paint = studio
    current.solver.attention = Attention(11, 0, 40)
    heard = slice(10 * RATE, 14 * RATE)

    def samples(result):
        return {name: stem.read(0, 40 * RATE) for name, stem in result.stems.items()}

    first, whole = paint(MARKS)
    assert (first.is_exact, whole.is_exact) == (False, True)
    tones = (TONE + WHISTLE)[:, heard]
    assert snr(tones, samples(first)["sound"][:, heard]) > 8  # Its marks are far away.
    np.testing.assert_allclose(sum(samples(first).values()), MIXTURE, atol=1e-5)

    # A correction, which takes the whistle from the sound, shows first at the playhead alone.
    correction = MARKS[1] | {"start": 20, "end": 24, "low": 2400, "high": 2600, "strength": 3}
    preview, later = paint([*MARKS, correction])
    number, start, end = preview.change
    assert (number, start, end) == (whole.number, pytest.approx(9.98), pytest.approx(14.02))
    old, new, final = (samples(result)["sound"] for result in (whole, preview, later))
    np.testing.assert_array_equal(new[:, 15 * RATE :], old[:, 15 * RATE :])
    whistle = WHISTLE[0, heard]
    shares = [stem[0, heard] @ whistle / (whistle @ whistle) for stem in (old, new, final)]
    assert shares[0] > 0.7
    assert max(shares[1:]) < 0.3

    exported = current.solver.exact()
    marks = exported.request.marks
    expected = unbraid.separate("long.wav", preset="paint", labels=marks)
    np.testing.assert_array_equal(samples(exported)["sound"], expected["sound"])


def test_a_method_that_goes_by_its_marks_times_has_no_preview():
    marks = [Box(source="cough", start=30, end=31)]
    refiner = PreviewingRefiner(MIXTURE, sample_rate=RATE, preset="repair", labels=marks)
    assert refiner.preview(range(29 * RATE, 33 * RATE), read=None) is None


def test_a_preview_that_fails_leaves_the_whole_solve_to_run(studio, monkeypatch):
    monkeypatch.setattr(PreviewingRefiner, "preview", lambda *_: 1 / 0)
    (whole,) = studio[1](MARKS)
    assert whole.is_exact
